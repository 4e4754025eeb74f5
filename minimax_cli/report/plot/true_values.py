"""A family's values in Arb, for a picture in which doubles would show only their rounding."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import SECOND, Price
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.model.exact.exact_family import Places
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.precision.exact_rows import ExactRows
from minimax_cli.problem import Floats, Integers
from minimax_cli.spec.errors import SpecError

BITS = 512
MOST_VALUES = 20_000  # of a family that is drawn in Arb
MOST_WORK = 20 * SECOND  # for so many
VISIBLE = 1e-3  # an error of this share of the values' range is about a pixel


class TrueValues:
    """`signed` asks for the first piece, and otherwise the highest is taken."""

    def __init__(
        self, model: Model, role: str, family: IndexedFamily, x: Sequence[Any], signed: bool
    ) -> None:
        self._model, self._role, self._compiled = model, role, family
        self._x = [Fraction(each) for each in x]
        self._pieces = 1 if signed else family.pieces

    def differ_from(self, rounded: Floats, members: Integers, points: Floats | None) -> bool:
        """Whether doubles are visibly wrong at these members, and Arb can be afforded in their place."""
        try:
            with self._model.exact.lock, np.errstate(all="ignore"):
                self._rows = ExactRows(self._model, self._role, BITS)
                self._family = self._rows.families[self._compiled.statement.number - 1]
                price = Price(self._family.program.steps, True)
            drawn = MOST_VALUES if self._compiled.intervals else min(self._compiled.count, MOST_VALUES)
            if self._family.size != self._compiled.size or price.of(drawn * self._pieces) > MOST_WORK:
                return False
            true = self.at(members, points)
        except (Unbounded, SpecError, RecursionError):
            return False
        known = np.isfinite(true)
        return bool(
            (np.abs(true[known] - rounded[known]) > VISIBLE * np.abs(true[known]).max(initial=0)).any()
        )

    def at(self, members: Integers, points: Floats | None) -> Floats:
        """Members that fail the filter have -inf, as they do in doubles."""
        values, kept = np.full(len(members), -np.inf), self._compiled.kept(members, points)
        points = np.zeros((len(members), 0)) if points is None else points
        with self._model.exact.lock:
            for piece in range(self._pieces if len(kept) else 0):
                places = Places(members[kept], np.full(len(kept), piece), points[kept])
                values[kept] = np.maximum(values[kept], self._rows.of_family(self._family, self._x, places))
        return values
