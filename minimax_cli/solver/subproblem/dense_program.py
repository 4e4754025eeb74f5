"""The choice between pivoting and the interior-point method, for a dense subproblem in many variables.

Pivoting is far quicker from a good guess of the active rows, and far slower from a poor one. Nothing tells
the two apart beforehand, so it gets a share of the time that the interior-point method would take.
"""

from functools import cached_property

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.subproblem.active_set_qp import QuadraticProgram
from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.formulation import QpSolution, SubproblemRows
from minimax_cli.solver.subproblem.interior_point import Goal, InteriorPointProgram

# Rough times in microseconds. Only their ratio matters, and only to within a factor of about two.
_INTERIOR_ITERATIONS = 16
_ITERATION_OVERHEAD, _PIVOT_OVERHEAD = 400.0, 80.0
_PRODUCT_TERMS_PER_MICROSECOND = 3e4  # in a product of matrices
_READ_NUMBERS_PER_MICROSECOND = 2.5e3  # in a product with a vector
_PIVOTING_SHARE = 0.5


class DenseProgram:
    """Satisfies `Subproblem`."""

    def __init__(self, rows: SubproblemRows, metric: Metric, goal: Goal, guess: Integers, warm: bool) -> None:
        """Unless `warm`, the guess holds only a row of each group."""
        self._rows, self._metric, self._goal, self._guess, self._warm = rows, metric, goal, guess, warm
        self._pivoting: QuadraticProgram | None = None

    @cached_property
    def _interior(self) -> InteriorPointProgram:
        return InteriorPointProgram(self._rows, self._metric, self._goal)

    def solve(self, values: Floats) -> QpSolution:
        m, n = self._rows.jacobian.matrix.shape
        iteration = _ITERATION_OVERHEAD + (m / 2 + n) * n * n / _PRODUCT_TERMS_PER_MICROSECOND
        pivot = _PIVOT_OVERHEAD + (m + 8 * n) * n / _READ_NUMBERS_PER_MICROSECOND
        affordable = _PIVOTING_SHARE * _INTERIOR_ITERATIONS * iteration / pivot
        if self._warm and self._rows_to_enter(values) <= affordable:
            solution = self._pivot(values, affordable)
            if solution.accurate:
                return solution
        solution = self._interior.solve(values)
        self._guess, self._pivoting = self._likeliest_first(solution), None
        self._warm = len(solution.active) <= 2 * n
        # Pivoting is on an orthogonal factorisation, so it can finish where the normal equations cannot.
        return solution if solution.accurate else self._pivot(values, np.inf)

    def _rows_to_enter(self, values: Floats) -> int:
        """How many components lie above all that are guessed to be active. Most of them will take a pivot."""
        count = self._rows.n_components
        return int(np.count_nonzero(values[:count] > values[self._guess[self._guess < count]].max()))

    def _pivot(self, values: Floats, most_pivots: float) -> QpSolution:
        if self._pivoting is None:
            slopes, groups = self._rows.as_array()
            self._pivoting = QuadraticProgram(
                slopes, groups, self._metric, self._guess, self._rows.value_size
            )
        return self._pivoting.solve(values, most_pivots)

    def _likeliest_first(self, solution: QpSolution) -> Integers:
        guess = solution.active[np.argsort(-solution.multipliers, kind="stable")]
        zero_row = len(self._rows.jacobian.matrix)
        return (
            np.concatenate(((zero_row,), guess[guess != zero_row]))
            if len(self._rows.constraint_scales)
            else guess
        )
