"""The spec's variables, laid end to end as the vector x."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError, suggestion

if TYPE_CHECKING:
    from fractions import Fraction

PARTS = ("real", "imag")  # the keys of a complex variable in a result
_DECIMAL = re.compile(r"[-+]?(?=\.?[0-9])[0-9]{0,2000}(\.[0-9]{0,2000})?([eE][-+]?[0-9]{1,3})?")
_MOST_NAMED = 4  # A longer list in a message names one fewer than this, and counts the rest.
_START_HINT = 'Give a JSON result, or values by name such as {"a": 1, "x": [0, 2]}.'


@dataclass(frozen=True)
class VariableLayout:
    """A variable's entries lie in x from `offset` on, in C order.

    A complex one has all its real parts there, and then all its imaginary parts.
    """

    offset: int
    shape: tuple[int, ...]
    firsts: tuple[int, ...]  # the first subscript of each axis
    complex: bool = False

    @property
    def stored(self) -> "VariableLayout":
        """The variable as real numbers: a complex one gains a first axis for its two parts."""
        return VariableLayout(self.offset, (2, *self.shape), (1, *self.firsts)) if self.complex else self

    @property
    def size(self) -> int:
        return math.prod(self.stored.shape)

    def of(self, x: Any) -> Any:
        """This variable's entries of x, as a view in the shape in which it is stored."""
        return x[self.offset : self.offset + self.size].reshape(self.stored.shape)


@dataclass(frozen=True)
class VariableSet:
    """All the variables, as `problem.Variables`. `written` is the spec's start, before it is clipped."""

    layouts: dict[str, VariableLayout]
    written: Floats
    lower: Floats
    upper: Floats
    formats: tuple[str | None, ...]  # the name of each entry's number format, if it has one

    @property
    def start(self) -> Floats:
        return np.clip(self.written, self.lower, self.upper)

    @property
    def first_subscripts(self) -> dict[str, list[int]]:
        return {name: list(layout.firsts) for name, layout in self.layouts.items() if layout.shape}

    def label(self, position: int) -> str:
        name, layout = next(each for each in reversed(self.layouts.items()) if each[1].offset <= position)
        part, entry = divmod(position - layout.offset, math.prod(layout.shape))
        if layout.shape:
            subscripts = np.add(np.unravel_index(entry, layout.shape), layout.firsts)
            name = f"{name}[{', '.join(map(str, subscripts))}]"
        return f"{PARTS[part]}({name})" if layout.complex else name

    def unpack(self, x: Floats) -> dict[str, Any]:
        values = {name: layout.of(x).tolist() for name, layout in self.layouts.items()}
        return {
            name: dict(zip(PARTS, value, strict=True)) if self.layouts[name].complex else value
            for name, value in values.items()
        }

    def pack(self, values: Mapping[str, Any]) -> Floats:
        x = np.empty(len(self.written))
        for name, layout in self.layouts.items():
            layout.of(x)[...] = [values[name][part] for part in PARTS] if layout.complex else values[name]
        return x

    def starting_point(self, given: Mapping[str, Any] | None) -> tuple[Floats, list[str]]:
        """The start within the bounds, taken from `given` where that has a value, and warnings about it."""
        x, warnings = self.written.copy(), []
        if given is not None:
            warnings = self._take(x, given)
        if (outside := (x < self.lower) | (x > self.upper)).any():
            warnings.append(
                f"The start of {self._some(outside)} was outside the bounds, and was moved onto them."
            )
        return np.clip(x, self.lower, self.upper), warnings

    def precise_point(self, given: Mapping[str, Any] | None, x: Floats) -> "list[Fraction] | None":
        """x with the further digits of a result's `precise_variables`, or None if that adds none.

        An entry counts only if it rounds to its double, as someone may have edited `variables`.
        """
        if given is None or not isinstance(texts := given.get("precise_variables"), Mapping):
            return None
        from fractions import Fraction

        firsts, entries = self._unwrap(given)[1], np.array(x.tolist(), dtype=object)
        for name, layout in self.layouts.items():
            if name in texts:
                array = _stored(name, texts[name], layout, _as_decimals, "0")
                here, there = _overlap(layout, array.shape, _as_firsts(name, firsts.get(name), layout))
                layout.of(entries)[here] = array[there]
        pairs = zip(entries.tolist(), x.tolist(), strict=True)
        point = [Fraction(entry if float(entry) == near != 0 else near) for entry, near in pairs]
        return None if point == x.tolist() else point

    def _take(self, x: Floats, given: Mapping[str, Any]) -> list[str]:
        """Overwrite x with the given values, and return warnings about any that are missing or left over."""
        values, firsts = self._unwrap(given)
        lacking = np.ones(len(x), dtype=bool)
        unused = [f"'{name}'" for name in values if name not in self.layouts]
        for name, layout in self.layouts.items():
            if name in values:
                array = _stored(name, _in_parts(values[name]), layout, _as_numbers, 0.0)
                here, there = _overlap(layout, array.shape, _as_firsts(name, firsts.get(name), layout))
                layout.of(x)[here] = array[there]
                layout.of(lacking)[here] = False
                if np.size(array[there]) < array.size:
                    unused.append(f"some entries of '{name}'")
        if lacking.all():
            hint = suggestion(str(next(iter(values), "")), self.layouts) or _START_HINT
            raise SpecError("The start has a value for none of the spec's variables.", hint=hint)
        warnings = []
        if lacking.any():
            warnings.append(
                f"The given start lacks {self._some(lacking)}, for which the spec's start is kept."
            )
        if unused:
            warnings.append(f"The spec has no place for {in_words(unused, len(unused))} of the given start.")
        return warnings

    def _unwrap(self, given: Any) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
        """The values and first subscripts by name, from a whole result or from plain values."""
        if not isinstance(given, Mapping):
            raise SpecError("The start must give values by name.", hint=_START_HINT)
        if isinstance(given.get("variables"), Mapping):
            firsts = given.get("first_subscripts") or {}
            if not isinstance(firsts, Mapping):
                raise SpecError("The start's 'first_subscripts' must give lists by name.")
            return given["variables"], firsts
        if "status" in given and "status" not in self.layouts:
            raise SpecError("The result given as the start has no variables.", hint="Did that run fail?")
        return given, {}

    def _some(self, chosen: Any) -> str:
        positions = np.flatnonzero(chosen)
        return in_words([self.label(each) for each in positions[:_MOST_NAMED].tolist()], len(positions))


def describe_shape(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return "1 entry" if shape[0] == 1 else f"{shape[0]:,} entries"
    return f"the shape {' by '.join(map(str, shape))}" if shape else "one value"


def in_words(names: list[str], count: int) -> str:
    """A list in prose, such as "a, b and c". `names` are the first of `count` in all."""
    if count > _MOST_NAMED:
        named = _MOST_NAMED - 1
        names = [*names[:named], f"{count - named:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _in_parts(value: Any) -> Any:
    """Python's complex numbers, in the form that a result has."""
    with suppress(ValueError, RuntimeError):
        if np.iscomplexobj(value):
            return {part: getattr(np.asarray(value), part) for part in PARTS}
    return value


def _stored(name: str, value: Any, layout: VariableLayout, read: Callable[..., Any], zero: Any) -> Any:
    """A given value, as the variable is stored. A complex variable may start from a real value."""
    if not (isinstance(value, Mapping) and set(value) == set(PARTS)):
        if layout.complex and isinstance(value, Mapping):
            raise SpecError(f"The start of '{name}' must have the keys 'real' and 'imag', and no others.")
        array = read(name, value, layout)
        return np.stack([array, np.full_like(array, zero)]) if layout.complex else array
    if not layout.complex:
        raise SpecError(f"The start of '{name}' is complex, but the variable is real.")
    real, imag = (read(name, value[part], layout) for part in PARTS)
    if real.shape != imag.shape:
        raise SpecError(f"The real and imaginary parts of the start of '{name}' differ in shape.")
    return np.stack([real, imag])


def _as_numbers(name: str, value: Any, layout: VariableLayout) -> Floats:
    try:
        entries = np.array(value, dtype=object)
        plain = all(
            isinstance(e, int | float | np.integer | np.floating) and not isinstance(e, bool)
            for e in entries.flat
        )
        array = entries.astype(float) if plain else None
    except (ValueError, OverflowError, RuntimeError):
        array = None
    if array is None or not np.isfinite(array).all():
        raise SpecError(f"The start of '{name}' must be a finite number, or rows of them of equal length.")
    if array.ndim != len(layout.shape):
        shapes = f"{describe_shape(array.shape)}, but the variable has {describe_shape(layout.shape)}"
        raise SpecError(f"The start of '{name}' has {shapes}.")
    return array


def _as_decimals(name: str, value: Any, layout: VariableLayout) -> Any:
    with suppress(ValueError, RuntimeError):
        array = np.array(value, dtype=object)
        if array.ndim == len(layout.shape) and all(
            isinstance(e, str) and _DECIMAL.fullmatch(e) for e in array.flat
        ):
            return array
    raise SpecError(f"The start's precise values of '{name}' must be decimals in quotes, in its own shape.")


def _as_firsts(name: str, firsts: Any, layout: VariableLayout) -> tuple[int, ...]:
    if firsts is None:
        return layout.firsts
    if not isinstance(firsts, list | tuple) or [type(each) for each in firsts] != [int] * len(layout.shape):
        raise SpecError(f"The start's first subscripts of '{name}' must be a whole number for each axis.")
    return tuple(firsts)


def _overlap(layout: VariableLayout, shape: tuple[int, ...], firsts: tuple[int, ...]) -> tuple[Any, Any]:
    """The subscripts that a variable and a given array share, as slices of each."""
    here, there = [slice(None)] * layout.complex, [slice(None)] * layout.complex
    shape = shape[layout.complex :]
    for own_first, own_length, first, length in zip(layout.firsts, layout.shape, firsts, shape, strict=True):
        low = max(own_first, first)
        high = max(low, min(own_first + own_length, first + length))
        here.append(slice(low - own_first, high - own_first))
        there.append(slice(low - first, high - first))
    return tuple(here), tuple(there)
