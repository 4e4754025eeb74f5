"""What tables that stay on disk have in common: leaving out incomplete rows, and loading small ones."""

import numpy as np

from minimax_cli import progress
from minimax_cli.problem import Floats, Integers
from minimax_cli.spec.tables.dates import DATE_KINDS, Calendar
from minimax_cli.spec.tables.matrix import ChosenColumns
from minimax_cli.spec.tables.request import TableRequest
from minimax_cli.spec.tables.table import BLOCK_ROWS, MemoryTable, Table

# A binary table with no more used cells than this is read, and so checked, when it is opened.
SMALL_TABLE_CELLS = 1 << 20


def made_ready(request: TableRequest, table: Table, chosen: ChosenColumns, kinds: dict[str, str]) -> Table:
    """`kinds` has NumPy's letter for each column. Under `missing`, `table` gives NaN for a gap."""
    columns = list(chosen.positions)
    times = {
        name: Calendar(request).counts(kind == "M") for name, kind in kinds.items() if kind in DATE_KINDS
    }
    doubts = [*chosen.doubts, *([] if times else request.without_dates())]
    if table.rows * len(columns) <= SMALL_TABLE_CELLS:
        names = table.labels(list(range(table.rows))) if table.labels else None
        table = MemoryTable(table.rows, {column: table.column(column) for column in columns}, labels=names)
    if request.skips_missing and len(gaps := _incomplete_rows(request, table, columns)):
        doubts.append(request.incomplete(int(gaps[0]) + 1, len(gaps), table.rows))
        table = CompleteRows(table, gaps)
    table.matrix, table.doubts, table.times = chosen.matrix, tuple(doubts), times
    return table


def _incomplete_rows(request: TableRequest, table: Table, columns: list[str]) -> Integers:
    found = []
    with progress.task(f"Looking for incomplete rows in {request.file}", table.rows) as advance:
        for first in range(0, table.rows, BLOCK_ROWS):
            block = range(first, min(first + BLOCK_ROWS, table.rows))
            missing = np.zeros(len(block), bool)
            for column in columns:
                missing |= np.isnan(table.take(column, block))
            found.append(first + np.flatnonzero(missing))
            advance(len(block))
    return np.concatenate(found)


class CompleteRows(Table):
    """A table without some of its rows."""

    def __init__(self, table: Table, gaps: Integers) -> None:
        self.rows = table.rows - len(gaps)
        self._table = table
        self._kept_before = gaps - np.arange(len(gaps))
        if labels := table.labels:
            self.labels = lambda rows: labels(self._in_file(rows).tolist())

    def _in_file(self, members: range | Integers | list[int]) -> Integers:
        if isinstance(members, range):
            members = np.arange(members.start, members.stop, members.step)
        rows = np.asarray(members, dtype=np.int64)
        return rows + np.searchsorted(self._kept_before, rows, side="right")

    def is_complex(self, column: str) -> bool:
        return self._table.is_complex(column)

    def take(self, column: str, members: range | Integers) -> Floats:
        return self._table.take(column, self._in_file(members))
