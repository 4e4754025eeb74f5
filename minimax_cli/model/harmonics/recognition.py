"""Finds the harmonics in the body of a sum, however it is written.

The body is multiplied out into products whose factors depend on the sum's index or on the member, but not on
both. One factor may depend on both, if it is a sine or a cosine whose angle separates in the same way,
or a Chebyshev polynomial.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import MEMBER, Axis, Term
from minimax_cli.problem import Floats, Integers

_MOST_PRODUCTS = 16  # Multiplying out could otherwise grow exponentially.
_DEEPEST = 24  # A body that is nested deeper than this is left as it is.
# An FFT spans every multiple up to the highest, so at least one in this many must be in the sum.
_SPARSEST = 16
# The unit is the least gap between frequencies over one of these, as for k - 1/2 or k + 1/4.
_UNITS_A_GAP = (1, 2, 4)
# Frequencies that were rounded one by one, as in a sum that is written out, agree to this.
_FREQUENCY_ROUNDING = 2.0**-50
# A short number is a multiple of the first of these and below the second, so a product of two is a double.
_SHORT_STEP, _SHORT_LIMIT = 2.0**-6, 2.0**20


class Harmonics(NamedTuple):
    """The sum over k of amplitudes[k] * cos(multiples[k] * unit * angle), or the same with sin.

    If the `wave` is "chebyshev", the multiples are degrees, the unit is 1 and the angle is their argument.
    """

    amplitudes: Term
    multiples: Integers  # none is negative
    unit: float
    angle: Term
    wave: str  # "cos", "sin" or "chebyshev"


class Product(NamedTuple):
    """`along` does not depend on the member, and `across` does not depend on the sum's index."""

    along: Term
    across: Term
    wave: Term | None = None


class _Inseparable(Exception):
    pass


def separate(body: Term, axis: Axis) -> list[tuple[Term, Harmonics | Term]] | None:
    """The sum of `body` as factors times sums, or None if it has no such form.

    Each sum is one of harmonics, or else that of a term which does not depend on the member.
    """
    if body.axes != {axis, MEMBER}:
        return None
    parts: list[tuple[Term, Harmonics | Term]] = []
    try:
        for along, across, wave in _products(body, axis, lambda term: True, _DEEPEST):
            parts += [(across, along)] if wave is None else _harmonics(along, across, wave, axis)
    except _Inseparable:
        return None
    return parts if any(isinstance(total, Harmonics) for _, total in parts) else None


def _products(term: Term, axis: Axis, is_factor: Callable[[Term], bool], depth: int) -> list[Product]:
    """The term as a sum of products. A term along the axis alone stays whole if it `is_factor`."""
    one, operation, arguments = term.graph.one, term.operation, term.arguments
    if axis not in term.axes:
        return [Product(one, term)]
    if MEMBER not in term.axes and is_factor(term):
        return [Product(term, one)]
    if not depth:
        raise _Inseparable

    def of(part: Term, minus: bool = False) -> list[Product]:
        found = _products(part, axis, is_factor, depth - 1)
        return [each._replace(across=algebra.negative(each.across)) for each in found] if minus else found

    if operation in ("sin", "cos", "chebyshev"):
        found = [Product(one, one, term)]
    elif operation == "negative":
        found = of(arguments[0], minus=True)
    elif operation == "add" and len(arguments) <= _MOST_PRODUCTS:
        found = [each for part, minus in algebra.addends(term) for each in of(part, minus)]
    elif operation == "multiply":
        rights = of(arguments[1])
        found = [_times(left, right) for left in of(arguments[0]) for right in rights]
    elif operation == "divide" and len(divisors := of(arguments[1])) == 1 and not divisors[0].wave:
        along, across, _ = divisors[0]
        found = [
            Product(algebra.divide(each.along, along), algebra.divide(each.across, across), each.wave)
            for each in of(arguments[0])
        ]
    elif operation == "choose" and MEMBER not in arguments[0].axes:
        conditions = arguments[0], algebra.call("not", arguments[0])
        found = [
            each._replace(along=algebra.choose(condition, each.along, term.graph.zero))
            for condition, branch in zip(conditions, arguments[1:], strict=True)
            if branch is not term.graph.zero
            for each in of(branch)
        ]
    else:
        raise _Inseparable
    if len(found) > _MOST_PRODUCTS:
        raise _Inseparable
    return found


def _times(left: Product, right: Product) -> Product:
    if left.wave and right.wave:
        raise _Inseparable
    along, across = algebra.multiply(left.along, right.along), algebra.multiply(left.across, right.across)
    return Product(along, across, left.wave or right.wave)


def _harmonics(along: Term, across: Term, wave: Term, axis: Axis) -> list[tuple[Term, Harmonics | Term]]:
    """One product as harmonics. Phases come out of the angle by the addition theorems."""
    if wave.operation == "chebyshev":
        return [(across, _chebyshev_series(along, wave.arguments[0], wave.arguments[1], axis))]
    frequencies, angle, phases = _angle_parts(wave.arguments[0], axis)
    multiples, unit = _multiples(frequencies, axis)
    # Each part is amplitudes, a factor, and the quarter turns that are added to the angle of a cosine.
    parts = [(along, across, -1 if wave.operation == "sin" else 0)]
    for phase in phases:
        cosine, sine = algebra.call("cos", phase), algebra.call("sin", phase)
        parts = [
            (amplitudes, algebra.multiply(factor, weight), turns + more)
            if MEMBER in phase.axes
            else (algebra.multiply(amplitudes, weight), factor, turns + more)
            for amplitudes, factor, turns in parts
            for weight, more in ((cosine, 0), (sine, 1))
        ]
    found: list[tuple[Term, Harmonics | Term]] = []
    for amplitudes, factor, turns in parts:
        odd = turns % 2 == 1
        if odd and (multiples < 0).any():
            amplitudes = algebra.multiply(amplitudes, algebra.call("sign", frequencies))
        factor = algebra.negative(factor) if turns % 4 in (1, 2) else factor
        found.append((factor, Harmonics(amplitudes, np.abs(multiples), unit, angle, "sin" if odd else "cos")))
    return found


def _chebyshev_series(amplitudes: Term, degrees: Term, y: Term, axis: Axis) -> Harmonics:
    if axis in y.axes or MEMBER not in y.axes or not _is_short(degrees):
        raise _Inseparable
    whole = np.ravel(degrees.value).astype(np.int64)
    if (
        (whole != np.ravel(degrees.value)).any()
        or whole.min() < 0
        or not 0 < whole.max() <= _SPARSEST * axis.length
    ):
        raise _Inseparable
    return Harmonics(amplitudes, whole, 1.0, y, "chebyshev")


def _angle_parts(whole: Term, axis: Axis) -> tuple[Term, Term, list[Term]]:
    """Frequencies along the axis, the angle that they multiply, and at most two phases that are added."""

    def is_factor(term: Term) -> bool:
        return term.operation not in ("add", "multiply", "divide", "negative") or _is_short(term)

    products = _products(whole, axis, is_factor, _DEEPEST)
    moving = [each for each in products if axis in each.along.axes and MEMBER in each.across.axes]
    if any(each.wave for each in products) or len({each.along for each in moving}) != 1:
        raise _Inseparable
    others = [algebra.multiply(each.along, each.across) for each in products if each not in moving]
    kinds = [[each for each in others if (MEMBER in each.axes) == kind] for kind in (False, True)]
    phases = [algebra.add(kind) for kind in kinds if kind]
    return moving[0].along, algebra.add([each.across for each in moving]), phases


def _is_short(term: Term) -> bool:
    """Whether the term's values have few bits, and are its true ones, as those of k - 0.5 are."""
    if term.value is None or not _has_few_bits(term.value):
        return False
    if term not in term.graph.rounded:
        return True
    numbers = [each for each in term.arguments if each.operation != "detail"]
    if term.operation not in ("add", "multiply", "divide", "negative") or not all(map(_is_short, numbers)):
        return False
    return term.operation != "divide" or bool(np.all(term.value * numbers[1].value == numbers[0].value))


def _has_few_bits(values: Floats) -> bool:
    return bool(np.all((values % _SHORT_STEP == 0) & (np.abs(values) < _SHORT_LIMIT)))


def _multiples(frequencies: Term, axis: Axis) -> tuple[Integers, float]:
    """The frequencies as whole multiples of a unit. On the exact graph they must be so exactly."""
    exact = frequencies.graph.exact
    if frequencies.value is None or (exact and not _is_short(frequencies)):
        raise _Inseparable
    values = np.ravel(frequencies.value).astype(float)
    sizes = np.sort(np.abs(np.append(values, 0.0)))
    steps = np.diff(sizes)
    if not 0 < sizes[-1] < np.inf:
        raise _Inseparable
    for parts in _UNITS_A_GAP:
        highest = np.rint(parts * sizes[-1] / steps[steps > 0].min())
        unit = float(sizes[-1] / highest)
        multiples = np.rint(values / unit)
        slack = 0.0 if exact else _FREQUENCY_ROUNDING * np.abs(values)
        agree = (np.abs(multiples * unit - values) <= slack).all()
        if agree and highest <= _SPARSEST * axis.length and (not exact or _has_few_bits(np.array(unit))):
            return multiples.astype(np.int64), unit
    raise _Inseparable
