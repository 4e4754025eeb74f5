"""The active-set smoothing function of Zhou and Yang (2020), equations (17) to (39), and its choice of c.

The function depends on c and α only through their product, here called the *level*.
"""

import math
from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.options import Options

# A quotient of logarithms that should be whole may miss by this much.
_POWER_ROUNDING = 1e-9


def active_weights(values: Floats, level: float, t: float) -> tuple[Integers, Floats]:
    """The active set (18) and its weights z (31)."""
    active = (values > level - t).nonzero()[0]
    return active, 1.0 + (values[active] - level) / t


def smoothed_value(weights: Floats, level: float, t: float) -> float:
    """F_t^c (19)."""
    return level + 0.5 * t * float(weights @ weights)


def best_level(values: Floats, t: float) -> float:
    """The level that minimises F_t^c at fixed x: where the weights sum to 1, by (20)."""
    top = values.max()
    drops = top - values
    drops = np.sort(drops[drops < t])
    # With k active rows the cut-off lies (t + the sum of their drops)/k below the top.
    depth = ((t + drops.cumsum()) / np.arange(1, len(drops) + 1)).min()
    return float(top - depth + t)


def newton_matrix(h1: Floats, gradient_sum: Floats, active: int, t: float, c: float) -> Floats:
    """V (38), from H1 and the sum of the active gradients (39)."""
    n = len(gradient_sum)
    matrix = np.empty((n + 1, n + 1))
    matrix[:n, :n] = h1
    matrix[:n, n] = matrix[n, :n] = -c / t * gradient_sum
    matrix[n, n] = c * c * active / t
    return matrix


def choose_power(power: int, condition: Callable[[float], float], options: Options) -> int:
    """Subroutine 1: move c = ω_c^power down, or else up, for as long as that lowers `condition(c)`.

    Powers are counted because repeated multiplication does not land exactly on C_l and C_u.
    """
    per_power = math.log(options.omega_c)
    lowest = math.ceil(math.log(options.c_upper) / per_power - _POWER_ROUNDING)
    highest = math.floor(math.log(options.c_lower) / per_power + _POWER_ROUNDING)
    first, current = power, condition(c_of_power(power, options))
    for direction in (1, -1):
        while lowest <= power + direction <= highest:
            trial = condition(c_of_power(power + direction, options))
            if not trial < current:
                break
            power, current = power + direction, trial
        if power != first:
            break
    return power


def c_of_power(power: int, options: Options) -> float:
    """c itself, rounded so that 0.1^2 is logged as 0.01."""
    return float(f"{options.omega_c**power:.15g}")
