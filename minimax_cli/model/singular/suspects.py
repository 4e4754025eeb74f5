"""Where a formula may be singular whatever the variables are, found cheaply and in doubles.

The candidates are the ends of each interval or grid, zero, and the roots of divisors without variables.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from minimax_cli.model.graph.terms import VARYING, Term, dependents, evaluate
from minimax_cli.model.lowering.expressions import Lowering
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.model.variables import VariableSet
from minimax_cli.primitives import PRIMITIVES, REAL_LINE
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass

_MOST_MEMBERS = 16  # of a family's other indices, at which its lines are examined
_LATTICE = np.linspace(0.0, 1.0, 513)
_ZOOM = np.linspace(0.0, 1.0, 33)
_ZOOMS = 14  # each narrows a root's bracket 16 times
_MOST_ROOTS = 256
_VANISHING = 1e-12  # a divisor this small, relative to its largest value, is taken for a root
_SAME_POINT = 1e-7  # a root this near to an end or to zero, relative to the domain's size, is that point
# Zero counts if it is this near, relative to the domain's size, as cancellation there reaches inside.
NEARBY = 1e-2
_IRREGULAR = 0.6180339887498949  # a share of an interval at which nothing special happens
# These have a finite value wherever their neighbours have, so they make no point suspect.
_TAME = frozenset({"sqrt", "hypot", "asin", "acos", "acosh"})


@dataclass(frozen=True)
class Suspect:
    """A value of one coordinate, on the line through one member and one value of any other interval."""

    coordinate: int
    at: float
    member: int
    points: Floats
    low: float
    high: float
    has_value: bool  # whether doubles give the formula a finite one there


def typical_point(variables: VariableSet, seed: int = 0) -> Floats:
    """A point near the start at which nothing vanishes by chance."""
    start, lower, upper = variables.start, variables.lower, variables.upper
    shares = 0.05 + 0.05 * (np.square(np.arange(seed + 2.0, seed + len(start) + 2)) * _IRREGULAR % 1)
    move = shares * np.minimum(np.where(start == 0, 1.0, np.abs(start)), upper - lower)
    return np.where(start + move <= upper, start + move, start - move)


def divisor_factors(root: Term, coordinate: Term) -> list[Term]:
    """The factors of the divisors that depend on the coordinate. The base of y^y counts as a divisor."""
    moving = dependents([root], [coordinate])
    waiting = [term.arguments[1] for term in moving if term.operation == "divide"]
    moves = {coordinate, *moving}
    powers = [term.arguments for term in moving if term.operation == "power"]
    waiting += [base for base, exponent in powers if (exponent.constant or 0) < 0 or exponent in moves]
    factors: dict[Term, None] = {}
    while waiting:
        if (term := waiting.pop()) not in moves:
            continue
        moves.remove(term)
        if term.operation == "multiply":
            waiting += term.arguments
        elif term.operation in ("square", "abs", "negative", "sqrt", "cbrt", "divide", "power", "powers"):
            waiting.append(term.arguments[0])
        else:
            factors[term] = None
    return list(factors)


def find_suspects(lowering: Lowering, lowered: LoweredStatement, variables: VariableSet) -> list[Suspect]:
    found = []
    for number, coordinate in enumerate(lowered.domain.coordinates):
        if coordinate.continuous is None:
            continue
        factors = [
            factor
            for factor in divisor_factors(lowered.split.term, coordinate.continuous)
            if (bounds := lowering.enclosure(factor)).low <= NEARBY * bounds.high
            and bounds.high >= NEARBY * bounds.low
        ]
        hazards = list(filter(_may_be_infinite, dependents([lowered.split.term], [coordinate.continuous])))
        if factors or hazards:
            x = typical_point(variables)
            for line in _lines(lowered, number, x):
                found += line.suspects(factors, hazards)
    return found


def _may_be_infinite(term: Term) -> bool:
    if term.operation == "power":
        return not (term.arguments[1].constant or 0) > 0
    if (primitive := PRIMITIVES.get(term.operation)) is None or term.operation in _TAME:
        return False
    return primitive.domain != REAL_LINE or primitive.has_poles


def _lines(lowered: LoweredStatement, number: int, x: Floats) -> Iterator["_Line"]:
    domain = lowered.domain
    alone = not domain.points and len(domain.positions) == 1
    count = 1 if alone else min(domain.size, _MOST_MEMBERS)
    for member in np.linspace(0, domain.size - 1, count).astype(np.int64).tolist():
        own = domain.coordinates[number].continuous in domain.points
        for through_zero in (False, True) if len(domain.points) > own else (False,):
            yield _Line(lowered, number, member, through_zero, x)


class _Line:
    """A formula along one coordinate. Other intervals are held at an irregular point, or nearest to zero."""

    def __init__(self, lowered: LoweredStatement, number: int, member: int, at_zero: bool, x: Floats) -> None:
        domain = self._domain = lowered.domain
        self._root, self._number, self._member = lowered.split.term, number, member
        term = domain.coordinates[number].continuous
        assert term is not None
        self._term: Term = term
        self._given: dict[Term, Any] = dict(
            zip(domain.positions, domain.numbering.positions(np.array([member])), strict=True)
        )
        self._points = np.zeros(len(domain.points))
        for axis, point in enumerate(domain.points):
            low, high = (_number(end, self._given) for end in domain.ends[axis])
            self._points[axis] = min(max(0.0, low), high) if at_zero else low + _IRREGULAR * (high - low)
            self._given[point] = self._points[axis : axis + 1]
            if point is self._term:
                self._low, self._high = low, high
        if self._term not in domain.points:
            self._low, self._high = sorted(_number(end, self._given) for end in self._term.arguments[1:3])
        self._given[self._root.graph.x] = x

    def _along(self, term: Term, at: Floats) -> Floats:
        """Shape (entries, len(at))."""
        given = {key: value.repeat(len(at)) if key.axes else value for key, value in self._given.items()}
        values = evaluate(term, given | {self._term: at})
        return np.broadcast_to(values, (*np.shape(values)[:-1], len(at))).reshape(-1, len(at))

    def suspects(self, factors: list[Term], hazards: list[Term]) -> list[Suspect]:
        """The factors are those of divisors, and the hazards are functions with poles."""
        low, high, size = self._low, self._high, self._high - self._low
        if not 0 < size < np.inf:
            return []
        plain = [low, high, *([0.0] if low - NEARBY * size < 0 < high + NEARBY * size else [])]
        at = np.array([*dict.fromkeys(plain), low + _IRREGULAR * size])
        suspect, roots = np.zeros(len(at), dtype=bool), []
        for hazard in hazards:
            finite = np.isfinite(self._along(hazard, at))
            suspect |= (~finite & finite[:, -1:]).any(axis=0) & (low <= at) & (at <= high)
        for factor in factors:
            sizes = np.abs(self._along(factor, at))
            suspect |= (sizes <= _VANISHING * sizes[:, -1:]).any(axis=0) & (sizes[:, -1] > 0).any()
            if not factor.flags & VARYING:
                roots += self._roots(factor)
        found = {float(each) for each in at[:-1][suspect[:-1]]}
        found |= {root for root in roots if np.abs(at[:-1] - root).min() > _SAME_POINT * size}
        at = np.array([each for each in sorted(found) if self._is_reached(each)])
        has_value = np.isfinite(self._along(self._root, at)[0]) if len(at) else at
        return [
            Suspect(self._number, each, self._member, self._points, low, high, defined)
            for each, defined in zip(at.tolist(), has_value.tolist(), strict=True)
        ]

    def _roots(self, factor: Term) -> list[float]:
        """The roots inside the line, by closing in on each sharp dip of the factor's size."""
        at = self._low + (self._high - self._low) * _LATTICE
        sizes = np.nan_to_num(np.abs(self._along(factor, at)), nan=np.inf)
        left, middle, right = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
        entries, places = np.nonzero(
            (middle < left) & (middle <= right) & (2 * middle < np.maximum(left, right))
        )
        entries, places = entries[:_MOST_ROOTS], places[:_MOST_ROOTS]
        low, high, dips = at[places], at[places + 2], np.arange(len(places))
        if not len(dips):
            return []
        for _ in range(_ZOOMS):
            close = low[:, None] + (high - low)[:, None] * _ZOOM
            near = np.abs(self._along(factor, close.ravel())).reshape(-1, *close.shape)[entries, dips]
            best = near.argmin(axis=1)
            low, high = (close[dips, np.clip(best + step, 0, len(_ZOOM) - 1)] for step in (-1, 1))
        largest = np.where(np.isfinite(sizes), sizes, 0.0).max(axis=1)[entries]
        return close[dips, best][near[dips, best] <= _VANISHING * largest].tolist()

    def _is_reached(self, at: float) -> bool:
        """A grid may step over the point."""
        if self._term in self._domain.points:
            return True
        position, *rest = self._term.arguments
        first, last = 0, round(_number(rest[-1], self._given)) - 1
        while True:
            tried = np.unique(np.linspace(first, last, len(_ZOOM)).astype(np.int64))
            distances = np.abs(evaluate(self._term, self._given | {position: tried}) - at)
            if last - first < len(_ZOOM):
                return bool(distances.min() <= _VANISHING * (self._high - self._low))
            best = int(distances.argmin())
            first, last = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]


def _number(term: Term, given: dict[Term, Any]) -> float:
    return float(np.ravel(evaluate(term, dict(given)))[0])
