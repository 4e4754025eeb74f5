"""The cells of an OpenDocument workbook, read as a stream of XML."""

import math
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from minimax_cli.spec.tables.cells import SHEET_ERROR, UNCALCULATED, Cell
from minimax_cli.spec.tables.sheets.sheet_source import SparseRow, as_time, local_name, open_member

OFFICE, TABLE, TEXT, STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
MOST_FILLED_CELLS = 50_000_000  # a few bytes can repeat a cell billions of times


class TooManyCells(Exception):
    pass


class OdsSheets:
    """All the sheets are in one document, so they are read at once. Repeated rows are held once."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.sheets: dict[str, bool] = {}
        self.doubts: dict[str, str] = {}
        self._runs: dict[str, list[tuple[range, dict[int, Cell]]]] = {}
        hidden: set[str | None] = set()
        runs: list[tuple[range, dict[int, Cell]]] = []
        number, filled = 1, 0
        with open_member(archive, "content.xml") as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == TABLE + "table-row":
                    count = int(element.get(TABLE + "number-rows-repeated", 1))
                    if cells := _cells(element):
                        runs.append((range(number, number + count), cells))
                    number, filled = number + count, filled + count * len(cells)
                    if filled > MOST_FILLED_CELLS:
                        raise TooManyCells
                    element.clear()
                elif element.tag == TABLE + "table":
                    name = element.get(TABLE + "name", "")
                    self.sheets[name] = element.get(TABLE + "style-name") not in hidden
                    self._runs[name], runs, number = runs, [], 1
                elif element.tag == STYLE + "style" and any(map(_hides, element)):
                    hidden.add(element.get(STYLE + "name"))

    def rows(self, sheet: str) -> Iterator[SparseRow]:
        return ((number, cells) for numbers, cells in self._runs[sheet] for number in numbers)


def _hides(properties: Element) -> bool:
    return properties.get(TABLE + "display") == "false"


def _cells(row: Element) -> dict[int, Cell]:
    cells: dict[int, Cell] = {}
    position = 0
    for cell in row:
        count = int(cell.get(TABLE + "number-columns-repeated", 1))
        if (value := _value(cell)) != "":
            if len(cells) + count > MOST_FILLED_CELLS // 100:
                raise TooManyCells
            cells.update(dict.fromkeys(range(position, position + count), value))
        position += count
    return cells


def _value(cell: Element) -> Cell:
    kind = cell.get(OFFICE + "value-type")
    shown = "\n".join(map(_shown, cell.iterfind(TEXT + "p")))
    # LibreOffice marks an error in an attribute of its own. Older versions store a 0 and show the error.
    marked = any(local_name(name) == "value-type" and value == "error" for name, value in cell.attrib.items())
    if marked or SHEET_ERROR.fullmatch(shown.strip("#") and shown) or re.fullmatch(r"Err:\d+", shown):
        return shown if SHEET_ERROR.fullmatch(shown) else "#VALUE!"
    if kind in ("float", "percentage", "currency") and (saved := cell.get(OFFICE + "value")):
        return float(saved) if math.isfinite(float(saved)) else saved
    if kind == "date":
        return cell.get(OFFICE + "date-value", shown)
    if kind == "time" and (parts := DURATION.fullmatch(cell.get(OFFICE + "time-value", ""))):
        lengths = zip(parts.groups()[1:], (86_400, 3600, 60, 1), strict=True)
        return as_time(sum(float(parts[1] + (count or "0")) * seconds for count, seconds in lengths))
    if kind == "boolean":
        return cell.get(OFFICE + "boolean-value", shown).upper()
    if TABLE + "formula" in cell.attrib and kind != "string" and not len(cell):
        return UNCALCULATED
    return shown or cell.get(OFFICE + "string-value", "")


def _shown(element: Element) -> str:
    own = " " if element.tag in (TEXT + "s", TEXT + "tab", TEXT + "line-break") else element.text or ""
    return own + "".join(_shown(child) + (child.tail or "") for child in element)
