"""From specs and swept parameters to the cases of a comparison."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.settings import choose_options
from minimax_cli.spec.document import Reference, Spec
from minimax_cli.spec.errors import SpecError, suggestion
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec
from minimax_cli.spec.swept_values import MOST_SWEPT, swept_values


@dataclass(frozen=True)
class Case:
    """One spec with one choice of the swept parameters. A faulty one has `error` and no `given`."""

    path: str
    parameters: dict[str, str] = field(default_factory=dict)
    name: str | None = None
    given: SpecInput | None = None
    error: SpecError | None = None
    sign: float = 1.0  # -1 under maximin
    reference: Reference | None = None
    time_limit: float | None = None  # the spec's own
    data_files: tuple[str, ...] = ()


def plan(paths: Sequence[str], parameters: Mapping[str, str], data: Mapping[str, str]) -> list[Case]:
    """The cases in order. An override applies to the specs that have its name, and some spec must."""
    sweeps = {name: swept_values(name, text) for name, text in parameters.items()}
    if math.prod(map(len, sweeps.values())) > MOST_SWEPT:
        raise SpecError(f"--set gives more than {MOST_SWEPT:,} combinations of values.")
    cases: list[Case] = []
    specs: list[Spec] = []
    for path in paths:
        try:
            given = SpecInput.gather(path, text=None, parameters={}, data={})
            spec = read_spec(given)
        except SpecError as error:
            cases.append(Case(path, error=error))
            continue
        specs.append(spec)
        files = {name: file for name, file in data.items() if name in spec.data}
        cases += [_case(path, spec, given, chosen, files) for chosen in _choices(spec, sweeps)]
    if len(specs) == len(paths):  # an unreadable spec may be the one that has the name
        _require_known("--set", "parameter", parameters, {name for spec in specs for name in spec.parameters})
        _require_known("--data", "data entry", data, {name for spec in specs for name in spec.data})
    return cases


def _choices(spec: Spec, sweeps: Mapping[str, list[str]]) -> Iterator[dict[str, str]]:
    names = [name for name in sweeps if name in spec.parameters]
    for values in itertools.product(*(sweeps[name] for name in names)):
        yield dict(zip(names, values, strict=True))


def _case(path: str, spec: Spec, given: SpecInput, parameters: dict[str, str], data: dict[str, str]) -> Case:
    try:
        if parameters or data:
            given = given.overridden(parameters, data)
            spec = read_spec(given)
        time_limit = choose_options(spec.solver, {}).time_limit
        files = _data_files(spec)
    except SpecError as error:
        return Case(path, parameters, spec.name, error=error)
    return Case(path, parameters, spec.name, given, None, spec.sign, spec.reference, time_limit, files)


def _data_files(spec: Spec) -> tuple[str, ...]:
    for name, entry in spec.files.items():
        if entry.path is None:
            raise SpecError(
                f"Each run reads the data '{name}' anew, so it cannot come from standard input.",
                entry.place,
                f"Save it in a file and pass --data {name}=FILE.",
            )
    return tuple(str(entry.path) for entry in spec.files.values())


def _require_known(option: str, noun: str, given: Mapping[str, str], known: set[str]) -> None:
    for name in given:
        if name not in known:
            raise SpecError(f"No spec has the {noun} '{name}' of {option}.", hint=suggestion(name, known))
