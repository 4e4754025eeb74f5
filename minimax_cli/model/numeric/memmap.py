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
_GAP_BYTES = 4 << 10  # reading over a gap this long costs about as much as a second read
_MOST_SURPLUS = 4  # a box is read whole unless it has more than so many times the entries that are wanted


class MappedArray:
    """Stands in for the array in a term. A key has a slice or positions first, and positions after that."""

    def __init__(self, array: np.ndarray, mapping: FileMapping) -> None:
        self.shape = array.shape
        self.dtype = array.dtype
        self._strides = array.strides
        self._file = mapping.file
        self._offset = array.ctypes.data - np.frombuffer(mapping, np.uint8).ctypes.data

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
        shape, rest = np.broadcast_shapes(*(each.shape for each in key)), self.shape[len(key) :]
        if not math.prod(shape):
            return np.empty(shape + rest, self.dtype)
        sides = [range(int(each.min()), int(each.max()) + 1) for each in key]
        if math.prod(map(len, sides)) <= _MOST_SURPLUS * math.prod(shape):
            return self._box(sides)[tuple(each - side.start for each, side in zip(key, sides, strict=True))]
        # The last axes are read as one piece, as far as they lie together in the file.
        axes, piece = len(self.shape), self.dtype.itemsize
        while axes > len(key) and self._strides[axes - 1] == piece:
            axes, piece = axes - 1, piece * self.shape[axes - 1]
        offsets = np.asarray(
            sum(each * np.int64(stride) for each, stride in zip(key, self._strides, strict=False))
        )
        for axis in range(len(key), axes):
            offsets = np.add.outer(offsets, np.arange(self.shape[axis]) * self._strides[axis])
        return self._pieces(self._offset + offsets.ravel(), piece).view(self.dtype).reshape(shape + rest)

    def _pieces(self, offsets: np.ndarray, size: int) -> np.ndarray:
        """So many bytes from each offset. Those that lie close together are read at once."""
        offsets, copies = np.unique(offsets, return_inverse=True)
        steps = np.diff(offsets, prepend=offsets[0] - size)
        apart = steps > size + _GAP_BYTES
        # Where each piece lies once the long gaps are taken out.
        places = np.cumsum(np.where(apart, size, steps))
        pieces = np.empty(len(offsets), f"V{size}")
        cuts = (np.flatnonzero(np.diff(places // _READ_BYTES)) + 1).tolist()
        for low, high in zip([0, *cuts], [*cuts, len(offsets)], strict=True):
            firsts = np.append(low, low + 1 + np.flatnonzero(apart[low + 1 : high]))
            sizes = offsets[np.append(firsts[1:], high) - 1] + size - offsets[firsts]
            raw = self._file.read_all(offsets[firsts].tolist(), sizes.tolist())
            from_each_byte = np.ndarray(len(raw) - size + 1, pieces.dtype, raw, strides=1)
            pieces[low:high] = from_each_byte[places[low:high] - places[low]]
        return pieces[copies]

    def _box(self, leading: Sequence[range]) -> np.ndarray:
        """The entries within a range on each leading axis."""
        offset = sum(side.start * stride for side, stride in zip(leading, self._strides, strict=False))
        return self._read(self._offset + offset, (*map(len, leading), *self.shape[len(leading) :]))

    def _read(self, offset: int, shape: tuple[int, ...]) -> np.ndarray:
        strides, size = self._strides, self.dtype.itemsize
        span = size + sum((length - 1) * stride for length, stride in zip(shape, strides, strict=True))
        axis = max(range(len(shape)), key=lambda axis: strides[axis] * (shape[axis] > 1))
        gap = shape[axis] * strides[axis] - span
        if span == size * math.prod(shape) or (span <= _READ_BYTES and gap <= _GAP_BYTES):
            return np.ndarray(shape, self.dtype, self._file.read(offset, span), strides=strides)
        inner = span - (shape[axis] - 1) * strides[axis]
        if gap > _GAP_BYTES and inner * shape[axis] == size * math.prod(shape):
            raw = self._file.read_all(range(offset, offset + span, strides[axis]), [inner] * shape[axis])
            return np.ndarray(shape, self.dtype, raw, strides=(*strides[:axis], inner, *strides[axis + 1 :]))
        values = np.empty(shape, self.dtype, "F" if strides[0] < strides[-1] else "C")
        step = 1 if gap > _GAP_BYTES else max(_READ_BYTES // strides[axis], 1)
        for start in range(0, shape[axis], step):
            part = values[(*[slice(None)] * axis, slice(start, start + step))]
            part[...] = self._read(offset + start * strides[axis], part.shape)
        return values


def read_in_parts(array: np.ndarray) -> "np.ndarray | MappedArray":
    """The array itself, unless it is a large data file or a view of one."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, FileMapping) and array.ndim and min(array.strides) > 0:
        return MappedArray(array, owner)
    return array
