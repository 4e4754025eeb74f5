"""A table on a sheet of a workbook."""

import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from typing import BinaryIO

from minimax_cli import progress
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import Notation
from minimax_cli.spec.tables.request import MonthFirst, TableRequest, listed, quoted, rows_in_words
from minimax_cli.spec.tables.rows.body import Body
from minimax_cli.spec.tables.rows.footer import FOOT_ROWS
from minimax_cli.spec.tables.rows.header_row import named_header
from minimax_cli.spec.tables.rows.records import Record
from minimax_cli.spec.tables.rows.table_layout import (
    HEAD_ROWS,
    LONGEST_PREAMBLE,
    find_layout,
    reaches_data,
    refuse_long_preamble,
)
from minimax_cli.spec.tables.sheets.ods import MOST_FILLED_CELLS, OdsSheets, TooManyCells
from minimax_cli.spec.tables.sheets.sheet_source import SheetSource, SparseRow
from minimax_cli.spec.tables.sheets.xls import XlsSheets
from minimax_cli.spec.tables.sheets.xlsx import XlsxSheets
from minimax_cli.spec.tables.table import Table

MOST_UNPACKED_BYTES = 2 << 30
RUN_CELLS = 100_000
WIDEST_GAP = 100  # cells beyond so many empty columns are no part of the table, unless most rows have them


def read_workbook(request: TableRequest, stream: BinaryIO, kind: str) -> Table:
    try:
        with ExitStack() as stack, progress.task(f"Reading {request.file}", None):
            source: SheetSource
            if kind == "xls":
                source = XlsSheets(request, stream)
            else:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                    raise request.fault(
                        "The workbook is over the limit of 2 GiB unpacked.", "Save it as CSV."
                    )
                source = OdsSheets(archive) if kind == "ods" else XlsxSheets(archive)
            sheet = _choose_sheet(request, source)
            table = sheet.read()
            table.doubts += (source.doubts[sheet.name],) if sheet.name in source.doubts else ()
            return table
    except TooManyCells:
        raise request.fault(
            f"The workbook is over the limit of {MOST_FILLED_CELLS:,} filled cells."
        ) from None
    except (SpecError, MonthFirst, MemoryError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # of calamine
            raise
        cause = "It may have a password. " * (kind == "xls")
        raise request.fault(
            f"The file cannot be read as an .{kind} workbook: {quoted(error)}.",
            f"{cause}Save it as .xlsx or CSV, without a password.",
        ) from None


class Sheet:
    """Rows and columns are numbered as the sheet shows them, from A1."""

    def __init__(self, request: TableRequest, name: str, rows: Iterator[SparseRow]) -> None:
        self.name = name
        self._request = request = replace(request, file=f"{request.file} (sheet {quoted(name)})")
        self._rows = rows
        self._strays: list[int] = []
        count = HEAD_ROWS + min(max(request.skip, request.header or 0), 1 << 20)
        first = list(islice(rows, count))
        self.head = self._lay_out(first)
        self._is_beyond_reach = False
        if len(first) == count and not reaches_data(request, self.head):
            first += islice(rows, LONGEST_PREAMBLE)
            self.head = self._lay_out(first)
            is_longer = len(first) == count + LONGEST_PREAMBLE
            self._is_beyond_reach = is_longer and not reaches_data(request, self.head)

    def _lay_out(self, rows: list[SparseRow]) -> list[Record]:
        self._strays.clear()
        self._width = _table_width(self._request, rows)
        return list(self._records(rows))

    def _records(self, rows: Iterable[SparseRow]) -> Iterator[Record]:
        columns = range(self._width)
        for number, cells in rows:
            record = Record(number, [cells.get(position, "") for position in columns])
            if not record.blank:
                yield record
            elif max(cells) >= self._width:
                self._strays.append(number)

    def read(self) -> Table:
        request = self._request
        if self._is_beyond_reach:
            refuse_long_preamble(request, self.head)
        body = Body(
            request, find_layout(request, self.head, None), Notation(request.decimal, point_is_usual=True)
        )
        records = chain(self.head, self._records(self._rows))
        foot: list[Record] = []
        while run := list(islice(records, max(RUN_CELLS // self._width, len(self.head)))):
            body.add(run)
            foot = (foot + run)[-FOOT_ROWS:]
        if strays := [number for number in self._strays if number >= body.layout.first_row]:
            where = rows_in_words(strays[0], len(strays))
            body.doubts.append(
                f"Left out as stray cells, to the right of the table: {where} of {request.file}."
            )
        return body.finish(foot)


def _table_width(request: TableRequest, rows: list[SparseRow]) -> int:
    """The number of columns up to the table's last. A lone cell that stands apart does not count."""
    counts = Counter(position for _, cells in rows for position in cells)
    asked = [key for key in (*request.wanted.values(), request.label) if isinstance(key, int)]
    width, most = 0, max(counts.values(), default=0)
    for position, count in sorted(counts.items()):
        near = position == width or (count > 1 and position < width + WIDEST_GAP)
        if near or (2 * count > most and (count > 1 or not width)) or position + 1 in asked:
            width = position + 1
    return width


def _choose_sheet(request: TableRequest, source: SheetSource) -> Sheet:
    names = _candidates(request, source)
    sheets = [sheet for name in names if (sheet := Sheet(request, name, source.rows(name))).head]
    if not sheets:
        raise request.fault("The sheet is empty." if len(names) == 1 else "Every sheet is empty.")
    fitting = [sheet for sheet in sheets if request.headers and named_header(request, sheet.head)]
    choices = [sheet.name for sheet in fitting or sheets]
    if len(choices) > 1:
        lacking = f", and none has the headers {listed(request.headers)}" * bool(
            request.headers and not fitting
        )
        raise request.fault(
            f"The table may be on any of the sheets {listed(choices)}{lacking}.",
            f"Choose one: {request.setting(f'sheet = {quoted(choices[0])}')}.",
        )
    return (fitting or sheets)[0]


def _candidates(request: TableRequest, source: SheetSource) -> list[str]:
    names, sheet = list(source.sheets), request.sheet
    if sheet is None:
        return [name for name in names if source.sheets[name]]
    if isinstance(sheet, int):
        found = names[sheet - 1 : sheet]
    else:
        found = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
    if not found:
        raise request.fault(f"The workbook has no sheet {quoted(sheet)}. Its sheets are {listed(names)}.")
    return found
