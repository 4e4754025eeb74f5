"""Going on in higher precision, where that is affordable."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from minimax_cli.deadline import watched_by
from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import SECOND, Price
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.precision.answer import Answer, Sequel
from minimax_cli.precision.known_peaks import KnownPeaks
from minimax_cli.precision.refinement import ArbEvaluator
from minimax_cli.problem import Floats, Problem
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.memory import total_memory

# Without --precision, a refinement that would take more than this is not begun.
_MOST_WORK = 30 * SECOND
# The values that a refinement takes: for each line or plane, and for each member of a grid or a table.
_VALUES = (4, 15_000, 200_000)
# sympy's work for each operation that holds a variable, and that of Arb's products for each n^3.
_SYMBOLIC_WORK = 2e5
_MATRIX_WORK = 2e3
# Arb's matrices are dense. They take about this many bytes for each n^2.
_MATRIX_BYTES = 3e3
_MOST_STEPS = 120  # of one round, which starts near its optimum


class MoreDigits:
    def __init__(self, model: Model, sequel: Sequel, known: KnownPeaks) -> None:
        self._model, self._sequel, self._known = model, sequel, known
        self._logging = False
        self.evaluator: ArbEvaluator | None = None

    def refine(self, start: Answer) -> Answer | None:
        """The optimum near an answer, or None if higher precision costs too much or does not help."""
        model, sequel = self._model, self._sequel
        asked = sequel.options.precision is not None or any(isinstance(each, Fraction) for each in start.x)
        try:
            with model.exact.lock, np.errstate(all="ignore"), watched_by(sequel.check_time):
                if (work := self._work()) > _MOST_WORK and not (asked and self._fits_in_memory()):
                    return None
                self.evaluator = self.evaluator or ArbEvaluator(model, sequel.bits, self._known, self._solve)
                if not start.in_arb:
                    sequel.log("exact", model.sign * (start.result.objective or 0.0))
                sequel.work_in_arb += work
                self._logging = True
                refined = self.evaluator.refine([Fraction(each) for each in start.x])
        except (Unbounded, SpecError, RecursionError):
            return None
        finally:
            self._logging = False
        if refined is None:
            return None
        result = refined.result
        if refined.is_zero:
            result = replace(
                result, status="converged", message="The optimum is zero, to the working precision."
            )
        if result.status != "converged" and not (asked or model.exact.conditions):
            return None
        if model.kinks is not None and not refined.is_zero:
            # Higher precision sees one side of each kink, so the verdict stays that of the check of all.
            result = replace(result, status=start.result.status, message=start.result.message)
        return Answer(refined.x, result, in_arb=True, is_zero=refined.is_zero)

    def _solve(self, problem: Problem, start: Floats) -> Result:
        return self._sequel.solve(problem, start, _MOST_STEPS, quiet=not self._logging)

    def _fits_in_memory(self) -> bool:
        return _MATRIX_BYTES * len(self._model.variables.start) ** 2 < total_memory()

    def _work(self) -> float:
        matrices = _MATRIX_WORK * len(self._model.variables.start) ** 3
        return matrices + work_of_values(self._model, _VALUES, _SYMBOLIC_WORK)


def work_of_values(model: Model, values: tuple[int, int, int], symbolic_work: float = 0.0) -> float:
    """That of taking so many values in Arb for each member, line and plane of the model."""
    work = 0.0
    for family in (*model.exact.families("component"), *model.exact.families("constraint")):
        price = Price(family.program.steps, True)
        lines = family.domain.size * (1 if family.split.signed else family.pieces)
        work += price.of(lines * values[len(family.domain.points)]) + symbolic_work * price.varying
    return work
