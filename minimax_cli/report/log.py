"""The logs: one row of at most 80 columns as each iteration, start or trial ends."""

import math

from minimax_cli.report.terminal import Span, Terminal, text_of
from minimax_cli.solver.result import Iteration, Result

# Each with its width.
HEADINGS = {"iter": 5, "F(x)": 18, "|grad|": 8, "t": 8, "c": 8, "active": 8, "step": 8, "length": 8}


class _Columns:
    """Rows under headings, which appear with the first row and again whenever they change."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._headings: dict[str, int] | None = None

    def close(self) -> None:
        if self._headings is not None:
            self._terminal.print()

    def _print(self, headings: dict[str, int], *row: Span) -> None:
        if headings != self._headings:
            self.close()
            self._headings = headings
            self._print(headings, *((heading, "bold") for heading in headings))
        spans: list[Span] = []
        for cell, width in zip(row, headings.values(), strict=True):
            spans += [" " * (max(width - len(text_of(cell)), 0) + bool(spans)), cell]
        self._terminal.print(*spans)


class Log(_Columns):
    """A callback for a solve. `sign` is -1 under maximin."""

    def __init__(self, terminal: Terminal, sign: float = 1.0) -> None:
        super().__init__(terminal)
        self._sign = sign
        self._record = math.inf  # of the starts, in the solver's sign

    def __call__(self, row: Iteration) -> None:
        number, objective = (str(row.iteration), "dim"), f"{row.objective:.10e}"
        if row.step == "start":
            self._record = min(self._record, self._sign * row.objective)
            headings = {
                "start": 5,
                "objective": 18,
                f"{'lowest' if self._sign > 0 else 'highest'} so far": 18,
            }
            self._print(headings, number, objective, f"{self._sign * self._record:.10e}")
            return
        figures = map(_short, (row.gradient_norm, row.t, row.c, row.active_fraction))
        colour = "green" if row.t is None else "cyan"  # the smoothing stages stand apart from the rest
        self._print(HEADINGS, number, objective, *figures, (row.step, colour), _short(row.step_length))


class LeastLog(_Columns):
    """A row for each value that the search for a least one tries."""

    def __init__(self, terminal: Terminal, name: str) -> None:
        super().__init__(terminal)
        self._columns = {f" {name}": max(len(name) + 1, 7), "objective": 14, "status": 16, "error": 7}

    def __call__(self, value: str, result: Result, met: bool) -> None:
        objective = "-" if result.objective is None else f"{result.objective:.6e}"
        self._print(
            self._columns, value, objective, result.status, ("met", "green") if met else ("missed", "dim")
        )


def _short(value: float | None) -> str:
    """Eight characters at most: a sign or a long exponent costs a decimal."""
    if value is None or math.isnan(value):
        return "-"
    return next(text for decimals in (2, 1, 0) if len(text := f"{value:.{decimals}e}") <= 8)
