"""NumPy's `.npy` files. A small one is read at once, and a large one a block at a time."""

import math
import mmap
import os
import warnings
from functools import partial
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables.binary.streaming import SMALL_TABLE_CELLS, made_ready
from minimax_cli.spec.tables.columns import column_title
from minimax_cli.spec.tables.data_file import DataFile, FileMapping
from minimax_cli.spec.tables.dates import DATE_KINDS, Calendar
from minimax_cli.spec.tables.matrix import choose_columns
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.table import StreamedTable, Table
from minimax_cli.system.memory import memory_allowed

MOST_AXES = 32  # of a NumPy array
NUMBER_KINDS = "biufc"
RESIDENT_BYTES = 160 << 20  # a smaller array is read into memory, which spares each scan the reading
READ_BYTES = 1 << 22
GAP_BYTES = 1 << 14  # reading over a gap this long costs about as much as a second read


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    offset: int


@dataclass(frozen=True)
class Strip:
    """Where a column lies in the file."""

    title: str
    offset: int
    stride: int
    dtype: np.dtype[Any]


def read_array(request: TableRequest, file: DataFile) -> Table | NDArray[Any]:
    header = read_header(request, file.stream)
    if header.dtype.names or request.wanted or request.label or (request.skips_missing and header.shape):
        return _as_table(request, file, header)
    _require_numbers(request, header.dtype, "The array")
    size = file.size - header.offset
    if (
        file.path is None
        or header.dtype.kind in DATE_KINDS
        or size <= min(RESIDENT_BYTES, memory_allowed() / 4)
    ):
        array = np.ndarray(header.shape, header.dtype, file.read(header.offset, size), order=header.order)
    else:
        return np.ndarray(
            header.shape, header.dtype, _mapping(request, file), header.offset, order=header.order
        )
    if array.dtype.kind in DATE_KINDS:
        array = Calendar(request).numbers(array)
    if array.size <= SMALL_TABLE_CELLS:
        require_finite(request, array)
    return array


def require_finite(request: TableRequest, array: NDArray[Any]) -> None:
    if not np.isfinite(array).all():
        at = tuple(np.argwhere(~np.isfinite(array))[0])
        subscripts = ", ".join(str(k + 1) for k in at)
        raise request.fault(f"{request.name}[{subscripts}] is {array[at]}, which is not a finite number.")


def checked_column(request: TableRequest, title: str, values: Floats, rows: range | Integers) -> Floats:
    """The values of some rows, which must be finite unless they are gaps that `missing` will leave out."""
    sound = ~np.isinf(values) if request.skips_missing else np.isfinite(values)
    if not sound.all():
        bad = int(sound.argmin())
        raise request.fault(
            f"Row {rows[bad] + 1}, {title} holds {values[bad]}, which is not a finite number.",
            request.missing_hint if np.isnan(values[bad]) else "Mend the cell.",
        )
    return values


def _mapping(request: TableRequest, file: DataFile) -> FileMapping:
    try:
        mapping = FileMapping(file.stream.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise request.fault(
            f"The array cannot be mapped into memory: {error.strerror}.",
            "Name its columns with 'columns' to read it as a table, block by block.",
        ) from None
    mapping.file = file
    return mapping


def read_header(request: TableRequest, stream: BinaryIO) -> Header:
    try:
        with warnings.catch_warnings(action="ignore"):
            version = npy.read_magic(stream)
            reader = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            shape, fortran_order, dtype = reader(stream)
            if version >= (3, 0) and dtype.names:
                # This version differs from 2 only in spelling names in UTF-8.
                dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
    except Exception as error:  # the header is a Python literal, whose parser fails in many ways
        raise request.fault(f"This is not a readable .npy file: {quoted(error)}.") from None
    header = Header(shape, "F" if fortran_order else "C", dtype, stream.tell())
    if dtype.hasobject:
        raise request.fault(
            "The array holds pickled Python objects, which are never loaded.",
            "Save it as an array of floats.",
        )
    if min(shape, default=1) < 1 or len(shape) > MOST_AXES or dtype.itemsize == 0:
        raise request.fault(f"The array, of shape {shape}, holds no data that can be read.")
    needed, present = header.offset + math.prod(shape) * dtype.itemsize, stream.seek(0, os.SEEK_END)
    if present < needed:
        raise request.fault(f"The file is cut short: it has {present:,} of its {needed:,} bytes.")
    if present > needed:
        raise request.fault(
            f"The file has {present - needed:,} bytes after its array.", "Save one array in each file."
        )
    return header


def _require_numbers(request: TableRequest, dtype: np.dtype[Any], what: str) -> None:
    if dtype.kind not in NUMBER_KINDS + DATE_KINDS:
        raise request.fault(f"{what} holds values of type {quoted(dtype)}, which are not numbers.")


def _as_table(request: TableRequest, file: DataFile, header: Header) -> Table:
    dtype, shape = header.dtype, header.shape
    if not 1 <= len(shape) <= (1 if dtype.names else 2):
        raise request.fault(f"An array of shape {shape} is not a table of rows and columns.")
    names = list(dtype.names) if dtype.names else None
    width = len(names) if names else math.prod(shape[1:])
    kinds = [dtype[name] for name in names] if names else [dtype] * width
    chosen = choose_columns(request, names, width, [kind.kind in NUMBER_KINDS for kind in kinds])
    strips = {column: _strip(header, k) for column, k in chosen.positions.items()}
    for strip in strips.values():
        _require_numbers(request, strip.dtype, f"The {strip.title}")
    table = ArrayTable(request, file, shape[0], strips)
    if chosen.label is not None:
        table.labels = partial(_labels, file, _strip(header, chosen.label))
    return made_ready(request, table, chosen, {name: each.dtype.kind for name, each in strips.items()})


def _strip(header: Header, position: int) -> Strip:
    dtype, shape = header.dtype, header.shape
    if dtype.names and dtype.fields:
        kind, offset = dtype.fields[dtype.names[position]][:2]
        return Strip(column_title(list(dtype.names), position), header.offset + offset, dtype.itemsize, kind)
    across, down = (shape[0], 1) if header.order == "F" else (1, math.prod(shape[1:]))
    offset = header.offset + position * across * dtype.itemsize
    return Strip(column_title(None, position), offset, down * dtype.itemsize, dtype)


def _stretch(file: DataFile, strip: Strip, first: int, count: int) -> NDArray[Any]:
    raw = file.read(strip.offset + first * strip.stride, (count - 1) * strip.stride + strip.dtype.itemsize)
    return np.ndarray(count, strip.dtype, raw, strides=strip.stride)


def _cells(file: DataFile, strip: Strip, rows: Integers) -> NDArray[Any]:
    """`rows` ascend. Those that lie close together are read at once."""
    values = np.empty(len(rows), strip.dtype)
    far = np.diff(rows) * strip.stride > GAP_BYTES
    cuts = (np.flatnonzero(far | (np.diff(rows * strip.stride // READ_BYTES) > 0)) + 1).tolist()
    for low, high in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        first, last = int(rows[low]), int(rows[high - 1])
        values[low:high] = _stretch(file, strip, first, last - first + 1)[rows[low:high] - first]
    return values


def _labels(file: DataFile, strip: Strip, rows: list[int]) -> list[str]:
    cells = _cells(file, strip, np.array(rows))
    if strip.dtype.kind == "S":
        return [cell.decode(errors="replace") for cell in cells]
    return [f"{cell:.15g}" if strip.dtype.kind == "f" else str(cell) for cell in cells]


class ArrayTable(StreamedTable):
    """Plain reads, unlike a mapping, take up neither address space nor resident pages."""

    def __init__(self, request: TableRequest, file: DataFile, rows: int, strips: dict[str, Strip]) -> None:
        self.rows = rows
        self._request = request
        self._calendar = Calendar(request)
        self._file = file
        self._strips = strips

    def is_complex(self, column: str) -> bool:
        return self._strips[column].dtype.kind == "c"

    def _run(self, column: str, first: int, stop: int) -> Floats:
        strip = self._strips[column]
        values = np.empty(stop - first, complex if self.is_complex(column) else float)
        step = max(READ_BYTES // strip.stride, 1)
        for start in range(first, stop, step):
            count = min(step, stop - start)
            self._convert(
                _stretch(self._file, strip, start, count), values[start - first : start - first + count]
            )
        return checked_column(self._request, strip.title, values, range(first, stop))

    def _scattered(self, column: str, rows: Integers) -> Floats:
        strip = self._strips[column]
        values = np.empty(len(rows), complex if self.is_complex(column) else float)
        self._convert(_cells(self._file, strip, rows), values)
        return checked_column(self._request, strip.title, values, rows)

    def _convert(self, cells: NDArray[Any], values: Floats) -> None:
        with np.errstate(all="ignore"):
            values[:] = self._calendar.numbers(cells) if cells.dtype.kind in DATE_KINDS else cells
