"""The highest members of a long grid, without evaluating the cells that an enclosure clears.

A cell is cleared if the formula is smooth all over it, and so defined, and if no value in it can exceed
the highest one known by more than rounding. The members that remain are evaluated as in any scan.
The cells of the last scan are kept with their bounds, so that the proof need not find them again.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.model.cells.budget import CELL_OVERHEAD, Budget, OutOfBudget
from minimax_cli.model.cells.cover import Cells, Cover, Sifted, cover_of
from minimax_cli.model.cells.taylor_models import Expansion, TaylorModels, expansion_in_doubles
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.model.exact.exact_model import ExactModel
from minimax_cli.problem import Floats, Integers
from minimax_cli.search.family import Family
from minimax_cli.spec.errors import SpecError

# The work of the exhaustive pass on one member, as a share of the work of enclosing one row.
_EXHAUSTIVE_SHARE = 0.15
# The enclosures may take this share of the exhaustive pass's work, so that giving up costs little.
_RISKED_SHARE = 0.25
_LEAF = 512  # A cell with no more members than this costs less to evaluate than to split.
_MOST_PARTS = {1: 64, 2: 8}
_FREE_CELLS = 512  # A round costs little more on this many cells than on one.
_MOST_CELLS = 1 << 20
_MOST_KEPT_CELLS = 1 << 16  # for the proof


def unpruned_members(exact: ExactModel, role: str, family: Family, x: Floats) -> tuple[Integers, int] | None:
    """Some high members, among them the highest, and how many were evaluated to find them.

    None if the family is no grid, or if the enclosures would not save time.
    """
    try:
        with exact.lock, np.errstate(all="ignore"):
            own = next((each for each in exact.families(role) if each.offset == family.offset), None)
            if own is None or (own.domain.numbering.shape, own.pieces) != (family.shape, family.pieces):
                return None
            if not (cover := cover_of(own)).coordinates:
                return None
            pruning = _Pruning(cover, family, x)
            found = pruning.run()
            exact.sifted[own] = pruning.sifted()
            return found
    except (OutOfBudget, Unbounded, SpecError, RecursionError):
        return None


class _Pruning:
    def __init__(self, cover: Cover, family: Family, x: Floats) -> None:
        self._cover, self._family, self._x = cover, family, x
        self._member_work = _EXHAUSTIVE_SHARE * cover.row_price.each
        self._budget = Budget(
            _RISKED_SHARE * self._member_work * cover.family.domain.size, check_time=checkpoint
        )
        self._highest, self._evaluations = -np.inf, 0
        self._found: list[Integers] = []
        self._highest_member = np.empty(0, dtype=np.int64)
        self._finished: list[Cells] | None = []  # None once they are too many to keep

    def run(self) -> tuple[Integers, int]:
        cover, expansion = self._cover, expansion_in_doubles(self._cover)
        if not self._budget.affords(expansion.price.of(2 * cover.bases * cover.pieces)):
            raise OutOfBudget
        cells = cover.first_cells()
        while not np.isnan(self._highest):
            if len(cells) > _MOST_CELLS:
                raise OutOfBudget
            self._budget.spend(CELL_OVERHEAD * len(cells))
            cells, cleared, parts = self._bounded(expansion, cells)
            leaves = ~cleared & (cover.sizes(cells) <= _LEAF)
            self._budget.spend(self._member_work * cover.sizes(cells[leaves]).sum())
            for first in range(0, int(leaves.sum()), step := max(self._family.block // _LEAF, 1)):
                self._evaluate(cover.members(cells[leaves][first : first + step]).members, keep_all=False)
            if (finished := cleared | leaves).any():
                self._keep(cells[finished])
            if finished.all():
                break
            free = (_FREE_CELLS / np.count_nonzero(~finished)) ** (1 / len(cover.coordinates))
            least = min(int(free), _MOST_PARTS[len(cover.coordinates)])
            cells = cover.split(cells[~finished], np.maximum(parts[~finished], least))
        return np.unique(np.concatenate(self._found)), self._evaluations

    def sifted(self) -> Sifted | None:
        if not (self._finished and np.isfinite(self._highest)):
            return None
        return Sifted(self._x.tolist(), Cells.join(*self._finished), self._highest_member)

    def _keep(self, cells: Cells) -> None:
        if self._finished is not None:
            self._finished.append(cells)
            if sum(map(len, self._finished)) > _MOST_KEPT_CELLS:
                self._finished = None

    def _bounded(self, expansion: Expansion, cells: Cells) -> tuple[Cells, Any, Any]:
        """The cells with their bounds, which of them are cleared, and into how many parts to split each."""
        cover, models = self._cover, expansion.models(cells, self._x.tolist(), self._budget)
        remainder = models.remainder
        top, peak, at, _ = expansion.maximise(models, self._highest - remainder, 0.25 * remainder)
        hopeful = ~(top + remainder <= self._highest)
        self._evaluate(
            cover.places(cells[hopeful], np.rint(cells[hopeful].at(at[hopeful]))).members, keep_all=True
        )
        cleared = ~models.possibly_kept | (
            models.smooth & (top + remainder <= self._highest + 4 * models.rounding)
        )
        upper = np.fmin(np.nextafter(top + remainder, np.inf), cells.upper)
        bounded = replace(cells, upper=np.where(models.possibly_kept, upper, -np.inf))
        return bounded, cleared, self._parts(models, peak)

    def _parts(self, models: TaylorModels, peak: Floats) -> Any:
        """Enough to bring the truncation down to what would clear the cell. A peak's cell never is."""
        wanted = np.maximum(models.rounding, 0.5 * (self._highest - peak))
        most = _MOST_PARTS[len(self._cover.coordinates)]
        parts = models.parts_for(wanted, most)
        return np.where(models.smooth & (models.truncation > wanted), np.maximum(parts, min(8, most)), most)

    def _evaluate(self, members: Integers, keep_all: bool) -> None:
        if len(members):
            values = self._family.worst(self._x, members)
            self._evaluations += len(members)
            top = values.argmax()
            if values[top] > self._highest:
                self._highest_member = members[[top]]
            self._highest = np.maximum(self._highest, values[top])
            self._found.append(members if keep_all else members[[top]])
