"""A linear model of sampled rows, which spares the search the cost of the evaluator."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, ctx, fmpq
from numpy.typing import NDArray

from minimax_cli.precision.evaluator import Rationals, Role
from minimax_cli.precision.formats.incumbent import Incumbent
from minimax_cli.precision.formats.value_lattice import ValueLattice
from minimax_cli.problem import Floats, Rows

# The true peaks are added to the sample, so it need only show the shape between them.
_MEMBERS_A_VARIABLE = 24
_LEAST_MEMBERS = 120
_MOST_ENTRIES = 150_000  # members times variables: each entry passes through Python
_MOST_CANCELLATION = 1e4  # in a product of doubles, which then keeps twelve digits


@dataclass(frozen=True)
class _Block:
    """Rows that were added together, less the undefined ones."""

    role: Role
    exact: arb_mat
    jacobian: Floats
    values: Floats
    optimal_values: Floats


class Linearisation:
    """The rows' values and slopes at `centre`. Arrays have the rows in the order of their adding."""

    def __init__(self, incumbent: Incumbent, centre: Rationals, rows: dict[Role, Rows]) -> None:
        self.centre = tuple(centre)
        self.rows = {role: each[:0] for role, each in rows.items()}
        self._incumbent = incumbent
        self._blocks: list[_Block] = []
        self.add(rows)

    @staticmethod
    def at_optimum(incumbent: Incumbent) -> Linearisation:
        n = len(incumbent.optimum.x)
        members = max(min(_MEMBERS_A_VARIABLE * n, _MOST_ENTRIES // n), _LEAST_MEMBERS, 2 * n)
        problem = incumbent.evaluator.problem
        sample = {role: getattr(problem, role).search.sample(members) for role in incumbent.roles}
        model = Linearisation(incumbent, incumbent.optimum.x, sample)
        model.add(incumbent.optimum.peaks)
        return model

    def add(self, rows: dict[Role, Rows]) -> bool:
        """Take in the rows that are new, and say whether there were any."""
        before = len(self._blocks)
        for role, old in self.rows.items():
            joined = Rows.join(old, rows[role])
            firsts = joined.first_copies()
            new = joined[firsts[firsts >= len(old)]]
            if len(new):
                self._incumbent.check_time()
                self._blocks.append(self._evaluate(role, new))
                self.rows[role] = Rows.join(old, new)
        self.jacobian = np.vstack([block.jacobian for block in self._blocks])
        self.values = np.concatenate([block.values for block in self._blocks])
        self.optimal_values = np.concatenate([block.optimal_values for block in self._blocks])
        self.is_component = np.concatenate(
            [np.full(len(block.values), block.role == "components") for block in self._blocks]
        )
        return len(self._blocks) > before

    def slopes(self, lattice: ValueLattice) -> Floats:
        """The change in each row along each vector."""
        return self._product(lattice.steps, lattice.vectors.T)

    def at(self, x: Rationals) -> Floats:
        moves = [value - own for value, own in zip(x, self.centre, strict=True)]
        return self.values + self._product(moves, np.ones((len(x), 1), dtype=object))[:, 0]

    def _product(self, scales: list[Fraction], integers: NDArray[np.object_]) -> Floats:
        """jacobian @ diag(scales) @ integers, in Arb if doubles would cancel."""
        factor = np.array(scales, dtype=float)[:, None] * integers.astype(float)
        product = self.jacobian @ factor
        terms = np.abs(self.jacobian).max(axis=0, initial=0) @ np.abs(factor)
        sizes = np.abs(product).max(axis=0, initial=0)
        if (terms <= _MOST_CANCELLATION * sizes).all():
            return product
        with ctx.workprec(192 + max(int(entry).bit_length() for entry in integers.flat)):
            balls = [arb(fmpq(scale.numerator, scale.denominator)) for scale in scales]
            exact = arb_mat([[ball * k for k in row] for ball, row in zip(balls, integers, strict=True)])
            return np.vstack([_midpoints(block.exact * exact) for block in self._blocks])

    def _evaluate(self, role: Role, rows: Rows) -> _Block:
        evaluator, optimum = self._incumbent.evaluator, self._incumbent.optimum.x
        values = evaluator.values(role, self.centre, rows)
        optimal = values if self.centre == optimum else evaluator.values(role, optimum, rows)
        exact = evaluator.jacobian(role, self.centre, rows).mid()
        jacobian = _midpoints(exact)
        defined = np.isfinite(values) & np.isfinite(optimal) & np.isfinite(jacobian).all(axis=1)
        if not defined.all():
            # One undefined entry would send Arb's product down its slow path.
            kept = [row for row, keep in zip(exact.tolist(), defined, strict=True) if keep]
            exact = arb_mat(len(kept), len(optimum), [entry for row in kept for entry in row])
        return _Block(role, exact, jacobian[defined], values[defined], optimal[defined])


def _midpoints(matrix: arb_mat) -> Floats:
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())
