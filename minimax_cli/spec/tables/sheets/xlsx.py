"""The cells of an `.xlsx` workbook, read as a stream of XML."""

import math
import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from minimax_cli.spec.tables.cells import UNCALCULATED, Cell
from minimax_cli.spec.tables.sheets.sheet_source import SparseRow, as_time, elements, local_name, open_member

TRUE = ("1", "true")
# The numbers of the built-in formats, with those of East Asian versions.
DATE_FORMATS = {*range(14, 18), 22, *range(27, 32), 36, *range(50, 55), 57, 58}
TIME_FORMATS = {*range(18, 22), *range(32, 36), 45, 46, 47, 55, 56}
LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm|a/p')
ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
FALSE_LEAP_DAY = 60  # the number of 29 February 1900, a day that only Excel has


class XlsxSheets:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.doubts: dict[str, str] = {}
        book = self._parsed("xl/workbook.xml")
        links = {link.get("Id"): link for link in self._parsed("xl/_rels/workbook.xml.rels")}
        paths = {
            key: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
            for key, link in links.items()
        }
        kinds = {key: link.get("Type", "").rpartition("/")[2] for key, link in links.items()}
        self.sheets: dict[str, bool] = {}
        self._paths: dict[str, str] = {}
        for sheet in book.iterfind(".//{*}sheet"):
            key = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
            self.sheets[sheet.attrib["name"]] = (
                sheet.get("state", "visible") == "visible" and kinds[key] == "worksheet"
            )
            self._paths[sheet.attrib["name"]] = paths[key]
        parts = {kinds[key]: path for key, path in paths.items()}
        self._strings: list[str] = []
        if "sharedStrings" in parts:
            self._strings = list(map(_text, elements(open_member(archive, parts["sharedStrings"]), "si")))
        self._styles = _date_styles(self._parsed(parts["styles"])) if "styles" in parts else {}
        self._from_1904 = any(each.get("date1904") in TRUE for each in book.iterfind("{*}workbookPr"))
        # A library that cannot calculate stores 0 for each formula, and leaves the work to the next reader.
        self._uncalculated = any(
            each.get("fullCalcOnLoad") in TRUE or each.get("calcOnSave", "1") not in TRUE
            for each in book.iterfind("{*}calcPr")
        )

    def _parsed(self, name: str) -> Element:
        with open_member(self._archive, name) as stream:
            return ElementTree.parse(stream).getroot()

    def rows(self, sheet: str) -> Iterator[SparseRow]:
        """A row or a cell without a reference follows the one before it."""
        number = 0
        spills: list[tuple[int, range]] = []  # the last row and the columns of each formula over a range
        for row in elements(open_member(self._archive, self._paths[sheet]), "row"):
            space = row.tag.removesuffix("row")
            cell_tag, value_tag, formula_tag = (space + name for name in "cvf")
            number, position, cells = int(row.get("r") or number + 1), -1, {}
            spills = spills and [spill for spill in spills if spill[0] >= number]
            for cell in row.findall(cell_tag):
                reference = cell.get("r")
                position = _position(reference.rstrip("0123456789")) if reference else position + 1
                if not len(cell):
                    continue
                formula = cell.find(formula_tag)
                if formula is not None and formula.get("t") == "array" and self._uncalculated:
                    last = formula.get("ref", "").rpartition(":")[2]
                    if letters := last.rstrip("0123456789"):
                        spills.append((int(last[len(letters) :]), range(position, _position(letters) + 1)))
                is_formula = formula is not None or (
                    bool(spills) and any(position in each for _, each in spills)
                )
                if (value := self._value(cell, cell.findtext(value_tag), is_formula)) != "":
                    cells[position] = value
            if cells:
                yield number, cells

    def _value(self, cell: Element, saved: str | None, is_formula: bool) -> Cell:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind("{*}is")))
        if kind == "str" and saved is not None:
            return saved
        saved = (saved or "").strip()
        if kind == "e":
            return saved or "#N/A"
        if not saved:
            return UNCALCULATED if is_formula else ""
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return "TRUE" if saved in TRUE else "FALSE"
        if kind != "n":
            return saved
        number = float(saved)
        if is_formula and self._uncalculated and number == 0:
            return UNCALCULATED
        if not math.isfinite(number):
            return saved
        style = self._styles.get(cell.get("s", "0"))
        return number if style is None else self._moment(number, has_date=style)

    def _moment(self, days: float, has_date: bool) -> str:
        if not has_date or (0 <= days < 1 and not self._from_1904):
            return as_time(86_400 * days)
        start = datetime(1904, 1, 1) if self._from_1904 else datetime(1899, 12, 30 + (days < FALSE_LEAP_DAY))
        try:
            moment = start + timedelta(milliseconds=round(86_400_000 * days))
        except OverflowError:
            return "####"
        return str(moment).removesuffix(" 00:00:00")


@cache
def _position(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _text(string: Element) -> str:
    """Its runs, without any guide to their pronunciation."""
    runs = (
        part if local_name(part.tag) == "t" else part.find("{*}t")
        for part in string
        if local_name(part.tag) != "rPh"
    )
    text = "".join(run.text or "" for run in runs if run is not None)
    return ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _date_styles(styles: Element) -> dict[str, bool]:
    """The styles that show a number as a date (true) or as a time (false), by their numbers."""
    formats = dict.fromkeys(DATE_FORMATS, True) | dict.fromkeys(TIME_FORMATS, False)
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        number, code = int(each.attrib["numFmtId"]), LITERALS.sub("", each.get("formatCode", "").lower())
        formats.pop(number, None)
        if re.search("[dyhms]", code) and "#" not in code and not re.search("0.*[dyhms]", code):
            formats[number] = bool(re.search("[dy]", code) or not re.search("[hs]", code))
    used = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(style): formats[number] for style, number in enumerate(used) if number in formats}
