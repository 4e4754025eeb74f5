"""Taylor models: on each cell, a polynomial and a bound on how far the formula is from it.

The polynomial is the Taylor series at the cell's centre. The remainder comes from the last coefficient,
enclosed over the whole cell. Each cell takes the order that leaves the least remainder, which is 0 at a
kink or at the root of zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from minimax_cli.model.cells.budget import Budget, Price
from minimax_cli.model.cells.cover import Cells, Cover
from minimax_cli.model.cells.polynomial_range import polynomials
from minimax_cli.model.exact.double_balls import DoubleBalls
from minimax_cli.model.exact.enclosure import EPSILON, EnclosureProgram, Unbounded
from minimax_cli.model.exact.exact_family import LIMIT_BITS, LIMIT_HALVINGS, Places, SingularPoint
from minimax_cli.model.exact.taylor import TaylorSeries, spelled_out, with_narrowed_roots
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Term
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass

# By the number of axes: the order in doubles, and the least and greatest in Arb. The work on a cell grows
# as the order squared, and the number of cells falls quickly until each order gains about two digits.
_ORDERS = {1: (7, 14, 36), 2: (5, 8, 12)}
_ORDER_IF_SHORT = 3
_DIGITS_AN_ORDER = 2.0
_SPARE_PARTS = 1.3  # A few parts too many cost less than another round.
_HIGHEST_POWER = 4  # of t beside a singular point, which serves the root of a root
_WIDENED = 1 + 2.0**-40


def arithmetic(bits: int | None) -> AbstractContextManager[Any]:
    """Arb's with so many bits, or that of doubles for None."""
    if bits is None:
        return nullcontext(DoubleBalls())
    from minimax_cli.model.exact.arb_balls import ArbBalls

    return ArbBalls(bits)


@dataclass(frozen=True)
class TaylorModels:
    """The polynomials are in t, which runs over [-1, 1] along each axis of a cell."""

    coefficients: Floats
    truncation: Floats  # infinite where nothing is known
    rounding: Floats
    order: Floats
    smooth: Any  # whether all orders are finite, so that the formula is defined all over the cell
    surely_kept: Any  # by the filter, all over the cell
    possibly_kept: Any
    centre_kept: Any
    centre_value: Floats  # NaN if it is undefined

    @property
    def remainder(self) -> Floats:
        return self.truncation + self.rounding

    def __getitem__(self, which: Any) -> TaylorModels:
        return TaylorModels(*(column[which] for column in vars(self).values()))

    def parts_for(self, truncation: Floats, most: int) -> Any:
        """Into how many parts along each axis to split each cell, for a truncation as small as this."""
        shrink = _SPARE_PARTS * (self.truncation / truncation) ** (1 / np.maximum(self.order, 1))
        return np.fmax(np.fmin(np.ceil(shrink), most), 2).astype(np.int64)

    @staticmethod
    def join(parts: Sequence[TaylorModels]) -> TaylorModels:
        names = [each.name for each in fields(TaylorModels)]
        return TaylorModels(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class Anchor(NamedTuple):
    """A singular point at which cells end, for one member and piece, and for one x."""

    point: SingularPoint
    side: int  # 1 for the cells above it, and -1 for those below
    place: Places
    x: Sequence[Any]
    power: int = 1  # The distance from the point grows as this power of t.


class Expansion:
    """Makes the Taylor models of one family's cells, in one arithmetic."""

    def __init__(
        self,
        cover: Cover,
        bits: int | None,
        order: int,
        anchor: Anchor | None = None,
        term: Term | None = None,
    ) -> None:
        """`bits` is None for doubles. The `term` is the family's formula by default."""
        self._cover, self._bits, self._anchor = cover, bits, anchor
        graph, axes = cover.family.graph, len(cover.coordinates)
        self.polynomials = polynomials(axes, order)
        self._radii, self._t = [graph.input() for _ in range(axes)], graph.input()
        seeds = {term: (axis, self._radii[axis]) for axis, term in enumerate(cover.coordinates)}
        series = TaylorSeries({self._t: (0, graph.one)} if anchor else seeds)
        term, condition = (
            spelled_out(each, cover.coordinates) for each in (term or cover.term, cover.condition)
        )
        if anchor is not None:
            term, condition = (self._without_poles(series, each, anchor) for each in (term, condition))
        else:
            term = cover.family.with_fast_sums(term) if bits is None else term
            term = with_narrowed_roots(term, cover.coordinates, order)
        outputs = [*series.coefficients(term, self.polynomials.order), series.coefficients(condition, 0)[0]]
        self._program = EnclosureProgram(outputs, [*cover.coordinates, *self._radii, self._t])
        self.price = Price(self._program.steps, bits is not None)

    def _without_poles(self, series: TaylorSeries, root: Term, anchor: Anchor) -> Term:
        from minimax_cli.model.exact.arb_balls import ArbArray, ArbBalls, as_arb
        from minimax_cli.model.exact.cancelled_poles import PoleCancellation

        family, y = self._cover.family, self._cover.coordinates[0]
        point, side, place, x, _ = anchor
        with ArbBalls(LIMIT_BITS) as balls:
            blur = 0.0 if point.exactly == point.at else abs(point.at) * 2.0 ** (-3 * LIMIT_HALVINGS // 2)
            z = balls.widened(ArbArray([as_arb(point.exactly)]), blur)
            given = {family.graph.x: balls.rationals(x), y: z, self._t: np.zeros(1)}
            given[self._radii[0]] = np.full(1, float(side))

            def vanishes(term: Term) -> Any:
                mid, radius = balls.parts(
                    EnclosureProgram([term], given)(balls, family.inputs(place), given)[0]
                )
                return (np.abs(mid) <= radius) & (radius < 2.0**-LIMIT_HALVINGS)

            distance = algebra.multiply(self._radii[0], algebra.power(self._t, y.graph.number(anchor.power)))
            moved = algebra.replaced(root, {y: algebra.add([y, distance])})
            return PoleCancellation(series, self._t, vanishes).rewrite(moved)

    def models(self, cells: Cells, x: Sequence[Any], budget: Budget) -> TaylorModels:
        parts = [self._models(part, x) for part in self._blocks(cells, budget)]
        return parts[0] if len(parts) == 1 else TaylorModels.join(parts)

    def maximise(
        self, models: TaylorModels, floor: Floats, slack: Floats
    ) -> tuple[Floats, Floats, Floats, Any]:
        """As `PolynomialRange.maximise`, and then which piece of an abs is the higher."""
        count, signs = len(floor), [1.0, -1.0] if self._cover.signed else [1.0]
        tops, values, at = self.polynomials.maximise(
            np.concatenate([sign * models.coefficients for sign in signs]),
            np.tile(floor, len(signs)),
            np.tile(slack, len(signs)),
        )
        side = values.reshape(-1, count).argmax(axis=0)
        chosen = side * count + np.arange(count)
        if anchor := self._anchor:
            at = anchor.side * (2 * ((1 + anchor.side * at) / 2) ** anchor.power - 1)
        return tops.reshape(-1, count).max(axis=0), values[chosen], at[chosen], side

    def _blocks(self, cells: Cells, budget: Budget) -> Iterator[Cells]:
        block = max(self.price.block // 2, 1)
        for first in range(0, len(cells), block):
            budget.spend(self.price.of(2 * len(part := cells[first : first + block])))
            yield part

    def _models(self, cells: Cells, x: Sequence[Any]) -> TaylorModels:
        """One pass encloses the coefficients at the centres, and then over the cells."""
        family, count = self._cover.family, len(cells)
        both = Places(np.tile(cells.members, 2), np.tile(cells.pieces, 2), np.tile(cells.low, (2, 1)))
        with arithmetic(self._bits) as balls:
            given = (self._anchored if self._anchor else self._centred)(balls, *self._cover.extent(cells))
            given[family.graph.x] = balls.rationals(x)
            *coefficients, kept = self._program(balls, family.inputs(both), given)
            mid, radius = np.empty((2, 2 * count, len(coefficients)))
            for column, coefficient in enumerate(coefficients):
                mid[:, column], radius[:, column] = balls.parts(coefficient)
        radius[~np.isfinite(mid + radius)] = np.inf
        surely, possibly = (np.broadcast_to(each, 2 * count) for each in kept)
        polynomial, truncation, rounding, order = self._best_order(mid, radius)
        if self._anchor:
            polynomial = polynomial @ self.polynomials.restriction(np.array([0.5]), 0.5)
            if self._anchor.side < 0:
                polynomial = polynomial * (-1.0) ** self.polynomials.degrees
        return TaylorModels(
            polynomial,
            truncation + self.polynomials.rounding(polynomial[:, 1:]),
            rounding + self.polynomials.rounding(polynomial[:, :1]),
            order,
            np.isfinite(radius[count:]).all(axis=1),
            surely[count:],
            possibly[count:],
            # `rounding` covers the centre's radius only if the whole cell is not enclosed more sharply.
            surely[:count] & (self._anchor is None) & (radius[:count, 0] <= truncation + rounding),
            np.where(radius[:count, 0] < np.inf, mid[:count, 0], np.nan),
        )

    def _centred(self, balls: Any, low: Floats, high: Floats) -> dict[Term, Any]:
        centre = 0.5 * low + 0.5 * high
        radii = np.maximum(high - centre, centre - low) * (1 + EPSILON)
        given = {}
        for axis, term in enumerate(self._cover.coordinates):
            ends = (np.concatenate((centre[:, axis], end[:, axis])) for end in (low, high))
            given[term], given[self._radii[axis]] = balls.between(*ends), np.tile(radii[:, axis], 2)
        return given

    def _anchored(self, balls: Any, low: Floats, high: Floats) -> dict[Term, Any]:
        """The series is taken at the singular point, and t runs from 0 there to 1 at the cell's far end."""
        assert self._anchor is not None
        point, side = self._anchor.point, self._anchor.side
        blur = 0.0 if point.exactly == point.at else abs(point.at) * EPSILON
        radii = np.tile(side * ((high - low)[:, 0] * (1 + EPSILON) + blur), 2)
        t = balls.between(np.zeros(len(radii)), np.repeat([0.0, 1.0], len(low)))
        z = balls.rationals([point.exactly])
        z = balls.exactly(z) if isinstance(z, np.ndarray) else z
        return {self._cover.coordinates[0]: z, self._radii[0]: radii, self._t: t}

    def _best_order(self, mid: Floats, radius: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        count, degrees = len(mid) // 2, self.polynomials.degrees
        starts = np.searchsorted(degrees, np.arange(self.polynomials.order + 1))
        by_degree = np.add.reduceat(radius, starts, axis=1) * _WIDENED
        below = np.hstack((np.zeros((count, 1)), by_degree[:count, :-1].cumsum(axis=1)))
        order = (below + by_degree[count:]).argmin(axis=1)
        remainder = (below + by_degree[count:])[np.arange(count), order]
        polynomial = np.where(degrees < order[:, None], mid[:count], mid[count:])
        polynomial[(degrees > order[:, None]) | (remainder == np.inf)[:, None]] = 0.0
        # What a cell of no width would leave is rounding, and the rest is truncation.
        rounding = np.minimum(by_degree[:count, 0], remainder)
        rounding[(remainder == np.inf) | (by_degree[:count, 0] == np.inf)] = 0.0
        return polynomial, remainder - rounding, rounding, order


def expansion_in_doubles(cover: Cover) -> Expansion:
    """It does not depend on x, so the scans and the proof share it."""
    if cover.expansion is None:
        order = _ORDER_IF_SHORT if cover.is_short else _ORDERS[len(cover.coordinates)][0]
        cover.expansion = Expansion(cover, None, order)
    return cover.expansion


class Expansions:
    """The expansions of one family, each made when it is first needed."""

    def __init__(self, cover: Cover, x: Sequence[Any], bits: int) -> None:
        self.cover, self._x, self._bits = cover, x, bits
        self._orders = {False: _ORDERS[len(cover.coordinates)][0]}
        self._made: dict[tuple[Any, ...], Expansion] = {}

    def expect_digits(self, beyond_doubles: float) -> None:
        """Set the order in Arb, the first time that it is needed."""
        _, least, most = _ORDERS[len(self.cover.coordinates)]
        self._orders.setdefault(True, int(min(max((15 + beyond_doubles) / _DIGITS_AN_ORDER, least), most)))

    def _make(self, in_arb: bool, anchor: Anchor | None = None) -> Expansion:
        if not in_arb and anchor is None:
            return expansion_in_doubles(self.cover)
        return Expansion(self.cover, self._bits if in_arb else None, self._orders[in_arb], anchor)

    def ordinary(self, in_arb: bool) -> Expansion:
        if (in_arb,) not in self._made:
            self._made[in_arb,] = self._make(in_arb)
        return self._made[in_arb,]

    def grouped(self, cells: Cells) -> Iterator[tuple[Expansion, Cells]]:
        for point in self.cover.singular_points:
            for side in (1, -1):
                ends = (cells.low if side > 0 else cells.high)[:, 0] == point.at
                for each in np.flatnonzero(ends).tolist():
                    yield self._anchored(point, side, cells[each : each + 1]), cells[each : each + 1]
                cells = cells[~ends]
        for in_arb in (False, True):
            if (chosen := cells.in_arb == in_arb).any():
                yield self.ordinary(in_arb), cells[chosen]

    def _anchored(self, point: SingularPoint, side: int, cell: Cells) -> Expansion:
        in_arb = bool(cell.in_arb[0])
        key = (in_arb, point.at, side, int(cell.members[0]), int(cell.pieces[0]))
        if key not in self._made:
            anchor = Anchor(point, side, Places(cell.members, cell.pieces, cell.low), self._x)
            self._made[key] = self._cancelling(in_arb, anchor)
        return self._made[key]

    def _cancelling(self, in_arb: bool, anchor: Anchor) -> Expansion:
        from minimax_cli.model.exact.cancelled_poles import OddRoot

        try:
            return self._make(in_arb, anchor)
        except Unbounded as fault:
            if isinstance(fault, OddRoot) and anchor.power < _HIGHEST_POWER:
                return self._cancelling(in_arb, anchor._replace(power=2 * anchor.power))
            return self.ordinary(in_arb)
