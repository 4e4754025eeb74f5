"""Multistart: how the starts are solved in rounds, and share one time limit and one log."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from minimax_cli import progress
from minimax_cli.problem import Floats, Problem
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.multistart.minima import Tally
from minimax_cli.solver.multistart.pruning import Pruned
from minimax_cli.solver.multistart.starts import StartSampler, rounds, variable_sizes
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import FINISHED, Iteration, Result, Status
from minimax_cli.solver.run import Callback, Method

# Unless --max-iter is given, a start that is behind the best is given up after this many times the
# iterations that the best needed, but no sooner than the second figure. Hopeless starts are the slowest.
_PATIENCE = 1.5
_LEAST_PATIENCE = 300


@dataclass(frozen=True)
class Attempt:
    number: int  # from 0, which is the given start
    start: Floats
    options: Options  # with the time that was left when the attempt was drawn
    patience: int | None = None  # the iterations after which it goes on only if it is below `to_beat`
    to_beat: float = math.inf  # in the solver's sign

    def solve(self, problem: Problem, method: Method) -> Result:
        if self.patience is None:
            return solve_once(problem, method, self.options, self.start, None)
        began = time.perf_counter()
        first = solve_once(problem, method, replace(self.options, max_iter=self.patience), self.start, None)
        if first.status != "iteration_limit" or not problem.sign * (first.objective or 0.0) < self.to_beat:
            return first
        limit = self.options.time_limit
        left = limit and max(limit - (time.perf_counter() - began), math.ulp(0.0))
        reached = problem.variables.pack(first.variables)
        rest = solve_once(problem, method, replace(self.options, time_limit=left), reached, None)
        evaluations = {kind: count + first.evaluations[kind] for kind, count in rest.evaluations.items()}
        return replace(rest, iterations=first.iterations + rest.iterations, evaluations=evaluations)


# A team solves rounds of attempts, given about how many seconds they would take one after another. It yields
# a round's results in any order, but all of them before it asks for the next round.
Team = Callable[[Iterator[Iterator[Attempt]], float], Generator[tuple[int, Result], None, None]]


def solve_from_starts(
    problem: Problem, method: Method, options: Options, start: Floats, callback: Callback | None, team: Team
) -> Result:
    began = time.perf_counter()
    ending: Status | None = None
    with progress.task("Solving from each start", options.starts) as advance:
        first = solve_once(problem, method, replace(options, starts=1), start, None)
        sizes = variable_sizes(
            start, problem.variables.pack(first.variables) if first.status in FINISHED else start
        )
        tally = Tally(problem, start, sizes, options.tol)
        variables = problem.variables
        names = np.array([variables.label(place).partition("[")[0] for place in range(len(start))])
        sampler = StartSampler(start, sizes, variables.lower, variables.upper, names, options.seed)
        queue = _InOrder(tally, callback, advance)
        expected = (time.perf_counter() - began) * (options.starts - 1)
        try:
            queue.put(0, first)
            with closing(team(_rounds(sampler, tally, options, began), expected)) as results:
                while "interrupted" not in queue.statuses and (finished := next(results, None)):
                    queue.put(*finished)
        except KeyboardInterrupt:
            ending = "interrupted"
        queue.flush()
    if "interrupted" in queue.statuses:
        ending = "interrupted"
    elif ending is None and ("time_limit" in queue.statuses or tally.count < options.starts):
        ending = "time_limit"
    return _cut_short(tally.result(), ending, tally.count, options) if ending else tally.result()


def _rounds(
    sampler: StartSampler, tally: Tally, options: Options, began: float
) -> Iterator[Iterator[Attempt]]:
    def attempts(numbers: range, best: list[Pruned], record: tuple[int, float] | None) -> Iterator[Attempt]:
        for number in numbers:
            left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - began)
            if left is not None and left <= 0:
                return
            attempt = Attempt(number, sampler.draw(number, best), replace(options, time_limit=left))
            if record and options.max_iter is None and options.method == "auto":
                patience = max(int(_PATIENCE * record[0]), _LEAST_PATIENCE)
                attempt = replace(attempt, patience=patience, to_beat=record[1])
            yield attempt

    for numbers in rounds(options.starts):
        if tally.count < numbers.start:  # The time ran out in the last round.
            return
        yield attempts(numbers, tally.best_points(), tally.record())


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
