"""The careful reading of a table's rows, which takes a row or says exactly what is wrong with it."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import takewhile

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import (
    UNCALCULATED,
    Cell,
    Notation,
    is_missing,
    is_number,
    is_reading,
    is_value,
    is_word,
    tidy,
)
from minimax_cli.spec.tables.columns import column_title
from minimax_cli.spec.tables.dates import DAY, NUMBER, TIME, Calendar, match_date, swappable
from minimax_cli.spec.tables.request import BadCell, TableRequest, quoted, rows_in_words
from minimax_cli.spec.tables.rows.footer import FOOT_ROWS, SUMMARY, Footer
from minimax_cli.spec.tables.rows.records import COMMENT, Record
from minimax_cli.spec.tables.rows.table_layout import TableLayout
from minimax_cli.spec.tables.table import MemoryTable

# What instruments and loggers write for a reading that failed: SCPI's infinity and NaN, and runs of nines.
NO_READING = (9.9e37, -9.9e37, 9.91e37, -999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
UNREAD_DATE = re.compile(r"\d:\d\d|\dT\d|\d[-/.]\d+[-/.]\d|(?:\d/|^[A-Z][a-z]+[- ])(?:19|20)\d\d$")


class Body:
    """Collects the used columns, a run of rows at a time."""

    def __init__(self, request: TableRequest, layout: TableLayout, notation: Notation) -> None:
        self.request = request
        self.layout = layout
        self.notation = notation
        self.positions = sorted(set(layout.columns.positions.values()))
        self.calendar = Calendar(request)
        self.kinds: dict[int, str] = {}  # whether each column holds numbers, dates or times
        self.rows = 0
        self.labels: list[str] = []
        self.doubts = list(layout.doubts)
        self._incomplete = array("q")
        self._swappable: SpecError | None = None  # the first date whose day and month may be swapped
        self._short_time: Record | None = None  # the first row with a time such as 1:30
        self._passed_over: list[int] = []  # comments that would do as data
        self._notes: list[Record] = []  # since the last row of data
        self._columns = [array("d") for _ in self.positions]  # these grow in place, unlike NumPy's
        self._complex = [False] * len(self.positions)

    def add_columns(self, rows: int, columns: Iterable[Floats]) -> None:
        """Take numbers that are known to be sound, in the order of `positions`."""
        if rows and self._notes:
            self._numbers(self._notes[0])  # It raises the fault of that row, which is inside the table.
        self.rows += rows
        for slot, values in enumerate(columns):
            if np.iscomplexobj(values) and not self._complex[slot]:
                self._complex[slot] = True
                self._columns[slot] = array("d", np.array(self._columns[slot], complex).tobytes())
            self._columns[slot].frombytes(np.asarray(values, self.type_of(slot)).tobytes())

    def type_of(self, slot: int) -> type:
        return complex if self._complex[slot] else float

    def add(self, records: Iterable[Record]) -> None:
        data = [record for record in records if self._is_data(record)]
        self.notation.learn(
            record.cells[k] for record in data for k in self.positions if k < len(record.cells)
        )
        if self.request.skips_missing:
            data = [record for record in data if self._is_complete(record)]
        notes = list(takewhile(self._is_note, reversed(data)))[::-1]
        data = data[: len(data) - len(notes)]
        rows = [self._numbers(record) for record in data]
        self.add_columns(len(rows), map(np.array, zip(*rows, strict=True)))
        self._notes += notes
        if (label := self.layout.columns.label) is not None:
            self.labels += ["".join(record.texts[label : label + 1]) for record in data]

    def finish(self, foot: list[Record]) -> MemoryTable:
        """`foot` holds the last rows again, as that is where a spreadsheet's totals stand."""
        request, layout = self.request, self.layout
        if count := len(self._incomplete):
            self.doubts.append(request.incomplete(self._incomplete[0], count, self.rows + count))
        if self._notes and not self.rows:
            self._numbers(self._notes[0])
        if not self.rows:
            raise request.no_rows()
        if self._swappable and self.calendar.in_doubt:
            raise self._swappable
        columns: dict[int, Floats] = {
            k: np.frombuffer(self._columns[slot], self.type_of(slot)) for slot, k in enumerate(self.positions)
        }
        foot = [record for record in foot if record.row >= layout.first_row and not record.commented]
        if self._notes:
            foot = [record for record in foot if record.row < self._notes[0].row]
            where = rows_in_words(self._notes[0].row, len(self._notes))
            self.doubts.append(f"Left out as notes under the table: {where} of {request.file}.")
        left_out = {*self._incomplete[-FOOT_ROWS:], *self._passed_over[-FOOT_ROWS:]}
        footer = Footer(
            request, layout, [record for record in foot if record.row not in left_out], columns.values()
        )
        footer.refuse_summaries()
        if self._passed_over:
            count = len(self._passed_over)
            more = f" and {count - 1:,} more like it" * (count > 1)
            self.doubts.append(
                f"Left out as comments: row {self._passed_over[0]} of {request.file}{more}. "
                "If that is data, remove the comment sign."
            )
        self.doubts += footer.doubts(left_out)
        table = self._table({name: columns[k] for name, k in layout.columns.positions.items()})
        table.times = {
            name: self.calendar.counts(self.kinds[k] != TIME)
            for name, k in layout.columns.positions.items()
            if self.kinds[k] != NUMBER
        }
        table.doubts = (*self.doubts, *self._doubts_about_marks(columns), *self._doubts_about_times(columns))
        return table

    def _table(self, named: dict[str, Floats]) -> MemoryTable:
        request, matrix = self.request, self.layout.columns.matrix
        if self.rows == 1 and matrix and not (self.layout.headers or request.used or request.label):
            # A lone row of numbers is a vector, as a lone column is.
            return MemoryTable(len(named), {matrix[0]: np.concatenate(list(named.values()))}, matrix[:1])
        return MemoryTable(self.rows, named, matrix, self.labels if request.label else None)

    def _doubts_about_marks(self, columns: dict[int, Floats]) -> Iterator[str]:
        """A mark for a failed reading lies far beyond the real ones, and so would decide the maximum."""
        for position, values in columns.items():
            real = values.real
            for mark in {real.min(), real.max()}.intersection(NO_READING):
                others = real[~np.isin(real, NO_READING)]
                if not (others / mark > 0.5).any():
                    yield (
                        f"The value {mark:g} in {self._column(position)} of {self.request.file} was read as "
                        "data, but is a usual mark of a failed reading. If it is one, replace it with NaN."
                    )

    def _doubts_about_times(self, columns: dict[int, Floats]) -> Iterator[str]:
        file = self.request.file
        if set(self.kinds.values()) <= {NUMBER}:
            yield from self.request.without_dates()
        if self._short_time:
            yield (
                f"The time in row {self._short_time.row} of {file} was read as hours and minutes. "
                "If it is minutes and seconds, write it as 0:01:30."
            )
        for position, kind in self.kinds.items():
            steps = np.diff(columns[position]) * (self.calendar.unit / DAY) if kind == TIME else None
            if steps is not None and (steps < -0.5).any() and 2 * (steps > 0).sum() >= len(steps):
                yield f"The times in {self._column(position)} of {file} pass midnight without dates."

    def _is_complete(self, record: Record) -> bool:
        """A short row of words is a note, and a long one is damaged. Both are refused later."""
        cells, layout = record.cells, self.layout
        if len(cells) < min(layout.allowed_widths):
            complete = not any(map(is_value, cells))
        else:
            too_long = record.filled_width > layout.named_width
            complete = too_long or not any(k >= len(cells) or is_missing(cells[k]) for k in self.positions)
        if not complete:
            self._incomplete.append(record.row)
        return complete

    def _is_note(self, record: Record) -> bool:
        """Whether it has no value and ends before a used column, as `END` or `Source: NIST` does."""
        if not self.positions or record.filled_width > self.positions[-1] or any(map(is_value, record.cells)):
            return False
        # A label beside empty cells is an incomplete row.
        return 0 in self.layout.numeric or len(record.cells) < min(self.layout.allowed_widths)

    def _is_data(self, record: Record) -> bool:
        if record.row < self.layout.first_row:
            return False
        if not self.layout.has_comments or not record.commented:
            return True
        label = COMMENT.sub("", str(record.cells[0]), count=1)
        others = [position for position in self.positions if position]
        if len(record.cells) not in self.layout.allowed_widths or not others:
            return False
        if not all(k < len(record.cells) and is_reading(record.cells[k]) for k in others):
            return False
        if not label[:1].strip() or (0 in self.positions and is_reading(label)):
            if not SUMMARY.fullmatch(label.strip()):
                self._passed_over.append(record.row)
            return False
        if 0 in self.positions:
            return True
        raise self.request.fault(
            f"Row {record.row} starts with {quoted(record.cells[0])}, so it may be a comment or data.",
            "To leave it out, put a space after the comment sign. To keep it, remove the sign.",
            record.row,
        )

    def _numbers(self, record: Record) -> list[complex]:
        layout, cells = self.layout, record.cells
        if (
            len(cells) not in layout.allowed_widths
            or (len(cells) > layout.named_width and record.filled_width > layout.named_width)
            or (self.positions and len(cells) <= self.positions[-1])
            or (layout.may_split and len(cells) > layout.width and any(map(is_number, cells[layout.width :])))
            or (
                len(cells) < layout.width and any(is_word(cells[k]) for k in layout.numeric if k < len(cells))
            )
        ):
            raise self._ragged(record)
        numbers = []
        for position in self.positions:
            try:
                numbers.append(self._number(record, position))
            except BadCell as bad:
                raise self._bad_cell(record, position, bad) from None
        return numbers

    def _number(self, record: Record, position: int) -> complex:
        cell, expected = record.cells[position], self.kinds.get(position)
        parts = None if expected == NUMBER or is_number(cell) else match_date(tidy(str(cell)))
        if parts:
            value, kind = self.calendar.read(parts)
            if self.calendar.in_doubt and not self._swappable:
                self._swappable = self._bad_cell(record, position, swappable(parts[0]))
            if kind == TIME and not (parts["second"] or parts["half"] or self._short_time):
                self._short_time = record
        try:
            number, kind = (value, kind) if parts else (self.notation.number(cell), NUMBER)
        except BadCell:
            if not is_number(cell) and is_reading(cell):
                raise _mixed(cell, "a date or a time", NUMBER) from None
            raise
        if kind != self.kinds.setdefault(position, kind):
            raise _mixed(cell, kind, self.kinds[position])
        return number

    def _column(self, position: int) -> str:
        return column_title(self.layout.headers, position)

    def _bad_cell(self, record: Record, position: int, bad: BadCell) -> SpecError:
        cell = record.cells[position]
        if bad.keys:
            hint = f"Say which it is: {self.request.setting(bad.keys)}."
        elif cell == UNCALCULATED:
            hint = "Open the workbook in a spreadsheet program, recalculate all of it, and save it."
        elif is_missing(cell):
            hint = self._remedy(record, self.request.missing_hint)
        elif UNREAD_DATE.search(str(cell)):
            hint = "If it is a date or a time, write it as 2024-01-31 08:00:00.25, or as either part of that."
        else:
            hint = self._remedy(record, "Mend the cell.")
        message = f"Row {record.row}, {self._column(position)} {bad.cause}."
        return SpecError(message, hint=hint, file=self.request.file, line=record.row, column=position + 1)

    def _ragged(self, record: Record) -> SpecError:
        layout, count = self.layout, len(record.cells)
        expected = min(layout.named_width, layout.width)
        if self.positions and count == layout.width <= self.positions[-1]:
            expected = layout.named_width
        elif count == expected:
            expected = layout.width
        others = "the header has" if layout.headers and expected == layout.named_width else "other rows have"
        message = f"Row {record.row} has {count} cell{'s' * (count != 1)}, but {others} {expected}"
        if count < expected:
            message += f": it ends before {self._column(count)}"
            remedy = "Give every row a cell for each column."
            if layout.headers and record.row == layout.first_row and layout.may_split:
                remedy += " Put quotes round a header that holds the delimiter."
        else:
            remedy = (
                "Give every column a header. Put quotes round a cell that holds the delimiter, "
                "such as a number with a decimal comma or a thousands separator."
            )
        return self.request.fault(message + ".", self._remedy(record, remedy), record.row)

    def _remedy(self, record: Record, otherwise: str) -> str:
        """It never offers `skip`: a row that cannot be data was passed over without it."""
        if record.texts == self.layout.headers:
            return "The row repeats the header: delete it."
        if not any(map(is_value, record.cells)) or any(SUMMARY.fullmatch(t.strip()) for t in record.texts):
            return f"{otherwise} If the row is a note or a total, start it with '# '."
        return otherwise


def _mixed(cell: Cell, kind: str, above: str) -> BadCell:
    return BadCell(f"holds {quoted(cell)}, which is {kind}, but the cell above is {above}")
