"""The edge of a filter, found from the filter alone, which costs far less than the heights."""

from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats, Integers

# Given which lines are meant and a row of coordinates for each, which of them pass the filter.
Passes = Callable[[Integers, Floats], np.ndarray]

_POINTS_A_ROUND = 2048
_HALVINGS = 120  # floats are too dense at zero to reach the last one


def last_inside(passes: Passes, lines: Integers, inside: Floats, outside: Floats) -> Floats:
    """On each line, the last float that passes on the way from `inside` to `outside`."""
    inside, outside = inside.copy(), outside.copy()
    alive, halvings = np.arange(len(lines)), 0.0
    while halvings < _HALVINGS:
        alive = alive[np.nextafter(inside[alive], outside[alive]) != outside[alive]]
        if not len(alive):
            break
        cells = min(max(_POINTS_A_ROUND // len(alive), 4), 128)
        trial = inside[alive, None] + (outside - inside)[alive, None] * (np.arange(cells + 1) / cells)
        trial[:, -1] = outside[alive]
        passed = passes(lines[alive], trial[:, :-1])
        last, each = cells - 1 - passed[:, ::-1].argmax(axis=1), np.arange(len(alive))
        inside[alive], outside[alive] = trial[each, last], trial[each, last + 1]
        halvings += np.log2(cells)
    return inside
