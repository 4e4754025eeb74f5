"""The rounding error in a family's values, measured where they are highest."""

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.search.landscape import Landscape

PLACES = 7  # The error is measured at this many of the highest points.
_STEPS = np.arange(7.0)  # A stencil has seven even points, which give three fourth differences.
_SPACING = 1e-5  # Over this part of a cell, a smooth function has no fourth difference.
_OFFSET = 0.382  # A stencil starts this far into its cell, away from any kink at a round coordinate.
# A long sum may come from a table, whose error is smooth within a stencil but changes with the variables.
_MANY_VARIABLES = 32
_LAST_BITS = 2.0  # Rounding seldom exceeds this many times the effect of their last bits.


def highest_places(heights: Floats) -> Integers:
    """Where to measure, given heights of shape (pieces, m)."""
    tops = heights.max(axis=0)
    return np.argpartition(tops, -PLACES)[-PLACES:] if len(tops) > PLACES else np.arange(len(tops))


def measure_noise(landscape: Landscape, bases: Integers, at: Floats, towards: Floats) -> float:
    """A difference that rounding seldom exceeds. The top quarter of the stencils may lie on kinks."""
    heights = stencils(landscape, bases, at, towards, _SPACING)
    sizes = fourth_differences(heights[heights[:, :, 0].argmax(axis=0), np.arange(len(bases))])
    noise = 0.5 * _upper_quartile(sizes)
    if landscape.variables < _MANY_VARIABLES:
        return noise
    return max(noise, _LAST_BITS * _upper_quartile(landscape.last_bit_effects(bases, at).max(axis=0)))


def _upper_quartile(sizes: Floats) -> float:
    sizes = np.sort(sizes[np.isfinite(sizes)])
    return float(sizes[3 * (len(sizes) - 1) // 4]) if len(sizes) else 0.0


def stencils(landscape: Landscape, bases: Integers, at: Floats, towards: Floats, spacing: float) -> Floats:
    """The heights of a few close points between each `at` and `towards`: shape (pieces, m, points)."""
    gap = (towards - at)[:, None, :]
    step = np.sign(gap) if landscape.discrete else spacing * gap
    points = landscape.snap(at[:, None, :] + _OFFSET * gap) + step * _STEPS[:, None]
    owners = np.repeat(bases, len(_STEPS))
    heights = landscape.heights(owners, landscape.confine(owners, points.reshape(len(owners), -1)))
    return heights.reshape(-1, len(bases), len(_STEPS))


def fourth_differences(heights: Floats) -> Floats:
    """Within a stencil, the fourth differences of a smooth function are rounding alone."""
    return np.abs(np.diff(heights, 4)).max(axis=-1)
