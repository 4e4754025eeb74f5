"""What a caller gives: a spec's bytes or text, where it lives, and the overrides."""

import os
import sys
from collections.abc import Mapping
from dataclasses import field, replace
from pathlib import Path
from typing import Any

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec import limits
from minimax_cli.spec.decoding import code_page_doubt, decode, tidy
from minimax_cli.spec.errors import Source, SpecError
from minimax_cli.spec.held_data import Held, hold
from minimax_cli.spec.syntax.tokens import normal_name

PathName = str | os.PathLike[str]
STANDARD_INPUT = "<stdin>"
TEXT = "<text>"


@dataclass(frozen=True)
class SpecInput:
    """All that is needed to read the same spec again, in another process or folder.

    The keys of `parameters` and `data` are spelled as `normal_name` gives them.
    """

    content: bytes | str
    name: str  # for messages
    folder: Path  # what the spec's data files are relative to
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    data: Mapping[str, Path | Held | None] = field(default_factory=dict)  # None is standard input
    from_python: bool = False  # and not from the command line; messages use the caller's own words

    @classmethod
    def gather(
        cls,
        path: PathName | None = None,
        *,
        text: str | None = None,
        parameters: Mapping[str, float | str] | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> "SpecInput":
        """Read the file at `path` (`-` is standard input), or take `text`."""
        if (path is None) == (text is None):
            raise SpecError("Give either the path of a spec or its text.")
        overrides = _checked_overrides(parameters, data)
        if not isinstance(text, str | bytes | None):
            raise SpecError(f"The text of a spec must be a string, not {type(text).__name__}.")
        if not isinstance(path, str | bytes | os.PathLike | None):
            hint = "Give the path of a spec, or what load(text=...) returns."
            raise SpecError(f"A problem cannot be of type {type(path).__name__}.", hint=hint)
        if path is None:
            return cls(text or "", TEXT, Path.cwd(), *overrides)
        name = os.fsdecode(path)
        if name == "-":
            return cls(_read_standard_input(), STANDARD_INPUT, Path.cwd(), *overrides)
        content = _read_file(name)
        # A pipe such as /dev/fd/63 has no folder of its own.
        folder = Path(name).absolute().parent if os.path.isfile(name) else Path.cwd()
        return cls(content, name, folder, *overrides)

    def overridden(self, parameters: Mapping[str, float | str] | None, data: Any) -> "SpecInput":
        """The same input with further overrides, which win."""
        parameters, data = _checked_overrides(parameters, data)
        return replace(self, parameters={**self.parameters, **parameters}, data={**self.data, **data})

    def option(self, word: str) -> str:
        """`set`, `data` or `start`, as the caller writes it."""
        return word if self.from_python else f"--{word}"

    def override_name(self, word: str, name: str) -> str:
        """What stands for a file's name in the place of a fault in one `set` or `data`."""
        return f"{word}[{name!r}]" if self.from_python else f"--{word} {name}"

    @property
    def stem(self) -> str:
        return {STANDARD_INPUT: "stdin", TEXT: "spec"}.get(self.name) or Path(self.name).stem

    def source(self) -> Source:
        if len(self.content) > limits.SPEC_BYTES:
            message = f"The spec is past the limit of {limits.SPEC_BYTES:,} bytes."
            raise SpecError(message, hint="Keep large arrays in data files.", file=self.name)
        if isinstance(self.content, str):
            text, doubt = tidy(self.content), None
        else:
            text, doubt = decode(self.content, self.name), code_page_doubt(self.content)
        return Source(self.name, text.removesuffix("\x1a"), doubt)  # the end-of-file mark of DOS


def _checked_overrides(parameters: Any, data: Any) -> tuple[dict[str, Any], dict[str, Path | Held | None]]:
    for word, given, example in (("set", parameters, '"degree": 4'), ("data", data, '"pts": table')):
        if not isinstance(given, Mapping | None):
            message = f"'{word}' must be a dictionary by name, not of type {type(given).__name__}."
            raise SpecError(message, hint=f"For example: {word}={{{example}}}.")
    return (
        {normal_name(str(key)): value for key, value in (parameters or {}).items()},
        {normal_name(str(key)): _data_source(key, given) for key, given in (data or {}).items()},
    )


def _data_source(name: str, given: Any) -> Path | Held | None:
    if isinstance(given, str | os.PathLike):
        return data_path(os.fsdecode(given), Path.cwd())
    return hold(name, given)


def data_path(file: str, folder: Path) -> Path | None:
    return None if file == "-" else folder / os.path.expanduser(file)


def _read_standard_input() -> bytes | str:
    if sys.stdin is None:
        raise SpecError("Cannot read the spec: standard input is closed.", file=STANDARD_INPUT)
    try:
        return getattr(sys.stdin, "buffer", sys.stdin).read(limits.SPEC_BYTES + 1)
    except (OSError, ValueError) as error:
        raise SpecError(f"Cannot read the spec: {error}.", file=STANDARD_INPUT) from None


def _read_file(name: str) -> bytes:
    try:
        with open(name, "rb") as file:
            return file.read(limits.SPEC_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = (getattr(error, "strerror", None) or str(error)).lower()
        hint = f"Did you mean '{name}.toml'?" if os.path.isfile(f"{name}.toml") else None
        if "\n" in name:
            name, hint = TEXT, "If this is the text of a spec, give it to load(text=...)."
        raise SpecError(f"Cannot read the spec: {reason}.", hint=hint, file=name) from None
