"""A start, bounds and constraints, in the forms that `scipy.optimize.minimize` takes.

SciPy's classes are known by their attributes, so that SciPy need not be imported.
"""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from minimax_cli.callables.callable_problem import RowSource, VectorVariable
from minimax_cli.callables.user_function import UserFunction, real_array
from minimax_cli.problem import Floats
from minimax_cli.spec.errors import SpecError

_BY_DIFFERENCES = (None, False, "2-point", "3-point", "cs")
_CONSTRAINT_KEYS = ("type", "fun", "jac", "args")
_CONSTRAINT_HINT = (
    'Give a LinearConstraint, a NonlinearConstraint or {"type": "ineq", "fun": g}, for g(x) >= 0.'
)


def read_variables(x0: Any, bounds: Any) -> tuple[VectorVariable, list[str]]:
    """The start within its bounds, and a warning if it had to be moved."""
    start = np.atleast_1d(real_array(x0, "x0"))
    if start.ndim != 1 or not len(start) or not np.isfinite(start).all():
        raise SpecError("x0 must be a number or a flat list of numbers, all of them finite.")
    lower, upper = _limits(*_sides(bounds, len(start)), len(start), "bounds")
    moved = ["The start was outside the bounds, and was moved onto them."]
    inside = np.clip(start, lower, upper)
    return VectorVariable(inside, lower, upper), moved if (inside != start).any() else []


def read_components(fun: Any, jac: Any, args: Any, absolute: Any, variables: VectorVariable) -> RowSource:
    function = _function("fun", fun, jac, args, variables)
    size = function.size
    if isinstance(absolute, Integral) and not isinstance(absolute, bool) and 0 <= int(absolute) <= size:
        absolute = np.arange(size) < int(absolute)
    if (chosen := np.asarray(absolute)).dtype != bool or chosen.shape not in ((), (size,)):
        raise SpecError(
            f"absolute must be True, False, a count from 0 to {size}, or True or False for each component."
        )
    return RowSource(function, variables.start, np.where(chosen, np.zeros(size), -np.inf), np.zeros(size))


def read_constraints(constraints: Any, variables: VectorVariable) -> list[RowSource]:
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    return [
        _constraint(f"constraint {number}", each, variables) for number, each in enumerate(constraints, 1)
    ]


def _sides(bounds: Any, n: int) -> tuple[Any, Any]:
    if bounds is None:
        return -np.inf, np.inf
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return bounds.lb, bounds.ub
    try:
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) not in (1, n):
        raise SpecError(f"bounds must be a Bounds, or a pair (lower, upper) for each of the {n} variables.")
    return [low for low, _ in pairs], [high for _, high in pairs]


def _limits(lower: Any, upper: Any, size: int, name: str) -> tuple[Floats, Floats]:
    sides = [real_array(side, f"The limits of {name}").ravel() for side in (lower, upper)]
    for side in sides:
        if len(side) not in (1, size):
            raise SpecError(f"There are {len(side)} limits on a side of {name}, where {size} are needed.")
    low, high = (np.broadcast_to(side, size).copy() for side in sides)
    if (wrong := np.flatnonzero(~(low <= high) | (low == np.inf) | (high == -np.inf))).size:
        at = wrong[0]
        raise SpecError(
            f"No number lies between {low[at]:g} and {high[at]:g}, the limits at [{at}] of {name}."
        )
    return low, high


def _function(name: str, fun: Any, jac: Any, args: Any, variables: VectorVariable) -> UserFunction:
    if not (callable(jac) or jac is True or (isinstance(jac, str | bool | None) and jac in _BY_DIFFERENCES)):
        raise SpecError(f"The jac of {name} must be a function, True or None, not {jac!r:.60}.")
    return UserFunction(name, fun, jac, args, variables.start, variables.lower, variables.upper)


def _constraint(name: str, given: Any, variables: VectorVariable) -> RowSource:
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in _CONSTRAINT_KEYS]:
            raise SpecError(
                f"Unknown key {unknown[0]!r} in {name}.", hint="The keys are type, fun, jac and args."
            )
        if (kind := str(given.get("type")).lower()) not in ("eq", "ineq"):
            raise SpecError(f"The type of {name} must be 'eq' or 'ineq'.", hint=_CONSTRAINT_HINT)
        function = _function(name, given.get("fun"), given.get("jac"), _arguments(given), variables)
        limits = 0.0, 0.0 if kind == "eq" else np.inf
    elif hasattr(given, "lb") and hasattr(given, "fun"):
        function, limits = _function(name, given.fun, given.jac, (), variables), (given.lb, given.ub)
    elif hasattr(given, "lb") and hasattr(given, "A"):
        matrix, n = np.atleast_2d(real_array(given.A, f"The matrix of {name}")), len(variables.start)
        if matrix.shape[1:] != (n,) or not np.isfinite(matrix).all():
            raise SpecError(f"The matrix of {name} must have {n} columns of finite numbers.")
        function, limits = _function(name, matrix.dot, lambda x: matrix, (), variables), (given.lb, given.ub)
    else:
        raise SpecError(f"A {type(given).__name__} cannot be {name}.", hint=_CONSTRAINT_HINT)
    return RowSource(
        function, variables.start, *_limits(*limits, function.size, name), linear=hasattr(given, "A")
    )


def _arguments(constraint: Mapping[str, Any]) -> Any:
    """SciPy unpacks a list here, though not in the `args` of the objective."""
    args = constraint.get("args", ())
    return tuple(args) if isinstance(args, list) else args
