"""Ball arithmetic on arrays of doubles: a midpoint, and a radius that covers all rounding.

It assumes that NumPy's elementary functions are right to 4 units in the last place. A ball with a part
that is not finite stands for any number at all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from minimax_cli.model.exact.enclosure import EPSILON, UNDERFLOW
from minimax_cli.model.numeric.operations import OPERATIONS
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.problem import Floats

UNIT_ROUNDOFF = EPSILON / 2
_LIBRARY_ERROR = 8 * UNIT_ROUNDOFF
# Radii are themselves rounded to nearest. They are widened by this much wherever they are used, which
# covers millions of such roundings.
_WIDENED = 1 + 2.0**-30
_NARROW = 2.0**-20  # A ball of no more than this relative radius is squared as any product is.
_SPECIAL_BITS = 80  # Arb's precision for the special functions of doubles
_GENTLE = frozenset({"sin", "cos", "hypot"})  # their slopes are at most 1


class Ball:
    """`ends` are set where they are known more sharply than the radius can say, as for a cell."""

    __slots__ = ("ends", "mid", "radius")

    def __init__(self, mid: Any, radius: Any, ends: tuple[Floats, Floats] | None = None) -> None:
        self.mid = mid
        self.radius = radius
        self.ends = ends

    def __getitem__(self, which: Any) -> Ball:
        return Ball(self.mid[which], self.radius[which])


_NO_RADIUS = np.float64(0)


class DoubleBalls:
    """Satisfies `enclosure.BallArithmetic`."""

    bits = 53

    def exactly(self, values: Any) -> Ball:
        return Ball(values + _NO_RADIUS, _NO_RADIUS)

    def literal(self, value: float, text: str) -> Ball:
        return Ball(value, UNIT_ROUNDOFF * abs(value) + UNDERFLOW)

    def rationals(self, values: Sequence[Any]) -> Any:
        mid = np.array([float(value) for value in values])
        rounded = np.array([value != near for value, near in zip(values, mid.tolist(), strict=True)])
        return Ball(mid, rounded * (UNIT_ROUNDOFF * abs(mid) + UNDERFLOW)) if rounded.any() else mid

    def between(self, low: Any, high: Any) -> Ball:
        mid = 0.5 * low + 0.5 * high
        return Ball(mid, np.maximum(high - mid, mid - low), (low, high))

    def ends(self, a: Ball) -> tuple[Floats, Floats]:
        if a.ends is not None:
            return a.ends
        if a.radius is _NO_RADIUS:
            return a.mid, a.mid
        reach = self.radius(a) + (a.radius > 0) * EPSILON * abs(a.mid)
        return np.fmax(a.mid - reach, -np.inf), np.fmin(a.mid + reach, np.inf)

    def highest(self, a: Ball) -> Any:
        """An upper bound on all the balls, in fewer passes than `ends` takes. NaN if there is none."""
        mid, radius = np.max(a.mid), np.max(a.radius) * _WIDENED
        return np.nextafter(mid + radius, np.inf) if np.isfinite(np.min(a.mid)) else np.nan

    def parts(self, a: Ball) -> tuple[Floats, Floats]:
        return a.mid, self.radius(a)

    def radius(self, a: Ball) -> Floats:
        return a.radius * _WIDENED

    def widened(self, a: Ball, amount: Any) -> Ball:
        return Ball(a.mid, a.radius + amount)

    def negative(self, a: Ball) -> Ball:
        return Ball(-a.mid, a.radius)

    def add(self, a: Ball, b: Ball, subtract: bool) -> Ball:
        mid = a.mid - b.mid if subtract else a.mid + b.mid
        return Ball(mid, UNIT_ROUNDOFF * abs(mid) + (a.radius + b.radius))

    def multiply(self, a: Ball, b: Ball) -> Ball:
        mid = a.mid * b.mid
        radius = UNIT_ROUNDOFF * abs(mid) + UNDERFLOW
        if a.radius is not _NO_RADIUS:
            radius += a.radius * (abs(b.mid) + b.radius)
        if b.radius is not _NO_RADIUS:
            radius += b.radius * abs(a.mid)
        return Ball(mid, radius)

    def divide(self, a: Ball, b: Ball) -> Ball:
        mid = a.mid / b.mid
        least = abs(b.mid) - b.radius * _WIDENED
        spread = (a.radius + b.radius * abs(mid)) / (least * (least > 0) + _NO_RADIUS)
        return Ball(mid, abs(spread) + UNIT_ROUNDOFF * abs(mid) + UNDERFLOW)

    def square(self, a: Ball) -> Ball:
        if not np.any(a.radius > _NARROW * abs(a.mid)):
            return self.multiply(a, a)
        least, most = self._sizes(a)
        return self._spanning(least * least, most * most, UNIT_ROUNDOFF)

    def whole_power(self, a: Ball, exponent: Any) -> Ball:
        if a.radius is _NO_RADIUS:
            return self._near(np.power(a.mid, exponent))
        low, high = self.ends(a)
        one, other = np.power(low, exponent), np.power(high, exponent)
        if np.any(through_zero := (low <= 0) & (high >= 0)):
            even = through_zero & (exponent > 0) & (exponent % 2 == 0)
            one, other = np.where(even, 0.0, one), np.where(even, np.maximum(one, other), other)
            one = np.where(through_zero & (exponent < 0), np.nan, one)
        return self._spanning(one, other, _LIBRARY_ERROR)

    def real_power(self, a: Ball, exponent: Ball) -> Ball:
        low, high = self.ends(a)
        bases = np.maximum(low, 0.0), np.where(high < 0, np.nan, high)
        corners = np.broadcast_arrays(*(np.power(u, v) for u in bases for v in self.ends(exponent)))
        return self._spanning(np.min(corners, axis=0), np.max(corners, axis=0), _LIBRARY_ERROR)

    def select(self, surely: Any, possibly: Any, a: Ball, b: Ball) -> Ball:
        mid, radius = np.where(surely, a.mid, b.mid), np.where(surely, a.radius, b.radius)
        if surely is not possibly and np.any(undecided := surely != possibly):
            (low, high), (other_low, other_high) = self.ends(a), self.ends(b)
            hull = self.between(np.minimum(low, other_low), np.maximum(high, other_high))
            mid, radius = np.where(undecided, hull.mid, mid), np.where(undecided, hull.radius, radius)
        return Ball(mid[()], radius[()])

    def reduce(self, operation: str, a: Ball, level: int, rank: int) -> Ball:
        mid, radius = np.broadcast_arrays(a.mid, a.radius)
        count, combine = mid.shape[-1 - level], OPERATIONS[operation]
        if operation == "sum":
            spread = radius + (count * UNIT_ROUNDOFF * _WIDENED) * abs(mid)
            return Ball(combine(mid, level, rank), combine(spread, level, rank))
        if operation == "largest":
            low, high = self.ends(Ball(mid, radius))
            return self.between(combine(low, level, rank), combine(high, level, rank))
        product = combine(mid, level, rank)
        most = combine(abs(mid) + radius * _WIDENED + UNDERFLOW, level, rank)
        return Ball(product, most * (1 + 6 * count * UNIT_ROUNDOFF) - abs(product) + UNDERFLOW)

    def polynomial(self, name: str, details: Sequence[Any], y: Ball, size: Any) -> Ball:
        # Each step of the recurrence rounds a few times, and a rounding grows at most linearly after it.
        rounding = 4 * UNIT_ROUNDOFF * np.square(details[0] + 1.0) * size
        return Ball(OPERATIONS[name](*details, y.mid), rounding)

    def function(self, name: str, arguments: Sequence[Ball]) -> Ball:
        primitive, a = PRIMITIVES[name], arguments[0]
        if not in_doubles(name):
            return self._by_arb(name, arguments)
        function = OPERATIONS[name]
        if all(each.radius is _NO_RADIUS for each in arguments):
            return self._near(function(*(each.mid for each in arguments)))
        if name in _GENTLE:
            ball = self.widened(self._near(function(*(each.mid for each in arguments))), a.radius)
            if name == "hypot":
                return self.widened(ball, arguments[1].radius)
            narrow = ball.radius < 1
            return ball if np.all(narrow) else self.select(narrow, narrow, ball, Ball(0.0, 1.0))
        if name == "tan":
            return self.divide(self.function("sin", arguments), self.function("cos", arguments))
        low, high = self._sizes(a) if name == "cosh" else self.ends(a)
        least, most = primitive.domain
        return self._spanning(
            function(np.maximum(low, least)), function(np.minimum(high, most)), _LIBRARY_ERROR
        )

    def _by_arb(self, name: str, arguments: Sequence[Ball]) -> Ball:
        """SciPy promises no accuracy for its special functions."""
        from minimax_cli.model.exact.arb_balls import ArbBalls

        with ArbBalls(_SPECIAL_BITS) as balls:
            wide = [balls.between(*self.ends(each)) for each in arguments]
            return Ball(*balls.parts(balls.function(name, wide)))

    def _sizes(self, a: Ball) -> tuple[Floats, Floats]:
        low, high = self.ends(a)
        return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)

    def _near(self, value: Any) -> Ball:
        return Ball(value, _LIBRARY_ERROR * abs(value) + UNDERFLOW)

    def _spanning(self, one: Any, other: Any, error: float) -> Ball:
        """A ball round two values, each of which has the given relative error."""
        mid, half = 0.5 * one + 0.5 * other, 0.5 * abs(one - other)
        return Ball(mid, half + (error + UNIT_ROUNDOFF) * abs(mid) + UNDERFLOW)


def in_doubles(name: str) -> bool:
    """Whether a function is enclosed without Arb."""
    monotone = PRIMITIVES[name].numeric.startswith("np.") and PRIMITIVES[name].monotone
    return bool(monotone) or name in _GENTLE or name in ("tan", "cosh")
