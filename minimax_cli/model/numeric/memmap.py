"""A large memory-mapped array that gives its pages back, so that reading it all takes little memory."""

import mmap
from typing import Any

import numpy as np

RESIDENT_BYTES = 160 << 20  # a smaller file stays in memory, which spares each scan the page faults
_UNRELEASED_BYTES = 32 << 20
_MAPPED_AT_ONCE = 2 << 20  # the most that the system maps when one number is read


class MappedArray:
    """Stands in for the array in a term. Pages that are given back are read again when needed."""

    def __init__(self, array: np.ndarray, mapping: mmap.mmap) -> None:
        self.shape = array.shape
        self._array = array
        self._mapping = mapping
        self._row_bytes = array.nbytes // len(array)
        self._unreleased = 0  # threads may race on it, which only moves a release a little

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        rows = key[0] if key else slice(None)
        if isinstance(rows, slice):
            self._make_room(len(range(len(self._array))[rows]) * self._row_bytes)
            return self._array[key]
        span = (int(np.ptp(rows)) + 1) * self._row_bytes if np.size(rows) else 0
        if span <= _UNRELEASED_BYTES:
            self._make_room(max(span, _MAPPED_AT_ONCE))
            return self._array[key]
        return self._scattered(np.broadcast_arrays(*key))

    def _scattered(self, key: tuple[np.ndarray, ...]) -> np.ndarray:
        """Rows that lie far apart, read one stretch of the file at a time."""
        flat = [each.ravel() for each in key]
        stretches = flat[0] * self._row_bytes // _UNRELEASED_BYTES
        order = np.argsort(stretches, kind="stable")
        values = np.empty((len(order), *self.shape[len(key) :]), self._array.dtype)
        for part in np.split(order, np.flatnonzero(np.diff(stretches[order])) + 1):
            self._make_room(min(len(part) * max(self._row_bytes, _MAPPED_AT_ONCE), _UNRELEASED_BYTES))
            values[part] = self._array[tuple(each[part] for each in flat)]
        return values.reshape(*key[0].shape, *values.shape[1:])

    def _make_room(self, size: int) -> None:
        self._unreleased += size
        if self._unreleased > _UNRELEASED_BYTES:
            self._unreleased = size
            self._mapping.madvise(mmap.MADV_DONTNEED)


def released_as_read(array: np.ndarray) -> "np.ndarray | MappedArray":
    """The array itself, unless it is a large mapped file and the system can take pages back."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if array.nbytes > RESIDENT_BYTES and isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        return MappedArray(array, owner)
    return array
