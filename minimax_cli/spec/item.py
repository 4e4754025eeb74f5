"""One value of a spec's TOML, with its place and the checks on its type and keys."""

import math
from collections.abc import Collection
from typing import Any

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place, Source, SpecError, suggestion
from minimax_cli.spec.positions import Location, locate_characters, locate_entries, scalar_text
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.tokens import SourceText

_KINDS = {
    bool: "true or false",
    int: "a number",
    float: "a number",
    str: "a string",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True, slots=True)
class Item:
    """A TOML value together with where it stands, so that every error about it can point there."""

    source: Source
    location: Location
    value: Any
    label: str  # how messages refer to it

    @property
    def place(self) -> Place:
        return Place(self.source, self.location.value)

    @property
    def key_place(self) -> Place:
        return Place(self.source, self.location.key)

    def mistyped(self, wanted: str, hint: str | None = None) -> SpecError:
        found = _KINDS.get(type(self.value), "a date or time")
        label = self.label[0].upper() + self.label[1:]
        return SpecError(f"{label} must be {wanted}, not {found}.", self.place, hint)

    def table(self) -> dict[str, "Item"]:
        if not isinstance(self.value, dict):
            raise self.mistyped(
                "a table", "A table's header has single brackets." if self.location.tables else None
            )
        return {
            key: Item(self.source, self.location.keys[key], value, quoted(key))
            for key, value in self.value.items()
        }

    def entries(self) -> list["Item"]:
        label = self.label if self.label.startswith("each") else f"each entry of {self.label}"
        locations = locate_entries(self.source.text, self.location)
        return [
            Item(self.source, location, value, label)
            for location, value in zip(locations, self.value, strict=True)
        ]

    def string(self) -> str:
        if not isinstance(self.value, str):
            raise self.mistyped("a string in quotes")
        return self.value

    def text(self) -> SourceText:
        return SourceText(self.string(), self.source, locate_characters(self.source.text, self.location))

    def number(self, wanted: str = "a number") -> float:
        if type(self.value) not in (int, float):
            raise self.mistyped(wanted)
        try:
            number = float(self.value)
        except OverflowError:
            number = math.inf
        if math.isnan(number):
            raise SpecError("A spec may not hold nan.", self.place)
        is_written_as_inf = self.source.text.startswith(("inf", "+inf", "-inf"), self.location.value)
        if math.isinf(number) and not is_written_as_inf:
            raise SpecError("This number is too large.", self.place, "The largest is about 1.8e308.")
        return number

    def literal(self) -> str:
        """The exact text of a number. An integer is put into decimal, as TOML has other bases."""
        if isinstance(self.value, int):
            return str(self.value)
        return scalar_text(self.source.text, self.location).replace("_", "").removeprefix("+")

    def choice(self, choices: Collection[str]) -> Any:
        if self.string() not in choices:
            listed = " or ".join(f'"{choice}"' for choice in choices)
            message = f"{self.label} must be {listed}, not {quoted(self.value)}."
            raise SpecError(message, self.place, suggestion(self.value, choices))
        return self.value
