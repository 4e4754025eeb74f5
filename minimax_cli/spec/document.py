"""A checked spec: its entries as expression trees. No number has been computed and no data read."""

from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place, Source
from minimax_cli.spec.held_data import Held
from minimax_cli.spec.syntax.tree import Loop, Node, Shorthand


@dataclass(frozen=True)
class VariableEntry:
    """`start`, `lower` and `upper` are each an expression or a (nested) `Listing`."""

    place: Place
    start: Node
    lower: Node | None
    upper: Node | None
    loop: Loop | None
    format: str | None  # a name that `number_formats.parse_format` knows
    complex: bool = False


@dataclass(frozen=True)
class InlineData:
    """A rectangular array of plain numbers, or a `Listing` if any entry is an expression."""

    place: Place
    values: NDArray[np.float64] | Node


@dataclass(frozen=True)
class RandomData:
    place: Place
    distribution: Literal["normal", "uniform"]
    shape: tuple[Node, ...]
    seed: Node


@dataclass(frozen=True)
class FileData:
    """A table or `.npy` array. `path` is None for standard input, and for data that is `held` in memory."""

    place: Place
    path: Path | None
    columns: dict[str, str | int]  # a name to a header, or to a position counted from 1
    used: dict[str, Place]  # the columns that expressions read, each with its first use
    reading: dict[str, str | int | bool]  # further keys of the entry, which settle how to read the file
    whole: bool = False  # whether an expression uses the table as a matrix or a vector
    held: Held | None = None


Data = InlineData | RandomData | FileData


@dataclass(frozen=True)
class Statement:
    """One expression of `[[components]]` or `[[constraints]]`; a constraint's is a `Comparison`."""

    number: int  # counts the expressions of its kind from 1
    name: str | None
    text: str
    expression: Node
    loop: Loop | None


@dataclass(frozen=True)
class Setting:
    """A key of `[solver]`. The solver's options check its name and value."""

    place: Place
    value: object


@dataclass(frozen=True)
class Reference:
    objective: float
    tolerance: float
    source: str | None


@dataclass(frozen=True)
class Spec:
    origin: Source
    name: str
    description: str | None
    source: str | None
    goal: Literal["minimax", "maximin"]
    parameters: dict[str, Node]  # each after those that it uses
    variables: dict[str, VariableEntry]
    data: dict[str, Data]
    shorthands: dict[str, Shorthand]
    components: tuple[Statement, ...]
    constraints: tuple[Statement, ...]
    solver: dict[str, Setting]
    reference: Reference | None  # None once an override changes the problem

    @property
    def sign(self) -> float:
        """The solver minimises the objective times this."""
        return -1.0 if self.goal == "maximin" else 1.0

    @property
    def files(self) -> dict[str, FileData]:
        """The data entries that are tables or arrays from outside the spec."""
        return {name: entry for name, entry in self.data.items() if isinstance(entry, FileData)}
