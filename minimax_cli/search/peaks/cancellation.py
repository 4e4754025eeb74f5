"""The stretch beside zero where a formula such as log(1 + y)/y is only rounding error.

Its computed values there are as far as 100% from the true ones, and a search for the highest would
home in on them. The function itself is smooth, so zero and the edge of the stretch stand for it.
"""

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.search.landscape import Landscape

_A_DECADE = 8  # The test takes this many points in each of 15 decades of distance from zero.
_DISTANCES = 0.0097 * 10.0 ** (-np.arange(15 * _A_DECADE) / _A_DECADE)  # as parts of the interval, inwards
_GROWTH = 1e4  # Cancellation is suspected if the gap to the value at zero grows again by this factor.
_LEAST_TURNS = 10  # Rounding error changes direction this often, and a narrow true feature does not.
_CLEAR_RISE = 4  # A change counts towards a turn if it is this many times the least gap.
_WIDEST = 1e-3  # At most this part of the interval is left out.


def cancellation_radius(landscape: Landscape, bases: Integers, lower: Floats, upper: Floats) -> float:
    """How far the stretch reaches from zero, judged on the last line. It is 0 for most formulas."""
    if landscape.discrete or (lower > 0).any() or (upper < 0).any():
        return 0.0
    reach = max(lower[-1], upper[-1], key=abs)
    at = np.append(reach * _DISTANCES, 0.0)
    heights = landscape.heights(np.full(len(at), bases[-1]), at[:, None])
    gaps = heights[:, :-1] - heights[:, -1:]
    gaps = gaps[np.isfinite(gaps).all(axis=1)]
    # Towards zero the values first approach the one at zero, and then scatter ever more widely.
    sizes = np.abs(gaps).reshape(len(gaps), len(_DISTANCES) // _A_DECADE, _A_DECADE).max(axis=2)
    closest = np.minimum.accumulate(sizes, axis=1)
    for piece in np.flatnonzero((sizes > _GROWTH * closest).any(axis=1)):
        decade = sizes[piece, : (sizes[piece] > _GROWTH * closest[piece]).argmax()].argmin()
        rises = np.diff(gaps[piece, decade * _A_DECADE :])
        rises = rises[np.abs(rises) > _CLEAR_RISE * sizes[piece, decade]]
        if np.count_nonzero(np.diff(np.sign(rises))) >= _LEAST_TURNS:
            ends = np.abs(np.concatenate([lower, upper]))
            part = min(np.sqrt(_DISTANCES[decade * _A_DECADE]), _WIDEST)
            return float(min(part * abs(reach), ends[ends > 0].min()))
    return 0.0
