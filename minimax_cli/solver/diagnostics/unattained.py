"""Variables that have grown until they no longer matter: the optimum lies at infinity, or past it."""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.optimality.kkt import KktReport

# Only a variable that has grown by this factor is suspected of diverging.
_GROWN = 1e4
# Others diverge with it if they grew by at least this share as much.
_IN_STEP = 1e-6
# The objective stays level if it rises by less than these shares of itself, or of the reference size.
_LEVEL = 1e-2
_LEVEL_BESIDE_REFERENCE = 1e-3
# Strictly, the Lagrangian may change by only this many allowances.
_STRICTLY_LEVEL = 100
# Reflected variables start at this multiple of their first size: still far out, but where they matter again.
_REFLECTED_GROWTH = 1e3


def diverging_variables(kkt: KktReport, start: Floats, *, strictly: bool = True) -> Integers:
    """The variables that have grown hugely, if doubling them all leaves the objective as it is.

    Unless `strictly`, it is enough that the rows change little beside the problem's reference size.
    """
    working, point = kkt.model.working, kkt.point
    growth = np.abs(point.x) / np.maximum(np.abs(start), 1.0)
    if working.linear or growth.max() <= _GROWN:
        return np.empty(0, dtype=np.int64)
    # The small coefficients of a ratio grow in step with the large, but may still be short of the mark.
    for grown in (growth > max(_GROWN, _IN_STEP * growth.max()), growth > _IN_STEP * growth.max()):
        doubled = working.evaluate(np.where(grown, 2 * point.x, point.x))
        shift = doubled.objective - point.objective
        level = (
            shift <= _LEVEL * abs(point.objective)
            or shift <= _LEVEL_BESIDE_REFERENCE * working.reference_size() < math.inf
        )
        # The rows shift against each other a little, so it is their weighted mean that must stay.
        rise = kkt.step.multipliers @ (doubled.values - point.values)
        moved = (doubled.x[grown] != point.x[grown]).all()
        if moved and level and (abs(rise) <= _STRICTLY_LEVEL * kkt.allowance or not strictly):
            return grown.nonzero()[0]
    return np.empty(0, dtype=np.int64)


def reflect_through_infinity(x: Floats, grown: Integers, start: Floats) -> Floats:
    """x with the diverging variables brought back, and with the other sign.

    A ratio such as (p0 + p1 y)/(1 + r1 y) reaches its negative denominators only in this way.
    """
    growth = np.abs(x[grown]) / np.maximum(np.abs(start[grown]), 1.0)
    reflected = x.copy()
    reflected[grown] *= -_REFLECTED_GROWTH / growth.max()
    return reflected
