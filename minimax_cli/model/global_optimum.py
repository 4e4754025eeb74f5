"""When a local optimum is known to be the global one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from minimax_cli.model.graph.curvature import sole_denominator
from minimax_cli.model.graph.terms import VARYING, ordered
from minimax_cli.primitives import PRIMITIVES

if TYPE_CHECKING:
    from minimax_cli.model.build import Model
    from minimax_cli.solver.result import Result

# Operations with which a denominator could jump across zero, or pass through infinity, along its interval.
_JUMPS = frozenset(
    {"choose", "rint", "tan", "atan2", *(name for name, each in PRIMITIVES.items() if each.kind == "step")}
)


def kind_of_optimum(model: Model, result: Result) -> Literal["global", "local"] | None:
    if result.status != "converged":
        # Values in a format that are not proven best are still the best of their neighbourhood.
        return "local" if result.status == "approximate" and result.unrounded_objective is not None else None
    if model.components.proven_convex and model.constraints.proven_convex:
        return "global"
    return "global" if _alternation_proves_it(model, result) else "local"


def _alternation_proves_it(model: Model, result: Result) -> bool:
    """De la Vallée Poussin's argument, for the error of a ratio p/q of affine functions on one interval.

    Where the gradients of the worst errors balance, a weighted sum of their p - (p*/q*) q vanishes for every
    x. A ratio that is better at all those points would give all its terms one sign, unless its q changed
    sign. On an interval that is a pole. On a grid it need not be, so nothing is proven there.
    """
    family, *others = model.components.families
    if others or family.intervals != 1 or family.size != 2 or family.filtered or result.active_constraints:
        return False
    if (denominator := sole_denominator(family.formula)) is None:
        return False
    for term in ordered([denominator]):
        by_index = term.operation == "divide" and term.arguments[1].value is None
        if term.operation in _JUMPS or (by_index and not term.arguments[1].flags & VARYING):
            return False
    x = model.variables.pack(result.variables)
    # With fewer points the ratio is degenerate, and the balance may hold only to the tolerance.
    return len(result.active) > len(x) and model.components.search.pole(x, result._worst_rows) is None
