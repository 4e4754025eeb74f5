"""The function that `minimax approx` approximates: its variable, interval, symmetry and zeros."""

import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from minimax_cli.api import load_input
from minimax_cli.model.build import build
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.shortcuts.spec_text import toml_string, unused_name
from minimax_cli.spec.errors import Place, Source, SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec
from minimax_cli.spec.syntax.parser import parse_expression
from minimax_cli.spec.syntax.tokens import SourceText, Token, tokenize
from minimax_cli.spec.syntax.vocabulary import CONSTANTS, FUNCTIONS, SYNONYMS

SAMPLES = 600  # even, which keeps the middle of the interval out, and twice the highest degree
_ASYMMETRY = 1e-8  # of the largest value; a formula that cancels may be this far from its own mirror image
# The order of a zero is read at these shares of the interval. Rounding may spoil the nearest ones.
_DISTANCES = 1e-4 * 4.0 ** np.arange(5)
_ORDER_SLACK = 0.08  # below the 0.11 by which x*log(x) differs from a simple zero
_LEAST_ORDER = 0.1  # A function that falls more slowly than this power is not taken to vanish.
_MOST_DIPS = 64
_MOST_CANDIDATES = 16  # of one kind, for the zero in one dip
_NEAR = 10  # On an infinite interval, values within this distance of the middle sample must be finite.
# Beside a pole that lies between two doubles, this many of their steps lose a tenth of the value or more.
_POLE_STEPS, _POLE_FALL = 1024, 0.9
_SAME_LIMIT = 1e-2  # of the largest value


@dataclass(frozen=True)
class Zero:
    text: str
    value: float
    order: int


class Target:
    """A formula in one variable, with two ends. Each is kept as it was typed, apart from its spacing."""

    def __init__(self, formula: str, lower: str, upper: str) -> None:
        if formula.strip() in FUNCTIONS.keys() | SYNONYMS.keys():
            formula = f"{formula.strip()}(x)"
        if left := re.match(r"\s*\w+\s*(\(\s*\w+\s*\))?\s*=(?!=)", formula):
            raise SpecError("FORMULA is an equation.", hint=f"Leave out '{left[0].strip()}'.")
        texts = {"FORMULA": formula, "LOWER": lower, "UPPER": upper}
        self._sources = [Source(label, " ".join(text.split())) for label, text in texts.items()]
        self.formula, self.lower_text, self.upper_text = (source.text for source in self._sources)
        tokens = [_tokens(source) for source in self._sources]
        self.names = {token.text for each in tokens for token in each if token.kind == "name"}
        self.variable = _variable(self._sources[0], tokens[0])
        self.names.add(self.variable)
        self.lower, self.upper = (self._end(source) for source in self._sources[1:])
        if not self.lower < self.upper:
            hint = "Give the lower end first." if self.lower > self.upper else None
            raise SpecError(f"The interval from {self.lower_text} to {self.upper_text} is empty.", hint=hint)
        self.points = self._spread()
        self.values = self.at(self.points)
        self._check_values()

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.upper - self.lower)

    @property
    def grows(self) -> bool:
        """Whether it seems to have no bound towards an infinite end."""
        ends = [(self.lower, self.values[:2]), (self.upper, self.values[:-3:-1])]
        return any(math.isinf(end) and abs(last) > 2 * abs(inner) for end, (last, inner) in ends)

    @property
    def has_two_limits(self) -> bool:
        """Whether it seems to level off at different heights towards the two ends of the whole line."""
        gap, largest = abs(self.values[0] - self.values[-1]), np.nanmax(np.abs(self.values))
        return -self.lower == self.upper == math.inf and not self.grows and gap > _SAME_LIMIT * largest

    def check_finite(self, at_infinity: bool) -> None:
        """Refuse a pole, or a gap in its values, that the samples missed. This takes a search."""
        from minimax_cli.inspection.evaluation import evaluate

        x, unknown = self.variable, unused_name("unknown", self.names)
        lines = [f"variables.{unknown} = 0", "[[components]]"]
        lines += [f"expr = {toml_string(f'abs({unknown} - ({self.formula}))')}"]
        lines += [f"for = {toml_string(f'{x} in interval({self.lower_text}, {self.upper_text})')}"]
        try:
            loaded = load_input(SpecInput("\n".join(lines), "approx", Path()))
            worst = evaluate(loaded, None, 1, prove=False).worst[0]
        except SpecError as error:
            if not (found := re.search(rf" at {re.escape(x)} = (-?inf|[-+.e0-9]*[0-9])", error.message)):
                return
            place = float(found[1])
            if math.isinf(place) and not at_infinity:
                return
            if math.isinf(place) or math.isinf(self.at([place])[0]):
                raise self._infinite(place) from None
            raise SpecError(
                f"{self.formula} is undefined at {x} = {place:.10g}.",
                hint="Take an interval on which it has a value.",
            ) from None
        place, size = worst["at"][x], worst["value"]
        if math.isfinite(place) and size > 2 * np.nanmax(np.abs(self.values)):
            beside = place + _POLE_STEPS * np.spacing(abs(place)) * np.array([-1, 1])
            if (np.abs(self.at(beside)) < _POLE_FALL * size).any():
                raise self._infinite(place)

    def _infinite(self, place: float) -> SpecError:
        x = self.variable
        texts = {self.lower: self.lower_text, self.upper: self.upper_text}
        text = texts.get(place, f"{place:.10g}")
        hint = "No approximation has a small error there. Take an interval without that point."
        if math.isinf(place):
            hint = "Take a finite interval, or divide out the factor that grows."
        return SpecError(f"{self.formula} is infinite at {x} = {text}.", hint=hint)

    def at(self, points: Sequence[float] | Floats) -> Floats:
        """Its values in doubles, which are NaN where it is undefined or only has a limit."""
        listed = ", ".join(repr(float(point)) for point in points)
        function, x = unused_name("target", self.names), self.variable
        entries = {f"{function}({x})": self.formula}
        return np.broadcast_to(
            self._worked_out(f"[{function}({x}) for {x} in [{listed}]]", entries), len(points)
        )

    def asymmetry(self, odd: bool) -> str | None:
        """A sentence, if it is seen not to be odd, or not to be even."""
        mirrored = self.at(-self.points)
        gaps = np.nan_to_num(np.abs(self.values + mirrored if odd else self.values - mirrored), nan=0.0)
        worst = int(gaps.argmax())
        if gaps[worst] <= _ASYMMETRY * np.abs(self.values[np.isfinite(self.values)]).max():
            return None
        x, point = self.variable, self.points[worst]
        return (
            f"{self.formula} is not {'odd' if odd else 'even'}: it is {self.values[worst]:.6g} at "
            f"{x} = {point:.4g}, and {mirrored[worst]:.6g} at {x} = {-point:.4g}."
        )

    def zeros(self) -> list[Zero]:
        """The zeros that can be written exactly: at an end, a short number or a simple multiple of pi."""
        self._check_not_flat()
        candidates = {value: text for text, value in self._likely_zeros() if math.isfinite(value)}
        places = np.array([value for value in sorted(candidates) if self.lower <= value <= self.upper])
        if not len(places):
            return []
        steps = np.outer(_DISTANCES, np.where(places == self.upper, -self._width, self._width))
        near, far = np.abs(self.at((places + [steps, 2 * steps]).ravel())).reshape(2, *steps.shape)
        with np.errstate(all="ignore"):
            slopes = np.log2(far / near)
            # A place such as pi is itself rounded, and the value there is off by as much.
            rounding = near[0] * 8 * np.spacing(np.abs(places)) / np.abs(steps[0])
            vanishes = ~(np.abs(self.at(places)) > rounding) & (slopes[2] > _LEAST_ORDER)
        zeros = []
        for place, its_slopes in zip(places[vanishes].tolist(), slopes.T[vanishes].tolist(), strict=True):
            if (order := _whole_order(its_slopes)) is None:
                raise self._no_relative_error(candidates[place], "and not as a whole power is")
            zeros.append(Zero(candidates[place], place, order))
        self._check_crossings(zeros)
        return zeros

    @property
    def _width(self) -> float:
        return self.upper - self.lower if self.bounded else 1.0

    def _check_not_flat(self) -> None:
        """A few samples beside a zero may cancel to nothing. Many do not, nor those at an infinite end."""
        vanished = self.points[np.abs(self.values) < np.finfo(float).tiny]
        at_infinity = (np.isinf([self.lower, self.upper]) & (self.values[[0, -1]] == 0)).any()
        if at_infinity or len(vanished) > SAMPLES // 10:
            raise SpecError(
                f"{self.formula} is zero, or too small for a double, at {self.variable} = "
                f"{vanished[len(vanished) // 2]:.4g} and all around it, so it has no relative error there.",
                hint="Leave out --relative, take a shorter interval, or divide out the factor that decays.",
            )

    def _likely_zeros(self) -> Iterator[tuple[str, float]]:
        """Of two texts for one place, the later one is used."""
        yield from ((self.lower_text, self.lower), (self.upper_text, self.upper), ("0", 0.0))
        sizes = np.abs(self.values)
        dips = np.flatnonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:])) + 1
        for dip in dips[:_MOST_DIPS]:
            left, middle, right = self.points[dip - 1 : dip + 2].tolist()
            near = {Fraction(middle).limit_denominator(most) for most in (1, 4, 12)}
            near |= {Fraction(each, 100) for each in _wholes(100 * left, 100 * right)}
            yield from ((str(each), float(each)) for each in near if left < each < right)
            for turns in (Fraction(each, 12) for each in _wholes(12 * left / math.pi, 12 * right / math.pi)):
                text = f"{turns.numerator}*pi/{turns.denominator}".removeprefix("1*").removesuffix("/1")
                yield (text if turns else "0"), turns.numerator * math.pi / turns.denominator

    def _check_crossings(self, zeros: list[Zero]) -> None:
        signs = np.sign(self.values)
        for left in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist():
            pair = slice(left, left + 2)
            (a, b), (at_a, at_b) = self.points[pair], self.values[pair]
            before, after = self.values[max(left - 1, 0)], self.values[min(left + 2, SAMPLES - 1)]
            is_pole = abs(at_a) > abs(before) and abs(at_b) > abs(after)
            if not is_pole and not any(self._explains(zero, a, b) for zero in zeros):
                place = f"{a - at_a * (b - a) / (at_b - at_a):.4g}"
                raise self._no_relative_error(place, "at a number that cannot be written exactly")

    def _explains(self, zero: Zero, left: float, right: float) -> bool:
        """Beside a multiple zero, rounding can change the sign."""
        reach = _DISTANCES[3] * self._width * (zero.order > 1)
        return bool(left - reach <= zero.value <= right + reach)

    def _no_relative_error(self, place: str, how: str) -> SpecError:
        return SpecError(
            f"{self.formula} passes through zero near {self.variable} = {place}, {how}. "
            "No approximation has a small relative error there.",
            hint="Leave out --relative, or take an interval without that point. "
            "If you have a formula for the point, it may be an end of the interval.",
        )

    def _spread(self) -> Floats:
        """Chebyshev points of the first kind, which leave out the ends, as these may only have limits."""
        unit = -np.cos(np.pi * (np.arange(SAMPLES) + 0.5) / SAMPLES)
        if self.bounded:
            return self.lower + (self.upper - self.lower) * (1 + unit) / 2
        if math.isfinite(self.lower):
            return self.lower + (1 + unit) / (1 - unit)
        return self.upper - (1 - unit) / (1 + unit) if math.isfinite(self.upper) else unit / (1 - unit**2)

    def _check_values(self) -> None:
        """Overflow towards an infinite end is left to the solve, which takes limits."""
        near = np.abs(self.points - np.median(self.points)) < _NEAR
        faulty = ~np.isfinite(self.values) & (self.bounded | near)
        if faulty.sum() > 1:
            middle = np.flatnonzero(faulty)[faulty.sum() // 2]
            fault = "undefined" if math.isnan(self.values[middle]) else "infinite, or too large for a double,"
            raise SpecError(
                f"{self.formula} is {fault} at {self.variable} = {self.points[middle]:.4g}.",
                hint="Take an interval on which it has a value.",
            )

    def _end(self, source: Source) -> float:
        if self.variable in (token.text for token in _tokens(source)):
            raise SpecError(f"An end of the interval cannot depend on {self.variable}.", Place(source, 0))
        value = self._worked_out(source.text, {}, is_end=True)
        if value.ndim or np.isnan(value):
            raise SpecError("An end of the interval must be a number.", Place(source, 0))
        return float(value)

    def _worked_out(self, expression: str, shorthands: dict[str, str], is_end: bool = False) -> Floats:
        """The value of an expression, by way of a small spec. A fault is placed in what the user typed."""
        unknown, wanted = (unused_name(name, self.names) for name in ("unknown", "wanted"))
        lines = [f'components = ["{unknown}"]', f"variables.{unknown} = 0"]
        lines += [f"define.{toml_string(key)} = {toml_string(text)}" for key, text in shorthands.items()]
        lines += [f"{'parameters' if is_end else 'define'}.{wanted} = {toml_string(expression)}"]
        try:
            spec = read_spec(SpecInput("\n".join(lines), "approx", Path()))
            node = spec.parameters[wanted] if is_end else spec.shorthands[wanted].expression
            with np.errstate(all="ignore"):
                values = np.asarray(build(spec).scope.tabulate(node))
        except SpecError as error:
            raise self._placed(error) from None
        if np.iscomplexobj(values) or (not is_end and values.ndim != 1):
            raise SpecError("The formula and its ends must each be one real number.")
        return values

    def _placed(self, error: SpecError) -> SpecError:
        for source in self._sources:
            if error.line_text and error.column and error.line_text.endswith(f' = "{source.text}"'):
                offset = error.column + len(source.text) - len(error.line_text)
                return SpecError(error.message, Place(source, max(offset, 0)), error.hint)
        return SpecError(error.message, hint=error.hint)


def _whole_order(slopes: list[float]) -> int | None:
    """The whole number on which two neighbouring slopes of log|f| against log(distance) agree."""
    for first, second in pairwise(slopes):
        is_whole = 0.5 < first < math.inf and abs(first - round(first)) < _ORDER_SLACK
        if is_whole and abs(second - first) < 3 * _ORDER_SLACK:
            return round(first)
    return None


def _wholes(lower: float, upper: float) -> range:
    """Those between the two, unless they are too many to single one out."""
    return range(math.ceil(lower), math.floor(upper) + 1) if upper - lower < _MOST_CANDIDATES else range(0)


def _tokens(source: Source) -> list[Token]:
    """The text must be one whole expression, so that it means the same wherever it is put."""
    text = SourceText(source.text, source, range(len(source.text) + 1))
    parse_expression(text)
    return tokenize(text)


def _variable(source: Source, tokens: list[Token]) -> str:
    """The one name that is no function, constant or index."""
    pairs = [(token, after.kind) for token, after in pairwise(tokens) if token.kind == "name"]
    known = {*CONSTANTS, *(token.text for token, after in pairs if after == "in")}
    free = [token for token, after in pairs if after not in ("(", ".") and token.text not in known]
    if other := next((token for token in free if token.text != free[0].text), None):
        raise SpecError(
            f"The formula may have one variable, but it has '{free[0].text}' and '{other.text}'.",
            Place(source, other.position),
            "Put a number in place of each constant. For several variables, write a spec.",
        )
    return free[0].text if free else "x"
