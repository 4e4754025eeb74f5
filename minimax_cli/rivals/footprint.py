"""Refuse a problem that cannot fit in the memory that a method needs for it."""

from minimax_cli.problem import Problem, is_sparse, row_entries
from minimax_cli.solver.iterate.working_set import sample_sizes
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.memory import total_memory

# Roughly, the doubles held for each row, each entry of the Jacobian and each entry of the Hessian.
_DOUBLES = {"slsqp": (15, 9, 12), "ipopt": (70, 24, 10)}
_SMOOTHING_DOUBLES = (10, 0, 5)
# The same for `auto` and the rows of its first working set. A sparse entry has its indices too.
_DENSE_DOUBLES, _SPARSE_DOUBLES = (50, 4, 8), (50, 12, 0)


def require_memory_for_auto(problem: Problem) -> None:
    n, (count, whole) = len(problem.variables.start), sample_sizes(problem)
    rows = sum(
        each.count if each.count <= whole and not each.dimensions else count * max(each.dimensions, 1) ** 2
        for each in (problem.components, problem.constraints)
    )
    doubles = _SPARSE_DOUBLES if is_sparse(problem) else _DENSE_DOUBLES
    if shortage := _shortage(doubles, rows, row_entries(problem), n):
        raise SpecError(
            f"The derivatives of {rows:,} rows by {n:,} variables take {shortage}.",
            hint="Use fewer variables, or formulas that hold fewer of them each.",
        )


def require_memory(method: str, problem: Problem) -> None:
    rows, columns = problem.components.count + problem.constraints.count, len(problem.variables.start) + 1
    if shortage := _shortage(_DOUBLES.get(method, _SMOOTHING_DOUBLES), rows, columns, columns):
        raise SpecError(
            f"The method '{method}' holds all {rows:,} rows at once, which takes {shortage}.",
            hint="Use --method auto, or a smaller problem.",
        )


def _shortage(doubles: tuple[int, int, int], rows: int, entries_a_row: float, columns: int) -> str | None:
    """What is needed and what there is, in words, if that is too little."""
    per_row, per_jacobian_entry, per_hessian_entry = doubles
    needed = 8 * (rows * (per_row + per_jacobian_entry * entries_a_row) + per_hessian_entry * columns**2)
    if needed <= (allowed := total_memory()):
        return None
    return f"about {needed / 1e9:,.1f} GB of memory, and {allowed / 1e9:,.1f} GB is the most to be had here"
