"""What to draw a family against: its indices, or the columns that a fit depends on."""

from dataclasses import replace
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import TreeFacts, children
from minimax_cli.spec.tables import Table

MOST_BANDS = 12  # more intervals than this, one for each value of an index, make a heat map


@dataclass(frozen=True)
class PlotAxis:
    label: str
    index: str
    logarithmic: bool = False
    real: bool = False  # a grid or an interval, so that neighbours may be joined by a line
    table: Table | None = None  # with this, the axis is the column `label` of the index's rows
    infinite: bool = False  # whether it has an infinite end, and so is drawn squeezed

    def of(self, coordinates: dict[str, Any]) -> Floats:
        values = np.asarray(coordinates[self.index], dtype=float)
        if self.infinite:
            return squeezed(values)
        return values if self.table is None else self.table.take(self.label, values.astype(np.int64) - 1)


def squeezed(values: Any) -> Floats:
    """The real line within [-1, 1]: about linear up to 1, and then ever more decades to the inch."""
    return np.arctan(np.arcsinh(values) / 3) * (2 / np.pi)


def _infinite_indices(family: IndexedFamily) -> set[str]:
    members, corners = np.zeros(2, np.int64), np.zeros((2, family.intervals))
    for axis in range(family.intervals):
        low, high = family.ends(axis, members, corners)
        corners[:, axis] = low[0], high[1]
    return {name for name, ends in family.coordinates(members, corners).items() if np.isinf(ends).any()}


def choose_axes(model: Model, family: IndexedFamily) -> tuple[PlotAxis, ...]:
    """None for a lone component, two for a heat map, and otherwise one."""
    loop = family.statement.loop
    if loop is None:
        return ()
    clauses = loop.clauses
    axes = [_of_clause(model, clause) for clause in clauses]
    infinite = _infinite_indices(family) if family.intervals else set()
    axes = [replace(axis, infinite=axis.index in infinite) for axis in axes]
    intervals = [axis for axis, clause in zip(axes, clauses, strict=True) if _kind(clause) == "interval"]
    if len(clauses) == 1 and (table := _table(model, clauses[0])):
        columns = _predictors(family.statement.expression, clauses[0].index)
        if 1 <= len(columns) <= 2:
            return tuple(PlotAxis(column, axes[0].index, table=table) for column in columns)
    if len(intervals) == 2 or (intervals and family.count <= MOST_BANDS):
        return tuple(intervals)
    return tuple(axes) if len(axes) == 2 else ((intervals or axes)[-1],)


def _kind(clause: tree.Clause) -> str | None:
    return clause.source.function if isinstance(clause.source, tree.Call) else None


def _table(model: Model, clause: tree.Clause) -> Table | None:
    source = clause.source
    data = model.scope.data(source.name) if isinstance(source, tree.Name) and source.kind == "data" else None
    return data if isinstance(data, Table) else None


def _of_clause(model: Model, clause: tree.Clause) -> PlotAxis:
    name, kind, source = clause.index.name, _kind(clause), clause.source
    if isinstance(source, tree.Name) and _table(model, clause):
        return PlotAxis(f"row of {source.name}", name)
    return PlotAxis(name, name, logarithmic=kind == "geomspace", real=kind is not None)


def _predictors(expression: tree.Node, row: tree.Index) -> list[str]:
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
    columns, seen = {}, set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, tree.Column) and node.base is row:
            columns[node.column] = True
        if node not in seen:
            seen.add(node)
            waiting += reversed(children(node))
    return list(columns)
