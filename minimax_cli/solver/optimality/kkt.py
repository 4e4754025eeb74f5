"""The check behind `converged`: how much could the objective still fall?

The answer is a duality bound on the decrease of the local quadratic model, over a region at least
as large as x itself. It does not depend on the units of the values or of the variables.
"""

import math
from dataclasses import dataclass

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.rounding import EPSILON, TINY, measured_rounding
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.optimality.polishing import polish_multipliers
from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep


@dataclass(frozen=True, slots=True)
class KktReport:
    """The outcome at `model.point`. `step` carries the multipliers that certify it."""

    model: LocalModel
    step: SqpStep
    penalty: float
    tol: float
    decrease: float
    rounding: float  # of the objective
    first_order: bool  # whether the gradients alone suffice, whatever the curvature
    allowed: Floats  # the violation that each constraint row may keep
    at_kink: bool = False  # whether the decrease comes from gradients sampled round the point

    @property
    def allowance(self) -> float:
        return self.tol * abs(self.model.point.objective) + self.rounding

    @property
    def feasible(self) -> bool:
        return bool((self.model.point.values[self.model.working.n_components :] <= self.allowed).all())

    @property
    def passed(self) -> bool:
        # Half of the allowance is left for the rows outside the working set.
        return (
            self.decrease <= self.allowance - 0.5 * self.tol * abs(self.model.point.objective)
            and self.feasible
        )

    @property
    def stationarity(self) -> float:
        """At most `tol` exactly when the decrease is within the allowance."""
        ratio = self.decrease / self.allowance if self.allowance > 0 else math.inf
        return math.inf if math.isnan(ratio) else float(self.tol * ratio)


def objective_rounding(model: LocalModel, multipliers: Floats) -> float:
    return float(multipliers @ model.rounding) + _second_order(model, 2 * EPSILON * np.abs(model.point.x))


def _second_order(model: LocalModel, last_bits: Floats) -> float:
    return 0.0 if model.hessian is None else float(np.abs(model.hessian.diagonal()) @ np.square(last_bits))


def rounding_when_stuck(model: LocalModel, multipliers: Floats, scales: Scales) -> float:
    """A second, measured estimate of the objective's rounding, for when no step helps.

    It also raises `model.rounding`. If F is zero, the variables count at their typical sizes.
    """
    working, x = model.working, model.point.x
    for sizes in (np.abs(x), scales.sizes(x)):
        scatter = measured_rounding(
            lambda moved: working.values(working.clip(moved)), x, working.inward(x, sizes)
        )
        model.rounding = np.maximum(model.rounding, scatter)
    rounding = objective_rounding(model, multipliers)
    at_zero = abs(model.point.objective) <= 4 * rounding
    return rounding + (zero_level(model, multipliers, scales) if at_zero else 0.0)


def zero_level(model: LocalModel, multipliers: Floats, scales: Scales) -> float:
    """What the last digits of variables of typical size amount to, for where F and x vanish together."""
    last_bits = 64 * EPSILON * scales.sizes(model.point.x)
    return float(multipliers @ np.abs(model.jacobian) @ last_bits) + _second_order(model, last_bits)


def allowed_violation(model: LocalModel, tol: float) -> Floats:
    n_components = model.working.n_components
    terms = np.abs(model.jacobian[n_components:]) @ np.abs(model.point.x)
    return 0.01 * tol * terms + 8 * model.rounding[n_components:] + 16 * EPSILON * model.constraint_scales


def check_optimality(
    model: LocalModel, step: SqpStep, penalty: float, tol: float, floor: float = 0.0, *, improve: bool = True
) -> KktReport:
    """`step` gives multipliers, which are improved on unless `improve` is off.

    `floor` is a rounding level known from elsewhere.
    """
    point, active = model.point, step.multipliers.nonzero()[0]
    rounding = max(objective_rounding(model, step.multipliers), floor)
    allowed, n_components = allowed_violation(model, tol), model.working.n_components
    feasible = (point.values[n_components:] <= allowed).all()

    def weight_of_violation(candidate: SqpStep) -> float:
        # At a feasible point the multipliers say what a violation is worth. The penalty may be far more.
        return float(candidate.multipliers[n_components:] @ model.constraint_scales) if feasible else penalty

    rounding += weight_of_violation(step) * min(model.violation(point.values), 16 * EPSILON)
    if point.objective == 0:
        rounding = max(rounding, TINY)
    allowance = max(tol * abs(point.objective) + rounding, 1e-290)
    if not math.isfinite(allowance):
        raise np.linalg.LinAlgError("the multipliers overflowed")
    # Where x is small, the region reaches as far as gradients that cancel to rounding would allow.
    pull = step.multipliers[active] @ np.abs(model.jacobian[active])
    reach = np.maximum(np.abs(point.x), allowance / np.maximum(64 * EPSILON * pull, 1e-300))
    least = 1e-30 * min(allowance / model.value_size, 1e-9) * model.damping_weights
    damping = np.maximum(allowance / reach / reach, least)
    curvature = model.curvature
    metric = Metric(curvature.matrix if curvature.lower_bound is None else curvature.lower_bound, damping)

    def check_with(candidate: SqpStep) -> KktReport:
        gap, residual = _duality_gap(model, candidate, weight_of_violation(candidate))
        decrease = gap + 0.5 * float(np.square(metric.forward(residual)).sum())
        first_order = bool(np.square(residual / np.sqrt(damping)).sum() <= allowance)
        return KktReport(model, candidate, penalty, tol, decrease, rounding, first_order, allowed)

    # Any multipliers give a bound. Those of the barely damped subproblem give the best, but where the
    # solutions form a flat set, rounding can spoil them.
    kkt = check_with(step)
    if not improve or kkt.decrease <= rounding + 0.01 * allowance:
        return kkt
    model.prepare_in(metric, penalty)
    other = check_with(model.step())
    best = kkt if kkt.decrease <= other.decrease else other
    spoilt = feasible and not best.passed and other.step.predicted <= 0.1 * allowance
    if spoilt and (polished := polish_multipliers(model, best.step, metric, allowance)):
        return min(best, check_with(polished), key=lambda each: each.decrease)
    return best


def _duality_gap(model: LocalModel, step: SqpStep, penalty: float) -> tuple[float, Floats]:
    """How far the weighted rows lie below their levels, and the gradient of the Lagrangian above rounding."""
    working, point, active = model.working, model.point, step.multipliers.nonzero()[0]
    multipliers, jacobian = step.multipliers[active], model.jacobian[active]
    levels = np.where(active < working.n_components, point.objective, 0.0)
    gap = float(multipliers @ (levels - point.values[active])) + penalty * model.violation(point.values)
    residual = multipliers @ jacobian
    if working.bounded:
        held = step.bound_multipliers.nonzero()[0]
        gap += float(step.bound_multipliers[held] @ (step.x - point.x)[held])
        residual += step.bound_multipliers
    rounding = 8 * EPSILON * (multipliers @ np.abs(jacobian))
    return max(gap, 0.0), np.where(np.abs(residual) <= rounding, 0.0, residual)


def is_lost_in_rounding(kkt: KktReport) -> bool:
    """Whether x has drifted to where rounding hides the objective, which is no success.

    An objective lost in rounding is fine if that is tiny beside the problem's plain values.
    Far less is borne if the formulas curve within the last bits of x, as with a huge phase:
    the derivatives then say nothing of the next number.
    """
    model = kkt.model
    objective = abs(model.point.objective)
    curving = 0.0 if kkt.at_kink else _second_order(model, 2 * EPSILON * np.abs(model.point.x))
    hidden, unresolved = kkt.rounding > 1e-2 * objective, curving > kkt.tol * objective
    if not (hidden or unresolved):
        return False
    size = model.working.reference_size()
    return (hidden and kkt.rounding > 1e-4 * size) or (unresolved and curving > 1e-12 * size)
