"""The kinks of one statement's rows at one point: how near each is, and which rows it bears on."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from minimax_cli.model.graph.terms import MEMBER, Term, evaluate
from minimax_cli.model.kinks.switchboard import ABOVE, OneSided, Site, Switchboard, Tables, Use, sum_axes
from minimax_cli.problem import Floats, Integers, Rows

# A row on an interval follows a kink that lies within this share of the interval's length.
FOLLOWING = 1e-7
# A kink's slope is measured over this share of the variables' sizes, in this many directions.
_NUDGE = 1e-7
_DIRECTIONS = 3
_KEY_DIGITS = 6  # to which those slopes can be trusted
# Branches that differ by less than this share of their values may differ by rounding alone.
_ROUNDING = 1e-15
# Behind a factor of zero, a kink could have either sign. It is given this distance, and no hidden variable.
SIGNLESS = 1e100


class Instances:
    """The instances of one site. An array has a column for each, and may have a row for each option."""

    def __init__(self, owner: "KinkedRows", site: Site) -> None:
        self.site, self._owner = site, owner
        self.shape = owner.shape_of(site.term)
        self.cells = self._by_option(site.cells, owner.given)
        self.values = self.options_at(owner.given)
        self.count = self.values.shape[1]
        self.chosen = self.chosen_at(owner.given)
        self.top = self.values[self.chosen, np.arange(self.count)]
        self.gaps = np.abs(self.top - self.values)
        self._nudged = np.array([self.options_at(given) for given in owner.nudged])
        changes = np.nan_to_num(self._nudged - self.values, posinf=0.0, neginf=0.0) / _NUDGE
        self._leads = leads = changes - changes[:, self.chosen, np.arange(self.count)][:, None]
        self.slopes = np.abs(leads).max(axis=0)  # of the gaps
        self.sizes = np.abs(changes).max(axis=(0, 1))
        self.is_chosen = np.arange(len(self.values))[:, None] == self.chosen
        nearest = np.where(self.is_chosen | np.isnan(self.gaps), np.inf, self.gaps).min(axis=0)
        finite = (
            nearest[np.isfinite(nearest)] if site.term.over is None else self.gaps[np.isfinite(self.gaps)]
        )
        self.usual_gap = (float(finite.mean()) if len(finite) else 0.0) or float(self.slopes.mean()) or 1.0
        self.nearness = nearest / self.usual_gap

    def _by_option(self, terms: list[Term], given: dict[Term, Any]) -> Any:
        arrays = [evaluate(term, given) for term in terms]
        if axis := self.site.term.over:
            full = self._owner.shape_of(self.site.cells[0])
            return np.moveaxis(np.broadcast_to(arrays[0], full), -1 - axis.level, 0).reshape(axis.length, -1)
        return np.array([np.broadcast_to(each, self.shape).ravel() for each in arrays])

    def options_at(self, given: dict[Term, Any]) -> Floats:
        return self._by_option([each.term for each in self.site.options], given)

    def chosen_at(self, given: dict[Term, Any]) -> Integers:
        if self.site.kind == "switch":
            return np.broadcast_to(~evaluate(self.site.term, given), self.shape).ravel().astype(np.int64)
        return self.options_at(given).argmax(axis=0)

    def meeting(self, distance: float) -> Any:
        """Which other options meet the chosen one within this share of the variables' sizes."""
        return ~self.is_chosen & (self.gaps <= distance * self.slopes + _ROUNDING * np.abs(self.top))

    def key(self, instance: int) -> Hashable:
        """Kinks that change branch together, in any row or statement, have one key and so take one branch.

        Conditions must agree in every bit, as the value could jump in the thinnest gap between two.
        """
        site = self.site
        if site.kind == "switch":
            return (
                site.term.operation,
                self.values[:, instance].tobytes(),
                self._nudged[..., instance].tobytes(),
            )
        slope = self.slopes[:, instance].max() or 1.0
        direction = np.round(self._leads[..., instance] / slope, _KEY_DIGITS) + 0.0
        distance = np.round(self.gaps[:, instance] / slope, 2 * _KEY_DIGITS)
        return int(self.chosen[instance]), direction.tobytes(), distance.tobytes()

    def rows(self, instances: Integers) -> Integers:
        """The row of each instance. One that all rows share counts as the first row's."""
        return instances % self.shape[-1]

    def positions(self, instances: Integers, options: Integers) -> list[Integers]:
        """Of some options of some instances, along each of the `sum_axes` of their cells."""
        places, over = np.unravel_index(instances, self.shape), self.site.term.over
        return [options if axis == over else places[-1 - axis.level] for axis in sum_axes(self.site.cells[0])]

    def spread_over_options(self, distances: Floats) -> list[Floats]:
        """An array by option and instance, as one for each of the site's option terms."""
        if axis := self.site.term.over:
            shape = [length for at, length in enumerate(self.shape) if at != len(self.shape) - 1 - axis.level]
            return [np.moveaxis(distances.reshape(axis.length, *shape), 0, -1 - axis.level)]
        return [each.reshape(self.shape) for each in distances]


class KinkedRows:
    """Some rows of one statement, at x."""

    def __init__(self, board: Switchboard, rows: Rows, x: Floats, sizes: Floats) -> None:
        self.board, self.x, family = board, x, board.family
        self.members, self.pieces = np.divmod(rows.numbers - family.offset, family.pieces)
        self.points = rows.points[:, : family.intervals]
        self.count = len(rows)
        self.given = self.given_at(x, self.points)
        moves = np.random.default_rng(0).uniform(-1, 1, (_DIRECTIONS, len(x)))
        self.nudged = [self.given_at(x + _NUDGE * sizes * move, self.points) for move in moves]
        self.instances = [Instances(self, site) for site in board.sites.values()]
        self.nudged.clear()

    def shape_of(self, term: Term) -> tuple[int, ...]:
        lengths = dict(term.axes) | {0: self.count if MEMBER in term.axes else 1}
        return tuple(lengths.get(level, 1) for level in reversed(range(self.board.rank)))

    def arguments(self, rows: Integers, points: Floats) -> list[Any]:
        """The values of the board's inputs that follow the tables. `points` has those of all rows."""
        return [
            rows,
            self.pieces[rows],
            *self.board.family.domain.arguments(self.members[rows], points[rows]),
        ]

    def given_at(self, x: Floats, points: Floats) -> dict[Term, Any]:
        inputs = self.board.inputs[len(Tables._fields) :]
        given = dict(zip(inputs, self.arguments(np.arange(self.count), points), strict=True))
        return given | {self.board.graph.x: x}

    def empty_tables(self) -> Tables:
        size = self.board.cells_per_row * self.count
        return Tables(np.zeros(size), np.zeros(size), np.zeros(size, dtype=np.int64), None)

    def crossings(self) -> Iterator[tuple[int, Floats, Instances, Any, Integers]]:
        """The kinks just beside the rows' points: the interval, its lengths, and the branches beyond."""
        family = self.board.family
        for axis in range(family.intervals):
            low, high = family.ends(axis, self.members, self.points)
            reach, at = FOLLOWING * (high - low), self.points[:, axis]
            inside = (low < at - 2 * reach) & (at + 2 * reach < high)
            for sign in (-1, 1):
                points = self.points.copy()
                points[:, axis] += sign * reach * inside
                given = self.given_at(self.x, points)
                for each in self.instances:
                    if each.site.kind != "convex" and MEMBER in each.site.term.axes:
                        beyond = each.chosen_at(given)
                        if (crossed := beyond != each.chosen).any():
                            yield axis, high - low, each, crossed, beyond

    def distances(
        self, of_rows: Floats, tables: Tables, onward: Callable[[Instances, Floats], Floats]
    ) -> dict[Instances, Floats]:
        """Hand a number down from each row to the kinks that it uses, each of which keeps the least.

        Infinity means that a kink is not used. `onward` gives those of a kink's options from its own.
        """
        board, found = self.board, {}
        by_site = {each.site: each for each in self.instances}
        given = self.given | dict(zip(board.tables, tables, strict=True))
        known: dict[OneSided, Floats] = {}

        def reach(estimate: OneSided, distances: Floats) -> None:
            if estimate in board.uses:
                shape = self.shape_of(estimate.term)
                distances = np.broadcast_to(distances, np.broadcast_shapes(distances.shape, shape))
                lacking = tuple(at for at, length in enumerate(shape) if length == 1)
                known[estimate] = np.minimum(
                    known.get(estimate, np.inf), distances.min(lacking, keepdims=True)
                )

        reach(board.root, of_rows)
        for estimate, uses in reversed(board.uses.items()):
            own, term = known.pop(estimate), estimate.term
            if estimate in board.sites:
                instances = by_site[board.sites[estimate]]
                found[instances] = own.ravel()
                handed = instances.spread_over_options(onward(instances, own.ravel()))
            elif term.operation == "choose":
                holds = evaluate(board.rewritten(OneSided(term.arguments[0], ABOVE)), given)
                gates = zip(term.arguments, (True, holds, ~holds), strict=True)
                handed = [np.where(gate, own, np.inf) for each, gate in gates if _is_used(each, uses)]
            else:
                handed = [own if use.gate is None else self._through(use.gate, own) for use in uses]
            for use, distances in zip(uses, handed, strict=True):
                reach(use.estimate, distances)
        return found

    def _through(self, gate: Term, distances: Floats) -> Floats:
        """The gate tests the sign of a slope."""
        slope = (gate.arguments[0] if gate.operation == "not" else gate).arguments[:1]
        passed = np.where(evaluate(gate, self.given), distances, np.inf)
        if not slope:
            return passed
        return np.where(evaluate(slope[0], self.given) == 0, np.maximum(distances, SIGNLESS), passed)


def _is_used(term: Term, uses: list[Use]) -> bool:
    return any(use.estimate.term is term for use in uses)
