"""One statement on the exact graph: the true values of its rows, with limits at its singular points."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.model.exact.enclosure import BallArithmetic, EnclosureProgram, members_at_once
from minimax_cli.model.exact.exact_graph import ExactGraph
from minimax_cli.model.graph.terms import LONG_SUM, Term, evaluate, ordered
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.problem import Floats, Integers, Rows
from minimax_cli.quick_dataclass import dataclass

if TYPE_CHECKING:
    from fractions import Fraction

# A limit is taken as the value this many halvings from the singular point. The precision then leaves
# room for a zero of order 12.
LIMIT_HALVINGS = 320
LIMIT_BITS = 4096


@dataclass(frozen=True)
class SingularPoint:
    """A value of one index at which a formula is 0/0, or otherwise has a limit but no value."""

    coordinate: int  # a position in the domain's coordinates
    at: float
    exactly: Fraction  # to far more digits than a limit needs; `at` is the nearest double
    reach: float  # the size of the domain, negative if the domain lies below the point


@dataclass(frozen=True)
class Places:
    """Rows of one family."""

    members: Integers
    pieces: Integers
    points: Floats

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, which: Any) -> Places:
        return Places(self.members[which], self.pieces[which], self.points[which])


class ExactFamily:
    """Its rows have the numbers that they have in the compiled model."""

    def __init__(self, lowered: LoweredStatement, offset: int) -> None:
        self.statement, self.domain, self.split = lowered.statement, lowered.domain, lowered.split
        self.graph = cast(ExactGraph, lowered.split.term.graph)
        self.offset, self.pieces = offset, lowered.split.count
        self.size = self.domain.size * self.pieces
        self.piece = self.graph.input()
        self.singular_points: list[SingularPoint] = []
        self.cover: Any = None  # kept here by `cells.cover`
        self._programs: dict[tuple[Any, ...], EnclosureProgram] = {}

    @cached_property
    def term(self) -> Term:
        """The piece that the input `piece` names."""
        with np.errstate(all="ignore"):
            return self.split.piece(self.piece)

    @cached_property
    def program(self) -> EnclosureProgram:
        """Encloses `term` at single rows."""
        return EnclosureProgram([self.term])

    @cached_property
    def _block(self) -> int:
        return members_at_once(self.program.steps)

    def with_fast_sums(self, term: Term) -> Term:
        """A term of this family with its long sums of harmonics in a form that only doubles can enclose."""
        if all(
            (each.over.length if each.over else len(each.arguments)) < LONG_SUM for each in ordered([term])
        ):
            return term
        from minimax_cli.model.exact.harmonic_balls import with_harmonic_tables

        return with_harmonic_tables(term, self.statement.expression.place)

    def owns(self, rows: Rows) -> Any:
        return (rows.numbers >= self.offset) & (rows.numbers < self.offset + self.size)

    def places(self, rows: Rows) -> Places:
        return Places(*np.divmod(rows.numbers - self.offset, self.pieces), rows.points)

    def rows(self, places: Places, dimensions: int) -> Rows:
        points = np.zeros((len(places), dimensions))
        points[:, : len(self.domain.points)] = places.points[:, : len(self.domain.points)]
        return Rows(self.offset + places.members * self.pieces + places.pieces, points)

    def inputs(self, places: Places) -> dict[Term, Any]:
        return self.domain.given(places.members, places.points) | {self.piece: places.pieces}

    def enclose(
        self, terms: Sequence[Term], balls: BallArithmetic, plain: dict[Term, Any], given: dict[Term, Any]
    ) -> list[Any]:
        """`given` has x, and any other term that is a ball."""
        key = (*terms, None, *given)
        if key not in self._programs:
            self._programs[key] = EnclosureProgram(terms, given)
        return self._programs[key](balls, plain, given)

    def values(self, balls: BallArithmetic, x: Any, places: Places) -> tuple[Floats, Floats]:
        """Midpoints and radii, with no limits taken. `x` comes from `balls.rationals`."""
        mid, radius = np.empty((2, len(places)))
        for first in range(0, len(places), self._block):
            if first:
                checkpoint()
            part = slice(first, first + self._block)
            (value,) = self.program(balls, self.inputs(places[part]), {self.graph.x: x})
            mid[part], radius[part] = balls.parts(value)
        return mid, radius

    def beside_singular_points(self, balls: Any, places: Places) -> dict[Term, Any]:
        """The coordinates as balls of Arb, moved just off any singular point."""
        from minimax_cli.model.exact.arb_balls import as_arb

        moved: dict[Term, Any] = {}
        for point in self.singular_points:
            term = self.domain.coordinates[point.coordinate].continuous
            assert term is not None
            at = np.full(len(places), evaluate(term, self.inputs(places)))
            if (hit := at == point.at).any():
                coordinate = moved.setdefault(term, balls.exactly(at))
                coordinate.balls[hit] = as_arb(point.exactly) + as_arb(point.reach) / 2**LIMIT_HALVINGS
                coordinate.ends = None
        return moved

    @np.errstate(all="ignore")
    def limits(self, x: Sequence[Any], places: Places) -> tuple[Floats, Floats]:
        """Like `values`, in very high precision, and with its limit for a row that has no value."""
        from minimax_cli.model.exact.arb_balls import ArbBalls

        with ArbBalls(LIMIT_BITS) as balls:
            exact_x = balls.rationals(x)
            mid, radius = self.values(balls, exact_x, places)
            if (lacking := ~np.isfinite(radius)).any() and self.singular_points:
                given = {self.graph.x: exact_x} | self.beside_singular_points(balls, places[lacking])
                (value,) = self.enclose([self.term], balls, self.inputs(places[lacking]), given)
                mid[lacking], radius[lacking] = balls.parts(value)
        return mid, radius
