"""Penalty steering: choosing the weight ν of the violation in the SQP phase's merit function.

As usual, ν rises until the step makes progress towards feasibility. Here it also falls again, and stays
just above the multipliers: a smaller ν lets steps leave the feasible set, and a larger one makes them creep.
"""

from minimax_cli.problem import Floats
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

# ν is raised by this factor at a time, and may stay this far above the multipliers.
_RAISE = 10
# ν falls by at most this factor in an iteration, as the multipliers of one step may be far too small.
_FASTEST_FALL = 0.1
# The least ν, as a share of the size of the values, so that inactive constraints keep some weight.
_LEAST_PENALTY = 1e-3
# The penalty is exact only above the sum of the multipliers, so a ν below that sum is set this far above it.
_SAFETY_FACTOR = 3
# Where the linearised constraints stay violated, the multipliers sum to ν itself, to about this accuracy.
_MULTIPLIER_ROUNDING = 1e-9
# A step that leaves at most this share of the violation needs no larger ν.
_ENOUGH_PROGRESS = 0.1
# Each raise costs a subproblem, so an iteration makes at most this many.
_MOST_RAISES = 8
# An infeasible minimum of the merit function shows that ν is far too small.
_STEEP_RAISE = 1e3
# This multiple of the size of the values exceeds the multipliers of most linear problems.
_AMPLE_PENALTY = 1e4
# Once the penalty term is this many times the size of the values, the objective has next to no say.
_DOMINANT = 1e5
# The same holds for this ν, even if the violation is at rounding level.
_LARGEST_PENALTY = 1e30
# The violation is at a minimum if the penalty term cannot fall by more than this share of itself.
_STATIONARY_VIOLATION = 1e-6


class PenaltyParameter:
    def __init__(self) -> None:
        self.value = 0.0
        self.dominated = 0  # how many iterations in a row the violation was all that counted

    def steer(self, model: LocalModel, shift: float, multipliers: Floats) -> SqpStep:
        """Update ν, and return the damped step for it."""
        if not model.working.constrained:
            return model.damped_step(shift, 0.0)
        self.dominated = self.dominated + 1 if self._dominates(model) else 0
        self.follow_multipliers(model, multipliers)
        if model.working.linear and model.working.large:
            return self._steer_to_feasibility(model, shift)
        violation = model.violation(model.point.values)
        step = model.damped_step(shift, self.value)
        for _ in range(_MOST_RAISES):
            if step.violation <= _ENOUGH_PROGRESS * violation or self._dominates(model):
                break
            self.value *= _RAISE
            step = model.damped_step(shift, self.value)
            if step.violation <= violation:
                break
        return step

    def _steer_to_feasibility(self, model: LocalModel, shift: float) -> SqpStep:
        """Linear constraints make no step creep, so a ν that is far too large saves costly subproblems."""
        self.value = max(self.value, _AMPLE_PENALTY * model.value_size)
        step = model.damped_step(shift, self.value)
        for _ in range(_MOST_RAISES):
            if step.violation == 0 or self.value * step.violation >= _DOMINANT * model.value_size:
                break
            self.value *= _STEEP_RAISE
            last, step = step, model.damped_step(shift, self.value)
            if step.violation > 0.5 * last.violation:
                break
        return step

    def raise_steeply(self, model: LocalModel) -> bool:
        """Raise ν at an infeasible minimum of the merit function. Returns False if that cannot help."""
        if self._dominates(model):
            return False
        self.value *= _STEEP_RAISE
        return True

    def is_locally_infeasible(self, kkt: KktReport) -> bool:
        """Whether the point is infeasible, and minimises the violation itself."""
        if kkt.feasible or not self._dominates(kkt.model):
            return False
        return kkt.decrease <= _STATIONARY_VIOLATION * self._term(kkt.model)

    def follow_multipliers(self, model: LocalModel, multipliers: Floats) -> None:
        needed = float(multipliers[model.working.n_components :] @ model.constraint_scales)
        lowered = min(self.value, max(_RAISE * needed, _FASTEST_FALL * self.value))
        self.value = max(lowered, _LEAST_PENALTY * model.value_size)
        if self.value < needed * (1 - _MULTIPLIER_ROUNDING):
            self.value = _SAFETY_FACTOR * needed

    def _term(self, model: LocalModel) -> float:
        return self.value * model.violation(model.point.values)

    def _dominates(self, model: LocalModel) -> bool:
        size = model.value_size
        return self._term(model) >= _DOMINANT * size or self.value > _LARGEST_PENALTY * size
