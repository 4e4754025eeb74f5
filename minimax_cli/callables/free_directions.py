"""The directions in which the active rows leave x free. Only curvature holds x there, so it is measured."""

import numpy as np

from minimax_cli.callables.callable_problem import CallableProblem
from minimax_cli.callables.quasi_newton import MeasuredCurvature
from minimax_cli.callables.user_function import UserFunction
from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

# The active rows hold a direction only if their weighted slopes along it are this many times their error.
_CLEARLY_HELD = 10
# Singular values below this share of the largest are rounding.
_RANK_TOLERANCE = 1e-13
# A slope may be this many times as wrong as expected.
_ERROR_MARGIN = 2
# Mixed derivatives cost a call for each pair of directions, so past this many only the pure ones are taken.
_MOST_PAIRED = 30
# An inflection is far off if the curvature over the sizes exceeds this share of the values.
_CLEAR_CURVATURE = 1e-2
# Second differences are good to about this share. Only so many directions below it are tried.
_CURVATURE_ERROR, _MOST_FALLING = 1e-6, 3
# Each round halves the error of a logarithm, which this many bring from any size to a few per cent.
_ROUNDS = 16
# A bend that may be a kink is measured again, over a step that is this many times shorter.
_SHORTER = 4


class FreeDirections:
    """`moves` has them as rows, in the variables' `sizes`, and conjugate under the model's Hessian."""

    def __init__(self, problem: CallableProblem, model: LocalModel, step: SqpStep, sizes: Floats) -> None:
        self._problem, self._x, self._multipliers = problem, model.point.x, step.multipliers
        errors = _ERROR_MARGIN * problem.slope_errors(self._x, step.multipliers)
        working = model.working
        loose = (working.lower < working.upper) & (np.abs(step.bound_multipliers) <= _CLEARLY_HELD * errors)
        moves = _unheld(model, step.multipliers, np.diag(sizes)[loose], errors)
        hessian = np.zeros((len(sizes),) * 2) if model.hessian is None else model.hessian
        self._curvatures, rotation = np.linalg.eigh(moves @ hessian @ moves.T)
        self.moves = rotation.T @ moves
        self._errors = np.linalg.norm(self.moves * errors, axis=1)

    def hidden_decrease(self) -> float:
        """How far the objective could fall along slopes that are as small as their own errors.

        That is about error²/curvature, or the error itself along a flat direction.
        """
        hidden = float(np.linalg.norm(self._errors))
        for _ in range(_ROUNDS):
            if hidden > 0:
                gain = float((self._errors * (self._errors / (np.abs(self._curvatures) + hidden))).sum())
                hidden = hidden**0.5 * gain**0.5
        return hidden

    def are_clearly_curved(self, value_size: float) -> bool:
        """Whether the curvature rules out a saddle, and an inflection close by."""
        return bool((self._curvatures > _CLEAR_CURVATURE * value_size).all())

    def falling(self, value_size: float) -> tuple[Floats, ...]:
        """Those of clearly negative curvature, the steepest first."""
        return tuple(self.moves[self._curvatures < -_CURVATURE_ERROR * value_size][:_MOST_FALLING])

    def measure(self, steps: Floats) -> bool:
        """Teach each function its second differences, in which no variable moves by more than its step.

        Returns whether the same calls bear out the Jacobians.
        """
        x, (centre, moves) = self._x, self._stencil(steps)
        parts, consistent = self._problem.split(self._multipliers), True
        for source, weights in parts:
            entries = np.flatnonzero(source.by_entry(weights))
            if len(moves) and len(entries) and not source.linear:
                curvatures = _second_differences(source.function, entries, centre, moves)
                source.secants.learn(MeasuredCurvature(moves, entries, curvatures))
            consistent &= source.is_consistent(x, weights, moves if (centre == x).all() else moves[:0])
        return consistent

    def cross_a_kink(self, steps: Floats, least_bend: float) -> bool:
        """Whether the sharpest bend that `measure` met shrinks like the step, and not like its square.

        A kink feigns curvature in every direction that crosses it, and so hides a way down along it.
        """
        (centre, moves), parts = self._stencil(steps), self._problem.split(self._multipliers)

        def bend(move: Floats) -> float:
            total = 0.0
            for source, weights in parts:
                if weights.any() and not source.linear:
                    ahead, here, behind = (source.values(centre + sign * move) for sign in (1, 0, -1))
                    total += (ahead - 2 * here + behind)[weights != 0] @ weights[weights != 0]
            return total

        if len(moves) < 2:
            return False  # One direction leaves no way along the kink.
        sharpest = max(moves, key=bend)
        if not (whole := bend(sharpest)) > least_bend:
            return False
        return bend(sharpest / _SHORTER) > whole / _SHORTER**1.5

    def _stencil(self, steps: Floats) -> tuple[Floats, Floats]:
        """The centre of the second differences, and their moves."""
        lower, upper = self._problem.variables.lower, self._problem.variables.upper
        steps = np.minimum(steps, (upper - lower) / 4)
        shares = np.divide(np.abs(self.moves), steps, out=np.zeros_like(self.moves), where=steps > 0)
        moves = self.moves / shares.max(axis=1)[:, None]
        # Beside a bound, the curvature is measured a little further in.
        reach = 2 * np.abs(moves).max(axis=0, initial=0.0)
        return np.clip(self._x, lower + reach, upper - reach), moves


def _unheld(model: LocalModel, multipliers: Floats, frame: Floats, errors: Floats) -> Floats:
    """The combinations of the rows of `frame` along which the active rows stay level, within the errors."""
    if not len(frame):
        return frame
    active = multipliers.nonzero()[0]
    weights, slopes = multipliers[active], model.jacobian[active] @ frame.T
    components = active < model.working.n_components
    slopes[components] -= np.average(slopes[components], axis=0, weights=weights[components])
    _, singular_values, rotation = np.linalg.svd(weights[:, None] * slopes)
    moves, holds = rotation @ frame, np.zeros(len(frame))
    holds[: len(singular_values)] = singular_values
    least = _CLEARLY_HELD * np.linalg.norm(moves * errors, axis=1) + _RANK_TOLERANCE * holds[0]
    return moves[holds <= least]


def _second_differences(function: UserFunction, entries: Integers, x: Floats, moves: Floats) -> Floats:
    """Where the function is undefined, no curvature is claimed."""

    def change(move: Floats) -> Floats:
        return function.values(x + move)[entries] - function.values(x)[entries]

    found = np.zeros((len(moves), len(moves), len(entries)))
    for i, move in enumerate(moves):
        found[i, i] = change(move) + change(-move)
        for j, other in enumerate(moves[:i] if len(moves) <= _MOST_PAIRED else ()):
            found[i, j] = found[j, i] = change(move + other) - change(move) - change(other)
    return np.where(np.isfinite(found), found, 0.0)
