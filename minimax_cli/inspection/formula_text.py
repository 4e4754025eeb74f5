"""An expression tree as text in the spec's language, with its shorthands written out."""

from collections.abc import Iterable, Mapping

from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node

LOGIC, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(6)  # how tightly a piece of text binds


class FormulaText:
    """Any `parameters` are written out too, and a text of more than `longest` characters ends in dots."""

    def __init__(self, parameters: Mapping[str, Node] | None = None, longest: int | None = None) -> None:
        self._parameters, self._longest = parameters or {}, longest
        self._known: dict[Node, tuple[str, int]] = {}

    def __call__(self, node: Node, binding: int = LOGIC) -> str:
        """The text, in brackets unless it binds at least this tightly."""
        if node not in self._known:
            text, own = self._written(node)
            self._known[node] = (text if (cut := text[: self._longest]) == text else f"{cut}...", own)
        text, own = self._known[node]
        return text if own >= binding else f"({text})"

    def _listed(self, nodes: Iterable[Node]) -> str:
        return ", ".join(map(self, nodes))

    def _written(self, node: Node) -> tuple[str, int]:
        match node:
            case tree.Number():
                return node.text, SUM if node.text.startswith("-") else ATOM
            case tree.Imaginary():
                return f"{self(node.size, ATOM)}j", ATOM
            case tree.Name(kind="parameter") if node.name in self._parameters:
                self(self._parameters[node.name])
                return self._known[self._parameters[node.name]]
            case tree.Name() | tree.Index():
                return node.name, ATOM
            case tree.Column():
                return f"{self(node.base, ATOM)}.{node.column}", ATOM
            case tree.Subscript():
                return f"{self(node.base, ATOM)}[{self._listed(node.subscripts)}]", ATOM
            case tree.Call():
                return f"{node.function}({self._listed(node.arguments)})", ATOM
            case tree.Terms():
                signed = zip(node.terms, node.negated, strict=True)
                text = "".join(f" {'+-'[minus]} {self(term, PRODUCT)}" for term, minus in signed)
                return "-" * node.negated[0] + text[3:], SUM
            case tree.Factors():
                factors = zip(node.factors, node.inverted, strict=True)
                text = "".join("*/"[under] + self(factor, POWER) for factor, under in factors)
                return f"1{text}" if node.inverted[0] else text[1:], PRODUCT
            case tree.MatrixProduct():
                return f"{self(node.left, PRODUCT)} @ {self(node.right, POWER)}", PRODUCT
            case tree.Power():
                return f"{self(node.base, ATOM)}^{self(node.exponent, ATOM)}", POWER
            case tree.Comparison():
                links = zip(node.operators, node.operands[1:], strict=True)
                rest = "".join(f" {operator} {self(side, SUM)}" for operator, side in links)
                return self(node.operands[0], SUM) + rest, COMPARISON
            case tree.Logic():
                text = f" {node.operator} ".join(self(each, COMPARISON) for each in node.operands)
                return "not " * (node.operator == "not") + text, LOGIC
            case tree.Listing():
                return f"[{self._listed(node.entries)}]", ATOM
            case tree.Range():
                return f"{self(node.first, SUM)}..{self(node.last, SUM)}", LOGIC
            case tree.Clause():
                return f"{node.index.name} in {self(node.source)}", LOGIC
            case tree.Loop():
                return self._listed(node.clauses) + (
                    f" if {self(node.condition)}" if node.condition else ""
                ), LOGIC
            case tree.Reduction():
                return f"{node.operator}({self(node.body)} for {self(node.loop)})", ATOM
            case tree.Comprehension():
                return f"[{self(node.body)} for {self(node.loop)}]", ATOM
        assert isinstance(node, tree.WholeAxis), "Only a tree as the spec has it can be written."
        return ":", ATOM
