"""A problem's components seen through a smoothing: values and derivatives in (x, cα)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from minimax_cli.problem import Batch, Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.paper.interface import SmoothedDerivatives, Smoothing

# Only this many entries of the Jacobian are held at once, so that memory does not grow with q times n.
_CHUNK_ENTRIES = 1 << 18
_LEAST_CHUNK = 256  # rows, however many variables there are


@dataclass(frozen=True)
class SmoothedIterate:
    """An iterate, with every component's value and the smoothing's value and derivatives there."""

    x: Floats
    level: float
    values: Floats
    smoothed: float
    derivatives: SmoothedDerivatives


class SmoothedObjective:
    def __init__(self, components: Batch, smoothing: Smoothing) -> None:
        self.components = components
        self.smoothing = smoothing
        self._chunk = max(_LEAST_CHUNK, _CHUNK_ENTRIES // smoothing.n)

    def point(self, x: Floats, level: float, values: Floats, t: float) -> SmoothedIterate:
        derivatives = self.smoothing.derivatives(values, level, t, partial(self._jacobian_chunks, x))
        return SmoothedIterate(x, level, values, self.smoothing.value(values, level, t), derivatives)

    def hessian(self, point: SmoothedIterate) -> Floats:
        """V (38) at c = 1, or its counterpart for another smoothing."""
        derivatives, n = point.derivatives, self.smoothing.n
        matrix = derivatives.curvature.copy()
        for first in range(0, len(derivatives.active), self._chunk):
            order = first + np.argsort(derivatives.active[first : first + self._chunk], kind="stable")
            matrix[:n, :n] += self.components.hessian(
                point.x, derivatives.active[order], derivatives.weights[order]
            )
        return matrix

    def _jacobian_chunks(self, x: Floats, active: Integers) -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(active), self._chunk):
            part = slice(first, first + self._chunk)
            which = active[part]
            if (which[1:] > which[:-1]).all():
                yield part, self.components.jacobian(x, which)
            else:
                ascending, places = np.unique(which, return_inverse=True)
                yield part, self.components.jacobian(x, ascending)[places]
