"""Points spread over a family, without evaluating it."""

import math
from collections.abc import Sequence

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.search.family import Family

# Chebyshev points are mixed with this part of an even grid. That keeps the end cells of a fine grid
# clear of the rounding error at a removable singularity.
_EVEN_PART = 0.1


def chebyshev_like(count: int) -> Floats:
    """Fractions from 0 to 1 that crowd towards both ends, where errors of approximation turn fastest."""
    if count < 2:
        return np.full(1, 0.5)
    even = np.arange(count) / (count - 1)
    fractions = _EVEN_PART * even + (1 - _EVEN_PART) * np.sin(np.pi / 2 * even) ** 2
    fractions[-1] = 1.0
    return fractions


def chebyshev_gaps(fractions: Floats, count: Integers) -> Floats:
    """About how far apart `count` such points are, near each of the fractions."""
    step = 1 / count
    return step * (_EVEN_PART + (1 - _EVEN_PART) * np.pi * np.sqrt(fractions * (1 - fractions)))


def between(lower: Floats, upper: Floats, fractions: Floats) -> Floats:
    """Interpolate linearly. The result is exact at both ends, and never outside them."""
    return np.minimum(np.maximum(lower * (1 - fractions) + upper * fractions, lower), upper)


def spaced_members(size: int, count: int) -> Integers:
    """`count` of 0 .. size - 1, evenly spaced, or all of them."""
    if size <= count:
        return np.arange(size)
    return np.rint(np.linspace(0, size - 1, count)).astype(np.int64)


def strides(shape: Sequence[int]) -> Integers:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], dtype=np.int64)


def axis_lengths(family: Family) -> list[float]:
    """The lengths of the discrete axes, followed by infinity for each interval."""
    return [*family.shape, *[math.inf] * family.intervals]


def axis_counts(lengths: Sequence[float], count: int) -> list[int]:
    """Points for each axis, as equal as their lengths allow, with a product near `count`."""
    counts, left = [1] * len(lengths), float(count)
    for done, axis in enumerate(sorted(range(len(lengths)), key=lambda axis: lengths[axis])):
        share = round(left ** (1 / (len(lengths) - done)))
        counts[axis] = int(min(lengths[axis], max(share, 2 if left > 1 else 1)))
        left /= counts[axis]
    return counts


def axis_fractions(family: Family, axis: int, count: int) -> Floats:
    """Places along one axis. On a discrete axis they are even, so that a sample weighs like the whole."""
    return chebyshev_like(count) if axis >= len(family.shape) else np.linspace(0, 1, count)


def product(fractions: Sequence[Floats]) -> Floats:
    """Every combination, with the last axis running fastest: shape (m, axes)."""
    return np.stack(np.meshgrid(*fractions, indexing="ij"), axis=-1).reshape(-1, len(fractions))


def kronecker_points(count: int, axes: int) -> Floats:
    """Fractions that fill the unit cube evenly without lining up: a Kronecker sequence."""
    ratio = 2.0  # The iteration below converges to the generalised golden ratio.
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (axes + 1))
    steps: Floats = ratio ** -np.arange(1, axes + 1, dtype=float)
    return (0.5 + np.arange(count, dtype=float)[:, None] * steps) % 1


def place(family: Family, fractions: Floats) -> tuple[Integers, Floats]:
    """The members and points that lie at these fractions of each axis."""
    discrete = len(family.shape)
    positions = np.rint(fractions[:, :discrete] * (np.array(family.shape) - 1)).astype(np.int64)
    members = positions @ strides(family.shape)
    points = np.zeros((len(members), family.intervals))
    for axis in range(family.intervals):
        lower, upper = family.ends(axis, members, points)
        points[:, axis] = between(lower, upper, fractions[:, discrete + axis])
    return members, points
