"""Text tables. NumPy reads each run of lines; any run that it cannot vouch for is read carefully."""

import csv
import io
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from minimax_cli import progress
from minimax_cli.spec.decoding import DETECTION_BYTES, decode, detect_encoding
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import Notation, is_reading
from minimax_cli.spec.tables.request import TableRequest
from minimax_cli.spec.tables.rows.body import Body
from minimax_cli.spec.tables.rows.footer import FOOT_ROWS
from minimax_cli.spec.tables.rows.records import COMMENT, LongCell, Record, split_lines
from minimax_cli.spec.tables.rows.table_layout import (
    HEAD_ROWS,
    LONGEST_PREAMBLE,
    find_layout,
    reaches_data,
    refuse_long_preamble,
)
from minimax_cli.spec.tables.table import Table
from minimax_cli.spec.tables.text_files.delimiters import DECLARATION, choose_delimiter
from minimax_cli.spec.tables.text_files.quick import LineRun, QuickReader
from minimax_cli.spec.tables.text_files.touchstone import SUFFIX, one_line_each

RUN_CHARACTERS = 1 << 16  # longer runs do not fit in the cache, and are slower
HEAD_CHARACTERS = 1 << 20
FEWEST_HEAD_ROWS = 10  # the head has at least this many rows, however long they are
LONGEST_LINE = 1 << 24
STREAMED_BYTES = 1 << 20


def read_text(request: TableRequest, stream: BinaryIO, suffix: str) -> Table:
    is_touchstone = SUFFIX.fullmatch(suffix)
    size = stream.seek(0, io.SEEK_END)
    if size > STREAMED_BYTES and not is_touchstone:
        for encoding in _encodings(request, stream):
            try:
                return _read_streamed(request, stream, encoding, size)
            except UnicodeError:
                continue
    # The decoder names the place of anything that is not text.
    stream.seek(0)
    text = decode(stream.read(), request.file, request.encoding)
    text, doubts = one_line_each(request, text, suffix) if is_touchstone else (text, [])
    table = TextReader(request, io.StringIO(text), lambda amount: None).read()
    table.doubts += tuple(doubts)
    return table


def _encodings(request: TableRequest, stream: BinaryIO) -> list[str]:
    stream.seek(0)
    detected = detect_encoding(stream.read(DETECTION_BYTES))
    if request.encoding:
        return [request.encoding]
    return [detected, "cp1252"] if detected == "utf-8" else [detected]


def _read_streamed(request: TableRequest, stream: BinaryIO, encoding: str, size: int) -> Table:
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding)
    try:
        with progress.task(f"Reading {request.file}", size) as advance:
            return TextReader(request, text, advance).read()
    finally:
        text.detach()


class TextReader:
    def __init__(self, request: TableRequest, text: io.TextIOBase, advance: progress.Advance) -> None:
        self._request = request
        self._text = text
        self._advance = advance
        self._lines_read = 0
        self._delimiter = ","

    def read(self) -> Table:
        try:
            return self._read()
        except LongCell as fault:
            limit = csv.field_size_limit()
            cause = f"Row {fault.row} has a quoted cell of more than the limit of {limit:,} characters"
            if fault.lines == 1:
                raise self._request.fault(f"{cause}.", "Shorten the cell.", fault.row) from None
            raise self._request.fault(
                f"{cause}, which runs on over {fault.lines:,} lines.",
                "If its quote is left open, close it. Otherwise shorten the cell.",
                fault.row,
            ) from None

    def _open_quote(self, row: int) -> SpecError:
        return self._request.fault(
            f'Row {row} opens a quote (") that it does not close, which would hide the rows below.',
            "Close the quote, or remove it.",
            row,
        )

    def _read(self) -> Table:
        request = self._request
        head = self._head()
        notation = Notation(request.decimal, point_is_usual=self._delimiter != ";")
        body = Body(request, find_layout(request, head, self._delimiter), notation)
        # Rows further down may settle what 1,234 means, so they are read with the head.
        if run := self._next_run(RUN_CHARACTERS // 2):
            head += self._records(run.lines, run.first_row)
        self._add_carefully(body, head)
        quick = QuickReader(body, self._delimiter)
        # The ends of the last two runs. A quick run is split into rows only if it is one of these.
        ends: deque[Iterable[Record]] = deque([head[-FOOT_ROWS:]], maxlen=2)
        while run := self._next_run(RUN_CHARACTERS):
            if quick.add(run):
                ends.append(self._last_records(run))
            else:
                records = list(self._records(run.lines, run.first_row))
                self._add_carefully(body, records)
                ends.append(records[-FOOT_ROWS:])
        return body.finish(list(chain(*ends))[-FOOT_ROWS:])

    def _last_records(self, run: LineRun) -> Iterator[Record]:
        start = min([k for k, line in enumerate(run.lines) if line.strip()][-FOOT_ROWS:])
        yield from split_lines(run.lines[start:], run.first_row + start, self._delimiter, iter(()))

    def _head(self) -> list[Record]:
        """The first rows: enough for the preamble, the header and some data. It settles the delimiter."""
        request = self._request
        lines: list[str] = []
        ended = self._extend(lines, HEAD_ROWS, HEAD_CHARACTERS)
        if lines:
            lines[0] = lines[0].lstrip("\ufeff")
        declared = DECLARATION.fullmatch(lines[0]) if lines else None
        if declared:
            lines[0] = ""
        given = request.delimiter or (declared[1] if declared else None)
        head = self._split_head(lines, given)
        if not ended and not reaches_data(request, head):
            ended = self._extend(lines, LONGEST_PREAMBLE, 4 * HEAD_CHARACTERS)
            head = self._split_head(lines, given)
            if not ended and len(lines) > LONGEST_PREAMBLE and not reaches_data(request, head):
                refuse_long_preamble(request, head)
        return head

    def _split_head(self, lines: list[str], delimiter: str | None) -> list[Record]:
        """Further lines that a quoted cell runs over are added to `lines`."""
        self._delimiter = delimiter or choose_delimiter(self._request, lines)

        def more() -> Iterator[str]:
            for line in self._single_lines():
                lines.append(line)
                yield line

        return list(split_lines(lines.copy(), 1, self._delimiter, more()))

    def _extend(self, lines: list[str], most_rows: int, most_characters: int) -> bool:
        """Read so many more lines, besides comments and skipped rows. True if the file ends first."""
        passed_over = max(self._request.skip, self._request.header or 0)
        counted = characters = 0
        for line in self._single_lines():
            lines.append(line)
            if len(lines) > passed_over and line.strip() and not COMMENT.match(line):
                counted, characters = counted + 1, characters + len(line)
            if counted >= most_rows or (counted >= FEWEST_HEAD_ROWS and characters > most_characters):
                return False
        return True

    def _single_lines(self) -> Iterator[str]:
        while line := self._checked(self._rest_of_line()):
            self._lines_read += 1
            yield line.rstrip("\n\x1a")

    def _next_run(self, characters: int) -> LineRun | None:
        text = self._checked(self._text.read(characters) + self._rest_of_line())
        if not text:
            return None
        run = LineRun(self._lines_read + 1, text.rstrip("\x1a").removesuffix("\n"))
        # Counting in NumPy is several times quicker than str.count.
        codes = np.frombuffer(run.text.encode(errors="replace"), np.uint8)
        self._lines_read += 1 + int(np.count_nonzero(codes == ord("\n")))
        return run

    def _rest_of_line(self) -> str:
        line = self._text.readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise self._request.fault(f"A line is longer than the limit of {LONGEST_LINE:,} characters.")
        return line

    def _checked(self, text: str) -> str:
        if "\0" in text:
            row = self._lines_read + 1 + text.count("\n", 0, text.index("\0"))
            raise self._request.fault(
                f"Row {row} holds a zero byte: the file is damaged or not text.", None, row
            )
        self._advance(len(text))
        return text

    def _records(self, lines: list[str], first_row: int) -> Iterator[Record]:
        return split_lines(lines, first_row, self._delimiter, self._single_lines())

    def _add_carefully(self, body: Body, records: list[Record]) -> None:
        for record in records:
            if record.further_lines and self._hides_rows(body, record):
                raise self._open_quote(record.row)
        body.add(records)

    def _hides_rows(self, body: Body, record: Record) -> bool:
        """A quoted cell may span lines, but only one of them may do as a row of data."""
        rows = [line.split(self._delimiter) for line in self._delimiter.join(record.texts).split("\n")]
        width = min(body.layout.width, body.layout.named_width)
        full = [cells for cells in rows if len(cells) >= width]
        return sum(any(is_reading(cells[k]) for k in body.positions if k < width) for cells in full) > 1
