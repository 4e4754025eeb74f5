"""A `[define]` entry or a variable in C, Python, LaTeX or CSV, with the solution filled in.

`job.export_result` is the way in. It settles the point and the comment, which `export` here writes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.scalarize.open_arguments import for_shorthand
from minimax_cli.problem import Floats
from minimax_cli.report.chosen_entry import bare_name, named_entry
from minimax_cli.report.export.c import CWriter
from minimax_cli.report.export.delimited import CsvWriter
from minimax_cli.report.export.folding import Folding
from minimax_cli.report.export.formula import Formulas, Function
from minimax_cli.report.export.latex import LatexWriter
from minimax_cli.report.export.polynomials import Polynomials
from minimax_cli.report.export.python import PythonWriter
from minimax_cli.report.export.values import OpenArgument
from minimax_cli.system.recursion import recursion_limit

WRITERS: dict[str, type[CWriter | PythonWriter | LatexWriter | CsvWriter]] = {
    "c": CWriter,
    "python": PythonWriter,
    "latex": LatexWriter,
    "csv": CsvWriter,
}
LANGUAGES = tuple(WRITERS)
TYPES = ("float", "double")
STACK_DEPTH = 10_000  # several calls for each level of the deepest expression that a spec may hold


def export(
    model: Model,
    name: str,
    x: Floats,
    language: str,
    comment: Sequence[str],
    precise: Sequence[Any] | None = None,
    single: bool = False,
) -> str:
    """The source of the entry `name` at the point x, under the lines of `comment`.

    `precise` is the same point in fractions, if it has more digits. `single` asks for floats in C.
    """
    name = bare_name(name)
    shorthand = named_entry(model.spec, name)
    folding = _long_folding(model, precise) if precise else Folding(model, x, Formulas())
    inputs = {index: OpenArgument(index.name) for index in (*shorthand.arguments, *shorthand.free_indices)}
    _tell_apart(list(inputs.values()))
    folding.bound.update(inputs)
    folding.closed = not inputs
    with recursion_limit(STACK_DEPTH):
        with np.errstate(all="ignore"):
            value = for_shorthand(model.scope.scalarizer, shorthand).value(shorthand.expression)
            body = folding.result(value, shorthand.expression.place)
            body = Polynomials(folding.make, series=language != "latex").rewrite(body)
        arguments = [argument for given in inputs.values() for argument in given.spelled_out()]
        vectors = frozenset(given.name for given in inputs.values() if given.is_vector)
        function = Function(
            name,
            arguments,
            vectors,
            body,
            tuple(comment),
            folding.places,
            long=folding.long,
            complex_arguments=frozenset(folding.complex_arguments),
            single=single,
            is_variable=name in model.spec.variables,
        )
        return WRITERS[language](function).source()


def _long_folding(model: Model, point: Sequence[Any]) -> Folding:
    from minimax_cli.report.export.long_numbers import LongFormulas

    make = LongFormulas(point)
    return Folding(model, np.array([make.value(each) for each in point], dtype=object), make)


def _tell_apart(inputs: list[OpenArgument]) -> None:
    """An argument may have the name of an index that another shorthand uses."""
    names: set[str] = set()
    for given in inputs:
        while given.name in names:
            given.name += "_"
        names.add(given.name)
