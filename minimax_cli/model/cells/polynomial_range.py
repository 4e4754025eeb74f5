"""The maximum of many polynomials on [-1, 1] or its square, by subdivision.

Subdividing a polynomial costs far less than enclosing the formula again, and it finds where the peak is.
"""

import itertools
import math
from functools import cache

import numpy as np

from minimax_cli.model.exact.taylor import monomials
from minimax_cli.problem import Floats

_PARTS = 4  # along each axis, in one subdivision
_DEEPEST = 14
# A level ridge in two dimensions would be subdivided without end.
_MOST_PARTS = 1 << 15
# Covers the rounding of all the subdivisions, as a share of the sum of the coefficients' sizes.
_ROUNDING = 2.0**-44


class PolynomialRange:
    """Works on arrays with a row of coefficients for each polynomial, in the order of `monomials`."""

    def __init__(self, axes: int, order: int) -> None:
        self.axes, self.order = axes, order
        self._powers = powers = np.array(monomials(axes, order))
        self.degrees = powers.sum(axis=1)
        self._linear, self._squared = (
            [int(np.flatnonzero((powers[:, axis] == k) & (self.degrees == k))[0]) for axis in range(axes)]
            for k in (1, 2)
        )
        self._others = np.ones(len(powers))
        self._others[[0, *self._linear, *self._squared]] = 0.0
        centres = (2 * np.arange(_PARTS) + 1.0) / _PARTS - 1
        self._centres = np.array(list(itertools.product(centres, repeat=axes)))
        self._subdivision = np.hstack([self.restriction(centre, 1 / _PARTS) for centre in self._centres])

    def restriction(self, centre: Floats, radius: float) -> Floats:
        """The matrix that takes p(t) to p(centre + radius t)."""
        size = self.order + 1
        binomials = np.array([[math.comb(k, j) for j in range(size)] for k in range(size)])
        k, j = self._powers[:, None, :], self._powers[None, :, :]
        return (binomials[k, j] * centre ** np.maximum(k - j, 0) * radius**j).prod(axis=2)

    def rounding(self, coefficients: Floats) -> Floats:
        return _ROUNDING * np.abs(coefficients).sum(axis=1)

    def slopes(self, coefficients: Floats) -> Floats:
        """The gradient of each polynomial at 0."""
        return coefficients[:, self._linear]

    def values(self, coefficients: Floats, at: Floats) -> Floats:
        """Each polynomial at its own point."""
        return (coefficients * (at[:, None, :] ** self._powers).prod(axis=2)).sum(axis=1)

    def maximise(self, coefficients: Floats, floor: Floats, slack: Floats) -> tuple[Floats, Floats, Floats]:
        """For each polynomial an upper bound, and a high value with its place.

        The bound is sharpened until it is under the floor, or within the slack of the value.
        """
        count = len(coefficients)
        upper, value, at = np.full(count, -np.inf), np.full(count, -np.inf), np.zeros((count, self.axes))
        owners, centres, radius = np.arange(count), np.zeros((count, self.axes)), 1.0
        for depth in range(_DEEPEST + 1):
            bounds, values, tops = self._bound(coefficients)
            np.maximum.at(value, owners, values)
            best = values == value[owners]
            at[owners[best]] = centres[best] + radius * tops[best]
            loose = bounds > np.maximum(floor, value + slack)[owners]
            if depth == _DEEPEST or np.count_nonzero(loose) * len(self._centres) > _MOST_PARTS:
                loose[:] = False
            np.maximum.at(upper, owners[~loose], bounds[~loose])
            if not loose.any():
                break
            coefficients = (coefficients[loose] @ self._subdivision).reshape(-1, len(self._powers))
            centres = (centres[loose, None, :] + radius * self._centres).reshape(-1, self.axes)
            owners, radius = owners[loose].repeat(len(self._centres)), radius / _PARTS
        return upper, value, at

    def _bound(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The parabola along each axis is maximised exactly, and the other terms count by their sizes."""
        slope, curve = self.slopes(coefficients), coefficients[:, self._squared]
        inside = np.abs(slope) < -2 * curve
        tops = np.where(inside, -slope / np.where(inside, 2 * curve, 1.0), np.where(slope < 0, -1.0, 1.0))
        bounds = coefficients[:, 0] + (tops * (slope + curve * tops)).sum(axis=1)
        return bounds + np.abs(coefficients) @ self._others, self.values(coefficients, tops), tops


polynomials = cache(PolynomialRange)
