"""Data that a Python caller gives in memory. Frames are known by their attributes, so no library is imported.

It is copied into NumPy's arrays, which the caller can no longer change and any worker can unpickle.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError

_KINDS_HINT = "Give an array, a dictionary of columns, a data frame or the path of a file."
# The types of pandas' marks for a missing value.
_MISSING_TYPES = ("NAType", "NaTType")


class HeldArray:
    """An array, or a column. Python objects in it are looked at only when it is used, as that is slow."""

    def __init__(self, given: Any) -> None:
        if hasattr(given, "toarray"):
            given = given.toarray()
        elif getattr(getattr(given, "dtype", None), "tz", None):
            given = getattr(given, "dt", given).tz_convert(None)  # Otherwise each date becomes an object.
        try:
            # As plain objects, the numbers in a list of mixed entries are not turned into text.
            array = np.array(given, dtype=object if isinstance(given, list | tuple) else None)
        except (TypeError, ValueError):
            array = np.array(None)
        if hasattr(given, "filled") and np.any(getattr(given, "mask", False)):
            array = array.astype(object)
            array[given.mask] = None
        self._array = array

    @property
    def shape(self) -> tuple[int, ...]:
        return self._array.shape

    def values(self) -> NDArray[Any]:
        """Numbers, dates or durations, with NaN or NaT for a gap; or else objects, some of which are text."""
        if self._array.dtype.kind not in "biufcMm":
            self._array = _plain(self._array)
        return self._array

    def __getstate__(self) -> dict[str, Any]:
        return {"_array": self.values()}


@dataclass(frozen=True)
class HeldTable:
    """The levels of a frame's `index` are columns too, but only if they are asked for by name."""

    columns: list[tuple[str, HeldArray]]
    index: list[tuple[str, HeldArray]]


Held = HeldArray | HeldTable


def hold(name: str, given: Any) -> Held:
    if (columns := _columns_of(given)) is not None:
        _require_same_index(name, columns)
        index: Any = getattr(given, "index", None)
        levels = [
            ("index" if header is None else str(header), HeldArray(index.get_level_values(level)))
            for level, header in enumerate(index.names if hasattr(index, "get_level_values") else ())
        ]
        return HeldTable([(str(header), HeldArray(column)) for header, column in columns], levels)
    if not isinstance(given, bytes | bytearray) and (array := HeldArray(given)).shape:
        return array
    hint = _KINDS_HINT
    if isinstance(given, numbers.Number):
        hint = "A single number belongs in [parameters], and is changed by 'set'."
    elif hasattr(type(given), "collect") or hasattr(type(given), "compute"):
        hint = "Give the frame that its collect() or compute() returns."
    raise SpecError(f"The data '{name}' cannot be of type {type(given).__name__}.", hint=hint)


def _require_same_index(name: str, columns: list[tuple[Any, Any]]) -> None:
    """pandas would pair such series by their labels, and NumPy by their positions."""
    series = [(header, column.index) for header, column in columns if hasattr(type(column), "iloc")]
    for (first, index), (second, other) in pairwise(series):
        if not index.equals(other):
            raise SpecError(
                f"The series {first!r} and {second!r} of the data '{name}' have different indexes.",
                hint="To pair rows by index, give a DataFrame. To pair them by position, use to_numpy().",
            )


def _columns_of(given: Any) -> list[tuple[Any, Any]] | None:
    kind = type(given)
    if isinstance(given, Mapping) or (hasattr(kind, "columns") and hasattr(kind, "iloc")):  # pandas
        return list(given.items())
    if hasattr(kind, "get_columns"):  # polars
        return [(column.name, column) for column in given.get_columns()]
    if hasattr(kind, "column_names") and hasattr(kind, "columns"):  # pyarrow
        return list(zip(given.column_names, given.columns, strict=True))
    if isinstance(given, np.ndarray) and given.dtype.names:
        return [(header, given[header]) for header in given.dtype.names]
    if isinstance(given, Sequence) and given and all(isinstance(row, Mapping) for row in given):
        headers = dict.fromkeys(header for row in given for header in row)
        return [(header, [row.get(header) for row in given]) for header in headers]
    return None


def _plain(array: NDArray[Any]) -> NDArray[Any]:
    cells = array.ravel().tolist()
    kinds = set(map(type, cells))
    with suppress(OverflowError):
        if kinds <= {int, float}:
            return array.astype(float)
    cells = list(map(_plain_cell, cells))
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {float, complex}:
        return np.array([math.nan if cell is None else cell for cell in cells]).reshape(array.shape)
    if kinds == {np.timedelta64}:
        return np.array(cells, "m8[ns]").reshape(array.shape)
    cells = [cell if cell is None or type(cell) is float else str(cell) for cell in cells]
    return np.array(cells, object).reshape(array.shape)


def _plain_cell(cell: Any) -> Any:
    """A float, a complex number, a duration, text or None. A date prints as text that a table may hold."""
    if cell is None or type(cell).__name__ in _MISSING_TYPES:
        return None
    if isinstance(cell, timedelta | np.timedelta64):
        return np.timedelta64(cell)
    if isinstance(cell, complex | np.complexfloating):
        return complex(cell)
    if isinstance(cell, numbers.Number | np.bool_):
        with suppress(OverflowError, ValueError):
            return None if math.isnan(number := float(cell)) else number  # type: ignore[arg-type]
        return math.inf
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
