"""`minimax init`."""

import shlex

import click

from minimax_cli.cli import flags
from minimax_cli.cli.session import SUCCESS, Session
from minimax_cli.spec.errors import SpecError

TEMPLATES = ("fit", "approximation", "filter", "general")
_SAVING = "The spec is printed, so save it with '>', as in 'minimax init fit > new.toml'."


class Template(click.Choice[str]):
    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if "." in value and not (ctx and ctx.resilient_parsing):
            hint = f"For a spec that fits a data file, run 'minimax init fit {shlex.quote(value)}'."
            hint = _SAVING if value.endswith(".toml") else hint
            raise SpecError(f"'{value}' is not a template. They are {', '.join(TEMPLATES)}.", hint=hint)
        return super().convert(value, param, ctx)


@click.command("init")
@click.argument(
    "template", type=Template(TEMPLATES, case_sensitive=False), default="general", metavar="[TEMPLATE]"
)
@click.argument("file", type=flags.FILE, required=False)
@click.pass_obj
def command(session: Session, template: str, file: str | None) -> int:
    """Print a commented starter spec.

    Each one solves as printed. Save it with `minimax init fit > fit.toml`, then edit it.

    \b
    TEMPLATE is one of:
      fit            a model fitted to measured data, or to the columns of FILE
      approximation  a function approximated on an interval
      filter         an equiripple filter
      general        any problem, with bounds and constraints (the default)
    """
    if file is not None:
        if file.endswith(".toml"):
            raise SpecError(f"FILE is the data to fit, and '{file}' names a spec.", hint=_SAVING)
        if template != "fit":
            raise SpecError(f"The template '{template}' takes no file.", hint="Only 'fit' does.")
        from minimax_cli.shortcuts.file_fit import fit_spec

        session.print_source(fit_spec(file))
        return SUCCESS
    from importlib.resources import files

    session.out.write_bytes((files("minimax_cli") / "templates" / f"{template}.toml").read_bytes())
    return SUCCESS
