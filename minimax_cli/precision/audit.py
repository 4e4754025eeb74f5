"""Checking a reported point against the formulas' true values, with a proof where the budget allows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import SECOND, Budget
from minimax_cli.model.graph.terms import LONG_SUM
from minimax_cli.number_formats import parse_format
from minimax_cli.precision.answer import Answer, Sequel
from minimax_cli.problem import Functions, Peaks, Rows
from minimax_cli.proof.branch_and_bound import SEVEN_DIGITS
from minimax_cli.proof.maximum import (
    NOT_ASKED,
    Enclosed,
    affordable_rows,
    enclose_objective,
    enclose_rows,
    enclose_violation,
)
from minimax_cli.proof.near_limits import rows_near_limits
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.ranking import joined
from minimax_cli.solver.diagnostics.certificate import listed_row
from minimax_cli.solver.result import Result
from minimax_cli.solver.run import Stop

# The solve's own work, in the budget's units: for each evaluation, this much and as much again as n.
_WORK_OF_A_ROW = 10.0
# By default a bound that is near enough is sharpened only this long, or for as long as the solve took.
_COMFORTABLE = 0.15 * SECOND
_COMFORTABLE_IF_ASKED = 10 * SECOND
# Without a proof, doubles are checked on the worst rows and on this many others, within the work given.
_SAMPLED_ROWS, _SPOT_CHECK = 64, 0.05 * SECOND
_PEAKS_NEAR_LIMITS = 2  # that go back to the solver; the rest lie on the same slopes
# An objective within this many times its rounding error has no digit of its own.
_ZERO_WITHIN = 10.0
_STILL_ZERO_WITHIN = 1e3  # Enclosures are wider than the solver's estimate of the rounding.
_OUT_OF_TIME = "the time limit was reached"


@dataclass(frozen=True)
class Audit:
    """Values are in the solver's sign."""

    claimed: float
    maximum: float  # the true one, as far as it is known
    bound: float | None
    note: str | None  # why there is no bound, or none on the constraints
    peaks: Rows  # components that are surely above the claim, highest first
    violated: Rows  # constraints that are surely broken by more than was reported
    violation: float
    blames_rounding: bool  # whether doubles give other values than the true ones

    @property
    def discrepancy(self) -> float:
        """The relative error of the claim."""
        if len(self.violated):
            return math.inf
        if self.maximum == self.claimed:
            return 0.0
        return abs(self.maximum - self.claimed) / (abs(self.maximum) or 1e-300)

    @property
    def confirms(self) -> bool:
        return self.discrepancy <= 2 * SEVEN_DIGITS


class Auditor:
    def __init__(self, model: Model, sequel: Sequel) -> None:
        self._model, self._sequel = model, sequel

    def is_plain_zero(self, result: Result) -> bool:
        """Whether the optimum is taken for zero, as that of a system of equations or an exact fit is.

        Only the error of an approximation along a grid or an interval is worth more digits at that size,
        and not if it has as many coefficients as a long filter, or is a modulus, which has a kink at zero.
        """
        formats = map(parse_format, filter(None, set(self._model.variables.formats)))
        if any(each and not each.fixed_point for each in formats):
            return False  # The last bits of the floats are what was asked for.
        lost = abs(result.objective or 0.0) <= _ZERO_WITHIN * result._rounding
        families = self._model.components.families
        if any(family.is_modulus for family in families) or len(self._model.variables.start) >= LONG_SUM:
            return lost
        return lost and not any(each.continuous for family in families for each in family.domain.coordinates)

    def negligible(self, answer: Answer) -> float:
        """Values up to this size confirm that an optimum is zero."""
        is_zero = not answer.in_arb and self.is_plain_zero(answer.result)
        return _STILL_ZERO_WITHIN * answer.result._rounding if is_zero else 0.0

    def audit(self, answer: Answer) -> Audit:
        model, sequel, result = self._model, self._sequel, answer.result
        assert result.objective is not None
        claimed, violation = model.sign * result.objective, result.constraint_violation or 0.0
        budget = None if sequel.prove is False else self._budget(answer)
        proof = constraints = None
        negligible = 0.0 if sequel.prove else self.negligible(answer)
        note: str | None = NOT_ASKED
        try:
            if budget:
                proof = enclose_objective(model, answer.x, claimed, sequel.bits, budget, negligible)
                note = proof.failure
            constraints = enclose_violation(model, answer.x, violation, abs(claimed), sequel.bits, budget)
        except Stop:
            note = note if proof else _OUT_OF_TIME
        bound = None if proof is None or proof.failure else proof.upper
        if bound is not None and (constraints is None or constraints.failure):
            note = constraints.failure if constraints else _OUT_OF_TIME
        found = self._best_known(answer, claimed, proof)
        peaks = found.peaks if found else joined([], model.components.dimensions)
        broken = constraints.peaks if constraints else joined([], model.constraints.dimensions)
        maximum = claimed
        if found and not (found.is_sharp and found.lower <= claimed <= found.upper):
            maximum = found.lower
        wrong = maximum < claimed or any(
            _misjudged(functions, each, answer, SEVEN_DIGITS * abs(maximum))
            for functions, each in ((model.components, peaks), (model.constraints, broken))
        )
        violation = float(broken.values.max(initial=violation))
        return Audit(claimed, maximum, bound, note, peaks.rows, broken.rows, violation, wrong)

    def _budget(self, answer: Answer) -> Budget:
        sequel, result = self._sequel, answer.result
        if result.status == "interrupted":
            return Budget(SECOND, _COMFORTABLE, sequel.check_time)
        if sequel.prove:
            return Budget(math.inf, _COMFORTABLE_IF_ASKED, sequel.check_time)
        work = sum(result.evaluations.values()) * (_WORK_OF_A_ROW + len(answer.x)) + sequel.work_in_arb
        return Budget(max(SECOND, work), max(_COMFORTABLE, work), sequel.check_time)

    def _best_known(self, answer: Answer, claimed: float, proof: Enclosed | None) -> Enclosed | None:
        """An enclosure whose lower end is the best figure for the maximum, or None if the claim is."""
        if proof and (proof.is_sharp or proof.lower > claimed + self.negligible(answer)):
            return proof
        if answer.in_arb or self.is_plain_zero(answer.result):
            return None
        if (proof is None or proof.failure) and (skipped := self._above_near_limits(answer, claimed)):
            return skipped
        if proof is not None and claimed - proof.lower <= 2 * SEVEN_DIGITS * abs(claimed):
            return None
        rows = Rows.join(answer.result._worst_rows, self._model.components.search.sample(_SAMPLED_ROWS))
        first = affordable_rows(self._model, rows, _SPOT_CHECK)
        if len(first) < len(rows) and self._unlike_doubles(answer, claimed, first) is None:
            return None
        return self._unlike_doubles(answer, claimed, rows)

    def _unlike_doubles(self, answer: Answer, claimed: float, rows: Rows) -> Enclosed | None:
        """The true maximum of these rows, unless doubles have it right."""
        found = enclose_rows(self._model, answer.x, claimed, rows, self._sequel.bits, Budget(SECOND))
        # The highest row of all may be another one, so these only show whether doubles can be believed.
        in_doubles = self._model.components.select(rows).values(np.array(answer.x, dtype=float)).max()
        believable = abs(in_doubles - found.lower) <= SEVEN_DIGITS * abs(claimed) and found.lower <= claimed
        return None if believable or not math.isfinite(found.lower) else found

    def _above_near_limits(self, answer: Answer, claimed: float) -> Enclosed | None:
        """Doubles keep away from singular points, so without a proof nothing else has looked near them."""
        if not len(rows := rows_near_limits(self._model, "component")):
            return None
        found = enclose_rows(self._model, answer.x, claimed, rows, self._sequel.bits, Budget(SECOND))
        highest = Peaks(found.peaks.rows[:_PEAKS_NEAR_LIMITS], found.peaks.values[:_PEAKS_NEAR_LIMITS])
        return replace(found, peaks=highest) if len(highest.rows) else None

    def applied(self, answer: Answer, audit: Audit) -> Result:
        """The result with its proven bound, and with the true figures where the audit found others."""
        result, sign = answer.result, self._model.sign
        if not audit.confirms:
            result = self._corrected(answer, audit)
        if (slow := self._model.exact.slow_limits) and (audit.bound is None or audit.note):
            warning = f"A formula does not settle towards {slow[0]}, so its limit there may be missed."
            result = replace(result, warnings=[*result.warnings, warning])
            if result.status == "converged":
                message = "The maximum may lie in a limit that could not be reached. Shorten the interval."
                result = replace(result, status="stalled", message=message)
        bound = None if audit.bound is None else sign * max(audit.bound, audit.maximum) + 0.0
        return replace(
            result, objective=sign * audit.maximum + 0.0, proven_bound=bound, proof_note=audit.note
        )

    def _corrected(self, answer: Answer, audit: Audit) -> Result:
        model, result = self._model, answer.result
        objective = model.sign * audit.maximum + 0.0
        changed = replace(result, constraint_violation=audit.violation)
        excess = audit.maximum - audit.claimed
        if answer.is_zero or (abs(excess) <= _ZERO_WITHIN * result._rounding and not len(audit.violated)):
            return changed
        if len(audit.peaks):
            worst = listed_row("component", model.components.describe(audit.peaks[:1])[0], objective, 1.0)
            changed = replace(changed, active=[worst], active_constraints=[], stationarity=None)
        if result.status != "converged":
            return changed
        if len(audit.violated):
            message = f"A constraint is violated by {audit.violation:.1e} at a peak that the searches miss."
        elif audit.blames_rounding:
            message = (
                f"Rounding misled the solver, which took the objective for {model.sign * audit.claimed:.3g}. "
                "Write the formula so that less cancels, or force higher precision with --precision 113."
            )
        else:
            message = "The proof keeps finding peaks that the searches miss. Go on from here with --start."
        return replace(changed, status="stalled", message=message)


def _misjudged(functions: Functions, peaks: Peaks, answer: Answer, tolerance: float) -> bool:
    """Whether doubles put one of these rows clearly below its true value."""
    if not len(peaks.rows):
        return False
    values = functions.select(peaks.rows).values(np.array(answer.x, dtype=float))
    return not (values >= peaks.values - tolerance).all()
