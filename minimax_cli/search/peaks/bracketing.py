"""Bracketing searches for many one-dimensional peaks at once, in few rounds of many points.

This is successive parabolic interpolation with a safeguard. Each round tries the vertex of a parabola,
some points very near it, and some spread evenly over the bracket. The near points finish a smooth peak
in two or three rounds. The even points shrink any bracket, so a kink, a cusp or the boundary of a
filter is followed down to the last float.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats, Integers

# Given which peaks are meant and a row of coordinates for each, their heights in the same shape.
Measure = Callable[[Integers, Floats], Floats]
# Given which lines are meant and a row of coordinates for each, whether each passes the filter.
Passes = Callable[[Integers, Floats], np.ndarray]

_RELATIVE_ACCURACY = 1e-13  # Heights that are closer than this, relatively, count as equal.
_SMOOTH_ROUNDS = 4  # A smooth peak is finished within this many rounds.
_MOST_ROUNDS = 80  # This only stops a bracket that never settles, as one on a cusp at zero.
_POINTS_A_ROUND = 256  # So few points cost little more than one.
_LEAST_EVEN_CELLS, _MOST_EVEN_CELLS = 4, 48  # Each side of a bracket is divided into this many even cells.
_NEAR_FRACTIONS = (2.0**-13, 2.0**-10, 2.0**-7, 2.0**-4)  # These are parts of the way from vertex to side.
_NEAR_LIMIT = 0.6  # A near point that lies beyond this part of the first even cell adds nothing.
_INSIDE_FRACTIONS = [0.01, 0.5]  # Beside a filter's boundary, these test the side that faces away from it.
_STRIDES = np.array([0.0, -0.5, 0.5, -1.0, 1.0])  # An uphill walk tries these multiples of its step.
_LEFTMOST, _RIGHTMOST = 3, 4  # These are the positions of the outermost strides.
# A filter costs far less than the heights, so the search for its boundary takes more points.
_FILTER_POINTS_A_ROUND = 2048
_LEAST_FILTER_CELLS, _MOST_FILTER_CELLS = 4, 128
_MOST_HALVINGS = 120  # Floats are too dense at zero to reach the last one.


def refine_brackets(
    measure: Measure,
    at: Floats,
    heights: Floats,
    noise: float,
    discrete: bool,
    most: int | None = None,
    points: int = _POINTS_A_ROUND,
) -> tuple[Floats, Floats]:
    """The place and height of the peak in each bracket. The columns are best, left and right.

    Of the brackets that outlast a smooth peak, only the `most` most promising are followed. A round
    has about `points` points in all, but at least a few for each bracket.
    """
    best, highest = at[:, 0].copy(), heights[:, 0].copy()
    alive = np.arange(len(at))
    going = np.isfinite(highest) & (heights[:, 1:].min(axis=1) < highest - least_difference(highest, noise))
    for rounds in range(_MOST_ROUNDS):
        going &= at[:, 2] - at[:, 1] > _settled_width(at, discrete)
        if most is not None and rounds >= _SMOOTH_ROUNDS and np.count_nonzero(going) > most:
            by_promise = np.argsort(-np.where(going, height_estimates(heights), -np.inf), kind="stable")
            going[by_promise[most:]] = False
        if not going.any():
            break
        checkpoint()
        alive, at, heights = alive[going], at[going], heights[going]
        trial = _trial_points(at, heights, points)
        if discrete:
            trial = np.rint(trial)
        at, heights, going = _narrow(at, heights, trial, measure(alive, trial), noise, discrete)
        best[alive], highest[alive] = at[:, 0], heights[:, 0]
    return best, highest


def climb(
    measure: Measure,
    start: Floats,
    step: Floats,
    ends: tuple[Floats, Floats],
    noise: float,
    discrete: bool,
    points: int = _POINTS_A_ROUND,
    passes: Passes | None = None,
) -> tuple[Floats, Floats]:
    """Walk uphill from each start, with growing steps, until a peak is bracketed; then refine it."""
    at, heights = np.empty((len(start), 3)), np.empty((len(start), 3))
    alive, (lower, upper) = np.arange(len(start)), ends
    for _ in range(_MOST_ROUNDS):
        trial = np.clip(start[:, None] + step[:, None] * _STRIDES, lower[alive, None], upper[alive, None])
        if discrete:
            trial = np.rint(trial)
        found = measure(alive, trial)
        columns, _ = _bracket(trial, found, noise, _LEFTMOST, _RIGHTMOST)
        each = np.arange(len(alive))[:, None]
        at[alive], heights[alive] = trial[each, columns], found[each, columns]
        best, highest = at[alive, 0], heights[alive, 0]
        left, right = trial[:, _LEFTMOST], trial[:, _RIGHTMOST]
        open_left, open_right = left > lower[alive], right < upper[alive]
        rising = ((best == left) & open_left) | ((best == right) & open_right)
        rising &= highest > found[:, 0] + noise
        going = (rising & (highest < np.inf)) | ((highest == -np.inf) & (open_left | open_right))
        if not going.any():
            break
        alive, start, step = alive[going], best[going], 2 * step[going]
    if passes is not None:
        _end_at_filter(measure, passes, at, heights)
    return refine_brackets(measure, at, heights, noise, discrete, points=points)


def _end_at_filter(measure: Measure, passes: Passes, at: Floats, heights: Floats) -> None:
    """Move each side that a filter drops onto the filter's edge, which is then like an interval's end."""
    lines, sides = np.nonzero((heights == -np.inf) & np.isfinite(heights[:, :1]))
    if len(lines):
        at[lines, sides] = last_inside(passes, lines, at[lines, 0], at[lines, sides])
        heights[lines, sides] = measure(lines, at[lines, sides][:, None])[:, 0]
        best = heights[lines].argmax(axis=1)
        at[lines, 0], heights[lines, 0] = at[lines, best], heights[lines, best]


def height_estimates(heights: Floats) -> Floats:
    """How high each peak might be: as far above its bracket's best point as the lower side is below it."""
    drops = heights[:, :1] - heights[:, 1:]
    return heights[:, 0] + np.where(np.isfinite(drops), drops, 0.0).max(axis=1)


def least_difference(heights: Floats, noise: float) -> Floats:
    """The least difference in height that counts."""
    return noise + _RELATIVE_ACCURACY * np.abs(heights)


def _settled_width(at: Floats, discrete: bool) -> Floats | float:
    """The width of a bracket that has no untried point inside."""
    return 1.0 * (at[:, 1] < at[:, 0]) + (at[:, 0] < at[:, 2]) if discrete else 0.0


@cache
def _trial_fractions(even: int) -> Floats:
    """The parts of the way from the vertex to a side at which points are tried."""
    near = [fraction for fraction in _NEAR_FRACTIONS if fraction < _NEAR_LIMIT / even]
    return np.concatenate([near, np.arange(1, even) / even])


def _trial_points(at: Floats, heights: Floats, points: int) -> Floats:
    """The points of one round, with a row for each bracket."""
    best, left, right = at.T
    before, after = best - left, right - best
    pull_right = (heights[:, 0] - heights[:, 1]) * after
    pull_left = (heights[:, 0] - heights[:, 2]) * before
    vertex = best + 0.5 * (pull_right * after - pull_left * before) / (pull_right + pull_left)
    centre = np.where((left < vertex) & (vertex < right), vertex, best)
    # Floats are too dense at zero to reach it by narrowing, and kinks often lie there.
    centre[(left < 0) & (right > 0) & (best != 0)] = 0.0
    fractions = _trial_fractions(min(max(points // (2 * len(at)), _LEAST_EVEN_CELLS), _MOST_EVEN_CELLS))
    centre = centre[:, None]
    trial = np.concatenate(
        [centre, centre + (at[:, 1:2] - centre) * fractions, centre + (at[:, 2:3] - centre) * fractions],
        axis=1,
    )
    # Beside a filter's edge, the peak is most likely that edge, which may be anywhere in the gap.
    dropped = heights[:, 1:] == -np.inf
    edge = np.flatnonzero(dropped[:, 0] != dropped[:, 1])
    if len(edge):
        outside, inside = np.where(dropped[edge, 0], [left[edge], right[edge]], [right[edge], left[edge]])
        across = np.linspace(0, 1, trial.shape[1])[1:-1]
        trial[edge, :-2] = best[edge, None] + (outside - best[edge])[:, None] * across
        trial[edge, -2:] = best[edge, None] + (inside - best[edge])[:, None] * _INSIDE_FRACTIONS
    return trial


def _bracket(at: Floats, heights: Floats, noise: float, first: int, last: int) -> tuple[Integers, Floats]:
    """The columns of the best point and of the nearest clearly lower ones, and all offsets from the best.

    Columns `first` and `last` hold the outermost points. A neighbour that is lower only by
    rounding says nothing about which side the peak is on, so it cannot end a bracket.
    """
    each = np.arange(len(at))
    columns = np.empty((len(at), 3), dtype=np.int64)
    columns[:, 0] = top = heights.argmax(axis=1)
    highest = heights[each, top]
    offsets = at - at[each, top][:, None]
    lower = heights < (highest - least_difference(highest, noise))[:, None]
    lower[:, first] = lower[:, last] = True
    left = np.where(lower & (offsets < 0), offsets, -np.inf)
    right = np.where(lower & (offsets > 0), offsets, np.inf)
    left[:, first], right[:, last] = offsets[:, first], offsets[:, last]
    columns[:, 1], columns[:, 2] = left.argmax(axis=1), right.argmin(axis=1)
    return columns, offsets


def _narrow(
    at: Floats, heights: Floats, trial: Floats, found: Floats, noise: float, discrete: bool
) -> tuple[Floats, Floats, np.ndarray]:
    """The new brackets, and which of them may still hide a higher point."""
    every_at, every_height = np.concatenate([at, trial], axis=1), np.concatenate([heights, found], axis=1)
    columns, offsets = _bracket(every_at, every_height, noise, first=1, last=2)
    each = np.arange(len(at))[:, None]
    new_at, new_heights = every_at[each, columns], every_height[each, columns]
    spans = new_at - new_at[:, :1]
    # A side is level if a point lies inside it, since that point is not clearly lower.
    level_left = ((offsets < 0) & (offsets > spans[:, 1:2])).any(axis=1) | (spans[:, 1] == 0)
    level_right = ((offsets > 0) & (offsets < spans[:, 2:3])).any(axis=1) | (spans[:, 2] == 0)
    width, new_width = at[:, 2] - at[:, 1], new_at[:, 2] - new_at[:, 1]
    going = ~(level_left & level_right) & (new_width < width) & (new_heights[:, 0] < np.inf)
    if not discrete:
        # An end from which the height falls with a steady slope is the peak.
        at_end = ((at[:, 0] == at[:, 1]) | (at[:, 0] == at[:, 2])) & (columns[:, 0] == 0)
        steady_drop = (heights[:, 0] - heights.min(axis=1)) * new_width / width
        drop = new_heights[:, 0] - new_heights.min(axis=1)
        going &= ~(at_end & (np.abs(steady_drop - drop) < least_difference(heights[:, 0], noise)))
    return new_at, new_heights, going


def last_inside(passes: Passes, lines: Integers, inside: Floats, outside: Floats) -> Floats:
    """On each line, the last float that passes on the way from `inside` to `outside`."""
    inside, outside = inside.copy(), outside.copy()
    alive, halvings = np.arange(len(lines)), 0.0
    while halvings < _MOST_HALVINGS:
        alive = alive[np.nextafter(inside[alive], outside[alive]) != outside[alive]]
        if not len(alive):
            break
        cells = min(max(_FILTER_POINTS_A_ROUND // len(alive), _LEAST_FILTER_CELLS), _MOST_FILTER_CELLS)
        trial = inside[alive, None] + (outside - inside)[alive, None] * (np.arange(cells + 1) / cells)
        trial[:, -1] = outside[alive]
        passed = passes(lines[alive], trial[:, :-1])
        last, each = cells - 1 - passed[:, ::-1].argmax(axis=1), np.arange(len(alive))
        inside[alive], outside[alive] = trial[each, last], trial[each, last + 1]
        halvings += np.log2(cells)
    return inside
