"""The lengths of ranges. That of j..j+2 is 3, and those of 1..t and 2..t+1 are equal."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from minimax_cli.model.numeric.operations import not_whole
from minimax_cli.model.scalarize.shapes import VaryingLength, literal
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node
from minimax_cli.spec.syntax.walk import FreeIndices, TreeFacts

_LONGEST = 2.0**53  # past this, doubles skip whole numbers


class Lengths:
    """Works on scalarized trees. `evaluate` gives the value of one without variables or indices."""

    def __init__(self, evaluate: Callable[[Node], Any]) -> None:
        self._evaluate = evaluate
        self.facts = TreeFacts()
        self.free_indices = FreeIndices()

    def constant(self, node: Node) -> float | None:
        if isinstance(node, tree.Number):
            return node.value
        return None if self.free_indices(node) or self.facts[node].variable else float(self._evaluate(node))

    def between(self, first: Node, last: Node) -> int | VaryingLength:
        multiples: dict[int | None, float] = defaultdict(float)  # by meaning; None stands for the number 1
        multiples[None] = 1.0
        self._gather(last, 1.0, multiples)
        self._gather(first, -1.0, multiples)
        form = frozenset((meaning, times) for meaning, times in multiples.items() if times)
        if any(meaning is not None for meaning, _ in form):
            node = tree.Terms(last.place, (last, first, literal(1, last.place)), (False, True, False))
            return VaryingLength(node, form)
        with np.errstate(all="ignore"):
            if not_whole(np.float64(multiples[None]), -_LONGEST, _LONGEST):
                message = f"A length must be a whole number, but this one is {multiples[None]:.15g}."
                raise SpecError(message, last.place)
        return max(round(multiples[None]), 0)

    def _gather(self, node: Node, times: float, multiples: dict[int | None, float]) -> None:
        if (value := self.constant(node)) is not None:
            multiples[None] += times * value
            return
        if isinstance(node, tree.Terms):
            for term, minus in zip(node.terms, node.negated, strict=True):
                self._gather(term, -times if minus else times, multiples)
            return
        if isinstance(node, tree.Factors) and not any(node.inverted):
            values = [self.constant(factor) for factor in node.factors]
            if values.count(None) == 1:
                scale = np.prod([value for value in values if value is not None])
                self._gather(node.factors[values.index(None)], times * float(scale), multiples)
                return
        multiples[self.facts[node].meaning] += times
