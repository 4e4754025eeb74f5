"""What may stand where: conditions, domains and constraints each have their places."""

from typing import Literal

from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax.tree import (
    Call,
    Clause,
    Comparison,
    Factors,
    Imaginary,
    Logic,
    Loop,
    Name,
    Node,
    Number,
    Power,
    Terms,
)
from minimax_cli.spec.syntax.vocabulary import DOMAINS
from minimax_cli.spec.syntax.walk import children

Role = Literal["value", "condition", "source", "any"]

_LOGIC_HINTS = {
    "and": "All the constraints must hold, so give each comparison an expression of its own.",
    "or": "Write a <= b or c <= d as min(a - b, c - d) <= 0.",
    "not": "Reverse the comparison: write not a < b as a >= b.",
}
_STRICT_HINTS = {
    "<": "Write <=: an optimum may lie on the boundary.",
    ">": "Write >=: an optimum may lie on the boundary.",
    "!=": "Leave it out, and check the solution. To keep a and b a distance d apart, write abs(a - b) >= d.",
}
MORE_INTERVALS_HINT = "A linspace in place of the others comes close, but counts only its own points."


def check_role(node: Node, role: Role, place: Place) -> None:
    """`place` is where the node is used, which for a shorthand is not where it was written."""
    is_condition = isinstance(node, Comparison | Logic)
    is_domain = isinstance(node, Call) and node.function in DOMAINS
    if role == "value" and is_condition:
        hint = "Conditions go in where(condition, a, b), after a clause's 'if', or in [[constraints]]."
        raise SpecError("This is a condition, where a number is needed.", place, hint)
    if role == "value" and is_domain:
        hint = 'Give the entry a key such as for = "y in linspace(0, 1, 100)", and use y.'
        raise SpecError("A grid or an interval can only follow 'in' in a clause.", place, hint)
    if role == "condition" and not is_condition:
        raise SpecError("A condition is needed here.", place, "Compare it with something, as in y != 0.")
    if role == "source" and not (is_domain or _is_collection(node)):
        hint = "A clause ranges over first..last, a [list], data, linspace, geomspace, chebspace or interval."
        raise SpecError("A clause cannot range over this.", place, hint)


def _is_collection(node: Node) -> bool:
    """Whether it may be an array. That is known for sure only once the data are read."""
    if isinstance(node, Name):
        return node.kind != "parameter"
    if isinstance(node, Terms | Factors | Power | Call):
        return any(map(_is_collection, children(node)))
    return not isinstance(node, Number | Imaginary | Comparison | Logic)


def intervals(loop: Loop | None) -> list[Clause]:
    clauses = loop.clauses if loop else ()
    return [each for each in clauses if isinstance(each.source, Call) and each.source.function == "interval"]


def check_intervals(loop: Loop | None) -> None:
    if extra := intervals(loop)[limits.INTERVALS :]:
        message = f"This 'for' is past the limit of {limits.INTERVALS} intervals."
        raise SpecError(message, extra[0].place, MORE_INTERVALS_HINT)


def check_constraint(node: Node, loop: Loop | None, place: Place) -> None:
    if isinstance(node, Logic):
        raise SpecError(f"A constraint cannot use '{node.operator}'.", place, _LOGIC_HINTS[node.operator])
    if not isinstance(node, Comparison):
        raise SpecError("A constraint needs <=, >= or ==.", place, "For example: x[1] + x[2] <= 1.")
    for operator, operand in zip(node.operators, node.operands[1:], strict=True):
        if operator not in ("<=", ">=", "=="):
            raise SpecError(f"A constraint cannot use {operator}.", operand.place, _STRICT_HINTS[operator])
    if node.operators[1:] and node.operators not in (("<=", "<="), (">=", ">=")):
        hint = "Give each comparison an expression of its own."
        raise SpecError("A chain of comparisons must be a <= b <= c or a >= b >= c.", place, hint)
    if node.operators == ("==",) and intervals(loop):
        hint = "Write a == b as abs(a - b) <= 0."
        raise SpecError("An equality cannot range over an interval.", place, hint)
