"""The components, or the constraints, evaluated in Arb at points given as fractions."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_mat

from minimax_cli.deadline import checkpoint
from minimax_cli.model.build import Model
from minimax_cli.model.exact.arb_balls import ArbBalls, as_arb
from minimax_cli.model.exact.exact_family import LIMIT_BITS, ExactFamily, Places
from minimax_cli.model.exact.symbolic import SymbolicGradient
from minimax_cli.model.graph.terms import evaluate
from minimax_cli.model.lowering.vanishing import projected
from minimax_cli.precision.evaluator import Rationals
from minimax_cli.problem import Floats, Integers, Rows

_DOUBLE_ACCURACY = 2.0**-50
LOST_BITS = 64  # of the working precision, which rounding may take from a row
# So many more bits hold 1 - y for any double y, at a fraction of the cost of a limit.
_EXPONENT_RANGE = 1074
_FEW_ROWS = 8  # These probably lie on singular points, where only a limit helps.
_BLOCK = 1024  # rows, as each of Arb's numbers is a Python object
_BLOCK_ENTRIES, _LEAST_BLOCK = 50_000, 32  # Limits are heeded between blocks, so long rows get smaller ones.


class ExactRows:
    """x must meet the model's vanishing conditions, and the Jacobian is taken along them.

    A row that is not known to `resolution`, or to a double's digits, is worked out again as a limit.
    """

    def __init__(self, model: Model, role: str, bits: int) -> None:
        self.model, self.bits = model, bits
        self.compiled = model.components if role == "component" else model.constraints
        self.families = model.exact.families(role)
        self.resolution = 2.0 ** (LOST_BITS - bits)
        self.block = min(_BLOCK, max(_BLOCK_ENTRIES // len(model.variables.start), _LEAST_BLOCK))
        self._gradient = cache(SymbolicGradient)

    def _by_family(self, rows: Rows) -> Iterator[tuple[ExactFamily, Integers]]:
        for family in self.families:
            own = np.flatnonzero(family.owns(rows))
            for first in range(0, len(own), self.block):
                checkpoint()
                yield family, own[first : first + self.block]

    def values(self, x: Rationals, rows: Rows) -> Floats:
        values = np.empty(len(rows))
        for family, own in self._by_family(rows):
            values[own] = self.of_family(family, x, family.places(rows[own]))
        return values

    @np.errstate(all="ignore")
    def of_family(self, family: ExactFamily, x: Rationals, places: Places) -> Floats:
        checkpoint()
        mid, radius, vague = self._enclosed(family, x, places, self.bits)
        own, bits = np.flatnonzero(vague), self.bits + _EXPONENT_RANGE
        if len(own) > _FEW_ROWS and bits < LIMIT_BITS:
            mid[own], radius[own], vague[own] = self._enclosed(family, x, places[own], bits)
        if vague.any():
            mid[vague], radius[vague] = family.limits(x, places[vague])
        mid[np.abs(mid) <= radius] = 0.0
        if (undefined := ~np.isfinite(radius)).any():
            # Arb has no value for the logarithm of zero, which doubles know to be -inf.
            given = family.inputs(places[undefined]) | {family.graph.x: np.array(x, dtype=float)}
            mid[undefined] = np.where(evaluate(family.term, given) == -np.inf, -np.inf, np.nan)
        return mid

    def _enclosed(
        self, family: ExactFamily, x: Rationals, places: Places, bits: int
    ) -> tuple[Floats, Floats, Any]:
        with ArbBalls(bits) as balls:
            mid, radius = family.values(balls, balls.rationals(x), places)
        return mid, radius, ~(radius <= _DOUBLE_ACCURACY * np.abs(mid) + self.resolution)

    @np.errstate(all="ignore")
    def jacobian(self, x: Rationals, rows: Rows) -> arb_mat:
        """An entry that is zero to within its radius is made exactly zero."""
        jacobian = np.empty((len(rows), len(x)), dtype=object)
        for family, own in self._by_family(rows):
            places = family.places(rows[own])
            vague = self._enclosed(family, x, places, self.bits)[2]
            for part, bits in ((~vague, self.bits), (vague, LIMIT_BITS)):
                if part.any():
                    jacobian[own[part]] = self._gradients(family, x, places[part], bits)
        entries = []
        for row in jacobian:
            checkpoint()
            entries += [arb(0) if each.is_finite() and each.contains(0) else each.mid() for each in row]
        return arb_mat(len(rows), len(x), entries)

    def _gradients(self, family: ExactFamily, x: Rationals, places: Places, bits: int) -> Any:
        with ArbBalls(bits) as balls:
            moved = family.beside_singular_points(balls, places) if bits == LIMIT_BITS else {}
            jacobian = self._gradient(family).at(balls, balls.rationals(x), places, moved)
            for condition in self.model.exact.conditions:
                for position, coefficient in condition.coefficients:
                    jacobian[:, position] -= jacobian[:, condition.pivot] * as_arb(coefficient)
                jacobian[:, condition.pivot] = arb(0)
        return jacobian

    def on_conditions(self, x: Rationals) -> list[Fraction]:
        return projected(x, self.model.exact.conditions)
