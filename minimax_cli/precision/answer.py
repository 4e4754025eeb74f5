"""A point with its result, and the log and limits that all work after the first solve shares."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from minimax_cli.problem import Floats, Problem
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import Iteration, Result
from minimax_cli.solver.run import Callback, Run, Stop

_WORKING_BITS = 256
_SPARE_BITS = 128  # beyond those of the variables, for the cancellation in a formula


@dataclass(frozen=True)
class Answer:
    """`x` holds floats, or fractions that need not be doubles."""

    x: Sequence[Any]
    result: Result
    in_arb: bool = False  # whether its objective comes from higher precision
    is_zero: bool = False  # whether even that precision cannot tell the optimum from zero

    @staticmethod
    def of(problem: Problem, result: Result) -> Answer:
        return Answer(problem.variables.pack(result.variables).tolist(), result)


class Sequel:
    """Numbers the rows of all solves as one log, and gives each what is left of the limits.

    `prove` is None for a proof within the default budget.
    """

    def __init__(
        self, problem: Problem, options: Options, prove: bool | None, callback: Callback | None
    ) -> None:
        self.options, self.prove = options, prove
        self.bits = max(_WORKING_BITS, (options.precision or 0) + _SPARE_BITS)
        self.work_in_arb = 0.0  # in the units of the proof's budget
        self._problem, self._callback = problem, callback
        self._clock = Run(problem, options, problem.variables.start, None)
        self._began = time.perf_counter()
        self._rows = self._later_rows = 0
        self._evaluations = asdict(problem.evaluations)

    def watch_first(self, row: Iteration) -> None:
        """The callback of the first solve."""
        self._rows = row.iteration
        if self._callback is not None:
            self._callback(row)

    def first_has_ended(self) -> None:
        self._evaluations = asdict(self._problem.evaluations)

    def check_time(self) -> None:
        self._clock.check_time()

    def log(self, step: str, objective: float) -> None:
        """A row for work that takes no step. The objective is in the solver's sign."""
        self._watch(Iteration(0, self._problem.sign * objective, None, None, None, None, step, None))

    def _watch(self, row: Iteration) -> None:
        self._later_rows += 1
        if self._callback is not None:
            self._callback(replace(row, iteration=self._rows + self._later_rows))

    def solve(
        self, problem: Problem, start: Floats, most_steps: int | None = None, quiet: bool = False
    ) -> Result:
        """A further solve by `auto`. Ctrl-C and the time limit end it with their exceptions.

        With `most_steps`, it only polishes a solution.
        """
        self.check_time()
        options, steps = self.options, self.options.max_iter
        steps = most_steps if steps is None or quiet else max(steps - self._rows - self._later_rows, 0)
        left = options.time_limit and max(options.time_limit - (time.perf_counter() - self._began), 1e-9)
        options = replace(options, method="auto", max_iter=steps, time_limit=left, starts=1, t0=None)
        method = partial(auto, polishing=most_steps is not None)
        result = solve_once(problem, method, options, start, None if quiet else self._watch)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.status == "time_limit":
            self.check_time()
            raise Stop(result.status, result.message)
        return result

    def totalled(self, first: Result, last: Result) -> Result:
        """The last result, with the counts of all the work and the facts of the first."""
        now = asdict(self._problem.evaluations)
        minima = first.minima
        if minima and minima[0]["variables"] == first.variables:
            best = {key: getattr(last, key) for key in ("objective", "status", "variables")}
            minima = [minima[0] | best, *minima[1:]]
        return replace(
            last,
            method=first.method,
            n=first.n,
            first_subscripts=first.first_subscripts,
            iterations=first.iterations + self._later_rows,
            evaluations={
                kind: count + now[kind] - self._evaluations[kind] for kind, count in first.evaluations.items()
            },
            mean_active_fraction=first.mean_active_fraction,
            minima=minima,
        )
