"""What the model may know of a table, and the kind that is held in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from minimax_cli import progress
from minimax_cli.problem import Floats, Integers

BLOCK_ROWS = 1 << 16


class Table(ABC):
    """Columns of finite numbers, under the names that the spec uses. Safe to share between threads."""

    rows: int
    doubts: tuple[str, ...] = ()  # warnings about how the file was read
    labels: Callable[[list[int]], list[str]] | None = None  # the names of rows, counted from 0 and ascending
    # If a formula uses the table as a whole, its entry (i, j), counted from 0, is `take(matrix[j], i)`.
    matrix: tuple[str, ...] = ()
    headers: Mapping[str, str] = {}  # of the used columns, as the file spells them
    times: Mapping[str, str] = {}  # what each used column of dates or times counts, such as "days"

    @abstractmethod
    def take(self, column: str, members: range | Integers) -> Floats:
        """The values in some rows, counted from 0, in the shape of `members`. Do not write to them.

        They are complex128 if `is_complex(column)`, and float64 otherwise.
        """

    def is_complex(self, column: str) -> bool:
        """Whether `take` gives complex values. It reads nothing, so the lowering can ask before it
        splits an entry into the real and imaginary parts of `take`."""
        return False

    def column(self, column: str) -> Floats:
        values = np.empty(self.rows, complex if self.is_complex(column) else float)
        with progress.task(f"Reading the column {column}", self.rows) as advance:
            for first in range(0, self.rows, BLOCK_ROWS):
                block = range(first, min(first + BLOCK_ROWS, self.rows))
                values[block.start : block.stop] = self.take(column, block)
                advance(len(block))
        return values


class MemoryTable(Table):
    def __init__(
        self,
        rows: int,
        columns: dict[str, Floats],
        matrix: tuple[str, ...] = (),
        labels: list[str] | None = None,
    ) -> None:
        self.rows = rows
        self.matrix = matrix
        if labels is not None:
            self.labels = lambda rows: [labels[row] for row in rows]
        self._columns = columns
        for values in columns.values():
            values.flags.writeable = False

    def take(self, column: str, members: range | Integers) -> Floats:
        if isinstance(members, range) and members.step > 0:
            return self._columns[column][members.start : members.stop : members.step]
        return self._columns[column][np.asarray(members, dtype=np.int64)]

    def is_complex(self, column: str) -> bool:
        return np.iscomplexobj(self._columns[column])

    def column(self, column: str) -> Floats:
        return self._columns[column]


class StreamedTable(Table):
    """A table that stays on disk, and is read a run of rows or a sorted set of rows at a time."""

    @abstractmethod
    def _run(self, column: str, first: int, stop: int) -> Floats: ...

    @abstractmethod
    def _scattered(self, column: str, rows: Integers) -> Floats:
        """`rows` ascend, without repeats."""

    def take(self, column: str, members: range | Integers) -> Floats:
        if isinstance(members, range) and members.step == 1 and members:
            return self._run(column, members.start, members.stop)
        wanted = np.asarray(members, dtype=np.int64)
        if wanted.size == 0:
            return np.empty(wanted.shape, complex if self.is_complex(column) else float)
        first, stop = int(wanted.min()), int(wanted.max()) + 1
        if stop - first <= 2 * wanted.size:
            return self._run(column, first, stop)[wanted - first]
        rows, copies = np.unique(wanted, return_inverse=True)
        return self._scattered(column, rows)[copies].reshape(wanted.shape)
