"""The first and second partial derivatives of one operation by its own arguments.

Arithmetic and powers have their rules here. A primitive's rule is in its entry, or else comes from sympy.
"""

from functools import cache, partial

from minimax_cli.model.autodiff.tracing import FUNCTIONS, trace
from minimax_cli.model.graph.algebra import (
    add,
    call,
    divide,
    multiply,
    negative,
    power,
    scale,
    shift,
    square,
    substituted,
)
from minimax_cli.model.graph.terms import Graph, Term, ordered
from minimax_cli.primitives import PRIMITIVES


def first(term: Term, by: int) -> Term:
    """The derivative of a term by the argument at position `by`."""
    arguments, one = term.arguments, term.graph.one
    match term.operation:
        case "negative":
            return negative(one)
        case "multiply":
            return arguments[1 - by]
        case "divide":
            return negative(divide(term, arguments[1])) if by else divide(one, arguments[1])
        case "square":
            return scale(2, arguments[0])
        case "power":
            base, exponent = arguments
            return _guarded(term, call("log", base)) if by else _guarded(exponent, _lowered(term, 1))
    return _first_of_primitive(term, by)


def _first_of_primitive(term: Term, by: int) -> Term:
    primitive = PRIMITIVES[term.operation]
    if primitive.derivative:
        return trace(partial(primitive.derivative, FUNCTIONS), term.arguments)[by - primitive.fixed]
    # Importing sympy takes longer than a small solve, and a polynomial fit or a filter never comes here.
    from minimax_cli.model.autodiff import sympy_rules

    return trace(sympy_rules.derivative(primitive.name, by), term.arguments)[0]


@cache
def needs_sympy(name: str) -> bool:
    """Whether the first or second derivative of a primitive comes from sympy."""
    primitive = PRIMITIVES[name]
    if primitive.derivative is None:
        return primitive.kind == "smooth"
    graph = Graph()
    arguments = tuple(graph.input() for _ in range(primitive.arity))
    steps = ordered(trace(partial(primitive.derivative, FUNCTIONS), arguments))
    return any(step.operation in PRIMITIVES and not PRIMITIVES[step.operation].derivative for step in steps)


def second(term: Term, by: int, then: int) -> Term | None:
    """The second derivative by the arguments at positions `by` <= `then`, or None if it is zero."""
    arguments, graph = term.arguments, term.graph
    match term.operation:
        case "multiply":
            return None if by == then else graph.one
        case "divide":
            inverse = square(divide(graph.one, arguments[1]))
            return multiply(scale(2, term), inverse) if by else negative(inverse) if then else None
        case "square":
            return graph.number(2)
        case "sqrt":
            return scale(-0.5, divide(first(term, 0), arguments[0]))
        case "power":
            return _second_of_power(term, by + then)
    return _by_chain_rule(term, by, then)


def _by_chain_rule(term: Term, by: int, then: int) -> Term | None:
    """Differentiate the first derivative again. Each argument gets a stand-in, as two may be one term."""
    graph = term.graph
    stand_ins = [each if each.value is not None else graph.input() for each in term.arguments]
    steps = ordered([first(call(term.operation, *stand_ins), by)])
    slopes = {stand_ins[then]: graph.one}
    for step in steps:
        moving = [(number, slopes[each]) for number, each in enumerate(step.arguments) if each in slopes]
        if step.operation == "add" and moving:
            slopes[step] = add(
                [slope for _, slope in moving], [step.arguments[0].value[k - 1] for k, _ in moving]
            )
        elif moving:
            slopes[step] = add([multiply(first(step, number), slope) for number, slope in moving])
    if not steps or steps[-1] not in slopes:
        return None
    slope = slopes[steps[-1]]
    if slope.value is not None:
        return slope
    return substituted(ordered([slope]), dict(zip(stand_ins, term.arguments, strict=True)))


def _guarded(weight: Term, value: Term) -> Term:
    """A product that is zero where the weight is, even if the value is infinite: y^0 has the slope 0 at 0."""
    return multiply(weight, value) if weight.constant else call("guarded", weight, value)


def _lowered(term: Term, steps: int) -> Term:
    """The power with its exponent reduced by `steps`."""
    return power(term.arguments[0], shift(term.arguments[1], -steps))


def _second_of_power(term: Term, by_exponent: int) -> Term:
    """`by_exponent` says how many of the two differentiations are by the exponent."""
    base, exponent = term.arguments
    if by_exponent == 0:
        return _guarded(multiply(exponent, shift(exponent, -1)), _lowered(term, 2))
    if by_exponent == 1:
        return _guarded(_lowered(term, 1), shift(multiply(exponent, call("log", base)), 1))
    return _guarded(term, square(call("log", base)))
