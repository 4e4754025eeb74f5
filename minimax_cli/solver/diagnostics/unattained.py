"""Variables that have grown until they no longer matter: the optimum lies at infinity, or past it."""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.optimality.kkt import KktReport

_GROWN = 1e4


def diverging_variables(kkt: KktReport, start: Floats, *, strictly: bool = True) -> Integers:
    """The variables that have grown hugely, if doubling them all leaves the objective as it is.

    Unless `strictly`, it is enough that the rows change little beside the problem's plain values.
    """
    working, point = kkt.model.working, kkt.model.point
    growth = np.abs(point.x) / np.maximum(np.abs(start), 1.0)
    if working.linear or growth.max() <= _GROWN:
        return np.empty(0, dtype=np.int64)
    # The small coefficients of a ratio grow in step with the large, but may still be short of the mark.
    for grown in (growth > max(_GROWN, 1e-6 * growth.max()), growth > 1e-6 * growth.max()):
        doubled = working.evaluate(np.where(grown, 2 * point.x, point.x))
        shift = doubled.objective - point.objective
        level = shift <= 1e-2 * abs(point.objective) or shift <= 1e-3 * working.reference_size() < math.inf
        # The rows shift against each other a little, so it is their weighted mean that must stay.
        rise = kkt.step.multipliers @ (doubled.values - point.values)
        moved = (doubled.x[grown] != point.x[grown]).all()
        if moved and level and (abs(rise) <= 100 * kkt.allowance or not strictly):
            return grown.nonzero()[0]
    return np.empty(0, dtype=np.int64)


def reflect_through_infinity(x: Floats, grown: Integers, start: Floats) -> Floats:
    """The runaways brought back with the other sign.

    A ratio such as (p0 + p1 y)/(1 + r1 y) reaches its negative denominators only in this way.
    """
    growth = np.abs(x[grown]) / np.maximum(np.abs(start[grown]), 1.0)
    reflected = x.copy()
    reflected[grown] *= -1e3 / growth.max()
    return reflected
