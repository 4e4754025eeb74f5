"""Products, transposes and norms."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from minimax_cli.model.scalarize import complex_math
from minimax_cli.model.scalarize.loops import reduced, reduced_array
from minimax_cli.model.scalarize.shapes import (
    Extent,
    LazyArray,
    Operand,
    Position,
    Scalar,
    array_or_scalar,
    literal,
    parts_of,
)
from minimax_cli.model.scalarize.slices import listed, plain_array
from minimax_cli.model.variables import describe_shape
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node

if TYPE_CHECKING:
    from minimax_cli.model.scalarize.scalarizer import Scalarizer

_KINDS = {(1,): "a vector", (2,): "a matrix", (1, 2): "a vector or a matrix"}


def _array(scalarizer: Scalarizer, node: Node, axes: tuple[int, ...], role: str) -> LazyArray:
    value = scalarizer.value(node)
    if not isinstance(value, LazyArray) or len(value.extents) not in axes:
        found = value.describe() if isinstance(value, LazyArray) else "this is not an array"
        raise SpecError(f"{role} must be {_KINDS[axes]}, but {found}.", node.place)
    return value


def _open_vector(node: Node, extent: Extent) -> LazyArray:
    """An argument of an exported shorthand, which takes its length from the other side of a product."""
    return plain_array(node, [Extent(extent.length)], "the argument")


def _sides(
    scalarizer: Scalarizer, left: Node, right: Node, axes: tuple[int, ...], role: str
) -> tuple[LazyArray, LazyArray]:
    if scalarizer.is_open(left) and scalarizer.is_open(right):
        hint = "Write it as a sum with a range, such as sum(u[i]*v[i] for i in 1..n)."
        raise SpecError("The length of these vectors is not known here.", left.place, hint)
    if scalarizer.is_open(left):
        known = _array(scalarizer, right, axes, role)
        return _open_vector(left, known.extents[0]), known
    known = _array(scalarizer, left, axes, role)
    if scalarizer.is_open(right):
        return known, _open_vector(right, known.extents[-1])
    return known, _array(scalarizer, right, axes, role)


def _product(scalarizer: Scalarizer, left: LazyArray, right: LazyArray, place: Place) -> Operand:
    clause, inner = Extent(left.lengths[-1]).clause("k", place)
    loop, rows = tree.Loop(place, (clause,), None), len(left.extents) - 1

    def entry(*at: Position) -> Scalar:
        term = complex_math.multiply(left.entry(*at[:rows], inner), right.entry(inner, *at[rows:]))
        return reduced(scalarizer, "sum", term, loop, place)

    return array_or_scalar([*left.extents[:-1], *right.extents[1:]], entry)


def matrix_product(scalarizer: Scalarizer, node: tree.MatrixProduct) -> Operand:
    left, right = _sides(scalarizer, node.left, node.right, (1, 2), "Each side of @")
    if left.lengths[-1] != right.lengths[0]:
        sizes = f"the left has {left.size_in_words()} and the right has {right.size_in_words()}"
        hint = "The last length on the left must be the first on the right."
        raise SpecError(f"The sides of @ do not fit: {sizes}.", node.place, hint)
    return _product(scalarizer, left, right, node.place)


def _dot(scalarizer: Scalarizer, node: tree.Call) -> Operand:
    left, right = _sides(scalarizer, node.arguments[0], node.arguments[1], (1,), "An argument of dot")
    if left.lengths != right.lengths:
        message = f"dot needs vectors of one length, but {left.describe()} and {right.describe()}."
        raise SpecError(message, node.place)
    return _product(scalarizer, left, right, node.place)


def _quad(scalarizer: Scalarizer, node: tree.Call) -> Operand:
    matrix = _array(scalarizer, node.arguments[0], (2,), "The first argument of quad")
    if scalarizer.is_open(node.arguments[1]):
        vector = _open_vector(node.arguments[1], matrix.extents[0])
    else:
        vector = _array(scalarizer, node.arguments[1], (1,), "The second argument of quad")
    if matrix.lengths != vector.lengths * 2:
        wanted = "the same lengths" if -1 in vector.shape else describe_shape(vector.shape * 2)
        raise SpecError(
            f"quad needs a matrix of {wanted} for this vector, but {matrix.describe()}.", node.place
        )
    image = _product(scalarizer, matrix, vector, node.place)
    assert isinstance(image, LazyArray)
    return _product(scalarizer, vector, image, node.place)


def _transpose(scalarizer: Scalarizer, node: tree.Call) -> Operand:
    """A vector is neither a row nor a column, so it stays as it is."""
    array = _array(scalarizer, node.arguments[0], (1, 2), "The argument of transpose")
    return LazyArray(array.extents[::-1], lambda *at: array.entry(*at[::-1]), "this transpose")


def _cross(scalarizer: Scalarizer, node: tree.Call) -> Operand:
    sides = _sides(scalarizer, node.arguments[0], node.arguments[1], (1,), "An argument of cross")
    for side, argument in zip(sides, node.arguments, strict=True):
        if side.shape != (3,):
            raise SpecError(f"cross needs vectors of 3 entries, but {side.describe()}.", argument.place)
    u, v = ([side.entry(Position(None, k)) for k in range(3)] for side in sides)
    entries = [
        complex_math.subtract(complex_math.multiply(u[i], v[k]), complex_math.multiply(u[k], v[i]))
        for i, k in ((1, 2), (2, 0), (0, 1))
    ]
    return listed(entries, tree.Listing(node.place, ()))


def _norm(scalarizer: Scalarizer, node: tree.Call) -> Operand:
    place, value = node.place, scalarizer.value(node.arguments[0])
    order: float | None = 2
    if node.arguments[1:]:
        order = scalarizer.lengths.constant(scalarizer.real(node.arguments[1], "The order of a norm"))
    if order not in (1, 2, math.inf):
        hint = "Write another norm as sum(abs(v)^p)^(1/p)."
        raise SpecError("The order of a norm must be 1, 2 or inf.", node.arguments[1].place, hint)
    if not isinstance(value, LazyArray) and not scalarizer.is_open(node.arguments[0]):
        return complex_math.modulus(value)
    if isinstance(value, LazyArray) and value.extents[1:]:
        hint = "Programs differ on the norms of a matrix. Write sqrt(sum(abs(A)^2)), or max(abs(A))."
        raise SpecError(f"norm needs a vector, but {value.describe()}.", place, hint)
    vector = _array(scalarizer, node.arguments[0], (1,), "The argument of norm")
    size = complex_math.squared_modulus if order == 2 else complex_math.modulus
    sizes = LazyArray(vector.extents, lambda at: size(vector.entry(at)))
    total = complex_math.real_part(reduced_array(scalarizer, "max" if order > 2 else "sum", sizes, place))
    if order != 2:
        return total
    norm: Node = tree.Call(place, "sqrt", (total,))
    if vector.shape in ((1,), (2,)):
        # abs splits into smooth pieces, and hypot cannot overflow.
        parts = [part for k in range(vector.shape[0]) for part in parts_of(vector.entry(Position(None, k)))]
        if len(parts) <= 2:
            norm = tree.Call(place, "hypot" if parts[1:] else "abs", tuple(parts))
    scalarizer.squares[norm] = total
    return norm


def _length(scalarizer: Scalarizer, node: tree.Call) -> Operand:
    (argument,), place = node.arguments, node.place
    value = argument if scalarizer.table(argument) else scalarizer.value(argument)
    if not isinstance(value, LazyArray):
        return tree.Call(place, "len", parts_of(value)[:1])
    if value.plain:
        return node if value.plain is argument else tree.Call(place, "len", (value.plain,))
    length = value.lengths[0]
    if isinstance(length, int):
        return literal(length, place)
    return tree.Call(place, "max", (length.node, literal(0, place)))


FUNCTIONS: dict[str, Callable[[Scalarizer, tree.Call], Operand]] = {
    "dot": _dot,
    "quad": _quad,
    "transpose": _transpose,
    "cross": _cross,
    "norm": _norm,
    "len": _length,
}
