"""Sizes taken from the problem itself, so that no step or test depends on its units."""

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.linalg.matrices import AnyMatrix

# A damping weight keeps this share of its last value, so that a variable that loses its influence stays put.
_MEMORY = 0.25
# A weight may exceed the present influence by at most this factor, or a far start would freeze the variable.
_LONGEST_MEMORY = 1e8
# A capped step moves no variable by more than this multiple of its size.
_LONGEST_MOVE = 10.0
# The capped step is preferred if it keeps this share of the full step's gain.
_CAPPED_GAIN = 0.5
# A cautious step is always capped, and at this multiple.
_CAUTIOUS_MOVE = 2.0


class Scales:
    """What one run has learnt about the sizes of its variables and values."""

    def __init__(self, start: Iterate, n_components: int) -> None:
        self.start = start
        self.first_value = float(np.abs(start.values[:n_components]).max())
        self.typical = np.abs(start.x)
        self._weights = np.zeros(len(start.x))
        self.cautious = False

    def sizes(self, x: Floats) -> Floats:
        """A positive size for each variable."""
        sizes = np.maximum(np.abs(x), self.typical)
        return np.where(sizes > 0, sizes, 1.0)

    def visit(self, x: Floats) -> None:
        """A variable that started at zero takes its largest value so far as its typical size."""
        if not self.start.x.all():
            self.typical = np.where(self.start.x != 0, self.typical, np.maximum(self.typical, np.abs(x)))

    def capped(self, x: Floats, trial: Floats) -> Floats | None:
        """The trial point with no variable moved by many times its size, or None if none is.

        A variable of almost no influence gets a huge step, after which it has none and never returns.
        """
        longest = (_CAUTIOUS_MOVE if self.cautious else _LONGEST_MOVE) * self.sizes(x)
        return np.clip(trial, x - longest, x + longest) if (np.abs(trial - x) > longest).any() else None

    def prefers_capped(self, gain: float, full_gain: float) -> bool:
        return self.cautious or gain >= _CAPPED_GAIN * full_gain

    def forget(self) -> None:
        """Go back to what the start alone shows, after a run that went astray."""
        self.typical = np.abs(self.start.x)
        self._weights = np.zeros(len(self.typical))

    def value_size(self, point: Iterate, n_components: int) -> float:
        """A positive size for changes in the objective."""
        size = max(point.objective - float(point.values[:n_components].min()), abs(point.objective))
        return size or self.first_value or 1.0

    def constraint_scales(self, working: WorkingSet, point: Iterate, jacobian: AnyMatrix) -> Floats:
        """For each constraint row, how much it changes when the variables change by their own sizes."""
        sizes = self.sizes(point.x)
        if working.large:
            # Interior points leave noise where pivoting leaves zeros, which is no guide to a size.
            sizes = np.where(self.start.x == 0, np.maximum(sizes, min(sizes.max(), 1.0)), sizes)
        sizes = np.abs(point.values[working.n_components :]) + abs(jacobian) @ sizes
        return np.where(sizes > 0, sizes, 1.0)

    def damping_weights(self, influence: Floats, x: Floats, value_size: float) -> Floats:
        """The diagonal D of the damping term μ dᵀDd/2, from each variable's influence on the values.

        This is Marquardt's scaling, with a fading memory in place of a running maximum.
        """
        remembered = _MEMORY * self._weights
        np.minimum(remembered, _LONGEST_MEMORY * influence, out=remembered, where=influence > 0)
        self._weights = np.maximum(influence, remembered)
        if self._weights.min() > 0:
            return self._weights
        return np.where(self._weights > 0, self._weights, value_size / self.sizes(x) ** 2)
