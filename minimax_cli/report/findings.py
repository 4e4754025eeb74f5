"""The readable forms of what `minimax eval` and `minimax validate` find."""

from typing import TYPE_CHECKING, Any

from minimax_cli.report.error_display import warning_lines
from minimax_cli.report.formatting import counted, figure, paragraph, shortened, table
from minimax_cli.report.listings import MOST_ROWS, facts, left_out, row_lines, section, variable_lines
from minimax_cli.report.summary import TRUE_DIGITS, objective_lines, size
from minimax_cli.report.terminal import Line, printable

if TYPE_CHECKING:
    from minimax_cli.inspection.evaluation import Evaluation
    from minimax_cli.inspection.validation import Validation
    from minimax_cli.model.build import Model

LONGEST_EXPRESSION = 44


def evaluation_lines(found: "Evaluation", model: "Model", width: int, verbose: bool) -> list[Line]:
    violation = figure(found.constraint_violation) if model.constraints.count else None
    values = found.precise_variables or found.variables
    return [
        *warning_lines(found.warnings, width),
        *objective_lines(found, model.sign, width, verbose, TRUE_DIGITS),
        *facts({"violation": violation, "problem": f"{found.name}: {size(found.n, found.q)}"}, width),
        *section("Variables", variable_lines(values, found.first_subscripts, width, verbose)),
        *section("Worst components", row_lines(found.worst, "component", width, verbose, TRUE_DIGITS)),
        *section(
            "Violated constraints",
            row_lines(found.worst_constraints, "constraint", width, verbose, TRUE_DIGITS),
        ),
    ]


def validation_lines(spec: str, found: "Validation", width: int, verbose: bool) -> list[Line]:
    start = found.start
    shown = found.families if verbose else found.families[:MOST_ROWS]
    return [
        *paragraph(("valid: ", "bold green"), f"{spec}  {size(start.n, start.q)}", width),
        *table(None, [_family_row(family, verbose) for family in shown], "<<<", width),
        *left_out(len(found.families) - len(shown)),
        *(line for family in shown if "gradient" in family for line in _gradient_lines(family, width)),
        *warning_lines(found.warnings, width),
    ]


def _gradient_lines(family: dict[str, Any], width: int) -> list[Line]:
    lines: list[Line] = [["  It has no form that is short enough to print."]] * (family["gradient"] is None)
    for entry in family["gradient"] or []:
        loop = f", for {entry['for']}" if entry["for"] else ""
        lines += paragraph((f"  by {entry['variable']}{loop}: ", "dim"), entry["derivative"], width)
    return section(f"Gradient of component {family['component']}", lines)


def _family_row(family: dict[str, Any], verbose: bool) -> list[str]:
    kind = "component" if "component" in family else "constraint"
    name = f" ({family['name']})" if family["name"] else ""
    extent = "continuous" if family["members"] is None else counted(family["members"], "member")
    pieces = f" x {family['pieces']:,} pieces" if family["pieces"] > 1 else ""
    expression = printable(" ".join(family["expression"].split()))
    if not verbose:
        expression = shortened(expression, LONGEST_EXPRESSION)
    return [f"{kind} {family[kind]}{name}", extent + pieces, expression]
