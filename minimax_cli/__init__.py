"""Minimise the largest of many smooth functions.

The names in `__all__` are the public interface. Everything else is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from minimax_cli.api import load, solve
    from minimax_cli.callables.minimization import minimize
    from minimax_cli.point_api import evaluate, export
    from minimax_cli.solver.result import Result
    from minimax_cli.spec.errors import SpecError

__version__ = "1.1.0"
__all__ = ["Result", "SpecError", "evaluate", "export", "load", "minimize", "solve"]

_HOMES = {
    "load": "api",
    "solve": "api",
    "evaluate": "point_api",
    "export": "point_api",
    "minimize": "callables.minimization",
    "Result": "solver.result",
    "SpecError": "spec.errors",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `minimax --help` loads neither numpy nor sympy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
