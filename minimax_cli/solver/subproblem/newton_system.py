"""The Newton systems of the interior-point method, and of the smoothing phase on a sparse problem.

Each row is  a_iᵀd - z_g(i),  and together they are  A y  for y = (d, z). The matrix is  B + Aᵀ diag(w) A.
"""

from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.linalg.cholesky import ROUNDING_SHIFTS
from minimax_cli.solver.linalg.jacobian import DistinctRows
from minimax_cli.solver.linalg.matrices import AnyMatrix, times


class LevelledRows:
    """The map A. Row i is `factors[i]` times a distinct row of the Jacobian, or times a unit vector."""

    def __init__(
        self, distinct: DistinctRows, owners: Integers, factors: Floats, groups: list[slice]
    ) -> None:
        """Owners past the distinct rows stand for the unit vectors. Each group has a level."""
        self.equations, self.groups, self.factors = distinct.equations, groups, factors
        self._transposed, self._owners = distinct.matrix.T, owners
        self._height, self.n = distinct.matrix.shape

    def changes(self, d: Floats, image: Floats) -> Floats:
        """The a_iᵀd, given the `image` of d under the distinct rows."""
        changes = np.concatenate((image, d)).take(self._owners)
        changes *= self.factors
        return changes

    def folded(self, terms: Floats) -> tuple[Floats, Floats]:
        """Sums of the rows' terms: for each distinct row, and for each unit vector."""
        sums: Any = np.bincount(self._owners, terms, self._height + self.n)
        return sums[: self._height], sums[self._height :]

    def combination(self, multipliers: Floats) -> Floats:
        """The sum of the a_i times their multipliers."""
        on_rows, on_units = self.folded(self.factors * multipliers)
        return self._transposed @ on_rows + on_units

    def totals(self, multipliers: Floats) -> Floats:
        return np.array([multipliers[group].sum() for group in self.groups])


class NewtonSystem:
    """B is `curvature` plus `diagonal` for d, and `level_curvature` for each level.

    The levels would fill a sparse matrix, so they are a border. Its Schur complement is taken as a sum of
    squares, since the usual difference cancels once the weights are large.
    """

    def __init__(
        self,
        rows: LevelledRows,
        weights: Floats,
        curvature: AnyMatrix,
        diagonal: Floats,
        *,
        stable: bool = False,
        shifts: tuple[float, ...] = ROUNDING_SHIFTS,
        level_curvature: float = 0.0,
    ) -> None:
        """Raises `LinAlgError` unless the matrix is positive definite."""
        self._rows, self.weights, self._curvature, self._diagonal = rows, weights, curvature, diagonal
        scaled = weights * rows.factors
        on_rows, on_units = rows.folded(scaled * rows.factors)
        if stable:
            self._solve = rows.equations.stable_factor(on_rows, curvature, diagonal + on_units)
        else:
            self._solve = rows.equations.factor(on_rows, curvature, diagonal + on_units, shifts)
        # For each level: the move that best follows its rise, and how the rows then change.
        self._moves, self._changes = (
            np.empty((len(rows.groups), rows.n)),
            np.empty((len(rows.groups), len(weights))),
        )
        for level, group in enumerate(rows.groups):
            own = np.zeros(len(weights))
            own[group] = scaled[group]
            self._moves[level], image = self._solve(np.zeros(rows.n), rows.folded(own)[0])
            self._changes[level] = rows.changes(self._moves[level], image)
            self._changes[level, group] -= 1.0
        self._forces = np.array([self.curved(move) for move in self._moves])
        schur = (self._changes * weights) @ self._changes.T + self._forces @ self._moves.T
        schur += np.diag(level_curvature + ROUNDING_SHIFTS[0] * schur.diagonal())
        root = np.linalg.inv(np.linalg.cholesky(schur).T)
        self._inverse_schur = root @ root.T

    def curved(self, d: Floats) -> Floats:
        return times(self._curvature, d) + self._diagonal * d

    def solve(self, f: Floats, on_levels: Floats, h: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns d, z and A y, for the right-hand side (f, on_levels) + Aᵀh."""
        on_rows, on_units = self._rows.folded(self._rows.factors * h)
        d, image = self._solve(f + on_units, on_rows)
        change = self._rows.changes(d, image)
        left = self._moves @ f - self._forces @ d + on_levels + self._changes @ (h - self.weights * change)
        z = self._inverse_schur @ left
        for level, rise in enumerate(z):
            change += rise * self._changes[level]
        return d + z @ self._moves, z, change
