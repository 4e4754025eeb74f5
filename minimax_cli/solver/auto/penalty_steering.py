"""The weight ν of the constraint violation in the finish's exact penalty."""

from minimax_cli.problem import Floats
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

_MOST_RAISES = 8
# Scaled violations are 1 at most, so this much penalty leaves the objective little say.
_OVERWHELMING = 1e5


class PenaltyParameter:
    """Kept just above the multipliers: less lets steps leave the feasible set, more makes them creep."""

    def __init__(self) -> None:
        self.value = 0.0
        self.overwhelmed = 0  # iterations in a row in which the violation was all that counted

    def steer(self, model: LocalModel, shift: float, multipliers: Floats) -> SqpStep:
        """The damped step, with ν raised until that step makes headway towards feasibility."""
        damping = shift * model.damping_weights
        if not model.working.constrained:
            model.prepare(damping, 0.0)
            return model.step()
        violation = model.violation(model.point.values)
        self.overwhelmed = self.overwhelmed + 1 if self._is_overwhelming(model) else 0
        needed = float(multipliers[model.working.n_components :] @ model.constraint_scales)
        self.value = max(min(self.value, max(10 * needed, 0.1 * self.value)), 1e-3 * model.value_size)
        if self.value < needed * (1 - 1e-9):
            self.value = 3 * needed
        model.prepare(damping, self.value)
        step = model.step()
        for _ in range(_MOST_RAISES):
            if step.violation <= 0.1 * violation or self._is_overwhelming(model):
                break
            self.value *= 10
            model.prepare(damping, self.value)
            step = model.step()
            if step.violation <= violation:
                break
        return step

    def insist(self, model: LocalModel) -> bool:
        """Raise ν steeply at an infeasible minimum of the penalised objective, unless it is overwhelming."""
        if self._is_overwhelming(model):
            return False
        self.value *= 1e3
        return True

    def is_hopeless(self, model: LocalModel, kkt: KktReport) -> bool:
        """Whether the point minimises the violation itself, and that is well above rounding."""
        weighted = self.value * model.violation(model.point.values)
        return self._is_overwhelming(model) and kkt.decrease <= 1e-6 * weighted

    def _is_overwhelming(self, model: LocalModel) -> bool:
        weighted = self.value * model.violation(model.point.values)
        return weighted >= _OVERWHELMING * model.value_size or self.value > 1e30 * model.value_size
