"""`minimax solve`."""

from __future__ import annotations

from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import click

from minimax_cli.cli import flags
from minimax_cli.cli.session import Session
from minimax_cli.quick_dataclass import dataclass

if TYPE_CHECKING:
    from minimax_cli.api import Loaded
    from minimax_cli.cli.output.recorders import PlotRecorder, TraceRecorder
    from minimax_cli.solver.result import Iteration, Result
    from minimax_cli.solver.run import Callback


@dataclass(frozen=True)
class SolveArguments:
    spec: str
    parameters: dict[str, str]
    data: dict[str, str]
    start: str | None
    method: str | None
    constants: dict[str, str]
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    starts: int | None
    seed: int | None
    precision: int | None
    prove: bool | None
    threads: int | None
    cluster: str | None
    as_json: bool
    output: str | None
    trace: str | None
    plot: str | None
    quiet: bool
    verbose: bool


@click.command("solve")
@flags.spec_argument
@flags.set_option
@flags.data_option
@flags.start_option
@click.option(
    "--method", metavar="NAME", shell_complete=flags.complete_method, help="How to solve.  [default: auto]"
)
@flags.constants_option
@flags.tol_option
@flags.max_iter_option
@flags.time_limit_option
@flags.starts_option
@flags.seed_option
@click.option(
    "--precision", type=flags.Count(0), metavar="BITS", help="Give the variables this many bits, 53 to 2048."
)
@flags.prove_option
@flags.threads_option
@flags.cluster_option
@flags.json_option
@flags.output_option
@click.option("--trace", type=flags.FILE, metavar="FILE", help="Write a line of JSON for each iteration.")
@flags.plot_option
@flags.quiet_option
@flags.verbose_option
@click.pass_obj
def command(session: Session, **given: Any) -> int:
    """Solve one spec.

    The result goes to standard output and the log to standard error. SPEC, --start or a data file
    may be '-' for standard input. Options win over the spec's [solver] table.
    """
    return _run(session, SolveArguments(**given))


def _run(session: Session, arguments: SolveArguments) -> int:
    """Check the outputs, load the spec, solve it, and deliver the result."""
    from minimax_cli.cli.failures import explained
    from minimax_cli.cli.inputs import input_files, load_inputs
    from minimax_cli.cli.interruption import interruption_announced
    from minimax_cli.cli.output.delivery import Delivery
    from minimax_cli.cli.output.files import check_outputs, is_standard_output
    from minimax_cli.cli.output.recorders import PlotRecorder, TraceRecorder
    from minimax_cli.error_results import error_result

    session.wants_json = arguments.as_json or is_standard_output(arguments.output)
    outputs = {"--output": arguments.output, "--trace": arguments.trace, "--plot": arguments.plot}
    check_outputs(outputs, [arguments.spec, *arguments.data.values()])
    # Only the result may replace the start, which is how a run is continued.
    check_outputs({"--trace": arguments.trace, "--plot": arguments.plot}, [arguments.start])
    plot = PlotRecorder(session, arguments.plot) if arguments.plot is not None else None
    delivery = Delivery(session, arguments.output, arguments.trace, arguments.quiet, arguments.verbose)
    trace = TraceRecorder(session, arguments.trace) if arguments.trace is not None else None
    try:
        with session.progress_bars(arguments.quiet):
            loaded, start = load_inputs(arguments.spec, arguments.parameters, arguments.data, arguments.start)
            check_outputs(outputs, input_files(arguments.spec, loaded))
            with nullcontext() if arguments.quiet else interruption_announced(session.err):
                result = _solve(session, arguments, loaded, start, trace, plot)
    except Exception as failure:
        failed = error_result(explained(failure))
        delivery.attempt(lambda: delivery.save(failed))
        raise
    delivery.deliver(result, loaded.model.spec.origin, loaded.model.sign)
    if result.status == "error":
        return delivery.code
    if trace is not None:
        delivery.attempt(trace.finish)
    if plot is not None:
        delivery.attempt(lambda: plot.draw(loaded.model, result, arguments.quiet))
    return delivery.code


def _solve(
    session: Session,
    arguments: SolveArguments,
    loaded: Loaded,
    start: dict[str, Any] | None,
    trace: TraceRecorder | None,
    plot: PlotRecorder | None,
) -> Result:
    from minimax_cli.api import solve
    from minimax_cli.report.log import Log

    log = None if arguments.quiet else Log(session.err)
    watchers: list[Callback] = [watcher for watcher in (log, trace, plot) if watcher is not None]

    def watch(row: Iteration) -> None:
        for watcher in watchers:
            watcher(row)

    try:
        return solve(
            loaded,
            method=arguments.method,
            tol=arguments.tol,
            max_iter=arguments.max_iter,
            time_limit=arguments.time_limit,
            start=start,
            starts=arguments.starts,
            seed=arguments.seed,
            precision=arguments.precision,
            prove=arguments.prove,
            threads=arguments.threads,
            cluster=arguments.cluster,
            options=arguments.constants,
            callback=watch if watchers else None,
        )
    finally:
        for writer in (log, trace):
            if writer is not None:
                writer.close()
