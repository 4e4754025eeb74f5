"""A component read as the error of a model against a target, for pictures and for the comments of code."""

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node
from minimax_cli.spec.syntax.walk import FreeIndices, TreeFacts


@dataclass(frozen=True)
class Residual:
    """The parts of weight * abs(model - target). `target` is None where it is zero."""

    model: Node
    target: Node | None
    weighted: bool
    relative: bool  # whether the weight is one over the target, and nothing else


def residual_of(expression: Node) -> Residual | None:
    """The parts of a component as the spec writes it, if it is the size or the square of something."""
    facts = TreeFacts()
    weights: list[tuple[Node, bool]] = []  # with whether each divides
    node = _unweighted(expression, facts, weights)
    if isinstance(node, tree.Call) and node.function == "abs":
        inside = node.arguments[0]
    elif isinstance(node, tree.Power) and _is_number(node.exponent, 2):
        inside = node.base
    else:
        return None
    if not facts[inside].variable:
        return None
    inner_weights: list[tuple[Node, bool]] = []
    difference = _unweighted(inside, facts, inner_weights)
    if not isinstance(difference, tree.Terms | tree.Reduction):
        return Residual(inside, None, bool(weights), False)  # In a*cos(y), the cosine is no weight.
    weights += inner_weights
    if not isinstance(difference, tree.Terms) or all(facts[term].variable for term in difference.terms):
        return Residual(difference, None, bool(weights), False)
    model, target = _sides(difference, facts)
    if _is_number(target, 1) and (quotient := _over_target(model, facts)):
        model, target = quotient
        weights.append((target, True))
    divisors = [_without_abs(weight) for weight, divides in weights if divides]
    relative = len(weights) == len(divisors) == 1 and facts[divisors[0]].meaning == facts[target].meaning
    return Residual(model, target, bool(weights), relative)


def _unweighted(node: Node, facts: TreeFacts, weights: list[tuple[Node, bool]]) -> Node:
    """The one factor that holds variables. The others go to `weights`."""
    while isinstance(node, tree.Factors):
        pairs = list(zip(node.factors, node.inverted, strict=True))
        varying = [pair for pair in pairs if facts[pair[0]].variable]
        if len(varying) != 1 or varying[0][1]:
            break
        weights += [pair for pair in pairs if pair != varying[0] and not _is_number(pair[0], 1)]
        node = varying[0][0]
    return node


def _sides(difference: tree.Terms, facts: TreeFacts) -> tuple[Node, Node]:
    """The target is the longest term without variables and all such of its sign: x + c*x^3 against sin(x)."""
    pairs, free_indices = list(zip(difference.terms, difference.negated, strict=True)), FreeIndices()
    _, sign = max(
        (pair for pair in reversed(pairs) if not facts[pair[0]].variable),
        key=lambda pair: (bool(free_indices(pair[0])), facts[pair[0]].size),
    )
    target = [(term, False) for term, negated in pairs if negated == sign and not facts[term].variable]
    model = [(term, negated == sign) for term, negated in pairs if negated != sign or facts[term].variable]
    return _joined(tree.Terms, model, difference), _joined(tree.Terms, target, difference)


def _over_target(node: Node, facts: TreeFacts) -> tuple[Node, Node] | None:
    """The two sides of model/target, if the target depends on an index."""
    if not isinstance(node, tree.Factors) or not node.inverted[-1]:
        return None
    target = node.factors[-1]
    if facts[target].variable or not FreeIndices()(target):
        return None
    return _joined(tree.Factors, list(zip(node.factors[:-1], node.inverted, strict=False)), node), target


def _joined(kind: type[tree.Terms | tree.Factors], pairs: list[tuple[Node, bool]], whole: Node) -> Node:
    parts, flags = zip(*pairs, strict=True)
    return parts[0] if flags == (False,) else kind(whole.place, parts, flags)


def _without_abs(node: Node) -> Node:
    return node.arguments[0] if isinstance(node, tree.Call) and node.function == "abs" else node


def _is_number(node: Node, value: float) -> bool:
    return isinstance(node, tree.Number) and node.value == value
