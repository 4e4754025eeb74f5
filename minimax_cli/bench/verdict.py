"""Judging runs by the true maximum at the point that each returned, whatever the solver says of it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from minimax_cli.bench.plan import Case
from minimax_cli.bench.protocol import BenchOutcome, Fault
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.result import FEASIBLE, FINISHED, Result, without_non_finite

# With no reference, a result this near the best one has solved the case.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-7, 1e-10


@dataclass(frozen=True)
class Verdict:
    """One row of a comparison."""

    case: Case
    result: Result
    fault: Fault | None
    skipped: bool  # the method is not made for this problem, and was not asked for by name
    error: float | None  # how much worse than the reference, or else than the best feasible result
    tolerance: float | None  # the error that counts as solved; None if the case has no trusted optimum
    alone: bool = False  # with no reference and no other result, so that it is measured from itself

    @property
    def shown_error(self) -> float | None:
        return None if self.alone else self.error

    @property
    def seconds(self) -> float:
        """The time of the solve. It is never zero, so that it can be divided by."""
        return max(self.result.seconds["solve"], 1e-9)

    def solved(self, slack: float = 0.0) -> bool:
        if self.error is None or self.tolerance is None:
            return False
        return is_feasible(self.result) and self.error <= self.tolerance + slack

    @property
    def met(self) -> bool | None:
        """Whether the reference was met, if one applies."""
        return None if self.case.reference is None or self.skipped else self.solved()

    @property
    def passed(self) -> bool:
        return self.skipped or (self.result.status in FINISHED if self.met is None else self.met)

    def to_dict(self) -> dict[str, Any]:
        reference = self.case.reference
        comparison = {
            "parameters": self.case.parameters,
            "reference": None if reference is None else reference.objective,
            "objective_error": self.shown_error,
            "met": self.met,
            "skipped": self.skipped,
        }
        return {"spec": self.case.path} | self.result.to_dict() | without_non_finite(comparison)


def is_feasible(result: Result) -> bool:
    if result.objective is None or not math.isfinite(result.objective):
        return False
    # A converged result was checked in the constraints' own units.
    return result.status == "converged" or (result.constraint_violation or 0.0) <= FEASIBLE


def judge(case: Case, outcomes: Mapping[str, BenchOutcome], named: bool) -> list[Verdict]:
    """The verdict on each method. `named` says that the user asked for the methods one by one."""
    optimum, tolerance = _standard(case, [outcome.result for outcome in outcomes.values()])
    alone = (
        case.reference is None and sum(each.result.objective is not None for each in outcomes.values()) < 2
    )
    verdicts = []
    for method, outcome in outcomes.items():
        result = replace(outcome.result, name=case.name, method=method)
        error = None
        if optimum is not None and result.objective is not None:
            error = case.sign * (result.objective - optimum) + 0.0
        skipped = outcome.fault == "unsupported" and not named
        verdicts.append(Verdict(case, result, outcome.fault, skipped, error, tolerance, alone))
    return verdicts


def _standard(case: Case, results: list[Result]) -> tuple[float | None, float | None]:
    """The objective to measure from, and the tolerance."""
    if case.reference is not None:
        return case.reference.objective, case.reference.tolerance
    feasible = [result for result in results if is_feasible(result)]
    if not feasible:
        return None, None
    best = case.sign * min(case.sign * (result.objective or 0.0) for result in feasible)
    trusted = any(result.status in FINISHED for result in feasible)
    return best, _RELATIVE_TOLERANCE * abs(best) + _ABSOLUTE_TOLERANCE if trusted else None
