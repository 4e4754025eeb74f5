"""Gradient sampling, as a check of a minimum at which a component has no derivative.

Gradients are sampled all round the point, too close for the objective to change. If a convex combination
of them vanishes, no direction leads down. Unlike the algorithm of that name, it takes no steps.
"""

from dataclasses import replace

import numpy as np

from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.linalg.jacobian import Jacobian
from minimax_cli.solver.optimality.kkt import NEGLIGIBLE_SHARE, KktReport, check_optimality
from minimax_cli.solver.subproblem.convexify import ConvexHessian
from minimax_cli.solver.subproblem.local_model import LocalModel

# The samples must surround the point, which takes several for each variable that the kink involves.
_SAMPLES = 200
# A larger sampled Jacobian would cost more than the solve, so the check is then skipped.
_MOST_ENTRIES = 2_000_000
# The relative radius must be large enough to change x, and small enough to see no smooth curvature.
_LEAST_RADIUS = 16 * EPSILON
_LARGEST_RADIUS = 1e-5
# Gradients that differ by less than this share of their size show no kink.
_LEAST_JUMP = 1e-3


def check_at_kink(kkt: KktReport, scales: Scales) -> KktReport:
    """The report with the decrease that the sampled gradients leave, if that is less."""
    model, penalty = kkt.model, kkt.penalty
    working, x = model.working, model.point.x
    values = model.point.values[: working.n_components]
    active = np.flatnonzero(values >= model.point.objective - kkt.allowance)
    if working.linear or working.sparse or len(active) * len(x) * _SAMPLES > _MOST_ENTRIES:
        return kkt
    sizes = scales.sizes(x)
    slope = float((np.abs(model.jacobian[active]) @ sizes).max())
    radius = 0.0
    if slope > 0:
        radius = min(max(NEGLIGIBLE_SHARE * kkt.allowance / slope, _LEAST_RADIUS), _LARGEST_RADIUS)
    moves = radius * sizes * np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(x)))
    sampled = np.stack([working.jacobian(working.clip(x + move), active) for move in moves], axis=1)
    if not np.isfinite(sampled).all() or (np.ptp(sampled, axis=1) @ sizes).max() <= _LEAST_JUMP * slope:
        return kkt

    # Each sampled gradient stands as a linear row of its own, and the usual check combines them.
    copies = WorkingSet(working.problem, working.components[active.repeat(_SAMPLES)], working.constraints)
    point = copies.evaluate(x)
    bundle = LocalModel(copies, scales, point, copies.unit_multipliers(point), model.constraint_scales)
    bundle.slopes = Jacobian(
        np.concatenate((sampled.reshape(-1, len(x)), model.jacobian[working.n_components :]))
    )
    bundle.curvature, bundle.hessian = ConvexHessian(np.zeros(len(x))), None
    bundle.damping_weights = slope / sizes**2
    sampled_check = check_optimality(bundle, bundle.damped_step(1.0, penalty), penalty, kkt.tol, kkt.rounding)
    decrease = sampled_check.decrease + radius * slope
    if not decrease < kkt.decrease:
        return kkt
    multipliers = np.zeros(working.size)
    multipliers[active] = (
        sampled_check.step.multipliers[: copies.n_components].reshape(-1, _SAMPLES).sum(axis=1)
    )
    multipliers[working.n_components :] = sampled_check.step.multipliers[copies.n_components :]
    return replace(
        kkt,
        step=replace(sampled_check.step, multipliers=multipliers, interior=None),
        decrease=decrease,
        at_kink=True,
    )
