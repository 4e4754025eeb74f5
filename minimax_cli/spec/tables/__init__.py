"""Data files to tables and arrays. A file's first bytes tell its kind, so a pipe may carry any."""

import io
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from minimax_cli.spec.document import FileData
from minimax_cli.spec.errors import SpecError, suggestion
from minimax_cli.spec.tables.request import TableRequest
from minimax_cli.spec.tables.table import Table

__all__ = ["Table", "open_data", "reader_modules"]

SIGNATURE_BYTES = 8  # enough of a file to tell its kind
LIBRARIES = {"parquet": ["pyarrow.parquet"], "workbook": ["python_calamine"]}  # that the readers import
UNREAD_KINDS = {
    b"\x1f\x8b": ("compressed with gzip", "Unpack it, or pipe it in through zcat."),
    b"\xfd7zXZ": ("compressed with xz", "Unpack it, or pipe it in through xzcat."),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "Unpack it, or pipe it in through zstdcat."),
    b"\xd0\xcf\x11\xe0": ("an old .xls workbook, or has a password", "Save it as plain .xlsx or CSV."),
    b"\x89HDF": ("in HDF5 format", "Save the table as Parquet, .npy or CSV."),
    b"MATLAB 5": ("a MAT-file", "Save the table as CSV."),
}


def open_data(name: str, entry: FileData) -> Table | NDArray[Any]:
    """A table, or an array for a `.npy` file without named columns.

    An array has the file's own type, so the lowering asks `np.iscomplexobj` of it, and may take its
    `.real` and `.imag`, which are views. Of a table it asks `is_complex` and `matrix_columns`.
    """
    request = TableRequest.of(name, entry)
    path = entry.path
    try:
        if path is None:
            return _read(request, io.BytesIO(_standard_input(request)), None)
        if path.is_dir():
            from minimax_cli.spec.tables.parquet import read_folder

            return read_folder(request, path)
        if not path.exists():
            raise _not_found(request, path)
        with path.open("rb") as stream:
            if path.is_file():
                return _read(request, stream, path)
            if not path.is_fifo():
                raise request.fault("This is a device or a socket, not a data file.")
            return _read(request, io.BytesIO(stream.read()), None)
    except OSError as error:
        raise SpecError(
            f"The data file {error.filename or request.file} cannot be read: {error.strerror}.", entry.place
        ) from None
    except MemoryError:
        raise request.fault(
            "The table does not fit in memory.", "Save it as Parquet or .npy, which are read block by block."
        ) from None


def reader_modules(path: Path | None) -> list[str]:
    """The modules that reading a file will import. A pipe cannot be looked into, and is taken for text."""
    reader = "text"
    with suppress(OSError, ValueError):
        if path and path.is_dir():
            reader = "parquet"
        elif path and path.is_file():
            with path.open("rb") as stream:
                reader = _reader(stream.read(SIGNATURE_BYTES), path)
    return [f"{__name__}.{reader}", *LIBRARIES.get(reader, [])]


def _reader(start: bytes, path: Path | None) -> str:
    """The name of the module that reads a file with these first bytes."""
    suffix = path.suffix.lower() if path else ""
    if start.startswith(b"\x93NUMPY") or suffix in (".npy", ".npz"):
        return "npy"
    if start.startswith(b"PAR1\x15") or suffix == ".parquet":
        return "parquet"
    return "workbook" if start.startswith(b"PK\x03\x04") else "text"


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


def _read(request: TableRequest, stream: BinaryIO, path: Path | None) -> Table | NDArray[Any]:
    """Each reader is imported when it is needed, to keep start-up short."""
    start = stream.read(SIGNATURE_BYTES)
    stream.seek(0)
    if not start:
        raise request.fault("The input is empty: it has no rows of data.")
    for magic, (kind, hint) in UNREAD_KINDS.items():
        if start.startswith(magic):
            raise request.fault(f"The file is {kind}.", hint)
    reader = _reader(start, path)
    if reader == "npy":
        from minimax_cli.spec.tables.npy import read_array

        return read_array(request, stream, path)
    if reader == "parquet":
        from minimax_cli.spec.tables.parquet import read_parquet

        return read_parquet(request, stream, path)
    if reader == "workbook":
        from minimax_cli.spec.tables.workbook import read_workbook

        return read_workbook(request, stream)
    from minimax_cli.spec.tables.text import read_text

    return read_text(request, stream)
