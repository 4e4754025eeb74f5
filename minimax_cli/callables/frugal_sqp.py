"""The SQP phase of `auto`, for derivatives that are inexact and calls that are dear.

It takes the same steps, but ends differently. The KKT check allows for the error of the differences. Before a
point passes, further calls test its Jacobian, and measure the curvature that the secants only suggested.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from minimax_cli.callables.callable_problem import CallableProblem
from minimax_cli.callables.free_directions import FreeDirections
from minimax_cli.problem import Floats
from minimax_cli.solver.auto.divergence import StepMonitor
from minimax_cli.solver.auto.globalization import Damping
from minimax_cli.solver.auto.sqp import SqpOutcome, SqpPhase, SqpState
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality, objective_rounding, zero_level
from minimax_cli.solver.run import Stop
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

# After this many idle steps, or one iteration that finds no step, the differences are in doubt.
_SUSPICIOUS_IDLE = 3
# A measurement holds until a variable has moved by this many of the steps for second differences.
_SAME_PLACE = 10
# The steps are measured again after a move by this share of a size, and at most so often.
_NEW_PLACE, _MOST_CALIBRATIONS = 1e-2, 4
# Better differences are not worth their calls for an objective that has fallen to this share of its start.
_ZERO = 1e-12
# Damping that grew on wrong slopes goes back to this.
_FRESH_SHIFT = 1e-2
# A bend can show a kink only if it is this many times the noise.
_CLEAR_BEND = 100
# Steps of forward differences leave about this share of a magnitude whose least value is zero.
_VANISHED = 1e-7
_KINK = (
    "A function has a kink here, so differences cannot show whether this is a minimum. Return each side "
    "of an abs or max as an entry of its own, or write the problem as a spec."
)


class FrugalSqp(SqpPhase):
    follows_smoothing = False  # That phase would take more Jacobians than it saves.

    def __init__(self, monitor: StepMonitor, scales: Scales) -> None:
        super().__init__(monitor, scales)
        self._problem = cast(CallableProblem, monitor.run.problem)
        self._measured_at: Floats | None = None
        self._calibrated_at: list[Floats] = []
        self._is_strict = False  # whether the last point to be judged was a strict local minimum
        self._is_kinked = False  # whether the last measurement crossed a kink

    def may_be_trapped(self, kkt: KktReport) -> bool:
        return not (self._is_strict or (kkt.passed and self._is_zero(kkt)))

    def _build_model(self, state: SqpState) -> LocalModel:
        model = super()._build_model(state)
        model.rounding = np.maximum(model.rounding, self._problem.noise())
        return model

    def _propose_step(self, state: SqpState, model: LocalModel) -> SqpStep:
        """A gain within the error of the slopes is as good as none."""
        step = super()._propose_step(state, model)
        state.allowance += float(
            self._problem.slope_errors(state.point.x, step.multipliers) @ np.abs(step.move)
        )
        if state.idle >= _SUSPICIOUS_IDLE:
            state.allowance = max(state.allowance, step.predicted)
        return step

    def _check_optimality(self, state: SqpState, model: LocalModel, step: SqpStep) -> KktReport:
        """Differences cannot show that a slope is zero, so the region is only as large as the sizes."""
        sizes, objective = self._sizes(model), abs(model.point.objective)
        hidden = FreeDirections(self._problem, model, step, sizes).hidden_decrease()
        floor = hidden + objective_rounding(model, step.multipliers)
        if objective <= (zero := zero_level(model, step.multipliers, self._scales)):
            floor += zero
        matrix, region = model.curvature.matrix, (state.tol * objective + floor) / sizes**2
        bound = matrix + (region if matrix.ndim == 1 else np.diag(region))
        model.curvature = replace(model.curvature, lower_bound=bound)
        kkt = check_optimality(model, step, self._penalty.value, state.tol, floor)
        return replace(kkt, decrease=max(kkt.decrease, floor))

    def _has_settled(self, state: SqpState, kkt: KktReport) -> bool:
        in_doubt = state.idle >= _SUSPICIOUS_IDLE and self._may_calibrate(kkt.point.x)
        return kkt.passed or in_doubt or state.stuck or self._penalty.is_locally_infeasible(kkt)

    def _escape(self, state: SqpState, kkt: KktReport, step: SqpStep) -> bool:
        """Before looking for a lower point, test the derivatives. If they change, x is judged anew."""
        x, model = kkt.point.x, kkt.model
        free = FreeDirections(self._problem, model, kkt.step, self._sizes(model))
        if not self._is_measured(x):
            self._measured_at = x
            if not free.measure(self._steps(x)) and self._may_calibrate(x):
                self._improve(x, calibrate=True)
            else:
                self._is_kinked = self._meets_kink(free, kkt)
        elif self._needs_better_slopes(kkt) and self._may_calibrate(x):
            self._improve(x, calibrate=self._problem.sources[0].differences.are_central)
        else:
            self._is_strict = kkt.passed and free.are_clearly_curved(model.value_size)
            model.curvature = replace(model.curvature, negative_directions=free.falling(model.value_size))
            return not self._is_strict and super()._escape(state, kkt, step)
        state.idle, state.multipliers = 0, kkt.step.multipliers
        return True

    def _conclude(self, kkt: KktReport) -> SqpOutcome:
        """Gradients are not sampled round a kink, as differences across it mean nothing."""
        if kkt.passed and self._is_kinked:
            raise Stop("stalled", _KINK)
        if kkt.passed:
            return SqpOutcome("converged", kkt)
        return SqpOutcome("infeasible" if self._penalty.is_locally_infeasible(kkt) else "stalled", kkt)

    def _meets_kink(self, free: FreeDirections, kkt: KktReport) -> bool:
        """Magnitudes that have all vanished, as in an exact fit, are at their least whatever the kink."""
        point, model = kkt.point, kkt.model
        values = point.values[: model.working.n_components]
        if values.min() >= 0 and point.objective <= _VANISHED * self._scales.first_value:
            return False
        noise = _CLEAR_BEND * objective_rounding(model, kkt.step.multipliers)
        return free.cross_a_kink(self._steps(point.x), max(kkt.tol * abs(point.objective), noise))

    def _needs_better_slopes(self, kkt: KktReport) -> bool:
        hidden = kkt.rounding - 2 * objective_rounding(kkt.model, kkt.step.multipliers)
        return not kkt.passed or (hidden > kkt.tol * abs(kkt.point.objective) and not self._is_zero(kkt))

    def _is_zero(self, kkt: KktReport) -> bool:
        return abs(kkt.point.objective) < min(kkt.rounding, _ZERO * self._scales.first_value)

    def _improve(self, x: Floats, *, calibrate: bool) -> None:
        for source in self._problem.sources:
            self._monitor.run.check_time()
            source.improve(x, calibrate=calibrate)
            if calibrate and (fault := source.wrong_entry(x)):
                raise Stop("stalled", fault)
        self._damping = Damping(min(self._damping.shift, _FRESH_SHIFT))
        if calibrate:
            self._calibrated_at.append(x)
            self._measured_at = None

    def _may_calibrate(self, x: Floats) -> bool:
        if not (earlier := self._calibrated_at):
            return True
        has_moved = (np.abs(x - earlier[-1]) > _NEW_PLACE * np.maximum(np.abs(x), self._steps(x))).any()
        return bool(has_moved) and len(earlier) < _MOST_CALIBRATIONS

    def _is_measured(self, x: Floats) -> bool:
        there = self._measured_at
        return there is not None and bool((np.abs(x - there) <= _SAME_PLACE * self._steps(x)).all())

    def _steps(self, x: Floats) -> Floats:
        curved = [source for source in self._problem.sources if not source.linear]
        return np.min([source.differences.curvature_steps(x) for source in curved], axis=0)

    def _sizes(self, model: LocalModel) -> Floats:
        return model.natural_sizes(self._problem.sources[0].differences.sizes(model.point.x))
