"""Data from a Python caller's memory, by the rules of files: NumPy's for numbers, and JSON's for text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimax_cli.spec.held_data import Held, HeldArray, HeldTable
from minimax_cli.spec.tables.binary.json_table import table_of_rows
from minimax_cli.spec.tables.binary.npy import NUMBER_KINDS, checked_column, require_finite
from minimax_cli.spec.tables.binary.streaming import made_ready
from minimax_cli.spec.tables.columns import column_title, folded
from minimax_cli.spec.tables.dates import DATE_KINDS, Calendar
from minimax_cli.spec.tables.matrix import choose_columns, numeric_cells
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.rows.table_layout import HEAD_ROWS
from minimax_cli.spec.tables.table import MemoryTable, Table


def read_held(request: TableRequest, held: Held) -> Table | NDArray[Any]:
    if isinstance(held, HeldTable):
        asked = {*map(folded, request.headers)} - {folded(header) for header, _ in held.columns}
        named = held.columns + [level for level in held.index if folded(level[0]) in asked]
        if not named:
            raise request.fault("The table has no columns.")
        headers = [header for header, _ in named]
        return _as_table(request, headers, [column for _, column in named], len(held.columns))
    if not (request.wanted or request.label or request.skips_missing):
        return _as_array(request, held.values())
    if len(held.shape) > 2:
        raise request.fault(f"An array of shape {held.shape} is not a table of rows and columns.")
    columns = [HeldArray(column) for column in np.atleast_2d(held.values().T)]
    return _as_table(request, None, columns, len(columns))


def _as_array(request: TableRequest, array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind in DATE_KINDS:
        array = Calendar(request).numbers(array)
    if array.dtype.kind not in NUMBER_KINDS:
        at, text = next((at, cell) for at, cell in np.ndenumerate(array) if isinstance(cell, str))
        hint = "The rows must have one length." if text.startswith(("[", "(")) else None
        subscripts = ", ".join(str(k + 1) for k in at)
        message = f"{request.name}[{subscripts}] is {quoted(text)}, which is not a number."
        raise request.fault(message, hint)
    require_finite(request, array)
    return array


def _as_table(request: TableRequest, headers: list[str] | None, columns: list[HeldArray], own: int) -> Table:
    """Only the first `own` columns may be part of the matrix."""
    numeric = [_is_numeric(column) for column in columns[:own]] if request.entry.whole else []
    chosen = choose_columns(request, headers, len(columns), numeric)
    positions, label = chosen.positions, chosen.label
    titles = [column_title(headers, k) for k in range(len(columns))]
    needed = sorted({k for k in (*positions.values(), label) if k is not None}) or [0]
    values = {k: _column(request, columns[k], titles[k]) for k in needed}
    first, *others = values
    rows = len(values[first])
    for k in others:
        if len(values[k]) != rows:
            raise request.fault(
                f"Lengths differ: {titles[first]} has {rows:,} rows, and {titles[k]} has {len(values[k]):,}."
            )
    if not rows:
        raise request.no_rows()
    kinds: dict[str, str] = {name: values[k].dtype.kind for name, k in positions.items()}
    if "O" in kinds.values():
        cells = [_cells(request, values[k]) if k in values else [""] * rows for k in range(len(columns))]
        return table_of_rows(request, headers, list(map(list, zip(*cells, strict=True))), numeric)
    numbers = {
        name: checked_column(request, titles[k], _numbers(request, values[k]), range(rows))
        for name, k in positions.items()
    }
    table = MemoryTable(rows, numbers)
    if label is not None:
        table.labels = lambda rows: [_label(cell) for cell in values[label][rows]]
    return made_ready(request, table, chosen, kinds)


def _is_numeric(column: HeldArray) -> bool:
    if (values := column.values()).dtype.kind != "O":
        return values.dtype.kind in NUMBER_KINDS
    return numeric_cells([["" if cell is None else cell] for cell in values.ravel()[:HEAD_ROWS]], 1)[0]


def _column(request: TableRequest, column: HeldArray, title: str) -> NDArray[Any]:
    if not column.shape:
        raise request.fault(f"There is no array or list of values in {title}.")
    if column.shape[1:] not in ((), (1,)):
        hint = "Give a matrix as an entry of its own in 'data'."
        raise request.fault(f"The values of {title} have the shape {column.shape}, not one axis.", hint)
    return column.values().ravel()


def _numbers(request: TableRequest, values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in DATE_KINDS:
        return Calendar(request).numbers(values)
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def _cells(request: TableRequest, values: NDArray[Any]) -> list[Any]:
    """The column as JSON would have it."""
    if values.dtype.kind == "O":
        return values.tolist()
    if values.dtype.kind in "Mc":
        return [None if cell != cell else str(cell) for cell in values]
    return values.tolist() if values.dtype.kind in "iu" else _numbers(request, values).tolist()


def _label(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, np.datetime64):
        return str(np.datetime_as_string(cell, unit="auto"))
    return f"{cell:.15g}" if isinstance(cell, float | np.floating) else str(cell)
