"""The quick reading of a run of lines, by NumPy. It declines whatever it might misread."""

import re
from functools import cached_property

import numpy as np

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables.records import ALIGNED, split_lines
from minimax_cli.spec.tables.request import WHITESPACE
from minimax_cli.spec.tables.table import Floats
from minimax_cli.spec.tables.table_layout import TableLayout

COMMENT_LINE = re.compile(r"^[^\S\n]*(?:#|%|//)", re.MULTILINE)


@dataclass
class LineRun:
    """Whole lines, without the last line end."""

    first_row: int
    text: str

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


class QuickReader:
    def __init__(self, layout: TableLayout, delimiter: str, positions: list[int]) -> None:
        self._layout = layout
        self._delimiter = delimiter
        self._positions = positions
        self._separators = (delimiter * (layout.width - 1) + "\n").encode()
        self._other_bytes = bytes(set(range(256)) - set(self._separators) - set(delimiter.encode()))
        self._all_numbers = (
            delimiter != WHITESPACE and delimiter.isascii() and layout.width == layout.named_width
        )

    def columns(self, run: LineRun, mark: str | None) -> list[Floats] | None:
        """The used columns, or None if the run needs care. `mark` is the decimal mark, if it is known."""
        if not self._positions or self._needs_care(run, mark):
            return None
        if mark != ".":
            text = run.text.replace(".", "?")  # so that NumPy refuses a point in a used cell
            run = LineRun(run.first_row, text.replace(",", ".") if mark else text)
        columns = self._as_one_line(run.text) or self._by_lines(run)
        return columns if columns and all(np.isfinite(values).all() for values in columns) else None

    def _needs_care(self, run: LineRun, mark: str | None) -> bool:
        text, delimiter = run.text, self._delimiter
        if delimiter in (ALIGNED, "?") or mark == delimiter or not text or text.isspace():
            return True
        if delimiter == WHITESPACE and any(sign in text for sign in '"#(['):
            return True
        if any(sign in text for sign in "#%/") and COMMENT_LINE.search(text):
            return True
        last = split_lines([text.rpartition("\n")[2]], 1, delimiter, iter([""])) if '"' in text else ()
        return any(record.further_lines for record in last)

    def _as_one_line(self, text: str) -> list[Floats] | None:
        """Bare numbers need not be cut into lines, once every line is seen to have all its delimiters."""
        if not self._all_numbers or '"' in text:
            return None
        skeleton = text.encode(errors="replace").translate(None, self._other_bytes) + b"\n"
        if skeleton != self._separators * (len(skeleton) // self._layout.width):
            return None
        try:
            cells = np.loadtxt(
                [text.replace("\n", self._delimiter)], comments=None, delimiter=self._delimiter
            )
        except ValueError:
            self._all_numbers = False
            return None
        rows = cells.reshape(-1, self._layout.width)
        return [rows[:, position] for position in self._positions]

    def _by_lines(self, run: LineRun) -> list[Floats] | None:
        layout, used = self._layout, set(self._positions)
        kinds = [(str(k), "f8" if k in used else "U1") for k in range(layout.width)]
        delimiter = None if self._delimiter == WHITESPACE else self._delimiter
        try:
            rows = np.loadtxt(run.lines, kinds, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        if '"' in run.text and len(rows) != len(run.lines) - run.lines.count(""):
            return None
        if any((rows[str(k)] != "").any() for k in range(layout.named_width, layout.width)):
            return None
        return [rows[str(position)] for position in self._positions]
