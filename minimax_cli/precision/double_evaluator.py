"""The evaluator for problems that doubles can resolve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from minimax_cli.precision.evaluator import LinearEquation, Rationals, Role
from minimax_cli.problem import Floats, Functions, Peaks, Problem, Rows, Search
from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options
from minimax_cli.solver.run import Callback

if TYPE_CHECKING:
    from flint import arb_mat

_HIGH_ROWS = 2000
_MOST_VIOLATION = 1e-9  # of a solve that did not converge


class DoubleEvaluator:
    """Satisfies `Evaluator`.

    `minimise` knows only the problem, whose constraints should therefore imply the `equations`. It
    solves with `options` and calls `callback` at each iteration. The `included` rows, such as peaks
    too narrow for a search to find, are part of every sample and search.
    """

    def __init__(
        self,
        problem: Problem,
        equations: Sequence[LinearEquation] = (),
        included: Mapping[Role, Rows] | None = None,
        options: Options | None = None,
        callback: Callback | None = None,
    ) -> None:
        self.problem = including(problem, included or {})
        self.equations = equations
        self._options = replace(options or Options(), method="auto")
        self._callback = callback

    def values(self, role: Role, x: Rationals, rows: Rows) -> Floats:
        return self._functions(role).select(rows).values(_doubles(x))

    def jacobian(self, role: Role, x: Rationals, rows: Rows) -> arb_mat:
        from flint import arb_mat

        entries = self._functions(role).select(rows).jacobian(_doubles(x))
        return arb_mat(len(rows), len(x), entries.ravel().tolist())

    def peaks(self, role: Role, x: Rationals, known: Rows) -> Peaks:
        functions = self._functions(role)
        if not functions.count:
            return Peaks(known[:0], np.empty(0))
        with np.errstate(all="ignore"):
            return functions.search.scan(_doubles(x), known, -np.inf, _HIGH_ROWS)

    def minimise(self, x: Rationals, free: NDArray[np.bool_]) -> Rationals | None:
        variables, start = self.problem.variables, _doubles(x)
        lower, upper = np.where(free, variables.lower, start), np.where(free, variables.upper, start)
        start = np.clip(start, lower, upper)
        pinned = _changed(variables, start=start, lower=lower, upper=upper, unpack=lambda x: {"x": x})
        problem = _changed(self.problem, variables=pinned)
        result = solve_once(problem, auto, self._options, start, self._callback)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.objective is None or result.status == "infeasible":
            return None
        if result.status != "converged" and (result.constraint_violation or 0.0) > _MOST_VIOLATION:
            return None
        found = result.variables["x"].tolist()
        return [Fraction(new) if moves else old for old, new, moves in zip(x, found, free, strict=True)]

    def _functions(self, role: Role) -> Functions:
        return cast(Functions, getattr(self.problem, role))


def including(problem: Problem, included: Mapping[Role, Rows]) -> Problem:
    """The problem with these rows in every sample, and among the known rows of every search."""
    changes: dict[str, Any] = {}
    for role, rows in included.items():
        functions = getattr(problem, role)
        if len(rows):
            changes[role] = _changed(functions, search=_search_including(functions.search, rows))
    return _changed(problem, **changes) if changes else problem


def _search_including(search: Search, included: Rows) -> Search:
    def joined(rows: Rows) -> Rows:
        rows = Rows.join(rows, included)
        return rows[rows.first_copies()]

    return _changed(
        search,
        sample=lambda count: joined(search.sample(count)),
        local_search=lambda x, known: search.local_search(x, joined(known)),
        scan=lambda x, known, floor, limit: search.scan(x, joined(known), floor, limit),
    )


class _Overlay:
    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def _changed(original: Any, **attributes: Any) -> Any:
    """A stand-in for the original that differs only in these attributes."""
    overlay = _Overlay(original)
    vars(overlay).update(attributes)
    return overlay


def _doubles(x: Rationals) -> Floats:
    return np.array([float(value) for value in x])
