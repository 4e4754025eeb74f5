"""Logging the steps of `auto`, and noticing when they diverge."""

import math

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.run import Run

# No problem's units explain a change by this factor, and its fourth power is still far from overflow.
_FAR = 1e40
# Variables that the objective holds in place may be larger, as the coefficients of a ratio of high degree
# are. Past this size their squares would be near overflow.
_FARTHEST_HELD = 1e120
# They are held if doubling the largest, down to this share of it, raises the objective by the second share.
_IN_STEP = 1e-6
_HELD_RISE = 1e-2
# A start of zeros says nothing about the variables' units, but this many first steps do.
_STEPS_THAT_SET_UNITS = 5
# The objective counts as falling without limit if, over this many last steps, both of the next two hold.
_RECENT_STEPS = 10
# The later half gained at least this share of what the earlier half did. Towards an asymptote it gains less.
_STEADY_FALL = 0.25
# All of them gained at least this share of the objective.
_MARKED_FALL = 1e-3


class Diverged(Exception):
    """The iterates have left every reasonable scale. `falling` is False if F nears an asymptote."""

    def __init__(self, point: Iterate, falling: bool) -> None:
        super().__init__(point, falling)
        self.point, self.falling = point, falling


class StepMonitor:
    """Every accepted step passes through here, which raises `Diverged` if it went too far."""

    def __init__(self, run: Run, scales: Scales) -> None:
        self.run, self._scales = run, scales
        components = run.problem.components
        self._count = None if components.dimensions else components.count
        self._lowest = -_FAR * max(scales.first_value, 1.0)
        self._farthest = _FAR
        self._steepest = 0.0  # A logarithm falls so slowly that only its slope gives it away.
        self._objectives: list[float] = []
        self.steps: list[tuple[Floats, Floats]] = []  # from and to, since the list was last cleared

    def record_step(
        self,
        working: WorkingSet,
        before: Iterate,
        after: Iterate,
        kind: str,
        gradient_norm: float,
        n_active: int,
        t: float | None = None,
        c: float | None = None,
    ) -> None:
        move = after.x - before.x
        self._scales.visit(after.x)
        self.steps.append((before.x, after.x))
        if working.complete:
            self.run.offer(after.x, after.objective, working.violation(after))
        self.run.record(
            after.x,
            math.sqrt(after.objective) if working.is_squared else after.objective,
            kind,
            gradient_norm=gradient_norm,
            step_length=math.sqrt(move @ move),
            t=t,
            c=c,
            active_fraction=self._fraction(n_active),
        )
        self._check_divergence(working, before, after, gradient_norm)

    def _check_divergence(
        self, working: WorkingSet, before: Iterate, after: Iterate, gradient_norm: float
    ) -> None:
        self._objectives.append(after.objective)
        if after.objective < self._lowest:
            raise Diverged(after, falling=True)
        self._steepest = self._steepest or _FAR**2 * gradient_norm
        if len(self._objectives) <= _STEPS_THAT_SET_UNITS:
            self._farthest = max(self._farthest, _FAR * np.abs(before.x).max(), _FAR * np.abs(after.x).max())
        if not working.linear and np.abs(after.x).max() > self._farthest:
            falling = self._keeps_falling()
            if falling or not _is_held(working, after):
                raise Diverged(after, falling)
        if gradient_norm > self._steepest > 0 and self._keeps_falling():
            raise Diverged(after, falling=True)

    def record_search(self, x: Floats, objective: float, kind: str, n_active: int) -> None:
        """Log a local search or a scan, which takes no step."""
        self.run.record(x, objective, kind, active_fraction=self._fraction(n_active))

    def _keeps_falling(self) -> bool:
        falls = -np.diff(self._objectives[-_RECENT_STEPS - 1 :])
        steady = falls[len(falls) // 2 :].sum() > _STEADY_FALL * falls[: len(falls) // 2].sum()
        return bool(steady and falls.sum() > -_MARKED_FALL * self._objectives[-1] > 0)

    def _fraction(self, n_active: int) -> float | None:
        return None if self._count is None else n_active / self._count


def _is_held(working: WorkingSet, point: Iterate) -> bool:
    """Whether huge variables have their size for a reason, and are not just on their way to infinity."""
    sizes = np.abs(point.x)
    doubled = working.evaluate(np.where(sizes > _IN_STEP * sizes.max(), 2 * point.x, point.x))
    rise = doubled.objective - point.objective
    return bool(sizes.max() < _FARTHEST_HELD and rise > _HELD_RISE * abs(point.objective))
