"""The bookkeeping that every method shares: limits, the log and the best point."""

import math
import time
from collections.abc import Callable
from typing import Any

from minimax_cli.problem import Floats, Problem
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.full_scan import FullScan
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import Iteration, Status

Callback = Callable[[Iteration], None]

# Points that violate no constraint by more than this are ranked by their objective alone.
NEGLIGIBLE_VIOLATION = 1e-9


class Stop(Exception):
    """Ends a method from any depth. The best point is reported with this status."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message


@dataclass(frozen=True)
class Ending:
    """Where a method stopped, and why.

    A method that met only its own stopping test says `approximate`, and the driver then checks the point.
    One that has scanned and checked x already hands over both `scan` and `kkt`. If it checked another
    problem in this one's place, it gives the fields of the result that follow from that as `findings`.
    """

    x: Floats
    status: Status
    message: str
    scan: FullScan | None = None
    kkt: KktReport | None = None
    trapped: bool = False  # on a plateau or a runaway, which more digits would not cure
    findings: dict[str, Any] | None = None


class Run:
    """One method's progress on one problem from one start."""

    def __init__(self, problem: Problem, options: Options, start: Floats, callback: Callback | None) -> None:
        self.problem = problem
        self.options = options
        self.start = start
        self.latest = start
        self.best = start
        self.iterations = 0
        self.iteration_limit = options.max_iter
        self.active_fractions: list[float] = []
        # A method that runs the KKT check itself sets this, so that its failures are not checked again.
        self.checks_optimality = False
        self.best_scan: FullScan | None = None  # at `best`, once a point has been offered
        self.began = time.perf_counter()
        self._best_rank = (math.inf, math.inf)
        self._callback = callback
        self._deadline = None if options.time_limit is None else self.began + options.time_limit

    def limit_iterations(self, default: int) -> None:
        """Set the method's own limit, unless the user gave one."""
        if self.iteration_limit is None:
            self.iteration_limit = default

    def offer(self, x: Floats, objective: float, violation: float = 0.0) -> None:
        """Remember x if it is the best so far. The figures must be those over all rows."""
        if math.isfinite(objective) and (rank := self.rank(objective, violation)) < self._best_rank:
            self.best, self._best_rank = x.copy(), rank
            self.best_scan = FullScan(self.best, float(objective), float(violation))

    @staticmethod
    def rank(objective: float, violation: float) -> tuple[float, float]:
        """Orders points: feasible ones by their objective, and then the others by their violation."""
        return (0.0 if violation <= NEGLIGIBLE_VIOLATION else violation, objective)

    def check_time(self) -> None:
        if self._deadline is not None and time.perf_counter() > self._deadline:
            limit = self.options.time_limit
            raise Stop("time_limit", f"The time limit of {limit:g} s was reached. Raise --time-limit.")

    def check_limits(self) -> None:
        """Call before each iteration."""
        if self.iteration_limit is not None and self.iterations >= self.iteration_limit:
            raise Stop(
                "iteration_limit",
                f"The limit of {self.iteration_limit} iterations was reached. "
                "Raise --max-iter, or go on from this result with --start.",
            )
        self.check_time()

    def record(
        self,
        x: Floats,
        objective: float,
        step: str,
        *,
        gradient_norm: float | None = None,
        step_length: float | None = None,
        t: float | None = None,
        c: float | None = None,
        active_fraction: float | None = None,
    ) -> None:
        """Count and log an iteration that ended at x. `step` is one word of at most 8 letters."""
        self.iterations += 1
        self.latest = x
        if active_fraction is not None:
            self.active_fractions.append(active_fraction)
        if self._callback is not None:
            objective = self.problem.sign * float(objective)
            self._callback(
                Iteration(self.iterations, objective, gradient_norm, t, c, active_fraction, step, step_length)
            )


Method = Callable[[Run], Ending]
