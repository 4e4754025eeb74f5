"""Step 1 of Algorithm 1: the Newton direction if it passes the tests, or else steepest descent."""

import math

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.options import Options


def search_direction(matrix: Floats, gradient: Floats, options: Options) -> tuple[Floats, str]:
    """The direction, and its name for the log."""
    condition, positive = conditioning(matrix)
    if condition < options.kappa and (newton := _solved(matrix, -gradient)) is not None:
        length, slope = np.linalg.norm(newton), np.linalg.norm(gradient)
        descent = -(gradient @ newton)
        if positive:  # (43), (44)
            passes = length <= options.kappa1_p * slope and descent >= options.kappa2_p * slope * slope
        else:  # (45), (46)
            least = max(options.kappa2 * slope, options.kappa3 * length) * slope
            passes = length <= options.kappa1 * slope and descent >= least
        if passes:
            return newton, "newton"
    return -gradient, "steepest"  # (47)


def conditioning(matrix: Floats) -> tuple[float, bool]:
    """The condition number, infinite for a singular or undefined matrix, and whether it is positive."""
    if not np.isfinite(matrix).all():
        return math.inf, False
    eigenvalues = np.linalg.eigvalsh(matrix)
    sizes = np.abs(eigenvalues)
    smallest = float(sizes.min())
    return float(sizes.max()) / smallest if smallest else math.inf, bool(eigenvalues[0] > 0)


def _solved(matrix: Floats, right: Floats) -> Floats | None:
    try:
        return np.asarray(np.linalg.solve(matrix, right), dtype=np.float64)
    except np.linalg.LinAlgError:  # a κ above 1e16 lets singular matrices through
        return None
