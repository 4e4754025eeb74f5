"""Bounding the maximum of some families: cells are split until none can hold a value above the best known.

Doubles do the work, and hand a cell or a member to Arb only where their rounding hides the answer.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any

import numpy as np

from minimax_cli.model.cells.budget import CELL_OVERHEAD, Budget, OutOfBudget, Price
from minimax_cli.model.cells.cover import Cells, Cover, Sifted, cover_of
from minimax_cli.model.cells.logarithm_ceiling import ceilings
from minimax_cli.model.cells.rims import Rims
from minimax_cli.model.cells.taylor_models import Expansion, Expansions, TaylorModels, arithmetic
from minimax_cli.model.exact.double_balls import Ball, DoubleBalls
from minimax_cli.model.exact.enclosure import EnclosureProgram, Unbounded
from minimax_cli.model.exact.exact_family import ExactFamily, Places
from minimax_cli.model.graph.terms import evaluate
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.system.memory import collector_paused

# Relative gaps between the bound and the maximum: the one aimed for, the widest that doubles may leave
# while Arb can be afforded, and the widest that is reported.
_AIMED_GAP = 1e-9
SEVEN_DIGITS = 5e-8
WIDEST_GAP = 1e-3
# Rounding this large, relative to the maximum, leaves doubles nothing useful to say about a cell.
_HOPELESS_ROUNDING = 1e-2
_FAR_OFF = 1.0  # From this relative excess on, a cell in Arb is split for a rough bound only.
_MOST_PARTS = {1: 16, 2: 4}  # along each axis, in one split
_SPLIT_AT_ONCE = 2048  # cells, the highest first
_LEAST_URGENCY = 1e-12  # A cell waits while another exceeds the level by this many times as much.
_MOST_CELLS = 1 << 21  # in memory
_FEWEST_FOR_CELLS = 20_000  # members; fewer are enclosed one by one in less time
_TRIED_MEMBERS = 16
_LEAF = 32  # a cell of a grid with no more members than this is evaluated member by member
# So are all cells, once that takes no more work than the two or three rounds that would split them.
_FEW_MEMBERS_WORK = 4e6
# A cell that is still unbounded at this share of the domain's size holds a singularity.
_NARROWEST_UNBOUNDED = 2.0**-70
_NARROWEST_BESIDE_A_LIMIT = 2.0**-6  # A 0/0 on two intervals is not cancelled, so give up early.
_ROUND_OVERHEAD = 1e6


class Singularity(Exception):
    """No enclosure is finite near a row. The arguments are its family and its place."""


@dataclass
class Bounds:
    """What is known so far of the maximum, which is between `lower` and `upper` once all is covered.

    A row that is surely above `claimed` is kept in `peaks`. Nothing below `floor` is of interest, and
    neither is a gap below `slack`.
    """

    claimed: float = math.inf
    floor: float = -math.inf
    slack: float = 0.0
    lower: float = -math.inf
    upper: float = -math.inf
    peaks: list[tuple[ExactFamily, Places, Floats]] = field(default_factory=list)

    @property
    def level(self) -> float:
        return max(self.lower, self.floor)

    def gap(self, relative: float) -> float:
        size = abs(self.level) if math.isfinite(self.level) else 0.0
        return max(relative * size, self.slack)

    @property
    def missed(self) -> float:
        """A value above this is one that the claim has missed."""
        return self.claimed + self.gap(SEVEN_DIGITS)

    def is_near_enough(self, upper: Floats) -> bool:
        """Whether these bounds could be reported as they are."""
        return bool(upper.max() <= self.level + self.gap(WIDEST_GAP / 2))

    def witness(self, family: ExactFamily, places: Places, lower: Floats) -> None:
        """Take note of rows whose values are at least `lower`."""
        self.lower = float(np.fmax.reduce(lower, initial=self.lower))
        if (higher := lower > self.missed).any():
            self.peaks.append((family, places[higher], lower[higher]))

    def cover(self, upper: Floats) -> None:
        """Take note of parts of the domain whose values are at most `upper`."""
        self.upper = float(np.max(upper, initial=self.upper))


class Prover:
    """`x` holds floats or fractions. Arb works with `bits`."""

    def __init__(self, x: Sequence[Any], bits: int, bounds: Bounds, budget: Budget) -> None:
        self.x, self.bits, self.bounds, self.budget = x, bits, bounds, budget

    def visit(self, family: ExactFamily, places: Places) -> None:
        """Enclose single rows, in Arb where doubles leave it open whether they are the highest."""
        bounds = self.bounds
        upper = np.full(len(places), np.inf)
        open_rows = np.arange(len(places))
        for stage in ("doubles", "arb", "limits"):
            if stage != "doubles" and not self._worth_more_digits(family, upper[open_rows]):
                break
            mid, radius = self._values(family, places[open_rows], stage)
            reach = radius + (radius > 0) * np.spacing(np.abs(mid))
            bounds.witness(family, places[open_rows], mid - reach)
            upper[open_rows] = np.fmin(mid + reach, np.inf)
            vague = ~(radius <= bounds.gap(SEVEN_DIGITS)) & (upper[open_rows] > bounds.level)
            if not len(open_rows := open_rows[vague]):
                break
        if len(unbounded := self._undefined(family, places, upper)):
            raise Singularity(family, places[unbounded[:1]])
        bounds.cover(upper[upper < np.inf])

    def _worth_more_digits(self, family: ExactFamily, upper: Floats) -> bool:
        work = Price(family.program.steps, True).of(len(upper))
        if self.bounds.is_near_enough(upper) and not self.budget.affords(work):
            return False
        self.budget.spend(work)
        return True

    def _values(self, family: ExactFamily, places: Places, stage: str) -> tuple[Floats, Floats]:
        if stage == "limits":
            return family.limits(self.x, places)
        with arithmetic(self.bits if stage == "arb" else None) as balls:
            return family.values(balls, balls.rationals(self.x), places)

    def _undefined(self, family: ExactFamily, places: Places, upper: Floats) -> Any:
        """The rows without a bound, other than those that are exactly -inf, such as a logarithm of 0."""
        rows = np.flatnonzero(upper == np.inf)
        if not len(rows):
            return rows
        given = family.inputs(places[rows]) | {family.graph.x: np.array(self.x, dtype=float)}
        return rows[np.broadcast_to(evaluate(family.term, given) != -np.inf, len(rows))]

    def enumerate(self, families: Sequence[ExactFamily]) -> None:
        """Cover every member of families that share a domain without intervals."""
        domain, graph, bounds = families[0].domain, families[0].graph, self.bounds
        # An outermost abs is applied apart, as the general rule for a kink takes as long as a short formula.
        terms = [family.split.term for family in families]
        program = EnclosureProgram([term.arguments[0] if term.operation == "abs" else term for term in terms])
        price, balls = Price(program.steps, False), DoubleBalls()
        if not self.budget.affords(price.of(domain.size)):
            raise OutOfBudget
        x = balls.rationals(self.x)
        for first in range(0, domain.size, price.block):
            members = np.arange(first, min(first + price.block, domain.size))
            self.budget.spend(price.of(len(members)))
            inputs = domain.given(members)
            kept = True if domain.condition is None else evaluate(domain.condition, dict(inputs))
            values = [
                Ball(abs(value.mid), value.radius) if term.operation == "abs" else value
                for term, value in zip(terms, program(balls, inputs, {graph.x: x}), strict=True)
            ]
            if first and (top := np.max([balls.highest(value) for value in values])) <= bounds.level:
                bounds.cover(top)  # Most blocks of a long table hold nothing of interest.
                continue
            low, high = np.empty((2, len(families), len(members)))
            for row, value in enumerate(values):
                low[row], high[row] = balls.ends(value)
            bounds.lower = float(np.max(low, where=kept, initial=bounds.lower))
            vague = ~(high - low <= 2 * bounds.gap(SEVEN_DIGITS)) | (low > bounds.missed)
            closer = kept & vague & (high > bounds.level)
            bounds.cover(high[kept & ~closer])
            for row in np.flatnonzero(closer.any(axis=1)).tolist():
                self.visit(families[row], _all_pieces(families[row], members[closer[row]]))

    def subdivide(self, cover: Cover, sifted: Sifted | None) -> None:
        """Cover a family with cells, beginning with those of the last scan if that was at this x."""
        bounds, budget = self.bounds, self.budget
        expansions = Expansions(cover, self.x, self.bits)
        rims = Rims(cover, expansions.ordinary(False).polynomials.order)
        count = cover.bases * cover.pieces
        if count > _MOST_CELLS or not budget.affords(expansions.ordinary(False).price.of(2 * count)):
            raise OutOfBudget
        scanned = sifted if sifted and sifted.x == list(self.x) else None
        waiting = scanned.cells if scanned else cover.first_cells()
        size = (waiting.high.max(axis=0) - waiting.low.min(axis=0)).max()
        if scanned:
            self.visit(cover.family, _all_pieces(cover.family, scanned.highest))
            waiting = self._unsettled(cover, waiting)
        while len(waiting):
            near_enough = bounds.is_near_enough(waiting.upper)
            if near_enough and budget.spent > budget.comfortable:
                break
            taken, later = self._highest(waiting)
            try:
                if len(waiting) > _MOST_CELLS:
                    raise OutOfBudget
                budget.spend(_ROUND_OVERHEAD + CELL_OVERHEAD * len(taken))
                parts = [
                    self._refine(expansions, expansion, rims, cells, size)
                    for expansion, cells in expansions.grouped(self._without_leaves(cover, taken))
                ]
            except OutOfBudget:
                if not near_enough:
                    raise
                break
            waiting = self._unsettled(cover, Cells.join(later, *parts))
        bounds.cover(waiting.upper)

    def _unsettled(self, cover: Cover, cells: Cells) -> Cells:
        """Take note of the cells whose bounds are low enough, and return the others."""
        bounds = self.bounds
        settled = cells.upper <= min(bounds.level + bounds.gap(_AIMED_GAP), self._ceiling(cover))
        bounds.cover(cells.upper[settled])
        return cells[~settled]

    def _ceiling(self, cover: Cover) -> float:
        """A cell above this is followed until it shows its peak, though another may be higher.

        The searches miss nothing on a grid, so only the highest member matters there.
        """
        return math.inf if cover.on_grid else self.bounds.missed

    def _highest(self, cells: Cells) -> tuple[Cells, Cells]:
        """The cells to refine now, and those to leave until a higher level may have settled them."""
        # Among unbounded cells the narrowest go first, which soon shows whether they hold a singularity.
        order = np.lexsort(((cells.high - cells.low).max(axis=1), -cells.upper))
        excess = cells.upper[order] - self.bounds.level
        highest = np.max(excess, where=np.isfinite(excess), initial=0.0)
        count = np.count_nonzero(excess >= _LEAST_URGENCY * highest) if highest else len(order)
        return cells[order[: min(count, _SPLIT_AT_ONCE)]], cells[order[min(count, _SPLIT_AT_ONCE) :]]

    def _without_leaves(self, cover: Cover, cells: Cells) -> Cells:
        if not cover.on_grid:
            return cells
        sizes = cover.sizes(cells)
        are_few = 2 * sizes.sum() * cover.row_price.each <= _FEW_MEMBERS_WORK
        if not (leaves := (sizes <= _LEAF) | are_few).any():
            return cells
        self._visit_members(cover, cover.members(cells[leaves]))
        return cells[~leaves]

    def _visit_members(self, cover: Cover, places: Places) -> None:
        family = cover.family
        if (condition := family.domain.condition) is not None:
            places = places[np.full(len(places), evaluate(condition, family.inputs(places)))]
        if len(places):
            self.budget.spend(cover.row_price.of(2 * len(places)))
            self.visit(family, _all_pieces(family, places.members, places.points) if cover.signed else places)

    def _refine(
        self, expansions: Expansions, expansion: Expansion, rims: Rims, cells: Cells, size: float
    ) -> Cells:
        """Bound some cells, and give back what is left of them to do."""
        bounds, cover = self.bounds, expansions.cover
        models = expansion.models(cells, self.x, self.budget)
        own, lower, peak = self._range(cover, expansion, cells, models)
        if (unbounded := own == np.inf).any():
            own[unbounded] = ceilings(cover, cells[unbounded], self.x)
        crossed = models.possibly_kept & ~models.surely_kept & ~cells.in_arb & rims.exist
        if (high := crossed & (own > bounds.level)).any():
            own[high] = np.fmin(own[high], self._along_rims(cover, rims, cells[high], models[high]))
        upper = np.where(models.possibly_kept, np.minimum(own, cells.upper), -np.inf)
        level, aim, ceiling = bounds.level, bounds.gap(_AIMED_GAP), self._ceiling(cover)
        done = (upper <= level + aim) & ((upper <= ceiling) | (lower > ceiling) | crossed)
        excess = own - min(level, ceiling)
        coarse = (models.rounding > bounds.gap(SEVEN_DIGITS)) & ~cells.in_arb & ~done
        hopeless = (models.rounding > bounds.gap(_HOPELESS_ROUNDING)) & (bounds.claimed != 0)
        to_arb = coarse & (hopeless | (excess <= 4 * models.rounding))
        if to_arb.any():
            expansions.expect_digits(np.log10(np.median(models.rounding[to_arb]) / (aim or 1e-300)))
        if not cover.on_grid:
            sharp = own - lower <= aim + 4 * models.rounding
            done |= ~to_arb & (sharp | ~cover.can_split(cells))
            self._refuse_singularity(cover, cells, models, upper, size)
        bounds.cover(upper[done])
        cells, split = replace(cells, upper=upper, in_arb=cells.in_arb | to_arb), ~done & ~to_arb
        # A first bound that is near enough comes before a sharp one, which the budget may not allow.
        first = np.where(excess > bounds.gap(_FAR_OFF), bounds.gap(WIDEST_GAP / 10), aim)
        wanted = np.maximum(np.where(cells.in_arb, first, aim) + models.rounding, 0.5 * (level - peak))
        most = _MOST_PARTS[len(cover.coordinates)]
        parts = np.where(crossed, most, models.parts_for(wanted, most))
        return Cells.join(cells[to_arb], cover.split(cells[split], parts[split]))

    def _range(
        self, cover: Cover, expansion: Expansion, cells: Cells, models: TaylorModels
    ) -> tuple[Floats, Floats, Floats]:
        """For each cell, bounds on its maximum, and the peak of its polynomial."""
        bounds, count = self.bounds, len(cells)
        remainder = models.remainder
        floor = min(bounds.level, self._ceiling(cover)) - remainder
        top, peak, at, side = expansion.maximise(
            models, floor, 0.25 * np.maximum(bounds.gap(_AIMED_GAP), remainder)
        )
        upper = top + remainder
        if cover.on_grid:  # The peak may lie between the members, so try the nearest in the highest cells.
            best = np.argsort(-np.where(remainder < np.inf, peak, -np.inf), kind="stable")[:_TRIED_MEMBERS]
            best = best[peak[best] + remainder[best] > bounds.lower + bounds.gap(_AIMED_GAP)]
            self._visit_members(cover, cover.places(cells[best], np.rint(cells[best].at(at[best]))))
            return np.nextafter(upper, np.inf), np.full(count, -np.inf), peak
        lower = np.where(models.surely_kept, peak - remainder, -np.inf)
        central = np.where(
            models.centre_kept, (1 - 2 * side) * models.centre_value - models.rounding, -np.inf
        )
        at[central > lower], lower = 0.0, np.fmax(lower, central)
        places = cover.places(replace(cells, pieces=cells.pieces + side), cells.at(at))
        bounds.witness(cover.family, places, np.where(remainder < np.inf, lower, -np.inf))
        return np.nextafter(upper, np.inf), lower, peak

    def _along_rims(self, cover: Cover, rims: Rims, cells: Cells, models: TaylorModels) -> Floats:
        """Bounds on the parts of these cells that the filter keeps. High points of its rims are tried."""
        bounds, upper = self.bounds, np.full(len(cells), np.inf)
        slack = 0.25 * bounds.gap(_AIMED_GAP)
        for top, value, at in rims.bounds(cells, models, self.x, self.budget, bounds.level, slack):
            upper = np.fmin(upper, top)
            best = np.argsort(-value, kind="stable")[:_TRIED_MEMBERS]
            self._visit_members(cover, cover.places(cells[best], cells[best].at(at[best])))
        return upper

    def _refuse_singularity(
        self, cover: Cover, cells: Cells, models: TaylorModels, upper: Floats, size: float
    ) -> None:
        uncancelled = len(cover.coordinates) == 2 and cover.family.singular_points
        least = size * (_NARROWEST_BESIDE_A_LIMIT if uncancelled else _NARROWEST_UNBOUNDED)
        narrow = ((cells.high - cells.low).max(axis=1) < least) | ~cover.can_split(cells)
        undefined = models.centre_kept & np.isnan(models.centre_value) & cells.in_arb
        if (stuck := (upper == np.inf) & (narrow | undefined)).any():
            cell = cells[stuck][:1]
            raise Singularity(cover.family, cover.places(cell, 0.5 * cell.low + 0.5 * cell.high))

    def cover_all(self, families: Sequence[ExactFamily], sifted: Mapping[ExactFamily, Sifted | None]) -> None:
        """Cover families that share one domain."""
        domain = families[0].domain
        if not domain.points and domain.size < _FEWEST_FOR_CELLS:
            with collector_paused():
                return self.enumerate(families)
        for family in families:
            try:
                cover = cover_of(family)
                if cover.coordinates:
                    self.subdivide(cover, sifted.get(family))
                    continue
            except Unbounded:
                if domain.points:
                    raise
            self.enumerate([family])


def _all_pieces(family: ExactFamily, members: Any, points: Floats | None = None) -> Places:
    pieces = np.tile(np.arange(family.pieces), len(members))
    points = np.zeros((len(members), 0)) if points is None else points
    return Places(members.repeat(family.pieces), pieces, points.repeat(family.pieces, axis=0))
