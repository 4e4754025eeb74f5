"""Constant folding: a shorthand's tree becomes a formula with parameters, data and the solution filled in."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.numeric.operations import CONDITIONS, not_whole
from minimax_cli.model.scalarize.shapes import Complex, LazyArray, Operand, Position, parts_of
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export.formula import Constants, Formula, Formulas
from minimax_cli.report.export.sums import fold_binding, fold_reduction
from minimax_cli.report.export.values import MOST_CONSTANTS, Array, OpenArgument, TableRows, Value
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import FreeIndices

MOST_OPERATIONS = 1_000_000
MOST_ENTRIES = 10_000  # of a function whose value is an array, as each entry is written out


class Folding:
    def __init__(self, model: Model, x: Any, make: Formulas) -> None:
        self.make = make
        self.long = type(make) is not Formulas  # If so, no constant may be worked out in doubles.
        self.bound: dict[tree.Index, Value] = {}
        self.closed = False  # If it has no arguments, all is worked out here, and no loop is left.
        self.copies = 1  # how often the sums being written out repeat what is folded now
        self.places: dict[str, Place] = {}  # the first call of each primitive that is left to run time
        self.complex_arguments: set[str] = set()
        self.scope = model.scope
        self.free_indices = FreeIndices()
        self._layouts = model.variables.layouts
        self._x = x
        self._seen: dict[Hashable, Value] = {}
        self._arrays: dict[str, Array] = {}
        self._guarded = False

    def result(self, value: Operand, place: Place) -> Formula:
        """The formula of a scalarized shorthand, which may be complex or an array."""
        if isinstance(value, Complex):
            return self.make.make("complex", map(self.number, parts_of(value)))
        if not isinstance(value, LazyArray):
            return self.number(value)
        most = MOST_CONSTANTS if self.closed else MOST_ENTRIES
        if -1 in value.shape or not 0 < (count := math.prod(value.shape)) <= most:
            message = f"An exported array has from 1 to {most:,} entries, but {value.describe()}."
            raise SpecError(
                message, place, "Export a shorthand for one entry, with its subscript as an argument."
            )
        self.copies = count
        entries = (value.entry(*(Position(None, k) for k in at)) for at in np.ndindex(value.shape))
        return self.make.make("array", [self.result(entry, place) for entry in entries], value.shape)

    def fold(self, node: tree.Node) -> Value:
        key = (node, self._guarded, *(self.bound[index] for index in self.free_indices(node)))
        if key not in self._seen:
            if len(self._seen) > MOST_OPERATIONS:
                raise SpecError(
                    f"The code would pass the limit of {MOST_OPERATIONS:,} operations.", node.place
                )
            self._seen[key] = _FOLDERS[type(node)](self, node)
        return self._seen[key]

    def number(self, node: tree.Node) -> Formula:
        formula = self._formula(node)
        if formula.kind in CONDITIONS:
            return self.make.where(formula, self.make.number(1), self.make.number(0))
        return formula

    def condition(self, node: tree.Node) -> Formula:
        formula = self._formula(node)
        return formula if formula.kind in CONDITIONS else self.make.call("!=", formula, self.make.number(0))

    def _formula(self, node: tree.Node) -> Formula:
        value = self.fold(node)
        if isinstance(value, OpenArgument) and not value.is_vector and not value.columns:
            value.is_number = True
            return self.make.make("argument", detail=value.name)
        if not isinstance(value, Formula):
            raise SpecError("One number is needed here, but this is an array or a table.", node.place)
        return value

    @contextmanager
    def guarded(self, condition: Formula) -> Iterator[None]:
        """Fold a part that counts only under a condition. A subscript out of range there gives NaN."""
        outer = self._guarded
        self._guarded = outer or not condition.constant
        try:
            yield
        finally:
            self._guarded = outer

    def _array(self, name: str, values: Callable[[], Any], firsts: tuple[int, ...] = ()) -> Array | Formula:
        if name not in self._arrays:
            array = values()
            self._arrays[name] = Array(Constants(name, array, firsts or (1,) * array.ndim))
        found = self._arrays[name]
        return found if found.shape else self.make.number(found.constants.values[()])

    def _name(self, node: tree.Name) -> Value:
        if node.kind == "parameter" and self.long:
            return self.number(self.scope.scalarizer.real(self.scope.spec.parameters[node.name], "This"))
        if node.kind == "parameter":
            return self.make.number(self.scope.parameter(node.name))
        if node.kind == "variable":
            layout = self._layouts[node.name].stored
            return self._array(node.name, lambda: layout.of(self._x), layout.firsts)
        data = self.scope.data(node.name)
        return (
            self._array(node.name, lambda: data)
            if isinstance(data, np.ndarray)
            else TableRows(node.name, data)
        )

    def _known_array(self, node: tree.KnownArray) -> Value:
        values = node.values
        return (
            Array(Constants(node.name, values, (1,) * values.ndim))
            if values.ndim
            else self.make.number(values)
        )

    def _row_number(self, node: tree.RowNumber) -> Formula:
        row = self.bound[node.row]
        assert isinstance(row, TableRows) and row.position is not None
        return self.make.terms([row.position, self.make.number(1)])

    def _checked_subscript(self, node: tree.CheckedSubscript) -> Formula:
        make, subscript, last = self.make, self.number(node.subscript), self.number(node.last)
        first = make.number(node.first)
        if subscript.constant and last.whole is not None:
            position = self._position(subscript, node.first, last.whole - node.first + 1, node.place)
            return make.terms([position, first])
        inside = self._join("and", make.call("<=", first, subscript), make.call("<=", subscript, last))
        return make.where(inside, subscript, make.number(np.nan))

    def _part(self, node: tree.Call) -> Formula:
        argument = self.number(node.arguments[0])
        self.complex_arguments.add(argument.detail)
        return self.make.make(node.function, [argument])

    def _column(self, node: tree.Column) -> Value:
        base = self.fold(node.base)
        if isinstance(base, OpenArgument) and not base.is_number and not base.is_vector:
            base.columns.add(node.column)
            return self.make.make("argument", detail=f"{base.name}.{node.column}")
        if not isinstance(base, TableRows):
            raise SpecError("Only a table or its row has columns.", node.place)
        column = self._array(f"{base.name}.{node.column}", lambda: base.table.column(node.column))
        assert isinstance(column, Array)
        return column if base.position is None else column.at(self.make, base.position, node.place)

    def _subscript(self, node: tree.Subscript) -> Value:
        value = self.fold(node.base)
        for subscript in node.subscripts:
            given = self.number(subscript)
            if isinstance(value, TableRows) and value.position is None:
                value = TableRows(
                    value.name, value.table, self._position(given, 1, value.table.rows, subscript.place)
                )
            elif isinstance(value, Array):
                position = self._position(given, value.first, value.shape[0], subscript.place)
                value = value.at(self.make, position, node.place)
            else:
                value = self.element(value, given, node.place)
        return value

    def element(self, vector: Value, subscript: Formula, place: Place) -> Formula:
        if not isinstance(vector, OpenArgument) or vector.is_number or vector.columns:
            raise SpecError(
                "This cannot take a subscript in exported code.",
                place,
                "An argument may be a number, a vector or a table's row. Name any other array directly.",
            )
        vector.is_vector = True
        return self.make.make("element", [subscript], vector.name)

    def _position(self, subscript: Formula, first: int, length: int, place: Place) -> Formula:
        if not subscript.constant:
            return self.make.make("position", [subscript], (first, length))
        if not not_whole(np.float64(subscript.detail), first, first + length - 1):
            return self.make.number(round(subscript.detail) - first)
        if self._guarded:
            return self.make.number(np.nan)
        raise SpecError(
            f"This subscript is {subscript.detail:g}.",
            place,
            f"It must be a whole number from {first} to {first + length - 1}.",
        )

    def _listing(self, node: tree.Listing) -> Array:
        def nested(entry: tree.Node) -> Any:
            return [*map(nested, entry.entries)] if isinstance(entry, tree.Listing) else self.number(entry)

        entries = np.array(nested(node), dtype=object)
        if not entries.size or not all(isinstance(entry, Formula) for entry in entries.flat):
            raise SpecError("The rows of a list must be alike, and not empty.", node.place)
        if all(entry.constant for entry in entries.flat) and not self.long:
            entries = np.reshape([entry.detail for entry in entries.flat], entries.shape)
        return Array(Constants("list", entries, (1,) * entries.ndim))

    def _call(self, node: tree.Call) -> Formula:
        if node.function in _WHOLE_ARGUMENTS:
            return _WHOLE_ARGUMENTS[node.function](self, node)
        parts = [self.number(argument) for argument in node.arguments]
        primitive = PRIMITIVES[node.function]
        if not all(part.constant for part in parts):
            self.places.setdefault(node.function, node.place)
        if primitive.variadic:
            return reduce(partial(self.make.call, node.function), parts)
        if primitive.polynomial and parts[0].constant:
            parts[0] = self.make.number(np.rint(parts[0].detail))
            if parts[0].whole == 0:
                return self.make.number(1)
        return self.make.call(node.function, *parts)

    def _where(self, node: tree.Call) -> Formula:
        condition = self.condition(node.arguments[0])
        if condition.constant:
            return self.number(node.arguments[1 if condition.detail else 2])
        with self.guarded(condition):
            return self.make.where(condition, *map(self.number, node.arguments[1:]))

    def _length(self, node: tree.Call) -> Formula:
        value = self.fold(node.arguments[0])
        if isinstance(value, Array):
            return self.make.number(value.shape[0])
        if isinstance(value, TableRows) and value.position is None:
            return self.make.number(value.table.rows)
        raise SpecError("The length of this is not known here.", node.place, "Name the array directly.")

    def _comparison(self, node: tree.Comparison) -> Formula:
        sides = [self.number(operand) for operand in node.operands]
        return reduce(partial(self._join, "and"), map(self.make.call, node.operators, sides, sides[1:]))

    def _logic(self, node: tree.Logic) -> Formula:
        result = self.condition(node.operands[0])
        if node.operator == "not":
            return self.make.call("not", result)
        for operand in node.operands[1:]:
            if result.constant and bool(result.detail) == (node.operator == "or"):
                break
            with self.guarded(result):
                result = self._join(node.operator, result, self.condition(operand))
        return result

    def _join(self, operator: str, left: Formula, right: Formula) -> Formula:
        for one, other in ((left, right), (right, left)):
            if one.constant:
                return one if bool(one.detail) == (operator == "or") else other
        return self.make.call(operator, left, right)


_WHOLE_ARGUMENTS: dict[str, Callable[[Folding, tree.Call], Formula]] = {
    "where": Folding._where,
    "len": Folding._length,
    "real": Folding._part,
    "imag": Folding._part,
}

_FOLDERS: dict[type, Callable[[Folding, Any], Value]] = {
    tree.Number: lambda self, node: self.make.literal(node.value, node.text),
    tree.Index: lambda self, node: self.bound[node],
    tree.Terms: lambda self, node: self.make.terms(map(self.number, node.terms), node.negated),
    tree.Factors: lambda self, node: self.make.factors(map(self.number, node.factors), node.inverted),
    tree.Power: lambda self, node: self.make.power(self.number(node.base), self.number(node.exponent)),
    tree.Name: Folding._name,
    tree.Column: Folding._column,
    tree.Subscript: Folding._subscript,
    tree.Listing: Folding._listing,
    tree.Call: Folding._call,
    tree.Comparison: Folding._comparison,
    tree.Logic: Folding._logic,
    tree.Reduction: fold_reduction,
    tree.Binding: fold_binding,
    tree.KnownArray: Folding._known_array,
    tree.RowNumber: Folding._row_number,
    tree.CheckedSubscript: Folding._checked_subscript,
}
