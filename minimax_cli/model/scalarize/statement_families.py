"""A component or a constraint that is an array becomes a family, with an index for each axis.

So does one that is the largest entry of an array, as the solver can then work on a few entries at a time.
"""

from collections.abc import Sequence
from dataclasses import replace

from minimax_cli.model.scalarize import complex_math
from minimax_cli.model.scalarize.scalarizer import Scalarizer
from minimax_cli.model.scalarize.shapes import (
    Complex,
    Extent,
    LazyArray,
    Operand,
    Position,
    Scalar,
    axis_names,
    common_extents,
    entry_of,
    literal,
    require_real,
)
from minimax_cli.spec.document import Statement
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Loop, Node


def scalar_statement(scalarizer: Scalarizer, statement: Statement) -> Statement:
    node, loop = statement.expression, statement.loop and scalarizer.loop(statement.loop)
    if isinstance(node, tree.Comparison):
        expression, loop = _constraint(scalarizer, node, loop)
    else:
        entry, loop = as_family(scalarizer.value(node), loop, node.place)
        worst = "min" if scalarizer.names.spec.goal == "maximin" else "max"
        expression, loop = _hoisted(scalarizer, require_real(entry, "A component", node.place), worst, loop)
    if expression is node and loop is statement.loop:
        return statement
    return replace(statement, expression=expression, loop=loop)


def _hoisted(
    scalarizer: Scalarizer, node: Node, operator: str, loop: Loop | None
) -> tuple[Node, Loop | None]:
    """If the node is a reduction by this operator, its body, and the loop with its clauses added."""
    if not (
        isinstance(node, tree.Reduction)
        and node.operator == operator
        and scalarizer.lengths.facts[node].variable
    ):
        return node, loop
    clauses = (*loop.clauses, *node.loop.clauses) if loop else node.loop.clauses
    outer = {clause.index for clause in loop.clauses} if loop else set()
    # Otherwise a member without terms would go unnoticed, or one that is filtered out would be checked.
    independent = outer.isdisjoint(scalarizer.lengths.free_indices(node.loop)) and not (
        loop and loop.condition
    )
    if not independent or len({clause.index.name for clause in clauses}) < len(clauses):
        return node, loop
    return _hoisted(scalarizer, node.body, operator, Loop(node.loop.place, clauses, node.loop.condition))


def as_family(value: Operand, loop: Loop | None, place: Place) -> tuple[Scalar, Loop | None]:
    """The value's entry, and the loop with a further clause for each of its axes."""
    loop, positions = _widened(loop, value.extents if isinstance(value, LazyArray) else (), place)
    return entry_of(value, positions), loop


def _widened(
    loop: Loop | None, extents: Sequence[Extent], place: Place, names: Sequence[str] = ()
) -> tuple[Loop | None, list[Position]]:
    if not extents:
        return loop, []
    if any(extent.length == 0 for extent in extents):
        raise SpecError("This array has no entries.", place)
    clauses, positions = list(loop.clauses if loop else ()), []
    names = names or axis_names(len(extents))
    for extent, name in zip(extents, names, strict=True):
        while any(clause.index.name == name for clause in clauses):
            name += "_"
        clause, position = extent.clause(name, place)
        clauses.append(clause)
        positions.append(position)
    return Loop(loop.place if loop else place, tuple(clauses), loop and loop.condition), positions


def _constraint(scalarizer: Scalarizer, node: tree.Comparison, loop: Loop | None) -> tuple[Node, Loop | None]:
    place, values = node.place, [scalarizer.value(operand) for operand in node.operands]
    scalarizer.seen.setdefault(node, node)  # A shorthand may be a whole constraint, and is then in use.
    loop, positions = _widened(loop, common_extents(values, place), place)
    sides = [entry_of(value, positions) for value in values]
    if node.operators == ("==",) and any(isinstance(side, Complex) for side in sides):
        gap = complex_math.subtract(*sides)
        assert isinstance(gap, Complex)
        residual = gap.imag
        if gap.real:
            loop, (part,) = _widened(loop, [Extent(2)], place, ["part"])
            is_real = tree.Comparison(place, (part.counted_from(1, place), literal(1, place)), ("==",))
            residual = tree.Call(place, "where", (is_real, gap.real, gap.imag))
        return replace(node, operands=(residual, literal(0, place))), loop
    pairs = zip(sides, node.operands, strict=True)
    operands = tuple(require_real(side, "Each side of an inequality", each.place) for side, each in pairs)
    if node.operators in (("<=",), (">=",)):
        extremes = ("max", "min") if node.operators == ("<=",) else ("min", "max")
        left, loop = _hoisted(scalarizer, operands[0], extremes[0], loop)
        right, loop = _hoisted(scalarizer, operands[1], extremes[1], loop)
        operands = left, right
    return node if operands == node.operands else replace(node, operands=operands), loop
