"""The Newton system of a step of the smoothing phase: V (38) of Zhou and Yang (2020), with a shift.

Each active row adds its gradient's outer product times its *stiffness*, which is 1/t for a component.
"""

import math
from typing import Protocol

import numpy as np

from minimax_cli.deadline import interruptible
from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.iterate.smoothing import newton_matrix
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.linalg.jacobian import Jacobian
from minimax_cli.solver.linalg.matrices import AnyMatrix, column_squares, scale_rows
from minimax_cli.solver.linalg.normal_equations import gram
from minimax_cli.solver.subproblem.convexify import is_positive_definite
from minimax_cli.solver.subproblem.newton_system import LevelledRows, NewtonSystem

# The scaled V has a diagonal of about 1, so a negative eigenvalue smaller than this is rounding.
_EIGENVALUE_ROUNDING = 1e-12
# Where V is indefinite, the shift grows by this factor, and to at least the second number.
_SHIFT_GROWTH = 4.0
_LEAST_CONVEXIFYING_SHIFT = 1e-8
# This curvature, beside a diagonal of at most 1, holds a variable still.
_HELD = 1e30


class SmoothedSystem(Protocol):
    gradient: Floats  # by x
    influence: Floats  # the diagonal of V's block for x, without the signs of the Hessian's
    finite: bool

    def scale(self, units: Floats, t: float, c: float) -> None:
        """Measure x in these units from now on. A variable whose unit is 0 is held."""

    def solve(self, right: Floats, shift: float) -> tuple[Floats, float]:
        """The step, and the shift that it took, which is larger than the one given if V needs that."""


def smoothed_system(
    working: WorkingSet,
    x: Floats,
    active: Integers,
    weights: Floats,
    stiffness: Floats,
    hessian: AnyMatrix | None,
) -> SmoothedSystem:
    if working.linear and working.large:
        # The SQP phase will share this Jacobian and all that is derived from it.
        spread = np.zeros((2, working.size))
        spread[:, active] = weights, stiffness
        return ShiftedSystem(working.linearised(x), working.n_components, spread[0], spread[1], None)
    jacobian, count = working.jacobian(x, active), int(np.searchsorted(active, working.n_components))
    if working.sparse:
        return ShiftedSystem(Jacobian(jacobian), count, weights, stiffness, hessian)
    return MirroredSystem(jacobian, count, weights, stiffness, hessian)


class MirroredSystem:
    """V as a dense matrix. Mirroring its negative eigenvalues gives a descent direction."""

    def __init__(
        self, jacobian: Floats, count: int, weights: Floats, stiffness: Floats, hessian: Floats | None
    ) -> None:
        self.gradient, self._count, self._sum = weights @ jacobian, count, jacobian[:count].sum(axis=0)
        self._matrix = gram(jacobian, stiffness)
        self.influence = self._matrix.diagonal().copy()
        if hessian is not None:
            self._matrix += hessian
            self.influence += np.abs(hessian.diagonal())
        self.finite = True

    def scale(self, units: Floats, t: float, c: float) -> None:
        matrix = newton_matrix(self._matrix * units * units[:, None], self._sum * units, self._count, t, c)
        self.finite = math.isfinite(matrix.sum())
        if self.finite and not is_positive_definite(matrix, _EIGENVALUE_ROUNDING):
            matrix = interruptible(12 * len(matrix) ** 3, _mirrored, matrix)
        self._matrix = matrix

    def solve(self, right: Floats, shift: float) -> tuple[Floats, float]:
        matrix = self._matrix + shift * np.eye(len(right))
        return interruptible(len(right) ** 3, np.linalg.solve, matrix, right), shift


def _mirrored(matrix: Floats) -> Floats:
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return (eigenvectors * np.abs(eigenvalues)) @ eigenvectors.T


class ShiftedSystem:
    """V is never formed whole, and stays sparse if the Jacobian is. A larger shift makes it definite."""

    def __init__(
        self, jacobian: Jacobian, count: int, weights: Floats, stiffness: Floats, hessian: AnyMatrix | None
    ) -> None:
        distinct = jacobian.distinct
        self._rows = LevelledRows(distinct, distinct.owners, distinct.signs, [slice(0, count)])
        self.gradient, self._stiffness = self._rows.combination(weights), stiffness
        self.influence = column_squares(scale_rows(distinct.matrix, np.sqrt(self._rows.folded(stiffness)[0])))
        self._hessian = np.zeros(len(self.gradient)) if hessian is None else hessian
        if hessian is not None:
            self.influence += np.abs(hessian.diagonal())
        self.finite = math.isfinite(self.influence.sum())

    def scale(self, units: Floats, t: float, c: float) -> None:
        self._units, self._c = units, c
        self._damping = np.where(units > 0, 1 / units**2, _HELD * (self.influence + self.influence.max()))

    def solve(self, right: Floats, shift: float) -> tuple[Floats, float]:
        first, free = shift, self._units > 0
        while (system := self._factor(shift)) is None:
            shift = max(_SHIFT_GROWTH * shift, _LEAST_CONVEXIFYING_SHIFT)
            if shift > _HELD:
                raise np.linalg.LinAlgError("the derivatives overflowed")
        if shift > first:
            # A shift that only just suffices gives a huge step. Twice that mirrors the eigenvalue.
            shift *= 2
            system = self._factor(shift) or system
        force = np.where(free, right[:-1] / self._units, 0.0)
        d, level, _ = system.solve(force, right[-1:] / self._c, np.zeros(len(self._stiffness)))
        return np.concatenate((np.where(free, d / self._units, 0.0), level / self._c)), shift

    def _factor(self, shift: float) -> NewtonSystem | None:
        damping, on_level = shift * self._damping, shift / self._c**2
        try:
            return NewtonSystem(
                self._rows, self._stiffness, self._hessian, damping, shifts=(0.0,), level_curvature=on_level
            )
        except np.linalg.LinAlgError:
            return None
