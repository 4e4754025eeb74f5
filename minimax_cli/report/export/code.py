"""What writing C and writing Python have in common: expressions, and the steps between them."""

import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from minimax_cli.model.lowering.clauses import NEUTRAL
from minimax_cli.model.numeric.operations import CONDITIONS
from minimax_cli.report.export.formula import (
    REDUCTIONS,
    Constants,
    Formula,
    Function,
    count_uses,
    is_negative,
)
from minimax_cli.report.export.identifiers import Identifiers

LOOSE, SUM, PRODUCT, ATOM = range(4)  # how tightly a piece of text binds
COLUMNS = 80  # of comments and of the rows of arrays
WIDTH = 88  # a longer expression is split into steps
HIGHEST_PRODUCT = 64  # whole powers up to this are multiplied out
INDENT = "    "
SIGNS = {"sum": "+", "prod": "*"}


class Fragment(NamedTuple):
    """A piece of source text, with the precedence of its outermost operator."""

    text: str
    binding: int = ATOM

    def within(self, binding: int) -> str:
        """The text as an operand that must bind at least this tightly, in brackets if need be."""
        return self.text if self.binding >= binding else f"({self.text})"


def fill(template: str, parts: list[Fragment], bracketed: Callable[[Fragment], str]) -> str:
    """A primitive's template with its arguments in place of each # and @."""
    waiting = iter(parts)
    return re.sub(
        "[#@]", lambda slot: next(waiting).text if slot[0] == "#" else bracketed(next(waiting)), template
    )


def wrapped(lines: Iterable[str], margin: int, hanging: str = "  ") -> list[str]:
    """The lines broken at spaces, so that they leave `margin` columns free."""
    wrapper = textwrap.TextWrapper(
        COLUMNS - margin, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )
    return [row for line in lines for row in wrapper.wrap(line)]


class CodeWriter(ABC):
    """Writes a formula as a sequence of assignments.

    Both branches of a `where` may be computed before the choice. That is safe, as a step outside its domain
    gives NaN and does not fail.
    """

    INFINITY: str
    NAN: str
    SUFFIX = ""  # of a number with more digits than a double
    ENDING: str  # of a statement
    DECLARATION: str  # before a new local number
    OPERATORS: dict[str, str]  # for "and" and "or"
    HELPERS: dict[str, str]  # the source of each, with NAME for its name

    def __init__(self, function: Function, names: Identifiers) -> None:
        self.function = function
        self.names = names
        self.name = names.like(function.name)
        self.arguments = {argument: names.like(argument) for argument in function.arguments}
        self.uses = count_uses(function.body)
        self.lines: list[str] = []
        self.arrays: dict[Constants, str] = {}
        self._helpers: dict[str, str] = {}
        self._known: dict[Formula | tuple[str, int], Fragment] = {}

    @abstractmethod
    def source(self) -> str: ...

    @abstractmethod
    def operation(self, formula: Formula, parts: list[Fragment]) -> Fragment:
        """Write an operation that the languages spell in different ways."""

    @abstractmethod
    def series(
        self, helper: str, argument: Fragment, coefficients: list[Fragment], constant: bool
    ) -> Fragment: ...

    @abstractmethod
    def loop(self, counter: str, ends: tuple[Formula, ...], total: str, operator: str, body: Formula) -> None:
        """`operator` is "sum", "prod", "max" or "min"."""

    def helper(self, kind: str) -> str:
        """The name of a helper function. It starts with the export's name, so exports can share a file."""
        if kind not in self._helpers:
            self._helpers[kind] = self.names.like(f"{self.name.rstrip('_')}_{kind}")
        return self._helpers[kind]

    def primitive(self, name: str, template: str, parts: list[Fragment]) -> Fragment:
        if "HELPER" in template:
            template = template.replace("HELPER", self.helper(name))
        return Fragment(fill(template, parts, lambda part: part.within(SUM)))

    def helper_sources(self) -> list[str]:
        return [self.HELPERS[kind].strip().replace("NAME", name) for kind, name in self._helpers.items()]

    def array(self, constants: Constants) -> str:
        if constants not in self.arrays:
            self.arrays[constants] = self.names.like(f"{self.name.rstrip('_')}_{constants.name}")
        return self.arrays[constants]

    def literal(self, value: float) -> Fragment:
        value = value if self.function.long and not isinstance(value, np.generic) else float(value)
        text = repr(value) if math.isfinite(value) else self.NAN
        if type(value) is not float:
            text += self.SUFFIX
        if math.isinf(value):
            text = "-" * (value < 0) + self.INFINITY
        return Fragment(text, PRODUCT if text[0] == "-" else ATOM)

    def rows_of(self, entries: Iterable[str]) -> list[str]:
        """The entries of an array on indented lines."""
        unbroken = " ".join(entry.replace(" ", "\0") + "," for entry in entries)
        rows = wrapped([unbroken], 2 * len(INDENT), hanging="")
        return [INDENT + row.replace("\0", " ") for row in rows]

    def nested_rows(self, entries: list[str], shape: tuple[int, ...], brackets: str) -> list[str]:
        """The same for an array of any shape, with each inner list in brackets."""
        if len(shape) == 1:
            return self.rows_of(entries)
        size, lines = len(entries) // shape[0], []
        for first in range(0, len(entries), size):
            rows = self.nested_rows(entries[first : first + size], shape[1:], brackets)
            one_line = [brackets[0] + rows[0].strip().removesuffix(",") + brackets[1] + ","]
            lines += one_line if len(rows) == 1 else [brackets[0], *rows, brackets[1] + ","]
        return [INDENT + line for line in lines]

    def assign(self, name: str, text: str, new: bool = False) -> Fragment:
        self.lines.append(f"{self.DECLARATION * new}{name} = {text}{self.ENDING}")
        return Fragment(name)

    def stored(self, text: Fragment, stem: str = "t") -> Fragment:
        return (
            text if text.text.isidentifier() else self.assign(self.names.numbered(stem), text.text, new=True)
        )

    def write(self, formula: Formula) -> Fragment:
        """The text of a formula. One that is long or used twice is first stored in a local variable."""
        if formula not in self._known:
            text = self._written(formula)
            is_real = formula.kind not in ("complex", "array") and not self._is_complex_element(formula)
            if formula.parts and is_real and (self.uses[formula] > 1 or len(text.text) > WIDTH):
                text = self.stored(text)
            self._known[formula] = text
        return self._known[formula]

    def _is_complex_element(self, formula: Formula) -> bool:
        return formula.kind == "element" and formula.detail in self.function.complex_arguments

    def named(self, formula: Formula) -> str:
        self._known[formula] = self.stored(self.write(formula))
        return self._known[formula].text

    def block(self, formula: Formula) -> tuple[list[str], Fragment]:
        """The steps of a loop's body, whose names are not known after it, and its value."""
        outer = self.lines, self._known
        self.lines, self._known = [], dict(self._known)
        text = self.write(formula)
        lines = [INDENT + line for line in self.lines]
        self.lines, self._known = outer
        return lines, text

    def _written(self, formula: Formula) -> Fragment:
        kind, parts = formula.kind, formula.parts
        if kind == "number":
            return self.literal(formula.detail)
        if kind == "argument":
            return Fragment(self.arguments[formula.detail])
        if kind in ("terms", "factors"):
            return self._chain(formula)
        if kind == "horner":
            return self._horner(formula)
        if kind == "series":
            argument, *coefficients = map(self.write, parts)
            constant = all(part.constant for part in parts[1:])
            return self.series(self.helper(f"{formula.detail}_series"), argument, coefficients, constant)
        if kind == "power" and 0 < (degree := parts[1].whole or 0) <= HIGHEST_PRODUCT:
            return self._power(self.named(parts[0]), degree)
        if kind in REDUCTIONS:
            return self._loop(formula)
        operands = [self.write(part) for part in parts]
        if kind in CONDITIONS and kind != "not":
            left, right = (operand.within(SUM) for operand in operands)
            return Fragment(f"{left} {self.OPERATORS.get(kind, kind)} {right}", LOOSE)
        if kind == "position":
            first, length = formula.detail
            return Fragment(f"{self.helper(kind)}({operands[0].text}, {first}, {length})")
        return self.operation(formula, operands)

    def _chain(self, formula: Formula) -> Fragment:
        binding = SUM if formula.kind == "terms" else PRODUCT
        text, total = "", None
        for part, flag in zip(formula.parts, formula.detail, strict=True):
            operand = self.write(part)
            if not text:
                text = f"-{operand.within(ATOM)}" if flag else operand.within(binding)
                continue
            following = (
                self._added(part, operand, flag)
                if binding == SUM
                else f" {'*/'[flag]} {operand.within(ATOM)}"
            )
            if len(text) + len(following) > WIDTH:
                new, total = total is None, total or self.names.numbered("s")
                text = self.assign(total, text, new).text
            text += following
        return Fragment(text, binding)

    def _added(self, term: Formula, operand: Fragment, negated: bool = False) -> str:
        if is_negative(term) and operand.text[0] == "-":
            return f" {'-+'[negated]} {operand.text[1:]}"
        return f" {'+-'[negated]} {operand.within(PRODUCT)}"

    def _power(self, base: str, degree: int) -> Fragment:
        if degree <= 3:
            return Fragment(" * ".join([base] * degree), ATOM if degree == 1 else PRODUCT)
        half = self._stored_power(base, degree // 2)
        return Fragment(" * ".join([half, half] + [base] * (degree % 2)), PRODUCT)

    def _stored_power(self, base: str, degree: int) -> str:
        if (base, degree) not in self._known:
            self._known[base, degree] = self.stored(self._power(base, degree))
        return self._known[base, degree].text

    def _horner(self, formula: Formula) -> Fragment:
        base, coefficients, degrees = self.named(formula.parts[0]), formula.parts[1:], formula.detail
        steps = [
            (self._stored_power(base, higher - lower), self._added(coefficient, self.write(coefficient)))
            for coefficient, lower, higher in zip(coefficients, degrees, degrees[1:], strict=False)
        ]
        total = self.assign(self.names.numbered("p"), self.write(coefficients[-1]).text, new=True).text
        for power, added in reversed(steps):
            self.assign(total, f"{total} * {power}{added}")
        return (
            Fragment(f"{total} * {self._stored_power(base, degrees[0])}", PRODUCT)
            if degrees[0]
            else Fragment(total)
        )

    def _loop(self, formula: Formula) -> Fragment:
        operator = REDUCTIONS[formula.kind]
        counter = self.names.like(formula.detail.detail[0])
        self._known[formula.detail] = Fragment(counter)
        total = self.assign(self.names.numbered("s"), self.literal(NEUTRAL[operator]).text, new=True)
        self.loop(counter, formula.parts[:2], total.text, operator, formula.parts[2])
        return total
