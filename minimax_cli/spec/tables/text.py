"""Text tables. NumPy reads each run of lines; any run that it cannot vouch for is read carefully."""

import io
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from minimax_cli import progress
from minimax_cli.spec.decoding import DETECTION_BYTES, decode, detect_encoding
from minimax_cli.spec.tables.body import FOOT_ROWS, Body
from minimax_cli.spec.tables.cells import Notation, is_number
from minimax_cli.spec.tables.delimiters import DECLARATION, choose_delimiter
from minimax_cli.spec.tables.quick import LineRun, QuickReader
from minimax_cli.spec.tables.records import COMMENT, OpenQuote, Record, split_lines
from minimax_cli.spec.tables.request import TableRequest
from minimax_cli.spec.tables.table import Table
from minimax_cli.spec.tables.table_layout import HEAD_ROWS, find_layout

RUN_CHARACTERS = 1 << 16  # longer runs do not fit in the cache, and are slower
HEAD_CHARACTERS = 1 << 20
FEWEST_HEAD_ROWS = 10  # the head has at least this many rows, however long they are
LONGEST_LINE = 1 << 24
STREAMED_BYTES = 1 << 20


def read_text(request: TableRequest, stream: BinaryIO) -> Table:
    size = stream.seek(0, io.SEEK_END)
    if size > STREAMED_BYTES:
        for encoding in _encodings(request, stream):
            try:
                return _read_streamed(request, stream, encoding, size)
            except UnicodeError:
                continue
    # The decoder names the place of anything that is not text.
    stream.seek(0)
    text = decode(stream.read(), request.file, request.encoding)
    return TextReader(request, io.StringIO(text), lambda amount: None).read()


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
        except OpenQuote as fault:
            raise self._request.fault(
                f'Row {fault.row} opens a quote (") that it does not close, which would hide the rows below.',
                "Close the quote, or remove it.",
                fault.row,
            ) from None

    def _read(self) -> Table:
        request = self._request
        lines = self._head()
        declared = DECLARATION.fullmatch(lines[0]) if lines else None
        if declared:
            lines[0] = ""
        self._delimiter = request.delimiter or (declared[1] if declared else choose_delimiter(request, lines))
        head = list(self._records(lines, 1))
        notation = Notation(request.decimal, point_is_usual=self._delimiter != ";")
        body = Body(request, find_layout(request, head), notation)
        # Rows further down may settle what 1,234 means, so they are read with the head.
        if run := self._next_run(RUN_CHARACTERS // 2):
            head += self._records(run.lines, run.first_row)
        self._add_carefully(body, head)
        quick = QuickReader(body.layout, self._delimiter, body.positions)
        # The ends of the last two runs. A quick run is split into rows only if it is one of these.
        ends: deque[Iterable[Record]] = deque([head[-FOOT_ROWS:]], maxlen=2)
        while run := self._next_run(RUN_CHARACTERS):
            if columns := quick.columns(run, notation.mark):
                body.add_columns(len(columns[0]), columns)
                ends.append(self._last_records(run))
            else:
                records = list(self._records(run.lines, run.first_row))
                self._add_carefully(body, records)
                ends.append(records[-FOOT_ROWS:])
        return body.finish(list(chain(*ends))[-FOOT_ROWS:])

    def _last_records(self, run: LineRun) -> Iterator[Record]:
        start = max(len(run.lines) - FOOT_ROWS, 0)
        yield from split_lines(run.lines[start:], run.first_row + start, self._delimiter, iter(()))

    def _head(self) -> list[str]:
        """The first lines: enough for the titles, the header and some data."""
        request = self._request
        passed_over = max(request.skip, request.header or 0)
        lines, counted, characters = [], 0, 0
        for line in self._single_lines():
            lines.append(line)
            if len(lines) > passed_over and line.strip() and not COMMENT.match(line):
                counted, characters = counted + 1, characters + len(line)
            if counted >= HEAD_ROWS or (counted >= FEWEST_HEAD_ROWS and characters > HEAD_CHARACTERS):
                break
        if lines:
            lines[0] = lines[0].lstrip("\ufeff")
        return lines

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
                raise OpenQuote(record.row)
        body.add(records)

    def _hides_rows(self, body: Body, record: Record) -> bool:
        """A quoted cell may span lines, but not lines that would be rows of data."""
        for line in self._delimiter.join(record.texts).split("\n")[1:]:
            cells = line.split(self._delimiter)
            if len(cells) >= body.layout.named_width and any(is_number(cells[k]) for k in body.positions):
                return True
        return False
