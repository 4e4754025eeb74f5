"""The objective, the worst components and the constraint violation at one point."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from minimax_cli.api import Loaded, using_workers
from minimax_cli.inspection.faults import Side, sides
from minimax_cli.problem import Floats, Label, Rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.result import SCHEMA, Result, without_non_finite

LISTED = 10
RANKED_IN_FULL = 20_000  # rows; beyond this a scan lists one row for each run of neighbours


@dataclass(frozen=True)
class Evaluation:
    """The attributes are keys of the JSON output, and mean what they do in a result."""

    name: str
    warnings: list[str]
    objective: float
    variables: dict[str, Any]
    first_subscripts: dict[str, list[int]]
    maximum: str
    n: int
    q: int | None
    constraint_violation: float
    worst: list[dict[str, Any]]
    worst_constraints: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return without_non_finite({"schema": SCHEMA, "status": "evaluated"} | vars(self))

    def as_result(self) -> Result:
        """As much of a result as a picture needs."""
        return Result(
            name=self.name,
            objective=self.objective,
            variables=self.variables,
            first_subscripts=self.first_subscripts,
            active=self.worst,
            active_constraints=self.worst_constraints,
        )


def evaluate(
    loaded: Loaded, start: Mapping[str, Any] | None, threads: int | None, cluster: str | None = None
) -> Evaluation:
    """Look at every component and constraint. One that is undefined there raises `SpecError`."""
    model = loaded.model
    x, warnings = model.variables.starting_point(start)
    with using_workers(loaded, threads, cluster):
        components, constraints = (_highest(side, x) for side in sides(model))
    continuous = model.components.dimensions > 0
    return Evaluation(
        name=model.spec.name,
        warnings=[*model.warnings, *warnings],
        objective=model.sign * components[0][1] + 0.0,
        variables=model.variables.unpack(x),
        first_subscripts=model.variables.first_subscripts,
        maximum="searched" if continuous else "exhaustive",
        n=len(x),
        q=None if continuous else model.components.count,
        constraint_violation=max([0.0, *(value for _, value in constraints)]),
        worst=[_entry("component", label, model.sign * value) for label, value in components],
        worst_constraints=[_entry("constraint", label, value) for label, value in constraints if value > 0],
    )


def _highest(side: Side, x: Floats) -> list[tuple[Label, float]]:
    functions = side.functions
    if functions.count == 0:
        return []
    if functions.dimensions == 0 and functions.count <= RANKED_IN_FULL:
        rows = functions.rows()
        values = functions.select(rows).values(x)
    else:
        none = Rows(np.empty(0, dtype=np.int64), np.empty((0, functions.dimensions)))
        peaks = functions.search.scan(x, none, -math.inf, LISTED)
        rows, values = peaks.rows, peaks.values
    order = np.argsort(-np.where(np.isnan(values), math.inf, values), kind="stable")[:LISTED]
    highest = list(zip(functions.describe(rows[order]), values[order].tolist(), strict=True))
    if highest and not math.isfinite(highest[0][1]):
        raise side.undefined(highest[0][0])
    return highest


def _entry(kind: str, label: Label, value: float) -> dict[str, Any]:
    return {kind: label.statement, "name": label.name, "branch": label.branch, "at": label.at, "value": value}
