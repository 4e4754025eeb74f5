"""The finish of `auto`: damped SQP steps, to full precision and a checked end."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.divergence import Tracker
from minimax_cli.solver.auto.globalization import SMALLEST_SHIFT, Damping, PoleGuard
from minimax_cli.solver.auto.merit import Penalty
from minimax_cli.solver.auto.trial import Trials
from minimax_cli.solver.iterate.hessian_sampling import FIRST_SAMPLE
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Point, WorkingSet
from minimax_cli.solver.optimality.gradient_sampling import check_at_kink
from minimax_cli.solver.optimality.kkt import Check, check_optimality, objective_rounding, rounding_when_stuck
from minimax_cli.solver.optimality.second_order import escape
from minimax_cli.solver.subproblem.local_model import LocalModel, Step

_FIRST_SHIFT = 1e-2
# A shift that fell further on the last working set would leave the subproblem to rounding.
_LEAST_FIRST_SHIFT = 1e-12
_MOST_OVERWHELMED = 60
_ROUGH_TOLERANCE = 1e-2
_MOST_REJECTIONS = 40
# Iterations in a row that gain nothing visible. One that finds no step at all counts three times.
_MOST_IDLE = 8
# Sampled Hessians converge linearly. If more slowly than this, the sample doubles.
_SAMPLED_RATE = 0.25


@dataclass(frozen=True)
class Finished:
    """How the finish ended on one working set. "infeasible" is certain only without an objective."""

    status: Literal["converged", "stalled", "infeasible"]
    check: Check


class Finish:
    """Keeps its damping and penalty from one working set to the next."""

    def __init__(self, tracker: Tracker, scales: Scales, most_steps: float = math.inf) -> None:
        self._most_steps = most_steps
        self._tracker, self._scales = tracker, scales
        self._tol, self._roughly = tracker.run.options.tol, False
        self._damping = Damping(_FIRST_SHIFT)
        self._penalty = Penalty()
        self._passes = self._idle = 0
        self._level_moves = len(scales.typical)
        self._sample_size: float = FIRST_SAMPLE

    def run(
        self, working: WorkingSet, point: Point, multipliers: Floats, *, roughly: bool = False
    ) -> Finished:
        """Solve on the working set; `roughly` where more rows are sure to come."""
        self._roughly = roughly
        self._tol = max(self._tracker.run.options.tol, _ROUGH_TOLERANCE if roughly else 0.0)
        guard = PoleGuard(working, point.x)
        self._damping.shift = min(max(self._damping.shift, _LEAST_FIRST_SHIFT), _FIRST_SHIFT)
        self._passes = self._idle = 0
        row_sizes, last = None, self._tracker.run.iterations + self._most_steps
        promised = math.inf
        while True:
            self._tracker.run.check_time()
            model = LocalModel(working, self._scales, point, multipliers, row_sizes, self._sample_size)
            row_sizes = model.row_sizes
            if self._tracker.run.iterations >= last or self._penalty.overwhelmed > _MOST_OVERWHELMED:
                self._idle = _MOST_IDLE
            step = self._penalty.steer(model, self._damping.shift, multipliers)
            rounding = objective_rounding(model, step.multipliers)
            allowance = self._tol * abs(model.merit(point, self._penalty.value)) + rounding
            if step.predicted > max(_SAMPLED_RATE * promised, allowance):
                self._sample_size *= 2
            promised = step.predicted
            if step.predicted > allowance and self._idle < _MOST_IDLE:
                self._passes = 0
            elif isinstance(outcome := self._judge(model, step), Finished):
                return outcome
            elif isinstance(outcome, Point):
                self._tracker.run.check_limits()
                point = self._move(model, outcome, step, "escape")
                self._passes = self._idle = 0
                continue
            else:
                step = self._step_after_check(model, outcome, allowance)
            point, multipliers = self._advance(model, step, rounding, guard)

    def _judge(self, model: LocalModel, step: Step) -> Finished | Point | Check:
        """The damped model promises little: end, leave a false minimum, or go on after this check."""
        penalty, stuck = self._penalty.value, self._idle >= _MOST_IDLE
        floor = rounding_when_stuck(model, step.multipliers, self._scales) if stuck else 0.0
        check = check_optimality(model, step, penalty, self._tol, floor)
        if self._roughly and check.passed:
            return Finished("converged", check)
        if not check.feasible and (stuck or self._idle > 1) and self._penalty.insist(model):
            self._idle = 0
            return check
        hopeless = not check.feasible and self._penalty.is_hopeless(model, check)
        self._passes = self._passes + 1 if check.passed or hopeless else 0
        # One more step after the first pass sharpens x, and renews the Hessian with the final multipliers.
        change = np.abs(check.step.multipliers - model.multipliers)
        renewed = model.working.linear or (change <= 0.1 * model.multipliers).all()
        exact = check.passed and check.first_order and check.decrease <= check.rounding and renewed
        sharp = check.decrease <= check.rounding + 0.01 * check.allowance
        if not (exact or stuck or self._passes > (1 if sharp else _MOST_IDLE)):
            return check
        if (lower := escape(check, self._scales, level_moves=self._level_moves > 0)) is not None:
            self._level_moves -= 1
            return lower
        if check.feasible and not check.passed:
            check = check_at_kink(check, self._scales)
        return Finished("converged" if check.passed else "infeasible" if hopeless else "stalled", check)

    def _step_after_check(self, model: LocalModel, check: Check, allowance: float) -> Step:
        """If the check saw more to gain than the damped step did, the damping is too strong."""
        shift, step = self._damping.shift, self._damped_step(model)
        relieve = check.decrease > allowance
        for relief in (1e-3, 1e-3, 1e-6, 1e-12, 1e-24, 1e-48) if relieve else ():
            if step.predicted > allowance:
                break
            self._damping.shift = max(relief * self._damping.shift, SMALLEST_SHIFT)
            step = self._damped_step(model)
        if relieve and not step.predicted > 0.01 * allowance:
            self._damping.shift = 1e-3 * shift
            return self._damped_step(model)
        return step

    def _damped_step(self, model: LocalModel) -> Step:
        model.prepare(self._damping.shift * model.weights, self._penalty.value)
        return model.step()

    def _advance(
        self, model: LocalModel, step: Step, rounding: float, guard: PoleGuard
    ) -> tuple[Point, Floats]:
        """Try the step, then shorter ones. If none helps, only the multipliers change."""
        self._tracker.run.check_limits()
        trials, first = Trials(model, self._scales, self._penalty.value, rounding), step
        for _ in range(_MOST_REJECTIONS):
            if (step.x == model.point.x).all():
                break
            trial, squared_length = trials.best(step), float(model.weights @ np.square(step.move))
            visible = step.predicted > 4 * rounding and trial.decrease != 0
            ratio = trial.decrease / step.predicted if visible else 1.0
            if (ratio > 0.01 if visible else trial.decrease >= -rounding) and guard.allows(
                trial.point.x, ratio
            ):
                # Damping that held nothing back stays: far less would only let rounding steer the steps.
                if ratio < 0.9 or (visible and self._damping.shift * squared_length > 1e-7 * step.predicted):
                    self._damping.accept(ratio)
                gained = trial.decrease > rounding + 1e-3 * self._tol * abs(trials.merit)
                self._idle = 0 if gained else self._idle + 1
                return self._move(model, trial.point, trial.step, "sqp"), trial.step.multipliers
            if not visible and trial.decrease > -1e3 * rounding:
                break
            self._damping.reject(max(step.predicted, 0.0), min(trial.decrease, 0.0), squared_length)
            self._tracker.run.check_time()
            step = self._damped_step(model)
        self._idle += 3
        return model.point, first.multipliers

    def _move(self, model: LocalModel, point: Point, step: Step, kind: str) -> Point:
        residual = step.multipliers @ model.gradients + step.bound_multipliers
        active = int(np.count_nonzero(step.multipliers[: model.working.split]))
        self._tracker.step(model.working, model.point, point, kind, math.sqrt(residual @ residual), active)
        return point
