"""A full scan as a list of jobs, and the executor that does them.

The jobs do not depend on the executor, so threads and clusters give the same result.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.progress import Advance
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search import grid_scan
from minimax_cli.search.effort import Effort
from minimax_cli.search.family import Family
from minimax_cli.search.landscape import Landscape
from minimax_cli.search.peaks.lines import line_peaks
from minimax_cli.search.peaks.planes import plane_peaks
from minimax_cli.search.ranking import highest

_JOBS_WANTED = 32  # A family is cut into about this many jobs, so that threads finish together.
_MOST_BLOCKS_A_JOB = 16  # Ctrl-C and the time limit wait for a job to end, so jobs stay short.
_ROOM_TO_REFINE = 16  # A job on intervals may grow to this many times its first points.


@dataclass(frozen=True, slots=True)
class ScanJob:
    """Some members of one family. A worker needs only this and x."""

    family: int  # a position in the search's families
    members: range
    floor: float
    limit: int  # about how many rows to give back
    known: Rows | None  # on intervals, the points to climb from
    blocks: float  # the work, in evaluations of a full block


@dataclass(frozen=True, slots=True)
class JobResult:
    """The highest rows of one job, and how many values it took to find them."""

    peaks: Peaks  # in no order, and perhaps with rows under the floor
    evaluations: int


def rows_of(family: Family, rows: Rows, members: range | None = None) -> Rows:
    """Those of the rows that belong to the family, or to some of its members."""
    members = range(math.prod(family.shape)) if members is None else members
    first, end = family.offset + members.start * family.pieces, family.offset + members.stop * family.pieces
    return rows[(rows.numbers >= first) & (rows.numbers < end)]


def cut(
    position: int, family: Family, floor: float, limit: int, known: Rows, effort: Effort
) -> Iterator[ScanJob]:
    """Cut the scan of one family into jobs, which together return about `limit` rows."""
    size = math.prod(family.shape)
    if family.intervals:
        effort = effort.for_pieces(family.pieces)
        points = initial_points(family.intervals, size, effort) ** family.intervals
        step = max(effort.most_points // _ROOM_TO_REFINE // points, 1)
    else:
        points = 1
        step = family.block * min(math.ceil(size / family.block / _JOBS_WANTED), _MOST_BLOCKS_A_JOB)
    for first in range(0, size, step):
        checkpoint()
        members = range(first, min(first + step, size))
        own = rows_of(family, known, members) if family.intervals else None
        share = math.ceil(limit * len(members) / size)
        yield ScanJob(position, members, floor, share, own, len(members) * points / family.block)


def perform(job: ScanJob, family: Family, dimensions: int, x: Floats, effort: Effort) -> JobResult:
    """Search the intervals of the job's members, or evaluate all of them if they have none."""
    checkpoint()
    count = len(job.members) * family.pieces
    if job.known is not None:
        landscape = Landscape(family, dimensions, x)
        bases = np.arange(job.members.start, job.members.stop)
        effort = effort.for_pieces(family.pieces)
        peaks = find_peaks(
            landscape, bases, initial_points(landscape.axes, landscape.base_count, effort), job.known, effort
        )
        return JobResult(highest(peaks, job.floor, job.limit), landscape.evaluations)
    if count <= job.limit:
        return JobResult(grid_scan.every_row(family, dimensions, x, job.members), count)
    members = grid_scan.highest_members(
        family, x, job.members, math.ceil(len(job.members) / job.limit), job.floor
    )
    return JobResult(
        grid_scan.highest_pieces(family, dimensions, x, members), count + len(members) * family.pieces
    )


def initial_points(axes: int, bases: int, effort: Effort) -> int:
    """How many points along each coordinate. The number is odd, so that the middle is one of them."""
    share = effort.points // max(bases, 1)
    if axes == 1:
        return min(max(share, effort.least_line_points), effort.line_points) | 1
    return min(max(math.isqrt(share), effort.least_plane_side), effort.plane_side) | 1


@np.errstate(all="ignore")  # Heights may be infinite, and their differences undefined.
def find_peaks(landscape: Landscape, bases: Integers, count: int, known: Rows, effort: Effort) -> Peaks:
    return (line_peaks if landscape.axes == 1 else plane_peaks)(landscape, bases, count, known, effort)


@dataclass(frozen=True)
class ScanPlan:
    """The jobs of one scan, with what is needed to do them here or elsewhere."""

    role: str  # "components" or "constraints"
    x: Floats
    jobs: Sequence[ScanJob]
    perform: Callable[[ScanJob, Floats], JobResult]  # does a job in this process


# An executor returns the results in the order of the jobs, and reports each job's `blocks` when it is done.
ScanExecutor = Callable[[ScanPlan, Advance], list[JobResult]]


def serial_executor(scan: ScanPlan, advance: Advance) -> list[JobResult]:
    """Do the jobs one after another on the calling thread."""
    results = []
    for job in scan.jobs:
        results.append(scan.perform(job, scan.x))
        advance(job.blocks)
    return results


_executor: ContextVar[ScanExecutor] = ContextVar("scan_executor", default=serial_executor)


def current_executor() -> ScanExecutor:
    return _executor.get()


@contextmanager
def scans_by(executor: ScanExecutor) -> Iterator[None]:
    """Give the long scans inside the block to `executor`."""
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)
