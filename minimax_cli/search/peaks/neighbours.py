"""Rows round a peak, so that the working set still holds it after it moves."""

import numpy as np

from minimax_cli.problem import Floats, Integers, Rows
from minimax_cli.search.landscape import Landscape

# The new rows lie at these parts of the way from a peak to the nearest known row.
_ALONG_A_LINE = np.array([1 / 32, 1 / 8, 0.3, 0.6])
_COMPASS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])
_OVER_A_PLANE = np.concatenate([0.15 * _COMPASS, 0.5 * _COMPASS])
_WIDEST = 0.25  # That way is at most this part of a coordinate's range.
_CLEAR_OF_ZERO = 1e-3  # Round a peak at zero, no row is nearer than this part of the range.
_PAIRS_AT_ONCE = 1 << 20  # This bounds the memory for distances.


def surround(landscape: Landscape, peaks: Rows, known: Rows) -> Rows:
    """Rows on every side of each peak. Only known rows of the same base and piece limit their distance."""
    bases, at, pieces = landscape.locate(peaks)
    known_bases, known_at, known_pieces = landscape.locate(known)
    tracks = bases * landscape.family.pieces + pieces
    known_tracks = known_bases * landscape.family.pieces + known_pieces
    ranges = np.stack(
        [np.subtract(*landscape.ends(axis, bases, at)[::-1]) for axis in range(landscape.axes)], axis=1
    )
    if landscape.axes == 1:
        gaps = _gaps(tracks, at[:, 0], known_tracks, known_at[:, 0])
        offsets = np.clip(gaps, -_WIDEST * ranges, _WIDEST * ranges)[:, :, None] * _ALONG_A_LINE
        offsets = offsets.reshape(len(at), -1, 1)
    else:
        reach = _distances(tracks, at, ranges, known_tracks, known_at)
        offsets = (reach[:, None] * ranges)[:, None, :] * _OVER_A_PLANE
    if landscape.discrete:
        offsets = np.sign(offsets) * np.ceil(np.abs(offsets))
    each = np.repeat(np.arange(len(at)), offsets.shape[1])
    around = landscape.confine(bases[each], at[each] + offsets.reshape(len(each), -1))
    wanted = np.flatnonzero((around != at[each]).any(axis=1))
    if not landscape.discrete:
        # Close beside zero, a formula that has a `where` for zero itself may be only rounding error.
        near_zero = (at[each] == 0) & (around != 0) & (np.abs(around) < _CLEAR_OF_ZERO * ranges[each])
        wanted = wanted[~near_zero[wanted].any(axis=1)]
    if landscape.family.filtered:
        wanted = wanted[landscape.passes(bases[each[wanted]], around[wanted])]
    return landscape.rows(bases[each[wanted]], around[wanted], pieces[each[wanted]]).distinct()


def _gaps(tracks: Integers, at: Floats, known_tracks: Integers, known_at: Floats) -> Floats:
    """The signed way to the nearest other known row on each side: shape (m, 2), infinite without one."""
    # Complex numbers sort by real part and then by imaginary part.
    keys = np.sort(np.concatenate([known_tracks + 1j * known_at, [-1, np.inf]]))
    wanted = tracks + 1j * at
    nearest = keys[np.stack([keys.searchsorted(wanted) - 1, keys.searchsorted(wanted, "right")], axis=1)]
    return np.where(nearest.real == tracks[:, None], nearest.imag - at[:, None], [-np.inf, np.inf])


def _distances(
    tracks: Integers, at: Floats, ranges: Floats, known_tracks: Integers, known_at: Floats
) -> Floats:
    """The way to the nearest other known row, as a part of the coordinates' ranges."""
    reach = np.empty(len(at))
    ranges = np.where(ranges > 0, ranges, np.inf)
    step = max(_PAIRS_AT_ONCE // max(len(known_at), 1), 1)
    for first in range(0, len(at), step):
        part = slice(first, first + step)
        apart = np.maximum(
            *(np.abs(at[part, axis, None] - known_at[:, axis]) / ranges[part, axis, None] for axis in (0, 1))
        )
        others = (tracks[part, None] == known_tracks) & (apart > 0)
        reach[part] = apart.min(axis=1, where=others, initial=_WIDEST)
    return reach
