"""What can be known of a resolved tree without computing a number: its parts, size and meaning."""

from collections.abc import Callable, Hashable, Iterator
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node

# For each kind of node, its children and whatever else sets it apart.
_PARTS: dict[type, Callable[[Any], tuple[tuple[Node, ...], Hashable]]] = {
    tree.Number: lambda node: ((), _exact(node)),
    tree.Imaginary: lambda node: ((node.size,), None),
    tree.Name: lambda node: ((), node.name),
    tree.Index: lambda node: ((), node),
    tree.Column: lambda node: ((node.base,), node.column),
    tree.WholeAxis: lambda node: ((), None),
    tree.Subscript: lambda node: ((node.base, *node.subscripts), None),
    tree.Call: lambda node: (node.arguments, node.function),
    tree.Terms: lambda node: (node.terms, node.negated),
    tree.Factors: lambda node: (node.factors, node.inverted),
    tree.MatrixProduct: lambda node: ((node.left, node.right), None),
    tree.Power: lambda node: ((node.base, node.exponent), None),
    tree.Comparison: lambda node: (node.operands, node.operators),
    tree.Logic: lambda node: (node.operands, node.operator),
    tree.Listing: lambda node: (node.entries, None),
    tree.Range: lambda node: ((node.first, node.last), None),
    tree.Clause: lambda node: ((node.index, node.source), None),
    tree.Loop: lambda node: ((*node.clauses, node.condition) if node.condition else node.clauses, None),
    tree.Reduction: lambda node: ((node.body, node.loop), node.operator),
    tree.Comprehension: lambda node: ((node.body, node.loop), None),
    tree.KnownArray: lambda node: ((), node),
    tree.Binding: lambda node: ((node.body, node.clause, node.ordinal), None),
    tree.CheckedSubscript: lambda node: ((node.subscript, node.last), node.first),
    tree.RowNumber: lambda node: ((node.row,), None),
}


def _exact(number: tree.Number) -> Hashable:
    """The same for 1e4 and 10000, but not for `pi` and the decimal that rounds to the same double."""
    try:
        return Decimal(number.text)
    except InvalidOperation:
        return number.text


def children(node: Node) -> tuple[Node, ...]:
    return _PARTS[type(node)](node)[0]


def nodes_in(*roots: Node) -> Iterator[Node]:
    """Each node of some trees, once."""
    waiting, seen = list(roots), set()
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += children(node)
            yield node


class Facts(NamedTuple):
    meaning: int  # the same for trees that differ only in their places
    depth: int
    size: int  # with shared nodes counted at each use
    variable: tree.Name | None  # a variable on whose value it depends


class TreeFacts:
    """The `Facts` of each node, found once. The resolver asks as it makes nodes, so recursion is shallow."""

    def __init__(self) -> None:
        self._facts: dict[Node, Facts] = {}
        self._meanings: dict[Hashable, int] = {}

    def __getitem__(self, node: Node) -> Facts:
        facts = self._facts.get(node)
        if facts is None:
            facts = self._facts[node] = self._find(node)
        return facts

    def _find(self, node: Node) -> Facts:
        parts, detail = _PARTS[type(node)](node)
        variable = node if isinstance(node, tree.Name) and node.kind == "variable" else None
        signature, depth, size = [type(node), detail], 0, 1
        for part in parts:
            facts = self[part]
            signature.append(facts.meaning)
            depth, size, variable = max(depth, facts.depth), size + facts.size, variable or facts.variable
        meaning = self._meanings.setdefault(tuple(signature), len(self._meanings))
        return Facts(meaning, depth + 1, size, None if detail == "len" and parts else variable)


class FreeIndices:
    """Finds the indices that a tree uses and does not bind itself, once for each node."""

    def __init__(self) -> None:
        self._known: dict[tree.Node, tuple[tree.Index, ...]] = {}

    def __call__(self, node: tree.Node) -> tuple[tree.Index, ...]:
        if isinstance(node, tree.Number | tree.Name):
            return ()
        if isinstance(node, tree.Index):
            return (node,)
        found = self._known.get(node)
        if found is None:
            free: dict[tree.Index, None] = {}
            for child in children(node):
                if inner := self(child):
                    free.update(dict.fromkeys(inner))
            if isinstance(node, tree.Reduction | tree.Comprehension):
                for clause in node.loop.clauses:
                    free.pop(clause.index, None)
            elif isinstance(node, tree.Binding):
                del free[node.clause.index]
            found = self._known[node] = tuple(free)
        return found


def dependency_order(entries: dict[str, list[Node]]) -> list[str]:
    """The names of `entries`, each after those that its trees use. A cycle is an error."""
    done: dict[Node | str, None] = {}
    for first in entries:
        path: dict[Node | str, Any] = {} if first in done else {first: iter(entries[first])}
        while path:
            last = next(reversed(path))
            following = next(path[last], None)
            if following is None:
                done[path.popitem()[0]] = None
            elif following in path:
                raise _cycle_on(list(path), following)
            elif following not in done:
                path[following] = iter(_uses(following, entries))
    return [name for name in done if isinstance(name, str)]


def _uses(step: Node | str, entries: dict[str, list[Node]]) -> list[Node] | tuple[Node | str, ...]:
    if isinstance(step, str):
        return entries[step]
    return (step.name,) if isinstance(step, tree.Name) else children(step)


def _cycle_on(path: list[Node | str], repeated: Node | str) -> SpecError:
    uses = [step for step in path[path.index(repeated) :] if isinstance(step, tree.Name)]
    return cycle_error([uses[-1].name, *(use.name for use in uses)], uses[-1])


def cycle_error(names: list[str], use: Node) -> SpecError:
    shown = names if len(names) <= 8 else [*names[:4], "...", *names[-3:]]
    return SpecError(f"'{names[0]}' is defined in terms of itself: {' -> '.join(shown)}.", use.place)
