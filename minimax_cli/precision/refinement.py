"""Iterative refinement: solving for a correction in doubles, again and again, with residuals from Arb.

Each round recentres the problem at the best point so far, and gains up to a double's digits on it. As
the ordinary solver does each round, this needs no alternation, and suits any model and any constraints.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat

from minimax_cli.model.build import Model
from minimax_cli.model.exact.arb_balls import ArbBalls
from minimax_cli.precision.evaluator import Rationals, equations_of
from minimax_cli.precision.exact_rows import LOST_BITS, ExactRows
from minimax_cli.precision.known_peaks import KnownPeaks
from minimax_cli.precision.recentred import RecentredProblem, Recentring, as_doubles, product_as_doubles
from minimax_cli.problem import Floats, Integers, Peaks, Problem, Role, Rows, functions_of
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.jobs import scans_by, serial_executor
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.result import Result

# The rounds end once rounding in d is this small beside the objective, which leaves no digit to warn of.
_SETTLED = 1e-9
_MOST_ROUNDS = 40
# Bits of the working precision that are kept in hand. An objective below the rest counts as zero.
_GUARD_BITS = 120
_SMALLEST_EXPONENT = -300  # The solver takes a value below 1e-100 for zero.
_RESOLVED_BITS = 64  # of the objective, to which the rows are wanted
_LEAST_GAIN = 0.5  # A round that does not converge must bring the objective below this share of the last.
_PEAKS_A_VARIABLE, _LEAST_PEAKS = 20, 200  # that a scan returns
_WELL_CONDITIONED = 1e2
# A column this near to the span of those before it is rounding in a double, and is not magnified further.
_DEPENDENT = 1e-13

Solve = Callable[[Problem, Floats], Result]


@dataclass(frozen=True)
class Refined:
    """The result's variables are those of the last round's problem, and so mean nothing."""

    x: Rationals
    result: Result
    is_zero: bool  # whether the objective fell to the limit of the precision


class ArbEvaluator:
    """Satisfies `evaluator.Evaluator`. `solve` is the ordinary solver, from a given start."""

    def __init__(self, model: Model, bits: int, known: KnownPeaks, solve: Solve) -> None:
        self.problem, self._bits, self._known, self._solve = model, bits, known, solve
        self._rows = {
            "components": ExactRows(model, "component", bits),
            "constraints": ExactRows(model, "constraint", bits),
        }
        self.equations = equations_of(model.exact.conditions, len(model.variables.start))

    def values(self, role: Role, x: Rationals, rows: Rows) -> Floats:
        return self._rows[role].values(self._rows[role].on_conditions(x), rows)

    def jacobian(self, role: Role, x: Rationals, rows: Rows) -> arb_mat:
        return self._rows[role].jacobian(self._rows[role].on_conditions(x), rows)

    def peaks(self, role: Role, x: Rationals, known: Rows) -> Peaks:
        problem = self._known.added_to(self._recentred(x, arb_mat(len(x), 0), np.zeros(0, np.int64), None))
        limit = max(_PEAKS_A_VARIABLE * len(x), _LEAST_PEAKS)
        with scans_by(serial_executor), np.errstate(all="ignore"):
            return functions_of(problem, role).search.scan(np.zeros(0), known, -math.inf, limit)

    def minimise(self, x: Rationals, free: Any) -> Rationals | None:
        refined = self.refine(x, free)
        return refined.x if refined and refined.result.status == "converged" else None

    def refine(self, x: Rationals, free: Any = True) -> Refined | None:
        """The optimum near x, or None if nothing can move or a formula is undefined there."""
        variables = self.problem.variables
        free = free & (variables.lower < variables.upper)
        free[[condition.pivot for condition in self.problem.exact.conditions]] = False
        x, refined = self._rows["components"].on_conditions(x), None
        held = (np.array(x, dtype=float) == variables.lower) | (np.array(x, dtype=float) == variables.upper)
        for _ in range(_MOST_ROUNDS if free.any() else 0):
            problem, before, terms = self._conditioned(x, free, held)
            if problem is None:
                break
            with scans_by(serial_executor):  # Other threads and machines know only the compiled model.
                result = self._solve(self._known.added_to(problem), problem.variables.start)
            if result.objective is None:
                break
            x = problem.variables.point(np.array(result.variables["d"]))
            inside = [
                min(max(each, low), high)
                for each, low, high in zip(x, variables.lower, variables.upper, strict=True)
            ]
            outside = free & [one != other for one, other in zip(x, inside, strict=True)]
            if outside.any():
                x = self._rows["components"].on_conditions([Fraction(each) for each in inside])
                held = held | outside
                continue
            size = abs(result.objective)
            refined = Refined(x, _in_own_units(result, problem.variables, x), size <= self._least(terms))
            gained = size < _LEAST_GAIN * before or result.status == "converged"
            settled = result.status == "converged" and result._rounding <= _SETTLED * size
            if refined.is_zero or settled or not gained or result.status not in ("converged", "stalled"):
                break
        return refined

    def _least(self, terms: float) -> float:
        return math.ldexp(terms, max(_GUARD_BITS - self._bits, _SMALLEST_EXPONENT))

    def _recentred(self, x: Rationals, basis: arb_mat, owners: Integers, held: Any) -> RecentredProblem:
        components, constraints = self._rows["components"], self._rows["constraints"]
        variables = Recentring(components, components.on_conditions(x), basis, owners, held)
        return RecentredProblem(components, constraints, variables)

    @np.errstate(all="ignore")
    def _conditioned(
        self, x: Rationals, free: Any, held: Any
    ) -> tuple[RecentredProblem | None, float, float]:
        """The problem recentred at x, the size of the sampled objective there, and that of its terms."""
        rows = self._rows["components"]
        sample = WorkingSet.first(self._known.added_to(self.problem)).components
        values = rows.values(x, sample)
        sample, values = sample[values != -np.inf], values[values != -np.inf]
        jacobian = rows.jacobian(x, sample)
        slopes, near = np.abs(as_doubles(jacobian)).max(axis=0), np.abs(np.array(x, dtype=float))
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            return None, math.nan, math.nan
        objective = abs(float(values.max()))
        terms = max(float(slopes @ near), objective) or 1.0
        unit = max(objective, self._least(terms))
        for each in self._rows.values():
            each.resolution = max(
                math.ldexp(terms, LOST_BITS - self._bits), math.ldexp(unit, -_RESOLVED_BITS)
            )
        sizes = np.maximum(near, np.where(slopes > 0, terms / slopes, np.where(near > 0, 0.0, 1.0)))
        owners = np.concatenate((np.flatnonzero(free & ~held), np.flatnonzero(free & held)))
        with ArbBalls(self._bits):
            basis = _orthogonalising(jacobian, unit, sizes, owners, int(np.count_nonzero(free & ~held)))
        return self._recentred(x, basis, owners, held), objective, terms


def _orthogonalising(jacobian: arb_mat, unit: float, sizes: Floats, owners: Integers, mixed: int) -> arb_mat:
    """T, such that a unit step in any d changes the rows by about `unit`, and no x by more than its size.

    Each QR factorisation in doubles takes a factor of up to 1e13 off the condition, as the products are
    formed in Arb. Variables after the first `mixed` owners depend on their own columns alone.
    """
    count, n, scale = jacobian.nrows(), len(sizes), unit * math.sqrt(jacobian.nrows())
    basis = arb_mat(n, len(owners))
    for column, owner in enumerate(owners.tolist()):
        basis[owner, column] = arb(sizes[owner])
    for _ in range(_MOST_ROUNDS):
        matrix = np.empty((count + n, len(owners)))
        matrix[:count] = product_as_doubles(jacobian, basis) / scale
        matrix[count:] = as_doubles(basis) / sizes[:, None]
        lengths = np.linalg.norm(matrix, axis=0)
        triangle: Any = np.linalg.qr(
            np.vstack((matrix / lengths, _DEPENDENT * np.eye(len(owners)))), mode="r"
        )
        triangle[mixed:, mixed:] = np.diag(np.linalg.norm(triangle[mixed:, mixed:], axis=0))
        inverse = np.triu(np.linalg.inv(triangle)) / lengths[:, None]
        basis = (basis * arb_mat(inverse.tolist())).mid()
        if np.abs(inverse * lengths[:, None]).max() < _WELL_CONDITIONED:
            break
    return basis


def _in_own_units(result: Result, variables: Recentring, x: Rationals) -> Result:
    """An active bound is reported for its variable, not for the column that stands for it."""
    columns = {variables.label(column): column for column in range(len(variables.owners))}
    entries = []
    for entry in result.active_constraints:
        if "variable" in entry:
            column = columns[entry["variable"]]
            owner = int(variables.owners[column])
            unit = float(variables.rounded_basis[owner, column])
            entry = entry | {"value": float(x[owner]), "multiplier": entry["multiplier"] / unit}
        entries.append(entry)
    return replace(result, active_constraints=entries)
