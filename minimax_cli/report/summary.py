"""The readable form of a result."""

from typing import Any

from minimax_cli.report.error_display import warning_lines
from minimax_cli.report.formatting import counted, duration, figure, paragraph, table
from minimax_cli.report.listings import (
    MOST_ROWS,
    facts,
    left_out,
    precise,
    row_lines,
    section,
    variable_lines,
)
from minimax_cli.report.terminal import Line
from minimax_cli.solver.result import Result

COLOURS = {"converged": "green", "unbounded": "red", "infeasible": "red", "error": "red"}


def headline(result: Result, width: int) -> list[Line]:
    """The status with its message, and the warnings."""
    status = (f"{result.status}: ", f"bold {COLOURS.get(result.status, 'yellow')}")
    return paragraph(status, result.message, width) + warning_lines(result.warnings, width)


def summary(result: Result, width: int, verbose: bool = False) -> list[Line]:
    variables = variable_lines(result.variables, result.first_subscripts, width, verbose)
    return [
        *headline(result, width),
        [],
        *_figures(result, verbose),
        *section("Variables", variables),
        *section("Worst-case components", row_lines(result.active, "component", verbose)),
        *section("Active constraints", row_lines(result.active_constraints, "constraint", verbose)),
        *section("Distinct optima", _minima(result.minima or [], verbose)),
    ]


def size(n: int | None, q: int | None) -> str:
    return f"n = {n or 0:,}, " + ("q continuous" if q is None else f"q = {q:,}")


def objective_lines(objective: float | None, maximum: str | None, verbose: bool) -> list[Line]:
    (line,) = facts({"objective": (precise(objective, verbose), "bold")})
    return [[*line, ("  (the worst peak that a search found)" if maximum == "searched" else "", "dim")]]


def _figures(result: Result, verbose: bool) -> list[Line]:
    constrained = result.constraint_violation or result.active_constraints
    work = f"{counted(result.iterations, 'iteration')} of {result.method}"
    times = f"{duration(result.seconds['solve'])}, after {duration(result.seconds['load'])} to load"
    entries = {
        "optimum": _optimum(result),
        "violation": figure(result.constraint_violation, 3) if constrained else None,
        "problem": f"{result.name}: {size(result.n, result.q)}",
        "work": f"{work} in {times}",
    }
    if verbose:
        entries["evaluations"] = ", ".join(f"{count:,} {kind}" for kind, count in result.evaluations.items())
        entries["stationarity"] = figure(result.stationarity, 3)
        entries["mean active"] = figure(result.mean_active_fraction, 3)
    return objective_lines(result.objective, result.maximum, verbose) + facts(entries)


def _optimum(result: Result) -> str | None:
    if result.optimum != "local":
        return result.optimum
    return f"local; {'--starts 20' if result.minima is None else 'more --starts'} may find a better one"


def _minima(minima: list[dict[str, Any]], verbose: bool) -> list[Line]:
    shown = minima if verbose else minima[:MOST_ROWS]
    rows = [[precise(entry["objective"], verbose), str(entry["count"]), entry["status"]] for entry in shown]
    return (
        table(("objective", "starts", "status"), rows, ">><") + left_out(len(minima) - len(shown))
        if rows
        else []
    )
