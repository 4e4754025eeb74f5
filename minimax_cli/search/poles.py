"""Denominators that change sign along an ordered axis or an interval."""

import math

import numpy as np

from minimax_cli.problem import Floats, Label, Rows
from minimax_cli.search import lattice
from minimax_cli.search.family import Family

# Denominators are evaluated on about `_LINES` parallel lines, at `_POINTS_A_LINE` points on each.
_POINTS_A_LINE = 2049
_LINES = 32
_SPLITS = np.linspace(0, 1, 65)  # Each narrowing splits a cell at these fractions.
_NARROWINGS = 3  # After so many on an interval, the ends still differ in the digits that a message shows.
_MOST_CHECKED = 8  # A divisor may jump very often, so only the first few changes of sign are examined.
_JUMP_RATIO = 0.5  # If narrowing leaves more than this part of a change, the divisor jumps and has no root.


def find_pole(family: Family, x: Floats, known: Rows) -> tuple[Label, Label] | None:
    """The labels of two close points between which a denominator passes through zero, if there are any."""
    lengths = lattice.axis_lengths(family)
    ordered = [*family.ordered, *[True] * family.intervals]
    axes = [axis for axis, length in enumerate(lengths) if ordered[axis] and length > 1]
    if not axes or not len(_divisors(family, x, np.zeros((1, len(lengths))))):
        return None
    for axis in reversed(axes):
        lines = _lines(family, axis, known)
        divisors = _divisors(family, x, lines.reshape(-1, len(lengths))).reshape(-1, *lines.shape[:2])
        for divisor, line, cell in np.argwhere(_crossings(divisors))[:_MOST_CHECKED]:
            ends = _narrow(family, x, divisor, lines[line, cell : cell + 2], lengths[axis])
            if ends is not None:
                (first, second), points = lattice.place(family, ends)
                return family.label(int(first), 0, points[0]), family.label(int(second), 0, points[1])
    return None


def _lines(family: Family, axis: int, known: Rows) -> Floats:
    """Fractions of every axis, of shape (lines, points, axes), in which only one axis varies along a line."""
    lengths = lattice.axis_lengths(family)
    counts = lattice.axis_counts([*lengths[:axis], 1, *lengths[axis + 1 :]], _LINES)
    across = lattice.product([lattice.axis_fractions(family, *entry) for entry in enumerate(counts)])
    along = lattice.axis_fractions(family, axis, int(min(lengths[axis], _POINTS_A_LINE)))
    # A close pair of poles hides between those points, but makes peaks, which are known.
    along = np.sort(np.concatenate([along, _known_fractions(family, axis, known)[:_POINTS_A_LINE]]))
    lines = np.repeat(across[:, None, :], len(along), axis=1)
    lines[:, :, axis] = along
    return lines


def _known_fractions(family: Family, axis: int, known: Rows) -> Floats:
    members = (known.numbers - family.offset) // family.pieces
    interval = axis - len(family.shape)
    if interval < 0:
        last = family.shape[axis] - 1
        positions = members // lattice.strides(family.shape)[axis] % (last + 1)
        return np.clip((positions[:, None] + np.array([-1, 0, 1])).ravel() / last, 0, 1)
    lower, upper = family.ends(interval, members, known.points[:, : family.intervals])
    return ((known.points[:, interval] - lower) / (upper - lower))[upper > lower]


def _divisors(family: Family, x: Floats, fractions: Floats) -> Floats:
    members, points = lattice.place(family, fractions)
    parts = []
    for first in range(0, len(members), family.block):
        part = slice(first, first + family.block)
        arguments = members[part], points[part] if family.intervals else None
        divisors = family.denominators(x, *arguments)
        if family.filtered:
            kept = family.kept(*arguments)
            divisors, all_divisors = np.full(divisors.shape, np.nan), divisors
            divisors[:, kept] = all_divisors[:, kept]
        parts.append(divisors)
    return np.concatenate(parts, axis=1)


def _crossings(divisors: Floats) -> np.ndarray:
    before, after = divisors[..., :-1], divisors[..., 1:]
    return ((before < 0) & (after >= 0)) | ((before > 0) & (after <= 0))


def _narrow(family: Family, x: Floats, divisor: int, ends: Floats, length: float) -> Floats | None:
    """Close in on a change of sign. None if the divisor only jumps there, or the filter leaves a gap."""
    rises = []
    for _ in range(_NARROWINGS if length == math.inf else math.ceil(math.log(length, len(_SPLITS) - 1))):
        fractions = ends[0] + (ends[1] - ends[0]) * _SPLITS[:, None]
        fractions[-1] = ends[1]
        values = _divisors(family, x, fractions)[divisor]
        cells = np.flatnonzero(_crossings(values))
        if not len(cells):
            return None
        ends = fractions[cells[0] : cells[0] + 2]
        rises.append(abs(values[cells[0] + 1] - values[cells[0]]))
    return None if length == math.inf and rises[-1] > _JUMP_RATIO * rises[0] else ends
