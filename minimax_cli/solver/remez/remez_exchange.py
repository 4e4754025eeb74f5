"""The second algorithm of Remez: level the error on a reference of n + 1 rows, and move them to its peaks.

Each step is one linear solve, and the steps converge quadratically. The transposed system gives multipliers.
If none is negative, the level is a lower bound on the optimum, whatever the model is, and the point goes to
the same KKT check as any other. Otherwise the general method takes the problem.
"""

import math
from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats, Peaks, Rows
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.singularities import singular_row
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.iterate.rounding import expected_rounding, measured_rounding
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import OUTSIDE_SHARE, KktReport, check_optimality, zero_level
from minimax_cli.solver.remez.alternation import alternating, error_signs, steadiest_variable
from minimax_cli.solver.remez.least_squares import fitting_rows, least_squares_step
from minimax_cli.solver.run import Ending, Run
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep
from minimax_cli.system.late_import import import_late

_PROBE_POINTS = 200
# Most filters take under ten steps. Many more mean that a ripple has to travel from band to band.
_MOST_STEPS = 100
# The level rises at every step, unless rounding is all that is left.
_MOST_IDLE = 4
# The start is kept if its alternating peaks are all above this share of the highest, as a fit's are.
_NEARLY_LEVEL = 0.1
# The multipliers sum to 1, and one that is negative by more than this is not so through rounding.
_NEGATIVE_MULTIPLIER = -1e-6


class _Unsuited(Exception):
    """The problem is one for the general method. The argument says why."""


def remez(run: Run) -> Ending | None:
    """The ending, or None if the general method must solve the problem."""
    if (run.problem.variables.lower == run.problem.variables.upper).any():
        return None
    try:
        return _Remez(run).solve()
    except _Unsuited:
        return None


class _Remez:
    """`_peaks` are those at `_x`, with the highest first."""

    def __init__(self, run: Run) -> None:
        self._run, self._functions = run, run.problem.components
        self._x, self._n = run.start, len(run.start)
        probe = self._functions.search.sample(_PROBE_POINTS)
        probe = probe[probe.first_copies()]
        jacobian = self._functions.select(probe).jacobian(self._x)
        if (variable := steadiest_variable(probe, jacobian)) is None:
            raise _Unsuited("no coefficient keeps its sign")
        self._variable, self._slopes = variable, np.abs(jacobian).mean(axis=0)
        self._grid = fitting_rows(self._functions, self._n, max(len(np.unique(probe.numbers)) // 2, 1))
        self._peaks = Peaks(probe[:0], np.zeros(0))

    def solve(self) -> Ending:
        run, functions = self._run, self._functions
        run.check_limits()
        if not self._starts_near_optimum():
            step = least_squares_step(functions, self._grid, self._x, self._slopes, run.check_time)
            self._move(step, self._grid[::2], "fit")
        level, idle = self._middle(), 0
        for _ in range(_MOST_STEPS):
            if ending := self._end_at_zero():
                return ending
            run.check_limits()
            if (reference := self._reference(level)) is None:
                raise _Unsuited("too few peaks alternate")
            step, multipliers, rounding = self._levelled(reference.rows, measure=idle > 0)
            self._move(step, reference.rows, "remez")
            values = functions.select(reference.rows).values(self._x)
            excess, before, level = self._peaks.values[0] - values.max(), level, float(values.min())
            if excess <= self._tolerated(level, rounding) and (
                ending := self._end(self._check(reference.rows, multipliers, rounding))
            ):
                return ending
            idle += level <= before or excess <= 2 * np.ptp(values)
            if idle > _MOST_IDLE:
                raise _Unsuited("the level has stopped rising")
            rows = Rows.join(self._peaks.rows, reference.rows)
            self._peaks = Peaks(rows, np.concatenate((self._peaks.values, values)))
        raise _Unsuited("the level rises too slowly")

    def _starts_near_optimum(self) -> bool:
        """As when a solve goes on from an earlier result."""
        if not self._x.any():
            return False
        self._peaks = self._functions.search.local_search(self._x, self._grid[::2])
        if (reference := self._reference(middle := self._middle())) is None:
            return False
        return bool(reference.values.min() - middle > _NEARLY_LEVEL * (reference.values.max() - middle))

    def _middle(self) -> float:
        """The value at which the error changes sign, which is 0 for an abs."""
        return float(self._functions.select(self._grid).values(self._x).mean())

    def _reference(self, level: float) -> Peaks | None:
        high = self._peaks.values >= level
        peaks = Peaks(self._peaks.rows[high], self._peaks.values[high])
        return alternating(
            peaks, error_signs(self._functions, peaks.rows, self._variable, self._n), self._n + 1
        )

    def _levelled(self, rows: Rows, measure: bool) -> tuple[Floats, Floats, float]:
        """The step that makes the rows equal, their multipliers, and the rounding error of their level.

        With `measure`, each row is put lower by its scatter, so that the noisiest does not set the maximum.
        """
        lapack, x = import_late("scipy.linalg.lapack"), self._x
        batch = self._functions.select(rows)
        matrix = np.empty((self._n + 1, self._n + 1))
        matrix[:, :-1], matrix[:, -1] = batch.jacobian(x), -1.0
        self._run.check_time()
        factors, pivots, singular = lapack.dgetrf(matrix.T)
        if singular:
            raise _Unsuited("the reference does not determine x")

        def solved(right: Floats, *, transposed: bool = False) -> Floats:
            return lapack.dgetrs(factors, pivots, right, trans=int(not transposed))[0]

        # Each solution gets one round of iterative refinement.
        balance = np.append(np.zeros(self._n), -1.0)
        multipliers = solved(balance, transposed=True)
        multipliers += solved(balance - multipliers @ matrix, transposed=True)
        if not multipliers.min() >= _NEGATIVE_MULTIPLIER:
            raise _Unsuited("a multiplier is negative")
        step = solved(-batch.values(x))[:-1]
        scatter = measured_rounding(batch.values, x + step, x + step) if measure else 0.0
        values = batch.values(x + step) + scatter
        step += solved(values.mean() - values)[:-1]
        multipliers = np.maximum(multipliers, 0.0)
        multipliers /= multipliers.sum()
        rounding = np.maximum(expected_rounding(values, matrix[:, :-1], x + step), 2 * scatter)
        return step, multipliers, float(multipliers @ rounding)

    def _move(self, step: Floats, known: Rows, kind: str) -> None:
        variables, x = self._run.problem.variables, self._x + step
        if not ((variables.lower <= x) & (x <= variables.upper)).all():
            raise _Unsuited("a bound is broken")
        self._x, self._peaks = x, self._functions.search.local_search(x, known)
        if not (len(self._peaks.values) and math.isfinite(self._peaks.values[0])):
            raise _Unsuited("a row is undefined")
        self._run.record(x, self._peaks.values[0], kind, step_length=math.sqrt(step @ step))

    def _tolerated(self, objective: float, rounding: float) -> float:
        """How far a peak may be above the reference."""
        return OUTSIDE_SHARE * self._run.options.tol * abs(objective) + 2 * rounding

    def _check(self, rows: Rows, multipliers: Floats, floor: float | None) -> KktReport:
        """Without a `floor` on the rounding, the objective is taken to be zero."""
        problem = self._run.problem
        working = WorkingSet(problem, rows, problem.constraints.search.sample(0)[:0])
        scales = Scales(working.evaluate(self._run.start), working.n_components)
        model = LocalModel(working, scales, working.evaluate(self._x), multipliers)
        if floor is None:
            zero = zero_level(model, multipliers, scales)
            floor = zero if abs(model.point.objective) <= zero else 0.0
        still = np.zeros(self._n)
        step = SqpStep(self._x, still, multipliers, still, 0.0, 0.0)
        return check_optimality(model, step, 0.0, self._run.options.tol, floor, improve=False)

    def _end_at_zero(self) -> Ending | None:
        """An error that is all rounding has no reference. The two sides of its abs show that it is least."""
        top, grid = self._peaks.rows[:1], self._grid
        distances = np.where(grid.numbers == top.numbers, np.abs(grid.points - top.points)[:, 0], np.inf)
        sides = grid[grid.points[:, 0] == grid.points[distances.argmin(), 0]]
        multipliers = np.append(0.0, np.full(len(sides), 1 / len(sides)))
        return self._end(self._check(Rows.join(top, sides), multipliers, None))

    def _end(self, kkt: KktReport) -> Ending | None:
        """Extend a check that has passed to all rows. If a scan finds higher peaks, they are kept."""
        if not kkt.passed:
            return None
        scan = self._scan()
        excess = max(scan.objective - kkt.point.objective, 0.0)
        if excess > self._tolerated(kkt.point.objective, kkt.rounding):
            return None
        if singular_row(kkt):
            raise _Unsuited("a peak is a singularity")
        rounding = kkt.rounding + min(excess, 2 * kkt.rounding)
        kkt = replace(kkt, decrease=kkt.decrease + excess, rounding=rounding)
        return Ending(scan.x, *messages.verdict("converged", kkt, scan), scan, kkt)

    def _scan(self) -> FullScan:
        self._run.check_limits()
        scan = full_scan(self._run.problem, self._x)
        self._run.record(scan.x, scan.objective, "scan")
        self._run.offer(scan.x, scan.objective, scan.violation)
        if scan.peaks is None or not scan.defined or scan.violation > 0:
            raise _Unsuited("a constraint is broken")
        found = scan.peaks[0]
        rows = Rows.join(found.rows, self._peaks.rows)
        self._peaks = Peaks(rows, np.concatenate((found.values, self._peaks.values)))
        return scan
