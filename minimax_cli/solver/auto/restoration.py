"""Feasibility restoration: SQP on the constraints alone, since an objective can hide whether they can be met.

The violation of nonlinear constraints can have local minima, which prove nothing. So several starts must
fail before the problem is called infeasible.
"""

from collections.abc import Iterator

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.sqp import SqpOutcome, SqpPhase
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.subproblem.local_model import UndefinedGradient

# A start that needs more steps than this is creeping, and the next start is the better hope.
_MOST_STEPS = 60
# Further starts lie at these multiples of the variables' sizes, in opposite pairs and the nearest first.
_RADII = (1.0, 3.0, 3.0, 10.0)


def restore_feasibility(
    monitor: StepMonitor, scales: Scales, working: WorkingSet, x: Floats
) -> SqpOutcome | None:
    """A feasible point if one is found, or else the first checked minimum of the violation, or else None."""
    constraints_only = working.without_objective()
    infeasible = None
    for start in _starts(monitor, scales, working, x):
        if not (point := constraints_only.evaluate(start)).defined:
            continue
        scales.forget()
        sqp = SqpPhase(monitor, scales, _MOST_STEPS)
        try:
            outcome = sqp.run(constraints_only, point, constraints_only.unit_multipliers(point))
        except (Diverged, UndefinedGradient, np.linalg.LinAlgError):
            continue
        if outcome.kkt.feasible:
            return outcome
        if outcome.status == "infeasible":
            infeasible = infeasible or outcome
    return infeasible


def _starts(monitor: StepMonitor, scales: Scales, working: WorkingSet, x: Floats) -> Iterator[Floats]:
    yield x
    if not working.problem.constraints.linear:
        yield monitor.run.start
        sizes = scales.sizes(x)
        random = np.random.default_rng(monitor.run.options.seed)
        for radius in _RADII:
            direction = random.standard_normal(len(x))
            move = radius * sizes * direction / np.abs(direction).max()
            yield from (x + move, x - move)
