"""`ssf`: the cubic spline smoothing of the maximum.

The paper gives only its active set (9), so this definition is a reconstruction. With the values
sorted as z_1 >= z_2 >= ..., it is z_1 + Σ_l c_l max(h_l, 0)^3, where

    h_l = t - Σ_{j <= l} (z_j - z_{l+1}),    c_l = 1 / (3 l (l + 1) t^2).

The gradient of h_l by z is d_l: -1 in places 1 to l, and l in place l + 1.
"""

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.paper.interface import JacobianChunks, SmoothedDerivatives, Smoothing


class Spline(Smoothing):
    def value(self, values: Floats, level: float, t: float) -> float:
        top = values.max()
        heights, factors = _knots(np.sort(top - values[values >= top - t]), t)
        return float(top + t * (factors * heights * heights) @ heights)

    def derivatives(
        self, values: Floats, level: float, t: float, jacobian: JacobianChunks
    ) -> SmoothedDerivatives:
        top = values.max()
        near = (values >= top - t).nonzero()[0]  # (9)
        near = near[np.argsort(top - values[near])]
        heights, factors = _knots(top - values[near], t)
        active = near[: len(heights) + 1]

        # Entry l of these belongs to d_l, and so to the row in place l + 1; d_0 is zero.
        first = np.concatenate([[0.0], 3 * factors * heights * heights])
        second = np.concatenate([[0.0], 6 / t * factors * heights])
        places = np.arange(len(active))
        weights = (places + 1) * first - first[::-1].cumsum()[::-1]
        weights[0] += 1.0

        gradient, before, curvature = np.zeros(self.n), np.zeros(self.n), np.zeros((self.n, self.n))
        for part, rows in jacobian(active):
            gradient += weights[part] @ rows
            running = before + rows.cumsum(axis=0)
            directions = (places[part, None] + 1) * rows - running
            curvature += (directions.T * second[part]) @ directions
            before = running[-1]
        return SmoothedDerivatives(active, weights, gradient, curvature)


def _knots(drops: Floats, t: float) -> tuple[Floats, Floats]:
    """The positive h_l / t and their c_l t^2, from the ascending distances below the maximum."""
    counts = np.arange(1.0, len(drops))
    heights = 1.0 - (counts * np.diff(drops)).cumsum() / t
    positive = np.count_nonzero(heights > 0)
    counts = counts[:positive]
    return heights[:positive], 1.0 / (3 * counts * (counts + 1))
