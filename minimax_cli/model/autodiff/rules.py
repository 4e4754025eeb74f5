"""The derivatives of one operation by its own arguments.

Powers and polynomials have rules here, as sympy's forms for them are 0/0 at 0 and at the ends of [-1, 1].
"""

from minimax_cli.model.autodiff import sympy_rules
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
from minimax_cli.model.graph.terms import Term, ordered


def first(term: Term, by: int) -> Term:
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
        case "sqrt":
            return divide(term.graph.number(0.5), term)
        case "cbrt":
            return divide(term.graph.number(1 / 3), square(term))
        case "hypot":
            return divide(arguments[by], term)
        case "power":
            base, exponent = arguments
            return _guarded(term, call("log", base)) if by else _guarded(exponent, _lowered(term, 1))
        case "chebyshev":
            return multiply(arguments[0], call("gegenbauer", shift(arguments[0], -1), one, arguments[1]))
        case "gegenbauer":
            degree, order, y = arguments
            return multiply(scale(2, order), call("gegenbauer", shift(degree, -1), shift(order, 1), y))
    return sympy_rules.partial(term, by)


def second(term: Term, by: int, then: int) -> Term | None:
    """None if it is zero. `by` is at most `then`."""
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
    """Differentiate the first derivative again, over stand-ins that keep the arguments apart."""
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
    return multiply(weight, value) if weight.constant else call("guarded", weight, value)


def _lowered(term: Term, steps: int) -> Term:
    return power(term.arguments[0], shift(term.arguments[1], -steps))


def _second_of_power(term: Term, by_exponent: int) -> Term:
    base, exponent = term.arguments
    if by_exponent == 0:
        return _guarded(multiply(exponent, shift(exponent, -1)), _lowered(term, 2))
    if by_exponent == 1:
        return _guarded(_lowered(term, 1), shift(multiply(exponent, call("log", base)), 1))
    return _guarded(term, square(call("log", base)))
