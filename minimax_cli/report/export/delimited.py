"""Known numbers as CSV without a header: a vector is a column, and a complex number takes two cells."""

from minimax_cli.report.export.formula import Function
from minimax_cli.spec.errors import SpecError


class CsvWriter:
    def __init__(self, function: Function) -> None:
        self._function = function

    def source(self) -> str:
        function = self._function
        if function.arguments:
            raise SpecError(
                f"'{function.name}' is a function of {', '.join(function.arguments)}, not an array.",
                hint="Export a variable, or a shorthand such as [f(y) for y in linspace(0, 1, 11)].",
            )
        cells = [",".join(repr(part.detail) for part in entry) for entry in function.known_entries()]
        width = function.shape[-1] if len(function.shape) > 1 else 1
        return "".join(",".join(cells[first : first + width]) + "\n" for first in range(0, len(cells), width))
