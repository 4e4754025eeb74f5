"""Lays out the `[variables]` table in x, and evaluates the start and the bounds."""

import math

import numpy as np

from minimax_cli.model.lowering.member_checks import show
from minimax_cli.model.lowering.scope import Scope
from minimax_cli.model.scalarize.shapes import LazyArray
from minimax_cli.model.variables import VariableLayout, VariableSet, describe_shape
from minimax_cli.problem import Floats
from minimax_cli.spec import limits
from minimax_cli.spec.document import VariableEntry
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree


def declare_variables(scope: Scope) -> VariableSet:
    """Build the variables, and tell the scope where each one lies in x."""
    n, layouts = 0, {}
    for name, entry in scope.spec.variables.items():
        layout = layouts[name] = scope.layout(name, n)
        n += layout.size
        if n > limits.VARIABLES:
            message = f"This makes {n:,} variables, past the limit of {limits.VARIABLES:,}."
            raise SpecError(message, entry.place)
    formats = tuple(
        entry.format for name, entry in scope.spec.variables.items() for _ in range(layouts[name].size)
    )
    variables = VariableSet(layouts, np.empty(n), np.full(n, -np.inf), np.full(n, np.inf), formats)
    for name, entry in scope.spec.variables.items():
        layout = layouts[name]
        for role, node, target in (
            ("start", entry.start, variables.written),
            ("lower bound", entry.lower, variables.lower),
            ("upper bound", entry.upper, variables.upper),
        ):
            if node is not None:
                layout.of(target)[...] = _values(scope, entry, layout, node, name, role)
        _check(variables, entry, layout)
        if entry.format is not None:
            _check_format(variables, entry, layout)
    scope.lay_out(layouts)
    return variables


def _values(
    scope: Scope, entry: VariableEntry, layout: VariableLayout, node: tree.Node, name: str, role: str
) -> Floats | float:
    """Evaluate a start or a bound: either one value for all the entries, or one for each."""
    if isinstance(node, tree.Number) and not layout.complex:
        return node.value
    if entry.loop:
        scope.scalarizer.loop(entry.loop)
    value = scope.scalarizer.value(node)
    if isinstance(value, LazyArray) and value.lengths != layout.shape:
        shapes = f"{value.size_in_words()}, but the variable has {describe_shape(layout.shape)}"
        raise SpecError(f"The {role} of '{name}' has {shapes}.", node.place)
    values = np.broadcast_to(scope.tabulate(node, entry.loop), layout.shape)
    if layout.complex:
        # A real bound holds for both parts.
        return np.stack([values.real, values.imag if role == "start" or np.iscomplexobj(values) else values])
    if np.iscomplexobj(values):
        hint = "Give the variable the key complex = true."
        raise SpecError(f"The {role} of '{name}' is complex, but the variable is real.", node.place, hint)
    return values


def _check(variables: VariableSet, entry: VariableEntry, layout: VariableLayout) -> None:
    starts, lowers, uppers = (
        layout.of(each).ravel() for each in (variables.written, variables.lower, variables.upper)
    )
    fitting = (lowers <= uppers) & (lowers < math.inf) & (uppers > -math.inf)
    if len(faulty := np.flatnonzero(~(np.isfinite(starts) & fitting))):
        start, lower, upper = (float(each[faulty[0]]) for each in (starts, lowers, uppers))
        position = layout.offset + int(faulty[0])
        if not math.isfinite(start):
            message = f"The start of {variables.label(position)} is {show(start)}, but must be finite."
            raise SpecError(message, entry.start.place)
        bounds = f"its lower bound is {show(lower)} and its upper bound is {show(upper)}"
        place = (entry.lower or entry.upper or entry).place
        raise SpecError(f"No value fits {variables.label(position)}: {bounds}.", place)


def _check_format(variables: VariableSet, entry: VariableEntry, layout: VariableLayout) -> None:
    from minimax_cli.number_formats import parse_format  # Few specs need it.

    number_format = parse_format(entry.format or "")
    assert number_format is not None
    for position in range(layout.offset, layout.offset + layout.size):
        lower, upper = float(variables.lower[position]), float(variables.upper[position])
        if number_format.between(lower, upper) is None:
            # All the digits are shown, as the bounds may differ only in their last.
            bounds = f"its lower bound is {lower!r} and its upper bound is {upper!r}"
            message = f"No {entry.format} value fits {variables.label(position)}: {bounds}."
            place = (entry.lower or entry.upper or entry).place
            raise SpecError(message, place, "Widen the bounds, or choose another format.")
