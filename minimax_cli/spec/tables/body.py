"""The careful reading of a table's rows, which takes a row or says exactly what is wrong with it."""

import cmath
import re
from array import array
from collections.abc import Iterable

import numpy as np

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.cells import BadCell, Notation, is_empty, is_number, is_value
from minimax_cli.spec.tables.records import COMMENT, Record
from minimax_cli.spec.tables.request import TableRequest, quoted
from minimax_cli.spec.tables.table import Floats, MemoryTable
from minimax_cli.spec.tables.table_layout import TableLayout

FOOT_ROWS = 32  # the last rows are kept, as a spreadsheet's totals may stand among them
SUMMARY_ROWS = 8
SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|suma|totale|totaal|mean|average|avg|median"
    r"|mittelwert|moyenne|std\.? ?dev|stdev|Σ)\s*[:=]?"
)


class Body:
    """Collects the used columns, a run of rows at a time."""

    def __init__(self, request: TableRequest, layout: TableLayout, notation: Notation) -> None:
        self.request = request
        self.layout = layout
        self.notation = notation
        self.positions = sorted(set(layout.positions.values()))
        self.rows = 0
        self._passed_over: list[int] = []  # comments that would do as data
        self._columns = [array("d") for _ in self.positions]  # these grow in place, unlike NumPy's
        self._complex = [False] * len(self.positions)

    def add_columns(self, rows: int, columns: Iterable[Floats]) -> None:
        """Take numbers that are known to be sound, in the order of `positions`."""
        self.rows += rows
        for slot, values in enumerate(columns):
            if np.iscomplexobj(values) and not self._complex[slot]:
                self._complex[slot] = True
                self._columns[slot] = array("d", np.array(self._columns[slot], complex).tobytes())
            self._columns[slot].frombytes(np.asarray(values, self._type(slot)).tobytes())

    def _type(self, slot: int) -> type:
        return complex if self._complex[slot] else float

    def add(self, records: Iterable[Record]) -> None:
        data = [record for record in records if self._is_data(record)]
        self.notation.learn(
            record.cells[k] for record in data for k in self.positions if k < len(record.cells)
        )
        rows = [self._numbers(record, first=not self.rows and record is data[0]) for record in data]
        self.add_columns(len(rows), map(np.array, zip(*rows, strict=True)))

    def finish(self, foot: list[Record]) -> MemoryTable:
        """`foot` holds the last rows again, as that is where a spreadsheet's totals stand."""
        if not self.rows:
            raise self.request.fault("The table has no rows of data.")
        columns: dict[int, Floats] = {
            k: np.frombuffer(self._columns[slot], self._type(slot)) for slot, k in enumerate(self.positions)
        }
        foot = [record for record in foot if record.row >= self.layout.first_row and not record.commented]
        self._refuse_summaries(foot, columns)
        named = {name: columns[k] for name, k in self.layout.positions.items()}
        table = MemoryTable(self.rows, named, self.layout.matrix)
        if self._passed_over:
            count = len(self._passed_over)
            more = f" and {count - 1:,} more like it" * (count > 1)
            table.doubt = (
                f"Left out as comments: row {self._passed_over[0]} of {self.request.file}{more}. "
                "If that is data, remove the comment sign."
            )
        return table

    def _is_data(self, record: Record) -> bool:
        if record.row < self.layout.first_row:
            return False
        if not self.layout.has_comments or not record.commented:
            return True
        label = COMMENT.sub("", str(record.cells[0]), count=1)
        others = [position for position in self.positions if position]
        if len(record.cells) not in self.layout.allowed_widths or not others:
            return False
        if not all(k < len(record.cells) and is_number(record.cells[k]) for k in others):
            return False
        if not label[:1].strip() or (0 in self.positions and is_number(label)):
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

    def _numbers(self, record: Record, first: bool) -> list[complex]:
        layout, cells = self.layout, record.cells
        if (
            len(cells) not in layout.allowed_widths
            or (len(cells) > layout.named_width and record.filled_width > layout.named_width)
            or (self.positions and len(cells) <= self.positions[-1])
        ):
            raise self._ragged(record, first)
        numbers = []
        for position in self.positions:
            try:
                numbers.append(self.notation.number(cells[position]))
            except BadCell as bad:
                raise self._bad_cell(record, position, bad, first) from None
        return numbers

    def _column(self, position: int) -> str:
        headers = self.layout.headers or []
        header = headers[position].strip() if position < len(headers) else ""
        return f"column {position + 1} ({quoted(header)})" if header else f"column {position + 1}"

    def _bad_cell(self, record: Record, position: int, bad: BadCell, first: bool) -> SpecError:
        if bad.keys:
            hint = f"Say which it is: {self.request.setting(bad.keys)}."
        else:
            hint = self._remedy(record, first, "Put a number there, or delete the row.")
        message = f"Row {record.row}, {self._column(position)} {bad.cause}."
        return SpecError(message, hint=hint, file=self.request.file, line=record.row, column=position + 1)

    def _ragged(self, record: Record, first: bool) -> SpecError:
        count, expected = len(record.cells), self.layout.named_width
        others = "the header has" if self.layout.headers else "other rows have"
        message = f"Row {record.row} has {count} cell{'s' * (count != 1)}, but {others} {expected}"
        if count < expected:
            message += f": it ends before {self._column(count)}"
            remedy = "Give every row a cell for each column."
        else:
            remedy = (
                "Give every column a header. Put quotes round a cell that holds the delimiter, "
                "such as a number with a decimal comma or a thousands separator."
            )
        return self.request.fault(message + ".", self._remedy(record, first, remedy), record.row)

    def _remedy(self, record: Record, first: bool, otherwise: str) -> str:
        if first:
            skip = self.request.setting(f"skip = {record.row}")
            return f"{otherwise} If the row holds units or headings, {skip}."
        if record.texts == self.layout.headers:
            return "The row repeats the header: delete it."
        if not any(map(is_value, record.cells)) or any(SUMMARY.fullmatch(t.strip()) for t in record.texts):
            return f"{otherwise} If the row is a note or a total, start it with '# '."
        return otherwise

    def _refuse_summaries(self, foot: list[Record], columns: dict[int, Floats]) -> None:
        """A total whose label is in an unused column would pass for data."""
        remedy = "Delete the row, or start it with '# '. If it is data, give it another label."
        for record in foot[-SUMMARY_ROWS:]:
            for position, text in enumerate(record.texts):
                # A label that comes more than once is a category.
                if SUMMARY.fullmatch(text.strip()) and sum(text in other.texts for other in foot) == 1:
                    message = f"Row {record.row}, {self._column(position)} holds {quoted(text)}"
                    raise self.request.fault(
                        f"{message}, so the row looks like a summary.", remedy, record.row
                    )
        unlabelled = len(foot) > 3 and _lacks_label(foot[-1], foot[-2])
        if unlabelled and columns and all(map(_ends_in_total, columns.values())):
            message = f"Row {foot[-1].row} has no label and is the sum of the rows above, like a total."
            raise self.request.fault(message, remedy, foot[-1].row)


def _lacks_label(record: Record, above: Record) -> bool:
    return is_empty(record.cells[0]) and not is_empty(above.cells[0])


def _ends_in_total(values: Floats) -> bool:
    with np.errstate(all="ignore"):
        return bool(values[-1]) and cmath.isclose(values[:-1].sum(), values[-1], rel_tol=1e-6)
