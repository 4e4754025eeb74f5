"""The proof's two questions: how high can a component be, and can a constraint on an interval be broken?"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import SECOND, Budget, OutOfBudget, Price
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.model.exact.exact_family import ExactFamily
from minimax_cli.model.families.function_set import CompiledFunctions
from minimax_cli.problem import Floats, Peaks, Rows
from minimax_cli.proof.branch_and_bound import SEVEN_DIGITS, WIDEST_GAP, Bounds, Prover, Singularity
from minimax_cli.proof.near_limits import rows_near_limits
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.ranking import highest, joined
from minimax_cli.solver.diagnostics.messages import row_name
from minimax_cli.spec.errors import SpecError

_MOST_PEAKS = 200
_CONSTRAINT_SAMPLE = 64
# A constraint may exceed its reported violation by this share of its range, and of the size of its terms.
_OF_RANGE, _OF_TERMS = 1e-8, 1e-10
_NEAR_ZERO = 1e-40  # A maximum of zero has no relative gap to reach, so the work ends at this one.

NOT_ASKED = "it was not asked for"
ZERO_OBJECTIVE = "the objective is zero to within rounding"


@dataclass(frozen=True)
class Enclosed:
    """The maximum is at least `lower`. Unless there is a `failure`, it is at most `upper`."""

    lower: float
    upper: float
    peaks: Peaks  # rows that are surely above what was claimed, with values that they surely reach
    failure: str | None = None  # finishes the sentence "There is no proven bound, as ..."

    @property
    def is_sharp(self) -> bool:
        """Whether `lower` is the maximum, to seven digits."""
        return self.failure is None and self.upper - self.lower <= 4 * SEVEN_DIGITS * abs(self.lower)


def enclose_objective(
    model: Model, x: Sequence[Any], claimed: float, bits: int, budget: Budget, negligible: float = 0.0
) -> Enclosed:
    """`claimed` is what a search found, in the solver's sign. It only guides the work.

    A gap that is `negligible` is not narrowed, as befits a maximum that is zero to within that.
    """
    slack = max(negligible, 0.0 if claimed else _NEAR_ZERO)
    bounds = Bounds(claimed, floor=claimed - max(2 * SEVEN_DIGITS * abs(claimed), 4 * slack), slack=slack)
    failure = _cover(model, "component", None, Prover(x, bits, bounds, budget))
    if failure is None and bounds.upper > bounds.lower < bounds.floor:
        bounds = Bounds(claimed, slack=bounds.slack, lower=bounds.lower)  # The claim was too high.
        failure = _cover(model, "component", None, Prover(x, bits, bounds, budget))
    upper = max(bounds.upper, bounds.lower)
    if failure is None and not upper - bounds.lower <= WIDEST_GAP * abs(bounds.lower):
        failure = (
            ZERO_OBJECTIVE
            if bounds.lower - 4 * slack <= 0 <= upper + 4 * slack
            else "the enclosures stay too wide"
        )
    return Enclosed(bounds.lower, upper, _peaks(bounds, model.components.dimensions), failure)


def enclose_violation(
    model: Model, x: Sequence[Any], claimed: float, size: float, bits: int, budget: Budget | None
) -> Enclosed:
    """For the constraints on intervals. `size` is a value beside which a violation may be negligible.

    Without a budget there is no proof, and only the rows near limits are looked at.
    """
    functions, near = model.constraints, np.array(x, dtype=float)
    found = Enclosed(-math.inf, -math.inf, joined([], functions.dimensions))
    if not functions.dimensions or (budget is None and not model.exact.with_limits("constraint")):
        return found
    rows = functions.search.sample(_CONSTRAINT_SAMPLE * len(functions.families))
    batch = functions.select(rows)
    values, terms = np.abs(batch.values(near)), np.abs(batch.jacobian(near)) @ np.abs(near)
    for position, family in enumerate(functions.families):
        if not family.intervals:
            continue
        own = family.owns(rows)
        slack = _OF_RANGE * _largest(values[own]) + min(_OF_TERMS * _largest(terms[own]), size)
        bounds = Bounds(claimed + slack, floor=claimed, slack=slack)
        failure = (
            _cover(model, "constraint", position, Prover(x, bits, bounds, budget)) if budget else NOT_ASKED
        )
        if failure and len(close := rows_near_limits(model, "constraint")):
            own = family.owns(close)
            _visit(model, "constraint", close[own], Prover(x, bits, bounds, Budget(SECOND)))
        peaks = joined([found.peaks, _peaks(bounds, functions.dimensions)], functions.dimensions)
        found = replace(found, lower=max(found.lower, bounds.lower), peaks=highest(peaks, -math.inf))
        found = replace(found, upper=max(found.upper, bounds.upper), failure=found.failure or failure)
    return found


def enclose_rows(
    model: Model, x: Sequence[Any], claimed: float, rows: Rows, bits: int, budget: Budget
) -> Enclosed:
    """The true maximum over some components alone, for when there is no proof."""
    bounds = Bounds(claimed)
    if not _visit(model, "component", rows, Prover(x, bits, bounds, budget)):
        return Enclosed(-math.inf, math.inf, joined([], model.components.dimensions), "no value was enclosed")
    return Enclosed(bounds.lower, bounds.upper, _peaks(bounds, model.components.dimensions))


def affordable_rows(model: Model, rows: Rows, work: float) -> Rows:
    """The first of these components, as many as that work encloses in doubles, but at least one."""
    prices = np.zeros(len(rows))
    with suppress(Unbounded, SpecError, RecursionError), model.exact.lock, np.errstate(all="ignore"):
        for family in model.exact.families("component"):
            if (own := family.owns(rows)).any():
                prices[own] = Price(family.program.steps, False).each
    return rows[: max(int(np.count_nonzero(prices.cumsum() <= work)), 1)]


def _visit(model: Model, role: str, rows: Rows, prover: Prover) -> bool:
    """Enclose single rows. Returns whether all of them were."""
    try:
        with model.exact.lock, np.errstate(all="ignore"):
            for family in model.exact.families(role):
                if (own := family.owns(rows)).any():
                    prover.visit(family, family.places(rows[own]))
    except (OutOfBudget, Singularity, Unbounded, SpecError, RecursionError):
        return False
    return True


def _largest(values: Floats) -> float:
    return float(np.max(values, initial=0.0, where=np.isfinite(values)))


def _cover(model: Model, role: str, only: int | None, prover: Prover) -> str | None:
    """Cover all families of a role, or only one. Returns the reason if that fails."""
    functions = model.components if role == "component" else model.constraints
    try:
        with model.exact.lock, np.errstate(all="ignore"):
            families = _matching(model.exact.families(role), functions)
            for _, sharing in groupby(
                families if only is None else [families[only]], lambda each: each.domain
            ):
                prover.cover_all(list(sharing), model.exact.sifted)
    except OutOfBudget:
        if prover.budget.limit < math.inf:
            return "it would take longer than the solve. Ask for it with --prove"
        return "it needs more cells than memory holds"
    except Singularity as singularity:
        family, place = singularity.args
        label = functions.describe(family.rows(place, functions.dimensions))[0]
        return f"no enclosure is finite near {row_name(role, label)}"
    except Unbounded as form:
        return f"there is no enclosure for {form.args[0]}"
    except (SpecError, RecursionError):
        return "a formula is too intricate to enclose"
    return None


def _matching(families: list[ExactFamily], functions: CompiledFunctions) -> list[ExactFamily]:
    if [family.size for family in families] != [family.size for family in functions.families]:
        raise Unbounded("a formula whose form depends on how its constants are rounded")
    return families


def _peaks(bounds: Bounds, dimensions: int) -> Peaks:
    parts = [Peaks(family.rows(places, dimensions), values) for family, places, values in bounds.peaks]
    return highest(joined(parts, dimensions), -math.inf, _MOST_PEAKS)
