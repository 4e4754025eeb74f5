"""The columns that are read: the named ones, the label, and those of a table that is used as a matrix."""

import re

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables.cells import MISSING, SHEET_ERROR, UNCALCULATED, Cell, is_empty, is_number, tidy
from minimax_cli.spec.tables.columns import locate, locate_label
from minimax_cli.spec.tables.dates import match_date
from minimax_cli.spec.tables.request import Surveyed, TableRequest, quoted

# What pandas calls a column of row labels that had no name.
INDEX_HEADER = re.compile(r"|Unnamed: 0|__index_level_\d+__")
LABEL_HEADER = re.compile(r"(?i)#|id|index|no\.?|row|date|day|month|year|timestamp")
# A number with a unit or a currency. Its column is meant as numbers, unlike one of labels such as 2016Q1.
QUANTITY = re.compile(r"[-+<>~$€£(]*\s*[\d.,]*\d(?:\s*[%$€£)]|\s+[^\W\d]+)?")


@dataclass(frozen=True)
class ChosenColumns:
    """Positions count from 0."""

    positions: dict[str, int]  # by the names that `Table.take` knows
    matrix: tuple[str, ...]  # those of the names that make up the matrix, in order
    label: int | None
    doubts: tuple[str, ...]


def choose_columns(
    request: TableRequest, headers: list[str] | None, width: int, numeric: list[bool]
) -> ChosenColumns:
    """`numeric` marks the columns of numbers. It matters only if the table is used as a whole."""
    label = locate_label(request, headers, width)
    matrix = _matrix_positions(request, headers, numeric, label)
    positions = locate(request, headers, width) | matrix
    return ChosenColumns(positions, tuple(matrix), label, tuple(_matrix_doubts(request, headers, matrix)))


def _matrix_name(position: int) -> str:
    """The name by which a table gives a column of its matrix. No name in a spec has a space."""
    return f"column {position + 1}"


def _matrix_positions(
    request: TableRequest, headers: list[str] | None, numeric: list[bool], label: int | None
) -> dict[str, int]:
    """The matrix's columns by name, or none if the spec does not use the table as a whole."""
    if not request.entry.whole:
        return {}
    positions = [position for position, is_numeric in enumerate(numeric) if is_numeric and position != label]
    if headers and INDEX_HEADER.fullmatch(headers[0].strip()):
        positions = [position for position in positions if position]
    if not positions and request.surveying:
        raise request.fault("The table has no column of numbers.")
    if not positions:
        raise request.fault(f"'{request.name}' is used as a matrix, but it has no column of numbers.")
    if request.surveying:
        raise Surveyed(headers, positions)
    return {_matrix_name(position): position for position in positions}


def _matrix_doubts(request: TableRequest, headers: list[str] | None, matrix: dict[str, int]) -> list[str]:
    """Numbers may be labels too, as years and serial numbers are."""
    if request.label or not headers or len(matrix) < 2 or 0 not in matrix.values():
        return []
    if not LABEL_HEADER.fullmatch(headers[0].strip()):
        return []
    return [
        f"The column {quoted(headers[0])} of {request.file} holds numbers, and so is part of the matrix "
        f"'{request.name}'. If it only names the rows, {request.setting('label = 1')}."
    ]


def numeric_cells(rows: list[list[Cell]], width: int) -> list[bool]:
    """Whether each column is meant as numbers. A damaged one is, as leaving it out would shift the rest."""
    columns = [[row[k] for row in rows if k < len(row) and not is_empty(row[k])] for k in range(width)]
    numeric = [any(map(_is_quantity, cells)) or _all_missing(cells) for cells in columns]
    filled = [k for k in range(width) if numeric[k]]
    gaps = range(filled[0], filled[-1]) if filled else ()
    return [numeric[k] or (k in gaps and not columns[k]) for k in range(width)]


def _is_quantity(cell: Cell) -> bool:
    text = tidy(str(cell))
    return is_number(cell) or text == UNCALCULATED or bool(QUANTITY.fullmatch(text) and not match_date(text))


def _all_missing(cells: list[Cell]) -> bool:
    texts = [tidy(str(cell)) for cell in cells]
    return bool(texts) and all(MISSING.fullmatch(text) or SHEET_ERROR.fullmatch(text) for text in texts)
