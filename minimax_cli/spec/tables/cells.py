"""Numbers as people write them in a cell, and why a cell is not one."""

import cmath
import re
from collections.abc import Iterable

from minimax_cli.spec.tables.columns import INVISIBLE
from minimax_cli.spec.tables.dates import match_date
from minimax_cli.spec.tables.request import BadCell, quoted

Cell = str | float  # a workbook's numbers are floats already

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}
SPACERS = " '\u2019\u00a0\u2009\u202f"
# Minus signs, and the full-width forms that East Asian keyboards give.
AS_ASCII = str.maketrans("\u2212\u2013－＋．，０１２３４５６７８９", "---+.,0123456789")


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<spacer>[{OTHER_MARK[mark]}{SPACERS}])\d{{3}}(?:(?P=spacer)\d{{3}})*"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(
        rf"[-+]?(?:(?:\d+(?:{fraction})?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?|{grouped}(?:{fraction})?)", re.ASCII
    )


NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}
SPELLING = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(other + SPACERS))
    for mark, other in OTHER_MARK.items()
}
_PART = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# As Python, NumPy, MATLAB and R write it.
COMPLEX = re.compile(rf"(\()? *(?:([-+]?{_PART}) *(?=[-+]))?(\+?-|\+)? *({_PART})[ij] *(?(1)\))", re.ASCII)
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
SHEET_ERROR = re.compile(r"#(?:N/[ABD]|NV|GETTING_DATA|[^\sa-z]+[!?]|#{2,})")
# The second line has the marks of Microsoft's C library, pandas and databases.
MISSING = re.compile(
    r"(?i)[-+]?(?:nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|missing|err(?:or)?|[-–—?.*]+"
    r"|-?(?:nan\(\w+\)|1\.#(?:IND|[QS]NAN)0*)|(?-i:NaT|<NA>|\\N)"
)
UNCALCULATED = "=(a formula with no saved value)"  # what the readers of sheets put in such a cell
DAMAGED_NUMBER = re.compile(r"[-+<>~$€£(]*\s*[.,]?\d")


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = INVISIBLE.sub("", cell).translate(AS_ASCII)
    return cell.strip()


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not tidy(cell)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if not isinstance(cell, str):
        return True
    text = tidy(cell)
    return any(pattern.fullmatch(text) for pattern in (*NUMBER.values(), COMPLEX))


def is_value(cell: Cell) -> bool:
    """Whether the cell is a number, a damaged one or a sign of a missing one, rather than a heading."""
    text = tidy(str(cell))
    if DAMAGED_NUMBER.match(text) or MISSING.fullmatch(text) or SHEET_ERROR.fullmatch(text):
        return True
    return text == UNCALCULATED or bool(match_date(text))


def is_reading(cell: Cell) -> bool:
    """Whether the cell is a number, a date or a time."""
    return is_number(cell) or bool(match_date(tidy(str(cell))))


def is_word(cell: Cell) -> bool:
    return not is_empty(cell) and not is_value(cell)


def is_missing(cell: Cell) -> bool:
    """Whether the cell says that there is no value. Infinity is one, and so is what #### hides."""
    text = tidy(str(cell))
    if not text or SHEET_ERROR.fullmatch(text):
        return not text.startswith("##")
    return bool(MISSING.fullmatch(text)) and not re.search("(?i)inf|∞", text)


class Notation:
    """A file's decimal mark, learnt from its cells unless the spec gives it.

    `1,234` has two readings. It is a fraction if other cells show a decimal comma. It is a thousand
    only if the spec says so, or a cell such as `1,234.5` shows that the file groups its digits.
    """

    def __init__(self, given: str | None, point_is_usual: bool) -> None:
        self.mark = given
        self._groups = given is not None
        self._point_is_usual = point_is_usual

    def learn(self, cells: Iterable[Cell]) -> None:
        doubtful_point = False
        for cell in cells:
            if self._groups:
                return
            if not isinstance(cell, str) or (self.mark and OTHER_MARK[self.mark] not in cell):
                continue
            text = tidy(cell)
            marks = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(text)]
            if len(marks) == 1 and self.mark in (None, marks[0]):
                self.mark, self._groups = marks[0], OTHER_MARK[marks[0]] in text
            doubtful_point |= len(marks) == 2 and "." in text
        if self.mark is None and doubtful_point and self._point_is_usual:
            self.mark = "."

    def number(self, cell: Cell) -> complex:
        value = self._parse(tidy(cell)) if isinstance(cell, str) else cell
        if not cmath.isfinite(value):
            raise BadCell(f"holds {quoted(cell)}, which is too large to be a finite number")
        return value

    def _parse(self, text: str) -> complex:
        mark = self.mark or "."
        doubt = None if self._groups else EITHER_WAY.fullmatch(text)
        if doubt and doubt[1] != self.mark:
            raise BadCell(
                f"holds {quoted(text)}, which is ambiguous: its {MARK_NAMES[doubt[1]]} may be a decimal "
                "mark or a thousands separator",
                f'decimal = "{doubt[1]}" (for {text.replace(",", ".")}) or '
                f'decimal = "{OTHER_MARK[doubt[1]]}" (for {text.replace(doubt[1], "")})',
            )
        if not NUMBER[mark].fullmatch(text):
            if parts := COMPLEX.fullmatch(text):
                self.mark = self.mark or ("." if "." in text else None)
                return complex(float(parts[2] or 0), float((parts[3] or "")[-1:] + parts[4]))
            raise BadCell(_cause(text, mark))
        return float(text.translate(SPELLING[mark]))


def _cause(text: str, mark: str) -> str:
    if not text:
        return "is empty"
    if text == UNCALCULATED:
        return "holds a formula with no saved value, as it was never calculated"
    if is_number(text):
        return f"holds {quoted(text)}, but the file's decimal mark is the {MARK_NAMES[mark]}"
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return f"holds {quoted(text)}, which is not a finite number"
    if SHEET_ERROR.fullmatch(text):
        return f"holds the spreadsheet error {quoted(text)}, which is not a number"
    if text.endswith("%"):
        return f"holds {quoted(text)}, which is a percentage and not a plain number"
    return f"holds {quoted(text)}, which is not a number"
