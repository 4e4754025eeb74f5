"""The steps of `minimax bench`: check the request, run the comparison, deliver its rows."""

from contextlib import closing
from dataclasses import dataclass

from minimax_cli.bench.comparison import Comparison, choose_methods
from minimax_cli.bench.plan import Case, plan
from minimax_cli.bench.verdict import Verdict
from minimax_cli.cli.failures import explained
from minimax_cli.cli.inputs import find_specs
from minimax_cli.cli.output.files import check_outputs, is_standard_output, write_output
from minimax_cli.cli.session import BAD_INPUT, INTERRUPTED, NOT_SOLVED, SUCCESS, Session
from minimax_cli.methods import missing_extra
from minimax_cli.report.comparison import comparison_csv, comparison_lines
from minimax_cli.report.errors import print_error
from minimax_cli.settings import choose_options
from minimax_cli.spec.errors import SpecError


@dataclass(frozen=True)
class Request:
    paths: tuple[str, ...]
    methods: tuple[str, ...]
    parameters: dict[str, str]
    data: dict[str, str]
    constants: dict[str, str]
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    starts: int | None
    seed: int | None
    repeat: int
    jobs: int | None
    threads: int | None
    cluster: str | None
    as_json: bool
    csv: str | None
    plot: str | None
    quiet: bool
    verbose: bool


def run(session: Session, request: Request) -> int:
    comparison = _comparison(request)
    cases = plan(find_specs(request.paths), request.parameters, request.data)
    _check_outputs(request, cases)
    if not comparison.named and not request.quiet and (missing := missing_extra("ipopt")):
        session.err.print(("warning: ", "bold yellow"), str(missing))

    verdicts: list[Verdict] = []
    ending = SUCCESS
    try:
        # A bar and lines of JSON would overwrite each other on one terminal.
        quiet = request.quiet or (request.as_json and session.out.interactive)
        with session.progress_bars(quiet), closing(comparison.verdicts(cases)) as rows:
            for verdict in rows:
                verdicts.append(verdict)
                if request.as_json:
                    session.print_json(verdict.to_dict())
                if session.out.failure and not (request.csv or request.plot):
                    break
    except (KeyboardInterrupt, SpecError) as stop:  # the rows so far are still worth having
        if not verdicts:
            raise
        if isinstance(stop, SpecError):
            print_error(session.err, stop)
        else:
            session.err.print(("Interrupted. These are the runs that finished.", "yellow"))
        ending = BAD_INPUT if isinstance(stop, SpecError) else INTERRUPTED
    return max(ending, _deliver(session, request, verdicts), *map(_exit_code, verdicts))


def _comparison(request: Request) -> Comparison:
    methods, named = choose_methods(request.methods)
    flags = {name: getattr(request, name) for name in ("tol", "max_iter", "time_limit", "starts", "seed")}
    settings = request.constants | {name: value for name, value in flags.items() if value is not None}
    choose_options({}, settings)
    if any(name.casefold() == "method" for name in settings):
        raise SpecError("--option cannot choose the methods of a comparison.", hint="Use --method.")
    if request.cluster is not None and request.jobs is not None:
        raise SpecError("--jobs does not apply with --cluster, where each worker thread does one run.")
    return Comparison(
        methods, named, settings, request.repeat, request.jobs or 1, request.threads, request.cluster
    )


def _check_outputs(request: Request, cases: list[Case]) -> None:
    piped = [is_standard_output(request.csv), is_standard_output(request.plot), request.as_json]
    if sum(piped) > 1:
        raise SpecError("Only one of --json, --csv and --plot may go to standard output.")
    if request.plot is not None:
        from minimax_cli.report.plot import choose_format

        choose_format(request.plot)
    inputs = [path for case in cases for path in (case.path, *case.data_files)]
    check_outputs({"--csv": request.csv, "--plot": request.plot}, inputs)


def _deliver(session: Session, request: Request, verdicts: list[Verdict]) -> int:
    """The table comes first and each file is tried, so that a full disk costs nothing else."""
    if not request.as_json:
        taken = is_standard_output(request.csv) or is_standard_output(request.plot)
        terminal = session.err if taken else session.out
        terminal.print_lines(comparison_lines(verdicts, terminal.width, request.verbose))
    code = SUCCESS
    files = (request.csv, lambda: comparison_csv(verdicts)), (request.plot, lambda: _plot(request, verdicts))
    for path, content in files:
        try:
            if path is not None:
                write_output(session, path, content())
        except Exception as failure:
            print_error(session.err, explained(failure))
            code = BAD_INPUT
    return code


def _plot(request: Request, verdicts: list[Verdict]) -> bytes:
    from minimax_cli.report.comparison_plot import draw_profiles
    from minimax_cli.report.plot import choose_format

    return draw_profiles(verdicts, choose_format(str(request.plot)))


def _exit_code(verdict: Verdict) -> int:
    if verdict.passed:
        return SUCCESS
    return BAD_INPUT if verdict.fault in ("invalid", "unsupported") else NOT_SOLVED
