"""Turning a step of the local model into the best nearby trial point."""

import math
from dataclasses import dataclass

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import CAPPED_GAIN, Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

_MOST_CORRECTIONS = 3


@dataclass(frozen=True, slots=True)
class TrialPoint:
    """`step` gives its multipliers. `decrease` is that of the penalised objective, or -inf if unusable."""

    point: Iterate
    step: SqpStep
    decrease: float


class TrialSearch:
    """Trial points from one local model, whose subproblem is the one last prepared."""

    def __init__(self, model: LocalModel, scales: Scales, penalty: float, rounding: float) -> None:
        self._model, self._scales, self._penalty, self._rounding = model, scales, penalty, rounding
        self.merit = model.merit(model.point, penalty)
        # The penalised objective may be unbounded far from the feasible set.
        self._worst_violation = max(2 * model.violation(model.point.values), 0.3)

    def best(self, step: SqpStep) -> TrialPoint:
        trial = self._at(step.x, step)
        if not self._model.working.linear:
            trial = self._restrained(self._corrected(self._doubled(trial)))
        return self._snapped(trial)

    def _at(self, x: Floats, step: SqpStep) -> TrialPoint:
        point = self._model.working.evaluate(x)
        usable = point.defined and self._model.violation(point.values) <= self._worst_violation
        return TrialPoint(
            point, step, self.merit - self._model.merit(point, self._penalty) if usable else -math.inf
        )

    def _doubled(self, trial: TrialPoint) -> TrialPoint:
        """Newton's method only halves the distance to a double root."""
        step = trial.step
        if (
            0.6 * step.predicted < trial.decrease < 0.85 * step.predicted
            and 0 < trial.point.objective < 0.4 * self.merit
        ):
            return _better(trial, self._at(self._model.point.x + 2 * step.move, step))
        return trial

    def _corrected(self, trial: TrialPoint) -> TrialPoint:
        """Second-order corrections bend the step back onto the active rows."""
        model, first = self._model, trial.step
        if not trial.point.defined or np.count_nonzero(first.multipliers) < 2:
            return trial
        for _ in range(_MOST_CORRECTIONS):
            shortfall = first.predicted - trial.decrease
            if shortfall < 0.25 * first.predicted + self._rounding:
                break
            step = model.step(trial.point.values - model.jacobian @ (trial.point.x - model.point.x))
            if not model.damping_weights @ np.square(
                step.move - trial.step.move
            ) < model.damping_weights @ np.square(first.move):
                break
            trial = _better(trial, self._at(step.x, step))
            if not first.predicted - trial.decrease < 0.5 * shortfall:
                break
        return trial

    def _restrained(self, trial: TrialPoint) -> TrialPoint:
        if (x := self._scales.capped(self._model.point.x, trial.point.x)) is None:
            return trial
        shorter = self._at(x, trial.step)
        return shorter if shorter.decrease >= CAPPED_GAIN * trial.decrease else trial

    def _snapped(self, trial: TrialPoint) -> TrialPoint:
        """Where F and x vanish together no relative test can end, so try the zeros themselves."""
        x = trial.point.x
        if not 0 < abs(trial.point.objective) < 1e-10 * self._scales.first_value:
            return trial
        vanishing = (np.abs(x) < 1e-5 * self._scales.typical) & (x != 0)
        return _better(trial, self._at(np.where(vanishing, 0.0, x), trial.step)) if vanishing.any() else trial


def _better(trial: TrialPoint, other: TrialPoint) -> TrialPoint:
    # Objectives are compared too, as a tiny one is lost in its difference from a large merit.
    higher = (other.decrease, -other.point.objective) > (trial.decrease, -trial.point.objective)
    return other if higher else trial
