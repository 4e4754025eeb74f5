"""What a search may know of one compiled expression with its `for`."""

from typing import Protocol

from minimax_cli.problem import Floats, Integers, Label

Members = Integers | range


class Family(Protocol):
    """Members are numbered in C order over `shape`, before any `if` filters them.

    Row number = offset + member * pieces + piece. `points` has the real coordinates of the
    family's intervals, shape (m, intervals). A member that the filter drops has the value -inf.
    The methods are safe to call from several threads, and leave the counting to their caller.
    """

    @property
    def offset(self) -> int: ...

    @property
    def pieces(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the discrete axes, or () for one member. Dependent clauses share one axis."""

    @property
    def ordered(self) -> tuple[bool, ...]:
        """For each axis, whether its neighbours are likely to have similar values: a grid or a range."""

    @property
    def filtered(self) -> bool: ...

    @property
    def intervals(self) -> int: ...

    @property
    def block(self) -> int:
        """How many members to evaluate in one call, for speed and bounded memory."""

    def ends(self, axis: int, members: Integers, points: Floats) -> tuple[Floats, Floats]:
        """The lower and upper ends of an interval. Those of the second may depend on `points[:, 0]`."""

    def kept(self, members: Members, points: Floats | None = None) -> Integers:
        """The positions in `members` that pass the filter."""

    def values(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        """The value of each piece of each member, with shape (pieces, m)."""

    def worst(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        """The largest piece of each member, or NaN if any is NaN, with shape (m,). A grid scan uses this."""

    def denominators(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        """Every divisor that holds a variable: shape (divisors, m), NaN where it does not count."""

    def label(self, member: int, piece: int, point: Floats) -> Label: ...
