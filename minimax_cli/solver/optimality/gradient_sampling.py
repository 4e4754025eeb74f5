"""Checking a minimum at which a component has no derivative, such as a distance of zero.

Gradients are sampled all round the point, too close for the objective to change. If a combination of
them vanishes, no direction leads down.
"""

from dataclasses import replace

import numpy as np

from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality
from minimax_cli.solver.subproblem.convexify import ConvexHessian
from minimax_cli.solver.subproblem.local_model import LocalModel

_SAMPLES = 200
_MOST_ENTRIES = 2_000_000


def check_at_kink(kkt: KktReport, scales: Scales) -> KktReport:
    """The check with the decrease that the sampled gradients leave, if that is less."""
    model, penalty = kkt.model, kkt.penalty
    working, x = model.working, model.point.x
    active = (model.point.values[: working.n_components] >= model.point.objective - kkt.allowance).nonzero()[
        0
    ]
    if working.linear or len(active) * len(x) * _SAMPLES > _MOST_ENTRIES:
        return kkt
    sizes = scales.sizes(x)
    slope = float((np.abs(model.jacobian[active]) @ sizes).max())
    radius = min(max(0.01 * kkt.allowance / slope, 16 * EPSILON), 1e-5) if slope > 0 else 0.0
    moves = radius * sizes * np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(x)))
    sampled = np.stack([working.jacobian(working.clip(x + move), active) for move in moves], axis=1)
    if not np.isfinite(sampled).all() or (np.ptp(sampled, axis=1) @ sizes).max() <= 1e-3 * slope:
        return kkt

    copies = WorkingSet(working.problem, working.components[active.repeat(_SAMPLES)], working.constraints)
    point = copies.evaluate(x)
    bundle = LocalModel(copies, scales, point, copies.unit_multipliers(point), model.constraint_scales)
    bundle.jacobian = np.concatenate((sampled.reshape(-1, len(x)), model.jacobian[working.n_components :]))
    bundle.curvature, bundle.hessian = ConvexHessian(np.zeros(len(x))), None
    bundle.damping_weights = slope / sizes**2
    bundle.prepare(bundle.damping_weights, penalty)
    sampled_check = check_optimality(bundle, bundle.step(), penalty, kkt.tol, kkt.rounding)
    decrease = sampled_check.decrease + radius * slope
    if not decrease < kkt.decrease:
        return kkt
    multipliers = np.zeros(working.size)
    multipliers[active] = (
        sampled_check.step.multipliers[: copies.n_components].reshape(-1, _SAMPLES).sum(axis=1)
    )
    multipliers[working.n_components :] = sampled_check.step.multipliers[copies.n_components :]
    return replace(
        kkt, step=replace(sampled_check.step, multipliers=multipliers), decrease=decrease, at_kink=True
    )
