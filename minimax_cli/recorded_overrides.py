"""The `--set` and `--data` that a result records: writing them, using them again, and comparing them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from minimax_cli.parallel.model_source import Stamps
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.document import Data, FileData, Spec
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.overrides import same_file
from minimax_cli.spec.reader import read_spec
from minimax_cli.spec.syntax.tokens import normal_name
from minimax_cli.spec.syntax.walk import TreeFacts

UNSAVED = "from memory, standard input or a pipe"


@dataclass(frozen=True)
class Overrides:
    """The keys `set` and `data` of a result. Data that cannot be read a second time has None for its path."""

    set: dict[str, str]
    data: dict[str, str | None]

    @staticmethod
    def of(given: SpecInput, stamps: Stamps) -> "Overrides":
        """Values are kept as text, since in higher precision 0.1 means more than the nearest double."""
        return Overrides(
            {name: _as_text(value) for name, value in given.parameters.items()},
            {
                name: str(path) if isinstance(path, Path) and stamps.get(name) is not None else None
                for name, path in given.data.items()
            },
        )

    @staticmethod
    def in_result(result: Mapping[str, Any] | None) -> "Overrides | None":
        """None for plain values, and for a result of release 1.0.0, which records none."""
        if result is None or not is_result(result) or not {"set", "data"} & result.keys():
            return None
        parameters, data = result.get("set", {}), result.get("data", {})
        if not (_holds(parameters, str, int, float) and _holds(data, str, type(None))):
            raise SpecError("The result's 'set' must give values by name, and its 'data' paths by name.")
        return Overrides(
            {normal_name(str(key)): str(value) for key, value in parameters.items()},
            {normal_name(str(key)): path for key, path in data.items()},
        )

    def lost(self, given: SpecInput) -> dict[str, str]:
        """For each data entry that cannot be read again, and that `given` does not supply, a sentence."""
        return {
            name: f"The result's data '{name}' came "
            + (f"from {path}, which is gone." if path else f"{UNSAVED}, and cannot be read again.")
            for name, path in self.data.items()
            if name not in given.data and not (path and (os.path.isfile(path) or os.path.isdir(path)))
        }

    def beneath(self, given: SpecInput) -> SpecInput:
        """`given`, with these overrides wherever it has none of its own. It is itself if that adds none."""
        own, lost = {*given.parameters, *given.data}, self.lost(given)
        parameters = {name: value for name, value in self.set.items() if name not in own}
        files = {
            name: Path(path).absolute()
            for name, path in self.data.items()
            if path and name not in own and name not in lost
        }
        if not (parameters or files):
            return given
        return replace(given, parameters={**parameters, **given.parameters}, data={**files, **given.data})

    def as_options(self) -> str:
        parameters = [f"--set {name}={value}" for name, value in self.set.items()]
        return " ".join(parameters + [f"--data {name}={path or '-'}" for name, path in self.data.items()])


def is_result(start: object) -> bool:
    """Whether a start is a whole result, and not plain values by name."""
    return isinstance(start, Mapping) and isinstance(start.get("variables"), Mapping)


def differences(then: Overrides | None, now: Overrides, given: SpecInput, spec: Spec) -> list[str]:
    """A sentence for each setting that differs between a result and the spec as it is loaded now."""
    if then is None or then == now:
        return []
    # Setting a parameter to the spec's own value, or naming the spec's own file, changes nothing.
    parameters = {name: value for name, value in then.set.items() if name in spec.parameters}
    files = {name: Path(path) for name, path in then.data.items() if path and name in spec.data}
    try:
        earlier = read_spec(replace(given, parameters=parameters, data=files))
    except SpecError:
        earlier = None
    facts, found = TreeFacts(), []
    for name, value in spec.parameters.items():
        before, after = then.set.get(name), now.set.get(name)
        if before != after and not (
            earlier and facts[earlier.parameters[name]].meaning == facts[value].meaning
        ):
            found.append([_in_words(given, "set", name, each.set) for each in (then, now)])
    for name, entry in spec.data.items():
        sides = [_in_words(given, "data", name, each.data) for each in (then, now)]
        readable = then.data.get(name, "") is not None
        if sides[0] != sides[1] and not (readable and earlier and _read_same_file(earlier.data[name], entry)):
            found.append(sides)
    return [f"The result was found with {before}, but this run has {after}." for before, after in found]


def _in_words(given: SpecInput, word: str, name: str, values: Mapping[str, str | None]) -> str:
    if name not in values:
        return f"the spec's own '{name}'"
    return f"{given.override_name(word, name)}={values[name]}" if values[name] else f"'{name}' {UNSAVED}"


def _read_same_file(*entries: Data) -> bool:
    paths = [each.path for each in entries if isinstance(each, FileData) and each.path]
    return len(paths) == 2 and same_file(*paths)


def _as_text(value: Any) -> str:
    return str(value) if isinstance(value, str | Integral) else repr(float(value))


def _holds(table: object, *types: type) -> bool:
    return isinstance(table, Mapping) and all(type(value) in types for value in table.values())
