"""Logging the steps of `auto`, and noticing when they run away."""

import math

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.run import Run

_FAR = 1e40


class Diverged(Exception):
    """The iterates have left every reasonable scale. `falling` tells no lower bound from an asymptote."""

    def __init__(self, point: Iterate, falling: bool) -> None:
        super().__init__(point, falling)
        self.point, self.falling = point, falling


class StepMonitor:
    def __init__(self, run: Run, scales: Scales) -> None:
        self.run, self._scales = run, scales
        components = run.problem.components
        self._count = None if components.dimensions else components.count
        self._lowest = -_FAR * max(scales.first_value, 1.0)
        self._farthest = _FAR
        self._steepest = 0.0  # a slope without limit is how a logarithm falls
        self._objectives: list[float] = []

    def step(
        self,
        working: WorkingSet,
        before: Iterate,
        after: Iterate,
        kind: str,
        gradient_norm: float,
        active: int,
        t: float | None = None,
        c: float | None = None,
    ) -> None:
        move = after.x - before.x
        self._scales.visit(after.x)
        if working.complete:
            self.run.offer(after.x, after.objective, working.violation(after))
        self.run.record(
            after.x,
            after.objective,
            kind,
            gradient_norm=gradient_norm,
            step_length=math.sqrt(move @ move),
            t=t,
            c=c,
            active_fraction=self._fraction(active),
        )
        self._objectives.append(after.objective)
        if after.objective < self._lowest:
            raise Diverged(after, falling=True)
        self._steepest = self._steepest or _FAR**2 * gradient_norm
        # A start of zeros says nothing about the variables' units, but the first steps do.
        if len(self._objectives) <= 5:
            self._farthest = max(self._farthest, _FAR * np.abs(before.x).max(), _FAR * np.abs(after.x).max())
        if not working.linear and np.abs(after.x).max() > self._farthest:
            raise Diverged(after, self._keeps_falling())
        if gradient_norm > self._steepest > 0 and self._keeps_falling():
            raise Diverged(after, falling=True)

    def search(self, x: Floats, objective: float, kind: str, active: int) -> None:
        """Log a zoom or a scan, which takes no step."""
        self.run.record(x, objective, kind, active_fraction=self._fraction(active))

    def _keeps_falling(self) -> bool:
        falls = -np.diff(self._objectives[-11:])
        steady = falls[len(falls) // 2 :].sum() > 0.25 * falls[: len(falls) // 2].sum()
        return bool(steady and falls.sum() > -1e-3 * self._objectives[-1] > 0)

    def _fraction(self, active: int) -> float | None:
        return None if self._count is None else active / self._count
