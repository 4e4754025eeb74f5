"""A table on a sheet of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, BinaryIO
from xml.etree import ElementTree

from minimax_cli import progress
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.body import FOOT_ROWS, Body
from minimax_cli.spec.tables.cells import Cell, Notation
from minimax_cli.spec.tables.records import Record
from minimax_cli.spec.tables.request import TableRequest, listed, quoted
from minimax_cli.spec.tables.table import Table
from minimax_cli.spec.tables.table_layout import HEAD_ROWS, find_layout, named_header

MOST_SHEET_CELLS = 50_000_000  # the library holds the whole rectangle that a sheet's cells span
MOST_UNPACKED_BYTES = 2 << 30
RUN_ROWS = 10_000

CELL = rb"<(?:\w+:)?c "
FILLED_CELL = re.compile(CELL + rb'[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
ERROR_CELL = re.compile(CELL + rb'([^>]*\bt="e"[^>]*)>(?:<(?:\w+:)?f\b[^<]*(?:</[^>]*>)?)?<[^>]*>([^<]*)')
UNCOMPUTED_CELL = re.compile(
    CELL + rb'(?![^>]*\bt="str")([^>]*)><(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?(?:<v ?/>|<v></v>)?</(?:\w+:)?c>'
)
REFERENCE = re.compile(rb'\br="([A-Z]+)(\d+)"')


def read_workbook(request: TableRequest, stream: BinaryIO) -> Table:
    calamine = request.extra("python_calamine", "python-calamine", "a workbook")
    try:
        with zipfile.ZipFile(stream) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise request.fault("The workbook is over the limit of 2 GiB unpacked.", "Save it as CSV.")
            stream.seek(0)
            workbook = calamine.CalamineWorkbook.from_filelike(stream)
            with progress.task(f"Reading {request.file}", None):
                sheet, records = _choose_sheet(request, workbook, archive)
                return _read_sheet(request, sheet, records)
    except (SpecError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the library is not an Exception
        raise request.fault(
            f"The file cannot be read as an .xlsx workbook: {quoted(error)}.",
            "Save it as .xlsx or CSV, without a password.",
        ) from None


def _choose_sheet(
    request: TableRequest, workbook: Any, archive: zipfile.ZipFile
) -> tuple[str, Iterator[Record]]:
    names = _candidates(request, workbook)
    heads = {}
    for name in names:
        records = _records(request, workbook, archive, name)
        if head := list(islice(records, HEAD_ROWS)):
            heads[name] = head, records
    if not heads:
        raise request.fault("The sheet is empty." if len(names) == 1 else "Every sheet is empty.")
    fitting = [name for name, (head, _) in heads.items() if request.headers and named_header(request, head)]
    choices = fitting or list(heads)
    if len(choices) > 1:
        lacking = f", and none has the headers {listed(request.headers)}" * bool(
            request.headers and not fitting
        )
        raise request.fault(
            f"The table may be on any of the sheets {listed(choices)}{lacking}.",
            f"Choose one: {request.setting(f'sheet = {quoted(choices[0])}')}.",
        )
    return choices[0], chain(*heads[choices[0]])


def _candidates(request: TableRequest, workbook: Any) -> list[str]:
    names, sheet = workbook.sheet_names, request.sheet
    if sheet is None:
        return [
            entry.name
            for entry in workbook.sheets_metadata
            if entry.typ == type(entry.typ).WorkSheet and entry.visible == type(entry.visible).Visible
        ]
    if isinstance(sheet, int):
        found = names[sheet - 1 : sheet]
    else:
        found = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
    if not found:
        raise request.fault(f"The workbook has no sheet {quoted(sheet)}. Its sheets are {listed(names)}.")
    return found


def _read_sheet(request: TableRequest, sheet: str, records: Iterator[Record]) -> Table:
    named = replace(request, file=f"{request.file} (sheet {quoted(sheet)})")
    run = list(islice(records, RUN_ROWS + min(max(request.skip, request.header or 0), 1 << 20)))
    layout = find_layout(named, run[: HEAD_ROWS + max(request.skip, request.header or 0)])
    body = Body(named, layout, Notation(request.decimal, point_is_usual=True))
    foot: list[Record] = []
    while run:
        body.add(run)
        foot = (foot + run)[-FOOT_ROWS:]
        run = list(islice(records, RUN_ROWS))
    return body.finish(foot)


def _records(request: TableRequest, workbook: Any, archive: zipfile.ZipFile, name: str) -> Iterator[Record]:
    """Rows and columns are numbered as the sheet shows them, from A1."""
    markup = archive.read(_member(archive, name))
    _check_extent(request, markup, name)
    lost = _lost_cells(markup)
    del markup
    rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    width = max([len(rows[0]) if rows else 0, *(max(cells) + 1 for cells in lost.values())])
    for row in range(1, max([len(rows), *lost]) + 1):
        cells = [_cell(value) for value in rows[row - 1]] if row <= len(rows) else []
        cells += [""] * (width - len(cells))
        for position, text in lost.get(row, {}).items():
            cells[position] = text
        record = Record(row, cells)
        if not record.blank:
            yield record


def _cell(value: object) -> Cell:
    return float(value) if type(value) is float or type(value) is int else str(value)


def _member(archive: zipfile.ZipFile, name: str) -> str:
    """The file in the archive that holds a sheet."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
    key = next(value for attribute, value in attributes.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _position(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _check_extent(request: TableRequest, markup: bytes, name: str) -> None:
    columns, height = set(), 0
    for cell in FILLED_CELL.finditer(markup):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    width = max(map(_position, columns), default=0) + 1
    if height * width > MOST_SHEET_CELLS:
        raise request.fault(
            f"The sheet {quoted(name)} spans {height:,} rows and {width:,} columns, "
            f"over the limit of {MOST_SHEET_CELLS:,} cells.",
            "Clear any stray cells far from the table, or save it as CSV.",
        )


def _lost_cells(markup: bytes) -> dict[int, dict[int, str]]:
    """Errors and formulas without a value. The library gives them as empty, which would hide a row."""
    found = []
    if b't="e"' in markup:
        found += [(cell[1], cell[2].decode(errors="replace")) for cell in ERROR_CELL.finditer(markup)]
    if b"f>" in markup:
        found += [(cell[1], "=(a formula with no saved value)") for cell in UNCOMPUTED_CELL.finditer(markup)]
    lost: dict[int, dict[int, str]] = {}
    for attributes, text in found:
        if reference := REFERENCE.search(attributes):
            lost.setdefault(int(reference[2]), {})[_position(reference[1])] = text or "#N/A"
    return lost
