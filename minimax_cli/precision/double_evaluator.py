"""The evaluator for problems that doubles can resolve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from minimax_cli.precision.evaluator import LinearEquation, Rationals
from minimax_cli.precision.known_peaks import Delegate
from minimax_cli.problem import Floats, Peaks, Problem, Role, Rows, functions_of
from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options
from minimax_cli.solver.run import NEGLIGIBLE_VIOLATION

if TYPE_CHECKING:
    from flint import arb_mat

_HIGH_ROWS = 2000


class DoubleEvaluator:
    """Satisfies `Evaluator`.

    `minimise` knows only the problem, whose constraints should therefore imply the `equations`.
    """

    def __init__(
        self, problem: Problem, equations: Sequence[LinearEquation] = (), options: Options | None = None
    ) -> None:
        self.problem = problem
        self.equations = equations
        self._options = replace(options or Options(), method="auto")

    def values(self, role: Role, x: Rationals, rows: Rows) -> Floats:
        return functions_of(self.problem, role).select(rows).values(_doubles(x))

    def jacobian(self, role: Role, x: Rationals, rows: Rows) -> arb_mat:
        from flint import arb_mat

        entries = functions_of(self.problem, role).select(rows).jacobian(_doubles(x))
        return arb_mat(len(rows), len(x), entries.ravel().tolist())

    def peaks(self, role: Role, x: Rationals, known: Rows) -> Peaks:
        functions = functions_of(self.problem, role)
        if not functions.count:
            return Peaks(known[:0], np.empty(0))
        with np.errstate(all="ignore"):
            return functions.search.scan(_doubles(x), known, -np.inf, _HIGH_ROWS)

    def minimise(self, x: Rationals, free: NDArray[np.bool_]) -> Rationals | None:
        variables, start = self.problem.variables, _doubles(x)
        lower, upper = np.where(free, variables.lower, start), np.where(free, variables.upper, start)
        start = np.clip(start, lower, upper)
        pinned = Delegate(variables, start=start, lower=lower, upper=upper, unpack=lambda x: {"x": x})
        problem = cast(Problem, Delegate(self.problem, variables=pinned))
        result = solve_once(problem, auto, self._options, start, None)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.objective is None or result.status == "infeasible":
            return None
        if result.status != "converged" and (result.constraint_violation or 0.0) > NEGLIGIBLE_VIOLATION:
            return None
        found = result.variables["x"].tolist()
        return [Fraction(new) if moves else old for old, new, moves in zip(x, found, free, strict=True)]


def _doubles(x: Rationals) -> Floats:
    return np.array([float(value) for value in x])
