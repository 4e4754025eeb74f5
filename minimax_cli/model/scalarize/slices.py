"""Arrays that are named or listed, and their subscripts and slices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.model.scalarize.shapes import (
    Complex,
    Extent,
    LazyArray,
    Operand,
    Position,
    Scalar,
    array_or_scalar,
    common_extents,
    entry_of,
    lengths_of,
    literal,
    partwise,
    size_in_words,
)
from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node

if TYPE_CHECKING:
    from minimax_cli.model.scalarize.scalarizer import Scalarizer


def plain_array(node: Node, extents: Sequence[Extent], name: str) -> LazyArray:
    """A real array that the lowering can subscript."""
    base, leading = (node.base, node.subscripts) if isinstance(node, tree.Subscript) else (node, ())

    def entry(*at: Position) -> Node:
        own = (each.counted_from(extent.first, node.place) for each, extent in zip(at, extents, strict=True))
        return tree.Subscript(node.place, base, (*leading, *own))

    return LazyArray(extents, entry, name, node)


def complex_array(real: Node, imag: Node, extents: Sequence[Extent], name: str) -> Operand:
    if not extents:
        return Complex(real, imag)
    reals, imags = (plain_array(part, extents, name) for part in (real, imag))
    return LazyArray(extents, lambda *at: Complex(reals.entry(*at), imags.entry(*at)), name)  # type: ignore[arg-type]


def known_array(name: str, values: Any, place: Place) -> Operand:
    """Real or complex numbers that are held in memory, or mapped from a file."""
    extents = [Extent(length) for length in values.shape]
    if not np.iscomplexobj(values):
        return plain_array(tree.KnownArray(place, name, values), extents, f"'{name}'")
    real = tree.KnownArray(place, f"{name}.real", values.real)
    imag = tree.KnownArray(place, f"{name}.imag", values.imag)
    return complex_array(real, imag, extents, f"'{name}'")


def listed(values: Sequence[Operand], node: tree.Listing) -> LazyArray:
    """A list of numbers, or of arrays of one shape, which become its rows."""
    first, place = values[0], node.place
    for value, entry in zip(values, node.entries, strict=False):
        if lengths_of(value) != lengths_of(first):
            sizes = f"this has {size_in_words(value)}, and the first has {size_in_words(first)}"
            raise SpecError(f"The rows of a list must be alike, but {sizes}.", entry.place)
    extents = checked_axes([Extent(len(values)), *common_extents(values, place)], place)
    rows = [value.plain if isinstance(value, LazyArray) else value for value in values]
    plain = tuple(row for row in rows if isinstance(row, tree.Listing if extents[1:] else Node))
    if len(plain) == len(rows):
        return plain_array(
            node if plain == node.entries else replace(node, entries=plain), extents, "the list"
        )

    def entry_at(row: Position, *rest: Position) -> Scalar:
        if row.base is None and 0 <= row.shift < len(values):
            return entry_of(values[row.shift], rest)
        subscript = (row.counted_from(1, place),)
        entries = (entry_of(value, rest) for value in values)
        return partwise(lambda *parts: tree.Subscript(place, tree.Listing(place, parts), subscript), *entries)

    return LazyArray(extents, entry_at, "the list")


def checked_axes(extents: list[Extent], place: Place) -> list[Extent]:
    if len(extents) > limits.AXES:
        raise SpecError(f"This array has more than the limit of {limits.AXES} axes.", place)
    return extents


def subscripted_array(scalarizer: Scalarizer, node: tree.Subscript) -> LazyArray:
    """Check that the base is an array with enough axes for the subscripts, and return it."""
    # A table of one column is a vector, but may still take two subscripts.
    table = scalarizer.table(node.base) if node.subscripts[1:] else None
    base = table.matrix if table else scalarizer.value(node.base)
    if not isinstance(base, LazyArray):
        name = f"'{node.base.name}'" if isinstance(node.base, tree.Name | tree.Index) else "This"
        raise SpecError(f"{name} is one number, and takes no subscript.", node.place)
    if len(node.subscripts) > len(base.extents):
        raise SpecError(f"There are too many subscripts: {base.describe()}.", node.place)
    return base


def subscripted(scalarizer: Scalarizer, node: tree.Subscript) -> Operand:
    sliced = any(isinstance(each, tree.Range | tree.WholeAxis) for each in node.subscripts)
    if scalarizer.is_open(node.base) and not sliced:
        return _with_real_subscripts(scalarizer, node, node.base)
    base = subscripted_array(scalarizer, node)
    name = base.name if base.name.startswith("this") else f"this slice of {base.name}"
    if base.plain and not sliced:
        plain = _with_real_subscripts(scalarizer, node, base.plain)
        rest = base.extents[len(node.subscripts) :]
        return plain_array(plain, rest, name) if rest else plain
    starts, extents, kept = [], [], []
    for axis, extent in enumerate(base.extents):
        given = node.subscripts[axis] if axis < len(node.subscripts) else tree.WholeAxis(node.place)
        if isinstance(given, tree.Range):
            first, last = (scalarizer.real(end, "The end of a range") for end in (given.first, given.last))
            extents.append(Extent(scalarizer.lengths.between(first, last)))
            starts.append(_position(first, extent))
        elif isinstance(given, tree.WholeAxis):
            extents.append(extent)
            starts.append(Position(None, 0))
        else:
            starts.append(_position(scalarizer.real(given, "A subscript"), extent))
        kept.append(isinstance(given, tree.Range | tree.WholeAxis))

    def entry(*at: Position) -> Scalar:
        free, positions = iter(at), []
        for axis, (start, extent) in enumerate(zip(starts, base.extents, strict=True)):
            position = next(free).moved(start) if kept[axis] else start
            if axis < len(node.subscripts) and not isinstance(node.subscripts[axis], tree.WholeAxis):
                position = _checked(position, extent, base, node.place)
            positions.append(position)
        return base.entry(*positions)

    return LazyArray(extents, entry, name) if extents else entry()


def _with_real_subscripts(scalarizer: Scalarizer, node: tree.Subscript, base: Node) -> Node:
    subscripts = tuple([scalarizer.real(each, "A subscript") for each in node.subscripts])
    if base is node.base and subscripts == node.subscripts:
        return node
    if isinstance(base, tree.Subscript):
        return tree.Subscript(node.place, base.base, (*base.subscripts, *subscripts))
    return tree.Subscript(node.place, base, subscripts)


def _position(subscript: Node, extent: Extent) -> Position:
    if isinstance(subscript, tree.Number) and subscript.value.is_integer():
        return Position(None, int(subscript.value) - extent.first)
    return Position(subscript, -extent.first)


def _checked(position: Position, extent: Extent, array: LazyArray, place: Place) -> Position:
    """The position with a check on its range. The lowering checks the subscripts of a plain array itself."""
    inside = position.base is None and isinstance(extent.length, int) and 0 <= position.shift < extent.length
    if inside or array.plain:
        return position
    subscript = position.counted_from(extent.first, place)
    checked = tree.CheckedSubscript(place, array.name, subscript, extent.first, extent.last(place))
    return Position(checked, -extent.first)


def row_of(array: LazyArray, row: Position) -> Operand:
    return array_or_scalar(array.extents[1:], lambda *rest: array.entry(row, *rest))


def variable_value(node: tree.Name, shape: Sequence[int], firsts: Sequence[int], is_complex: bool) -> Operand:
    """To the lowering, a complex variable is a real one with a first axis for its two parts."""
    extents, name = list(map(Extent, shape, firsts)), f"'{node.name}'"
    if not is_complex:
        return plain_array(node, extents, name) if extents else node
    real, imag = (tree.Subscript(node.place, node, (literal(part, node.place),)) for part in (1, 2))
    return complex_array(real, imag, extents, name)
