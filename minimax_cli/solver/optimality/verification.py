"""Checking the point at which another method stopped, by the same test as `auto` uses."""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats, Functions, Peaks, Problem, Rows
from minimax_cli.solver.iterate.full_scan import Survey
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet, is_whole
from minimax_cli.solver.optimality.kkt import Check, check_optimality, zero_level
from minimax_cli.solver.optimality.second_order import escape
from minimax_cli.solver.subproblem.local_model import LocalModel, UndefinedGradient

# Far above any multiplier of a regular solution, in the units of the scaled constraints.
_PENALTY = 1e4


def verify(problem: Problem, found: Survey, start: Floats, tol: float) -> tuple[Check, bool] | None:
    """The check, and whether the point is a minimum; None if it has no derivatives."""
    working = WorkingSet.first(problem)
    if found.peaks is not None and not working.complete:
        components = _with_peaks(problem.components, working.components, found.peaks[0], found.x)
        constraints = _with_peaks(problem.constraints, working.constraints, found.peaks[1], found.x)
        working = WorkingSet(problem, components, constraints)
    point = working.evaluate(found.x)
    if not point.defined:
        return None
    scales = Scales(working.evaluate(start), working.split)
    multipliers = working.highest_alone(point)
    try:
        model = LocalModel(working, scales, point, multipliers, None)
        penalty = _PENALTY * max(
            model.value_size, float(np.abs(multipliers @ model.gradients) @ scales.sizes(point.x))
        )
        model.prepare(1e-2 * model.weights, penalty)
        step = model.step()
        model = LocalModel(working, scales, point, step.multipliers, model.row_sizes)
    except UndefinedGradient:
        return None
    if working.constrained:
        penalty = max(10 * float(step.multipliers[working.split :] @ model.row_sizes), model.value_size)
    zero = zero_level(model, step.multipliers, scales)
    check = check_optimality(model, step, penalty, tol, zero if abs(point.objective) <= zero else 0.0)
    check = replace(check, decrease=check.decrease + max(found.objective - point.objective, 0.0))
    return check, check.passed and escape(check, scales) is None


def _with_peaks(functions: Functions, rows: Rows, peaks: Peaks, x: Floats) -> Rows:
    if is_whole(functions, rows):
        return rows
    tops = functions.search.local_search(x, peaks.rows[:1]).rows[: 4 * len(x) + 20]
    rows = Rows.join(rows, peaks.rows, tops)
    for _ in range(3):
        rows = Rows.join(rows, functions.search.surround(tops, rows))
    return rows[rows.first_copies()]
