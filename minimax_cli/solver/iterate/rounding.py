"""How much of a value is rounding error."""

import sys
from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats, Functions, Rows

EPSILON = sys.float_info.epsilon
TINY = 1e-100  # stands for the rounding of an exact zero


def expected_rounding(values: Floats, jacobian: Floats, x: Floats) -> Floats:
    """For each row, what the last bits of its value and of x amount to."""
    return 2 * EPSILON * (np.abs(values) + np.abs(jacobian) @ np.abs(x))


def measured_rounding(evaluate: Callable[[Floats], Floats], x: Floats, inward: Floats) -> Floats:
    """For each row, the scatter of its values along a very short line from x.

    This sees cancellation inside a formula, which `expected_rounding` cannot. Sixth differences
    remove the smooth part.
    """
    estimates = []
    for spacing in (1e-9, 1e-8):
        values = np.array([evaluate(x + position * spacing * inward) for position in range(1, 13)])
        estimates.append(np.sqrt((np.diff(values, 6, axis=0) ** 2).mean(axis=0) / 924))
    # Rounding is the same at both spacings, where a kink or a pole grows with the spacing.
    fine, coarse = np.nan_to_num(estimates, posinf=0.0)
    return np.where(coarse <= 5 * fine, 4 * fine, 0.0)


def rounding_along_intervals(functions: Functions, rows: Rows, x: Floats) -> float:
    """The largest scatter of the rows' values as their points move very slightly."""
    if not functions.dimensions or not len(rows):
        return 0.0

    def evaluate(points: Floats) -> Floats:
        return functions.select(Rows(rows.numbers, points)).values(x)

    return float(measured_rounding(evaluate, rows.points, -0.618 * rows.points).max())
