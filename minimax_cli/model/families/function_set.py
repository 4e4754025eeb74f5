"""All the components, or all the constraints, of a model."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby

import numpy as np

from minimax_cli.model.codegen.kernel import Kernel
from minimax_cli.model.families.batch import CompiledBatch, IndexedPart, Part, ScalarPart
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.model.families.scalar import MOST_PIECES, ScalarFamily
from minimax_cli.model.families.stacked import StackedFamily, alike
from minimax_cli.model.graph.curvature import Curvature, is_quadratic
from minimax_cli.model.graph.terms import VARYING, Term
from minimax_cli.model.lowering.domain import too_many_rows
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.problem import WIDE_SHARE, Evaluations, Integers, Label, Rows, Sparsity
from minimax_cli.search.family_search import FamilySearch
from minimax_cli.spec import limits
from minimax_cli.spec.errors import SpecError

Group = IndexedFamily | ScalarFamily

# The Hessian of one row is sparse if it has no more than this many terms for each variable.
_HESSIAN_BAND = 64

# Quadratic forms are tested by their eigenvalues, if that takes no more than about this much arithmetic.
_MOST_EIGENVALUE_WORK = 1e8
_LEAST_MATRIX_WORK = 1e6
# Beside a diagonal of ones, a negative eigenvalue smaller than this is rounding.
_EIGENVALUE_ROUNDING = 1e-13


def _is_scalar(lowered: LoweredStatement) -> bool:
    return lowered.statement.loop is None and lowered.split.count <= MOST_PIECES


def _is_root(term: Term) -> bool:
    """Whether the term is a square root or a modulus, times factors that hold no variable."""
    varying = [each for each in term.arguments if each.flags & VARYING]
    if term.operation in ("multiply", "divide") and len(varying) == 1:
        return (term.operation == "multiply" or varying[0] is term.arguments[0]) and _is_root(varying[0])
    return term.operation in ("hypot", "sqrt")


def sparsity_of(group: Group) -> Sparsity:
    return kernel_sparsity(group.kernel, group.count * group.pieces, on_intervals=group.intervals > 0)


def kernel_sparsity(kernel: Kernel, rows: int, *, on_intervals: bool = False) -> Sparsity:
    widest, counts = WIDE_SHARE * kernel.n, kernel.jacobian_entries
    wide = float(np.mean(counts > widest)) * rows
    is_dense = kernel.hessian_entries > max(widest**2, _HESSIAN_BAND * kernel.n) or (wide and on_intervals)
    return Sparsity(math.inf if is_dense else wide, float(counts.mean()))


class CompiledFunctions:
    """The components or the constraints, as `problem.Functions`.

    `families` has one entry for each statement. `groups` covers the same rows, and is what gets evaluated.
    In it, each run of statements without a `for` is merged into one family, and so is each long run of
    statements that differ only in their constants.
    """

    def __init__(
        self,
        statements: list[LoweredStatement],
        n: int,
        evaluations: Evaluations,
        role: str,
        curvature: Curvature,
    ) -> None:
        self.families: list[IndexedFamily] = []
        self.groups: list[Group] = []
        self.evaluations, self.curvature, self._n = evaluations, curvature, n
        self.statements, self._role = statements, role
        offset = 0
        for scalar, run in groupby(statements, _is_scalar):
            members, start = list(run), len(self.families)
            for lowered in members:
                self.families.append(IndexedFamily(lowered, offset, n))
                offset += self.families[-1].size
                if offset > limits.ROWS:
                    raise too_many_rows(offset, lowered.statement.expression.place)
            if scalar:
                self._add(ScalarFamily(members, self.families[start].offset, n), members[0])
                continue
            for like in alike(members):
                first, start = self.families[start], start + len(like)
                self._add(StackedFamily(like, first.offset, n) if len(like) > 1 else first, like[0])
        self._offsets = np.array([group.offset for group in self.groups], dtype=np.int64)
        self.dimensions = max((group.intervals for group in self.groups), default=0)
        kernels = [group.kernel for group in self.groups]
        self.smooth = all(lowered.split.smooth for lowered in statements)
        self.linear = all(kernel.linear for kernel in kernels)
        self.hessian_cost = max((kernel.hessian_cost for kernel in kernels), default=0.0)
        self.search = FamilySearch(self.groups, self.dimensions, evaluations, role)

    def rewritten(self, statements: list[LoweredStatement]) -> "CompiledFunctions":
        """Other formulas for the same rows."""
        return CompiledFunctions(statements, self._n, self.evaluations, self._role, self.curvature)

    @property
    def convex(self) -> bool:
        return self.smooth and all(group.kernel.convex for group in self.groups)

    @cached_property
    @np.errstate(all="ignore")
    def proven_convex(self) -> bool:
        others = []
        for family in self.families:
            if not self.curvature.is_convex(family.formula):
                if family.intervals or not is_quadratic(family.formula):
                    return False
                others.append(family)
        work = sum(family.size for family in others) * max(self._n**3, _LEAST_MATRIX_WORK)
        if work > _MOST_EIGENVALUE_WORK:
            return False
        return all(
            self._is_semidefinite(row) for each in others for rows in _row_numbers(each) for row in rows
        )

    def _is_semidefinite(self, number: int) -> bool:
        """Whether the constant Hessian of a quadratic row is."""
        batch = self.select(Rows(np.array([number]), np.zeros((1, self.dimensions))))
        hessian = batch.hessian(np.zeros(self._n), np.zeros(1, dtype=np.int64), np.ones(1))
        curved = hessian.diagonal() > 0
        if hessian[~curved].any() or not np.isfinite(hessian).all():
            return False
        units = np.sqrt(hessian.diagonal()[curved])
        scaled = hessian[np.ix_(curved, curved)] / units / units[:, None]
        return bool(np.linalg.eigvalsh(scaled).min(initial=0.0) >= -_EIGENVALUE_ROUNDING)

    @cached_property
    def norms(self) -> bool:
        return all(_is_root(family.formula) for family in self.families)

    @cached_property
    def sparsity(self) -> Sparsity:
        parts = [(sparsity_of(group), group.count * group.pieces) for group in self.groups]
        entries = sum(part.mean_entries * rows for part, rows in parts)
        return Sparsity(sum(part.wide_rows for part, _ in parts), entries / max(self.count, 1))

    def _add(self, group: Group, first: LoweredStatement) -> None:
        if (size := group.kernel.largest_matrix) > limits.SUM_DERIVATIVES:
            raise SpecError(
                f"The inner sums have {size:,} derivatives, past the limit of {limits.SUM_DERIVATIVES:,}.",
                first.statement.expression.place,
            )
        self.groups.append(group)

    @cached_property
    def count(self) -> int:
        return sum(group.count * group.pieces for group in self.groups)

    def rows(self) -> Rows:
        parts = [numbers for group in self.groups for numbers in _row_numbers(group)]
        numbers = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int64), *parts])
        return Rows(numbers, np.zeros((len(numbers), self.dimensions)))

    def _by_group(self, rows: Rows) -> Iterator[tuple[Group, Integers]]:
        """Each group that owns some of the rows, with their positions in `rows`."""
        owners = self._offsets.searchsorted(rows.numbers, side="right") - 1
        order = owners.argsort(kind="stable")
        start = 0
        for group, count in zip(self.groups, np.bincount(owners).tolist(), strict=False):
            if count:
                yield group, order[start : start + count]
                start += count

    def select(self, rows: Rows) -> CompiledBatch:
        if len(self.groups) == 1 and len(rows):
            parts = [(_part(self.groups[0], rows, 1.0), rows.numbers)]  # a lone part's positions go unread
        else:
            parts = [(_part(group, rows[at], len(at) / len(rows)), at) for group, at in self._by_group(rows)]
        return CompiledBatch(parts, len(rows), self.evaluations)

    def describe(self, rows: Rows) -> list[Label]:
        labels: dict[int, Label] = {}
        for group, at in self._by_group(rows):
            members, pieces = np.divmod(rows.numbers[at] - group.offset, group.pieces)
            labels.update(zip(at.tolist(), group.labels(members, pieces, rows.points[at]), strict=True))
        return [labels[position] for position in range(len(rows))]


@np.errstate(all="ignore")
def _part(group: Group, rows: Rows, share: float) -> Part:
    numbers = rows.numbers - group.offset if group.offset else rows.numbers
    if isinstance(group, ScalarFamily):
        return ScalarPart(group, numbers)
    return IndexedPart(group, numbers, rows.points, share)


def _row_numbers(group: Group) -> Iterator[Integers]:
    """The numbers of the rows that pass the group's filter, a block at a time."""
    if not group.filtered:
        yield np.arange(group.offset, group.offset + group.size)
        return
    members = range(group.size // group.pieces)
    for start in members[:: group.block]:
        kept = start + group.kept(members[start : start + group.block])
        yield (group.offset + kept[:, None] * group.pieces + np.arange(group.pieces)).ravel()
