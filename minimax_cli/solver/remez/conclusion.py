"""Handing a reference to the KKT check that all methods share."""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats, Rows
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.singularities import singular_row
from minimax_cli.solver.iterate.full_scan import FullScan
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import OUTSIDE_SHARE, KktReport, check_optimality, zero_level
from minimax_cli.solver.remez.reference import BOUND, LinearRows
from minimax_cli.solver.run import Ending, Run
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep


def tolerated_excess(tol: float, objective: float, rounding: float) -> float:
    """How far a peak may be above the reference. It is what the general exchange allows."""
    return OUTSIDE_SHARE * tol * abs(objective) + 2 * rounding


def check_rows(
    run: Run, x: Floats, rows: LinearRows, multipliers: Floats, others: Rows, rounding: float | None
) -> KktReport:
    """`others` are further constraints. Without a `rounding`, the objective may pass for zero."""
    working = WorkingSet(run.problem, rows.components, Rows.join(rows.constraints, others))
    on_bounds = np.zeros(len(x))
    np.add.at(on_bounds, rows.bounded_variables, multipliers[rows.kinds == BOUND] * rows.bounds[:, 1])
    on_bounds[working.lower == working.upper] = 0.0  # The working set gives a fixed variable no slopes.
    multipliers = np.append(multipliers[rows.kinds != BOUND], np.zeros(len(others)))
    scales = Scales(working.evaluate(run.start), working.n_components)
    model = LocalModel(working, scales, working.evaluate(x), multipliers)
    if rounding is None:
        zero = zero_level(model, multipliers, scales)
        rounding = zero if abs(model.point.objective) <= zero else 0.0
    step = SqpStep(x, np.zeros(len(x)), multipliers, on_bounds, 0.0, 0.0)
    return check_optimality(model, step, 0.0, run.options.tol, rounding, improve=False)


def ending_of(kkt: KktReport, scan: FullScan) -> Ending | None:
    """Extend the check to all components. None if it fails."""
    excess = max(scan.objective - kkt.point.objective, 0.0)
    if not kkt.passed or excess > tolerated_excess(kkt.tol, kkt.point.objective, kkt.rounding):
        return None
    rounding = kkt.rounding + min(excess, 2 * kkt.rounding)
    kkt = replace(kkt, decrease=kkt.decrease + excess, rounding=rounding)
    if singular := singular_row(kkt):
        return Ending(scan.x, "stalled", messages.singular(*singular), scan, kkt)
    return Ending(scan.x, *messages.verdict("converged", kkt, scan), scan, kkt)
