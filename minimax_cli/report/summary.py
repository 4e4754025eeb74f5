"""The readable form of a result."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from minimax_cli.report.error_display import warning_lines
from minimax_cli.report.formatting import counted, duration, figure, outward_figure, paragraph, table
from minimax_cli.report.listings import (
    MOST_ROWS,
    facts,
    label_of,
    left_out,
    precise,
    row_lines,
    section,
    variable_lines,
)
from minimax_cli.report.terminal import Line
from minimax_cli.solver.diagnostics.solution_warnings import ZERO_WARNING
from minimax_cli.solver.result import Result

if TYPE_CHECKING:
    from minimax_cli.inspection.evaluation import Evaluation

BOUND_DIGITS, ALL_DIGITS = 8, 17
# An objective is true to seven digits whatever its rounding, and the eighth is the bound's last.
# The default tolerance of 1e-9 leaves no meaning in any after the tenth.
TRUE_DIGITS, MOST_DIGITS = 8, 10
COLOURS = {"converged": "green", "unbounded": "red", "infeasible": "red", "error": "red"}


def headline(result: Result, width: int) -> list[Line]:
    """The status with its message, and the warnings."""
    status = (f"{result.status}: ", f"bold {COLOURS.get(result.status, 'yellow')}")
    return paragraph(status, result.message, width) + warning_lines(result.warnings, width)


def summary(
    result: Result,
    width: int,
    verbose: bool = False,
    sign: float = 1.0,
    more: Mapping[str, str] | None = None,
) -> list[Line]:
    """`sign` is -1 under maximin. `more` holds the facts that a command adds."""
    values = result.precise_variables or result.variables
    # Values that were chosen for their format would lose their point if they were rounded again.
    variables = variable_lines(
        values, result.first_subscripts, width, verbose, result.unrounded_objective is not None
    )
    digits = meaningful_digits(result)
    return [
        *headline(result, width),
        [],
        *facts(more or {}, width),
        *objective_lines(result, sign, width, verbose, digits),
        *_figures(result, width, verbose),
        *section("Variables", variables),
        *section("Worst-case components", row_lines(result.active, "component", width, verbose, digits)),
        *section(
            "Active constraints",
            row_lines(result.active_constraints, "constraint", width, verbose, TRUE_DIGITS),
        ),
        *section("Distinct optima", _minima(result.minima or [], verbose, digits)),
    ]


def meaningful_digits(result: Result) -> int:
    """Those of the objective that rounding leaves, or more if its proven bound confirms them."""
    if any(warning.startswith(ZERO_WARNING) for warning in result.warnings):
        return 1
    objective, bound = abs(result.objective or 0.0), result.proven_bound
    if not 0 < objective < math.inf or not result._rounding > 0 or result.unrounded_objective is not None:
        return TRUE_DIGITS
    digits = math.log10(objective) - math.log10(result._rounding)
    if bound is not None and math.isclose(abs(bound), objective, rel_tol=10.0 ** (2 - TRUE_DIGITS)):
        digits = max(digits, TRUE_DIGITS)
    return int(min(max(digits, 1), MOST_DIGITS))


def size(n: int | None, q: int | None) -> str:
    return f"n = {n or 0:,}, " + ("q continuous" if q is None else f"q = {q:,}")


def objective_lines(
    found: "Result | Evaluation", sign: float, width: int, verbose: bool, digits: int
) -> list[Line]:
    """The objective, and its proven bound or the reason why it has none."""
    bound, note = found.proven_bound, found.proof_note
    line = [label_of("objective"), (precise(found.objective, verbose, digits), "bold")]
    unproven = found.maximum == "searched" and bound is None and math.isfinite(found.objective or 0.0)
    lines: list[Line] = [[*line, ("  (the worst peak that a search found)" * unproven, "dim")]]
    if bound is not None:
        text = outward_figure(bound, sign, ALL_DIGITS if verbose else BOUND_DIGITS)
        text += f". The constraints on intervals are not proven, as {note}." if note else ""
    elif note:
        text = f"none, as {note}."
    else:
        return lines
    return lines + facts({"proven bound": text}, width)


def _figures(result: Result, width: int, verbose: bool) -> list[Line]:
    constrained = result.constraint_violation or result.active_constraints
    work = f"{counted(result.iterations, 'iteration')} of {result.method}"
    times = f"{duration(result.seconds['solve'])}, after {duration(result.seconds['load'])} to load"
    unrounded = result.unrounded_objective
    # The two differ by nothing that shows where doubles hold the optimum well.
    rounded = unrounded is not None and figure(unrounded, 7) != figure(result.objective, 7)
    rounded = rounded and bool(result.objective) and meaningful_digits(result) > 1
    entries = {
        "unrounded": f"{precise(unrounded, verbose, TRUE_DIGITS)}  (with real numbers)" if rounded else None,
        "optimum": _optimum(result),
        "violation": figure(result.constraint_violation, 3) if constrained else None,
        "problem": f"{result.name}: {size(result.n, result.q)}",
        "work": f"{work} in {times}",
    }
    if verbose:
        entries["evaluations"] = ", ".join(f"{count:,} {kind}" for kind, count in result.evaluations.items())
        entries["stationarity"] = figure(result.stationarity, 3)
        entries["mean active"] = figure(result.mean_active_fraction, 3)
    return facts(entries, width)


def _optimum(result: Result) -> str | None:
    if result.optimum != "local":
        return result.optimum
    if result.status == "approximate":
        return "not proven best among the values that the variables can hold"
    return f"local; {'--starts 20' if result.minima is None else 'more --starts'} may find a better one"


def _minima(minima: list[dict[str, Any]], verbose: bool, digits: int) -> list[Line]:
    if not minima:
        return []
    shown = minima if verbose else minima[:MOST_ROWS]
    rows = [
        [precise(entry["objective"], verbose, digits), str(entry["count"]), entry["status"]]
        for entry in shown
    ]
    return table(("objective", "starts", "status"), rows, ">><") + left_out(len(minima) - len(shown))
