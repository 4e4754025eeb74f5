"""What the comment of exported code says: its spec, its target and domain, and its proven bound."""

from minimax_cli.inspection.formula_text import FormulaText
from minimax_cli.report.data_ranges import DataRange
from minimax_cli.report.formatting import figure, outward_figure
from minimax_cli.report.residuals import residual_of
from minimax_cli.report.summary import TRUE_DIGITS
from minimax_cli.spec.document import Spec, Statement

MOST_COMPONENTS = 6  # that are described
LONGEST = 400  # characters of one formula
BOUND_DIGITS = 6


def heading(spec: Spec, at_start: bool = False) -> str:
    return f"From the spec '{spec.name}'" + ", at its starting point" * at_start + "."


def described(spec: Spec, objective: float | None, bound: float | None, ranges: list[DataRange]) -> list[str]:
    """The lines for a point with this objective, where the spec is loaded as it was solved."""
    text = FormulaText(spec.parameters, LONGEST)
    lines = [heading(spec) + f" Objective: {figure(objective, TRUE_DIGITS)}." * (objective is not None)]
    for statement in spec.components[:MOST_COMPONENTS]:
        lines += _of_component(statement, text)
    if (more := len(spec.components) - MOST_COMPONENTS) > 0:
        lines.append(f"The spec has {more:,} more components.")
    lines += [each.line() for each in ranges]
    if bound is None:
        return [*lines, "No bound is proven."]
    return [
        *lines,
        f"Proven {'lower ' * (spec.sign < 0)}bound: {outward_figure(bound, spec.sign, BOUND_DIGITS)}.",
        "The bound leaves out the rounding of the evaluation.",
    ]


def _of_component(statement: Statement, text: FormulaText) -> list[str]:
    domain = f", for {text(statement.loop)}" if statement.loop else ""
    residual = residual_of(statement.expression)
    if residual is None:
        return [f"Component: {' '.join(statement.text.split())}{domain}."]
    target = text(residual.target) if residual.target else "0"
    kind = "Relative error" if residual.relative else "Weighted error" if residual.weighted else "Error"
    return [f"Target: {target}{domain}.", f"{kind}: {' '.join(statement.text.split())}."]
