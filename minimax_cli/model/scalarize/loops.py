"""What is made with a `for`: lists and reductions. A reduction of an array gets a `for` of its own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from minimax_cli.model.scalarize import complex_math
from minimax_cli.model.scalarize.shapes import (
    Complex,
    Extent,
    LazyArray,
    Operand,
    Position,
    Scalar,
    entry_of,
    entrywise,
    literal,
    partwise,
    require_real,
)
from minimax_cli.model.scalarize.slices import checked_axes, known_array
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Loop, Node
from minimax_cli.spec.syntax.vocabulary import GRIDS

if TYPE_CHECKING:
    from minimax_cli.model.scalarize.scalarizer import Scalarizer

# A complex product of more factors is taken in polar form, which has no derivative where a factor is zero.
_MOST_WRITTEN_FACTORS = 64


def comprehension(scalarizer: Scalarizer, node: tree.Comprehension) -> LazyArray:
    loop = scalarizer.loop(node.loop)
    body = _body(scalarizer, node, loop)
    inner = list(body.extents) if isinstance(body, LazyArray) else []
    extents = _extents(scalarizer, loop)
    if extents is not None:
        count = len(extents)

        def entry(*at: Position) -> Scalar:
            return _bound(entry_of(body, at[count:]), loop, at[:count], node.place)

        return LazyArray(checked_axes(extents + inner, node.place), entry, "the list")
    if set(scalarizer.lengths.free_indices(loop)) - {clause.index for clause in loop.clauses}:
        message = "The clauses of this list are no plain product, so they cannot use outer indices."
        raise SpecError(message, loop.place, "sum, prod, mean, max and min can take this 'for' as it is.")
    found = scalarizer.names.positions(loop)
    tables = [known_array("positions", each, node.place) for each in found]

    def kept_entry(member: Position, *rest: Position) -> Scalar:
        at = [Position(complex_math.real_part(entry_of(table, [member])), 0) for table in tables]
        return _bound(entry_of(body, rest), loop, at, node.place)

    return LazyArray(checked_axes([Extent(len(found[0])), *inner], node.place), kept_entry, "the list")


def _body(scalarizer: Scalarizer, node: tree.Comprehension | tree.Reduction, loop: Loop) -> Operand:
    body = scalarizer.value(node.body)
    if isinstance(body, LazyArray) and _depend_on(scalarizer, body.extents, loop):
        raise SpecError("The length of this array changes along the 'for'.", node.body.place)
    return body


def _depend_on(scalarizer: Scalarizer, extents: Sequence[Extent], loop: Loop) -> bool:
    own = {clause.index for clause in loop.clauses}
    lengths = (extent.length.node for extent in extents if not isinstance(extent.length, int))
    return any(own.intersection(scalarizer.lengths.free_indices(length)) for length in lengths)


def _extents(scalarizer: Scalarizer, loop: Loop) -> list[Extent] | None:
    """An axis for each clause, or None unless the members are the whole product of these."""
    extents = []
    for clause in loop.clauses:
        source = clause.source
        if isinstance(source, tree.Range):
            length = scalarizer.lengths.between(source.first, source.last)
        elif isinstance(source, tree.Call) and source.function in GRIDS:
            length = scalarizer.lengths.between(literal(1, source.place), source.arguments[2])
        elif (known := scalarizer.source_lengths.get(clause.index)) is not None:
            length = known
        else:
            hint = "Write a range such as 1..n, a grid, a list, an array or a table."
            raise SpecError("An index cannot range over one value.", source.place, hint)
        extents.append(Extent(length))
    return None if loop.condition or _depend_on(scalarizer, extents, loop) else extents


def _bound(body: Scalar, loop: Loop, at: Sequence[Position], place: Place) -> Scalar:
    """The body at one member of the loop."""

    def bind(part: Node) -> Node:
        for clause, position in zip(loop.clauses[::-1], at[::-1], strict=True):
            part = tree.Binding(place, part, clause, position.counted_from(1, place))
        return part

    return partwise(bind, body)


def reduction(scalarizer: Scalarizer, node: tree.Reduction) -> Operand:
    """Arrays are reduced entry by entry."""
    loop = scalarizer.loop(node.loop)
    body = _body(scalarizer, node, loop)
    if body is node.body and loop is node.loop and node.operator != "mean":
        return node
    return entrywise(
        lambda entry: reduced(scalarizer, node.operator, entry, loop, node.place), [body], node.place
    )


def reduced(scalarizer: Scalarizer, operator: str, body: Scalar, loop: Loop, place: Place) -> Scalar:
    def over(operator: str, part: Node) -> Node:
        return tree.Reduction(place, operator, part, loop)

    if operator in ("sum", "mean"):
        total = partwise(lambda part: over("sum", part), body)
        return total if operator == "sum" else complex_math.divide(total, over("sum", literal(1, place)))
    if operator != "prod" or not isinstance(body, Complex):
        return over(operator, require_real(body, f"A term of {operator}", place))
    lengths = [extent.length for extent in _extents(scalarizer, loop) or ()]
    fixed = [length for length in lengths if isinstance(length, int)]
    if lengths and fixed == lengths and 0 < math.prod(fixed) <= _MOST_WRITTEN_FACTORS:
        members = itertools.product(*map(range, fixed))
        factors = [_bound(body, loop, [Position(None, k) for k in at], place) for at in members]
        return complex_math.product(factors)
    return complex_math.polar(over("prod", complex_math.radius(body)), over("sum", complex_math.angle(body)))


def reduced_array(scalarizer: Scalarizer, operator: str, array: LazyArray, place: Place) -> Scalar:
    clauses, entry = array.clauses(place)
    return reduced(scalarizer, operator, entry, Loop(place, clauses, None), place)


def reduction_call(scalarizer: Scalarizer, node: tree.Call) -> Scalar:
    """`sum(v)` and the like, over all the entries."""
    (argument,), operator = node.arguments, node.function
    if isinstance(argument, tree.Comprehension):
        # This way, the list may have any clauses.
        loop = scalarizer.loop(argument.loop)
        body = _body(scalarizer, argument, loop)
        if isinstance(body, LazyArray):
            clauses, body = body.clauses(node.place)
            loop = replace(loop, clauses=loop.clauses + clauses)
        return reduced(scalarizer, operator, body, loop, node.place)
    array = scalarizer.value(argument)
    if not isinstance(array, LazyArray):
        other = f", or {operator}(a, b)" if operator in ("max", "min") else ""
        hint = f"Write {operator}(x), or {operator}(x[i] for i in 1..n){other}."
        raise SpecError(f"{operator} needs an array or a 'for', but this is one number.", node.place, hint)
    return reduced_array(scalarizer, operator, array, node.place)
