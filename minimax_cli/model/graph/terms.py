"""The term graph: expressions as array operations, in which equal subexpressions are one node.

A term's value is an array with one axis for the members of a family, if it depends on them, and one for
each enclosing sum whose index it depends on.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Container, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from minimax_cli.model.numeric.operations import COMPARISONS, OPERATIONS
from minimax_cli.primitives import PRIMITIVES

# The flags of a term. Each is inherited from the arguments.
VARYING = 1  # depends on a variable
CURVED = 2  # may be nonlinear in the variables
KINKED = 4  # holds an abs, max, min or comparison of variables
BY_PIECE = 8  # differs between the pieces of a member

_FOLDED_SIZE = 1 << 16  # a constant array with more entries is computed when needed, and not stored
_LINEAR = frozenset({"add", "negative", "choose", "sum", "entry", "form"})
KINKS = frozenset(
    {"largest", *COMPARISONS, *(name for name, each in PRIMITIVES.items() if each.kind == "kink")}
)
NEVER_NEGATIVE = frozenset({"square", *(name for name, each in PRIMITIVES.items() if each.nonnegative)})


class Axis(NamedTuple):
    """The axis along which a sum runs. Its level is its place among an array's axes, from the last."""

    level: int
    length: int


MEMBER = Axis(0, 1)
LONG_SUM = 64  # From this many terms on, a sum of sines or cosines is quicker by FFT.
NO_AXES: frozenset[Axis] = frozenset()


def rank(axes: Iterable[Axis]) -> int:
    """The number of dimensions of an array that has these axes."""
    return 1 + max((axis.level for axis in axes), default=-1)


def width(axes: Iterable[Axis]) -> int:
    """How many numbers an array with these axes holds for each member."""
    return math.prod(axis.length for axis in axes)


class Term:
    """A node of the graph: an operation on other terms.

    `value` is set if it is known at load. `over` is the axis that the operation reduces, if any. `serial`
    counts the terms as they are made, so sorting by it puts each term after its arguments.
    """

    __slots__ = ("arguments", "axes", "flags", "graph", "operation", "over", "serial", "value")

    def __init__(
        self,
        graph: Graph,
        operation: str,
        arguments: tuple[Term, ...] = (),
        axes: frozenset[Axis] = NO_AXES,
        flags: int = 0,
        value: Any = None,
        over: Axis | None = None,
    ) -> None:
        self.graph = graph
        self.operation = operation
        self.arguments = arguments
        self.axes = axes
        self.flags = flags
        self.value = value
        self.over = over
        self.serial = next(graph.serials)

    @property
    def constant(self) -> float | None:
        """The term's value, if it is one known number."""
        return float(self.value) if self.operation == "number" else None


class Graph:
    """Makes each distinct term once, and folds constants at once, under the caller's `np.errstate`."""

    exact = False  # whether constants keep their true values

    def __init__(self) -> None:
        self.serials = itertools.count()
        self._known: dict[Hashable, Term] = {}
        self.rounded: set[Term] = set()  # in an exact graph, the terms whose `value` is only near the truth
        self.x = Term(self, "input", flags=VARYING)
        self.zero, self.one = self.number(0), self.number(1)
        self.true, self.false = self._scalar(np.True_), self._scalar(np.False_)

    def _scalar(self, value: Any) -> Term:
        key: Any = (type(value), value) if value == value else "nan"
        return self._leaf(key, "number", value)

    def _leaf(self, key: Hashable, operation: str, value: Any, axes: frozenset[Axis] = NO_AXES) -> Term:
        term = self._known.get(key)
        if term is None:
            term = self._known[key] = Term(self, operation, axes=axes, value=value)
        return term

    def number(self, value: float) -> Term:
        return self._scalar(np.float64(value))

    def literal(self, value: float, text: str) -> Term:
        """A number as the spec writes it."""
        return self.number(value)

    def position(self, value: int) -> Term:
        return self._scalar(np.int64(value))

    def detail(self, value: Any) -> Term:
        """A constant argument that is not a number of the formula, such as an array, a table or a level."""
        plain = isinstance(value, int | str | tuple)
        return self._leaf(("detail", repr(value)) if plain else id(value), "detail", value)

    def ramp(self, axis: Axis) -> Term:
        """The positions 0, 1, 2, ... along an axis."""
        positions = np.arange(axis.length).reshape(-1, *[1] * axis.level)
        return self._leaf(("ramp", axis), "ramp", positions, frozenset({axis}))

    def input(self, *, by_member: bool = True, flags: int = 0) -> Term:
        """A new term whose value is given at run time."""
        return Term(self, "input", axes=frozenset({MEMBER}) if by_member else NO_AXES, flags=flags)

    def make(self, operation: str, *arguments: Term, over: Axis | None = None) -> Term:
        key = (operation, arguments)
        term = self._known.get(key)
        if term is None:
            term = self._known[key] = self._new(operation, arguments, over)
        return term

    def _new(self, operation: str, arguments: tuple[Term, ...], over: Axis | None) -> Term:
        axes, flags, known = NO_AXES, 0, True
        for argument in arguments:
            flags |= argument.flags
            if argument.axes and argument.axes is not axes:
                axes = axes | argument.axes if axes else argument.axes
            if argument.value is None:
                known = False
        if over is not None:
            axes = axes - {over}
        if flags & VARYING:
            if operation in KINKS:
                flags |= KINKED
            elif curves(operation, arguments):
                flags |= CURVED
        value = None
        if known and (not axes or width(axes) <= _FOLDED_SIZE):
            value = OPERATIONS[operation](*[argument.value for argument in arguments])
            if not axes and isinstance(value, np.generic):
                return self._scalar(value)
        return Term(self, operation, arguments, axes, flags, value, over)


def curves(operation: str, arguments: tuple[Term, ...]) -> bool:
    """Whether an operation on these arguments has second derivatives of its own."""
    if operation in _LINEAR:
        return False
    if operation == "multiply":
        return bool(arguments[0].flags & arguments[1].flags & VARYING)
    return operation != "divide" or bool(arguments[1].flags & VARYING)


def ordered(
    roots: Iterable[Term], given: Container[Term] = (), within: Callable[[Term], Any] | None = None
) -> list[Term]:
    """The terms that the roots depend on, in topological order.

    The walk stops at terms that are `given`, and at those that fail `within`. By default it stops at the
    terms whose values are known.
    """
    found: set[Term] = set()
    waiting = list(roots)
    while waiting:
        term = waiting.pop()
        if term not in found and term not in given and (within(term) if within else term.value is None):
            found.add(term)
            waiting.extend(term.arguments)
    return sorted(found, key=lambda term: term.serial)


def dependents(roots: Iterable[Term], inputs: Iterable[Term]) -> list[Term]:
    """The terms that the roots need and that depend on the inputs, each after its arguments."""
    reached, found = set(inputs), []
    for term in ordered(roots, reached):
        if not reached.isdisjoint(term.arguments):
            reached.add(term)
            found.append(term)
    return found


def evaluate(root: Term, given: dict[Term, Any]) -> Any:
    """A term's value, found without compiling it. The intermediate values are added to `given`."""
    for term in ordered([root], given):
        arguments = [given[each] if each.value is None else each.value for each in term.arguments]
        given[term] = OPERATIONS[term.operation](*arguments)
    return given[root] if root.value is None else root.value
