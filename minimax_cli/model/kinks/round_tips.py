"""Statements in which each norm and each modulus has its tip rounded off."""

from collections import defaultdict
from dataclasses import replace
from operator import is_

from minimax_cli.model.families.function_set import CompiledFunctions
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.curvature import Curvature
from minimax_cli.model.graph.terms import VARYING, Term, ordered
from minimax_cli.model.lowering.pieces import Split
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.primitives import PRIMITIVES


def rounded_functions(functions: CompiledFunctions, radius: float) -> CompiledFunctions:
    """|u| becomes the root of |u|² + radius². Returns the same object if there is no such cone."""
    statements = [_with_round_tips(each, radius, functions.curvature) for each in functions.statements]
    return functions if all(map(is_, statements, functions.statements)) else functions.rewritten(statements)


def _with_round_tips(lowered: LoweredStatement, radius: float, curvature: Curvature) -> LoweredStatement:
    root = lowered.split.term
    if lowered.equality or not (cones := _rising_cones(root, curvature)):
        return lowered
    changes: dict[Term, Term] = {}

    def rounded(split: Split) -> Split:
        for term in ordered([split.term], changes, lambda each: each.flags & VARYING):
            arguments = [changes.get(each, each) for each in term.arguments]
            if term in cones and term.operation == "sqrt":
                arguments[0] = algebra.add([arguments[0], root.graph.number(radius**2)])
            elif term in cones:
                arguments[0] = call("hypot", arguments[0], root.graph.number(radius))
            changes[term] = term if tuple(arguments) == term.arguments else algebra.rebuild(term, arguments)
        return replace(
            split, term=changes.get(split.term, split.term), parts=tuple(map(rounded, split.parts))
        )

    return replace(lowered, split=rounded(lowered.split))


def _rising_cones(root: Term, curvature: Curvature) -> set[Term]:
    """The roots that the statement only rises with. Rounding another could make a minimum where none is."""
    directions: dict[Term, set[int]] = defaultdict(set, {root: {1}})
    for term in reversed(ordered([root], within=lambda each: each.flags & VARYING)):
        for position, argument in enumerate(term.arguments):
            if argument.flags & VARYING:
                own = _direction(term, position, curvature)
                directions[argument] |= {own * outer for outer in directions[term]}
    return {term for term, own in directions.items() if term.operation in ("sqrt", "hypot") and own == {1}}


def _direction(term: Term, position: int, curvature: Curvature) -> int:
    """1 if the term never falls with an argument, -1 if it never rises, and 0 if neither is known."""

    def sign(at: int) -> int:
        bounds = curvature.range(term.arguments[at])
        return 1 if bounds.low >= 0 else -1 if bounds.high <= 0 else 0

    if (own := algebra.direction(term, position)) is not None:
        return own
    match term.operation:
        case "abs" | "square" | "hypot":
            return sign(position)
        case "multiply":
            return sign(1 - position)
        case "divide":
            return -sign(0) * abs(sign(1)) if position else sign(1)
        case "power":
            return sign(1) if position == 0 and sign(0) > 0 else 0
    return PRIMITIVES[term.operation].monotone if term.operation in PRIMITIVES else 0
