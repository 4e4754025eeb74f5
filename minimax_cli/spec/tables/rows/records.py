"""A row of a text table or a sheet, and the splitting of lines into rows."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables.cells import SHEET_ERROR, Cell, is_empty, is_number
from minimax_cli.spec.tables.request import WHITESPACE

ALIGNED = "  "  # the delimiter of a table whose cells hold single spaces
DATED = " T"  # runs of spaces, but for one between a date and its time
SPACED = (WHITESPACE, ALIGNED, DATED)
COMMENT = re.compile(r"\s*(?:#+|%+|!+|//)")
DATE_AND_TIME = re.compile(r"(?<!\S)(\d+[-/.]\w+[-/.]\d+ +\d+:\d\d\S*(?: [AP]M)?)")
WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
REMARK = re.compile(r"\s(?:#(?:\s[^\"]*)?|![^\"]*)$")


@dataclass(slots=True)
class Record:
    row: int  # counts the file's lines, or the sheet's rows, from 1
    cells: list[Cell]
    quoted: bool = False  # a first cell in quotes never starts a comment
    all_quoted: bool = False
    further_lines: int = 0  # those that a quoted cell runs over

    @property
    def blank(self) -> bool:
        return all(map(is_empty, self.cells))

    @property
    def commented(self) -> bool:
        first = self.cells[0]
        if self.quoted or not isinstance(first, str) or not COMMENT.match(first):
            return False
        # A line of #### alone is a ruled line. Beside a number, it is a value too wide for its column.
        is_rule = not first.strip("# ") and not any(is_number(cell) for cell in self.cells)
        return is_rule or not SHEET_ERROR.fullmatch(first.strip())

    @property
    def texts(self) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self.cells]

    @property
    def filled_width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        width = len(self.cells)
        while width and is_empty(self.cells[width - 1]):
            width -= 1
        return width


def split_lines(lines: list[str], first_row: int, delimiter: str, more: Iterator[str]) -> Iterator[Record]:
    """The rows that are not blank. A quoted cell that is open at the last line goes on in `more`."""
    remaining = iter(lines)
    row = first_row
    for line in remaining:
        record = Record(row, [], quoted=line.startswith('"'))
        if delimiter == WHITESPACE:
            record.cells += _words(line)
        elif delimiter == DATED:
            record.cells += _words(DATE_AND_TIME.sub(r'"\1"', line))
        elif delimiter == ALIGNED:
            record.cells += re.split(r"\s{2,}", line.strip())
        elif '"' not in line:
            record.cells += line.split(delimiter)
        else:
            following = () if COMMENT.match(line) else chain(remaining, more)
            reader = csv.reader(
                (text + "\n" for text in chain([line], following)), delimiter=delimiter, skipinitialspace=True
            )
            try:
                record.cells += next(reader)
            except csv.Error:
                raise LongCell(row, reader.line_num) from None
            record.further_lines = reader.line_num - 1
        record.all_quoted = record.quoted and line.count('"') >= 2 * len(record.cells)
        row += 1 + record.further_lines
        if record.further_lines or not record.blank:
            yield record


class LongCell(Exception):
    """A quoted cell has passed the limit of Python's reader, after so many lines."""

    def __init__(self, row: int, lines: int) -> None:
        super().__init__(row)
        self.row = row
        self.lines = lines


def _words(line: str) -> list[str]:
    """Cells between runs of spaces. A unit in brackets belongs to the heading before it."""
    if ("#" in line or "!" in line) and not COMMENT.match(line):
        line = REMARK.sub("", line)
    words: list[str] = []
    for inside_quotes, word in WORD.findall(line):
        if word[:1] in ("(", "[") and words and words[-1][-1:].isalpha():
            words[-1] += " " + word
        else:
            words.append(word or inside_quotes)
    return words
