"""Cells: boxes that cover a family's intervals, or runs of members along its longest grids."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from minimax_cli.model.cells.budget import Price
from minimax_cli.model.exact.exact_family import ExactFamily, Places, SingularPoint
from minimax_cli.model.exact.exact_graph import GRIDS
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Term, evaluate, ordered
from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.lattice import strides

# The first cells of one line or plane, along each axis, and of all a family's members together.
_FIRST_PARTS = {1: 32, 2: 8}
# A short formula costs about as much on many cells as on few, so on a grid it takes more, at a lower order.
_SHORT_FORMULA = 2e3
_FIRST_PARTS_IF_SHORT = 256
_FIRST_CELLS = 1024
_SHORTEST_GRID = 64


@dataclass(frozen=True)
class Cells:
    """On a grid, `low` and `high` are positions, and a cell's member has position 0 on those axes."""

    members: Integers
    pieces: Integers
    low: Floats  # shape (m, axes)
    high: Floats
    upper: Floats  # the bound so far, which is that of the cell it was cut from
    in_arb: Any  # whether doubles are too coarse for it

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, which: Any) -> Cells:
        return Cells(*[column[which] for column in vars(self).values()])

    def at(self, t: Floats) -> Floats:
        """The place in each cell at which t, which runs from -1 to 1, has the given value."""
        return np.clip(0.5 * (1 - t) * self.low + 0.5 * (1 + t) * self.high, self.low, self.high)

    @staticmethod
    def join(*parts: Cells) -> Cells:
        return Cells(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Sifted:
    """What a scan found at x: cells that cover a whole grid, each with its bound, and the highest member."""

    x: list[float]
    cells: Cells
    highest: Integers


class Cover:
    """How a family is cut into cells. `coordinates` are the terms that range over one.

    For an abs of a smooth term only that term is expanded, as `signed` says.
    """

    def __init__(self, family: ExactFamily) -> None:
        self.family, domain = family, family.domain
        self.signed = family.split.signed
        self.pieces = 1 if self.signed else family.pieces
        self.on_grid = not domain.points
        self.term = family.split.piece(family.graph.position(0)) if self.signed else family.term
        self.condition = domain.condition or family.graph.true
        self._axes = _grid_axes(family, [self.term, self.condition]) if self.on_grid else []
        self.coordinates = list(domain.points) or [domain.coordinates[axis].term for axis in self._axes]
        self._lengths = np.array([domain.numbering.shape[axis] for axis in self._axes], dtype=np.int64)
        self._strides = strides(domain.numbering.shape)[self._axes]
        self.bases = domain.size // math.prod(self._lengths.tolist())
        self.row_price = Price(family.program.steps, False)
        on_a_line = self.on_grid and len(self.coordinates) == 1
        self.is_short = on_a_line and self.row_price.each <= _SHORT_FORMULA
        self.expansion: Any = None  # kept here by `taylor_models`
        self._second: Term | None = None
        if len(domain.points) == 2 and domain.points[0] in ordered(domain.ends[1]):
            self._straighten(*domain.ends[1])

    def _straighten(self, low: Term, high: Term) -> None:
        """Where the second interval depends on the first, cells range over the share of its length."""
        point, share = self.coordinates[1], self.family.graph.input()
        self._second = algebra.add([low, algebra.multiply(share, algebra.subtract(high, low))])
        self.coordinates[1] = share
        self.term, self.condition = (
            algebra.replaced(term, {point: self._second}) for term in (self.term, self.condition)
        )

    def first_cells(self) -> Cells:
        shape = self.family.domain.numbering.shape
        fixed = [1 if axis in self._axes else length for axis, length in enumerate(shape)]
        bases = strides(shape) @ np.indices(fixed).reshape(len(shape), -1) if shape else np.zeros(1, np.int64)
        members, pieces = bases.repeat(self.pieces), np.tile(np.arange(self.pieces), len(bases))
        count, axes = len(members), len(self.coordinates)
        cells = Cells(members, pieces, *self._ends(members), np.full(count, np.inf), np.zeros(count, bool))
        most = _FIRST_PARTS_IF_SHORT if self.is_short else _FIRST_PARTS[axes]
        parts = min(most, math.ceil((_FIRST_CELLS / count) ** (1 / axes)))
        return self._cut_at_singular_points(self.split(cells, np.full(count, parts)))

    def _ends(self, members: Integers) -> tuple[Floats, Floats]:
        low, high = np.zeros((2, len(members), len(self.coordinates)))
        high[:] = self._lengths - 1 if self.on_grid else 1.0
        inputs = self.family.inputs(Places(members, members, low))
        for axis, ends in enumerate(self.family.domain.ends[: 1 if self._second else 2]):
            low[:, axis], high[:, axis] = (evaluate(end, inputs) for end in ends)
        return low, high

    @property
    def singular_points(self) -> list[SingularPoint]:
        """Those at which a 0/0 can be cancelled, which needs a single interval."""
        domain = self.family.domain
        return [
            point
            for point in self.family.singular_points
            if len(domain.points) == 1 and domain.coordinates[point.coordinate].continuous is domain.points[0]
        ]

    def _cut_at_singular_points(self, cells: Cells) -> Cells:
        """A 0/0 is cancelled in a cell that ends there. A sliver beside that cell would be all rounding."""
        for point in self.singular_points:
            across = (cells.low[:, 0] < point.at) & (point.at < cells.high[:, 0])
            cut, at = cells[across], np.full((np.count_nonzero(across), 1), point.at)
            cells = Cells.join(cells[~across], replace(cut, high=at), replace(cut, low=at))
        return cells

    def split(self, cells: Cells, parts: Integers) -> Cells:
        """Each cell in so many parts along each axis, or in as many as there are."""
        for axis in range(len(self.coordinates)):
            low, high = cells.low[:, axis], cells.high[:, axis] + self.on_grid
            owners = np.arange(len(cells)).repeat(parts)
            numbers = np.arange(len(owners)) - (parts.cumsum() - parts)[owners]
            low, high, count = low[owners], high[owners], parts[owners]
            first, last = (
                np.where(k == count, high, np.minimum(low + (high / count - low / count) * k, high))
                for k in (numbers, numbers + 1)
            )
            if self.on_grid:
                first, last = np.floor(first), np.floor(last)
            kept = (first < last) | ((low == high) & (numbers == 0))
            cells, parts = cells[owners[kept]], count[kept]
            cells.low[:, axis], cells.high[:, axis] = first[kept], last[kept] - self.on_grid
        return cells

    def can_split(self, cells: Cells) -> Any:
        middle = 0.5 * cells.low + 0.5 * cells.high
        return ((cells.low < middle) & (middle < cells.high)).any(axis=1)

    def extent(self, cells: Cells) -> tuple[Floats, Floats]:
        """The least and greatest value of each coordinate."""
        if not self.on_grid:
            return cells.low, cells.high
        one, other = (self._coordinates_at(self.places(cells, corner)) for corner in (cells.low, cells.high))
        return np.minimum(one, other), np.maximum(one, other)

    def _coordinates_at(self, places: Places) -> Floats:
        inputs = self.family.inputs(places)
        return np.stack([evaluate(term, inputs) for term in self.coordinates], axis=1)

    def places(self, cells: Cells, at: Floats) -> Places:
        """The row at the given place in each cell."""
        if self.on_grid:
            return Places(cells.members + at.astype(np.int64) @ self._strides, cells.pieces, at[:, :0])
        places = Places(cells.members, cells.pieces, at.copy())
        if self._second is not None:
            given = self.family.inputs(places) | {self.coordinates[1]: at[:, 1]}
            low, high = (evaluate(end, given) for end in self.family.domain.ends[1])
            places.points[:, 1] = np.clip(evaluate(self._second, given), low, high)
        return places

    def sizes(self, cells: Cells) -> Floats:
        """The number of members in each cell of a grid."""
        return (cells.high - cells.low + 1).prod(axis=1)

    def members(self, cells: Cells) -> Places:
        """Every member of some cells of a grid."""
        singles = self.split(cells, (cells.high - cells.low + 1).max(axis=1).astype(np.int64))
        return self.places(singles, singles.low)


def cover_of(family: ExactFamily) -> Cover:
    if family.cover is None:
        family.cover = Cover(family)
    return family.cover


def _grid_axes(family: ExactFamily, roots: list[Term]) -> list[int]:
    """The longest axes, two at most, on which the formula depends through their values alone."""
    domain, axes = family.domain, []
    for axis, length in enumerate(domain.numbering.shape if domain.numbering.rectangular else ()):
        coordinate, position = domain.coordinates[axis].term, domain.positions[axis]
        others = [each.term for each in domain.coordinates if each.term is not coordinate]
        grid = coordinate.operation in GRIDS and length >= _SHORTEST_GRID
        if grid and position not in ordered(roots, {coordinate}) and position not in ordered(others):
            axes.append(axis)
    return sorted(sorted(axes, key=lambda axis: -domain.numbering.shape[axis])[:2])
