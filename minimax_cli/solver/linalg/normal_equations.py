"""The weighted normal equations  (B + Eᵀ diag(w) E) d = f + Eᵀh,  for one E and many weights.

`factor` forms the matrix and takes its Cholesky factor. That squares the condition number of E, which
`stable_factor` avoids at a few times the cost. B is a `curvature` plus a `diagonal`.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from minimax_cli.deadline import checkpoint, interruptible
from minimax_cli.problem import MOST_WIDE_ROWS, Floats, Integers, SparseMatrix
from minimax_cli.solver.linalg.cholesky import (
    ROUNDING_SHIFTS,
    Solve,
    dense_cholesky,
    first_definite,
    sparse_cholesky,
)
from minimax_cli.solver.linalg.matrices import (
    AnyMatrix,
    column_squares,
    diagonal_of,
    is_dense,
    scale_columns,
    scale_rows,
    scipy_sparse,
    with_diagonal,
)
from minimax_cli.solver.linalg.sparse_lu import SparseLu

NormalSolve = Callable[[Floats, Floats], tuple[Floats, Floats]]  # from f and h to d and E d

# A block of a dense product has at most this many rows and operations, to stay in cache and to be brief.
_BLOCK_ROWS = 2048
_BLOCK_WORK = 2e10
# A sparse row is wide if it has more entries than this many times √n, and than the least number.
_WIDE_ROW = 4
_LEAST_WIDE_ROW = 64
# A column is crowded if it has this many times the usual entries, and fills this share of the rows.
_CROWDED_COLUMN = 10
_CROWDED_SHARE = 0.02
# The equations are formed for the rows in place of the columns if that takes this many times less work.
_DUAL_GAIN = 10
# They divide by the diagonal, so that gets this share of the long rows' part. Refinement takes it out.
_DUAL_SHIFT = 1e-12
# Even a stable factorisation adds this share of the diagonal, or rounding would drive long steps in
# directions that only the lightest rows see.
_STABLE_SHIFT = 1e-24
_ORTHOGONAL_SHIFT = 1e-29  # This suffices for a QR factorisation, whose rounding is about ε² of the diagonal.
# The augmented system's diagonal, beside columns of length 1. At √ε, the pivots are taken from E.
_AUGMENTED_DIAGONAL = 1e-8
# Crowded rows of the augmented system are scaled by this, so that they become pivots last and cause no fill.
_LAST_PIVOT = 2.0**-100


class NormalEquations(Protocol):
    """Both factorisations raise `LinAlgError` if they fail."""

    def factor(
        self, weights: Floats, curvature: AnyMatrix, diagonal: Floats, shifts: tuple[float, ...] = ...
    ) -> NormalSolve:
        """Use the first of the `shifts` that makes the matrix positive definite."""

    def stable_factor(self, weights: Floats, curvature: AnyMatrix, diagonal: Floats) -> NormalSolve:
        """The curvature must be positive semidefinite."""


def normal_equations(rows: AnyMatrix) -> NormalEquations:
    if is_dense(rows):
        return DenseNormalEquations(rows)
    lengths = np.diff(rows.indptr).astype(float)
    if lengths @ lengths > _DUAL_GAIN * (rows.nnz + rows.shape[1]):
        heights = np.bincount(rows[lengths > 1].indices).astype(float)
        is_few = MOST_WIDE_ROWS / 4 < np.count_nonzero(lengths > 1) < rows.shape[1] / 2
        if is_few and lengths @ lengths > _DUAL_GAIN * (heights @ heights):
            return DualNormalEquations(rows)
    return SparseNormalEquations(rows)


def wide_rows(rows: SparseMatrix) -> Integers:
    """The rows whose products with themselves would fill a sparse matrix."""
    lengths = np.diff(rows.indptr)
    wide = (lengths > max(_WIDE_ROW * math.sqrt(rows.shape[1]), _LEAST_WIDE_ROW)).nonzero()[0]
    return wide[np.argsort(-lengths[wide])[:MOST_WIDE_ROWS]]


def gram(rows: Floats, weights: Floats) -> Floats:
    """Eᵀ diag(w) E, for weights that are not negative."""
    n = rows.shape[1]
    total, roots = np.zeros((n, n)), np.sqrt(weights)
    height = int(min(_BLOCK_ROWS, _BLOCK_WORK / max(n, 1) ** 2))
    for top in range(0, len(rows), height):
        checkpoint()
        block = rows[top : top + height] * roots[top : top + height, None]
        total += block.T @ block
    return total


def _with_image(rows: AnyMatrix, solve: Solve) -> NormalSolve:
    transposed = rows.T
    return lambda f, h: (d := solve(f + transposed @ h), rows @ d)


class DenseNormalEquations:
    def __init__(self, rows: Floats) -> None:
        self._rows = rows

    def factor(
        self,
        weights: Floats,
        curvature: AnyMatrix,
        diagonal: Floats,
        shifts: tuple[float, ...] = ROUNDING_SHIFTS,
    ) -> NormalSolve:
        matrix = gram(self._rows, weights)
        whole = matrix.diagonal() + diagonal_of(curvature) + diagonal
        if curvature.ndim > 1:
            matrix += curvature
        solve = first_definite(
            lambda shift: dense_cholesky(with_diagonal(matrix, whole * (1 + shift))), shifts
        )
        return _with_image(self._rows, solve)

    def stable_factor(self, weights: Floats, curvature: AnyMatrix, diagonal: Floats) -> NormalSolve:
        """By a QR factorisation. The image comes from Q, as a product with the rows would cancel.

        That matters where the solutions form a flat set: the step is then long, and heavy rows stay level.
        """
        rows = scale_rows(self._rows, np.sqrt(weights))
        whole = diagonal_of(curvature) + diagonal + _ORTHOGONAL_SHIFT * column_squares(rows)
        if curvature.ndim == 1:
            root = np.diag(np.sqrt(whole))
        else:
            matrix = with_diagonal(curvature, whole * (1 + ROUNDING_SHIFTS[1]))
            root = interruptible(len(whole) ** 3, np.linalg.cholesky, matrix).T
        rows = np.concatenate((rows, root))
        factors: Any = interruptible(8 * rows.size * len(whole), np.linalg.qr, rows)
        basis, roots = factors[0][: len(weights)], np.sqrt(np.maximum(weights, np.finfo(float).tiny))
        inverse = interruptible(len(whole) ** 3, np.linalg.inv, factors[1])

        def solve(f: Floats, h: Floats) -> tuple[Floats, Floats]:
            y = f @ inverse + (h / roots) @ basis
            return inverse @ y, basis @ y / roots

        return solve


class DualNormalEquations:
    """For long rows that are far fewer than the variables, as in an allocation: eliminate the variables.

    Rows with one entry join the diagonal, so the matrix has a row and a column for each of the others.
    """

    def __init__(self, rows: SparseMatrix) -> None:
        self._rows, self._long = rows, np.diff(rows.indptr) > 1
        self._long_rows, self._short_rows = rows[self._long], rows[~self._long]
        self._transposed = self._long_rows.T.tocsr()

    @cached_property
    def _primal(self) -> "SparseNormalEquations":
        return SparseNormalEquations(self._rows)

    def factor(
        self,
        weights: Floats,
        curvature: AnyMatrix,
        diagonal: Floats,
        shifts: tuple[float, ...] = ROUNDING_SHIFTS,
    ) -> NormalSolve:
        long, rows, short_rows = self._long, self._long_rows, self._short_rows
        pivots = diagonal_of(curvature) + diagonal + weights[~long] @ short_rows.power(2)
        pivots += _DUAL_SHIFT * weights[long] @ rows.power(2)
        if curvature.ndim > 1 or not (pivots > 0).all():
            return self._primal.factor(weights, curvature, diagonal, shifts)
        matrix = scale_columns(rows, 1 / pivots) @ self._transposed
        softness = 1.0 / np.maximum(weights[long], np.finfo(float).tiny)
        whole = matrix.diagonal() + softness
        solve_rows = first_definite(lambda shift: sparse_cholesky(matrix, whole * (1 + shift)))

        def solve(f: Floats, h: Floats) -> tuple[Floats, Floats]:
            d, image = (f + h[~long] @ short_rows) / pivots, np.empty(len(h))
            forces = solve_rows(rows @ d - softness * h[long])
            d -= self._transposed @ forces / pivots
            image[long], image[~long] = softness * (forces + h[long]), short_rows @ d
            return d, image

        return solve

    def stable_factor(self, weights: Floats, curvature: AnyMatrix, diagonal: Floats) -> NormalSolve:
        """This form has the long rows' forces as unknowns already, and pivoting would fill it."""
        if curvature.ndim > 1:
            return self._primal.stable_factor(weights, curvature, diagonal)
        return self.factor(weights, curvature, diagonal)


class SparseNormalEquations:
    """Wide rows enter by the Woodbury formula, and crowded columns as a border, since both cause fill."""

    def __init__(self, rows: SparseMatrix) -> None:
        self._rows, n = rows, rows.shape[1]
        lengths = np.diff(rows.indptr)
        self._wide = wide_rows(rows)
        self._wide_rows = rows[self._wide].toarray()
        if len(self._wide):
            kept = np.ones(len(lengths))
            kept[self._wide] = 0.0
            rows = scale_rows(rows, kept).copy()
            rows.eliminate_zeros()
        self._narrow = rows
        heights = np.bincount(rows.indices, minlength=n)
        crowded = heights > max(
            _CROWDED_COLUMN * np.median(heights), _CROWDED_SHARE * len(lengths), _LEAST_WIDE_ROW
        )
        self._border, self._inner = crowded.nonzero()[0], (~crowded).nonzero()[0]
        self._border_columns = rows[:, self._border].toarray()
        self._inner_columns = rows[:, self._inner] if len(self._border) else rows

    @cached_property
    def _transposed(self) -> SparseMatrix:
        return self._inner_columns.T.tocsr()

    def factor(
        self,
        weights: Floats,
        curvature: AnyMatrix,
        diagonal: Floats,
        shifts: tuple[float, ...] = ROUNDING_SHIFTS,
    ) -> NormalSolve:
        wide, rows = self._wide, self._wide_rows
        diagonal = diagonal + _STABLE_SHIFT * weights[wide] @ np.square(rows)
        solve = self._factor_narrow(weights, curvature, diagonal, shifts)
        if not len(wide):
            return _with_image(self._narrow, solve)
        transposed = self._narrow.T
        columns, softness = solve(rows.T), 1.0 / np.maximum(weights[wide], np.finfo(float).tiny)
        capacitance = rows @ columns
        whole = capacitance.diagonal() + softness
        solve_wide = first_definite(
            lambda shift: dense_cholesky(with_diagonal(capacitance, whole * (1 + shift))), ROUNDING_SHIFTS
        )

        def solve_all(f: Floats, h: Floats) -> tuple[Floats, Floats]:
            d = solve(f + transposed @ h)
            forces = solve_wide(rows @ d - softness * h[wide])
            d -= columns @ forces
            # The product with a wide row would cancel, and its large weight would magnify the error.
            image = self._narrow @ d
            image[wide] = softness * (forces + h[wide])
            return d, image

        return solve_all

    def _factor_narrow(
        self, weights: Floats, curvature: AnyMatrix, diagonal: Floats, shifts: tuple[float, ...]
    ) -> Solve:
        inner, border = self._inner, self._border
        weighted = scale_columns(self._transposed, weights)
        core, added = weighted @ self._inner_columns, diagonal_of(curvature) + diagonal
        whole = core.diagonal() + added[inner]
        if curvature.ndim > 1:
            core = core + (curvature[inner][:, inner] if len(border) else curvature)
        if not len(border):
            return first_definite(lambda shift: sparse_cholesky(core, whole * (1 + shift)), shifts)
        cross, corner = weighted @ self._border_columns, gram(self._border_columns, weights)
        last = corner.diagonal() + added[border]
        if curvature.ndim > 1:
            edge = curvature[border].toarray()
            cross, corner = cross + edge[:, inner].T, corner + edge[:, border]

        def factor(shift: float) -> Solve:
            solve_core = sparse_cholesky(core, whole * (1 + shift))
            reduced = solve_core(cross)
            solve_corner = dense_cholesky(with_diagonal(corner, last * (1 + shift)) - cross.T @ reduced)

            def solve(right: Floats) -> Floats:
                d = np.empty_like(right)
                d[border] = outer = solve_corner(right[border] - reduced.T @ right[inner])
                d[inner] = solve_core(right[inner]) - reduced @ outer
                return d

            return solve

        return first_definite(factor, shifts)

    def stable_factor(self, weights: Floats, curvature: AnyMatrix, diagonal: Floats) -> NormalSolve:
        """LU with pivoting, of the augmented system  [B/α, Eᵀ√w; √w E, -α],  with the columns scaled."""
        sparse, alpha, n = scipy_sparse(), _AUGMENTED_DIAGONAL, len(diagonal)
        roots = np.sqrt(np.maximum(weights, np.finfo(float).tiny))
        rows = scale_rows(self._rows, roots)
        squares = column_squares(rows)
        diagonal = diagonal + _STABLE_SHIFT * squares
        units = 1.0 / np.sqrt(squares + diagonal_of(curvature) + diagonal)
        rows = scale_columns(rows, units)
        top = sparse.diags_array(diagonal) + (
            curvature if curvature.ndim > 1 else sparse.diags_array(curvature)
        )
        top = scale_columns(scale_rows(top.tocsr(), units), units / alpha)
        matrix = sparse.block_array(
            [[top, rows.T], [rows, -alpha * sparse.eye_array(len(roots))]], format="csr"
        )
        late = np.ones(matrix.shape[0])
        late[self._border] = late[n + self._wide] = _LAST_PIVOT
        solve = SparseLu(scale_rows(matrix, late).tocsc(), permc_spec="COLAMD").solve

        def solve_all(f: Floats, h: Floats) -> tuple[Floats, Floats]:
            both, wide = solve(late * np.concatenate((f * units / alpha, h / roots))), self._wide
            image = self._rows @ (d := units * both[:n])
            image[wide] = (alpha * both[n + wide] + h[wide] / roots[wide]) / roots[wide]
            return d, image

        return solve_all
