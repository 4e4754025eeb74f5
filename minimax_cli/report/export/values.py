"""What a name in a shorthand can stand for, other than a number."""

from dataclasses import field, replace
from typing import Any

import numpy as np

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.export.formula import Constants, Formula, Formulas
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.tables import Table

MOST_CONSTANTS = 1_000_000  # in one array of the exported code


@dataclass(frozen=True)
class Array:
    """Variables, data or a list, with the positions of the subscripts given so far."""

    constants: Constants
    chosen: tuple[Formula, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constants.values.shape[len(self.chosen) :]

    @property
    def first(self) -> int:
        return self.constants.firsts[len(self.chosen)]

    def at(self, make: Formulas, position: Formula, place: Place) -> "Array | Formula":
        """The slice or entry at a position counted from 0."""
        chosen, values = (*self.chosen, position), self.constants.values
        if len(chosen) < values.ndim:
            return replace(self, chosen=chosen)
        if any(each.constant and each.whole is None for each in chosen):
            return make.number(np.nan)
        if all(each.constant for each in chosen):
            return _as_formula(make, values[tuple(int(each.detail) for each in chosen)])
        if values.size > MOST_CONSTANTS:
            raise SpecError(
                f"The code would hold all {values.size:,} entries of '{self.constants.name}', "
                f"past the limit of {MOST_CONSTANTS:,}.",
                place,
                "Pass the entry to the shorthand as an argument.",
            )
        if not any(isinstance(each, Formula) for each in values.flat[:1]):
            return make.make("entry", chosen, self.constants)
        result = make.number(np.nan)
        for at in np.ndindex(values.shape):
            found = _as_formula(make, values[at])
            for each, k in zip(chosen, at, strict=True):
                found = make.where(make.call("==", each, make.number(k)), found, result)
            result = found
        return result


def _as_formula(make: Formulas, value: Any) -> Formula:
    return value if isinstance(value, Formula) else make.number(value)


@dataclass(frozen=True)
class TableRows:
    """A table, or its row at `position`."""

    name: str
    table: Table
    position: Formula | None = None


@dataclass(eq=False)
class OpenArgument:
    """An argument or free index. Its use shows whether it is a number, a vector or a table's row."""

    name: str
    is_number: bool = False
    is_vector: bool = False
    columns: set[str] = field(default_factory=set)

    def spelled_out(self) -> list[str]:
        """The arguments of the exported function: `row.t` and `row.v` are two."""
        return [f"{self.name}.{column}" for column in sorted(self.columns)] or [self.name]


Value = Formula | Array | TableRows | OpenArgument
