"""A sparse matrix that is put together from its entries, in the coordinate format."""

from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Integers, SparseMatrix
from minimax_cli.system.late_import import import_late

# Past this many waiting entries, the equal cells are added up, so that memory follows the nonzeros.
_MOST_WAITING = 1 << 23


class Triplets:
    """Entries that fall on one cell are added."""

    def __init__(self, height: int, width: int) -> None:
        self.shape = height, width
        self._parts: list[tuple[Integers, Integers, Floats]] = []
        self._waiting = 0
        self._sum: SparseMatrix | None = None

    def __len__(self) -> int:
        return self.shape[0]

    def add(self, rows: Any, columns: Any, values: Any) -> None:
        """The arguments are broadcast against each other."""
        rows, columns, values = (each.ravel() for each in np.broadcast_arrays(rows, columns, values))
        self._parts.append((rows, columns, values))
        self._waiting += len(values)
        if self._waiting > _MOST_WAITING:
            self.matrix()

    def matrix(self) -> SparseMatrix:
        sparse = import_late("scipy.sparse")
        if self._parts:
            rows, columns, values = zip(*self._parts, strict=True)
            cells = tuple(np.concatenate(each, dtype=np.int32) for each in (rows, columns))
            part = sparse.csr_array((np.concatenate(values, dtype=float), cells), shape=self.shape)
            part.eliminate_zeros()
            self._sum = part if self._sum is None else self._sum + part
            self._parts, self._waiting = [], 0
        return sparse.csr_array(self.shape) if self._sum is None else self._sum
