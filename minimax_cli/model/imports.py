"""Which slow imports a spec will need, told from its trees, so that they can be made before a clock starts.

Every part of the package imports what it needs by itself. A wrong forecast here only costs time.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module

from minimax_cli.model.autodiff.rules import needs_sympy
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.spec.document import FileData, InlineData, RandomData, Spec
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import TreeFacts, nodes_in
from minimax_cli.spec.tables import reader_modules
from minimax_cli.system.memory import prepare_for_arrow

# These functions of our own call SciPy's. So does `factorial`, unless its argument is whole.
_BUILT_ON_SCIPY = ("lambertw",)


def modules_needed(spec: Spec) -> list[str]:
    """The names of the heavy modules that building and evaluating the spec's model will import."""
    statements = (*spec.components, *spec.constraints)
    differentiated = list(nodes_in(*(statement.expression for statement in statements)))
    nodes = [*differentiated, *nodes_in(*filter(None, _other_trees(spec)))]
    modules = []
    facts = TreeFacts()
    if any(needs_sympy(call.function) and facts[call].variable for call in _calls(differentiated)):
        modules += ["sympy", "minimax_cli.model.autodiff.sympy_rules"]
    counters = {n.index for n in nodes if isinstance(n, tree.Clause) and isinstance(n.source, tree.Range)}
    if any(_needs_scipy(call, spec, counters) for call in _calls(nodes)):
        modules.append("scipy.special")
    for entry in spec.data.values():
        if isinstance(entry, RandomData):
            modules.append("numpy.random")
        elif isinstance(entry, FileData) and not entry.held:
            modules += reader_modules(entry.path)
    return list(dict.fromkeys(modules))


def import_ahead(spec: Spec) -> None:
    """Import what the spec needs. A missing library is left to its user, which explains the fault."""
    for module in modules_needed(spec):
        if module.startswith("pyarrow"):
            prepare_for_arrow()
        with suppress(ImportError):
            import_module(module)


def _other_trees(spec: Spec) -> list[tree.Node | None]:
    """The trees that are evaluated, but never differentiated."""
    trees: list[tree.Node | None] = [*spec.parameters.values()]
    trees += [statement.loop for statement in (*spec.components, *spec.constraints)]
    for variable in spec.variables.values():
        trees += [variable.start, variable.lower, variable.upper, variable.loop]
    for entry in spec.data.values():
        if isinstance(entry, InlineData) and isinstance(entry.values, tree.Node):
            trees.append(entry.values)
    return trees


def _calls(nodes: Iterable[tree.Node]) -> Iterator[tree.Call]:
    return (node for node in nodes if isinstance(node, tree.Call) and node.function in PRIMITIVES)


def _needs_scipy(call: tree.Call, spec: Spec, counters: set[tree.Index]) -> bool:
    if call.function == "factorial":
        return not all(_keeps_whole(node, spec, counters) for node in nodes_in(*call.arguments))
    return PRIMITIVES[call.function].numeric.startswith("special.") or call.function in _BUILT_ON_SCIPY


def _keeps_whole(node: tree.Node, spec: Spec, counters: set[tree.Index]) -> bool:
    """Whether the node is a whole number, given that its children are."""
    if isinstance(node, tree.Name) and node.kind == "parameter":
        value = spec.parameters[node.name]
        return isinstance(value, tree.Number) and value.value.is_integer()
    if isinstance(node, tree.Number):
        return node.value.is_integer()
    if isinstance(node, tree.Factors):
        return not any(node.inverted)
    return isinstance(node, tree.Terms) or node in counters
