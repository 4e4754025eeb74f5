"""A chosen set of rows, such as the working set, prepared to be evaluated at many values of x."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from minimax_cli.model.families.indexed import IndexedFamily, spread, stack_divisors
from minimax_cli.model.families.scalar import ScalarFamily
from minimax_cli.model.graph.terms import MEMBER, Term, width
from minimax_cli.model.numeric.grids import as_run
from minimax_cli.model.numeric.jacobians import Matrix, Total
from minimax_cli.model.numeric.triplets import Triplets
from minimax_cli.problem import Evaluations, Floats, Integers, SparseMatrix

_KEPT_NUMBERS = 1 << 24  # the most values of invariant terms that one batch caches
_DERIVATIVE_NUMBERS = 1 << 21  # the most numbers in one intermediate array of the derivatives
_MOST_WASTE = 4  # all pieces of each member are evaluated only if that is at most this many times the rows
_LONG_COPY = 256  # from this many members on, two pieces are quicker to copy one at a time


class ScalarPart:
    """Rows of statements without a `for`."""

    def __init__(self, family: ScalarFamily, numbers: Integers) -> None:
        self._kernel = family.kernel
        self._numbers = numbers
        self.linear = family.kernel.linear

    def values(self, x: Floats) -> Floats:
        return np.array(self._kernel.values(x))[self._numbers]

    def jacobian(self, x: Floats, which: Integers | None) -> Floats:
        return self._kernel.gradients_of_roots(x, self._numbers if which is None else self._numbers[which])

    def add_jacobian(self, total: Triplets, rows: Integers, x: Floats, which: Integers) -> None:
        entries = self._kernel.sparse_gradients_of_roots(x).matrix()[self._numbers[which]].tocoo()
        total.add(rows[entries.row], entries.col, entries.data)

    def add_hessian(self, total: Total, x: Floats, which: Integers, weights: Floats) -> None:
        seeds = np.bincount(self._numbers[which], weights, len(self._kernel.roots))
        self._kernel.add_hessian(total, x, (), seeds, 1)

    def denominators(self, x: Floats) -> Floats:
        return stack_divisors(self._kernel.divisors(x), 1).ravel()


class IndexedPart:
    """Rows of one family. Adjacent rows that are pieces of the same member are evaluated together.

    The invariant terms are cached, within `share` of the memory that a batch may use for them.
    """

    def __init__(self, family: IndexedFamily, numbers: Integers, points: Floats, share: float) -> None:
        self._family = family
        self._kernel = family.kernel
        self.linear = family.kernel.linear
        self._count = len(numbers)
        self._group(numbers, points[:, : family.intervals])
        block, members = family.block, len(self._members)
        self._blocks = [slice(start, start + block) for start in range(0, members, block)]
        size = sum(_numbers_kept(term) for term in family.invariants) * block
        kept = max(1, int(share * _KEPT_NUMBERS) // max(size, 1))
        self._invariants = [self._prepare(part) for part in self._blocks[:kept]]

    def _group(self, numbers: Integers, points: Floats) -> None:
        """Find the members to evaluate, and each row's slot among them."""
        pieces = self._family.pieces
        self._slots: Integers | None = None  # None if each row has its own
        self._members: Any = numbers
        self._points = points
        self._pieces = None
        self._complete = False  # whether the rows are all pieces of each member, in order
        if pieces > 1:
            self._members = members = numbers // pieces
            self._pieces = numbers - members * pieces
            fresh = np.ones(len(numbers), dtype=bool)
            np.not_equal(members[1:], members[:-1], out=fresh[1:])
            if points.size:
                fresh[1:] |= (points[1:] != points[:-1]).any(axis=1)
            distinct = np.count_nonzero(fresh)
            if distinct < len(numbers) and distinct * pieces <= _MOST_WASTE * len(numbers):
                self._members, self._points = members[fresh], points[fresh]
                self._slots = np.cumsum(fresh) - 1
                self._cells = self._slots * pieces + self._pieces
                self._complete = distinct * pieces == len(numbers) and isinstance(as_run(self._cells), range)
        self._run = as_run(self._members)

    def _prepare(self, chosen: Any) -> tuple[Any, ...]:
        """The values of the invariant terms for the chosen members."""
        members = self._run[chosen] if isinstance(chosen, slice) else self._members[chosen]
        return self._family.prepare(*self._family.domain.arguments(members, self._points[chosen]))

    def _each_block(self) -> Iterator[tuple[slice, tuple[Any, ...]]]:
        for number, part in enumerate(self._blocks):
            yield part, self._invariants[number] if number < len(self._invariants) else self._prepare(part)

    def values(self, x: Floats) -> Floats:
        program, family = self._kernel.values, self._family
        if self._slots is None:
            values = np.empty(self._count)
            for part, invariants in self._each_block():
                pieces = None if self._pieces is None else self._pieces[part]
                (values[part],) = program(x, pieces, *invariants)
            return values
        values = np.empty((len(self._members), family.pieces))
        for part, invariants in self._each_block():
            (block,) = program(x, family.all_pieces, *invariants)
            target = values[part]
            if family.pieces == 2 and len(target) > _LONG_COPY:
                target[:, 0], target[:, 1] = spread(block, target.shape[::-1])
            else:
                target.T[...] = block
        return values.reshape(-1) if self._complete else values.take(self._cells)

    def _arguments(self, which: Integers | None) -> Iterator[tuple[slice, list[Any]]]:
        """The kernel's inputs for some rows, a block at a time."""
        count = self._count if which is None else len(which)
        step = max(1, min(self._family.block, _DERIVATIVE_NUMBERS // self._kernel.derivative_width))
        for start in range(0, count, step):
            part = slice(start, start + step)
            rows = part if which is None else which[part]
            slots = rows if self._slots is None else self._slots[rows]
            if len(self._blocks) > 1 or len(self._members) == 1:  # a lone member's axis cannot be told apart
                invariants: Any = self._prepare(slots)
            else:
                invariants = [
                    _of_members(value, slots) if MEMBER in term.axes else value
                    for term, value in zip(self._family.invariants, self._invariants[0], strict=True)
                ]
            yield part, [None if self._pieces is None else self._pieces[rows], *invariants]

    def jacobian(self, x: Floats, which: Integers | None) -> Floats:
        total = np.zeros((self._count if which is None else len(which), len(x)))
        for part, arguments in self._arguments(which):
            self._kernel.gradients_of_members(total[part], x, arguments)
        return total

    def add_jacobian(self, total: Triplets, rows: Integers, x: Floats, which: Integers) -> None:
        """Put the gradients of the rows `which` into those `rows` of the total."""
        for part, arguments in self._arguments(which):
            self._kernel.sparse_gradients_of_members(total, rows[part], x, arguments)

    def add_hessian(self, total: Total, x: Floats, which: Integers, weights: Floats) -> None:
        if not weights.all():
            which, weights = which[weights != 0], weights[weights != 0]
        for part, arguments in self._arguments(which):
            self._kernel.add_hessian(total, x, arguments, [weights[part]], len(weights[part]))

    def denominators(self, x: Floats) -> Floats:
        found = []
        for _, invariants in self._each_block():
            found += [each.ravel() for each in self._kernel.divisors(x, None, *invariants)]
        return np.concatenate(found) if found else np.empty(0)


def _numbers_kept(term: Term) -> int:
    """How many numbers the cache of an invariant term holds for each member."""
    if MEMBER not in term.axes:
        return 0
    return width(term.axes) * (term.over.length if term.over and term.operation == "coefficients" else 1)


def _of_members(value: Any, which: Any) -> Any:
    if isinstance(value, Matrix):
        return value.of_members(which)
    if isinstance(value, range):
        value = np.arange(value.start, value.stop)
    return value[which] if value.ndim == 1 else value[..., which]


Part = ScalarPart | IndexedPart


class CompiledBatch:
    """Satisfies `problem.SparseBatch`. Each part comes with the ascending positions of its rows in it."""

    def __init__(self, parts: list[tuple[Part, Integers]], count: int, evaluations: Evaluations) -> None:
        self._parts = parts
        self._only = parts[0][0] if len(parts) == 1 else None
        self._count = count
        self._evaluations = evaluations
        if not self._only:
            self._owners, self._places = np.empty((2, count), dtype=np.int64)
            for number, (_, positions) in enumerate(parts):
                self._owners[positions] = number
                self._places[positions] = np.arange(len(positions))

    def _shares(self, which: Integers) -> Iterator[tuple[Part, Integers, Integers]]:
        """Each part that has some of the rows, with their positions in `which` and in the part."""
        owners = self._owners[which]
        for number, (part, _) in enumerate(self._parts):
            if len(chosen := (owners == number).nonzero()[0]):
                yield part, chosen, self._places[which[chosen]]

    @np.errstate(all="ignore")
    def values(self, x: Floats) -> Floats:
        self._evaluations.values += self._count
        if self._only:
            return self._only.values(x)
        values = np.empty(self._count)
        for part, positions in self._parts:
            values[positions] = part.values(x)
        return values

    @np.errstate(all="ignore")
    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        self._evaluations.gradients += self._count if which is None else len(which)
        if self._only:
            return self._only.jacobian(x, which)
        which = np.arange(self._count) if which is None else which
        gradients = np.empty((len(which), len(x)))
        for part, chosen, places in self._shares(which):
            gradients[chosen] = part.jacobian(x, places)
        return gradients

    @np.errstate(all="ignore")
    def sparse_jacobian(self, x: Floats, which: Integers | None = None) -> SparseMatrix:
        which = np.arange(self._count) if which is None else which
        self._evaluations.gradients += len(which)
        total = Triplets(len(which), len(x))
        shares = [(self._only, np.arange(len(which)), which)] if self._only else self._shares(which)
        for part, chosen, places in shares:
            part.add_jacobian(total, chosen, x, places)
        return total.matrix()

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        total = np.zeros((len(x), len(x)))
        self._add_hessians(total, x, which, weights)
        return total

    def sparse_hessian(self, x: Floats, which: Integers, weights: Floats) -> SparseMatrix:
        total = Triplets(len(x), len(x))
        self._add_hessians(total, x, which, weights)
        return total.matrix()

    @np.errstate(all="ignore")
    def _add_hessians(self, total: Total, x: Floats, which: Integers, weights: Floats) -> None:
        self._evaluations.hessians += len(which)
        shares: Any = [(self._only, slice(None), which)] if self._only else self._shares(which)
        for part, chosen, places in shares:
            if not part.linear and len(places):
                part.add_hessian(total, x, places, weights[chosen])

    @np.errstate(all="ignore")
    def denominators(self, x: Floats) -> Floats:
        found = [part.denominators(x) for part, _ in self._parts if not part.linear]
        return found[0] if len(found) == 1 else np.concatenate([np.empty(0), *found])
