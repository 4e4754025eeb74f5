"""Ball arithmetic at any precision, on NumPy arrays of Arb's numbers."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import flint
import numpy as np
from flint import arb

from minimax_cli.model.exact.enclosure import EPSILON, UNDERFLOW
from minimax_cli.model.exact.exact_graph import literal_ratio
from minimax_cli.model.numeric.operations import OPERATIONS, reducer
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.problem import Floats

_lock = threading.RLock()  # flint has one precision for the whole process


def as_arb(value: Fraction | float) -> arb:
    numerator, denominator = value.as_integer_ratio()
    return arb(numerator) / denominator


def as_fraction(ball: arb) -> Fraction:
    """The midpoint."""
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


class ArbArray:
    """`ends` are set where they are known more sharply than the radii can say, as for a cell."""

    __slots__ = ("balls", "ends")

    def __init__(self, balls: Any, ends: tuple[Floats, Floats] | None = None) -> None:
        self.balls = np.asarray(balls, dtype=object)
        self.ends = ends

    def __getitem__(self, which: Any) -> ArbArray:
        return ArbArray(self.balls[which])


def _each(function: Callable[..., Any], count: int = 1) -> np.ufunc:
    return np.frompyfunc(function, count, 1)


def _doubles(balls: Any) -> Floats:
    return np.asarray(balls, dtype=object).astype(float)


def _between(low: float, high: float) -> arb:
    return arb(low) if low == high else arb(low).union(high)


def _square(a: arb) -> arb:
    return a * a if a > 0 or a < 0 else (a * a).nonnegative_part()


def _whole_power(a: arb, exponent: float) -> arb:
    if a > 0 or a < 0 or exponent <= 0:
        return a ** int(exponent)
    ends = (a.lower() ** int(exponent)).union(a.upper() ** int(exponent))
    return ends.union(0)


def _real_power(a: arb, exponent: arb) -> arb:
    if a > 0 or not (exponent > 0 and a.upper() >= 0):
        return a**exponent
    return (a.upper() ** exponent).union(0)


@cache
def _primitive(name: str) -> np.ufunc:
    primitive = PRIMITIVES[name]
    least, most = primitive.domain

    def enclose(*arguments: arb) -> arb:
        value = primitive.on_balls(flint, *arguments)
        if value.is_finite() or not primitive.monotone or not arguments[0].is_finite():
            return value
        # The ball reaches beyond the function's domain, where there is nothing to bound.
        low, high = arguments[0].lower(), arguments[0].upper()
        low, high = arb(least) if low < least else low, arb(most) if high > most else high
        return primitive.on_balls(flint, low).union(primitive.on_balls(flint, high))

    return _each(enclose, primitive.arity)


class ArbBalls:
    """Satisfies `enclosure.BallArithmetic` inside a `with` block, which sets the precision."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self._outer: list[int] = []

    @staticmethod
    def current() -> ArbBalls:
        """For use inside a block that is open already."""
        return ArbBalls(flint.ctx.prec)

    def __enter__(self) -> ArbBalls:
        _lock.acquire()
        self._outer.append(flint.ctx.prec)
        flint.ctx.prec = self.bits
        return self

    def __exit__(self, *_: object) -> None:
        flint.ctx.prec = self._outer.pop()
        _lock.release()

    def exactly(self, values: Any) -> ArbArray:
        return ArbArray(_each(arb)(np.asarray(values, dtype=float)), (values, values))

    def literal(self, value: float, text: str) -> ArbArray:
        if (name := text.lstrip("-")) in ("pi", "e"):
            constant = arb.pi() if name == "pi" else arb.const_e()
            return ArbArray(constant if value > 0 else -constant)
        numerator, denominator = literal_ratio(text)
        return ArbArray(arb(numerator) / denominator)

    def rationals(self, values: Sequence[Any]) -> ArbArray:
        return ArbArray([as_arb(value) for value in values])

    def between(self, low: Any, high: Any) -> ArbArray:
        return ArbArray(_each(_between, 2)(np.asarray(low, float), np.asarray(high, float)), (low, high))

    def ends(self, a: ArbArray) -> tuple[Floats, Floats]:
        if a.ends is not None:
            return a.ends
        mid, radius = self.parts(a)
        reach = radius + (radius > 0) * EPSILON * np.abs(mid)
        return np.fmax(mid - reach, -np.inf), np.fmin(mid + reach, np.inf)

    def parts(self, a: ArbArray) -> tuple[Floats, Floats]:
        mid = _doubles(a.balls)
        rest = _each(lambda ball, near: (ball - near).abs_upper(), 2)(a.balls, mid)
        inexact = np.asarray(_each(lambda each: not each.is_zero())(rest), dtype=bool)
        return mid[()], (_doubles(rest) * (1 + 2 * EPSILON) + inexact * UNDERFLOW)[()]

    def radius(self, a: ArbArray) -> Floats:
        return _doubles(_each(arb.rad)(a.balls)) + UNDERFLOW * ~np.asarray(_each(arb.is_exact)(a.balls), bool)

    def widened(self, a: ArbArray, amount: Any) -> ArbArray:
        if not np.any(amount):
            return a
        return ArbArray(a.balls + _each(lambda radius: arb(0, radius))(amount))

    def negative(self, a: ArbArray) -> ArbArray:
        return ArbArray(-a.balls)

    def add(self, a: ArbArray, b: ArbArray, subtract: bool) -> ArbArray:
        return ArbArray(a.balls - b.balls if subtract else a.balls + b.balls)

    def multiply(self, a: ArbArray, b: ArbArray) -> ArbArray:
        return ArbArray(a.balls * b.balls)

    def divide(self, a: ArbArray, b: ArbArray) -> ArbArray:
        return ArbArray(a.balls / b.balls)

    def square(self, a: ArbArray) -> ArbArray:
        return ArbArray(_each(_square)(a.balls))

    def whole_power(self, a: ArbArray, exponent: Any) -> ArbArray:
        return ArbArray(_each(_whole_power, 2)(a.balls, exponent))

    def real_power(self, a: ArbArray, exponent: ArbArray) -> ArbArray:
        return ArbArray(_each(_real_power, 2)(a.balls, exponent.balls))

    def select(self, surely: Any, possibly: Any, a: ArbArray, b: ArbArray) -> ArbArray:
        chosen = np.where(surely, a.balls, b.balls)
        if np.any(undecided := np.broadcast_to(surely != possibly, chosen.shape)):
            sides = (np.broadcast_to(each.balls, chosen.shape)[undecided] for each in (a, b))
            chosen[undecided] = _each(arb.union, 2)(*sides)
        return ArbArray(chosen)

    def reduce(self, operation: str, a: ArbArray, level: int, rank: int) -> ArbArray:
        if operation == "largest":  # NumPy's own would compare the balls, and drop one that overlaps another.
            return ArbArray(reducer(np.frompyfunc(arb.max, 2, 1))(a.balls, level, rank))
        return ArbArray(OPERATIONS[operation](a.balls, level, rank))

    def polynomial(self, name: str, details: Sequence[Any], y: ArbArray, size: Any) -> ArbArray:
        degree = np.asarray(details[0]).astype(np.int64)
        highest = int(degree.max(initial=0))
        point = ArbArray(_each(arb.mid)(y.balls)).balls
        order = self.exactly(details[1]).balls if name == "gegenbauer" else None
        shape = np.broadcast_shapes(point.shape, () if order is None else order.shape)
        table = np.full((highest + 2, *shape), arb(0), dtype=object)  # The last row serves negative degrees.
        table[0] = arb(1)
        # The recurrence multiplies a radius by up to 1 + sqrt(2) at each step.
        with ArbBalls(self.bits + 2 * highest):
            twice = 2 * point
            for k in range(1, highest + 1):
                if order is None:
                    table[k] = twice * table[k - 1] - table[k - 2] if k > 1 else point[()]
                else:
                    rising, falling = (order + (k - 1)) / k, (2 * order + (k - 2)) / k
                    table[k] = rising * twice * table[k - 1] - falling * table[k - 2]
        entries = np.arange(math.prod(shape)).reshape(shape)
        return ArbArray(table.reshape(len(table), -1)[np.maximum(degree, -1), entries])

    def function(self, name: str, arguments: Sequence[ArbArray]) -> ArbArray:
        return ArbArray(_primitive(name)(*(each.balls for each in arguments)))
