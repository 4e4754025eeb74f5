"""What a formula does towards a suspect point: it has a limit, or a pole that the variables may cancel.

It is evaluated in Arb, at distances down to 2^-320 of the domain's size. That needs no series, so it
serves for y*log(y) and for an infinite end as it does for sin(y)/y.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field
from fractions import Fraction
from typing import Literal, get_args

import numpy as np
from flint import arb

from minimax_cli.model.exact.arb_balls import ArbArray, ArbBalls, as_arb, as_fraction
from minimax_cli.model.exact.double_balls import DoubleBalls
from minimax_cli.model.exact.enclosure import BallArithmetic
from minimax_cli.model.exact.exact_family import (
    LIMIT_BITS,
    LIMIT_HALVINGS,
    ExactFamily,
    Places,
    SingularPoint,
)
from minimax_cli.model.graph.terms import VARYING, Term, evaluate
from minimax_cli.model.lowering.vanishing import VanishingCondition, projected
from minimax_cli.model.singular.suspects import NEARBY, Suspect, divisor_factors, typical_point
from minimax_cli.model.variables import VariableSet
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass

# The exponents double, so that the rises of a logarithm grow and those towards a slow limit shrink.
_HALVINGS = [LIMIT_HALVINGS >> k for k in (4, 3, 2, 1, 0)]
_STEADY_RISE = 0.95
_ROOT_BITS = 700  # to which a root is found
_NEWTON_STEPS = 12
_DIFFERENCE = Fraction(1, 2**140)  # the step of a difference quotient in the variables
_NEGLIGIBLE = 2.0**-120  # a relative error that such a quotient may have
_LARGEST_DENOMINATOR = 2**54
_LARGEST_EXPONENT = 1000 * LIMIT_HALVINGS
_SETTLED = 1e-7  # the relative change over the last step towards a limit
# Doubles are used up to where their rounding is this many times what it is far from the point.
_MOST_ROUNDING = 1e3
_MOST_ERROR = 1.0  # the same for a measured error, which may be small by chance
_MEASURING_BITS = 256
_WIDENINGS = 2.0 ** np.arange(5)
_DISTANCES = NEARBY * 10.0 ** (-np.arange(37) / 2)
_SHIFT = 0.01  # the share of its value by which another interval's point moves, over all the turns
# As shares of the domain's size: how far beside a point the domain is sought, how far a root may lie from
# its suspect, and how near it must lie to a double to be that double.
_BESIDE = 1e-12
_ROOT_REACH = 1e-6
_SAME_ROOT = 2.0**-600

# The worst comes first: infinite for all variables, finite only for irrational ones, or a pole that some
# variables leave in place.
Verdict = Literal["infinite", "inexact", "pole", "limit"]


@dataclass
class Approach:
    """One family near one suspect point. `sides` are those on which the domain lies."""

    role: str
    family: ExactFamily
    suspect: Suspect
    point: SingularPoint
    sides: list[int]
    verdict: Verdict = "limit"
    turn: int = field(default=0, init=False)  # the number of conditions found so far
    is_slow: bool = field(default=False, init=False)  # whether the values still change at the last step

    @property
    def coordinate(self) -> Term:
        term = self.family.domain.coordinates[self.suspect.coordinate].continuous
        assert term is not None
        return term

    def places(self, count: int, pieces: int | np.ndarray = 0) -> Places:
        """Any other interval moves a little at each turn, as a pole may run along a whole line."""
        points = np.tile(self.suspect.points * (1 - _SHIFT * self.turn / (1 + self.turn)), (count, 1))
        return Places(np.full(count, self.suspect.member), np.zeros(count, np.int64) + pieces, points)

    def where(self) -> str:
        """Such as: y = 0, k = 2."""
        given = self.family.inputs(self.places(1)) | {self.coordinate: np.array([self.point.at])}
        coordinates = self.family.domain.coordinates
        return ", ".join(
            f"{each.name} = {np.ravel(evaluate(each.term, given))[0]:.10g}" for each in coordinates
        )

    def values(self, balls: ArbBalls, x: Sequence[Fraction], piece: int, side: int) -> list[arb]:
        size = side * as_arb(abs(self.point.reach))
        ladder = ArbArray([as_arb(self.point.exactly) + size / 2**k for k in _HALVINGS])
        family, given = self.family, {self.family.graph.x: balls.rationals(x), self.coordinate: ladder}
        (value,) = family.enclose(
            [family.term], balls, family.inputs(self.places(len(_HALVINGS), piece)), given
        )
        return np.broadcast_to(value.balls, len(_HALVINGS)).tolist()

    def is_defined(self, x: Floats) -> bool:
        """Whether the formula has a value at the point itself, as it does with a `where`."""
        given = {self.family.graph.x: x, self.coordinate: np.array([self.point.at])}
        with ArbBalls(LIMIT_BITS) as balls:
            (value,) = self.family.enclose(
                [self.family.split.term], balls, self.family.inputs(self.places(1)), given
            )
            return self.suspect.has_value and bool(np.isfinite(balls.parts(value)[1]).all())

    def safe_distance(self, x: Floats) -> float:
        """How near to the point doubles still give the formula's value."""
        at, reach = self.point.at, self.point.reach
        distances = np.maximum(abs(reach) * np.append(10 * NEARBY, _DISTANCES), 4 * np.spacing(abs(at)))
        ladder = at + np.copysign(distances, reach)
        radius = np.broadcast_to(self._enclosed(DoubleBalls(), x, ladder)[1], len(ladder))
        safe = np.logical_and.accumulate(np.isfinite(radius) & (radius <= _MOST_ROUNDING * radius[0]))
        count = int(np.count_nonzero(safe))
        # A radius can be far above the error, as where terms are exactly equal, so that is measured too.
        with ArbBalls(_MEASURING_BITS) as balls:
            for rung in ladder[count:, None]:
                mid, blur = self._enclosed(balls, x, rung)
                if not abs(self._in_doubles(x, rung) - mid) + blur <= _MOST_ERROR * radius[0]:
                    break
                count += 1
        if count > 1:
            return float(distances[count - 1])
        # A factor may overflow further out still, as the first of exp(y^2)*erfc(y) does.
        wider = distances[1] * _WIDENINGS
        return float(wider[np.isfinite(self._in_doubles(x, at + np.copysign(wider, reach))).argmax()])

    def _in_doubles(self, x: Floats, at: Floats) -> Floats:
        given = self.family.inputs(self.places(len(at))) | {self.family.graph.x: x, self.coordinate: at}
        return np.broadcast_to(evaluate(self.family.split.term, given), len(at))

    def _enclosed(self, balls: BallArithmetic, x: Floats, at: Floats) -> tuple[Floats, Floats]:
        family, given = self.family, {self.family.graph.x: x, self.coordinate: at}
        (value,) = family.enclose([family.split.term], balls, family.inputs(self.places(len(at))), given)
        return balls.parts(value)


def approach(role: str, family: ExactFamily, suspect: Suspect, x: Floats) -> Approach:
    size = suspect.high - suspect.low
    rough = SingularPoint(suspect.coordinate, suspect.at, Fraction(suspect.at), size)
    found = Approach(role, family, suspect, rough, [])
    exactly = _root_near(found, x) or rough.exactly
    at = float(exactly)
    found.sides = [side for side in (1, -1) if _reaches(found, at, side)]
    found.point = SingularPoint(suspect.coordinate, at, exactly, size if at < suspect.high else -size)
    return found


def _reaches(near: Approach, at: float, side: int) -> bool:
    suspect, family = near.suspect, near.family
    beside = at + side * _BESIDE * (suspect.high - suspect.low + abs(at))
    given = family.inputs(near.places(1)) | {near.coordinate: np.array([beside])}
    return suspect.low < beside < suspect.high and bool(
        evaluate(family.domain.condition or family.graph.true, given)
    )


def _root_near(near: Approach, x: Floats) -> Fraction | None:
    """The root of a divisor, such as pi or 1/10, by Schröder's method, which suits a root of any order."""
    family, at, size = near.family, near.suspect.at, near.point.reach
    with ArbBalls(LIMIT_BITS) as balls:
        step = as_arb(size) / 2 ** (_ROOT_BITS + 100)
        for factor in divisor_factors(family.split.term, near.coordinate):
            z = arb(at)
            for _ in range(0 if factor.flags & VARYING else _NEWTON_STEPS):
                given = {family.graph.x: x, near.coordinate: ArbArray([z - step, z, z + step])}
                (values,) = family.enclose([factor], balls, family.inputs(near.places(3)), given)
                left, here, right = min(
                    values.balls.reshape(-1, 3).tolist(), key=lambda row: abs(float(row[1]))
                )
                slope, curve = (right - left) / (2 * step), (right - 2 * here + left) / step**2
                change = arb(0) if here.contains(0) else here * slope / (slope * slope - here * curve)
                if not abs(z - change - at) < _ROOT_REACH * size:
                    break
                if abs(change) < as_arb(size) / 2**_ROOT_BITS:
                    nearest = Fraction(float(z)) if abs(z) > 2.0**-_ROOT_BITS * size else Fraction(0)
                    return nearest if abs(z - as_arb(nearest)) < _SAME_ROOT * size else as_fraction(z)
                z = (z - change).mid()
    return None


def _direction(values: list[arb]) -> int | None:
    """1 or -1 if the values run off that way, 0 if they stay bounded, and None if they are undefined."""
    if not all(value.is_finite() for value in values[-3:]):
        return None
    rises = [after - before for before, after in zip(values, values[1:], strict=False)]
    for sign in (1, -1):
        pairs = zip(rises[1:], rises[2:], strict=False)
        if all(sign * later > _STEADY_RISE * sign * rise > 0 for rise, later in pairs):
            return sign
    return 0


def classify(approaches: list[Approach], variables: VariableSet) -> list[VanishingCondition]:
    """Give each approach its verdict, and return the conditions under which those with a limit have it.

    A piece stays below +inf if its residue is at most zero. So a residue must vanish if it turns up with
    both signs, as it does in the two pieces of an abs.
    """
    conditions: list[VanishingCondition] = []
    with ArbBalls(LIMIT_BITS) as balls:
        while True:
            x = projected(typical_point(variables, len(conditions)).tolist(), conditions)
            signs: dict[VanishingCondition, set[bool]] = {}
            for near in approaches:
                near.turn, near.verdict, near.is_slow = len(conditions), "limit", False
                for condition, rising in _residues(near, balls, x, variables, conditions):
                    signs.setdefault(condition, set()).add(rising)
            needed = next((condition for condition, seen in signs.items() if len(seen) == 2), None)
            if needed is None or any(near.verdict == "infinite" for near in approaches):
                return conditions
            conditions.append(needed)


def _residues(
    near: Approach,
    balls: ArbBalls,
    x: list[Fraction],
    variables: VariableSet,
    known: list[VanishingCondition],
) -> Iterator[tuple[VanishingCondition, bool]]:
    """For each piece with a pole, the condition that cancels it, and whether it rises with the pivot."""
    pivots = {condition.pivot for condition in known}
    free = [each for each in np.flatnonzero(variables.lower < variables.upper).tolist() if each not in pivots]
    verdicts: set[Verdict] = {near.verdict}
    for side in near.sides:
        for piece in range(near.family.pieces):
            if (direction := _direction(values := near.values(balls, x, piece, side))) == 0:
                size = abs(values[0]) + abs(values[-1]) + _NEGLIGIBLE
                near.is_slow |= bool(abs(values[-1] - values[-2]) > _SETTLED * size)
                continue
            verdicts.add("pole")
            if direction is None:
                continue
            residue = _Residue(near, balls, piece, side, known)
            with suppress(OverflowError):
                slopes = residue.slopes(x, free)
                if not any(slopes.values()):
                    if direction > 0:
                        verdicts.add("infinite")
                elif (zero := residue.zero(x, slopes)) is not None:
                    if (condition := residue.condition(*zero, free)) is not None:
                        yield condition, slopes[zero[1]] > 0
                    elif near.family.split.signed:
                        verdicts.add("inexact")
    near.verdict = next(each for each in get_args(Verdict) if each in verdicts)


class _Residue:
    """The strength of a piece's pole, as a function of the variables."""

    def __init__(
        self, near: Approach, balls: ArbBalls, piece: int, side: int, known: list[VanishingCondition]
    ) -> None:
        self._near, self._balls, self._piece, self._side, self._known = near, balls, piece, side, known

    def at(self, x: list[Fraction], position: int = 0, move: Fraction = Fraction(0)) -> arb:
        moved = projected([*x[:position], x[position] + move, *x[position + 1 :]], self._known)
        *_, farther, nearer = self._near.values(self._balls, moved, self._piece, self._side)
        return nearer - farther

    def slopes(self, x: list[Fraction], free: list[int], size: arb | None = None) -> dict[int, Fraction]:
        here = self.at(x)
        changes = {each: (self.at(x, each, _DIFFERENCE) - here) / as_arb(_DIFFERENCE) for each in free}
        least = _NEGLIGIBLE * abs(here if size is None else size)
        return {
            each: _fraction(slope) if abs(slope) > least else Fraction(0) for each, slope in changes.items()
        }

    def zero(self, x: list[Fraction], slopes: dict[int, Fraction]) -> tuple[list[Fraction], int] | None:
        """A point with no residue, reached along the first variable in which the residue is linear."""
        here = self.at(x)
        for pivot in (each for each, slope in slopes.items() if slope and here.is_finite()):
            move = -_fraction(here / (self.at(x, pivot, Fraction(1)) - here))
            if abs(self.at(x, pivot, move)) < _NEGLIGIBLE * abs(here):
                return [*x[:pivot], x[pivot] + move, *x[pivot + 1 :]], pivot
        return None

    def condition(self, x: list[Fraction], pivot: int, free: list[int]) -> VanishingCondition | None:
        """The plane of such points, if its coefficients are rational."""
        slopes = self.slopes(x, free, self.at(x, pivot, Fraction(1)))
        ratios = {each: slope / slopes[pivot] for each, slope in slopes.items() if slope and each != pivot}
        coefficients = {each: _rational(ratio) for each, ratio in ratios.items()}
        others = tuple((each, value) for each, value in coefficients.items() if value is not None)
        constant = _rational(x[pivot] + sum(value * x[each] for each, value in others))
        if constant is None or len(others) < len(ratios):
            return None
        purpose = f"{self._near.role} {self._near.family.statement.number} is finite at {self._near.where()}"
        return VanishingCondition(pivot, others, constant, purpose, self._near.family.statement.expression)


def _fraction(ball: arb) -> Fraction:
    """Exponential growth is no pole, and its values would not fit in memory."""
    if not ball.is_finite() or abs(int(ball.mid().man_exp()[1])) > _LARGEST_EXPONENT:
        raise OverflowError
    return as_fraction(ball)


def _rational(value: Fraction) -> Fraction | None:
    simple = value.limit_denominator(_LARGEST_DENOMINATOR)
    return simple if abs(simple - value) <= _NEGLIGIBLE * max(abs(float(value)), 1.0) else None
