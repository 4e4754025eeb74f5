"""Leaving a point that passes the first-order check and yet is no minimum."""

from collections.abc import Iterator

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.subproblem.local_model import LocalModel, UndefinedGradient


def find_lower_point(kkt: KktReport, scales: Scales, *, level_moves: bool = False) -> Iterate | None:
    """A clearly lower point along negative curvature, or along the model's own step made much longer.

    The first leaves saddles. The second leaves inflections, and spots where the curvature is huge
    only very close by, as beside the tip of a cone. With `level_moves` it is enough that the
    active rows fall and no other rises, since in a symmetric packing several must move in turn.
    """
    model, penalty = kkt.model, kkt.penalty
    here = model.merit(model.point, penalty)
    clearly = kkt.allowance + kkt.tol * abs(here) + 8 * kkt.rounding
    shares = model.multipliers[: model.working.n_components]

    def is_better(trial: Iterate) -> bool:
        # The penalised objective may be lower far from the feasible set, which shows nothing.
        if not trial.defined or model.violation(trial.values) > model.violation(model.point.values) + 1e-3:
            return False
        fall = here - model.merit(trial, penalty)
        if fall > clearly or not (level_moves and fall >= -kkt.rounding):
            return fall > clearly
        return bool(shares @ (model.point.values - trial.values)[: len(shares)] > 1e3 * clearly)

    sizes = model.natural_sizes(scales.sizes(model.point.x))
    for move in _saddle_moves(kkt, sizes):
        trial = model.working.evaluate(model.point.x + move)
        if is_better(trial) or is_better(trial := _corrected(kkt, scales, trial)):
            return trial
    for trial in _blind_trials(kkt, sizes):
        if is_better(trial):
            return trial
    return None


def _corrected(kkt: KktReport, scales: Scales, trial: Iterate) -> Iterate:
    """The trial point after steps that bring down the rows that rose, tied ones without multipliers too."""
    for _ in range(2 if trial.defined else 0):
        try:
            model = LocalModel(
                kkt.model.working, scales, trial, kkt.step.multipliers, kkt.model.constraint_scales
            )
        except UndefinedGradient:
            break
        model.prepare(model.damping_weights, kkt.penalty)
        if not (trial := model.working.evaluate(model.step().x)).defined:
            break
    return trial


def _saddle_moves(kkt: KktReport, sizes: Floats) -> Iterator[Floats]:
    for length in (0.3, 1e-2, 3e-4):
        for negative_directions in kkt.model.curvature.negative_directions:
            move = length * negative_directions / np.abs(negative_directions / sizes).max()
            yield from (move, -move)


def _blind_trials(kkt: KktReport, sizes: Floats) -> Iterator[Iterate]:
    model, working, x = kkt.model, kkt.model.working, kkt.model.point.x
    if not kkt.first_order and kkt.decrease > 0:
        length = float(np.abs(kkt.step.move / sizes).max())
        visible = 100 * max(kkt.allowance / kkt.decrease, 1.0)
        stretches = [share / length for share in (1e-1, 1e-3, 1e-6) if share > 10 * length > 0]
        # A convex function that has risen along a line goes on rising, which spares costly trials.
        spare = working.costly_and_convex and not working.bounded
        for stretch in sorted((*stretches, visible, visible**2), reverse=not spare):
            if (np.abs(stretch * kkt.step.move) <= np.maximum(sizes, 1.0)).all():
                yield (trial := working.evaluate(x + stretch * kkt.step.move))
                if spare and trial.objective > model.point.objective + kkt.allowance:
                    break
    if not working.linear and (inert := _inert(kkt)).any():
        # All their derivatives vanish, as those of a*b*c do at zero, so only a look can tell.
        direction = np.where(inert, working.inward(x, sizes), 0.0)
        for length in (0.3, 1e-2):
            yield from (working.evaluate(x + sign * length * direction) for sign in (1, -1))


def _inert(kkt: KktReport) -> np.ndarray:
    model = kkt.model
    return (model.curvature.diagonal == 0) & (kkt.step.multipliers @ np.abs(model.jacobian) == 0)
