"""The choice of the scaling parameter c for each stage: the search of Subroutine 1."""

import math
from collections.abc import Callable

from minimax_cli.solver.options import Options


def choose_power(power: int, condition: Callable[[float], float], options: Options) -> int:
    """Move c = ω_c^power down, or else up, for as long as that lowers `condition(c)`.

    Powers are counted because repeated multiplication does not land exactly on C_l and C_u.
    """
    per_power = math.log(options.omega_c)
    lowest = math.ceil(math.log(options.c_upper) / per_power - 1e-9)
    highest = math.floor(math.log(options.c_lower) / per_power + 1e-9)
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
