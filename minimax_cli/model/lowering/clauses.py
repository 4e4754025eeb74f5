"""The index sets that clauses range over, and the reductions over them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.terms import MEMBER, Axis, Term, evaluate, width
from minimax_cli.model.lowering import reductions
from minimax_cli.model.lowering.arrays import ArrayView, TableView
from minimax_cli.model.lowering.member_checks import MemberCheck, over_sums, place_of
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.vocabulary import GRIDS

if TYPE_CHECKING:
    from minimax_cli.model.lowering.expressions import Lowering

NEUTRAL = {"sum": 0.0, "prod": 1.0, "max": -math.inf, "min": math.inf}  # the term that changes nothing
_SHORT_RAGGED_SUM = 16  # up to this length, a sum is padded to a bound on its length, not to the true one
_MOST_CANCELLED = 100  # terms that are looked at in the search for like ones


@dataclass(frozen=True)
class IndexSet:
    """A set of `count` values, where `at` gives the one at each position. A negative count means none.

    It is `ordered` if neighbouring positions have neighbouring values, and `whole` if these are integers.
    """

    count: Term
    at: Callable[[Term], Term | TableView]
    ordered: bool = False
    whole: bool = False
    last: Term | None = None  # the end of a range


def is_interval(clause: tree.Clause) -> bool:
    return isinstance(clause.source, tree.Call) and clause.source.function == "interval"


def lower_index_set(lowering: Lowering, node: tree.Node) -> IndexSet:
    if isinstance(node, tree.Range):
        return _range(lowering, node)
    if isinstance(node, tree.Call) and node.function in GRIDS:
        return _grid(lowering, node)
    if isinstance(node, tree.Comprehension):
        (clause,) = node.loop.clauses
        inner = lower_index_set(lowering, clause.source)
        return IndexSet(inner.count, lambda at: _bound(lowering, clause.index, inner.at(at), node.body))
    value, number = lowering.lower(node), lowering.graph.number
    if isinstance(value, TableView) and value.position is None:
        return IndexSet(
            number(value.table.rows), lambda at: TableView(value.name, value.table, at), whole=True
        )
    if not isinstance(value, ArrayView):
        hint = "Write a range such as 1..n, a grid, a list, an array or a table."
        raise SpecError("An index cannot range over one value.", node.place, hint)
    if value.varying:
        hint = "Range over their subscripts instead, and write x[i] for an entry."
        raise SpecError("An index cannot range over variables.", node.place, hint)
    return IndexSet(number(value.shape[0]), value.whole_entry)


def _bound(lowering: Lowering, index: tree.Index, meaning: Term | TableView, body: tree.Node) -> Term:
    outer = lowering.bound
    lowering.bound = {**outer, index: meaning}
    try:
        return lowering.number(body)
    finally:
        lowering.bound = outer


def lower_binding(lowering: Lowering, node: tree.Binding) -> Term:
    clause, graph = node.clause, lowering.graph
    source, ordinal = lower_index_set(lowering, clause.source), lowering.number(node.ordinal)
    if ordinal.operation == "count_from" and ordinal.arguments[1] is graph.one:
        position = ordinal.arguments[0]
        # A position past the end, as in a branch that is not chosen, must not reach an array.
        if isinstance(clause.source, tree.Range) or (
            lowering.enclosure(position).high < lowering.enclosure(source.count).low
        ):
            return _bound(lowering, clause.index, source.at(position), node.body)
    if isinstance(clause.source, tree.Range):
        # Unlike a clamped position, this sum has an enclosure, which spares the checks a pass.
        meaning = algebra.add([ordinal, algebra.shift(lowering.number(clause.source.first), -1)])
        return _bound(lowering, clause.index, meaning, node.body)
    position = call("offset", ordinal, graph.one, source.count)
    return _bound(lowering, clause.index, source.at(position), node.body)


def _range(lowering: Lowering, node: tree.Range) -> IndexSet:
    def end(side: tree.Node) -> Term:
        check = MemberCheck(
            place_of(side, node), lambda value: f"The end of a range must be a whole number, but is {value}"
        )
        return lowering.whole(lowering.fixed(side, "The end of a range"), check)

    first, last = end(node.first), end(node.last)
    count = algebra.shift(_difference(last, first), 1)
    return IndexSet(count, lambda at: call("count_from", at, first), ordered=True, whole=True, last=last)


def _difference(left: Term, right: Term) -> Term:
    """left - right, with like terms cancelled: a window such as j..j+3 has a fixed length."""
    multiples: dict[Term, float] = defaultdict(float)
    waiting = [(left, 1.0), (right, -1.0)]
    for _ in range(_MOST_CANCELLED):
        if not waiting:
            parts = [algebra.scale(times, term) for term, times in multiples.items() if times]
            return algebra.add([left.graph.zero, *parts])
        term, times = waiting.pop()
        if term.operation == "add":
            waiting += [(part, -times if minus else times) for part, minus in algebra.addends(term)]
        elif term.operation == "multiply" and (factor := _whole_factor(term)):
            waiting.append((factor[1], times * factor[0]))
        else:
            multiples[term] += times
    return algebra.subtract(left, right)


def _whole_factor(product: Term) -> tuple[float, Term] | None:
    for factor, other in (product.arguments, product.arguments[::-1]):
        if factor.constant is not None and factor.constant.is_integer():
            return factor.constant, other
    return None


def finite_ends(lowering: Lowering, node: tree.Call, may_be_infinite: bool = False) -> tuple[Term, Term]:
    """If allowed, the first end may also be the constant -inf, and the second inf."""
    ends = []
    for side, infinity in zip(node.arguments[:2], (-math.inf, math.inf), strict=True):
        end = lowering.fixed(side, f"An end of {node.function}")
        if may_be_infinite and end.constant == infinity:
            ends.append(end)
            continue
        check = MemberCheck(
            place_of(side, node),
            lambda value: f"This end of {node.function} is {value}",
            f"It must be finite, or the constant {infinity}." if may_be_infinite else "It must be finite.",
        )
        lowering.require(
            check, call("not", call("<", call("abs", end), lowering.graph.number(math.inf))), end
        )
        ends.append(end)
    return ends[0], ends[1]


def _grid(lowering: Lowering, node: tree.Call) -> IndexSet:
    first, last = finite_ends(lowering, node)
    check = MemberCheck(
        place_of(node.arguments[2], node),
        lambda value: f"The count of {node.function} must be a whole number of at least 1, but is {value}",
    )
    count = lowering.whole(lowering.fixed(node.arguments[2], "A count"), check, 1, math.inf)
    if node.function == "geomspace":
        signs = algebra.multiply(call("sign", first), call("sign", last))
        check = MemberCheck(
            node.place, lambda _: "The ends of geomspace must have one sign, and neither may be 0"
        )
        lowering.require(check, call("<=", signs, lowering.graph.zero), signs)
    if node.function == "chebspace":
        first, last = call("min", first, last), call("max", first, last)
    return IndexSet(count, lambda position: call(node.function, position, first, last, count), ordered=True)


def new_axis(level: int, length: float, place: Place) -> Axis:
    if level > limits.AXES:
        raise SpecError(f"Sums are nested deeper than the limit of {limits.AXES}.", place)
    reductions.check_terms(length, place)
    return Axis(level, int(length))


def lower_reduction(lowering: Lowering, node: tree.Reduction) -> Term:
    outer = dict(lowering.bound)
    level = lowering.level_within(node)
    try:
        if node.operator in ("max", "min"):
            _require_members(lowering, node, level)
        return _reduce(lowering, node, 0, level, lowering.graph.true)
    finally:
        lowering.bound = outer


def _require_members(lowering: Lowering, node: tree.Reduction, level: int) -> None:
    counting = tree.Reduction(node.place, "max", tree.Number(node.place, 1.0, "1"), node.loop)
    found = _reduce(lowering, counting, 0, level, lowering.graph.true)
    check = MemberCheck(node.place, lambda _: f"This {node.operator} has no terms")
    lowering.require(check, call("<", found, lowering.graph.one), lowering.graph.zero)


def _reduce(lowering: Lowering, node: tree.Reduction, done: int, level: int, counted: Term) -> Term:
    """The reduction over the clauses after the first `done`. Terms count only where `counted` holds.

    A clause whose length varies is padded to its greatest length with neutral terms.
    """
    graph, loop = lowering.graph, node.loop
    neutral = graph.number(NEUTRAL[node.operator])
    if done == len(loop.clauses):
        kept = lowering.condition(loop.condition) if loop.condition else graph.true
        with lowering.apart() as checks:
            body = lowering.number(node.body)
        lowering.checks.include(checks, kept)
        return algebra.choose(algebra.both(counted, kept), body, neutral)
    clause = loop.clauses[done]
    source = lower_index_set(lowering, clause.source)
    reductions.check_terms(width(source.count.axes), clause.place)
    axis = new_axis(level, max(_longest(lowering, source.count), 1), clause.place)
    position = graph.ramp(axis)
    within = graph.true if source.count.constant == axis.length else call("<", position, source.count)
    if not (source.count.constant is None or source.count.constant >= 1):
        within = graph.false
    with lowering.apart() as checks:
        lowering.bound[clause.index] = source.at(position)
        body = _reduce(lowering, node, done + 1, level + 1, algebra.both(counted, within))
    lowering.checks.include(checks, within, axis)
    if node.operator in ("sum", "prod"):
        return reductions.combine(node.operator, body, axis, node.place)
    reductions.check_terms(width(body.axes), node.place)
    largest = algebra.reduction("largest", body if node.operator == "max" else algebra.negative(body), axis)
    return largest if node.operator == "max" else algebra.negative(largest)


def _longest(lowering: Lowering, count: Term) -> float:
    """The most terms that a clause has. A count that is not finite is left to the clause's checks."""
    if count.constant is not None:
        return count.constant if math.isfinite(count.constant) else 1
    bound = lowering.enclosure(count).high
    if bound <= _SHORT_RAGGED_SUM:
        return bound
    count = over_sums(call("choose", call("<", count, count.graph.number(math.inf)), count, count.graph.zero))
    if MEMBER in count.axes and lowering.largest:
        return lowering.largest(count)
    return float(np.max(evaluate(count, {})))
