"""Writing to a terminal, a pipe or a file, so that any text is safe and no failure is fatal."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, TextIO

from minimax_cli.system.pipes import is_closed_pipe

if TYPE_CHECKING:
    from rich.console import Console

Span = str | tuple[str, str]  # plain text, or text and a rich style
Line = Sequence[Span]

# Controls, line separators, the marks that reverse the direction of text, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text on one line, with whatever a terminal would act on spelled as an escape."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def cells(text: str) -> int:
    """How many columns printable text takes."""
    return len(text) if text.isascii() else sum(map(_character_cells, text))


def _character_cells(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def text_of(span: Span) -> str:
    return span if isinstance(span, str) else span[0]


class Terminal:
    """One output stream. After a failed write it drops the rest, and `failure` says why."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if the process was started without it
        self.failure: OSError | None = None
        self.interactive = stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"

    @property
    def failed(self) -> bool:
        """True if text was lost for any reason but a reader that has left."""
        return self.failure is not None and not is_closed_pipe(self.failure)

    @property
    def width(self) -> int:
        """The columns to fill with prose."""
        return max(40, min(self.console.width, 100)) if self.interactive else 80

    @cached_property
    def console(self) -> "Console":
        """Imported on demand: output to a pipe needs nothing of rich."""
        from rich.console import Console

        colours = None if os.environ.get("NO_COLOR") else "auto"
        return Console(file=self._stream, markup=False, emoji=False, highlight=False, color_system=colours)  # type: ignore[arg-type]

    def shown(self, text: str) -> str:
        """The text as `print` will show it."""
        return self._encodable(printable(text))

    def print(self, *spans: Span) -> None:
        """Write one line, never wrapped or cut. Styles show only on a terminal."""
        self.print_lines([spans])

    def print_lines(self, lines: Iterable[Line]) -> None:
        if not self.interactive:
            self.write("".join(printable("".join(map(text_of, line))).rstrip() + "\n" for line in lines))
            return
        from rich.text import Text

        for line in lines:
            spans = ((self.shown(text_of(span)), "" if isinstance(span, str) else span[1]) for span in line)
            try:
                self.console.print(Text.assemble(*spans), soft_wrap=True)
            except OSError as error:
                self._give_up(error)

    def write(self, text: str) -> None:
        """Write text that is already safe, such as JSON or code, as it is."""
        if self._stream is None or self.failure is not None:
            return
        try:
            self._stream.write(self._encodable(text))
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def write_bytes(self, content: bytes) -> None:
        if self._stream is None or self.failure is not None:
            return
        try:
            self._stream.buffer.write(content)
            self._stream.buffer.flush()
        except OSError as error:
            self._give_up(error)

    def _encodable(self, text: str) -> str:
        if text.isascii():
            return text
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        return text.encode(encoding, "backslashreplace").decode(encoding)

    def _give_up(self, error: OSError) -> None:
        self.failure = error
        silence(self._stream)


def silence(stream: TextIO | None) -> None:
    """Send a broken stream nowhere, or Python would try its buffer again at exit and complain."""
    if stream is not None:
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
