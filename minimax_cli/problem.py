"""All that a solver may know of a problem.

    minimise max_j f_j(x)   subject to   g_i(x) <= 0,   lower <= x <= upper

Where j or i ranges over an interval, this is a semi-infinite program.

A *row* is one smooth f_j or g_i: one piece of one member of a family. Under `maximin` the f_j are
already negated. An equality h = 0 is the two rows h and -h. Evaluation never raises or warns
about arithmetic: an undefined value is NaN.

If a problem has `Kinks`, its rows are only piecewise smooth, and their derivatives are those of one side.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from minimax_cli.quick_dataclass import dataclass

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
SparseMatrix = Any  # SciPy's csr_array, which is imported only for a sparse problem
Role = Literal["components", "constraints"]

# A row is wide if it touches more than this share of the variables. Dense products are then the faster.
WIDE_SHARE = 1 / 16
# With fewer variables, dense algebra takes less time than the import of the sparse kind.
_FEWEST_SPARSE_VARIABLES = 250
# Each wide row borders a sparse factorisation with a dense column, so there may be only so many.
MOST_WIDE_ROWS = 200


@dataclass(frozen=True, slots=True)
class Rows:
    """Some rows, in any order: their numbers and, on intervals, their real coordinates."""

    numbers: Integers  # shape (m,)
    points: Floats  # shape (m, Functions.dimensions); zero where a family has no such interval

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: Any) -> Rows:
        return Rows(self.numbers[which], self.points[which])

    @staticmethod
    def join(*parts: Rows) -> Rows:
        return Rows(
            np.concatenate([part.numbers for part in parts]), np.concatenate([part.points for part in parts])
        )

    def first_copies(self) -> Integers:
        """The position of the first copy of each distinct row, ordered by number and then by point."""
        order = np.lexsort((*self.points.T[::-1], self.numbers))
        numbers, points = self.numbers[order], self.points[order]
        first = np.ones(len(order), dtype=bool)
        first[1:] = (numbers[1:] != numbers[:-1]) | (points[1:] != points[:-1]).any(axis=1)
        return order[first]

    def distinct(self) -> Rows:
        """Each row once, in that order."""
        return self[self.first_copies()]


def no_rows(dimensions: int) -> Rows:
    return Rows(np.zeros(0, dtype=np.int64), np.zeros((0, dimensions)))


@dataclass(frozen=True, slots=True)
class Peaks:
    """Rows with their values, highest first. Undefined rows (NaN) come before all others."""

    rows: Rows
    values: Floats


@dataclass(frozen=True, slots=True)
class Tops:
    """Rows at the tops of peaks. The `flanks` lie a little lower, on both sides along each principal axis.

    Along an axis on which a peak cannot move, as at the end of an interval, both are the top itself.
    """

    rows: Rows
    flanks: Floats  # shape (m, dimensions, 2, dimensions)


@dataclass(frozen=True)
class Label:
    """What a row is, in the spec's terms."""

    statement: int  # counts the expressions of its kind from 1
    name: str | None
    branch: str | None  # "+" or "-" for one abs; None if the expression is not split
    at: dict[str, float | int]
    equality_sign: int  # 1 and -1 for the rows h and -h of an equality, otherwise 0


@dataclass
class Evaluations:
    """Running counts of single rows."""

    values: int = 0
    gradients: int = 0
    hessians: int = 0


@dataclass(frozen=True)
class Sparsity:
    """Upper bounds on how many variables the rows touch, as far as the formulas show."""

    wide_rows: float  # infinite if they lie on an interval, or if a Hessian is dense
    mean_entries: float  # in a row of the Jacobian


class Batch(Protocol):
    """Rows made ready to be evaluated many times. `which` holds ascending positions in the batch."""

    def values(self, x: Floats) -> Floats:
        """Shape (m,)."""

    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        """Shape (len(which), n); all rows by default."""

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        """The sum of weights[k] times the Hessian of row which[k]: shape (n, n)."""

    def denominators(self, x: Floats) -> Floats:
        """Every divisor that holds a variable, at every member, as a flat array in a fixed order."""


class MovingPeaks(Protocol):
    """Some peaks on intervals, made ready to be followed as x changes."""

    def climb(self, x: Floats, rows: Rows, drop: float) -> Tops:
        """Their tops at x, climbing from `rows`, their last places. The flanks lie about `drop` lower."""


class SparseBatch(Batch, Protocol):
    """What `select` gives if the functions have a `sparsity`."""

    def sparse_jacobian(self, x: Floats, which: Integers | None = None) -> SparseMatrix: ...

    def sparse_hessian(self, x: Floats, which: Integers, weights: Floats) -> SparseMatrix: ...


class Search(Protocol):
    """Ways to find high rows. Each gives the same answer however the work is spread."""

    def sample(self, count: int) -> Rows:
        """About `count` members, with their pieces, spread over every family and including the ends.

        All rows of a family that is discrete and no larger than its share.
        """

    def local_search(self, x: Floats, known: Rows) -> Peaks:
        """The local maxima along ordered grids and intervals that a cheap search finds.

        It climbs from `known` and from a coarse sample. Families without an order give nothing.
        """

    def surround(self, peaks: Rows, known: Rows) -> Rows:
        """A few rows on each side of each peak, out to the nearest other known row of the same piece."""

    def follow(self, x: Floats, peaks: Rows) -> MovingPeaks:
        """`peaks` are local maxima at x."""

    def scan(self, x: Floats, known: Rows, floor: float, limit: int) -> Peaks:
        """Evaluate every row, or search every interval thoroughly, climbing from `known` too.

        The first row returned is the highest of all, whatever the floor. The others, about `limit`
        at most, exceed `floor`: the highest of each short run of members, and an interval's peaks.
        Every family that exceeds the floor has its highest row among them.
        """

    def pole(self, x: Floats, known: Rows) -> tuple[Label, Label] | None:
        """Two nearby members of a grid or interval between which a denominator changes sign."""


class Functions(Protocol):
    """All components, or all constraints. Those that can give sparse derivatives also have a `sparsity`."""

    @property
    def count(self) -> int:
        """The number of rows, with a whole interval counted once. Zero if there are none."""

    @property
    def dimensions(self) -> int:
        """The most intervals that any family has: 0, 1 or 2."""

    @property
    def linear(self) -> bool:
        """True if every Hessian is known to be zero."""

    @property
    def convex(self) -> bool:
        """True if every Hessian is known to be positive semidefinite."""

    @property
    def proven_convex(self) -> bool:
        """True if every member is known to be convex, on a domain that is convex too."""

    @property
    def hessian_cost(self) -> float:
        """A rough count of the arithmetic in the costliest row's Hessian."""

    @property
    def search(self) -> Search: ...

    def rows(self) -> Rows:
        """Every row, in ascending order. Only without intervals."""

    def select(self, rows: Rows) -> Batch: ...

    def describe(self, rows: Rows) -> list[Label]: ...


class Variables(Protocol):
    """The spec's variables, laid end to end as the vector x."""

    @property
    def start(self) -> Floats:
        """Within the bounds."""

    @property
    def lower(self) -> Floats: ...

    @property
    def upper(self) -> Floats: ...

    @property
    def first_subscripts(self) -> dict[str, list[int]]:
        """For the indexed variables only."""

    def label(self, position: int) -> str:
        """The name of one entry of x, such as `a` or `p[2, 1]`."""

    def unpack(self, x: Floats) -> dict[str, Any]:
        """Floats and nested lists by name, as the result shows them."""

    def pack(self, values: Mapping[str, Any]) -> Floats:
        """The x that `unpack` turned into these values."""


@dataclass(frozen=True)
class Tie:
    """Branches that meet at a point. Each of them may lead down from it, so each has to be tried."""

    key: Hashable  # the same in every selection at that point
    selected: int
    others: tuple[int, ...]


class Selection(Protocol):
    """A few rows near a point, with a branch selected at each tie. Hidden variables follow x.

    The constraints begin with the problem's own. The others tie down the hidden variables, or keep x on
    the selected side of a condition. They are labelled as statement 0.
    """

    @property
    def components(self) -> Functions: ...

    @property
    def constraints(self) -> Functions: ...

    @property
    def hidden(self) -> Floats:
        """The values of the hidden variables at the point."""

    @property
    def hidden_sizes(self) -> Floats:
        """About how far each moves if x moves by its sizes."""

    @property
    def borders(self) -> Integers:
        """The positions of the constraints that keep x on one side of a condition."""

    def ties(self, weights: Floats) -> list[Tie]:
        """The ties that bear on the rows with a weight. Components come before constraints."""


@dataclass(frozen=True)
class Resolution:
    """How closely kinks are looked at. Distances are shares of a move by the variables' `sizes`."""

    sizes: Floats
    most_hidden: int
    tie: float  # branches meet if they do so within this distance
    open_margin: float  # how far x must stay from a border that does not belong to its side
    closed_margin: float  # and from one that does


class Neighbourhood(Protocol):
    """The kinks of some rows at one point."""

    @property
    def crowded(self) -> bool:
        """Whether more kinks could use a hidden variable than may have one."""

    def select(self, branches: Mapping[Hashable, int]) -> Selection:
        """The ties that have no entry in `branches` keep the branch that the point is on."""

    def rounded(self, share: float) -> tuple[Functions, Functions]:
        """The components and constraints, with each kink rounded off over this share of its usual gap."""


class Kinks(Protocol):
    """The abs, max, min and where of variables that are left within rows."""

    @property
    def per_row(self) -> int:
        """The most branches that the kinks of one row have together."""

    def focused(self, role: Role, x: Floats, rows: Rows, peaks: Rows) -> Rows:
        """The rows, made fit for those of the peaks at x that lie on a kink of an interval.

        Such a peak moves with the kink. Rows close to it would rise and fall as the kink passes them, so
        they are dropped. At a jump either side may become the higher, so each gets a row.
        """

    def near(
        self, x: Floats, components: Rows, constraints: Rows, resolution: Resolution
    ) -> Neighbourhood: ...


class Problem(Protocol):
    """One whose rows are not smooth also has the attribute `kinks`, or the method `with_round_tips`.

    One that must not be evaluated at x = 0 gives the size of its values as `reference_size`.
    """

    @property
    def variables(self) -> Variables: ...

    @property
    def components(self) -> Functions: ...

    @property
    def constraints(self) -> Functions: ...

    @property
    def sign(self) -> float:
        """-1 under `maximin`, otherwise 1: the factor that gives values in the user's sign."""

    @property
    def evaluations(self) -> Evaluations: ...


def functions_of(problem: Problem, role: Role) -> Functions:
    return problem.components if role == "components" else problem.constraints


def kinks_of(problem: Problem) -> Kinks | None:
    return getattr(problem, "kinks", None)


def are_norms(functions: Functions) -> bool:
    """Whether each row is known to be a multiple of a root, as a norm is."""
    return getattr(functions, "norms", False)


def _sparsities(problem: Problem) -> list[Sparsity]:
    dense = Sparsity(math.inf, len(problem.variables.lower))
    return [getattr(each, "sparsity", dense) for each in (problem.components, problem.constraints)]


def is_sparse(problem: Problem) -> bool:
    """Whether the problem's derivatives are to be held as sparse matrices."""
    n = len(problem.variables.lower)
    if n < _FEWEST_SPARSE_VARIABLES:
        return False
    return sum(each.wide_rows for each in _sparsities(problem)) <= min(WIDE_SHARE * n, MOST_WIDE_ROWS)


def row_entries(problem: Problem) -> float:
    """About how many numbers are held for a row of the Jacobian."""
    if not is_sparse(problem):
        return len(problem.variables.lower)
    counts = problem.components.count, problem.constraints.count
    return max(float(np.average([each.mean_entries for each in _sparsities(problem)], weights=counts)), 1.0)
