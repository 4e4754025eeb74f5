"""Checking a minimum at which a component has no derivative, such as a distance of zero.

Gradients are sampled all round the point, too close for the objective to change. If a combination of
them vanishes, no direction leads down.
"""

from dataclasses import replace

import numpy as np

from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import Check, check_optimality
from minimax_cli.solver.subproblem.convexify import Curvature
from minimax_cli.solver.subproblem.local_model import LocalModel

_SAMPLES = 200
_MOST_ENTRIES = 2_000_000


def check_at_kink(check: Check, scales: Scales) -> Check:
    """The check with the decrease that the sampled gradients leave, if that is less."""
    model, penalty = check.model, check.penalty
    working, x = model.working, model.point.x
    active = (model.point.values[: working.split] >= model.point.objective - check.allowance).nonzero()[0]
    if working.linear or len(active) * len(x) * _SAMPLES > _MOST_ENTRIES:
        return check
    sizes = scales.sizes(x)
    slope = float((np.abs(model.gradients[active]) @ sizes).max())
    radius = min(max(0.01 * check.allowance / slope, 16 * EPSILON), 1e-5) if slope > 0 else 0.0
    moves = radius * sizes * np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(x)))
    sampled = np.stack([working.jacobian(working.clip(x + move), active) for move in moves], axis=1)
    if not np.isfinite(sampled).all() or (np.ptp(sampled, axis=1) @ sizes).max() <= 1e-3 * slope:
        return check

    copies = WorkingSet(working.problem, working.components[active.repeat(_SAMPLES)], working.constraints)
    point = copies.evaluate(x)
    bundle = LocalModel(copies, scales, point, copies.highest_alone(point), model.row_sizes)
    bundle.gradients = np.concatenate((sampled.reshape(-1, len(x)), model.gradients[working.split :]))
    bundle.curvature, bundle.hessian = Curvature(np.zeros(len(x))), None
    bundle.weights = slope / sizes**2
    bundle.prepare(bundle.weights, penalty)
    sampled_check = check_optimality(bundle, bundle.step(), penalty, check.tol, check.rounding)
    decrease = sampled_check.decrease + radius * slope
    if not decrease < check.decrease:
        return check
    multipliers = np.zeros(working.size)
    multipliers[active] = sampled_check.step.multipliers[: copies.split].reshape(-1, _SAMPLES).sum(axis=1)
    multipliers[working.split :] = sampled_check.step.multipliers[copies.split :]
    return replace(
        check, step=replace(sampled_check.step, multipliers=multipliers), decrease=decrease, at_kink=True
    )
