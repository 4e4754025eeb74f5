"""The linear equations that keep a formula finite, such as p(1) = 0 for the error of p relative to log."""

from collections.abc import Sequence
from dataclasses import field
from fractions import Fraction

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Graph, Term
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.syntax.tree import Node


@dataclass(frozen=True)
class VanishingCondition:
    """x[pivot] = constant - sum(coefficients[i] * x[i]), which must hold without any rounding."""

    pivot: int
    coefficients: tuple[tuple[int, Fraction], ...]  # of the other variables, by position
    constant: Fraction
    purpose: str = field(compare=False)  # such as: component 1 is finite at x = 1
    cause: Node = field(compare=False)  # that component's formula

    def pivot_value(self, x: Sequence[Fraction]) -> Fraction:
        return self.constant - sum(coefficient * x[position] for position, coefficient in self.coefficients)

    def holds(self, x: Sequence[Fraction | float]) -> bool:
        return x[self.pivot] == self.pivot_value([Fraction(each) for each in x])

    def residual(self, graph: Graph) -> Term:
        def number(value: Fraction) -> Term:
            return algebra.divide(
                *(graph.literal(float(each), str(each)) for each in value.as_integer_ratio())
            )

        parts = [
            algebra.multiply(number(coefficient), algebra.call("entry", graph.x, graph.position(position)))
            for position, coefficient in ((self.pivot, Fraction(1)), *self.coefficients)
        ]
        return algebra.add([*parts, number(-self.constant)])


def projected(x: Sequence[Fraction | float], conditions: Sequence[VanishingCondition]) -> list[Fraction]:
    """x with each pivot set to meet its condition. A condition holds no pivot of an earlier one."""
    point = [Fraction(each) for each in x]
    for condition in reversed(conditions):
        point[condition.pivot] = condition.pivot_value(point)
    return point
