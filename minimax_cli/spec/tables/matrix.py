"""Which columns of a table make up its matrix, when a formula uses the table as a whole."""

import re

from minimax_cli.spec.tables.cells import MISSING, SHEET_ERROR, Cell, is_empty, is_number, tidy
from minimax_cli.spec.tables.request import TableRequest

# What pandas calls a column of row labels that had no name.
INDEX_HEADER = re.compile(r"|Unnamed: 0|__index_level_\d+__")
# A number with a unit or a currency. Its column is meant as numbers, unlike one of labels such as 2016Q1.
QUANTITY = re.compile(r"[-+<>~$€£(]*\s*[\d.,]*\d(?:\s*[%$€£)]|\s+[^\W\d]+)?")


def matrix_name(position: int) -> str:
    """The name by which a table gives a column of its matrix. No name in a spec has a space."""
    return f"column {position + 1}"


def matrix_positions(request: TableRequest, headers: list[str] | None, numeric: list[bool]) -> dict[str, int]:
    """The matrix's columns by name, or none if the spec does not use the table as a whole."""
    if not request.entry.whole:
        return {}
    positions = [position for position, is_numeric in enumerate(numeric) if is_numeric]
    if headers and INDEX_HEADER.fullmatch(headers[0].strip()):
        positions = [position for position in positions if position]
    if not positions:
        raise request.fault(f"'{request.name}' is used as a matrix, but it has no column of numbers.")
    return {matrix_name(position): position for position in positions}


def numeric_cells(rows: list[list[Cell]], width: int) -> list[bool]:
    """Whether each column is meant as numbers. A damaged one is, as leaving it out would shift the rest."""
    columns = [[row[k] for row in rows if k < len(row) and not is_empty(row[k])] for k in range(width)]
    numeric = [any(map(_is_quantity, cells)) or _all_missing(cells) for cells in columns]
    filled = [k for k in range(width) if numeric[k]]
    gaps = range(filled[0], filled[-1]) if filled else ()
    return [numeric[k] or (k in gaps and not columns[k]) for k in range(width)]


def _is_quantity(cell: Cell) -> bool:
    return is_number(cell) or bool(QUANTITY.fullmatch(tidy(str(cell))))


def _all_missing(cells: list[Cell]) -> bool:
    texts = [tidy(str(cell)) for cell in cells]
    return bool(texts) and all(MISSING.fullmatch(text) or SHEET_ERROR.fullmatch(text) for text in texts)
