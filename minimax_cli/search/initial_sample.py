"""The first working set: members spread over every family."""

import math
from collections.abc import Sequence

import numpy as np

from minimax_cli.problem import Floats, Integers, Rows
from minimax_cli.search import lattice
from minimax_cli.search.family import Family
from minimax_cli.search.landscape import padded

_LEAST_SHARE = 5  # Even among many families, each gets its two ends and some points between them.
_MOST_TRIED = 1 << 20  # At most this many points are tried against a filter at once, to bound the memory.
_SCATTERED_SHARE = 3  # On several axes, 1 in this many points lies off the lattice.
# While too few points pass a filter, their number grows slowly if a third of those wanted pass, or else fast.
_SLOW_GROWTH, _FAST_GROWTH = 2, 8


def shares(sizes: Sequence[float], count: int) -> list[int]:
    """Split `count` equally among families of these sizes. What a small one cannot use goes to the rest."""
    parts, left = [0] * len(sizes), count
    for done, which in enumerate(sorted(range(len(sizes)), key=lambda which: sizes[which])):
        parts[which] = int(min(sizes[which], max(left // (len(sizes) - done), _LEAST_SHARE)))
        left -= parts[which]
    return parts


def sample(families: Sequence[Family], dimensions: int, count: int) -> list[Rows]:
    sizes = [math.prod(lattice.axis_lengths(family)) if all(family.shape) else 0 for family in families]
    return [
        sample_family(family, dimensions, share)
        for family, share in zip(families, shares(sizes, count), strict=True)
        if share
    ]


def sample_family(family: Family, dimensions: int, count: int) -> Rows:
    if not family.shape and not family.intervals and not family.filtered:
        return Rows(family.offset + np.arange(family.pieces), np.zeros((family.pieces, dimensions)))
    members, points = _passing(family, count) if family.filtered else _spread(family, count)
    numbers = family.offset + members[:, None] * family.pieces + np.arange(family.pieces)
    rows = Rows(numbers.ravel(), np.repeat(padded(points, dimensions), family.pieces, axis=0))
    return rows.distinct()


def _spread(family: Family, count: int) -> tuple[Integers, Floats]:
    lengths = lattice.axis_lengths(family)
    if math.prod(lengths) <= count:
        members = np.arange(math.prod(family.shape))
        return members, np.zeros((len(members), 0))
    # A lattice has the corners, but few distinct places on each axis: scattered points add those.
    loose = count // _SCATTERED_SHARE if sum(length > 1 for length in lengths) > 1 else 0
    counts = lattice.axis_counts(lengths, count - loose)
    fractions = lattice.product([lattice.axis_fractions(family, *entry) for entry in enumerate(counts)])
    if loose:
        fractions = np.concatenate([fractions, lattice.kronecker_points(loose, len(lengths))])
    return lattice.place(family, fractions)


def _passing(family: Family, count: int) -> tuple[Integers, Floats]:
    """Try ever more members, until two thirds of `count` pass the filter."""
    size, tried = math.prod(lattice.axis_lengths(family)), count
    while True:
        members, points = _spread(family, tried)
        kept = family.kept(members, points if family.intervals else None)
        if 3 * len(kept) >= 2 * count or tried >= min(size, _MOST_TRIED):
            break
        tried = min(tried * (_SLOW_GROWTH if 3 * len(kept) >= count else _FAST_GROWTH), _MOST_TRIED)
    if not len(kept) and tried < size < math.inf:
        members = _first_passing(family, count)
        return members, np.zeros((len(members), 0))
    kept = kept[lattice.spaced_members(len(kept), count)]
    return members[kept], points[kept]


def _first_passing(family: Family, count: int) -> Integers:
    size = math.prod(family.shape)
    for first in range(0, size, _MOST_TRIED):
        kept = family.kept(range(first, min(first + _MOST_TRIED, size)))
        if len(kept):
            return first + kept[lattice.spaced_members(len(kept), count)]
    return np.zeros(0, dtype=np.int64)
