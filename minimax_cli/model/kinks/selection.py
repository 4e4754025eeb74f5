"""Fills in one statement's tables, with hidden variables for some kinks and a branch for each tie."""

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimax_cli.model.kinks.instances import SIGNLESS, Instances, KinkedRows
from minimax_cli.model.kinks.listed_rows import Addend, CompiledTerm, TermBlock
from minimax_cli.problem import Floats, Integers, Resolution, Tie

Mask = NDArray[np.bool_]

# Slopes along an interval are central differences over this share of its length.
_DIFFERENCE = 1e-6
# A convex kink without a hidden variable takes the mean of its options if they meet within this distance.
_LEVEL = 1e-11
# Of a very long max, only this many options for each hidden variable allowed become constraints.
_OPTIONS_PER_HIDDEN = 10


class Bounding(NamedTuple):
    """Constraints on some options of one site: each is at most a hidden variable, or else below zero."""

    of: Instances
    options: Integers
    instances: Integers
    slots: Integers
    margins: Floats


class StatementSelection:
    """It is made in steps, as the statements share the hidden variables that are allowed."""

    def __init__(
        self, rows: KinkedRows, slack: Floats, branches: Mapping[Hashable, int], resolution: Resolution
    ) -> None:
        self.rows, self._resolution = rows, resolution
        self.tables = rows.empty_tables()
        self.boundings: list[Bounding] = []
        self._chosen = {each: each.chosen.copy() for each in rows.instances}
        self._tied = {each: each.meeting(resolution.tie).any(axis=0) for each in rows.instances}
        self._crossings = list(rows.crossings())
        for each in rows.instances:
            if each.site.kind != "convex":
                for instance in self._tied[each].nonzero()[0].tolist() if branches else ():
                    self._chosen[each][instance] = branches.get(each.key(instance), each.chosen[instance])
                self._fix(each, self._tied[each])
        for _, _, each, crossed, _ in self._crossings:
            self._fix(each, crossed)
        self._distances = rows.distances(slack, self.tables, self._onward)
        for _, _, each, crossed, _ in self._crossings:
            self._tied[each] &= ~crossed
        for each, distances in self._distances.items():
            unused = self._tied[each] & np.isinf(distances)
            self.tables.weights[each.cells[:, unused]] = self.tables.fixed[each.cells[0, unused]] = 0
            self._tied[each] &= ~unused
            if each.site.kind == "switch":
                self._keep_on_side(each)

    def _is_selected(self, each: Instances) -> Mask:
        return np.arange(len(each.values))[:, None] == self._chosen[each]

    def _fix(self, each: Instances, which: Mask) -> None:
        self.tables.weights[each.cells[:, which]] = self._is_selected(each)[:, which]
        self.tables.fixed[each.cells[0, which]] = 1

    def _onward(self, each: Instances, distances: Floats) -> Floats:
        if each.site.kind == "convex":
            return distances + np.nan_to_num(each.gaps / each.usual_gap, nan=np.inf, posinf=np.inf)
        if each.site.kind == "switch":
            return np.where(self._tied[each] & ~self._is_selected(each), distances, np.inf)
        return np.where(self._is_selected(each), distances, np.inf)

    def _keep_on_side(self, each: Instances) -> None:
        instances, resolution = self._tied[each].nonzero()[0], self._resolution
        losers = 1 - self._chosen[each][instances]
        is_open = (losers == 1) == (each.site.term.operation in ("<", ">"))
        margins = np.where(is_open, resolution.open_margin, resolution.closed_margin) * each.sizes[instances]
        self.boundings.append(Bounding(each, losers, instances, np.zeros_like(instances), margins))

    # Hidden variables.

    def candidates(self) -> list[tuple[Instances, Floats]]:
        """For each convex site, how far each instance is from mattering. Infinite if it cannot be hidden."""
        found = []
        for each, far in self._distances.items():
            if each.site.kind == "convex":
                possible = (far < SIGNLESS) & np.isfinite(each.top)
                # In an equality, the other row would force the epigraph's constraints to be degenerate.
                possible &= self._tied[each] | (not self.rows.board.family.equality)
                found.append((each, np.where(possible, far + each.nearness, np.inf)))
        return found

    def hide(self, each: Instances, instances: Integers, first_slot: int) -> None:
        slots = first_slot + np.arange(len(instances))
        self.tables.slots[each.cells[0, instances]] = slots
        most = _OPTIONS_PER_HIDDEN * self._resolution.most_hidden
        highest = np.sort(np.argsort(each.gaps[:, instances], axis=0, kind="stable")[:most], axis=0)
        options, columns = highest.ravel(), np.tile(np.arange(len(instances)), len(highest))
        kept = each.values[options, instances[columns]] > -np.inf
        options, columns = options[kept], columns[kept]
        self.boundings.append(
            Bounding(each, options, instances[columns], slots[columns], np.zeros(len(options)))
        )
        # Any mean of level options is a subgradient, and theirs is the least likely to mislead.
        level = each.meeting(_LEVEL) | each.is_chosen
        shared = (level.sum(axis=0) > 1) & (self._distances[each] < SIGNLESS)
        shared[instances] = False
        self.tables.weights[each.cells[:, shared]] = level[:, shared] / level[:, shared].sum(axis=0)
        self.tables.fixed[each.cells[0, shared]] = 1

    @property
    def smooth(self) -> bool:
        """Whether every kink has been replaced."""
        settled = (self.tables.fixed > 0) | (self.tables.slots > 0)
        return all(settled[each.cells[0]].all() for each in self.rows.instances)

    # Compiled rows.

    def _block(
        self,
        formula: CompiledTerm,
        rows: Integers,
        positions: list[Integers],
        n: int,
        points: Floats | None = None,
    ) -> TermBlock:
        """Given `points`, the block has no hidden variables, as those would not move with a point."""
        tables = self.tables if points is None else self.tables._replace(slots=0 * self.tables.slots)
        arguments = self.rows.arguments(rows, self.rows.points if points is None else points)
        return TermBlock(formula, [*tables, *arguments, *positions], len(rows), n)

    def option_blocks(
        self, each: Instances, options: Integers, instances: Integers, n: int, points: Floats | None = None
    ) -> Iterator[tuple[TermBlock, Integers]]:
        """Blocks for some options of some instances, with the positions in these lists that each covers."""
        for number in range(len(each.site.options)):
            at = np.arange(len(options)) if each.site.term.over else (options == number).nonzero()[0]
            if len(at):
                formula = self.rows.board.option(each.site, number)
                positions = each.positions(instances[at], options[at])
                yield self._block(formula, each.rows(instances[at]), positions, n, points), at

    def addends(self, places: Integers, x: Floats) -> list[Addend]:
        """The statement's rows, which go to `places`. Here x includes the hidden variables."""
        every = np.arange(self.rows.count)
        addends = [Addend(self._block(self.rows.board.rows, every, [], len(x)), places)]
        followed = np.zeros(self.rows.count, dtype=bool)
        for axis, lengths, each, crossed, beyond in self._crossings:
            instances = (crossed & np.isfinite(self._distances[each])).nonzero()[0]
            rows, first = np.unique(each.rows(instances), return_index=True)
            instances, rows = instances[first][~followed[rows]], rows[~followed[rows]]
            if len(rows):
                followed[rows] = True
                step = np.zeros_like(self.rows.points)
                step[:, axis] = _DIFFERENCE * lengths
                addends += self._following(each, instances, beyond[instances], step, places[rows], x)
        return addends

    # Peaks at kinks of an interval.

    def _following(
        self,
        each: Instances,
        instances: Integers,
        beyond: Integers,
        step: Floats,
        places: Integers,
        x: Floats,
    ) -> list[Addend]:
        """What a row f gains if its point y moves with the kink z = 0. To first order that is -z f_y/z_y.

        A row at a fixed point would fall whichever way the kink moved, while the peak does not.
        """
        rows, n = each.rows(instances), len(x)
        sides = ((each.chosen[instances], 1.0), (beyond, -1.0))
        rise, lead = np.zeros((2, len(rows)))
        for direction in (-1, 1):
            points = self.rows.points + direction * step
            rise += direction * self._block(self.rows.board.rows, rows, [], n, points).values(x)
            for options, sign in sides:
                for block, at in self.option_blocks(each, options, instances, n, points):
                    lead[at] += direction * sign * block.values(x)
        factors = np.nan_to_num(-rise / lead, posinf=0.0, neginf=0.0)
        return [
            Addend(block, places[at], sign * factors[at])
            for options, sign in sides
            for block, at in self.option_blocks(each, options, instances, n, self.rows.points)
        ]

    # The ties that a certificate depends on.

    def ties(self, weighted: Mask, bounding_weighted: list[Mask]) -> Iterator[Tie]:
        """The arguments say which rows, and which constraints of each bounding, have a multiplier."""
        binding = {each: np.zeros(each.values.shape, dtype=bool) for each in self.rows.instances}
        for bounding, which in zip(self.boundings, bounding_weighted, strict=True):
            binding[bounding.of][bounding.options[which], bounding.instances[which]] = True

        def onward(each: Instances, distances: Floats) -> Floats:
            cells = each.cells
            passes = np.where(self.tables.fixed[cells[0]], self.tables.weights[cells] > 0, each.is_chosen)
            passes &= (self.tables.slots[cells[0]] == 0) & (each.site.kind != "switch")
            return np.where(binding[each], 0.0, np.where(passes, distances, np.inf))

        of_rows = np.where(weighted, 0.0, np.inf)
        for each, distances in self.rows.distances(of_rows, self.tables, onward).items():
            if each.site.kind != "convex":
                others = (each.meeting(self._resolution.tie) | each.is_chosen) & ~self._is_selected(each)
                matters = self._tied[each] & (np.isfinite(distances) | binding[each].any(axis=0))
                for instance in matters.nonzero()[0].tolist():
                    branches = tuple(others[:, instance].nonzero()[0].tolist())
                    yield Tie(each.key(instance), int(self._chosen[each][instance]), branches)
