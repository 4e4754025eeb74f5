"""A shorthand on its own. Its text does not say which arguments are vectors or complex, but its uses do."""

from collections.abc import Iterator

from minimax_cli.model.scalarize.scalarizer import Scalarizer
from minimax_cli.model.scalarize.shapes import Complex, LazyArray, Operand, Position, Scalar
from minimax_cli.model.scalarize.slices import plain_array
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Index, Node, Shorthand
from minimax_cli.spec.syntax.walk import nodes_in


def for_shorthand(of_statements: Scalarizer, shorthand: Shorthand) -> Scalarizer:
    """A new scalarizer, in whose trees `real` and `imag` take the parts of the complex arguments."""
    scalarizer = Scalarizer(of_statements.names)
    for index, uses in shorthand.uses.items():
        values = [of_statements.seen[use] for use in uses if use in of_statements.seen]
        scalarizer.seen[index] = _like(index, values)
        tables = [table.table for use in uses if (table := of_statements.table_of_row(use))]
        for column in _columns(shorthand.expression, index) if tables else ():
            if any(table.is_complex(column.column) for table in tables):
                scalarizer.seen[column] = _in_parts(column)
    return scalarizer


def _in_parts(node: Node) -> Complex:
    return Complex(tree.Call(node.place, "real", (node,)), tree.Call(node.place, "imag", (node,)))


def _like(index: Index, values: list[Operand]) -> Operand:
    vectors = [value for value in values if isinstance(value, LazyArray)]
    if not vectors:
        return _in_parts(index) if any(isinstance(value, Complex) for value in values) else index
    extents = vectors[0].extents
    if len(extents) > 1 or vectors[0].shape[0] < 1 or any(each.extents != extents for each in vectors):
        return index
    is_complex = any(isinstance(each.clauses(index.place)[1], Complex) for each in vectors)
    if extents[0].first == 1 and not is_complex:
        return plain_array(index, extents, f"'{index.name}'")

    def entry(at: Position) -> Scalar:
        element = tree.Subscript(index.place, index, (at.counted_from(1, index.place),))
        return _in_parts(element) if is_complex else element

    return LazyArray(extents, entry, f"'{index.name}'")


def _columns(root: Node, row: Index) -> Iterator[tree.Column]:
    return (node for node in nodes_in(root) if isinstance(node, tree.Column) and node.base is row)
