"""Names that are safe in a programming language, whatever the spec calls things."""

import re
import unicodedata
from collections.abc import Callable

# Latin letters that Unicode does not take apart into a plain letter and an accent.
_LIGATURES_AND_STROKES = {"ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe", "Œ": "Oe"} | dict(
    zip("øØłŁđĐı", "oOlLdDi", strict=True)
)


def ascii_name(name: str) -> str:
    """θ is theta, é is e, ß is ss, and `row.t` is row_t."""
    spelled = "".join(map(_spelled, unicodedata.normalize("NFKD", name)))
    return spelled if spelled[:1].isalpha() else f"v{spelled}"


def greek_name(letter: str) -> str | None:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if found is None:
        return None
    word = found[2].replace("LAMDA", "LAMBDA")
    return word.lower() if found[1] == "SMALL" else word.capitalize()


def _spelled(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    if unicodedata.combining(character):
        return ""
    return greek_name(character) or _LIGATURES_AND_STROKES.get(character) or f"u{ord(character):04x}"


class Identifiers:
    """Gives out each name once."""

    def __init__(self, spell: Callable[[str], str], is_reserved: Callable[[str], bool]) -> None:
        self._spell = spell
        self._is_reserved = is_reserved
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}

    def like(self, name: str) -> str:
        name = self._spell(name)
        if name in self._taken or self._is_reserved(name):
            name += "_"
        if name in self._taken:
            return self.numbered(name)
        self._taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        while True:
            self._counts[stem] = self._counts.get(stem, 0) + 1
            name = f"{stem}{self._counts[stem]}"
            if name not in self._taken:
                self._taken.add(name)
                return name
