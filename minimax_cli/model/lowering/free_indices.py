"""Which indices an expression tree leaves open."""

from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import children


class FreeIndices:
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
            if isinstance(node, tree.Reduction):
                for clause in node.loop.clauses:
                    free.pop(clause.index, None)
            found = self._known[node] = tuple(free)
        return found
