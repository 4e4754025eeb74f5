"""The SQP phase of `auto`: sequential quadratic programming on one working set, to full precision.

It uses exact Hessians and an exact L∞ penalty on the constraints. Levenberg-Marquardt damping takes the
place of a line search or a trust region. It ends on the KKT check, and not on the length of a step.
"""

import math
from enum import Enum
from typing import Literal

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.auto.bands import BandGuard
from minimax_cli.solver.auto.divergence import StepMonitor
from minimax_cli.solver.auto.globalization import (
    SMALLEST_SHIFT,
    VERY_SUCCESSFUL,
    Damping,
    PoleGuard,
    TrialSearch,
)
from minimax_cli.solver.auto.penalty_steering import PenaltyParameter
from minimax_cli.solver.iterate.hessian_sampling import FIRST_SAMPLE
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.gradient_sampling import check_at_kink
from minimax_cli.solver.optimality.kkt import (
    NEGLIGIBLE_SHARE,
    KktReport,
    check_at_zero,
    check_optimality,
    objective_rounding,
    rounding_when_stuck,
)
from minimax_cli.solver.optimality.second_order import find_lower_point
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

# Damping.
# The smoothing phase ends near a minimum, so the first step needs little damping.
_FIRST_SHIFT = 1e-2
# A shift that fell further on the last working set would leave the new subproblem to rounding.
_LEAST_FIRST_SHIFT = 1e-12
# A shift whose term is below this share of the predicted decrease holds nothing back. Lowering it further
# would only let rounding steer the steps.
_INERT_DAMPING = 1e-7
# A shift that hides a gain is cut by these factors in turn. They grow fast, as it may be any size too large.
_SHIFT_CUTS = (1e-3, 1e-3, 1e-6, 1e-12, 1e-24, 1e-48)
# The interior-point method has no warm start, so it gets fewer tries.
_FEWER_SHIFT_CUTS = (1e-4, 1e-8, 1e-48)

# Acceptance.
# Almost any true decrease is accepted, since the subproblem has been paid for.
_LEAST_RATIO = 0.01
# Below this multiple of the rounding error, the ratio of two decreases is noise.
_MEASURABLE = 4
# A rise of less than this multiple of the rounding error may be noise, which more damping would not cure.
_NOISY_RISE = 1e3
# Each rejection at least triples the shift, so this many span more than the digits of a double.
_MOST_REJECTIONS = 40

# Termination.
# The tolerance while the working set is still sure to change.
_ROUGH_TOLERANCE = 1e-2
# A step is idle if it gains less than this share of the tolerance, beyond rounding.
_IDLE_GAIN = 1e-3
# After this many idle steps in a row, the phase is stuck.
_MOST_IDLE = 8
# Finding no step at all is stronger evidence, so it counts as this many idle steps.
_IDLE_PER_FAILURE = 3
# A point that passes the check only narrowly gets up to this many further steps to sharpen it.
_MOST_SHARPENING_STEPS = 8
# If no multiplier changed by more than this share, the Hessian was weighted with the right ones.
_SETTLED_MULTIPLIERS = 0.1
# After this many iterations in which only the violation counted, restoration is the better tool.
_MOST_DOMINATED = 60
# Convergence is quadratic, so a step that gains less than this share of the objective may be the last.
_LAST_STEP_GAIN = 1e-4
# Sampled Hessians converge linearly. If they do so more slowly than at this rate, the sample doubles.
_SAMPLED_RATE = 0.25


class Accuracy(Enum):
    ROUGH = "rough"
    FULL = "full"


@dataclass(frozen=True)
class SqpOutcome:
    """How the phase ended on one working set. "infeasible" is certain only without an objective."""

    status: Literal["converged", "stalled", "infeasible"]
    kkt: KktReport

    @property
    def point(self) -> Iterate:
        return self.kkt.point


@dataclass
class SqpState:
    """All that the SQP loop carries from one iteration to the next, on one working set."""

    working: WorkingSet
    point: Iterate
    multipliers: Floats  # weight the Hessian of the next model
    tol: float
    guard: PoleGuard
    bands: BandGuard
    last_iteration: float  # the run's iteration count at which this solve must end
    constraint_scales: Floats | None = None  # kept, so that the merit function stays the same
    taken: SqpStep | None = None  # the step that led to `point`, if it has not been used for a check
    predicted: float = math.inf  # the decrease that the last proposed step promised
    rounding: float = 0.0  # the rounding error of the objective at `point`
    allowance: float = 0.0  # a decrease that is within the tolerance at `point`
    passes: int = 0  # how many iterations in a row have passed the KKT check
    idle: int = 0  # how many iterations in a row have gained nothing

    @property
    def stuck(self) -> bool:
        return self.idle >= _MOST_IDLE


def _is_sharp(kkt: KktReport) -> bool:
    return kkt.decrease <= kkt.rounding + NEGLIGIBLE_SHARE * kkt.allowance + kkt.model.working.least_gap


class SqpPhase:
    """It keeps its damping, penalty and Hessian sample size from one working set to the next."""

    follows_smoothing = True  # whether a solve without multipliers begins with the smoothing phase

    def __init__(self, monitor: StepMonitor, scales: Scales, most_steps: float = math.inf) -> None:
        self._monitor, self._scales, self._most_steps = monitor, scales, most_steps
        self._damping = Damping(_FIRST_SHIFT)
        self._penalty = PenaltyParameter()
        self._sample_size: float = FIRST_SAMPLE
        # Escapes that leave the objective level could cycle, so there is at most one for each variable.
        self._level_moves = len(scales.typical)

    def may_be_trapped(self, kkt: KktReport) -> bool:
        """Whether the end of the last run is worth testing for a plateau or a runaway."""
        return True

    def run(
        self,
        working: WorkingSet,
        point: Iterate,
        multipliers: Floats,
        accuracy: Accuracy = Accuracy.FULL,
        last: SqpStep | None = None,
    ) -> SqpOutcome:
        """`last` is the end of the barrier phase, if that led to `point`. It is checked before any step."""
        state = self._initial_state(working, point, multipliers, accuracy)
        if last is not None:
            state.taken, self._damping.shift = last, _LEAST_FIRST_SHIFT
        while True:
            model = self._build_model(state)
            if working.large and (kkt := check_at_zero(model, self._scales, state.tol)) is not None:
                return SqpOutcome("converged", kkt)
            if (kkt := self._check_last_step(state, model)) is not None:
                if accuracy is Accuracy.FULL and self._escape(state, kkt, kkt.step):
                    continue
                return SqpOutcome("converged", kkt)
            step = self._propose_step(state, model)
            if step.predicted > state.allowance and not state.stuck:
                state.passes = 0
                self._take_step(state, model, step)
                continue
            kkt = self._check_optimality(state, model, step)
            if kkt.passed and accuracy is Accuracy.ROUGH:
                return SqpOutcome("converged", kkt)
            if self._raise_penalty(state, kkt) or not self._has_settled(state, kkt):
                self._go_on_after_check(state, kkt)
            elif not self._escape(state, kkt, step):
                return self._conclude(kkt)

    def _initial_state(
        self, working: WorkingSet, point: Iterate, multipliers: Floats, accuracy: Accuracy
    ) -> SqpState:
        run = self._monitor.run
        self._damping.shift = min(max(self._damping.shift, _LEAST_FIRST_SHIFT), _FIRST_SHIFT)
        if working.linear and working.large:
            self._damping.shift = _LEAST_FIRST_SHIFT  # One subproblem then solves the problem.
        tol = max(run.options.tol, _ROUGH_TOLERANCE) if accuracy is Accuracy.ROUGH else run.options.tol
        tol = max(tol, working.least_tolerance)
        guards = PoleGuard(working, point.x), BandGuard(working, run.start)
        return SqpState(working, point, multipliers, tol, *guards, run.iterations + self._most_steps)

    def _build_model(self, state: SqpState) -> LocalModel:
        self._monitor.run.check_time()
        model = LocalModel(
            state.working,
            self._scales,
            state.point,
            state.multipliers,
            state.constraint_scales,
            self._sample_size,
        )
        state.constraint_scales = model.constraint_scales
        return model

    def _check_last_step(self, state: SqpState, model: LocalModel) -> KktReport | None:
        """The report, if the last step's interior multipliers pass the check. That spares a costly solve."""
        step, state.taken = state.taken, None
        if step is None or step.interior is None:
            return None
        linear = state.working.linear
        if not linear and step.predicted > _LAST_STEP_GAIN * abs(state.point.objective):
            return None
        if state.working.constrained and not self._penalty.value:  # The step was the barrier phase's.
            self._penalty.follow_multipliers(model, step.multipliers)
        kkt = check_optimality(model, step, self._penalty.value, state.tol, improve=False)
        # To sharpen a sparse problem's solution, or the barrier phase's end, can take seconds a step.
        is_final = linear or state.working.sparse or not step.move.any()
        return kkt if kkt.passed and (is_final or _is_sharp(kkt)) else None

    def _propose_step(self, state: SqpState, model: LocalModel) -> SqpStep:
        """Solve the damped subproblem, and note how small a decrease would be negligible here."""
        if self._monitor.run.iterations >= state.last_iteration or self._penalty.dominated > _MOST_DOMINATED:
            state.idle = _MOST_IDLE
        step = self._penalty.steer(model, self._damping.shift, state.multipliers)
        state.rounding = objective_rounding(model, step.multipliers)
        state.allowance = state.tol * abs(model.merit(state.point, self._penalty.value)) + state.rounding
        if step.predicted > max(_SAMPLED_RATE * state.predicted, state.allowance):
            self._sample_size *= 2
        state.predicted = step.predicted
        return step

    def _check_optimality(self, state: SqpState, model: LocalModel, step: SqpStep) -> KktReport:
        floor = rounding_when_stuck(model, step.multipliers, self._scales) if state.stuck else 0.0
        return check_optimality(model, step, self._penalty.value, state.tol, floor)

    def _raise_penalty(self, state: SqpState, kkt: KktReport) -> bool:
        """Repeated idle steps at an infeasible point call for a larger penalty. Returns whether it rose."""
        if kkt.feasible or state.idle <= 1 or not self._penalty.raise_steeply(kkt.model):
            return False
        state.idle = 0
        return True

    def _has_settled(self, state: SqpState, kkt: KktReport) -> bool:
        """Count a pass of the check, and say whether further steps would be wasted.

        One more step after the first pass sharpens x, and renews the Hessian with the final multipliers.
        It is spared if the gradients alone show that the point is optimal to rounding.
        """
        model = kkt.model
        state.passes = state.passes + 1 if kkt.passed or self._penalty.is_locally_infeasible(kkt) else 0
        change = np.abs(kkt.step.multipliers - model.multipliers)
        hessian_is_current = (
            model.working.linear or (change <= _SETTLED_MULTIPLIERS * model.multipliers).all()
        )
        if kkt.passed and kkt.first_order and kkt.decrease <= kkt.rounding and hessian_is_current:
            return True
        is_final = _is_sharp(kkt) or kkt.step.interior is not None  # An interior point's gap stays.
        return state.stuck or state.passes > (1 if is_final else _MOST_SHARPENING_STEPS)

    def _escape(self, state: SqpState, kkt: KktReport, step: SqpStep) -> bool:
        """Move off a saddle or an inflection. Returns whether a lower point was found."""
        lower = find_lower_point(kkt, self._scales, level_moves=self._level_moves > 0)
        if lower is None or not state.bands.allows(kkt.point, lower, kkt.model.constraint_scales):
            return False
        self._level_moves -= 1
        self._monitor.run.check_limits()
        self._move(state, kkt.model, lower, step, "escape")
        state.passes = state.idle = 0
        return True

    def _conclude(self, kkt: KktReport) -> SqpOutcome:
        if kkt.feasible and not kkt.passed:
            kkt = check_at_kink(kkt, self._scales)
        if kkt.passed:
            return SqpOutcome("converged", kkt)
        return SqpOutcome("infeasible" if self._penalty.is_locally_infeasible(kkt) else "stalled", kkt)

    def _go_on_after_check(self, state: SqpState, kkt: KktReport) -> None:
        """A sparse step can take seconds, so a point that has passed is only checked with a new Hessian."""
        if kkt.passed and state.working.sparse:
            state.multipliers, state.taken = kkt.step.multipliers, kkt.step
        else:
            self._take_step(state, kkt.model, self._less_damped_step(state, kkt))

    def _less_damped_step(self, state: SqpState, kkt: KktReport) -> SqpStep:
        """If the check saw more to gain than the damped step does, lower the shift until it sees that too."""
        step = self._damped_step(kkt.model)
        cuts = _SHIFT_CUTS if step.interior is None else _FEWER_SHIFT_CUTS
        for cut in cuts if kkt.decrease > state.allowance else ():
            if step.predicted > state.allowance:
                break
            self._damping.shift = max(cut * self._damping.shift, SMALLEST_SHIFT)
            step = self._damped_step(kkt.model)
        return step

    def _damped_step(self, model: LocalModel) -> SqpStep:
        return model.damped_step(self._damping.shift, self._penalty.value)

    def _take_step(self, state: SqpState, model: LocalModel, step: SqpStep) -> None:
        """Try the step, and then more damped ones. If none is accepted, only the multipliers change."""
        self._monitor.run.check_limits()
        rounding, state.multipliers = state.rounding, step.multipliers
        trials = TrialSearch(model, self._scales, self._penalty.value, rounding)
        for _ in range(_MOST_REJECTIONS):
            if (step.x == model.point.x).all():
                break
            trial, squared_length = trials.best(step), model.squared_length(step.move)
            # A step whose gain cannot be measured is trusted, unless it does measurable harm.
            measurable = step.predicted > _MEASURABLE * rounding and trial.decrease != 0
            ratio = trial.decrease / step.predicted if measurable else 1.0
            acceptable = ratio > _LEAST_RATIO if measurable else trial.decrease >= -rounding
            acceptable = acceptable and state.bands.allows(model.point, trial.point, model.constraint_scales)
            if acceptable and state.guard.allows(trial.point.x, ratio):
                held_back = self._damping.shift * squared_length > _INERT_DAMPING * step.predicted
                if ratio < VERY_SUCCESSFUL or (measurable and held_back):
                    self._damping.accept(ratio)
                gained = trial.decrease > rounding + _IDLE_GAIN * state.tol * abs(trials.merit)
                state.idle = 0 if gained else state.idle + 1
                state.multipliers, state.taken = trial.step.multipliers, trial.step
                self._move(state, model, trial.point, trial.step, "sqp")
                return
            if not measurable and trial.decrease > -_NOISY_RISE * rounding:
                break
            self._damping.reject(max(step.predicted, 0.0), min(trial.decrease, 0.0), squared_length)
            self._monitor.run.check_time()
            step = self._damped_step(model)
        state.idle += _IDLE_PER_FAILURE

    def _move(self, state: SqpState, model: LocalModel, point: Iterate, step: SqpStep, kind: str) -> None:
        residual = step.multipliers @ model.jacobian + step.bound_multipliers
        n_active = int(np.count_nonzero(step.multipliers[: state.working.n_components]))
        gradient_norm = math.sqrt(residual @ residual)
        self._monitor.record_step(state.working, state.point, point, kind, gradient_norm, n_active)
        state.point = point
