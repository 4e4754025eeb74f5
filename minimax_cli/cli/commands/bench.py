"""`minimax bench`."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from minimax_cli.cli import flags
from minimax_cli.cli.grouped_help import GroupedCommand
from minimax_cli.cli.session import BAD_INPUT, INTERRUPTED, NOT_SOLVED, SUCCESS, Session
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.bench.method_comparison import MethodComparison
    from minimax_cli.bench.plan import Case
    from minimax_cli.bench.verdict import Verdict


@dataclass(frozen=True)
class BenchArguments:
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


@click.command("bench", cls=GroupedCommand)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=flags.FILE)
@click.option(
    "--method",
    "methods",
    metavar="NAMES",
    multiple=True,
    shell_complete=flags.complete_method,
    help=f"Any of {flags.METHODS}, as a,b, or all.  [default: auto]",
)
@click.option(
    "--set",
    "parameters",
    metavar="NAME=VALUES",
    multiple=True,
    callback=flags.assignments,
    help="Sweep a parameter, as q=1e5,1e6 or degree=2..8, in the specs that have it.",
)
@flags.data_option
@flags.constants_option
@flags.tol_option
@flags.max_iter_option
@click.option("--time-limit", type=float, metavar="SECONDS", help="Limit each solve.  [default: 300]")
@flags.starts_option
@flags.seed_option
@click.option("--repeat", type=flags.Count(1), default=1, metavar="N", help="Time the fastest of N solves.")
@click.option("--jobs", type=flags.Count(1), metavar="N", help="Do N runs at a time.  [default: 1]")
@flags.threads_option
@flags.cluster_option
@flags.json_option
@click.option("--csv", type=flags.FILE, metavar="FILE", help="Write a row for each run as CSV.")
@click.option("--plot", type=flags.FILE, metavar="FILE", help="Draw performance profiles as PNG, SVG or PDF.")
@flags.quiet_option
@flags.verbose_option
@click.pass_obj
def command(session: Session, **given: Any) -> int:
    """Compare methods and check specs against references.

    Solves every spec in the files and folders by each method, and judges each result by the true
    maximum at its point. A run that crashes, hangs or runs out of memory is one failed row.
    """
    return _run(session, BenchArguments(**given))


def _run(session: Session, arguments: BenchArguments) -> int:
    """Check the arguments, run the comparison, and deliver its rows."""
    from minimax_cli.bench.plan import plan
    from minimax_cli.cli.inputs import find_specs
    from minimax_cli.methods import missing_extra
    from minimax_cli.report.error_display import print_error

    comparison = _comparison(arguments)
    cases = plan(find_specs(arguments.paths), arguments.parameters, arguments.data)
    _check_outputs(arguments, cases)
    if not comparison.named and not arguments.quiet and (missing := missing_extra("ipopt")):
        session.warn([str(missing)])

    verdicts: list[Verdict] = []
    ending = SUCCESS
    try:
        # A bar and lines of JSON would overwrite each other on one terminal.
        quiet = arguments.quiet or (arguments.as_json and session.out.interactive)
        with session.progress_bars(quiet), closing(comparison.verdicts(cases)) as rows:
            for verdict in rows:
                verdicts.append(verdict)
                if arguments.as_json:
                    session.print_json(verdict.to_dict())
                if session.out.failure and not (arguments.csv or arguments.plot):
                    break
    except (KeyboardInterrupt, SpecError) as stop:  # the rows so far are still worth having
        if not verdicts:
            raise
        if isinstance(stop, SpecError):
            print_error(session.err, stop)
        else:
            session.err.print(("Interrupted. These are the runs that finished.", "yellow"))
        ending = BAD_INPUT if isinstance(stop, SpecError) else INTERRUPTED
    return max(ending, _deliver(session, arguments, verdicts), *map(_exit_code, verdicts))


def _comparison(arguments: BenchArguments) -> MethodComparison:
    from minimax_cli.bench.method_comparison import MethodComparison, choose_methods
    from minimax_cli.settings import choose_options

    methods, named = choose_methods(arguments.methods)
    given = {
        "tol": arguments.tol,
        "max_iter": arguments.max_iter,
        "time_limit": arguments.time_limit,
        "starts": arguments.starts,
        "seed": arguments.seed,
    }
    settings = arguments.constants | {name: value for name, value in given.items() if value is not None}
    choose_options({}, settings)
    if any(name.casefold() == "method" for name in settings):
        raise SpecError("--option cannot choose the methods of a comparison.", hint="Use --method.")
    if arguments.cluster is not None and arguments.jobs is not None:
        raise SpecError("--jobs does not apply with --cluster, where each worker thread does one run.")
    return MethodComparison(
        methods, named, settings, arguments.repeat, arguments.jobs or 1, arguments.threads, arguments.cluster
    )


def _check_outputs(arguments: BenchArguments, cases: list[Case]) -> None:
    from minimax_cli.cli.output.files import check_outputs, is_standard_output

    piped = [is_standard_output(arguments.csv), is_standard_output(arguments.plot), arguments.as_json]
    if sum(piped) > 1:
        raise SpecError("Only one of --json, --csv and --plot may go to standard output.")
    if arguments.plot is not None:
        from minimax_cli.report.plot import choose_format

        choose_format(arguments.plot)
    inputs = [path for case in cases for path in (case.path, *case.data_files)]
    check_outputs({"--csv": arguments.csv, "--plot": arguments.plot}, inputs)


def _deliver(session: Session, arguments: BenchArguments, verdicts: list[Verdict]) -> int:
    """The table comes first and each file is tried, so that a full disk costs nothing else."""
    from minimax_cli.cli.failures import explained
    from minimax_cli.cli.output.files import is_standard_output, write_output
    from minimax_cli.report.comparison_table import comparison_csv, comparison_lines
    from minimax_cli.report.error_display import print_error

    if not arguments.as_json:
        taken = is_standard_output(arguments.csv) or is_standard_output(arguments.plot)
        terminal = session.err if taken else session.out
        terminal.print_lines(comparison_lines(verdicts, terminal.width, arguments.verbose))
    code = SUCCESS
    files = (
        (arguments.csv, lambda: comparison_csv(verdicts)),
        (arguments.plot, lambda: _plot(arguments, verdicts)),
    )
    for path, content in files:
        try:
            if path is not None:
                write_output(session, path, content())
        except Exception as failure:
            print_error(session.err, explained(failure))
            code = BAD_INPUT
    return code


def _plot(arguments: BenchArguments, verdicts: list[Verdict]) -> bytes:
    from minimax_cli.report.comparison_plot import draw_profiles
    from minimax_cli.report.plot import choose_format

    return draw_profiles(verdicts, choose_format(str(arguments.plot)))


def _exit_code(verdict: Verdict) -> int:
    if verdict.passed:
        return SUCCESS
    return BAD_INPUT if verdict.fault in ("invalid", "unsupported") else NOT_SOLVED
