"""`minimax bench`."""

from typing import Any

import click

from minimax_cli.cli import options
from minimax_cli.cli.session import Session


@click.command("bench")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--method",
    "methods",
    metavar="NAMES",
    multiple=True,
    shell_complete=options.complete_method,
    help="The methods to compare, as a,b or all.  [default: auto]",
)
@click.option(
    "--set",
    "parameters",
    metavar="NAME=VALUES",
    multiple=True,
    callback=options.assignments,
    help="Sweep a parameter, as q=1e5,1e6, in the specs that have it.",
)
@options.data_option
@options.constants_option
@options.tol_option
@options.max_iter_option
@click.option("--time-limit", type=float, metavar="SECONDS", help="Limit each solve.  [default: 300]")
@options.starts_option
@options.seed_option
@click.option("--repeat", type=options.Count(1), default=1, metavar="N", help="Time the fastest of N solves.")
@click.option("--jobs", type=options.Count(1), metavar="N", help="Do N runs at a time.  [default: 1]")
@options.threads_option
@options.cluster_option
@options.json_option
@click.option("--csv", type=options.FILE, metavar="FILE", help="Write a row for each run as CSV.")
@click.option(
    "--plot", type=options.FILE, metavar="FILE", help="Draw performance profiles as PNG, SVG or PDF."
)
@options.quiet_option
@options.verbose_option
@click.pass_obj
def command(session: Session, **given: Any) -> int:
    """Compare methods and check specs against references.

    Solves every spec in the files and folders by each method, and judges each result by the true
    maximum at its point. A run that crashes, hangs or runs out of memory is one failed row.
    """
    from minimax_cli.cli.commands.benchmarking import Request, run

    return run(session, Request(**given))
