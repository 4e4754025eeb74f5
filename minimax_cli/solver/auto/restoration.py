"""Solving the constraints alone, since an objective can hide whether they can be met."""

from collections.abc import Iterator

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.sqp import SqpOutcome, SqpPhase
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.subproblem.local_model import UndefinedGradient

_MOST_STEPS = 60
_RADII = (1.0, 3.0, 3.0, 10.0)


def restore(monitor: StepMonitor, scales: Scales, working: WorkingSet, x: Floats) -> SqpOutcome | None:
    """A feasible end if one is found; else the first checked minimum of the violation; else None."""
    muted = working.without_objective()
    infeasible = None
    for start in _starts(monitor, scales, working, x):
        if not (point := muted.evaluate(start)).defined:
            continue
        scales.forget()
        try:
            finished = SqpPhase(monitor, scales, _MOST_STEPS).run(muted, point, muted.unit_multipliers(point))
        except (Diverged, UndefinedGradient, np.linalg.LinAlgError):
            continue
        if finished.kkt.feasible:
            return finished
        if finished.status == "infeasible":
            infeasible = infeasible or finished
    return infeasible


def _starts(monitor: StepMonitor, scales: Scales, working: WorkingSet, x: Floats) -> Iterator[Floats]:
    yield x
    # The violation of nonlinear constraints can have local minima, which prove nothing.
    if not working.problem.constraints.linear:
        yield monitor.run.start
        sizes = scales.sizes(x)
        random = np.random.default_rng(monitor.run.options.seed)
        for radius in _RADII:
            direction = random.standard_normal(len(x))
            move = radius * sizes * direction / np.abs(direction).max()
            yield from (x + move, x - move)
