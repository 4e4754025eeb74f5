"""The user's functions as a `problem.Problem`. One call gives all rows, so none is ever left out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from minimax_cli.callables.differences import Differences
from minimax_cli.callables.quasi_newton import SecantHessian
from minimax_cli.callables.user_function import Memo, UserFunction
from minimax_cli.problem import Evaluations, Floats, Integers, Label, MovingPeaks, Peaks, Rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.rounding import EPSILON, expected_rounding
from minimax_cli.solver.linalg.jacobian import Jacobian

# The three values that check a Jacobian add up to this many rounding errors.
_ROUNDINGS = 4
# Differences that are this many times worse than expected call for other steps.
_MOST_DISTRUST = 100
# A step is far too long if the values bend by this share of their size within it.
_SHARP_BEND = 1e-3
# The user's Jacobian is wrong if it misses by more than this share of its terms.
_WRONG_JACOBIAN = 1e-5


class RowSource:
    """One of the user's functions with its derivatives, and the rows sign * (value[entry] - level) of it."""

    def __init__(
        self, function: UserFunction, start: Floats, lower: Floats, upper: Floats, *, linear: bool = False
    ) -> None:
        """Each value has a row for each of its finite levels, `lower` and `upper`."""
        self.function, self.linear, self._start = function, linear, start
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        self.entries = np.concatenate((above, below))
        self.signs = np.concatenate((np.ones(len(above)), -np.ones(len(below))))
        self.levels = np.concatenate((upper[above], lower[below]))
        self.two_sided, self.equal = np.isfinite(lower) & np.isfinite(upper), lower == upper
        self.differences, self.secants = Differences(function, start), SecantHessian()
        self._jacobians = Memo(self._new_jacobian)
        self._distrust = 1.0  # how many times the expected errors of the Jacobian have proved too small

    def values(self, x: Floats) -> Floats:
        if np.isnan(x).any():  # This is how the solver asks which rows hold some variables.
            return np.where(self.differences.pattern.may_depend(np.isnan(x))[self.entries], np.nan, 0.0)
        return self.signs * (self.function.values(x)[self.entries] - self.levels)

    def jacobian(self, x: Floats) -> Floats:
        return self.signs[:, None] * self._own_jacobian(x)[self.entries]

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The solver asks for Hessians only at its iterates, so this is where the steps are learnt."""
        if self.linear:
            return np.zeros((len(x), len(x)))
        self.secants.visit(x, self._own_jacobian(x), self._errors(x, np.zeros(len(x))))
        return self.secants.weighted(self.by_entry(weights), self.differences.sizes(x))

    def slope_errors(self, x: Floats, weights: Floats) -> Floats:
        """The error of the weighted sum of the rows' gradients."""
        shares = np.abs(self.by_entry(weights))
        if not shares.any():
            return np.zeros(len(x))
        return shares @ self._errors(x, np.abs(self.hessian(x, weights).diagonal()) / shares.sum())

    def by_entry(self, weights: Floats) -> Floats:
        return np.bincount(self.entries, self.signs * weights, self.function.size).astype(float)

    def is_consistent(self, x: Floats, weights: Floats, moves: Floats) -> bool:
        """Whether longer differences bear out the gradients of the rows that have a weight.

        They are taken on both sides along each of `moves`. If there are none, one move is chosen.
        """
        shares = np.abs(self.by_entry(weights))
        if self.linear or not shares.any():
            return True
        used, values = shares > 0, self.function.values
        ends = np.array([[values(x + move)[used], values(x - move)[used]] for move in moves])
        if len(moves) and np.isfinite(ends).all():
            changes, bends = (ends[:, 0] - ends[:, 1]) / 2, ends.sum(axis=1) - 2 * values(x)[used]
        else:
            move, change, bend = self.differences.along(x)
            moves, changes, bends = move[None], change[None, used], bend[used]
        size = max(np.abs([values(x)[used], values(self._start)[used]]).max(), np.abs(changes).max())
        if not np.abs(bends).max() <= _SHARP_BEND * size < np.inf:
            return False
        jacobian, shares = self._own_jacobian(x)[used], shares[used]
        miss = np.linalg.norm(np.abs(changes - moves @ jacobian.T) @ shares)
        # The longer differences have errors of their own: rounding, and the third derivative.
        terms = shares @ np.abs(jacobian) + np.abs(self.hessian(x, weights)) @ self.differences.sizes(x)
        own = np.abs(moves) @ (terms * np.square(moves / self.differences.sizes(x)).max())
        rounding = expected_rounding(values(x)[used], Jacobian(jacobian), x) + self.differences.noise[used]
        errors = np.abs(moves) @ self.slope_errors(x, weights) + own + _ROUNDINGS * shares @ rounding
        expected = float(np.linalg.norm(errors))
        if not miss <= _MOST_DISTRUST * expected:
            return False
        if miss > expected:
            self._distrust *= float(miss / expected)
        return True

    def improve(self, x: Floats, *, calibrate: bool) -> None:
        """Go over to central differences. To `calibrate` is to measure the noise and the best steps too."""
        if calibrate and not self.linear:
            self.differences.calibrate(x)
        self.differences.make_central()
        if not self.function.has_jacobian:
            self._jacobians = Memo(self._new_jacobian)
            self.secants.forget(steps=calibrate)
        if calibrate:
            self._distrust = 1.0

    def wrong_entry(self, x: Floats) -> str | None:
        """After calibration, a sentence on an entry of the user's Jacobian that the differences refute."""
        if self.linear or not self.function.has_jacobian:
            return None
        given, found, sizes = self._own_jacobian(x), self.differences.jacobian(x), self.differences.sizes(x)
        terms = np.maximum(np.abs(given), np.abs(found)) @ sizes + np.abs(self.function.values(x))
        allowed = _MOST_DISTRUST * self.differences.errors(x, found, sizes) + np.outer(
            _WRONG_JACOBIAN * terms, 1 / sizes
        )
        excess = np.nan_to_num((np.abs(given - found) - allowed) * sizes)
        if excess.max() <= 0:
            return None
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        return (
            f"The Jacobian of {self.function.name} has {given[row, column]:.6g} at [{row}, {column}], "
            f"but differences give {found[row, column]:.6g}. Correct it, or leave it out."
        )

    def _new_jacobian(self, x: Floats) -> Floats:
        if not self.function.has_jacobian:
            return self.differences.jacobian(x)
        jacobian = self.function.jacobian(x)
        self.differences.pattern.add(jacobian != 0)
        return jacobian

    def _own_jacobian(self, x: Floats) -> Floats:
        if not np.isfinite(x).all():
            return np.full((self.function.size, len(x)), np.nan)
        return self._jacobians(np.clip(x, self.function.lower, self.function.upper))

    def _errors(self, x: Floats, curvature: Floats) -> Floats:
        jacobian = self._own_jacobian(x)
        if self.function.has_jacobian:
            return EPSILON * np.abs(jacobian)
        return self._distrust * self.differences.errors(x, jacobian, curvature)


class SourceRows:
    """All components, or all constraints: `problem.Functions`, which is its own `problem.Search`."""

    dimensions, hessian_cost = 0, 0.0

    def __init__(self, sources: list[RowSource], *, are_constraints: bool) -> None:
        self.sources, self._are_constraints = sources, are_constraints
        self._firsts = np.cumsum([0, *(len(source.entries) for source in sources)])
        self.count = int(self._firsts[-1])
        self.linear = self.convex = self.proven_convex = all(source.linear for source in sources)
        self.search = self

    def rows(self) -> Rows:
        return Rows(np.arange(self.count), np.empty((self.count, 0)))

    def select(self, rows: Rows) -> "SourceBatch":
        return SourceBatch(self, rows.numbers)

    def split(self, weights: Floats) -> Iterator[tuple[RowSource, Floats]]:
        """Each source with its part of the weights of all rows."""
        return zip(self.sources, np.split(weights, self._firsts[1:-1]), strict=bool(self.sources))

    def describe(self, rows: Rows) -> list[Label]:
        return [self._label(number) for number in rows.numbers.tolist()]

    def _label(self, number: int) -> Label:
        place = int(np.searchsorted(self._firsts, number, side="right")) - 1
        source, row = self.sources[place], number - self._firsts[place]
        entry, sign = int(source.entries[row]), int(source.signs[row])
        branch = ("+" if sign > 0 else "-") if source.two_sided[entry] else None
        equality = self._are_constraints and source.equal[entry]
        return Label(place + 1, None, branch, {"i": entry}, sign if equality else 0)

    def sample(self, count: int) -> Rows:
        return self.rows()

    def local_search(self, x: Floats, known: Rows) -> Peaks:
        return Peaks(known[:0], np.empty(0))

    def surround(self, peaks: Rows, known: Rows) -> Rows:
        return peaks[:0]

    def follow(self, x: Floats, peaks: Rows) -> MovingPeaks:
        raise TypeError("Only peaks on intervals can move.")

    def scan(self, x: Floats, known: Rows, floor: float, limit: int) -> Peaks:
        values = self.select(self.rows()).values(x)
        order = np.lexsort((-values, ~np.isnan(values)))
        order = order[: max(min(np.count_nonzero(~(values <= floor)), limit), 1)]
        return Peaks(self.rows()[order], values[order])

    def pole(self, x: Floats, known: Rows) -> None:
        return None


@dataclass(frozen=True)
class SourceBatch:
    functions: SourceRows
    numbers: Integers

    def values(self, x: Floats) -> Floats:
        return np.concatenate([source.values(x) for source in self.functions.sources])[self.numbers]

    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        every = np.concatenate([source.jacobian(x) for source in self.functions.sources])
        return every[self.numbers if which is None else self.numbers[which]]

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        every = np.bincount(self.numbers[which], weights, self.functions.count).astype(float)
        return np.sum([source.hessian(x, own) for source, own in self.functions.split(every)], axis=0)

    def denominators(self, x: Floats) -> Floats:
        return np.zeros(0)


@dataclass(frozen=True)
class VectorVariable:
    """The one variable, `x`, whose subscripts start at 0."""

    start: Floats
    lower: Floats
    upper: Floats

    @property
    def first_subscripts(self) -> dict[str, list[int]]:
        return {"x": [0]}

    def label(self, position: int) -> str:
        return f"x[{position}]"

    def unpack(self, x: Floats) -> dict[str, Any]:
        return {"x": x.tolist()}

    def pack(self, values: Mapping[str, Any]) -> Floats:
        return np.array(values["x"], dtype=float)


@dataclass(frozen=True)
class CallableProblem:
    variables: VectorVariable
    components: SourceRows
    constraints: SourceRows
    sign: float = 1.0

    @property
    def sources(self) -> list[RowSource]:
        return self.components.sources + self.constraints.sources

    @property
    def reference_size(self) -> float:
        """The size of the values at the start. The user's code may not be meant for x = 0."""
        values = np.abs(self.sources[0].values(self.variables.start))
        return float(values[np.isfinite(values)].max(initial=0.0)) or np.inf

    @property
    def evaluations(self) -> Evaluations:
        """These count calls of `fun` and `jac`, and not rows."""
        function = self.sources[0].function
        return Evaluations(function.calls, function.jacobian_calls)

    def split(self, multipliers: Floats) -> list[tuple[RowSource, Floats]]:
        count = self.components.count
        return [*self.components.split(multipliers[:count]), *self.constraints.split(multipliers[count:])]

    def slope_errors(self, x: Floats, multipliers: Floats) -> Floats:
        return np.sum([source.slope_errors(x, own) for source, own in self.split(multipliers)], axis=0)

    def noise(self) -> Floats:
        return np.concatenate([source.differences.noise[source.entries] for source in self.sources])
