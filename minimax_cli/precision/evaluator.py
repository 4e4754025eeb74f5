"""A problem as seen at points whose coordinates need not be doubles."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from minimax_cli.problem import Floats, Peaks, Problem, Role, Rows
from minimax_cli.quick_dataclass import dataclass

if TYPE_CHECKING:
    from flint import arb_mat

    from minimax_cli.model.lowering.vanishing import VanishingCondition

Rationals = Sequence[Fraction]


@dataclass(frozen=True)
class LinearEquation:
    """coefficients @ x = constant, with no tolerance at all."""

    coefficients: Rationals
    constant: Fraction


class Evaluator(Protocol):
    """Values are right to about seven digits of the objective, in doubles or in higher precision."""

    @property
    def problem(self) -> Problem:
        """For the bounds, the samples of rows and whether the functions are linear."""

    @property
    def equations(self) -> Sequence[LinearEquation]:
        """Unless x meets these exactly, the objective is infinite."""

    def values(self, role: Role, x: Rationals, rows: Rows) -> Floats:
        """Shape (len(rows),)."""

    def jacobian(self, role: Role, x: Rationals, rows: Rows) -> arb_mat:
        """Shape (len(rows), n). Its columns may be too nearly dependent to be rounded to doubles."""

    def peaks(self, role: Role, x: Rationals, known: Rows) -> Peaks:
        """The highest rows of all, by a search that also climbs from `known`."""

    def minimise(self, x: Rationals, free: NDArray[np.bool_]) -> Rationals | None:
        """The optimum near x over the free variables alone, or None if no feasible one is found."""


def equations_of(conditions: Sequence[VanishingCondition], n: int) -> list[LinearEquation]:
    equations = []
    for condition in conditions:
        entries = {condition.pivot: Fraction(1), **dict(condition.coefficients)}
        equations.append(LinearEquation([entries.get(i, Fraction(0)) for i in range(n)], condition.constant))
    return equations
