"""Expression trees, as a `Spec` holds them: shorthands expanded and every name resolved.

Nodes compare by identity. A shorthand used twice with the same meaning is one shared node, so a
walk should remember what it has seen. Long sums and products are flat, so depth stays small.
"""

from __future__ import annotations

from typing import Any, Literal

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    place: Place


@dataclass(frozen=True, eq=False, slots=True)
class Number(Node):
    """A literal, or one of `pi`, `e` and `inf`.

    `value` is the nearest double, and `text` is exact. It is "pi", "e", "inf", or a decimal or hexadecimal
    literal as written, without underscores. It may start with a minus sign, but never with a plus.
    """

    value: float
    text: str


@dataclass(frozen=True, eq=False, slots=True)
class Imaginary(Node):
    """A literal such as `2.5j`."""

    size: Number


@dataclass(frozen=True, eq=False, slots=True)
class Name(Node):
    """A reference to a top-level entry."""

    name: str
    kind: Literal["parameter", "variable", "data"]


@dataclass(frozen=True, eq=False, slots=True)
class Index(Node):
    """A clause's index. Every use is the very object that the clause holds, so none is captured."""

    name: str


@dataclass(frozen=True, eq=False, slots=True)
class Column(Node):
    """`pts.t` or `row.t`."""

    base: Node
    column: str


@dataclass(frozen=True, eq=False, slots=True)
class WholeAxis(Node):
    """`:`, only as a subscript."""


@dataclass(frozen=True, eq=False, slots=True)
class Subscript(Node):
    """Each subscript is a number, a `Range` or a `WholeAxis`."""

    base: Node
    subscripts: tuple[Node, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Call(Node):
    """A built-in function under its main name (`log` for `ln`), with a valid number of arguments."""

    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Terms(Node):
    """Terms added, or subtracted where `negated`. `-a` is one negated term."""

    terms: tuple[Node, ...]
    negated: tuple[bool, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Factors(Node):
    """Factors multiplied, or divided by where `inverted`, from left to right."""

    factors: tuple[Node, ...]
    inverted: tuple[bool, ...]


@dataclass(frozen=True, eq=False, slots=True)
class MatrixProduct(Node):
    left: Node
    right: Node


@dataclass(frozen=True, eq=False, slots=True)
class Power(Node):
    base: Node
    exponent: Node


@dataclass(frozen=True, eq=False, slots=True)
class Comparison(Node):
    """A chain such as `a <= b < c`. Operators are `<`, `<=`, `>`, `>=`, `==` and `!=`."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Logic(Node):
    operator: Literal["and", "or", "not"]
    operands: tuple[Node, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Listing(Node):
    """`[a, b, c]`, in an expression or as a TOML array. It may nest."""

    entries: tuple[Node, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Range(Node):
    """`first..last`, only as a clause's source or as a subscript."""

    first: Node
    last: Node


@dataclass(frozen=True, eq=False, slots=True)
class Clause(Node):
    """`index in source`.

    The source is a `Range`, a `Listing`, a `Call` of `linspace`, `geomspace`, `chebspace` or
    `interval`, an array or a table.
    """

    index: Index
    source: Node


@dataclass(frozen=True, eq=False, slots=True)
class Loop(Node):
    clauses: tuple[Clause, ...]
    condition: Node | None


@dataclass(frozen=True, eq=False, slots=True)
class Reduction(Node):
    """`sum(body for ...)`, and likewise `prod`, `mean`, `max` and `min`."""

    operator: str
    body: Node
    loop: Loop


@dataclass(frozen=True, eq=False, slots=True)
class Comprehension(Node):
    """`[body for ...]`."""

    body: Node
    loop: Loop


# No text parses to the next four nodes. They appear when arrays and complex numbers are scalarized.


@dataclass(frozen=True, eq=False, slots=True)
class KnownArray(Node):
    """Real numbers that were worked out at load, such as a table's matrix. Subscripts count from 1."""

    name: str
    values: Any


@dataclass(frozen=True, eq=False, slots=True)
class Binding(Node):
    """The body, where the clause's index has the value that is `ordinal` in its source, counted from 1."""

    body: Node
    clause: Clause
    ordinal: Node


@dataclass(frozen=True, eq=False, slots=True)
class CheckedSubscript(Node):
    """A subscript of the computed array `name`, which must be a whole number from `first` to `last`."""

    name: str
    subscript: Node
    first: int
    last: Node


@dataclass(frozen=True, eq=False, slots=True)
class RowNumber(Node):
    """The number, from 1, of the table's row for which an index stands."""

    row: Index


@dataclass(frozen=True)
class Shorthand:
    """A `[define]` entry on its own, with its arguments and free indices left open."""

    place: Place
    arguments: tuple[Index, ...]
    free_indices: tuple[Index, ...]  # in alphabetical order
    expression: Node
    uses: dict[Index, list[Node]]  # what each argument and free index stands for where the spec uses it
