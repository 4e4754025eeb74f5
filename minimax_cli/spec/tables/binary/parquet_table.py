"""Streaming Parquet in bounded memory.

A row group can only be decoded from its start. So a few readers are left open where they stopped,
recent blocks are kept, and so are the rows that were once asked for singly: the working set.
"""

import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.data_file import FileState
from minimax_cli.spec.tables.dates import Calendar
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.table import BLOCK_ROWS, StreamedTable
from minimax_cli.system.memory import memory_allowed

KEPT_WHOLE_BYTES = 160 << 20  # used columns up to this size are decoded only once
RECENT_BYTES = 24 << 20
BLOCK_CELLS = 1 << 18
SINGLE_CELLS = 1 << 20
OPEN_READERS = 4


@dataclass(frozen=True)
class Part:
    file: str  # as messages show it
    source: Path | bytes
    metadata: Any = None
    state: FileState | None = None  # as it was when the metadata was read

    @staticmethod
    def described(file: str, source: Path | bytes) -> tuple["Part", Any]:
        """The part with its metadata, and its schema."""
        with Part(file, source).open() as stream:
            part = Part(
                file, source, state=FileState.settled(stream.fileno()) if isinstance(source, Path) else None
            )
            with part.unchanged(stream):
                reader = part.reader(stream)
                return replace(part, metadata=reader.metadata), reader.schema_arrow

    def open(self) -> Any:
        import pyarrow

        source = self.source
        return pyarrow.BufferReader(source) if isinstance(source, bytes) else pyarrow.OSFile(str(source))

    def reader(self, stream: Any) -> Any:
        from pyarrow.parquet import ParquetFile

        return ParquetFile(
            stream,
            metadata=self.metadata,
            buffer_size=1 << 18,  # without it, a column of a row group is read whole
            pre_buffer=False,
            page_checksum_verification=True,
        )

    @contextmanager
    def unchanged(self, stream: Any) -> Iterator[None]:
        """A change of the file outweighs whatever was read from it, or went wrong, inside the block."""
        try:
            yield
        finally:
            if self.state:
                self.state.check(stream.fileno(), self.file)

    def batches(self, rows: int, groups: list[int], fields: list[str]) -> Iterator[Any]:
        stream = self.open()
        with self.unchanged(stream):
            batches = self.reader(stream).iter_batches(rows, groups, fields, use_threads=False)
        while True:
            with self.unchanged(stream):
                batch = next(batches, None)
            if batch is None:
                return
            yield batch


@dataclass
class Segment:
    """Consecutive row groups of one part."""

    part: Part
    first_row: int  # within the part
    groups: list[int]
    rows: int


def unreadable(file: str, error: Exception) -> SpecError:
    cause = "".join(filter(str.isprintable, str(error).partition("\n")[0][:200])).rstrip(". ")
    return SpecError(f"The file cannot be read as Parquet: {cause or type(error).__name__}.", file=file)


@contextmanager
def _faults_of(file: str) -> Iterator[None]:
    """Arrow's faults have no common base, so any other than our own is taken for damage to the file."""
    try:
        yield
    except (SpecError, MemoryError):
        raise
    except Exception as error:
        raise unreadable(file, error) from None


class ParquetTable(StreamedTable):
    def __init__(self, request: TableRequest, segments: list[Segment], fields: dict[str, str]) -> None:
        self._request = request
        self._calendar = Calendar(request)
        self._segments = segments
        self._fields = list(dict.fromkeys(fields.values()))
        self._slots = {column: self._fields.index(field) for column, field in fields.items()}
        self._starts = [0, *accumulate(segment.rows for segment in segments)]
        self.rows = self._starts[-1]
        width = max(len(self._fields), 1)
        self._block_rows = min(max(BLOCK_CELLS // width, 256), BLOCK_ROWS)
        size = 8 * width * self.rows
        self._budget = size if size <= min(KEPT_WHOLE_BYTES, memory_allowed() / 8) else RECENT_BYTES
        self._recent: OrderedDict[tuple[int, int], Floats] = OrderedDict()
        self._recent_bytes = 0
        self._readers: list[tuple[int, int, Iterator[Floats]]] = []  # segment, next block, reader
        self._singles: tuple[Integers, Floats] = np.empty(0, np.int64), np.empty((len(self._fields), 0))
        self._lock = threading.Lock()
        self._segment_locks = [threading.Lock() for _ in segments]

    def texts(self, field: str, rows: list[int]) -> list[str]:
        """The cells of any column in some rows, which ascend."""
        found: list[str] = []
        while len(found) < len(rows):
            number = bisect_right(self._starts, rows[len(found)]) - 1
            segment, start, before = self._segments[number], self._starts[number], len(found)
            with _faults_of(segment.part.file):
                for batch in segment.part.batches(BLOCK_ROWS, segment.groups, [field]):
                    stop = bisect_right(rows, start + len(batch) - 1)
                    picked = np.array(rows[len(found) : stop], np.int64) - start
                    found += [
                        "" if cell is None else str(cell) for cell in batch[field].take(picked).to_pylist()
                    ]
                    start += len(batch)
                    if len(found) == len(rows):
                        break
                if len(found) == before:
                    raise ValueError("it has fewer rows than it says")
        return found

    def _run(self, column: str, first: int, stop: int) -> Floats:
        pieces = []
        while first < stop:
            start, block = self._block_at(first)
            pieces.append(block[self._slots[column], first - start : stop - start])
            first += len(pieces[-1])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _scattered(self, column: str, rows: Integers) -> Floats:
        slot = self._slots[column]
        if len(rows) * len(self._fields) > SINGLE_CELLS:
            return self._gather(rows, slice(slot, slot + 1))[0]
        known, values = self._singles
        new = rows[~np.isin(rows, known, assume_unique=True, kind="sort")]
        if len(new):
            if values.size > SINGLE_CELLS:
                kept = np.isin(known, rows, assume_unique=True, kind="sort")
                known, values = known[kept], values[:, kept]
            places = np.searchsorted(known, new)
            values = np.insert(values, places, self._gather(new, slice(None)), axis=1)
            known = np.insert(known, places, new)
            self._singles = known, values
        return values[slot, np.searchsorted(known, rows)]

    def _gather(self, rows: Integers, slots: slice) -> Floats:
        pieces, done = [], 0
        while done < len(rows):
            start, block = self._block_at(int(rows[done]))
            stop = int(np.searchsorted(rows, start + block.shape[1]))
            pieces.append(block[slots, rows[done:stop] - start])
            done = stop
        return np.concatenate(pieces, axis=1)

    def _block_at(self, row: int) -> tuple[int, Floats]:
        """The block that holds a row, with one line for each field, and the row that it starts at."""
        segment = bisect_right(self._starts, row) - 1
        number = (row - self._starts[segment]) // self._block_rows
        block = self._recent.get((segment, number))
        if block is None:
            with self._segment_locks[segment]:
                block = self._recent.get((segment, number))
                block = self._decode(segment, number) if block is None else block
        return self._starts[segment] + number * self._block_rows, block

    def _decode(self, segment: int, number: int) -> Floats:
        with self._lock:
            behind = [entry for entry in self._readers if entry[0] == segment and entry[1] <= number]
            nearest = max(behind, key=lambda entry: entry[1], default=None)
            if nearest:
                self._readers.remove(nearest)
        _, position, reader = nearest or (segment, 0, self._blocks(self._segments[segment]))
        for passed in range(position, number + 1):
            block = next(reader)
            self._remember((segment, passed), block)
        if (number + 1) * self._block_rows < self._segments[segment].rows:
            with self._lock:
                self._readers = [*self._readers, (segment, number + 1, reader)][-OPEN_READERS:]
        return block

    def _remember(self, key: tuple[int, int], block: Floats) -> None:
        with self._lock:
            if key not in self._recent:
                self._recent[key] = block
                self._recent_bytes += block.nbytes
            while self._recent_bytes > self._budget:
                self._recent_bytes -= self._recent.popitem(last=False)[1].nbytes

    def _blocks(self, segment: Segment) -> Iterator[Floats]:
        """The segment in blocks of equal length, however the library cuts its batches."""
        with _faults_of(segment.part.file):
            batches = segment.part.batches(self._block_rows, segment.groups, self._fields)
            rest = None
            for first in range(0, segment.rows, self._block_rows):
                block = np.empty((len(self._fields), min(self._block_rows, segment.rows - first)))
                filled = 0
                while filled < block.shape[1]:
                    rest = rest if rest is not None and len(rest) else next(batches)
                    count = min(len(rest), block.shape[1] - filled)
                    row = segment.first_row + first + filled
                    for slot, field in enumerate(self._fields):
                        cells = rest.column(field).slice(0, count)
                        block[slot, filled : filled + count] = self._numbers(
                            cells, segment.part.file, field, row
                        )
                    rest, filled = rest.slice(count), filled + count
                block.flags.writeable = False
                yield block

    def _numbers(self, cells: Any, file: str, field: str, first_row: int) -> Floats:
        import pyarrow

        if pyarrow.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if pyarrow.types.is_decimal(cells.type):
            # The direct cast does not always give the nearest float.
            cells = cells.cast(pyarrow.string()).cast(pyarrow.float64())
        if pyarrow.types.is_time(cells.type):
            cells = cells.cast(pyarrow.time64("ns")).cast(pyarrow.int64()).cast(pyarrow.duration("ns"))
        values = cells.to_numpy(zero_copy_only=False)
        with np.errstate(all="ignore"):
            values = (
                self._calendar.numbers(values) if date_kind(cells.type) else np.asarray(values, np.float64)
            )
        sound = ~np.isinf(values) if self._request.skips_missing else np.isfinite(values)
        if not sound.all():
            bad = int(sound.argmin())
            cause = (
                f"holds {values[bad]}, which is not a finite number" if cells[bad].is_valid else "is empty"
            )
            raise SpecError(
                f"Row {first_row + bad + 1}, column {quoted(field)} {cause}.",
                hint=self._request.missing_hint if np.isnan(values[bad]) else "Mend the cell.",
                file=file,
            )
        return values


def date_kind(kind: Any) -> str | None:
    """NumPy's letter for a type of dates, or of times of day or durations."""
    from pyarrow import types

    if types.is_timestamp(kind) or types.is_date(kind):
        return "M"
    return "m" if types.is_time(kind) or types.is_duration(kind) else None
