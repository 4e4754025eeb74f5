"""A second-order test by trial: it seeks a lower point near one that meets the first-order conditions.

It evaluates the problem along a few directions, so it can refute a minimum but cannot prove one.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.subproblem.local_model import LocalModel, UndefinedGradient

# A fall counts only if it exceeds the tolerance by this many rounding errors.
_CLEAR_ROUNDINGS = 8
# The merit function may be lower far from the feasible set, so the scaled violation may rise only this much.
_VIOLATION_SLACK = 1e-3
# If the objective stays level, the active rows must fall this many times as far as would count otherwise.
_LEVEL_MOVE_FALL = 1e3
# Moves are these shares of the variables' sizes. Long ones leave a flat saddle, and short ones a narrow one.
_SADDLE_LENGTHS = (0.3, 1e-2, 3e-4)
_STRETCHED_LENGTHS = (1e-1, 1e-3, 1e-6)
_INERT_LENGTHS = (0.3, 1e-2)
# A step that is stretched by less than this shows nothing that the step itself did not.
_LEAST_STRETCH = 10
# The step is also stretched until its slope alone would gain this many allowances.
_VISIBLE_GAIN = 100


def find_lower_point(kkt: KktReport, scales: Scales, *, level_moves: bool = False) -> Iterate | None:
    """A clearly lower point along negative curvature, or along the model's own step made much longer.

    The first leaves saddles. The second leaves inflections, and spots where the curvature is huge
    only very close by, as beside the tip of a cone. With `level_moves` it is enough that the
    active rows fall and no other rises, since in a symmetric packing several must move in turn.
    """
    model, penalty = kkt.model, kkt.penalty
    here = model.merit(model.point, penalty)
    margin = kkt.allowance + kkt.tol * abs(here) + _CLEAR_ROUNDINGS * kkt.rounding
    most_violation = model.violation(model.point.values) + _VIOLATION_SLACK
    shares = model.multipliers[: model.working.n_components]

    def is_better(trial: Iterate) -> bool:
        return seems_better(trial) and seems_better(model.working.confirmed(trial))

    def seems_better(trial: Iterate) -> bool:
        if not trial.defined or model.violation(trial.values) > most_violation:
            return False
        fall = here - model.merit(trial, penalty)
        if fall > margin:
            return True
        if not (level_moves and fall >= -kkt.rounding):
            return False
        return bool(shares @ (model.point.values - trial.values)[: len(shares)] > _LEVEL_MOVE_FALL * margin)

    def may_gain(trial: Iterate) -> bool:
        """A correction levels the rows. To second order, it cannot lower a lone active one."""
        active = kkt.step.multipliers.nonzero()[0]
        return len(active) > 1 or bool((model.point.values - trial.values)[active].sum() > margin)

    sizes = model.natural_sizes(scales.sizes(model.point.x))
    for move in _saddle_moves(kkt, sizes):
        trial = model.working.evaluate(model.point.x + move)
        if is_better(trial) or (may_gain(trial) and is_better(trial := _corrected(kkt, scales, trial))):
            return trial
    for trial in chain(_stretched_steps(kkt, sizes), _inert_moves(kkt, sizes)):
        if is_better(trial):
            return trial
    return None


def _corrected(kkt: KktReport, scales: Scales, trial: Iterate) -> Iterate:
    """The trial point after two damped steps, which bring down any rows that rose on the way to it."""
    for _ in range(2 if trial.defined else 0):
        try:
            model = LocalModel(
                kkt.model.working, scales, trial, kkt.step.multipliers, kkt.model.constraint_scales
            )
        except UndefinedGradient:
            break
        if not (trial := model.working.evaluate(model.damped_step(1.0, kkt.penalty).x)).defined:
            break
    return trial


def _saddle_moves(kkt: KktReport, sizes: Floats) -> Iterator[Floats]:
    for length in _SADDLE_LENGTHS:
        for direction in kkt.model.curvature.negative_directions:
            move = length * direction / np.abs(direction / sizes).max()
            yield from (move, -move)


def _stretched_steps(kkt: KktReport, sizes: Floats) -> Iterator[Iterate]:
    model, working, x = kkt.model, kkt.model.working, kkt.point.x
    if not kkt.first_order and kkt.decrease > 0:
        length = float(np.abs(kkt.step.move / sizes).max())
        visible = _VISIBLE_GAIN * max(kkt.allowance / kkt.decrease, 1.0)
        stretches = [share / length for share in _STRETCHED_LENGTHS if share > _LEAST_STRETCH * length > 0]
        # A convex function that has risen along a line goes on rising, which spares costly trials.
        spare = working.costly_and_convex and not working.bounded
        for stretch in sorted((*stretches, visible, visible**2), reverse=not spare):
            if (np.abs(stretch * kkt.step.move) <= np.maximum(sizes, 1.0)).all():
                yield (trial := working.evaluate(x + stretch * kkt.step.move))
                if spare and trial.objective > model.point.objective + kkt.allowance:
                    break


def _inert_moves(kkt: KktReport, sizes: Floats) -> Iterator[Iterate]:
    """Moves of the variables whose first and second derivatives all vanish, as those of a*b*c do at zero."""
    model, working, x = kkt.model, kkt.model.working, kkt.point.x
    if working.linear:
        return
    inert = (model.curvature.diagonal == 0) & (kkt.step.multipliers @ model.slopes.magnitudes == 0)
    if inert.any():
        direction = np.where(inert, working.inward(x, sizes), 0.0)
        for length in _INERT_LENGTHS:
            yield from (working.evaluate(x + sign * length * direction) for sign in (1, -1))
