"""What a name or a subscript can stand for, other than a number: an array, a table or a row."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minimax_cli.model.graph.algebra import call, choose
from minimax_cli.model.graph.terms import Graph, Term
from minimax_cli.model.numeric.memmap import read_in_parts
from minimax_cli.model.variables import describe_shape
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables import Table


@dataclass(frozen=True)
class ArrayView:
    """An array, or a slice of one whose leading positions are `fixed`.

    `entry` makes the term of one entry from a position, counted from 0, for each of the array's axes.
    `firsts` holds the first subscript of each remaining axis, and `varying` says whether it holds
    variables.
    """

    name: str
    shape: tuple[int, ...]
    firsts: tuple[int, ...]
    varying: bool
    entry: Callable[..., Term]
    fixed: tuple[Term, ...] = ()

    def at(self, *positions: Term) -> "ArrayView | Term":
        used = len(positions)
        if used == len(self.shape):
            return self.whole_entry(*positions)
        return replace(self, shape=self.shape[used:], firsts=self.firsts[used:], fixed=self.fixed + positions)

    def whole_entry(self, *positions: Term) -> Term:
        return self.entry(*self.fixed, *positions)

    def describe(self) -> str:
        subject = f"this slice of {self.name}" if self.fixed else self.name
        return f"{subject} has {describe_shape(self.shape)}"


@dataclass(frozen=True)
class TableView:
    """A table, or its row at `position`."""

    name: str
    table: Table
    position: Term | None = None

    def column(self, graph: Graph, column: str) -> ArrayView | Term:
        def entry(position: Term) -> Term:
            return call("take_column", graph.detail(self.table), graph.detail(column), position)

        if self.position is not None:
            return entry(self.position)
        return ArrayView(f"'{self.name}.{column}'", (self.table.rows,), (1,), False, entry)


Value = Term | ArrayView | TableView


def view_of_data(graph: Graph, name: str, array: Floats) -> ArrayView | Term:
    if array.ndim == 0:
        return graph.number(float(array))
    detail = graph.detail(read_in_parts(array))
    return ArrayView(name, array.shape, (1,) * array.ndim, False, lambda *at: call("take", detail, *at))


def view_of_variable(
    graph: Graph, name: str, offset: int, shape: tuple[int, ...], firsts: tuple[int, ...]
) -> ArrayView | Term:
    strides = _strides(shape)

    def entry(*positions: Term) -> Term:
        if all(each.operation == "number" for each in positions):
            fixed = offset + sum(s * int(each.value) for s, each in zip(strides, positions, strict=True))
            return call("entry", graph.x, graph.position(fixed))
        flat = call("flat_position", graph.detail(offset), graph.detail(strides), *positions)
        return call("entry", graph.x, flat)

    return ArrayView(name, shape, firsts, True, entry) if shape else entry()


def view_of_terms(graph: Graph, terms: list[Term], shape: tuple[int, ...], varying: bool) -> ArrayView:
    """A list of expressions, given in C order."""
    if all(term.operation == "number" for term in terms):
        view = view_of_data(graph, "the list", np.array([term.value for term in terms], float).reshape(shape))
        assert isinstance(view, ArrayView)
        return view

    def entry(*positions: Term) -> Term:
        flat = call("flat_position", graph.detail(0), graph.detail(_strides(shape)), *positions)
        return _pick(flat, terms, 0, len(terms))

    return ArrayView("the list", shape, (1,) * len(shape), varying, entry)


def _pick(position: Term, terms: list[Term], start: int, stop: int) -> Term:
    """The term at a position that is known only at run time, as a binary search of choices."""
    if position.constant is not None:
        return terms[int(position.constant)]
    if stop - start == 1:
        return terms[start]
    middle = (start + stop) // 2
    lower, upper = _pick(position, terms, start, middle), _pick(position, terms, middle, stop)
    return choose(call("<", position, position.graph.number(middle)), lower, upper)


def _strides(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(np.prod(shape[axis + 1 :])) for axis in range(len(shape)))
