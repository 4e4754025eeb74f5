"""A term graph that rounds nothing.

The ordinary graph folds `1/3` and `sqrt(2)` to doubles. This one keeps the operation beside the double,
so that the true value can be enclosed at any precision. Data, the points of a grid, the ends of an
interval, and whatever is decided from these and from constants (conditions, subscripts, `floor`) are
doubles by definition, and are the same in both graphs.
"""

import math
from typing import Any

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import NO_AXES, Axis, Graph, Term
from minimax_cli.model.numeric.operations import CONDITIONS

STEPS = frozenset({"floor", "ceil", "rint", "sign", "offset", "flat_position"})
LOOK_UPS = frozenset({"take", "take_column", "entry"})
GRIDS = frozenset({"count_from", "linspace", "geomspace", "chebspace"})
# The result of these is defined as what doubles give, unless an argument ranges over a cell.
DISCRETE = CONDITIONS | STEPS | GRIDS | {"take", "take_column", "digit", "not_whole", "finite"}
NEVER_ROUNDING = frozenset({"negative", "abs", "max", "min", "choose", "largest"})
EXACT_ON_WHOLE_NUMBERS = frozenset({"add", "multiply", "square", "sum", "mod"})
# Below this, whole numbers and the partial sums of a few of them are all doubles.
LARGEST_WHOLE = 2.0**48


def is_whole(value: Any) -> bool:
    return bool(np.all((value == np.rint(value)) & (np.abs(value) <= LARGEST_WHOLE)))


def literal_ratio(text: str) -> tuple[int, int]:
    """A decimal or hexadecimal literal as a numerator and a denominator."""
    text = text.lower()
    hexadecimal = "x" in text
    digits, _, exponent = text.replace("0x", "").partition("p" if hexadecimal else "e")
    whole, _, fraction = digits.partition(".")
    numerator = int(whole + fraction, 16 if hexadecimal else 10)
    power = int(exponent or 0) - len(fraction) * (4 if hexadecimal else 1)
    factor = (2 if hexadecimal else 10) ** abs(power) if numerator else 1
    return (numerator * factor, 1) if power >= 0 else (numerator, factor)


class ExactGraph(Graph):
    exact = True

    def literal(self, value: float, text: str) -> Term:
        # A literal beyond the range of doubles means 0 or inf here too.
        if value == 0 or math.isinf(value) or (text.isdigit() and value <= LARGEST_WHOLE):
            return self.number(value)
        if text.lstrip("-") not in ("pi", "e") and _same_ratio(literal_ratio(text), value.as_integer_ratio()):
            return self.number(value)
        if (term := self._known.get(("literal", text))) is None:
            term = Term(self, "literal", (self.detail(text),), value=np.float64(value))
            self._known["literal", text] = term
            self.rounded.add(term)
        return term

    def is_exact(self, term: Term) -> bool:
        """Whether the term's value is known, and is the true one."""
        return term.value is not None and term not in self.rounded

    def make(self, operation: str, *arguments: Term, over: Axis | None = None) -> Term:
        # With (k + 1) - 1 as k, the derivatives of a Bessel function share their orders.
        if (
            operation == "add"
            and (outer := _shift_of(operation, arguments))
            and (inner := _shift_of(outer[0].operation, outer[0].arguments))
        ):
            return algebra.shift(inner[0], inner[1] + outer[1])
        return super().make(operation, *arguments, over=over)

    def _new(self, operation: str, arguments: tuple[Term, ...], over: Axis | None) -> Term:
        term = super()._new(operation, arguments, over)
        if term.value is None or operation in DISCRETE:
            return term
        if self.rounded.isdisjoint(arguments) and _loses_nothing(operation, arguments, term.value):
            return term
        if term.operation == "number":
            term = Term(self, operation, arguments, NO_AXES, 0, term.value, over)
        self.rounded.add(term)
        return term


def _shift_of(operation: str, arguments: tuple[Term, ...]) -> tuple[Term, float] | None:
    """An addition as a term and the whole number that is added to it, if it has that form."""
    if operation != "add" or len(arguments) != 3 or arguments[0].value[0]:
        return None
    amount = arguments[2].constant
    if amount is None or not (amount.is_integer() and abs(amount) <= LARGEST_WHOLE):
        return None
    return arguments[1], -amount if arguments[0].value[1] else amount


def _same_ratio(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] * other[1] == other[0] * one[1]


def _loses_nothing(operation: str, arguments: tuple[Term, ...], result: Any) -> bool:
    if operation in NEVER_ROUNDING:
        return True
    values = [each.value for each in arguments if each.operation != "detail"]
    if operation == "mod" or any(each.axes for each in arguments):
        return operation in EXACT_ON_WHOLE_NUMBERS and all(map(is_whole, [*values, result]))
    if not math.isfinite(result):
        return not all(map(math.isfinite, values))
    if not all(map(math.isfinite, values)):
        return False
    if operation == "add":
        signed = [-value if minus else value for value, minus in zip(values, arguments[0].value, strict=True)]
        return math.fsum([*signed, -result]) == 0
    if operation in ("multiply", "square", "divide"):
        (a, b), (c, d) = float(values[0]).as_integer_ratio(), float(values[-1]).as_integer_ratio()
        true = (a * d, b * c) if operation == "divide" else (a * c, b * d)
        return _same_ratio(true, float(result).as_integer_ratio())
    return False
