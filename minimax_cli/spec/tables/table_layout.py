"""Where a table begins: which of its first rows are a title, which is the header, and which are data.

A row is passed over only if it cannot be a row of data, not even a damaged one.
"""

import re
from collections import Counter
from dataclasses import replace

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import is_empty, is_number, is_value
from minimax_cli.spec.tables.columns import count_matches, locate
from minimax_cli.spec.tables.matrix import matrix_positions, numeric_cells
from minimax_cli.spec.tables.records import COMMENT, Record
from minimax_cli.spec.tables.request import TableRequest, listed

HEAD_ROWS = 500  # the header is looked for in this many rows, besides comments and skipped rows
SAMPLE_ROWS = 40  # the last rows of the head, from which the width and the numeric columns are judged
UNIT = re.compile(r"\s*(?:\[[^\W\d].*\]|\([^\W\d].*\)|[\[(](?:[-%°].?|1/.+)[\])])?\s*")


@dataclass(frozen=True)
class TableLayout:
    headers: list[str] | None
    positions: dict[str, int]  # of the used columns, from 0
    first_row: int
    width: int  # the usual number of cells in a row
    named_width: int  # any cells after these must be empty
    allowed_widths: frozenset[int]
    has_comments: bool  # false if every row starts with #, as a label such as #12 does
    matrix: tuple[str, ...]


def find_layout(request: TableRequest, head: list[Record]) -> TableLayout:
    header = _choose_header(request, head)
    start = max(request.skip, header.row if header else 0)
    below = [record for record in head if record.row > start]
    body = [record for record in below if not record.commented]
    has_comments = bool(body) or header is None or header.commented
    body = body if has_comments else below
    if header is None and request.header is None and not request.skip:
        body = _below_titles(request, body)
    elif header and body and _holds_units(body[0]):
        start, body = body[0].row, body[1:]
    if not body:
        raise request.fault("The table has no rows of data.")
    width = usual_width(body)
    if header is None:
        matrix = _matrix(request, None, body, width)
        positions = locate(request, None, width) | matrix
        return TableLayout(
            None, positions, body[0].row, width, width, frozenset([width]), True, tuple(matrix)
        )
    headers = _headers(request, header, width)
    named = len(headers)
    widths = {named, max(width, named), replace(header, cells=list(headers)).filled_width}
    matrix = _matrix(request, headers, body, named)
    positions = locate(request, headers, named) | matrix
    return TableLayout(
        headers,
        positions,
        start + 1,
        max(width, named),
        named,
        frozenset(widths),
        has_comments,
        tuple(matrix),
    )


def _matrix(
    request: TableRequest, headers: list[str] | None, body: list[Record], width: int
) -> dict[str, int]:
    numeric = numeric_cells([record.cells for record in body], width) if request.entry.whole else []
    return matrix_positions(request, headers, numeric)


def usual_width(records: list[Record]) -> int:
    """The commonest number of cells among the last rows that hold numbers; the larger one in a tie."""
    sample = records[-SAMPLE_ROWS:]
    sample = [record for record in sample if any(map(is_number, record.cells))] or sample
    counts = Counter(len(record.cells) for record in sample)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def named_header(request: TableRequest, head: list[Record]) -> Record | None:
    """The row that holds every header asked for. Comments and skipped rows are the second choice."""
    second_choice = None
    for record in head:
        if record.commented and _holds_headers(request, _uncommented(record)):
            second_choice = record
        elif _holds_headers(request, record.texts) and not record.commented:
            if record.row > request.skip:
                return record
            second_choice = record
        elif second_choice and record.row > request.skip and _holds_data(record):
            break
    return second_choice


def _holds_data(record: Record) -> bool:
    return not record.commented and any(map(is_number, record.cells))


def _holds_units(record: Record) -> bool:
    """Only brackets tell units from a row whose numbers are missing."""
    return all(UNIT.fullmatch(text) and not is_value(text.strip(" [()]")) for text in record.texts)


def _holds_headers(request: TableRequest, texts: list[str]) -> bool:
    return count_matches(request, texts) == len(request.headers)


def _uncommented(record: Record) -> list[str]:
    first, *others = record.texts
    return [COMMENT.sub("", first, count=1), *others]


def _headers(request: TableRequest, header: Record, width: int) -> list[str]:
    """`# t y` heads two columns, and `#,t,y` three."""
    if not header.commented or (len(header.cells) == width and _holds_headers(request, header.texts)):
        return header.texts
    texts = _uncommented(header)
    return texts[1:] if len(texts) > width and not texts[0].strip() else texts


def _choose_header(request: TableRequest, head: list[Record]) -> Record | None:
    if request.header is False:
        return None
    if type(request.header) is int:
        for record in head:
            if record.row == request.header:
                return record
        raise request.fault(f"Row {request.header} should be the header, but it is empty or past the end.")
    rows = [record for record in head if record.row > request.skip and not record.commented]
    if request.headers:
        header = named_header(request, head)
        if header is None:
            return _likeliest_header(request, head, rows)
        _refuse_data_above(request, header, rows)
        return header
    if request.header:
        return rows[0] if rows else None
    return _unnamed_header(request, rows)


def _likeliest_header(request: TableRequest, head: list[Record], rows: list[Record]) -> Record | None:
    """The row to quote in the message about a missing column."""
    best = max(head, key=lambda record: count_matches(request, _uncommented(record)), default=None)
    if best and count_matches(request, _uncommented(best)):
        return best
    width = usual_width(rows)
    wordy = [record for record in rows if not any(map(is_number, record.cells))]
    return next((record for record in wordy if record.filled_width >= width), wordy[-1] if wordy else None)


def _refuse_data_above(request: TableRequest, header: Record, rows: list[Record]) -> None:
    width = header.filled_width
    for record in rows:
        above = record.row < header.row and record.filled_width == width
        if above and all(is_number(cell) for cell in record.cells[:width]):
            raise request.fault(
                f"Row {record.row} holds numbers, but stands above the header in row {header.row}.",
                f"Move it down, or {request.setting(f'skip = {header.row - 1}')}.",
                record.row,
            )


def _numeric_columns(rows: list[Record]) -> set[int]:
    sample = rows[-SAMPLE_ROWS:]
    counts = Counter(k for record in sample for k, cell in enumerate(record.cells) if is_number(cell))
    return {position for position, count in counts.items() if 2 * count >= max(counts.values())}


def _unnamed_header(request: TableRequest, rows: list[Record]) -> Record | None:
    """With columns given by position, the header is a row of words over all the columns of numbers."""
    if rows and len(rows[0].cells) > 1 and rows[0].texts == ["", *map(str, range(len(rows[0].cells) - 1))]:
        return rows[0]  # as pandas heads its index and the columns of a plain array
    numeric = _numeric_columns(rows)
    found: Record | None = None
    for record in rows:
        cells = [record.cells[position] for position in numeric if position < len(record.cells)]
        if len(cells) == len(numeric) and all(map(is_number, cells)):
            break
        filled = [cell for cell in cells if not is_empty(cell)]
        # The first heading may be left out, as over a column of row numbers.
        needed = len(numeric) - (len(numeric) > 1 and 0 in numeric and is_empty(record.cells[0]))
        if len(filled) == needed and not any(map(is_value, filled)):
            if found and len(found.cells) == len(record.cells):
                break
            found = record
    return found


def _below_titles(request: TableRequest, rows: list[Record]) -> list[Record]:
    """The data of a table without a header. A title is words alone, in fewer cells than a row has."""
    numeric, width = _numeric_columns(rows), usual_width(rows)
    start = 0
    while numeric and start < len(rows) and _is_title(rows[start], width):
        start += 1
    rows = rows[start:]
    if len(rows) > 2 and not request.headers:
        words = [k for k, cell in enumerate(rows[0].cells) if k in numeric and not is_number(cell)]
        used = {request.wanted[column] for column in request.used}
        if words and not any(position + 1 in used for position in words):
            raise _header_or_data(request, rows[0])
    return rows


def _is_title(record: Record, width: int) -> bool:
    filled = [cell for cell in record.cells if not is_empty(cell)]
    return record.filled_width < width and not any(map(is_value, filled))


def _header_or_data(request: TableRequest, record: Record) -> SpecError:
    return request.fault(
        f"Row {record.row} ({listed(record.texts)}) may be a header or a row of data.",
        f"If it is data, {request.setting(f'header = false, skip = {record.row - 1}')}; "
        f"if not, header = {record.row}.",
        record.row,
    )
