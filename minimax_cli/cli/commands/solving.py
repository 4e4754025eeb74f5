"""The steps of `minimax solve`: check the outputs, load, solve while watching, deliver."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from minimax_cli.cli.failures import explained
from minimax_cli.cli.inputs import input_files, load_inputs
from minimax_cli.cli.interruption import interruption_announced
from minimax_cli.cli.output.delivery import Delivery
from minimax_cli.cli.output.files import check_outputs, is_standard_output
from minimax_cli.cli.output.picture import Picture
from minimax_cli.cli.output.trace import Trace
from minimax_cli.cli.session import Session
from minimax_cli.error_results import error_result
from minimax_cli.report.log import Log
from minimax_cli.solver.result import Iteration, Result

if TYPE_CHECKING:
    from minimax_cli.api import Loaded
    from minimax_cli.solver.run import Callback


@dataclass(frozen=True)
class Request:
    """The command's arguments."""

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
    threads: int | None
    cluster: str | None
    as_json: bool
    output: str | None
    trace: str | None
    plot: str | None
    quiet: bool
    verbose: bool


def run(session: Session, request: Request) -> int:
    session.wants_json = request.as_json or is_standard_output(request.output)
    outputs = {"--output": request.output, "--trace": request.trace, "--plot": request.plot}
    check_outputs(outputs, [request.spec, *request.data.values()])
    # Only the result may replace the start, which is how a run is continued.
    check_outputs({"--trace": request.trace, "--plot": request.plot}, [request.start])
    plot = Picture(session, request.plot) if request.plot is not None else None
    delivery = Delivery(session, request.output, request.trace, request.quiet, request.verbose)
    trace = Trace(session, request.trace) if request.trace is not None else None
    try:
        with session.progress_bars(request.quiet):
            loaded, start = load_inputs(request.spec, request.parameters, request.data, request.start)
            check_outputs(outputs, input_files(request.spec, loaded))
            with nullcontext() if request.quiet else interruption_announced(session.err):
                result = _solve(session, request, loaded, start, trace, plot)
    except Exception as failure:
        failed = error_result(explained(failure))
        delivery.attempt(lambda: delivery.save(failed))
        raise
    delivery.deliver(result, loaded.model.spec.origin)
    if result.status == "error":
        return delivery.code
    if trace is not None:
        delivery.attempt(trace.finish)
    if plot is not None:
        delivery.attempt(lambda: plot.draw(loaded.model, result, request.quiet))
    return delivery.code


def _solve(
    session: Session,
    request: Request,
    loaded: "Loaded",
    start: dict[str, Any] | None,
    trace: Trace | None,
    plot: Picture | None,
) -> Result:
    from minimax_cli.api import solve

    log = None if request.quiet else Log(session.err)
    watchers: list[Callback] = [watcher for watcher in (log, trace, plot) if watcher is not None]

    def watch(row: Iteration) -> None:
        for watcher in watchers:
            watcher(row)

    try:
        return solve(
            loaded,
            method=request.method,
            tol=request.tol,
            max_iter=request.max_iter,
            time_limit=request.time_limit,
            start=start,
            starts=request.starts,
            seed=request.seed,
            threads=request.threads,
            cluster=request.cluster,
            options=request.constants,
            callback=watch if watchers else None,
        )
    finally:
        for writer in (log, trace):
            if writer is not None:
                writer.close()
