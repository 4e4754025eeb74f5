"""Terms of the exact graph in ball arithmetic: each result contains the true value.

A value is a plain array where doubles hold it exactly, and otherwise a ball. A bound holds wherever the
formula is defined: the part of a ball that lies outside a function's domain is left out.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from minimax_cli.model.exact.exact_graph import (
    DISCRETE,
    EXACT_ON_WHOLE_NUMBERS,
    LOOK_UPS,
    NEVER_ROUNDING,
    STEPS,
    ExactGraph,
    is_whole,
)
from minimax_cli.model.graph.terms import MEMBER, VARYING, Term, evaluate, ordered, width
from minimax_cli.model.numeric.operations import COMPARISONS, CONDITIONS, OPERATIONS
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.problem import Floats

EPSILON = 2.0**-52
UNDERFLOW = 2.0**-1000  # a radius that covers whatever doubles lose near zero
_PLAIN = (np.ndarray, np.generic)
_WHOLE_VALUED = frozenset({"floor", "ceil", "rint", "sign", "count_from"})
_ROUNDED_UP = 1 + 2.0**-50  # a factor that covers a few roundings
_SUM_ROUNDED_UP = 1 + 2.0**-40  # one that covers those of a sum
_RECURRENCE_MARGIN = 1.001  # and one that covers those of a polynomial's recurrence
ORTHOGONAL_POLYNOMIALS = frozenset(name for name, each in PRIMITIVES.items() if each.polynomial)
_NUMBERS_AT_ONCE = 1 << 17  # in one array of balls


class Unbounded(Exception):
    """The formula has a form for which there is no enclosure. The argument says which."""


class BallArithmetic(Protocol):
    """Operations on arrays of balls, which broadcast as the plain ones do."""

    bits: int

    def exactly(self, values: Any) -> Any: ...

    def literal(self, value: float, text: str) -> Any: ...

    def rationals(self, values: Sequence[Any]) -> Any:
        """A vector of floats or fractions, as something that can be subscripted."""

    def between(self, low: Any, high: Any) -> Any: ...

    def ends(self, a: Any) -> tuple[Floats, Floats]:
        """Doubles below and above the ball, infinite if nothing is known."""

    def parts(self, a: Any) -> tuple[Floats, Floats]:
        """The midpoint and radius of a ball in doubles that contains this one."""

    def radius(self, a: Any) -> Floats:
        """An upper bound on the ball's own radius."""

    def widened(self, a: Any, amount: Any) -> Any: ...

    def negative(self, a: Any) -> Any: ...

    def add(self, a: Any, b: Any, subtract: bool) -> Any: ...

    def multiply(self, a: Any, b: Any) -> Any: ...

    def divide(self, a: Any, b: Any) -> Any: ...

    def square(self, a: Any) -> Any: ...

    def whole_power(self, a: Any, exponent: Any) -> Any: ...

    def real_power(self, a: Any, exponent: Any) -> Any:
        """Over the part of the base that is not negative."""

    def select(self, surely: Any, possibly: Any, a: Any, b: Any) -> Any:
        """`a` where a condition surely holds, `b` where it cannot, and elsewhere a ball round both."""

    def reduce(self, operation: str, a: Any, level: int, rank: int) -> Any: ...

    def polynomial(self, name: str, details: Sequence[Any], y: Any, size: Any) -> Any:
        """An orthogonal polynomial at the midpoint of y. It is at most `size` from 0 to there."""

    def function(self, name: str, arguments: Sequence[Any]) -> Any: ...


class Steps(NamedTuple):
    """The least and greatest value over a cell of a condition, a subscript or another step function."""

    low: Any
    high: Any


class EnclosureProgram:
    """Encloses some terms. The `moving` terms are given as balls, and the other inputs as plain values."""

    def __init__(self, outputs: Sequence[Term], moving: Iterable[Term] = ()) -> None:
        graph = outputs[0].graph
        assert isinstance(graph, ExactGraph)
        self._graph, self._outputs = graph, outputs
        given = {graph.x, *moving}
        self._moves, self._whole = set(given), set()
        for term in ordered(outputs, given):
            if term.flags & VARYING or not self._moves.isdisjoint(term.arguments):
                self._moves.add(term)
            elif term.operation in _WHOLE_VALUED or (
                term.operation in EXACT_ON_WHOLE_NUMBERS and all(map(self._is_whole, term.arguments))
            ):
                self._whole.add(term)
        self.steps = ordered(outputs, given, within=lambda term: not self._is_plain(term))
        self._last_use: dict[Term, Term | None] = {
            argument: term for term in self.steps for argument in term.arguments
        }
        self._last_use.update(dict.fromkeys(outputs))

    def _is_whole(self, term: Term) -> bool:
        if self._graph.is_exact(term):
            return term.operation == "detail" or is_whole(term.value)
        return term in self._whole

    def _is_plain(self, term: Term) -> bool:
        steady = term not in self._moves and (term.operation in DISCRETE or term.operation == "input")
        return steady or self._graph.is_exact(term)

    @np.errstate(all="ignore")
    def __call__(
        self, arithmetic: BallArithmetic, plain: Mapping[Term, Any], balls: Mapping[Term, Any]
    ) -> list[Any]:
        """A ball for each output, or `Steps` for a condition. `balls` has x and the moving terms."""
        doubles, values, rules = dict(plain), dict(balls), _Rules(arithmetic)

        def value_of(term: Term, as_double: bool = False) -> Any:
            return values[term] if term in values and not as_double else evaluate(term, doubles)

        for term in self.steps:
            # A threshold is the double that the fast evaluation uses.
            compared = term.operation in COMPARISONS
            arguments = [value_of(each, compared and each not in self._moves) for each in term.arguments]
            values[term] = self._plainly(term, arguments)
            if values[term] is None and term.operation == "mod":
                a, b = (value_of(each, as_double=True) for each in term.arguments)
                values[term] = rules.remainder(arguments[0], arguments[1], np.rint((a - np.mod(a, b)) / b))
            elif values[term] is None:
                values[term] = rules.apply(term, arguments)
            for each in term.arguments:
                if self._last_use[each] is term:
                    values.pop(each, None)
        return [
            (rules.steps if _is_condition(term) else rules.ball)(value_of(term)) for term in self._outputs
        ]

    def _plainly(self, term: Term, arguments: list[Any]) -> Any:
        """The term's value, if doubles give it without rounding."""
        exact = term.operation in NEVER_ROUNDING or term.operation == "entry"
        if not (exact or term in self._whole):
            return None
        numbers = zip(arguments, term.arguments, strict=True)
        if not all(isinstance(value, _PLAIN) or each.operation == "detail" for value, each in numbers):
            return None
        value = OPERATIONS[term.operation](*arguments)
        return value if exact or is_whole(value) else None


def numbers_in(step: Term) -> int:
    """How many balls the step works on: for each member, if it depends on the member."""
    return width(step.arguments[0].axes if step.over else step.axes)


def members_at_once(steps: Sequence[Term]) -> int:
    widest = max((numbers_in(step) for step in steps if MEMBER in step.axes), default=1)
    return max(1, _NUMBERS_AT_ONCE // max(widest, 1))


def apply_primitive(arithmetic: BallArithmetic, name: str, arguments: Sequence[Any]) -> Any:
    """A primitive of balls. A polynomial's degree and order must be balls of no radius."""
    if name in ORTHOGONAL_POLYNOMIALS:
        details = [arithmetic.parts(each)[0] for each in arguments[:-1]]
        return _Rules(arithmetic).polynomial(name, details, arguments[-1])
    return arithmetic.function(name, arguments)


def _is_condition(term: Term) -> bool:
    return term.operation in CONDITIONS or isinstance(term.value, np.bool_)


class _Rules:
    """The enclosure of each operation, in terms of one arithmetic."""

    def __init__(self, arithmetic: BallArithmetic) -> None:
        self._balls = arithmetic

    def ball(self, value: Any) -> Any:
        if isinstance(value, Steps):
            return self._balls.between(value.low + 0.0, value.high + 0.0)
        return self._balls.exactly(value) if isinstance(value, _PLAIN) else value

    def steps(self, value: Any) -> Steps:
        if isinstance(value, Steps):
            return value
        return Steps(value, value) if isinstance(value, _PLAIN) else Steps(*self._balls.ends(value))

    def apply(self, term: Term, arguments: list[Any]) -> Any:
        operation, balls, ball = term.operation, self._balls, self.ball
        match operation:
            case "multiply" | "divide" | "negative" | "square":
                return getattr(balls, operation)(*map(ball, arguments))
            case "add":
                negated, (total, *rest) = arguments[0], map(ball, arguments[1:])
                total = balls.negative(total) if negated[0] else total
                for minus, each in zip(negated[1:], rest, strict=True):
                    total = balls.add(total, each, minus)
                return total
            case "literal":
                return balls.literal(term.value, arguments[0])
            case "power" | "powers":
                return self._power(ball(arguments[0]), arguments[1])
            case "sum" | "prod" | "largest":
                return balls.reduce(operation, ball(arguments[0]), *arguments[1:])
            case "choose":
                return balls.select(*self.steps(arguments[0]), ball(arguments[1]), ball(arguments[2]))
            case "abs":
                return self._extreme(ball(arguments[0]), balls.negative(ball(arguments[0])), True)
            case "max" | "min":
                return self._extreme(ball(arguments[0]), ball(arguments[1]), operation == "max")
            case "harmonics":
                return arguments[0](ball(arguments[2])).enclose(arguments[1], ball(arguments[3]))
            case "top":  # a positive number that is not below the ball
                return np.maximum(balls.ends(ball(arguments[0]))[1], np.finfo(float).tiny)
            case "near_centre":
                return self._near_centre(ball(arguments[0]), arguments[1], list(map(ball, arguments[2:])))
            case "jump":
                low, high = self.steps(arguments[0])
                return np.where(low == high, 0.0, np.nan)[()]
        if operation in COMPARISONS and any(getattr(each, "ends", ()) is None for each in arguments):
            # Two balls may differ by less than their ends in doubles can show.
            arguments = [balls.add(ball(arguments[0]), ball(arguments[1]), True), np.float64(0)]
        if operation in CONDITIONS:
            return _condition(operation, *map(self.steps, arguments))
        if operation in STEPS or operation in LOOK_UPS:
            return self._stepwise(term, arguments)
        if operation in ORTHOGONAL_POLYNOMIALS:
            return self.polynomial(operation, arguments[:-1], ball(arguments[-1]))
        if operation not in PRIMITIVES:
            raise Unbounded(operation)
        return balls.function(operation, [ball(each) for each in arguments])

    def remainder(self, a: Any, b: Any, quotient: Any) -> Any:
        """The quotient is decided in doubles, as a condition is."""
        return self._balls.add(self.ball(a), self._balls.multiply(self.ball(b), self.ball(quotient)), True)

    def _near_centre(self, own: Any, weights: Sequence[tuple[int, bool]], higher: list[Any]) -> Any:
        """Narrow a Taylor coefficient. The members are the centres of some cells, and then those cells.

        Each higher coefficient has a weight, and says whether it counts over the cell or at the centre.
        """
        balls = self._balls
        low, high = np.broadcast_arrays(*balls.ends(own))
        count, reach = low.shape[-1] // 2, np.zeros(1)
        for (weight, over_cell), each in zip(weights, higher, strict=True):
            mid, radius = balls.parts(each)
            size = np.broadcast_to(np.abs(mid) + radius, low.shape)
            reach = reach + weight * (size[..., count:] if over_cell else size[..., :count])
        reach = np.tile(reach * _SUM_ROUNDED_UP, 2)
        least = np.fmax(low, np.nextafter(np.tile(low[..., :count], 2) - reach, -np.inf))
        most = np.fmin(high, np.nextafter(np.tile(high[..., :count], 2) + reach, np.inf))
        narrower = most - least < high - low
        return balls.select(narrower, narrower, balls.between(least, most), own)

    def _extreme(self, a: Any, b: Any, larger: bool) -> Any:
        low, high = self._balls.ends(self._balls.add(a, b, True))
        return self._balls.select(low >= 0, high > 0, *((a, b) if larger else (b, a)))

    def _power(self, base: Any, exponent: Any) -> Any:
        balls = self._balls
        low, high = self.steps(exponent)
        whole = (low == high) & (low == np.rint(low)) & np.isfinite(low)
        if np.all(whole):
            return balls.whole_power(base, low)
        real = balls.real_power(base, self.ball(exponent))
        # A negative base has a value at each whole exponent, which the real power leaves out.
        if np.any(doubtful := (np.floor(high) >= low) & (balls.ends(base)[0] < 0)):
            real = balls.widened(real, np.where(doubtful, np.inf, 0.0))
        if not np.any(whole):
            return real
        return balls.select(whole, whole, balls.whole_power(base, np.where(whole, low, 1.0)), real)

    def _stepwise(self, term: Term, arguments: list[Any]) -> Any:
        """Steps rise with their arguments, and a look-up is bounded if it has at most two candidates."""
        operation, function = term.operation, OPERATIONS[term.operation]
        sides = [
            Steps(value, value) if each.operation == "detail" or each is term.graph.x else self.steps(value)
            for value, each in zip(arguments, term.arguments, strict=True)
        ]
        first = function(*(side.low for side in sides))
        if all(side.low is side.high for side in sides):
            return first
        last = function(*(side.high for side in sides))
        if operation in STEPS:
            return Steps(first, last)
        spread = np.asarray(sum(side.high - side.low for side in sides if side.low is not side.high))
        hull = self._balls.select(spread == 0, np.True_, self.ball(first), self.ball(last))
        return self._balls.widened(hull, np.where(spread > 1, np.inf, 0.0))

    def polynomial(self, name: str, details: list[Any], y: Any) -> Any:
        """The recurrence would multiply a radius at every step, so use the mean value theorem."""
        if not all(isinstance(each, _PLAIN) for each in details):
            raise Unbounded("a degree that varies along an interval")
        if name == "legendre":
            name, details = "gegenbauer", [details[0], np.float64(0.5)]
        balls, degree = self._balls, details[0]
        mid, radius = balls.parts(y)
        # These polynomials and their derivatives are largest at the ends of [-1, 1], and rise beyond them.
        reach: Any = np.maximum((np.abs(mid) + radius) * _ROUNDED_UP, 1.0)
        reach = np.float64(_ROUNDED_UP) if np.all(reach <= _ROUNDED_UP) else reach
        factor, order = (degree, np.float64(1)) if name == "chebyshev" else (2 * details[1], details[1] + 1)
        size = _RECURRENCE_MARGIN * OPERATIONS[name](*details, reach)
        slope = _RECURRENCE_MARGIN * factor * OPERATIONS["gegenbauer"](degree - 1, order, reach)
        change = slope * balls.radius(y)
        close = change <= size
        near = balls.widened(balls.polynomial(name, details, y, size), change)
        return near if np.all(close) else balls.select(close, close, near, balls.between(-size, size))


def _condition(operation: str, *operands: Steps) -> Steps:
    """Whether it surely holds, and whether it may."""
    a, b = operands[0], operands[-1]
    match operation:
        case "not":
            return Steps(~a.high, ~a.low)
        case "and" | "or":
            return Steps(OPERATIONS[operation](a.low, b.low), OPERATIONS[operation](a.high, b.high))
        case "==":
            return Steps((a.low >= b.high) & (b.low >= a.high), ~((a.low > b.high) | (b.low > a.high)))
        case "!=":
            return _condition("not", _condition("==", a, b))
        case "<":
            return Steps(a.high < b.low, ~(a.low >= b.high))
        case "<=":
            return Steps(a.high <= b.low, ~(a.low > b.high))
    return _condition(operation.replace(">", "<"), b, a)
