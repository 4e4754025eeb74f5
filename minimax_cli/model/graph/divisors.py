"""The divisors that hold variables, so that a solver can tell when it has crossed a pole."""

import math

from minimax_cli.model.graph.algebra import both, call, choose, either, reduce_to
from minimax_cli.model.graph.terms import BY_PIECE, CURVED, VARYING, Term, ordered


def divisors(roots: list[Term]) -> list[Term]:
    """The divisors in the roots that depend on x. Each is NaN in a branch of `where` that is not chosen."""
    graph = roots[0].graph
    counted = dict.fromkeys(roots, graph.true)
    found: dict[Term, Term] = {}
    for term in reversed(ordered(roots, within=lambda each: each.flags & CURVED)):
        guard = counted[term]
        if (pole := _pole(term)) is not None:
            divisor, condition = pole
            _widen(found, divisor, both(guard, condition))
        guards = [guard] * len(term.arguments)
        if term.operation == "choose" and not term.arguments[0].flags & BY_PIECE:
            guards[1:] = both(guard, term.arguments[0]), both(guard, call("not", term.arguments[0]))
        for argument, inner in zip(term.arguments, guards, strict=True):
            if argument.flags & CURVED:
                _widen(counted, argument, inner)
    return [choose(guard, divisor, graph.number(math.nan)) for divisor, guard in found.items()]


def _widen(guards: dict[Term, Term], term: Term, guard: Term) -> None:
    """Record that the term counts where `guard` holds, besides wherever it counted before."""
    guard = reduce_to("largest", guard, guard.axes, term.axes)
    guards[term] = either(guards[term], guard) if term in guards else guard


def _pole(term: Term) -> tuple[Term, Term] | None:
    """If the term can have a pole, the term that vanishes there and the condition under which it does."""
    if term.operation == "divide" and term.arguments[1].flags & VARYING:
        divisor = term.arguments[1]
        while divisor.operation == "square":  # a square keeps its sign at the pole, but its base does not
            divisor = divisor.arguments[0]
        # A factor without variables vanishes wherever it does for all x, as at a removable 0/0.
        while divisor.operation == "multiply" and not all(each.flags & VARYING for each in divisor.arguments):
            divisor = next(each for each in divisor.arguments if each.flags & VARYING)
        return divisor, term.graph.true
    if term.operation == "power" and not term.arguments[1].flags & VARYING:
        negative = call("<", term.arguments[1], term.graph.zero)
        return None if negative is term.graph.false else (term.arguments[0], negative)
    return None
