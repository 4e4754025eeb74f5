"""The quick reading of a run of lines, by NumPy. It declines whatever it might misread."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables.dates import DATE, NUMBER, ZONED_DATE
from minimax_cli.spec.tables.request import WHITESPACE
from minimax_cli.spec.tables.rows.body import Body
from minimax_cli.spec.tables.rows.records import ALIGNED, DATED, split_lines

COMMENT_LINE = re.compile(r"^[^\S\n]*(?:#|%|!|//)", re.MULTILINE)
# Dates that NumPy reads as the careful reading does, with each digit written as 0.
ISO_DATE = {
    DATE: re.compile(rb"0000-00-00(?:[T ]00:00(?::00(?:\.0{1,6})?)?)?"),
    ZONED_DATE: re.compile(rb"0000-00-00[T ]00:00(?::00(?:\.0{1,6})?)?Z"),
}
DATE_BYTES = 32  # more than any of them has


@dataclass
class LineRun:
    """Whole lines, without the last line end."""

    first_row: int
    text: str

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


class QuickReader:
    def __init__(self, body: Body, delimiter: str) -> None:
        self._body = body
        self._layout = layout = body.layout
        self._delimiter = delimiter
        self._positions = body.positions
        self._separators = (delimiter * (layout.width - 1) + "\n").encode()
        self._other_bytes = bytes(set(range(256)) - set(self._separators) - set(delimiter.encode()))
        self._all_numbers = (
            delimiter != WHITESPACE and delimiter.isascii() and layout.width <= layout.named_width
        )

    def add(self, run: LineRun) -> bool:
        """Add the run's rows to the table. False if the run needs care."""
        body = self._body
        columns = self.columns(run, body.notation.mark)
        if not columns:
            return False
        if self._layout.columns.label is not None:
            labels = self._texts(run, self._layout.columns.label, object)
            if labels is None or len(labels) != len(columns[0]):
                return False
            body.labels += labels.tolist()
        body.add_columns(len(columns[0]), columns)
        return True

    def columns(self, run: LineRun, mark: str | None) -> list[Floats] | None:
        """The used columns, or None if the run needs care. `mark` is the decimal mark, if it is known."""
        kinds = self._body.kinds
        if not kinds or self._positions[-1] >= self._layout.width or self._needs_care(run, mark):
            return None
        dates = {k: self._dates(run, k) for k, kind in kinds.items() if kind != NUMBER}
        if any(values is None for values in dates.values()):
            return None
        types = {k: self._body.type_of(slot) for slot, k in enumerate(self._positions) if k not in dates}
        if mark != ".":
            text = run.text.replace(".", "?")  # so that NumPy refuses a point in a used cell
            run = LineRun(run.first_row, text.replace(",", ".") if mark else text)
        is_plain = not dates and complex not in types.values()
        numbers = (is_plain and self._as_one_line(run.text)) or self._by_lines(run, types)
        if numbers is None or not all(np.isfinite(values).all() for values in numbers.values()):
            return None
        found: dict[int, Any] = numbers | dates
        return [found[position] for position in self._positions]

    def _texts(self, run: LineRun, position: int, kind: Any) -> NDArray[Any] | None:
        try:
            return self._load(run, kind, position)
        except ValueError:
            return None

    def _load(self, run: LineRun, kinds: Any, position: int | None = None) -> NDArray[Any]:
        delimiter = None if self._delimiter == WHITESPACE else self._delimiter
        return np.loadtxt(
            run.lines, kinds, comments=None, delimiter=delimiter, usecols=position, quotechar='"', ndmin=1
        )

    def _dates(self, run: LineRun, position: int) -> Floats | None:
        """Only dates of ISO 8601 that are all written alike."""
        pattern = ISO_DATE.get(self._body.kinds[position])
        texts = self._texts(run, position, f"S{DATE_BYTES}") if pattern else None
        if pattern is None or texts is None:
            return None
        forms = texts.tobytes().translate(bytes.maketrans(b"123456789", b"0" * 9))
        form = forms[:DATE_BYTES].rstrip(b"\0")
        if forms != forms[:DATE_BYTES] * len(texts) or not pattern.fullmatch(form) or min(texts) < b"0001":
            return None
        try:
            return self._body.calendar.numbers(texts.astype(f"S{len(form.rstrip(b'Z'))}").astype("M8[us]"))
        except ValueError:
            return None

    def _needs_care(self, run: LineRun, mark: str | None) -> bool:
        text, delimiter = run.text, self._delimiter
        if delimiter in (ALIGNED, DATED, "?") or mark == delimiter or not text or text.isspace():
            return True
        if delimiter == WHITESPACE and any(sign in text for sign in '"#!(['):
            return True
        if any(sign in text for sign in "#%!/") and COMMENT_LINE.search(text):
            return True
        last = split_lines([text.rpartition("\n")[2]], 1, delimiter, iter([""])) if '"' in text else ()
        return any(record.further_lines for record in last)

    def _as_one_line(self, text: str) -> dict[int, Floats] | None:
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
        return {position: rows[:, position] for position in self._positions}

    def _by_lines(self, run: LineRun, types: dict[int, type]) -> dict[int, Floats] | None:
        layout = self._layout
        try:
            rows = self._load(run, [(str(k), types.get(k, "U1")) for k in range(layout.width)])
        except ValueError:
            return None
        if '"' in run.text and len(rows) != len(run.lines) - run.lines.count(""):
            return None
        if any((rows[str(k)] != "").any() for k in range(layout.named_width, layout.width)):
            return None
        return {position: rows[str(position)] for position in types}
