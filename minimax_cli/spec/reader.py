"""Reads a spec's text and overrides into a checked `Spec`."""

import math
from dataclasses import replace

from minimax_cli.spec import limits, schema
from minimax_cli.spec.document import (
    Data,
    FileData,
    InlineData,
    RandomData,
    Reference,
    Setting,
    Spec,
    VariableEntry,
)
from minimax_cli.spec.entries import read_data, read_statements, read_variable, scalar_syntax
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.item import Item
from minimax_cli.spec.overrides import declare_supplied, refuse_unused, set_parameters, swap_files
from minimax_cli.spec.syntax.names import Definition, Kind, LocalScope, Namespace, signature
from minimax_cli.spec.syntax.resolver import Resolver
from minimax_cli.spec.syntax.tree import Node
from minimax_cli.spec.syntax.walk import dependency_order
from minimax_cli.spec.toml import read_toml
from minimax_cli.system.memory import collector_paused

# The tolerance of a reference that states none: seven digits, with a floor for an optimum of zero.
_RELATIVE_TOLERANCE = 1e-7
_ABSOLUTE_TOLERANCE = 1e-10
_DATA_SUFFIXES = (".csv", ".tsv", ".dat", ".xlsx", ".xls", ".ods", ".npy", ".npz", ".mat", ".parquet")


@collector_paused()
def read_spec(given: SpecInput) -> Spec:
    try:
        origin = given.source()
        document = read_toml(origin)
    except SpecError as error:
        if given.name.lower().endswith(_DATA_SUFFIXES):
            error.hint = (
                "This looks like data, not a spec. 'minimax init fit FILE' writes a spec that fits it."
            )
        raise
    top = schema.known_keys(document, schema.TOP_KEYS, "the spec")
    _check_length(document)
    names = Namespace()
    parameter_items = _declare(top, "parameters", "parameter", names)
    variable_items = _declare(top, "variables", "variable", names)
    data_items = _declare(top, "data", "data", names)
    definitions = _definitions(top, names)
    undeclared = declare_supplied(given, names)
    solver, reference = _solver(top), _reference(top)
    files = [name for name, item in data_items.items() if name in given.data or _is_file(item)]
    resolver = Resolver(names, definitions, [*files, *undeclared])

    parameters = {name: _parameter(item, resolver) for name, item in parameter_items.items()}
    data = {
        name: read_data(name, item, resolver, given.folder, name in given.data)
        for name, item in data_items.items()
    }
    data |= {
        name: FileData(place, None, {}, resolver.columns[name], {}) for name, place in undeclared.items()
    }
    changed = set_parameters(parameters, given, resolver) | swap_files(data, given, resolver)
    variables = {name: read_variable(item, resolver) for name, item in variable_items.items()}
    if not variables:
        hint = "Give the unknowns and their starting values under [variables], as in x = [0, 0]."
        raise SpecError("The spec has no variables.", hint=hint, file=origin.name)
    components, constraints = (
        read_statements(kind, top[kind], resolver) if kind in top else () for kind in schema.STATEMENT_LISTS
    )
    if not components:
        hint = 'Add a [[components]] table with expr = "...".'
        raise SpecError("The spec has no components.", hint=hint, file=origin.name)
    order = dependency_order({name: _trees(entry) for name, entry in (parameters | data | variables).items()})
    shorthands = resolver.shorthands()
    refuse_unused(undeclared, given, resolver)
    for name, entry in data.items():
        if isinstance(entry, FileData) and name in resolver.whole_tables:
            data[name] = replace(entry, whole=True)
    return Spec(
        origin=origin,
        name=_text(top, "name") or given.stem,
        description=_text(top, "description"),
        source=_text(top, "source"),
        goal=top["goal"].choice(schema.GOALS) if "goal" in top else "minimax",
        parameters={name: parameters[name] for name in order if name in parameters},
        variables=variables,
        data=data,
        shorthands=shorthands,
        components=components,
        constraints=constraints,
        solver=solver,
        reference=None if changed else reference,
    )


def _check_length(document: Item) -> None:
    if len(document.source.text) <= limits.EXPRESSION_CHARACTERS:
        return
    if sum(map(len, schema.strings(document.value))) > limits.EXPRESSION_CHARACTERS:
        message = f"The expressions are past the limit of {limits.EXPRESSION_CHARACTERS:,} characters in all."
        hint = "Put the numbers in [data], and state the pattern once with a 'for' or a sum."
        raise SpecError(message, hint=hint, file=document.source.name)


def _declare(top: dict[str, Item], table: str, kind: Kind, names: Namespace) -> dict[str, Item]:
    entries = schema.named_entries(top, table)
    return {names.declare(key, kind, item.key_place): item for key, item in entries.items()}


def _definitions(top: dict[str, Item], names: Namespace) -> dict[str, Definition]:
    definitions = {}
    for key, item in schema.named_entries(top, "define").items():
        head, arguments = signature(key, item.key_place)
        name = names.declare(head, "shorthand", item.key_place)
        definitions[name] = Definition(item.key_place, arguments, scalar_syntax(item))
    return definitions


def _is_file(item: Item) -> bool:
    return isinstance(item.value, dict) and "file" in item.value


def _parameter(item: Item, resolver: Resolver) -> Node:
    if isinstance(item.value, list):
        raise item.mistyped("a number or an expression in quotes", "A list belongs in [data].")
    return resolver.constant(scalar_syntax(item), LocalScope(), "A parameter")


def _trees(entry: Node | Data | VariableEntry) -> list[Node]:
    """The expressions that settle an entry's value or, for a variable, its shape."""
    if isinstance(entry, VariableEntry):
        return (
            [entry.loop] if entry.loop else [node for node in (entry.start, entry.lower, entry.upper) if node]
        )
    if isinstance(entry, RandomData):
        return [*entry.shape, entry.seed]
    node = entry.values if isinstance(entry, InlineData) else entry
    return [node] if isinstance(node, Node) else []


def _text(table: dict[str, Item], key: str) -> str | None:
    return table[key].string() if key in table else None


def _solver(top: dict[str, Item]) -> dict[str, Setting]:
    settings = top["solver"].table() if "solver" in top else {}
    for key, item in settings.items():
        if key in schema.TOP_KEYS:
            raise schema.slipped(key, item, "[solver]")
    return {key: Setting(item.key_place, item.value) for key, item in settings.items()}


def _reference(top: dict[str, Item]) -> Reference | None:
    if "reference" not in top:
        return None
    keys = schema.known_keys(top["reference"], schema.REFERENCE_KEYS, "[reference]")
    objective = schema.required(keys, "objective", top["reference"], "0.5").number()
    if not math.isfinite(objective):
        raise SpecError("The reference's objective must be finite.", keys["objective"].place)
    default = _RELATIVE_TOLERANCE * abs(objective) + _ABSOLUTE_TOLERANCE
    tolerance = keys["tolerance"].number() if "tolerance" in keys else default
    if not 0 <= tolerance < math.inf:
        raise SpecError("The reference's tolerance must be finite and not negative.", keys["tolerance"].place)
    return Reference(objective, tolerance, _text(keys, "source"))
