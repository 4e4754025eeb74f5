"""The methods by name: what each can handle, and where it lives."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from minimax_cli.solver.options import METHOD_NAMES
from minimax_cli.spec.errors import SpecError, suggestion

if TYPE_CHECKING:
    from minimax_cli.problem import Problem
    from minimax_cli.solver.run import Method

_HOMES = {"auto": "solver.auto.outer_loop", "slsqp": "rivals.slsqp", "ipopt": "rivals.ipopt"}
# With no more variables than this, a working set always fits in memory.
_FEW_VARIABLES = 500
_EPIGRAPH_METHODS = ("slsqp", "ipopt")


def find_method(name: str, problem: Problem) -> Method:
    """The method, once it is known to be installed and able to take the problem."""
    if name not in METHOD_NAMES:
        hint = suggestion(name, METHOD_NAMES) or f"The methods are {', '.join(METHOD_NAMES)}."
        raise SpecError(f"Unknown method '{name}'.", hint=hint)
    if error := refusal(name, problem) or missing_extra(name):
        raise error
    if name != "auto":
        from minimax_cli.rivals.footprint import require_memory

        require_memory(name, problem)
    elif len(problem.variables.start) > _FEW_VARIABLES:
        from minimax_cli.rivals.footprint import require_memory_for_auto

        require_memory_for_auto(problem)
    if name == "ipopt":
        _load_casadi()
    return getattr(import_module(f"minimax_cli.{_HOMES.get(name, 'solver.paper.variants')}"), name)


def _load_casadi() -> None:
    try:
        import_module("minimax_cli.rivals.ipopt")
    except MemoryError:
        raise
    except Exception as error:  # A broken installation may raise anything.
        cause = str(error).strip().partition("\n")[0].rstrip(".")[:300] or type(error).__name__
        raise SpecError(
            f"The method 'ipopt' needs casadi, which is installed but fails to load: {cause}.",
            hint="Run: pip install --force-reinstall --no-deps casadi",
        ) from None


def missing_extra(name: str) -> SpecError | None:
    if name == "ipopt" and find_spec("casadi") is None:
        return SpecError(
            "The method 'ipopt' needs casadi, which is not installed.", hint="Run: pip install casadi"
        )
    return None


def refusal(name: str, problem: Problem) -> SpecError | None:
    """The error for a kind of problem that the method is not made for."""
    if name == "auto":
        return None
    if problem.components.dimensions or problem.constraints.dimensions:
        return SpecError(
            f"The method '{name}' cannot handle interval(a, b).",
            hint="Use --method auto, or a grid such as linspace(a, b, 10000).",
        )
    if name in _EPIGRAPH_METHODS:
        return None
    variables = problem.variables
    bounded = max(variables.lower) > float("-inf") or min(variables.upper) < float("inf")
    present = {"bounds": bounded, "constraints": problem.constraints.count > 0}
    if features := " or ".join(feature for feature, found in present.items() if found):
        return SpecError(
            f"The method '{name}' cannot handle {features}.", hint="Use --method auto, slsqp or ipopt."
        )
    return None
