"""A problem's components seen through a smoothing: values and derivatives in (x, cα)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from minimax_cli.problem import Batch, Floats, Integers
from minimax_cli.solver.paper.interface import Slopes, Smoothing

_CHUNK_ENTRIES = 1 << 18  # of gradients held at once, so that memory does not grow with q times n


@dataclass(frozen=True)
class Point:
    """An iterate, with every component's value and the smoothing's value and derivatives there."""

    x: Floats
    level: float
    values: Floats
    smoothed: float
    slopes: Slopes


class Smoothed:
    def __init__(self, components: Batch, smoothing: Smoothing) -> None:
        self.components = components
        self.smoothing = smoothing
        self._chunk = max(256, _CHUNK_ENTRIES // smoothing.n)

    def point(self, x: Floats, level: float, values: Floats, t: float) -> Point:
        slopes = self.smoothing.slopes(values, level, t, partial(self._gradients, x))
        return Point(x, level, values, self.smoothing.value(values, level, t), slopes)

    def hessian(self, point: Point) -> Floats:
        """V (38) at c = 1, or its counterpart for another smoothing."""
        slopes, n = point.slopes, self.smoothing.n
        matrix = slopes.curvature.copy()
        for first in range(0, len(slopes.active), self._chunk):
            order = first + np.argsort(slopes.active[first : first + self._chunk], kind="stable")
            matrix[:n, :n] += self.components.hessian(point.x, slopes.active[order], slopes.weights[order])
        return matrix

    def _gradients(self, x: Floats, active: Integers) -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(active), self._chunk):
            part = slice(first, first + self._chunk)
            which = active[part]
            if (which[1:] > which[:-1]).all():
                yield part, self.components.jacobian(x, which)
            else:
                ascending, places = np.unique(which, return_inverse=True)
                yield part, self.components.jacobian(x, ascending)[places]
