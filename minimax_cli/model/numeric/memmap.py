"""A large array on disk, read a part at a time.

Its mapping is never touched. Plain reads take little memory, can tell that the file has changed, and
do not end the process if it has become shorter.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from minimax_cli.spec.tables.data_file import FileMapping

_READ_BYTES = 4 << 20
_GAP_BYTES = 16 << 10  # reading over a gap this long costs about as much as a second read
_KEPT_BYTES = 32 << 20  # of small parts, as the rows of the working set are asked for again and again
_SMALL_PART = 64 << 10
_MOST_SURPLUS = 4  # a box is read whole unless it has more than so many times the entries that are wanted


class MappedArray:
    """Stands in for the array in a term. A key has a slice or positions first, and positions after that."""

    def __init__(self, array: np.ndarray, mapping: FileMapping) -> None:
        self.shape = array.shape
        self.dtype = array.dtype
        self._strides = array.strides
        self._file = mapping.file
        self._offset = array.ctypes.data - np.frombuffer(mapping, np.uint8).ctypes.data
        self._kept: dict[tuple[range, ...], np.ndarray] = {}
        self._kept_bytes = 0  # threads may race on it, which only moves a clearing a little

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        first, *others = key or (slice(None),)
        if not isinstance(first, slice):
            return self._gather([np.asarray(each) for each in key])
        rows = range(self.shape[0])[first]
        if rows.step != 1 or not rows:
            return self._gather([np.array(rows, np.int64), *map(np.asarray, others)])
        box = self._box([rows, *(range(int(each), int(each) + 1) for each in others)])
        return box.squeeze(tuple(range(1, len(key))))

    def _gather(self, key: list[np.ndarray]) -> Any:
        """Entries that lie far apart are read one stretch of the file at a time."""
        shape, rest = np.broadcast_shapes(*(each.shape for each in key)), self.shape[len(key) :]
        if not math.prod(shape):
            return np.empty(shape + rest, self.dtype)
        sides = [range(int(each.min()), int(each.max()) + 1) for each in key]
        volume = math.prod(map(len, sides))
        if volume > _MOST_SURPLUS * math.prod(shape):
            axis = next(axis for axis, side in enumerate(sides) if len(side) > 1)
            slab = volume // len(sides[axis]) * math.prod(rest) * self.dtype.itemsize
            flat = [each.ravel() for each in np.broadcast_arrays(*key)]
            order = np.argsort(flat[axis], kind="stable")
            places = flat[axis][order].astype(np.int64) * slab
            cuts = np.flatnonzero((np.diff(places) > _GAP_BYTES) | (np.diff(places // _READ_BYTES) > 0)) + 1
            if len(cuts):
                values = np.empty((len(order), *rest), self.dtype)
                for part in np.split(order, cuts):
                    values[part] = self._gather([each[part] for each in flat])
                return values.reshape(shape + rest)
        return self._box(sides)[tuple(each - side.start for each, side in zip(key, sides, strict=True))]

    def _box(self, leading: Sequence[range]) -> np.ndarray:
        """The entries within a range on each leading axis."""
        sides = (*leading, *map(range, self.shape[len(leading) :]))
        if (box := self._kept.get(sides)) is not None:
            return box
        offset = self._offset + sum(
            side.start * stride for side, stride in zip(sides, self._strides, strict=True)
        )
        box = self._read(offset, tuple(map(len, sides)))
        if box.nbytes <= _SMALL_PART:
            if self._kept_bytes > _KEPT_BYTES:
                self._kept, self._kept_bytes = {}, 0
            self._kept[sides] = box = box.copy()
            self._kept_bytes += max(box.nbytes, 512)  # about what an entry costs
        box.flags.writeable = False
        return box

    def _read(self, offset: int, shape: tuple[int, ...]) -> np.ndarray:
        strides, size = self._strides, self.dtype.itemsize
        span = size + sum((length - 1) * stride for length, stride in zip(shape, strides, strict=True))
        axis = max(range(len(shape)), key=lambda axis: strides[axis] * (shape[axis] > 1))
        gap = shape[axis] * strides[axis] - span
        if span == size * math.prod(shape) or (span <= _READ_BYTES and gap <= _GAP_BYTES):
            return np.ndarray(shape, self.dtype, self._file.read(offset, span), strides=strides)
        values = np.empty(shape, self.dtype, "F" if strides[0] < strides[-1] else "C")
        step = 1 if gap > _GAP_BYTES else max(_READ_BYTES // strides[axis], 1)
        for start in range(0, shape[axis], step):
            part = values[(*[slice(None)] * axis, slice(start, start + step))]
            part[...] = self._read(offset + start * strides[axis], part.shape)
        return values


def released_as_read(array: np.ndarray) -> "np.ndarray | MappedArray":
    """The array itself, unless it is a large data file or a view of one."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, FileMapping) and array.ndim and min(array.strides) > 0:
        return MappedArray(array, owner)
    return array
