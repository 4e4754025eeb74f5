"""A scan as jobs, cut in a way that does not depend on who does them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.search import grid_scan
from minimax_cli.search.effort import SCAN, Effort
from minimax_cli.search.family import Family
from minimax_cli.search.landscape import View
from minimax_cli.search.peaks.lines import line_peaks
from minimax_cli.search.peaks.planes import plane_peaks
from minimax_cli.search.ranking import highest

_JOBS_WANTED = 32  # of one family, so that threads finish together
_MOST_BLOCKS_A_JOB = 16
_ROOM_TO_REFINE = 16  # times the points that a job on intervals starts with


@dataclass(frozen=True, slots=True)
class Job:
    """Some members of one family. It is all that a worker needs beside x."""

    family: int  # a position in the search's families
    members: range
    floor: float
    limit: int  # about how many rows to give back
    known: Rows | None  # on intervals, the points to climb from
    blocks: float  # the work, in evaluations of a full block


@dataclass(frozen=True, slots=True)
class Finding:
    peaks: Peaks  # in no order, and perhaps with rows under the floor
    evaluations: int


def cut(position: int, family: Family, floor: float, limit: int, known: Rows | None) -> Iterator[Job]:
    size = math.prod(family.shape)
    if family.intervals:
        effort = SCAN.for_pieces(family.pieces)
        points = first_look(family.intervals, size, effort) ** family.intervals
        step = max(effort.most_points // _ROOM_TO_REFINE // points, 1)
    else:
        points = 1
        step = family.block * min(math.ceil(size / family.block / _JOBS_WANTED), _MOST_BLOCKS_A_JOB)
    owners = None if known is None else (known.numbers - family.offset) // family.pieces
    for first in range(0, size, step):
        members = range(first, min(first + step, size))
        own = None if known is None or owners is None else known[(owners >= first) & (owners < members.stop)]
        share = math.ceil(limit * len(members) / size)
        yield Job(position, members, floor, share, own, len(members) * points / family.block)


def perform(job: Job, family: Family, dimensions: int, x: Floats) -> Finding:
    count = len(job.members) * family.pieces
    if job.known is not None:
        view = View(family, dimensions, x)
        bases = np.arange(job.members.start, job.members.stop)
        effort = SCAN.for_pieces(family.pieces)
        peaks = find_peaks(view, bases, first_look(view.axes, view.base_count, effort), job.known, effort)
        return Finding(highest(peaks, job.floor, job.limit), view.evaluations)
    if count <= job.limit:
        return Finding(grid_scan.every_row(family, dimensions, x, job.members), count)
    members = grid_scan.highest_members(
        family, x, job.members, math.ceil(len(job.members) / job.limit), job.floor
    )
    return Finding(
        grid_scan.highest_pieces(family, dimensions, x, members), count + len(members) * family.pieces
    )


def first_look(axes: int, bases: int, effort: Effort) -> int:
    """How many points along each coordinate. The number is odd, so that the middle is one of them."""
    share = effort.points // max(bases, 1)
    if axes == 1:
        return min(max(share, effort.least_line_points), effort.line_points) | 1
    return min(max(math.isqrt(share), effort.least_plane_side), effort.plane_side) | 1


def find_peaks(view: View, bases: Integers, count: int, known: Rows, effort: Effort) -> Peaks:
    # Heights may be infinite, and their differences undefined.
    with np.errstate(all="ignore"):
        return (line_peaks if view.axes == 1 else plane_peaks)(view, bases, count, known, effort)
