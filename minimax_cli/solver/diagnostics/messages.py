"""The sentences of a result: why a solve ended, and what to try."""

import numpy as np

from minimax_cli.problem import Integers, Label, Problem
from minimax_cli.solver.iterate.full_scan import FullScan, scan_all
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.kkt import OUTSIDE_SHARE, KktReport, faint_variables, is_lost_in_rounding
from minimax_cli.solver.result import Status

# At a diverged point, a constraint is violated if it exceeds this share of its terms, which are huge there.
_GROSS_VIOLATION = 1e-3
# Sums of larger values overflow.
_NEAR_OVERFLOW = 1e300
# From this stationarity on, not even one digit is certain, and the figure would only mislead.
_NO_DIGITS = 0.1
# A sentence names at most so many variables, and so many constraints that are in conflict.
MOST_NAMED = 4
_MOST_CONFLICTS = 8


def statement_name(role: str, number: int, name: str | None) -> str:
    return f"{role} {number}" + (f" ('{name}')" if name else "")


def row_name(role: str, label: Label) -> str:
    """Such as: component 2 ('stop') at y = 0.5."""
    return statement_name(role, label.statement, label.name) + (f" at {indices(label)}" if label.at else "")


def indices(label: Label) -> str:
    return ", ".join(f"{index} = {value:.10g}" for index, value in label.at.items())


def undefined_start(role: str, label: Label, derivative: bool) -> tuple[str, str]:
    """A message and a hint."""
    name = row_name(role, label)
    if derivative:
        return f"The derivative of {name} is undefined at and around the start.", "Choose another start."
    hint = "Choose a start at which it has a finite value, and bounds that keep it so."
    if label.at:
        index, value = next(iter(label.at.items()))
        hint += f" If it is 0/0 there, give its limit with where({index} == {value:.10g}, limit, expression)."
    return f"At the start, {name} is undefined or infinite.", hint


def moved_start(role: str, label: Label) -> str:
    return f"The start was moved slightly, as {row_name(role, label)} has no derivative there."


def singular(role: str, label: Label) -> str:
    return (
        f"The true maximum is infinite: {row_name(role, label)} grows without limit there, and only rounding "
        "keeps it finite. Leave that point out of the interval."
    )


def undefined_gradient(role: str, label: Label) -> str:
    return (
        f"The derivative of {row_name(role, label)} is undefined at and around the last point. "
        "Add bounds that keep the variables away from there, or try another start."
    )


def divergence(problem: Problem, working: WorkingSet, point: Iterate, falling: bool) -> tuple[Status, str]:
    largest = int(np.abs(point.x).argmax())
    where = f"{problem.variables.label(largest)} = {point.x[largest]:.3g}"
    value = problem.sign * point.objective
    if working.constrained:
        terms = np.abs(working.jacobian(point.x)) @ np.abs(point.x)
        if (point.values > _GROSS_VIOLATION * terms)[working.n_components :].any():
            return "stalled", (
                f"The variables grow without limit ({where}) while a constraint stays violated. "
                "Add bounds, or start from a feasible point."
            )
    if falling:
        return "unbounded", (
            f"The objective improves without limit: it is {value:.3g} with {where}. "
            "Look for a missing abs, component, bound or constraint."
        )
    return "stalled", (
        f"The variables grow without limit ({where}) while the objective nears {value:.3g}, "
        "so no optimum is attained in this direction. Add bounds, or try another start."
    )


def variable_names(problem: Problem, places: Integers) -> str:
    return ", ".join(problem.variables.label(place) for place in places[:MOST_NAMED].tolist())


def plateau(problem: Problem, places: Integers) -> str:
    return (
        f"The model has gone flat: no component changes with {variable_names(problem, places)} here. "
        "A plateau need not be an optimum. Start where the model responds, add bounds, or try --starts 20."
    )


def runaway(problem: Problem, places: Integers) -> str:
    return (
        f"The variables grow without limit ({variable_names(problem, places)}) while the objective levels "
        "off, so no optimum is attained in this direction. Add bounds, or try --starts 20."
    )


def verdict(status: Status, kkt: KktReport, scan: FullScan) -> tuple[Status, str]:
    """The status and message for a point at which the SQP phase ended."""
    if status == "infeasible":
        return status, _conflict(kkt, scan)
    if status == "converged" and is_lost_in_rounding(kkt):
        return "stalled", (
            f"Rounding errors of about {kkt.rounding:.0e} swamp the objective, as its terms are so large. "
            "Centre or rescale the data, add bounds, or try another start."
        )
    if status == "converged" and len(faint := faint_variables(kkt)):
        return "stalled", (
            f"The slopes by {variable_names(kkt.model.working.problem, faint)} are too small to work with. "
            "Use a larger unit for each, as by writing (1e200*c) in place of c."
        )
    if status == "converged":
        return status, conditions_hold(kkt)
    if abs(scan.objective) > _NEAR_OVERFLOW:
        return status, "The values are so large that sums of them overflow. Check the data and the start."
    if not kkt.feasible:
        return status, (
            f"No step makes progress, and a constraint is still violated by {scan.violation:.1e}. "
            "Try another start, or --starts 20."
        )
    return status, (
        f"No step makes progress. {_shortfall(kkt)} A formula may have a kink, a pole or the edge of its "
        "domain here. Add bounds, try another start, or raise --tol."
    )


def _shortfall(kkt: KktReport) -> str:
    if kkt.stationarity >= _NO_DIGITS:
        return "First-order conditions do not hold relative to the size of the objective."
    needed = (1 - OUTSIDE_SHARE) * kkt.tol
    return f"First-order conditions hold only to {kkt.stationarity:.1e}, where --tol asks for {needed:g}."


def unconfirmed(message: str, kkt: KktReport, scan: FullScan) -> tuple[Status, str]:
    """The status and message for a method that met its own test at a point that fails the KKT check."""
    if not kkt.feasible:
        finding = f"A constraint is violated by {scan.violation:.1e}."
    elif kkt.passed:
        finding = "First-order conditions hold, but the point was not confirmed as a minimum."
    else:
        finding = _shortfall(kkt)
    return "approximate", f"{message} {finding} Try --method auto, with --start to go on from here."


def conditions_hold(kkt: KktReport) -> str:
    if kkt.decrease > kkt.tol * abs(kkt.point.objective):
        return f"First-order conditions hold to rounding, which is about {kkt.rounding:.0e} in the objective."
    return f"First-order conditions hold to {max(kkt.stationarity, EPSILON):.0e}."


def infeasible(problem: Problem, scan: FullScan) -> str:
    """For a point without multipliers that would show a conflict."""
    return f"{_violated(_worst_constraint(problem, scan), scan)}. Relax the constraints, or try --starts 20."


def _conflict(kkt: KktReport, scan: FullScan) -> str:
    working = kkt.model.working
    worst = _worst_constraint(working.problem, scan)
    conflicting = working.constraints[kkt.step.multipliers[working.n_components :].nonzero()[0]]
    numbers = {label.statement for label in working.problem.constraints.describe(conflicting)}
    others = ", ".join(str(number) for number in sorted(numbers - {worst.statement})[:_MOST_CONFLICTS])
    conflicts = [f"constraint {others}"] if others else []
    if kkt.step.bound_multipliers.any():
        conflicts.append("the bounds")
    cause = f", in conflict with {' and '.join(conflicts)}" if conflicts else ""
    return (
        f"{_violated(worst, scan)}{cause}. Relax the constraints or, if they are nonlinear, try --starts 20."
    )


def _worst_constraint(problem: Problem, scan: FullScan) -> Label:
    peaks = (scan.peaks or scan_all(problem, scan.x))[1]
    return problem.constraints.describe(peaks.rows[:1])[0]


def _violated(worst: Label, scan: FullScan) -> str:
    name = row_name("constraint", worst)
    return f"No feasible point was found. The worst is {name}, violated by {scan.violation:.3g}"
