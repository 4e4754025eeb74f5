"""A shorthand with every number filled in: the form from which each language is written."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from minimax_cli.model.numeric.operations import OPERATIONS
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place

# The kind of loop for each reduction.
LOOPS = {"sum": "sum", "prod": "prod", "max": "largest", "min": "least"}
REDUCTIONS = {kind: operator for operator, kind in LOOPS.items()}


@dataclass(frozen=True, eq=False, slots=True)
class Formula:
    """An operation on parts. Equal formulas are one object, so shared work shows as identity.

    Besides the language's functions and operators, the kinds are these:

    | kind               | parts                    | detail                                |
    | number             |                          | the value                             |
    | argument, counter  |                          | a name; (a name, a serial number)     |
    | terms, factors     | the operands             | whether each is negated, or inverted  |
    | position           | a subscript              | (first, length); NaN if out of range  |
    | entry              | a position for each axis | the `Constants` to look in            |
    | element            | a subscript, from 1      | the name of a vector argument         |
    | sum, prod          | first, last, body        | the counter                           |
    | largest, least     | first, last, body        | the counter                           |
    | real, imag         | an argument or element   |                                       |
    | complex            | real and imaginary parts |                                       |
    | array              | the entries, in C order  | the shape                             |
    | horner             | base, coefficients       | the degree of each, ascending         |
    | series             | argument, coefficients   | "chebyshev" or "legendre"             |

    Only the whole body is an array, and only the body or its entries are complex.
    """

    kind: str
    parts: tuple["Formula", ...]
    detail: Any

    @property
    def constant(self) -> bool:
        return self.kind == "number"

    @property
    def whole(self) -> int | None:
        return int(self.detail) if self.constant and self.detail.is_integer() else None


@dataclass(frozen=True, eq=False)
class Constants:
    """An array that the function looks into as it runs."""

    name: str
    values: Floats
    firsts: tuple[int, ...]


@dataclass(frozen=True)
class Function:
    name: str
    arguments: list[str]
    vectors: frozenset[str]  # the arguments that take a subscript
    body: Formula
    comment: tuple[str, ...]  # its lines
    places: dict[str, Place]  # where each primitive in the body is first called
    long: bool = False  # whether its numbers have more digits than doubles
    complex_arguments: frozenset[str] = frozenset()
    single: bool = False  # whether C is to work in floats
    is_variable: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.body.detail if self.body.kind == "array" else ()

    @property
    def is_data(self) -> bool:
        """Whether it is written as known numbers, and not as a function."""
        return not self.arguments and (bool(self.shape) or self.is_variable)

    def known_entries(self) -> list[tuple[Formula, ...]]:
        """Of one without arguments: each entry alone, or its two parts if any entry is complex."""
        entries = self.body.parts if self.shape else (self.body,)
        zero = (Formula("number", (), 0.0),) * self.is_complex
        return [entry.parts if entry.kind == "complex" else (entry, *zero) for entry in entries]

    @property
    def is_complex(self) -> bool:
        """Whether its value is."""
        return any(each.kind == "complex" for each in (self.body, *self.body.parts))


class Formulas:
    """Makes formulas, and works out those whose parts are all numbers."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Formula] = {}

    def __len__(self) -> int:
        return len(self._made)

    def make(self, kind: str, parts: Iterable[Formula] = (), detail: Hashable = None) -> Formula:
        parts = tuple(parts)
        key = (kind, parts, repr(detail) if kind == "number" else detail)  # -0.0 is not 0.0
        return self._made.setdefault(key, Formula(kind, parts, detail))

    def value(self, value: Any) -> float:
        return float(value)

    def number(self, value: Any) -> Formula:
        return self.make("number", detail=self.value(value))

    def literal(self, value: float, text: str) -> Formula:
        """A number as the spec writes it."""
        return self.number(value)

    def _step(self, step: Any, left: float, right: float) -> float:
        return step(left, right)

    def call(self, function: str, *parts: Formula) -> Formula:
        if not all(part.constant for part in parts):
            return self.make(function, parts)
        values = [np.float64(part.detail) for part in parts]
        return self.number(OPERATIONS[function](*values))

    def power(self, base: Formula, exponent: Formula) -> Formula:
        if exponent.whole in (0, 1):
            return base if exponent.whole else self.number(1)
        return self.call("power", base, exponent)

    def where(self, condition: Formula, chosen: Formula, other: Formula) -> Formula:
        if condition.constant:
            return chosen if condition.detail else other
        return self.make("where", (condition, chosen, other))

    def terms(self, terms: Iterable[Formula], negated: Iterable[bool] | None = None) -> Formula:
        return self._chain("terms", list(terms), negated, 0.0, (np.add, np.subtract))

    def factors(self, factors: Iterable[Formula], inverted: Iterable[bool] | None = None) -> Formula:
        return self._chain("factors", list(factors), inverted, 1.0, (np.multiply, np.divide))

    def _chain(
        self, kind: str, parts: list[Formula], flags: Iterable[bool] | None, neutral: float, steps: Any
    ) -> Formula:
        """A sum or product. Only its leading numbers are combined, which keeps the order of the roundings."""
        pairs = list(zip(parts, [False] * len(parts) if flags is None else flags, strict=True))
        leading, taken = neutral, 0
        while taken < len(pairs) and pairs[taken][0].constant:
            part, flag = pairs[taken]
            leading, taken = self._step(steps[flag], leading, part.detail), taken + 1
        rest = [
            (part, flag) for part, flag in pairs[taken:] if not (part.constant and part.detail == neutral)
        ]
        if leading != neutral or not rest or (kind == "factors" and rest[0][1]):
            rest.insert(0, (self.number(leading), False))
        if len(rest) == 1 and not rest[0][1]:
            return rest[0][0]
        return self.make(kind, (part for part, _ in rest), tuple(flag for _, flag in rest))


def is_negative(formula: Formula) -> bool:
    """Whether its text starts with the minus sign of a number."""
    first = formula.parts[0] if formula.kind == "factors" else formula
    return first.constant and first.detail < 0 and math.isfinite(first.detail)


def count_uses(root: Formula) -> dict[Formula, int]:
    uses, waiting = {root: 1}, [root]
    while waiting:
        for part in waiting.pop().parts:
            if part not in uses:
                waiting.append(part)
            uses[part] = uses.get(part, 0) + 1
    return uses
