"""What an expression stands for: a real number, a complex number, or an array of either."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import field
from functools import cache
from typing import NamedTuple

from minimax_cli.model.variables import describe_shape
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node

REAL_HINT = "Take abs(...) for its size, or real(...) or imag(...) for a part."


@dataclass(frozen=True, eq=False)
class Complex:
    """Two real trees. `real` is None if it is plainly zero."""

    real: Node | None
    imag: Node
    logarithm: "Complex | None" = None  # z, if this was written as exp(z)

    @property
    def place(self) -> Place:
        return self.imag.place


Scalar = Node | Complex


def literal(value: float, place: Place) -> tree.Number:
    """A whole number, or a fraction that a double holds exactly."""
    return tree.Number(place, float(value), str(int(value)) if value == int(value) else repr(value))


def parts_of(value: Scalar) -> tuple[Node, ...]:
    """A real number alone, or the real and imaginary parts."""
    return (value.real or literal(0, value.place), value.imag) if isinstance(value, Complex) else (value,)


def partwise(function: Callable[..., Node], *values: Scalar) -> Scalar:
    """Apply a function that is linear over the reals to the real parts, and to the imaginary parts."""
    if not any(isinstance(value, Complex) for value in values):
        return function(*values)
    reals = [value.real if isinstance(value, Complex) else value for value in values]
    imags = [value.imag if isinstance(value, Complex) else None for value in values]
    zero = literal(0, values[0].place)
    real = function(*(part or zero for part in reals)) if any(reals) else None
    return Complex(real, function(*(part or zero for part in imags)))


class Position(NamedTuple):
    """A place along an axis, counted from 0: `base` + `shift`, or else `shift` alone."""

    base: Node | None
    shift: int

    def counted_from(self, first: int, place: Place) -> Node:
        shift = self.shift + first
        if self.base is None:
            return literal(shift, place)
        if not shift:
            return self.base
        return tree.Terms(place, (self.base, literal(abs(shift), place)), (False, shift < 0))

    def moved(self, by: "Position") -> "Position":
        both = self.base and by.base and tree.Terms(by.base.place, (self.base, by.base), (False, False))
        return Position(both or self.base or by.base, self.shift + by.shift)


@dataclass(frozen=True)
class VaryingLength:
    """A length that depends on indices, as that of x[1..t] does. Those with one `form` are equal."""

    node: Node = field(compare=False)
    form: Hashable


class Extent(NamedTuple):
    """One axis of an array, with its first subscript."""

    length: int | VaryingLength
    first: int = 1

    def last(self, place: Place) -> Node:
        if isinstance(self.length, int):
            return literal(self.first + self.length - 1, place)
        return Position(self.length.node, -1).counted_from(self.first, place)

    def clause(self, name: str, place: Place) -> tuple[tree.Clause, Position]:
        """A new index that runs along the axis, and the position for which it stands."""
        index = tree.Index(place, name)
        source = tree.Range(place, literal(self.first, place), self.last(place))
        return tree.Clause(place, index, source), Position(index, -self.first)


class LazyArray:
    """An array that is never written out: `entry` takes a `Position` for each axis, and makes that formula.

    `plain` is a tree for the whole array, if it is real and the lowering can subscript it as it stands.
    """

    def __init__(
        self,
        extents: Sequence[Extent],
        entry: Callable[..., Scalar],
        name: str = "this array",
        plain: Node | None = None,
    ) -> None:
        self.extents = tuple(extents)
        self.entry = cache(entry)  # so that a shorthand used twice stays one node
        self.name = name
        self.plain = plain

    @property
    def lengths(self) -> tuple[int | VaryingLength, ...]:
        return tuple(extent.length for extent in self.extents)

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths, with -1 for one that varies."""
        return tuple(length if isinstance(length, int) else -1 for length in self.lengths)

    def size_in_words(self) -> str:
        return "a length that depends on an index" if -1 in self.shape else describe_shape(self.shape)

    def describe(self) -> str:
        return f"{self.name} has {self.size_in_words()}"

    def clauses(self, place: Place) -> tuple[tuple[tree.Clause, ...], Scalar]:
        """New indices that run through the array, and its entry at them."""
        names = axis_names(len(self.extents))
        made = [extent.clause(name, place) for extent, name in zip(self.extents, names, strict=True)]
        return tuple(clause for clause, _ in made), self.entry(*(position for _, position in made))


Operand = Scalar | LazyArray


def axis_names(count: int) -> list[str]:
    """What results call the indices along an array."""
    return {1: ["entry"], 2: ["row", "column"]}.get(count) or [f"axis{k + 1}" for k in range(count)]


def lengths_of(value: Operand) -> tuple[int | VaryingLength, ...]:
    return value.lengths if isinstance(value, LazyArray) else ()


def size_in_words(value: Operand) -> str:
    return value.size_in_words() if isinstance(value, LazyArray) else describe_shape(())


def entry_of(value: Operand, positions: Sequence[Position]) -> Scalar:
    """A scalar stands for each entry."""
    return value.entry(*positions) if isinstance(value, LazyArray) else value


def array_or_scalar(extents: Sequence[Extent], entry: Callable[..., Scalar]) -> Operand:
    return LazyArray(extents, entry) if extents else entry()


def common_extents(values: Sequence[Operand], place: Place) -> list[Extent]:
    """The one shape of the arrays among the values. An axis counts from 1 unless they all agree otherwise."""
    arrays = [value for value in values if isinstance(value, LazyArray)]
    for other in arrays[1:]:
        if other.lengths != arrays[0].lengths:
            sizes = f"one has {arrays[0].size_in_words()} and another has {other.size_in_words()}"
            if other.shape == arrays[0].shape:
                sizes = "their lengths depend on the indices in different ways"
            hint = "Only a single number is spread over an array. Otherwise write a 'for', with subscripts."
            raise SpecError(f"These arrays must have one shape, but {sizes}.", place, hint)
    axes = zip(*(array.extents for array in arrays), strict=True)
    return [alike[0] if len(set(alike)) == 1 else Extent(alike[0].length) for alike in axes]


def entrywise(function: Callable[..., Scalar], values: Sequence[Operand], place: Place) -> Operand:
    if not any(isinstance(value, LazyArray) for value in values):
        return function(*values)
    extents = common_extents(values, place)
    return LazyArray(extents, lambda *at: function(*[entry_of(value, at) for value in values]))


def require_real(value: Scalar, role: str, place: Place) -> Node:
    if isinstance(value, Complex):
        raise SpecError(f"{role} must be real, but this is complex.", place, REAL_HINT)
    return value
