"""Interval arithmetic on terms, so that most checks need no pass over a family's members."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimax_cli.model.graph.algebra import addends
from minimax_cli.model.graph.terms import Term, ordered
from minimax_cli.model.numeric.operations import OPERATIONS


class Span(NamedTuple):
    """Bounds on a term's values. A condition is 0 or 1."""

    low: float
    high: float
    whole: bool = False


UNKNOWN = Span(-math.inf, math.inf)
_FALSE, _TRUE, _EITHER = Span(0, 0, True), Span(1, 1, True), Span(0, 1, True)
_RISING = frozenset(
    {
        *("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log2", "log10"),
        *("asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh"),
    }
)


def enclose(root: Term, spans: dict[Term, Span]) -> Span:
    """Bounds on a term, given those on its inputs. What is worked out on the way is added to `spans`."""
    if root.value is not None:
        return _of_value(root)
    for term in ordered([root], spans):
        arguments = [spans[each] if each.value is None else _of_value(each) for each in term.arguments]
        span = _rule(term, arguments)
        spans[term] = span if span.low <= span.high else UNKNOWN
    return spans[root]


def _of_value(term: Term) -> Span:
    value = term.value
    if term.operation == "number":
        number = float(value)
        return Span(number, number, number.is_integer()) if number == number else UNKNOWN
    if term.operation == "detail" or not isinstance(value, np.ndarray) or np.isnan(value).any():
        return UNKNOWN
    return Span(float(value.min()), float(value.max()), bool((value == np.rint(value)).all()))


def _around(values: list[float], whole: bool = False) -> Span:
    return UNKNOWN if any(map(math.isnan, values)) else Span(min(values), max(values), whole)


def _rule(term: Term, spans: list[Span]) -> Span:
    operation = term.operation
    if operation == "add":
        parts = [_negative(s) if minus else s for s, (_, minus) in zip(spans[1:], addends(term), strict=True)]
        return _sum(*parts)
    if operation in _RISING or operation in ("floor", "ceil", "rint", "sign"):
        function = OPERATIONS[operation]
        span = _around([float(function(end)) for end in spans[0][:2]], operation not in _RISING)
        return Span(0, math.inf) if span is UNKNOWN and operation == "sqrt" else span
    return _RULES[operation](*spans) if operation in _RULES else UNKNOWN


def _sum(*parts: Span) -> Span:
    return Span(sum(p.low for p in parts), sum(p.high for p in parts), all(p.whole for p in parts))


def _negative(a: Span) -> Span:
    return Span(-a.high, -a.low, a.whole)


def _multiply(a: Span, b: Span) -> Span:
    return _around([u * v if u and v else 0.0 for u in a[:2] for v in b[:2]], a.whole and b.whole)


def _divide(a: Span, b: Span) -> Span:
    span = UNKNOWN if b.low <= 0 <= b.high else _around([u / v for u in a[:2] for v in b[:2]])
    return Span(0, math.inf) if span is UNKNOWN and a.low >= 0 and b.low >= 0 else span


def _abs(a: Span) -> Span:
    return Span(max(a.low, -a.high, 0), max(-a.low, a.high), a.whole)


def _choose(condition: Span, a: Span, b: Span) -> Span:
    if condition.low == condition.high:
        return a if condition.low else b
    return Span(min(a.low, b.low), max(a.high, b.high), a.whole and b.whole)


def _mod(a: Span, b: Span) -> Span:
    whole = a.whole and b.whole
    return Span(0, b.high - whole, whole) if b.low > 0 and math.isfinite(a.high - a.low) else UNKNOWN


def _wave(function: Callable[[float], float], crest: float, a: Span) -> Span:
    if not -1e9 < a.low <= a.high < 1e9:
        return Span(-1, 1)

    def passes(phase: float) -> bool:
        return math.ceil((a.low - phase) / math.tau) <= (a.high - phase) / math.tau

    ends = function(a.low), function(a.high)
    return Span(-1 if passes(crest + math.pi) else min(ends), 1 if passes(crest) else max(ends))


def _decided(always: bool, never: bool) -> Span:
    return _TRUE if always else _FALSE if never else _EITHER


def _equal(a: Span, b: Span) -> Span:
    return _decided(a.low == a.high == b.low == b.high, a.high < b.low or b.high < a.low)


def _not(a: Span) -> Span:
    return Span(1 - a.high, 1 - a.low, True)


def _larger(a: Span, b: Span) -> Span:
    return Span(max(a.low, b.low), max(a.high, b.high), a.whole and b.whole)


def _smaller(a: Span, b: Span) -> Span:
    return Span(min(a.low, b.low), min(a.high, b.high), a.whole and b.whole)


def _grid(position: Span, first: Span, last: Span, count: Span) -> Span:
    return _around([*first[:2], *last[:2]])


def _linspace(position: Span, first: Span, last: Span, count: Span) -> Span:
    if first.low == first.high and last.low == last.high and count.low == count.high > position.high + 1:
        step = (last.low - first.low) / max(count.low - 1, 1)
        return _around([end * step + first.low for end in position[:2]])
    return _grid(position, first, last, count)


def _not_whole(value: Span, least: Span, most: Span) -> Span:
    finite = math.isfinite(value.high - value.low)
    return _decided(False, finite and value.whole and least.high <= value.low and value.high <= most.low)


_RULES: dict[str, Callable[..., Span]] = {
    "negative": _negative,
    "multiply": _multiply,
    "divide": _divide,
    "square": lambda a: _multiply(_abs(a), _abs(a)),
    "power": lambda a, b: Span(0, math.inf) if a.low >= 0 else UNKNOWN,
    "abs": _abs,
    "hypot": lambda a, b: Span(0, math.inf),
    "cosh": lambda a: Span(1, math.inf),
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
