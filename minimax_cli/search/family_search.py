"""The searches of all components, or all constraints, family by family."""

import math
from collections.abc import Callable, Container, Sequence
from functools import cached_property

import numpy as np

from minimax_cli import progress
from minimax_cli.problem import Evaluations, Floats, Integers, Label, Peaks, Rows, no_rows
from minimax_cli.search import initial_sample, jobs
from minimax_cli.search.effort import FULL_SCAN, LOCAL_SEARCH, Effort
from minimax_cli.search.family import Family
from minimax_cli.search.following import FollowedPeaks
from minimax_cli.search.grid_scan import highest_pieces
from minimax_cli.search.jobs import ScanPlan, current_executor, rows_of
from minimax_cli.search.landscape import Landscape, moving_axes
from minimax_cli.search.peaks.neighbours import surround
from minimax_cli.search.poles import find_pole
from minimax_cli.search.ranking import highest, joined

_LONG_SCAN = 6  # A scan of fewer blocks is over before other threads have started.
_POINTS_A_KNOWN_ROW = 8  # There are about as many peaks as known rows, and each needs a few points.
_FIRST_GRID_SHARE = 4  # The first grid takes at most 1 in this many of the points, so that it can be refined.
_FILTER_SEEDS = 32  # This many points that pass a filter join each scan of its interval.
_SHORTEST_PRUNED = 400_000  # Fewer members are all evaluated in less time than enclosures take.

# Gives some members of a grid that include its highest, and how many it evaluated. It may give up.
Pruner = Callable[[Family, Floats], tuple[Integers, int] | None]


class FamilySearch:
    """The implementation of `problem.Search` for a list of families."""

    def __init__(
        self,
        families: Sequence[Family],
        dimensions: int,
        evaluations: Evaluations,
        role: str,
        effort: Effort = FULL_SCAN,
    ) -> None:
        """`effort` is that of a scan."""
        self._effort = effort
        self.prune: Pruner | None = None
        self._families = families
        self._dimensions = dimensions
        self._evaluations = evaluations
        self._role = role

    def sample(self, count: int) -> Rows:
        return Rows.join(
            no_rows(self._dimensions), *initial_sample.sample(self._families, self._dimensions, count)
        )

    def local_search(self, x: Floats, known: Rows) -> Peaks:
        found = [self._search_locally(family, x, rows_of(family, known)) for family in self._ordered]
        return highest(joined(found, self._dimensions), -math.inf)

    def surround(self, peaks: Rows, known: Rows) -> Rows:
        parts = [
            surround(Landscape(family, self._dimensions, np.zeros(0)), own, rows_of(family, known))
            for family in self._ordered
            if len(own := rows_of(family, peaks))
        ]
        return Rows.join(no_rows(self._dimensions), *parts)

    def follow(self, x: Floats, peaks: Rows) -> FollowedPeaks:
        return FollowedPeaks(self._families, self._dimensions, self._evaluations, x, peaks)

    def scan(self, x: Floats, known: Rows, floor: float, limit: int) -> Peaks:
        pruned = self._pruned(x)
        work = self._cut(known, floor, limit, pruned)
        blocks = sum(job.blocks for job in work)
        if blocks < _LONG_SCAN or len(work) == 1:
            results = [self.perform(job, x) for job in work]
        else:
            with progress.task(f"Scanning the {self._role}", blocks) as advance:
                results = current_executor()(ScanPlan(self._role, x, work, self.perform), advance)
        results += pruned.values()
        self._evaluations.values += sum(result.evaluations for result in results)
        peaks = highest(joined([result.peaks for result in results], self._dimensions), floor)
        if len(peaks.rows):
            return peaks
        # Every value is -inf, which only the filter can tell from a dropped row.
        rows = self.sample(1)[:1]
        return Peaks(rows, np.full(len(rows), -np.inf))

    @np.errstate(all="ignore")
    def pole(self, x: Floats, known: Rows) -> tuple[Label, Label] | None:
        for family in self._families:
            has_order = all(family.shape) and (family.intervals or any(family.ordered))
            if has_order and (pole := find_pole(family, x, rows_of(family, known))):
                return pole
        return None

    def perform(self, job: jobs.ScanJob, x: Floats) -> jobs.JobResult:
        """Do one job of a scan, on any thread or machine."""
        return jobs.perform(job, self._families[job.family], self._dimensions, x, self._effort)

    @cached_property
    def _ordered(self) -> list[Family]:
        return [
            family
            for family in self._families
            if all(family.shape) and (family.intervals or moving_axes(family))
        ]

    @cached_property
    def _filter_seeds(self) -> Rows:
        """Points that pass each filter on an interval, whose region a lattice might miss."""
        seeds = [
            initial_sample.sample_family(family, self._dimensions, _FILTER_SEEDS)
            for family in self._ordered
            if family.intervals and family.filtered
        ]
        return Rows.join(no_rows(self._dimensions), *seeds)

    def _pruned(self, x: Floats) -> dict[int, jobs.JobResult]:
        """The results of the long grids that need no exhaustive pass, by their families' positions."""
        results = {}
        for position, family in enumerate(self._families):
            long = moving_axes(family) and math.prod(family.shape) >= _SHORTEST_PRUNED
            if long and self.prune and (found := self.prune(family, x)):
                members, evaluated = found
                peaks = highest_pieces(family, self._dimensions, x, members)
                results[position] = jobs.JobResult(peaks, evaluated + len(members) * family.pieces)
        return results

    def _cut(self, known: Rows, floor: float, limit: int, done: Container[int]) -> list[jobs.ScanJob]:
        sizes = [
            math.inf if family.intervals else math.prod(family.shape) * family.pieces
            for family in self._families
        ]
        known = Rows.join(known, self._filter_seeds) if self._dimensions else known
        shares = initial_sample.shares(sizes, limit)
        return [
            job
            for position, family in enumerate(self._families)
            if all(family.shape) and position not in done
            for job in jobs.cut(position, family, floor, shares[position], known, self._effort)
        ]

    def _search_locally(self, family: Family, x: Floats, known: Rows) -> Peaks:
        landscape, effort = Landscape(family, self._dimensions, x), LOCAL_SEARCH.for_pieces(family.pieces)
        least = effort.least_line_points if landscape.axes == 1 else effort.least_plane_side**2
        bases = landscape.bases(max(effort.points // least, 1))
        if len(bases) < landscape.base_count:
            bases = np.union1d(bases, landscape.locate(known)[0])
        count = jobs.initial_points(landscape.axes, len(bases), effort)
        if landscape.axes == 1:
            for_known = min(_POINTS_A_KNOWN_ROW * len(known), effort.most_points // _FIRST_GRID_SHARE)
            count = max(count, for_known // len(bases)) | 1  # odd, like the first count
        peaks = jobs.find_peaks(landscape, bases, count, known, effort)
        self._evaluations.values += landscape.evaluations
        return peaks
