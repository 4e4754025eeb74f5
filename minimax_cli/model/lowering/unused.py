"""Checks on the entries that no component or constraint uses."""

from minimax_cli.model.lowering.scope import Scope
from minimax_cli.model.scalarize.shapes import LazyArray, parts_of
from minimax_cli.model.scalarize.slices import subscripted_array
from minimax_cli.model.scalarize.statement_families import as_family
from minimax_cli.model.variables import in_words
from minimax_cli.spec.document import RandomData
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.vocabulary import DOMAINS
from minimax_cli.spec.syntax.walk import children


def unused_variables(scope: Scope) -> list[str]:
    """A warning that names the variables which no statement uses, if there are any."""
    names = [f"'{name}'" for name in scope.spec.variables if not scope.is_used(name)]
    return [f"No component or constraint uses {in_words(names, len(names))}."] if names else []


def check_unused(scope: Scope) -> None:
    """Load the unused data and lower the unused shorthands, so that their faults are reported too."""
    for name, entry in scope.spec.data.items():
        if not isinstance(entry, RandomData):
            scope.data(name)
    if not scope.spec.shorthands:
        return
    # A shorthand in use was checked where it counts; on its own it might be out of range for good reason.
    # A list that goes straight into a reduction is seen only as that call's argument.
    nodes = scope.scalarizer.seen
    arguments = [each for node in nodes if isinstance(node, tree.Call) for each in node.arguments]
    used = {node.place.offset for node in (*nodes, *arguments)}
    seen: set[tree.Node] = set()
    for shorthand in scope.spec.shorthands.values():
        if shorthand.expression.place.offset not in used:
            with scope.within(None):
                _check_closed_parts(scope, shorthand.expression, seen)


def _check_closed_parts(scope: Scope, node: tree.Node, seen: set[tree.Node]) -> None:
    """Lower every part that needs no argument or open index."""
    if node in seen or isinstance(node, tree.Index | tree.WholeAxis):
        return
    seen.add(node)
    lowering = scope.lowering
    is_source = isinstance(node, tree.Range | tree.Loop | tree.Clause) or (
        isinstance(node, tree.Call) and node.function in DOMAINS
    )
    if not lowering.free_indices(node) and not is_source:
        _lower_closed(scope, node)
        return
    if isinstance(node, tree.Subscript) and not lowering.free_indices(node.base):
        subscripted_array(scope.scalarizer, node)
    conditional = isinstance(node, tree.Reduction | tree.Comprehension | tree.Logic)
    with lowering.apart() as checks:
        for child in children(node):
            _check_closed_parts(scope, child, seen)
    if not (conditional or (isinstance(node, tree.Call) and node.function == "where")):
        lowering.checks.include(checks)


def _lower_closed(scope: Scope, node: tree.Node) -> None:
    value = scope.scalarizer.value(node)
    if isinstance(value, LazyArray) and value.plain:
        value = value.plain
    if not isinstance(value, LazyArray):
        for part in parts_of(value):
            scope.lowering.lower(part)
    elif 0 not in value.shape:
        entry, loop = as_family(value, None, node.place)
        with scope.within(loop):
            for part in parts_of(entry):
                scope.lowering.lower(part)
