"""What `minimax validate` checks beyond loading: values and derivatives at the start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from minimax_cli.api import Loaded
from minimax_cli.inspection.derivative_check import MOST_WORK, DerivativeCheck
from minimax_cli.inspection.evaluation import Evaluation, evaluate
from minimax_cli.inspection.faults import sides
from minimax_cli.inspection.gradient_text import gradient_text
from minimax_cli.methods import missing_extra, refusal
from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import Budget
from minimax_cli.model.variables import in_words
from minimax_cli.parallel.threads import blas_for
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.settings import choose_options


@dataclass(frozen=True)
class Validation:
    start: Evaluation
    warnings: list[str]
    families: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        start = self.start.to_dict()
        kept = ("schema", "name", "objective", "maximum", "n", "q", "constraint_violation")
        found = {"status": "valid", "warnings": self.warnings, "families": self.families}
        return {key: start[key] for key in kept} | found


def validate(
    loaded: Loaded, given: Mapping[str, Any] | None, threads: int | None, gradients: bool = False
) -> Validation:
    """The facts of a sound spec, with its symbolic gradients if asked. A fault raises `SpecError`."""
    model = loaded.model
    method = choose_options(model.spec.solver, {}).method
    if error := refusal(method, model) or missing_extra(method):
        raise error
    start = evaluate(loaded, given, threads, prove=False)
    x, mismatches = model.variables.starting_point(given)
    # What `eval` says of the objective is left out, as a solve mends it.
    warnings, budget = [*model.warnings, *mismatches], Budget(MOST_WORK)
    with blas_for(len(x), threads), model.exact.lock, np.errstate(all="ignore"):
        for side in sides(model):
            if side.functions.count:
                check = DerivativeCheck(model, side, x, budget)
                warnings += filter(None, [check.check(), _not_compared(side.kind, check.skipped)])
    families = _families(model)
    if gradients:
        for family, statement in zip(families, model.spec.components, strict=False):
            family["gradient"] = gradient_text(model.scope.scalarizer, statement.expression)
    return Validation(start, warnings, families)


def _not_compared(kind: str, numbers: list[int]) -> str | None:
    if not numbers:
        return None
    names = f"{kind}{'s' * (len(numbers) > 1)} {in_words([str(each) for each in numbers[:4]], len(numbers))}"
    return f"The derivatives of {names} are finite, but too large a task to compare with sympy's."


def _families(model: Model) -> list[dict[str, Any]]:
    return [
        {
            kind: family.statement.number,
            "name": family.statement.name,
            "expression": family.statement.text or "implied by a singular point",
            "indices": list(family.index_names),
            "members": None if family.intervals else int(family.count),
            "pieces": family.pieces,
        }
        for kind, functions in (("component", model.components), ("constraint", model.constraints))
        for family in functions.families
    ]
