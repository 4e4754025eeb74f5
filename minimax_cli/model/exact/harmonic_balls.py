"""Enclosures of a long sum of harmonics, in doubles.

Term by term, the radii of the harmonics add up, though their values cancel. So the sum is treated as one
function of its angle, with a table of its Taylor series at evenly spaced nodes. The table comes from matrix
products whose leading parts are exact, and the remainder from the sum of the terms' sizes.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from minimax_cli.model.exact.double_balls import UNIT_ROUNDOFF, Ball, DoubleBalls
from minimax_cli.model.exact.enclosure import apply_primitive
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import LONG_SUM, Term, ordered
from minimax_cli.model.harmonics.recognition import Harmonics, separate
from minimax_cli.model.harmonics.series import node_count, taylor_factors
from minimax_cli.model.lowering.reductions import rolled
from minimax_cli.problem import Floats, Integers
from minimax_cli.spec.errors import Place

_TERMS = 24  # of each Taylor series, which leaves 17 for the seventh derivative
# The leading parts are multiples of this, so that the sums of their products have at most 53 bits.
_GRAIN = 2.0**-26
_TINY = 2.0**-900  # It covers every underflow, and keeps the leading parts clear of that.
_FIXED_POINT_BITS = 160
_NUMBERS_AT_ONCE = 1 << 16


def with_harmonic_tables(root: Term, place: Place) -> Term:
    """The root, with the operation "harmonics" for each long sum of them, even one that is written out."""
    long = [term for term in ordered([root]) if term.operation == "add" and len(term.arguments) > LONG_SUM]
    root = algebra.replaced(root, {t: rolled(t.arguments[1:], t.arguments[0].value, place) for t in long})
    graph, changes = root.graph, {}
    for term in ordered([root]):
        axis = term.over
        if term.operation != "sum" or not axis or axis.length < LONG_SUM:
            continue
        parts = []
        for factor, total in separate(term.arguments[0], axis) or ():
            if isinstance(total, Harmonics):
                details = graph.detail(_LatestTable(total)), graph.detail(0)
                value = graph.make("harmonics", *details, total.amplitudes, total.angle, over=axis)
            else:
                value = algebra.reduction("sum", total, axis)
            parts.append(algebra.multiply(factor, value))
        if parts:
            changes[term] = algebra.add(parts)
    return algebra.replaced(root, changes)


class _LatestTable:
    """Gives the table for some amplitudes. A proof asks for the same one over and over."""

    def __init__(self, harmonics: Harmonics) -> None:
        self._harmonics = harmonics
        self._latest: tuple[bytes, HarmonicTable | ChebyshevTables] | None = None

    def __call__(self, amplitudes: Ball) -> HarmonicTable | ChebyshevTables:
        key = np.append(amplitudes.mid, amplitudes.radius).tobytes()
        if self._latest is None or self._latest[0] != key:
            _, multiples, unit, _, wave = self._harmonics
            if wave == "chebyshev":
                self._latest = key, ChebyshevTables(amplitudes, multiples)
            else:
                self._latest = key, HarmonicTable(amplitudes, multiples, unit, wave == "sin")
        return self._latest[1]


class HarmonicTable:
    """For the sum of amplitudes[k] * cos(multiples[k] * unit * angle), or the same with sin.

    The series are in t, which counts nodes. Each is worked out when it is first needed.
    """

    def __init__(self, amplitudes: Ball, multiples: Integers, unit: float, sine: bool) -> None:
        self._multiples, self._sine, count = multiples, sine, len(multiples)
        self._nodes = node_count(multiples)
        rate = unit * self._nodes / (2 * math.pi)
        self._nodes_an_angle = Ball(np.float64(rate), np.float64(2 * UNIT_ROUNDOFF * rate))
        mid, radius = _vectors(amplitudes, count)
        factors = taylor_factors(multiples, self._nodes, _TERMS + 1)
        # No coefficient of degree j exceeds sizes[j], anywhere on the circle.
        self._sizes = factors @ (np.abs(mid) + radius + _TINY)
        scales = np.ldexp(1.0, np.frexp(self._sizes)[1])
        self._whole = (factors * mid).T
        self._leading = np.rint(self._whole / (_GRAIN * scales)) * (_GRAIN * scales)
        # The products of the small parts are rounded, and so are the factors beyond degree 0.
        small_parts = (count + 1) * _GRAIN * scales
        roundings = (count + 4) * small_parts + 5 * np.arange(_TERMS + 1) * self._sizes
        self._errors = UNIT_ROUNDOFF * roundings + factors @ radius + _TINY
        self._errors[-1] = self._sizes[-1]  # This term is Lagrange's remainder, and has no midpoint.
        self._series = np.zeros((self._nodes, _TERMS + 1))
        self._known = np.zeros(self._nodes, dtype=bool)

    def enclose(self, order: int, angle: Ball) -> Ball:
        """The derivative of this order by the angle, all over each ball."""
        balls = DoubleBalls()
        place, spread = np.broadcast_arrays(*balls.parts(balls.multiply(angle, self._nodes_an_angle)))
        nearest = np.rint(place.ravel())
        nodes, offsets = nearest.astype(np.int64) & (self._nodes - 1), place.ravel() - nearest
        self._work_out(np.unique(nodes[~self._known[nodes]]))
        count = _TERMS + 1 - order
        weights = np.array([math.perm(order + j, order) for j in range(count)], dtype=float)
        weights *= self._nodes_an_angle.mid**order
        series = np.ascontiguousarray((self._series[nodes, order:] * weights).T)
        errors, reach = weights * self._errors[order:], np.abs(offsets) + spread.ravel()
        # Horner's rule gives the value, the sum of its terms' sizes, that sum's slope and the table's error.
        mid, size, slope, error = np.zeros((4, len(nodes)))
        for coefficients, own_error in zip(series[::-1], errors[::-1], strict=True):
            mid = mid * offsets + coefficients
            slope = slope * reach + size
            size = size * reach + np.abs(coefficients)
            error = error * reach + own_error
        # The first term is rounded in the table, by its weight and in the last addition.
        roundings = (2 + 12 * order) * size + 2 * reach * slope
        radius = slope * spread.ravel() + error + UNIT_ROUNDOFF * roundings
        largest = weights[0] * self._sizes[order]
        useful = radius < largest
        mid, radius = np.where(useful, mid, 0.0), np.where(useful, radius, largest)
        return Ball(mid.reshape(place.shape), radius.reshape(place.shape))

    def _work_out(self, nodes: Integers) -> None:
        """Degree j takes the cosines of the nodes, turned by j quarters, or by one less for sines."""
        leading, rest = _cosines(self._nodes)
        quarters, step = np.arange(_TERMS) - self._sine, max(_NUMBERS_AT_ONCE // len(self._multiples), 1)
        for parity in (0, 1) if len(nodes) else ():
            degrees = np.flatnonzero(quarters % 2 == parity)
            signs = np.where(quarters[degrees] % 4 < 2, 1.0, -1.0)
            whole, first = self._whole[:, degrees] * signs, self._leading[:, degrees] * signs
            both = np.hstack((first, whole - first))
            for start in range(0, len(nodes), step):
                part = nodes[start : start + step, None]
                turns = (part * self._multiples + parity * self._nodes // 4) & (self._nodes - 1)
                exact, small = np.hsplit(leading.take(turns) @ both, 2)
                self._series[part, degrees] = exact + (small + rest.take(turns) @ whole)
        self._known[nodes] = True


class ChebyshevTables:
    """For the sum of amplitudes[k] * T(degrees[k], y), which on [-1, 1] is one of cosines of acos(y).

    That angle has no derivative at the ends, so each derivative by y is a Chebyshev series of its own.
    """

    def __init__(self, amplitudes: Ball, degrees: Integers) -> None:
        self._series = [(Ball(*_vectors(amplitudes, len(degrees))), degrees)]
        self._tables: dict[int, HarmonicTable] = {}

    def enclose(self, order: int, y: Ball) -> Ball:
        """The derivative of this order by y, all over each ball."""
        while len(self._series) <= order:
            self._series.append(_derivative(*self._series[-1]))
        balls, (amplitudes, degrees) = DoubleBalls(), self._series[order]
        if order not in self._tables:
            self._tables[order] = HarmonicTable(amplitudes, degrees, 1.0, False)
        low, high = np.broadcast_arrays(*balls.ends(y))
        inside = balls.between(np.clip(low, -1.0, 1.0), np.clip(high, -1.0, 1.0))
        ball = self._tables[order].enclose(0, balls.function("acos", [inside]))
        # An end may round outwards. While k^2 d is at most 1, T(k, 1 + d) is within 2 k^2 d of 1.
        beyond = np.maximum(np.maximum(-low, high) - 1, 0.0)
        ball.radius += beyond * (2.0 * degrees**2 @ (np.abs(amplitudes.mid) + amplitudes.radius))
        outside = np.flatnonzero(~(beyond * degrees.max() ** 2 <= 1))
        step = _NUMBERS_AT_ONCE // len(degrees) + 1
        for start in range(0, len(outside), step):
            part = outside[start : start + step]
            arguments = balls.exactly(degrees[:, None]), balls.between(low.flat[part], high.flat[part])
            terms = balls.multiply(amplitudes[:, None], apply_primitive(balls, "chebyshev", arguments))
            total = balls.reduce("sum", terms, 1, 1)
            ball.mid.flat[part], ball.radius.flat[part] = total.mid, total.radius
        return ball


def _derivative(amplitudes: Ball, degrees: Integers) -> tuple[Ball, Integers]:
    """T(k)' is 2k times T(k - 1) + T(k - 3) + ..., in which T(0) counts half."""

    def spread(values: Floats) -> Floats:
        terms = np.append(np.bincount(degrees, 2 * degrees * values)[1:], 0.0)
        for parity in (0, 1):
            terms[parity::2] = terms[parity::2][::-1].cumsum()[::-1]
        terms[0] /= 2
        return terms

    rounding = (len(degrees) + degrees.max() + 1) * UNIT_ROUNDOFF * np.abs(amplitudes.mid) + _TINY
    radius = spread(DoubleBalls().radius(amplitudes) + rounding)
    return Ball(spread(amplitudes.mid), radius), np.arange(len(radius))


def _vectors(amplitudes: Ball, count: int) -> list[Any]:
    return [np.broadcast_to(np.ravel(each), count) for each in DoubleBalls().parts(amplitudes)]


@lru_cache(maxsize=4)
def _cosines(count: int) -> tuple[Floats, Floats]:
    """The cosines of `count` even steps round the circle, as leading parts and the rest.

    Whole numbers halve a right angle down to one step, and then turn by it, with errors below 2^-100.
    """
    bits, one = _FIXED_POINT_BITS, 1 << _FIXED_POINT_BITS
    cosine, sine = 0, one
    for _ in range(count.bit_length() - 3):
        cosine = math.isqrt((one + cosine) << (bits - 1))
        sine = (sine << (bits - 1)) // cosine
    parts, real, imaginary = [], one, 0
    for _ in range(count // 4):
        leading = round(real / one / _GRAIN) * _GRAIN
        parts.append((leading, (real - int(leading * one)) / one))
        real, imaginary = (
            (real * cosine - imaginary * sine) >> bits,
            (real * sine + imaginary * cosine) >> bits,
        )
    quarter = np.array([*parts, (0.0, 0.0)])
    half = np.concatenate((quarter, -quarter[-2:0:-1]))
    leading_parts, rests = np.concatenate((half, -half)).T.copy()
    return leading_parts, rests
