"""`minimax init`."""

import click

from minimax_cli.cli.session import SUCCESS, Session

TEMPLATES = ("fit", "approximation", "filter", "general")


@click.command("init")
@click.argument(
    "template", type=click.Choice(TEMPLATES, case_sensitive=False), default="general", metavar="[TEMPLATE]"
)
@click.pass_obj
def command(session: Session, template: str) -> int:
    """Print a commented starter spec.

    Each one solves as printed. Save it with `minimax init fit > fit.toml`, then edit it.

    \b
    TEMPLATE is one of:
      fit            a model fitted to measured data
      approximation  a function approximated on an interval
      filter         an equiripple filter
      general        any problem, with bounds and constraints (the default)
    """
    from importlib.resources import files

    session.out.write_bytes((files("minimax_cli") / "templates" / f"{template}.toml").read_bytes())
    return SUCCESS
