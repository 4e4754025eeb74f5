"""What a solve gives back: a record for each iteration, and the result."""

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from minimax_cli.problem import Floats

SCHEMA = 1
# A printed result shows this many variables, and shortens an array of more entries than this.
_MOST_SHOWN = 8
_TEXT_COLUMNS = 78  # A key and its value share these, apart from the colon and the space between them.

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
# The statuses of a solve that came to an answer.
FINISHED = ("converged", "approximate")
# Results that violate no constraint by more than this are compared by their objective.
FEASIBLE = 1e-7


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

    @property
    def success(self) -> bool:
        """Whether the status is `converged`."""
        return self.status == "converged"

    @property
    def x(self) -> "Floats":
        """The variables end to end, each in C order. A complex one has its real parts, then its imaginary."""
        import numpy as np

        values = self.variables.values()
        parts = [[each["real"], each["imag"]] if isinstance(each, dict) else each for each in values]
        return np.concatenate([np.empty(0), *(np.asarray(part, dtype=float).ravel() for part in parts)])

    def __repr__(self) -> str:
        shown = ("status", "message", "objective", "proven_bound", "constraint_violation", "iterations")
        return brief(self, shown)

    def to_dict(self) -> dict[str, Any]:
        """The JSON result as plain Python values."""
        document = {"schema": SCHEMA} | {
            each.name: getattr(self, each.name) for each in fields(self) if each.repr
        }
        for key in ("precise_variables", "minima", "error"):
            if document[key] is None:
                del document[key]
        return without_non_finite(document)


def brief(result: Any, keys: tuple[str, ...]) -> str:
    """Those of the attributes that say something, then the variables and warnings, each under its name."""
    import textwrap

    import numpy as np

    width = max(map(len, keys))
    rows = [(key, value) for key in keys if (value := getattr(result, key)) or (key == "objective")]
    for name, value in list(result.variables.items())[:_MOST_SHOWN]:
        array = np.add(value["real"], np.multiply(1j, value["imag"])) if isinstance(value, dict) else value
        text = np.array2string(np.asarray(array), _TEXT_COLUMNS - width, threshold=_MOST_SHOWN, edgeitems=2)
        rows.append((name, text if np.ndim(array) else f"{array:.9g}"))
    if (hidden := len(result.variables) - _MOST_SHOWN) > 0:
        rows.append(("variables", f"and {hidden} more"))
    rows += [("warning", warning) for warning in result.warnings]
    lines = []
    for key, value in rows:
        parts = [
            part for line in str(value).splitlines() for part in textwrap.wrap(line, _TEXT_COLUMNS - width)
        ]
        lines.append(f"{key:>{width}}: " + ("\n" + " " * (width + 2)).join(parts))
    return "\n".join(lines)


def without_non_finite(value: Any) -> Any:
    """A copy with None for each NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: without_non_finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [without_non_finite(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
