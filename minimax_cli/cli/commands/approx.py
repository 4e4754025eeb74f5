"""`minimax approx`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from minimax_cli.cli import flags
from minimax_cli.cli.grouped_help import GroupedCommand
from minimax_cli.cli.session import SUCCESS, Session
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.cli.output.delivery import Outcome
    from minimax_cli.cli.solving import Solving
    from minimax_cli.shortcuts.approximation import Approximation, Degree
    from minimax_cli.shortcuts.least_value import Trial

EPILOG = """\b
Examples:
  minimax approx 'log(x)' 1 2 --error 1e-9
  minimax approx 'exp(x)' -1 1 --degree 4/4 --relative --plot error.png
  minimax approx 'atan(x)' 0 1 --odd --degree 13 --format float32 --language c
"""


@dataclass(frozen=True)
class ApproxArguments:
    formula: str
    lower: str
    upper: str
    degree: str | None
    error: float | None
    odd: bool
    even: bool
    relative: bool
    format: str | None
    form: str
    starts: int | None
    precision: int | None
    prove: bool | None
    time_limit: float | None
    language: str | None
    type: str | None
    name: str | None
    spec: bool
    as_json: bool
    output: str | None
    plot: str | None
    quiet: bool
    verbose: bool


class SignedArguments(GroupedCommand):
    """An argument may start with a minus, as `-pi/4` and `-log(x)` do, unless it is all short options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        with_value = {flag for option in known if not option.is_flag for flag in option.opts}
        letters = "".join(flag[1] for option in known for flag in option.opts if len(flag) == 2)
        options: list[str] = []
        arguments: list[str] = []
        words = iter(args)
        for word in words:
            if word == "--":
                arguments += words
            elif word.startswith("--") or re.fullmatch(f"-[{letters}]+", word):
                options.append(word)
                if (word if word.startswith("--") else f"-{word[-1]}") in with_value:
                    if (value := next(words, None)) is None:
                        return super().parse_args(ctx, options)  # It says that the value is missing.
                    options.append(value)
            else:
                arguments.append(word)
        return super().parse_args(ctx, [*options, "--", *arguments])


@click.command("approx", cls=SignedArguments, epilog=EPILOG)
@click.argument("formula")
@click.argument("lower")
@click.argument("upper")
@click.option("--degree", metavar="N|M/N", help="Of a polynomial, or of a numerator and a denominator.")
@flags.error_option("Find the least degree with at most this error, up to any --degree.")
@click.option("--odd", is_flag=True, help="Use only odd powers.")
@click.option("--even", is_flag=True, help="Use only even powers.")
@click.option("--relative", is_flag=True, help="Minimise the relative error.")
@click.option(
    "--format",
    metavar="NAME",
    help="Hold the coefficients to float16, bfloat16, float32, float64, integer or fixedN.",
)
@click.option(
    "--form",
    type=click.Choice(["auto", "powers", "shifted", "chebyshev"], case_sensitive=False),
    default="auto",
    metavar="NAME",
    help="powers, shifted or chebyshev.  [default: auto, the simplest that keeps its digits]",
)
@flags.starts_option
@flags.precision_option
@flags.prove_option
@flags.time_limit_option
@click.option(
    "--language",
    type=click.Choice(["c", "python", "latex"], case_sensitive=False),
    metavar="NAME",
    help="Print the function in c, python or latex. The summary then goes to standard error.",
)
@click.option(
    "--type",
    type=click.Choice(["float", "double"], case_sensitive=False),
    metavar="NAME",
    help="float or double, in C. float implies --format float32, and the reverse.",
)
@click.option("--name", metavar="NAME", help="The function's name.  [default: model]")
@click.option("--spec", is_flag=True, help="Print the spec, to edit and solve.")
@flags.json_option
@flags.output_option
@flags.plot_option
@flags.quiet_option
@flags.verbose_option
@click.pass_obj
def command(session: Session, **given: Any) -> int:
    """Approximate a function on an interval.

    Finds the polynomial or rational function whose worst error from FORMULA, between LOWER and UPPER,
    is least. Give --degree or --error. The formula has one variable, of any name. An end may be an
    expression such as -pi/4, or inf.
    """
    return _run(session, ApproxArguments(**given))


def _run(session: Session, arguments: ApproxArguments) -> int:
    from minimax_cli.cli.inputs import import_solver
    from minimax_cli.cli.output.files import check_outputs, is_standard_output

    session.wants_json = arguments.as_json or is_standard_output(arguments.output)
    _check_choices(arguments, session.wants_json)
    check_outputs({"--output": arguments.output, "--plot": arguments.plot})
    import_solver()
    from minimax_cli.api import load_input
    from minimax_cli.cli.output.delivery import Delivery
    from minimax_cli.cli.output.recorders import PlotRecorder
    from minimax_cli.cli.solving import Solving
    from minimax_cli.shortcuts.approximation import Approximation, Degree, Wishes
    from minimax_cli.shortcuts.target import Target

    asked = None if arguments.degree is None else Degree.parse(arguments.degree)
    symmetry = "odd" if arguments.odd else "even" if arguments.even else None
    wishes = Wishes(
        symmetry,
        arguments.relative,
        # Coefficients that are chosen as floats do better than doubles that are rounded.
        arguments.format or ("float32" if arguments.type == "float" else None),
        arguments.form,
        arguments.name,
        arguments.precision,
        arguments.starts,
    )
    approximation = Approximation(Target(arguments.formula, arguments.lower, arguments.upper), wishes)
    if arguments.spec and asked and arguments.error is None and not (arguments.output or arguments.plot):
        checked = load_input(approximation.spec(approximation.degree(asked)))
        session.warn(approximation.warnings)
        session.print_source(checked.given.source().text)
        return SUCCESS
    plot = PlotRecorder.asked(session, arguments.plot, show=None)
    delivery = Delivery(session, arguments.output, None, arguments.quiet, arguments.verbose)
    if arguments.spec:
        delivery.product = lambda outcome: outcome.loaded.given.source().text
    elif arguments.language is not None:
        delivery.product = lambda outcome: _code(session, outcome, approximation, arguments)
    solving = Solving(session, delivery, plot, {"prove": arguments.prove, "time_limit": arguments.time_limit})
    return solving.run(lambda: _find(solving, approximation, asked, arguments.error))


def _check_choices(arguments: ApproxArguments, wants_json: bool) -> None:
    if arguments.degree is None and arguments.error is None:
        raise SpecError(
            "Give --degree or --error.", hint="For example --degree 5, --degree 4/4 or --error 1e-9."
        )
    if arguments.error is not None and arguments.error <= 0:
        raise SpecError("--error must be above zero.")
    if arguments.odd and arguments.even:
        raise SpecError("Give only one of --odd and --even.")
    if arguments.type is not None and arguments.language != "c":
        raise SpecError("--type applies only with --language c.")
    if wants_json + arguments.spec + (arguments.language is not None) > 1:
        raise SpecError(
            "Only one of the JSON, --language and --spec may go to standard output.",
            hint="--output FILE saves the JSON as well.",
        )


def _find(
    solving: Solving, approximation: Approximation, asked: Degree | None, error: float | None
) -> Outcome:
    """Each degree is solved from its spec's own start, so that the spec gives the same result again."""
    from minimax_cli.api import load_input
    from minimax_cli.cli.output.delivery import Outcome
    from minimax_cli.solver.result import FINISHED

    def attempt(degree: Degree, _: Trial | None) -> Trial:
        trial = solving.trial(load_input(approximation.spec(degree)))
        return replace(trial, result=approximation.checked(trial.result))

    if asked is not None and error is None:
        degree = approximation.degree(asked)
        loaded = load_input(approximation.spec(degree))
        result = approximation.checked(solving.once(loaded))
    else:
        assert error is not None
        degrees = approximation.degrees(asked)
        only_polynomials = asked is None and not degrees[-1].below
        advice = "A rational function may do, as with --degree 16/16." if only_polynomials else ""
        least = solving.least("degree", degrees, error, attempt, advice)
        degree, loaded, result = least.value, least.trial.loaded, least.trial.result
    warnings = approximation.float_rounding(result.objective) if result.status in FINISHED else []
    formula = approximation.equation(degree)
    numerator, bar, denominator = formula.partition(" / ")
    facts = {"degree": str(degree), "form": numerator}
    if bar:
        facts[""] = f"/ {denominator}"  # on a line of its own, with no label
    return Outcome(
        loaded,
        replace(result, warnings=[*approximation.warnings, *result.warnings, *warnings]),
        facts,
        {"degree": degree.above, "denominator_degree": degree.below, "form": formula},
    )


def _code(
    session: Session, outcome: Outcome, approximation: Approximation, arguments: ApproxArguments
) -> str:
    from minimax_cli.report.export.job import WITHIN_FLOAT, export_result

    language, c_type = str(arguments.language), arguments.type
    exported = export_result(outcome.loaded, outcome.result, approximation.name, language, c_type)
    session.warn(exported.warnings)
    if language != "latex":
        in_float = c_type == "float" or (language == "c" and not c_type and arguments.format in WITHIN_FLOAT)
        session.warn(approximation.overflow(outcome.result, in_float))
    return exported.source
