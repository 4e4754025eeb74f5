"""The entries of `[variables]`, `[data]`, `[[components]]` and `[[constraints]]`, read and resolved."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from minimax_cli.spec import limits, schema
from minimax_cli.spec.document import Data, FileData, InlineData, RandomData, Statement, VariableEntry
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.given import data_path
from minimax_cli.spec.item import Item
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.names import LocalScope, checked_name
from minimax_cli.spec.syntax.parser import parse_expression, parse_loop
from minimax_cli.spec.syntax.resolver import Resolver
from minimax_cli.spec.syntax.roles import check_constraint, check_intervals
from minimax_cli.spec.syntax.tree import Listing, Node, Number, Range
from minimax_cli.spec.toml import BACKSLASH_HINT


def scalar_syntax(item: Item) -> Node:
    if isinstance(item.value, str):
        return parse_expression(item.text())
    return Number(item.place, item.number("a number or an expression in quotes"), item.literal())


def _array_syntax(item: Item, axes: int = 0) -> Node:
    if not isinstance(item.value, list):
        return scalar_syntax(item)
    if axes == limits.AXES:
        raise SpecError(f"Lists are nested past the limit of {limits.AXES} axes.", item.place)
    entries = item.entries()
    if not entries:
        raise SpecError("This list is empty.", item.place)
    nodes = tuple(_array_syntax(entry, axes + 1) for entry in entries)
    shape = _shape(nodes[0])
    for node in nodes:
        if _shape(node) != shape:
            message = f"This entry is {_in_words(_shape(node))}, but the first is {_in_words(shape)}."
            raise SpecError(message, node.place, "All the rows of an array have the same length.")
    return Listing(item.place, nodes)


def _shape(node: Node) -> tuple[int, ...]:
    return (len(node.entries), *_shape(node.entries[0])) if isinstance(node, Listing) else ()


def _in_words(shape: tuple[int, ...]) -> str:
    return f"a list of {' by '.join(map(str, shape))}" if shape else "a single value"


def read_variable(item: Item, resolver: Resolver) -> VariableEntry:
    keys = {"start": item}
    if isinstance(item.value, dict):
        keys = schema.known_keys(item, schema.VARIABLE_KEYS, f"the variable {item.label}")
    loop, scope = None, LocalScope()
    if "for" in keys:
        loop, scope = resolver.loop(parse_loop(keys["for"].text()), scope)
        sources = [clause.source for clause in loop.clauses if not isinstance(clause.source, Range)]
        if other := (sources[0] if sources else loop.condition):
            hint = 'For example: for = "i in 1..m, d in 1..2".'
            raise SpecError("A variable's 'for' takes only integer ranges, and no 'if'.", other.place, hint)
    values = {
        key: resolver.constant(_array_syntax(entry), scope, "A start" if key == "start" else "A bound")
        for key, entry in keys.items()
        if key in ("start", "lower", "upper")
    }
    start = values.get("start") or _zeros(item.place, max(map(_shape, values.values()), default=()))
    number_format = _format_name(keys["format"]) if "format" in keys else None
    if "complex" in keys and not isinstance(keys["complex"].value, bool):
        raise keys["complex"].mistyped("true or false")
    is_complex = "complex" in keys and keys["complex"].value
    bounds = values.get("lower"), values.get("upper")
    return VariableEntry(item.key_place, start, *bounds, loop, number_format, is_complex)


def _format_name(item: Item) -> str:
    from minimax_cli.number_formats import FORMAT_WORDING, likely_meaning, parse_format  # Few specs need it.

    name = item.string()
    if parse_format(name) is None:
        meaning = likely_meaning(name)
        hint = f"Did you mean {meaning}?" if meaning else f"The formats are {FORMAT_WORDING}."
        raise SpecError(f"Unknown format {quoted(name)}.", item.place, hint)
    return name


def _zeros(place: Place, shape: tuple[int, ...]) -> Node:
    """The default start, which takes its shape from the bounds."""
    return Listing(place, (_zeros(place, shape[1:]),) * shape[0]) if shape else Number(place, 0.0, "0")


def read_data(name: str, item: Item, resolver: Resolver, folder: Path, supplied: bool) -> Data:
    """An entry that the caller has `supplied` needs no file."""
    if isinstance(item.value, list):
        numbers = _plain_numbers(item.value)
        values = resolver.constant(_array_syntax(item), LocalScope(), "Data") if numbers is None else numbers
        return InlineData(item.key_place, values)
    if not isinstance(item.value, dict):
        hint = f'A file is {name} = {{ file = "..." }}, and a single number belongs in [parameters].'
        raise item.mistyped("a list, a file or random data", hint)
    where = f"the data {item.label}"
    if "random" in item.value:
        return _random_data(item, schema.known_keys(item, schema.RANDOM_KEYS, where), resolver)
    known = schema.FILE_KEYS if "file" in item.value else (*schema.FILE_KEYS, *schema.RANDOM_KEYS)
    keys = schema.known_keys(item, known, where)
    if "file" in keys:
        place, path = keys["file"].place, data_path(_file_name(keys["file"]), folder)
    elif supplied and keys.keys() <= {*schema.FILE_KEYS}:
        place, path = item.place, None
    else:
        hint = f"Or give it with --data {name}=FILE, or from Python with data={{'{name}': ...}}."
        raise SpecError(f"The data {item.label} needs the key 'file' or 'random'.", item.place, hint)
    return FileData(place, path, _columns(keys), resolver.columns[name], _reading(keys))


def _plain_numbers(values: list) -> NDArray[np.float64] | None:
    """The quick way, for a rectangular array of finite numbers. Anything else is read entry by entry."""
    shape = [len(values)]
    while (kinds := set(map(type, values))) == {list}:
        lengths = set(map(len, values))
        if len(lengths) > 1 or len(shape) == limits.AXES:
            return None
        shape.append(lengths.pop())
        values = [entry for row in values for entry in row]
    if not kinds or not kinds <= {int, float}:
        return None
    try:
        numbers = np.array(values, dtype=float).reshape(shape)
    except OverflowError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _random_data(item: Item, keys: dict[str, Item], resolver: Resolver) -> RandomData:
    distribution = keys["random"].choice(schema.DISTRIBUTIONS)
    shape = schema.required(keys, "shape", item, '["q", "n"]')
    lengths = shape.entries() if isinstance(shape.value, list) else [shape]
    if not 1 <= len(lengths) <= limits.AXES:
        raise SpecError(f"A shape has from 1 to {limits.AXES} axes.", shape.place)
    axes = tuple(resolver.constant(scalar_syntax(length), LocalScope(), "A shape") for length in lengths)
    seed = scalar_syntax(keys["seed"]) if "seed" in keys else Number(item.place, 0.0, "0")
    return RandomData(item.key_place, distribution, axes, resolver.constant(seed, LocalScope(), "A seed"))


def _file_name(item: Item) -> str:
    name = item.string()
    if not name:
        raise SpecError("The name of the file is empty.", item.place)
    if min(name) < " ":
        raise SpecError(f"The path {quoted(name)} holds a control character.", item.place, BACKSLASH_HINT)
    return name


def _columns(keys: dict[str, Item]) -> dict[str, str | int]:
    if "columns" not in keys:
        return {}
    if not isinstance(keys["columns"].value, dict):
        raise keys["columns"].mistyped("a table", 'For example: columns = { t = "Time (s)", v = 3 }.')
    columns = {}
    for name, item in keys["columns"].table().items():
        if type(item.value) not in (str, int):
            raise SpecError("A column is given by its header in quotes, or by its position.", item.place)
        if isinstance(item.value, int) and item.number() < 1:
            raise SpecError("Columns are counted from 1.", item.place)
        columns[checked_name(name, item.key_place)] = item.value
    return columns


def _reading(keys: dict[str, Item]) -> dict[str, str | int | bool]:
    for key, (types, wanted) in schema.READING_KEYS.items():
        if key in keys and type(keys[key].value) not in types:
            raise keys[key].mistyped(wanted)
    reading = {key: item.value for key, item in keys.items() if key in schema.READING_KEYS}
    return {key: value if isinstance(value, int) else str(value) for key, value in reading.items()}


def read_statements(kind: str, item: Item, resolver: Resolver) -> tuple[Statement, ...]:
    """The expressions of `components` or `constraints`, in order."""
    if not isinstance(item.value, list):
        raise item.mistyped(
            "a list", f'Write {kind} = ["..."], or a header with double brackets: [[{kind}]].'
        )
    statements: list[Statement] = []
    for entry in item.entries():
        keys = {"expr": entry}
        if isinstance(entry.value, dict):
            keys = schema.known_keys(entry, schema.STATEMENT_KEYS, f"[[{kind}]]")
        name = keys["name"].string() if "name" in keys else None
        loop, scope = None, LocalScope()
        if "for" in keys:
            loop, scope = resolver.loop(parse_loop(keys["for"].text()), scope)
            check_intervals(loop)
        for expr in _expressions(schema.required(keys, "expr", entry, '"..."')):
            syntax = parse_expression(expr.text())
            node = resolver.resolve(syntax, scope, "value" if kind == "components" else "any")
            if kind == "constraints":
                check_constraint(node, loop, syntax.place)
            statements.append(Statement(len(statements) + 1, name, expr.value.strip(), node, loop))
    return tuple(statements)


def _expressions(item: Item) -> list[Item]:
    if item.value == []:
        raise SpecError("This list is empty.", item.place)
    return item.entries() if isinstance(item.value, list) else [item]
