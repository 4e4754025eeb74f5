"""The SQP subproblem, and what its solvers have in common.

    minimise  ½ dᵀBd + Σ_g z_g   subject to   b_i + a_iᵀd <= z_g(i)

The rows are, in order: the components (group 0); the constraints times the penalty, and then a row of zeros
(group 1, if there are constraints); and the bounds, whose level is 0.
"""

from typing import Protocol

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.linalg.jacobian import Jacobian


@dataclass(frozen=True, slots=True)
class InteriorMultipliers:
    """Multipliers of all the rows, none of them zero. Each times its slack is about `mu`."""

    rows: Floats  # for the rows of the working set, in their own units
    bounds: Floats  # for each finite bound
    mu: float
    stable: bool  # whether the normal equations were too inaccurate to find them


@dataclass(frozen=True, slots=True)
class QpSolution:
    """The multipliers are not negative, and sum to about 1 in each group, even if the search ended early."""

    step: Floats
    active: Integers
    multipliers: Floats
    interior: InteriorMultipliers | None = None
    accurate: bool = True  # False if the search was cut short


class Subproblem(Protocol):
    def solve(self, values: Floats) -> QpSolution:
        """Solve for these b."""


@dataclass(frozen=True, slots=True)
class SubproblemRows:
    """The a_i. The bounds' rows are unit vectors times `bound_slopes`."""

    jacobian: Jacobian
    n_components: int
    constraint_scales: Floats
    penalty: float
    bound_variables: Integers
    bound_slopes: Floats
    value_size: float  # that of the b_i

    def as_array(self) -> tuple[Floats, Integers]:
        """The rows of a dense Jacobian, and their groups, with -1 for the bounds."""
        slopes = self.jacobian.matrix
        groups, n = np.zeros(len(slopes), dtype=np.int64), slopes.shape[1]
        if len(self.constraint_scales):
            slopes = np.concatenate((slopes, np.zeros((1, n))))
            slopes[self.n_components : -1] *= (self.penalty / self.constraint_scales)[:, None]
            groups = np.concatenate((groups, (1,)))
            groups[self.n_components :] = 1
        if len(self.bound_variables):
            rows = np.zeros((len(self.bound_variables), n))
            rows[np.arange(len(rows)), self.bound_variables] = self.bound_slopes
            slopes, groups = np.concatenate((slopes, rows)), np.concatenate((groups, np.full(len(rows), -1)))
        return slopes, groups
