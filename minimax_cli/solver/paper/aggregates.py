"""The aggregate function (2), over all components or some: `af`, `asaf` and `taf`."""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.options import Options
from minimax_cli.solver.paper.interface import JacobianChunks, SmoothedDerivatives, Smoothing


class Aggregate(Smoothing):
    """`af`. The maximum is subtracted before each exponential, which would overflow otherwise."""

    def choose_active(self, values: Floats, t: float) -> Integers:
        return np.arange(self.q)

    def value(self, values: Floats, level: float, t: float) -> float:
        top = values.max()
        return float(top + t * np.log(np.exp((values - top) / t).sum()))

    def derivatives(
        self, values: Floats, level: float, t: float, jacobian: JacobianChunks
    ) -> SmoothedDerivatives:
        active = self.choose_active(values, t)
        weights = np.exp((values[active] - values.max()) / t)
        weights /= weights.sum()  # (4)
        gradient, outer = np.zeros(self.n), np.zeros((self.n, self.n))
        for part, rows in jacobian(active):
            gradient += weights[part] @ rows  # (3)
            outer += (rows.T * weights[part]) @ rows
        curvature = (outer - np.outer(gradient, gradient)) / t  # (5)
        return SmoothedDerivatives(active, weights, gradient, curvature)


class GrowingAggregate(Aggregate):
    """`asaf`: over every component that has been near the maximum at some iterate, (10) and (11)."""

    def __init__(self, options: Options, n: int, q: int) -> None:
        super().__init__(options, n, q)
        self._factor = options.epsilon_factor or (0.4 if self.large else 0.8)  # (108), (107)
        self._members = np.zeros(q, dtype=bool)

    def choose_active(self, values: Floats, t: float) -> Integers:
        self._members |= values >= values.max() - self._factor * np.ptp(values)
        return self._members.nonzero()[0]

    def value(self, values: Floats, level: float, t: float) -> float:
        return super().value(values[self._members], level, t)


class TruncatedAggregate(Aggregate):
    """`taf`: over the components that are near the maximum at the point in hand (12)."""

    def value(self, values: Floats, level: float, t: float) -> float:
        return super().value(values[self.choose_active(values, t)], level, t)

    def choose_active(self, values: Floats, t: float) -> Integers:
        return (values >= values.max() - self.depth(t)).nonzero()[0]

    def depth(self, t: float) -> float:
        """ε(t, q): a reconstruction of (109), which as printed divides by zero at t = 0.1."""
        options = self.options
        for_gradient = (2 * options.epsilon1 - options.epsilon2) / options.epsilon2
        curvature = 2 * options.epsilon3 + 6 * options.epsilon1 * options.epsilon1 / t
        for_hessian = (curvature - options.epsilon4) / options.epsilon4
        return t * math.log(max(1.0, for_gradient * (self.q - 1), for_hessian * (self.q - 1)))
