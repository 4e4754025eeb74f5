"""Hessians from the changes of the Jacobian, by the symmetric rank-one update (SR1).

The usual method keeps one matrix, for a Lagrangian whose multipliers keep changing. This one keeps the change
of every gradient, and plays the updates again for whatever weights are asked for.
"""

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass

# An update is skipped if its residual is this near to a right angle with the step, as it would be huge.
_LEAST_COSINE = 1e-3
# A change of a gradient within this many times its error says nothing.
_CLEAR_CHANGE = 2
# This many steps are kept for each variable, and a few more, unless they take more than so many numbers.
_STEPS_PER_VARIABLE, _FURTHER_STEPS = 2, 4
_MOST_NUMBERS = 32 << 20


@dataclass(frozen=True)
class Secant:
    step: Floats
    change: Floats  # of the Jacobian
    error: Floats  # of that change

    def update(self, hessian: Floats, weights: Floats, sizes: Floats) -> None:
        residual = weights @ self.change - hessian @ self.step
        if (np.abs(residual) <= _CLEAR_CHANGE * (np.abs(weights) @ self.error)).all():
            return
        along = residual @ self.step
        if abs(along) > _LEAST_COSINE * np.linalg.norm(residual * sizes) * np.linalg.norm(self.step / sizes):
            hessian += np.outer(residual, residual / along)


@dataclass(frozen=True)
class MeasuredCurvature:
    """The second derivatives of some values along some moves. It replaces what the steps suggested there."""

    moves: Floats  # shape (k, n)
    entries: Integers
    curvatures: Floats  # shape (k, k, len(entries))

    def update(self, hessian: Floats, weights: Floats, sizes: Floats) -> None:
        if np.abs(weights[self.entries]).sum() > 0.5 * np.abs(weights).sum():
            lengths = np.linalg.norm(self.moves / sizes, axis=1)
            duals = np.linalg.pinv(self.moves / sizes / lengths[:, None]) / lengths / sizes[:, None]
            missing = self.curvatures @ weights[self.entries] - self.moves @ hessian @ self.moves.T
            hessian += duals @ missing @ duals.T


class SecantHessian:
    """What one function's Jacobians have shown of its curvature."""

    def __init__(self) -> None:
        self._lessons: list[Secant | MeasuredCurvature] = []
        self._last: tuple[Floats, Floats, Floats] | None = None

    def visit(self, x: Floats, jacobian: Floats, error: Floats) -> None:
        if not np.isfinite(jacobian).all():
            return
        if self._last is not None and (step := x - self._last[0]).any():
            self._lessons.append(Secant(step, jacobian - self._last[1], error + self._last[2]))
            most = min(
                _STEPS_PER_VARIABLE * len(x) + _FURTHER_STEPS, _MOST_NUMBERS // (2 * jacobian.size) + 1
            )
            del self._lessons[:-most]
        self._last = x.copy(), jacobian, error

    def forget(self, *, steps: bool) -> None:
        """The next Jacobian will not be compared with the last. With `steps`, all lessons go too."""
        self._last = None
        if steps:
            self._lessons.clear()

    def learn(self, measured: MeasuredCurvature) -> None:
        self._lessons.append(measured)

    def weighted(self, weights: Floats, sizes: Floats) -> Floats:
        hessian = np.zeros((len(sizes), len(sizes)))
        for lesson in self._lessons:
            lesson.update(hessian, weights, sizes)
        return (hessian + hessian.T) / 2
