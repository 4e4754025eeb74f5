"""The one error for bad input, and the places that it points at."""

from collections.abc import Iterable

from minimax_cli.quick_dataclass import dataclass


@dataclass(frozen=True)
class Source:
    """A spec's decoded text, with line feeds for line ends, and the name to show for it."""

    name: str
    text: str
    doubt: str | None = None  # a sentence, if the encoding was a guess


@dataclass(frozen=True, slots=True)
class Place:
    """A character of a source."""

    source: Source
    offset: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.offset) + 1

    @property
    def column(self) -> int:
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    @property
    def line_text(self) -> str:
        return self.source.text[self.offset - self.column + 1 :].partition("\n")[0]


class SpecError(Exception):
    """A fault in a spec, its data or the options. Lines and columns count from 1."""

    def __init__(
        self,
        message: str,
        place: Place | None = None,
        hint: str | None = None,
        *,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.file = place.source.name if place else file
        self.line = place.line if place else line
        self.column = place.column if place else column
        self.line_text = place.line_text if place else None
        if place and place.source.doubt and not place.line_text.isascii():
            self.hint = f"{hint or ''} {place.source.doubt}".lstrip()

    def __str__(self) -> str:
        where = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        text = f"{where}: {self.message}" if where else self.message
        return f"{text} {self.hint}" if self.hint else text


def suggestion(name: str, known: Iterable[str]) -> str | None:
    """A hint that names the known word nearest to `name`, if any is near."""
    from difflib import get_close_matches  # Only a faulty spec needs it.

    by_folded = {word.casefold(): word for word in known}
    nearest = get_close_matches(name[:100].casefold(), by_folded, n=1)
    return f"Did you mean '{by_folded[nearest[0]]}'?" if nearest else None
