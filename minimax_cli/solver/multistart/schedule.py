"""Multistart: where the starts lie, and how they share one time limit and one log."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from minimax_cli import progress
from minimax_cli.problem import Floats, Problem
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.multistart.minima import SETTLED, Tally
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import Iteration, Result, Status
from minimax_cli.solver.run import Callback, Method

# The starts take these radii in turn, as multiples of each variable's size.
# Far starts are few, as they are slow to solve.
_RADII = (1.0, 0.5, 2.0, 1.0, 4.0, 0.25, 1.0, 2.0, 0.5, 1.0, 2.0, 10.0)
# From this radius on, a variable with two bounds is drawn from anywhere between them.
_WHOLE_BOX = 2.0
# A variable that starts at zero and ends below this share of the largest has shown no size of its own.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Attempt:
    number: int  # from 0, which is the given start
    start: Floats
    options: Options  # with the time that was left when the attempt was drawn


# A team solves the attempts, in any order, given about how many seconds they would take one after another.
Team = Callable[[Iterator[Attempt], float], Generator[tuple[int, Result], None, None]]


def solve_from_starts(
    problem: Problem, method: Method, options: Options, start: Floats, callback: Callback | None, team: Team
) -> Result:
    began = time.perf_counter()
    ending: Status | None = None
    with progress.task("Solving from each start", options.starts) as advance:
        first = solve_once(problem, method, options, start, None)
        sizes = variable_sizes(
            start, problem.variables.pack(first.variables) if first.status in SETTLED else start
        )
        tally = Tally(problem, start, sizes, options.tol)
        queue = _InOrder(tally, callback, advance)
        expected = (time.perf_counter() - began) * (options.starts - 1)
        try:
            queue.put(0, first)
            with closing(team(_attempts(problem, options, start, sizes, began), expected)) as results:
                while not queue.statuses & {"interrupted"} and (finished := next(results, None)):
                    queue.put(*finished)
        except KeyboardInterrupt:
            ending = "interrupted"
        queue.flush()
    if "interrupted" in queue.statuses:
        ending = "interrupted"
    elif ending is None and ("time_limit" in queue.statuses or tally.count < options.starts):
        ending = "time_limit"
    return _cut_short(tally.result(), ending, tally.count, options) if ending else tally.result()


def variable_sizes(start: Floats, solution: Floats) -> Floats:
    """Each variable's size in its own units. One that is zero at both points borrows from the others."""
    sizes = np.maximum(np.abs(start), np.abs(solution))
    known = (start != 0) | (sizes > _NEGLIGIBLE * max(sizes.max(), 0.0 if start.any() else 1.0))
    return np.where(known, sizes, np.median(sizes[known]) if known.any() else 1.0)


def draw_start(start: Floats, sizes: Floats, lower: Floats, upper: Floats, seed: int, number: int) -> Floats:
    """A start that depends on the seed and its own number alone."""
    generator = np.random.default_rng([seed, number])
    radius = _RADII[(number - 1) % len(_RADII)]
    with np.errstate(all="ignore"):
        width = upper - lower
        x = start + radius * np.minimum(sizes, width) * generator.standard_normal(len(start))
        # A start is mirrored in a bound, since clipping would pile starts on it.
        x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
        anywhere = np.isfinite(width) & ((radius >= _WHOLE_BOX) | (x < lower) | (x > upper))
        x = np.where(anywhere, lower + width * generator.random(len(start)), x)
    return np.clip(np.where(np.isfinite(x), x, start), lower, upper)


def _attempts(
    problem: Problem, options: Options, start: Floats, sizes: Floats, began: float
) -> Iterator[Attempt]:
    lower, upper = problem.variables.lower, problem.variables.upper
    for number in range(1, options.starts):
        left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - began)
        if left is not None and left <= 0:
            return
        x = draw_start(start, sizes, lower, upper, options.seed, number)
        yield Attempt(number, x, replace(options, time_limit=left))


def _cut_short(best: Result, status: Status, count: int, options: Options) -> Result:
    if best.status == "error":
        return best
    cause = (
        "Interrupted"
        if status == "interrupted"
        else f"The time limit of {options.time_limit:g} s was reached"
    )
    checked = ", and it converged" if best.status == "converged" else ""
    message = f"{cause} after {count} of {options.starts} starts. This is the best of them{checked}."
    return replace(best, status=status, message=message)


class _InOrder:
    """Counts and logs results by their number, so that neither depends on which came in first."""

    def __init__(self, tally: Tally, callback: Callback | None, advance: progress.Advance) -> None:
        self.statuses: set[Status] = set()
        self._tally, self._callback, self._advance = tally, callback, advance
        self._waiting: dict[int, Result] = {}

    def put(self, number: int, result: Result) -> None:
        self._waiting[number] = result
        self.statuses.add(result.status)
        self._advance(1)
        while self._tally.count in self._waiting:
            self._log(self._tally.count, self._count(self._tally.count))

    def flush(self) -> None:
        """Count the results that wait for one that will not come."""
        for number in sorted(self._waiting):
            self._count(number)

    def _count(self, number: int) -> Result:
        self._tally.add(self._waiting[number])
        return self._waiting.pop(number)

    def _log(self, number: int, result: Result) -> None:
        if self._callback is not None and result.objective is not None:
            fraction = result.mean_active_fraction
            self._callback(Iteration(number + 1, result.objective, None, None, None, fraction, "start", None))
