"""`set` and `data`: replacing a spec's entries, and noticing whether the problem has changed."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from minimax_cli.spec.document import Data, FileData
from minimax_cli.spec.errors import Place, Source, SpecError, suggestion
from minimax_cli.spec.given import STANDARD_INPUT, SpecInput
from minimax_cli.spec.held_data import Held
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.names import DESCRIPTIONS, Kind, LocalScope, Namespace
from minimax_cli.spec.syntax.parser import parse_expression
from minimax_cli.spec.syntax.resolver import Resolver
from minimax_cli.spec.syntax.tokens import SourceText
from minimax_cli.spec.syntax.tree import Node


def set_parameters(parameters: dict[str, Node], given: SpecInput, resolver: Resolver) -> bool:
    """Replace the parameters that the caller sets. True if that changes any."""
    changed = False
    for name, value in given.parameters.items():
        _require_known(name, "parameter", resolver.names, given)
        source = Source(given.override_name("set", name), _spelled(name, value))
        syntax = parse_expression(SourceText(source.text, source, range(len(source.text) + 1)))
        node = resolver.constant(syntax, LocalScope(), "A parameter")
        changed |= resolver.facts[node].meaning != resolver.facts[parameters[name]].meaning
        parameters[name] = node
    return changed


def swap_files(data: dict[str, Data], given: SpecInput, resolver: Resolver) -> bool:
    """Replace the data for which the caller gives files or values. True if that changes any."""
    changed = False
    for name, source in given.data.items():
        path, held = (None, source) if isinstance(source, Held) else (source, None)
        _require_known(name, "data", resolver.names, given)
        entry = data[name]
        if isinstance(entry, FileData):
            changed |= held is not None or not same_file(entry.path, path)
            data[name] = replace(entry, path=path, held=held)
        else:
            changed = True
            data[name] = FileData(entry.place, path, {}, resolver.columns[name], {}, held=held)
    _check_one_standard_input(data, given)
    return changed


def declare_supplied(given: SpecInput, names: Namespace) -> dict[str, Place]:
    """Data that the caller gives needs no entry in [data]. Returns the names that had none."""
    unknown = [name for name in given.data if name not in names.kinds]
    places = {name: Place(Source(given.override_name("data", name), name), 0) for name in unknown}
    return {names.declare(name, "data", place): place for name, place in places.items()}


def refuse_unused(undeclared: Collection[str], given: SpecInput, resolver: Resolver) -> None:
    """Such a name that no formula reads is a slip, which would leave the spec's own data in use."""
    if unused := [name for name in undeclared if name not in resolver.used_names]:
        for name in undeclared:
            del resolver.names.kinds[name]
        _require_known(unused[0], "data", resolver.names, given)


def _require_known(name: str, kind: Kind, names: Namespace, given: SpecInput) -> None:
    found = names.kinds.get(name)
    if found == kind:
        return
    known = [each for each, its_kind in names.kinds.items() if its_kind == kind]
    word, table = ("data", "[data]") if kind == "data" else ("set", "[parameters]")
    hint = suggestion(name, known) or f"The spec's {table} has {', '.join(known[:20]) or 'no entries'}."
    if found == "variable":
        hint = f"To start elsewhere, use {given.option('start')}. To fix its value, move it to [parameters]."
    fault = f"is {DESCRIPTIONS[found]}, not in {table}" if found else f"is not in {table}"
    raise SpecError(f"{given.option(word)}: {quoted(name)} {fault}.", hint=hint, file=given.name)


def _spelled(name: str, value: float | str) -> str:
    """Only a Python caller can give anything but text."""
    if isinstance(value, str):
        return value
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or math.isnan(number) or isinstance(value, bool | np.bool_):
        hint = "An array belongs in [data], and is changed by 'data'." if hasattr(value, "__len__") else None
        raise SpecError(f"set: the value of '{name}' must be a number or an expression.", hint=hint)
    return repr(number)


def same_file(first: Path | None, second: Path | None) -> bool:
    """None is standard input."""
    if first is None or second is None:
        return first is second
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return False


def _check_one_standard_input(data: Mapping[str, Data], given: SpecInput) -> None:
    reader = "the spec" if given.name == STANDARD_INPUT else None
    for name, entry in data.items():
        if isinstance(entry, FileData) and entry.path is None and entry.held is None:
            if reader:
                message = f"Both {reader} and the data '{name}' would come from standard input."
                raise SpecError(message, entry.place, "Only one input may be '-'.")
            reader = f"the data '{name}'"
