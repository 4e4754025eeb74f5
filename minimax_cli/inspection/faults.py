"""Errors and warnings about single rows, in the terms of the spec."""

from minimax_cli.model.build import Model
from minimax_cli.problem import Functions, Label
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.diagnostics.messages import undefined_start
from minimax_cli.spec.document import Statement
from minimax_cli.spec.errors import SpecError


@dataclass(frozen=True)
class Side:
    """The components of a model, or its constraints, with the expressions that they come from."""

    kind: str
    functions: Functions
    statements: tuple[Statement, ...]

    def fault(self, label: Label, message: str, hint: str) -> SpecError:
        return SpecError(message, self.statements[label.statement - 1].expression.place, hint)

    def undefined(self, label: Label) -> SpecError:
        return self.fault(label, *undefined_start(self.kind, label, derivative=False))


def sides(model: Model) -> tuple[Side, Side]:
    return (
        Side("component", model.components, model.spec.components),
        Side("constraint", model.constraints, tuple(each.statement for each in model.constraints.families)),
    )
