"""A problem in new variables d, with x = centre + T d, which doubles can solve to many more digits.

The centre and T are held in high precision, and the rows are evaluated in Arb. So a value is right to a
double's digits however much its terms cancel. T makes the columns of the Jacobian orthogonal, so monomials
of high degree are as easy as Chebyshev polynomials. It is an ordinary `Problem`, for the ordinary solver.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb_mat

from minimax_cli.deadline import checkpoint
from minimax_cli.model.exact.arb_balls import ArbBalls, as_fraction
from minimax_cli.model.exact.exact_family import ExactFamily, Places
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.precision.evaluator import Rationals
from minimax_cli.precision.exact_rows import ExactRows
from minimax_cli.problem import Floats, Integers, Label, Role, Rows
from minimax_cli.search.effort import FULL_SCAN
from minimax_cli.search.family import Members
from minimax_cli.search.family_search import FamilySearch

# Each value costs a hundred times what it does in doubles, so a scan starts from fewer points.
_SCAN = replace(
    FULL_SCAN, line_points=1025, plane_side=65, points=1 << 14, most_points=1 << 15, most_plane_peaks=200
)
_PRODUCT_TERMS = 50_000_000  # Arb takes well under a second for so many.


def as_doubles(matrix: arb_mat) -> Floats:
    doubles, columns = np.empty((matrix.nrows(), matrix.ncols())), range(matrix.ncols())
    for row in range(len(doubles)):
        checkpoint()
        doubles[row] = [float(matrix[row, column]) for column in columns]
    return doubles


def product_as_doubles(left: arb_mat, right: arb_mat) -> Floats:
    """Nothing can interrupt Arb, so a long product is taken a few rows at a time."""
    height, step = left.nrows(), max(_PRODUCT_TERMS // max(right.nrows() * right.ncols(), 1), 1)
    if height <= step:
        return as_doubles(left * right)
    parts, columns = [], range(left.ncols())
    for top in range(0, height, step):
        rows = range(top, min(top + step, height))
        parts.append(as_doubles(arb_mat([[left[row, column] for column in columns] for row in rows]) * right))
    return np.concatenate(parts)


class Recentring:
    """Satisfies `problem.Variables`. Column j of T is named after the variable `owners[j]`.

    A variable that is `held` near a bound depends on its own column alone, which so takes over its bounds.
    """

    def __init__(
        self, rows: ExactRows, centre: Rationals, basis: arb_mat, owners: Integers, held: Any
    ) -> None:
        self._rows, self.centre, self.basis, self.owners = rows, centre, basis, owners
        self._variables = variables = rows.model.variables
        self.first_subscripts: dict[str, list[int]] = {}
        self.start = np.zeros(len(owners))
        self.lower, self.upper = np.full(len(owners), -np.inf), np.full(len(owners), np.inf)
        self._held = [column for column, owner in enumerate(owners.tolist()) if held[owner]]
        for column in self._held:
            owner = int(owners[column])
            for limits, bound in ((self.lower, variables.lower[owner]), (self.upper, variables.upper[owner])):
                if np.isfinite(bound):
                    limits[column] = (Fraction(bound) - centre[owner]) / as_fraction(basis[owner, column])
        self._latest = self.start.tobytes(), centre

    def point(self, d: Floats) -> Rationals:
        if d.tobytes() != self._latest[0]:
            with ArbBalls(self._rows.bits):
                move = (self.basis * arb_mat(len(d), 1, d.tolist())).entries()
            x = [each + as_fraction(change) for each, change in zip(self.centre, move, strict=True)]
            for column in self._held:
                owner = self.owners[column]
                for limits, bounds in (
                    (self.lower, self._variables.lower),
                    (self.upper, self._variables.upper),
                ):
                    if d[column] == limits[column]:
                        x[owner] = Fraction(bounds[owner])
            self._latest = d.tobytes(), self._rows.on_conditions(x)
        return self._latest[1]

    def nearest(self, d: Floats) -> Floats:
        return np.array(self.point(d), dtype=float)

    @cached_property
    def rounded_basis(self) -> Floats:
        return as_doubles(self.basis)

    def label(self, position: int) -> str:
        return self._variables.label(int(self.owners[position]))

    def unpack(self, x: Floats) -> dict[str, Any]:
        return {"d": x.tolist()}

    def pack(self, values: Mapping[str, Any]) -> Floats:
        return np.array(values["d"], dtype=float)


class RecentredFunctions:
    """Satisfies `problem.Functions`."""

    def __init__(self, rows: ExactRows, variables: Recentring, role: Role) -> None:
        self.exact, self.variables = rows, variables
        compiled = self._compiled = rows.compiled
        self.count, self.dimensions, self.linear = compiled.count, compiled.dimensions, compiled.linear
        self.hessian_cost = compiled.hessian_cost
        families = [_Searched(self, *pair) for pair in zip(compiled.families, rows.families, strict=True)]
        self.search = FamilySearch(families, self.dimensions, rows.model.evaluations, role, _SCAN)
        # For linear functions: the value at the centre and the gradient of each row that has been seen.
        self._affine: dict[tuple[int, bytes], Floats] = {}

    @property
    def convex(self) -> bool:
        return self._compiled.convex

    @property
    def proven_convex(self) -> bool:
        return self._compiled.proven_convex

    def rows(self) -> Rows:
        return self._compiled.rows()

    def describe(self, rows: Rows) -> list[Label]:
        return self._compiled.describe(rows)

    def select(self, rows: Rows) -> _RecentredBatch:
        return _RecentredBatch(self, rows)

    def values(self, d: Floats, rows: Rows) -> Floats:
        if not np.isfinite(d).all():
            return np.full(len(rows), np.nan)
        return self.exact.values(self.variables.point(d), rows)

    def jacobian(self, d: Floats, rows: Rows) -> Floats:
        jacobian = self.exact.jacobian(self.variables.point(d), rows)
        with ArbBalls(self.exact.bits):
            return product_as_doubles(jacobian, self.variables.basis)

    def affine(self, rows: Rows) -> Floats:
        keys = [
            (number, point.tobytes())
            for number, point in zip(rows.numbers.tolist(), rows.points, strict=True)
        ]
        if new := [position for position, key in enumerate(keys) if key not in self._affine]:
            origin = self.variables.start
            found = np.column_stack((self.values(origin, rows[new]), self.jacobian(origin, rows[new])))
            self._affine.update(zip((keys[position] for position in new), found, strict=True))
        return np.array([self._affine[key] for key in keys]).reshape(len(rows), len(self.variables.start) + 1)


class _RecentredBatch:
    """Satisfies `problem.Batch`. Only the steps' speed depends on the Hessian, so doubles give that."""

    def __init__(self, functions: RecentredFunctions, rows: Rows) -> None:
        self._functions, self._rows = functions, rows
        self._evaluations = functions.exact.model.evaluations
        self._in_doubles = functions.exact.compiled.select(rows)

    @cached_property
    def _affine(self) -> Floats:
        return self._functions.affine(self._rows)

    def values(self, x: Floats) -> Floats:
        self._evaluations.values += len(self._rows)
        if self._functions.linear:
            return self._affine[:, 0] + self._affine[:, 1:] @ x
        return self._functions.values(x, self._rows)

    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        chosen = np.arange(len(self._rows)) if which is None else which
        self._evaluations.gradients += len(chosen)
        if self._functions.linear:
            return self._affine[chosen, 1:]
        return self._functions.jacobian(x, self._rows[chosen])

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        variables = self._functions.variables
        hessian = self._in_doubles.hessian(variables.nearest(x), which, weights)
        return variables.rounded_basis.T @ hessian @ variables.rounded_basis

    def denominators(self, x: Floats) -> Floats:
        return self._in_doubles.denominators(self._functions.variables.nearest(x))


class _Searched:
    """Satisfies `family.Family`, with the compiled family's domain and the exact one's values."""

    def __init__(self, functions: RecentredFunctions, compiled: IndexedFamily, exact: ExactFamily) -> None:
        self._functions, self._compiled, self._exact = functions, compiled, exact
        self.offset, self.pieces, self.shape = compiled.offset, compiled.pieces, compiled.shape
        self.ordered, self.filtered, self.intervals = compiled.ordered, compiled.filtered, compiled.intervals
        self.block = min(compiled.block, functions.exact.block)

    def ends(self, axis: int, members: Integers, points: Floats) -> tuple[Floats, Floats]:
        return self._compiled.ends(axis, members, points)

    def kept(self, members: Members, points: Floats | None = None) -> Integers:
        return self._compiled.kept(members, points)

    def label(self, member: int, piece: int, point: Floats) -> Label:
        return self._compiled.label(member, piece, point)

    def denominators(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return self._compiled.denominators(self._functions.variables.nearest(x), members, points)

    def values(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        values, kept = np.full((self.pieces, len(members)), -np.inf), self.kept(members, points)
        at = np.zeros((len(kept), 0)) if points is None else points[kept]
        for piece in range(self.pieces if len(kept) else 0):
            if piece and self._compiled.signed:
                values[piece, kept] = -values[0, kept]
            else:
                places = Places(np.asarray(members)[kept], np.full(len(kept), piece), at)
                point = self._functions.variables.point(x)
                values[piece, kept] = self._functions.exact.of_family(self._exact, point, places)
        return values

    def worst(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return self.values(x, members, points).max(axis=0)


class RecentredProblem:
    """Satisfies `problem.Problem`."""

    def __init__(self, components: ExactRows, constraints: ExactRows, variables: Recentring) -> None:
        self.variables = variables
        self.components = RecentredFunctions(components, variables, "components")
        self.constraints = RecentredFunctions(constraints, variables, "constraints")
        self.sign, self.evaluations = components.model.sign, components.model.evaluations
