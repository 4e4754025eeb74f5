"""A family's values, few enough to draw. Where there are too many, each pixel keeps its extremes."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from minimax_cli import progress
from minimax_cli.model.build import Model
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.model.lowering.pieces import Split
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.model.scalarize.shapes import Complex, LazyArray
from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.plot.axes import PlotAxis, choose_axes
from minimax_cli.report.plot.true_values import MOST_VALUES, TrueValues
from minimax_cli.report.residuals import Residual, residual_of
from minimax_cli.search.family import Members
from minimax_cli.solver.result import Result
from minimax_cli.spec.document import Statement

MOST_POINTS = 5_000  # of a discrete family, drawn one by one
COLUMNS = 1_200
CELLS = 240  # along each side of a heat map
LINE_POINTS = 4_001  # along an interval
INTERVAL_POINTS = 1_000_000  # over all the intervals of a family
LONGEST_GRID = 1_000_000_000  # that is evaluated in full; a longer one is drawn from a sample
GRID_SAMPLE = 5_000_000
PROBES = 64  # points at which doubles are checked against Arb


@dataclass(frozen=True)
class Extremes:
    """The lowest and highest value in each bin; NaN where there is none."""

    edges: list[Floats]
    low: Floats
    high: Floats


class Trace:
    """The values of a family of one piece, in doubles."""

    signed = False
    sign = 1.0
    longest_grid = LONGEST_GRID
    level: float | None = None  # of the dashed line, or of the band round a signed value

    def __init__(self, family: IndexedFamily, axes: tuple[PlotAxis, ...], x: Sequence[Any] | Floats) -> None:
        self.family = family
        self.axes = axes
        self.members = math.prod(family.shape)
        self._x = np.array(x, dtype=float)

    @property
    def _in_arb(self) -> bool:
        return False

    def _values(self, members: Members, points: Floats | None) -> Floats:
        return self.family.worst(self._x, members, points)

    def active(self) -> tuple[list[Floats], Floats]:
        """The places and values of the family's active members."""
        return [np.empty(0) for _ in self.axes], np.empty(0)

    @property
    def few(self) -> bool:
        if self.family.intervals:
            return (
                len(self.axes) == self.family.intervals == 1
                and self.members * LINE_POINTS <= 10 * MOST_POINTS
            )
        return self.members <= MOST_POINTS

    def runs(self) -> Iterator[tuple[list[Floats], Floats]]:
        """The places and values of the members, a block or an interval at a time."""
        for members, points in self._blocks():
            values = self.sign * self._values(members, points)
            yield self._places(members, points), np.where(np.isfinite(values), values, np.nan)

    def span(self, axis: int = 0) -> tuple[float, float]:
        """The least and the greatest place along an axis."""
        known = self._distinct(1)[axis]
        return known[0], known[-1]

    def extremes(self) -> Extremes:
        edges, even = zip(*self._edges(COLUMNS if len(self.axes) == 1 else CELLS), strict=True)
        shape = tuple(len(each) - 1 for each in edges)
        low, high = np.full(math.prod(shape), np.inf), np.full(math.prod(shape), -np.inf)
        with progress.task("Drawing", None if self.family.intervals else self.members) as advance:
            for places, values in self.runs():
                advance(len(values))
                if (missing := np.isnan(values)).any():
                    places, values = [each[~missing] for each in places], values[~missing]
                bins = _bins(places[0], edges[0], even[0])
                if len(shape) == 2:
                    bins = bins * shape[1] + _bins(places[1], edges[1], even[1])
                np.minimum.at(low, bins, values)
                np.maximum.at(high, bins, values)
        empty = low > high
        low[empty] = high[empty] = np.nan
        return Extremes(list(edges), low.reshape(shape), high.reshape(shape))

    def _places(self, members: Members, points: Floats | None) -> list[Floats]:
        coordinates = self.family.coordinates(members, points)
        return [axis.of(coordinates) for axis in self.axes]

    def _edges(self, count: int) -> list[tuple[Floats, bool]]:
        """For each axis, the edges of its bins, and whether they are evenly spaced."""
        pairs = zip(self._distinct(count), self.axes, strict=True)
        return [_edges_around(known, count, axis.logarithmic) for known, axis in pairs]

    def _distinct(self, count: int) -> list[Floats]:
        """For each axis its places in order. Of more than twice `count`, only the ends are sure."""
        distinct = [np.empty(0) for _ in self.axes]
        ends_suffice = (
            self.family.ordered == (True,)
            and not self.axes[0].data
            and len(self.family.index_names) == 1
            and not self.few
        )
        blocks = self._blocks()
        if ends_suffice and not self.family.intervals:
            blocks = iter([(_spread_out(self.members, 3 * COLUMNS), None)])
        for members, points in blocks:
            for k, places in enumerate(self._places(members, points)):
                known = distinct[k]
                if len(known) > 2 * count:
                    known[0], known[-1] = (
                        np.fmin.reduce(places, initial=known[0]),
                        np.fmax.reduce(places, initial=known[-1]),
                    )
                else:
                    distinct[k] = np.union1d(known, places[np.isfinite(places)])
        return distinct

    def _blocks(self) -> Iterator[tuple[Members, Floats | None]]:
        family = self.family
        if not family.intervals and self._in_arb:
            yield _spread_out(self.members, MOST_VALUES), None
            return
        if not family.intervals and self.members > self.longest_grid and all(family.ordered):
            # Even steps could fall in step with a wave, or with the rows of a plane.
            drawn = np.random.default_rng(0).integers(self.members, size=GRID_SAMPLE)
            chosen = np.sort(np.append(drawn, [0, self.members - 1]))
            for first in range(0, len(chosen), family.block):
                yield chosen[first : first + family.block], None
            return
        if not family.intervals:
            for first in range(0, self.members, family.block):
                yield range(first, min(first + family.block, self.members)), None
            return
        chosen = _spread_out(self.members, 2 * CELLS)
        budget = (MOST_VALUES if self._in_arb else INTERVAL_POINTS) // len(chosen)
        if family.intervals == 2 and any(axis.infinite for axis in self.axes):
            budget = min(budget, CELLS**2)  # Each of these uneven points then has a bin of its own.
        shares = _shares(family.intervals, budget, crowded=len(self.axes) == 1)
        for member in chosen:
            members, points = self._along(member, shares)
            if len(self.axes) == family.intervals == 1:
                # A peak may be narrower than the gaps between the points.
                peaks = np.interp(self.active()[0][0], self._places(members, points)[0], points[:, 0])
                points = np.union1d(points, peaks)[:, None]
            yield np.full(len(points), member), points

    def _along(self, member: int, shares: Floats) -> tuple[Integers, Floats]:
        """The points at these shares of a member's intervals."""
        members, points = np.full(len(shares), member), np.zeros(shares.shape)
        logarithmic = {axis.interval for axis in self.axes if axis.logarithmic}
        for axis, share in enumerate(shares.T):
            low, high = self.family.ends(axis, members, points)
            places = low ** (1 - share) * high**share if axis in logarithmic else low + (high - low) * share
            points[:, axis] = np.clip(places, low, high)
        return members, points


class Samples(Trace):
    """The signed error of an abs, a component in the user's sign, or how far a constraint is exceeded."""

    level_name = "F"

    def __init__(
        self, model: Model, family: IndexedFamily, x: Sequence[Any], result: Result, role: str
    ) -> None:
        super().__init__(family, choose_axes(model, family), x)
        self.constraint = role == "constraint"
        self.sign = 1.0 if self.constraint else model.sign
        self.signed = family.signed and self.sign > 0 and not self.constraint
        self.level = result.objective
        if result.status in ("interrupted", "time_limit"):  # Whoever stopped the solve will not wait.
            self.longest_grid = GRID_SAMPLE
        self.residual, self.modulus = (None, False) if self.constraint else _residual(model, family)
        self._true = TrueValues(model, role, family, x, self.signed)
        entries = result.active_constraints if self.constraint else result.active
        own = [entry for entry in entries if entry.get(role) == family.statement.number]
        self.entries = [entry for entry in own if math.isfinite(entry["value"])]

    @cached_property
    def _in_arb(self) -> bool:
        """Whether doubles would draw their own rounding."""
        if not self.family.intervals:
            members, points = _spread_out(self.members, PROBES), None
        else:
            members, points = self._along(
                self.members // 2, _shares(self.family.intervals, LINE_POINTS, True)
            )
            chosen = _spread_out(len(members), PROBES)
            members, points = members[chosen], points[chosen]
        return self._true.differ_from(self._in_doubles(members, points), members, points)

    def _values(self, members: Members, points: Floats | None) -> Floats:
        return (
            self._true.at(np.asarray(members), points) if self._in_arb else self._in_doubles(members, points)
        )

    def _in_doubles(self, members: Members, points: Floats | None) -> Floats:
        family = self.family
        return (
            family.values(self._x, members, points)[0]
            if self.signed
            else family.worst(self._x, members, points)
        )

    @property
    def quantity(self) -> str:
        if self.constraint:
            return "excess over the limit"
        if self.residual and self.residual.weighted:
            return "relative error" if self.residual.relative else "weighted error"
        return "signed error" if self.signed else "error" if self.modulus else "value"

    def active(self) -> tuple[list[Floats], Floats]:
        own = self.entries
        coordinates = {axis.index: [entry["at"][axis.index] for entry in own] for axis in self.axes}
        signs = [-1 if self.signed and entry["branch"] == "-" else 1 for entry in own]
        values = np.array([entry["value"] for entry in own], dtype=float) * signs
        return [axis.of(coordinates) for axis in self.axes], values


def one_piece(model: Model, statement: Statement, n: int) -> IndexedFamily:
    """A scalarized formula of n variables, compiled only to be drawn."""
    with model.scope.within(statement.loop) as domain:
        term = model.scope.lowering.number(statement.expression)
    return IndexedFamily(LoweredStatement(statement, domain, Split(term)), 0, n)


def _residual(model: Model, family: IndexedFamily) -> tuple[Residual | None, bool]:
    """A component's model and target, and whether they are complex, and so still as the spec has them."""
    if model.sign < 0:
        return None, False
    written = residual_of(model.spec.components[family.statement.number - 1].expression)
    sides = (
        [model.scope.scalarizer.value(side) for side in (written.model, written.target) if side]
        if written
        else []
    )
    if Complex in map(type, sides) and LazyArray not in map(type, sides):
        return written, True
    return residual_of(family.statement.expression), False


def _spread_out(count: int, most: int) -> Integers:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _shares(intervals: int, budget: int, crowded: bool) -> Floats:
    """Points of the unit interval or square. An error curve turns fastest near its ends."""
    if intervals == 2:
        side = np.linspace(0, 1, min(math.isqrt(budget), 2 * CELLS + 2))
        return np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    even = np.linspace(0, 1, min(budget, LINE_POINTS))
    if not crowded:
        return even[:, None]
    near_end = np.geomspace(1e-12, 1e-2, 200)
    return np.unique(np.concatenate([np.sin(even * np.pi / 2) ** 2, near_end, 1 - near_end]))[:, None]


def _edges_around(known: Floats, count: int, logarithmic: bool) -> tuple[Floats, bool]:
    """A bin for each value if there are few, so that none stays empty between the points of a grid."""
    if len(known) > 2 * count:
        return (np.geomspace if logarithmic else np.linspace)(known[0], known[-1], count + 1), not logarithmic
    if len(known) < 2:
        return known.sum() + np.array([-0.5, 0.5]), False
    middles = (known[:-1] + known[1:]) / 2
    first, last = 2 * known[0] - middles[0], 2 * known[-1] - middles[-1]
    return np.concatenate(
        [[known[0] if logarithmic else first], middles, [known[-1] if logarithmic else last]]
    ), False


def _bins(places: Floats, edges: Floats, even: bool) -> Any:
    if not even:
        return np.searchsorted(edges[1:-1], places)
    bins = (places - edges[0]) * ((len(edges) - 1) / (edges[-1] - edges[0]))
    return np.clip(bins.astype(np.intp), 0, len(edges) - 2)
