"""How much of a value is rounding error."""

import math
import sys
from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats, Functions, Rows
from minimax_cli.solver.linalg.jacobian import Jacobian

EPSILON = sys.float_info.epsilon
TINY = 1e-100  # This stands for the rounding error of an exact zero.

# Values are taken at these relative spacings: wide enough to round differently, and too narrow to curve.
_SPACINGS = (1e-9, 1e-8)
_POINTS = 12
_ORDER = 6
# Differences of that order multiply the variance of independent errors by this.
_VARIANCE_GAIN = math.comb(2 * _ORDER, _ORDER)
# Rounding is the same at both spacings, whereas the effect of a kink or a pole grows tenfold.
_SAME_SCATTER = 5
# The largest error is about this many standard deviations.
_DEVIATIONS = 4
# Points move towards zero by multiples of this share, which is not round, so that all their bits change.
_POINT_MOVE = -0.618


def expected_rounding(values: Floats, jacobian: Jacobian, x: Floats) -> Floats:
    """For each row, the error that the last bits of its value and of x cause."""
    return 2 * EPSILON * (np.abs(values) + jacobian.magnitudes @ np.abs(x))


def measured_rounding(evaluate: Callable[[Floats], Floats], x: Floats, inward: Floats) -> Floats:
    """For each row, the scatter of its values along a very short line from x.

    This sees cancellation inside a formula, which `expected_rounding` cannot. High-order differences
    remove the smooth part.
    """
    estimates = []
    for spacing in _SPACINGS:
        values = np.array([evaluate(x + position * spacing * inward) for position in range(1, _POINTS + 1)])
        estimates.append(np.sqrt((np.diff(values, _ORDER, axis=0) ** 2).mean(axis=0) / _VARIANCE_GAIN))
    fine, coarse = np.nan_to_num(estimates, posinf=0.0)
    return np.where(coarse <= _SAME_SCATTER * fine, _DEVIATIONS * fine, 0.0)


def rounding_along_intervals(functions: Functions, rows: Rows, x: Floats) -> float:
    """The largest scatter of the rows' values as their points move very slightly."""
    if not functions.dimensions or not len(rows):
        return 0.0

    def evaluate(points: Floats) -> Floats:
        return functions.select(Rows(rows.numbers, points)).values(x)

    return float(measured_rounding(evaluate, rows.points, _POINT_MOVE * rows.points).max())
