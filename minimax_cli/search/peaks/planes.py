"""The peaks of each piece over two coordinates.

The local maxima of a lattice are the seeds. From each, Newton's method climbs to a peak. If that finds no
smooth one, two nested line searches go on. The outer one maximises the *profile*, which is the height of the
nearest peak along the inner coordinate. Unlike steps in fixed directions, this follows a slanting ridge, a
kink or a filter's boundary to its top.
"""

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.effort import Effort
from minimax_cli.search.landscape import Landscape
from minimax_cli.search.lattice import between, chebyshev_gaps, chebyshev_like
from minimax_cli.search.peaks.bracketing import climb, least_difference
from minimax_cli.search.peaks.newton import stencil_spacing
from minimax_cli.search.peaks.noise import highest_places, measure_noise
from minimax_cli.search.peaks.summits import Summits

_POINTS_A_PEAK = 6  # A lattice with fewer than this along some line does not resolve the heights.
_CLEAR_OF_NOISE = 4  # A rise or a fall counts towards such a peak if it is this many times the noise.
_SAME_PEAK = 1e-4  # Peaks that are closer than this part of a cell are one.
_NOISIEST = 1e-6  # Rounding beyond this part of the heights' range hides their second differences.
_SEEDS_AT_ONCE = 1024  # This bounds the memory of the nested searches.
# The budget of seeds grows with the planes, and with the known rows up to a multiple of itself.
_SEEDS_A_PLANE = 8
_SEEDS_A_KNOWN_ROW = 2
_MOST_BUDGETS = 10


@dataclass(frozen=True)
class Seeds:
    bases: Integers
    pieces: Integers
    at: Floats  # shape (m, 2)
    heights: Floats

    def __getitem__(self, which: Integers | slice) -> "Seeds":
        return Seeds(self.bases[which], self.pieces[which], self.at[which], self.heights[which])

    @staticmethod
    def join(*parts: "Seeds") -> "Seeds":
        fields = zip(*((part.bases, part.pieces, part.at, part.heights) for part in parts), strict=True)
        return Seeds(*(np.concatenate(field) for field in fields))


@dataclass(frozen=True)
class Lattice:
    bases: Integers
    at: Floats  # shape (bases, first side, second side, 2)
    heights: Floats  # shape (pieces, bases, first side, second side)


def plane_peaks(landscape: Landscape, bases: Integers, side: int, known: Rows, effort: Effort) -> Peaks:
    """Search the plane of each base from a lattice of about `side` by `side` points."""
    lattice = _lattice(landscape, bases, [side, side])
    noise = _noise(landscape, lattice)
    lattice = _refined(landscape, lattice, noise, effort)
    cells = np.ptp(lattice.at, axis=(1, 2)) / lattice.at.shape[1:3]
    seeds = _lattice_maxima(lattice, noise)
    if len(known):
        known_bases, at, pieces = landscape.locate(known)
        seeds = Seeds.join(
            seeds, Seeds(known_bases, pieces, at, landscape.piece_heights(known_bases, at, pieces))
        )
    seeds = _distinct(seeds, cells[np.searchsorted(bases, seeds.bases)])
    for_known = min(_SEEDS_A_KNOWN_ROW * len(known), _MOST_BUDGETS * effort.most_plane_peaks)
    seeds = seeds[: max(effort.most_plane_peaks, for_known, _SEEDS_A_PLANE * len(bases))]
    steps = cells[np.searchsorted(bases, seeds.bases)]
    left = _climb_smooth_peaks(landscape, seeds, lattice, noise)
    for first in range(0, len(left), _SEEDS_AT_ONCE):
        part = left[first : first + _SEEDS_AT_ONCE]
        # The profile ends where a filter's boundary runs along the inner coordinate, so swap the two.
        for outer in (0, 1):
            if len(part):
                own = seeds[part]
                lost = _climb_profiles(landscape, own, steps[part], outer, noise)
                seeds.at[part], seeds.heights[part] = own.at, own.heights
                part = part[lost]
    seeds = _distinct(seeds, _SAME_PEAK * steps)
    return landscape.peaks(seeds.bases, seeds.at, seeds.pieces, seeds.heights)


def _lattice(landscape: Landscape, bases: Integers, sides: list[int]) -> Lattice:
    fractions = [chebyshev_like(side) for side in sides]
    if landscape.discrete:
        lasts = [landscape.ends(axis, bases)[1][0] for axis in (0, 1)]
        fractions = [
            np.linspace(0, 1, int(last) + 1)
            if last < 2 * len(along)
            else np.unique(np.rint(along * last)) / last
            for along, last in zip(fractions, lasts, strict=True)
        ]
    at = np.zeros((len(bases), len(fractions[0]), len(fractions[1]), 2))
    lower, upper = landscape.ends(0, bases)
    at[..., 0] = between(lower[:, None], upper[:, None], fractions[0])[:, :, None]
    lower, upper = landscape.ends(1, np.repeat(bases, at.shape[1]), at[:, :, 0].reshape(-1, 2))
    at[..., 1] = between(lower[:, None], upper[:, None], fractions[1]).reshape(at.shape[:3])
    at = landscape.snap(at)
    heights = landscape.heights(np.repeat(bases, at.shape[1] * at.shape[2]), at.reshape(-1, 2))
    return Lattice(bases, at, heights.reshape(-1, *at.shape[:3]))


def _noise(landscape: Landscape, lattice: Lattice) -> float:
    if landscape.discrete:
        return 0.0
    shape = lattice.at.shape[:3]
    places = highest_places(lattice.heights.reshape(len(lattice.heights), -1))
    base, row, column = np.unravel_index(places, shape)
    inner_row = row + np.where(2 * row < shape[1], 1, -1)
    inner_column = column + np.where(2 * column < shape[2], 1, -1)
    towards = lattice.at[base, inner_row, inner_column]
    return measure_noise(landscape, lattice.bases[base], lattice.at[base, row, column], towards)


def _refined(landscape: Landscape, lattice: Lattice, noise: float, effort: Effort) -> Lattice:
    """Double the lattice along each coordinate on which the heights turn too often for it."""
    for _ in range(effort.refinements):
        sides = list(lattice.at.shape[1:3])
        for axis in (0, 1):
            rise = np.diff(np.moveaxis(lattice.heights, 2 + axis, -1))
            is_peak = (rise[..., :-1] > _CLEAR_OF_NOISE * noise) & (rise[..., 1:] < -_CLEAR_OF_NOISE * noise)
            if is_peak.sum(axis=-1).max() * _POINTS_A_PEAK > sides[axis]:
                sides[axis] = 2 * sides[axis] - 1
        size = len(lattice.bases) * sides[0] * sides[1]
        if tuple(sides) == lattice.at.shape[1:3] or size > 2 * effort.most_points:
            break
        finer = _lattice(landscape, lattice.bases, sides)
        if finer.at.shape == lattice.at.shape:
            break
        lattice = finer
    return lattice


def _lattice_maxima(lattice: Lattice, noise: float) -> Seeds:
    """The lattice points that are higher than their eight neighbours, and the highest of each plane."""
    heights = lattice.heights
    rows, columns = heights.shape[2:]
    # A slight tilt leaves one maximum on a level ridge or plain, where rounding would make many.
    tops = heights.max(axis=(2, 3), keepdims=True)
    tilt = least_difference(np.where(np.isfinite(tops), tops, 0.0), 2 * noise)
    tilted = heights - tilt * (2 * np.arange(rows)[:, None] + np.arange(columns))
    around = np.pad(tilted, ((0, 0), (0, 0), (1, 1), (1, 1)), constant_values=-np.inf)
    maximal = heights > -np.inf
    for down, across in ((0, 0), (0, 1), (0, 2), (1, 0)):
        maximal &= tilted > around[..., down : down + rows, across : across + columns]
        maximal &= tilted >= around[..., 2 - down : 2 - down + rows, 2 - across : 2 - across + columns]
    flat = heights.reshape(-1, rows * columns)
    maximal.reshape(flat.shape)[np.arange(len(flat)), flat.argmax(axis=1)] = tops.ravel() > -np.inf
    pieces, base, row, column = np.nonzero(maximal)
    return Seeds(lattice.bases[base], pieces, lattice.at[base, row, column], heights[maximal])


def _distinct(seeds: Seeds, cells: Floats) -> Seeds:
    """The highest seed in each cell, highest first."""
    order = np.argsort(-seeds.heights, kind="stable")
    places = np.column_stack([seeds.pieces, np.rint(seeds.at / np.where(cells > 0, cells, 1.0))])
    return seeds[order[np.sort(Rows(seeds.bases, places)[order].first_copies())]]


def _climb_smooth_peaks(landscape: Landscape, seeds: Seeds, lattice: Lattice, noise: float) -> Integers:
    """Move the seeds uphill by Newton's method, in place, and return those that found no smooth peak."""
    every = np.arange(len(seeds.heights))
    if landscape.discrete or not len(every):
        return every
    finite = (piece[np.isfinite(piece)] for piece in lattice.heights)
    spread = max((float(np.ptp(heights)) for heights in finite if len(heights)), default=0.0)
    if not noise < _NOISIEST * spread:
        return every
    summits = Summits(landscape, seeds.bases, seeds.pieces, seeds.at, noise, stencil_spacing(noise, spread))
    summits.climb(chebyshev_gaps(summits.places, np.array(lattice.at.shape[1:3])))
    rose = np.flatnonzero(summits.heights > seeds.heights)
    seeds.at[rose] = summits.coordinates(rose, summits.places[rose, None])[:, 0]
    seeds.heights[rose] = summits.heights[rose]
    return every[~summits.settled]


def _climb_profiles(landscape: Landscape, seeds: Seeds, steps: Floats, outer: int, noise: float) -> Integers:
    """Move the seeds to their peaks, in place, and return those whose profile ended at a filter."""
    lost = np.zeros(len(steps), dtype=bool)
    inner = 1 - outer
    steps = np.maximum(steps, 2.0) if landscape.discrete else steps

    def profile(which: Integers, along: Floats) -> Floats:
        each = np.repeat(which, along.shape[1])
        bases, pieces, at = seeds.bases[each], seeds.pieces[each], seeds.at[each]
        at[:, outer] = along.ravel()

        def points(lines: Integers, across: Floats) -> tuple[Integers, Floats]:
            line = np.repeat(lines, across.shape[1])
            trial = at.take(line, axis=0)
            trial[:, inner] = across.ravel()
            return line, landscape.confine(bases[line], trial) if outer else trial

        def measure(lines: Integers, across: Floats) -> Floats:
            line, trial = points(lines, across)
            return landscape.piece_heights(bases[line], trial, pieces[line]).reshape(across.shape)

        def passes(lines: Integers, across: Floats) -> np.ndarray:
            line, trial = points(lines, across)
            return landscape.passes(bases[line], trial).reshape(across.shape)

        ends = landscape.ends(inner, bases, at)
        start = np.clip(at[:, inner], *ends)
        boundary_test = passes if landscape.family.filtered and not landscape.discrete else None
        at[:, inner], heights = climb(
            measure, start, steps[each, inner], ends, noise, landscape.discrete, passes=boundary_test
        )
        lost[each[heights == -np.inf]] = True
        best = np.arange(len(which)) * along.shape[1] + heights.reshape(along.shape).argmax(axis=1)
        best = best[heights[best] > seeds.heights[which]]
        seeds.at[each[best]] = landscape.confine(bases[best], at[best])
        seeds.heights[each[best]] = heights[best]
        return heights.reshape(along.shape)

    ends = landscape.ends(outer, seeds.bases, seeds.at)
    climb(profile, seeds.at[:, outer].copy(), steps[:, outer], ends, 2 * noise, landscape.discrete, points=0)
    return np.flatnonzero(lost)
