"""A `[define]` entry as a function in C, Python or LaTeX, with the solution filled in."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.scalarize.open_arguments import for_shorthand
from minimax_cli.problem import Floats
from minimax_cli.report.export.c import CWriter
from minimax_cli.report.export.folding import Folding
from minimax_cli.report.export.formula import Formulas, Function
from minimax_cli.report.export.latex import LatexWriter
from minimax_cli.report.export.polynomials import Polynomials
from minimax_cli.report.export.python import PythonWriter
from minimax_cli.report.export.values import OpenArgument
from minimax_cli.spec.document import Spec
from minimax_cli.spec.errors import SpecError, suggestion
from minimax_cli.spec.syntax.tree import Shorthand

WRITERS: dict[str, type[CWriter | PythonWriter | LatexWriter]] = {
    "c": CWriter,
    "python": PythonWriter,
    "latex": LatexWriter,
}
STACK_DEPTH = 10_000  # several calls for each level of the deepest expression that a spec may hold


def export(
    model: Model, name: str, x: Floats, language: str, note: str, precise: Sequence[Any] | None = None
) -> str:
    """The source of the shorthand `name` at the point x. `note` goes in its comment.

    `precise` is the same point in fractions, if it has more digits.
    """
    name = name.partition("(")[0].strip()
    shorthand = _shorthand(model.spec, name)
    folding = _long_folding(model, precise) if precise else Folding(model, x, Formulas())
    inputs = {index: OpenArgument(index.name) for index in (*shorthand.arguments, *shorthand.free_indices)}
    _tell_apart(list(inputs.values()))
    folding.bound.update(inputs)
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(depth, STACK_DEPTH))
    try:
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
            note,
            folding.places,
            folding.long,
            frozenset(folding.complex_arguments),
        )
        return WRITERS[language](function).source()
    finally:
        sys.setrecursionlimit(depth)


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


def _shorthand(spec: Spec, name: str) -> Shorthand:
    if name in spec.shorthands:
        return spec.shorthands[name]
    if spec.shorthands:
        known = ", ".join(f"'{other}'" for other in list(spec.shorthands)[:12])
        hint = suggestion(name, spec.shorthands) or f"It has {known}."
    else:
        hint = 'Write the model there, as in "p(y)" = "a + b*y", and use p(y) in the components.'
    raise SpecError(f"There is no entry {name!r} in [define].", hint=hint, file=spec.origin.name)
