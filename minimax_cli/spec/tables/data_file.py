"""An open data file, which gives the bytes that it had when it was opened or says that it has changed."""

import mmap
import os
import threading
import time
import weakref
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import BinaryIO

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError

# Files are dated in ticks of up to this many nanoseconds, so a second write within one does not show.
CLOCK_TICK = 16_000_000
READ_AT_ONCE = 1 << 16  # a file of fewer bytes is read too quickly for that to matter


@dataclass(frozen=True)
class FileState:
    """What the system says of a file, without its being read."""

    contents: tuple[int, int, int]  # inode, size and time of writing
    attributes: tuple[int, int, int, int]
    touched: int  # the time of any change, which a program cannot set back

    @staticmethod
    def of(status: os.stat_result) -> "FileState":
        contents = (status.st_ino, status.st_size, status.st_mtime_ns)
        attributes = (status.st_nlink, status.st_mode, status.st_uid, status.st_gid)
        return FileState(contents, attributes, status.st_ctime_ns)

    @staticmethod
    def settled(descriptor: int) -> "FileState":
        """The state of an open file, once a further write would show in it."""
        state = FileState.of(os.fstat(descriptor))
        if state.contents[1] > READ_AT_ONCE and 0 <= (age := time.time_ns() - state.touched) < CLOCK_TICK:
            time.sleep((CLOCK_TICK - age) / 1e9)
        return state

    def is_rewritten(self, now: "FileState") -> bool:
        """New permissions or links are no change, nor is the deletion of a file that is held open."""
        return now.contents != self.contents or (
            now.touched != self.touched and now.attributes == self.attributes
        )

    def check(self, descriptor: int, name: str) -> None:
        """Call it after a read. A file is dated before it is written, so what was read is then sound."""
        if self.is_rewritten(FileState.of(os.fstat(descriptor))):
            raise SpecError(
                "The data file has changed since it was opened.",
                hint="Run again when nothing is writing to it, or use a copy.",
                file=name,
            )


class DataFile:
    """It stays open, so a file that is deleted or replaced under its name is still read as it was."""

    def __init__(self, name: str, stream: BinaryIO, suffix: str = "", path: Path | None = None) -> None:
        """`path` is None for bytes that nobody else can change, such as those from a pipe."""
        self.name = name
        self.stream = stream
        self.suffix = suffix
        self.path = path
        self.close = weakref.finalize(self, stream.close)
        self._state = FileState.settled(stream.fileno()) if path else None
        self._lock = threading.Lock()
        self.size = stream.seek(0, os.SEEK_END)
        stream.seek(0)

    def check(self) -> None:
        if self._state:
            self._state.check(self.stream.fileno(), self.name)

    def read(self, offset: int, size: int) -> bytes:
        return self.read_all([offset], [size])

    def read_all(self, offsets: Sequence[int], sizes: Sequence[int]) -> bytes:
        """Several stretches of the file, joined. Any thread may call it."""
        try:
            if self.path and hasattr(os, "pread") and max(sizes) < 1 << 30:  # one call reads 2 GB at most
                raw = b"".join(map(os.pread, repeat(self.stream.fileno()), sizes, offsets))
            else:
                raw = b"".join(map(self._read_in_turn, offsets, sizes))
            self.check()
        except OSError as error:
            raise SpecError(f"The file can no longer be read: {error.strerror}.", file=self.name) from None
        if len(raw) < sum(sizes):
            raise SpecError("The file has become shorter since it was opened.", file=self.name)
        return raw

    def _read_in_turn(self, offset: int, size: int) -> bytes:
        with self._lock:
            self.stream.seek(offset)
            return self.stream.read(size)


class FileMapping(mmap.mmap):
    """The mapping under a large array. It tells the model where in `file` to read any view of the array."""

    file: DataFile
