"""Interval arithmetic on terms, so that most checks at load need no pass over a family's members.

The bounds are not rounded outwards. They enclose the values computed in doubles, and prove nothing about
the exact ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimax_cli.model.graph.algebra import addends
from minimax_cli.model.graph.terms import Term, ordered
from minimax_cli.model.numeric.operations import CONDITIONS, OPERATIONS
from minimax_cli.primitives import PRIMITIVES, Primitive


class Interval(NamedTuple):
    """Bounds on those of a term's values that are not NaN. A condition is 0 or 1."""

    low: float
    high: float
    whole: bool = False  # whether every value is a whole number
    partial: bool = False  # whether some values may be NaN


UNKNOWN = Interval(-math.inf, math.inf, partial=True)
_LARGEST_PHASE = 1e9  # past this, rounding could hide a crest, so a sine is only bounded by 1
_FALSE, _TRUE, _EITHER = Interval(0, 0, True), Interval(1, 1, True), Interval(0, 1, True)


def enclose(root: Term, enclosures: dict[Term, Interval]) -> Interval:
    """Bounds on a term, given those on its inputs. Bounds on its parts are added to `enclosures`."""
    if root.value is not None:
        return _of_value(root)
    for term in ordered([root], enclosures):
        arguments = [enclosures[each] if each.value is None else _of_value(each) for each in term.arguments]
        enclosure = _rule(term, arguments)
        if any(argument.partial for argument in _numbers(term, arguments)):
            enclosure = _allowing_nan(term.operation, enclosure)
        enclosures[term] = enclosure if enclosure.low <= enclosure.high else UNKNOWN
    return enclosures[root]


def _numbers(term: Term, arguments: list[Interval]) -> list[Interval]:
    """The bounds on those arguments whose values can reach the result."""
    if term.operation == "choose" and arguments[0].low == arguments[0].high:
        return [arguments[1 if arguments[0].low else 2]]
    return [
        bounds for bounds, each in zip(arguments, term.arguments, strict=True) if each.operation != "detail"
    ]


def _allowing_nan(operation: str, enclosure: Interval) -> Interval:
    """Widen the bounds for an argument that may be NaN, which is unequal to all numbers and not whole."""
    if operation in ("!=", "not_whole"):
        return enclosure._replace(high=1)
    return enclosure._replace(low=0) if operation in CONDITIONS else enclosure._replace(partial=True)


def _of_value(term: Term) -> Interval:
    value = term.value
    if isinstance(value, np.generic):
        number = float(value)
        return (
            Interval(number, number, number.is_integer() and term.operation == "number")
            if number == number
            else UNKNOWN
        )
    if term.operation == "detail" or not isinstance(value, np.ndarray) or np.isnan(value).any():
        return UNKNOWN
    return Interval(float(value.min()), float(value.max()), bool((value == np.rint(value)).all()))


def _around(values: list[float], whole: bool = False) -> Interval:
    """The least interval that holds the values."""
    return UNKNOWN if any(map(math.isnan, values)) else Interval(min(values), max(values), whole)


def _rule(term: Term, enclosures: list[Interval]) -> Interval:
    operation = term.operation
    if operation == "add":
        parts = [
            _negative(s) if minus else s for s, (_, minus) in zip(enclosures[1:], addends(term), strict=True)
        ]
        return _sum(*parts)
    if operation in _RULES:
        return _RULES[operation](*enclosures)
    return _of_primitive(PRIMITIVES[operation], enclosures[-1]) if operation in PRIMITIVES else UNKNOWN


def _of_primitive(primitive: Primitive, y: Interval) -> Interval:
    """Bounds from what the primitive's entry says. `y` bounds its last argument."""
    inside = primitive.domain[0] <= y.low and y.high <= primitive.domain[1]
    if primitive.monotone and inside:
        return _monotone(OPERATIONS[primitive.name], y, primitive.integer_valued)
    return UNKNOWN if primitive.image == UNKNOWN[:2] else Interval(*primitive.image, partial=not inside)


def _monotone(function: Callable[[float], float], y: Interval, whole: bool) -> Interval:
    return _around([float(function(y.low)), float(function(y.high))], whole)


def _sum(*parts: Interval) -> Interval:
    return Interval(sum(p.low for p in parts), sum(p.high for p in parts), all(p.whole for p in parts))


def _negative(a: Interval) -> Interval:
    return Interval(-a.high, -a.low, a.whole)


def _multiply(a: Interval, b: Interval) -> Interval:
    return _around([u * v if u and v else 0.0 for u in a[:2] for v in b[:2]], a.whole and b.whole)


def _divide(a: Interval, b: Interval) -> Interval:
    enclosure = UNKNOWN if b.low <= 0 <= b.high else _around([u / v for u in a[:2] for v in b[:2]])
    if enclosure is UNKNOWN and a.low >= 0 and b.low >= 0:
        return Interval(0, math.inf, partial=True)
    return enclosure


def _abs(a: Interval) -> Interval:
    return Interval(max(a.low, -a.high, 0), max(-a.low, a.high), a.whole)


def _choose(condition: Interval, a: Interval, b: Interval) -> Interval:
    if condition.low == condition.high:
        return a if condition.low else b
    return Interval(min(a.low, b.low), max(a.high, b.high), a.whole and b.whole)


def _mod(a: Interval, b: Interval) -> Interval:
    whole = a.whole and b.whole
    return Interval(0, b.high - whole, whole) if b.low > 0 and math.isfinite(a.high - a.low) else UNKNOWN


def _wave(function: Callable[[float], float], crest: float, a: Interval) -> Interval:
    """Bounds on a sine or cosine whose maximum is at `crest`."""
    if not -_LARGEST_PHASE < a.low <= a.high < _LARGEST_PHASE:
        return Interval(-1, 1)

    def passes(phase: float) -> bool:
        return math.ceil((a.low - phase) / math.tau) <= (a.high - phase) / math.tau

    ends = function(a.low), function(a.high)
    return Interval(-1 if passes(crest + math.pi) else min(ends), 1 if passes(crest) else max(ends))


def _decided(always: bool, never: bool) -> Interval:
    return _TRUE if always else _FALSE if never else _EITHER


def _equal(a: Interval, b: Interval) -> Interval:
    return _decided(a.low == a.high == b.low == b.high, a.high < b.low or b.high < a.low)


def _not(a: Interval) -> Interval:
    return Interval(1 - a.high, 1 - a.low, True)


def _larger(a: Interval, b: Interval) -> Interval:
    return Interval(max(a.low, b.low), max(a.high, b.high), a.whole and b.whole)


def _smaller(a: Interval, b: Interval) -> Interval:
    return Interval(min(a.low, b.low), min(a.high, b.high), a.whole and b.whole)


def _grid(position: Interval, first: Interval, last: Interval, count: Interval) -> Interval:
    return _around([*first[:2], *last[:2]])


def _linspace(position: Interval, first: Interval, last: Interval, count: Interval) -> Interval:
    if first.low == first.high and last.low == last.high and count.low == count.high > position.high + 1:
        step = (last.low - first.low) / max(count.low - 1, 1)
        return _around([end * step + first.low for end in position[:2]])
    return _grid(position, first, last, count)


def _not_whole(value: Interval, least: Interval, most: Interval) -> Interval:
    finite = math.isfinite(value.high - value.low)
    return _decided(False, finite and value.whole and least.high <= value.low and value.high <= most.low)


_RULES: dict[str, Callable[..., Interval]] = {
    "negative": _negative,
    "multiply": _multiply,
    "divide": _divide,
    "square": lambda a: _multiply(_abs(a), _abs(a)),
    "power": lambda a, b: Interval(0, math.inf) if a.low >= 0 else UNKNOWN,
    "abs": _abs,
    "rint": lambda a: _monotone(np.rint, a, whole=True),
    "sin": lambda a: _wave(math.sin, math.pi / 2, a),
    "cos": lambda a: _wave(math.cos, 0, a),
    "max": _larger,
    "min": _smaller,
    "mod": _mod,
    "choose": _choose,
    "<": lambda a, b: _decided(a.high < b.low, a.low >= b.high),
    "<=": lambda a, b: _decided(a.high <= b.low, a.low > b.high),
    ">": lambda a, b: _decided(a.low > b.high, a.high <= b.low),
    ">=": lambda a, b: _decided(a.low >= b.high, a.high < b.low),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
    "and": _smaller,
    "or": _larger,
    "not": _not,
    "not_whole": _not_whole,
    "largest": lambda a, level, rank: a,
    "count_from": _sum,
    "linspace": _linspace,
    "geomspace": _grid,
    "chebspace": _grid,
}
