"""The exchange step for semi-infinite programs: find rows that are too high, and take them in.

This is a multiple exchange. It adds many peaks at once, each with a few neighbours, so that a peak can
move a little without another round. Rows are dropped only when the working set has grown large.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minimax_cli.problem import Batch, Floats, Functions, Integers, Peaks, Problem, Rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.full_scan import FullScan
from minimax_cli.solver.iterate.rounding import rounding_along_intervals
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet, is_costly, is_whole
from minimax_cli.solver.optimality.kkt import OUTSIDE_SHARE, KktReport

# A local search is cheap, so it is held to a smaller share of the tolerance. One scan is then usually enough.
_LOCAL_SHARE = 0.02
# Peaks that are too low by less than this share of the range of values are added too, as they may soon rise.
_NEAR_MISS = 0.02
# Far from the start, a row stops a divergence only if it exceeds the objective by this share of it.
_GROSS_EXCESS = 0.5
# There, a violation below this share of the largest constraint value is taken for rounding.
_FAR_ROUNDING = 1e-9
# A round is fruitless if it does not halve the excess. A few suggest that the peaks are rounding noise.
_ROUNDS_BEFORE_MEASURING = 3
# After this many fruitless rounds in a row, the method gives up.
_MOST_FRUITLESS_ROUNDS = 40
# A round is slow if it leaves this share of the excess. Where peaks stay put, it is squared in each round.
_SLOW_RATE = 0.1
# After this many slow rounds on lines, or on planes, the peaks count as moving. Planes are costly to search.
_SLOW_ROUNDS = {1: 2, 2: 1}
# The highest peaks are followed, down to this share of the range of values, and no more than this many.
_FOLLOWED_DEPTH = 0.5
_MOST_FOLLOWED = 5000

# The most candidate rows that are kept between scans. Evaluating them costs about as much as a few steps.
_MOST_CANDIDATES = 30_000
# Candidates save time only if they are a small part of all rows: at most one in this many.
_ROWS_PER_SAMPLED_CANDIDATE = 20
_ROWS_PER_SCANNED_CANDIDATE = 16
# A round adds n or 2n rows, as n + 1 can be active, and at least this many, which cost almost nothing.
_LEAST_INTAKE = 20
# The working set may outgrow its first sample by this many rows before any is dropped, as dropping can cycle.
_ROOM_PER_VARIABLE = 30
_LEAST_ROOM = 600
# Costly rows are dropped sooner: once the working set holds this many rounds' intake.
_COSTLY_ROUNDS = 3
# The squares of steeper slopes than this come near to overflow.
_STEEPEST = 1e100


@dataclass(frozen=True)
class HighRows:
    """The highest value found (NaN if a row is undefined) and the rows worth adding, highest first."""

    highest: float
    rows: Rows


@dataclass(frozen=True)
class SearchOutcome:
    """What a search found. Each list has one entry for the components, and one for the constraints."""

    maxima: FullScan  # the true ones only if the search was exhaustive
    exhaustive: bool
    high_rows: list[HighRows]
    too_high: list[bool]

    @property
    def found_rows(self) -> bool:
        return any(self.too_high)


@dataclass(frozen=True)
class WeightedRows:
    """New rows for a pool, with the `values` of its present ones, and the `multipliers` of both in turn."""

    rows: Rows
    values: Floats
    multipliers: Floats


class RowPool:
    """The components, or the constraints, of the working set, with candidates for joining it.

    Each search climbs from the `known` rows, and offers the rows that exceed `level - margin`.
    """

    def __init__(self, functions: Functions, rows: Rows, n: int) -> None:
        self.functions, self.rows = functions, rows
        self.noise = 0.0  # the measured rounding error of the rows along their intervals
        costly = is_costly(functions, n)
        # The first sample stays, to hold the shape of the whole, unless its rows are costly to carry.
        self._permanent = np.full(len(rows), not costly)
        self._intake = max(n if costly else 2 * n, _LEAST_INTAKE)
        room = max(_ROOM_PER_VARIABLE * n, _LEAST_ROOM)
        self._capacity = _COSTLY_ROUNDS * self._intake if costly else len(rows) + room
        self._candidates: tuple[Rows, Batch] | None = None
        self._last_scan = self._last_climb = Peaks(rows[:0], np.empty(0))
        self._last_added = rows[:0]

    def local_search(self, x: Floats, known: Rows, level: float, margin: float) -> HighRows:
        """Climb to the peaks of grids and intervals, and evaluate the candidates again."""
        self._last_climb = peaks = self.functions.search.local_search(x, known)
        is_vast = self.functions.count > _ROWS_PER_SAMPLED_CANDIDATE * _MOST_CANDIDATES
        if is_vast and not len(peaks.values) and self._candidates is None:
            # Rows without an order have no peaks to climb, so a larger sample must save the scans.
            self._keep_candidates(self.functions.search.sample(_MOST_CANDIDATES))
        climbed = self._choose(peaks, level, margin)
        if self._candidates is None:
            return climbed
        rows, batch = self._candidates
        values = batch.values(x)
        above = (~(values <= level)).nonzero()[0]
        above = above[np.argsort(-np.nan_to_num(values[above], nan=np.inf), kind="stable")]
        risen = self._choose(Peaks(rows[above], values[above]), level, 0.0)
        return HighRows(float(np.max([climbed.highest, risen.highest])), Rows.join(climbed.rows, risen.rows))

    def scan(self, x: Floats, known: Rows, level: float, margin: float) -> HighRows:
        """Evaluate every row."""
        limit = _MOST_CANDIDATES if self.functions.dimensions else min(_MOST_CANDIDATES, self.functions.count)
        self._last_scan = self.functions.search.scan(x, known, level - margin, limit)
        return self._choose(self._last_scan, level, margin)

    def keep_scanned_rows(self) -> None:
        """Keep the high rows of the last scan as candidates, if they are more than a round takes in."""
        most = max(self.functions.count // _ROWS_PER_SCANNED_CANDIDATE, 4 * self._intake)
        rows = self._last_scan.rows[:most]
        if len(rows) > 2 * self._intake:
            self._keep_candidates(rows.distinct())

    def add(self, rows: Rows, values: Floats, multipliers: Floats, *, surrounded: bool = True) -> Floats:
        """Take in `rows` and their neighbours, and return the multipliers in the new order.

        `values` and `multipliers` are those of the present rows.
        """
        self._last_added = rows
        if not len(rows):
            return multipliers
        kept = self._kept(values, multipliers)
        neighbours = self.functions.search.surround(rows, self.rows) if surrounded else rows[:0]
        joined = Rows.join(self.rows[kept], rows, neighbours)
        order, padding = joined.first_copies(), len(joined) - len(kept)
        self.rows = joined[order]
        self._permanent = np.concatenate((self._permanent[kept], np.zeros(padding, dtype=bool)))[order]
        return np.concatenate((multipliers[kept], np.zeros(padding)))[order]

    def add_weighted(self, new: WeightedRows) -> Floats:
        """Take in rows that have multipliers of their own. Copies stay, so that no weight is lost."""
        old, own = np.split(new.multipliers, [len(self.rows)])
        kept = self._kept(new.values, old)
        self.rows = Rows.join(self.rows[kept], new.rows)
        self._permanent = np.concatenate((self._permanent[kept], np.zeros(len(own), dtype=bool)))
        return np.concatenate((old[kept], own))

    def peaks_above(self, floor: float) -> Rows:
        """The high peaks of the last local search, and the rows that the last round added."""
        if not self.functions.dimensions:
            return self.rows[:0]
        high = np.flatnonzero(self._last_climb.values > floor)[:_MOST_FOLLOWED]
        rows = Rows.join(self._last_climb.rows[high], self._last_added)
        return rows.distinct()

    def grow(self) -> None:
        """Drop no row in this round, since dropping some may be why the last one gained nothing."""
        self._capacity = max(self._capacity, len(self.rows) + 1)

    def _kept(self, values: Floats, multipliers: Floats) -> Integers:
        """The rows that stay when more are added. A full pool drops its lowest inactive ones."""
        if len(self.rows) < self._capacity:
            return np.arange(len(self.rows))
        needed = self._permanent | (multipliers > 0)
        order = np.argsort(-np.where(needed, np.inf, values), kind="stable")
        return order[: (self._capacity + np.count_nonzero(needed)) // 2]

    def _keep_candidates(self, rows: Rows) -> None:
        self._candidates = rows, self.functions.select(rows)

    def _choose(self, peaks: Peaks, level: float, margin: float) -> HighRows:
        """Take the highest rows, and some from all down the list, since the highest often crowd one peak."""
        if not len(peaks.values):
            return HighRows(-math.inf, peaks.rows)
        near = int(np.count_nonzero(~(peaks.values <= level - margin)))
        above = int(np.count_nonzero(~(peaks.values <= level)))
        chosen = np.arange(min(near, self._intake))
        if above > self._intake:
            spread = np.geomspace(self._intake, above - 1, self._intake).round().astype(np.int64)
            chosen = np.concatenate((chosen, np.unique(spread)))
        return HighRows(float(peaks.values[0]), peaks.rows[chosen])


def _without_overflow(working: WorkingSet, start: Floats) -> WorkingSet:
    """Leave out the first sample's points far out on an infinite interval, where high powers are huge.

    A search brings them back if they matter, by when a denominator has usually tamed them.
    """
    problem = working.problem
    if problem.components.dimensions != 1 or problem.components.linear:
        return working
    steep = (abs(working.jacobian(start, np.arange(working.n_components))) @ np.ones(len(start))) > _STEEPEST
    if steep.all() or not steep.any():
        return working
    return WorkingSet(problem, working.components[~steep], working.constraints)


class ExchangeMethod:
    """It owns the working set, and decides how high a row outside it may be."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.working = _without_overflow(WorkingSet.first(problem), start)
        n = len(self.working.lower)
        self._components = RowPool(problem.components, self.working.components, n)
        self._constraints = RowPool(problem.constraints, self.working.constraints, n)
        self._least_excess = math.inf
        self._fruitless_rounds = self._slow_rounds = 0
        self.dimensions = max(problem.components.dimensions, problem.constraints.dimensions)

    @property
    def is_slow(self) -> bool:
        """Whether adding rows at fixed points of the intervals has proved to converge slowly."""
        return self._slow_rounds >= _SLOW_ROUNDS.get(self.dimensions, math.inf)

    @property
    def exhausted(self) -> bool:
        return self._fruitless_rounds > _MOST_FRUITLESS_ROUNDS

    def tolerated_rounding(self, kkt: KktReport) -> float:
        """How far a component outside the working set may exceed its maximum through rounding alone."""
        return 2 * kkt.rounding + self._components.noise

    def local_search(self, kkt: KktReport) -> SearchOutcome:
        levels = self._levels(kkt, _LOCAL_SHARE)
        outcome = self._search(RowPool.local_search, kkt.point, kkt.step.multipliers, levels)
        if outcome.found_rows:
            self._watch_progress(kkt.point, outcome)
        return outcome

    def scan(self, kkt: KktReport) -> SearchOutcome:
        levels = self._levels(kkt, OUTSIDE_SHARE)
        outcome = self._search(RowPool.scan, kkt.point, kkt.step.multipliers, levels)
        if outcome.found_rows:
            self._watch_progress(kkt.point, outcome)
            self._components.keep_scanned_rows()
            self._constraints.keep_scanned_rows()
        return outcome

    def scan_far_point(self, point: Iterate) -> SearchOutcome:
        """Scan a point to which the iterates diverged. Only gross differences count there."""
        constraints = point.values[self.working.n_components :]
        allowed = max(constraints.max(initial=0.0), _FAR_ROUNDING * np.abs(constraints).max(initial=0.0))
        levels = point.objective + _GROSS_EXCESS * abs(point.objective), 2 * allowed
        return self._search(RowPool.scan, point, np.zeros(self.working.size), levels)

    def add_rows(
        self, search: SearchOutcome, point: Iterate, multipliers: Floats, *, surrounded: bool = True
    ) -> Floats:
        """Replace the working set by a larger one, and return the multipliers in its order."""
        parts = [
            pool.add(high.rows, point.values[part], multipliers[part], surrounded=surrounded)
            for (pool, part), high in zip(self._pools(), search.high_rows, strict=True)
        ]
        return self._renew(parts)

    def add_weighted(self, parts: list[WeightedRows]) -> Floats:
        """The same, for rows that have multipliers. The constraints have a part only if there are any."""
        return self._renew(
            [pool.add_weighted(new) for (pool, _), new in zip(self._pools(), parts, strict=False)]
        )

    def peaks_to_follow(self, point: Iterate) -> list[Rows]:
        """The peaks of the components, and of the constraints, that may matter near this point."""
        peaks = []
        for (pool, part), level in zip(self._pools(), (point.objective, 0.0), strict=True):
            depth = level - float(point.values[part].min(initial=level))
            peaks.append(pool.peaks_above(level - _FOLLOWED_DEPTH * depth))
        return peaks

    def _renew(self, multipliers: list[Floats]) -> Floats:
        self.working = WorkingSet(self.working.problem, self._components.rows, self._constraints.rows)
        return np.concatenate(multipliers)

    def _pools(self) -> list[tuple[RowPool, slice]]:
        """Each pool, with the place of its rows in the working set."""
        count = self.working.n_components
        return [(self._components, slice(count)), (self._constraints, slice(count, None))]

    def _levels(self, kkt: KktReport, share: float) -> tuple[float, float]:
        """The values above which a component, and a constraint, must join the working set."""
        point = kkt.point
        level = point.objective + share * kkt.tol * abs(point.objective) + self.tolerated_rounding(kkt)
        if not self.working.constrained:
            return level, 0.0
        part = slice(self.working.n_components, None)
        values, active = point.values[part], kkt.step.multipliers[part] > 0
        allowed = kkt.allowed[active].min() if active.any() else kkt.allowed[values.argmax()]
        return level, max(values.max(), 0.0) + allowed + self._constraints.noise

    def _search(
        self,
        search: Callable[[RowPool, Floats, Rows, float, float], HighRows],
        point: Iterate,
        multipliers: Floats,
        levels: tuple[float, float],
    ) -> SearchOutcome:
        found = []
        for (pool, part), level in zip(self._pools(), levels, strict=True):
            values = point.values[part]
            highest = float(values.max(initial=-math.inf))
            if is_whole(pool.functions, pool.rows):
                found.append(HighRows(highest, pool.rows[:0]))
                continue
            known = pool.rows[(multipliers[part] > 0) | (values == highest)]
            high = search(pool, point.x, known, level, _NEAR_MISS * (highest - float(values.min())))
            found.append(replace(high, highest=float(np.max([high.highest, highest]))))
        too_high = [not high.highest <= level for high, level in zip(found, levels, strict=True)]
        maxima = FullScan(point.x, found[0].highest, found[1].highest)
        return SearchOutcome(maxima, search is RowPool.scan, found, too_high)

    def _watch_progress(self, point: Iterate, search: SearchOutcome) -> None:
        """An interval has endless peaks at rounding level, so measure that level when progress stops."""
        excess = search.maxima.objective - point.objective if search.too_high[0] else search.maxima.violation
        self._slow_rounds += excess > _SLOW_RATE * self._least_excess
        if excess < 0.5 * self._least_excess:
            self._least_excess, self._fruitless_rounds = excess, 0
            return
        self._fruitless_rounds += 1
        if self.is_slow:
            self._components.grow()
            self._constraints.grow()
        if self._fruitless_rounds >= _ROUNDS_BEFORE_MEASURING:
            for (pool, _), high in zip(self._pools(), search.high_rows, strict=True):
                pool.noise = max(pool.noise, rounding_along_intervals(pool.functions, high.rows, point.x))
