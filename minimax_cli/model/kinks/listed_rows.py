"""A few rows, each of which is a weighted sum of compiled formulas, as `problem.Functions`."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from minimax_cli.model.codegen.kernel import Kernel, invariant_terms
from minimax_cli.model.codegen.program import compile_terms
from minimax_cli.model.families.function_set import kernel_sparsity
from minimax_cli.model.families.indexed import kernel_over, spread
from minimax_cli.model.graph.terms import Term
from minimax_cli.model.numeric.jacobians import Total
from minimax_cli.model.numeric.triplets import Triplets
from minimax_cli.problem import (
    Batch,
    Evaluations,
    Floats,
    Integers,
    Label,
    MovingPeaks,
    Peaks,
    Rows,
    SparseBatch,
    SparseMatrix,
    Sparsity,
    no_rows,
)
from minimax_cli.search.following import FollowedPeaks
from minimax_cli.search.ranking import highest


class CompiledTerm:
    """A term of x and some inputs. It is compiled for each length of x, which hidden variables change."""

    def __init__(self, term: Term, inputs: list[Term]) -> None:
        self._term, self._invariants = term, invariant_terms(term)
        self.prepare = compile_terms(inputs, self._invariants)
        self._kernels: dict[int, Kernel] = {}

    def kernel(self, n: int) -> Kernel:
        if n not in self._kernels:
            self._kernels[n] = kernel_over(self._term, [self._term.graph.input()], self._invariants, n)
        return self._kernels[n]


class RowBlock(Protocol):
    """Some functions of x and the hidden variables."""

    @property
    def flat(self) -> bool:
        """Whether their Hessians are zero."""

    @property
    def sparsity(self) -> Sparsity: ...

    def values(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Floats: ...

    def sparse_jacobian(self, x: Floats) -> SparseMatrix:
        """It may lack the columns of the hidden variables."""

    def add_hessian(self, total: Total, x: Floats, weights: Floats) -> None: ...

    def denominators(self, x: Floats) -> Floats: ...


class TermBlock:
    """A formula at `count` values of its inputs."""

    def __init__(self, formula: CompiledTerm, inputs: Sequence[Any], count: int, n: int) -> None:
        self._kernel, self._count = formula.kernel(n), count
        self._arguments = [None, *formula.prepare(*inputs)]
        self.flat = self._kernel.flat

    @property
    def sparsity(self) -> Sparsity:
        return kernel_sparsity(self._kernel, self._count)

    def values(self, x: Floats) -> Floats:
        return spread(self._kernel.values(x, *self._arguments)[0], (self._count,))

    def jacobian(self, x: Floats) -> Floats:
        total = np.zeros((self._count, len(x)))
        self._kernel.gradients_of_members(total, x, self._arguments)
        return total

    def sparse_jacobian(self, x: Floats) -> SparseMatrix:
        total = Triplets(self._count, len(x))
        self._kernel.sparse_gradients_of_members(total, np.arange(self._count), x, self._arguments)
        return total.matrix()

    def add_hessian(self, total: Total, x: Floats, weights: Floats) -> None:
        self._kernel.add_hessian(total, x, self._arguments, [weights], self._count)

    def denominators(self, x: Floats) -> Floats:
        return np.concatenate([np.empty(0), *map(np.ravel, self._kernel.divisors(x, *self._arguments))])


class SmoothBlock:
    """Rows without kinks, which know only the first n variables."""

    def __init__(self, batch: Batch, flat: bool, sparsity: Sparsity, n: int) -> None:
        self._batch, self.flat, self.sparsity, self._n = cast(SparseBatch, batch), flat, sparsity, n

    def values(self, x: Floats) -> Floats:
        return self._batch.values(x[: self._n])

    def jacobian(self, x: Floats) -> Floats:
        return np.pad(self._batch.jacobian(x[: self._n]), ((0, 0), (0, len(x) - self._n)))

    def sparse_jacobian(self, x: Floats) -> SparseMatrix:
        return self._batch.sparse_jacobian(x[: self._n])

    def add_hessian(self, total: Total, x: Floats, weights: Floats) -> None:
        which = weights.nonzero()[0]
        if isinstance(total, Triplets):
            part = self._batch.sparse_hessian(x[: self._n], which, weights[which]).tocoo()
            total.add(part.row, part.col, part.data)
        else:
            total[: self._n, : self._n] += self._batch.hessian(x[: self._n], which, weights[which])

    def denominators(self, x: Floats) -> Floats:
        return self._batch.denominators(x[: self._n])


class Addend(NamedTuple):
    """Each function of the block is added to one row, times its factor."""

    block: RowBlock
    rows: Integers
    factors: Any = 1.0


class ListedFunctions:
    """Row k is the sum of its addends and `constants[k]`, less the variable `slots[k]` unless that is 0.

    There are no other rows, so this is also its own search.
    """

    dimensions = 0
    hessian_cost = 0.0

    def __init__(
        self,
        addends: list[Addend],
        constants: Floats,
        slots: Integers,
        labels: Callable[[Integers], list[Label]],
        evaluations: Evaluations,
        smooth: bool,
    ) -> None:
        self.addends, self.constants, self.slots, self.evaluations = addends, constants, slots, evaluations
        self._labels = labels
        self.count = len(constants)
        self.linear = self.convex = self.proven_convex = not addends or (
            smooth and all(each.block.flat for each in addends)
        )
        self.search = self

    @cached_property
    def sparsity(self) -> Sparsity:
        parts = [(each.block.sparsity, len(each.rows)) for each in self.addends]
        entries = sum(part.mean_entries * count for part, count in parts) + np.count_nonzero(self.slots)
        return Sparsity(sum(part.wide_rows for part, _ in parts), float(entries) / max(self.count, 1))

    def rows(self) -> Rows:
        return Rows(np.arange(self.count), np.zeros((self.count, 0)))

    def select(self, rows: Rows) -> Batch:
        return _ListedBatch(self, rows.numbers)

    def describe(self, rows: Rows) -> list[Label]:
        return self._labels(rows.numbers)

    def sample(self, count: int) -> Rows:
        return self.rows()

    def local_search(self, x: Floats, known: Rows) -> Peaks:
        return Peaks(no_rows(0), np.empty(0))

    def surround(self, peaks: Rows, known: Rows) -> Rows:
        return no_rows(0)

    def follow(self, x: Floats, peaks: Rows) -> MovingPeaks:
        return FollowedPeaks([], 0, self.evaluations, x, no_rows(0))

    def scan(self, x: Floats, known: Rows, floor: float, limit: int) -> Peaks:
        return highest(Peaks(self.rows(), self.select(self.rows()).values(x)), floor)

    def pole(self, x: Floats, known: Rows) -> None:
        return None

    @cached_property
    def epigraph(self) -> tuple[Integers, Integers]:
        """The rows that a hidden variable is taken from, and those variables."""
        rows = self.slots.nonzero()[0]
        return rows, self.slots[rows]


class _ListedBatch:
    def __init__(self, functions: ListedFunctions, numbers: Integers) -> None:
        self._functions, self._numbers = functions, numbers

    @np.errstate(all="ignore")
    def values(self, x: Floats) -> Floats:
        functions = self._functions
        functions.evaluations.values += len(self._numbers)
        total = functions.constants.copy()
        for block, rows, factors in functions.addends:
            total[rows] += factors * block.values(x)
        rows, slots = functions.epigraph
        total[rows] -= x[slots]
        return total[self._numbers]

    @np.errstate(all="ignore")
    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        functions, numbers = self._functions, self._numbers if which is None else self._numbers[which]
        functions.evaluations.gradients += len(numbers)
        total = np.zeros((functions.count, len(x)))
        for block, rows, factors in functions.addends:
            total[rows] += np.reshape(factors, (-1, 1)) * block.jacobian(x)
        total[functions.epigraph] -= 1.0
        return total[numbers]

    @np.errstate(all="ignore")
    def sparse_jacobian(self, x: Floats, which: Integers | None = None) -> SparseMatrix:
        functions, numbers = self._functions, self._numbers if which is None else self._numbers[which]
        functions.evaluations.gradients += len(numbers)
        total = Triplets(functions.count, len(x))
        for block, rows, factors in functions.addends:
            part = block.sparse_jacobian(x).tocoo()
            total.add(rows[part.row], part.col, np.broadcast_to(factors, len(rows))[part.row] * part.data)
        total.add(*functions.epigraph, -1.0)
        return total.matrix()[numbers]

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        self._add_hessians(total := np.zeros((len(x), len(x))), x, which, weights)
        return total

    def sparse_hessian(self, x: Floats, which: Integers, weights: Floats) -> SparseMatrix:
        self._add_hessians(total := Triplets(len(x), len(x)), x, which, weights)
        return total.matrix()

    @np.errstate(all="ignore")
    def _add_hessians(self, total: Total, x: Floats, which: Integers, weights: Floats) -> None:
        functions = self._functions
        functions.evaluations.hessians += len(which)
        spread_out = np.bincount(self._numbers[which], weights, functions.count)
        for block, rows, factors in functions.addends:
            if not block.flat and spread_out[rows].any():
                block.add_hessian(total, x, factors * spread_out[rows])

    @np.errstate(all="ignore")
    def denominators(self, x: Floats) -> Floats:
        found = [each.block.denominators(x) for each in self._functions.addends if not each.block.flat]
        return np.concatenate([np.empty(0), *found])
