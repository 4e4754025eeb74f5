"""The cells of an old `.xls` workbook, read by calamine."""

import datetime
from collections.abc import Iterator
from typing import BinaryIO

from minimax_cli.spec.tables.cells import Cell
from minimax_cli.spec.tables.request import TableRequest, rows_in_words
from minimax_cli.spec.tables.sheets.sheet_source import SparseRow, as_time


class XlsSheets:
    def __init__(self, request: TableRequest, stream: BinaryIO) -> None:
        calamine = request.extra("python_calamine", "python-calamine", "an .xls workbook")
        self._file = request.file
        self._workbook = calamine.CalamineWorkbook.from_filelike(stream)
        self.doubts: dict[str, str] = {}
        self.sheets = {
            entry.name: entry.typ == type(entry.typ).WorkSheet
            and entry.visible == type(entry.visible).Visible
            for entry in self._workbook.sheets_metadata
        }

    def rows(self, sheet: str) -> Iterator[SparseRow]:
        """The library gives an error as an empty cell, so an empty row below a number may hide one."""
        cells_of = self._workbook.get_sheet_by_name(sheet)
        if not cells_of.height:
            return
        empty, in_table = [], False
        for number, values in enumerate(cells_of.to_python(skip_empty_area=False), 1):
            if values.count("") < len(values):
                cells = {position: _cell(value) for position, value in enumerate(values) if value != ""}
                in_table = in_table or len(cells) == cells_of.width or float in map(type, cells.values())
                yield number, cells
            elif in_table:
                empty.append(number)
        if empty:
            self.doubts[sheet] = (
                f"Left out as empty: {rows_in_words(empty[0], len(empty))} of {self._file}. In an .xls "
                "workbook, a row of errors such as #N/A looks the same. Save it as .xlsx to check that."
            )


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.timedelta):
        return as_time(value.total_seconds())
    return float(value) if type(value) is float or type(value) is int else str(value)
