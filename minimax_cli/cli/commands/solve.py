"""`minimax solve`."""

from typing import Any

import click

from minimax_cli.cli import options
from minimax_cli.cli.session import Session


@click.command("solve")
@options.spec_argument
@options.set_option
@options.data_option
@options.start_option
@click.option(
    "--method", metavar="NAME", shell_complete=options.complete_method, help="How to solve.  [default: auto]"
)
@options.constants_option
@options.tol_option
@options.max_iter_option
@options.time_limit_option
@options.starts_option
@options.seed_option
@options.threads_option
@options.cluster_option
@options.json_option
@options.output_option
@click.option("--trace", type=options.FILE, metavar="FILE", help="Write a line of JSON for each iteration.")
@options.plot_option
@options.quiet_option
@options.verbose_option
@click.pass_obj
def command(session: Session, **given: Any) -> int:
    """Solve one spec.

    The result goes to standard output and the log to standard error. SPEC, --start or a data file
    may be '-' for standard input. Options win over the spec's [solver] table.
    """
    from minimax_cli.cli.commands.solving import Request, run

    return run(session, Request(**given))
