"""Reading specs in tests, and showing their trees."""

import json

import pytest

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import children

VARIABLES = "[variables]\na = 1\nb = 2\nc = 3\nx = [1, 2, 3]\n"


def read(text, **overrides):
    return read_spec(SpecInput.gather(text=text, **overrides))


def around(expression, rest="", loop=None):
    """A spec with one component. `rest` is further tables."""
    clauses = f'for = "{loop}"\n' if loop else ""
    return f"[[components]]\nexpr = {json.dumps(expression, ensure_ascii=False)}\n{clauses}{VARIABLES}{rest}"


def expression_of(*arguments, **named):
    return read(around(*arguments, **named)).components[0].expression


def refusal(text, **overrides):
    with pytest.raises(SpecError) as caught:
        read(text, **overrides)
    return caught.value


def assert_refused_at_mark(marked, words):
    """`§` marks where the error must point, and `words` must be in its message or hint."""
    before = marked[: marked.index("§")]
    error = refusal(marked.replace("§", ""))
    assert words in str(error)
    assert (error.line, error.column) == (before.count("\n") + 1, len(before) - before.rfind("\n"))


def show(node):
    """A tree in prefix form."""
    parts = [show(child) for child in children(node)]
    match node:
        case tree.Number():
            return f"{node.value:g}"
        case tree.Name() | tree.Index():
            return node.name
        case tree.Column():
            return f"{parts[0]}.{node.column}"
        case tree.Terms():
            head, parts = "+", ["-" * flag + part for flag, part in zip(node.negated, parts, strict=True)]
        case tree.Factors():
            head, parts = "*", ["/" * flag + part for flag, part in zip(node.inverted, parts, strict=True)]
        case tree.Comparison():
            head = ",".join(node.operators)
        case tree.Call():
            head = node.function
        case tree.Logic() | tree.Reduction():
            head = node.operator
        case _:
            head = {tree.Power: "^", tree.Subscript: "at"}.get(type(node), type(node).__name__.lower())
    return f"({head} {' '.join(parts)})"
