"""The arguments and options that several commands share."""

import math
import re
from typing import Any

import click

# Files are opened by those who read them, whose errors say more. The type is for shell completion.
FILE = click.Path(readable=False, allow_dash=True)

# Written out, as the solver's own list would cost the help its quick start.
METHODS = "auto, assf, ssf, spf, taf, asaf, af, slsqp or ipopt"


class Count(click.ParamType):
    """A whole number, which may be written like `1e6`."""

    name = "integer"

    def __init__(self, least: int) -> None:
        self.least = least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number: float = int(value) if str(value).isdecimal() else float(value)
        except ValueError:
            number = math.nan
        if not (number >= self.least and number % 1 == 0):
            self.fail(f"'{value}' is not a whole number of at least {self.least}.", param, ctx)
        return int(number)


class Finite(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if power := re.fullmatch(r"(?:2\^|2\*\*|0x1p)(-?[0-9]{1,3})", str(value)):
            return 2.0 ** int(power[1])
        number: float = click.FLOAT.convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"'{value}' is not a finite number.", param, ctx)
        return number


def error_option(text: str) -> Any:
    return click.option("--error", type=Finite(), metavar="NUMBER", help=text)


def assignments(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable NAME=VALUE option. A later value of a name wins."""
    values = {}
    for text in given:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise click.BadParameter(f"'{text}' does not have the form {option.metavar}.", context, option)
        values[name] = value
    return values


def complete_method(context: click.Context, option: click.Parameter, typed: str) -> list[str]:
    from minimax_cli.solver.options import METHOD_NAMES

    return [name for name in METHOD_NAMES if name.startswith(typed)]


def _assignment_option(flag: str, name: str, metavar: str, text: str) -> Any:
    return click.option(flag, name, metavar=metavar, multiple=True, callback=assignments, help=text)


spec_argument = click.argument("spec", type=FILE)
set_option = _assignment_option("--set", "parameters", "NAME=VALUE", "Override a parameter of the spec.")
data_option = _assignment_option("--data", "data", "NAME=FILE", "Read a data entry from another file.")
constants_option = _assignment_option("--option", "constants", "NAME=VALUE", "Set a constant of the method.")
start_option = click.option(
    "--start", type=FILE, metavar="RESULT.json", help="Take the variables from an earlier JSON result."
)
tol_option = click.option(
    "--tol", type=float, metavar="NUMBER", help="Relative accuracy to seek.  [default: 1e-9]"
)
max_iter_option = click.option("--max-iter", type=Count(0), metavar="N", help="Stop after N iterations.")
time_limit_option = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop after this long and a last scan."
)
starts_option = click.option("--starts", type=Count(1), metavar="N", help="Try N starts and report the best.")
seed_option = click.option("--seed", type=Count(0), metavar="N", help="Seed of the starts.  [default: 0]")
precision_option = click.option(
    "--precision", type=Count(0), metavar="BITS", help="Give the variables this many bits, 53 to 2048."
)
prove_option = click.option(
    "--prove/--no-prove",
    default=None,
    help="Prove the bound at any cost, or not at all.  [default: if cheap]",
)
threads_option = click.option(
    "--threads", type=Count(1), metavar="N", help="Cores to use.  [default: all of them]"
)
cluster_option = click.option(
    "--cluster", metavar="ADDRESS", help="Use a Dask cluster: 'local' or tcp://HOST:PORT."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, not a readable summary.")
output_option = click.option("-o", "--output", type=FILE, metavar="FILE", help="Write the JSON to a file.")
plot_option = click.option("--plot", type=FILE, metavar="FILE", help="Draw the error as PNG, SVG or PDF.")
show_option = click.option("--show", metavar="NAME", help="Draw this shorthand above the error.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no log and no progress.")
verbose_option = click.option("-v", "--verbose", is_flag=True, help="Show everything, at full precision.")
