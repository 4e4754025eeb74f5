"""`--set` and `--data`: replacing a spec's entries, and noticing whether the problem has changed."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from minimax_cli.spec.document import FileData, InlineData, RandomData
from minimax_cli.spec.errors import Source, SpecError, suggestion
from minimax_cli.spec.given import STANDARD_INPUT, SpecInput
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.names import DESCRIPTIONS, Kind, LocalScope, Namespace
from minimax_cli.spec.syntax.parser import parse_expression
from minimax_cli.spec.syntax.resolver import Resolver
from minimax_cli.spec.syntax.tokens import SourceText, normal_name
from minimax_cli.spec.syntax.tree import Node

Data = InlineData | RandomData | FileData


def set_parameters(parameters: dict[str, Node], given: SpecInput, resolver: Resolver) -> bool:
    """Replace the parameters that the caller sets. True if that changes any."""
    changed = False
    for key, value in given.parameters.items():
        name = _known(key, "parameter", "--set", resolver.names, given)
        source = Source(f"--set {name}", _spelled(name, value))
        syntax = parse_expression(SourceText(source.text, source, range(len(source.text) + 1)))
        node = resolver.constant(syntax, LocalScope(), "A parameter")
        changed |= resolver.facts[node].meaning != resolver.facts[parameters[name]].meaning
        parameters[name] = node
    return changed


def swap_files(data: dict[str, Data], given: SpecInput, resolver: Resolver) -> bool:
    """Replace the data for which the caller gives files. True if that changes any."""
    changed = False
    for key, path in given.data.items():
        name = _known(key, "data", "--data", resolver.names, given)
        entry = data[name]
        if isinstance(entry, FileData):
            changed |= not _same_file(entry.path, path)
            data[name] = replace(entry, path=path)
        else:
            changed = True
            data[name] = FileData(entry.place, path, {}, resolver.columns[name], {})
    _check_one_standard_input(data, given)
    return changed


def _known(key: str, kind: Kind, option: str, names: Namespace, given: SpecInput) -> str:
    name = normal_name(str(key))
    found = names.kinds.get(name)
    if found == kind:
        return name
    known = [each for each, its_kind in names.kinds.items() if its_kind == kind]
    table = "[data]" if kind == "data" else "[parameters]"
    hint = suggestion(name, known) or f"The spec's {table} has {', '.join(known[:20]) or 'no entries'}."
    if found == "variable":
        hint = "To start elsewhere, use --start. To fix its value, move it to [parameters]."
    fault = f"is {DESCRIPTIONS[found]}, not in {table}" if found else f"is not in {table}"
    raise SpecError(f"{option}: {quoted(name)} {fault}.", hint=hint, file=given.name)


def _spelled(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or number != number or isinstance(value, bool):
        raise SpecError(f"--set: the value of '{name}' must be a number or an expression.")
    return repr(number)


def _same_file(first: Path | None, second: Path | None) -> bool:
    if first is None or second is None:
        return first is second
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return False


def _check_one_standard_input(data: Mapping[str, Data], given: SpecInput) -> None:
    reader = "the spec" if given.name == STANDARD_INPUT else None
    for name, entry in data.items():
        if isinstance(entry, FileData) and entry.path is None:
            if reader:
                message = f"Both {reader} and the data '{name}' would come from standard input."
                raise SpecError(message, entry.place, "Only one input may be '-'.")
            reader = f"the data '{name}'"
