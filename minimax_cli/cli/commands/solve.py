"""`minimax solve`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from minimax_cli.cli import flags
from minimax_cli.cli.grouped_help import GroupedCommand
from minimax_cli.cli.session import Session
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.api import Loaded
    from minimax_cli.cli.output.delivery import Outcome
    from minimax_cli.cli.solving import Solving


@dataclass(frozen=True)
class SolveArguments:
    spec: str
    parameters: dict[str, str]
    data: dict[str, str]
    start: str | None
    least: str | None
    error: float | None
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
    show: str | None
    quiet: bool
    verbose: bool

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `api.solve`."""
        return {
            "method": self.method,
            "options": self.constants,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "time_limit": self.time_limit,
            "starts": self.starts,
            "seed": self.seed,
            "precision": self.precision,
            "prove": self.prove,
            "threads": self.threads,
            "cluster": self.cluster,
        }


@click.command("solve", cls=GroupedCommand)
@flags.spec_argument
@flags.set_option
@flags.data_option
@flags.start_option
@click.option("--least", metavar="NAME=A..B", help="Find the least value of a parameter that meets --error.")
@flags.error_option("The most that the objective may be.")
@click.option(
    "--method",
    metavar="NAME",
    shell_complete=flags.complete_method,
    help=f"One of {flags.METHODS}.  [default: auto]",
)
@flags.constants_option
@flags.tol_option
@flags.max_iter_option
@flags.time_limit_option
@flags.starts_option
@flags.seed_option
@flags.precision_option
@flags.prove_option
@flags.threads_option
@flags.cluster_option
@flags.json_option
@flags.output_option
@click.option("--trace", type=flags.FILE, metavar="FILE", help="Write a line of JSON for each iteration.")
@flags.plot_option
@flags.show_option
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
    from minimax_cli.cli.inputs import input_files, load_inputs
    from minimax_cli.cli.output.delivery import Delivery, Outcome
    from minimax_cli.cli.output.files import check_outputs, is_standard_output
    from minimax_cli.cli.output.recorders import PlotRecorder
    from minimax_cli.cli.solving import Solving

    session.wants_json = arguments.as_json or is_standard_output(arguments.output)
    outputs = {"--output": arguments.output, "--trace": arguments.trace, "--plot": arguments.plot}
    check_outputs(outputs, [arguments.spec, *arguments.data.values()])
    # Only the result may replace the start, which is how a run is continued.
    check_outputs({"--trace": arguments.trace, "--plot": arguments.plot}, [arguments.start])
    plot = PlotRecorder.asked(session, arguments.plot, arguments.show)
    delivery = Delivery(session, arguments.output, arguments.trace, arguments.quiet, arguments.verbose)
    solving = Solving(session, delivery, plot, arguments.settings)

    def find() -> Outcome:
        searched = _searched(arguments)
        lowest = {searched[0]: str(searched[1][0])} if searched else {}
        try:
            loaded, start = load_inputs(
                arguments.spec, arguments.parameters | lowest, arguments.data, arguments.start
            )
        except SpecError as error:
            if searched and error.message.startswith(f"--set: '{searched[0]}'"):
                error.message = error.message.replace("--set", "--least", 1)
            raise
        check_outputs(outputs, input_files(arguments.spec, loaded))
        if plot is not None:
            plot.check(loaded.model)
        if searched is None:
            return Outcome(loaded, solving.once(loaded, start))
        assert arguments.error is not None
        return _least(solving, loaded, start, *searched, arguments.error)

    return solving.run(find)


def _searched(arguments: SolveArguments) -> tuple[str, range] | None:
    """The parameter of `--least` and its values."""
    if (arguments.least is None) != (arguments.error is None):
        raise SpecError("--least and --error go together.", hint="For example --least m=5..200 --error 1e-4.")
    if arguments.least is None:
        return None
    from minimax_cli.spec.swept_values import whole_range

    name, _, text = (part.strip() for part in arguments.least.partition("="))
    if not name or (values := whole_range(text)) is None:
        hint = "Give a parameter and a range of whole numbers, as in --least m=5..200."
        raise SpecError(f"--least {arguments.least} does not have the form NAME=FIRST..LAST.", hint=hint)
    if name in arguments.parameters:
        raise SpecError(f"Both --set and --least give '{name}'.", hint="Leave it out of --set.")
    return name, values


def _least(
    solving: Solving, lowest: Loaded, start: dict[str, Any] | None, name: str, values: range, error: float
) -> Outcome:
    from minimax_cli.cli.output.delivery import Outcome
    from minimax_cli.shortcuts.least_value import warm_attempts

    attempt = warm_attempts(lowest, name, start, solving.trial)
    least = solving.least(name, values, error, attempt)
    facts = {"least" if least.met else "parameter": f"{name} = {least.value}"}
    return Outcome(least.trial.loaded, least.trial.result, facts)
