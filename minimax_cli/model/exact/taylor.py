"""Taylor coefficients of a term, as further terms: Taylor-mode automatic differentiation on the graph.

For f(u), the coefficients follow from f' = slope * u', so a function needs only the `slopes` of its entry
in the table of primitives. Enclosed over a cell, a coefficient of order k bounds the remainder after the
orders below k. Where a cell holds a kink or a jump, all orders but 0 come out unbounded.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

from minimax_cli.model.autodiff.tracing import exact_functions, trace
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.model.exact.exact_graph import DISCRETE, GRIDS, LOOK_UPS
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.terms import Term, dependents, ordered
from minimax_cli.primitives import PRIMITIVES

Powers = tuple[int, ...]  # of each coordinate, in one monomial

_LONGEST_PRODUCT = 1000  # factors that are written out


def monomials(coordinates: int, order: int) -> list[Powers]:
    """All up to a total degree, by rising degree."""
    every = itertools.product(range(order + 1), repeat=coordinates)
    return sorted((powers for powers in every if sum(powers) <= order), key=sum)


def spelled_out(root: Term, coordinates: Iterable[Term]) -> Term:
    """The root, with each product, maximum, remainder and grid that moves written in simpler operations."""
    return algebra.rewritten(root, coordinates, _spelled_out)


def _spelled_out(term: Term, arguments: list[Term]) -> Term:
    graph = term.graph
    if term.operation == "prod" and term.over:
        if term.over.length > _LONGEST_PRODUCT:
            raise Unbounded("a very long product")
        return algebra.product(algebra.written_out(arguments[0], term.over))
    if term.operation == "largest" and term.over:
        if term.over.length > _LONGEST_PRODUCT:
            raise Unbounded("a max or min of very many terms")
        return algebra.extreme("max", algebra.written_out(arguments[0], term.over))
    if term.operation == "mod":
        a, b = arguments
        return algebra.subtract(a, algebra.multiply(b, call("floor", algebra.divide(a, b))))
    if term.operation == "count_from":
        return algebra.add([call("count_from", arguments[0], graph.zero), arguments[1]])
    if term.operation in GRIDS:
        position, first, last, count = arguments
        spacing = "chebspace" if term.operation == "chebspace" else "linspace"
        share = call(spacing, position, graph.zero, graph.one, count)
        if term.operation == "geomspace":
            return algebra.multiply(first, algebra.power(algebra.divide(last, first), share))
        return algebra.add([first, algebra.multiply(share, algebra.subtract(last, first))])
    return algebra.rebuild(term, arguments)


def with_narrowed_roots(root: Term, coordinates: Iterable[Term], order: int) -> Term:
    """The root, with the operation "narrowed" under each modulus and norm that moves.

    Enclosed term by term over a cell, a small error seems to reach zero, where its modulus has no series.
    """

    def narrowed(term: Term, arguments: list[Term]) -> Term:
        if term.operation == "hypot":
            squares = algebra.add([call("square", each) for each in arguments])
        elif term.operation == "sqrt" and arguments[0].operation in ("add", "sum"):
            squares = arguments[0]
        else:
            return algebra.rebuild(term, arguments)
        return call("sqrt", call("narrowed", squares, term.graph.detail(order)))

    return algebra.rewritten(root, coordinates, narrowed)


class TaylorSeries:
    """`seeds` gives, for each coordinate's term, the axis that it moves along and its slope along that.

    None stands for a coefficient that is zero. The operation "shifted" takes a term that vanishes at the
    origin of one axis to some order, and stands for its quotient by that power of the axis. The operation
    "narrowed" stands for its term, with the coefficients over a cell bounded by its own series of some order.
    """

    def __init__(self, seeds: Mapping[Term, tuple[int, Term]]) -> None:
        self._axes = 1 + max(axis for axis, _ in seeds.values())
        self._zero = (0,) * self._axes
        self._seeds = seeds
        self._moves: dict[Term, bool] = dict.fromkeys(seeds, True)
        self._known: dict[tuple[Term, Powers], Term | None] = {}
        self._slopes: dict[Term, list[Term]] = {}

    def coefficients(self, root: Term, order: int) -> list[Term]:
        """One for each of `monomials`."""
        steps, found = dependents([root], self._seeds), []
        for powers in monomials(self._axes, order):
            for term in steps:  # in order, so that the recursion stays shallow
                self.coefficient(term, powers)
            found.append(self.coefficient(root, powers) or root.graph.zero)
        return found

    def moves(self, term: Term) -> bool:
        if term not in self._moves:
            for each in ordered([term], self._moves):
                self._moves[each] = any(self._moves.get(argument, False) for argument in each.arguments)
        return self._moves.setdefault(term, False)

    def coefficient(self, term: Term, powers: Powers) -> Term | None:
        if not self.moves(term):
            return None if any(powers) else term
        if (term, powers) not in self._known:
            self._known[term, powers] = self._work_out(term, powers)
        return self._known[term, powers]

    def _value(self, term: Term) -> Term:
        return self.coefficient(term, self._zero) or term.graph.zero

    def _work_out(self, term: Term, powers: Powers) -> Term | None:
        operation, arguments = term.operation, term.arguments
        if term in self._seeds:
            axis, slope = self._seeds[term]
            return term if not any(powers) else slope if sum(powers) == powers[axis] == 1 else None
        if operation == "shifted":
            return self.coefficient(arguments[0], (powers[0] + arguments[1].value,))
        if operation == "narrowed":
            return self._narrowed(arguments[0], powers, arguments[1].value)
        if not any(powers):
            return algebra.rebuild(term, [self._value(each) for each in arguments])
        match operation:
            case "add":
                parts = [self.coefficient(each, powers) for each in arguments[1:]]
                return _total(parts, arguments[0].value)
            case "negative":
                return _total([self.coefficient(arguments[0], powers)], [True])
            case "sum":
                body = self.coefficient(arguments[0], powers)
                return body and term.over and algebra.reduction("sum", body, term.over)
            case "multiply" | "square":
                return _total(self._products(arguments[0], arguments[-1], self._splits(powers)))
            case "divide":
                later = (split for split in self._splits(powers) if any(split[0]))
                known = _total(self._products(arguments[1], term, later))
                rest = _total([self.coefficient(arguments[0], powers), known], [False, True])
                return rest and algebra.divide(rest, self._value(arguments[1]))
            case "choose":
                return self._branches(arguments[0], arguments[1], arguments[2], powers)
            case "abs":
                positive = call(">=", arguments[0], term.graph.zero)
                return self._branches(positive, arguments[0], call("negative", arguments[0]), powers)
            case "max" | "min":
                first = call(">=" if operation == "max" else "<=", *arguments)
                return self._branches(first, arguments[0], arguments[1], powers)
        if operation in LOOK_UPS:
            return _total([self._jump(each) for each in arguments])
        if operation in DISCRETE:
            return self._jump(term)
        return _total([self._chain_rule(term, powers), self._branch_cut(term)])

    def _narrowed(self, term: Term, powers: Powers, order: int) -> Term | None:
        """By Taylor's theorem, a coefficient strays from its value at the centre by the higher ones."""
        higher = {
            each: coefficient
            for each in monomials(self._axes, order)
            if each != powers and all(map(int.__ge__, each, powers))
            if (coefficient := self.coefficient(term, each))
        }
        if (own := self.coefficient(term, powers)) is None or not higher:
            return own
        weights = tuple((math.prod(map(math.comb, each, powers)), sum(each) == order) for each in higher)
        return call("near_centre", own, term.graph.detail(weights), *higher.values())

    def _splits(self, powers: Powers) -> Iterator[tuple[Powers, Powers]]:
        for part in itertools.product(*(range(power + 1) for power in powers)):
            yield part, tuple(power - taken for power, taken in zip(powers, part, strict=True))

    def _products(self, u: Term, v: Term, splits: Iterable[tuple[Powers, Powers]]) -> list[Term | None]:
        return [
            algebra.multiply(left, right)
            for first, second in splits
            if (left := self.coefficient(u, first)) and (right := self.coefficient(v, second))
        ]

    def _jump(self, term: Term) -> Term | None:
        """Zero on a cell where a step function is constant, and otherwise unbounded."""
        value = self._value(term)
        return call("jump", value) if self.moves(term) and value.value is None else None

    def _branches(self, condition: Term, chosen: Term, other: Term, powers: Powers) -> Term | None:
        parts = [self.coefficient(each, powers) for each in (chosen, other)]
        zero = condition.graph.zero
        either = algebra.choose(self._value(condition), parts[0] or zero, parts[1] or zero)
        return _total([either if any(parts) else None, self._jump(condition)])

    def _branch_cut(self, term: Term) -> Term | None:
        """The slopes show neither the jump of atan2 along the negative axis, nor the end of a real power."""
        if term.operation == "power":
            base, exponent = term.arguments
            is_whole = call("==", exponent, call("rint", exponent))
            return self._jump(algebra.either(is_whole, call(">", base, term.graph.zero)))
        if term.operation != "atan2":
            return None
        (y, x), zero = term.arguments, term.graph.zero
        return self._jump(algebra.both(call("<=", x, zero), call("==", y, zero)))

    def _chain_rule(self, term: Term, powers: Powers) -> Term | None:
        axis = next(axis for axis, power in enumerate(powers) if power)
        if term not in self._slopes:
            self._slopes[term] = _slopes_of(term)
        parts: list[Term | None] = []
        for argument, slope in zip(term.arguments, self._slopes[term], strict=True):
            for first, second in self._splits(powers) if self.moves(argument) else ():
                if (
                    first[axis]
                    and (inner := self.coefficient(argument, first))
                    and (outer := self.coefficient(slope, second))
                ):
                    parts.append(algebra.multiply(algebra.scale(first[axis], inner), outer))
        total = _total(parts)
        return total and algebra.divide(total, term.graph.number(powers[axis]))


def _slopes_of(term: Term) -> list[Term]:
    """The derivative by each argument. That by an order or a degree is unknown."""
    graph = term.graph
    if term.operation in ("power", "powers"):
        base, exponent = term.arguments
        lower = algebra.choose(call("==", exponent, graph.zero), graph.zero, algebra.shift(exponent, -1))
        by_base = algebra.multiply(exponent, call("power", base, lower))
        return [by_base, algebra.multiply(term, call("log", base))]
    if term.operation == "harmonics":
        tables, order, *rest = term.arguments
        return [*[graph.zero] * 3, algebra.rebuild(term, [tables, graph.detail(order.value + 1), *rest])]
    if term.operation not in PRIMITIVES:
        raise Unbounded(term.operation)
    known = trace(partial(PRIMITIVES[term.operation].slopes, exact_functions(graph)), term.arguments)
    return [graph.number(float("nan"))] * (len(term.arguments) - len(known)) + known


def _total(parts: list[Term | None], negated: Iterable[bool] | None = None) -> Term | None:
    signs = [False] * len(parts) if negated is None else negated
    present = [(part, minus) for part, minus in zip(parts, signs, strict=True) if part is not None]
    return algebra.add([part for part, _ in present], [minus for _, minus in present]) if present else None
