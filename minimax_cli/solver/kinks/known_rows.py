"""The rows that the stand-ins are made of: all of a small problem's, or a sample and the peaks met so far."""

import numpy as np

from minimax_cli.problem import Floats, Kinks, Peaks, Problem, Role, Rows, functions_of
from minimax_cli.solver.iterate.working_set import is_whole

# Each scan adds this many of its highest rows for each variable, and a few more.
_PEAKS_PER_VARIABLE = 4
_SPARE_PEAKS = 20
# The lowest rows are dropped once there are this many times as many as one scan adds, besides the sample.
_SCANS_KEPT = 12
_MOST_BRANCHES = 1 << 22  # in all the rows together, which bounds the memory


class KnownRows:
    def __init__(self, problem: Problem, role: Role, sample: Rows, kinks: Kinks) -> None:
        self._functions = functions_of(problem, role)
        self._role, self._kinks = role, kinks
        n, room = len(problem.variables.lower), _MOST_BRANCHES // kinks.per_row
        self._batch_size = _PEAKS_PER_VARIABLE * n + _SPARE_PEAKS
        self._most = max(min(len(sample) + _SCANS_KEPT * self._batch_size, room), 2 * self._batch_size)
        self._pool = self.rows = sample
        self._centre = problem.variables.start, sample[:0]  # the present point and its peaks

    @property
    def complete(self) -> bool:
        return is_whole(self._functions, self.rows)

    def values(self, x: Floats) -> Floats:
        return self._values(self.rows, x)

    def _values(self, rows: Rows, x: Floats) -> Floats:
        return self._functions.select(rows).values(x) if len(rows) else np.empty(0)

    def add(self, peaks: Peaks, x: Floats, is_present: bool) -> bool:
        """Add the peaks of a scan at x. Returns whether any is higher than all the rows known before."""
        if self.complete and len(self.rows) <= self._most:
            return False
        search, values = self._functions.search, self._values(self._pool, x)
        rows = self._pool[np.sort(np.argsort(-values, kind="stable")[: self._most])]
        tops = peaks.rows[: self._batch_size]
        if not self._functions.dimensions:
            tops = Rows.join(tops, search.local_search(x, tops).rows[: self._batch_size])
        rows = Rows.join(rows, tops)
        rows = Rows.join(rows, search.surround(tops, rows))
        self._pool = rows = rows.distinct()
        if is_present:
            self._centre = x, tops
        centre, tops = self._centre
        rows = self._kinks.focused(self._role, centre, Rows.join(rows, tops), tops)
        self.rows = rows.distinct()
        return not peaks.values[:1].max(initial=-np.inf) <= values.max(initial=-np.inf)
