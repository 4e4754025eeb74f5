"""The KKT check behind `converged`: by how much could the objective still fall?

The usual test bounds the norms of the KKT residuals, which depend on units. This one turns the residuals
into a duality bound on the decrease of the local quadratic model, over a region at least as large as x
itself. That bound can be compared with the objective, whatever the units of the values or the variables.
"""

import math
from contextlib import suppress

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.rounding import EPSILON, TINY, measured_rounding
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

# This share of the tolerance is left for the rows outside the working set.
OUTSIDE_SHARE = 0.5
# A decrease below this share of the allowance is not worth any further work.
NEGLIGIBLE_SHARE = 0.01
# Constraints must hold to this share of the tolerance, since a violation can buy a lower objective.
_CONSTRAINT_SHARE = 0.01

# A sum, such as a constraint or the gradient of the Lagrangian, may be off by this many rounding errors.
_ROUNDINGS_IN_A_SUM = 8
# A scaled violation below this is rounding, even where x is zero and the terms have no size.
_VIOLATION_ROUNDING = 16 * EPSILON
# The last digits of a number, relative to it. No step can be expected to settle them.
_LAST_DIGITS = 64 * EPSILON
# An objective within this many rounding errors of zero is taken as zero.
_ZERO_WITHIN = 4
# One that has also fallen to this share of its first size needs no further steps.
_VANISHED = 1e-6
# These floors keep quotients finite, and are too small to affect a bound otherwise.
_LEAST_ALLOWANCE = 1e-290
_LEAST_SLOPE = 1e-300
_LEAST_DAMPING = 1e-30
# The floor on the damping does not rise with a looser tolerance than this, which is the default.
_FLOOR_TOLERANCE = 1e-9
# Whatever the scales, the region holds a move of 1, or else one whose slope gains this many allowances.
_LEAST_GAIN = 1e6
# The rounding of interior multipliers narrows the region by at most this factor.
_MOST_SHARES = 1e4

# Rounding hides the objective if it exceeds this share of it, which leaves fewer than two digits.
_HIDDEN_SHARE = 1e-2
# That still counts as an optimum of zero if the rounding is below this share of the reference size.
_HARMLESS_ROUNDING = 1e-4
# Curvature within the last bits of x is harmless only below this share of the reference size.
_HARMLESS_CURVATURE = 1e-12
# The square of a smaller slope underflows.
_FAINTEST_SLOPE = 1e-150


@dataclass(frozen=True, slots=True)
class KktReport:
    """The outcome at `model.point`. `step` carries the multipliers that certify it."""

    model: LocalModel
    step: SqpStep
    penalty: float
    tol: float
    decrease: float  # the bound on how far the objective could fall
    rounding: float  # of the objective
    first_order: bool  # whether the gradients alone suffice, whatever the curvature
    allowed: Floats  # the violation that each constraint row may keep
    at_kink: bool = False  # whether the decrease comes from gradients sampled round the point

    @property
    def point(self) -> Iterate:
        return self.model.point

    @property
    def allowance(self) -> float:
        """The largest decrease that the tolerance permits."""
        return self.tol * abs(self.point.objective) + self.rounding

    @property
    def feasible(self) -> bool:
        return bool((self.point.values[self.model.working.n_components :] <= self.allowed).all())

    @property
    def passed(self) -> bool:
        return (
            self.decrease <= self.allowance - OUTSIDE_SHARE * self.tol * abs(self.point.objective)
            and self.feasible
        )

    @property
    def stationarity(self) -> float:
        """At most `tol` exactly when the decrease is within the allowance."""
        ratio = self.decrease / self.allowance if self.allowance > 0 else math.inf
        return math.inf if math.isnan(ratio) else float(self.tol * ratio)


def objective_rounding(model: LocalModel, multipliers: Floats) -> float:
    """The rounding error to be expected in the objective."""
    return float(multipliers @ model.rounding) + _curvature_in_last_bits(model)


def _curvature_in_last_bits(model: LocalModel) -> float:
    return _second_order(model, 2 * EPSILON * np.abs(model.point.x))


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
    at_zero = abs(model.point.objective) <= _ZERO_WITHIN * rounding
    return rounding + (zero_level(model, multipliers, scales) if at_zero else 0.0)


def zero_level(model: LocalModel, multipliers: Floats, scales: Scales) -> float:
    """The effect on F of the last digits of variables of typical size, for where F and x vanish together."""
    last_bits = _LAST_DIGITS * scales.sizes(model.point.x)
    return float(multipliers @ model.slopes.magnitudes @ last_bits) + _second_order(model, last_bits)


def allowed_violation(model: LocalModel, tol: float) -> Floats:
    n_components = model.working.n_components
    terms = model.slopes.magnitudes[n_components:] @ np.abs(model.point.x)
    return (
        _CONSTRAINT_SHARE * tol * terms
        + _ROUNDINGS_IN_A_SUM * model.rounding[n_components:]
        + _VIOLATION_ROUNDING * model.constraint_scales
    )


def check_optimality(
    model: LocalModel, step: SqpStep, penalty: float, tol: float, floor: float = 0.0, *, improve: bool = True
) -> KktReport:
    """`step` gives multipliers, which are improved on unless `improve` is off.

    `floor` is a rounding level known from elsewhere.
    """
    point = model.point
    rounding = max(objective_rounding(model, step.multipliers), floor)
    allowed, n_components = allowed_violation(model, tol), model.working.n_components
    feasible, violation = (point.values[n_components:] <= allowed).all(), model.violation(point.values)

    def worth(multipliers: Floats) -> float:
        # At a feasible point the multipliers say what a violation is worth. The penalty may be far more.
        return float(multipliers[n_components:] @ model.constraint_scales) if feasible else penalty

    def weight_of_violation(candidate: SqpStep) -> float:
        if candidate.interior is None or not feasible:
            return worth(candidate.multipliers)
        # Both sides of an equality have large interior multipliers, which cancel but for their rounding.
        share = _VIOLATION_ROUNDING / max(violation, _VIOLATION_ROUNDING)
        return max(worth(candidate.multipliers), share * worth(candidate.interior.rows))

    rounding += worth(step.multipliers) * min(violation, _VIOLATION_ROUNDING)
    if point.objective == 0:
        rounding = max(rounding, TINY)
    allowance = max(tol * abs(point.objective) + rounding, _LEAST_ALLOWANCE)
    if not math.isfinite(allowance):
        raise np.linalg.LinAlgError("the multipliers overflowed")
    damping = _region_damping(model, step, allowance)
    curvature = model.curvature
    metric = Metric(curvature.matrix if curvature.lower_bound is None else curvature.lower_bound, damping)

    def check_with(candidate: SqpStep) -> KktReport:
        kkt = report_of(candidate)
        if candidate.interior is not None and not (kkt.passed and kkt.first_order):
            with suppress(np.linalg.LinAlgError):
                balanced = report_of(model.balanced(candidate, metric, penalty))
                return kkt if kkt.decrease < balanced.decrease else balanced
        return kkt

    def report_of(candidate: SqpStep) -> KktReport:
        gap, residual = _duality_gap(model, candidate, weight_of_violation(candidate) * violation)
        decrease = gap + 0.5 * metric.inverse_form(residual)
        first_order = bool(np.square(residual / np.sqrt(damping)).sum() <= allowance)
        return KktReport(model, candidate, penalty, tol, decrease, rounding, first_order, allowed)

    # Any multipliers give a bound. Those of the barely damped subproblem give the best, but where the
    # solutions form a flat set, rounding can spoil them.
    kkt = check_with(step)
    if (
        not improve
        or kkt.decrease <= rounding + NEGLIGIBLE_SHARE * allowance
        or (step.interior and kkt.passed)
    ):
        return kkt
    model.prepare(metric, penalty)
    other = check_with(model.step())
    return kkt if kkt.decrease <= other.decrease else other


def check_at_zero(model: LocalModel, scales: Scales, tol: float) -> KktReport | None:
    """The report, if an abs is all rounding. Its two sides then certify it, and no subproblem could."""
    point, count = model.point, model.working.n_components
    rounding = _ZERO_WITHIN * float(model.rounding[:count].max())
    if not 0 <= point.objective <= min(rounding, _VANISHED * scales.first_value):
        return None
    first, second = model.slopes.distinct.pairs
    if not len(pairs := (np.maximum(first, second) < count).nonzero()[0]):
        return None
    pair = pairs[np.maximum(point.values[first[pairs]], point.values[second[pairs]]).argmax()]
    multipliers, still = np.zeros(len(point.values)), np.zeros(len(point.x))
    multipliers[[first[pair], second[pair]]] = 0.5
    model = LocalModel(model.working, scales, point, multipliers, model.constraint_scales)
    step = SqpStep(point.x, still, multipliers, still, 0.0, 0.0)
    kkt = check_optimality(model, step, 0.0, tol, rounding, improve=False)
    return kkt if kkt.passed else None


def _weighted_slopes(model: LocalModel, multipliers: Floats) -> tuple[Floats, Floats]:
    """The weighted sums of the gradients, and of their magnitudes."""
    active = multipliers.nonzero()[0]
    if 4 * len(active) > len(multipliers):  # Picking out so many rows would take longer than using all.
        return multipliers @ model.jacobian, multipliers @ model.slopes.magnitudes
    jacobian = model.jacobian[active]
    return multipliers[active] @ jacobian, multipliers[active] @ abs(jacobian)


def _region_damping(model: LocalModel, step: SqpStep, allowance: float) -> Floats:
    """A diagonal so small that moving a variable by its own size costs less than the allowance."""
    multipliers = step.multipliers
    if step.interior is not None:
        # Every row has some weight there, so rounding is judged as if they all shared it evenly.
        shares = np.concatenate(
            (np.ones(model.working.n_components), model.value_size / model.constraint_scales)
        )
        shares /= len(shares)
        # The two sides of an equality have far more, and leave its rounding in their difference.
        multipliers = multipliers + np.clip(step.interior.rows, shares, _MOST_SHARES * shares)
    slopes = _weighted_slopes(model, multipliers)[1]
    # Where x is small, the region reaches as far as gradients that cancel to rounding would allow.
    reach = np.maximum(np.abs(model.point.x), allowance / np.maximum(_LAST_DIGITS * slopes, _LEAST_SLOPE))
    floor = _LEAST_DAMPING * min(allowance / model.value_size, _FLOOR_TOLERANCE) * model.damping_weights
    steepness = np.maximum(slopes / (_LEAST_GAIN * allowance), 1.0)
    floor = np.where(slopes > 0, np.minimum(floor, allowance * steepness * steepness), floor)
    return np.maximum(allowance / reach / reach, floor)


def _duality_gap(model: LocalModel, step: SqpStep, penalty_term: float) -> tuple[float, Floats]:
    """How far the weighted rows lie below their levels, and the gradient of the Lagrangian above rounding."""
    working, point = model.working, model.point
    multipliers = step.multipliers if step.interior is None else step.interior.rows
    active = multipliers.nonzero()[0]
    levels = np.where(active < working.n_components, point.objective, 0.0)
    gap = float(multipliers[active] @ (levels - point.values[active])) + penalty_term
    residual, terms = _weighted_slopes(model, multipliers)
    if step.interior is not None:
        distances, pull = model.bound_terms(step.interior.bounds)
        gap, residual = gap + distances, residual + pull
    elif working.bounded:
        held = step.bound_multipliers.nonzero()[0]
        gap += float(step.bound_multipliers[held] @ (step.x - point.x)[held])
        residual += step.bound_multipliers
    rounding = _ROUNDINGS_IN_A_SUM * EPSILON * terms
    return max(gap, 0.0), np.where(np.abs(residual) <= rounding, 0.0, residual)


def is_lost_in_rounding(kkt: KktReport) -> bool:
    """Whether x has drifted to where rounding hides the objective, which is no success.

    An objective lost in rounding is fine if that is tiny beside the problem's reference size.
    Far less is tolerated if the formulas curve within the last bits of x, as with a huge phase:
    the derivatives then say nothing of the next number.
    """
    model = kkt.model
    objective = abs(model.point.objective)
    curving = 0.0 if kkt.at_kink else _curvature_in_last_bits(model)
    hidden, unresolved = kkt.rounding > _HIDDEN_SHARE * objective, curving > kkt.tol * objective
    if not (hidden or unresolved):
        return False
    size = model.working.reference_size()
    return (hidden and kkt.rounding > _HARMLESS_ROUNDING * size) or (
        unresolved and curving > _HARMLESS_CURVATURE * size
    )


def faint_variables(kkt: KktReport) -> Integers:
    """Those whose slopes are all too small for the check, and that have room to matter.

    Bounds limit the room, and so does curvature, which tells them from a minimum or a decaying tail.
    """
    model, working = kkt.model, kkt.model.working
    if working.linear:
        slopes = steepest = np.ones(working.size) @ model.slopes.magnitudes
        room = working.upper - working.lower
    elif model.hessian is None:
        return np.zeros(0, dtype=int)
    else:
        slopes = kkt.step.multipliers @ model.slopes.magnitudes
        steepest = np.sign(kkt.step.multipliers) @ model.slopes.magnitudes
        room = np.minimum(working.upper - working.lower, slopes / np.abs(2 * model.hessian.diagonal()))
    return ((slopes * room > kkt.allowance) & (steepest < _FAINTEST_SLOPE)).nonzero()[0]


def is_conclusive(kkt: KktReport) -> bool:
    """Whether a check that passed could have seen a better point."""
    return not (is_lost_in_rounding(kkt) or len(faint_variables(kkt)))
