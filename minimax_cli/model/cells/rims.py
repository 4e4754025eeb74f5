"""Bounds on the cells of a plane that the rim of a filter crosses.

The formula may go on rising beyond the rim, so the bound of a whole cell nears the truth only as fast as the
cell shrinks. But where a margin g is not negative, f is at most f + λg for any λ >= 0. With the λ that
cancels the slope across the rim, the excess falls as the square of the cell's size.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from minimax_cli.model.cells.budget import Budget
from minimax_cli.model.cells.cover import Cells, Cover
from minimax_cli.model.cells.polynomial_range import PolynomialRange
from minimax_cli.model.cells.taylor_models import Expansion, TaylorModels
from minimax_cli.model.exact.enclosure import EPSILON
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Term, dependents
from minimax_cli.problem import Floats

_STEPS_TO_THE_RIM = 3  # Each gains a factor of about the cell's size over the rim's radius of curvature.


class Rims:
    """The rims of one family, with Taylor models of the given order."""

    def __init__(self, cover: Cover, order: int) -> None:
        self._signs = [1.0, -1.0] if cover.signed else [1.0]
        moving = {*cover.coordinates, *dependents([cover.condition], cover.coordinates)}
        margins = _margins(cover.condition, moving) if len(cover.family.domain.points) == 2 else ()
        self._expansions = [Expansion(cover, None, order, term=margin) for margin in margins]
        self.exist = bool(self._expansions)

    def bounds(
        self, cells: Cells, models: TaylorModels, x: Sequence[Any], budget: Budget, level: float, slack: float
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each rim and cell: a bound on the part that is kept, a high value on the rim, and its t.

        `models` are the formula's on these cells. A bound is sharpened until it is within `slack`, or
        under the `level`.
        """
        for expansion in self._expansions:
            margins, polynomials = expansion.models(cells, x, budget), expansion.polynomials
            found = [self._bound(polynomials, sign, models, margins, level, slack) for sign in self._signs]
            upper, value, at = map(np.array, zip(*found, strict=True))
            higher, each = value.argmax(axis=0), np.arange(len(cells))
            yield upper.max(axis=0), value[higher, each], _onto_rim(polynomials, margins, at[higher, each])

    @staticmethod
    def _bound(
        polynomials: PolynomialRange,
        sign: float,
        models: TaylorModels,
        margins: TaylorModels,
        level: float,
        slack: float,
    ) -> tuple[Floats, Floats, Floats]:
        own, normal = sign * models.coefficients, polynomials.slopes(margins.coefficients)
        multiplier = -(polynomials.slopes(own) * normal).sum(axis=1) / np.square(normal).sum(axis=1)
        multiplier = np.where((multiplier > 0) & (multiplier < np.inf), multiplier, 0.0)
        added = multiplier[:, None] * margins.coefficients
        remainder = models.remainder + np.where(multiplier > 0, multiplier * margins.remainder, 0.0)
        remainder += polynomials.rounding(own) + polynomials.rounding(added)
        top, value, at = polynomials.maximise(own + added, level - remainder, np.maximum(slack, remainder))
        return np.nextafter(top + remainder * (1 + 4 * EPSILON), np.inf), value, at


def _onto_rim(polynomials: PolynomialRange, margins: TaylorModels, at: Floats) -> Floats:
    """Chord steps to just inside the rim."""
    normal = polynomials.slopes(margins.coefficients)
    for _ in range(_STEPS_TO_THE_RIM):
        shortfall = 2 * margins.remainder - polynomials.values(margins.coefficients, at)
        at = np.clip(at + np.nan_to_num(normal * (shortfall / np.square(normal).sum(axis=1))[:, None]), -1, 1)
    return at


def _margins(condition: Term, moving: set[Term]) -> Iterator[Term]:
    """Terms that are not negative wherever the condition holds."""
    if condition.operation == "and":
        for each in condition.arguments:
            yield from _margins(each, moving)
    elif condition in moving and condition.operation in ("<", "<=", ">", ">="):
        sides = condition.arguments if ">" in condition.operation else condition.arguments[::-1]
        # A threshold is the double that the fast evaluation uses.
        if all(side in moving or (side.value is not None and not side.axes) for side in sides):
            yield algebra.subtract(
                *(side if side in moving else side.graph.number(side.value) for side in sides)
            )
