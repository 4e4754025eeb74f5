"""The names that a table's `label` gives to the rows which a result lists."""

from collections import defaultdict
from typing import Any

from minimax_cli.model.lowering.scope import Scope
from minimax_cli.spec.document import FileData, Statement
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import nodes_in

Entries = list[dict[str, Any]]


def with_labels(scope: Scope, entries: Entries, role: str) -> Entries:
    """Each "component" or "constraint" gains the key `label` if an index of it is a row with a name."""
    spec = scope.spec
    labelled = {
        name for name, entry in spec.data.items() if isinstance(entry, FileData) and "label" in entry.reading
    }
    if not labelled:
        return entries
    listed = {entry.get(role) for entry in entries}
    tables: dict[int, dict[str, str]] = defaultdict(dict)
    written = spec.components if role == "component" else spec.constraints
    # A formula of whole arrays has its indices only once it is scalarized.
    for statement in (*scope.statements(role), *written):
        if statement.number in listed:
            tables[statement.number] |= _tables_by_index(statement, labelled)
    rows = [
        [
            (name, int(entry["at"][index]) - 1)
            for index, name in tables.get(entry.get(role, 0), {}).items()
            if index in entry["at"]
        ]
        for entry in entries
    ]
    names = _looked_up(scope, [row for each in rows for row in each])
    texts = (", ".join(names[row] for row in each if row in names) for each in rows)
    return [entry | {"label": text} if text else entry for entry, text in zip(entries, texts, strict=True)]


def _looked_up(scope: Scope, wanted: list[tuple[str, int]]) -> dict[tuple[str, int], str]:
    """All at once for each table, as it may have to be read for them."""
    by_table = defaultdict(set)
    for name, row in wanted:
        if 0 <= row < scope.data(name).rows:
            by_table[name].add(row)
    return {
        (name, row): label.strip()
        for name, rows in by_table.items()
        for row, label in zip(sorted(rows), scope.data(name).labels(sorted(rows)), strict=True)
    }


def _tables_by_index(statement: Statement, labelled: set[str]) -> dict[str, str]:
    """An index counts a table's rows in `row in pts`, and as the first subscript in `pts.t[j]` or `A[j]`."""
    if statement.loop is None:
        return {}
    pairs: list[tuple[tree.Node, tree.Node]] = [(each.index, each.source) for each in statement.loop.clauses]
    for node in nodes_in(statement.expression):
        if isinstance(node, tree.Subscript):
            pairs.append((node.subscripts[0], node.base))
    found: dict[tree.Node, str] = {}
    for index, source in pairs:
        if (name := _table_name(source)) in labelled:
            found.setdefault(index, name)
    return {each.index.name: found[each.index] for each in statement.loop.clauses if each.index in found}


def _table_name(node: tree.Node) -> str:
    """The name of the data that a node is, or is a column of."""
    if isinstance(node, tree.Column):
        return _table_name(node.base)
    if isinstance(node, tree.KnownArray):
        return node.name.partition(".")[0]
    return node.name if isinstance(node, tree.Name) and node.kind == "data" else ""
