"""The points that formats, bounds and exact equations allow."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from minimax_cli.number_formats import FLOAT64, NumberFormat
from minimax_cli.precision.evaluator import Evaluator, Rationals


class AllowedValues:
    """The bounds are moved inwards onto the formats' numbers. `empty` says that some have none between."""

    def __init__(self, evaluator: Evaluator, formats: Sequence[NumberFormat | None]) -> None:
        variables = evaluator.problem.variables
        self.equations = evaluator.equations
        self.formats = [each or FLOAT64 for each in formats]
        self.empty = False
        self.lower: list[Fraction] = []
        self.upper: list[Fraction] = []
        for each, low, high in zip(
            self.formats, variables.lower.tolist(), variables.upper.tolist(), strict=True
        ):
            ends = each.between(low, high)
            if ends is None:
                self.empty = True
                ends = (each.nearest(Fraction(min(max(low, 0.0), high))),) * 2
            self.lower.append(ends[0])
            self.upper.append(ends[1])
        self.pinned = np.array([low == high for low, high in zip(self.lower, self.upper, strict=True)])
        # Rounding a continuous variable would break an exact equation, so there it is chosen as a double.
        self.continuous = ~self.pinned & [
            each is None and not any(equation.coefficients[i] for equation in self.equations)
            for i, each in enumerate(formats)
        ]
        self.discrete = ~self.pinned & ~self.continuous

    @property
    def fixed_point(self) -> bool:
        """True if one lattice holds every allowed value of the discrete variables."""
        return all(self.formats[i].fixed_point for i in np.flatnonzero(self.discrete))

    def nearest_value(self, position: int, value: Fraction) -> Fraction:
        return min(max(self.formats[position].nearest(value), self.lower[position]), self.upper[position])

    def nearest(self, x: Rationals) -> list[Fraction]:
        """Plain rounding, which heeds the bounds but not the equations."""
        return [self.nearest_value(position, value) for position, value in enumerate(x)]

    def within_bounds(self, x: Rationals) -> list[Fraction]:
        return [
            min(max(value, low), high) for value, low, high in zip(x, self.lower, self.upper, strict=True)
        ]

    def steps(self, x: Rationals) -> list[Fraction]:
        return [each.step(value) for each, value in zip(self.formats, x, strict=True)]

    def residuals(self, x: Rationals) -> list[Fraction]:
        return [
            sum((a * value for a, value in zip(each.coefficients, x, strict=True)), -each.constant)
            for each in self.equations
        ]
