"""Users' text, numbers and names inside a spec that minimax writes."""

from collections.abc import Container

_ESCAPES = {'"': '\\"', "\\": "\\\\"}


def toml_string(text: str) -> str:
    """The text in quotes, on one line, with nothing that TOML or a terminal would act on."""
    return '"' + "".join(_ESCAPES.get(each) or _shown(each) for each in text) + '"'


def _shown(character: str) -> str:
    if character.isprintable():
        return character
    return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0")


def shifted(argument: str, centre: float) -> str:
    """The argument less the centre, in brackets."""
    return f"({argument} {'-' if centre > 0 else '+'} {number_text(abs(centre))})"


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name
