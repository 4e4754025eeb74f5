"""The settings of a solve, each with its default and the values that it may take."""

import math
from collections.abc import Callable
from dataclasses import field, fields
from typing import Any

from minimax_cli.quick_dataclass import dataclass

METHOD_NAMES = ("auto", "assf", "ssf", "spf", "taf", "asaf", "af", "slsqp", "ipopt")


@dataclass(frozen=True)
class Rule:
    """What a setting may be. `wording` finishes the sentence "It must be ..."."""

    kind: type[int] | type[float] | type[str]
    wording: str
    allows: Callable[[Any], bool]
    choices: tuple[str, ...] = ()


def _one_of(*choices: str) -> Rule:
    return Rule(str, "one of " + ", ".join(choices), choices.__contains__, choices)


_FRACTION = Rule(float, "a number above 0 and below 1", lambda value: 0 < value < 1)
_POSITIVE = Rule(float, "a finite number above 0", lambda value: 0 < value < math.inf)
_ABOVE_ONE = Rule(float, "a finite number above 1", lambda value: 1 < value < math.inf)
_SECONDS = Rule(float, "a number of seconds above 0", lambda value: value > 0)
_WHOLE = Rule(int, "a whole number, 0 or more", lambda value: value >= 0)
LEAST_BITS, MOST_BITS = 53, 2048
_BITS = Rule(
    int,
    f"a whole number of bits from {LEAST_BITS} to {MOST_BITS}",
    lambda value: LEAST_BITS <= value <= MOST_BITS,
)
_STARTS = Rule(int, "a whole number from 1 to 1000000", lambda value: 1 <= value <= 1_000_000)
# These factors are applied over and over, so one very near 1 would look like a hang.
_FACTOR = Rule(float, "a number from 1e-12 to 0.999", lambda value: 1e-12 <= value <= 0.999)


def _setting(default: Any, rule: Rule) -> Any:
    return field(default=default, metadata={"rule": rule})


@dataclass(frozen=True)
class Options:
    """None leaves a setting to the method. Equation numbers are those of Zhou and Yang (2020)."""

    method: str = _setting("auto", _one_of(*METHOD_NAMES))
    tol: float = _setting(1e-9, _FRACTION)
    max_iter: int | None = _setting(None, _WHOLE)
    time_limit: float | None = _setting(None, _SECONDS)
    starts: int = _setting(1, _STARTS)
    seed: int = _setting(0, _WHOLE)
    precision: int | None = _setting(None, _BITS)

    # The constants of Algorithm 1, with the values of (102).
    beta: float = _setting(0.8, _FACTOR)
    gamma: float = _setting(0.5, _FRACTION)
    c_lower: float = _setting(1e-2, _FRACTION)
    c_upper: float = _setting(1e2, _ABOVE_ONE)
    t_hat: float = _setting(1e-3, _FRACTION)
    kappa: float = _setting(1e10, _ABOVE_ONE)
    kappa1_p: float = _setting(1e5, _POSITIVE)
    kappa2_p: float = _setting(1e-10, _POSITIVE)
    kappa1: float = _setting(1e5, _POSITIVE)
    kappa2: float = _setting(1e-10, _POSITIVE)
    kappa3: float = _setting(0.25, _POSITIVE)
    omega_t: float = _setting(0.1, _FACTOR)
    omega_c: float = _setting(0.1, _FACTOR)
    tau: float = _setting(1e-3, _POSITIVE)

    # Section 4: the start, (103) and (107) for `moderate` or (105), (106) and (108) for `large`, and the end.
    size: str = _setting("auto", _one_of("auto", "moderate", "large"))
    t0: float | None = _setting(None, _POSITIVE)
    t_stop: float = _setting(1e-3, _POSITIVE)
    min_step: float = _setting(1e-10, _FRACTION)

    # Two other smoothings: the factor in (107) and (108) for asaf, and the constants of (109) for taf.
    epsilon_factor: float | None = _setting(None, _POSITIVE)
    epsilon1: float = _setting(0.1, _POSITIVE)
    epsilon2: float = _setting(0.01, _POSITIVE)
    epsilon3: float = _setting(0.01, _POSITIVE)
    epsilon4: float = _setting(0.1, _POSITIVE)


RULES: dict[str, Rule] = {entry.name: entry.metadata["rule"] for entry in fields(Options)}
