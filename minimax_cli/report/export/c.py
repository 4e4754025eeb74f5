"""A function in C99, which needs only <math.h>, and <complex.h> if it is complex."""

import json
import math
import re

import numpy as np

from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export.c_library import COMPLEX_NAMES, HELPERS, in_type, is_reserved
from minimax_cli.report.export.code import (
    ATOM,
    INDENT,
    LOOSE,
    PRODUCT,
    SIGNS,
    SUM,
    CodeWriter,
    Fragment,
    wrapped,
)
from minimax_cli.report.export.formula import Formula, Function
from minimax_cli.report.export.identifiers import Identifiers, ascii_name
from minimax_cli.spec.errors import SpecError

OPERATORS = {"and": "&&", "or": "||"}
LOST = "A long double may hold fewer digits than these: 19 on x86, and 16 with some compilers."


class CWriter(CodeWriter):
    INFINITY = "INFINITY"
    NAN = "NAN"
    SUFFIX = "L"
    ENDING = ";"
    DECLARATION = "double "
    OPERATORS = OPERATORS
    HELPERS = HELPERS

    def __init__(self, function: Function) -> None:
        self._complex = function.is_complex or bool(function.complex_arguments)
        taken = COMPLEX_NAMES if self._complex else ()
        super().__init__(function, Identifiers(ascii_name, lambda name: is_reserved(name) or name in taken))

    def source(self) -> str:
        function = self.function
        definition = self._data() if function.is_data else self._definition()
        helpers, comment = self.helper_sources(), list(function.comment)
        if function.long:
            comment += [LOST] + ["jn works in doubles."] * any("jn(" in each for each in helpers)
        if function.long or function.single:
            type = "float" if function.single else "long double"
            definition, *helpers = (in_type(type, each, self._complex) for each in (definition, *helpers))
        includes = "#include <complex.h>\n" * self._complex + "#include <math.h>"
        return "\n\n".join([includes, *helpers, _comment(comment) + definition]) + "\n"

    def literal(self, value: float) -> Fragment:
        text = super().literal(value)
        if not (self.function.single and math.isfinite(value)):
            return text
        with np.errstate(all="ignore"):
            single = np.float32(value)
        if np.isinf(single) or (value and not single):
            message = (
                f"'{self.function.name}' holds the number {value:g}, which is beyond the range of a float."
            )
            raise SpecError(message, hint="Export it with --type double.")
        # These are the fewest digits that give this very float.
        return Fragment(f"{float(np.format_float_scientific(single))!r}f", text.binding)

    def primitive(self, name: str, template: str, parts: list[Fragment]) -> Fragment:
        text = super().primitive(name, template, parts)
        return Fragment(f"(float){text.text}") if self.function.single and name == "besselj" else text

    def _chain(self, formula: Formula) -> Fragment:
        """In floats, `x - pi` also takes what rounding left of pi, or it would have no digits near there."""
        text = super()._chain(formula)
        kinds = [part.kind for part in formula.parts]
        if not (self.function.single and formula.kind == "terms" and sorted(kinds) == ["argument", "number"]):
            return text
        place = kinds.index("number")
        constant = float(formula.parts[place].detail) * (-1 if formula.detail[place] else 1)
        rest = constant - float(np.float32(constant))
        if not abs(rest) >= np.finfo(np.float32).tiny:
            return text
        return Fragment(f"{text.text} {'+-'[rest < 0]} {self.literal(abs(rest)).text}", SUM)

    def _data(self) -> str:
        entries = [
            " + ".join(self.literal(part.detail).text for part in entry) + " * I" * self._complex
            for entry in self.function.known_entries()
        ]
        shape = self.function.shape
        lengths = "".join(f"[{length}]" for length in shape)
        left = f"const double{' complex' * self._complex} {self.name}{lengths} ="
        if not shape:
            return f"{left} {entries[0]};"
        return "\n".join([f"{left} {{", *self.nested_rows(entries, shape, "{}"), "};"])

    def _definition(self) -> str:
        function, body = self.function, self.function.body
        arguments = [
            f"const {self._type(argument)} *{name}"
            if argument in function.vectors
            else f"{self._type(argument)} {name}"
            for argument, name in self.arguments.items()
        ]
        returned = "double complex" if function.is_complex else "double"
        if body.kind == "array":
            result = self.names.like("result")
            ending = [f"{result}[{k}] = {self.write(entry).text};" for k, entry in enumerate(body.parts)]
            arguments, returned = [*arguments, f"{returned} {result}[{len(ending)}]"], "void"
        else:
            ending = [f"return {self.write(body).text};"]
        lines = []
        for constants, name in self.arrays.items():
            entries = (self.literal(value).text for value in constants.values.flat)
            lines += [f"static const double {name}[] = {{", *self.rows_of(entries), "};"]
        used = {formula.detail for formula in self.uses if formula.kind in ("argument", "element")}
        lines += [f"(void){name};" for argument, name in self.arguments.items() if argument not in used]
        lines += [*self.lines, *ending]
        heading = [f"{returned} {self.name}({', '.join(arguments) or 'void'})", "{"]
        return "\n".join([*heading, *(INDENT + line for line in lines), "}"])

    def _type(self, argument: str) -> str:
        return "double complex" if argument in self.function.complex_arguments else "double"

    def operation(self, formula: Formula, parts: list[Fragment]) -> Fragment:
        kind, listed = formula.kind, ", ".join(part.text for part in parts)
        if kind in ("real", "imag"):
            return Fragment(f"c{kind}({listed})")
        if kind == "complex":
            return Fragment(f"{parts[0].within(SUM)} + {parts[1].within(PRODUCT)} * I", SUM)
        if kind == "where":
            return Fragment("{} ? {} : {}".format(*(part.within(SUM) for part in parts)), LOOSE)
        if kind == "not":
            return Fragment(f"!{parts[0].within(ATOM)}", LOOSE)
        if kind == "entry":
            flat = parts[0]
            for position, length in zip(parts[1:], formula.detail.values.shape[1:], strict=True):
                flat = Fragment(f"{flat.within(PRODUCT)} * {length} + {position.within(PRODUCT)}", SUM)
            return Fragment(f"{self.helper(kind)}({self.array(formula.detail)}, {flat.text})")
        if kind == "element":
            whole = formula.parts[0].whole
            offset = f"lround({listed}) - 1" if whole is None else whole - 1
            return Fragment(f"{self.arguments[formula.detail]}[{offset}]")
        if kind == "power":
            return Fragment(f"pow({listed})")
        if (template := PRIMITIVES[kind].c) is None:
            hint = "Export it with --language python or latex, or export a fitted approximation of it."
            message = f"C has no function {kind}, so '{self.function.name}' cannot be exported to C."
            raise SpecError(message, self.function.places[kind], hint)
        return self.primitive(kind, template, parts)

    def series(
        self, helper: str, argument: Fragment, coefficients: list[Fragment], constant: bool
    ) -> Fragment:
        name = self.names.numbered("c")
        rows = self.rows_of(coefficient.text for coefficient in coefficients)
        self.lines += [f"{'static ' * constant}const double {name}[] = {{", *rows, "};"]
        return Fragment(f"{helper}({name}, {len(coefficients) - 1}, {argument.text})")

    def loop(self, counter: str, ends: tuple[Formula, ...], total: str, operator: str, body: Formula) -> None:
        first, last = (self.write(end).text if end.constant else f"rint({self.named(end)})" for end in ends)
        steps, value = self.block(body)
        if self.function.single:  # A float stops counting at 2^24.
            count = self.names.like(f"{counter}_count")
            self.lines.append(f"for (long {count} = 0; {first} + (float){count} <= {last}; {count}++) {{")
            steps[:0] = [f"{INDENT}float {counter} = {first} + (float){count};", f"{INDENT}(void){counter};"]
        else:
            self.lines.append(f"for (double {counter} = {first}; {counter} <= {last}; {counter}++) {{")
        self.lines += steps
        update = (
            f"{SIGNS[operator]}= {value.text}"
            if operator in SIGNS
            else f"= {self.helper(operator)}({total}, {value.text})"
        )
        self.lines += [f"{INDENT}{total} {update};", "}"]


def _comment(lines: list[str]) -> str:
    """In ASCII, with nothing that would end the comment, nest one or make a trigraph."""
    escaped = (json.dumps(line)[1:-1].replace('\\"', '"') for line in lines)
    safe = [re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line) for line in escaped]
    return "/* " + "\n * ".join(wrapped(safe, len("/*  */"))) + " */\n" if safe else ""
