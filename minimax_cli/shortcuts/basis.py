"""The choice of the functions in which an approximation is written, so that it keeps its digits.

Each basis is tried on a least-squares fit, which is near enough to the best one to show how its terms cancel.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander

from minimax_cli.number_formats import NumberFormat
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass

# A simpler basis is preferred if its rounding is within this factor of the least, which costs four bits,
_TOLERATED_GROWTH = 16
# or if it is below this share of the error.
_HARMLESS_SHARE = 1e-6
_NEAR_ZERO = 4  # radii of the interval; further out, plain powers are all but parallel
_FIT_NOISE = 2e-15  # of the largest coefficient of a fit in doubles
_WIDE_RANGE = 1e8  # of a function's sizes; a fit in doubles then keeps half its digits at the small end
_REWEIGHTINGS = 8
_MOST_DECADES = 100  # between 1 and the highest power; the solver squares it, and a double ends at 308


@dataclass(frozen=True)
class Basis:
    """Powers, or Chebyshev polynomials, of (u - centre)/scale."""

    centre: float = 0.0
    scale: float = 1.0
    chebyshev: bool = False


@dataclass(frozen=True)
class WeightedSamples:
    """A function of u between two ends, with the weight of its error at each point."""

    lower: float
    upper: float
    points: Floats
    values: Floats
    weights: Floats


def choose_basis(
    samples: WeightedSamples, degrees: tuple[int, int], numbers: NumberFormat, form: str
) -> Basis:
    """`degrees` are those of the numerator and the denominator, and `form` is a choice of `--form`."""
    bases = _candidates(samples, degrees[1] > 0, form)
    bases = [basis for basis in bases if _is_in_range(samples, basis, max(degrees))] or bases
    if len(bases) == 1 or len(samples.points) <= sum(degrees):
        return bases[-1]
    sizes = np.abs(samples.values)
    if np.allclose(sizes * samples.weights, 1) and sizes.max() / _WIDE_RANGE > sizes.min():
        # For a relative error, the terms must be small where the function is, as powers about that end are.
        smallest = samples.points[sizes.argmin()]
        if smallest in (samples.points.min(), samples.points.max()):
            return Basis(min(samples.lower, samples.upper, key=lambda end: abs(end - smallest)))
    with np.errstate(all="ignore"):
        above, below = _fit(samples, degrees)
        fitted = above(samples.points) / below(samples.points)
        error = np.abs((fitted - samples.values) * samples.weights).max()
        roundings = [_rounding(samples, above, below, basis, numbers) for basis in bases]
    allowed = max(_TOLERATED_GROWTH * min(roundings), _HARMLESS_SHARE * error)
    return next(basis for basis, rounding in zip(bases, roundings, strict=True) if rounding <= allowed)


def _is_in_range(samples: WeightedSamples, basis: Basis, degree: int) -> bool:
    reach = max(abs(end - basis.centre) for end in (samples.lower, samples.upper)) / basis.scale
    return degree * abs(math.log10(reach)) <= _MOST_DECADES


def _candidates(samples: WeightedSamples, rational: bool, form: str) -> list[Basis]:
    """The simplest come first."""
    lower, upper = samples.lower, samples.upper
    radius = (upper - lower) / 2
    # A centre of few bits and a power of two leave the argument exact, in floats too.
    scale = 2.0 ** math.ceil(math.log2(radius))
    middle = round((lower + radius) / (scale / 16)) * (scale / 16)
    # A rational function can have its poles crowd towards an end, and then needs powers about that end.
    centres = [middle, lower, upper] if rational else [middle]
    shifted = [Basis(centre, each) for each in (1.0, scale) for centre in centres]
    chebyshev = [Basis(lower + radius, radius, chebyshev=True)]
    if form != "auto":
        return {"powers": [Basis()], "shifted": shifted, "chebyshev": chebyshev}[form]
    # A denominator is 1 at the centre, so that must be a point where it cannot vanish.
    is_near = max(lower, -upper) <= (0 if rational else _NEAR_ZERO * radius)
    return [Basis()] * is_near + shifted + chebyshev


def _fit(samples: WeightedSamples, degrees: tuple[int, int]) -> tuple[Chebyshev, Chebyshev]:
    """Least squares on p - f*q, with each pass weighted by the last q."""
    ends = (samples.lower, samples.upper)
    terms = chebvander((2 * samples.points - sum(ends)) / (ends[1] - ends[0]), max(degrees))
    size = np.abs(samples.values).max() or 1.0
    values, count = samples.values / size, degrees[0] + 1
    matrix = np.hstack([terms[:, :count], -values[:, None] * terms[:, 1 : degrees[1] + 1]])
    below = Chebyshev([1.0], ends)
    for _ in range(_REWEIGHTINGS if degrees[1] else 1):
        weights = samples.weights / np.maximum(np.abs(below(samples.points)), _FIT_NOISE)
        weights /= weights.max()
        found = np.linalg.lstsq(matrix * weights[:, None], values * weights, rcond=None)[0]
        below = Chebyshev([1.0, *found[count:]], ends)
    return Chebyshev(size * found[:count], ends).trim(_FIT_NOISE * size), below


def _rounding(
    samples: WeightedSamples, above: Chebyshev, below: Chebyshev, basis: Basis, numbers: NumberFormat
) -> float:
    """The most that rounding each coefficient can add to the weighted error."""
    unit = 1.0 if basis.chebyshev else below(basis.centre)
    if not unit:
        return math.inf
    denominator = below(samples.points) / unit
    change = _change(samples.points, above / unit, basis, numbers)
    if below.degree():
        change = change + np.abs(samples.values) * _change(samples.points, below / unit, basis, numbers)
    worst = float(np.abs(change * samples.weights / denominator).max())
    return math.inf if math.isnan(worst) else worst


def _change(points: Floats, series: Chebyshev, basis: Basis, numbers: NumberFormat) -> Floats:
    sizes = np.abs(series.coef)
    if not basis.chebyshev:
        # Far from zero, the centre plus a scale of 1 may round to the centre.
        width = series.domain[1] - series.domain[0]
        powers = series.convert((basis.centre - width, basis.centre + width), Polynomial).coef
        sizes = np.abs(powers) * (basis.scale / width) ** np.arange(len(powers))
    steps = np.maximum(sizes * 2.0**-numbers.digits, float(numbers.least_step))
    steps[sizes > float(numbers.largest)] = math.inf
    reach = np.ones(len(points)) if basis.chebyshev else np.abs(points - basis.centre) / basis.scale
    return Polynomial(steps)(reach)
