"""From a result in doubles to one that can be trusted.

Each round finds the optimum over the reals, in higher precision if doubles cannot resolve it, chooses
values that the variables can hold, and encloses their true maximum. If that is not what the solver
reported, the missed peaks or the need for more digits go into another round.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.precision.answer import Answer, Sequel
from minimax_cli.precision.audit import Audit, Auditor
from minimax_cli.precision.known_peaks import KnownPeaks
from minimax_cli.problem import no_rows
from minimax_cli.solver.diagnostics.solution_warnings import HARMLESS_ROUNDING
from minimax_cli.solver.driver import INTERRUPTED
from minimax_cli.solver.result import Result, Status
from minimax_cli.solver.run import Stop
from minimax_cli.system.late_import import import_late

if TYPE_CHECKING:
    from minimax_cli.precision.more_digits import MoreDigits

_MOST_ROUNDS = 8
# Values in a format are not chosen again for an error in their objective below this share of it.
_HARMLESS_IN_A_FORMAT = 1e-5
# A solve that stalls within this multiple of its rounding error only lacks digits.
_NEAR_MISS = 20
_WITHOUT_A_POINT = ("error", "unbounded", "infeasible")


def conclude(model: Model, result: Result, sequel: Sequel, precise_start: Sequence[Any] | None) -> Result:
    """`precise_start` is given where the solve has left the start to higher precision."""
    if result.objective is None or result.status in _WITHOUT_A_POINT:
        return result
    optimum = Answer(precise_start, result) if precise_start else Answer.of(model, result)
    return _Aftermath(model, sequel, optimum, needs_digits=precise_start is not None).run()


def _lacks_digits(result: Result) -> bool:
    """An exact zero has no digits to lose. The audit tells whether it is one."""
    objective = abs(result.objective or 0.0)
    return bool(objective) and not result._rounding <= HARMLESS_ROUNDING * objective


class _Aftermath:
    """`optimum` is over the reals, and `reported` is what would be reported if the work ended now."""

    def __init__(self, model: Model, sequel: Sequel, optimum: Answer, needs_digits: bool) -> None:
        self._model, self._sequel = model, sequel
        self._first = optimum.result
        self._optimum = self._reported = optimum
        self._known = KnownPeaks(no_rows(model.components.dimensions), no_rows(model.constraints.dimensions))
        self._auditor = Auditor(model, sequel)
        self._digits: MoreDigits | None = None
        self._needs_digits = needs_digits or self._is_beyond_doubles(optimum.result)
        self._has_formats = any(model.variables.formats)

    def run(self) -> Result:
        audit = None
        try:
            for _ in range(_MOST_ROUNDS):
                audit = None
                if self._needs_digits and not self._optimum.in_arb:
                    self._optimum = self._more_digits().refine(self._optimum) or self._optimum
                self._reported = self._representable(self._optimum)
                audit = self._auditor.audit(self._reported)
                if audit.confirms or not self._prepare_another_round(audit):
                    break
        except KeyboardInterrupt:
            self._reported = self._cut_short("interrupted", INTERRUPTED)
        except Stop as stop:
            self._reported = self._cut_short(stop.status, stop.message)
        result = self._reported.result if audit is None else self._auditor.applied(self._reported, audit)
        return self._sequel.totalled(self._first, result)

    def _is_beyond_doubles(self, result: Result) -> bool:
        if self._sequel.options.precision is not None:
            return True
        if not self._may_go_on(result) or self._auditor.is_plain_zero(result):
            return False
        if self._model.exact.conditions:
            return True
        if result.status == "stalled":
            return self._misses_by_rounding(result) or _lacks_digits(result)
        return _lacks_digits(result) and not self._is_long_filter()

    def _is_long_filter(self) -> bool:
        """Only the last bits of its coefficients round, and Arb would take a hundred times as long."""
        terms = (term for family in self._model.components.families for term in family.invariants)
        return any(term.operation == "harmonic_rows" for term in terms)

    def _misses_by_rounding(self, result: Result) -> bool:
        tol, objective = self._sequel.options.tol, abs(result.objective or 0.0)
        decrease = (result.stationarity or math.inf) / tol * (tol * objective + result._rounding)
        return decrease < _NEAR_MISS * result._rounding

    def _may_go_on(self, result: Result) -> bool:
        return (
            self._sequel.options.method == "auto"
            and result.status in ("converged", "stalled")
            and not result._trapped
        )

    def _more_digits(self) -> MoreDigits:
        if self._digits is None:
            module = import_late("minimax_cli.precision.more_digits")
            self._digits = module.MoreDigits(self._model, self._sequel, self._known)
        return self._digits

    def _representable(self, optimum: Answer) -> Answer:
        exact = self._model.exact.conditions or self._sequel.options.precision
        if not (self._has_formats or optimum.in_arb or exact):
            return optimum
        module = import_late("minimax_cli.precision.representable")
        evaluator = self._more_digits().evaluator if optimum.in_arb else None
        return module.representable(self._model, self._sequel, self._known, optimum, evaluator)

    def _prepare_another_round(self, audit: Audit) -> bool:
        """Act on an audit that contradicts the solver. Returns False if nothing more can be done."""
        optimum = self._optimum
        if not self._may_go_on(optimum.result) or abs(audit.maximum) < self._auditor.negligible(optimum):
            return False
        if self._has_formats and audit.discrepancy < _HARMLESS_IN_A_FORMAT:
            return False
        self._known.add(audit.peaks, audit.violated)
        if audit.blames_rounding and not optimum.in_arb:
            tried, self._needs_digits = self._needs_digits, True
            return not tried
        if not (len(audit.peaks) or len(audit.violated)):
            return False
        self._sequel.log("proof", audit.maximum)
        if optimum.in_arb:
            self._optimum = self._more_digits().refine(optimum) or optimum
        else:
            result = self._sequel.solve(self._known.added_to(self._model), np.array(optimum.x, dtype=float))
            if result.objective is None or not math.isfinite(result.objective):
                return False
            self._optimum = Answer.of(self._model, result)
            self._needs_digits |= self._is_beyond_doubles(result)
        return True

    def _cut_short(self, status: Status, message: str) -> Answer:
        answer = replace(
            self._reported, result=replace(self._reported.result, status=status, message=message)
        )
        is_unrounded = self._has_formats and answer.result.unrounded_objective is None
        return self._representable(answer) if is_unrounded else answer
