"""What `minimax validate` checks beyond loading: values and derivatives at the start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from minimax_cli.api import Loaded
from minimax_cli.inspection.differences import contradicted, directions, mixed_directions
from minimax_cli.inspection.evaluation import Evaluation, evaluate
from minimax_cli.inspection.faults import Side, sides
from minimax_cli.methods import missing_extra, refusal
from minimax_cli.model.build import Model
from minimax_cli.parallel.threads import blas_for
from minimax_cli.problem import Floats, Integers, Label, Variables
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.settings import choose_options
from minimax_cli.solver.diagnostics.messages import row_name

NUDGE = 1e-3  # how far from the start to look again, relative to the variables
EFFORT = 2e6  # the arithmetic of one evaluation of the rows whose derivatives are checked
FEWEST_ROWS, MOST_ROWS = 4, 1000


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


def validate(loaded: Loaded, given: Mapping[str, Any] | None, threads: int | None) -> Validation:
    """The facts of a sound spec. A fault raises `SpecError`."""
    model = loaded.model
    method = choose_options(model.spec.solver, {}).method
    if error := refusal(method, model) or missing_extra(method):
        raise error
    start = evaluate(loaded, given, threads)
    x, _ = model.variables.starting_point(given)
    present = [side for side in sides(model) if side.functions.count]
    with blas_for(len(x), threads), np.errstate(all="ignore"):
        doubts = [doubt for side in present if (doubt := _DerivativeCheck(side, model.variables).check(x))]
    return Validation(start, start.warnings + doubts, _families(model))


def _families(model: Model) -> list[dict[str, Any]]:
    return [
        {
            kind: family.statement.number,
            "name": family.statement.name,
            "expression": family.statement.text,
            "indices": list(family.index_names),
            "members": None if family.intervals else int(family.count),
            "pieces": family.pieces,
        }
        for kind, functions in (("component", model.components), ("constraint", model.constraints))
        for family in functions.families
    ]


class _DerivativeCheck:
    """The derivatives of a sample of rows. One code serves a whole family, so a sample tests it all."""

    def __init__(self, side: Side, variables: Variables) -> None:
        self._side = side
        self._bounds = variables.lower, variables.upper
        self._free = variables.lower < variables.upper
        cost = len(variables.lower) + side.functions.hessian_cost
        self._rows = side.functions.search.sample(int(np.clip(EFFORT / cost, FEWEST_ROWS, MOST_ROWS)))
        self._batch = side.functions.select(self._rows)

    def check(self, x: Floats) -> str | None:
        """A warning if only the start itself is at fault, as on a kink. Worse raises `SpecError`."""
        if (row := _first(~np.isfinite(self._batch.values(x)))) is not None:
            raise self._side.undefined(self._label(row))
        flaw = self._flaw(x)
        if flaw is None:
            return None
        row, complaint = flaw
        name = row_name(self._side.kind, self._label(row))
        nearby = [x + NUDGE * direction for direction in mixed_directions(x, *self._bounds)]
        defined = [point for point in nearby if np.isfinite(self._batch.values(point)).all()]
        if not defined or any(self._flaw(point) is None for point in defined):
            return f"The start is on a kink or an edge: the {complaint.format(name)} there."
        raise self._side.fault(
            self._label(row),
            f"The {complaint.format(name)}, at the start and near it.",
            "Write the expression in a form that is smooth and does not overflow, or choose another start.",
        )

    def _flaw(self, x: Floats) -> tuple[int, str] | None:
        """The first row whose derivatives are wrong at x, and a complaint with room for its name."""
        gradients = self._gradients(x)
        if (row := _first(~np.isfinite(gradients).all(axis=1))) is not None:
            return row, "derivatives of {} are not finite"
        for direction in directions(x, *self._bounds):
            slopes = gradients @ direction
            if (row := _first(contradicted(self._batch.values, x, direction, slopes))) is not None:
                return row, "derivatives of {} disagree with differences"
        return None if self._side.functions.linear else self._curvature_flaw(x)

    def _curvature_flaw(self, x: Floats) -> tuple[int, str] | None:
        """Hessians come summed, so they are checked together, and the culprit is found by halving."""
        suspects = np.arange(len(self._rows))
        if self._curvature_holds(x, suspects):
            return None
        while len(suspects) > 1:
            first, second = np.array_split(suspects, 2)
            suspects = second if self._curvature_holds(x, first) else first
        if self._curvature_holds(x, suspects):
            return None
        return int(suspects[0]), "second derivatives of {} are not finite or disagree with differences"

    def _curvature_holds(self, x: Floats, which: Integers) -> bool:
        weights = 1 + np.sin(which) / 2  # unequal, or the two pieces of an abs would cancel
        hessian = np.where(np.outer(self._free, self._free), self._batch.hessian(x, which, weights), 0.0)
        if not np.isfinite(hessian).all():
            return False

        def gradient(point: Floats) -> Floats:
            return weights @ self._gradients(point, which)

        moves = mixed_directions(x, *self._bounds)
        return not any(contradicted(gradient, x, move, hessian @ move).any() for move in moves)

    def _gradients(self, x: Floats, which: Integers | None = None) -> Floats:
        return np.where(self._free, self._batch.jacobian(x, which), 0.0)

    def _label(self, row: int) -> Label:
        return self._side.functions.describe(self._rows[row : row + 1])[0]


def _first(flags: Any) -> int | None:
    return int(np.argmax(flags)) if flags.any() else None
