"""Arithmetic on terms, with light simplification. No rewriting changes where an expression is defined."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np

from minimax_cli.model.graph.terms import KINKED, VARYING, Axis, Term, dependents, ordered, rank

_HIGHEST_SQUARED_POWER = 16  # whole powers up to this use repeated squaring, which is faster than pow
_HIGHEST_TABLED_POWER = 256  # a sum over whole powers up to this shares one running product


def call(operation: str, *arguments: Term) -> Term:
    return arguments[0].graph.make(operation, *arguments)


def add(terms: Sequence[Term], negated: Sequence[bool] | None = None) -> Term:
    graph = terms[0].graph
    kept: list[Term] = []
    signs: list[bool] = []
    for term, minus in zip(terms, negated or [False] * len(terms), strict=True):
        if term.operation == "negative":
            term, minus = term.arguments[0], not minus
        if term is not graph.zero:
            kept.append(term)
            signs.append(minus)
    if len(kept) < 2:
        return graph.zero if not kept else negative(kept[0]) if signs[0] else kept[0]
    return graph.make("add", graph.detail(tuple(signs)), *kept)


def addends(term: Term) -> list[tuple[Term, bool]]:
    """The terms of an addition, each with whether it is subtracted."""
    return list(zip(term.arguments[1:], term.arguments[0].value, strict=True))


def direction(term: Term, position: int) -> int | None:
    """1 if an operation never falls with an argument and -1 if it never rises, whatever the others are.

    It is 0 for the condition of a choice, and None if the operation alone does not tell.
    """
    match term.operation:
        case "add":
            return -1 if term.arguments[0].value[position - 1] else 1
        case "negative":
            return -1
        case "sum" | "max" | "min" | "largest":
            return 1
        case "choose":
            return int(position > 0)
    return None


def subtract(left: Term, right: Term) -> Term:
    return add([left, right], [False, True])


def shift(term: Term, amount: float) -> Term:
    return add([term, term.graph.number(amount)])


def negative(term: Term) -> Term:
    if term.operation == "negative":
        return term.arguments[0]
    if term.operation == "multiply" and term.axes and not term.flags & KINKED:
        # Negating the scalar factor saves a pass over the array.
        left, right = term.arguments
        if not left.axes:
            return multiply(negative(left), right)
        if not right.axes:
            return multiply(left, negative(right))
    return term.graph.make("negative", term)


def multiply(left: Term, right: Term) -> Term:
    if left.serial > right.serial:
        left, right = right, left
    if left is right:
        return square(left)
    for factor, other in ((left, right), (right, left)):
        if factor.operation == "number" and abs(factor.value) == 1:
            return other if factor.value > 0 else negative(other)
    return left.graph.make("multiply", left, right)


def scale(factor: float, term: Term) -> Term:
    return multiply(term.graph.number(factor), term)


def divide(left: Term, right: Term) -> Term:
    return left if right is left.graph.one else left.graph.make("divide", left, right)


def _without_abs(term: Term) -> Term:
    """A term with the same absolute value and fewer kinks, to serve as the base of an even power."""
    if term.flags & KINKED:
        if term.operation in ("abs", "negative"):
            return _without_abs(term.arguments[0])
        if term.operation in ("multiply", "divide"):
            return rebuild(term, [_without_abs(argument) for argument in term.arguments])
    return term


def square(term: Term) -> Term:
    if term.operation == "hypot" and term.flags & VARYING:
        return add([square(side) for side in term.arguments])  # smooth at zero, unlike hypot
    return call("square", _without_abs(term))


def power(base: Term, exponent: Term) -> Term:
    degree = exponent.constant
    if degree is None:
        return call("powers" if _suits_a_table(base, exponent) else "power", base, exponent)
    if degree % 2 == 0:
        base = _without_abs(base)
    if base.constant is None:
        if degree == 0.5:
            return call("sqrt", base)
        if degree.is_integer() and abs(degree) <= _HIGHEST_SQUARED_POWER:
            product = _whole_power(base, int(abs(degree)))
            return product if degree >= 0 else divide(base.graph.one, product)
    return call("power", base, exponent)


def _suits_a_table(base: Term, exponent: Term) -> bool:
    """Whether this is a constant base raised to the small whole powers of a sum, as in a polynomial."""
    degrees = exponent.value
    if degrees is None or base.value is not None or base.flags or rank(base.axes) >= rank(exponent.axes):
        return False
    return bool(np.all((degrees == np.rint(degrees)) & (degrees >= 0) & (degrees <= _HIGHEST_TABLED_POWER)))


def _whole_power(base: Term, degree: int) -> Term:
    if degree < 2:
        return base if degree else base.graph.one
    if degree % 2:
        return multiply(_whole_power(base, degree - 1), base)
    return square(_whole_power(base, degree // 2))


def choose(condition: Term, chosen: Term, other: Term) -> Term:
    if condition.operation == "number" or chosen is other:
        return chosen if chosen is other or condition.value else other
    return call("choose", condition, chosen, other)


def both(left: Term, right: Term) -> Term:
    for one, other in ((left, right), (right, left)):
        if one.operation == "number":
            return other if one.value else one
    return left if left is right else call("and", left, right)


def either(left: Term, right: Term) -> Term:
    for one, other in ((left, right), (right, left)):
        if one.operation == "number":
            return one if one.value else other
    return left if left is right else call("or", left, right)


def extreme(operation: str, terms: Sequence[Term]) -> Term:
    """The max or min of any number of terms, as a balanced tree."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return call(operation, extreme(operation, terms[:half]), extreme(operation, terms[half:]))


def product(terms: Sequence[Term]) -> Term:
    return reduce(multiply, terms)


def reduction(operation: str, term: Term, axis: Axis) -> Term:
    """The "sum", "prod" or "largest" of a term along an axis."""
    graph = term.graph
    if axis in term.axes:
        details = graph.detail(axis.level), graph.detail(rank(term.axes - {axis}))
        return graph.make(operation, term, *details, over=axis)
    if operation == "largest":
        return term
    return scale(axis.length, term) if operation == "sum" else power(term, graph.number(axis.length))


def reduce_to(operation: str, term: Term, axes: frozenset[Axis], kept: frozenset[Axis]) -> Term:
    """Reduce along those of `axes` that are not `kept`. The axis of the members is never reduced."""
    if axes is not kept:
        for axis in sorted(axes - kept, reverse=True):
            if axis.level:
                term = reduction(operation, term, axis)
    return term


def coefficients(values: Term, positions: Term, axis: Axis) -> Term:
    """The matrix of the linear form sum(values * x[positions]), where the sum runs along the axis."""
    kept = values.graph.detail(rank(values.axes - {axis}))
    return values.graph.make("coefficients", values, positions, kept, over=axis)


_BUILDERS: dict[str, Callable[..., Term]] = {
    "negative": negative,
    "multiply": multiply,
    "divide": divide,
    "square": square,
    "power": power,
    "powers": power,
    "choose": choose,
    "and": both,
    "or": either,
}


def rebuild(term: Term, arguments: Sequence[Term]) -> Term:
    """The same operation on other arguments."""
    if term.operation == "add":
        return add(arguments[1:], arguments[0].value)
    if term.operation in ("sum", "prod", "largest") and term.over:
        return reduction(term.operation, arguments[0], term.over)
    if term.operation == "coefficients" and term.over:
        return coefficients(arguments[0], arguments[1], term.over)
    if term.operation in _BUILDERS:
        return _BUILDERS[term.operation](*arguments)
    return term.graph.make(term.operation, *arguments, over=term.over)


def substituted(steps: Sequence[Term], changes: dict[Term, Term]) -> Term:
    """Replace terms by `changes` throughout some ordered terms, and return what the last one becomes."""
    for term in steps:
        if term not in changes:
            changes[term] = rebuild(term, [changes.get(each, each) for each in term.arguments])
    return changes[steps[-1]]


def replaced(root: Term, changes: dict[Term, Term]) -> Term:
    """The root, with some terms in place of others."""
    steps = dependents([root], changes)
    return substituted(steps, dict(changes)) if steps else changes.get(root, root)


def rewritten(root: Term, inputs: Iterable[Term], rule: Callable[[Term, list[Term]], Term]) -> Term:
    """The root, after a rule has remade each term that depends on the inputs from its new arguments."""
    changes: dict[Term, Term] = {}
    for term in dependents([root], inputs):
        changes[term] = rule(term, [changes.get(each, each) for each in term.arguments])
    return changes.get(root, root)


def written_out(body: Term, axis: Axis) -> list[Term]:
    """Unroll a sum or product: one copy of its body for each position of the axis."""
    if axis not in body.axes:
        return [body] * axis.length
    graph = body.graph
    steps = ordered([body], within=lambda term: axis in term.axes)
    return [substituted(steps, {graph.ramp(axis): graph.position(at)}) for at in range(axis.length)]
