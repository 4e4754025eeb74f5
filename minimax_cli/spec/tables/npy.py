"""NumPy's `.npy` files: an array is memory-mapped, and a table is read a block at a time."""

import io
import math
import os
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.columns import locate
from minimax_cli.spec.tables.matrix import matrix_positions
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.table import SMALL_TABLE_CELLS, Floats, Integers, StreamedTable, Table

NUMBER_KINDS = "biufc"
READ_BYTES = 1 << 22
GAP_BYTES = 1 << 14  # reading over a gap this long costs about as much as a second read


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    offset: int


@dataclass(frozen=True)
class Strip:
    """Where a column lies in the file."""

    label: str
    offset: int
    stride: int
    dtype: np.dtype[Any]


def read_array(request: TableRequest, stream: BinaryIO, path: Path | None) -> Table | NDArray[Any]:
    """`path` is None if the bytes came from a pipe."""
    header = _read_header(request, stream)
    if header.dtype.names or request.wanted:
        strips = _strips(request, header)
        stream.seek(0)
        table = ArrayTable(request.file, path or stream.read(), header.shape[0], strips)
        table.matrix = tuple(name for name in strips if name not in request.used)
        return table.loaded_if_small(request.used)
    _require_numbers(request, header.dtype, "The array")
    order: Any = "F" if header.fortran_order else "C"
    if path is None:
        stream.seek(header.offset)
        array = np.ndarray(header.shape, header.dtype, stream.read(), order=order)
    else:
        try:
            array = np.memmap(path, header.dtype, "r", header.offset, header.shape, order)
        except OSError as error:
            raise request.fault(
                f"The array cannot be mapped into memory: {error.strerror}.",
                "Name its columns with 'columns' to read it as a table, block by block.",
            ) from None
    if array.size <= SMALL_TABLE_CELLS and not np.isfinite(array).all():
        at = tuple(np.argwhere(~np.isfinite(array))[0])
        subscripts = ", ".join(str(k + 1) for k in at)
        raise request.fault(f"{request.name}[{subscripts}] is {array[at]}, which is not a finite number.")
    return array


def _read_header(request: TableRequest, stream: BinaryIO) -> Header:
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
    header = Header(shape, fortran_order, dtype, stream.tell())
    if dtype.hasobject:
        raise request.fault(
            "The array holds pickled Python objects, which are never loaded.",
            "Save it as an array of floats.",
        )
    if min(shape, default=1) < 1 or len(shape) > 32 or dtype.itemsize == 0:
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
    if dtype.kind not in NUMBER_KINDS:
        raise request.fault(f"{what} holds values of type {quoted(dtype)}, which are not numbers.")


def _strips(request: TableRequest, header: Header) -> dict[str, Strip]:
    dtype, shape = header.dtype, header.shape
    if not 1 <= len(shape) <= (1 if dtype.names else 2):
        raise request.fault(f"An array of shape {shape} is not a table of rows and columns.")
    strips = {}
    if dtype.names and dtype.fields:
        names = list(dtype.names)
        matrix = matrix_positions(request, names, [dtype[name].kind in NUMBER_KINDS for name in names])
        for column, position in (locate(request, names, len(names)) | matrix).items():
            kind, offset = dtype.fields[dtype.names[position]][:2]
            label = f"column {position + 1} ({quoted(dtype.names[position])})"
            _require_numbers(request, kind, f"The {label}")
            strips[column] = Strip(label, header.offset + offset, dtype.itemsize, kind)
        return strips
    _require_numbers(request, dtype, "The array")
    width = math.prod(shape[1:])
    across, down = (shape[0], 1) if header.fortran_order else (1, width)
    for column, position in (
        locate(request, None, width) | matrix_positions(request, None, [True] * width)
    ).items():
        offset = header.offset + position * across * dtype.itemsize
        strips[column] = Strip(f"column {position + 1}", offset, down * dtype.itemsize, dtype)
    return strips


class ArrayTable(StreamedTable):
    """Plain reads, unlike a mapping, take up neither address space nor resident pages."""

    def __init__(self, file: str, source: Path | bytes, rows: int, strips: dict[str, Strip]) -> None:
        self.rows = rows
        self._file = file
        self._source = source.absolute() if isinstance(source, Path) else source
        self._strips = strips

    def is_complex(self, column: str) -> bool:
        return self._strips[column].dtype.kind == "c"

    def _run(self, column: str, first: int, stop: int) -> Floats:
        strip = self._strips[column]
        values = np.empty(stop - first, complex if self.is_complex(column) else float)
        step = max(READ_BYTES // strip.stride, 1)
        with self._opened() as stream, np.errstate(all="ignore"):
            for start in range(first, stop, step):
                count = min(step, stop - start)
                values[start - first : start - first + count] = self._read(stream, strip, start, count)
        return self._checked(strip, values, range(first, stop))

    def _scattered(self, column: str, rows: Integers) -> Floats:
        strip = self._strips[column]
        values = np.empty(len(rows), complex if self.is_complex(column) else float)
        far = np.diff(rows) * strip.stride > GAP_BYTES
        cuts = (np.flatnonzero(far | (np.diff(rows * strip.stride // READ_BYTES) > 0)) + 1).tolist()
        with self._opened() as stream, np.errstate(all="ignore"):
            for low, high in zip([0, *cuts], [*cuts, len(rows)], strict=True):
                first, last = int(rows[low]), int(rows[high - 1])
                values[low:high] = self._read(stream, strip, first, last - first + 1)[rows[low:high] - first]
        return self._checked(strip, values, rows)

    def _opened(self) -> BinaryIO:
        if isinstance(self._source, bytes):
            return io.BytesIO(self._source)
        try:
            return self._source.open("rb")
        except OSError as error:
            raise SpecError(f"The file can no longer be read: {error.strerror}.", file=self._file) from None

    def _read(self, stream: BinaryIO, strip: Strip, first: int, count: int) -> NDArray[Any]:
        size = (count - 1) * strip.stride + strip.dtype.itemsize
        stream.seek(strip.offset + first * strip.stride)
        raw = stream.read(size)
        if len(raw) < size:
            raise SpecError("The file has become shorter since it was opened.", file=self._file)
        return np.ndarray(count, strip.dtype, raw, strides=strip.stride)

    def _checked(self, strip: Strip, values: Floats, rows: range | Integers) -> Floats:
        finite = np.isfinite(values)
        if not finite.all():
            bad = int(finite.argmin())
            raise SpecError(
                f"Row {rows[bad] + 1}, {strip.label} holds {values[bad]}, which is not a finite number.",
                hint="Put a number there, or delete the row.",
                file=self._file,
            )
        return values
