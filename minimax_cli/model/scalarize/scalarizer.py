"""Walks a spec's trees, and says what each node stands for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from minimax_cli.model.scalarize import complex_math, linear_algebra, loops, slices
from minimax_cli.model.scalarize.lengths import Lengths
from minimax_cli.model.scalarize.shapes import (
    REAL_HINT,
    Complex,
    Extent,
    LazyArray,
    Operand,
    Position,
    Scalar,
    VaryingLength,
    entrywise,
    literal,
    parts_of,
    partwise,
    require_real,
)
from minimax_cli.model.scalarize.table_values import TableValues
from minimax_cli.model.variables import VariableLayout
from minimax_cli.problem import Integers
from minimax_cli.spec.document import Spec
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Index, Loop, Node
from minimax_cli.spec.syntax.vocabulary import DOMAINS, REDUCTIONS

_HIGHEST_SQUARED_POWER = 1024  # a higher complex power is taken in polar form


class NameValues(Protocol):
    """What must be known of a spec's names. Trees given to these methods are scalarized."""

    spec: Spec

    def layout(self, name: str) -> VariableLayout: ...

    def data(self, name: str) -> Any: ...

    def evaluate(self, node: Node) -> Any: ...

    def positions(self, loop: Loop) -> list[Integers]: ...


class Scalarizer:
    """Gives each node of the spec its `Operand`, once. A loop must be seen before its indices are used."""

    def __init__(self, names: NameValues) -> None:
        self.names = names
        self.lengths = Lengths(names.evaluate)
        self.seen: dict[Node, Operand] = {}
        self.squares: dict[Node, Node] = {}  # of norms; unlike the norm, its square is smooth at zero
        self.source_lengths: dict[Index, int | VaryingLength] = {}  # of the clauses over arrays and tables
        self._sources: dict[Index, Node] = {}
        self._loops: dict[Loop, Loop] = {}
        self._layouts: dict[str, VariableLayout] = {}
        self._tables: dict[str, TableValues] = {}
        self._complex_data: dict[str, Operand] = {}

    def value(self, node: Node) -> Operand:
        if type(node) is tree.Number:
            return node
        found = self.seen.get(node)
        if found is None:
            found = self.seen[node] = _RULES[type(node)](self, node)
        return found

    def scalar(self, node: Node) -> Scalar:
        value = self.value(node)
        if isinstance(value, LazyArray):
            hint = "Give a subscript for each axis, or use sum, max or norm."
            raise SpecError(f"One number is needed here, but {value.describe()}.", node.place, hint)
        return value

    def real(self, node: Node, role: str) -> Node:
        """`role` names the node in the error."""
        return require_real(self.scalar(node), role, node.place)

    def is_open(self, node: Node) -> bool:
        """Whether it is an argument of a shorthand on its own, of which nothing is known."""
        return isinstance(node, Index) and node not in self._sources and self.value(node) is node

    def table(self, node: Node) -> TableValues | None:
        if not isinstance(node, tree.Name) or node.kind != "data":
            return None
        if node.name not in self._tables and not isinstance(data := self.names.data(node.name), np.ndarray):
            self._tables[node.name] = TableValues(node, data)
        return self._tables.get(node.name)

    def table_of_row(self, node: Node) -> TableValues | None:
        return self.table(self._sources[node]) if isinstance(node, Index) and node in self._sources else None

    def loop(self, loop: Loop) -> Loop:
        if loop not in self._loops:
            clauses = tuple([self._clause(clause) for clause in loop.clauses])
            condition = loop.condition and self.real(loop.condition, "A condition")
            same = clauses == loop.clauses and condition is loop.condition
            self._loops[loop] = loop if same else Loop(loop.place, clauses, condition)
        return self._loops[loop]

    def _clause(self, clause: tree.Clause) -> tree.Clause:
        source = clause.source
        if isinstance(source, tree.Range):
            first, last = (self.real(end, "The end of a range") for end in (source.first, source.last))
            if first is not source.first or last is not source.last:
                source = tree.Range(source.place, first, last)
        elif isinstance(source, tree.Call) and source.function in DOMAINS:
            role = f"An argument of {source.function}"
            self.seen[source] = source
            source = _rebuilt(source, "arguments", [self.real(each, role) for each in source.arguments])
        elif table := self.table(source):
            self.source_lengths[clause.index] = table.table.rows
        elif isinstance(value := self.value(source), LazyArray):
            source = self._over_array(clause.index, value, source)
        else:
            source = parts_of(value)[0]
        self._sources[clause.index] = source
        return clause if source is clause.source else replace(clause, source=source)

    def _over_array(self, index: Index, array: LazyArray, written: Node) -> Node:
        """The source of a clause over an array. An index counts rows and complex entries from 1."""
        place, extent = written.place, Extent(array.lengths[0])
        self.source_lengths[index] = extent.length
        if len(array.extents) == 1:
            if array.plain:
                return array.plain
            clauses, entry = array.clauses(place)
            if not isinstance(entry, Complex):
                return tree.Comprehension(place, entry, Loop(place, clauses, None))
        self.seen[index] = slices.row_of(array, Position(index, -1))
        return tree.Range(place, literal(1, place), extent.last(place))

    def _index(self, node: Index) -> Operand:
        if (table := self.table_of_row(node)) and isinstance(whole := table.whole(), LazyArray):
            return slices.row_of(whole, Position(tree.RowNumber(node.place, node), -1))
        return node

    def _name(self, node: tree.Name) -> Operand:
        name = node.name
        if node.kind == "parameter":
            value = self.scalar(self.names.spec.parameters[name])
            return value if isinstance(value, Complex) else node
        if node.kind == "variable":
            if name not in self._layouts:
                self._layouts[name] = self.names.layout(name)
            layout = self._layouts[name]
            return slices.variable_value(node, layout.shape, layout.firsts, layout.complex)
        if table := self.table(node):
            return table.whole()
        data = self.names.data(name)
        if np.iscomplexobj(data):
            if name not in self._complex_data:
                self._complex_data[name] = slices.known_array(name, data, node.place)
            return self._complex_data[name]
        return slices.plain_array(node, list(map(Extent, data.shape)), f"'{name}'") if data.ndim else node

    def _column(self, node: tree.Column) -> Operand:
        if table := self.table(node.base):
            return table.column(node.column, node.place, node)
        if (table := self.table_of_row(node.base)) and table.table.is_complex(node.column):
            assert isinstance(node.base, Index)
            row = Position(tree.RowNumber(node.place, node.base), -1)
            return table.column(node.column, node.place).entry(row)
        return node

    def _entrywise(self, node: Any, key: str, rule: Callable[..., Scalar]) -> Operand:
        """Apply an operation to each entry. `rule` takes the node and the operands, if any is complex."""

        def apply(*operands: Scalar) -> Scalar:
            if Complex in map(type, operands):
                return rule(node, *operands)
            return _rebuilt(node, key, operands)

        return entrywise(apply, [self.value(each) for each in getattr(node, key)], node.place)

    def _terms(self, node: tree.Terms) -> Operand:
        return self._entrywise(node, "terms", lambda _, *terms: complex_math.add(terms, node.negated))

    def _factors(self, node: tree.Factors) -> Operand:
        arrays = [
            (value, inverted)
            for value, inverted in zip(map(self.value, node.factors), node.inverted, strict=True)
            if isinstance(value, LazyArray)
        ]
        if any(not inverted for _, inverted in arrays[1:]) and any(a.extents[1:] for a, _ in arrays):
            hint = "Write @ for a matrix product, or [A[i, k]*B[i, k] for i in 1..m, k in 1..n]."
            raise SpecError("A matrix cannot be multiplied by another array with *.", node.place, hint)
        return self._entrywise(node, "factors", self._complex_product)

    def _complex_product(self, node: tree.Factors, *factors: Scalar) -> Scalar:
        """The constant factors go first, so that a linear term is one coefficient times one variable."""
        varying = [self.lengths.facts[factor].variable is not None for factor in node.factors]
        result: Scalar | None = None
        for at in sorted(range(len(factors)), key=varying.__getitem__):
            if node.inverted[at]:
                result = complex_math.divide(result or literal(1, node.place), factors[at])
            else:
                result = complex_math.multiply(result, factors[at]) if result else factors[at]
        assert result is not None
        return result

    def _power(self, node: tree.Power) -> Operand:
        def apply(base: Scalar, exponent: Scalar) -> Scalar:
            if isinstance(exponent, Complex):
                return complex_math.power(base, exponent, whole=False)
            if isinstance(base, Complex):
                degree = self.lengths.constant(exponent)
                whole = self._is_whole(exponent)
                if whole and degree is not None and abs(degree) <= _HIGHEST_SQUARED_POWER:
                    return complex_math.whole_power(base, int(degree))
                return complex_math.power(base, exponent, whole)
            if base in self.squares and isinstance(exponent, tree.Number) and exponent.value % 2 == 0:
                return tree.Power(node.place, self.squares[base], literal(exponent.value / 2, node.place))
            same = base is node.base and exponent is node.exponent
            return node if same else tree.Power(node.place, base, exponent)

        return entrywise(apply, [self.value(node.base), self.value(node.exponent)], node.place)

    def _is_whole(self, node: Node) -> bool:
        """Whether a scalarized tree is sure to be a whole number."""
        if (value := self.lengths.constant(node)) is not None:
            return value.is_integer()
        if isinstance(node, tree.Terms):
            return all(map(self._is_whole, node.terms))
        if isinstance(node, tree.Factors):
            return not any(node.inverted) and all(map(self._is_whole, node.factors))
        return isinstance(node, Index) and isinstance(self._sources.get(node), tree.Range)

    def _condition(self, node: tree.Comparison | tree.Logic) -> Operand:
        return self._entrywise(node, "operands", _complex_comparison)

    def _listing(self, node: tree.Listing) -> Operand:
        return slices.listed([self.value(entry) for entry in node.entries], node)

    def _call(self, node: tree.Call) -> Operand:
        name = node.function
        if name in linear_algebra.FUNCTIONS:
            return linear_algebra.FUNCTIONS[name](self, node)
        if name in REDUCTIONS and len(node.arguments) == 1:
            return loops.reduction_call(self, node)
        if name in complex_math.PARTS:
            return entrywise(complex_math.PARTS[name], [self.value(node.arguments[0])], node.place)
        return self._entrywise(node, "arguments", _complex_call)


def _rebuilt(node: Any, key: str, operands: Sequence[Scalar]) -> Node:
    """The node with other operands, or the node itself if they are its own."""
    return node if tuple(operands) == getattr(node, key) else replace(node, **{key: tuple(operands)})


def _complex_call(node: tree.Call, *arguments: Scalar) -> Scalar:
    name = node.function
    if name == "where":
        condition = require_real(arguments[0], "A condition", node.place)
        return partwise(lambda *parts: tree.Call(node.place, name, (condition, *parts)), *arguments[1:])
    if name not in complex_math.FUNCTIONS:
        raise SpecError(f"{name} takes only real numbers, but this is complex.", node.place, REAL_HINT)
    value = complex_math.FUNCTIONS[name](arguments[0])
    return value if isinstance(value, Complex) else replace(value, place=node.place)


def _complex_comparison(node: tree.Comparison | tree.Logic, *operands: Scalar) -> Node:
    """Complex numbers are equal if both their parts are. They have no order."""
    if not isinstance(node, tree.Comparison) or node.operators not in (("==",), ("!=",)):
        for operand in operands:
            require_real(operand, "Each side of an inequality", node.place)
    assert isinstance(node, tree.Comparison)
    parts = (complex_math.real_part, complex_math.imaginary_part)
    both = tuple(replace(node, operands=tuple(map(part, operands))) for part in parts)
    return tree.Logic(node.place, "and" if node.operators == ("==",) else "or", both)


_RULES: dict[type, Callable[[Scalarizer, Any], Operand]] = {
    tree.Imaginary: lambda _, node: Complex(None, node.size),
    tree.Name: Scalarizer._name,
    tree.Index: Scalarizer._index,
    tree.Column: Scalarizer._column,
    tree.Subscript: slices.subscripted,
    tree.Call: Scalarizer._call,
    tree.Terms: Scalarizer._terms,
    tree.Factors: Scalarizer._factors,
    tree.MatrixProduct: linear_algebra.matrix_product,
    tree.Power: Scalarizer._power,
    tree.Comparison: Scalarizer._condition,
    tree.Logic: Scalarizer._condition,
    tree.Listing: Scalarizer._listing,
    tree.Comprehension: loops.comprehension,
    tree.Reduction: loops.reduction,
}
