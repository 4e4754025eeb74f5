"""An expression tree as text in the spec's language, with its shorthands written out."""

from minimax_cli.spec.syntax import tree

_ATOMS = (tree.Name, tree.Index, tree.Column, tree.Subscript, tree.Call, tree.Listing, tree.Reduction)


def operand(node: tree.Node) -> str:
    """The text, in brackets unless it is one name, number or call."""
    plain = isinstance(node, _ATOMS) or (isinstance(node, tree.Number) and node.text[0] != "-")
    return text(node) if plain else f"({text(node)})"


def factor(node: tree.Node) -> str:
    return text(node) if isinstance(node, tree.Power) else operand(node)


def text(node: tree.Node) -> str:
    match node:
        case tree.Number():
            return node.text
        case tree.Name() | tree.Index():
            return node.name
        case tree.Column():
            return f"{operand(node.base)}.{node.column}"
        case tree.Subscript():
            return f"{operand(node.base)}[{_listed(node.subscripts)}]"
        case tree.Call():
            return f"{node.function}({_listed(node.arguments)})"
        case tree.Terms():
            parts = [text(each) if isinstance(each, tree.Factors) else factor(each) for each in node.terms]
            signed = "".join(
                f" {'+-'[minus]} {part}" for part, minus in zip(parts, node.negated, strict=True)
            )
            return "-" * node.negated[0] + signed[3:]
        case tree.Factors():
            pairs = zip(node.factors, node.inverted, strict=True)
            return "".join("*/"[inverted] + factor(each) for each, inverted in pairs).removeprefix("*")
        case tree.Power():
            return f"{operand(node.base)}^{operand(node.exponent)}"
        case tree.Comparison():
            links = zip(node.operators, node.operands[1:], strict=True)
            return factor(node.operands[0]) + "".join(f" {sign} {factor(each)}" for sign, each in links)
        case tree.Logic():
            return "not " * (node.operator == "not") + f" {node.operator} ".join(map(operand, node.operands))
        case tree.Listing():
            return f"[{_listed(node.entries)}]"
        case tree.Range():
            return f"{operand(node.first)}..{operand(node.last)}"
        case tree.Clause():
            return f"{node.index.name} in {text(node.source)}"
    assert isinstance(node, tree.Reduction)
    condition = f" if {text(node.loop.condition)}" if node.loop.condition else ""
    return f"{node.operator}({text(node.body)} for {_listed(node.loop.clauses)}{condition})"


def _listed(nodes: tuple[tree.Node, ...]) -> str:
    return ", ".join(map(text, nodes))
