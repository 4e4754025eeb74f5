"""The second algorithm of Remez: level the error on a reference of n + 1 rows, and move them to its peaks.

Where the peaks alternate, a step is one linear solve. Otherwise the dual simplex method chooses among them.
Either way the level is a lower bound that rises, and the last point goes to the same KKT check as any other.
A problem on which this makes no progress is left to the general method.
"""

import math

import numpy as np

from minimax_cli.problem import Floats, Peaks, Rows, no_rows
from minimax_cli.solver.iterate.full_scan import full_scan
from minimax_cli.solver.remez.alternation import alternating, by_point, error_signs, steadiest_variable
from minimax_cli.solver.remez.conclusion import check_rows, ending_of, tolerated_excess
from minimax_cli.solver.remez.least_squares import fitting_rows, least_squares_step
from minimax_cli.solver.remez.leja_points import leja_reference
from minimax_cli.solver.remez.reference import COMPONENT, Levelled, LinearRows
from minimax_cli.solver.run import Ending, Run

_PROBE_POINTS = 200  # A sample of this size shows whether the problem suits the method.
_MOST_LINES = 128  # With more pieces of members than this, that sample has too few points on each.
# Most filters take under ten steps. Many more mean that a ripple has to travel from band to band.
_MOST_STEPS = 100
# A step is idle unless it halves the least excess so far, or raises the level by this share of the excess.
_LEAST_RISE = 1e-3
# After this many in a row, the solutions are likely to form a flat set, about which the reference would jump.
_MOST_IDLE = 5
# An error above this share of the targets is not taken for zero, even if huge variables round by more.
_NEAR_ZERO = 1e-12
# The start is kept if its alternating peaks are all above this share of the highest, as a fit's are.
_NEARLY_LEVEL = 0.1
# The constraints' first sample, and the most peaks taken from them, for each variable.
_CONSTRAINTS_A_VARIABLE = 2


class _Unsuited(Exception):
    """The problem is one for the general method. The argument says why."""


def remez(run: Run) -> Ending | None:
    """The ending, or None if the general method must solve the problem."""
    try:
        return _Remez(run).solve()
    except _Unsuited:
        return None


class _Remez:
    """`_peaks` are the components' at `_x`, and `_limits` the constraints', each with the highest first."""

    def __init__(self, run: Run) -> None:
        self._run, self._problem = run, run.problem
        self._x, self._n = run.start, len(run.start)
        components, variables = run.problem.components, run.problem.variables
        probe = components.search.sample(_PROBE_POINTS).distinct()
        if (lines := len(np.unique(probe.numbers))) > _MOST_LINES:
            raise _Unsuited("there are too many intervals")
        jacobian = components.select(probe).jacobian(self._x)
        if (variable := steadiest_variable(probe, jacobian)) is None:
            raise _Unsuited("no coefficient keeps its sign")
        self._variable, self._slopes = variable, np.abs(jacobian).mean(axis=0)
        self._grid = fitting_rows(components, self._n, max(lines // 2, 1))
        # The error changes sign at `_middle`, which is 0 for an abs. `_size` is that of the targets.
        at_zero = components.select(self._grid).values(np.zeros(self._n))
        self._middle, self._size = float(at_zero.mean()), float(np.abs(at_zero).max())
        self._peaks = Peaks(probe[:0], np.zeros(0))
        self._limits = Peaks(no_rows(run.problem.constraints.dimensions), np.zeros(0))
        self._bounds = _bound_rows(variables.lower, variables.upper)
        self._alternates = True  # until a reference shows that the model is no Haar system
        self._earlier = LinearRows(run.problem, probe[:0])  # candidates besides the peaks

    def solve(self) -> Ending:
        run = self._run
        run.check_limits()
        if not self._starts_near_optimum():
            step = least_squares_step(
                self._problem.components, self._grid, self._x, self._slopes, run.check_time
            )
            self._move(self._x + step, LinearRows(self._problem, self._grid[::2]), "fit")
        reference, idle, least, noisy = None, 0, math.inf, False
        for _ in range(_MOST_STEPS):
            if ending := self._end_at_zero():
                return ending
            run.check_limits()
            before, reference = reference, self._next_reference(reference, noisy)
            self._move(reference.x, reference.rows, "remez")
            values = reference.values[reference.rows.kinds == COMPONENT]
            excess = self._peaks.values[0] - values.max()
            if excess <= tolerated_excess(run.options.tol, reference.level, reference.rounding) and (
                ending := self._end(reference.rows, reference.multipliers, reference.rounding)
            ):
                return ending
            rise = math.inf if before is None else reference.level - before.level
            noisy |= rise <= reference.rounding
            # In a Haar system any rise leads to the optimum.
            is_haar = self._alternates and reference.rows.only_components
            least_rise = reference.rounding + (0.0 if is_haar else _LEAST_RISE * excess)
            idle = 0 if rise > least_rise or 0 < excess < least / 2 else idle + 1
            if idle > _MOST_IDLE:
                raise _Unsuited("the level has stopped rising")
            least = min(least, excess)
        raise _Unsuited("the level rises too slowly")

    def _starts_near_optimum(self) -> bool:
        """As when a solve goes on from an earlier result."""
        if not self._x.any():
            return False
        self._search(LinearRows(self._problem, self._grid[::2]))
        if (peaks := self._alternating(self._peaks, self._middle)) is None:
            return False
        heights = peaks.values - self._middle
        return bool(heights.min() > _NEARLY_LEVEL * heights.max())

    def _alternating(self, peaks: Peaks, level: float) -> Peaks | None:
        high = peaks.values >= level
        signs = error_signs(self._problem.components, peaks.rows[high], self._variable, self._n)
        return alternating(Peaks(peaks.rows[high], peaks.values[high]), signs, self._n + 1)

    def _next_reference(self, last: Levelled | None, noisy: bool) -> Levelled:
        """Once the level has failed to rise, the rows count as `noisy`, and their rounding is measured."""
        unconstrained = last is None or (last.rows.only_components and self._is_feasible())
        if self._alternates and unconstrained and (reference := self._by_alternation(last, noisy)):
            return reference
        candidates = LinearRows(self._problem, self._peaks.rows, self._limits.rows, self._bounds)
        if last is None:
            sample = self._problem.constraints.search.sample(_CONSTRAINTS_A_VARIABLE * self._n)
            self._earlier = LinearRows(self._problem, self._grid, by_point(sample))
            last = self._bounding(leja_reference(self._earlier, self._x), self._run.start, noisy)
        rows = last.best_among(candidates + self._earlier)
        self._earlier = LinearRows(self._problem, last.rows.components, last.rows.constraints)
        return self._bounding(rows, last.x, noisy)

    def _bounding(self, rows: LinearRows | None, near: Floats, noisy: bool) -> Levelled:
        if rows is None or not (reference := Levelled(rows, near, self._run.check_time, noisy)).is_bound:
            raise _Unsuited("the rows are infeasible, or leave x free")
        return reference

    def _by_alternation(self, last: Levelled | None, noisy: bool) -> Levelled | None:
        peaks = self._peaks
        if last is not None:
            peaks = Peaks(Rows.join(peaks.rows, last.rows.components), np.append(peaks.values, last.values))
        if (chosen := self._alternating(peaks, last.values.min() if last else self._middle)) is None:
            return None
        reference = Levelled(LinearRows(self._problem, chosen.rows), self._x, self._run.check_time, noisy)
        self._alternates = reference.is_bound or last is None  # A poor fit alone may be to blame.
        return reference if reference.is_bound else None

    def _is_feasible(self) -> bool:
        variables = self._problem.variables
        within = (variables.lower <= self._x) & (self._x <= variables.upper)
        return bool(within.all() and (self._limits.values <= 0).all())

    def _clipped(self) -> Floats:
        return np.clip(self._x, self._problem.variables.lower, self._problem.variables.upper)

    def _move(self, x: Floats, known: LinearRows, kind: str) -> None:
        length, self._x = float(np.linalg.norm(x - self._x)), x
        self._search(known)
        self._run.record(self._clipped(), self._peaks.values[0], kind, step_length=length)
        if self._is_feasible():
            # The search resolves every ripple, and the best point is scanned before it is reported.
            self._run.offer(x, self._peaks.values[0])

    def _search(self, known: LinearRows) -> None:
        self._peaks = self._problem.components.search.local_search(self._x, known.components)
        if (constraints := self._problem.constraints).count:
            most = _CONSTRAINTS_A_VARIABLE * self._n
            self._limits = constraints.search.scan(self._x, known.constraints, -math.inf, most)
        highest = np.append(self._peaks.values[:1], self._limits.values[:1])
        if not (len(self._peaks.values) and np.isfinite(highest).all()):
            raise _Unsuited("a row is undefined")

    def _end_at_zero(self) -> Ending | None:
        """An error that is all rounding has no reference. The two sides of its abs show that it is least."""
        top, grid = self._peaks.rows[:1], self._grid
        if self._peaks.values[0] - self._middle > _NEAR_ZERO * self._size:
            return None
        distances = np.where(grid.numbers == top.numbers, np.abs(grid.points - top.points)[:, 0], np.inf)
        sides = grid[grid.points[:, 0] == grid.points[distances.argmin(), 0]]
        multipliers = np.append(0.0, np.full(len(sides), 1 / len(sides)))
        return self._end(LinearRows(self._problem, Rows.join(top, sides)), multipliers, None)

    def _end(self, rows: LinearRows, multipliers: Floats, rounding: float | None) -> Ending | None:
        """Check the point, and scan it if it passes. The peaks of a scan that fails it are kept."""
        run, x = self._run, self._clipped()
        kkt = check_rows(run, x, rows, multipliers, self._limits.rows, rounding)
        if not kkt.passed:
            return None
        run.check_limits()
        scan = full_scan(self._problem, x)
        run.record(x, scan.objective, "scan")
        run.offer(x, scan.objective, scan.violation)
        if scan.peaks is None or not scan.defined:
            raise _Unsuited("a row is undefined")
        found, limits = scan.peaks
        if len(violated := limits.rows[limits.values > 0]):
            kkt = check_rows(run, x, rows, multipliers, Rows.join(violated, self._limits.rows), rounding)
        self._peaks = Peaks(
            Rows.join(found.rows, self._peaks.rows), np.append(found.values, self._peaks.values)
        )
        if (ending := ending_of(kkt, scan)) and ending.status != "converged":
            raise _Unsuited("rounding or a singularity hides the objective")
        return ending


def _bound_rows(lower: Floats, upper: Floats) -> Floats:
    """The finite bounds, as `LinearRows` takes them."""
    n, limits = len(lower), np.append(lower, upper)
    return np.column_stack((np.tile(np.arange(n), 2), np.repeat([-1.0, 1.0], n), limits))[np.isfinite(limits)]
