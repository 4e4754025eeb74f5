"""`minimax eval`."""

import click

from minimax_cli.cli import flags
from minimax_cli.cli.grouped_help import GroupedCommand
from minimax_cli.cli.inputs import import_solver, input_files, load_inputs
from minimax_cli.cli.output.files import check_outputs, is_standard_output, write_json
from minimax_cli.cli.session import SUCCESS, Session


@click.command("eval", cls=GroupedCommand)
@flags.spec_argument
@flags.set_option
@flags.data_option
@flags.start_option
@flags.prove_option
@flags.threads_option
@flags.cluster_option
@flags.json_option
@flags.output_option
@flags.plot_option
@flags.show_option
@flags.quiet_option
@flags.verbose_option
@click.pass_obj
def command(
    session: Session,
    spec: str,
    parameters: dict[str, str],
    data: dict[str, str],
    start: str | None,
    prove: bool | None,
    threads: int | None,
    cluster: str | None,
    as_json: bool,
    output: str | None,
    plot: str | None,
    show: str | None,
    quiet: bool,
    verbose: bool,
) -> int:
    """Evaluate a spec at one point, without solving.

    Prints the true objective, its proven bound, the worst components and the constraint violation at
    the spec's start or at --start.
    Use it to check a fit on other data, or with rounded coefficients.
    """
    import_solver()
    from minimax_cli.cli.output.recorders import PlotRecorder
    from minimax_cli.inspection.evaluation import evaluate
    from minimax_cli.report.findings import evaluation_lines

    session.wants_json = as_json or is_standard_output(output)
    picture = PlotRecorder.asked(session, plot, show)
    with session.progress_bars(quiet):
        loaded, given = load_inputs(spec, parameters, data, start)
        check_outputs({"--output": output, "--plot": plot}, [start, *input_files(spec, loaded)])
        if picture is not None:
            picture.check(loaded.model)
        found = evaluate(loaded, given, threads, cluster, prove)
    if session.wants_json:
        session.print_json(found.to_dict())
    else:
        session.out.print_lines(evaluation_lines(found, loaded.model, session.out.width, verbose))
    if output is not None and not is_standard_output(output):
        write_json(session, output, found.to_dict())
    if picture is not None:
        picture.draw(loaded.model, found.as_result(), quiet)
    return SUCCESS
