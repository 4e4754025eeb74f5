"""Data files to tables and arrays. A file's first bytes tell its kind, so a pipe may carry any."""

import io
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from minimax_cli import progress
from minimax_cli.spec.document import FileData
from minimax_cli.spec.errors import SpecError, suggestion
from minimax_cli.spec.held_data import Held
from minimax_cli.spec.tables.data_file import DataFile
from minimax_cli.spec.tables.kinds import READERS, UnreadKind, kind_of
from minimax_cli.spec.tables.request import MonthFirst, Surveyed, TableRequest, quoted
from minimax_cli.spec.tables.table import Table

__all__ = ["Table", "open_data", "reader_modules", "survey"]

MOST_GUNZIPPED_BYTES = 8 << 30  # a small file could otherwise fill the disk
GUNZIPPED_IN_MEMORY = 16 << 20


def open_data(name: str, entry: FileData) -> Table | NDArray[Any]:
    """A table, or an array for a file that holds one and has no named columns.

    An array keeps the file's own type, which may be complex.
    """
    request = TableRequest.of(name, entry)
    data = _open(request)
    if isinstance(data, Table):
        data.headers = request.found_headers
    return data


def survey(name: str, entry: FileData) -> tuple[list[str] | None, list[int]]:
    """A file's headers, if it has any, and the positions from 0 of its columns of numbers."""
    try:
        data = _open(replace(TableRequest.of(name, replace(entry, whole=True)), surveying=True))
    except Surveyed as found:
        return found.headers, found.numeric
    if isinstance(data, Table) or data.ndim not in (1, 2) or not data.size:
        raise SpecError("The file holds no table of rows and columns.", file=str(entry.path))
    return None, list(range(data.shape[1] if data.ndim == 2 else 1))


def _open(request: TableRequest) -> Table | NDArray[Any]:
    entry = request.entry
    try:
        if entry.held:
            return _read_held(request, entry.held)
        if entry.path and entry.path.is_dir():
            from minimax_cli.spec.tables.binary.parquet import read_folder

            return read_folder(request, entry.path)
        file = _opened(request, entry.path)
        try:
            data = _read(request, file)
        except SpecError:
            file.check()  # A file that is being written is likely to look damaged.
            file.close()
            raise
        file.check()
        return data
    except OSError as error:
        raise SpecError(
            f"The data file {error.filename or request.file} cannot be read: {error.strerror}.", entry.place
        ) from None
    except MemoryError:
        raise request.fault(
            "The table does not fit in memory.", "Save it as Parquet or .npy, which are read block by block."
        ) from None


def _read_held(request: TableRequest, held: Held) -> Table | NDArray[Any]:
    from minimax_cli.spec.tables.held_table import read_held

    try:
        return read_held(request, held)
    except MonthFirst:
        return read_held(replace(request, month_first=True), held)


def reader_modules(path: Path | None) -> list[str]:
    """The modules that reading a file will import. A pipe cannot be looked into, and is taken for text."""
    kind = "text"
    with suppress(OSError, ValueError, UnreadKind):
        if path and path.is_dir():
            kind = "parquet"
        elif path and path.is_file():
            with path.open("rb") as stream:
                kind = kind_of(stream, path.suffix.lower())
    reader, *libraries = READERS[kind]
    return [f"{__name__}.{reader}", *libraries]


def _opened(request: TableRequest, path: Path | None) -> DataFile:
    if path is None:
        return DataFile(request.file, io.BytesIO(_standard_input(request)))
    if not path.exists():
        raise _not_found(request, path)
    if path.is_file():
        return DataFile(request.file, path.open("rb"), path.suffix.lower(), path.absolute())
    if not path.is_fifo():
        raise request.fault("This is a device or a socket, not a data file.")
    return DataFile(request.file, io.BytesIO(path.read_bytes()))


def _standard_input(request: TableRequest) -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise SpecError(
            f"'{request.name}' is read from standard input, but nothing is piped in.",
            request.entry.place,
            f"Pipe a table in, or give --data {request.name}=FILE.",
        )
    return sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()


def _not_found(request: TableRequest, path: Path) -> SpecError:
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggestion(path.name, neighbours[:5000]) or "A path in a spec is relative to the spec's folder."
    return SpecError(f"The data file {request.file} does not exist.", request.entry.place, hint)


def _read(request: TableRequest, file: DataFile) -> Table | NDArray[Any]:
    kind = _kind(request, file)
    if kind == "gzip":
        file = _gunzipped(request, file)
        if (kind := _kind(request, file)) == "gzip":
            raise request.fault("The file is compressed with gzip twice.", "Unpack it once.")
    try:
        return _read_as(kind, request, file)
    except MonthFirst:
        file.stream.seek(0)
        return _read_as(kind, replace(request, month_first=True), file)


def _kind(request: TableRequest, file: DataFile) -> str:
    if not file.size:
        raise request.fault("The input is empty: it has no rows of data.")
    try:
        return kind_of(file.stream, file.suffix)
    except UnreadKind as unread:
        raise request.fault(f"The file is {unread.kind}.", unread.hint) from None


def _gunzipped(request: TableRequest, file: DataFile) -> DataFile:
    """A large file is unpacked to a temporary one, which has no name and goes with the process."""
    import gzip
    import tempfile
    import zlib

    unpacked: Any = io.BytesIO()
    with (
        ExitStack() as on_failure,
        gzip.open(file.stream) as packed,
        progress.task(f"Unpacking {file.name}", None),
    ):
        try:
            while block := packed.read(GUNZIPPED_IN_MEMORY):
                if unpacked.tell() == GUNZIPPED_IN_MEMORY:
                    first, unpacked = unpacked.getvalue(), on_failure.enter_context(tempfile.TemporaryFile())
                    unpacked.write(first)
                unpacked.write(block)
                if unpacked.tell() > MOST_GUNZIPPED_BYTES:
                    raise request.fault("The file is over the limit of 8 GiB unpacked.", "Unpack it first.")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise request.fault(
                f"The file is compressed with gzip, but is damaged: {quoted(error)}."
            ) from None
        on_failure.pop_all()
    return DataFile(file.name, unpacked, Path(file.path.stem).suffix.lower() if file.path else "")


def _read_as(kind: str, request: TableRequest, file: DataFile) -> Table | NDArray[Any]:
    """Each reader is imported when it is needed, to keep start-up short."""
    if kind == "text":
        from minimax_cli.spec.tables.text_files.text import read_text

        return read_text(request, file.stream, file.suffix)
    if kind == "npy":
        from minimax_cli.spec.tables.binary.npy import read_array

        return read_array(request, file)
    if kind == "parquet":
        from minimax_cli.spec.tables.binary.parquet import read_parquet

        return read_parquet(request, file)
    if kind == "json":
        from minimax_cli.spec.tables.binary.json_table import read_json

        return read_json(request, file.stream)
    if kind in ("npz", "mat"):
        from minimax_cli.spec.tables.binary.named_arrays import read_named_arrays

        return read_named_arrays(request, file.stream, kind)
    from minimax_cli.spec.tables.sheets.workbook import read_workbook

    return read_workbook(request, file.stream, kind)
