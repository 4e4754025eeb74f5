"""Whether the solution of a stand-in is a step forward for the problem as written."""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers, Problem, Selection
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.kinks.known_rows import KnownRows
from minimax_cli.solver.kinks.stand_in import StandIn, is_held_back, multipliers_by_row
from minimax_cli.solver.run import Ending

# A step is poor if it gains less than the first share of its promise, and good past the second.
POOR, GOOD = 0.25, 0.75
# A gain counts if it exceeds this share of the allowance, as in the KKT check.
_GAIN = 0.5
# An infeasible point is better than another if its violation is below this share of the other's.
_LESS_VIOLATED = 0.999
# A violation weighs this many times the multipliers, and may be this many times what a stand-in allows.
_PENALTY_MARGIN = 2.0
_VIOLATION_MARGIN = 4.0
# A side is no better if the objective jumps up on crossing to it, by this share of its size and slope.
_JUMP = 1e-2


@dataclass(frozen=True)
class Proposal:
    """Where a stand-in's solve ended, with the true values there."""

    selection: Selection
    ending: Ending
    scan: FullScan

    @property
    def is_at_border(self) -> bool:
        selection, kkt = self.selection, self.ending.kkt
        borders = selection.components.count + selection.borders
        return kkt is not None and bool(multipliers_by_row(kkt)[borders].any())


class Judge:
    """It compares points with `here`, where the descent is."""

    def __init__(self, problem: Problem, constraints: KnownRows, here: FullScan, tol: float) -> None:
        self._problem, self._constraints, self._tol = problem, constraints, tol
        self._n = len(here.x)
        self._allowed_violation = 0.0
        self.here = here

    def learn_allowed_violation(self, ending: Ending) -> None:
        if ending.kkt is not None and ending.kkt.feasible:
            self._allowed_violation = _VIOLATION_MARGIN * float(ending.kkt.allowed.max(initial=0.0))

    def is_settled(self, ending: Ending) -> bool:
        if ending.kkt is None or is_held_back(ending.kkt, self._problem):
            return False
        return ending.status in ("converged", "infeasible")

    def has_strayed(self, stand_in: StandIn, ending: Ending) -> bool:
        """Whether a solve ended somewhere worse than it began, which says nothing about its start."""
        start = stand_in.variables.start
        if ending.status == "error" or np.array_equal(ending.x, start):
            return False
        first, last = full_scan(stand_in, start), ending.scan or full_scan(stand_in, ending.x)
        if not self.is_feasible(first):
            return ending.scan is None and not last.violation < first.violation
        return not (
            self.is_feasible(last) and last.objective - first.objective <= 2 * self.least_gain(ending)
        )

    def is_no_better(self, side: StandIn, borders: Integers, sizes: Floats) -> bool:
        """Whether the formulas are undefined on this side of a border, or jump up there."""
        start, here = side.variables.start, self.here.objective
        # Hidden variables keep their values across a border, so only the problem itself shows a jump.
        is_across = (side.constraints.select(side.constraints.rows()[borders]).values(start) <= 0).all()
        scan = full_scan(self._problem, start[: self._n]) if is_across else full_scan(side, start)
        if not (scan.defined and self.is_feasible(self.here)):
            return not scan.defined
        slopes = side.components.select(side.components.rows()).jacobian(start)[:, : self._n]
        change = float((np.abs(slopes) @ sizes).max())
        return scan.objective - here > _JUMP * (abs(here) + change)

    def as_step(self, selection: Selection, ending: Ending, strayed: bool) -> Proposal | None:
        """A step, if the stand-in promises a gain or has strayed, or if the problem itself has a gain."""
        x = ending.x[: self._n]
        if ending.status == "error" or np.array_equal(x, self.here.x):
            return None
        step = Proposal(selection, ending, full_scan(self._problem, x))
        return step if strayed or self.is_better(step.scan, ending) or self._promises(ending) else None

    def is_feasible(self, scan: FullScan) -> bool:
        return scan.violation <= self._allowed_violation

    def least_gain(self, ending: Ending) -> float:
        rounding = ending.kkt.rounding if ending.kkt and ending.status == "converged" else 0.0
        return _GAIN * self._tol * abs(self.here.objective) + rounding

    def promised_gain(self, ending: Ending) -> float:
        """What a violation has bought in the stand-in is left out."""
        if (kkt := ending.kkt) is None or not kkt.feasible:
            return -math.inf
        first = kkt.model.working.n_components
        bought = float(kkt.step.multipliers[first:] @ np.maximum(kkt.point.values[first:], 0))
        return self.here.objective - kkt.point.objective - bought

    def _promises(self, ending: Ending) -> bool:
        if ending.status == "unbounded":
            return True
        gain = self.promised_gain(ending)
        return gain > (2 * self.least_gain(ending) if self.is_feasible(self.here) else -math.inf)

    def is_better(self, there: FullScan, ending: Ending) -> bool:
        here = self.here
        if not there.defined:
            return False
        if not self.is_feasible(here) and there.violation < _LESS_VIOLATED * here.violation:
            return True
        gain = here.objective - there.objective
        if self.is_feasible(there):
            return gain > self.least_gain(ending)
        if self._constraints.complete or ending.kkt is None or not ending.kkt.feasible:
            return False
        # The peaks of the constraints move with x, so every step violates them a little.
        first = ending.kkt.model.working.n_components
        penalty = _PENALTY_MARGIN * float(
            multipliers_by_row(ending.kkt)[first:][: len(self._constraints.rows)].sum()
        )
        return penalty > 0 and gain - penalty * (there.violation - here.violation) > self.least_gain(ending)

    def keeps_promise(self, step: Proposal) -> bool:
        """Whether the problem too falls without limit where the stand-in does."""
        selection, x = step.selection, step.ending.x
        far = full_scan(StandIn.of(self._problem, selection.components, selection.constraints, x), x)
        fall = self.here.objective - far.objective
        return self.here.objective - step.scan.objective > GOOD * fall and step.scan.violation <= max(
            _VIOLATION_MARGIN * far.violation, self._allowed_violation
        )
