"""The spec's one set of names, and the local scopes inside expressions."""

import re
import unicodedata
from dataclasses import field
from typing import Literal

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place, SpecError, suggestion
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.foreign_functions import LIBRARIES, function_hint
from minimax_cli.spec.syntax.tokens import NAME, normal_name
from minimax_cli.spec.syntax.tree import Index, Node
from minimax_cli.spec.syntax.vocabulary import CONSTANTS, KEYWORDS

Kind = Literal["parameter", "variable", "data", "shorthand"]
DESCRIPTIONS = {
    "parameter": "a parameter",
    "variable": "a variable",
    "data": "data",
    "shorthand": "a shorthand",
}
_SIGNATURE = re.compile(r"([^()]*)\(([^()]*)\)\s*")


@dataclass(frozen=True)
class Definition:
    """A `[define]` entry as it was written."""

    place: Place
    arguments: tuple[str, ...]
    body: Node


class Namespace:
    """Parameters, variables, data and shorthands, each defined once."""

    def __init__(self) -> None:
        self.kinds: dict[str, Kind] = {}
        self.places: dict[str, Place] = {}

    def declare(self, key: str, kind: Kind, place: Place) -> str:
        name = checked_name(key, place)
        if name in self.kinds:
            first = f"{DESCRIPTIONS[self.kinds[name]]} on line {self.places[name].line}"
            hint = "Parameters, variables, data and shorthands share one set of names."
            raise SpecError(f"{quoted(name)} is defined twice: it is also {first}.", place, hint)
        self.kinds[name], self.places[name] = kind, place
        return name

    def unknown(self, name: str, place: Place, local: list[str]) -> SpecError:
        """The error for an unknown name, with the likeliest correction as its hint."""
        known = [*CONSTANTS, *self.kinds, *local]
        plain = unicodedata.normalize("NFKC", name[:100])
        numbered = re.fullmatch(r"(.+?)_?(\d+)", plain)
        hint = suggestion(plain, known) or "Define it, or bind it in a 'for'."
        if plain in LIBRARIES:
            hint = f"A built-in name takes no prefix: write pi for {plain}.pi."
        elif plain in ("i", "j") and plain.upper() not in known:
            hint = "Define it, or bind it in a 'for'. The imaginary unit is 1j."
        elif plain == "end":
            hint = "If the subscripts of x count from 1, write x[end] as x[len(x)]."
        elif numbered and self.kinds.get(numbered[1]) in ("variable", "data"):
            hint = f"Did you mean {numbered[1]}[{numbered[2]}]?"
        elif cut := next((at for at in range(1, len(plain)) if {plain[:at], plain[at:]} <= {*known}), None):
            hint = f"Did you mean {plain[:cut]}*{plain[cut:]}?"
        return SpecError(f"Unknown name {quoted(name)}.", place, hint)

    def unknown_function(self, name: str, place: Place) -> SpecError:
        if name in CONSTANTS:
            return SpecError(f"'{name}' is a number, not a function.", place, f"Write {name}*(...).")
        shorthands = [each for each, kind in self.kinds.items() if kind == "shorthand"]
        hint = function_hint(name, shorthands)
        return SpecError(f"Unknown function {quoted(name)}.", place, hint)


def checked_name(text: str, place: Place) -> str:
    if not NAME.fullmatch(text):
        hint = "A name is made of letters, digits and underscores, and does not start with a digit."
        raise SpecError(f"{quoted(text)} cannot be a name.", place, hint)
    if text in KEYWORDS:
        raise SpecError(f"'{text}' is a word of the language, so it cannot be a name.", place)
    return normal_name(text)


def signature(key: str, place: Place) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a key of `[define]`."""
    parts = _SIGNATURE.fullmatch(key)
    if not parts:
        return key, ()
    words = parts[2].split(",") if parts[2].strip() else []
    arguments = tuple(checked_name(word.strip(), place) for word in words)
    if len(set(arguments)) < len(arguments):
        raise SpecError(f"{quoted(key)} names an argument twice.", place)
    return parts[1].strip(), arguments


@dataclass
class LocalScope:
    """The local names in one piece of text: an entry's own, or those of a shorthand being expanded."""

    bound: dict[str, Index] = field(default_factory=dict)
    arguments: dict[str, Node] = field(default_factory=dict)
    caller: "LocalScope | None" = None
    use: Place | None = None
    borrowed: set[str] = field(default_factory=set)  # the names sought among the caller's indices

    def local(self, name: str) -> Node | None:
        return self.bound.get(name) or self.arguments.get(name)

    def index(self, name: str) -> Index | None:
        """The index of that name here or where this text is used. Callers' arguments are not seen."""
        scope = self
        while name not in scope.bound and scope.caller:
            scope.borrowed.add(name)
            scope = scope.caller
        return scope.bound.get(name)

    def chain(self) -> list["LocalScope"]:
        """This scope and its callers, from the inside out."""
        scopes = [self]
        while caller := scopes[-1].caller:
            scopes.append(caller)
        return scopes
