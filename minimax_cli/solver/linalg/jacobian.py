"""A Jacobian, dense or sparse, with what is derived from it once and used often."""

from functools import cached_property

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.linalg.matrices import AnyMatrix, is_dense
from minimax_cli.solver.linalg.normal_equations import NormalEquations, normal_equations

# Rows are compared entry by entry if their products with one vector agree to this share.
_SAME_PRODUCT = 1e-10
# Dense rows are compared in blocks of this many numbers, which stay in cache.
_COMPARED = 1 << 16


@dataclass(frozen=True)
class DistinctRows:
    """Row i of a Jacobian is `signs[i]` times row `owners[i]` of `matrix`.

    The two pieces of an `abs` share a row, and so do those of an equality, which halves the work.
    """

    matrix: AnyMatrix
    owners: Integers
    signs: Floats
    pairs: tuple[Integers, Integers]  # the rows that are each other's negatives
    equations: NormalEquations


class Jacobian:
    def __init__(self, matrix: AnyMatrix) -> None:
        self.matrix = matrix

    @cached_property
    def magnitudes(self) -> AnyMatrix:
        return abs(self.matrix)

    @cached_property
    def distinct(self) -> DistinctRows:
        first, second = self._opposite_rows()
        checkpoint()
        kept = np.ones(self.matrix.shape[0], dtype=bool)
        kept[second] = False
        owners = np.cumsum(kept) - 1
        owners[second] = owners[first]
        matrix = self.matrix[kept.nonzero()[0]] if len(second) else self.matrix
        return DistinctRows(
            matrix, owners, np.where(kept, 1.0, -1.0), (first, second), normal_equations(matrix)
        )

    def _opposite_rows(self) -> tuple[Integers, Integers]:
        matrix = self.matrix
        products = matrix @ np.cos(np.arange(matrix.shape[1]) ** 1.5)
        first, second = _opposite_neighbours(products, np.arange(len(products)))
        # The pieces of one member are neighbours on a grid, but not on an interval.
        single = np.ones(len(products), dtype=bool)
        single[first] = single[second] = False
        rest = single.nonzero()[0]
        more = _opposite_neighbours(products, rest[np.argsort(np.abs(products[rest]))])
        first, second = np.concatenate((first, more[0])), np.concatenate((second, more[1]))
        exact = np.ones(len(first), dtype=bool)
        height = max(_COMPARED // matrix.shape[1] if is_dense(matrix) else len(first), 1)
        for top in range(0, len(first), height):
            part = slice(top, top + height)
            exact[part] = abs(matrix[first[part]] + matrix[second[part]]).sum(axis=1) == 0
        return first[exact], second[exact]


def _opposite_neighbours(products: Floats, order: Integers) -> tuple[Integers, Integers]:
    """Disjoint pairs of rows that follow each other in `order` and have opposite products."""
    products = products[order]
    opposite = np.abs(products[1:] + products[:-1]) < _SAME_PRODUCT * np.abs(products[1:])
    places = np.arange(len(opposite))
    # In a run of such rows, every other one begins a pair.
    since_run_began = places - np.maximum.accumulate(np.where(opposite, -1, places))
    begins = (since_run_began % 2 == 1).nonzero()[0]
    return order[begins], order[begins + 1]
