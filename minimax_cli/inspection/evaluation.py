"""The true objective with its proven bound, the worst components and the violation at one point."""

import math
from collections.abc import Mapping
from typing import Any

from minimax_cli.api import Loaded, using_workers
from minimax_cli.inspection.faults import Side, sides
from minimax_cli.inspection.true_peaks import TruePeaks, highest_in_doubles, true_peaks
from minimax_cli.model.build import Model
from minimax_cli.model.lowering.vanishing import VanishingCondition
from minimax_cli.model.row_labels import with_labels
from minimax_cli.problem import Label, Peaks
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.result import SCHEMA, Result, brief, without_non_finite


@dataclass(frozen=True)
class Evaluation:
    """The attributes are keys of the JSON output, and mean what they do in a result."""

    name: str
    warnings: list[str]
    objective: float
    proven_bound: float | None
    proof_note: str | None
    variables: dict[str, Any]
    precise_variables: dict[str, Any] | None
    first_subscripts: dict[str, list[int]]
    maximum: str
    n: int
    q: int | None
    constraint_violation: float
    worst: list[dict[str, Any]]
    worst_constraints: list[dict[str, Any]]
    set: dict[str, str]
    data: dict[str, str | None]

    def __repr__(self) -> str:
        return brief(self, ("objective", "proven_bound", "constraint_violation"))

    def to_dict(self) -> dict[str, Any]:
        document = {"schema": SCHEMA, "status": "evaluated"} | vars(self)
        if self.precise_variables is None:
            del document["precise_variables"]
        return without_non_finite(document)

    def as_result(self) -> Result:
        """As much of a result as a picture needs."""
        return Result(
            name=self.name,
            objective=self.objective,
            variables=self.variables,
            precise_variables=self.precise_variables,
            first_subscripts=self.first_subscripts,
            active=self.worst,
            active_constraints=self.worst_constraints,
        )


def evaluate(
    loaded: Loaded,
    start: Mapping[str, Any] | None,
    threads: int | None,
    cluster: str | None = None,
    prove: bool | None = None,
) -> Evaluation:
    """Look at every component and constraint. One that is undefined there raises `SpecError`."""
    model = loaded.model
    if model.no_maximum is not None:
        raise model.no_maximum
    x, warnings = model.variables.starting_point(start)
    precise = model.variables.precise_point(start, x)
    point = precise or x.tolist()
    unmet = [condition for condition in model.exact.conditions if not condition.holds(point)]
    component_side, constraint_side = sides(model)
    with using_workers(loaded, threads, cluster):
        if unmet:
            peaks = highest_in_doubles(component_side, x), highest_in_doubles(constraint_side, x)
            found = TruePeaks(*peaks, None, "the maximum is infinite", [_infinite(unmet[0])])
        else:
            found = true_peaks(model, point, prove)
    worst = _entries(component_side, found.components, model.sign, unmet)
    violated = [
        entry for entry in _entries(constraint_side, found.constraints, 1, unmet) if entry["value"] > 0
    ]
    continuous = model.components.dimensions > 0
    return Evaluation(
        name=model.spec.name,
        warnings=[*model.warnings, *warnings, *loaded.differences(start), *found.warnings],
        objective=worst[0]["value"],
        proven_bound=None if found.bound is None else model.sign * found.bound + 0.0,
        proof_note=found.note,
        variables=model.variables.unpack(x),
        precise_variables=_decimals(model, precise) if precise else None,
        first_subscripts=model.variables.first_subscripts,
        maximum="searched" if continuous else "exhaustive",
        n=len(x),
        q=None if continuous else model.components.count,
        constraint_violation=violated[0]["value"] if violated else 0.0,
        worst=with_labels(model.scope, worst, "component"),
        worst_constraints=with_labels(model.scope, violated, "constraint"),
        set=loaded.overrides.set,
        data=loaded.overrides.data,
    )


def _infinite(condition: VanishingCondition) -> str:
    return f"The maximum is infinite: these values miss the equation by which {condition.purpose}."


def _decimals(model: Model, point: list[Any]) -> dict[str, Any]:
    from minimax_cli.precision.representable import precise_variables  # This imports Arb.

    return precise_variables(model, point)


def _entries(side: Side, peaks: Peaks, sign: float, unmet: list[VanishingCondition]) -> list[dict[str, Any]]:
    """A formula that misses its condition is listed once, as infinite, in place of its finite rows."""
    causes = [condition.cause for condition in unmet]
    infinite = {
        each.number: Label(each.number, each.name, None, {}, 0)
        for each in side.statements
        if each.text and each.expression in causes  # An implied constraint has no text.
    }
    labels = side.functions.describe(peaks.rows) if len(peaks.rows) else []
    rows = [(label, math.inf) for label in infinite.values()]
    rows += [
        row for row in zip(labels, peaks.values.tolist(), strict=True) if row[0].statement not in infinite
    ]
    return [_entry(side.kind, label, sign * value + 0.0) for label, value in rows]


def _entry(kind: str, label: Label, value: float) -> dict[str, Any]:
    return {kind: label.statement, "name": label.name, "branch": label.branch, "at": label.at, "value": value}
