"""Opening a Parquet file or a folder of parts. Only their metadata is read here."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from minimax_cli import progress
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.binary.parquet_table import ParquetTable, Part, Segment, date_kind, unreadable
from minimax_cli.spec.tables.binary.streaming import made_ready
from minimax_cli.spec.tables.data_file import DataFile
from minimax_cli.spec.tables.matrix import choose_columns
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.table import BLOCK_ROWS, Table
from minimax_cli.system.memory import prepare_for_arrow

SUFFIXES = (".parquet", ".parq", ".pq")
MAGIC = b"PAR1"
VERSIONED = {"a Delta Lake": "_delta_log", "an Iceberg": "metadata/*.metadata.json*", "a Hudi": ".hoodie"}


def read_parquet(request: TableRequest, file: DataFile) -> Table:
    return _open(request, {request.file: file.path or file.stream.read()})


def read_folder(request: TableRequest, folder: Path) -> Table:
    inner = folder.resolve()
    while "=" in inner.name or inner.name == "data":  # a partition, or the files of an Iceberg table
        inner = inner.parent
        _refuse_versioned(request, inner)
    paths = sorted(_parts_in(request, folder), key=_natural_order)
    if not paths:
        raise request.fault("This is a folder with no Parquet files in it.", "Name a data file.")
    return _open(request, {str(path): path.absolute() for path in paths})


def _refuse_versioned(request: TableRequest, folder: Path) -> None:
    """Such a table keeps its superseded files, and only its log tells them from the present ones."""
    for kind, pattern in VERSIONED.items():
        if any(folder.glob(pattern)):
            raise request.fault(
                f"The folder {folder} is {kind} table, whose Parquet files may hold rows that were "
                "since changed or deleted.",
                "Export the table's present version to plain Parquet.",
            )


def _parts_in(request: TableRequest, folder: Path) -> list[Path]:
    """Writers keep their own records in names that start with `_` or `.`."""
    _refuse_versioned(request, folder)
    parts = []
    for path in folder.iterdir():
        if path.name.startswith(("_", ".")):
            continue
        if path.is_dir():
            parts += _parts_in(request, path)
        elif path.suffix.lower() in SUFFIXES:
            parts.append(path)
        elif path.is_file():
            with path.open("rb") as stream:
                parts += [path] * (stream.read(len(MAGIC)) == MAGIC)
    return parts


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """part-2 comes before part-10."""
    pieces = re.split("([0-9]+)", path.as_posix())
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], path.as_posix()


def _open(request: TableRequest, sources: dict[str, Path | bytes]) -> Table:
    prepare_for_arrow()
    request.extra("pyarrow.parquet", "pyarrow", "Parquet")
    first: Any = None
    fields: dict[str, str] = {}
    segments = []
    with progress.task(f"Opening {request.file}", len(sources)) as advance:
        for file, source in sources.items():
            try:
                part, schema = Part.described(file, source)
                if first is None:
                    first, names = schema, schema.names
                    chosen = choose_columns(request, names, len(names), _numeric_fields(schema))
                    fields = {column: names[k] for column, k in chosen.positions.items()}
                _check_fields(file, schema, fields)
                segments += _segments(part)
            except SpecError:
                raise
            except Exception as error:  # Arrow's faults have no common base
                raise unreadable(file, error) from None
            advance(1)
    if not segments:
        raise request.no_rows()
    table = ParquetTable(request, segments, fields)
    if chosen.label is not None:
        table.labels = partial(table.texts, names[chosen.label])
    kinds = {name: date_kind(first.field(field).type) or "f" for name, field in fields.items()}
    return made_ready(request, table, chosen, kinds)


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
        if not _holds_numbers(kind) and not date_kind(kind):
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
