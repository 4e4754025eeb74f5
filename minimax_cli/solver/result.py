"""What a solve gives back: a record for each iteration, and the result."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

SCHEMA = 1

Status = Literal[
    "converged",
    "approximate",
    "iteration_limit",
    "time_limit",
    "stalled",
    "unbounded",
    "infeasible",
    "interrupted",
    "error",
]


@dataclass(frozen=True, slots=True)
class Iteration:
    """One row of the log and of the trace. The objective is in the user's sign."""

    iteration: int
    objective: float
    gradient_norm: float | None
    t: float | None
    c: float | None
    active_fraction: float | None
    step: str
    step_length: float | None


@dataclass(frozen=True)
class Result:
    """The outcome of a solve. The attributes are the keys of the JSON result."""

    name: str | None = None
    method: str | None = None
    status: Status = "error"
    message: str = ""
    warnings: list[str] = field(default_factory=list)
    objective: float | None = None
    optimum: Literal["global", "local"] | None = None
    proven_bound: float | None = None
    proof_note: str | None = None
    unrounded_objective: float | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    precise_variables: dict[str, Any] | None = None
    first_subscripts: dict[str, list[int]] = field(default_factory=dict)
    maximum: Literal["exhaustive", "searched"] | None = None
    n: int | None = None
    q: int | None = None
    stationarity: float | None = None
    constraint_violation: float | None = None
    active: list[dict[str, Any]] = field(default_factory=list)
    active_constraints: list[dict[str, Any]] = field(default_factory=list)
    iterations: int = 0
    evaluations: dict[str, int] = field(default_factory=lambda: {"values": 0, "gradients": 0, "hessians": 0})
    mean_active_fraction: float | None = None
    seconds: dict[str, float] = field(default_factory=lambda: {"load": 0.0, "solve": 0.0})
    set: dict[str, str] = field(default_factory=dict)
    data: dict[str, str | None] = field(default_factory=dict)
    minima: list[dict[str, Any]] | None = None  # only after several starts
    error: dict[str, Any] | None = None  # only with the status "error"
    # For the work that follows a solve, and no part of the JSON: the rows of `active`, the rounding
    # error that the check allowed for, and whether the solve ended on a plateau or a runaway.
    _worst_rows: Any = field(default=None, repr=False, compare=False)
    _trapped: bool = field(default=False, repr=False, compare=False)
    _rounding: float = field(default=0.0, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON result as plain Python values."""
        document = {"schema": SCHEMA} | {
            each.name: getattr(self, each.name) for each in fields(self) if each.repr
        }
        for key in ("precise_variables", "minima", "error"):
            if document[key] is None:
                del document[key]
        return without_non_finite(document)


def without_non_finite(value: Any) -> Any:
    """A copy with None for each NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: without_non_finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [without_non_finite(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
