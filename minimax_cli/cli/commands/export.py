"""`minimax export`."""

import click

from minimax_cli.cli import flags
from minimax_cli.cli.session import SUCCESS, Session


@click.command("export")
@flags.spec_argument
@click.argument("name")
@flags.start_option
@click.option(
    "--language",
    type=click.Choice(["c", "python", "latex", "csv"], case_sensitive=False),
    default="c",
    show_default=True,
    help="The language to write.",
)
@click.option(
    "--type",
    "number_type",
    type=click.Choice(["float", "double"], case_sensitive=False),
    help="The numbers of C.  [default: float for float32 variables]",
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
    number_type: str | None,
    parameters: dict[str, str],
    data: dict[str, str],
    quiet: bool,
) -> int:
    """Print a fitted function or array as code.

    NAME is a variable or an entry of the spec's [define], whose free indices become further arguments,
    in alphabetical order. The variables come from --start, and so do --set and --data unless given.
    """
    from minimax_cli.cli.inputs import gather_inputs

    with session.progress_bars(quiet):
        given, result = gather_inputs(spec, parameters, data, start)
        from minimax_cli.report.export.job import export_result

        exported = export_result(given, result, name, language, number_type)
    session.warn(exported.warnings)
    session.print_source(exported.source)
    return SUCCESS
