"""Staying put where the solutions form a flat set, as they often do in two dimensions.

The working set's own optimum jumps about that set for gains at rounding level, and each jump uncovers
new peaks. The nearest point that is as good lets the search settle.
"""

from dataclasses import replace

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality
from minimax_cli.solver.subproblem.local_model import LocalModel

_SHIFTS = (1e-4, 1e-6, 1e-8, 1e-10)


def is_flat(last: KktReport, before: Iterate, reached: KktReport) -> bool:
    """Whether the optimum hardly moved, although the new rows were far above it at `before`."""
    optimum = reached.model.point.objective
    return reached.passed and abs(optimum - last.model.point.objective) < 1e-3 * (before.objective - optimum)


def nearest_as_good(
    working: WorkingSet, before: Iterate, known: KktReport, multipliers: Floats, scales: Scales
) -> KktReport | None:
    """A passed check close to `before`. `multipliers` are those of `known`, in this working set's order."""
    model = LocalModel(working, scales, before, multipliers, None)
    for shift in _SHIFTS:
        model.prepare(shift * model.damping_weights, known.penalty)
        point = working.evaluate(model.step().x)
        if point.objective <= known.model.point.objective + 0.4 * known.allowance:
            there = LocalModel(working, scales, point, multipliers, None)
            kkt = check_optimality(
                there, replace(known.step, multipliers=multipliers), known.penalty, known.tol, improve=False
            )
            return kkt if kkt.passed else None
    return None
