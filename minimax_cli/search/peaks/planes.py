"""The peaks of each piece over two coordinates.

A lattice gives the seeds. Each then climbs along one coordinate on the *crest*: the height of the
nearest peak along the other. Unlike steps in fixed directions, this follows a slanting ridge, a
crease or the rim of a filter to its top.
"""

from dataclasses import dataclass

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.search.effort import Effort
from minimax_cli.search.landscape import View
from minimax_cli.search.lattice import between, crowded
from minimax_cli.search.peaks.bracketing import RELATIVE_ACCURACY, climb
from minimax_cli.search.peaks.noise import highest_places, measure_noise

_POINTS_A_PEAK = 6  # a lattice with fewer along some line does not resolve the heights
_SAME_PEAK = 1e-4  # of a cell
_CLIMBERS_AT_ONCE = 1024


@dataclass(frozen=True)
class Seeds:
    bases: Integers
    pieces: Integers
    at: Floats  # shape (m, 2)
    heights: Floats

    def __getitem__(self, which: Integers | slice) -> "Seeds":
        return Seeds(self.bases[which], self.pieces[which], self.at[which], self.heights[which])

    @staticmethod
    def join(*parts: "Seeds") -> "Seeds":
        fields = zip(*((part.bases, part.pieces, part.at, part.heights) for part in parts), strict=True)
        return Seeds(*(np.concatenate(field) for field in fields))


@dataclass(frozen=True)
class Lattice:
    bases: Integers
    at: Floats  # shape (bases, first side, second side, 2)
    heights: Floats  # shape (pieces, bases, first side, second side)


def plane_peaks(view: View, bases: Integers, side: int, known: Rows, effort: Effort) -> Peaks:
    """Search the plane of each base from a lattice of about `side` by `side` points."""
    lattice = _lattice(view, bases, [side, side])
    noise = _noise(view, lattice)
    lattice = _refined(view, lattice, noise, effort)
    cells = np.ptp(lattice.at, axis=(1, 2)) / lattice.at.shape[1:3]
    seeds = _summits(lattice, noise)
    if len(known):
        known_bases, at, pieces = view.locate(known)
        seeds = Seeds.join(seeds, Seeds(known_bases, pieces, at, view.piece_heights(known_bases, at, pieces)))
    seeds = _distinct(seeds, cells[np.searchsorted(bases, seeds.bases)])
    seeds = seeds[: max(effort.climbers, min(2 * len(known), 10 * effort.climbers), 8 * len(bases))]
    steps = cells[np.searchsorted(bases, seeds.bases)]
    for first in range(0, len(steps), _CLIMBERS_AT_ONCE):
        part = slice(first, first + _CLIMBERS_AT_ONCE)
        lost = first + _climb_crests(view, seeds[part], steps[part], 0, noise)
        if len(lost):
            # Where a rim runs along the inner coordinate, the crest ends. The other way round it goes on.
            again = seeds[lost]
            _climb_crests(view, again, steps[lost], 1, noise)
            seeds.at[lost], seeds.heights[lost] = again.at, again.heights
    seeds = _distinct(seeds, _SAME_PEAK * steps)
    return view.peaks(seeds.bases, seeds.at, seeds.pieces, seeds.heights)


def _lattice(view: View, bases: Integers, sides: list[int]) -> Lattice:
    fractions = [crowded(side) for side in sides]
    if view.whole:
        lasts = [view.ends(axis, bases)[1][0] for axis in (0, 1)]
        fractions = [
            np.linspace(0, 1, int(last) + 1)
            if last < 2 * len(along)
            else np.unique(np.rint(along * last)) / last
            for along, last in zip(fractions, lasts, strict=True)
        ]
    at = np.zeros((len(bases), len(fractions[0]), len(fractions[1]), 2))
    lower, upper = view.ends(0, bases)
    at[..., 0] = between(lower[:, None], upper[:, None], fractions[0])[:, :, None]
    lower, upper = view.ends(1, np.repeat(bases, at.shape[1]), at[:, :, 0].reshape(-1, 2))
    at[..., 1] = between(lower[:, None], upper[:, None], fractions[1]).reshape(at.shape[:3])
    at = view.snap(at)
    heights = view.heights(np.repeat(bases, at.shape[1] * at.shape[2]), at.reshape(-1, 2))
    return Lattice(bases, at, heights.reshape(-1, *at.shape[:3]))


def _noise(view: View, lattice: Lattice) -> float:
    if view.whole:
        return 0.0
    shape = lattice.at.shape[:3]
    base, row, column = np.unravel_index(
        highest_places(lattice.heights.reshape(len(lattice.heights), -1)), shape
    )
    inner_row, inner_column = (
        row + np.where(2 * row < shape[1], 1, -1),
        column + np.where(2 * column < shape[2], 1, -1),
    )
    return measure_noise(
        view, lattice.bases[base], lattice.at[base, row, column], lattice.at[base, inner_row, inner_column]
    )


def _refined(view: View, lattice: Lattice, noise: float, effort: Effort) -> Lattice:
    """Double the lattice along each coordinate on which the heights turn too often for it."""
    for _ in range(effort.refinements):
        sides = list(lattice.at.shape[1:3])
        for axis in (0, 1):
            rise = np.diff(np.moveaxis(lattice.heights, 2 + axis, -1))
            turns = ((rise[..., :-1] > 4 * noise) & (rise[..., 1:] < -4 * noise)).sum(axis=-1).max()
            if turns * _POINTS_A_PEAK > sides[axis]:
                sides[axis] = 2 * sides[axis] - 1
        size = len(lattice.bases) * sides[0] * sides[1]
        if tuple(sides) == lattice.at.shape[1:3] or size > 2 * effort.most_points:
            break
        finer = _lattice(view, lattice.bases, sides)
        if finer.at.shape == lattice.at.shape:
            break
        lattice = finer
    return lattice


def _summits(lattice: Lattice, noise: float) -> Seeds:
    """The lattice points that are higher than their eight neighbours, and the highest of each plane."""
    heights = lattice.heights
    rows, columns = heights.shape[2:]
    # A slight tilt leaves one summit on a level ridge or plain, where rounding would make many.
    tops = heights.max(axis=(2, 3), keepdims=True)
    tilt = 2 * noise + RELATIVE_ACCURACY * np.abs(np.where(np.isfinite(tops), tops, 0.0))
    tilted = heights - tilt * (2 * np.arange(rows)[:, None] + np.arange(columns))
    around = np.pad(tilted, ((0, 0), (0, 0), (1, 1), (1, 1)), constant_values=-np.inf)
    summit = heights > -np.inf
    for down, across in ((0, 0), (0, 1), (0, 2), (1, 0)):
        summit &= tilted > around[..., down : down + rows, across : across + columns]
        summit &= tilted >= around[..., 2 - down : 2 - down + rows, 2 - across : 2 - across + columns]
    flat = heights.reshape(-1, rows * columns)
    summit.reshape(flat.shape)[np.arange(len(flat)), flat.argmax(axis=1)] = tops.ravel() > -np.inf
    pieces, base, row, column = np.nonzero(summit)
    return Seeds(lattice.bases[base], pieces, lattice.at[base, row, column], heights[summit])


def _distinct(seeds: Seeds, cells: Floats) -> Seeds:
    """The highest seed in each cell, highest first."""
    order = np.argsort(-seeds.heights, kind="stable")
    places = np.column_stack([seeds.pieces, np.rint(seeds.at / np.where(cells > 0, cells, 1.0))])
    return seeds[order[np.sort(Rows(seeds.bases, places)[order].first_copies())]]


def _climb_crests(view: View, seeds: Seeds, steps: Floats, outer: int, noise: float) -> Integers:
    """Move the seeds, in place, to their peaks. Gives those whose crest ran out at a filter."""
    lost = np.zeros(len(steps), dtype=bool)
    inner = 1 - outer
    steps = np.maximum(steps, 2.0) if view.whole else steps

    def crest(which: Integers, along: Floats) -> Floats:
        each = np.repeat(which, along.shape[1])
        bases, pieces, at = seeds.bases[each], seeds.pieces[each], seeds.at[each]
        at[:, outer] = along.ravel()

        def points(lines: Integers, across: Floats) -> tuple[Integers, Floats]:
            line = np.repeat(lines, across.shape[1])
            trial = at.take(line, axis=0)
            trial[:, inner] = across.ravel()
            return line, view.confine(bases[line], trial) if outer else trial

        def measure(lines: Integers, across: Floats) -> Floats:
            line, trial = points(lines, across)
            return view.piece_heights(bases[line], trial, pieces[line]).reshape(across.shape)

        def passes(lines: Integers, across: Floats) -> np.ndarray:
            line, trial = points(lines, across)
            passed = np.zeros(across.shape, dtype=bool)
            passed.put(view.kept(bases[line], trial), True)
            return passed

        ends = view.ends(inner, bases, at)
        start = np.clip(at[:, inner], *ends)
        rim = passes if view.family.filtered and not view.whole else None
        at[:, inner], heights = climb(measure, start, steps[each, inner], ends, noise, view.whole, passes=rim)
        lost[each[heights == -np.inf]] = True
        best = np.arange(len(which)) * along.shape[1] + heights.reshape(along.shape).argmax(axis=1)
        best = best[heights[best] > seeds.heights[which]]
        seeds.at[each[best]], seeds.heights[each[best]] = view.confine(bases[best], at[best]), heights[best]
        return heights.reshape(along.shape)

    ends = view.ends(outer, seeds.bases, seeds.at)
    climb(crest, seeds.at[:, outer].copy(), steps[:, outer], ends, 2 * noise, view.whole, points=0)
    return np.flatnonzero(lost)
