"""Climbing to the smooth peaks of intervals: inside a line or a plane, or on the rim of a filter's region.

A *place* on a line is its coordinate. On a plane it is the fraction of each coordinate's range, so that a
second interval whose ends depend on the first still makes a box.
"""

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.search.landscape import Landscape
from minimax_cli.search.lattice import between
from minimax_cli.search.peaks.bracketing import last_inside, least_difference
from minimax_cli.search.peaks.newton import Ascent, Measure, ascend, principal_axes

# A climb may meet a rim, follow it round a bend, and leave it again.
_MOST_LEGS = 4
# The rim's normal is judged from which points of a ring the filter drops, on the first ring that meets it.
_RING = np.stack([np.cos(np.arange(16) * np.pi / 8), np.sin(np.arange(16) * np.pi / 8)], axis=1)
_RING_RADII = np.array([0.1, 0.4, 1.5, 4.0])
# Along the rim's normal, it is sought within this many ring radii, plus so many times the way along it.
_RIM_REACH = 2.0
_RIM_SLOPE = 3.0
_RIM_WIDENINGS = np.array([1.0, 4.0, 16.0])  # Failing that, it is sought so many times as far.
# A climb that leaves a rim begins this many nodes inside, so that its stencil lies clear of it.
_CLEAR_OF_RIM = 8
# A flank is at most this part of a cell from its peak, where the quadratic model still holds.
_WIDEST_FLANK = 0.2


class Summits:
    """Points of one family that climb to their peaks. `settled` says which have reached a smooth one."""

    def __init__(
        self,
        landscape: Landscape,
        bases: Integers,
        pieces: Integers,
        at: Floats,
        noise: float,
        spacing: float,
    ) -> None:
        self._landscape, self._bases, self._pieces = landscape, bases, pieces
        self._noise, self._spacing = noise, spacing
        count, axes = at.shape
        self._first = landscape.ends(0, bases)
        if axes == 1:
            self.places, self.ends = at.copy(), (self._first[0][:, None], self._first[1][:, None])
        else:
            lower, upper = np.stack([self._first, landscape.ends(1, bases, at)], axis=2)
            self.places = np.clip(np.nan_to_num((at - lower) / (upper - lower)), 0.0, 1.0)
            self.ends = np.zeros((count, 2)), np.ones((count, 2))
        self.heights = np.full(count, -np.inf)
        self.settled = np.zeros(count, dtype=bool)
        self._cells, self._rest = np.zeros((2, count, axes))
        self._curvature = np.zeros((count, axes, axes))
        # On a rim, this points out of the region along one coordinate, as far as the rim is sought.
        self._outward = np.zeros((count, axes))

    def coordinates(self, which: Integers, places: Floats) -> Floats:
        """`places` has shape (len(which), points, axes), and so has the result."""
        if places.shape[2] == 1:
            return places
        at = np.empty_like(places)
        at[..., 0] = between(self._first[0][which, None], self._first[1][which, None], places[..., 0])
        flat = at.reshape(-1, 2)
        ends = self._landscape.ends(1, self._bases[which].repeat(places.shape[1]), flat)
        flat[:, 1] = between(*ends, places[..., 1].ravel())
        return flat.reshape(places.shape)

    def measure(self, which: Integers, places: Floats) -> Floats:
        each, at = which.repeat(places.shape[1]), self.coordinates(which, places)
        heights = self._landscape.piece_heights(
            self._bases[each], at.reshape(len(each), -1), self._pieces[each]
        )
        return heights.reshape(places.shape[:2])

    def climb(self, cells: Floats) -> None:
        """`cells` has a length for each place and coordinate that is a fraction of the peak's width."""
        self._cells = cells
        inside, on_rim = np.arange(len(cells)), np.arange(0)
        has_rims = cells.shape[1] == 2 and self._landscape.family.filtered
        for _ in range(_MOST_LEGS if has_rims else 1):
            blocked = self._climb_inside(inside) if len(inside) else inside
            on_rim = np.concatenate([on_rim, blocked])
            if not has_rims or not len(on_rim):
                break
            inside, on_rim = self._climb_rims(on_rim)

    def tops(self, drop: float) -> tuple[Floats, Floats]:
        """The coordinates of the exact peaks, and of their flanks, with shape (m, axes, 2, axes).

        The flanks lie about `drop` lower, on both sides along each principal axis on which the peak is free
        to move. Along any other, they are the peak itself.
        """
        count, axes = self.places.shape
        values, directions = principal_axes(self._curvature)
        lengths = np.minimum(np.sqrt(2 * drop / values), _WIDEST_FLANK)
        clear = 0.5 * values * lengths**2 > least_difference(self.heights, self._noise)[:, None]
        arms = np.where((clear & self.settled[:, None])[..., None], lengths[..., None] * directions, 0.0)
        arms *= self._cells[:, None]
        top = np.clip(self.places + self._rest, *self.ends)
        room = np.minimum(top - self.ends[0], self.ends[1] - top)[:, None]
        arms[(np.abs(arms) > room).any(axis=2)] = 0.0
        offsets = np.stack([-arms, arms], axis=2).reshape(count, -1, axes)
        places = top[:, None] + np.concatenate([np.zeros((count, 1, axes)), offsets], axis=1)
        if len(rim := np.flatnonzero(self.settled & self._outward.any(axis=1))):
            along = np.take_along_axis(places[rim], self._along(rim)[:, None, None], axis=2)
            places[rim] = self._on_rim(rim, along)[0]
        every = np.arange(count)
        at = self.coordinates(every, places)
        if len(lost := np.flatnonzero(~self._passes(every, at).all(axis=1))):
            at[lost] = self.coordinates(lost, self.places[lost, None])
        return at[:, 0], at[:, 1:].reshape(count, axes, 2, axes)

    def _climb_inside(self, which: Integers) -> Integers:
        """Returns those that met a rim."""
        every_axis = np.arange(self.places.shape[1])
        ascent = self._ascend(which, every_axis, lambda own, places: self.measure(which[own], places))
        self.places[which], self.heights[which] = ascent.at, ascent.heights
        self.settled[which], self._outward[which] = ascent.settled, 0.0
        self._rest[which], self._curvature[which] = ascent.rest, ascent.curvature
        return which[ascent.blocked & np.isfinite(ascent.heights)]

    def _climb_rims(self, which: Integers) -> tuple[Integers, Integers]:
        """Returns those that must go on inside the region, and those that must go on along the rim."""
        self._outward[which] = self._normals(which)
        which = which[self._outward[which].any(axis=1)]
        if not len(which):
            return which, which

        def measure(own: Integers, at: Floats) -> Floats:
            places, met = self._on_rim(which[own], at)
            return np.where(met, self.measure(which[own], places), -np.inf)

        along = self._along(which)
        ascent = self._ascend(which, along[:, None], measure)
        reached = self._on_rim(which, ascent.at[:, None])[0][:, 0]
        inward = -np.sign(self._outward[which]) * self._spacing * self._cells[which]
        rises_inward = (
            self.measure(which, np.clip(reached + inward, 0.0, 1.0)[:, None])[:, 0] > ascent.heights
        )
        climbed = ascent.heights >= self.heights[which] - least_difference(self.heights[which], self._noise)
        moved = climbed & (reached != self.places[which]).any(axis=1)
        self.places[which[climbed]], self.heights[which[climbed]] = reached[climbed], ascent.heights[climbed]
        self.settled[which] = ascent.settled & climbed & ~rises_inward
        self._rest[which], self._curvature[which] = 0.0, 0.0
        self._rest[which, along] = ascent.rest[:, 0]
        self._curvature[which, along, along] = ascent.curvature[:, 0, 0]
        leaving = climbed & rises_inward
        self.places[which[leaving]] = np.clip(reached + _CLEAR_OF_RIM * inward, 0.0, 1.0)[leaving]
        return which[leaving], which[moved & ~ascent.settled & ~rises_inward]

    def _ascend(self, which: Integers, axes: Integers, measure: Measure) -> Ascent:
        start, cells, lower, upper = (
            each[which[:, None], axes] for each in (self.places, self._cells, *self.ends)
        )
        return ascend(measure, start, cells, (lower, upper), self._noise, self._spacing)

    def _along(self, which: Integers) -> Integers:
        """The coordinate that runs along the rim."""
        return (self._outward[which, 0] != 0).astype(np.int64)

    def _passes(self, which: Integers, at: Floats) -> np.ndarray:
        """Whether the filter keeps each of the coordinates, which have shape (len(which), points, axes)."""
        bases = self._bases[which].repeat(at.shape[1])
        return self._landscape.passes(bases, at.reshape(-1, at.shape[2])).reshape(at.shape[:2])

    def _normals(self, which: Integers) -> Floats:
        """Steps out of the region, along the coordinate that is nearest to the rim's normal."""
        cells, each = self._cells[which], np.arange(len(which))
        rings = (_RING_RADII[:, None, None] * _RING).reshape(-1, 2)
        at = self.coordinates(which, np.clip(self.places[which, None] + rings * cells[:, None], 0.0, 1.0))
        normals = ~self._passes(which, at).reshape(len(which), len(_RING_RADII), -1) @ _RING
        is_clear = np.abs(normals).max(axis=2) > 0.5
        ring = is_clear.argmax(axis=1)
        axis = np.abs(normals[each, ring]).argmax(axis=1)
        outward = np.zeros_like(cells)
        outward[each, axis] = np.sign(normals[each, ring, axis]) * is_clear[each, ring] * _RING_RADII[ring]
        return _RIM_REACH * outward * cells

    def _on_rim(self, which: Integers, along: Floats) -> tuple[Floats, np.ndarray]:
        """The places on the rim that have the coordinates `along` it, and whether it was met there."""
        each = which.repeat(along.shape[1])
        lines, axis = np.arange(len(each)), self._along(each)
        places, cells, across = self.places[each], self._cells[each], 1 - axis
        way = np.abs(along.ravel() - places[lines, axis]) / cells[lines, axis]
        places[lines, axis] = along.ravel()
        outward = self._outward[each, across]
        outward += np.sign(outward) * _RIM_SLOPE * way * cells[lines, across]
        reaches = outward[:, None, None] * _RIM_WIDENINGS[:, None] * [-1, 1]
        sides = np.clip(places[lines, across, None, None] + reaches, 0.0, 1.0)

        # Each line across the rim runs between two opposite sides of the box.
        ends = np.repeat(places[:, None], 2, axis=1)
        ends[lines, :, across] = 0.0, 1.0
        ends = self.coordinates(each, ends)
        lower, upper, fixed = ends[lines, :1, across], ends[lines, 1:, across], ends[lines, :1, axis]

        def passes(own: Integers, fractions: Floats) -> np.ndarray:
            at, rows = np.empty((*fractions.shape, 2)), np.arange(len(own))
            at[rows, :, axis[own]] = fixed[own]
            at[rows, :, across[own]] = between(lower[own], upper[own], fractions)
            return self._passes(each[own], at)

        passed = passes(lines, sides.reshape(len(lines), -1)).reshape(sides.shape)
        ends_on_box = (sides[..., 1] == 0) | (sides[..., 1] == 1)
        nearest = (passed[..., 0] & (~passed[..., 1] | ends_on_box)).argmax(axis=1)
        passed, sides = passed[lines, nearest], sides[lines, nearest]
        met = passed[:, 0] & ~passed[:, 1]
        # Where the rim has left the box, the box's own side takes its place.
        beyond = passed[:, 1] & ends_on_box[lines, nearest]
        crossing = np.where(beyond, sides[:, 1], sides[:, 0])
        crossing[met] = last_inside(passes, lines[met], sides[met, 0], sides[met, 1])
        places[lines, across] = crossing
        # Where the second interval depends on the first, a line of places may bend away from this one.
        is_straight = self.coordinates(each, places[:, None])[lines, 0, axis] == fixed[:, 0]
        return places.reshape(*along.shape[:2], 2), ((met | beyond) & is_straight).reshape(along.shape[:2])
