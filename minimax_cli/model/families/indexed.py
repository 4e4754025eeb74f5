"""One statement with its `for`, compiled."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimax_cli.model.codegen.kernel import Kernel, invariant_terms
from minimax_cli.model.codegen.program import Program, compile_terms
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.divisors import divisors
from minimax_cli.model.graph.terms import BY_PIECE, MEMBER, Term, ordered, width
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.problem import Floats, Integers, Label, Rows
from minimax_cli.search.family import Members

# A block of members is kept within all three of these limits.
_BLOCK = 1 << 16  # members, few enough for their arrays to stay in a core's cache
_WIDE_BLOCK = 1 << 18  # numbers in an array that also runs over a sum
_ALL_ARRAYS = 1 << 23  # numbers in all of a block's arrays, as a long expression may hold most at once
_UNSPLIT_BLOCKS = 2  # A call for up to this many blocks is not split, which spares a copy of its values.


def spread(values: Any, shape: tuple[int, ...]) -> Floats:
    """Broadcast values to the full shape, as a new array if they lack some of its axes."""
    if getattr(values, "shape", None) == shape:
        return values
    full = np.empty(shape)
    full[...] = values
    return full


def stack_divisors(values: tuple[Any, ...], count: int) -> Floats:
    rows = [spread(each, (*np.shape(each)[:-1], count)).reshape(-1, count) for each in values if count]
    return np.concatenate(rows) if rows else np.empty((0, count))


@np.errstate(all="ignore")
def kernel_over(term: Term, inputs: list[Term], invariants: list[Term], n: int) -> Kernel:
    """A kernel of the inputs and the invariant terms. These become bare, so no derivative reaches below."""
    graph = term.graph
    changes = {each: Term(graph, "input", (), each.axes, over=each.over) for each in invariants}
    arguments = [*inputs, *changes.values()]
    changes.update({each: each for each in (graph.x, *inputs)})
    steps = ordered([term], changes)
    return Kernel([algebra.substituted(steps, changes) if steps else changes.get(term, term)], arguments, n)


class IndexedFamily:
    """A statement with a `for`, as a `family.Family`. Each program is compiled when first needed."""

    def __init__(self, lowered: LoweredStatement, offset: int, n: int) -> None:
        self._lowered = lowered
        self._n = n
        self.domain = domain = lowered.domain
        self.statement = lowered.statement
        self.formula = lowered.split.term  # of a whole member, with its abs, max and min
        self.offset = offset
        self.pieces = lowered.split.count
        self.smooth = lowered.split.smooth
        self.equality = lowered.equality
        self.signed = lowered.split.signed
        self.is_modulus = self.formula.operation in ("hypot", "sqrt")
        self.shape = domain.numbering.shape
        self.size = domain.size * self.pieces  # row numbers taken, whatever the filter
        self.filtered = domain.condition is not None
        self.intervals = len(domain.points)
        self.index_names = tuple(coordinate.name for coordinate in domain.coordinates)
        self.all_pieces = np.arange(self.pieces)[:, None]
        self._graph = self.formula.graph
        self.piece = self._graph.input(flags=BY_PIECE)

    @cached_property
    def ordered(self) -> tuple[bool, ...]:
        return self.domain.ordered_axes

    @cached_property
    def count(self) -> int:
        with np.errstate(all="ignore"):
            return self.domain.count()

    @cached_property
    def block(self) -> int:
        """How many members are evaluated at once."""
        terms = [self.formula, *filter(None, [self.domain.condition])]
        widths = [width(term.axes) for term in ordered(terms) if MEMBER in term.axes] or [1]
        return max(1, min(_BLOCK, _WIDE_BLOCK // max(widths), _ALL_ARRAYS // sum(widths)))

    @cached_property
    def term(self) -> Term:
        """The piece that the input `piece` names."""
        with np.errstate(all="ignore"):
            return self._lowered.split.piece(self.piece)

    @cached_property
    def invariants(self) -> list[Term]:
        return invariant_terms(self.term)

    @cached_property
    def prepare(self) -> Program:
        """The program that computes the invariant terms from the domain's inputs."""
        return compile_terms(self.domain.inputs, self.invariants)

    @cached_property
    def kernel(self) -> Kernel:
        """The values and derivatives, as programs of the piece and the invariant terms."""
        return kernel_over(self.term, [self.piece], self.invariants, self._n)

    def _program(self, terms: list[Term], dropped: float | None = None) -> Program:
        """Compile some terms. With `dropped`, the members that fail the filter take that value."""
        if dropped is not None and (condition := self.domain.condition) is not None:
            terms = [algebra.choose(condition, term, self._graph.number(dropped)) for term in terms]
        return compile_terms([self._graph.x, self.piece, *self.domain.inputs], terms)

    @cached_property
    def _worst(self) -> Program:
        return self._program([self.formula], -np.inf)

    @cached_property
    def _values(self) -> Program:
        return self._program([self.term], -np.inf)

    @cached_property
    def _divisors(self) -> Program:
        return self._program(divisors([self.formula]), np.nan)

    @cached_property
    def _condition(self) -> Program:
        return self._program([self.domain.condition or self._graph.true])

    @cached_property
    def _coordinates(self) -> Program:
        return self._program([coordinate.term for coordinate in self.domain.coordinates])

    @cached_property
    def _ends(self) -> list[Program]:
        return [self._program(list(ends)) for ends in self.domain.ends]

    @np.errstate(all="ignore")
    def ends(self, axis: int, members: Integers, points: Floats) -> tuple[Floats, Floats]:
        known = np.zeros((len(members), self.intervals))
        known[:, :axis] = points[:, :axis] if axis else 0
        low, high = self._ends[axis](None, None, *self.domain.arguments(members, known))
        return spread(low, (len(members),)), spread(high, (len(members),))

    @np.errstate(all="ignore")
    def kept(self, members: Members, points: Floats | None = None) -> Integers:
        if not self.filtered:
            return np.arange(len(members))
        (passed,) = self._condition(None, None, *self.domain.arguments(members, points))
        return np.flatnonzero(spread(passed, (len(members),)))

    @np.errstate(all="ignore")
    def values(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return self._in_blocks(self._values, x, members, points, (self.pieces, len(members)))

    @np.errstate(all="ignore")
    def worst(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return self._in_blocks(self._worst, x, members, points, (len(members),))

    def _in_blocks(
        self, program: Program, x: Floats, members: Members, points: Floats | None, shape: tuple[int, ...]
    ) -> Floats:
        if 0 < len(members) <= _UNSPLIT_BLOCKS * self.block:
            (values,) = program(x, self.all_pieces, *self.domain.arguments(members, points))
            # The caller may write to the result, so it must not be a view of the data or the points.
            return spread(values, shape) if self.formula.flags else np.array(spread(values, shape))
        result = np.empty(shape)
        for start in range(0, len(members), self.block):
            part = slice(start, start + self.block)
            arguments = self.domain.arguments(members[part], None if points is None else points[part])
            (result[..., part],) = program(x, self.all_pieces, *arguments)
        return result

    @np.errstate(all="ignore")
    def denominators(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return stack_divisors(self._divisors(x, None, *self.domain.arguments(members, points)), len(members))

    @np.errstate(all="ignore")
    def coordinates(self, members: Members, points: Floats | None = None) -> dict[str, Floats]:
        values = self._coordinates(None, None, *self.domain.arguments(members, points))
        return {
            name: spread(each, (len(members),)) for name, each in zip(self.index_names, values, strict=True)
        }

    def labels(self, members: Integers, pieces: Integers, points: Floats) -> list[Label]:
        columns = [
            (values.astype(np.int64) if coordinate.whole else values).tolist()
            for coordinate, values in zip(
                self.domain.coordinates, self.coordinates(members, points).values(), strict=False
            )
        ]
        return [
            self._lowered.label(
                piece, {name: each[row] for name, each in zip(self.index_names, columns, strict=False)}
            )
            for row, piece in enumerate(pieces.tolist())
        ]

    def owns(self, rows: Rows) -> NDArray[np.bool_]:
        return (rows.numbers >= self.offset) & (rows.numbers < self.offset + self.size)

    def label(self, member: int, piece: int, point: Floats) -> Label:
        return self.labels(np.array([member]), np.array([piece]), np.reshape(point, (1, -1)))[0]
