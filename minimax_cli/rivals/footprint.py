"""Refuse a problem that a method would have to hold whole, when it cannot fit in memory."""

from minimax_cli.problem import Problem
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.memory import total_memory

# Roughly, the doubles held for each row, each entry of the Jacobian and each entry of the Hessian.
_DOUBLES = {"slsqp": (15, 9, 12), "ipopt": (70, 24, 10)}
_SMOOTHING_DOUBLES = (10, 0, 5)


def require_memory(method: str, problem: Problem) -> None:
    rows, columns = problem.components.count + problem.constraints.count, len(problem.variables.start) + 1
    per_row, per_jacobian_entry, per_hessian_entry = _DOUBLES.get(method, _SMOOTHING_DOUBLES)
    needed = 8 * (rows * (per_row + per_jacobian_entry * columns) + per_hessian_entry * columns**2)
    allowed = total_memory()
    if needed > allowed:
        raise SpecError(
            f"The method '{method}' holds all {rows:,} rows at once, which takes about "
            f"{needed / 1e9:,.1f} GB of memory, and {allowed / 1e9:,.1f} GB is the most to be had here.",
            hint="Use --method auto, or a smaller problem.",
        )
