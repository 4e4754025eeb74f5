"""A proof, from its form alone, that a term is a convex function of x on a convex domain.

These are the composition rules of disciplined convex programming. They prove more than a semidefinite
Hessian does: 1/x^2 has one, but its pole parts two minima.
"""

import math
from typing import NamedTuple

import numpy as np

from minimax_cli.model.graph.algebra import addends
from minimax_cli.model.graph.intervals import UNKNOWN, Interval, enclose
from minimax_cli.model.graph.terms import CURVED, KINKED, MEMBER, NEVER_NEGATIVE, VARYING, Term, ordered
from minimax_cli.primitives import LOGARITHMS
from minimax_cli.problem import Floats

# The signs in a larger data array are not worth a pass over it.
_LARGEST_READ = 1 << 20
_RISING_CONVEX = frozenset({"exp", "exp2", "exp10", "expm1"})
_RISING_CONCAVE = frozenset({*LOGARITHMS, "sqrt", "log1p"})
_EVEN_CONVEX = frozenset({"abs", "square", "cosh", "hypot"})  # each rises with the size of every argument


class Shape(NamedTuple):
    """What is known of a term as a function of x."""

    convex: bool = False
    concave: bool = False
    root_is_convex: bool = False  # as for a sum of squares, whose root is a norm
    log_is_convex: bool = False  # as for a sum of exponentials

    @property
    def negated(self) -> "Shape":
        return Shape(self.concave, self.convex)


def is_affine(term: Term) -> bool:
    return not term.flags & (CURVED | KINKED)


class Curvature:
    """`enclosures` bound the indices of the families, and x lies between `lower` and `upper`."""

    def __init__(self, enclosures: dict[Term, Interval], lower: Floats, upper: Floats) -> None:
        self._indices, self._lower, self._upper = enclosures, lower, upper
        self._ranges: dict[Term, Interval] = {}
        self._shapes: dict[Term, Shape] = {}

    def is_convex(self, root: Term) -> bool:
        for term in ordered([root], self._shapes, lambda each: not is_affine(each)):
            self._shapes[term] = shape = self._rule(term)
            if not (shape.convex or shape.concave):
                return False  # No rule makes anything of such an argument.
        return self._shape(root).convex

    def _shape(self, term: Term) -> Shape:
        return Shape(True, True) if is_affine(term) else self._shapes[term]

    def range(self, root: Term) -> Interval:
        """Bounds on a term. They also draw on the variables' bounds and on the data."""
        for term in ordered([root], self._ranges):
            if term.operation == "input":
                self._ranges[term] = self._indices.get(term, UNKNOWN)
            elif term.operation == "entry":
                at = term.arguments[1].value
                at = slice(None) if at is None else np.asarray(at, dtype=np.int64)
                self._ranges[term] = Interval(float(self._lower[at].min()), float(self._upper[at].max()))
            elif term.operation == "take" and _is_small(data := term.arguments[0].value):
                self._ranges[term] = Interval(float(data.min()), float(data.max()))
            elif term.operation == "sum" and term.over:
                body, count = enclose(term.arguments[0], self._ranges), term.over.length
                self._ranges[term] = Interval(count * body.low, count * body.high)
            elif term.operation in NEVER_NEGATIVE and not enclose(term, self._ranges).low >= 0:
                self._ranges[term] = Interval(0, math.inf)
        return enclose(root, self._ranges)

    def _rule(self, term: Term) -> Shape:
        operation, first = term.operation, term.arguments[0]
        if operation == "add":
            return self._sum(addends(term))
        if operation == "choose":
            return Shape() if first.flags & VARYING else self._sum([(b, False) for b in term.arguments[1:]])
        if operation in ("multiply", "divide"):
            return self._product(term)
        if operation == "power":
            return self._power(*term.arguments)
        if operation in _EVEN_CONVEX:
            convex = all(map(self._size_is_convex, term.arguments))
            return Shape(convex, root_is_convex=convex and operation == "square")
        if operation in ("max", "min"):
            options = self._sum([(option, False) for option in term.arguments])
            return Shape(options.convex and operation == "max", options.concave and operation == "min")
        inner = self._shape(first)
        if operation in _RISING_CONVEX:
            return Shape(inner.convex, log_is_convex=inner.convex and operation != "expm1")
        if operation in _RISING_CONCAVE:
            return Shape(inner.root_is_convex if operation == "sqrt" else inner.log_is_convex, inner.concave)
        return {"sum": inner, "negative": inner.negated, "largest": Shape(inner.convex)}.get(
            operation, Shape()
        )

    def _sum(self, parts: list[tuple[Term, bool]]) -> Shape:
        """Roots and logarithms stay convex only if nothing is subtracted, and no constant is negative."""
        varying = [(part, minus) for part, minus in parts if part.flags & VARYING]
        shapes = [self._shape(part).negated if minus else self._shape(part) for part, minus in varying]
        shape = Shape(*map(all, zip(*shapes, strict=True)))
        if (shape.root_is_convex or shape.log_is_convex) and not all(
            part.flags & VARYING or (not minus and self.range(part).low >= 0) for part, minus in parts
        ):
            return Shape(shape.convex, shape.concave)
        return shape

    def _product(self, term: Term) -> Shape:
        left, right = term.arguments
        if left.flags & right.flags & VARYING:
            return self._product_of_varying(term)
        varying, factor = (left, right) if left.flags & VARYING else (right, left)
        shape = self._shape(varying)
        if term.operation == "divide" and varying is right:
            shape = self._power(right, term.graph.number(-1))
        return self._scaled(shape, [factor])

    def _scaled(self, shape: Shape, factors: list[Term]) -> Shape:
        for bounds in map(self.range, factors):
            shape = shape if bounds.low >= 0 else shape.negated if bounds.high <= 0 else Shape()
        return shape

    def _product_of_varying(self, term: Term) -> Shape:
        """Multiples of u*u, as in 0.1*x @ x, and of u*log(u). Also squares over a positive divisor."""
        left, right = term.arguments
        if term.operation == "divide":
            positive = self._shape(right).concave and self.range(right).low >= 0
            return Shape(self._shape(left).root_is_convex and positive)
        (first, factors), (second, more) = _unscaled(left), _unscaled(right)
        inner, outer = (first, second) if is_affine(first) else (second, first)
        is_entropy = outer.operation in LOGARITHMS and outer.arguments[0] is inner
        convex = is_affine(inner) and (outer is inner or is_entropy)
        return self._scaled(Shape(convex), factors + more)

    def _power(self, base: Term, exponent: Term) -> Shape:
        if exponent.flags & VARYING:
            convex = not base.flags & VARYING and is_affine(exponent) and self.range(base).low > 0
            return Shape(convex, log_is_convex=convex)
        degree, inner = self.range(exponent), self._shape(base)
        if degree.low == degree.high > 0 and degree.low % 2 == 0:
            return Shape(self._size_is_convex(base))
        fractional = degree.low == degree.high and degree.low % 1 != 0
        # A fractional power is defined only for a base >= 0, which is a convex set if the base is concave.
        if not ((fractional and inner.concave) or self.range(base).low >= 0):
            return Shape()
        if degree.low >= 1:
            return Shape(inner.convex)
        return Shape(
            inner.concave and degree.high <= 0, inner.concave and 0 <= degree.low <= degree.high <= 1
        )

    def _size_is_convex(self, term: Term) -> bool:
        """Whether the absolute value of the term is convex."""
        if is_affine(term):
            return True
        shape = self._shape(term)
        return (shape.convex and self.range(term).low >= 0) or (shape.concave and self.range(term).high <= 0)


def _unscaled(term: Term) -> tuple[Term, list[Term]]:
    """The term without those of its factors and divisors that hold no variables, and these."""
    factors = []
    while term.operation in ("multiply", "divide"):
        rest, factor = term.arguments
        if term.operation == "multiply" and factor.flags & VARYING:
            rest, factor = factor, rest
        if factor.flags & VARYING:
            break
        term = rest
        factors.append(factor)
    return term, factors


def _is_small(data: object) -> bool:
    return isinstance(data, np.ndarray) and data.dtype.kind in "fi" and 0 < data.size <= _LARGEST_READ


def sums_cones(root: Term) -> bool:
    """Whether a term adds up many roots of variables, as a sum of norms does."""
    varying = ordered([root], within=lambda each: not is_affine(each))
    cones = [term for term in varying if term.operation in ("sqrt", "hypot")]
    return any(cone.axes - {MEMBER} for cone in cones)


def is_quadratic(root: Term) -> bool:
    """Whether a term is a polynomial of degree two at most, so that its Hessian is the same at every x."""
    for term in ordered([root], within=lambda each: not is_affine(each)):
        if term.operation in ("add", "negative", "sum"):
            continue
        if term.operation == "multiply" and not all(each.flags & VARYING for each in term.arguments):
            continue
        if term.operation == "divide" and not term.arguments[1].flags & VARYING:
            continue
        if term.operation not in ("multiply", "square") or not all(map(is_affine, term.arguments)):
            return False
    return True


def sole_denominator(error: Term) -> Term | None:
    """q, if the term is like w*abs(p/q - f), where p and q are affine, and w and f hold no variables."""
    term, kinks = error, 0
    while not is_affine(term):
        varying = [each for each in term.arguments if each.flags & VARYING]
        if term.operation == "divide" and term.arguments[1].flags & VARYING:
            return term.arguments[1] if kinks == 1 and all(map(is_affine, varying)) else None
        if len(varying) > 1 or term.operation not in ("abs", "add", "negative", "multiply", "divide"):
            return None
        term, kinks = varying[0], kinks + (term.operation == "abs")
    return None
