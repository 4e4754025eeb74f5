"""Lowers calls of the built-in functions to terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import TYPE_CHECKING

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import VARYING, Term
from minimax_cli.model.lowering.arrays import ArrayView, TableView
from minimax_cli.model.lowering.member_checks import MemberCheck, place_of
from minimax_cli.primitives import PRIMITIVES, Primitive
from minimax_cli.spec import limits
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.vocabulary import DOMAINS

if TYPE_CHECKING:
    from minimax_cli.model.lowering.expressions import Lowering

_WHOLE_HINT = 'If the variable stands for a whole number, give it format = "integer" and use it as it is.'
_STEP_HINTS = {
    "floor": _WHOLE_HINT,
    "ceil": _WHOLE_HINT,
    "sign": "Write sign(u) as where(u > 0, 1, where(u < 0, -1, 0)).",
}


def lower_call(lowering: Lowering, node: tree.Call) -> Term:
    if node.function in DOMAINS:
        raise SpecError(f"{node.function}(...) can only follow 'in'.", node.place)
    if node.function in _STRUCTURAL:
        return _STRUCTURAL[node.function](lowering, node)
    primitive = PRIMITIVES[node.function]
    if primitive.kind == "smooth":
        return _smooth(lowering, node, primitive)
    return _kink(lowering, node) if primitive.kind == "kink" else _step(lowering, node)


def _smooth(lowering: Lowering, node: tree.Call, primitive: Primitive) -> Term:
    if primitive.variadic:
        return reduce(partial(algebra.call, primitive.name), map(lowering.number, node.arguments))
    fixed, free = node.arguments[: primitive.fixed], node.arguments[primitive.fixed :]
    if primitive.polynomial:
        orders = [_degree(lowering, node)]
    else:
        orders = [lowering.fixed(order, f"The order of {primitive.name}") for order in fixed]
    return algebra.call(primitive.name, *orders, *map(lowering.number, free))


def _degree(lowering: Lowering, node: tree.Call) -> Term:
    check = MemberCheck(
        place_of(node.arguments[0], node),
        lambda value: f"The degree of {node.function} is {value}",
        f"It must be a whole number from 0 to the limit of {limits.DEGREE:,}.",
    )
    return lowering.whole(lowering.fixed(node.arguments[0], "A degree"), check, 0, limits.DEGREE)


def _where(lowering: Lowering, node: tree.Call) -> Term:
    condition = lowering.condition(node.arguments[0])
    branches = []
    for argument, guard in zip(node.arguments[1:], (condition, algebra.call("not", condition)), strict=True):
        with lowering.apart() as checks:
            branches.append(lowering.number(argument))
        lowering.checks.include(checks, guard)
    return algebra.choose(condition, *branches)


def _kink(lowering: Lowering, node: tree.Call) -> Term:
    terms = [lowering.number(argument) for argument in node.arguments]
    return algebra.call("abs", *terms) if node.function == "abs" else algebra.extreme(node.function, terms)


def _step(lowering: Lowering, node: tree.Call) -> Term:
    terms = [lowering.number(argument) for argument in node.arguments]
    if any(term.flags & VARYING for term in terms):
        hint = _STEP_HINTS.get(node.function)
        raise SpecError(f"{node.function} of a variable is not smooth.", node.place, hint)
    return algebra.call(node.function, *terms)


def _length(lowering: Lowering, node: tree.Call) -> Term:
    value = lowering.lower(node.arguments[0])
    if isinstance(value, ArrayView):
        return lowering.graph.number(value.shape[0])
    if isinstance(value, TableView) and value.position is None:
        return lowering.graph.number(value.table.rows)
    raise SpecError("len needs an array, a column or a table.", node.arguments[0].place)


# The built-in functions that are not primitives, as they take conditions or whole arrays.
_STRUCTURAL: dict[str, Callable[[Lowering, tree.Call], Term]] = {
    "where": _where,
    "len": _length,
}
