"""The barrier phase of `auto`: a primal-dual interior-point method on the nonlinear problem itself.

It follows Wächter and Biegler (2006), with a filter line search and inertia correction. A step costs one
factorisation, where one of SQP costs dozens, and the filter lets long steps leave curved equalities.
In place of a restoration phase it begins afresh where it has jammed. If that fails too, SQP goes on from the
end of the smoothing phase.
"""

import math
from contextlib import suppress

import numpy as np

from minimax_cli.problem import Floats, are_norms
from minimax_cli.solver.auto.bands import BandGuard
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.globalization import PoleGuard
from minimax_cli.solver.iterate.rounding import EPSILON, TINY
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.run import NEGLIGIBLE_VIOLATION
from minimax_cli.solver.subproblem.barrier_system import BarrierPoint, BarrierRows, BarrierStep, BarrierSystem
from minimax_cli.solver.subproblem.local_model import SqpStep

# The phase gives up after this many steps, or this many jams.
_MOST_STEPS, _MOST_JAMS = 300, 3
# It has jammed if no step is acceptable, or after a run of steps that are cut to the share given.
_MOST_SHORT_STEPS, _SHORT_STEP = 20, 1e-2
# The start keeps this share of a variable's size from its bounds, and no first slack is a smaller share.
_PUSH = 1e-2

# The barrier parameter. The duality gap is μ times the number of inequalities.
# The first gap, as a multiple of the size of the values. With less, the steps crawl along the boundary.
_FIRST_GAP = 10.0
# μ falls by the first factor after a short step, and by the second after a full one.
_SLOW_FALL, _FAST_FALL = 0.2, 0.05
# The last gap, as a share of the objective. Below the second, SQP can finish what this phase could not.
_FINAL_GAP, _USEFUL_GAP = 1e-12, 1e-5
# A multiplier stays within this factor of μ over its slack.
_MULTIPLIER_RANGE = 1e10

# The line search.
# A step goes at most this share of the way to where a slack or a multiplier vanishes.
_REACH = 0.99
_MOST_HALVINGS = 12
_MOST_CORRECTIONS = 3
# A trial point must gain this share of the infeasibility, or of the predicted decrease.
_MARGIN = 1e-5
# The infeasibility may grow to this multiple of the first, or of the size of the values.
_MOST_INFEASIBLE = 1e2
# If no step is acceptable, the Hessian is shifted by each of these in turn.
_RESCUE_SHIFTS = (1e-4, 1e-2, 1.0, 1e2)
# Values within this multiple of their expected rounding error are noise.
_NOISE = 4

# The equalities. A step fails to restore them if it leaves this share of their residuals.
_LEFT_OVER = 0.5
# At the end, steps with these shifts restore them. A shift keeps a step from wandering along flat directions.
_PROJECTION_SHIFTS = (0.0, 0.0, 1e-2, 1e-2)


def suits_barrier(working: WorkingSet) -> bool:
    """SQP is as quick on convex rows other than norms, and finds better minima of other dense ones.

    But it creeps along many curved constraints, even convex ones.
    """
    if working.linear or not working.large:
        return False
    if working.size == 1:  # The filter would let Newton's steps on a single row cycle.
        return False
    if not working.sparse:
        return working.constrained and not working.problem.constraints.linear and working.proven_convex
    return working.complete and (not working.convex or are_norms(working.problem.components))


def barrier_phase(
    monitor: StepMonitor, working: WorkingSet, scales: Scales, start: Iterate, smoothed: Iterate
) -> SqpStep | None:
    """A step of length zero, at a point near a minimum and with its multipliers. None if the phase fails.

    It begins at `smoothed`, which the smoothing phase reached from `start`.
    """
    point = _inside_bounds(working, smoothed.x)
    size = scales.value_size(point, working.n_components)
    if working.violation(point) > 0:  # Smoothing may have lowered the values by breaking the constraints.
        size = max(size, scales.value_size(start, working.n_components))
    # The iterates are infeasible, so their divergence shows nothing of the problem.
    with suppress(np.linalg.LinAlgError, Diverged):
        if end := _run_past_jams(monitor, working, point, size):
            rise = working.evaluate(end.x).objective - start.objective
            is_feasible = working.violation(start) <= NEGLIGIBLE_VIOLATION
            if not (is_feasible and rise > _USEFUL_GAP * abs(start.objective)):
                return end
    scales.forget()
    scales.visit(smoothed.x)
    return None


def _run_past_jams(monitor: StepMonitor, working: WorkingSet, point: Iterate, size: float) -> SqpStep | None:
    """A jam comes of slacks and multipliers that no longer suit the point, so new ones often free it."""
    last_iteration = monitor.run.iterations + _MOST_STEPS
    for _ in range(_MOST_JAMS):
        if not point.defined or (steps := last_iteration - monitor.run.iterations) <= 0:
            break
        phase = _BarrierPhase(monitor, working, point, size)
        if end := phase.run(steps):
            return end
        point = _inside_bounds(working, phase.x)
    return None


def _inside_bounds(working: WorkingSet, x: Floats) -> Iterate:
    room = _PUSH * np.minimum(_sizes(x), working.upper - working.lower)
    return working.evaluate(np.clip(x, working.lower + room, working.upper - room))


def _sizes(x: Floats) -> Floats:
    """Among many variables some pass through zero, which says nothing of their size."""
    return np.maximum(np.abs(x), min(float(np.abs(x).max()), 1.0) or 1.0)


def _longest(values: Floats, changes: Floats) -> float:
    return _REACH / max(-float((changes / values).min()), _REACH)


class _BarrierPhase:
    def __init__(self, monitor: StepMonitor, working: WorkingSet, point: Iterate, size: float) -> None:
        self._monitor, self._working, count = monitor, working, working.n_components
        self._guard, self._bands = PoleGuard(working, point.x), BandGuard(working, monitor.run.start)
        slopes = abs(working.jacobian(point.x)) @ _sizes(point.x)
        self._scales = np.abs(point.values[count:]) + slopes[count:]
        self._scales[self._scales == 0] = 1.0
        self._rows = rows = BarrierRows(working, size, self._scales)
        self._system = BarrierSystem(rows)
        self._mu, level = _FIRST_GAP * size / rows.n_slacks, point.objective + _FIRST_GAP * size
        values = rows.values(point)
        slacks = np.maximum(np.abs(values[: rows.n_slacks]), _PUSH * size)
        slacks[:count], slacks[rows.bounds] = level - values[:count], -values[rows.bounds]
        multipliers = np.concatenate((self._mu / slacks, np.zeros(len(rows.equalities))))
        multipliers[:count] /= multipliers[:count].sum()
        self._here = rows.at(point, level, slacks, multipliers)
        self._ceiling = _MOST_INFEASIBLE * max(np.abs(self._here.residuals).sum(), size)
        self._filter: list[tuple[float, float]] = []  # pairs of an infeasibility and a barrier function
        self._length = 0.0  # the share of the last step that was taken

    @property
    def x(self) -> Floats:
        return self._here.point.x

    def run(self, most_steps: int) -> SqpStep | None:
        if len(self._rows.equalities):
            self._estimate_multipliers()
        short_steps = 0
        for _ in range(most_steps):
            self._monitor.run.check_limits()
            self._system.linearise(self._here, _sizes(self._here.point.x))
            self._system.factor(self._mu)
            step = self._system.step(self._mu, self._here.residuals)
            if self._is_too_soft(step):
                self._system.stable = True
                continue
            is_centred = self._is_centred(step)
            if self._is_at_zero() or (is_centred and self._mu <= 2 * self._least_mu()):
                self._line_search(step)
                self._project()
                return self._result()
            if is_centred:
                fall = _FAST_FALL if self._length == 1 else _SLOW_FALL
                self._mu, self._filter = max(fall * self._mu, self._least_mu()), []
                step = self._system.step(self._mu, self._here.residuals)
            if not self._advance(step):
                break
            short_steps = short_steps + 1 if self._length < _SHORT_STEP else 0
            if short_steps > _MOST_SHORT_STEPS:
                break
        return self._result() if self._mu * self._rows.n_slacks < _USEFUL_GAP * self._rows.size else None

    def _estimate_multipliers(self) -> None:
        """Without first multipliers, the Hessian would lack the curvature of the equalities."""
        here, equalities = self._here, slice(self._rows.n_slacks, None)
        system = BarrierSystem(self._rows)
        system.linearise(here, _sizes(here.point.x), curved=False)
        system.factor(self._mu, least_shift=1.0)
        step = system.step(self._mu, np.zeros(len(here.residuals)))
        here.multipliers[equalities] = step.multipliers[equalities]

    def _is_too_soft(self, step: BarrierStep) -> bool:
        """A long chain of equalities can yield so far that full steps crawl. Stable steps are stiffer."""
        system, equalities, point = self._system, self._rows.equalities, self._here.point
        if system.stable or system.shift or self._length < 1 or not len(equalities):
            return False
        values, scales = point.values[equalities], self._scales[equalities - self._working.n_components]
        left = values + self._working.jacobian(point.x, equalities) @ step.move
        is_left = np.abs(left / scales).sum() > _LEFT_OVER * np.abs(values / scales).sum()
        return bool(is_left and self._measures(self._here)[0] > 0)

    def _project(self) -> None:
        """The check weighs the worst residual by all the multipliers, so last steps remove what is left."""
        for shift in _PROJECTION_SHIFTS if len(self._rows.equalities) else ():
            here = self._here
            if not (infeasibility := self._measures(here)[0]):
                return
            self._monitor.run.check_time()
            self._system.linearise(here, _sizes(self.x))
            self._system.factor(self._mu, shift)
            step = self._system.step(self._mu, here.residuals)
            trial = self._trial(step, _longest(here.slacks, step.slacks))
            if trial.point.defined and self._measures(trial)[0] < _LEFT_OVER * infeasibility:
                self._here = trial

    def _noise(self) -> float:
        """The rounding error of the objective."""
        return float(np.abs(self._here.multipliers) @ self._system.rounding)

    def _least_mu(self) -> float:
        objective = max(abs(self._here.point.objective), _FINAL_GAP * self._rows.size)
        return max(_FINAL_GAP * objective, self._noise()) / self._rows.n_slacks

    def _is_at_zero(self) -> bool:
        """Whether all rows are rounding, as at the solution of a system of equations."""
        values, rounding = self._rows.values(self._here.point), self._system.rounding
        count, equalities = self._working.n_components, slice(self._rows.n_slacks, None)
        values[equalities] = np.abs(values[equalities])
        vanished = np.abs(values[:count]).max() <= _NOISE * rounding[:count].max()
        return bool(
            vanished and (values[count:] <= _NOISE * (rounding[count:] + EPSILON * self._rows.size)).all()
        )

    def _is_centred(self, step: BarrierStep) -> bool:
        """Whether the step promises less than the duality gap, so that μ may fall."""
        promise = self._system.curvature(step) + np.abs(step.multipliers) @ np.abs(self._here.residuals)
        return bool(promise <= self._mu * self._rows.n_slacks + _NOISE * self._noise())

    def _advance(self, step: BarrierStep) -> bool:
        if self._line_search(step):
            return True
        for shift in _RESCUE_SHIFTS:
            if shift > self._system.shift:
                self._system.factor(self._mu, shift)
                self._filter = []
                if self._line_search(self._system.step(self._mu, self._here.residuals)):
                    return True
        return False

    def _measures(self, at: BarrierPoint) -> tuple[float, float]:
        """The infeasibility beyond rounding, and the barrier function."""
        infeasibility = np.maximum(np.abs(at.residuals) - _NOISE * self._system.rounding, 0.0).sum()
        return float(infeasibility), at.level - self._mu * float(np.log(at.slacks).sum())

    def _line_search(self, step: BarrierStep) -> bool:
        here = self._here
        slope = step.rise - self._mu * float((step.slacks / here.slacks).sum())
        length = _longest(here.slacks, step.slacks)
        for halvings in range(_MOST_HALVINGS):
            trial = self._trial(step, length)
            if self._accept(trial, length, length * slope):
                return True
            if not halvings and self._correct(trial, length, length * slope):
                return True
            length /= 2
        return False

    def _correct(self, trial: BarrierPoint, length: float, predicted: float) -> bool:
        """Second-order corrections, against the Maratos effect."""
        residuals, share, last = self._here.residuals, length, math.inf
        for _ in range(_MOST_CORRECTIONS):
            if not (trial.point.defined and (infeasibility := self._measures(trial)[0]) < last):
                break
            residuals, last = share * residuals + trial.residuals, infeasibility
            step = self._system.step(self._mu, residuals)
            share = _longest(self._here.slacks, step.slacks)
            if self._accept(trial := self._trial(step, share), share, predicted):
                return True
        return False

    def _trial(self, step: BarrierStep, length: float) -> BarrierPoint:
        here, count = self._here, self._rows.n_slacks
        slacks, changes = here.slacks + length * step.slacks, step.multipliers - here.multipliers
        changes[:count] *= _longest(here.multipliers[:count], changes[:count])
        changes[count:] *= length
        multipliers, central = here.multipliers + changes, self._mu / slacks
        multipliers[:count] = np.clip(
            multipliers[:count], central / _MULTIPLIER_RANGE, central * _MULTIPLIER_RANGE
        )
        point = self._working.evaluate(here.point.x + length * step.move)
        return self._rows.at(point, here.level + length * step.rise, slacks, multipliers)

    def _accept(self, trial: BarrierPoint, length: float, predicted: float) -> bool:
        """Move to the trial point if it lowers the infeasibility or the barrier function, past the filter."""
        before = self._here
        if not trial.point.defined:
            return False
        (infeasibility, value), (new_infeasibility, new_value) = self._measures(before), self._measures(trial)
        new_value -= _NOISE * self._noise()
        if not new_infeasibility < self._ceiling or any(
            new_infeasibility >= one and new_value >= other for one, other in self._filter
        ):
            return False
        # Where the step gains far more than the residuals are worth, the barrier function must fall.
        descends = -predicted > max(
            float(np.abs(trial.multipliers) @ np.abs(before.residuals)), infeasibility
        )
        corner = (1 - _MARGIN) * infeasibility, value - _MARGIN * infeasibility
        if descends:
            better = new_value <= value + _MARGIN * predicted
        else:
            better = new_infeasibility <= corner[0] or new_value <= corner[1]
        if not (
            better
            and self._bands.allows(before.point, trial.point, self._scales)
            and self._guard.allows(trial.point.x, 1.0)
        ):
            return False
        if not descends:
            self._filter.append(corner)
        self._here, self._length, count = trial, length, self._working.n_components
        n_active = int(np.count_nonzero(trial.multipliers[:count] * self._rows.size > trial.slacks[:count]))
        self._monitor.record_step(
            self._working, before.point, trial.point, "barrier", self._system.gradient_norm(), n_active
        )
        return True

    def _result(self) -> SqpStep:
        """The multipliers are those of the norms, if their squares were taken."""
        rows, here, count = self._rows, self._here, self._working.n_components
        multipliers = here.multipliers.copy()
        if self._working.is_squared:
            multipliers[:count] *= 2 * np.sqrt(np.maximum(here.point.values[:count], TINY))
        total = multipliers[:count].sum()
        multipliers /= total
        interior = rows.interior(multipliers, self._mu / total, self._system.stable)
        inactive = here.multipliers[: rows.n_slacks] * rows.size < here.slacks
        inactive[multipliers[:count].argmax()] = False
        multipliers[: rows.n_slacks][inactive] = 0.0
        still = np.zeros(len(here.point.x))
        return SqpStep(
            here.point.x,
            still,
            rows.own_multipliers(multipliers),
            rows.bound_multipliers(multipliers),
            0.0,
            0.0,
            interior,
        )
