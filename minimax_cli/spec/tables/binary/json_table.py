"""JSON as records, as columns or as nested lists, and JSON Lines. Its cells follow the rules of text."""

import json
import math
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from minimax_cli.spec.decoding import decode
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.binary.npy import MOST_AXES
from minimax_cli.spec.tables.cells import Cell, Notation
from minimax_cli.spec.tables.columns import choose_member, count_matches, locate, locate_label, longest
from minimax_cli.spec.tables.matrix import choose_columns, numeric_cells
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.rows.body import Body
from minimax_cli.spec.tables.rows.footer import FOOT_ROWS
from minimax_cli.spec.tables.rows.records import Record
from minimax_cli.spec.tables.rows.table_layout import HEAD_ROWS, TableLayout
from minimax_cli.spec.tables.table import Table

MOST_RECORD_CELLS = 50_000_000  # records that each have keys of their own make a vast, empty table


def read_json(request: TableRequest, stream: BinaryIO) -> Table | NDArray[Any]:
    value = _parsed(request, decode(stream.read(), request.file, request.encoding))
    try:
        return _read_value(request, value, request.array)
    except RecursionError:
        raise request.fault("The JSON is nested too deeply.") from None


def _parsed(request: TableRequest, text: str) -> Any:
    """Several values in a row, as in JSON Lines, make a list."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            seen: dict[str, int] = {}
            key = next(key for number, (key, _) in enumerate(pairs) if seen.setdefault(key, number) != number)
            raise request.fault(f"An object has the key {quoted(key)} twice.", "Remove one of them.")
        return members

    decoder = json.JSONDecoder(parse_int=_whole, object_pairs_hook=without_repeats)
    values: list[Any] = []
    position = 0
    try:
        while True:
            while text[position : position + 1].isspace():
                position += 1
            if values and position == len(text):
                return values[0] if len(values) == 1 else values
            value, position = decoder.raw_decode(text, position)
            values.append(value)
    except json.JSONDecodeError as error:
        message = f"This is not valid JSON: {error.msg.removesuffix(' at')}."
        raise SpecError(message, file=request.file, line=error.lineno, column=error.colno) from None
    except RecursionError:
        raise request.fault("The JSON is nested too deeply.") from None


def _whole(digits: str) -> float | int:
    """An integer stays one, for a label. One too long for that is no finite number anyway."""
    return int(digits) if len(digits) < 300 else float(digits)


def _read_value(request: TableRequest, value: Any, chosen: str | None = None) -> Table | NDArray[Any]:
    if isinstance(value, dict) and value:
        return _read_object(request, value, chosen)
    if not isinstance(value, list) or not value:
        raise request.fault(
            "The JSON holds no rows of data.", "Give a list of records, or an object of columns."
        )
    if all(isinstance(row, dict) for row in value):
        return _of_records(request, value)
    if not request.wanted and not request.label and not request.skips_missing:
        return _as_array(request, value)
    rows = [row if isinstance(row, list) else [row] for row in value]
    if request.headers and all(isinstance(cell, str) for cell in rows[0]):
        return table_of_rows(request, rows[0], rows[1:])
    return table_of_rows(request, None, rows)


def _read_object(request: TableRequest, members: dict[str, Any], chosen: str | None) -> Table | NDArray[Any]:
    if not chosen and isinstance(members.get("columns"), list) and isinstance(members.get("data"), list):
        rows = [row if isinstance(row, list) else [row] for row in members["data"]]
        return table_of_rows(request, list(map(str, members["columns"])), rows)  # as pandas writes "split"
    nested: dict[str, Any] = {
        key: each for key, each in members.items() if isinstance(each, list | dict) and each
    }
    if not nested:
        return _of_records(request, [members])
    if not chosen and len(nested) == len(members) and all(map(_is_flat_object, nested.values())):
        # Either level may hold the columns, as pandas writes "columns" or "index".
        inner = list(next(iter(nested.values())))
        if count_matches(request, inner) > count_matches(request, list(nested)):
            return _of_records(request, list(nested.values()))
        keys = dict.fromkeys(key for column in nested.values() for key in column)
        return _of_records(request, [{name: each.get(key) for name, each in nested.items()} for key in keys])
    lists = {key: each for key, each in nested.items() if isinstance(each, list)}
    tables = [key for key, each in lists.items() if isinstance(each[0], dict)]
    name = choose_member(request, list(nested), chosen, fallback=tables[0] if len(tables) == 1 else None)
    if name is not None:
        return _read_value(request, nested[name])
    if request.surveying:
        lists = {key: lists[key] for key in longest({key: len(each) for key, each in lists.items()})}
    used = list(locate(request, list(lists), len(lists)).values()) or [0]
    names = list(lists)
    length = len(lists[names[used[0]]]) if lists else 0
    for position in range(len(names)) if request.entry.whole else used:
        if (other := len(lists[names[position]])) != length:
            raise request.fault(
                f"The columns {quoted(names[used[0]])} and {quoted(names[position])} differ in length: "
                f"they have {length:,} and {other:,} rows."
            )
    columns = [each if len(each) == length else [None] * length for each in lists.values()]
    return table_of_rows(request, names, list(map(list, zip(*columns, strict=True))))


def _is_flat_object(value: Any) -> bool:
    return isinstance(value, dict) and not any(isinstance(each, list | dict) for each in value.values())


def _of_records(request: TableRequest, records: list[dict[str, Any]]) -> Table:
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) * len(records) > MOST_RECORD_CELLS:
        raise request.fault(
            f"The {len(records):,} records have {len(keys):,} different keys, which is too many."
        )
    return table_of_rows(request, keys, [[record.get(key) for key in keys] for record in records])


def table_of_rows(
    request: TableRequest, headers: list[str] | None, rows: list[list[Any]], numeric: list[bool] | None = None
) -> Table:
    """`numeric` marks the columns of numbers, if they are known."""
    if not rows:
        raise request.no_rows()
    width = len(rows[0] if headers is None else headers)
    label = locate_label(request, headers, width)
    if label is not None:
        rows = [
            [str(cell) if k == label and type(cell) is int else cell for k, cell in enumerate(row)]
            for row in rows
        ]
    records = [
        Record(number, list(map(_cell, row)) or [""], quoted=True) for number, row in enumerate(rows, 1)
    ]
    if numeric is None and request.entry.whole:
        numeric = numeric_cells([record.cells for record in records[:HEAD_ROWS]], width)
    chosen = choose_columns(request, headers, width, numeric or [])
    layout = TableLayout(headers, chosen, 1, width, width, frozenset([width]), doubts=chosen.doubts)
    body = Body(request, layout, Notation(request.decimal, point_is_usual=True))
    body.add(records)
    return body.finish(records[-FOOT_ROWS:])


def _cell(value: Any) -> Cell:
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return float(value)
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)


def _as_array(request: TableRequest, value: list[Any]) -> NDArray[Any]:
    shape, entries = [len(value)], value
    while any(isinstance(entry, list) for entry in entries):
        lengths = [len(entry) if isinstance(entry, list) else None for entry in entries]
        if odd := next((k for k, length in enumerate(lengths) if length != lengths[0]), 0):
            raise request.fault(
                f"{_entry(request, odd, shape)} differs in length from {_entry(request, 0, shape)}."
            )
        if len(shape) == MOST_AXES:
            raise RecursionError
        shape.append(len(entries[0]))
        entries = [each for entry in entries for each in entry]
    for position, entry in enumerate(entries):
        if isinstance(cell := _cell(entry), str):
            what = quoted(cell or "null")
            raise request.fault(
                f"{_entry(request, position, shape)} is {what}, which is not a finite number."
            )
    return np.array(entries, float).reshape(shape)


def _entry(request: TableRequest, position: int, shape: list[int]) -> str:
    return f"{request.name}[{', '.join(str(k + 1) for k in np.unravel_index(position, shape))}]"
