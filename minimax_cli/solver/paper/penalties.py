"""The smoothings that penalise each component's excess over a level: `assf` and `spf`."""

from abc import abstractmethod

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.iterate.smoothing import active_weights, newton_matrix, smoothed_value
from minimax_cli.solver.paper.interface import JacobianChunks, SmoothedDerivatives, Smoothing

# (106) asks the first weights to sum to 1 within this.
_BALANCE = 0.1


class LevelPenalty(Smoothing):
    """The level plus a sum over the components of one function of f_j minus the level."""

    has_level = True

    @abstractmethod
    def terms(self, values: Floats, level: float, t: float) -> tuple[Integers, Floats, Floats]:
        """The active set, and there that function's first derivative and t times its second."""

    def derivatives(
        self, values: Floats, level: float, t: float, jacobian: JacobianChunks
    ) -> SmoothedDerivatives:
        active, weights, second_derivatives = self.terms(values, level, t)
        gradient, total, outer = np.zeros(self.n + 1), np.zeros(self.n), np.zeros((self.n, self.n))
        for part, rows in jacobian(active):
            gradient[:-1] += weights[part] @ rows
            total += second_derivatives[part] @ rows
            outer += (rows.T * second_derivatives[part]) @ rows
        gradient[-1] = 1.0 - weights.sum()
        return SmoothedDerivatives(
            active, weights, gradient, newton_matrix(outer / t, total, second_derivatives.sum(), t, 1.0)
        )

    def start(self, values: Floats) -> tuple[float, float]:
        t, _ = super().start(values)
        return t, self.balanced_level(values, t)

    def balanced_level(self, values: Floats, t: float) -> float:
        """By bisection, a level at which the weights sum to about 1 (106)."""
        top = float(values.max())
        low, level, high = top - t, top, top + t
        while low < level < high:
            excess = self.terms(values, level, t)[1].sum() - 1.0
            if abs(excess) < _BALANCE:
                break
            low, high = (level, high) if excess > 0 else (low, level)
            level = (low + high) / 2
        return level


class ActiveSetSmoothing(LevelPenalty):
    """`assf`: the paper's own function (17)."""

    has_scale = True

    def start(self, values: Floats) -> tuple[float, float]:
        if self.options.t0 is not None:
            return super().start(values)
        if self.large:
            t = max(1.0, self.q * float(np.ptp(values)) / 10)  # (105)
            return t, self.balanced_level(values, t)
        t = float((values - values.min()).sum()) + 1.0  # (103)
        return t, float(values.mean()) + t - t / self.q

    def next_level(self, level: float, t: float) -> float:
        """Substep 0: (50), which keeps the active set, or (49) once t is small."""
        return level if t <= self.options.t_hat else level - (1 / self.options.omega_t - 1) * t

    def terms(self, values: Floats, level: float, t: float) -> tuple[Integers, Floats, Floats]:
        active, weights = active_weights(values, level, t)
        return active, weights, np.broadcast_to(1.0, len(active))

    def value(self, values: Floats, level: float, t: float) -> float:
        return smoothed_value(active_weights(values, level, t)[1], level, t)


class SmoothedPlus(LevelPenalty):
    """`spf`: (6) to (8), with (t - z)^3 in the third piece of (7), which makes it continuous.

    So φ(z; t) = max(z, 0) + t b^3 / 6, where b = max(1 - |z|/t, 0).
    """

    def terms(self, values: Floats, level: float, t: float) -> tuple[Integers, Floats, Floats]:
        active, excess, second_derivatives = self._pieces(values, level, t)
        half_square = 0.5 * second_derivatives * second_derivatives
        return active, np.where(excess > 0, 1.0 - half_square, half_square), second_derivatives

    def value(self, values: Floats, level: float, t: float) -> float:
        _, excess, second_derivatives = self._pieces(values, level, t)
        return level + float(
            np.maximum(excess, 0.0).sum()
            + t / 6 * ((second_derivatives * second_derivatives) @ second_derivatives)
        )

    @staticmethod
    def _pieces(values: Floats, level: float, t: float) -> tuple[Integers, Floats, Floats]:
        active = (values > level - t).nonzero()[0]
        excess = values[active] - level
        return active, excess, np.maximum(1.0 - np.abs(excess) / t, 0.0)
