"""Choosing a reference: peaks at which the error has alternating signs.

A problem does not say which of its rows are those of a positive error. In a Haar system, such as the cosines
of a filter or the powers of a polynomial, one variable's coefficient keeps its sign all along the bands. So a
row takes the sign of its slope in that variable. A wrong guess only makes the multipliers negative.
"""

import numpy as np

from minimax_cli.problem import Floats, Functions, Integers, Peaks, Rows

# With variables this large, a row's value is that of its linear part.
_HUGE = 1e100
# The steadiest coefficient may vanish at the ends of the bands, but not on more than this share of a sample.
_MOST_ZEROS = 0.25
_VANISHING = 1e-11  # of the longest gradient


def is_vanishing(lengths: Floats) -> np.ndarray:
    """Which gradients are rounding alone, as that of a sum of sines is at π."""
    return lengths <= _VANISHING * lengths.max(initial=0.0)


def steadiest_variable(rows: Rows, jacobian: Floats) -> int | None:
    """The variable whose coefficient varies least along the ordered rows. A spline has no such variable."""
    # Rows of length 1 leave out the weights.
    lengths = np.linalg.norm(jacobian, axis=1)
    kept = ~is_vanishing(lengths)
    numbers, jacobian = rows.numbers[kept], jacobian[kept] / lengths[kept, None]
    changes = np.abs(np.diff(jacobian, axis=0)[numbers[1:] == numbers[:-1]])
    variations = changes.sum(axis=0) / np.abs(jacobian).max(axis=0, initial=0.0)
    if not np.isfinite(variations).all():
        return None
    variable = int(variations.argmin())
    return variable if np.mean(jacobian[:, variable] == 0) <= _MOST_ZEROS else None


def error_signs(functions: Functions, rows: Rows, variable: int, n: int) -> Floats:
    x = np.zeros(n)
    x[variable] = _HUGE
    return np.sign(functions.select(rows).values(x))


def by_point(rows: Rows) -> Rows:
    """In the order that makes the two sides of an abs neighbours."""
    return rows[np.lexsort((rows.numbers, *rows.points.T))]


def opposite_pairs(functions: Functions, rows: Rows, n: int) -> Integers:
    """The positions of the rows whose gradient is minus that of the next, as the two sides of an abs are."""
    values = functions.select(rows).values(_HUGE * np.cos(np.arange(n) ** 2.0))
    opposite = (values[:-1] == -values[1:]) & (values[1:] != 0)
    opposite[1:] &= ~opposite[:-1]
    return np.flatnonzero(opposite)


def alternating(peaks: Peaks, signs: Floats, count: int) -> Peaks | None:
    """`count` peaks of alternating sign that include the highest, from left to right, if there are any."""
    order = np.lexsort((signs, peaks.rows.points[:, 0]))
    runs = np.cumsum(np.diff(signs[order], prepend=np.nan) != 0)
    by_height = np.lexsort((-peaks.values[order], runs))
    tops = order[by_height[np.diff(runs[by_height], prepend=0) > 0]]
    if len(tops) < count:
        return None
    chosen = tops[_without_lowest(peaks.values[tops], count)]
    return Peaks(peaks.rows[chosen], peaks.values[chosen])


def _without_lowest(heights: Floats, count: int) -> Integers:
    """The signs still alternate if a peak goes from an end, or together with a neighbour."""
    kept = np.arange(len(heights))
    while len(kept) > count:
        left, last = heights[kept], len(kept) - 1
        lowest = int(left.argmin())
        if len(kept) == count + 1 or lowest in (0, last):
            dropped = [0 if left[0] <= left[last] else last]
        else:
            dropped = [lowest, lowest - 1 if left[lowest - 1] <= left[lowest + 1] else lowest + 1]
        kept = np.delete(kept, dropped)
    return kept
