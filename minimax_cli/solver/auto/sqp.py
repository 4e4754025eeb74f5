"""The finish of `auto`: damped SQP steps, to full precision and a checked end."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.divergence import StepMonitor
from minimax_cli.solver.auto.globalization import SMALLEST_SHIFT, Damping, PoleGuard
from minimax_cli.solver.auto.penalty_steering import PenaltyParameter
from minimax_cli.solver.auto.trial import TrialSearch
from minimax_cli.solver.iterate.hessian_sampling import FIRST_SAMPLE
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.gradient_sampling import check_at_kink
from minimax_cli.solver.optimality.kkt import (
    KktReport,
    check_optimality,
    objective_rounding,
    rounding_when_stuck,
)
from minimax_cli.solver.optimality.second_order import find_lower_point
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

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
class SqpOutcome:
    """How the finish ended on one working set. "infeasible" is certain only without an objective."""

    status: Literal["converged", "stalled", "infeasible"]
    kkt: KktReport


class SqpPhase:
    """Keeps its damping and penalty from one working set to the next."""

    def __init__(self, monitor: StepMonitor, scales: Scales, most_steps: float = math.inf) -> None:
        self._most_steps = most_steps
        self._monitor, self._scales = monitor, scales
        self._tol, self._roughly = monitor.run.options.tol, False
        self._damping = Damping(_FIRST_SHIFT)
        self._penalty = PenaltyParameter()
        self._passes = self._idle = 0
        self._level_moves = len(scales.typical)
        self._sample_size: float = FIRST_SAMPLE

    def run(
        self, working: WorkingSet, point: Iterate, multipliers: Floats, *, roughly: bool = False
    ) -> SqpOutcome:
        """Solve on the working set; `roughly` where more rows are sure to come."""
        self._roughly = roughly
        self._tol = max(self._monitor.run.options.tol, _ROUGH_TOLERANCE if roughly else 0.0)
        guard = PoleGuard(working, point.x)
        self._damping.shift = min(max(self._damping.shift, _LEAST_FIRST_SHIFT), _FIRST_SHIFT)
        self._passes = self._idle = 0
        constraint_scales, last = None, self._monitor.run.iterations + self._most_steps
        promised = math.inf
        while True:
            self._monitor.run.check_time()
            model = LocalModel(
                working, self._scales, point, multipliers, constraint_scales, self._sample_size
            )
            constraint_scales = model.constraint_scales
            if self._monitor.run.iterations >= last or self._penalty.overwhelmed > _MOST_OVERWHELMED:
                self._idle = _MOST_IDLE
            step = self._penalty.steer(model, self._damping.shift, multipliers)
            rounding = objective_rounding(model, step.multipliers)
            allowance = self._tol * abs(model.merit(point, self._penalty.value)) + rounding
            if step.predicted > max(_SAMPLED_RATE * promised, allowance):
                self._sample_size *= 2
            promised = step.predicted
            if step.predicted > allowance and self._idle < _MOST_IDLE:
                self._passes = 0
            elif isinstance(outcome := self._judge(model, step), SqpOutcome):
                return outcome
            elif isinstance(outcome, Iterate):
                self._monitor.run.check_limits()
                point = self._move(model, outcome, step, "escape")
                self._passes = self._idle = 0
                continue
            else:
                step = self._step_after_check(model, outcome, allowance)
            point, multipliers = self._advance(model, step, rounding, guard)

    def _judge(self, model: LocalModel, step: SqpStep) -> SqpOutcome | Iterate | KktReport:
        """The damped model promises little: end, leave a false minimum, or go on after this check."""
        penalty, stuck = self._penalty.value, self._idle >= _MOST_IDLE
        floor = rounding_when_stuck(model, step.multipliers, self._scales) if stuck else 0.0
        kkt = check_optimality(model, step, penalty, self._tol, floor)
        if self._roughly and kkt.passed:
            return SqpOutcome("converged", kkt)
        if not kkt.feasible and (stuck or self._idle > 1) and self._penalty.insist(model):
            self._idle = 0
            return kkt
        hopeless = not kkt.feasible and self._penalty.is_hopeless(model, kkt)
        self._passes = self._passes + 1 if kkt.passed or hopeless else 0
        # One more step after the first pass sharpens x, and renews the Hessian with the final multipliers.
        change = np.abs(kkt.step.multipliers - model.multipliers)
        renewed = model.working.linear or (change <= 0.1 * model.multipliers).all()
        exact = kkt.passed and kkt.first_order and kkt.decrease <= kkt.rounding and renewed
        sharp = kkt.decrease <= kkt.rounding + 0.01 * kkt.allowance
        if not (exact or stuck or self._passes > (1 if sharp else _MOST_IDLE)):
            return kkt
        if (lower := find_lower_point(kkt, self._scales, level_moves=self._level_moves > 0)) is not None:
            self._level_moves -= 1
            return lower
        if kkt.feasible and not kkt.passed:
            kkt = check_at_kink(kkt, self._scales)
        return SqpOutcome("converged" if kkt.passed else "infeasible" if hopeless else "stalled", kkt)

    def _step_after_check(self, model: LocalModel, kkt: KktReport, allowance: float) -> SqpStep:
        """If the check saw more to gain than the damped step did, the damping is too strong."""
        shift, step = self._damping.shift, self._damped_step(model)
        relieve = kkt.decrease > allowance
        for relief in (1e-3, 1e-3, 1e-6, 1e-12, 1e-24, 1e-48) if relieve else ():
            if step.predicted > allowance:
                break
            self._damping.shift = max(relief * self._damping.shift, SMALLEST_SHIFT)
            step = self._damped_step(model)
        if relieve and not step.predicted > 0.01 * allowance:
            self._damping.shift = 1e-3 * shift
            return self._damped_step(model)
        return step

    def _damped_step(self, model: LocalModel) -> SqpStep:
        model.prepare(self._damping.shift * model.damping_weights, self._penalty.value)
        return model.step()

    def _advance(
        self, model: LocalModel, step: SqpStep, rounding: float, guard: PoleGuard
    ) -> tuple[Iterate, Floats]:
        """Try the step, then shorter ones. If none helps, only the multipliers change."""
        self._monitor.run.check_limits()
        trials, first = TrialSearch(model, self._scales, self._penalty.value, rounding), step
        for _ in range(_MOST_REJECTIONS):
            if (step.x == model.point.x).all():
                break
            trial, squared_length = trials.best(step), float(model.damping_weights @ np.square(step.move))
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
            self._monitor.run.check_time()
            step = self._damped_step(model)
        self._idle += 3
        return model.point, first.multipliers

    def _move(self, model: LocalModel, point: Iterate, step: SqpStep, kind: str) -> Iterate:
        residual = step.multipliers @ model.jacobian + step.bound_multipliers
        active = int(np.count_nonzero(step.multipliers[: model.working.n_components]))
        self._monitor.step(model.working, model.point, point, kind, math.sqrt(residual @ residual), active)
        return point
