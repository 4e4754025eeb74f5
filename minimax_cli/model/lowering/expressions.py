"""Lowers scalarized expression trees to terms, and gathers the checks that their members must pass."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.intervals import Interval, enclose
from minimax_cli.model.graph.terms import VARYING, Graph, Term, rank
from minimax_cli.model.lowering import calls, clauses
from minimax_cli.model.lowering.arrays import ArrayView, TableView, Value, view_of_data, view_of_terms
from minimax_cli.model.lowering.member_checks import MemberCheck, MemberChecks, place_of, show
from minimax_cli.model.lowering.reductions import add_rolled
from minimax_cli.model.numeric.operations import CONDITIONS
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import FreeIndices


class Lowering:
    """Translates trees to terms, once for each node and meaning of its free indices.

    `bound` gives each index its meaning, and `checks` gathers the conditions not yet known to hold.
    """

    def __init__(self, graph: Graph, look_up: Callable[[tree.Name], Value]) -> None:
        self.graph = graph
        self.bound: dict[tree.Index, Term | TableView] = {}
        self.checks = MemberChecks()
        self.enclosures: dict[Term, Interval] = {}
        self.free_indices = FreeIndices()
        self.largest: Callable[[Term], float] | None = None  # over the members of the family in hand
        self.data_subscripts: set[Term] = set()
        self.seen: dict[Any, tuple[Value, MemberChecks]] = {}
        self._look_up = look_up

    @contextmanager
    def apart(self) -> Iterator[MemberChecks]:
        """Gather the checks of a block separately, so that the caller can put them under a condition."""
        outer, self.checks = self.checks, MemberChecks()
        try:
            yield self.checks
        finally:
            self.checks = outer

    def lower(self, node: tree.Node) -> Value:
        if isinstance(node, tree.Number):
            return self.graph.literal(node.value, node.text)
        if isinstance(node, tree.Index):
            return self.bound[node]
        if isinstance(node, tree.Name):
            return self._look_up(node)
        free = self.free_indices(node)
        key = (node, *[self.bound[index] for index in free]) if free else node
        found = self.seen.get(key)
        if found is None:
            outer, self.checks = self.checks, MemberChecks()
            try:
                found = self.seen[key] = _LOWERERS[type(node)](self, node), self.checks
            finally:
                self.checks = outer
        if found[1]:
            self.checks.include(found[1])
        return found[0]

    def number(self, node: tree.Node) -> Term:
        value = self.lower(node)
        if isinstance(value, ArrayView):
            hint = "Give a subscript for each axis, or use sum, max or norm."
            raise SpecError(f"One number is needed here, but {value.describe()}.", node.place, hint)
        if isinstance(value, TableView):
            what = "the table" if value.position is None else "a row of"
            raise SpecError(
                f"One number is needed here, but this is {what} '{value.name}'.",
                node.place,
                "Name a column after a dot, as in row.t.",
            )
        if value.operation in CONDITIONS:
            return algebra.choose(value, self.graph.one, self.graph.zero)
        is_position = value.operation == "number" and not isinstance(value.value, float)
        return self.graph.number(value.value) if is_position else value

    def fixed(self, node: tree.Node, role: str) -> Term:
        """Lower a number that may hold no variables. `role` names it in the error."""
        term = self.number(node)
        if term.flags & VARYING:
            raise SpecError(f"{role} cannot depend on a variable.", node.place)
        return term

    def condition(self, node: tree.Node) -> Term:
        value = self.lower(node)
        if isinstance(value, Term) and value.operation in CONDITIONS:
            return value
        return algebra.call("!=", self.number(node), self.graph.zero)

    def level_within(self, node: tree.Node) -> int:
        """The level for a new sum: the first that none of the node's free indices uses."""
        meanings = [self.bound[index] for index in self.free_indices(node)]
        terms = [each.position if isinstance(each, TableView) else each for each in meanings]
        return max([1, *(rank(term.axes) for term in terms if term)])

    def enclosure(self, term: Term) -> Interval:
        return enclose(term, self.enclosures)

    def require(self, check: MemberCheck, failing: Term, value: Term) -> None:
        if not self.graph.exact:  # The spec was checked when it was first lowered.
            self.checks.require(check, failing, value, self.enclosures)

    def whole(self, term: Term, check: MemberCheck, least: float = -(2.0**53), most: float = 2.0**53) -> Term:
        """The term rounded to a whole number, with a check that it is one and lies within the bounds."""
        self.require(
            check, algebra.call("not_whole", term, self.graph.number(least), self.graph.number(most)), term
        )
        return term if self.enclosure(term).whole else algebra.call("rint", term)

    def _terms(self, node: tree.Terms) -> Term:
        return add_rolled([self.number(term) for term in node.terms], node.negated, node.place)

    def _factors(self, node: tree.Factors) -> Term:
        result = self.graph.one
        for factor, inverted in zip(node.factors, node.inverted, strict=True):
            result = (algebra.divide if inverted else algebra.multiply)(result, self.number(factor))
        return result

    def _power(self, node: tree.Power) -> Term:
        return algebra.power(self.number(node.base), self.number(node.exponent))

    def _comparison(self, node: tree.Comparison) -> Term:
        sides = [self.number(operand) for operand in node.operands]
        return reduce(algebra.both, map(algebra.call, node.operators, sides, sides[1:]))

    def _logic(self, node: tree.Logic) -> Term:
        result = self.condition(node.operands[0])
        if node.operator == "not":
            return algebra.call("not", result)
        for operand in node.operands[1:]:
            # As in `j > 1 and b[j - 1] > 0`, an operand counts only where those before leave it to decide.
            with self.apart() as checks:
                following = self.condition(operand)
            self.checks.include(checks, result if node.operator == "and" else algebra.call("not", result))
            result = (algebra.both if node.operator == "and" else algebra.either)(result, following)
        return result

    def _listing(self, node: tree.Listing) -> ArrayView:
        shape, entries = self._flatten(node)
        terms = [self.number(entry) for entry in entries]
        return view_of_terms(self.graph, terms, shape, any(term.flags & VARYING for term in terms))

    def _flatten(self, node: tree.Node) -> tuple[tuple[int, ...], list[tree.Node]]:
        if not isinstance(node, tree.Listing):
            return (), [node]
        parts = [self._flatten(entry) for entry in node.entries]
        return (len(parts), *parts[0][0]), [entry for _, entries in parts for entry in entries]

    def _column(self, node: tree.Column) -> Value:
        base = self.lower(node.base)
        if not isinstance(base, TableView):
            raise SpecError(
                f"Only a table or its row has columns, so '.{node.column}' cannot stand here.", node.place
            )
        return base.column(self.graph, node.column)

    def _subscript(self, node: tree.Subscript) -> Value:
        view = self.lower(node.base)
        if not isinstance(view, ArrayView):
            raise SpecError("This is one number, and takes no subscript.", node.place)
        positions = [
            self._position(subscript, node, view.name, first, length)
            for subscript, first, length in zip(node.subscripts, view.firsts, view.shape, strict=False)
        ]
        if not view.varying:
            self.data_subscripts.update(positions)
        return view.at(*positions)

    def _position(self, node: tree.Node, user: tree.Node, name: str, first: int, length: int) -> Term:
        """The position from 0 of a subscript, with a check on its range unless that is plain."""
        graph, last = self.graph, first + length - 1
        subscript = self.fixed(node, "A subscript")
        if (
            (constant := subscript.constant) is not None
            and constant.is_integer()
            and first <= constant <= last
        ):
            return graph.position(int(constant) - first)
        if subscript.operation == "count_from" and subscript.arguments[1].constant == first:
            position = subscript.arguments[0]
            if self.enclosure(position).high < length:
                return position
        check = _subscript_check(place_of(node, user), name, first, str(last))
        self.whole(subscript, check, first, last)
        return algebra.call("offset", subscript, graph.number(first), graph.number(length))

    def _checked_subscript(self, node: tree.CheckedSubscript) -> Term:
        subscript, last = self.fixed(node.subscript, "A subscript"), self.number(node.last)
        end = "the array's end" if last.constant is None else show(last.constant)
        check = _subscript_check(place_of(node.subscript, node), node.name, node.first, end)
        failing = algebra.call("not_whole", subscript, self.graph.number(node.first), last)
        self.require(check, failing, subscript)
        return subscript

    def _known_array(self, node: tree.KnownArray) -> Value:
        return view_of_data(self.graph, f"'{node.name}'", node.values)

    def _row_number(self, node: tree.RowNumber) -> Term:
        row = self.bound[node.row]
        assert isinstance(row, TableView) and row.position is not None
        return algebra.call("count_from", row.position, self.graph.one)

    def _misplaced(self, node: tree.Node) -> Value:
        raise SpecError("A range can only follow 'in'.", node.place)


def _subscript_check(place: Place, name: str, first: int, last: str) -> MemberCheck:
    return MemberCheck(
        place,
        lambda value: f"This subscript of {name} is out of range or not whole: it is {value}",
        f"It must be a whole number from {first} to {last}.",
    )


_LOWERERS: dict[type, Callable[[Lowering, Any], Value]] = {
    tree.Terms: Lowering._terms,
    tree.Factors: Lowering._factors,
    tree.Power: Lowering._power,
    tree.Comparison: Lowering._comparison,
    tree.Logic: Lowering._logic,
    tree.Listing: Lowering._listing,
    tree.Column: Lowering._column,
    tree.Subscript: Lowering._subscript,
    tree.Range: Lowering._misplaced,
    tree.Call: calls.lower_call,
    tree.Reduction: clauses.lower_reduction,
    tree.Binding: clauses.lower_binding,
    tree.KnownArray: Lowering._known_array,
    tree.CheckedSubscript: Lowering._checked_subscript,
    tree.RowNumber: Lowering._row_number,
}
