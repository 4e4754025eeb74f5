"""Making sure that a method can begin at the starting point."""

import numpy as np

from minimax_cli.problem import Floats, Label, Problem
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.linalg.matrices import finite_rows

# The start moves by the first of these shares that helps. The longer move gets clear of a steep slope.
_MOVES = (1e-4, -1e-4, 1e-8, -1e-8)


class UndefinedStart(Exception):
    def __init__(self, role: str, label: Label, *, derivative: bool = False) -> None:
        super().__init__(role, label)
        self.role, self.label = role, label
        self.message, self.hint = messages.undefined_start(role, label, derivative)


def refuse_undefined(working: WorkingSet, point: Iterate) -> None:
    if not point.defined:
        raise UndefinedStart(*working.describe(int(np.isfinite(point.values).argmin())))


def usable_start(problem: Problem, x: Floats) -> tuple[Floats, list[str]]:
    """Return x. If only a derivative is undefined there, return a point close by and a warning."""
    working = WorkingSet.first(problem, small=True)
    refuse_undefined(working, working.evaluate(x))
    smooth = finite_rows(working.jacobian(x, exact=True))
    if smooth.all():
        return x, []
    role, label = working.describe(int(smooth.argmin()))
    for distance in _MOVES:
        point = working.evaluate(x + distance * working.inward(x))
        if point.defined and finite_rows(working.jacobian(point.x, exact=True)).all():
            return point.x, [messages.moved_start(role, label)]
    raise UndefinedStart(role, label, derivative=True)
