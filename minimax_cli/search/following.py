"""Peaks of intervals that are followed as x changes. This is the implementation of `problem.MovingPeaks`."""

from collections.abc import Sequence

import numpy as np

from minimax_cli.problem import Evaluations, Floats, Integers, Rows, Tops
from minimax_cli.search.family import Family
from minimax_cli.search.landscape import Landscape, padded
from minimax_cli.search.peaks.newton import stencil_spacing
from minimax_cli.search.peaks.noise import PLACES, measure_noise
from minimax_cli.search.peaks.summits import Summits

# A peak's width is probed at these parts of each coordinate's range.
_PROBES = 3.0 ** np.arange(-24, -1)
# A cell is the longest probe within which the heights change by less than this share of their whole change.
_CELL_CHANGE = 0.05


class FamilyPeaks:
    """The peaks of one family. Their widths and their rounding error are measured once, at the first x."""

    def __init__(
        self, family: Family, dimensions: int, evaluations: Evaluations, x: Floats, rows: Rows
    ) -> None:
        self._family, self._dimensions, self._evaluations = family, dimensions, evaluations
        landscape = Landscape(family, dimensions, x)
        self._bases, at, self._pieces = landscape.locate(rows)
        summits, every = Summits(landscape, self._bases, self._pieces, at, 0.0, 0.0), np.arange(len(at))
        places, (lower, upper) = summits.places, summits.ends
        heights = summits.measure(every, places[:, None])
        self._cells, spread = np.empty_like(at), 0.0
        for axis in range(landscape.axes):
            lengths = (upper - lower)[:, axis, None] * _PROBES
            probes = np.repeat(places[:, None], 2 * len(_PROBES), axis=1)
            probes[..., axis] += np.concatenate([-lengths, lengths], axis=1)
            changes = np.abs(
                summits.measure(every, np.clip(probes, lower[:, None], upper[:, None])) - heights
            )
            changes = np.where(np.isfinite(changes), changes, 0.0).reshape(len(at), 2, -1).max(axis=1)
            changes = np.maximum.accumulate(changes, axis=1)
            within = (changes <= _CELL_CHANGE * changes[:, -1:]).sum(axis=1)
            self._cells[:, axis] = lengths[every, np.maximum(within - 1, 0)]
            spread = max(spread, float(np.median(changes[:, -1])))
        some = every[:PLACES]
        inward = places + np.copysign(self._cells, lower + upper - 2 * places)
        towards = summits.coordinates(some, inward[some, None])[:, 0]
        self._noise = measure_noise(landscape, self._bases[some], at[some], towards)
        self._spacing = stencil_spacing(self._noise, spread)
        self._evaluations.values += landscape.evaluations

    def climb(self, x: Floats, points: Floats, drop: float) -> tuple[Floats, Floats]:
        landscape = Landscape(self._family, self._dimensions, x)
        at = points[:, : landscape.axes]
        summits = Summits(landscape, self._bases, self._pieces, at, self._noise, self._spacing)
        summits.climb(self._cells)
        self._evaluations.values += landscape.evaluations
        tops, flanks = summits.tops(drop)
        # A point that cannot climb stays exactly where it was, which a conversion to a place might not keep.
        stuck = ~np.isfinite(summits.heights)
        tops[stuck], flanks[stuck] = at[stuck], at[stuck, None, None]
        return tops, flanks


class FollowedPeaks:
    """The peaks of all families. Rows without an interval stay as they are."""

    def __init__(
        self, families: Sequence[Family], dimensions: int, evaluations: Evaluations, x: Floats, rows: Rows
    ) -> None:
        self._parts: list[tuple[Integers, FamilyPeaks]] = []
        owners = np.searchsorted([family.offset for family in families], rows.numbers, side="right") - 1
        with np.errstate(all="ignore"):
            for owner in np.unique(owners):
                if families[owner].intervals:
                    own = np.flatnonzero(owners == owner)
                    peaks = FamilyPeaks(families[owner], dimensions, evaluations, x, rows[own])
                    self._parts.append((own, peaks))

    @np.errstate(all="ignore")
    def climb(self, x: Floats, rows: Rows, drop: float) -> Tops:
        count, dimensions = rows.points.shape
        points = rows.points.copy()
        flanks = np.broadcast_to(points[:, None, None], (count, dimensions, 2, dimensions)).copy()
        for own, peaks in self._parts:
            tops, sides = peaks.climb(x, points[own], drop)
            points[own] = padded(tops, dimensions)
            flanks[own] = points[own, None, None]
            flanks[own, : tops.shape[1], :, : tops.shape[1]] = sides
        return Tops(Rows(rows.numbers, points), flanks)
