"""The squares of components that are norms, such as the moduli of complex errors.

The largest square has the same minimisers. But a square has no tip, and its curvature does not grow as it
nears zero, so Newton steps reach far on it.
"""

from typing import cast

import numpy as np

from minimax_cli.problem import Batch, Floats, Integers, SparseBatch, SparseMatrix
from minimax_cli.solver.linalg.matrices import scale_rows
from minimax_cli.solver.linalg.normal_equations import gram


class SquaredRows:
    """Satisfies `SparseBatch` if the norms do."""

    def __init__(self, norms: Batch) -> None:
        self._norms = cast(SparseBatch, norms)

    def values(self, x: Floats) -> Floats:
        return np.square(self._norms.values(x))

    def _doubled(self, x: Floats, which: Integers | None) -> Floats:
        return 2 * self._norms.values(x)[slice(None) if which is None else which]

    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        return scale_rows(self._norms.jacobian(x, which), self._doubled(x, which))

    def sparse_jacobian(self, x: Floats, which: Integers | None = None) -> SparseMatrix:
        return scale_rows(self._norms.sparse_jacobian(x, which), self._doubled(x, which))

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        own = self._norms.hessian(x, which, weights * self._doubled(x, which))
        return own + gram(self._norms.jacobian(x, which), 2 * weights)

    def sparse_hessian(self, x: Floats, which: Integers, weights: Floats) -> SparseMatrix:
        own = self._norms.sparse_hessian(x, which, weights * self._doubled(x, which))
        slopes = self._norms.sparse_jacobian(x, which)
        return own + slopes.T @ scale_rows(slopes, 2 * weights)

    def denominators(self, x: Floats) -> Floats:
        return self._norms.denominators(x)
