"""What is drawn above the error: the model over its target or data, or a shorthand in their place."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from minimax_cli.model.build import Model
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.model.lowering.pieces import Split
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.model.scalarize.complex_math import modulus
from minimax_cli.model.scalarize.shapes import Complex, LazyArray, Operand, literal
from minimax_cli.model.scalarize.statement_families import as_family
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.chosen_entry import bare_name, named_entry
from minimax_cli.report.plot.axes import MOST_BANDS, PlotAxis, choose_axes, data_axis
from minimax_cli.report.plot.samples import MOST_POINTS, Samples, Trace, one_piece
from minimax_cli.spec.document import Statement
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node
from minimax_cli.spec.syntax.walk import FreeIndices, TreeFacts, children, nodes_in


@dataclass(frozen=True)
class Overlay:
    """The contents of one panel."""

    label: str  # of its values
    name: str  # of `curves` and `bridges`, in the legend
    curves: list[Trace]  # at the members of a family
    bridges: list[Trace]  # over a whole range, and so between the points or the bands too
    targets: list[Trace]
    logarithm: bool = False  # If so, a zero of its argument is a notch of any depth.


def model_overlay(model: Model, group: list[Samples], x: Floats) -> Overlay | None:
    """None if the error is all that there is to see."""
    fits = [(samples, samples.residual) for samples in group if samples.residual]
    if len(group[0].axes) != 1 or len(group) > MOST_BANDS:
        return None
    if not any(residual.target or residual.weighted for _, residual in fits):
        return None
    models, targets, labels, is_complex = [], [], set(), False
    for samples, residual in fits:
        sides: list[Any] = [residual.model, residual.target or literal(0, residual.model.place)]
        if samples.modulus:
            sides = [_magnitude(model.scope.scalarizer.value(side)) for side in sides]
        is_complex |= samples.modulus
        models.append((samples, sides[0]))
        targets.append(_along(model, samples, sides[1], x))
        loop = samples.family.statement.loop
        observed = loop and data_axis(model, sides[1], loop.clauses[0])
        labels.add(observed and observed.label)
    label = "magnitude" if is_complex else labels.pop() if len(labels) == 1 else None
    return Overlay(label or "value", "model", *_curves(model, models, x), targets)


def shown_overlay(
    model: Model, groups: list[list[Samples]], name: str, x: Floats
) -> tuple[int | None, Overlay]:
    """A shorthand, and the panel whose axes it takes. An array without arguments has axes of its own."""
    shorthand = named_entry(model.spec, name)
    name, inputs = bare_name(name), (*shorthand.arguments, *shorthand.free_indices)
    scalarizer, place = model.scope.scalarizer, shorthand.place
    logarithm = any(
        isinstance(node, tree.Call) and node.function.startswith("log")
        for node in nodes_in(shorthand.expression)
    )
    if not inputs:
        value = scalarizer.value(shorthand.expression)
        entry, loop = as_family(value, None, place)
        if loop is None:
            raise SpecError(f"--show: '{name}' is one number, so there is nothing to draw.", place)
        label = f"|{name}|" if isinstance(entry, Complex) else name
        return None, Overlay(label, name, [_over(model, _magnitude(entry), loop, x)], [], [])
    suitable = [k for k, group in enumerate(groups) if len(group[0].axes) == len(inputs)]
    if not suitable:
        names = ", ".join(each.name for each in inputs)
        hint = "It needs one argument for each axis of a component's panel. Define one that fixes the others."
        raise SpecError(f"--show: '{name}' takes {names}, but no panel has as many axes.", place, hint)
    used = {node for uses in shorthand.uses.values() for node in nodes_in(*uses)}
    wanted = {each.name for each in (*inputs, *used) if isinstance(each, tree.Index)}
    chosen = max(suitable, key=lambda k: sum(axis.index in wanted for axis in groups[k][0].axes))
    nodes, label = [], name
    for samples in groups[chosen]:
        meanings = _meanings(shorthand, samples.axes)
        value = scalarizer.value(_substituted(shorthand.expression, meanings.get))
        if isinstance(value, LazyArray):
            raise SpecError(
                f"--show: '{name}' is an array at each point.", place, "Define one of its entries."
            )
        label = f"|{name}|" if isinstance(value, Complex) else name
        nodes.append((samples, _magnitude(value)))
    return chosen, Overlay(label, name, *_curves(model, nodes, x), [], logarithm)


def _meanings(shorthand: tree.Shorthand, axes: tuple[PlotAxis, ...]) -> dict[Node, Node]:
    """An input stands for the axis of its name, or else for the next. One with columns stands for the row."""
    inputs = [*shorthand.arguments, *shorthand.free_indices]
    if sorted(each.name for each in inputs) == sorted(axis.index for axis in axes):
        inputs.sort(key=lambda each: [axis.index for axis in axes].index(each.name))
    rows = {node.base for node in nodes_in(shorthand.expression) if isinstance(node, tree.Column)}
    return {
        each: axis.runs_over
        if each in rows or (each in shorthand.free_indices and each.name == axis.index)
        else axis.node
        for each, axis in zip(inputs, axes, strict=True)
    }


def _magnitude(value: Operand) -> Any:
    return modulus(value) if isinstance(value, Complex) else value


def _curves(model: Model, nodes: list[tuple[Samples, Node]], x: Floats) -> tuple[list[Trace], list[Trace]]:
    """Each tree at its family's members, and across the range of all that share it, where it has a value."""
    facts, across = TreeFacts(), tree.Index(nodes[0][1].place, "abscissa")
    curves, spans = [], dict[int, tuple[Node, list[Samples]]]()
    for samples, node in nodes:
        axis, opened = samples.axes[0], None
        if len(samples.axes) == 1 and (axis.real or axis.data) and not axis.infinite:
            opened = _opened(node, facts[axis.node].meaning, across, facts)
        if opened is not None:
            spans.setdefault(_meaning(opened, facts), (opened, []))[1].append(samples)
        if opened is None or (axis.real and (samples.family.intervals or not samples.few)):
            curves.append(_along(model, samples, node, x))
    bridges = []
    for node, sharing in spans.values():
        ends = [end for samples in sharing for end in samples.span()]
        logarithmic = min(ends) > 0 and all(samples.axes[0].logarithmic for samples in sharing)
        numbers = tuple(literal(float(each), node.place) for each in (min(ends), max(ends), MOST_POINTS))
        grid = tree.Call(node.place, "geomspace" if logarithmic else "linspace", numbers)
        try:
            loop = tree.Loop(node.place, (tree.Clause(node.place, across, grid),), None)
            bridges.append(_over(model, node, loop, x))
        except SpecError:  # A subscript or a degree is whole only at the members.
            curves += [_along(model, samples, own, x) for samples, own in nodes if samples in sharing]
    return curves, bridges


def _opened(node: Node, abscissa: int, across: tree.Index, facts: TreeFacts) -> Node | None:
    """The tree as a function of the abscissa alone, if it is one."""
    opened = _substituted(node, lambda part: across if facts[part].meaning == abscissa else None)
    return opened if set(FreeIndices()(opened)) <= {across} else None


def _meaning(node: Node, facts: TreeFacts) -> int:
    """The same for two uses of one shorthand, although each has indices of its own in its sums."""
    parts = (part for part in nodes_in(node) if isinstance(part, tree.Index))
    shared: dict[Node, Node] = {
        part: tree.Name(part.place, f"index {part.name}", "parameter") for part in parts
    }
    return facts[_substituted(node, shared.get)].meaning


def _along(model: Model, samples: Samples, node: Node, x: Floats) -> Trace:
    scope, family = model.scope, samples.family
    with scope.rebound(family.domain, {}), scope.lowering.apart() as checks:
        term = scope.lowering.number(node)
        family.domain.verify(checks)
    lowered = LoweredStatement(family.statement, family.domain, Split(term))
    trace = Trace(IndexedFamily(lowered, 0, len(x)), samples.axes, x)
    trace.longest_grid = samples.longest_grid
    return trace


def _over(model: Model, node: Node, loop: tree.Loop, x: Floats) -> Trace:
    family = one_piece(model, Statement(0, None, "", node, loop), len(x))
    return Trace(family, choose_axes(model, family, by_data=False), x)


def _substituted(root: Node, change: Callable[[Node], Node | None]) -> Node:
    """The tree with some parts replaced. What does not change stays the very same node."""
    done: dict[Node, Node] = {}

    def visit(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(visit, part))
        if not isinstance(part, Node):
            return part
        if part not in done:
            done[part] = change(part) or rebuilt(part)
        return done[part]

    def rebuilt(node: Node) -> Node:
        if all(visit(child) is child for child in children(node)):
            return node
        return replace(node, **{each.name: visit(getattr(node, each.name)) for each in fields(node)})

    return visit(root)
