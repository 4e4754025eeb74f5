"""Upper bounds on cells in which a logarithm falls to -inf, as a gain in decibels does at a null.

No ball holds such values. Where the formula only rises with the logarithm, the top of its argument will do.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from minimax_cli.model.cells.cover import Cells, Cover
from minimax_cli.model.exact.double_balls import DoubleBalls
from minimax_cli.model.exact.exact_family import Places
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Term, dependents
from minimax_cli.primitives import LOGARITHMS
from minimax_cli.problem import Floats


def ceilings(cover: Cover, cells: Cells, x: Sequence[Any]) -> Floats:
    """A bound for each cell, which is infinite where this does not help."""
    moving = () if cover.signed else dependents([cover.term], cover.coordinates)
    if not (logarithms := [term for term in moving if term.operation in LOGARITHMS]):
        return np.full(len(cells), np.inf)
    family, balls, (low, high) = cover.family, DoubleBalls(), cover.extent(cells)
    given = {each: balls.between(low[:, axis], high[:, axis]) for axis, each in enumerate(cover.coordinates)}
    given[family.graph.x] = balls.rationals(x)
    inputs = family.inputs(Places(cells.members, cells.pieces, low))

    def ends(term: Term) -> tuple[Floats, Floats]:
        return balls.ends(family.enclose([term], balls, inputs, given)[0])

    return np.full(len(cells), np.fmin(ends(_with_tops(cover.term, logarithms, ends))[1], np.inf))


def _with_tops(root: Term, logarithms: list[Term], ends: Callable[[Term], tuple[Floats, Floats]]) -> Term:
    holders = {*logarithms, *dependents([root], logarithms)}

    def direction(term: Term, position: int) -> int:
        """1 if the term never falls with an argument, -1 if it never rises, and 0 if neither is known."""
        if (own := algebra.direction(term, position)) is not None:
            return own
        is_scaled = term.operation == "multiply" or (term.operation == "divide" and position == 0)
        if is_scaled and (factor := term.arguments[1 - position]) not in holders:
            low, high = ends(factor)
            return int(np.all(low > 0)) - int(np.all(high < 0))
        return 0

    @cache
    def rewritten(term: Term, sign: int) -> Term:
        if term.operation in LOGARITHMS and sign > 0:
            return algebra.call(term.operation, term.graph.make("top", term.arguments[0]))
        parts = [
            rewritten(each, sign * direction(term, position)) if sign and each in holders else each
            for position, each in enumerate(term.arguments)
        ]
        return term if tuple(parts) == term.arguments else algebra.rebuild(term, parts)

    return rewritten(root, 1)
