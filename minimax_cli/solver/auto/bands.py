"""Keeping a feasible start on its own side of every infeasible band.

The feasible set may have several parts, and the user's start says which is meant. Beyond the band of
controllers that are too sensitive, for example, lie unstable ones that meet the same constraint.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from minimax_cli.problem import Batch, Floats, Integers
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet, is_whole

# A step is sampled at these shares of its length. A long one meets its band early.
_SHARES = (1 / 256, 1 / 64, 1 / 32, 1 / 16, 0.125, 0.2, 0.3, 0.4, 0.5, 0.625, 0.75, 0.875, 0.98)
# At most this many more samples close in on the humps between those.
_REFINEMENTS = 16
# A step along a curved boundary cuts its corner. It may do so by this scaled violation.
_CORNER = 0.02
# A path is searched for rows outside the working set at these shares of each step, wherever a variable has
# changed by the second share since the last search, and at most this often.
_PATH_SHARES = (1 / 4096, 1 / 1024, 1 / 256, 1 / 64, 1 / 16, 0.125, 0.25, 0.5, 0.75, 1.0)
_PATH_SPACING = 0.25
_MOST_SEARCHES = 40
# A scaled violation below this is rounding.
_ROUNDING = 1e-9


class BandGuard:
    """It refuses a step along which an inequality is violated by more than at either end."""

    def __init__(self, working: WorkingSet, start: Floats) -> None:
        self._working, self._start = working, start

    @cached_property
    def _rows(self) -> Integers:
        """The inequalities to watch. There are none if they are convex, or the start breaks one."""
        working, constraints = self._working, self._working.problem.constraints
        if not working.constrained or constraints.proven_convex:
            return np.empty(0, dtype=np.int64)
        rows = np.flatnonzero([not each.equality_sign for each in constraints.describe(working.constraints)])
        return rows if (self._batch.values(self._start)[rows] <= _ROUNDING).all() else rows[:0]

    @cached_property
    def _batch(self) -> Batch:
        return self._working.problem.constraints.select(self._working.constraints)

    def allows(self, before: Iterate, after: Iterate, constraint_scales: Floats) -> bool:
        if not len(rows := self._rows):
            return True
        scales, move = constraint_scales[rows], after.x - before.x
        first, last = (end.values[self._working.n_components + rows] / scales for end in (before, after))
        ceilings = np.full(len(rows), max(first.max(), last.max(), 0.0) + _ROUNDING)
        cutting = np.zeros(len(rows), dtype=bool)
        if len(near := (np.minimum(first, last) > -_CORNER).nonzero()[0]):
            # Round a corner the gradient turns a little. Over the ridge of a band it turns back.
            sizes = np.maximum(np.abs(before.x), np.abs(after.x))
            here, there = (
                self._working.jacobian(end.x, self._working.n_components + rows[near], exact=True)
                for end in (before, after)
            )
            cutting[near] = ~((here * there) @ np.square(sizes) < 0)
            over_ridge = ~cutting[near] & (here @ move > 0) & (there @ move < 0)
            if (np.maximum(first, last)[near][over_ridge] > _ROUNDING).any():
                return False
            ceilings[cutting] += _CORNER
        humps = {0.0: first[~cutting], 1.0: last[~cutting]}

        def is_clear(share: float) -> bool:
            values = self._batch.values(before.x + share * move)[rows] / scales
            humps[share] = values[~cutting]
            return bool((values <= ceilings).all())

        if not all(map(is_clear, _SHARES)):
            return False
        for _ in range(_REFINEMENTS):
            if (share := _beside_highest_hump(humps)) is None:
                break
            if not is_clear(share):
                return False
        return True

    def unseen_band(self, steps: list[tuple[Floats, Floats]]) -> Iterate | None:
        """A point of the path in a band that it crossed, and that lies between the working set's rows."""
        working, constraints = self._working, self._working.problem.constraints
        if not steps or is_whole(constraints, working.constraints) or not len(self._rows):
            return None
        first, last = steps[0][0], steps[-1][1]
        if not (places := list(islice(_waypoints(steps, self._start), _MOST_SEARCHES))):
            return None

        def highest(x: Floats) -> float:
            return float(constraints.search.local_search(x, working.constraints[:0]).values.max(initial=0.0))

        margin = _CORNER * float(np.abs(working.evaluate(first).values[working.n_components :]).max())
        ceiling = max(highest(first), highest(last))
        for point in map(working.evaluate, places):
            if point.defined and highest(point.x) > max(ceiling, 2 * working.violation(point)) + margin:
                return point
        return None


def _waypoints(steps: list[tuple[Floats, Floats]], start: Floats) -> Iterator[Floats]:
    last = steps[0][0]
    for before, after in steps:
        for share in _PATH_SHARES:
            x = before + share * (after - before)
            sizes = np.maximum(np.abs(last), np.where(start != 0, np.abs(start), np.abs(after)))
            if (np.abs(x - last) > _PATH_SPACING * sizes).any():
                yield (last := x)


def _beside_highest_hump(samples: dict[float, Floats]) -> float | None:
    """The middle of the wider cell beside the sample that is the likeliest to hide a band, if any is."""
    shares = np.array(sorted(samples))
    values = np.array([samples[share] for share in shares.tolist()])
    left, middle, right = values[:-2], values[1:-1], values[2:]
    lower = np.minimum(left, right)
    is_hump = (middle >= np.maximum(left, right)) & (middle > lower + _ROUNDING)
    if not is_hump.any():
        return None
    # A hump is suspect if it rises much beside the room that it has left.
    suspicion = np.where(is_hump, middle - lower, 0.0) / np.maximum(-middle, _ROUNDING)
    at = 1 + int(np.nan_to_num(suspicion).max(axis=1).argmax())
    other = at - 1 if shares[at] - shares[at - 1] > shares[at + 1] - shares[at] else at + 1
    return float(shares[at] + shares[other]) / 2
