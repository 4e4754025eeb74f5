"""The peaks of each piece along one coordinate."""

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.search.effort import Effort
from minimax_cli.search.landscape import Landscape
from minimax_cli.search.peaks.adaptive_grid import LineSamples, line_starts, sample_lines
from minimax_cli.search.peaks.bracketing import height_estimates, least_difference, refine_brackets

# Peaks that outlast a smooth one are kinks, or else rounding error if there are more than these.
_MOST_KINKS = 256
_MOST_KINKS_A_LINE = 8
_MOST_KINKS_A_KNOWN_ROW = 2
_SECTION = 64  # A level stretch gives at most one peak for this many points.


def line_peaks(landscape: Landscape, bases: Integers, count: int, known: Rows, effort: Effort) -> Peaks:
    """Search the line of each base from about `count` points. The known rows lie on those lines."""
    known_bases, known_at, _ = landscape.locate(known)
    samples = sample_lines(landscape, bases, count, (known_bases, known_at[:, 0]), effort)
    pieces, columns = _brackets(samples)
    heights = samples.heights[pieces[:, None], columns]
    if len(pieces) > effort.most_line_peaks:
        chosen = np.sort(np.argsort(-height_estimates(heights), kind="stable")[: effort.most_line_peaks])
        pieces, columns, heights = pieces[chosen], columns[chosen], heights[chosen]
    owners = samples.bases[columns[:, 0]]

    def measure(which: Integers, at: Floats) -> Floats:
        each = np.repeat(which, at.shape[1])
        points = landscape.snap(at).reshape(-1, 1)
        return landscape.piece_heights(owners[each], points, pieces[each]).reshape(at.shape)

    # On a grid the measured noise includes curvature, and there are few rounds to save.
    noise = 0.0 if landscape.discrete else samples.noise
    most = max(_MOST_KINKS, _MOST_KINKS_A_LINE * len(bases), _MOST_KINKS_A_KNOWN_ROW * len(known))
    at, heights = refine_brackets(measure, samples.at[columns], heights, noise, landscape.discrete, most)
    return landscape.peaks(owners, landscape.snap(at)[:, None], pieces, heights)


def _brackets(samples: LineSamples) -> tuple[Integers, Integers]:
    """Each peak's piece, and the positions of its best, left and right points.

    Neighbours that differ by no more than rounding form a *level*, which counts as one point.
    """
    heights = samples.heights.ravel()
    starts = np.tile(line_starts(samples.bases), len(samples.heights))
    ends = np.append(starts[1:], True)
    rise = np.zeros(len(heights))
    rise[1:] = heights[1:] - heights[:-1]
    margin = least_difference(np.where(np.isfinite(heights), heights, 0.0), samples.noise)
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
    if len(chosen) < len(tops):
        chosen = np.union1d(chosen, _highest_of_lines(heights, tops, starts))
    pieces, columns = np.divmod(columns[chosen], len(samples.at))
    return pieces[:, 0], columns


def _highest_of_lines(heights: Floats, tops: Integers, starts: np.ndarray) -> Integers:
    """The position in `tops` of each line's highest, which a slow drift must not hide."""
    line = np.searchsorted(np.flatnonzero(starts), tops, side="right")
    order = np.lexsort((-heights[tops], line))
    return order[line_starts(line[order])]
