"""Globalisation: how a step of the local model becomes an accepted point, even far from a minimum."""

import math

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

# The reciprocal of a smaller shift would overflow when it is squared.
SMALLEST_SHIFT = 1e-150
# Above this ratio of the actual to the predicted decrease, the model is trusted and the shift falls fast.
VERY_SUCCESSFUL = 0.9


class Damping:
    """Levenberg-Marquardt damping: the shift μ follows the ratio of the actual to the predicted decrease.

    Unlike the usual rule, μ falls ever faster over a run of very successful steps, since a linear problem
    needs almost none.
    """

    _ACCELERATION = 5.0  # Each very successful step in a row divides μ by this much more than the last.
    _FASTEST_CHANGE = 1e3  # A larger change could skip the whole range of useful shifts.
    _LEAST_GROWTH = 3.0  # A rejection must change the step markedly.
    _MOST_SHORTENING = 8.0  # One wild trial value must not make the next step tiny.

    def __init__(self, shift: float) -> None:
        self.shift = shift
        self._divisor = 1.0

    def accept(self, ratio: float) -> None:
        if ratio > VERY_SUCCESSFUL:
            self._divisor = min(self._divisor * self._ACCELERATION, self._FASTEST_CHANGE)
            self.shift = max(self.shift / self._divisor, SMALLEST_SHIFT)
        else:
            self._divisor = 1.0
            # This smooth rule doubles μ at a ratio of 0, keeps it at 1/2, and halves it at 0.9.
            self.shift *= 1.0 - (2.0 * max(ratio, 0.0) - 1.0) ** 3

    def reject(self, predicted: float, actual: float, squared_length: float) -> None:
        """Add about the curvature that the model lacked, which shortens the step two to eight times."""
        shortfall = predicted - actual if math.isfinite(actual) else math.inf
        lacking = min(2.0 * shortfall, self._MOST_SHORTENING * predicted)
        lacking = lacking / squared_length if squared_length > 0 else 0.0
        if math.isfinite(lacking):
            self.shift = max(self._LEAST_GROWTH * self.shift, lacking)
        else:
            self.shift *= self._FASTEST_CHANGE
        self._divisor = 1.0


class PoleGuard:
    """It refuses a step over which a denominator changes sign, as the model says nothing of the far side."""

    # If the ratio is this near to 1, the model did predict the far side.
    _WELL_PREDICTED = 0.1
    # A true pole repels the steps, so a singularity that stops this many of them is removable.
    _MOST_REFUSALS = 12

    def __init__(self, working: WorkingSet, x: Floats) -> None:
        self._working = working
        self._negative = working.denominators(x) < 0
        self._refusals = 0

    def allows(self, x: Floats, ratio: float) -> bool:
        """Call this only for a step that will be taken if it is allowed."""
        if not len(self._negative):
            return True
        negative = self._working.denominators(x) < 0
        if (negative != self._negative).any():
            # Denominators of both signs have a pole between them, so a step may always make them agree more.
            mixed, was_mixed = _minority(negative), _minority(self._negative)
            harmless = mixed == was_mixed or self._refusals >= self._MOST_REFUSALS
            if not (mixed < was_mixed or (harmless and abs(ratio - 1.0) < self._WELL_PREDICTED)):
                self._refusals += 1
                return False
            self._refusals = 0
        self._negative = negative
        return True


def _minority(flags: np.ndarray) -> int:
    count = int(np.count_nonzero(flags))
    return min(count, len(flags) - count)


@dataclass(frozen=True, slots=True)
class TrialPoint:
    """`step` gives its multipliers. `decrease` is that of the merit function, or -inf if it is unusable."""

    point: Iterate
    step: SqpStep
    decrease: float


class TrialSearch:
    """It improves on a step of the subproblem that was last prepared, with no new derivatives."""

    # The merit function may be unbounded far from the feasible set. So a step may double the scaled
    # violation, or raise it to this, and no more.
    _TOLERATED_VIOLATION = 0.3
    # A step that misses less than this share of its predicted decrease needs no correction.
    _TOLERATED_SHORTFALL = 0.25
    # After this many corrections, a new model is the better buy.
    _MOST_CORRECTIONS = 3
    # The objective has all but vanished below this share of its first size, and a variable below its root.
    _VANISHING_OBJECTIVE = 1e-10
    _VANISHING_VARIABLE = 1e-5

    def __init__(self, model: LocalModel, scales: Scales, penalty: float, rounding: float) -> None:
        self._model, self._scales, self._penalty, self._rounding = model, scales, penalty, rounding
        self.merit = model.merit(model.point, penalty)
        self._worst_violation = max(2 * model.violation(model.point.values), self._TOLERATED_VIOLATION)

    def best(self, step: SqpStep) -> TrialPoint:
        trial = self._evaluate(step.x, step)
        if not self._model.working.linear:
            trial = self._try_corrections(trial)
            trial = self._try_capped_step(trial)
        return self._try_zeros(trial)

    def _evaluate(self, x: Floats, step: SqpStep) -> TrialPoint:
        point = self._model.working.evaluate(x)
        usable = point.defined and self._model.violation(point.values) <= self._worst_violation
        decrease = self.merit - self._model.merit(point, self._penalty) if usable else -math.inf
        return TrialPoint(point, step, decrease)

    def _try_corrections(self, trial: TrialPoint) -> TrialPoint:
        """Second-order corrections bend the step back onto the active rows, against the Maratos effect."""
        model, first = self._model, trial.step
        if not trial.point.defined or np.count_nonzero(first.multipliers) < 2:
            return trial
        for _ in range(self._MOST_CORRECTIONS):
            shortfall = first.predicted - trial.decrease
            if shortfall < self._TOLERATED_SHORTFALL * first.predicted + self._rounding:
                break
            step = model.step(trial.point.values - model.jacobian @ (trial.point.x - model.point.x))
            if not model.squared_length(step.move - trial.step.move) < model.squared_length(first.move):
                break
            trial = _better(trial, self._evaluate(step.x, step))
            if not first.predicted - trial.decrease < 0.5 * shortfall:
                break
        return trial

    def _try_capped_step(self, trial: TrialPoint) -> TrialPoint:
        if (x := self._scales.capped(self._model.point.x, trial.point.x)) is None:
            return trial
        shorter = self._evaluate(x, trial.step)
        return shorter if self._scales.prefers_capped(shorter.decrease, trial.decrease) else trial

    def _try_zeros(self, trial: TrialPoint) -> TrialPoint:
        """Where F and x vanish together, no relative test can be met, so try the zeros themselves."""
        x = trial.point.x
        if not 0 < abs(trial.point.objective) < self._VANISHING_OBJECTIVE * self._scales.first_value:
            return trial
        vanishing = (np.abs(x) < self._VANISHING_VARIABLE * self._scales.typical) & (x != 0)
        if not vanishing.any():
            return trial
        return _better(trial, self._evaluate(np.where(vanishing, 0.0, x), trial.step))


def _better(trial: TrialPoint, other: TrialPoint) -> TrialPoint:
    # Objectives are compared too, as a tiny one is lost in its difference from a large merit.
    is_better = (other.decrease, -other.point.objective) > (trial.decrease, -trial.point.objective)
    return other if is_better else trial
