"""From the optimum over the reals to a result in values that the variables can hold."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.number_formats import FLOAT64, NumberFormat, decimal_format, parse_format
from minimax_cli.precision.answer import Answer, Sequel
from minimax_cli.precision.double_evaluator import DoubleEvaluator
from minimax_cli.precision.evaluator import Evaluator, Rationals, equations_of
from minimax_cli.precision.formats.choice import Choice, choose_values
from minimax_cli.precision.known_peaks import KnownPeaks
from minimax_cli.problem import no_rows
from minimax_cli.solver.diagnostics.certificate import listed_row
from minimax_cli.solver.diagnostics.solution_warnings import POLE_WARNING, zero_objective
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.result import Result
from minimax_cli.solver.run import Stop

# Doubles that nobody asked for by name are not improved beyond the objective's seventh digit.
_DEFAULT_TOLERANCE = 1e-7
# Up to this relative loss, the optimum's multipliers still describe the rounded point.
_SAME_CERTIFICATE = 1e-6
# From this relative loss on, longer numbers would do clearly better.
_CLEARLY_BETTER = 1e-2
# Rounded values keep an optimum of zero if their objective is below this share of the problem's values.
_STILL_ZERO = 1e-10


def representable(
    model: Model, sequel: Sequel, known: KnownPeaks, optimum: Answer, in_arb: Evaluator | None
) -> Answer:
    options = sequel.options
    named = [name and parse_format(name) for name in model.variables.formats]
    evaluator = in_arb or DoubleEvaluator(
        known.added_to(model), equations_of(model.exact.conditions, len(named)), options=options
    )
    others: NumberFormat | None = FLOAT64 if in_arb or model.exact.conditions else None
    if options.precision is not None:
        others = decimal_format(math.ceil(options.precision * math.log10(2)) + 1)
    tol = options.tol if any(named) or options.precision else max(options.tol, _DEFAULT_TOLERANCE)

    def check_time() -> None:
        if optimum.result.status not in ("converged", "approximate", "stalled"):
            raise Stop(optimum.result.status, optimum.result.message)
        sequel.check_time()

    with model.exact.lock:
        x, formats = [Fraction(each) for each in optimum.x], [each or others for each in named]
        choice = choose_values(evaluator, x, formats, tol, check_time)
        result = _with_values(model, evaluator, optimum, choice)
    if options.precision is not None:
        result = replace(result, precise_variables=precise_variables(model, choice.values))
    if any(named) or _loss(choice) > tol:
        sequel.log("round", choice.objective)
    if optimum.is_zero and abs(choice.objective) > _STILL_ZERO * WorkingSet.first(model).reference_size():
        optimum = replace(optimum, is_zero=False)
        result = replace(result, unrounded_objective=0.0, warnings=_still_true(result.warnings))
    return replace(optimum, x=choice.values, result=_judged(result, optimum, choice, any(named), tol))


def _loss(choice: Choice) -> float:
    """What rounding has cost, relative to the objective."""
    lost = choice.objective - choice.unrounded_objective
    return lost / max(abs(choice.objective), abs(choice.unrounded_objective)) if lost else 0.0


def _with_values(model: Model, evaluator: Evaluator, optimum: Answer, choice: Choice) -> Result:
    result = replace(
        optimum.result,
        objective=model.sign * choice.objective + 0.0,
        unrounded_objective=optimum.result.objective,
        variables=model.variables.unpack(np.array(choice.values, dtype=float) + 0.0),
        constraint_violation=choice.violation + 0.0,
    )
    if abs(_loss(choice)) <= _SAME_CERTIFICATE and choice.feasible:
        return result
    worst = evaluator.peaks("components", choice.values, no_rows(model.components.dimensions)).rows[:1]
    active = [
        listed_row("component", model.components.describe(worst)[0], model.sign * choice.objective, 1.0)
    ]
    return replace(result, active=active, active_constraints=[], _worst_rows=worst)


def _judged(result: Result, optimum: Answer, choice: Choice, has_formats: bool, tol: float) -> Result:
    """The status, message and warnings of the rounded point."""
    unrounded = f"{result.unrounded_objective:.6g}"
    if isinstance(choice.stopped_by, Stop):
        return replace(result, status=choice.stopped_by.status, message=choice.stopped_by.message)
    if choice.stopped_by is not None:
        return replace(result, status="interrupted", message="Interrupted. These are the best values so far.")
    if choice.proven_infeasible:
        return replace(
            result, status="infeasible", message="No values in these formats meet the constraints."
        )
    if not choice.feasible:
        message = (
            f"No values in these formats were found that meet the constraints. These miss by "
            f"{choice.violation:.1e}. Use a finer format, or relax an equality."
        )
        return replace(result, status="stalled", message=message)
    if optimum.is_zero and not has_formats:
        noise = [zero_objective(choice.objective)] if choice.objective else []
        return replace(result, warnings=noise + _still_true(result.warnings))
    if not has_formats:
        if _loss(choice) < _CLEARLY_BETTER:
            return result
        advice = "Raise --precision" if result.precise_variables else "Use --precision 200"
        warning = f"Longer numbers would reach an objective of {unrounded}. {advice} to get them."
        return replace(result, warnings=[*result.warnings, warning])
    if result.status == "converged" and _loss(choice) <= tol:
        return result
    result = replace(result, stationarity=None, warnings=_still_true(result.warnings))
    if choice.proven_best:
        return replace(result, status="converged", message="These values are proven best in their formats.")
    if result.status != "converged":
        return result
    message = f"These are the best values found in their formats. Real numbers would reach {unrounded}."
    return replace(result, status="approximate", message=message)


def _still_true(warnings: list[str]) -> list[str]:
    """A pole is a fault of the rounded model too. Other warnings are about the optimum alone."""
    return [warning for warning in warnings if POLE_WARNING in warning]


def precise_variables(model: Model, x: Rationals) -> dict[str, Any]:
    return model.variables.unpack(np.array([_decimal_text(each) for each in x], dtype=object))


def _decimal_text(value: Fraction) -> str:
    """All the digits of a number that has finitely many."""
    if not value:
        return "0"
    places = max(value.denominator.bit_length(), 1)
    digits = str(abs(value.numerator) * 10**places // value.denominator)
    exponent, digits = len(digits) - places - 1, digits.rstrip("0")
    return f"{'-' * (value < 0)}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{exponent:+03}"
