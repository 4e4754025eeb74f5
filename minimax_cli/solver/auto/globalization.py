"""Deciding on a trial step: the Levenberg-Marquardt shift, and a guard against jumping a pole."""

import math

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.working_set import WorkingSet

SMALLEST_SHIFT = 1e-150


class Damping:
    """The shift μ, driven by the ratio of the actual to the predicted decrease."""

    def __init__(self, shift: float) -> None:
        self.shift = shift
        self._relief = 1.0

    def accept(self, ratio: float) -> None:
        if ratio > 0.9:
            self._relief = min(self._relief * 5.0, 1e3)
            self.shift = max(self.shift / self._relief, SMALLEST_SHIFT)
        else:
            self._relief = 1.0
            self.shift *= 1.0 - (2.0 * max(ratio, 0.0) - 1.0) ** 3

    def reject(self, predicted: float, actual: float, squared_length: float) -> None:
        """Add about the curvature that the model lacked, which shortens the step two to eight times."""
        shortfall = predicted - actual if math.isfinite(actual) else math.inf
        lacking = min(2.0 * shortfall, 8.0 * predicted) / squared_length if squared_length > 0 else 0.0
        self.shift = max(3.0 * self.shift, lacking) if math.isfinite(lacking) else 1e3 * self.shift
        self._relief = 1.0


class PoleGuard:
    """Refuses a step over which a denominator changes sign: the model says nothing about the far side."""

    # A singularity that keeps stopping the steps is removable, as a true pole repels them.
    _PATIENCE = 12

    def __init__(self, working: WorkingSet, x: Floats) -> None:
        self._working = working
        self._negative = working.denominators(x) < 0
        self._refusals = 0

    def allows(self, x: Floats, ratio: float) -> bool:
        """Call only for a step that will be taken if it is allowed."""
        if not len(self._negative):
            return True
        negative = self._working.denominators(x) < 0
        if (negative != self._negative).any():
            mixed, was_mixed = _minority(negative), _minority(self._negative)
            harmless = mixed < was_mixed or (abs(ratio - 1.0) < 0.1 and mixed == was_mixed)
            if not harmless and not (self._refusals >= self._PATIENCE and abs(ratio - 1.0) < 0.1):
                self._refusals += 1
                return False
            self._refusals = 0
        self._negative = negative
        return True


def _minority(flags: np.ndarray) -> int:
    count = int(np.count_nonzero(flags))
    return min(count, len(flags) - count)
