"""The results of several starts, gathered into the best one and a list of distinct minima."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Problem
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.multistart.pruning import Pruned, prune
from minimax_cli.solver.result import FINISHED, Result
from minimax_cli.solver.run import NEGLIGIBLE_VIOLATION, Run

# Two results can be one minimum only if their objectives agree to this share, which the status warrants.
_SAME_OBJECTIVE = {"converged": 1e-6, "approximate": 1e-2}
# Each of two results may be off by the tolerance, so within this many tolerances they are equal.
_EQUAL_TOLERANCES = 10
# At a smooth minimum x has half the digits of F, so points within this share of each size are the same.
_SAME_POINT = 1e-4
# Objectives that differ by less than this share of the values at the start are equal, however small they are.
_ZERO = 1e-12
# The line between two points is tried at these places. They are uneven, so that no period hides a ridge.
_VALLEY_PLACES = (0.5, 0.19, 0.73)
# Later starts learn from this many of the best ends, whose objectives differ by at least the second share.
_MOST_LEADERS = 3
_DISTINCT = 1e-3


@dataclass
class _Minimum:
    result: Result
    x: Floats
    count: int = 1


class Tally:
    def __init__(self, problem: Problem, start: Floats, sizes: Floats, tol: float) -> None:
        self.count = 0
        self._variables = problem.variables
        self._sign, self._sizes, self._tol = problem.sign, sizes, tol
        self._sample = WorkingSet.first(problem, small=True)
        values = np.abs(self._sample.values(start)[: self._sample.n_components])
        values = values[np.isfinite(values)]
        self._zero = _ZERO * float(np.median(values)) if len(values) else 0.0
        self._best: Result | None = None
        self._minima: list[_Minimum] = []
        self._leaders: list[Result] = []  # the best ends with distinct objectives, whatever their status
        self._evaluations: Counter[str] = Counter()
        self._iterations = self._undefined = 0
        self._fraction_sum, self._fraction_count = 0.0, 0  # of the active fractions, over all iterations

    def add(self, result: Result) -> None:
        if self._best is None or self._better(result, self._best):
            self._best = result
        self.count += 1
        self._undefined += result.status == "error"
        self._evaluations.update(result.evaluations)
        self._iterations += result.iterations
        if result.mean_active_fraction is not None:
            self._fraction_sum += result.mean_active_fraction * result.iterations
            self._fraction_count += result.iterations
        if result.status in FINISHED:
            self._place(result)
        if result.objective is not None and result.status != "unbounded":
            self._note_leader(result)

    def best_points(self) -> list[Pruned]:
        return [prune(self._sample, self._variables.pack(result.variables)) for result in self._leaders]

    def record(self) -> tuple[int, float] | None:
        """The iterations that the best result took to converge, or 0, and its objective, if feasible."""
        best = self._best
        if best is None or self._rank(best)[0] > 0:
            return None
        return best.iterations if best.status == "converged" else 0, self._rank(best)[1]

    def _note_leader(self, result: Result) -> None:
        leaders: list[Result] = []
        for each in sorted([*self._leaders, result], key=self._rank):
            if not (leaders and np.allclose(self._rank(each), self._rank(leaders[-1]), _DISTINCT, 0.0)):
                leaders.append(each)
        self._leaders = leaders[:_MOST_LEADERS]

    def result(self) -> Result:
        best = self._best
        assert best is not None
        warnings = list(best.warnings)
        if 0 < self._undefined < self.count:
            warnings.append(
                f"A formula is undefined at {self._undefined} of the {self.count} starts, which were skipped."
            )
        return replace(
            best,
            warnings=warnings,
            iterations=self._iterations,
            evaluations=dict(self._evaluations),
            mean_active_fraction=self._fraction_sum / self._fraction_count if self._fraction_count else None,
            minima=None if best.status == "error" else self._listing(),
        )

    def _listing(self) -> list[dict[str, Any]]:
        """The minima as the result lists them, with the best first."""
        minima = sorted(
            self._minima, key=lambda found: (found.result is not self._best, self._rank(found.result))
        )
        return [
            {
                "objective": found.result.objective,
                "count": found.count,
                "status": found.result.status,
                "variables": found.result.variables,
            }
            for found in minima
        ]

    def _rank(self, result: Result) -> tuple[float, float]:
        if result.objective is None:
            return np.inf, np.inf
        violation = 0.0 if result.status == "converged" else result.constraint_violation or 0.0
        return Run.rank(self._sign * result.objective, violation)

    def _better(self, result: Result, other: Result) -> bool:
        """Feasible before infeasible, then by objective; but among equals, one that converged."""
        (violation, objective), (other_violation, other_objective) = self._rank(result), self._rank(other)
        margin = _EQUAL_TOLERANCES * self._tol * abs(objective) + self._zero
        equal = violation == other_violation and abs(objective - other_objective) <= margin
        if equal and (result.status == "converged") != (other.status == "converged"):
            return result.status == "converged"
        return (violation, objective) < (other_violation, other_objective)

    def _place(self, result: Result) -> None:
        x, objective = self._variables.pack(result.variables), self._rank(result)[1]
        margin = (
            max(_SAME_OBJECTIVE[result.status], _EQUAL_TOLERANCES * self._tol) * abs(objective) + self._zero
        )
        level = [found for found in self._minima if abs(self._rank(found.result)[1] - objective) <= margin]
        if level:
            distances = np.abs((np.array([found.x for found in level]) - x) / self._sizes).max(axis=1)
            nearest = level[distances.argmin()]
            if distances.min() <= _SAME_POINT or self._one_valley(x, nearest.x, objective + margin):
                nearest.count += 1
                if self._better(result, nearest.result):
                    nearest.result, nearest.x = result, x
                return
        self._minima.append(_Minimum(result, x))

    def _one_valley(self, x: Floats, other: Floats, ceiling: float) -> bool:
        """Whether nothing rises between two points, as in a flat minimum or a set of solutions."""
        sample = self._sample
        ends = np.maximum(sample.values(x), sample.values(other))[sample.n_components :]
        for share in _VALLEY_PLACES:
            point = sample.evaluate(x + share * (other - x))
            if (
                not point.objective <= ceiling
                or (point.values[sample.n_components :] > np.maximum(ends, 0) + NEGLIGIBLE_VIOLATION).any()
            ):
                return False
        return True
