"""A TOML text as values that know their places, with plain words for its syntax errors."""

import re
from typing import Any

import tomli

from minimax_cli.spec.errors import Place, Source, SpecError
from minimax_cli.spec.item import Item
from minimax_cli.spec.positions import locate_document
from minimax_cli.spec.syntax.characters import CURLY_QUOTES, MINUS_SIGNS, describe

BACKSLASH_HINT = "A backslash starts an escape. Write a path with / or in 'single quotes'."
_QUOTE_IT = 'Put text and expressions in straight quotes, as in upper = "2*pi".'
_NUMBER_FORM = "TOML writes numbers as 0.5, 5.0 and 1e-3: a digit on each side of the point, no leading zero."
_BY_MESSAGE = {
    "Cannot overwrite": "Each key is given once in its table.",
    "Cannot declare": "Each table is opened once. Several components each take a [[components]] header.",
    "Cannot mutate": "Use either a list or [[headers]] for it, not both.",
    "Unescaped": BACKSLASH_HINT,
    "Invalid hex": BACKSLASH_HINT,
    "Illegal character '\\n'": 'Close the quote. A string that spans lines takes """three quotes""".',
    "Expected '='": 'Write key = value. A key such as "f(a, b)" takes quotes.',
    "Unclosed array": "Separate the entries with commas, put expressions in quotes, and end with ].",
    "Unclosed inline": "Separate the keys with commas, put expressions in quotes, and end with }.",
    "Invalid value": _QUOTE_IT,
    "Expected newline": _QUOTE_IT,
}
_ODD_NUMBER = re.compile(r"[=\[,]\s*[-+]?(?:\.\d|\d+\.(?!\d)|0\d)[\d.eE+-]*\s*(?:[,\]}#]|$)")
_HEXADECIMAL = re.compile(r"[=\[,]\s*[-+]?0[xX][\da-fA-F_.]+[pP]")


def read_toml(source: Source) -> Item:
    try:
        document: dict[str, Any] = tomli.loads(source.text)
        return Item(source, locate_document(source.text), document, "the spec")
    except tomli.TOMLDecodeError as error:
        raise _syntax_error(error.msg, Place(source, min(error.pos, len(source.text)))) from None
    except RecursionError:
        raise SpecError("Arrays, tables or keys are nested too deeply.", file=source.name) from None
    except ValueError:  # Python refuses to convert thousands of digits
        digits = re.search(r"[\d_]{600}", source.text)
        raise SpecError("This number is too large.", Place(source, digits.start() if digits else 0)) from None


def _syntax_error(reason: str, place: Place) -> SpecError:
    if pasted := _pasted_character(place, reason):
        return pasted
    hint = next((hint for start, hint in _BY_MESSAGE.items() if reason.startswith(start)), None)
    nearby = place.line_text[max(place.column - 40, 0) : place.column + 40]
    if reason.startswith(("Invalid value", "Unclosed", "Expected newline")):
        if _ODD_NUMBER.search(nearby):
            hint = _NUMBER_FORM
        elif _HEXADECIMAL.search(nearby):
            hint = 'TOML has no hexadecimal floats, so put each in quotes, as in "0x1.8p-3".'
    if place.line_text.lstrip().startswith("```"):
        hint = "Remove the lines of backticks: they belong to the page that this was copied from."
    if place.source.text.lstrip().startswith("{"):
        hint = "This looks like JSON. A spec is TOML, and a result is given with --start."
    return SpecError(f"This is not valid TOML: {reason[:1].lower()}{reason[1:200]}.", place, hint)


def _pasted_character(place: Place, reason: str) -> SpecError | None:
    """The error for a character that only looks like the one that TOML needs."""
    text = place.source.text
    if reason.startswith(("Illegal character '\\n'", "Unterminated", 'Expected "\'"')):
        # A string that was opened with a straight quote and closed with a curly one.
        start = place.offset - place.column + 1
        curly = max(text.rfind(quote, start, place.offset) for quote in CURLY_QUOTES)
        place = Place(place.source, curly) if curly >= 0 else place
    elif re.match(f"[eE][{MINUS_SIGNS}]", text[place.offset : place.offset + 2]):
        place = Place(place.source, place.offset + 1)
    character = text[place.offset : place.offset + 1]
    if character.isascii():
        return None
    if character in CURLY_QUOTES:
        hint = 'Use straight quotes (").'
    elif character in MINUS_SIGNS:
        hint = "Use a plain hyphen (-) in a number."
    elif not character.isprintable():
        hint = "Replace it with a plain space."
    else:
        hint = 'Put it in quotes, as in "θ" = 1 or upper = "2·π".'
    return SpecError(f"TOML does not allow the character {describe(character)} here.", place, hint)
