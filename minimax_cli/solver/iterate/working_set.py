"""The rows that the solver iterates on: some components, followed by some constraints."""

from __future__ import annotations

import math
from copy import copy
from typing import cast

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import (
    Batch,
    Floats,
    Functions,
    Integers,
    Label,
    Problem,
    Rows,
    SparseBatch,
    SparseMatrix,
    is_sparse,
    row_entries,
)
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.squared_rows import SquaredRows
from minimax_cli.solver.linalg.jacobian import Jacobian
from minimax_cli.solver.linalg.matrices import (
    AnyMatrix,
    finite_rows,
    patched,
    scipy_sparse,
    stack,
    without_columns,
    without_rows,
)

# The first sample has this many rows for each variable, which usually bounds the problem and shows its shape.
_SAMPLE_PER_VARIABLE = 8
_COSTLY_SAMPLE_PER_VARIABLE = 3
# Fewer rows than this would make an iteration no cheaper.
_SMALLEST_SAMPLE = 200
# A problem of at most this many times the sample's size is taken whole, which saves all searches.
_WHOLE_UP_TO = 3
# From this many variables on, the interior-point method can be faster than pivoting.
_MANY_VARIABLES = 80
# The solutions of a surface fit form a flat set, on which pivoting is slow with fewer.
_MANY_ON_A_SURFACE = 32
# It starts afresh in every round, so with many variables a larger problem is taken whole, if its Jacobian
# has no more entries than this.
_WHOLE_UP_TO_WITH_MANY = 10
_WHOLE_ENTRIES = 2e7
# A row is costly if its Hessian takes more operations than this, and than this many for each of its entries.
_COSTLY_OPERATIONS = 1e5
_COSTLY_OPERATIONS_PER_ENTRY = 20
# Limits are heeded after this many operations for Hessians.
_HESSIAN_WORK = 1e10
# An undefined derivative is taken at the first of these relative distances at which it is defined.
_NEARBY = (1e-14, -1e-14, 1e-11, -1e-11)


@dataclass(frozen=True, slots=True)
class Iterate:
    """x with the values of the working set's rows. `objective` is NaN if any row is undefined.

    A row of -inf is simply not the maximum. It has a finite stand-in here, well below the others.
    """

    x: Floats
    values: Floats
    objective: float

    @property
    def defined(self) -> bool:
        return not math.isnan(self.objective)


class WorkingSet:
    """The first `n_components` rows are components. It is `complete` if it holds every row there is.

    If it is `sparse`, so are its derivatives. If it is `large`, the interior-point method may be used.
    """

    def __init__(self, problem: Problem, components: Rows, constraints: Rows) -> None:
        self.problem, self.components, self.constraints = problem, components, constraints
        self.lower, self.upper = problem.variables.lower, problem.variables.upper
        self.n_components = len(components)
        self.size = self.n_components + len(constraints)
        self.constrained = len(constraints) > 0
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.linear = problem.components.linear and (not self.constrained or problem.constraints.linear)
        has_all_components = is_whole(problem.components, components)
        self.complete = has_all_components and is_whole(problem.constraints, constraints)
        self.costly = is_costly(problem.components, len(self.lower))
        self.is_squared = False
        self.sparse = is_sparse(problem)
        many = _MANY_ON_A_SURFACE if problem.components.dimensions == 2 else _MANY_VARIABLES
        self.large = len(self.lower) >= many
        self._constant: Jacobian | None = None  # the Jacobian of a large linear problem
        # While more rows are sure to come, SQP may stop at this tolerance, and a subproblem at this gap.
        self.least_tolerance = self.least_gap = 0.0
        self._fixed = (self.lower == self.upper).nonzero()[0]
        self._gap = 0.0  # how far below the other components a stand-in for -inf lies, once one was needed
        # For each role: its functions, the batch of its rows, and where those begin and end in the set.
        self._parts: list[tuple[Functions, Batch, int, int]] = [
            (problem.components, problem.components.select(components), 0, self.n_components)
        ]
        if self.constrained:
            batch = problem.constraints.select(constraints)
            self._parts.append((problem.constraints, batch, self.n_components, self.size))

    @staticmethod
    def first(problem: Problem, *, small: bool = False) -> WorkingSet:
        """All rows of a small problem, or a sample of a large one. A `small` one does not grow with n."""
        count, whole = sample_sizes(problem, small=small)
        return WorkingSet(
            problem, *(_sample(each, count, whole) for each in (problem.components, problem.constraints))
        )

    @property
    def convex(self) -> bool:
        """Whether the components are known to be convex, and the constraints linear."""
        return self.problem.components.convex and (not self.constrained or self.problem.constraints.linear)

    @property
    def proven_convex(self) -> bool:
        """Whether every local minimum is known to be global."""
        return self.problem.components.proven_convex and self.problem.constraints.proven_convex

    @property
    def costly_and_convex(self) -> bool:
        """Whether evaluations are worth sparing, and convexity makes that safe."""
        return self.costly and self.convex

    def without_objective(self) -> WorkingSet:
        """The same rows, with every component taken as zero."""
        copied = copy(self)
        copied._parts = [
            (self.problem.components, _Zeros(self.n_components), 0, self.n_components),
            *self._parts[1:],
        ]
        copied.complete, copied._constant = False, None
        return copied

    def squared(self) -> WorkingSet:
        """The same rows, with every component squared."""
        copied, (functions, batch, low, high) = copy(self), self._parts[0]
        copied._parts = [(functions, SquaredRows(batch), low, high), *self._parts[1:]]
        copied.complete, copied.is_squared = False, True
        return copied

    def for_pivoting(self) -> WorkingSet:
        """The same rows, with dense derivatives and without the interior-point method."""
        copied = copy(self)
        copied.sparse = copied.large = False
        return copied

    def violation(self, point: Iterate) -> float:
        """The largest violation, in the constraints' own units."""
        return float(point.values[self.n_components :].max(initial=0.0)) if self.constrained else 0.0

    def unit_multipliers(self, point: Iterate) -> Floats:
        """All weight on the highest component, as a first guess where no multipliers are known."""
        multipliers = np.zeros(self.size)
        multipliers[point.values[: self.n_components].argmax()] = 1.0
        return multipliers

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x

    def values(self, x: Floats) -> Floats:
        if self.large:
            checkpoint()
        if not self.constrained:
            return self._parts[0][1].values(x)
        return np.concatenate([batch.values(x) for _, batch, _, _ in self._parts])

    def evaluate(self, x: Floats) -> Iterate:
        """The point nearest to x within the bounds."""
        x = self.clip(x)
        values = self.values(x)
        finite = np.isfinite(values).all() or self._replace_minus_infinity(values)
        defined = finite and math.isfinite(x.sum())
        return Iterate(x, values, float(values[: self.n_components].max()) if defined else math.nan)

    def confirmed(self, trial: Iterate) -> Iterate:
        """A point at the end of a long move, with any values that `evaluate` finds only after a short one."""
        return trial

    def _replace_minus_infinity(self, values: Floats) -> bool:
        """Put stand-ins in place of -inf. Returns whether the maximum and all values are then finite."""
        absent, components = values == -math.inf, values[: self.n_components]
        present = components[~absent[: self.n_components]]
        if not len(present):
            return False
        lowest, highest = float(present.min()), float(present.max())
        gap = max(self._gap, highest - lowest, abs(highest)) or 1.0
        if not math.isfinite(lowest - gap):
            values[absent] = -1.0  # The fault lies with another row, which a message must name.
            return False
        self._gap = gap
        values[absent] = np.where(absent.nonzero()[0] < self.n_components, lowest - gap, -1.0)
        return bool(np.isfinite(values).all())

    def _present(self, x: Floats, which: Integers | None) -> np.ndarray:
        """Which of these rows are not -inf. The others count as having no derivatives."""
        return (self.values(x) != -math.inf)[slice(None) if which is None else which]

    def reference_size(self) -> float:
        """The size of the values at x = 0, which for a fit are the data, or else at a point of size 1."""
        if (own := getattr(self.problem, "reference_size", None)) is not None:
            return float(own)
        origin = np.zeros(len(self.lower))
        for x in (origin, self.inward(origin, np.ones(len(origin)))):
            point = self.evaluate(x)
            if point.defined and (size := float(np.abs(point.values[: self.n_components]).max())) > 0:
                return size
        return math.inf

    def raw_jacobian(self, x: Floats, which: Integers | None) -> AnyMatrix:
        """The Jacobian as the problem gives it, with any undefined entries."""

        def of_batch(batch: Batch, own: Integers | None) -> AnyMatrix:
            return cast(SparseBatch, batch).sparse_jacobian(x, own) if self.sparse else batch.jacobian(x, own)

        if not self.constrained:
            return of_batch(self._parts[0][1], which)
        if which is None:
            return stack([of_batch(batch, None) for _, batch, _, _ in self._parts])
        pieces = [
            (batch, which[(which >= low) & (which < high)] - low) for _, batch, low, high in self._parts
        ]
        return stack([of_batch(batch, own) for batch, own in pieces if len(own)])

    def linearised(self, x: Floats) -> Jacobian:
        """The Jacobian of all rows. Its matrix may be shared, and must not be changed."""
        jacobian = self._constant or Jacobian(self.jacobian(x))
        if self.linear and self.large and not self._gap:
            self._constant = jacobian
        return jacobian

    def jacobian(self, x: Floats, which: Integers | None = None, *, exact: bool = False) -> AnyMatrix:
        """The Jacobian, zero for fixed variables. Unless `exact`, an undefined entry is taken close by.

        That gives the gradient on one side of a cone's tip, or the steep slope beside a root of zero.
        """
        jacobian = self.raw_jacobian(x, which)
        if self.large:
            checkpoint()
        if len(self._fixed):
            jacobian = without_columns(jacobian, self._fixed)
        if self._gap:
            jacobian = without_rows(jacobian, ~self._present(x, which))
        if exact or math.isfinite(jacobian.sum()):
            return jacobian
        for distance in _NEARBY:
            nearby = self.jacobian(self.clip(x + distance * self.inward(x)), which, exact=True)
            jacobian = patched(jacobian, nearby)
            if finite_rows(jacobian).all():
                break
        return jacobian

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> AnyMatrix | None:
        """The weighted sum of Hessians, or None if it must vanish. Undefined entries are taken close by."""
        if self._gap:
            present = self._present(x, which)
            which, weights = which[present], weights[present]
        total = self._raw_hessian(x, which, weights)
        if total is None or math.isfinite(total.sum()):
            return total
        nearby = self._raw_hessian(self.clip(x + _NEARBY[0] * self.inward(x)), which, weights)
        return patched(patched(total, nearby), None)

    def _raw_hessian(self, x: Floats, which: Integers, weights: Floats) -> AnyMatrix | None:
        total = None
        for functions, batch, low, high in self._parts:
            own = (which >= low) & (which < high) if self.constrained else slice(None)
            if functions.linear or not len(rows := which[own]):
                continue
            hessian = cast(SparseBatch, batch).sparse_hessian if self.sparse else batch.hessian
            step = max(int(_HESSIAN_WORK / max(functions.hessian_cost, 1.0)), 1) if self.large else len(rows)
            for first in range(0, len(rows), step):
                if first:
                    checkpoint()
                part = hessian(x, rows[first : first + step] - low, weights[own][first : first + step])
                total = part if total is None else total + part
        if total is not None and len(self._fixed):
            total = without_rows(without_columns(total, self._fixed), self.lower == self.upper)
        return total

    def denominators(self, x: Floats) -> Floats:
        return np.concatenate([batch.denominators(x) for _, batch, _, _ in self._parts])

    def inward(self, x: Floats, sizes: Floats | None = None) -> Floats:
        """A fixed direction of no special symmetry, about as large as x, that leads away from near bounds."""
        shares = 0.5 + 0.5 * (np.arange(1, len(x) + 1) * (math.sqrt(5) - 1) / 2 % 1)
        if sizes is None:
            sizes = np.abs(np.where(x == 0, self.problem.variables.start, x))
            sizes[sizes == 0] = 1.0
        size = np.minimum(sizes, 0.5 * (self.upper - self.lower))
        return np.where(self.upper - x < x - self.lower, -shares, shares) * size

    def describe(self, position: int) -> tuple[str, Label]:
        """Whether a row is a "component" or a "constraint", and which."""
        if position < self.n_components:
            return "component", self.problem.components.describe(self.components[[position]])[0]
        row = self.constraints[[position - self.n_components]]
        return "constraint", self.problem.constraints.describe(row)[0]


@dataclass(frozen=True)
class _Zeros:
    """A batch of rows that are zero everywhere."""

    count: int

    def values(self, x: Floats) -> Floats:
        return np.zeros(self.count)

    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        return np.zeros((self.count if which is None else len(which), len(x)))

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        return np.zeros((len(x), len(x)))

    def sparse_jacobian(self, x: Floats, which: Integers | None = None) -> SparseMatrix:
        return scipy_sparse().csr_array((self.count if which is None else len(which), len(x)))

    def sparse_hessian(self, x: Floats, which: Integers, weights: Floats) -> SparseMatrix:
        return scipy_sparse().csr_array((len(x), len(x)))

    def denominators(self, x: Floats) -> Floats:
        return np.zeros(0)


def is_costly(functions: Functions, n: int) -> bool:
    """Whether the rows' arithmetic, rather than the solver's own, sets the time of an iteration."""
    least = max(_COSTLY_OPERATIONS, _COSTLY_OPERATIONS_PER_ENTRY * n * n)
    return functions.dimensions == 0 and functions.hessian_cost > least


def sample_sizes(problem: Problem, *, small: bool = False) -> tuple[int, int]:
    """How many members the first sample has of each role, and up to how many rows it takes them all."""
    n = len(problem.variables.lower)
    costly = is_costly(problem.components, n)
    per_variable = 0 if small else _COSTLY_SAMPLE_PER_VARIABLE if costly else _SAMPLE_PER_VARIABLE
    count = max(_SMALLEST_SAMPLE, per_variable * n)
    whole = _WHOLE_UP_TO * count
    if n >= _MANY_VARIABLES and not (small or costly):
        whole = max(whole, int(min(_WHOLE_UP_TO_WITH_MANY * count, _WHOLE_ENTRIES / row_entries(problem))))
    return count, whole


def is_whole(functions: Functions, rows: Rows) -> bool:
    return functions.dimensions == 0 and len(rows) == functions.count


def _sample(functions: Functions, count: int, whole: int) -> Rows:
    if functions.dimensions == 0 and functions.count <= whole:
        return functions.rows()
    return functions.search.sample(count * max(functions.dimensions, 1) ** 2).distinct()
