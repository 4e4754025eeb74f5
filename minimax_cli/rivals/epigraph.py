"""The epigraph form (101), for general solvers: minimise α over z = (x, α) with every f_j(x) <= α."""

import math

import numpy as np

from minimax_cli.problem import Floats, Functions, Integers, Rows
from minimax_cli.solver.result import FEASIBLE
from minimax_cli.solver.run import Ending, Run, Stop

# A fall of this many times the starting value counts as one without end.
_UNBOUNDED_FALL = 1e15


class Epigraph:
    """The rows are the f_j - α, then the inequalities, all <= 0, and last the equalities."""

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self._run = run
        self._variables = problem.variables
        rows = problem.components.rows()
        self._q = len(rows)
        self._components = problem.components.select(rows)
        self._constraints = None
        self.inequalities = self.rows = self._q
        if problem.constraints.count:
            rows = problem.constraints.rows()
            signs = _equality_signs(problem.constraints, rows)
            self._constraints = problem.constraints.select(Rows.join(rows[signs == 0], rows[signs == 1]))
            self.inequalities += int((signs == 0).sum())
            self.rows += int((signs >= 0).sum())
        self.linear = problem.components.linear and (self._constraints is None or problem.constraints.linear)
        self.lower = np.append(problem.variables.lower, -math.inf)
        self.upper = np.append(problem.variables.upper, math.inf)

        self._x, self._values = run.start, self._evaluate(run.start)
        self._ever_feasible = False
        objective, _ = self._offer(np.append(run.start, 0.0))
        self.start = np.append(run.start, objective)
        self._floor = -_UNBOUNDED_FALL * max(1.0, abs(objective))
        self._iterate = self.start

    def values(self, z: Floats) -> Floats:
        self._move_to(z)
        values = self._values.copy()
        values[: self._q] -= z[-1]
        return values

    def jacobian(self, z: Floats) -> Floats:
        """The Jacobian in column order, which both solvers want."""
        x = self._inside(z)
        matrix = np.zeros((self.rows, len(z)), order="F")
        matrix[: self._q, :-1] = self._components.jacobian(x)
        matrix[: self._q, -1] = -1.0
        if self._constraints is not None:
            matrix[self._q :, :-1] = self._constraints.jacobian(x)
        return matrix

    def hessian(self, z: Floats, multipliers: Floats) -> Floats:
        """The Hessian of the Lagrangian by x alone, as nothing is curved in α."""
        x, q = self._inside(z), self._q
        matrix = self._components.hessian(x, np.arange(q), multipliers[:q])
        if self._constraints is not None:
            matrix = matrix + self._constraints.hessian(x, np.arange(self.rows - q), multipliers[q:])
        return matrix

    def accept(self, z: Floats, step: str) -> None:
        """Log the solver's iterate with the true maximum there, unless it has not moved."""
        if np.array_equal(z, self._iterate):
            return
        self._iterate = z.copy()
        objective, violation = self._offer(z)
        self._run.record(self._x, objective, step)
        if objective < self._floor and violation <= FEASIBLE:
            raise Stop(
                "unbounded",
                f"The objective reached {self._run.problem.sign * objective:.3g} and shows no limit. "
                "Check the signs, or add the missing components or bounds.",
            )

    def ending(self, z: Floats, report: str, *, succeeded: bool, contradictory: bool) -> Ending:
        """The solver's own verdict, corrected by the true values where it ended."""
        objective, violation = self._offer(z)
        if succeeded and math.isfinite(objective) and violation <= FEASIBLE:
            return Ending(self._x, "approximate", report)
        if FEASIBLE < violation < math.inf:
            report += f" A constraint is violated by {violation:.2g}."
        infeasible = contradictory and violation > FEASIBLE and not self._ever_feasible
        return Ending(self._x, "infeasible" if infeasible else "stalled", f"{report} Try --method auto.")

    def _offer(self, z: Floats) -> tuple[float, float]:
        """Tell the run of the point, and give its objective and its violation."""
        self._move_to(z)
        components, inequalities, equalities = np.split(self._values, [self._q, self.inequalities])
        objective = float(components.max())
        violation = float(np.append(inequalities, np.abs(equalities)).max(initial=0.0))
        violation = math.inf if math.isnan(violation) else violation
        self._run.offer(self._x, objective, violation)
        self._ever_feasible |= violation <= FEASIBLE
        return objective, violation

    def _inside(self, z: Floats) -> Floats:
        # Both solvers can overstep a bound by rounding.
        return np.clip(z[:-1], self._variables.lower, self._variables.upper)

    def _move_to(self, z: Floats) -> None:
        x = self._inside(z)
        if not np.array_equal(x, self._x):
            self._x, self._values = x, self._evaluate(x)

    def _evaluate(self, x: Floats) -> Floats:
        values = self._components.values(x)
        return values if self._constraints is None else np.append(values, self._constraints.values(x))


def _equality_signs(constraints: Functions, rows: Rows) -> Integers:
    """Each row's `Label.equality_sign`, by halving, as a family may have millions of inequalities."""
    if len(rows) <= 16:
        return np.array([label.equality_sign for label in constraints.describe(rows)], dtype=np.int64)
    first, last = constraints.describe(rows[[0, -1]])
    if first.statement == last.statement and not first.equality_sign:
        return np.zeros(len(rows), dtype=np.int64)
    half = len(rows) // 2
    return np.append(_equality_signs(constraints, rows[:half]), _equality_signs(constraints, rows[half:]))
