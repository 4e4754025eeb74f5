"""What to draw a family against: its indices, or the columns that a fit depends on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import TreeFacts, children
from minimax_cli.spec.tables import Table
from minimax_cli.spec.tables.dates import EPOCH_DAYS

MOST_BANDS = 12  # more intervals than this, one for each value of an index, make a heat map


@dataclass(frozen=True)
class PlotAxis:
    label: str
    runs_over: tree.Index
    node: tree.Node  # what it shows: the index, or the data that the index picks
    logarithmic: bool = False
    real: bool = False  # a grid or an interval, so that neighbours may be joined by a line
    data: Callable[[Integers], Floats] | None = None  # the values of `node`, by the index less one
    length: int = 0  # of that data
    infinite: bool = False  # whether it has an infinite end, and so is drawn squeezed
    dated: bool = False  # whether its values are days since 1970, which are shown as dates
    interval: int | None = None  # its position among the family's intervals, if it is one

    @property
    def index(self) -> str:
        return self.runs_over.name

    def of(self, coordinates: dict[str, Any]) -> Floats:
        values = np.asarray(coordinates[self.index], dtype=float)
        if self.infinite:
            return squeezed(values)
        if self.data is None:
            return values
        # Under a filter or a `where`, the index may run past the data.
        positions = np.clip(np.rint(values), 1, self.length)
        return np.where(positions == np.rint(values), self.data(positions.astype(np.int64) - 1).real, np.nan)


def squeezed(values: Any) -> Floats:
    """The real line within [-1, 1]: about linear up to 1, and then ever more decades to the inch."""
    return np.arctan(np.arcsinh(values) / 3) * (2 / np.pi)


def _infinite_indices(family: IndexedFamily) -> set[str]:
    members, corners = np.zeros(2, np.int64), np.zeros((2, family.intervals))
    for axis in range(family.intervals):
        low, high = family.ends(axis, members, corners)
        corners[:, axis] = low[0], high[1]
    return {name for name, ends in family.coordinates(members, corners).items() if np.isinf(ends).any()}


def choose_axes(model: Model, family: IndexedFamily, by_data: bool = True) -> tuple[PlotAxis, ...]:
    """None for a lone component, two for a heat map, and otherwise one."""
    loop = family.statement.loop
    if loop is None:
        return ()
    clauses = loop.clauses
    axes = [_of_clause(model, clause) for clause in clauses]
    infinite = _infinite_indices(family) if family.intervals else set()
    continuous = [clause.index for clause in clauses if _kind(clause) == "interval"]
    positions = {index: position for position, index in enumerate(continuous)}
    axes = [
        replace(axis, infinite=axis.index in infinite, interval=positions.get(axis.runs_over))
        for axis in axes
    ]
    intervals = [axis for axis in axes if axis.interval is not None]
    if by_data and len(clauses) == 1 and not axes[0].real:
        predictors = _predictors(model, family.statement.expression, clauses[0])
        if 1 <= len(predictors) <= 2:
            return predictors
    if len(intervals) == 2 or (intervals and family.count <= MOST_BANDS):
        return tuple(intervals)
    return tuple(axes) if len(axes) == 2 else ((intervals or axes)[-1],)


def _kind(clause: tree.Clause) -> str | None:
    return clause.source.function if isinstance(clause.source, tree.Call) else None


def _data(model: Model, node: tree.Node) -> Any:
    return model.scope.data(node.name) if isinstance(node, tree.Name) and node.kind == "data" else None


def data_axis(model: Model, node: tree.Node, clause: tree.Clause) -> PlotAxis | None:
    """The axis of `row.t`, `pts.t[j]` or `t[j]`, if the node is one of those for the clause's index."""
    index, holder = clause.index, None
    if isinstance(node, tree.Subscript) and node.subscripts == (index,):
        holder = node.base
        if isinstance(holder, tree.Name) and getattr(values := _data(model, holder), "ndim", 0) == 1:
            return PlotAxis(holder.name, index, node, data=values.__getitem__, length=len(values))
    elif isinstance(node, tree.Column) and node.base is index:
        holder = tree.Column(node.place, clause.source, node.column)
    if isinstance(holder, tree.Column) and isinstance(table := _data(model, holder.base), Table):
        header = table.headers.get(holder.column, "").strip() or holder.column
        counts = table.times.get(holder.column)
        label = header if counts in (None, EPOCH_DAYS) else f"{header} ({counts})"
        values = partial(table.take, holder.column)
        return PlotAxis(label, index, node, data=values, length=table.rows, dated=counts == EPOCH_DAYS)
    return None


def _of_clause(model: Model, clause: tree.Clause) -> PlotAxis:
    name, kind, source = clause.index.name, _kind(clause), clause.source
    if isinstance(source, tree.Name) and isinstance(_data(model, source), Table):
        return PlotAxis(f"row of {source.name}", clause.index, clause.index)
    return PlotAxis(name, clause.index, clause.index, logarithmic=kind == "geomspace", real=kind is not None)


def _predictors(model: Model, expression: tree.Node, clause: tree.Clause) -> tuple[PlotAxis, ...]:
    """The columns that go into a residual's model, and not those that it is compared with or scaled by."""
    facts = TreeFacts()

    def varying(node: tree.Node) -> list[tree.Node]:
        return [child for child in children(node) if facts[child].variable]

    node = expression
    while not isinstance(node, tree.Terms) and len(varying(node)) == 1:
        node = varying(node)[0]
    waiting = []
    for term in varying(node):
        if isinstance(term, tree.Factors):
            pairs = zip(term.factors, term.inverted, strict=True)
            waiting += [factor for factor, inverted in pairs if not inverted or facts[factor].variable]
        else:
            waiting.append(term)
    waiting.reverse()
    axes, seen = dict[int, PlotAxis](), set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if axis := data_axis(model, node, clause):
            axes[facts[node].meaning] = axis
        elif node is clause.index and not isinstance(_data(model, clause.source), Table):
            return ()  # The model depends on the index itself.
        else:
            waiting += reversed(children(node))
    return tuple(axes.values())
