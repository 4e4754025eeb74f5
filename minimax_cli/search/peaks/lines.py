"""The peaks of each piece along one coordinate."""

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.search.effort import Effort
from minimax_cli.search.landscape import View
from minimax_cli.search.peaks.adaptive_grid import Survey, line_starts, survey
from minimax_cli.search.peaks.bracketing import RELATIVE_ACCURACY, promise, zoom

_STUBBORN_PEAKS = 256  # more than this that never settle are rounding
_SECTION = 64  # a level stretch gives at most one peak for this many points


def line_peaks(view: View, bases: Integers, count: int, known: Rows, effort: Effort) -> Peaks:
    """Search the line of each base from about `count` points. The known rows lie on those lines."""
    known_bases, known_at, _ = view.locate(known)
    found = survey(view, bases, count, (known_bases, known_at[:, 0]), effort)
    pieces, columns = _brackets(found)
    if len(pieces) > effort.zooms:
        heights = found.heights[pieces[:, None], columns]
        chosen = np.sort(np.argsort(-promise(heights), kind="stable")[: effort.zooms])
        pieces, columns = pieces[chosen], columns[chosen]
    owners = found.bases[columns[:, 0]]

    def measure(which: Integers, at: Floats) -> Floats:
        each = np.repeat(which, at.shape[1])
        return view.piece_heights(owners[each], view.snap(at).reshape(-1, 1), pieces[each]).reshape(at.shape)

    # On a grid the measured noise includes curvature, and there are few rounds to save.
    noise = 0.0 if view.whole else found.noise
    most = max(_STUBBORN_PEAKS, 8 * len(bases), 2 * len(known))
    at, heights = zoom(
        measure, found.at[columns], found.heights[pieces[:, None], columns], noise, view.whole, most
    )
    return view.peaks(owners, view.snap(at)[:, None], pieces, heights)


def _brackets(found: Survey) -> tuple[Integers, Integers]:
    """Each peak's piece, and the positions of its best, left and right points.

    Neighbours that differ by no more than rounding form a *level*, which counts as one point.
    """
    heights = found.heights.ravel()
    starts = np.tile(line_starts(found.bases), len(found.heights))
    ends = np.append(starts[1:], True)
    rise = np.zeros(len(heights))
    rise[1:] = heights[1:] - heights[:-1]
    margin = found.noise + RELATIVE_ACCURACY * np.abs(np.where(np.isfinite(heights), heights, 0.0))
    from_below, to_below = starts | (rise > 0), ends | np.append(~(rise[1:] > 0), True)
    tops = np.flatnonzero(from_below & to_below & (heights > -np.inf))

    edges = np.append(np.flatnonzero(starts | (np.abs(rise) > margin)), len(heights))
    level = np.searchsorted(edges, tops, side="right") - 1
    first, last = edges[level], edges[level + 1] - 1
    long = last - first >= _SECTION
    real = long | (from_below[first] & to_below[last])
    first, last = np.where(long, tops, first), np.where(long, tops, last)
    columns = np.stack([tops, first - ~starts[first], last + ~ends[last]], axis=1)

    section = np.where(long, tops // _SECTION, 0)
    order = np.lexsort((-heights[tops], section, level))
    highest = line_starts(level[order]) | line_starts(section[order])
    chosen = order[highest & real[order]]
    chosen = (
        np.union1d(chosen, _highest_of_lines(heights, tops, starts)) if len(chosen) < len(tops) else chosen
    )
    pieces, columns = np.divmod(columns[chosen], len(found.at))
    return pieces[:, 0], columns


def _highest_of_lines(heights: Floats, tops: Integers, starts: np.ndarray) -> Integers:
    """The position in `tops` of each line's highest, which a slow drift must not hide."""
    line = np.searchsorted(np.flatnonzero(starts), tops, side="right")
    order = np.lexsort((-heights[tops], line))
    return order[line_starts(line[order])]
