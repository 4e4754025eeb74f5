"""Variables that have grown until they no longer matter: the optimum lies at infinity, or past it."""

import math
from collections.abc import Iterator

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.optimality.kkt import KktReport

# Only a variable that has grown by this factor is suspected of diverging.
_GROWN = 1e4
# Others diverge with it if they grew by at least this share as much.
_IN_STEP = 1e-6
# The objective stays level if it rises by less than these shares of itself, or of the reference size.
_LEVEL = 1e-2
_LEVEL_BESIDE_REFERENCE = 1e-3
# Strictly, the Lagrangian may rise by only this many allowances.
_STRICTLY_LEVEL = 8
# Reflected variables start at this multiple of their first size: still far out, but where they matter again.
_REFLECTED_GROWTH = 1e3
# A variable takes part in a drift if it changes by this share of itself as the leading one doubles.
_TAKES_PART = 0.25
# Slopes that cancel to this share of their terms show redundant variables, and no drift.
_REDUNDANT = 4e-15
# Past this many variables, fitting the direction of a drift would cost more than a step does.
_MOST_FITTED = 200


@dataclass(frozen=True)
class Drift:
    """A way to infinity along which the objective stays level. `rates` is dx/d(log of the distance)."""

    x: Floats
    rates: Floats
    growth: float  # of the leading variable, since the start

    @property
    def variables(self) -> Integers:
        """Those that grow."""
        return (self.rates * np.sign(self.x) > _TAKES_PART * np.abs(self.x)).nonzero()[0]

    def at(self, factor: float) -> Floats:
        """The point `factor` times as far out. Variables grow in proportion, or shrink by a power."""
        powers = np.divide(self.rates, self.x, out=np.zeros(len(self.x)), where=self.x != 0)
        shrinking = powers < -_TAKES_PART
        moved = self.x + (factor - 1) * self.rates
        moved[shrinking] = self.x[shrinking] * factor ** np.minimum(powers[shrinking].round(), -1)
        return moved

    def reflected(self) -> Floats:
        """The point brought back from infinity, on the other side.

        A ratio such as (p0 + p1 y)/(1 + r1 y) reaches its negative denominators only in this way, and
        a (1 - exp(-b y)) passes from growth to decay, through the straight line.
        """
        return self.at(-_REFLECTED_GROWTH / self.growth)


def find_drift(kkt: KktReport, start: Floats, *, strictly: bool = True) -> Drift | None:
    """Variables that have grown hugely, if going twice as far leaves the objective as it is.

    Unless `strictly`, it is enough that the rows change little beside the problem's reference size.
    """
    working, point = kkt.model.working, kkt.point
    for drift in () if working.linear else _candidates(kkt, start):
        doubled, grown = working.evaluate(drift.at(2.0)), drift.variables
        shift = doubled.objective - point.objective
        level = (
            shift <= _LEVEL * abs(point.objective)
            or shift <= _LEVEL_BESIDE_REFERENCE * working.reference_size() < math.inf
        )
        # The rows shift against each other a little, so it is their weighted mean that must stay.
        rise = kkt.step.multipliers @ (doubled.values - point.values)
        moved = (doubled.x[grown] != point.x[grown]).all()
        if moved and level and (rise <= _STRICTLY_LEVEL * kkt.allowance or not strictly):
            # In a set of equal optima, the way back is level too.
            back = working.evaluate(drift.at(1 / drift.growth))
            if not abs(back.objective - point.objective) <= _STRICTLY_LEVEL * kkt.allowance:
                return drift
    return None


def _candidates(kkt: KktReport, start: Floats) -> Iterator[Drift]:
    x = kkt.point.x
    growth = np.abs(x) / np.maximum(np.abs(start), 1.0)
    if growth.max() > _GROWN:
        # The small coefficients of a ratio grow in step with the large, but may still be short of the mark.
        for grown in (growth > max(_GROWN, _IN_STEP * growth.max()), growth > _IN_STEP * growth.max()):
            yield Drift(x, np.where(grown, x, 0.0), float(growth.max()))
    # The start itself may lie far out, so here a variable is also suspected for its size alone.
    growth = np.abs(x) / np.minimum(np.where(start != 0, np.abs(start), 1.0), 1.0)
    if growth.max() > _GROWN and 1 < len(x) <= _MOST_FITTED:
        rates = _fitted_rates(kkt, int(growth.argmax()))
        if rates is not None:
            yield Drift(x, rates, float(growth.max()))


def _fitted_rates(kkt: KktReport, leader: int) -> Floats | None:
    """How the others must change to keep the components as they are while one variable grows, if they can."""
    working, x = kkt.model.working, kkt.point.x
    jacobian = working.jacobian(x, np.arange(working.n_components))
    others = np.arange(len(x)) != leader
    units = np.abs(jacobian[:, others]).max(axis=0)
    units[units == 0] = 1.0
    rates = x.copy()
    wanted = -jacobian[:, leader] * x[leader]
    rates[others] = np.linalg.lstsq(jacobian[:, others] / units, wanted, rcond=None)[0] / units
    left, terms = np.abs(jacobian @ rates).max(), (np.abs(jacobian) @ np.abs(rates)).max()
    return rates if _REDUNDANT * terms < left <= _LEVEL * min(abs(kkt.point.objective), terms) else None
