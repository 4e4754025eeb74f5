"""Python's arithmetic and the primitives, overloaded so that a formula written in Python builds terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Graph, Term
from minimax_cli.model.numeric.operations import OPERATIONS
from minimax_cli.primitives import PRIMITIVES


class Traced:
    """A term that takes part in Python's arithmetic."""

    def __init__(self, term: Term) -> None:
        self.term = term

    def lift(self, other: Traced | float) -> Term:
        return other.term if isinstance(other, Traced) else self.term.graph.number(other)

    def __neg__(self) -> Traced:
        return Traced(algebra.negative(self.term))

    def __add__(self, other: Traced | float) -> Traced:
        return Traced(algebra.add([self.term, self.lift(other)]))

    def __sub__(self, other: Traced | float) -> Traced:
        return Traced(algebra.subtract(self.term, self.lift(other)))

    def __rsub__(self, other: float) -> Traced:
        return Traced(algebra.subtract(self.lift(other), self.term))

    def __mul__(self, other: Traced | float) -> Traced:
        return Traced(algebra.multiply(self.term, self.lift(other)))

    def __truediv__(self, other: Traced | float) -> Traced:
        return Traced(algebra.divide(self.term, self.lift(other)))

    def __rtruediv__(self, other: float) -> Traced:
        return Traced(algebra.divide(self.lift(other), self.term))

    def __pow__(self, other: Traced | float) -> Traced:
        return Traced(algebra.power(self.term, self.lift(other)))

    __radd__ = __add__
    __rmul__ = __mul__


def _call(name: str, *arguments: Any) -> Traced | float:
    traced = next((each for each in arguments if isinstance(each, Traced)), None)
    if traced is None:
        return float(OPERATIONS[name](*map(np.float64, arguments)))
    return Traced(algebra.call(name, *map(traced.lift, arguments)))


def exact_functions(graph: Graph) -> SimpleNamespace:
    """Like `FUNCTIONS`, but a constant such as log(2) stays a term, which an exact graph does not round."""
    pi = Traced(graph.literal(math.pi, "pi"))

    def call(name: str, *arguments: Any) -> Traced:
        return Traced(algebra.call(name, *map(pi.lift, arguments)))

    return SimpleNamespace(pi=pi, **{name: partial(call, name) for name in PRIMITIVES})


FUNCTIONS = SimpleNamespace(pi=math.pi, **{name: partial(_call, name) for name in PRIMITIVES})


def trace(formula: Callable[..., Any], arguments: tuple[Term, ...]) -> list[Term]:
    """The terms of a formula's results. It may return one result or a tuple."""
    traced = [Traced(argument) for argument in arguments]
    results = formula(*traced)
    return [traced[0].lift(result) for result in (results if isinstance(results, tuple) else [results])]
