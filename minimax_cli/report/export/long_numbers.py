"""Numbers with more digits than a double, for exporting a result's `precise_variables`."""

import math
import operator
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from minimax_cli.model.exact.arb_balls import ArbBalls, as_fraction
from minimax_cli.model.exact.enclosure import Unbounded, apply_primitive
from minimax_cli.model.exact.exact_graph import literal_ratio
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export.formula import Formula, Formulas
from minimax_cli.report.formatting import decimal_figure

FEWEST_DIGITS = 36  # which give back any long double, even of 113 bits
GUARD_DIGITS = 20  # for the rounding of constants as they are combined
EXACT_RULES: dict[str, Callable[..., Any]] = {"abs": abs, "max": max, "min": min}
# NumPy's own would turn a `LongNumber` into a double.
_OPERATORS = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
}


def _arithmetic(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: "LongNumber", other: float) -> float:
        if not math.isfinite(other):
            pair: tuple[Any, Any] = (float(self), other)
            return operation(*(pair[::-1] if reflected else pair))
        pair = (self.exact, other.exact if isinstance(other, LongNumber) else Fraction(other))
        return long_number(operation(*(pair[::-1] if reflected else pair)), self.digits)

    return method


class LongNumber(float):
    """The nearest double, with the value itself. It prints and compares as `shown`, which has `digits`."""

    exact: Fraction
    shown: Decimal
    digits: int

    def __repr__(self) -> str:
        text = decimal_figure(self.shown)
        return text if "." in text or "e" in text else text + ".0"

    def __eq__(self, other: object) -> bool:
        return self.shown == (other.shown if isinstance(other, LongNumber) else other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.shown)

    def __neg__(self) -> float:
        return long_number(-self.exact, self.digits)

    def __abs__(self) -> float:
        return long_number(abs(self.exact), self.digits)

    def is_integer(self) -> bool:
        return self.shown == int(self)

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, reflected=True)


def long_number(value: Fraction, digits: int) -> float:
    """A value beyond the range of doubles is infinite, as it is in a solve."""
    kept, context = Context(digits + GUARD_DIGITS).divide(*value.as_integer_ratio()), Context(digits)
    if math.isinf(near := float(kept)):
        return near
    number = LongNumber(near)
    number.exact, number.shown, number.digits = Fraction(kept), kept.normalize(context), digits
    return number


class LongFormulas(Formulas):
    """Works out constants to as many digits as the point has."""

    def __init__(self, point: Sequence[Fraction]) -> None:
        super().__init__()
        # A decimal has no more digits than its numerator and denominator have bits.
        decimals = [
            Context(sum(part.bit_length() for part in ratio)).divide(*ratio)
            for ratio in map(Fraction.as_integer_ratio, point)
        ]
        self._digits = max(FEWEST_DIGITS, *(len(each.as_tuple().digits) for each in decimals))
        self._balls = ArbBalls(4 * (self._digits + GUARD_DIGITS))

    def value(self, value: Any) -> float:
        if isinstance(value, LongNumber):
            return value
        if not math.isfinite(value):
            return float(value)
        return long_number(value if isinstance(value, Fraction) else Fraction(float(value)), self._digits)

    def literal(self, value: float, text: str) -> Formula:
        if value == 0 or math.isinf(value):
            return self.number(value)
        if text.lstrip("-") not in ("pi", "e"):
            return self.number(Fraction(*literal_ratio(text)))
        with self._balls as balls:
            return self.number(as_fraction(balls.literal(value, text).balls.item()))

    def call(self, function: str, *parts: Formula) -> Formula:
        """Conditions and steps are decided in doubles, as they are in a solve."""
        rough = super().call(function, *parts)
        if not all(isinstance(each.detail, LongNumber) for each in (rough, *parts)):
            return rough
        values = [part.detail.exact for part in parts]
        if function in EXACT_RULES:
            return self.number(EXACT_RULES[function](*values))
        if function != "power" and (function not in PRIMITIVES or PRIMITIVES[function].kind != "smooth"):
            return rough
        with self._balls as balls:
            arguments = [balls.rationals([each]) for each in values]
            try:
                (ball,) = (
                    arguments[0].balls ** arguments[1].balls
                    if function == "power"
                    else apply_primitive(balls, function, arguments).balls
                )
            except Unbounded:
                return rough
            if not ball.is_finite() or (rough.detail == 0 and abs(ball) < math.ulp(0.0)):
                return rough
            return self.number(0 if ball.contains(0) else as_fraction(ball))

    def _step(self, step: Any, left: float, right: float) -> float:
        if not (math.isfinite(left) and math.isfinite(right) and right != 0):
            return left if right == 0 and step in (np.add, np.subtract) else step(left, right)
        return _OPERATORS[step](self.value(left), right)
