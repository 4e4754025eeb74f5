"""Heights along lines, on a grid that is refined wherever it does not resolve them."""

import math
from functools import lru_cache

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.effort import Effort
from minimax_cli.search.landscape import Landscape
from minimax_cli.search.lattice import between, chebyshev_like
from minimax_cli.search.peaks.noise import fourth_differences, highest_places, measure_noise, stencils

_JITTER = 0.1  # A first point moves by at most this part of the distance between its neighbours.
_QUARTERS = np.array([0.229, 0.514, 0.773])  # A cell is split unevenly, which avoids aliasing as jitter does.
_HALVINGS = 0.5 ** np.arange(3.0, 27.0)  # An end cell is split geometrically, for functions such as sqrt(y).
_WINDOW = 5  # A window is this many neighbours: one more than a cubic can always pass through.
_RELATIVE_ROUGHNESS = 1e-10  # Roughness below this part of the highest value is never refined.
_FEW_WINDOWS = 48  # So few rough windows are cheaper to split than to test for rounding.
_MOST_STENCILS = 4096  # With more rough windows than this, neighbours share one test for rounding.
_STENCIL_SPACING = 2e-3  # The points of that test are this part of a cell apart.
_MANY_DECADES = 1e3  # An interval whose ends have a larger ratio also gets logarithmic steps.
_WHOLE_LINE = 4  # A grid with at most this many times the points asked for is evaluated whole.


@dataclass(frozen=True)
class LineSamples:
    """Distinct points, ordered by base and then by coordinate."""

    bases: Integers
    at: Floats
    heights: Floats  # shape (pieces, m)
    noise: float


def sample_lines(
    landscape: Landscape, bases: Integers, count: int, known: tuple[Integers, Floats], effort: Effort
) -> LineSamples:
    """Evaluate about `count` points on the line of each base and the known points, then refine the grid."""
    lower, upper = landscape.ends(0, bases)
    if landscape.discrete and upper[0] < _WHOLE_LINE * count:
        line = np.arange(upper[0] + 1)
        bases, at = np.repeat(bases, len(line)), np.tile(line, len(bases))
        return LineSamples(bases, at, landscape.heights(bases, at[:, None]), 0.0)
    parts = [*_first_points(landscape, bases, lower, upper, count), known]
    bases, at = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    at = landscape.snap(at)
    order = _distinct_order(bases, at)
    bases, at = bases[order], at[order]
    heights = landscape.heights(bases, at[:, None])
    samples = LineSamples(bases, at, heights, _noise(landscape, bases, at, heights))
    for _ in range(effort.refinements):
        bases, at = _closer_points(landscape, samples, effort)
        if not len(at):
            break
        samples = _joined(samples, bases, at, landscape.heights(bases, at[:, None]))
    return samples


def line_starts(bases: Integers) -> np.ndarray:
    """Whether each point is the first of its line."""
    starts = np.ones(len(bases), dtype=bool)
    starts[1:] = bases[1:] != bases[:-1]
    return starts


@lru_cache(maxsize=16)
def _jittered(count: int) -> Floats:
    """Fractions with jitter. On a regular grid, aliasing could make a fast wave look slow and smooth."""
    fractions = chebyshev_like(count)
    jitter = np.sin(np.arange(1.0, count - 1) ** 2)
    jitter[len(jitter) // 2] = 0.0
    fractions[1:-1] += _JITTER * jitter * (fractions[2:] - fractions[:-2])
    return fractions


def _first_points(
    landscape: Landscape, bases: Integers, lower: Floats, upper: Floats, count: int
) -> list[tuple[Integers, Floats]]:
    at = between(lower[:, None], upper[:, None], _jittered(count))
    parts = [(np.repeat(bases, count), at.ravel())]
    if landscape.discrete:
        return parts
    # Formulas are singular at zero more often than anywhere else.
    through_zero = bases[(lower < 0) & (upper > 0)]
    parts.append((through_zero, np.zeros(len(through_zero))))
    ratio = upper / lower
    wide = np.isfinite(ratio) & (lower * upper > 0) & ((ratio > _MANY_DECADES) | (ratio < 1 / _MANY_DECADES))
    if wide.any():
        at = lower[wide, None] * ratio[wide, None] ** np.linspace(0, 1, count // 2)[1:-1]
        parts.append((np.repeat(bases[wide], at.shape[1]), at.ravel()))
    return parts


def _distinct_order(bases: Integers, at: Floats) -> Integers:
    order = np.lexsort((at, bases))
    at = at[order]
    fresh = line_starts(bases[order])
    fresh[1:] |= at[1:] != at[:-1]
    return order[fresh]


def _joined(samples: LineSamples, bases: Integers, at: Floats, heights: Floats) -> LineSamples:
    bases, at = np.concatenate([samples.bases, bases]), np.concatenate([samples.at, at])
    order = _distinct_order(bases, at)
    heights = np.concatenate([samples.heights, heights], axis=1)
    return LineSamples(bases[order], at[order], heights[:, order], samples.noise)


def _noise(landscape: Landscape, bases: Integers, at: Floats, heights: Floats) -> float:
    places = highest_places(heights)
    after, before = np.minimum(places + 1, len(at) - 1), np.maximum(places - 1, 0)
    right = np.where(bases[after] == bases[places], at[after] - at[places], 0.0)
    left = np.where(bases[before] == bases[places], at[before] - at[places], 0.0)
    towards = at[places] + np.where(right > -left, right, left)
    return measure_noise(landscape, bases[places], at[places, None], towards[:, None])


def _roughness(samples: LineSamples) -> Floats:
    """How far each five neighbours are from lying on a cubic, in a measure that rounding cannot inflate."""
    zigzag = np.ones(len(samples.at))
    zigzag[::2] = -1
    differences = np.vstack([samples.heights, zigzag])
    for order in range(1, _WINDOW):
        differences = (differences[:, 1:] - differences[:, :-1]) / (samples.at[order:] - samples.at[:-order])
    return np.abs(differences[:-1] / differences[-1])


def _allowed_roughness(samples: LineSamples, starts: np.ndarray, effort: Effort) -> Floats:
    first, line = np.flatnonzero(starts), np.cumsum(starts) - 1
    finite = np.isfinite(samples.heights)
    tops = np.maximum.reduceat(samples.heights, first, axis=1)
    sums = np.add.reduceat(np.where(finite, samples.heights, 0.0), first, axis=1)
    ranges = tops - sums / np.add.reduceat(finite, first, axis=1, dtype=float)
    tops = tops[:, line]
    scale = np.fmin(ranges[:, line], effort.depth_factor * (tops - samples.heights))
    return effort.roughness * scale + _RELATIVE_ROUGHNESS * np.abs(tops) + samples.noise


def _beyond_rounding(
    landscape: Landscape, samples: LineSamples, windows: Integers, roughness: Floats
) -> Integers:
    """The windows whose roughness exceeds the rounding error there, which may vary along a line."""
    stride = math.ceil(len(windows) / _MOST_STENCILS)
    cells = windows[::stride] + 2
    close = stencils(
        landscape,
        samples.bases[cells],
        samples.at[cells, None],
        samples.at[cells + 1, None],
        _STENCIL_SPACING,
    )
    noise = np.repeat(fourth_differences(close), stride, axis=1)[:, : len(windows)]
    return windows[((roughness > 0) & ~(roughness < noise)).any(axis=0)]


def _closer_points(landscape: Landscape, samples: LineSamples, effort: Effort) -> tuple[Integers, Floats]:
    """Points that split each rough cell in four, and a rough end cell over many decades."""
    bases, at = samples.bases, samples.at
    if len(at) < _WINDOW:
        return bases[:0], at[:0]
    starts = line_starts(bases)
    roughness = _roughness(samples)
    too_rough = (roughness > _allowed_roughness(samples, starts, effort)[:, 2:-2]) & (roughness < np.inf)
    windows = np.flatnonzero(too_rough.any(axis=0) & (bases[:-4] == bases[4:]))
    if len(windows) > _FEW_WINDOWS and not landscape.discrete:
        windows = _beyond_rounding(
            landscape, samples, windows, np.where(too_rough, roughness, 0.0)[:, windows]
        )
    if not len(windows):
        return bases[:0], at[:0]
    first_cells = windows[starts[windows]]
    last_cells = windows[np.append(starts[1:], True)[windows + 4]] + 3
    rough = np.zeros(len(at), dtype=bool)
    rough[np.concatenate([windows + 1, windows + 2, first_cells, last_cells])] = True
    cells = np.flatnonzero(rough)
    room = max(effort.most_points - len(at), 0) // len(_QUARTERS)
    if len(cells) > room:
        cells = cells[np.argsort(-samples.heights[:, cells].max(axis=0), kind="stable")[:room]]
    splits = [(cells, _QUARTERS), (first_cells, _HALVINGS), (last_cells, 1 - _HALVINGS)]
    owners = np.concatenate([np.repeat(which, len(fractions)) for which, fractions in splits])
    fractions = np.concatenate([np.tile(fractions, len(which)) for which, fractions in splits])
    closer = landscape.snap(between(at[owners], at[owners + 1], fractions))
    inside = (closer > at[owners]) & (closer < at[owners + 1])
    return bases[owners[inside]], closer[inside]
