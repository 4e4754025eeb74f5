"""The commands. Their modules import numpy and sympy only inside functions, to keep the help quick."""

import click

from minimax_cli import __version__
from minimax_cli.cli.group import Commands

EPILOG = """\b
To begin:
  minimax approx 'log(x)' 1 2 --error 1e-9
  minimax init > problem.toml
  minimax solve problem.toml
"""


@click.group(
    "minimax",
    cls=Commands,
    epilog=EPILOG,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
@click.version_option(__version__, "--version", message="minimax %(version)s")
def main() -> None:
    """Minimise the largest of many smooth functions, written as formulas in a TOML file."""
