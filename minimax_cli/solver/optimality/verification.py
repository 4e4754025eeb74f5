"""Checking the point at which another method stopped, by the same KKT check as `auto` uses."""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats, Functions, Peaks, Problem, Rows
from minimax_cli.solver.iterate.full_scan import FullScan
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet, is_whole
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality, zero_level
from minimax_cli.solver.optimality.second_order import find_lower_point
from minimax_cli.solver.subproblem.local_model import LocalModel, UndefinedGradient

# The first penalty is far above any multiplier of a regular solution, for the scaled constraints.
_PENALTY = 1e4
# Once the multipliers are estimated, the penalty need only be safely above their sum.
_PENALTY_MARGIN = 10
# The step that estimates the multipliers is damped a little, as its Hessian is weighted by a guess.
_SHIFT = 1e-2
# Each round puts rows closer to the peaks, so that the working set shows their curvature.
_NEIGHBOUR_ROUNDS = 3
# That is done for this many of the highest peaks for each variable, and a few more.
_PEAKS_A_VARIABLE, _MORE_PEAKS = 4, 20
# A step that promises this share of the objective clearly beats the point.
_CLEAR_GAIN = 1e-2


def verify(problem: Problem, scan: FullScan, start: Floats, tol: float) -> tuple[KktReport, bool] | None:
    """Return the KKT report and whether the point is a minimum, or None if it has no derivatives."""
    working = WorkingSet.first(problem)
    if scan.peaks is not None and not working.complete:
        components = _with_peaks(problem.components, working.components, scan.peaks[0], scan.x)
        constraints = _with_peaks(problem.constraints, working.constraints, scan.peaks[1], scan.x)
        working = WorkingSet(problem, components, constraints)
    point = working.evaluate(scan.x)
    if not point.defined:
        return None
    scales = Scales(working.evaluate(start), working.n_components)
    multipliers = working.unit_multipliers(point)
    try:
        model = LocalModel(working, scales, point, multipliers)
        penalty = _PENALTY * max(
            model.value_size, float(np.abs(multipliers @ model.jacobian) @ scales.sizes(point.x))
        )
        step = model.damped_step(_SHIFT, penalty)
        model = LocalModel(working, scales, point, step.multipliers, model.constraint_scales)
    except UndefinedGradient:
        return None
    if working.constrained:
        penalty = max(
            _PENALTY_MARGIN * float(step.multipliers[working.n_components :] @ model.constraint_scales),
            model.value_size,
        )
    zero = zero_level(model, step.multipliers, scales)
    # An interior-point solve is costly, and no multipliers can certify a point that a step clearly beats.
    is_beaten = step.interior is not None and step.predicted > _CLEAR_GAIN * abs(point.objective) + zero
    floor = zero if abs(point.objective) <= zero else 0.0
    kkt = check_optimality(model, step, penalty, tol, floor, improve=not is_beaten)
    kkt = replace(kkt, decrease=kkt.decrease + max(scan.objective - point.objective, 0.0))
    return kkt, kkt.passed and find_lower_point(kkt, scales) is None


def _with_peaks(functions: Functions, rows: Rows, peaks: Peaks, x: Floats) -> Rows:
    if is_whole(functions, rows):
        return rows
    tops = functions.search.local_search(x, peaks.rows[:1]).rows[: _PEAKS_A_VARIABLE * len(x) + _MORE_PEAKS]
    rows = Rows.join(rows, peaks.rows, tops)
    for _ in range(_NEIGHBOUR_ROUNDS):
        rows = Rows.join(rows, functions.search.surround(tops, rows))
    return rows.distinct()
