"""The rounding error in a family's values, measured where they are highest."""

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.search.landscape import View

PLACES = 7
_STEPS = np.arange(7.0)


def highest_places(heights: Floats) -> Integers:
    """Where to measure, given heights of shape (pieces, m)."""
    tops = heights.max(axis=0)
    return np.argpartition(tops, -PLACES)[-PLACES:] if len(tops) > PLACES else np.arange(len(tops))


def measure_noise(view: View, bases: Integers, at: Floats, towards: Floats) -> float:
    """A difference that rounding seldom exceeds. The top quarter of the huddles may lie on kinks."""
    heights = huddles(view, bases, at, towards, 1e-5)
    sizes = scatter(heights[heights[:, :, 0].argmax(axis=0), np.arange(len(bases))])
    sizes = np.sort(sizes[np.isfinite(sizes)])
    return 0.5 * float(sizes[3 * (len(sizes) - 1) // 4]) if len(sizes) else 0.0


def huddles(view: View, bases: Integers, at: Floats, towards: Floats, spacing: float) -> Floats:
    """The heights of a few close points between each `at` and `towards`: shape (pieces, m, points)."""
    gap = (towards - at)[:, None, :]
    step = np.sign(gap) if view.whole else spacing * gap
    points = view.snap(at[:, None, :] + 0.382 * gap) + step * _STEPS[:, None]
    owners = np.repeat(bases, len(_STEPS))
    heights = view.heights(owners, view.confine(owners, points.reshape(len(owners), -1)))
    return heights.reshape(-1, len(bases), len(_STEPS))


def scatter(heights: Floats) -> Floats:
    """Within a huddle, the fourth differences of a smooth function are rounding alone."""
    return np.abs(np.diff(heights, 4)).max(axis=-1)
