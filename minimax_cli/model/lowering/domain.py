"""The members of a statement's `for`: their numbering, and the searches among them that run at load.

Each search bisects the range of members, and evaluates only the parts that interval arithmetic cannot
settle.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from minimax_cli import progress
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.intervals import Interval, enclose
from minimax_cli.model.graph.terms import Term, evaluate, ordered, width
from minimax_cli.model.lowering.arrays import TableView
from minimax_cli.model.lowering.clauses import finite_ends, is_interval, lower_index_set
from minimax_cli.model.lowering.expressions import Lowering
from minimax_cli.model.lowering.member_checks import MemberCheck, MemberChecks, over_sums
from minimax_cli.model.numeric.grids import as_array
from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.family import Members
from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.roles import MORE_INTERVALS_HINT

_BLOCK = 1 << 16  # numbers in one array, few enough to stay in cache
_LONG_PASS = 16  # a pass over fewer blocks is not worth a progress bar
# The points that are checked along each interval, by the number of intervals. Many members get fewer each.
_SAMPLES = {1: 1025, 2: 129}
_MANY_MEMBERS = 64
_FEW_SAMPLES = 17
_END_SLACK = 1e-15  # ends that cross by no more than this relative rounding make an interval of one point


class EmptyDomain(SpecError):
    """A `for` without members."""


@dataclass(frozen=True)
class Coordinate:
    name: str
    term: Term  # for a table's row, this is the row's number
    whole: bool
    continuous: Term | None = None  # for an interval or a grid, the real number that `term` is a function of


class Numbering:
    """Converts a member's number to its position in each clause, in C order.

    A clause whose length depends on earlier clauses shares one axis of `shape` with them all.
    """

    def __init__(self) -> None:
        self.shape: tuple[int, ...] = ()
        self.size = 1
        self._clauses: list[int | Integers] = []  # a length, or where each earlier member's run starts

    @property
    def rectangular(self) -> bool:
        """Whether no clause's length depends on another."""
        return all(isinstance(clause, int) for clause in self._clauses)

    def add_fixed(self, length: int) -> None:
        self._clauses.append(length)
        self.shape += (length,)
        self.size = math.prod(self.shape)

    def add_dependent(self, lengths: Integers) -> None:
        ends = np.cumsum(lengths)
        self._clauses.append(ends - lengths)
        self.size = int(ends[-1])
        self.shape = (self.size,)

    def positions(self, members: Members) -> list[Any]:
        if not self._clauses:
            return []
        found: list[Any] = []
        for clause in self._clauses[:0:-1]:
            members = as_array(members)
            if isinstance(clause, int):
                earlier = members // clause
                found.append(members - earlier * clause)
            else:
                earlier = np.searchsorted(clause, members, side="right") - 1
                found.append(members - clause[earlier])
            members = earlier
        return [members, *found[::-1]]

    def leading_bounds(self, members: range) -> list[tuple[int, int]]:
        """The least and greatest positions in a run of members, up to the first clause that changes."""
        bounds = []
        for low, high in self.positions(np.array([members[0], members[-1]])):
            bounds.append((int(low), int(high)))
            if low != high:
                break
        return bounds


class Domain:
    """The members of one `for`. It binds the indices in `lowering` to terms over `inputs`.

    The inputs are a position for each discrete clause, and then a real point for each interval.
    """

    def __init__(self, lowering: Lowering, loop: tree.Loop | None) -> None:
        self._lowering = lowering
        self.numbering = Numbering()
        self.positions: list[Term] = []
        self.points: list[Term] = []
        self.ends: list[tuple[Term, Term]] = []
        self.coordinates: list[Coordinate] = []
        self.condition: Term | None = None
        self.meanings: dict[tree.Index, Term | TableView] = {}
        self._ordered: list[bool] = []
        lowering.largest = self.largest
        if loop:
            for clause in loop.clauses:
                (self._add_interval if is_interval(clause) else self._add_discrete)(clause)
                lowering.bound[clause.index] = self.meanings[clause.index]
            if loop.condition:
                self._add_filter(loop.condition)

    @property
    def inputs(self) -> list[Term]:
        return self.positions + self.points

    @property
    def size(self) -> int:
        return self.numbering.size

    def arguments(self, members: Members, points: Floats | None) -> list[Any]:
        """The values of the inputs."""
        values = self.numbering.positions(members)
        if self.points and points is not None:
            values += [np.ascontiguousarray(points[:, axis]) for axis in range(len(self.points))]
        return values

    def given(self, members: Members, points: Floats | None = None) -> dict[Term, Any]:
        """The inputs with their values, for `evaluate`."""
        return dict(zip(self.inputs, self.arguments(members, points), strict=True))

    def repeated(self, times: int) -> "Domain":
        """The product of a new first axis of this length with these members, which must be rectangular."""
        position = self._lowering.graph.input()
        self._lowering.enclosures[position] = Interval(0, times - 1, True)
        domain = copy(self)
        domain.positions, domain.ordered_axes = [position, *self.positions], (False, *self.ordered_axes)
        domain.numbering = Numbering()
        for length in (times, *self.numbering.shape):
            domain.numbering.add_fixed(length)
        return domain

    @cached_property
    def ordered_axes(self) -> tuple[bool, ...]:
        """For each axis, whether values vary smoothly along it. They need not if it subscripts data."""
        irregular = set(ordered(self._lowering.data_subscripts))
        flags = [
            flag and each not in irregular for flag, each in zip(self._ordered, self.positions, strict=True)
        ]
        return tuple(flags[len(flags) - len(self.numbering.shape) :])

    def _add_discrete(self, clause: tree.Clause) -> None:
        lowering = self._lowering
        with lowering.apart() as checks:
            source = lower_index_set(lowering, clause.source)
        self.verify(checks)
        if source.count.constant is not None:
            longest = source.count.constant
            if self.size * longest > limits.ROWS:
                raise too_many_rows(self.size * longest, clause.place)
            self.numbering.add_fixed(max(int(longest), 0))
        else:
            longest = self._add_dependent(source.count, clause)
        if not self.size:
            raise EmptyDomain(
                f"'{clause.index.name}' has no values: its range is empty.", clause.source.place
            )
        position = lowering.graph.input()
        lowering.enclosures[position] = Interval(0, longest - 1, True)
        self.positions.append(position)
        self._ordered.append(source.ordered)
        with lowering.apart() as checks:
            meaning = self.meanings[clause.index] = source.at(position)
        self.verify(checks)
        if source.last is not None and isinstance(meaning, Term):
            # In i+1..m the first value and the position are never both large, which their sum cannot show.
            bounds = lowering.enclosure(meaning)
            high = min(bounds.high, lowering.enclosure(source.last).high)
            lowering.enclosures[meaning] = bounds._replace(high=high)
        if isinstance(meaning, TableView):
            meaning = algebra.call("count_from", position, lowering.graph.one)
        grid = meaning if source.ordered and not source.whole else None
        self.coordinates.append(Coordinate(clause.index.name, meaning, source.whole, grid))

    def _add_dependent(self, count: Term, clause: tree.Clause) -> float:
        """Add a clause whose length depends on earlier ones, and return its greatest length."""
        if set(self.points) & set(ordered([count])):
            raise SpecError(
                "The length of a clause cannot depend on an interval's index.", clause.source.place
            )
        if self.size > limits.DEPENDENT_MEMBERS:
            raise SpecError(
                f"The length of this clause depends on {self.size:,} earlier members, "
                f"past the limit of {limits.DEPENDENT_MEMBERS:,}.",
                clause.source.place,
            )
        counts = np.empty(self.size)
        for members in self.blocks([count]):
            given = dict(zip(self.positions, self.numbering.positions(members), strict=True))
            counts[members.start : members.stop] = np.maximum(evaluate(count, given), 0)
        if counts.sum() > limits.ROWS:
            raise too_many_rows(counts.sum(), clause.place)
        self.numbering.add_dependent(counts.astype(np.int64))
        return float(counts.max())

    def _add_interval(self, clause: tree.Clause) -> None:
        lowering, source = self._lowering, clause.source
        assert isinstance(source, tree.Call)
        if len(self.points) == limits.INTERVALS:
            raise SpecError("A 'for' may have two intervals at most.", source.place, MORE_INTERVALS_HINT)
        with lowering.apart() as checks:
            low, high = finite_ends(lowering, source, may_be_infinite=True)
            check = MemberCheck(
                source.place, lambda value: f"This interval is empty: its end is {value} below its start"
            )
            slack = algebra.scale(_END_SLACK, algebra.shift(algebra.call("abs", low), 1 if low.axes else 0))
            gap = algebra.subtract(low, high)
            lowering.require(check, algebra.call(">", gap, slack), gap)
        self.verify(checks)
        point = lowering.graph.input()
        meaning, (first, last) = _parametrised(point, low, high)
        for term, (least, most) in ((point, (first, last)), (meaning, (low, high))):
            lowering.enclosures[term] = Interval(lowering.enclosure(least).low, lowering.enclosure(most).high)
        self.meanings[clause.index] = meaning
        self.points.append(point)
        self.ends.append((first, algebra.call("max", first, last)))
        self.coordinates.append(Coordinate(clause.index.name, meaning, False, point))

    def _add_filter(self, node: tree.Node) -> None:
        with self._lowering.apart() as checks:
            condition = self._lowering.condition(node)
        self.verify(checks)
        if self._first_above(condition, 0) is None:
            raise EmptyDomain("No member meets this condition, so the 'for' is empty.", node.place)
        if self._lowering.enclosure(condition).low < 1:
            self.condition = condition

    def verify(self, checks: MemberChecks) -> None:
        """Raise the error of the first check that a member fails."""
        if not checks:
            return
        counted = MemberChecks()
        counted.include(checks, self.condition)
        for check, witness in counted.items():
            if found := self._first_above(witness, -math.inf):
                raise check.error(*found)

    def _first_above(self, term: Term, floor: float) -> tuple[float, dict[str, float | int]] | None:
        """The term's first value above the floor, and where it is."""
        for given in self._suspects(term, lambda enclosure: enclosure.high > floor):
            values = np.atleast_1d(evaluate(term, given))
            if len(above := np.flatnonzero(values > floor)):
                shown = self.coordinates if term.axes else []
                at = {each.name: np.take(evaluate(each.term, given), above[0], mode="clip") for each in shown}
                return float(values[above[0]]), {name: float(value) for name, value in at.items()}
        return None

    def largest(self, term: Term) -> float:
        """The greatest value of a term over the members."""
        if self.condition is not None:
            term = algebra.choose(self.condition, term, term.graph.zero)
        best = float(np.max(evaluate(term, self._sampled(range(self.size - 1, self.size)))))

        def may_be_larger(enclosure: Interval) -> bool:
            return enclosure.high > best

        for given in self._suspects(term, may_be_larger):
            best = max(best, float(np.max(evaluate(term, given))))
        return best

    def count(self) -> int:
        """How many members pass the filter. A member with an interval always counts."""
        if self.condition is None or self.points:
            return self.size
        condition, certain = self.condition, 0

        def undecided(enclosure: Interval, members: range) -> bool:
            nonlocal certain
            certain += len(members) * (enclosure.low > 0)
            return enclosure.low <= 0 < enclosure.high

        runs = self._runs(condition, undecided)
        return (
            sum(int(np.broadcast_to(evaluate(condition, self._sampled(r)), len(r)).sum()) for r in runs)
            + certain
        )

    def _suspects(self, term: Term, suspect: Callable[[Interval], bool]) -> Iterator[dict[Term, Any]]:
        """The inputs for each run of members whose enclosure of the term is `suspect`."""
        if not term.axes:
            yield {}
        else:
            yield from map(
                self._sampled, self._runs(over_sums(term), lambda enclosure, _: suspect(enclosure))
            )

    def _runs(self, term: Term, wanted: Callable[[Interval, range], bool]) -> Iterator[range]:
        """Bisect the members, drop the runs that are not `wanted`, and yield the rest in blocks."""
        block = self._block([term])
        waiting = [range(self.size)]
        long = self.size > _LONG_PASS * block
        with progress.task("Checking the members", self.size) if long else nullcontext() as advance:
            while waiting:
                members = waiting.pop()
                if wanted(enclose(term, self._enclosures(members)), members):
                    if len(members) > block:
                        waiting += [members[len(members) // 2 :], members[: len(members) // 2]]
                        continue
                    yield members
                if advance:
                    advance(len(members))

    def _enclosures(self, members: range) -> dict[Term, Interval]:
        enclosures = {term: self._lowering.enclosures[term] for term in self.inputs}
        if len(members) < self.size:
            for term, (low, high) in zip(
                self.positions, self.numbering.leading_bounds(members), strict=False
            ):
                enclosures[term] = Interval(low, high, True)
        return enclosures

    def _samples(self) -> int:
        """How many points are checked along each interval."""
        count = _SAMPLES.get(len(self.points), 1)
        return count if self.size <= _MANY_MEMBERS else min(count, _FEW_SAMPLES)

    def _block(self, terms: list[Term]) -> int:
        widest = max((width(term.axes) for term in ordered(terms)), default=1)
        return max(1, _BLOCK // (widest * self._samples() ** len(self.points)))

    def blocks(self, terms: list[Term]) -> Iterator[range]:
        block = self._block(terms)
        return (range(start, min(start + block, self.size)) for start in range(0, self.size, block))

    def _sampled(self, members: range) -> dict[Term, Any]:
        """The inputs for some members, with evenly spread points on their intervals."""
        if not self.points:
            return self.given(members)
        steps = [np.linspace(0, 1, self._samples())] * len(self.points)
        spread, *fractions = (each.ravel() for each in np.meshgrid(np.array(members), *steps, indexing="ij"))
        given = dict(zip(self.positions, self.numbering.positions(spread), strict=True))
        for point, ends, fraction in zip(self.points, self.ends, fractions, strict=True):
            low, high = (evaluate(end, given) for end in ends)
            given[point] = np.clip(low * (1 - fraction) + high * fraction, low, high)
        return given


def _parametrised(point: Term, low: Term, high: Term) -> tuple[Term, tuple[Term, Term]]:
    """An interval's index as a function of a point, and the finite ends between which that runs."""
    graph, below, above = point.graph, low.constant == -math.inf, high.constant == math.inf
    if not (below or above):
        return point, (low, high)
    gaps = [algebra.add([graph.one, point])] * below + [algebra.subtract(graph.one, point)] * above
    origin = graph.zero if below and above else high if below else low
    index = algebra.add([origin, algebra.divide(point, algebra.product(gaps))])
    return index, (graph.number(-below), graph.number(above))


def too_many_rows(count: float, place: Place) -> SpecError:
    return SpecError(
        f"This makes {count:.3g} components or constraints, past the limit of {limits.ROWS:.0e}.", place
    )
