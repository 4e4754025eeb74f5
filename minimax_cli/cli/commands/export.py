"""`minimax export`."""

import math
from typing import TYPE_CHECKING, Any

import click

from minimax_cli.cli import flags
from minimax_cli.cli.session import SUCCESS, Session
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.api import Loaded

MOST_CHECKED = 20_000_000  # components; a larger problem is not scanned again just to export
ROUNDING = 1e-13


@click.command("export")
@flags.spec_argument
@click.argument("name")
@flags.start_option
@click.option(
    "--language",
    type=click.Choice(["c", "python", "latex"], case_sensitive=False),
    default="c",
    show_default=True,
    help="The language to write.",
)
@flags.set_option
@flags.data_option
@flags.quiet_option
@click.pass_obj
def command(
    session: Session,
    spec: str,
    name: str,
    start: str | None,
    language: str,
    parameters: dict[str, str],
    data: dict[str, str],
    quiet: bool,
) -> int:
    """Print a fitted function as C, Python or LaTeX.

    NAME is an entry of the spec's [define]. The variables are filled in from --start at full
    precision, and its free indices become further arguments, in alphabetical order.
    """
    from minimax_cli.cli.inputs import load_inputs
    from minimax_cli.report.error_display import warning_lines
    from minimax_cli.report.export import export

    with session.progress_bars(quiet):
        loaded, given = load_inputs(spec, parameters, data, start)
        model = loaded.model
        x, mismatches = model.variables.starting_point(given)
        if given is not None and not mismatches:
            mismatches = _objective_mismatch(loaded, given)
        objective = None if given is None or mismatches else given.get("objective")
        note = _note(model.spec.name, objective, given is None)
        source = export(model, name, x, language, note, model.variables.precise_point(given, x))
    session.err.print_lines(warning_lines(mismatches + _doubts(given, bool(mismatches)), session.err.width))
    session.out.write_bytes(source.encode(errors="backslashreplace"))  # source files are UTF-8 in any locale
    return SUCCESS


def _objective_mismatch(loaded: "Loaded", given: dict[str, Any]) -> list[str]:
    """A result does not record --set, so its objective is the only sign of other parameters."""
    from minimax_cli.inspection.evaluation import evaluate

    reported = given.get("objective")
    if not isinstance(reported, float) or loaded.model.components.count > MOST_CHECKED:
        return []
    # An objective without a proof may be zero, and so nothing but rounding.
    noise = 0.0 if given.get("proven_bound") is not None else ROUNDING
    for prove in (False, None):  # Only a proof finds a very narrow peak, and it costs more.
        try:
            found = evaluate(loaded, given, None, prove=prove).objective
        except SpecError as error:
            return [error.message]
        if math.isclose(found, reported, rel_tol=1e-3, abs_tol=noise):
            return []
    return [f"The objective here is {found:.6g}, but the result reports {reported:.6g}."]


def _note(spec: str, objective: object, at_start: bool) -> str:
    note = f"From the spec '{spec}'" + ", at its starting point" * at_start
    return note + (f". Objective: {objective!r}." if isinstance(objective, float) else ".")


def _doubts(given: dict[str, Any] | None, mismatched: bool) -> list[str]:
    """Reasons to think that the code is not the solution."""
    if given is None:
        return ["This is the spec's starting point, not a solution. Give the result with --start."]
    if mismatched:
        return ["This may not be the function that was fitted. Give the same --set and --data as to solve."]
    if given.get("status") in (
        "iteration_limit",
        "time_limit",
        "stalled",
        "unbounded",
        "infeasible",
        "interrupted",
    ):
        return [f"The result did not converge: its status is {given['status']}."]
    return []
