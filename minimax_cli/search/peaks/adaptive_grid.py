"""Heights along lines, on a grid that is refined wherever it does not resolve them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.search.effort import Effort
from minimax_cli.search.landscape import View
from minimax_cli.search.lattice import between, crowded
from minimax_cli.search.peaks.cancellation import blind_radius
from minimax_cli.search.peaks.noise import highest_places, huddles, measure_noise, scatter

_QUARTERS = np.array([0.229, 0.514, 0.773])  # uneven, like the first points
_HALVINGS = 0.5 ** np.arange(3.0, 27.0)
_FEW_WINDOWS = 48
_MOST_HUDDLES = 4096
_MANY_DECADES = 1e3
_WHOLE_LINE = 4  # a grid with at most this many times the points asked for is evaluated whole


@dataclass(frozen=True)
class Survey:
    """Distinct points, ordered by base and then by coordinate."""

    bases: Integers
    at: Floats
    heights: Floats  # shape (pieces, m)
    noise: float


def survey(view: View, bases: Integers, count: int, known: tuple[Integers, Floats], effort: Effort) -> Survey:
    """Look at about `count` points on the line of each base, at the known points, and then closer."""
    lower, upper = view.ends(0, bases)
    if view.whole and upper[0] < _WHOLE_LINE * count:
        line = np.arange(upper[0] + 1)
        bases, at = np.repeat(bases, len(line)), np.tile(line, len(bases))
        return Survey(bases, at, view.heights(bases, at[:, None]), 0.0)
    view.blind = blind_radius(view, bases, lower, upper)
    parts = [*_first_points(view, bases, lower, upper, count), known]
    bases, at = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    at = view.snap(at)
    order = _distinct_order(bases, at)
    bases, at = bases[order], at[order]
    heights = view.heights(bases, at[:, None])
    found = Survey(bases, at, heights, _noise(view, bases, at, heights))
    for _ in range(effort.refinements):
        bases, at = _closer_points(view, found, effort)
        if not len(at):
            break
        found = _joined(found, bases, at, view.heights(bases, at[:, None]))
    return found


def line_starts(bases: Integers) -> np.ndarray:
    """Whether each point is the first of its line."""
    starts = np.ones(len(bases), dtype=bool)
    starts[1:] = bases[1:] != bases[:-1]
    return starts


@lru_cache(maxsize=16)
def _uneven(count: int) -> Floats:
    """Crowded fractions, shaken: a regular grid in step with a fast wave would see a slow, smooth one."""
    fractions = crowded(count)
    shake = np.sin(np.arange(1.0, count - 1) ** 2)
    shake[len(shake) // 2] = 0.0
    fractions[1:-1] += 0.1 * shake * (fractions[2:] - fractions[:-2])
    return fractions


def _first_points(
    view: View, bases: Integers, lower: Floats, upper: Floats, count: int
) -> list[tuple[Integers, Floats]]:
    at = between(lower[:, None], upper[:, None], _uneven(count))
    parts = [(np.repeat(bases, count), at.ravel())]
    if view.whole:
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


def _joined(found: Survey, bases: Integers, at: Floats, heights: Floats) -> Survey:
    bases, at = np.concatenate([found.bases, bases]), np.concatenate([found.at, at])
    order = _distinct_order(bases, at)
    heights = np.concatenate([found.heights, heights], axis=1)
    return Survey(bases[order], at[order], heights[:, order], found.noise)


def _noise(view: View, bases: Integers, at: Floats, heights: Floats) -> float:
    places = highest_places(heights)
    after, before = np.minimum(places + 1, len(at) - 1), np.maximum(places - 1, 0)
    right = np.where(bases[after] == bases[places], at[after] - at[places], 0.0)
    left = np.where(bases[before] == bases[places], at[before] - at[places], 0.0)
    towards = at[places] + np.where(right > -left, right, left)
    return measure_noise(view, bases[places], at[places, None], towards[:, None])


def _roughness(found: Survey) -> Floats:
    """How far each five neighbours are from lying on a cubic, in a measure that rounding cannot inflate."""
    zigzag = np.ones(len(found.at))
    zigzag[::2] = -1
    differences = np.vstack([found.heights, zigzag])
    for order in range(1, 5):
        differences = (differences[:, 1:] - differences[:, :-1]) / (found.at[order:] - found.at[:-order])
    return np.abs(differences[:-1] / differences[-1])


def _allowed_roughness(found: Survey, starts: np.ndarray, effort: Effort) -> Floats:
    first, line = np.flatnonzero(starts), np.cumsum(starts) - 1
    finite = np.isfinite(found.heights)
    tops = np.maximum.reduceat(found.heights, first, axis=1)
    sums = np.add.reduceat(np.where(finite, found.heights, 0.0), first, axis=1)
    ranges = tops - sums / np.add.reduceat(finite, first, axis=1, dtype=float)
    tops = tops[:, line]
    scale = np.fmin(ranges[:, line], effort.summit * (tops - found.heights))
    return effort.roughness * scale + 1e-10 * np.abs(tops) + found.noise


def _beyond_rounding(view: View, found: Survey, windows: Integers, roughness: Floats) -> Integers:
    """The rough windows that are smooth from close by. Rounding, which may vary along a line, is not."""
    stride = -(-len(windows) // _MOST_HUDDLES)
    cells = windows[::stride] + 2
    close = huddles(view, found.bases[cells], found.at[cells, None], found.at[cells + 1, None], 2e-3)
    noise = np.repeat(scatter(close), stride, axis=1)[:, : len(windows)]
    return windows[((roughness > 0) & ~(roughness < noise)).any(axis=0)]


def _closer_points(view: View, found: Survey, effort: Effort) -> tuple[Integers, Floats]:
    """Points that split each rough cell in four, and a rough end cell over many decades."""
    bases, at = found.bases, found.at
    if len(at) < 5:
        return bases[:0], at[:0]
    starts = line_starts(bases)
    roughness = _roughness(found)
    too_rough = (roughness > _allowed_roughness(found, starts, effort)[:, 2:-2]) & (roughness < np.inf)
    windows = np.flatnonzero(too_rough.any(axis=0) & (bases[:-4] == bases[4:]))
    if len(windows) > _FEW_WINDOWS and not view.whole:
        windows = _beyond_rounding(view, found, windows, np.where(too_rough, roughness, 0.0)[:, windows])
    if not len(windows):
        return bases[:0], at[:0]
    first_cells = windows[starts[windows]]
    last_cells = windows[np.append(starts[1:], True)[windows + 4]] + 3
    rough = np.zeros(len(at), dtype=bool)
    rough[np.concatenate([windows + 1, windows + 2, first_cells, last_cells])] = True
    cells = np.flatnonzero(rough)
    room = max(effort.most_points - len(at), 0) // len(_QUARTERS)
    if len(cells) > room:
        cells = cells[np.argsort(-found.heights[:, cells].max(axis=0), kind="stable")[:room]]
    splits = [(cells, _QUARTERS), (first_cells, _HALVINGS), (last_cells, 1 - _HALVINGS)]
    owners = np.concatenate([np.repeat(which, len(fractions)) for which, fractions in splits])
    fractions = np.concatenate([np.tile(fractions, len(which)) for which, fractions in splits])
    closer = view.snap(between(at[owners], at[owners + 1], fractions))
    inside = (closer > at[owners]) & (closer < at[owners + 1])
    return bases[owners[inside]], closer[inside]
