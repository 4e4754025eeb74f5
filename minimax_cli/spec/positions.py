"""Where each key and value of a TOML text stands. tomli has checked the text, and keeps no positions."""

import re
from collections.abc import Sequence
from dataclasses import field

import tomli

from minimax_cli.quick_dataclass import dataclass

_STRING = (
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{3,5}'
    r"|'''(?:[^']++|'(?!''))*+'{3,5}"
    r'|"(?:[^"\\]++|\\.)*+"'
    r"|'[^']*+'"
)
_BLANK = re.compile(r"(?:[ \t\n,]++|#[^\n]*+)*+")  # commas only ever separate, so they are blank too
_KEY_PART = re.compile(rf"[ \t]*({_STRING}|[\w-]+)[ \t]*(\.?)", re.DOTALL)
_SCALAR = re.compile(rf"{_STRING}|[^,\]}}#\n]*", re.DOTALL)
_STRUCTURE = re.compile(rf"(?:{_STRING}|#[^\n]*+|[^\[\]\"'#]++)*+([\[\]])", re.DOTALL)
_ESCAPE = re.compile(r"\\(?:([ \t]*\n[ \t\n]*)|x..|u.{4}|U.{8}|.)")


@dataclass(slots=True)
class Location:
    """The offsets of a value and of its key, with the locations of what a table holds."""

    key: int
    value: int
    keys: dict[str, "Location"] = field(default_factory=dict)
    tables: list["Location"] = field(default_factory=list)  # of an array written as [[headers]]


def locate_document(text: str) -> Location:
    root = table = Location(0, 0)
    at = _end(_BLANK, text, 0)
    while at < len(text):
        if text.startswith("[[", at):
            array, end = _key(text, at + 2, root)
            table = Location(at + 2, at)
            array.tables.append(table)
            at = end + 2
        elif text[at] == "[":
            table, end = _key(text, at + 1, root)
            at = end + 1
        else:
            at = _pair(text, at, table)
        at = _end(_BLANK, text, at)
    return root


def locate_entries(text: str, array: Location) -> list[Location]:
    """The locations of an array's entries. They are found on demand, as long arrays of numbers need none."""
    if array.tables:
        return array.tables
    entries = []
    at = _end(_BLANK, text, array.value + 1)
    while text[at] != "]":
        entries.append(Location(at, at))
        at = _end(_BLANK, text, _value(text, entries[-1]))
    return entries


def locate_characters(text: str, string: Location) -> Sequence[int]:
    """The offset of each character of a string's value, and then of its closing quote."""
    quote = text[string.value]
    width = 3 if text.startswith(quote * 3, string.value) else 1
    at, end = string.value + width, _end(_SCALAR, text, string.value) - width
    if width == 3 and text[at] == "\n":
        at += 1
    if quote == "'" or text.find("\\", at, end) < 0:
        return range(at, end + 1)
    offsets: list[int] = []
    for escape in _ESCAPE.finditer(text, at, end):
        joins_lines = escape[1] is not None
        offsets.extend(range(at, escape.start() + (not joins_lines)))
        at = escape.end()
    offsets.extend(range(at, end + 1))
    return offsets


def scalar_text(text: str, scalar: Location) -> str:
    """A number as it is written."""
    return _match(_SCALAR, text, scalar.value)[0].strip()


def _match(pattern: re.Pattern[str], text: str, at: int) -> re.Match[str]:
    match = pattern.match(text, at)
    assert match, "the text is valid TOML"
    return match


def _end(pattern: re.Pattern[str], text: str, at: int) -> int:
    return _match(pattern, text, at).end()


def _key(text: str, at: int, location: Location) -> tuple[Location, int]:
    """The location that a dotted key leads to from `location`, and the key's end."""
    while True:
        part = _match(_KEY_PART, text, at)
        name = tomli.loads(f"key = {part[1]}")["key"] if part[1][0] in "\"'" else part[1]
        table = location.tables[-1] if location.tables else location
        location, at = table.keys.setdefault(name, Location(part.start(1), part.start(1))), part.end()
        if not part[2]:
            return location, at


def _pair(text: str, at: int, table: Location) -> int:
    location, equals = _key(text, at, table)
    location.value = _end(_BLANK, text, equals + 1)
    return _value(text, location)


def _value(text: str, location: Location) -> int:
    """The end of the value at `location`. An inline table's keys are noted on the way."""
    at = location.value
    if text[at] == "{":
        at = _end(_BLANK, text, at + 1)
        while text[at] != "}":
            at = _end(_BLANK, text, _pair(text, at, location))
        return at + 1
    if text[at] != "[":
        return _end(_SCALAR, text, at)
    at, depth = at + 1, 1
    while depth:
        bracket = _match(_STRUCTURE, text, at)
        at, depth = bracket.end(), depth + (1 if bracket[1] == "[" else -1)
    return at
