"""Warnings about a solution: lost digits, other solutions as good, and poles between grid points."""

import math

from minimax_cli.problem import Floats, Problem, Rows
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.unattained import find_drift
from minimax_cli.solver.diagnostics.uniqueness import free_variables
from minimax_cli.solver.optimality.kkt import KktReport

# Past this, looking for a second solution would take longer than finding the first.
_MOST_VARIABLES = 1000
# Rounding below this share of the objective leaves the seven promised digits, whatever the tolerance.
HARMLESS_ROUNDING = 1e-7
# Between these multiples of its rounding error, an objective is not zero but has too few digits to compare.
_FEW_DIGITS = (4, 1e4)
ZERO_WARNING = "The objective is zero to within rounding"
POLE_WARNING = "so the formula has a pole there"


def lost_digits(kkt: KktReport) -> list[str]:
    objective = abs(kkt.point.objective)
    if objective == 0 or kkt.rounding <= max(kkt.tol, HARMLESS_ROUNDING) * objective:
        return []
    digits = math.floor(math.log10(objective / kkt.rounding))
    if digits < 1:
        return [zero_objective(kkt.rounding)]
    return [f"Rounding leaves only {digits} digit{'s' * (digits > 1)} of the objective."]


def zero_objective(rounding: float) -> str:
    return f"{ZERO_WARNING}, about {abs(rounding):.0e}: its digits mean nothing."


def kink(kkt: KktReport) -> list[str]:
    if not kkt.at_kink:
        return []
    return [
        "A worst component has no derivative at the solution. It was checked with gradients from all "
        "round the point, so the multipliers alone are no certificate."
    ]


def unattained(kkt: KktReport, start: Floats) -> list[str]:
    if (drift := find_drift(kkt, start)) is None:
        return []
    names = messages.variable_names(kkt.model.working.problem, drift.variables)
    return [
        f"The objective only approaches this value as variables grow without limit ({names}). "
        "Try another start or another form of the model."
    ]


def pole_between_members(problem: Problem, x: Floats, known: Rows) -> list[str]:
    if problem.components.linear or (pair := problem.components.search.pole(x, known)) is None:
        return []
    name = messages.statement_name("component", pair[0].statement, pair[0].name)
    return [
        f"A denominator of {name} changes sign between "
        f"{messages.indices(pair[0])} and {messages.indices(pair[1])}, {POLE_WARNING}. "
        "Try another start, or constrain the denominator to be positive."
    ]


def other_solutions(kkt: KktReport, start: Floats, written: Problem | None = None) -> list[str]:
    """If the report is about a stand-in for the problem as `written`, its hidden variables do not count."""
    few_digits = _FEW_DIGITS[0] * kkt.rounding < abs(kkt.point.objective) < _FEW_DIGITS[1] * kkt.rounding
    if few_digits or len(start) > _MOST_VARIABLES or not (free := free_variables(kkt, start, written)):
        return []
    shown = len(written.variables.lower if written else start)
    if not (free := [place for place in free if place < shown]):
        return []
    names = ", ".join(kkt.model.working.problem.variables.label(place) for place in free)
    return [f"The solution is not unique: other values of {names} give the same objective."]
