"""Opening a Parquet file or a folder of parts. Only their metadata is read here."""

import re
from pathlib import Path
from typing import Any, BinaryIO

from minimax_cli import progress
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.columns import locate
from minimax_cli.spec.tables.matrix import matrix_positions
from minimax_cli.spec.tables.parquet_table import ParquetTable, Part, Segment, unreadable
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.table import BLOCK_ROWS, Table
from minimax_cli.system.memory import prepare_for_arrow

SUFFIXES = (".parquet", ".parq", ".pq")
MAGIC = b"PAR1"


def read_parquet(request: TableRequest, stream: BinaryIO, path: Path | None) -> Table:
    return _open(request, {request.file: path.absolute() if path else stream.read()})


def read_folder(request: TableRequest, folder: Path) -> Table:
    paths = sorted(_parts_in(folder), key=_natural_order)
    if not paths:
        raise request.fault("This is a folder with no Parquet files in it.", "Name a data file.")
    return _open(request, {str(path): path.absolute() for path in paths})


def _parts_in(folder: Path) -> list[Path]:
    """Writers keep their own records in names that start with `_` or `.`."""
    parts = []
    for path in folder.iterdir():
        if path.name.startswith(("_", ".")):
            continue
        if path.is_dir():
            parts += _parts_in(path)
        elif path.suffix.lower() in SUFFIXES:
            parts.append(path)
        elif path.is_file():
            with path.open("rb") as stream:
                parts += [path] * (stream.read(4) == MAGIC)
    return parts


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """part-2 comes before part-10."""
    pieces = re.split("([0-9]+)", path.as_posix())
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], path.as_posix()


def _open(request: TableRequest, sources: dict[str, Path | bytes]) -> Table:
    prepare_for_arrow()
    request.extra("pyarrow.parquet", "pyarrow", "Parquet")
    fields: dict[str, str] | None = None
    segments = []
    with progress.task(f"Opening {request.file}", len(sources)) as advance:
        for file, source in sources.items():
            try:
                with Part(file, source).open() as reader:
                    schema, metadata = reader.schema_arrow, reader.metadata
                if fields is None:
                    positions = locate(request, schema.names, len(schema.names))
                    positions |= matrix_positions(request, schema.names, _numeric_fields(schema))
                    fields = {column: schema.names[position] for column, position in positions.items()}
                _check_fields(file, schema, fields)
                segments += _segments(Part(file, source, metadata))
            except SpecError:
                raise
            except Exception as error:  # Arrow's faults have no common base
                raise unreadable(file, error) from None
            advance(1)
    if not segments:
        raise request.fault("The table has no rows of data.")
    table = ParquetTable(segments, fields or {})
    table.matrix = tuple(name for name in fields or () if name not in request.used)
    return table.loaded_if_small(request.used)


def _numeric_fields(schema: Any) -> list[bool]:
    """pandas writes its index as the last columns, and lists them."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return [_holds_numbers(field.type) and field.name not in index for field in schema]


def _holds_numbers(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    tests = (types.is_floating, types.is_integer, types.is_decimal, types.is_boolean, types.is_null)
    return any(test(kind) for test in tests)


def _check_fields(file: str, schema: Any, fields: dict[str, str]) -> None:
    for field in fields.values():
        count = len(schema.get_all_field_indices(field))
        if count != 1:
            raise SpecError(f"The file has {count or 'no'} columns called {quoted(field)}.", file=file)
        kind = schema.field(field).type
        if not _holds_numbers(kind):
            raise SpecError(
                f"The column {quoted(field)} holds values of type {quoted(kind)}, which are not numbers.",
                hint="Save it as a column of floats.",
                file=file,
            )


def _segments(part: Part) -> list[Segment]:
    """Small row groups are read together, so that none costs a reader of its own."""
    segments: list[Segment] = []
    first_row = 0
    for group in range(part.metadata.num_row_groups):
        rows = part.metadata.row_group(group).num_rows
        if rows <= 0:
            continue
        if not segments or segments[-1].rows + rows > BLOCK_ROWS:
            segments.append(Segment(part, first_row, [], 0))
        segments[-1].groups.append(group)
        segments[-1].rows += rows
        first_row += rows
    if first_row != part.metadata.num_rows:
        raise unreadable(part.file, ValueError("its counts of rows disagree"))
    return segments
