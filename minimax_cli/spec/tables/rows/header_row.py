"""Finding the row that holds the headers which a spec names, and lining it up with the rows below."""

import re
from dataclasses import replace
from itertools import pairwise

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import is_number, is_reading, is_word
from minimax_cli.spec.tables.columns import count_matches, folded
from minimax_cli.spec.tables.request import TableRequest
from minimax_cli.spec.tables.rows.records import COMMENT, SPACED, Record
from minimax_cli.spec.tables.rows.row_shape import KEY, RowShape

MOST_HEADING_ROWS = 4  # headers may be spread over this many rows
SPLIT_NUMBER = re.compile(r"\s*[-+]?\d+,\d+(?:\.\d*)?(?:[eE][-+]?\d+)?\s*")


def named_header(request: TableRequest, head: list[Record]) -> Record | None:
    """The row that holds every header asked for. Comments and skipped rows are the second choice.

    A line of a preamble may hold them too, as `y = a + b * x` does. It has no data under it.
    """
    first_choice = second_choice = None
    for record in head:
        if record.commented:
            if holds_headers(request, uncommented(record)):
                second_choice = record
        elif holds_headers(request, record.texts):
            if record.row > request.skip:
                first_choice = record
            else:
                second_choice = record
        elif first_choice:
            if _lies_under(request, record, first_choice):
                break
        elif second_choice and record.row > request.skip and _starts_data(record):
            break
    return first_choice or second_choice


def _starts_data(record: Record) -> bool:
    return not is_word(record.cells[0]) and any(map(is_reading, record.cells))


def _lies_under(request: TableRequest, record: Record, header: Record) -> bool:
    """Whether the row may be data under that header: it has a number in a column that is asked for."""
    if is_word(record.cells[0]) and abs(len(record.cells) - len(header.cells)) > 1:
        return False
    wanted = _wanted(request)
    cells = [cell for cell, text in zip(record.cells, header.texts, strict=False) if folded(text) in wanted]
    is_formula = "=" in header.texts
    return not is_formula and any(map(is_reading, cells))


def merged_header(request: TableRequest, rows: list[Record], shape: RowShape) -> Record | None:
    """One header from the rows just above the data, each of which holds a part, if that has all."""
    first = next((k for k, record in enumerate(rows) if shape.is_data(record)), 0)
    block = [row for row in rows[max(first - MOST_HEADING_ROWS, 0) : first] if len(row.cells) == shape.width]
    block = [record for record in block if not any(map(is_reading, record.cells))]
    if len(block) < 2:
        return None
    wanted = _wanted(request)
    texts = []
    for parts in zip(*(record.texts for record in block), strict=True):
        forms = [" ".join(parts[start:]).strip() for start in range(len(parts))]
        texts.append(next((form for form in (*forms, *parts) if folded(form) in wanted), forms[0]))
    return replace(block[-1], cells=list(texts)) if holds_headers(request, texts) else None


def _wanted(request: TableRequest) -> set[str]:
    return set(map(folded, request.headers))


def holds_headers(request: TableRequest, texts: list[str]) -> bool:
    return count_matches(request, texts) == len(request.headers)


def uncommented(record: Record) -> list[str]:
    first, *others = record.texts
    return [COMMENT.sub("", first, count=1), *others]


@dataclass(frozen=True)
class Alignment:
    """A header for each column. `fits_short_rows` says that rows may end before the headers do."""

    headers: list[str]
    fits_short_rows: bool = False
    doubt: str | None = None


def align(request: TableRequest, header: Record, shape: RowShape, delimiter: str | None) -> Alignment:
    """A header of another width than the rows is taken only where the used columns are still clear.

    Otherwise it is left as it is, and the first row is then refused for its width.
    """
    texts = _without_lead(request, header, shape.width)
    wanted = _wanted(request)
    named = [k for k, text in enumerate(texts) if folded(text) in wanted]
    if len(texts) >= shape.width or not shape.sample:
        # Between spaces, a header of several words would shift those after it.
        return Alignment(texts, delimiter not in SPACED or named == list(range(len(named))))
    if all(record.filled_width <= len(texts) for record in shape.sample):
        return Alignment(texts, delimiter not in SPACED)
    return _under_narrow_header(request, replace(header, cells=list(texts)), named, shape, delimiter)


def _without_lead(request: TableRequest, header: Record, width: int) -> list[str]:
    """`# t y` and `Data: t y` head two columns, and `#,t,y` three."""
    texts = header.texts
    if header.commented and not (len(texts) == width and holds_headers(request, texts)):
        texts = uncommented(header)
        texts = texts[1:] if len(texts) > width and not texts[0].strip() else texts
    extra = len(texts) - width
    return texts[extra:] if extra > 0 and width and KEY.fullmatch(texts[extra - 1]) else texts


def _under_narrow_header(
    request: TableRequest, header: Record, named: list[int], shape: RowShape, delimiter: str | None
) -> Alignment:
    texts, rows = header.texts, shape.sample
    padded = texts + [""] * (shape.width - len(texts))
    where = (
        f"The header in row {header.row} of {request.file} has {len(texts)} cells, and the rows {shape.width}"
    )
    firsts = [record.texts[0].strip() for record in rows]
    extra_numbers = shape.last_number >= len(texts)
    one_more = shape.width == len(texts) + 1 and len(set(firsts)) == len(firsts)
    counts = one_more and all(map(str.isdecimal, firsts))
    labels = one_more and all(map(is_word, firsts))
    # R quotes the names of rows, and writes no header for them.
    if one_more and header.quoted and all(record.quoted for record in rows):
        if counts and not all(record.all_quoted for record in rows):
            return Alignment(["", *texts])
        if labels and 0 not in named and extra_numbers:
            doubt = f"{where}. The first column was taken for row names."
            return Alignment(["", *texts], doubt=doubt if named else None)
    if labels and 0 in named and (len(named) == len(texts) or delimiter not in SPACED):
        return Alignment(["", *texts])
    split = delimiter == "," and request.decimal != "." and _may_be_split(rows)
    if not request.headers:
        if split and extra_numbers:
            key = request.setting('decimal = "."')
            return Alignment(padded, doubt=f"{where}. If no comma is a decimal mark, {key}.")
        if counts and request.entry.whole:
            return Alignment(padded, doubt=f"{where}. If the first column names the rows, give label = 1.")
        return Alignment(padded)
    if not extra_numbers and (
        len(texts) - 1 in named or (shape.is_even and not split and delimiter not in SPACED)
    ):
        return Alignment(padded)
    if split or not shape.is_even:
        return Alignment(texts)
    # A label with a delimiter in it would shift the columns after it.
    if counts or not all(is_number(cell) for row in rows for cell in row.cells[: max(named, default=0) + 1]):
        raise _unclear(request, header, shape)
    return Alignment(padded, doubt=f"{where}. The headers were taken for those of the first columns.")


def _may_be_split(rows: list[Record]) -> bool:
    """Whether two cells of each row may be the halves of one number."""
    return all(
        any(SPLIT_NUMBER.fullmatch(",".join(pair)) for pair in pairwise(record.texts)) for record in rows
    )


def _unclear(request: TableRequest, header: Record, shape: RowShape) -> SpecError:
    return request.fault(
        f"Row {header.row} has {len(header.cells)} headers, but the rows below have {shape.width} cells, "
        "so it is not clear which column has none.",
        f"Give every column a header, or give positions in the 'columns' of '{request.name}'.",
        header.row,
    )
