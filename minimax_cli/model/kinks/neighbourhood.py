"""A model's `problem.Kinks`: from some rows at a point to smooth components and constraints."""

from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np

from minimax_cli.model.families.function_set import CompiledFunctions
from minimax_cli.model.kinks.instances import KinkedRows
from minimax_cli.model.kinks.listed_rows import Addend, ListedFunctions, SmoothBlock, TermBlock
from minimax_cli.model.kinks.moving_peaks import focused
from minimax_cli.model.kinks.selection import StatementSelection
from minimax_cli.model.kinks.switchboard import Switchboard, Tables
from minimax_cli.problem import Floats, Integers, Label, Resolution, Role, Rows, Tie

# Among many short rows, a kink is hidden only this close to mattering. A hidden variable in a row that is
# not active is free, which slows the solve.
_CLOSE = 0.02
_MANY_ROWS = 4  # times the n + 1 that are active at a vertex
_HIDDEN_LABEL = Label(0, None, None, {}, 0)


class ModelKinks:
    def __init__(self, components: CompiledFunctions, constraints: CompiledFunctions) -> None:
        self._functions = components, constraints
        self._boards = [
            [Switchboard(each) for each in own.families if not each.smooth] for own in self._functions
        ]
        self.per_row = max(board.cells_per_row for own in self._boards for board in own)

    @np.errstate(all="ignore")
    def focused(self, role: Role, x: Floats, rows: Rows, peaks: Rows) -> Rows:
        for board in self._boards[role == "constraints"]:
            if board.family.intervals and len(own := peaks[board.family.owns(peaks)]):
                rows = focused(board, x, rows, own)
        return rows

    @np.errstate(all="ignore")
    def near(
        self, x: Floats, components: Rows, constraints: Rows, resolution: Resolution
    ) -> "ModelNeighbourhood":
        roles = zip(self._functions, self._boards, (components, constraints), strict=True)
        return ModelNeighbourhood([_RoleRows(*each, x, resolution) for each in roles], x, resolution)


class _RoleRows:
    """The components, or the constraints, of a neighbourhood. Each kinked part comes with its positions."""

    def __init__(
        self,
        functions: CompiledFunctions,
        boards: list[Switchboard],
        rows: Rows,
        x: Floats,
        resolution: Resolution,
    ) -> None:
        self._functions, self._rows = functions, rows
        self.count = len(rows)
        self.kinked: list[tuple[KinkedRows, Integers]] = []
        smooth = np.ones(len(rows), dtype=bool)
        for board in boards:
            if (own := board.family.owns(rows)).any():
                self.kinked.append((KinkedRows(board, rows[own], x, resolution.sizes), own.nonzero()[0]))
                smooth &= ~own
        self.values = functions.select(rows).values(x) if len(rows) else np.empty(0)
        self._smooth: list[Addend] = []
        if smooth.any():
            flat = all(group.kernel.flat for group in functions.groups)
            block = SmoothBlock(functions.select(rows[smooth]), flat, functions.sparsity, len(x))
            self._smooth.append(Addend(block, smooth.nonzero()[0]))

    def slack(self, level: float) -> Floats:
        """How far each row is below a level, as a share of how far they usually are."""
        slack = np.nan_to_num(np.maximum(level - self.values, 0.0))
        return slack / (slack.mean() or 1.0) if self.count else slack

    def listed(
        self,
        addends: list[Addend],
        smooth: bool,
        margins: Floats | None = None,
        slots: Integers | None = None,
    ) -> ListedFunctions:
        """The rows, followed by one for each of the margins and slots."""
        constants = np.concatenate([np.zeros(self.count), [] if margins is None else margins])
        every_slot = np.concatenate([np.zeros(self.count), [] if slots is None else slots]).astype(np.int64)
        evaluations = self._functions.evaluations
        return ListedFunctions(
            self._smooth + addends, constants, every_slot, self._labels, evaluations, smooth
        )

    def _labels(self, numbers: Integers) -> list[Label]:
        own = iter(self._functions.describe(self._rows[numbers[numbers < self.count]]))
        return [next(own) if number < self.count else _HIDDEN_LABEL for number in numbers.tolist()]


class ModelNeighbourhood:
    def __init__(self, roles: list[_RoleRows], x: Floats, resolution: Resolution) -> None:
        self.roles, self.x, self.resolution = roles, x, resolution

    @cached_property
    def _as_found(self) -> "ModelSelection":
        return ModelSelection(self, {})

    @property
    def crowded(self) -> bool:
        return self._as_found.crowded

    def select(self, branches: Mapping[Hashable, int]) -> "ModelSelection":
        return ModelSelection(self, branches) if branches else self._as_found

    @np.errstate(all="ignore")
    def rounded(self, share: float) -> tuple[ListedFunctions, ListedFunctions]:
        def addend(rows: KinkedRows, places: Integers) -> Addend:
            tables = Tables(None, None, None, share * np.array([each.usual_gap for each in rows.instances]))
            inputs = [*tables, *rows.arguments(np.arange(rows.count), rows.points)]
            return Addend(TermBlock(rows.board.rounded_rows, inputs, rows.count, len(self.x)), places)

        components, constraints = (
            role.listed([addend(*each) for each in role.kinked], smooth=not role.kinked)
            for role in self.roles
        )
        return components, constraints


class ModelSelection:
    """Each statement comes with the positions of its rows among the components and constraints together."""

    @np.errstate(all="ignore")
    def __init__(self, near: ModelNeighbourhood, branches: Mapping[Hashable, int]) -> None:
        components, constraints = near.roles
        self._statements: list[tuple[StatementSelection, Integers]] = []
        for role, level, first in (
            (components, components.values.max(), 0),
            (constraints, 0.0, components.count),
        ):
            slack = role.slack(level)
            for rows, places in role.kinked:
                statement = StatementSelection(rows, slack[places], branches, near.resolution)
                self._statements.append((statement, first + places))
        self._hide_nearest(len(near.x), near.resolution.most_hidden)
        self._first_bounding = components.count + constraints.count
        self._list_rows(components, constraints, np.concatenate([near.x, self.hidden]))

    def _hide_nearest(self, n: int, most: int) -> None:
        sites = [(statement, *each) for statement, _ in self._statements for each in statement.candidates()]
        distances = np.concatenate([np.empty(0), *(each for _, _, each in sites)])
        possible = int(np.isfinite(distances).sum())
        self.crowded = possible > most
        many = self.crowded or all(each.rows.count > _MANY_ROWS * (n + 1) for each, _, _ in sites)
        if many and all(statement.rows.board.cells_per_row <= most for statement, _, _ in sites):
            possible = int((distances < _CLOSE).sum())
        is_hidden = np.zeros(len(distances), dtype=bool)
        is_hidden[distances.argsort(kind="stable")[: min(most, possible)]] = True
        self.hidden = self.hidden_sizes = np.empty(0)
        for statement, each, _ in sites:
            instances, is_hidden = is_hidden[: each.count].nonzero()[0], is_hidden[each.count :]
            statement.hide(each, instances, n + len(self.hidden))
            self.hidden = np.concatenate([self.hidden, each.top[instances]])
            self.hidden_sizes = np.concatenate([self.hidden_sizes, each.sizes[instances]])

    def _list_rows(self, components: _RoleRows, constraints: _RoleRows, x: Floats) -> None:
        of_components: list[Addend] = []
        of_constraints: list[Addend] = []
        margins, slots = np.empty(0), np.empty(0, dtype=np.int64)
        for statement, places in self._statements:
            if places[0] < components.count:
                of_components += statement.addends(places, x)
            else:
                of_constraints += statement.addends(places - components.count, x)
            for bounding in statement.boundings:
                blocks = statement.option_blocks(bounding.of, bounding.options, bounding.instances, len(x))
                of_constraints += [Addend(block, constraints.count + len(slots) + at) for block, at in blocks]
                margins = np.concatenate([margins, bounding.margins])
                slots = np.concatenate([slots, bounding.slots])
        smooth = all(statement.smooth for statement, _ in self._statements)
        self.components = components.listed(of_components, smooth)
        self.constraints = constraints.listed(of_constraints, smooth, margins, slots)
        self.borders = constraints.count + (slots == 0).nonzero()[0]

    @np.errstate(all="ignore")
    def ties(self, weights: Floats) -> list[Tie]:
        found: dict[Hashable, Tie] = {}
        weighted, first = weights > 0, self._first_bounding
        for statement, places in self._statements:
            binding = []
            for bounding in statement.boundings:
                binding.append(weighted[first : first + len(bounding.options)])
                first += len(bounding.options)
            found.update((tie.key, tie) for tie in statement.ties(weighted[places], binding))
        return list(found.values())
