"""The analytic centre of the points that are almost as good as the working set's optimum.

Where the solutions form a flat set, the optimum of a working set is a corner of it, which presses against
rows that hardly matter. The peaks between those rows are then far too high, and each round finds another
such corner. The centre keeps every row as low as it can, so only the peaks that decide the optimum rise.
"""

import math

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality
from minimax_cli.solver.subproblem.local_model import LocalModel

# The gap by which a centre may exceed the optimum is this share of what the last search found above it.
_GAP_SHARE = 0.03
# The last gap is this share of the allowance. A centre may use twice that, and the KKT check accepts a half.
_LAST_GAP = 0.15
# Each constraint may use this share of the violation that it is allowed, which gives an equality some room.
_CONSTRAINT_SLACK = 0.25
# If curvature lifts the rows too far, these shares of the way to the centre are tried in turn.
_SHARES = (1.0, 0.5, 0.2, 0.05, 0.01)

# A centre need not be exact. Newton's method stops once a step raises the sum of the logarithms by less.
_LEAST_GAIN = 0.3
_MOST_STEPS = 40
_LINE_STEPS = 8
# A normal matrix gains this share of its diagonal, so that rounding cannot make it indefinite.
_DIAGONAL_ROUNDING = 1e-13
# The variables are changed once the matrix has about this condition, which leaves room for it to grow.
_WORST_CONDITION = 1e6


class Centring:
    """It chooses the point that each round searches. The gap narrows as the searches find less."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._excess = math.inf
        self.gap = 0.0  # that of the last centre

    def close_gap(self) -> None:
        """From now on, every centre must pass the KKT check."""
        self._excess = self.gap = 0.0

    def central(self, optimum: KktReport, searched: Iterate) -> KktReport:
        """The report at a centre, with the optimum's multipliers. It fails the check while the gap is wide.

        `searched` is the last round's point, on the present working set.
        """
        model, least = optimum.model, _LAST_GAP * optimum.allowance
        self._excess = min(self._excess, _merit(optimum, searched) - _merit(optimum, optimum.point))
        # A gap within the allowance is not worth a round of its own.
        self.gap = gap = _GAP_SHARE * self._excess if _GAP_SHARE * self._excess > optimum.allowance else least
        if (point := _centre(optimum, gap, searched.x)) is None:
            return optimum
        step = optimum.step
        there = LocalModel(model.working, self._scales, point, step.multipliers, model.constraint_scales)
        kkt = check_optimality(there, step, optimum.penalty, optimum.tol, optimum.rounding, improve=False)
        return kkt if kkt.passed or gap > least else optimum


def _merit(optimum: KktReport, point: Iterate) -> float:
    """The objective, plus what the multipliers say that the violation is worth."""
    model = optimum.model
    weight = optimum.step.multipliers[model.working.n_components :] @ model.constraint_scales
    return model.merit(point, float(weight))


def _centre(optimum: KktReport, gap: float, towards: Floats) -> Iterate | None:
    """A central point that exceeds the optimum by at most twice `gap`. Variables on a bound stay there."""
    model, point = optimum.model, optimum.point
    working, x, count = model.working, point.x, model.working.n_components
    allowed = np.maximum(point.values[count:], 0.0) + _CONSTRAINT_SLACK * optimum.allowed
    free = np.flatnonzero((working.lower < x) & (x < working.upper))
    slopes = [model.jacobian[:, free]]
    room = [np.concatenate((np.full(count, point.objective + gap), allowed)) - point.values]
    for sign, bounds in ((1.0, working.upper[free]), (-1.0, working.lower[free])):
        slopes.append(sign * np.eye(len(free))[np.isfinite(bounds)])
        room.append(sign * (bounds - x[free])[np.isfinite(bounds)])
    # Each row pushes with a weight of about 1. Against all of them, the curvature may cost about the gap,
    # and the damping keeps the centre near `towards`.
    curvature, damping = model.curvature.matrix, working.size / model.value_size * model.damping_weights[free]
    curvature = (np.diag(curvature) if curvature.ndim == 1 else curvature)[np.ix_(free, free)]
    metric, move, guess = (
        working.size / gap * curvature + np.diag(damping),
        np.zeros(len(x)),
        (towards - x)[free],
    )
    try:
        move[free] = analytic_centre(
            np.concatenate(slopes), np.concatenate(room), metric, -damping * guess, guess
        )
    except np.linalg.LinAlgError:
        return None
    for share in _SHARES if np.isfinite(move).all() else ():
        trial = working.evaluate(x + share * move)
        if trial.defined and _merit(optimum, trial) <= _merit(optimum, point) + 2 * gap:
            return trial
    return None


def analytic_centre(slopes: Floats, room: Floats, metric: Floats, pull: Floats, guess: Floats) -> Floats:
    """Roughly, the d that maximises  Σ log(room - slopes d) - pullᵀd - dᵀ metric d / 2.

    This is Newton's method with a line search, from d = 0, so all `room` must be positive. Its first
    direction is `guess`. Slacks differ by many decades, so an ill-conditioned step changes to the
    variables in which its normal matrix is the identity.
    """
    basis, d, slacks = np.eye(len(guess)), np.zeros(len(guess)), room.copy()
    direction = guess
    for step in range(_MOST_STEPS):
        checkpoint()
        rates, bend = slopes @ direction, metric @ direction
        length = _line_maximum(rates / slacks, float(pull @ direction), float(bend @ direction))
        gain = np.log1p(-length * rates / slacks).sum() - length * (pull + 0.5 * length * bend) @ direction
        d, slacks, pull = d + length * (basis @ direction), slacks - length * rates, pull + length * bend
        if step and not gain > _LEAST_GAIN:
            break
        scaled = slopes / slacks[:, None]
        normal = scaled.T @ scaled + metric
        normal.flat[:: len(d) + 1] *= 1 + _DIAGONAL_ROUNDING
        change = np.linalg.inv(np.linalg.cholesky(normal)).T
        direction = -(scaled.sum(axis=0) + pull) @ change
        if (np.square(change).sum(axis=1) * normal.diagonal()).max() < _WORST_CONDITION:
            direction = change @ direction
            continue
        slopes, basis, pull, metric = (
            slopes @ change,
            basis @ change,
            pull @ change,
            change.T @ metric @ change,
        )
    return d


def _line_maximum(rates: Floats, slope: float, bend: float) -> float:
    """About the t ≥ 0 that maximises  Σ log(1 - t rates) - t slope - t² bend / 2."""
    length = 0.0
    for _ in range(_LINE_STEPS):
        terms = rates / (1 - length * rates)
        curvature = float(terms @ terms) + bend
        if not curvature > 0:
            break
        step = -(float(terms.sum()) + slope + length * bend) / curvature
        # No step uses up more than half of any slack.
        length += step / max(1.0, 2 * float((step * terms).max()))
    return max(length, 0.0)
