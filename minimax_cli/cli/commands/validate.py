"""`minimax validate`."""

import click

from minimax_cli.cli import flags
from minimax_cli.cli.grouped_help import GroupedCommand
from minimax_cli.cli.inputs import check_one_standard_input, find_specs, import_solver, load_inputs
from minimax_cli.cli.session import BAD_INPUT, SUCCESS, Session


@click.command("validate", cls=GroupedCommand)
@click.argument("paths", nargs=-1, required=True, type=flags.FILE, metavar="SPEC...")
@flags.set_option
@flags.data_option
@flags.start_option
@flags.threads_option
@flags.json_option
@click.option("-q", "--quiet", is_flag=True, help="Show only the errors.")
@flags.verbose_option
@click.pass_obj
def command(
    session: Session,
    paths: tuple[str, ...],
    parameters: dict[str, str],
    data: dict[str, str],
    start: str | None,
    threads: int | None,
    as_json: bool,
    quiet: bool,
    verbose: bool,
) -> int:
    """Check specs, or folders of specs, without solving.

    Checks syntax, names, ranges and data, that values and derivatives are finite at the start, and
    that derivatives agree with sympy's. Prints n, q and each family, and with -v its gradient.
    """
    import_solver()
    from minimax_cli.cli.failures import explained
    from minimax_cli.error_results import error_result
    from minimax_cli.inspection.validation import validate
    from minimax_cli.report.error_display import print_error
    from minimax_cli.report.findings import validation_lines
    from minimax_cli.report.formatting import counted

    specs = find_specs(paths)
    if len(specs) > 1:
        check_one_standard_input([(f"--start for {spec}", start) for spec in specs])
    faulty = 0
    for spec in specs:
        try:
            with session.progress_bars(quiet):
                loaded, given = load_inputs(spec, parameters, data, start)
                found = validate(loaded, given, threads, gradients=verbose)
        except Exception as failure:
            faulty += 1
            error = explained(failure)
            error.file = error.file or spec
            print_error(session.err, error)
            if as_json:
                session.print_json({"spec": spec} | error_result(error).to_dict())
            continue
        if as_json:
            session.print_json({"spec": spec} | found.to_dict())
        elif not quiet:
            session.out.print_lines(validation_lines(spec, found, session.out.width, verbose))
    if len(specs) > 1 and not (as_json or quiet):
        session.out.print_lines(
            [[], [f"{counted(len(specs), 'spec')}: {len(specs) - faulty} valid, {faulty} not."]]
        )
    return BAD_INPUT if faulty else SUCCESS
