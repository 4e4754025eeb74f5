"""The compiled values, gradients and Hessians of some terms."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from minimax_cli.model.autodiff.branches import as_branches
from minimax_cli.model.autodiff.derivatives import Derivatives
from minimax_cli.model.codegen.program import Program, compile_terms
from minimax_cli.model.graph.convexity import is_semidefinite
from minimax_cli.model.graph.divisors import divisors
from minimax_cli.model.graph.terms import BY_PIECE, CURVED, KINKED, MEMBER, VARYING, Term, ordered, width
from minimax_cli.model.numeric.jacobians import Total, add_gradients, add_outer, add_sparse_gradients
from minimax_cli.model.numeric.triplets import Triplets
from minimax_cli.problem import WIDE_SHARE, Floats, Integers


def _is_fixed_entry(gradient: Term) -> bool:
    """Whether a gradient is the same unit vector for every member."""
    return gradient.operation == "number"


class Kernel:
    """Compiled programs for the values, gradients and weighted Hessian of some root terms.

    Each program takes x, then the values of `inputs`. Those for derivatives also take the number of
    members.
    """

    def __init__(self, roots: list[Term], inputs: Sequence[Term], n: int) -> None:
        self.roots = roots
        self.n = n
        self._graph = graph = roots[0].graph
        self._inputs = [graph.x, *inputs]
        self._members = graph.input(by_member=False)
        self.linear = not any(root.flags & (CURVED | KINKED) for root in roots)
        self.values = compile_terms(self._inputs, roots)
        self._branched = as_branches(roots)
        self._derivatives = Derivatives(self._branched, self._members)
        self._assembled: dict[Term, int] = {}
        self._narrow: set[Term] = set()  # the assembled gradients that touch few variables in each row
        self._compile_gradients()
        self._compile_hessian()

    def _compile_gradients(self) -> None:
        """Sort the gradients' parts into constant entries, computed entries, and general matrices."""
        derivatives = self._derivatives
        cells, known, fixed, self._gradient_rows, others = [], [], [], [], []
        for row, root in enumerate(self._branched):
            for atom, weight in derivatives.weights(root).items():
                gradient = derivatives.gradient(atom)
                if not _is_fixed_entry(gradient):
                    self._gradient_rows.append(row)
                    others += [weight, gradient]
                elif weight.constant is not None:
                    known.append((row * self.n + int(gradient.value), weight.constant))
                else:
                    cells.append(row * self.n + int(gradient.value))
                    fixed.append(weight)
        self._known_cells = np.array([cell for cell, _ in known], dtype=np.int64)
        self._known_weights = np.array([weight for _, weight in known])
        self._gradient_columns = cells
        self._gradient_cells = np.array(cells, dtype=np.int64)
        self._gradient_terms = others[1::2]
        self._measure(others)
        self._gradients = compile_terms([self._members, *self._inputs], fixed + others)

    def _compile_hessian(self) -> None:
        """Sort the Hessian's parts into single entries and outer products, and estimate their cost."""
        by_member = any(MEMBER in term.axes for term in self._inputs)
        self._seeds = [self._graph.input(by_member=by_member) for _ in self.roots]
        pairs = self._derivatives.hessian(list(zip(self._branched, self._seeds, strict=True)))
        self._pairs = pairs
        fixed = [pair for pair in pairs if _is_fixed_entry(pair[1]) and _is_fixed_entry(pair[2])]
        others = [pair for pair in pairs if not (_is_fixed_entry(pair[1]) and _is_fixed_entry(pair[2]))]
        self._cells = np.array(
            [int(left.value) * self.n + int(right.value) for _, left, right in fixed], np.int64
        )
        self._mirrors = self._cells % self.n * self.n + self._cells // self.n
        self._mirrored = [left is not right for _, left, right in others]
        self._hessian_terms = [pair[0] for pair in fixed] + [term for pair in others for term in pair]
        self._hessian = self._hessian_program(careful=False)
        self._careful = False
        self._measure(self._hessian_terms)
        self.hessian_cost = float(len(ordered(self._hessian_terms, set(self._inputs))))
        self.hessian_entries = 0  # the most in any one outer product, for one member
        for _, left, right in others:
            entries = width(left.axes | right.axes) * self._columns(left) * self._columns(right)
            self.hessian_cost += entries
            self.hessian_entries = max(self.hessian_entries, entries)
        self.hessian_cost /= len(self.roots)

    def _columns(self, gradient: Term) -> int:
        """The most variables that a gradient touches for one member."""
        if gradient.operation == "running_product":
            factors = gradient.arguments[-1]
            return min(
                self.n, self._columns(factors) * (width(factors.axes) if factors in self._narrow else 1)
            )
        if gradient.operation == "assemble":
            return self._assembled[gradient]
        return gradient.over.length if gradient.over else 1

    def _measure(self, terms: list[Term]) -> None:
        """Note the size of each matrix that is assembled on the way to these terms."""
        for term in ordered(terms):
            if term.operation == "assemble":
                parts = term.arguments[5::2]
                own = sum(width(each.axes - term.axes) * self._columns(each) for each in parts)
                if own <= WIDE_SHARE * self.n:
                    self._narrow.add(term)
                    self._assembled[term] = own
                else:
                    touched = sum(width(each.axes) * self._columns(each) for each in parts)
                    self._assembled[term] = min(self.n, touched)

    @cached_property
    def jacobian_entries(self) -> Integers:
        """For each root, the most variables that it touches for one member."""
        fixed = np.concatenate((self._known_cells, self._gradient_cells)) // self.n
        counts = np.bincount(fixed, minlength=len(self.roots))
        for row, gradient in zip(self._gradient_rows, self._gradient_terms, strict=True):
            counts[row] += self._columns(gradient)
        return np.minimum(counts, self.n)

    @property
    def largest_matrix(self) -> int:
        """The most numbers that one member needs in any array of the derivatives."""
        return max((width(term.axes) * columns for term, columns in self._assembled.items()), default=1)

    @property
    def flat(self) -> bool:
        """Whether the Hessian is zero wherever there is one."""
        return not self._pairs

    @cached_property
    def convex(self) -> bool:
        return is_semidefinite(self._pairs, self._seeds)

    @cached_property
    def derivative_width(self) -> int:
        """As `largest_matrix`, but in a block, whose wide rows together may touch every variable."""
        widths = (
            width(term.axes) * (2 * columns if term in self._narrow else self.n)
            for term, columns in self._assembled.items()
            if term.axes
        )
        return max(widths, default=1)

    def _hessian_program(self, careful: bool) -> Program:
        inputs = [self._members, *self._seeds, *self._inputs]
        return compile_terms(inputs, self._hessian_terms, careful=careful)

    @cached_property
    def divisors(self) -> Program:
        return compile_terms(self._inputs, divisors(self.roots))

    def gradients_of_members(self, total: Floats, x: Floats, arguments: Sequence[Any]) -> None:
        """Write the gradient of the only root into `total`, which has a row of zeros for each member."""
        results = self._gradients(len(total), x, *arguments)
        if len(self._known_cells):
            total[:, self._known_cells] = self._known_weights
        for column, weight in zip(self._gradient_columns, results, strict=False):
            total[:, column] = weight
        for at in range(len(self._gradient_columns), len(results), 2):
            add_gradients(total, results[at], results[at + 1])

    def gradients_of_roots(self, x: Floats, which: Integers) -> Floats:
        """The Jacobian of the chosen roots, for statements without a `for`."""
        results = self._gradients(1, x)
        total = np.zeros((len(self.roots), self.n))
        count = len(self._gradient_cells)
        total.put(self._known_cells, self._known_weights)
        total.put(self._gradient_cells, results[:count])
        if self._gradient_rows:
            wanted = set(which.tolist())
            for row, at in zip(self._gradient_rows, range(count, len(results), 2), strict=True):
                if row in wanted:
                    add_gradients(total[row], results[at], results[at + 1])
        return total.take(which, axis=0)

    def sparse_gradients_of_members(
        self, total: Triplets, rows: Integers, x: Floats, arguments: Sequence[Any]
    ) -> None:
        """Add the gradient of the only root to `total`, in which each member has one of the `rows`."""
        results = self._gradients(len(rows), x, *arguments)
        total.add(rows[:, None], self._known_cells, self._known_weights)
        for column, weight in zip(self._gradient_columns, results, strict=False):
            total.add(rows, column, weight)
        for at in range(len(self._gradient_columns), len(results), 2):
            add_sparse_gradients(total, rows, results[at], results[at + 1])

    def sparse_gradients_of_roots(self, x: Floats) -> Triplets:
        """The Jacobian of all roots, for statements without a `for`."""
        results = self._gradients(1, x)
        total, count = Triplets(len(self.roots), self.n), len(self._gradient_cells)
        total.add(*np.divmod(self._known_cells, self.n), self._known_weights)
        total.add(*np.divmod(self._gradient_cells, self.n), np.array(results[:count]))
        for row, at in zip(self._gradient_rows, range(count, len(results), 2), strict=True):
            add_sparse_gradients(total, row, results[at], results[at + 1])
        return total

    def add_hessian(
        self, total: Total, x: Floats, arguments: Sequence[Any], seeds: Any, members: int
    ) -> None:
        """Add the Hessians of the roots to `total`, each times its weight in `seeds`."""
        results = self._hessian(members, *seeds, x, *arguments)
        count = len(self._cells)
        fixed = np.array(results[:count])
        if fixed.ndim > 1:
            fixed = fixed.sum(axis=1)
        if not self._careful and not math.isfinite(sum((w.sum() for w in results[count::3]), fixed.sum())):
            # The undefined part may have no weight. The slower program takes zero times NaN as zero.
            self._hessian, self._careful = self._hessian_program(careful=True), True
            return self.add_hessian(total, x, arguments, seeds, members)
        if isinstance(total, Triplets):
            rows, columns = np.divmod(self._cells, self.n)
            total.add(rows, columns, fixed)
            total.add(columns, rows, np.where(rows == columns, 0.0, fixed))
        elif count:
            cells = total.reshape(-1)
            cells[self._mirrors] = cells[self._cells] + fixed
            cells[self._cells] = cells[self._mirrors]
        for at, mirrored in zip(range(count, len(results), 3), self._mirrored, strict=True):
            add_outer(total, results[at], results[at + 1], results[at + 2], mirrored)


def invariant_terms(root: Term) -> list[Term]:
    """The largest parts of a term that depend neither on x nor on the piece, and so can be cached."""
    late = VARYING | BY_PIECE
    users = ordered([root], within=lambda term: term.flags & late)
    parts = [argument for term in users for argument in term.arguments] or [root]
    return list(dict.fromkeys(part for part in parts if not part.flags & late and part.value is None))
