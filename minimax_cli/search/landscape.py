"""A family at one x, seen as heights over one or two coordinates along which a search can move.

The coordinates are a family's intervals or, without any, its longest ordered axes. A *base* is a
member with those axes at zero. A *height* is a value that can be ranked: +inf stands for undefined.
"""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.search.family import Family
from minimax_cli.search.lattice import spaced_members, strides

LARGEST = float(np.finfo(float).max)
VALUES_AT_ONCE = 1 << 18  # This bounds the memory of an expression with many pieces.
_SHORTEST_AXIS = 3  # A shorter axis has no interior point at which a peak could lie.


def moving_axes(family: Family) -> list[int]:
    """The discrete axes along which a search moves."""
    if family.intervals:
        return []
    axes = [
        axis for axis, length in enumerate(family.shape) if family.ordered[axis] and length >= _SHORTEST_AXIS
    ]
    return sorted(sorted(axes, key=lambda axis: -family.shape[axis])[:2])


def padded(points: Floats, dimensions: int) -> Floats:
    """The points with zeros for the intervals that their family lacks."""
    wide = np.zeros((len(points), dimensions))
    wide[:, : points.shape[1]] = points
    return wide


class Landscape:
    """The heights of one family at one x. It counts the values that it computes in `evaluations`."""

    def __init__(self, family: Family, dimensions: int, x: Floats) -> None:
        self.family = family
        self.discrete = not family.intervals  # Without intervals, coordinates are whole numbers.
        self.evaluations = 0
        self.variables = len(x)
        self._x = x
        self._dimensions = dimensions
        self._moving = moving_axes(family)
        self._strides = strides(family.shape)[self._moving]
        self._lengths = np.array([family.shape[axis] for axis in self._moving], dtype=np.int64)
        self._fixed_shape = tuple(
            1 if axis in self._moving else size for axis, size in enumerate(family.shape)
        )
        self.axes = family.intervals or len(self._moving)
        self.base_count = math.prod(self._fixed_shape)

    def bases(self, count: int) -> Integers:
        """About `count` bases, spread over all."""
        chosen = spaced_members(self.base_count, count)
        if not self._moving or self.base_count == 1:
            return chosen
        return strides(self.family.shape) @ np.array(np.unravel_index(chosen, self._fixed_shape))

    def ends(self, axis: int, bases: Integers, at: Floats | None = None) -> tuple[Floats, Floats]:
        """The range of one coordinate. That of the second may depend on `at[:, 0]`."""
        if self.discrete:
            return np.zeros(len(bases)), np.full(len(bases), self._lengths[axis] - 1.0)
        return self.family.ends(axis, bases, np.zeros((len(bases), self.axes)) if at is None else at)

    def snap(self, coordinates: Floats) -> Floats:
        """The nearest coordinates that may be evaluated."""
        return np.rint(coordinates) if self.discrete else coordinates

    def confine(self, bases: Integers, at: Floats) -> Floats:
        """The nearest coordinates that exist."""
        at = np.array(self.snap(at))
        for axis in range(self.axes):
            at[:, axis] = np.clip(at[:, axis], *self.ends(axis, bases, at))
        return at

    def heights(self, bases: Integers, at: Floats) -> Floats:
        """The heights, with shape (pieces, m), at coordinates of shape (m, axes)."""
        family, members = self.family, self._members(bases, at)
        heights = np.empty((family.pieces, len(members)))
        for first in range(0, len(members), family.block):
            part = slice(first, first + family.block)
            heights[:, part] = family.values(self._x, members[part], None if self.discrete else at[part])
        self.evaluations += heights.size
        np.minimum(heights, LARGEST, out=heights)
        return np.fmin(heights, np.inf, out=heights)

    def piece_heights(self, bases: Integers, at: Floats, pieces: Integers) -> Floats:
        """The height of one piece at each point."""
        step = max(VALUES_AT_ONCE // self.family.pieces, 1)
        heights = np.empty(len(pieces))
        for first in range(0, len(pieces), step):
            part = slice(first, first + step)
            heights[part] = self.heights(bases[part], at[part])[pieces[part], np.arange(len(pieces[part]))]
        return heights

    def last_bit_effects(self, bases: Integers, at: Floats) -> Floats:
        """How far the heights move when each variable moves by about its last bit."""
        moved = Landscape(self.family, self._dimensions, self._x * (1 - np.finfo(float).eps))
        effects = np.abs(moved.heights(bases, at) - self.heights(bases, at))
        self.evaluations += moved.evaluations
        return effects

    def passes(self, bases: Integers, at: Floats) -> np.ndarray:
        """Whether the filter keeps each point."""
        passed = np.zeros(len(bases), dtype=bool)
        passed[self.family.kept(self._members(bases, at), None if self.discrete else at)] = True
        return passed

    def locate(self, rows: Rows) -> tuple[Integers, Floats, Integers]:
        """The bases, coordinates and pieces of some of this family's rows."""
        members, pieces = np.divmod(rows.numbers - self.family.offset, self.family.pieces)
        if not self.discrete:
            return members, rows.points[:, : self.axes], pieces
        at = members[:, None] // self._strides % self._lengths
        return members - at @ self._strides, at.astype(float), pieces

    def rows(self, bases: Integers, at: Floats, pieces: Integers) -> Rows:
        numbers = self.family.offset + self._members(bases, at) * self.family.pieces + pieces
        return Rows(numbers, padded(at[:, : self.family.intervals], self._dimensions))

    def peaks(self, bases: Integers, at: Floats, pieces: Integers, heights: Floats) -> Peaks:
        """Each distinct row once, with its value, in no order of height."""
        rows = self.rows(bases, at, pieces)
        distinct = rows.first_copies()
        values = np.where(heights == np.inf, np.nan, np.where(heights == LARGEST, np.inf, heights))
        return Peaks(rows[distinct], values[distinct])

    def _members(self, bases: Integers, at: Floats) -> Integers:
        if not self.discrete:
            return bases
        for axis, stride in enumerate(self._strides):
            bases = bases + at[:, axis].astype(np.int64) * stride
        return bases
