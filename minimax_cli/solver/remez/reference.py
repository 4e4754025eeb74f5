"""A reference: n + 1 rows that fix x and the level when all hold with equality."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from minimax_cli.problem import Batch, Floats, Integers, Problem, Rows, no_rows
from minimax_cli.solver.iterate.rounding import EPSILON, expected_rounding, measured_rounding
from minimax_cli.solver.linalg.jacobian import Jacobian
from minimax_cli.solver.remez.alternation import is_vanishing
from minimax_cli.solver.remez.dual_simplex import exchanged
from minimax_cli.system.late_import import import_late

# The multipliers sum to 1, and one that is negative by more than this is not so through rounding.
_NEGATIVE_MULTIPLIER = -1e-6
# What refinement leaves of a variable that a constraint holds at zero is below this share of the largest.
_ZERO = EPSILON**1.5
_OPERATIONS_AT_ONCE = 4e9  # Limits are heeded after about this many.

COMPONENT, CONSTRAINT, BOUND = KINDS = 0, 1, 2


def rows_at_once(n: int) -> int:
    """For work that takes 2 n^2 operations a row."""
    return max(int(_OPERATIONS_AT_ONCE / (2 * n * n)), 1)


class LinearRows:
    """Some components, then some constraints, and then some bounds. `kinds` says which each row is.

    A bound has three columns: its variable, 1 for an upper or -1 for a lower bound, and its limit.
    """

    def __init__(
        self,
        problem: Problem,
        components: Rows,
        constraints: Rows | None = None,
        bounds: Floats | None = None,
    ) -> None:
        self.problem, self.components = problem, components
        self.constraints = no_rows(problem.constraints.dimensions) if constraints is None else constraints
        self.bounds = np.zeros((0, 3)) if bounds is None else bounds
        self.bounded_variables = self.bounds[:, 0].astype(np.int64)
        self.kinds = np.repeat(KINDS, [len(components), len(self.constraints), len(self.bounds)])

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def only_components(self) -> bool:
        return len(self) == len(self.components)

    def __getitem__(self, which: Integers) -> LinearRows:
        """The positions ascend."""
        components, constraints, bounds = (
            which[self.kinds[which] == kind] - np.count_nonzero(self.kinds < kind) for kind in KINDS
        )
        return LinearRows(
            self.problem, self.components[components], self.constraints[constraints], self.bounds[bounds]
        )

    def __add__(self, other: LinearRows) -> LinearRows:
        components = Rows.join(self.components, other.components)
        constraints = Rows.join(self.constraints, other.constraints)
        return LinearRows(self.problem, components, constraints, np.concatenate((self.bounds, other.bounds)))

    @cached_property
    def _batches(self) -> list[Batch]:
        parts = (self.problem.components, self.components), (self.problem.constraints, self.constraints)
        return [functions.select(rows) for functions, rows in parts if len(rows)]

    def values(self, x: Floats) -> Floats:
        beyond = self.bounds[:, 1] * (x[self.bounded_variables] - self.bounds[:, 2])
        return np.concatenate([*(batch.values(x) for batch in self._batches), beyond])

    def excess(self, x: Floats, level: float) -> Floats:
        return self.values(x) - level * (self.kinds == COMPONENT)

    def slopes(self, x: Floats) -> Floats:
        """The derivatives of the excess by x and, in the last column, by the level."""
        slopes, first = np.zeros((len(self), len(x) + 1)), 0
        for batch in self._batches:
            jacobian = batch.jacobian(x)
            slopes[first : first + len(jacobian), :-1] = jacobian
            first += len(jacobian)
        slopes[np.arange(first, len(self)), self.bounded_variables] = self.bounds[:, 1]
        slopes[: len(self.components), -1] = -1.0
        return slopes


class Levelled:
    """The point at which its `rows` are level, and their multipliers.

    If it `is_bound`, no multiplier is negative, so the level is a lower bound on the optimum.
    """

    def __init__(self, rows: LinearRows, near: Floats, check_time: Callable[[], None], measure: bool) -> None:
        """With `measure`, each row is put lower by its scatter, so that the noisiest sets no maximum."""
        self.rows, self._check_time = rows, check_time
        self._lapack, matrix = import_late("scipy.linalg.lapack"), rows.slopes(near)
        check_time()
        self._factors, self._pivots, _ = self._lapack.dgetrf(matrix.T)
        # Each solution gets one round of iterative refinement.
        balance = np.append(np.zeros(len(near)), -1.0)
        multipliers = self._combination(balance)
        multipliers += self._combination(balance - multipliers @ matrix)
        self._sizes = np.sqrt(np.einsum("ij,ij->i", matrix[:, :-1], matrix[:, :-1]))
        forces = multipliers * self._sizes
        self.is_bound = bool(forces.min() >= _NEGATIVE_MULTIPLIER * forces.sum())
        self.multipliers = np.maximum(multipliers, 0.0)
        self.multipliers /= self.multipliers[rows.kinds == COMPONENT].sum()
        self.x, self.level = near, 0.0
        self._correct(0.0)
        scatter = measured_rounding(rows.values, self.x, self.x) if measure and self.is_bound else 0.0
        self._correct(scatter)
        self.x[np.abs(self.x) < _ZERO * np.abs(self.x).max()] = 0.0
        self.x[rows.bounded_variables] = rows.bounds[:, 2]
        self.values = rows.values(self.x)
        self._roundings = np.maximum(
            expected_rounding(self.values, Jacobian(matrix[:, :-1]), self.x), 2 * scatter
        )
        self.rounding = float(self.multipliers @ self._roundings)
        self.is_bound &= bool(np.isfinite(self.values).all())

    def _combination(self, slopes: Floats) -> Floats:
        """The weights with which the reference's slopes add up to these."""
        return self._lapack.dgetrs(self._factors, self._pivots, slopes.T)[0].T

    def _correct(self, scatter: Floats | float) -> None:
        excess = self.rows.excess(self.x, self.level) + scatter
        step = self._lapack.dgetrs(self._factors, self._pivots, excess, trans=1)[0]
        self.x, self.level = self.x - step[:-1], self.level - float(step[-1])

    def best_among(self, candidates: LinearRows) -> LinearRows | None:
        """The rows of the optimal reference among its own and the candidates."""
        x, count = self.x, len(candidates)
        tableau, excess = np.empty((count, len(self.rows))), candidates.excess(x, self.level)
        sizes, margins = np.empty((2, count))
        step = rows_at_once(len(x))
        for first in range(0, count, step):
            self._check_time()
            part = np.arange(first, min(first + step, count))
            slopes = candidates[part].slopes(x)
            # Every row is scaled to a gradient of length 1, so that the pivots do not depend on its units.
            sizes[part] = np.sqrt(np.einsum("ij,ij->i", slopes[:, :-1], slopes[:, :-1]))
            # The solve leaves an error even in a row whose terms vanish, as those of x[k] == 0 do.
            least = EPSILON * np.abs(x).max() * np.abs(slopes[:, :-1]).max(axis=1)
            margins[part] = np.maximum(
                expected_rounding(self.level * slopes[:, -1], Jacobian(slopes[:, :-1]), x), least
            )
            tableau[part] = self._combination(slopes)
        # A component counts once it is above the level by that level's rounding, unless x cannot move it.
        components = slice(len(candidates.components))
        margins[components] = np.where(is_vanishing(sizes[components]), np.inf, self.rounding)
        own, sizes = (np.where(each > 0, each, 1.0) for each in (self._sizes, sizes))
        tableau *= own
        tableau /= sizes[:, None]
        margins = np.concatenate((self._roundings / own, margins / sizes))
        chosen = exchanged(tableau, excess / sizes, margins, self.multipliers * own, self._check_time)
        if chosen is None:
            return None
        return self.rows[chosen[chosen < len(own)]] + candidates[chosen[chosen >= len(own)] - len(own)]
