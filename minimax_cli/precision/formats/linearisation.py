"""A linear model of sampled rows, which spares the search the cost of the evaluator."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from flint import arb_mat
from numpy.typing import NDArray

from minimax_cli.model.exact.arb_balls import ArbBalls, as_arb, as_fraction
from minimax_cli.precision.evaluator import Rationals
from minimax_cli.precision.formats.incumbent import Incumbent
from minimax_cli.precision.formats.value_lattice import ValueLattice
from minimax_cli.problem import Floats, Role, Rows, functions_of
from minimax_cli.quick_dataclass import dataclass

# The true peaks are added to the sample, so it need only show the shape between them.
_MEMBERS_A_VARIABLE = 24
_LEAST_MEMBERS = 120
_MOST_ENTRIES = 150_000  # members times variables: each entry passes through Python
_MOST_CANCELLATION = 1e4  # in a product of doubles, which then keeps twelve digits
_PARALLEL = 1e-14  # the distance between two unit columns that differ only by rounding


@dataclass(frozen=True)
class _Doubles:
    """A matrix, with the size of the terms that were summed for each column, which sets its rounding."""

    entries: Floats
    terms: Floats

    @staticmethod
    def rounded(entries: Floats) -> _Doubles:
        return _Doubles(entries, np.abs(entries).max(axis=0, initial=0))

    def times(self, factor: Floats) -> _Doubles | None:
        """None if too many digits cancel."""
        product, terms = _Doubles.rounded(self.entries @ factor), self.terms @ np.abs(factor)
        return (
            _Doubles(product.entries, terms) if (terms <= _MOST_CANCELLATION * product.terms).all() else None
        )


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
        sample = {role: functions_of(problem, role).search.sample(members) for role in incumbent.roles}
        model = Linearisation(incumbent, incumbent.optimum.x, sample)
        model.add(incumbent.optimum.peaks)
        return model

    def add(self, rows: dict[Role, Rows]) -> None:
        """Take in the rows that are new."""
        for role, old in self.rows.items():
            joined = Rows.join(old, rows[role])
            firsts = joined.first_copies()
            new = joined[firsts[firsts >= len(old)]]
            if len(new):
                self._incumbent.check_time()
                self._blocks.append(self._evaluate(role, new))
                self.rows[role] = Rows.join(old, new)
        self._latest: tuple[NDArray[np.object_], _Doubles] | None = None
        self.jacobian = np.vstack([block.jacobian for block in self._blocks])
        self.values = np.concatenate([block.values for block in self._blocks])
        self.optimal_values = np.concatenate([block.optimal_values for block in self._blocks])
        self.is_component = np.concatenate(
            [np.full(len(block.values), block.role == "components") for block in self._blocks]
        )

    def slopes(self, lattice: ValueLattice) -> Floats:
        """The change in each row along each vector. Arb's products are slow, so the latest is reused."""
        vectors, known = self._latest or (None, None)
        if known is not None and vectors is lattice.vectors:
            return known.entries
        product = None
        if known is not None and lattice.history is not None and lattice.history[0] is vectors:
            product = known.times(lattice.history[1])
        product = product or self._product(lattice.steps, lattice.vectors.T)
        self._latest = lattice.vectors, product
        return product.entries

    def at(self, x: Rationals) -> Floats:
        moves = [value - own for value, own in zip(x, self.centre, strict=True)]
        return self.values + self._product(moves, np.ones((len(x), 1), dtype=object)).entries[:, 0]

    def damped_centre(self, bits: int) -> list[Fraction]:
        """A point with nearly the centre's components but smaller terms, by Tikhonov's regularisation.

        A term counts for 2^-bits of a change of the same size in the components.
        """
        n = len(self.centre)
        with ArbBalls(4 * bits + 256):
            blocks = [block.exact for block in self._blocks if block.role == "components"]
            gram = sum((block.transpose() * block for block in blocks), arb_mat(n, n)).mid()
            target = gram * arb_mat([[as_arb(value)] for value in self.centre])
            for i in range(n):
                gram[i, i] += gram[i, i] / 4**bits if gram[i, i] > 0 else 1
            return [as_fraction(entry) for entry in gram.solve(target, algorithm="approx").entries()]

    def split_centre(self) -> list[Fraction]:
        """The centre, with each sum such as high + low shared out anew, so that it holds the most digits.

        Variables with parallel columns count only through their sum. The coarsest takes what it can hold of
        that, and passes the rest on.
        """
        allowed, x = self._incumbent.allowed, list(self.centre)
        lengths = np.linalg.norm(self.jacobian, axis=0)
        waiting = np.flatnonzero(allowed.discrete & (lengths > 0)).tolist()
        units = self.jacobian / np.where(lengths > 0, lengths, 1.0)
        cosines = units.T @ units
        while waiting:
            first = waiting[0]
            signs = np.sign(cosines[first])
            near = (i for i in waiting if abs(cosines[first, i]) > 1 - _PARALLEL)
            group = [i for i in near if np.linalg.norm(units[:, i] * signs[i] - units[:, first]) < _PARALLEL]
            waiting = [i for i in waiting[1:] if i not in group]
            if len(group) > 1:
                weights = {i: Fraction(signs[i] * lengths[i]) for i in group}
                rest = sum((weights[i] * x[i] for i in group), Fraction())
                group.sort(key=lambda i: -abs(weights[i]) * allowed.formats[i].step(rest / weights[i]))
                for i in group:
                    x[i] = allowed.nearest_value(i, rest / weights[i])
                    rest -= weights[i] * x[i]
                x[i] += rest / weights[i]
        return allowed.within_bounds(x)

    def _product(self, scales: list[Fraction], integers: NDArray[np.object_]) -> _Doubles:
        """jacobian @ diag(scales) @ integers, in Arb if doubles would cancel."""
        factor = np.array(scales, dtype=float)[:, None] * integers.astype(float)
        jacobian = _Doubles.rounded(self.jacobian)
        if product := jacobian.times(factor):
            return product
        # The terms may have to cancel down to a small part of the rows' own values.
        terms, size = (jacobian.terms @ np.abs(factor)).max(), np.abs(self.values).max()
        with ArbBalls(128 + max(math.frexp(terms)[1] - math.frexp(size)[1], 0)):
            balls = map(as_arb, scales)
            exact = arb_mat(
                [[ball * k for k in row] for ball, row in zip(balls, integers, strict=True)]
            ).mid()
            return _Doubles.rounded(np.vstack([_midpoints(block.exact * exact) for block in self._blocks]))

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
