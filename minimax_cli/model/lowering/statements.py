"""Lowers a component to a maximum of smooth pieces, and a constraint to such a maximum that must be <= 0."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import KINKED, Term
from minimax_cli.model.lowering.domain import Domain
from minimax_cli.model.lowering.expressions import Lowering
from minimax_cli.model.lowering.pieces import Split, Splitter, joined
from minimax_cli.model.lowering.scope import Scope
from minimax_cli.problem import Label
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.document import Statement
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree

if TYPE_CHECKING:
    from minimax_cli.model.lowering.vanishing import VanishingCondition

_NEW_VARIABLE = "Otherwise put a new variable t in its place, with a constraint such as abs(...) <= t."
_HINTS = {
    "minimax": "abs and max may be added, or scaled by a factor without variables, and min subtracted. "
    f"Minimise abs(r) in place of a rising function of it. {_NEW_VARIABLE}",
    "maximin": "Under maximin, min may be added, or scaled by a factor without variables, and abs and max "
    "subtracted. To keep things apart, use the squared distance.",
    "constraint": "abs and max may stand on the smaller side of an inequality, and min on the larger. "
    "Otherwise square both sides, or solve each case apart.",
}


@dataclass(frozen=True)
class LoweredStatement:
    """A statement with its members and its pieces. An equality has the two pieces +gap and -gap."""

    statement: Statement
    domain: Domain
    split: Split
    equality: bool = False

    def label(self, piece: int, at: dict[str, float | int]) -> Label:
        branch = None if self.equality else ",".join(self.split.branch(piece)) or None
        sign = 1 - 2 * piece if self.equality else 0
        return Label(self.statement.number, self.statement.name, branch, at, sign)


def lower_statements(scope: Scope, role: str) -> list[LoweredStatement]:
    """Lower each "component", or each "constraint". Consecutive ones with the same `for` share one domain."""
    spec, lowered = scope.spec, []
    statements, kind = scope.statements(role), spec.goal if role == "component" else role
    for loop, sharing in groupby(statements, lambda statement: statement.loop):
        with scope.within(loop) as domain:
            lowered += [lower_statement(scope.lowering, statement, domain, kind) for statement in sharing]
    return lowered


def lower_implied(scope: Scope, conditions: Sequence["VanishingCondition"]) -> list[LoweredStatement]:
    """The equalities that singular points imply, numbered on from the spec's own constraints."""
    lowered = []
    with scope.within(None) as domain:
        for number, condition in enumerate(conditions, len(scope.spec.constraints) + 1):
            statement = Statement(number, condition.purpose, "", condition.cause, None)
            residual = algebra.call("abs", condition.residual(scope.graph))
            lowered.append(LoweredStatement(statement, domain, Split(residual, 2), equality=True))
    return lowered


def lower_statement(lowering: Lowering, statement: Statement, domain: Domain, role: str) -> LoweredStatement:
    """Lower one statement, and verify its checks. `role` is "constraint", or else the spec's goal."""
    node = statement.expression
    splitter = Splitter(lowering, node.place, _HINTS[role])
    equality = False
    with lowering.apart() as checks:
        if role == "constraint":
            assert isinstance(node, tree.Comparison)
            equality = "==" in node.operators
            if equality and domain.points:
                hint = "Write abs(left - right) <= a small tolerance."
                raise SpecError("An equality cannot hold on a whole interval.", node.place, hint)
            split = _constraint(lowering, node, splitter)
        else:
            term = lowering.number(node)
            split = splitter.split(algebra.negative(term) if role == "maximin" else term)
    domain.verify(checks)
    return LoweredStatement(statement, domain, split, equality)


def _constraint(lowering: Lowering, node: tree.Comparison, splitter: Splitter) -> Split:
    sides = [lowering.number(operand) for operand in node.operands]
    if "==" in node.operators:
        if len(sides) > 2:
            raise SpecError("An equality cannot be part of a chain.", node.place, "Write each on its own.")
        gap = algebra.subtract(*sides)
        if gap.flags & KINKED:
            raise splitter.not_smooth(gap, "in an equality")
        if gap.constant is not None:
            return joined([Split(gap), Split(algebra.negative(gap))], ("+", "-"), node.place)
        return Split(algebra.call("abs", gap), 2)
    links = list(zip(node.operators, sides, sides[1:], strict=False))
    splits = [splitter.split(_excess(*link)) for link in links]
    if len(splits) == 1:
        return splits[0]
    names = ("lower", "upper") if node.operators[0].startswith("<") else ("upper", "lower")
    return joined(splits, names if len(splits) == 2 else tuple(map(str, range(1, len(sides)))), node.place)


def _excess(operator: str, left: Term, right: Term) -> Term:
    """By how much an inequality is violated; it holds where this is <= 0."""
    return algebra.subtract(left, right) if operator.startswith("<") else algebra.subtract(right, left)
