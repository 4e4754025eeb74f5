"""Lowers a component to a maximum of smooth pieces, and a constraint to such a maximum that must be <= 0."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Term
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


@dataclass(frozen=True)
class LoweredStatement:
    """A statement with its members and its pieces. An equality has the two pieces +gap and -gap."""

    statement: Statement
    domain: Domain
    split: Split
    equality: bool = False
    hopeful: bool = True  # whether the factors on its kinks keep their signs, as `Splitter` hopes

    def label(self, piece: int, at: dict[str, float | int]) -> Label:
        branch = None if self.equality else ",".join(self.split.branch(piece)) or None
        sign = 1 - 2 * piece if self.equality else 0
        return Label(self.statement.number, self.statement.name, branch, at, sign)


def lower_statements(
    scope: Scope, role: str, like: Sequence[LoweredStatement] = ()
) -> list[LoweredStatement]:
    """Lower each "component", or each "constraint". Consecutive ones with the same `for` share one domain.

    A second lowering, which checks no members, splits its statements `like` those of the first.
    """
    spec, lowered = scope.spec, []
    statements, kind = scope.statements(role), spec.goal if role == "component" else role
    hopeless = {each.statement.number for each in like if not each.hopeful}
    for loop, sharing in groupby(statements, lambda statement: statement.loop):
        with scope.within(loop) as domain:
            for each in sharing:
                lowered.append(
                    lower_statement(scope.lowering, each, domain, kind, each.number not in hopeless)
                )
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


def lower_statement(
    lowering: Lowering, statement: Statement, domain: Domain, role: str, hopeful: bool = True
) -> LoweredStatement:
    """Lower one statement, and verify its checks. `role` is "constraint", or else the spec's goal."""
    node = statement.expression
    equality = isinstance(node, tree.Comparison) and role == "constraint" and "==" in node.operators
    with lowering.apart() as checks:
        if role == "constraint":
            assert isinstance(node, tree.Comparison)
            terms = _constraint(lowering, node)
        else:
            term = lowering.number(node)
            terms = {"": algebra.negative(term) if role == "maximin" else term}
    domain.verify(checks)
    if equality:
        return LoweredStatement(statement, domain, _both_signs(terms[""]), equality)
    with lowering.apart() as signs:
        split = _split(terms, Splitter(lowering, node.place, hopeful, domain.size))
    try:
        domain.verify(signs)
    except SpecError:
        hopeful, split = False, _split(terms, Splitter(lowering, node.place, False, domain.size))
    return LoweredStatement(statement, domain, split, hopeful=hopeful)


def _constraint(lowering: Lowering, node: tree.Comparison) -> dict[str, Term]:
    """The gap of an equality, or the excess of each link of a chain of inequalities, by name."""
    sides = [lowering.number(operand) for operand in node.operands]
    if "==" in node.operators:
        return {"": algebra.subtract(*sides)}
    excesses = list(map(_excess, node.operators, sides, sides[1:]))
    names = ("lower", "upper") if node.operators[0].startswith("<") else ("upper", "lower")
    return dict(zip(names if len(sides) == 3 else map(str, range(1, len(sides))), excesses, strict=True))


def _both_signs(gap: Term) -> Split:
    if gap.constant is not None:
        return joined([Split(gap), Split(algebra.negative(gap))], ("+", "-"))
    return Split(algebra.call("abs", gap), 2)


def _split(terms: dict[str, Term], splitter: Splitter) -> Split:
    splits = [splitter.split(term) for term in terms.values()]
    return splits[0] if len(splits) == 1 else joined(splits, tuple(terms))


def _excess(operator: str, left: Term, right: Term) -> Term:
    """By how much an inequality is violated; it holds where this is <= 0."""
    return algebra.subtract(left, right) if operator.startswith("<") else algebra.subtract(right, left)
