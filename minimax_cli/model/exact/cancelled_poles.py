"""A formula rewritten beside a removable 0/0, so that its Taylor series exists there.

With y = z + radius * t, each term becomes F(t) / t^p for a smooth F. Wherever F vanishes at t = 0, a
factor t cancels: the coefficients of F / t are those of F, shifted by one order. That holds for their
enclosures over a cell too, if the cell contains z. The result stands for the formula at t > 0.

The square root of an odd power of t has no series, but it has one after the change y = z + radius * t².

A logarithm of zero and a function of a pole have no series. They become rough terms, of which only the
range over the cell is known, so the cell must shrink until that is narrow enough.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.model.exact.exact_graph import ExactGraph, is_whole
from minimax_cli.model.exact.taylor import TaylorSeries
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.terms import MEMBER, Term, dependents
from minimax_cli.model.numeric.operations import COMPARISONS
from minimax_cli.primitives import LOGARITHMS, PRIMITIVES

# A term that vanishes to this order is taken to vanish everywhere.
_HIGHEST_ORDER = 12
_LEAST_T_LOG_T = -0.75  # for t in (0, 1], in any base from 2 on


class OddRoot(Unbounded):
    """The formula has the square root of an odd power of t."""


class _Quotient(NamedTuple):
    numerator: Term
    pole: int = 0
    rough: bool = False


class PoleCancellation:
    """`vanishes` tells, for each entry of a term, whether it is zero at z."""

    def __init__(self, series: TaylorSeries, t: Term, vanishes: Callable[[Term], Any]) -> None:
        self._series, self._t, self._vanishes = series, t, vanishes

    def rewrite(self, root: Term) -> Term:
        """Raises `Unbounded` if a pole remains."""
        root, done = algebra.rewritten(root, [self._t], self._identity), dict[Term, _Quotient]()
        for term in dependents([root], [self._t]):
            arguments = [done.get(each, _Quotient(each)) for each in term.arguments]
            numerator, pole, rough = self._combine(term, arguments)
            rough = rough or any(each.rough for each in arguments)
            done[term] = self._cancelled(_Quotient(numerator, pole, rough), pole)
        numerator, pole, _ = done.get(root, _Quotient(root))
        if pole:
            raise Unbounded("a pole")
        return numerator

    def _identity(self, term: Term, arguments: list[Term]) -> Term:
        """An equal term, in which a branch point at z is that of a square root or a logarithm."""
        term = algebra.rebuild(term, arguments)
        graph, operation = term.graph, term.operation
        if operation == "power" and all(map(self._series.moves, term.arguments)):
            return call("exp", algebra.multiply(term.arguments[1], call("log", term.arguments[0])))
        if operation not in ("acos", "asin", "acosh"):
            return term
        half_gap = algebra.scale(0.5, algebra.shift(term.arguments[0], -1))
        if not np.all(self._is_zero(half_gap, 0)):
            return term
        if operation == "acosh":
            return algebra.scale(2, call("asinh", call("sqrt", half_gap)))
        angle = algebra.scale(2, call("asin", call("sqrt", algebra.negative(half_gap))))
        right_angle = algebra.scale(0.5, graph.literal(math.pi, "pi"))
        return angle if operation == "acos" else algebra.subtract(right_angle, angle)

    def _cancelled(self, quotient: _Quotient, most: int) -> _Quotient:
        """Without up to so many factors t. A pole that falls below 0 is a zero."""
        numerator, pole, rough = quotient
        while not rough and quotient.pole - pole < most and np.all(self._is_zero(numerator, 0)):
            numerator, pole = _shifted(numerator, 1), pole - 1
        return _Quotient(numerator, pole, rough)

    def _combine(self, term: Term, arguments: list[_Quotient]) -> _Quotient:
        operation, numerators = term.operation, [each.numerator for each in arguments]
        pole = max(each.pole for each in arguments)
        if operation == "multiply" and any(each.rough for each in arguments):
            # A factor t cannot be taken out of the product afterwards.
            left, right = (self._cancelled(each, pole) for each in arguments)
            return self._quotient(algebra.multiply(left.numerator, right.numerator), left.pole + right.pole)
        if operation in LOGARITHMS and (pole or np.all(self._is_zero(numerators[0], 0))):
            return self._logarithm(operation, self._cancelled(arguments[0], _HIGHEST_ORDER))
        if operation in ("multiply", "square"):
            return _Quotient(algebra.rebuild(term, numerators), arguments[0].pole + arguments[-1].pole)
        if operation in ("power", "powers") and pole and _is_degree(degree := term.arguments[1]):
            highest = int(np.max(degree.value))
            spare = algebra.scale(pole, algebra.subtract(term.graph.number(highest), degree))
            raised = algebra.multiply(algebra.rebuild(term, numerators), algebra.power(self._t, spare))
            return _Quotient(raised, pole * highest)
        if operation == "divide":
            return self._divide(*arguments)
        if operation == "sqrt" and not arguments[0].rough and (root := self._root(arguments[0])):
            return root
        if operation == "abs":
            positive = call(">=", self._without_zero(numerators[0]), term.graph.zero)
            return _Quotient(algebra.choose(positive, numerators[0], algebra.negative(numerators[0])), pole)
        first = 1 if operation in ("add", "choose") else 0
        last = 1 if operation == "sum" else len(arguments)
        if operation in ("add", "negative", "sum", "choose", "max", "min", *COMPARISONS):
            numerators[first:last] = [self._raised(u, pole - p) for u, p, _ in arguments[first:last]]
        elif pole:
            return self._of_pole(operation, numerators[0])
        if operation in COMPARISONS:
            return _Quotient(
                call(operation, self._without_zero(algebra.subtract(*numerators)), term.graph.zero)
            )
        return _Quotient(algebra.rebuild(term, numerators), pole)

    def _divide(self, dividend: _Quotient, divisor: _Quotient) -> _Quotient:
        orders = self._orders(divisor.numerator)
        highest = int(np.max(orders))
        top = _by_order(
            orders, divisor.numerator, lambda order: self._raised(dividend.numerator, highest - order)
        )
        pole = dividend.pole + highest - divisor.pole
        return self._quotient(algebra.divide(top, self._without_zero(divisor.numerator)), pole)

    def _root(self, argument: _Quotient) -> _Quotient | None:
        """The square root of a term that has a zero or a pole of one order in all its entries."""
        first, *others = set(np.ravel(self._orders(argument.numerator)).tolist())
        if others or not (pole := argument.pole - first):
            return None
        if pole % 2:
            raise OddRoot("the root of a zero")
        return self._quotient(call("sqrt", _shifted(argument.numerator, first)), pole // 2)

    def _quotient(self, numerator: Term, pole: int) -> _Quotient:
        return _Quotient(self._raised(numerator, max(-pole, 0)), max(pole, 0))

    def _logarithm(self, name: str, argument: _Quotient) -> _Quotient:
        """log(F / t^p) is (t log(F) - p t log(t)) / t."""
        graph = self._t.graph
        t_log_t = self._between(graph.zero, graph.number(_LEAST_T_LOG_T))
        smooth = self._raised(call(name, argument.numerator), 1)
        return _Quotient(algebra.subtract(smooth, algebra.scale(argument.pole, t_log_t)), 1, True)

    def _of_pole(self, name: str, numerator: Term) -> _Quotient:
        """F / t^p lies between F and the infinity of its sign."""
        graph, primitive = self._t.graph, PRIMITIVES.get(name)
        if name in ("sin", "cos"):
            return _Quotient(self._between(graph.one, graph.number(-1)), 0, True)
        if primitive is None or not primitive.monotone:
            raise Unbounded("a function of a pole")
        below, above = (
            graph.number(bound) if math.isfinite(bound) else call(name, graph.number(end))
            for bound, end in zip(primitive.image[:: primitive.monotone], (-math.inf, math.inf), strict=True)
        )
        limit = algebra.choose(call(">", numerator, graph.zero), above, below)
        return _Quotient(self._between(limit, call(name, numerator)), 0, True)

    def _between(self, near: Term, far: Term) -> Term:
        """No cell decides the condition, so this encloses both terms, and has no finite slope."""
        return algebra.choose(call("<", self._t, self._t.graph.number(0.5)), near, far)

    def _without_zero(self, term: Term) -> Term:
        """The term over the power of t to which it vanishes, which leaves its sign as it is."""
        return _by_order(self._orders(term), term, lambda order: _shifted(term, order))

    def _orders(self, term: Term) -> Any:
        """For each entry, the order to which the term vanishes at z."""
        orders, vanishing = np.int64(0), np.True_
        for order in range(_HIGHEST_ORDER):
            vanishing = vanishing & self._is_zero(term, order)
            if not np.any(vanishing):
                break
            orders = orders + vanishing
        return np.where(vanishing, 0, orders)

    def _is_zero(self, term: Term, order: int) -> Any:
        coefficient = self._series.coefficient(term, (order,))
        return np.True_ if coefficient is None else self._vanishes(coefficient)

    def _raised(self, term: Term, power: int) -> Term:
        return algebra.multiply(term, algebra.power(self._t, term.graph.number(power))) if power else term


def _is_degree(term: Term) -> bool:
    graph = cast(ExactGraph, term.graph)
    return graph.is_exact(term) and is_whole(term.value) and bool(np.min(term.value) >= 0)


def _shifted(term: Term, order: int) -> Term:
    return term.graph.make("shifted", term, term.graph.detail(order)) if order else term


def _by_order(orders: Any, like: Term, make: Callable[[int], Term]) -> Term:
    """The entries of a sum may vanish to different orders, as those of sin(y - k)/(y - k) do."""
    first, *others = sorted(set(np.ravel(orders).tolist()))
    result = make(first)
    for order in others:
        mask = Term(like.graph, "array", axes=like.axes - {MEMBER}, value=orders == order)
        result = algebra.choose(mask, make(order), result)
    return result
