"""The spec that `minimax approx` writes for a target, at any degree."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from minimax_cli.number_formats import FLOAT64, FORMAT_WORDING, likely_meaning, parse_format
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.shortcuts.basis import Basis, WeightedSamples, choose_basis
from minimax_cli.shortcuts.spec_text import number_text, shifted, toml_string, unused_name
from minimax_cli.shortcuts.target import Target, Zero
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.syntax.tokens import NAME, normal_name
from minimax_cli.spec.syntax.vocabulary import KEYWORDS

# Without --degree, --error gives up here. Past these a solve takes minutes.
MOST_POLYNOMIAL, MOST_RATIONAL = 200, 16
_USELESS = 0.999  # a relative error
# The slopes of a relative error are inverse to the target's size, and the solver squares them.
_MOST_OCTAVES = 300
_WORDS_OF_THE_SPEC = {"abs", "sum", "floor", "factorial", "interval", "chebyshev", "pi"}


@dataclass(frozen=True)
class Degree:
    """Of the numerator and the denominator, in the target's variable. A polynomial's denominator has 0."""

    above: int
    below: int = 0

    @staticmethod
    def parse(text: str) -> "Degree":
        if not (match := re.fullmatch(r"\s*([0-9]{1,4})\s*(?:/\s*([0-9]{1,4})\s*)?", text)):
            hint = "Give 5 for a polynomial, or 4/4 for a rational function. --error finds the least degree."
            if re.fullmatch(r"[0-9]+\.\.[0-9]+", text):
                hint = (
                    "To sweep the degree, save the --spec of the highest, and run "
                    f"'minimax bench SPEC --set degree={text}'. --error finds the least degree."
                )
            raise SpecError(f"'{text}' is not a degree.", hint=hint)
        return Degree(int(match[1]), int(match[2] or 0))

    def __str__(self) -> str:
        return f"{self.above}/{self.below}" if self.below else str(self.above)


@dataclass(frozen=True)
class Wishes:
    """The options of `minimax approx` that shape its spec."""

    symmetry: str | None = None  # "odd" or "even"
    relative: bool = False
    format: str | None = None
    form: str = "auto"
    name: str | None = None
    precision: int | None = None
    starts: int | None = None


class Approximation:
    """The model is a factor that holds the zeros it must have, times a polynomial or a ratio of two.

    These are in u, which is the target's variable or, with a symmetry, its square.
    """

    def __init__(self, target: Target, wishes: Wishes) -> None:
        self._target, self._wishes = target, wishes
        self._numbers = parse_format(wishes.format or "float64") or _refuse_format(str(wishes.format))
        self._power = 2 if wishes.symmetry else 1
        # A denominator of odd degree has a zero somewhere on the whole line.
        self._step = 2 if -target.lower == target.upper == math.inf else self._power
        self.name = self._checked_name()
        self._index = self._unused("j" if "k" in target.names else "k")
        self.warnings = self._check_symmetry()
        if target.has_two_limits:
            self.warnings.append(
                f"{target.formula} has different limits at -inf and inf, and a rational function has only "
                "one. Approximate it on each half line."
            )
        self._is_finite = False
        self._zeros = self._required_zeros()
        self._exponent = self._outer_exponent()
        self._factor_degree = sum(zero.order * (self._power if zero.value else 1) for zero in self._zeros)

    def degree(self, asked: Degree) -> Degree:
        """The highest that the model can have, within the one asked for."""
        if asked.above < self._factor_degree:
            places = ", ".join(f"{self._target.variable} = {zero.text}" for zero in self._zeros)
            raise SpecError(
                f"The degree must be at least {self._factor_degree}, for the model to be zero at {places}."
            )
        target = self._target
        below = asked.below - asked.below % self._step
        if not target.bounded and asked.above > below == 0:
            enough = asked.above + asked.above % self._step
            raise SpecError(
                "A polynomial has no bound on an infinite interval.",
                hint=f"Take a rational function, as in --degree {asked.above}/{enough}.",
            )
        # Higher powers would need coefficients of exactly zero.
        above = (
            asked.above
            if target.bounded or target.grows
            else max(min(asked.above, below), self._factor_degree)
        )
        return Degree(above - (above - self._factor_degree) % self._power, below)

    def degrees(self, most: Degree | None) -> list[Degree]:
        """Those among which `--error` looks, ascending. A rational function's two go up together."""
        default = Degree(MOST_POLYNOMIAL) if self._target.bounded else Degree(MOST_RATIONAL, MOST_RATIONAL)
        top = self.degree(most or default)
        room = min(top.above - self._factor_degree, top.below - self._step if top.below else top.above)
        drops = reversed(range(0, room + 1, self._step))
        return [Degree(top.above - drop, top.below and top.below - drop) for drop in drops]

    def checked(self, result: Result) -> Result:
        """A proven bound shows that the target is finite, except that a pole gives a relative error of 1."""
        is_useless = self._wishes.relative and (result.objective or 0.0) > _USELESS
        is_doubtful = result.proven_bound is None or is_useless
        if is_doubtful and result.status != "interrupted" and not self._is_finite:
            self._target.check_finite(at_infinity=result.status == "error")
            self._is_finite = True
        if is_useless:
            warning = "Zero has a relative error of 1 too. Raise the degree, or take a shorter interval."
            return replace(result, warnings=[*result.warnings, warning])
        return result

    def float_rounding(self, objective: float | None) -> list[str]:
        """A warning if arithmetic in the coefficients' own format would hide the error."""
        if self._wishes.format is None or self._numbers.fixed_point or objective is None:
            return []
        sizes = np.abs(self._target.values[np.isfinite(self._target.values)])
        rounding = 2.0**-self._numbers.digits * (1.0 if self._wishes.relative else sizes.max())
        if not objective < rounding:
            return []
        return [
            "The error is that of exact arithmetic on these coefficients. Rounding the function's value to "
            f"{self._wishes.format} can alone add about {rounding:.0e}."
        ]

    def overflow(self, result: Result, in_float: bool) -> list[str]:
        """A warning for code on an infinite interval, whose two polynomials end as inf/inf."""
        if self._target.bounded or (below := result.variables.get(self._unused("q"))) is None:
            return []
        above = result.variables[self._unused("p")]
        degree = max(self._factor_degree + self._power * (len(above) - 1), self._power * len(below))
        largest = float(np.finfo(np.float32 if in_float else np.float64).max)
        reach = (largest / max(np.abs(result.x).max(), 1.0)) ** (1 / degree)
        return [
            f"The code's powers can overflow beyond about |{self._target.variable}| = {reach:.0e}. "
            "Treat larger arguments separately."
        ]

    def spec(self, degree: Degree) -> SpecInput:
        target, wishes, x = self._target, self._wishes, self._target.variable
        function = self._unused("target")
        error = f"{self.name}({x})" + (f"/{function}({x}) - 1" if wishes.relative else f" - {function}({x})")
        ends = f"{target.lower_text}, {target.upper_text}"
        held = f', format = "{wishes.format}"' if wishes.format else ""
        parts = self._parts(degree)
        lines = [f"name = {toml_string(target.formula)}", "", "[parameters]"]
        lines += [f"{part.parameter} = {part.degree}" for part in parts]
        lines += ["", "[variables]"]
        lines += [
            f'{part.variable} = {{ for = "{part.clause}", start = {part.start}{held} }}' for part in parts
        ]
        lines += ["", "[define]", f"{toml_string(f'{function}({x})')} = {toml_string(target.formula)}"]
        lines += [f"{toml_string(f'{self.name}({x})')} = {toml_string(self._model(degree))}"]
        lines += ["", "[[components]]", f"expr = {toml_string(f'abs({error})')}"]
        lines += [f"for = {toml_string(f'{x} in interval({ends})')}"]
        settings = {"precision": wishes.precision, "starts": wishes.starts}
        if chosen := [f"{name} = {value}" for name, value in settings.items() if value is not None]:
            lines += ["", "[solver]", *chosen]
        return SpecInput("\n".join(lines) + "\n", "<spec>", Path.cwd())

    def equation(self, degree: Degree) -> str:
        """The model for a reader who has not got the spec, and so needs numbers for its parameters."""
        return f"{self.name}({self._target.variable}) = {self._model(degree, counted=True)}"

    def _model(self, degree: Degree, counted: bool = False) -> str:
        term = self._term(self._basis(degree))
        above, *below = (
            f"sum({part.variable}[{self._index}]*{term} for {part.counted if counted else part.clause})"
            for part in self._parts(degree)
        )
        factors = [f"2^{self._exponent}"] * bool(self._exponent) + [*map(self._factor, self._zeros), above]
        return "*".join(factors) + "".join(f" / (1 + {each})" for each in below)

    def _outer_exponent(self) -> int:
        """Of a power of two that takes a huge or tiny size out of the coefficients, or else 0."""
        middle = int(np.median(np.frexp(self._target.values)[1]))
        return middle if self._wishes.relative and abs(middle) > _MOST_OCTAVES else 0

    def _parts(self, degree: Degree) -> list["_Polynomial"]:
        def part(variable: str, parameter: str, value: int, first: int, spent: int) -> _Polynomial:
            last = parameter = self._unused(parameter)
            last = f"({last} - {spent})" if spent else last
            last = f"floor({last}/2)" if self._power == 2 else last
            start = f"{self._index} in {first}.."
            count = (value - spent) // self._power
            return _Polynomial(self._unused(variable), parameter, value, start + last, f"{start}{count}")

        if not degree.below:
            return [part("c", "degree", degree.above, 0, self._factor_degree)]
        below = part("q", "n", degree.below, 1, 0)
        if not self._target.bounded:
            below = replace(below, start=toml_string(self._growing_denominator()))
        return [part("p", "m", degree.above, 0, self._factor_degree), below]

    def _growing_denominator(self) -> str:
        """A start that has its full degree and no zero, so that the model is finite at infinity.

        It is the series of exp(|u|), or of cosh(u) on the whole line.
        """
        k = self._index
        if self._power == 2 or math.isfinite(self._target.lower):
            return f"1/factorial({k})"
        return (
            f"(-1)^{k}/factorial({k})"
            if math.isfinite(self._target.upper)
            else f"(1 + (-1)^{k})/2/factorial({k})"
        )

    def _factor(self, zero: Zero) -> str:
        x, text = self._target.variable, zero.text
        text = text if re.fullmatch(r"[\w.*/]+", text) else f"({text})"
        # A difference of squares would lose its digits beside the zero.
        bases = [f"({x} {sign} {text})" for sign in "-+"[: self._power]] if zero.value else [x]
        return "*".join(base if zero.order == 1 else f"{base}^{zero.order}" for base in bases)

    def _term(self, basis: Basis) -> str:
        x, k = self._target.variable, self._index
        if basis == Basis():
            return f"{x}^(2*{k})" if self._power == 2 else f"{x}^{k}"
        argument = f"{x}^2" if self._power == 2 else x
        if basis.centre:
            argument = shifted(argument, basis.centre)
        if basis.scale != 1:
            argument = f"({argument}/{number_text(basis.scale)})"
        if basis.chebyshev:
            return f"chebyshev({k}, {argument[1:-1] if argument.startswith('(') else argument})"
        return f"{argument}^{k}"

    def _basis(self, degree: Degree) -> Basis:
        target, form = self._target, self._wishes.form
        ends = [target.lower, target.upper]
        if self._power == 2:
            squares = sorted(end * end for end in ends)
            ends = [0.0 if target.lower < 0 < target.upper else squares[0], squares[1]]
        if not math.isfinite(ends[1] - ends[0]):
            if form == "chebyshev":
                raise SpecError("Chebyshev polynomials need a finite interval.")
            return Basis() if form == "powers" else Basis(next(filter(math.isfinite, ends), 0.0))
        x, factor = target.points, np.ones(len(target.points))
        with np.errstate(all="ignore"):
            for zero in self._zeros:
                factor *= (x**self._power - zero.value**self._power if zero.value else x) ** zero.order
            values = np.ldexp(target.values, -self._exponent) / factor
            weights = np.abs(1 / values if self._wishes.relative else factor)
        known = np.isfinite(values) & np.isfinite(weights)
        samples = WeightedSamples(ends[0], ends[1], x[known] ** self._power, values[known], weights[known])
        degrees = ((degree.above - self._factor_degree) // self._power, degree.below // self._power)
        return choose_basis(samples, degrees, FLOAT64 if self._wishes.precision else self._numbers, form)

    def _required_zeros(self) -> list[Zero]:
        """A relative error is finite only if the model vanishes with the target. An odd one does at 0."""
        zeros = self._target.zeros() if self._wishes.relative else []
        if self._wishes.symmetry is None:
            return zeros
        by_size = {abs(zero.value): zero for zero in zeros}
        order = by_size.pop(0.0).order if 0.0 in by_size else 0
        order += (order + (self._wishes.symmetry == "odd")) % 2
        return [Zero("0", 0.0, order)] * (order > 0) + list(by_size.values())

    def _check_symmetry(self) -> list[str]:
        """On one side of zero such a model is a fair choice for any target. Across zero it is useless."""
        target, symmetry = self._target, self._wishes.symmetry
        if symmetry is None or (fault := target.asymmetry(symmetry == "odd")) is None:
            return []
        other = "even" if symmetry == "odd" else "odd"
        hint = (
            f"Leave out --{symmetry}."
            if target.asymmetry(other == "odd")
            else f"It is {other}: use --{other}."
        )
        if target.lower < 0 < target.upper:
            raise SpecError(fault, hint=hint)
        return [f"{fault} {hint}"]

    def _checked_name(self) -> str:
        taken = self._target.names | _WORDS_OF_THE_SPEC | KEYWORDS
        if self._wishes.name is None:
            return unused_name("model", taken)
        name = normal_name(self._wishes.name)
        if not NAME.fullmatch(name):
            raise SpecError(f"--name '{name}' is not a name.", hint="Use letters, digits and underscores.")
        if name in taken:
            hint = f"Choose another, such as {unused_name(f'{name}_approx', taken)}."
            raise SpecError(f"--name '{name}' already has a meaning in the formulas.", hint=hint)
        return name

    def _unused(self, name: str) -> str:
        return unused_name(name, self._target.names | {self.name})


@dataclass(frozen=True)
class _Polynomial:
    """A numerator or a denominator, in the spec's words."""

    variable: str
    parameter: str
    degree: int
    clause: str
    counted: str  # the clause, with a number for its end
    start: str = "0"


def _refuse_format(name: str) -> NoReturn:
    meaning = likely_meaning(name)
    hint = f"Did you mean {meaning}?" if meaning else f"The formats are {FORMAT_WORDING}."
    raise SpecError(f"Unknown format '{name}'.", hint=hint)
