"""Making sure that a method can begin at the starting point."""

import numpy as np

from minimax_cli.problem import Floats, Label, Problem
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.linalg.matrices import finite_rows

# The start moves by the first of these shares that helps. The longer move gets clear of a steep slope.
_MOVES = (1e-4, -1e-4, 1e-8, -1e-8)
# A starting value below this stands for zero, if zero changes the components by less than this share.
_NEGLIGIBLE = 1e-12


class UndefinedStart(Exception):
    def __init__(self, role: str, label: Label, *, derivative: bool = False) -> None:
        super().__init__(role, label)
        self.role, self.label = role, label
        self.message, self.hint = messages.undefined_start(role, label, derivative)


def refuse_undefined(working: WorkingSet, point: Iterate) -> None:
    if not point.defined:
        raise UndefinedStart(*working.describe(int(np.isfinite(point.values).argmin())))


def usable_start(problem: Problem, x: Floats) -> tuple[Floats, list[str]]:
    """Return x, or a point close by. If x lacks only a derivative, that comes with a warning."""
    working = WorkingSet.first(problem, small=True)
    refuse_undefined(working, working.evaluate(x))
    smooth = finite_rows(working.jacobian(x, exact=True))
    if smooth.all():
        return _without_specks(working, x), []
    role, label = working.describe(int(smooth.argmin()))
    for distance in _MOVES:
        point = working.evaluate(x + distance * working.inward(x))
        if point.defined and finite_rows(working.jacobian(point.x, exact=True)).all():
            return point.x, [messages.moved_start(role, label)]
    raise UndefinedStart(role, label, derivative=True)


def _without_specks(working: WorkingSet, x: Floats) -> Floats:
    """A start gives the variables their scales, so one such as sin(pi) must not pass for a tiny unit."""
    cleaned = working.clip(np.where(np.abs(x) < _NEGLIGIBLE, 0.0, x))
    if np.array_equal(cleaned, x):
        return x
    here, there, count = working.evaluate(x), working.evaluate(cleaned), working.n_components
    before, after = (working.jacobian(each.x, exact=True) for each in (here, there))
    if not (
        there.defined and finite_rows(after).all() and working.violation(there) <= working.violation(here)
    ):
        return x
    for old, new in ((here.values[:count], there.values[:count]), (before[:count], after[:count])):
        if (abs(new - old) - _NEGLIGIBLE * abs(old)).max() > _NEGLIGIBLE * abs(here.objective):
            return x
    return cleaned
