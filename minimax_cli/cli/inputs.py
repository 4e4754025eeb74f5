"""What a command reads: specs, folders of specs, and a starting point."""

import gc
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.swept_values import refuse_sweep

if TYPE_CHECKING:
    from minimax_cli.api import Loaded
    from minimax_cli.spec.given import SpecInput

# Found in projects that also hold specs.
OTHER_TOML = {"pyproject.toml", "Cargo.toml", "Project.toml", "Manifest.toml", "ruff.toml"}


def find_specs(paths: Iterable[str]) -> list[str]:
    """The files named, and the `.toml` files anywhere below the folders named: each once, in order."""
    paths = [match for path in paths for match in _matches(path)]
    check_one_standard_input([("a spec", path) for path in paths])
    found: dict[str, str] = {}
    for path in paths:
        specs = list(_specs_below(path)) if os.path.isdir(path) and path != "-" else [path]
        if not specs:
            raise SpecError(f"The folder '{path}' holds no .toml files.")
        for spec in specs:
            found.setdefault(os.path.realpath(spec), spec)
    return list(found.values())


def _matches(path: str) -> list[str]:
    """The shells of Windows leave a pattern such as *.toml to the program."""
    if os.path.lexists(path):
        return [path]
    from glob import glob

    return sorted(glob(path)) or [path]


def _specs_below(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise SpecError(f"Cannot read the folder '{error.filename}'. {error.strerror}.")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if name.lower().endswith(".toml") and not name.startswith(".") and name not in OTHER_TOML:
                yield os.path.join(parent, name)


def check_one_standard_input(inputs: Iterable[tuple[str, str | None]]) -> None:
    """Each input is what to call it, and its path."""
    readers = [name for name, path in inputs if path in ("-", "/dev/stdin")]
    if len(readers) > 1:
        raise SpecError(
            f"Only one input may be '-' (standard input), but both {readers[0]} and {readers[1]} are.",
            hint="Save one of them in a file.",
        )


def load_inputs(
    spec: str, parameters: Mapping[str, str], data: Mapping[str, str], start: str | None = None
) -> tuple["Loaded", dict[str, Any] | None]:
    """The compiled spec, and the contents of the `--start` file if there is one."""
    given, document = gather_inputs(spec, parameters, data, start)
    from minimax_cli import api

    return api.load_input(given), document


def gather_inputs(
    spec: str, parameters: Mapping[str, str], data: Mapping[str, str], start: str | None
) -> tuple["SpecInput", dict[str, Any] | None]:
    """The same, with the spec not yet compiled."""
    named = [("the spec", spec), ("--start", start), *((f"--data {name}", data[name]) for name in data)]
    check_one_standard_input(named)
    for name, text in parameters.items():
        refuse_sweep(name, text)
    import_solver()  # before anything is read, so that the commands of a pipeline start up side by side
    from minimax_cli.spec.given import SpecInput
    from minimax_cli.spec.reader import read_spec

    given = SpecInput.gather(spec, text=None, parameters=parameters, data=data)
    if start is None:
        return given, None
    if start == "-":
        piped = [name for name, entry in read_spec(given).files.items() if entry.path is None]
        check_one_standard_input([("--start", start), *((f"the data '{name}'", "-") for name in piped)])
    from minimax_cli.cli.start_file import read_start

    return given, read_start(start)


def import_solver() -> None:
    """numpy and sympy make a great many lasting objects, which the collector would walk again and again."""
    if "minimax_cli.api" in sys.modules:
        return
    gc.disable()
    try:
        import_module("minimax_cli.api")
        gc.freeze()
    finally:
        gc.enable()


def input_files(spec: str, loaded: "Loaded") -> list[str | Path | None]:
    """The spec and its data files, which no output may overwrite."""
    return [spec, *(entry.path for entry in loaded.model.spec.files.values())]
