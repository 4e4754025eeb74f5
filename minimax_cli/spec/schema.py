"""The keys that a spec may hold, and the errors for those that it may not."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

from minimax_cli.spec.errors import SpecError, suggestion
from minimax_cli.spec.item import Item
from minimax_cli.spec.syntax.characters import quoted

GOALS = ("minimax", "maximin")
DISTRIBUTIONS = ("normal", "uniform")

TEXT_KEYS = ("name", "description", "source", "goal")
STATEMENT_LISTS = ("components", "constraints")
TABLES = ("parameters", "variables", "data", "define", "solver", "reference")
TOP_KEYS = (*TEXT_KEYS, *STATEMENT_LISTS, *TABLES)

VARIABLE_KEYS = ("start", "lower", "upper", "for", "format", "complex")
STATEMENT_KEYS = ("expr", "for", "name")
REFERENCE_KEYS = ("objective", "tolerance", "source")
RANDOM_KEYS = ("random", "shape", "seed")
READING_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "sheet": ((str, int), "a name or a position"),
    "delimiter": ((str,), "a string"),
    "decimal": ((str,), "a string"),
    "encoding": ((str,), "a string"),
    "header": ((bool, int), "true, false or a row's number"),
    "skip": ((int,), "a whole number"),
    "array": ((str,), "a name"),
    "origin": ((str, date, datetime, time), "a date or a time"),
    "unit": ((str,), "a string"),
    "date_order": ((str,), "a string"),
    "missing": ((str,), "a string"),
    "label": ((str, int), "a header or a position"),
}
FILE_KEYS = ("file", "columns", *READING_KEYS)

# Words that mean a key without looking like it.
_ALIASES = {
    **dict.fromkeys(("min", "lb", "minimum"), "lower"),
    **dict.fromkeys(("max", "ub", "maximum"), "upper"),
    **dict.fromkeys(("value", "init", "initial", "guess", "x0"), "start"),
    **dict.fromkeys(("expression", "formula", "f"), "expr"),
    **dict.fromkeys(("objective", "objectives", "functions"), "components"),
    **dict.fromkeys(("type", "dtype", "kind", "integer", "precision"), "format"),
    "title": "name",
    "options": "solver",
    "constants": "parameters",
    "path": "file",
}


def known_keys(item: Item, known: tuple[str, ...], where: str) -> dict[str, Item]:
    """The keys of a table, all of which must be among `known`."""
    table = item.table()
    for key, entry in table.items():
        if key in known:
            continue
        if key in TOP_KEYS:
            raise slipped(key, entry, where)
        near = suggestion(_ALIASES[key] if _ALIASES.get(key) in known else key, known)
        hint = near or f"The keys here are {', '.join(known)}."
        raise SpecError(f"Unknown key {quoted(key)} in {where}.", entry.key_place, hint)
    return table


def required(table: dict[str, Item], key: str, owner: Item, example: str) -> Item:
    if key not in table:
        raise SpecError(f"The key '{key}' is missing.", owner.place, f"Add it, as in {key} = {example}.")
    return table[key]


def slipped(key: str, entry: Item, where: str) -> SpecError:
    hint = "Move it above the first [table] header: TOML gives every later key to a table."
    return SpecError(f"'{key}' is a top-level key, but here it is in {where}.", entry.key_place, hint)


def named_entries(top: dict[str, Item], table: str) -> dict[str, Item]:
    """The entries of a table whose keys are the user's names, such as `[define]`."""
    entries = top[table].table() if table in top else {}
    for key in TOP_KEYS:
        if key in entries and _has_slipped(key, entries[key].value, top):
            raise slipped(key, entries[key], f"[{table}]")
    return entries


def _has_slipped(key: str, value: Any, top: dict[str, Item]) -> bool:
    """Whether it has the top-level key's form and no expression uses it: `source` is a fair name too."""
    if key == "goal" and value in GOALS:
        return True
    if key in STATEMENT_LISTS:
        has_form = isinstance(value, list) and any(isinstance(entry, str | dict) for entry in value[:1])
    else:
        has_form = isinstance(value, str if key in TEXT_KEYS else dict)
    if not has_form:
        return False
    word = re.compile(rf"\b{key}\b")
    others = [item.value for name, item in top.items() if name not in (*TEXT_KEYS, "reference")]
    return not any(word.search(text) for text in strings(others) if text is not value)


def strings(value: Any) -> Iterator[str]:
    """Every string among TOML values, at any depth."""
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | dict):
            pending.extend(value.values() if isinstance(value, dict) else value)
