"""The spec that `minimax init fit FILE` writes: the file's last column of numbers, fitted to the others."""

import math
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.shortcuts.spec_text import shifted, toml_string, unused_name
from minimax_cli.spec.document import FileData
from minimax_cli.spec.errors import Place, Source, SpecError
from minimax_cli.spec.given import data_path
from minimax_cli.spec.syntax.tokens import NAME, normal_name
from minimax_cli.spec.syntax.vocabulary import KEYWORDS
from minimax_cli.spec.tables import Table, open_data, survey
from minimax_cli.spec.tables.columns import folded
from minimax_cli.spec.tables.matrix import LABEL_HEADER

_WORDS_OF_THE_SPEC = {"abs", "sum", "c", "k", "degree", "model", "points", "row", *KEYWORDS}
_DEGREE = 3
_MOST_INPUTS = 200  # More columns than this are a matrix, for which a formula names none of them.
_SAMPLED_ROWS = 10_000
_LONGEST_NAME = 30


@dataclass(frozen=True)
class _NamedColumn:
    name: str
    key: str | int  # its header or, where that would not single it out, its position from 1


def fit_spec(file: str) -> str:
    """A polynomial in one input, or a linear function of several. Its columns are read, as a check."""
    entry = _entry(file)
    try:
        headers, numeric = survey("points", entry)
        columns = _named(headers, numeric)
        others = [column for place, column in enumerate(columns) if place not in numeric]
        *inputs, output = _varying(entry, [columns[place] for place in numeric])
        if len(inputs) > 1 and LABEL_HEADER.fullmatch(str(inputs[0].key).strip()):
            others.insert(0, inputs.pop(0))
        # Dates are numbers too, once a spec asks for them.
        inputs = inputs or list(islice(filter(partial(_is_readable, entry), others), 1))
        if len(inputs) > _MOST_INPUTS:
            hint = "Use the table as a matrix, as in abs(A @ x - b)."
            raise SpecError(f"{file} has more than {_MOST_INPUTS} columns of numbers.", hint=hint)
        table, reading = _read(entry, [*inputs, output])
    except SpecError as error:
        if error.file != entry.place.source.name:
            raise
        raise SpecError(error.message, hint=None if "in a spec" in str(error.hint) else error.hint) from None
    if labels := [column for column in others if column not in inputs and isinstance(column.key, str)]:
        reading["label"] = str(labels[0].key)
    lines = [
        "# Fit a model so that its worst error is least.",
        "#   minimax solve fit.toml --output result.json --plot error.png",
        "#   minimax export fit.toml model --start result.json --language c",
        "",
        "[data.points]",
        f"file = {toml_string(file)}   # relative to this spec",
        *(f"{key} = {toml_string(value)}" for key, value in reading.items()),
        "",
        "[data.points.columns]",
        *(f"{_key(each.name)} = {_value(each.key)}" for each in (*inputs, output)),
        "",
        *_model(table, inputs, output),
    ]
    return "\n".join(lines) + "\n"


def _model(table: Table, inputs: list[_NamedColumn], output: _NamedColumn) -> list[str]:
    rows = _sampled_rows(table)
    names = [column.name for column in inputs] or ["x"]
    ranges = [table.take(column.name, rows).real for column in inputs] or [(rows + 1).astype(np.float64)]
    terms = [_centred(name, each.min(), each.max()) for name, each in zip(names, ranges, strict=True)]
    if len(terms) == 1:
        degree = max(min(_DEGREE, len(np.unique(ranges[0])) - 2), 1)
        lines = ["[parameters]   # --set NAME=VALUE overrides one", f"degree = {degree}", ""]
        last, formula = "degree", f"sum(c[k]*{terms[0]}^k for k in 0..degree)"
    else:
        lines, last = [], str(len(terms))
        formula = " + ".join(["c[0]", *(f"c[{k}]*{term}" for k, term in enumerate(terms, 1))])
    error = f"model({', '.join(f'row.{name}' for name in names)}) - row.{output.name}"
    clause = "row in points"
    if not inputs:
        error, clause = f"model(j) - points.{output.name}[j]", "j in 1..len(points)"
    return [
        *lines,
        "[variables]    # the unknowns, with their starting values",
        f'c = {{ for = "k in 0..{last}", start = 0 }}',
        "",
        "[define]       # any formula in the variables will do",
        f"{toml_string('model(' + ', '.join(names) + ')')} = {toml_string(formula)}",
        "",
        "[[components]]",
        f"expr = {toml_string(f'abs({error})')}",
        f'for = "{clause}"',
    ]


def _centred(name: str, lowest: float, highest: float) -> str:
    """Far from zero, as years are, powers of the input itself would cancel."""
    width = highest - lowest
    if not 0 < width < max(lowest, -highest):
        return name
    centre = float(round(lowest + width / 2, -math.floor(math.log10(width / 2))))
    return shifted(name, centre)


def _entry(file: str) -> FileData:
    path = data_path(file, Path())
    if path is None or path.is_fifo():
        raise SpecError(
            "The spec must name its data, so it cannot be a pipe.", hint="Save the table in a file."
        )
    return FileData(Place(Source("FILE", file), 0), path, {}, {}, {})


def _named(headers: list[str] | None, numeric: list[int]) -> list[_NamedColumn]:
    """Every column, under a name from its header, without any unit in brackets."""
    headers = headers or [""] * (numeric[-1] + 1)
    uses = Counter(map(folded, headers))
    taken = set(_WORDS_OF_THE_SPEC)
    columns = []
    for place, header in enumerate(headers):
        words = re.findall(r"[^\W_]+", normal_name(re.sub(r"(?<=\S)\s*[(\[].*", "", header)))
        name = "_".join(words)[:_LONGEST_NAME].lower()
        if not NAME.fullmatch(name):
            name = "y" if place == numeric[-1] else "x" if len(numeric) < 3 else f"x{place + 1}"
        taken.add(name := unused_name(name, taken))
        is_unique = folded(header) and uses[folded(header)] == 1
        columns.append(_NamedColumn(name, header.strip() if is_unique else place + 1))
    return columns


def _read(entry: FileData, columns: list[_NamedColumn]) -> tuple[Table, dict[str, str]]:
    """The table, and the keys that reading it takes."""
    keys = {column.name: column.key for column in columns}
    entry = replace(entry, columns=keys, used=dict.fromkeys(keys, entry.place))
    reading: dict[str, str] = {}
    try:
        table = open_data("points", entry)
    except SpecError as error:
        if 'missing = "skip"' not in str(error.hint):
            raise
        reading["missing"] = "skip"
        table = open_data("points", replace(entry, reading={**reading}))
    assert isinstance(table, Table)
    return table, reading


def _varying(entry: FileData, columns: list[_NamedColumn]) -> list[_NamedColumn]:
    """A constant column, such as a stated uncertainty, is neither the output nor an input."""
    if len(columns) > _MOST_INPUTS:
        return columns
    table, _ = _read(entry, columns)
    rows = _sampled_rows(table)
    samples = {column: table.take(column.name, rows) for column in columns}
    return [column for column in columns if (samples[column] != samples[column][0]).any()] or columns


def _sampled_rows(table: Table) -> NDArray[np.int64]:
    return np.unique(np.linspace(0, table.rows - 1, _SAMPLED_ROWS).astype(np.int64))


def _is_readable(entry: FileData, column: _NamedColumn) -> bool:
    try:
        _read(entry, [column])
    except SpecError:
        return False
    return True


def _key(name: str) -> str:
    return name if name.isascii() else toml_string(name)


def _value(key: str | int) -> str:
    return toml_string(key) if isinstance(key, str) else str(key)
