"""The true objective and violation at a point, over all rows."""

from __future__ import annotations

import math

import numpy as np

from minimax_cli.problem import Floats, Functions, Peaks, Problem, no_rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet

# This many high rows are kept, so that the KKT check of another method's point has the active ones.
_HIGH_ROWS = 2000


@dataclass(frozen=True)
class FullScan:
    """The maxima at x, or NaN if a row is undefined. `peaks` may hold the high rows of each kind."""

    x: Floats
    objective: float
    highest_constraint: float
    peaks: tuple[Peaks, Peaks] | None = None

    @staticmethod
    def of_point(working: WorkingSet, point: Iterate) -> FullScan:
        """For a working set that holds every row."""
        return FullScan(
            point.x, point.objective, float(point.values[working.n_components :].max(initial=-math.inf))
        )

    @property
    def violation(self) -> float:
        return 0.0 if self.highest_constraint <= 0 else self.highest_constraint

    @property
    def defined(self) -> bool:
        return math.isfinite(self.objective) and math.isfinite(self.violation)


def full_scan(problem: Problem, x: Floats) -> FullScan:
    components, constraints = scan_all(problem, x)
    highest = float(constraints.values[0]) if len(constraints.values) else -math.inf
    return FullScan(x, float(components.values[0]), highest, (components, constraints))


def scan_all(problem: Problem, x: Floats) -> tuple[Peaks, Peaks]:
    return _scan(problem.components, x), _scan(problem.constraints, x)


def _scan(functions: Functions, x: Floats) -> Peaks:
    nothing = no_rows(functions.dimensions)
    if not functions.count:
        return Peaks(nothing, np.empty(0))
    return functions.search.scan(x, nothing, -math.inf, _HIGH_ROWS)
