"""Where a table begins: which of its first rows are a preamble, which are headings, and which are data.

A row is passed over in silence only if it cannot be a row of data, not even a damaged one.
"""

import re

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import is_empty, is_reading, is_word
from minimax_cli.spec.tables.columns import count_matches
from minimax_cli.spec.tables.matrix import ChosenColumns, choose_columns, numeric_cells
from minimax_cli.spec.tables.request import TableRequest, listed, rows_in_words
from minimax_cli.spec.tables.rows.header_row import (
    Alignment,
    align,
    merged_header,
    named_header,
    uncommented,
)
from minimax_cli.spec.tables.rows.records import SPACED, Record
from minimax_cli.spec.tables.rows.row_shape import SAMPLE_ROWS, RowShape

HEAD_ROWS = 500  # the table is first looked for in this many rows, besides comments and skipped rows
LONGEST_PREAMBLE = 10_000  # and then in this many more
YEAR = re.compile(r"(?:19|20)[0-9]{2}")


@dataclass(frozen=True)
class TableLayout:
    headers: list[str] | None
    columns: ChosenColumns
    first_row: int
    width: int  # the usual number of cells in a row
    named_width: int  # any cells after these must be empty
    allowed_widths: frozenset[int]
    has_comments: bool = True  # false if every row starts with #, as a label such as #12 does
    may_split: bool = False  # whether the delimiter can occur in a number, and so split it
    doubts: tuple[str, ...] = ()
    numeric: tuple[int, ...] = ()  # the columns, used or not, in which rows have numbers


def reaches_data(request: TableRequest, head: list[Record]) -> bool:
    """Whether the first rows of a longer file go far enough into the table to show its layout."""
    rows = [record for record in head if record.row > request.skip]
    if request.headers and type(request.header) is not int:
        header = named_header(request, head)
        return header is not None and 2 * sum(row.row > header.row for row in rows) >= min(
            len(rows), 2 * SAMPLE_ROWS
        )
    last, asked = rows[-min(SAMPLE_ROWS, len(rows) // 2 + 1) :], request.used_positions
    shape = RowShape(last, asked)
    return asked <= set(shape.numeric) and 2 * len(shape.sample) >= len(last)


def refuse_long_preamble(request: TableRequest, head: list[Record]) -> None:
    """For a file whose table was not reached. With data in sight, the fault is another one."""
    rows = [record for record in head if record.row > request.skip][-HEAD_ROWS:]
    if not any(sum(map(is_reading, row.cells)) > is_word(row.cells[0]) for row in rows):
        raise request.fault(
            f"No table starts within the limit of {LONGEST_PREAMBLE:,} rows of titles.",
            f"If its header is further down, give that row's number as the 'header' of '{request.name}'.",
        )


def find_layout(request: TableRequest, head: list[Record], delimiter: str | None) -> TableLayout:
    """`delimiter` is None for a sheet."""
    header = _choose_header(request, head, delimiter)
    start = max(request.skip, header.row if header else 0)
    below = [record for record in head if record.row > start]
    body = [record for record in below if not record.commented]
    has_comments = bool(body) or header is None or header.commented
    body = body if has_comments else below
    shape = RowShape(body, request.used_positions)
    count, doubts = _headings(request, body, shape) if header else _titles(request, body, shape)
    start, body = body[count - 1].row if count else start, body[count:]
    if not body:
        raise request.no_rows()
    alignment = align(request, header, shape, delimiter) if header else None
    headers = alignment.headers if alignment else None
    named = len(headers) if headers else shape.width
    numeric = numeric_cells([record.cells for record in body], named) if request.entry.whole else []
    columns = choose_columns(request, headers, named, numeric)
    if request.entry.whole and headers and shape.last_number >= named:
        raise _about_row(request, body[0], "has numbers under no header", "Give every column a header.")
    widths = _allowed_widths(alignment, shape, delimiter)
    doubts += [alignment.doubt] if alignment and alignment.doubt else []
    doubts += columns.doubts
    above = [row for row in head if row.row <= start and not row.commented]
    doubts += _skipped_data(request, [row for row in above if not header or row.row != header.row], shape)
    doubts += _lost_row(request, header, body, shape) if header else _numbered_header(request, body)
    return TableLayout(
        headers,
        columns,
        first_row=start + 1 if header else body[0].row,
        width=shape.width if shape.width in widths else named,
        named_width=named,
        allowed_widths=widths,
        has_comments=has_comments,
        may_split=delimiter == "," or delimiter in SPACED,
        doubts=tuple(doubts),
        numeric=tuple(shape.numeric),
    )


def _allowed_widths(alignment: Alignment | None, shape: RowShape, delimiter: str | None) -> frozenset[int]:
    if alignment is None:
        return frozenset([shape.width])
    named = filled = len(alignment.headers)
    while filled and is_empty(alignment.headers[filled - 1]):
        filled -= 1
    widths = {named, max(shape.width, named)}
    if filled > shape.last_number:
        widths.add(filled)
    if alignment.fits_short_rows and shape.sample:
        # A row may end before columns that hold no numbers, such as one for remarks.
        widths |= set(range(shape.width if delimiter in SPACED else shape.last_number + 1, named))
    return frozenset(widths)


def _choose_header(request: TableRequest, head: list[Record], delimiter: str | None) -> Record | None:
    if request.header is False:
        return None
    if type(request.header) is int:
        for record in head:
            if record.row == request.header:
                return record
        raise request.fault(f"Row {request.header} should be the header, but it is empty or past the end.")
    rows = [record for record in head if record.row > request.skip and not record.commented]
    if not request.headers:
        return (rows[0] if rows else None) if request.header else _unnamed_header(request, rows)
    header = named_header(request, head)
    if header is None and delimiter not in SPACED:
        header = merged_header(request, rows, RowShape(rows))
    if header is None:
        return _likeliest_header(request, head, rows)
    _refuse_data_above(request, header, rows)
    return header


def _likeliest_header(request: TableRequest, head: list[Record], rows: list[Record]) -> Record | None:
    """The row to quote in the message about a missing column."""
    best = max(reversed(head), key=lambda record: count_matches(request, uncommented(record)), default=None)
    if best and count_matches(request, uncommented(best)):
        return best
    wordy = [record for record in rows if not any(map(is_reading, record.cells))]
    return _unnamed_header(request, rows) or (wordy[-1] if wordy else None)


def _refuse_data_above(request: TableRequest, header: Record, rows: list[Record]) -> None:
    width = header.filled_width
    for record in rows:
        above = record.row < header.row and record.filled_width == width
        if above and all(map(is_reading, record.cells[:width])):
            raise _about_row(
                request,
                record,
                f"holds numbers, but stands above the header in row {header.row}",
                "If it is data, move it below the header. If it is a note, start it with '# '.",
            )


def _unnamed_header(request: TableRequest, rows: list[Record]) -> Record | None:
    """With columns given by position, the header is the last row of words above the data."""
    if rows and len(rows[0].cells) > 1 and rows[0].texts == ["", *map(str, range(len(rows[0].cells) - 1))]:
        return rows[0]  # as pandas heads its index and the columns of a plain array
    shape = RowShape(rows, request.used_positions)
    first = next((k for k, record in enumerate(rows) if shape.is_data(record)), 0)
    last = next((k for k in reversed(range(first)) if shape.is_header(rows[k])), None)
    if last is None:
        narrow = first and rows[first - 1].filled_width > 1 and shape.is_heading(rows[first - 1])
        return rows[first - 1] if narrow and all(map(shape.is_title, rows[: first - 1])) else None
    if not all(map(shape.is_heading, rows[last:first])) and all(map(shape.is_title, rows[:first])):
        return None  # It is one more line of a preamble.
    # Units belong to the row above them. Over one column, a second word may be a damaged number.
    while last and shape.is_header(rows[last - 1]) and rows[last - 1].row == rows[last].row - 1:
        if not shape.holds_units(rows[last]) and len(shape.numeric) > 1:
            break
        last -= 1
    return rows[last]


def _headings(request: TableRequest, body: list[Record], shape: RowShape) -> tuple[int, list[str]]:
    """How many rows under the header are further headings, and a warning if none of them shows it."""
    count = next((k for k, record in enumerate(body) if not shape.is_heading(record)), 0)
    if not count or any(map(shape.holds_units, body[:count])):
        return count, []
    return count, [_passed_over(request, body[:count], "headings, with no numbers")]


def _titles(request: TableRequest, rows: list[Record], shape: RowShape) -> tuple[int, list[str]]:
    """How many rows stand above the data of a table without a header, and a warning if that is in doubt."""
    if request.header is False or not shape.numeric:
        return 0, []
    count = next((k for k, row in enumerate(rows) if not (shape.is_title(row) or shape.is_setting(row))), 0)
    settings = [record for record in rows[:count] if not shape.is_title(record)]
    if len(settings) > 1 and len({record.cells[0] for record in settings}) == len(settings):
        return count, [_passed_over(request, settings, "settings, with a word in place of the first number")]
    count = next((k for k, record in enumerate(rows) if not shape.is_title(record)), 0)
    if len(rows) - count > 2 and not request.headers and not request.skip:
        cells = rows[count].cells
        words = [k for k in shape.numeric if k < len(cells) and not is_reading(cells[k])]
        if words and not request.used_positions & set(words) and not request.entry.whole:
            raise _header_or_data(request, rows[count])
        if request.entry.whole and words == [0]:
            raise _header_or_data(request, rows[count])
    return count, []


def _passed_over(request: TableRequest, rows: list[Record], what: str) -> str:
    return f"Left out as {what}: {rows_in_words(rows[0].row, len(rows))} of {request.file}."


def _skipped_data(request: TableRequest, above: list[Record], shape: RowShape) -> list[str]:
    """A warning if `skip`, or the number of the header's row, covers rows that look like data."""
    key = "header" if type(request.header) is int and request.header > request.skip else "skip"
    covered = max(request.skip, request.header if type(request.header) is int else 0)
    rows = [record for record in above if record.row <= covered and shape.is_data(record)]
    if not rows:
        return []
    return [
        f"The '{key}' of '{request.name}' leaves out what looks like data: "
        f"{rows_in_words(rows[0].row, len(rows))} of {request.file}."
    ]


def _lost_row(request: TableRequest, header: Record, body: list[Record], shape: RowShape) -> list[str]:
    """A warning if `header = true` has taken a row of data, as when the header is a comment or is skipped."""
    if request.header is not True or request.headers or not shape.is_data(header):
        return []
    if _look_of_header([text.strip() for text in header.texts], body):
        return []
    return [
        f"Row {header.row} of {request.file} ({listed(header.texts)}) was taken for the header, but looks "
        f"like data. If it is data, remove header = true; if not, write header = {header.row}."
    ]


def _numbered_header(request: TableRequest, body: list[Record]) -> list[str]:
    """A warning if a first row of numbers, which is read as data, has the look of a header."""
    if request.header is not None or request.skip or len(body) == 1:
        return []
    first = [text.strip() for text in body[0].texts]
    if not (look := _look_of_header(first, body[1:])):
        return []
    return [
        f"Row {body[0].row} of {request.file} ({listed(first)}) was read as data, but looks like {look}. "
        f"If it is one, {request.setting(f'header = {body[0].row}')}; if not, header = false."
    ]


def _look_of_header(first: list[str], below: list[Record]) -> str | None:
    if first == list(map(str, range(len(first)))):
        counts = len(first) == 1 and all(row.texts[0].strip().lstrip("-").isdecimal() for row in below)
        return None if counts else "pandas' default header"
    if not first[0] and not any(is_empty(row.cells[0]) for row in below):
        return "a header, as it alone has no label"
    years = [int(text) for text in first if YEAR.fullmatch(text)]
    if len(years) >= max(len(first) - 1, 2) and years == list(range(years[0], years[0] + len(years))):
        return "a header of years"
    return "the size of the table" if _is_size_line(first, below) else None


def _is_size_line(first: list[str], below: list[Record]) -> bool:
    """A count of the rows and columns, above fractions. Of a long table only the first rows are known."""
    if not first[0].isdecimal() or first[1:] not in ([], ["2"]):
        return False
    fits = float(first[0]) == len(below) or float(first[0]) > len(below) >= HEAD_ROWS - 1
    return fits and not all(text.strip().lstrip("-").isdecimal() for row in below for text in row.texts)


def _about_row(request: TableRequest, record: Record, fault: str, hint: str) -> SpecError:
    return request.fault(f"Row {record.row} {fault}.", hint, record.row)


def _header_or_data(request: TableRequest, record: Record) -> SpecError:
    skip = f", skip = {record.row - 1}" if record.row > 1 else ""
    return _about_row(
        request,
        record,
        f"({listed(record.texts)}) may be a header or a row of data",
        f"If it is data, {request.setting(f'header = false{skip}')}; if not, header = {record.row}.",
    )
