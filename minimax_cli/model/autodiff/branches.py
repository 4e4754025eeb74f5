"""Kinks as choices between smooth branches. The derivative at a kink is then that of its first branch."""

import math

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call, choose, negative, reduction
from minimax_cli.model.graph.terms import KINKED, VARYING, Term, ordered
from minimax_cli.model.numeric.operations import CONDITIONS


def has_slope(term: Term) -> bool:
    return bool(term.flags & VARYING) and term.operation not in CONDITIONS


def as_branches(roots: list[Term]) -> list[Term]:
    """Terms with the same values wherever the roots are defined, whose only kinks are in conditions."""
    changes: dict[Term, Term] = {}
    for term in ordered(roots, within=lambda each: each.flags & KINKED and has_slope(each)):
        changes[term] = _as_choice(term, [changes.get(each, each) for each in term.arguments])
    return [changes.get(root, root) for root in roots]


def _as_choice(term: Term, arguments: list[Term]) -> Term:
    graph, written = term.graph, term.arguments
    if term.operation == "abs":
        return choose(call(">=", written[0], graph.zero), arguments[0], negative(arguments[0]))
    if term.operation in ("max", "min"):
        return choose(call(">=" if term.operation == "max" else "<=", *written), *arguments)
    if term.operation == "largest" and (axis := term.over):
        earliness = negative(call("count_from", graph.ramp(axis), graph.one))
        contenders = choose(call("<", written[0], term), graph.number(-math.inf), earliness)
        is_first = call(">=", earliness, reduction("largest", contenders, axis))
        is_first = algebra.both(is_first, call("not", call("<", written[0], term)))
        return reduction("sum", choose(is_first, arguments[0], graph.zero), axis)
    return algebra.rebuild(term, arguments)
