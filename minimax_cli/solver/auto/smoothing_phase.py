"""The smoothing phase of `auto`: continuation on the function F_t^c of Zhou and Yang (2020).

It takes Levenberg-Marquardt steps for falling t, until the active set is small enough for SQP. Unlike in
the paper, α is minimised exactly at every point. Constraints add a quadratic penalty, and a variable that
presses against a bound is held there.
"""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.auto.bands import BandGuard
from minimax_cli.solver.auto.divergence import StepMonitor
from minimax_cli.solver.auto.globalization import VERY_SUCCESSFUL, Damping, PoleGuard
from minimax_cli.solver.iterate.hessian_sampling import FIRST_SAMPLE, sample_hessians
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.smoothing import (
    active_weights,
    best_level,
    c_of_power,
    choose_power,
    smoothed_value,
)
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.linalg.matrices import AnyMatrix
from minimax_cli.solver.subproblem.smoothed_system import SmoothedSystem, smoothed_system

# The phase only has to find the basin and the active set, so its stages and their steps are few.
_MOST_STAGES = 6
_MOST_STEPS = 25
_MOST_REJECTIONS = 12
# SQP takes over once no more than this share of the components is active.
_FEW_ACTIVE = 0.1
# A stage ends when a step gains less than this share of the smoothing's own error.
_STAGE_ACCURACY = 0.02
# That error is taken as at least this share of t per component, since it vanishes where all values tie.
_LEAST_ERROR = 0.1
# The first t exceeds the spread of the values by this share of their size. It stands for the 1 in (103).
_FIRST_T_MARGIN = 1e-3
# Cautious first steps keep to the basin of the start. A convex problem has only one basin.
_FIRST_SHIFT = 0.1
_FIRST_CONVEX_SHIFT = 1e-3
# V squares the condition number of the Jacobian, so it can be trusted no further than this.
_SMALLEST_SHIFT = 1e-14
# A smaller relative decrease cannot be told from rounding.
_LEAST_DECREASE = 16 * EPSILON
# A step far poorer than predicted may have left the start's basin by chance, so it is rejected.
_LEAST_RATIO = 0.1
# At this multiple of the multipliers, the quadratic penalty leaves scaled violations of about 1/100.
_FIRST_PENALTY = 100.0
# The penalised function may be unbounded far from the feasible set, so the violation may grow only this much.
_VIOLATION_SLACK = 0.05
# The constraints are scaled anew once one of them has shrunk to this share of its scale.
_STALE_SCALE = 0.3


@dataclass(frozen=True, slots=True)
class SmoothedPoint:
    """The smoothed function at a point. `active` lists components, then violated constraints."""

    point: Iterate
    value: float
    active: Integers
    weights: Floats
    n_active_components: int
    violation: float  # the largest scaled one


class SmoothingPhase:
    def __init__(self, monitor: StepMonitor, working: WorkingSet, scales: Scales, point: Iterate) -> None:
        self._monitor, self._working, self._scales = monitor, working, scales
        self._options = monitor.run.options
        self._damping = Damping(_FIRST_CONVEX_SHIFT if working.convex else _FIRST_SHIFT)
        self._guard = PoleGuard(working, point.x)
        self._bands = BandGuard(working, monitor.run.start)
        # The interior-point method needs no guess of the active set, so one step, for the scales, will do.
        self._is_linear_program = working.linear and working.large
        self._power = 0  # c = ω_c^power
        self._size = scales.value_size(point, working.n_components)
        components = point.values[: working.n_components]
        # By (103), every component starts active.
        self._t = (
            self._options.t0 or float((components - components.min()).sum()) + _FIRST_T_MARGIN * self._size
        )
        self._penalty = _FIRST_PENALTY * self._size
        self._constraint_scales = np.empty(0)
        if working.constrained:
            jacobian = working.linearised(point.x).matrix
            self._constraint_scales = scales.constraint_scales(
                working, point, jacobian[working.n_components :]
            )
            # The multipliers of the scaled constraints are about this large.
            slope = float((abs(jacobian[[components.argmax()]]) @ scales.sizes(point.x))[0])
            self._penalty = _FIRST_PENALTY * max(self._size, slope)
        self._here = self._smooth(point)
        self._worst_violation = self._here.violation + _VIOLATION_SLACK

    def run(self) -> tuple[Iterate, Floats]:
        """Return the last point, and its weights as estimates of the multipliers."""
        if not math.isfinite(self._here.value):  # The values are near the largest float.
            return self._here.point, self._working.unit_multipliers(self._here.point)
        few = max(len(self._here.point.x) + 1, _FEW_ACTIVE * self._working.n_components)
        for stage in range(1 if self._is_linear_program else _MOST_STAGES):
            before = self._here
            self._run_stage(stage)
            if (
                self._here.point.objective > before.point.objective
                and self._here.violation >= before.violation
            ):
                # At this t the average outweighs the maximum and may lead onto a plateau, so undo the stage.
                self._here, self._guard = before, PoleGuard(self._working, before.point.x)
            elif self._here.n_active_components <= few:
                break
            if not self._reduce_t():
                break
        multipliers = np.zeros(self._working.size)
        multipliers[self._here.active] = self._here.weights
        return self._here.point, multipliers

    def _run_stage(self, stage: int) -> None:
        # Convex rows need the stages only to guess the active set, and for that one step each will do.
        for steps in range(1 if self._working.costly_and_convex or self._is_linear_program else _MOST_STEPS):
            if not self._newton_step(first=steps == 0):
                return
            # Once no more rows are active than can tie at a vertex, SQP takes the better steps.
            if stage and self._here.n_active_components <= len(self._here.point.x) + 1:
                return

    def _reduce_t(self) -> bool:
        """Begin the next stage. Returns False if its function overflows."""
        self._t *= self._options.omega_t
        self._penalty /= self._options.omega_t
        sharper = self._smooth(self._here.point)
        if not math.isfinite(sharper.value):
            return False
        self._here = sharper
        return True

    def _smooth(self, point: Iterate) -> SmoothedPoint:
        n_components, t = self._working.n_components, self._t
        # Values are measured from the maximum, as t may be far below their own rounding error.
        components = point.values[:n_components] - point.objective
        level = best_level(components, t)
        active, weights = active_weights(components, level, t)
        value, count, violation = point.objective + smoothed_value(weights, level, t), len(active), 0.0
        if self._working.constrained:
            scaled = point.values[n_components:] / self._constraint_scales
            violated = (scaled > 0).nonzero()[0]
            excess = scaled[violated]
            value += 0.5 * self._penalty * float(excess @ excess)
            violation = float(excess.max(initial=0.0))
            active = np.concatenate((active, violated + n_components))
            weights = np.concatenate((weights, self._penalty * excess / self._constraint_scales[violated]))
        return SmoothedPoint(point, value, active, weights, count, violation)

    def _newton_step(self, first: bool) -> bool:
        """Take one step if one helps. Returns whether the stage should go on."""
        self._monitor.run.check_limits()
        if self._working.constrained and not self._working.problem.constraints.linear:
            self._shrink_constraint_scales()
        here = self._here
        system, gradient, units = self._scaled_system(first)
        if not (system.finite and math.isfinite(gradient.sum())):
            return False
        shares, values = (
            here.weights[: here.n_active_components],
            here.point.values[here.active[: here.n_active_components]],
        )
        error = (
            here.point.objective
            - float(shares @ values)
            + _LEAST_ERROR * self._t / self._working.n_components
        )
        for _ in range(1 if self._is_linear_program else _MOST_REJECTIONS):
            step, shift = system.solve(-gradient, max(self._damping.shift, _SMALLEST_SHIFT))
            if shift > _SMALLEST_SHIFT:
                self._damping.shift = shift
            squared_length = float(step @ step)
            predicted = 0.5 * (shift * squared_length - float(gradient @ step))
            if not predicted > _LEAST_DECREASE * abs(here.value):
                return False
            trial, actual = self._trial(here.point.x + step[:-1] * units)
            if (
                actual > _LEAST_RATIO * predicted
                and self._bands.allows(here.point, trial.point, self._constraint_scales)
                and self._guard.allows(trial.point.x, actual / predicted)
            ):
                self._damping.accept(actual / predicted)
                self._move(trial, float(np.linalg.norm(gradient[:-1][units > 0] / units[units > 0])))
                held_back = shift * squared_length > 0.5 * predicted and actual > VERY_SUCCESSFUL * predicted
                if held_back and shift == _SMALLEST_SHIFT:
                    return False
                halved = abs(trial.point.objective) < 0.5 * abs(here.point.objective)
                return held_back or halved or predicted > _STAGE_ACCURACY * error
            self._damping.reject(predicted, min(actual, 0.0), squared_length)
        return False

    def _shrink_constraint_scales(self) -> None:
        """Scales taken at a far start would let a constraint be broken by many times its present size."""
        working, point = self._working, self._here.point
        jacobian = working.jacobian(point.x, np.arange(working.n_components, working.size))
        fresh = self._scales.constraint_scales(working, point, jacobian)
        if (fresh < _STALE_SCALE * self._constraint_scales).any():
            self._constraint_scales = np.minimum(fresh, self._constraint_scales)
            self._here = self._smooth(point)
            self._worst_violation = max(self._worst_violation, self._here.violation)

    def _trial(self, x: Floats) -> tuple[SmoothedPoint, float]:
        """The smoothed function at x, or at the end of a capped step, and how far it has fallen."""
        trial, actual = self._gain(x)
        if not self._working.linear and (near := self._scales.capped(self._here.point.x, x)) is not None:
            shorter, gain = self._gain(near)
            if self._scales.prefers_capped(gain, actual):
                return shorter, gain
        return trial, actual

    def _gain(self, x: Floats) -> tuple[SmoothedPoint, float]:
        point = self._working.evaluate(x)
        if not point.defined:
            return self._here, -math.inf
        trial = self._smooth(point)
        usable = trial.violation <= self._worst_violation and math.isfinite(trial.value)
        return trial, self._here.value - trial.value if usable else -math.inf

    def _scaled_system(self, choose_c: bool) -> tuple[SmoothedSystem, Floats, Floats]:
        """V (38) and the gradient (21) in variables free of units, and the unit of each x (0 if held)."""
        working, here, t = self._working, self._here, self._t
        x, count = here.point.x, here.n_active_components
        stiffness = np.full(len(here.active), 1 / t)
        stiffness[count:] = (
            self._penalty / self._constraint_scales[here.active[count:] - working.n_components] ** 2
        )
        system = smoothed_system(working, x, here.active, here.weights, stiffness, self._hessian())
        gradient = system.gradient
        units = 1.0 / np.sqrt(self._scales.damping_weights(system.influence, x, self._size))
        if working.bounded:
            units[((x <= working.lower) & (gradient >= 0)) | ((x >= working.upper) & (gradient <= 0))] = 0.0
        alpha_unit = math.sqrt(t / working.n_components)
        if choose_c:
            # The diagonal of the x block is 1 at most, so the last entry of V sets its imbalance.
            share = count / working.n_components
            self._power = choose_power(self._power, lambda c: abs(math.log(c * c * share)), self._options)
        c = c_of_power(self._power, self._options) * alpha_unit
        system.scale(units, t, c)
        return system, np.concatenate((gradient * units, (0.0,))), units

    def _hessian(self) -> AnyMatrix | None:
        working, here = self._working, self._here
        sample = sample_hessians(working, here.point.x, here.active, here.weights, FIRST_SAMPLE)
        return sample.estimate if sample else working.hessian(here.point.x, here.active, here.weights)

    def _move(self, trial: SmoothedPoint, gradient_norm: float) -> None:
        before, self._here = self._here, trial
        c = c_of_power(self._power, self._options)
        self._monitor.record_step(
            self._working,
            before.point,
            trial.point,
            "newton",
            gradient_norm,
            trial.n_active_components,
            self._t,
            c,
        )
