"""A table as a matrix, and its columns and rows as vectors."""

from functools import cached_property

import numpy as np

from minimax_cli.model.scalarize.shapes import Extent, LazyArray, Operand, Position, Scalar
from minimax_cli.model.scalarize.slices import known_array, plain_array
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.tables import Table
from minimax_cli.system.memory import fits_in_memory


class TableValues:
    """`node` is one use of the table's name."""

    def __init__(self, node: tree.Name, table: Table) -> None:
        self.node, self.table = node, table
        self._complex_columns: dict[str, LazyArray] = {}

    def column(self, name: str, place: Place, written: tree.Column | None = None) -> LazyArray:
        label = f"{self.node.name}.{name}"
        if not self.table.is_complex(name):
            node = written or tree.Column(place, self.node, name)
            return plain_array(node, [Extent(self.table.rows)], f"'{label}'")
        if name not in self._complex_columns:
            array = known_array(label, self.table.column(name), place)
            assert isinstance(array, LazyArray)
            self._complex_columns[name] = array
        return self._complex_columns[name]

    @cached_property
    def matrix(self) -> LazyArray:
        names, place = self.table.matrix, self.node.place

        def entry(row: Position, column: Position) -> Scalar:
            # One column can be read from its file as needed. Only products and the like need them all.
            if column.base is None and 0 <= column.shift < len(names):
                return self.column(names[column.shift], place).entry(row)
            return self._in_memory.entry(row, column)

        return LazyArray([Extent(self.table.rows), Extent(len(names))], entry, f"'{self.node.name}'")

    @cached_property
    def _in_memory(self) -> LazyArray:
        table, names = self.table, self.table.matrix
        dtype = np.dtype(complex if any(map(table.is_complex, names)) else float)
        needed = table.rows * len(names) * dtype.itemsize
        if not fits_in_memory(needed):
            message = f"As a matrix, '{self.node.name}' needs {needed / 1e9:.3g} GB, more than is free."
            raise SpecError(message, self.node.place, "Save it as .npy, which is read block by block.")
        values = np.empty((table.rows, len(names)), dtype)
        for number, name in enumerate(names):
            values[:, number] = table.column(name)
        array = known_array(self.node.name, values, self.node.place)
        assert isinstance(array, LazyArray)
        return array

    def whole(self) -> Operand:
        """A matrix, or a vector if there is one column. It is the bare name if no formula takes it whole."""
        count = len(self.table.matrix)
        if count == 1:
            matrix = self.matrix
            return LazyArray(
                matrix.extents[:1], lambda row: matrix.entry(row, Position(None, 0)), matrix.name
            )
        return self.matrix if count else self.node
