"""Grid points and array entries, computed from their positions a block at a time.

A position counts from 0, and comes as an integer, an integer array or a `range`. All three give the same
bits.
"""

from typing import Any

import numpy as np

_RAMP = np.arange(1 << 16, dtype=float)


def as_array(position: Any) -> Any:
    if isinstance(position, range):
        return np.arange(position.start, position.stop, position.step)
    return position


def as_key(position: Any) -> Any:
    """The position as a NumPy subscript. A range becomes a slice, which gives a view and not a copy."""
    if isinstance(position, range):
        return slice(position.start, position.stop) if position.step == 1 else as_array(position)
    return position


def as_run(position: Any) -> Any:
    """A range for consecutive positions; any others are left as they are."""
    if isinstance(position, np.ndarray) and position.ndim == 1 and len(position):
        first, last = int(position[0]), int(position[-1])
        if last - first == len(position) - 1 and (position[1:] > position[:-1]).all():
            return range(first, last + 1)
    return position


def count_from(position: Any, first: Any) -> Any:
    """The value first + position, as a float."""
    if isinstance(position, range) and position.step == 1 and len(position) <= len(_RAMP):
        return _RAMP[: len(position)] + (first + position.start)
    return as_array(position) + first


def _with_last(points: Any, position: Any, last: Any, count: Any) -> Any:
    """Make the final point exact. A grid of one point has only its first."""
    if isinstance(position, range) and position.step > 0 and np.ndim(last) == np.ndim(count) == 0:
        if position and position[-1] == count - 1 > 0:
            points[..., -1] = last
        return points
    return np.where(as_array(position) == np.where(count > 1, count - 1, -1), last, points)[()]


def linspace(position: Any, first: Any, last: Any, count: Any) -> Any:
    step = (last - first) / np.maximum(count - 1, 1)
    points = count_from(position, np.float64(0))
    if isinstance(step, np.ndarray):
        return _with_last(points * step + first, as_array(position), last, count)
    points *= step
    points += first
    return _with_last(points, position, last, count)


def geomspace(position: Any, first: Any, last: Any, count: Any) -> Any:
    position = as_array(position)
    logarithm = linspace(position, np.log10(np.abs(first)), np.log10(np.abs(last)), count)
    points = np.where(position == 0, first, np.sign(first) * np.power(10.0, logarithm))
    return _with_last(points, position, last, count)


def chebspace(position: Any, first: Any, last: Any, count: Any) -> Any:
    position = as_array(position)
    gaps = np.maximum(count - 1, 1)
    # A sine keeps the points symmetric, and the middle one exact.
    points = (first + last) / 2 + (last - first) / 2 * np.sin((2 * position - gaps) * (np.pi / (2 * gaps)))
    return _with_last(np.where(position == 0, first, points), position, last, count)


def offset(subscript: Any, first: Any, length: Any) -> Any:
    """The position of a subscript, clamped to the axis.

    Subscripts that count were checked at load. One in a branch that is not chosen may be out of range.
    """
    return np.fmin(np.fmax(np.rint(subscript - first), 0), length - 1).astype(np.int64)


def flat_position(base: int, strides: tuple[int, ...], *positions: Any) -> Any:
    return base + sum(stride * as_array(each) for stride, each in zip(strides, positions, strict=True))


def take(array: Any, *positions: Any) -> Any:
    if all(isinstance(position, np.integer) for position in positions[1:]):
        key = (as_key(positions[0]), *positions[1:])
    else:
        key = tuple(map(as_array, positions))
    return np.asarray(array[key], dtype=float)[()]


def take_column(table: Any, column: str, position: Any) -> Any:
    if isinstance(position, range):
        return table.take(column, position if position.step == 1 else as_array(position))
    return table.take(column, as_run(np.ravel(position))).reshape(np.shape(position))[()]
