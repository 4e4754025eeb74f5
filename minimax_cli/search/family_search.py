"""The searches of all components, or all constraints, family by family."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from minimax_cli import progress
from minimax_cli.problem import Evaluations, Floats, Label, Peaks, Rows
from minimax_cli.search import initial_sample, jobs
from minimax_cli.search.effort import PROBE
from minimax_cli.search.executor import Scan, current_crew
from minimax_cli.search.family import Family
from minimax_cli.search.landscape import View, moving_axes
from minimax_cli.search.peaks.neighbours import surround
from minimax_cli.search.poles import find_pole
from minimax_cli.search.ranking import highest, joined, no_rows

_LONG_SCAN = 6  # blocks: less is over before a crew has started
_POINTS_A_KNOWN_ROW = 8
_FILTER_SEEDS = 32


class FamilySearch:
    """Satisfies `solver.problem.Search`."""

    def __init__(
        self, families: Sequence[Family], dimensions: int, evaluations: Evaluations, role: str
    ) -> None:
        self._families = families
        self._dimensions = dimensions
        self._evaluations = evaluations
        self._role = role

    def sample(self, count: int) -> Rows:
        return Rows.join(
            no_rows(self._dimensions), *initial_sample.sample(self._families, self._dimensions, count)
        )

    def local_search(self, x: Floats, known: Rows) -> Peaks:
        found = [self._probe_family(family, x, _own(family, known)) for family in self._ordered]
        return highest(joined(found, self._dimensions), -math.inf)

    def surround(self, peaks: Rows, known: Rows) -> Rows:
        parts = [
            surround(View(family, self._dimensions, np.zeros(0)), own, _own(family, known))
            for family in self._ordered
            if len(own := _own(family, peaks))
        ]
        return Rows.join(no_rows(self._dimensions), *parts)

    def scan(self, x: Floats, known: Rows, floor: float, limit: int) -> Peaks:
        work = self._cut(known, floor, limit)
        blocks = sum(job.blocks for job in work)
        if blocks < _LONG_SCAN or len(work) == 1:
            findings = [self.perform(job, x) for job in work]
        else:
            with progress.task(f"Scanning the {self._role}", blocks) as advance:
                findings = current_crew()(Scan(self._role, x, work, self.perform), advance)
        self._evaluations.values += sum(finding.evaluations for finding in findings)
        peaks = highest(joined([finding.peaks for finding in findings], self._dimensions), floor)
        if len(peaks.rows):
            return peaks
        # Every value is -inf, which only the filter can tell from a dropped row.
        rows = self.sample(1)[:1]
        return Peaks(rows, np.full(len(rows), -np.inf))

    def pole(self, x: Floats, known: Rows) -> tuple[Label, Label] | None:
        with np.errstate(all="ignore"):
            for family in self._families:
                if (family.intervals or any(family.ordered)) and all(family.shape):
                    pole = find_pole(family, x, _own(family, known))
                    if pole is not None:
                        return pole
        return None

    def perform(self, job: jobs.Job, x: Floats) -> jobs.Finding:
        """Do one job of a scan, on any thread or machine."""
        return jobs.perform(job, self._families[job.family], self._dimensions, x)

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

    def _cut(self, known: Rows, floor: float, limit: int) -> list[jobs.Job]:
        sizes = [
            math.inf if family.intervals else math.prod(family.shape) * family.pieces
            for family in self._families
        ]
        known = Rows.join(known, self._filter_seeds) if self._dimensions else known
        return [
            job
            for position, (family, share) in enumerate(
                zip(self._families, initial_sample.shares(sizes, limit), strict=True)
            )
            if all(family.shape)
            for job in jobs.cut(
                position, family, floor, share, _own(family, known) if family.intervals else None
            )
        ]

    def _probe_family(self, family: Family, x: Floats, known: Rows) -> Peaks:
        view, effort = View(family, self._dimensions, x), PROBE.for_pieces(family.pieces)
        least = effort.least_line_points if view.axes == 1 else effort.least_plane_side**2
        bases = view.bases(max(effort.points // least, 1))
        if len(bases) < view.base_count:
            bases = np.union1d(bases, view.locate(known)[0])
        count = jobs.first_look(view.axes, len(bases), effort)
        if view.axes == 1:
            count = max(
                count, min(_POINTS_A_KNOWN_ROW * len(known), effort.most_points // 4) // len(bases) | 1
            )
        peaks = jobs.find_peaks(view, bases, count, known, effort)
        self._evaluations.values += view.evaluations
        return peaks


def _own(family: Family, rows: Rows) -> Rows:
    end = family.offset + math.prod(family.shape) * family.pieces
    return rows[(rows.numbers >= family.offset) & (rows.numbers < end)]
