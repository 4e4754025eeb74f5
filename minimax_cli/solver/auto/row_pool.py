"""Growing the working set: finding the rows outside it that are too high, as cheaply as possible."""

import math
from dataclasses import dataclass

import numpy as np

from minimax_cli.problem import Batch, Floats, Functions, Peaks, Rows
from minimax_cli.solver.iterate.working_set import is_costly, is_whole

_POOL = 30_000


@dataclass(frozen=True)
class HighRows:
    """The highest value found (NaN if a row is undefined) and rows worth adding, highest first."""

    highest: float
    rows: Rows


class RowPool:
    """The rows of the components, or of the constraints, that the working set holds."""

    def __init__(self, functions: Functions, rows: Rows, n: int) -> None:
        self.functions, self.rows = functions, rows
        # The first sample stays, to hold the shape of the whole, unless its rows are costly to carry.
        costly = is_costly(functions, n)
        self._lasting = np.full(len(rows), not costly)
        self._handful = max(n if costly else 2 * n, 20)
        self._room = 3 * self._handful if costly else len(rows) + max(30 * n, 600)
        self._pool: tuple[Rows, Batch] | None = None
        self._scanned = Peaks(rows[:0], np.empty(0))

    @property
    def whole(self) -> bool:
        return is_whole(self.functions, self.rows)

    def zoom(self, x: Floats, known: Rows, level: float, margin: float) -> HighRows:
        """Climb to the peaks of grids and intervals, and look again at the high rows of the last scan."""
        peaks = self.functions.search.local_search(x, known)
        if not len(peaks.values) and self._pool is None and self.functions.count > 20 * _POOL:
            # Without an order there is nothing to climb, and a larger sample saves scans.
            rows = self.functions.search.sample(_POOL)
            self._pool = rows, self.functions.select(rows)
        finding = self._finding(peaks, level, margin)
        if self._pool is None:
            return finding
        rows, batch = self._pool
        values = batch.values(x)
        above = (~(values <= level)).nonzero()[0]
        above = above[np.argsort(-np.nan_to_num(values[above], nan=np.inf), kind="stable")]
        pooled = self._finding(Peaks(rows[above], values[above]), level, 0.0)
        return HighRows(
            float(np.max([finding.highest, pooled.highest])), Rows.join(finding.rows, pooled.rows)
        )

    def scan(self, x: Floats, known: Rows, level: float, margin: float) -> HighRows:
        """Look at every row."""
        limit = _POOL if self.functions.dimensions else min(_POOL, self.functions.count)
        self._scanned = self.functions.search.scan(x, known, level - margin, limit)
        return self._finding(self._scanned, level, margin)

    def keep_pool(self) -> None:
        """Keep the high rows of the last scan, which are the likeliest to matter after a small move."""
        rows = self._scanned.rows[: max(self.functions.count // 16, 4 * self._handful)]
        if len(rows) > 2 * self._handful:
            rows = rows[rows.first_copies()]
            self._pool = rows, self.functions.select(rows)

    def add(self, rows: Rows, values: Floats, multipliers: Floats) -> Floats:
        """Take in `rows` and their surroundings. Returns the multipliers in the new order."""
        if not len(rows):
            return multipliers
        kept = np.arange(len(self.rows))
        if len(kept) >= self._room:
            needed = self._lasting | (multipliers > 0)
            order = np.argsort(-np.where(needed, np.inf, values), kind="stable")
            kept = order[: (self._room + np.count_nonzero(needed)) // 2]
        joined = Rows.join(self.rows[kept], rows, self.functions.search.surround(rows, self.rows))
        order, padding = joined.first_copies(), len(joined) - len(kept)
        self.rows = joined[order]
        self._lasting = np.concatenate((self._lasting[kept], np.zeros(padding, dtype=bool)))[order]
        return np.concatenate((multipliers[kept], np.zeros(padding)))[order]

    def _finding(self, peaks: Peaks, level: float, margin: float) -> HighRows:
        """The highest rows, and some from all down the list, since the highest often crowd one peak."""
        if not len(peaks.values):
            return HighRows(-math.inf, peaks.rows)
        near = int(np.count_nonzero(~(peaks.values <= level - margin)))
        above = int(np.count_nonzero(~(peaks.values <= level)))
        chosen = np.arange(min(near, self._handful))
        if above > self._handful:
            spread = np.geomspace(self._handful, above - 1, self._handful).round().astype(np.int64)
            chosen = np.concatenate((chosen, np.unique(spread)))
        return HighRows(float(peaks.values[0]), peaks.rows[chosen])
