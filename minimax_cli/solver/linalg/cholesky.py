"""Cholesky factorisations, each as a function that solves with the matrix.

They raise `LinAlgError` if the matrix is not positive definite.
"""

import math
from collections.abc import Callable

import numpy as np

from minimax_cli.deadline import checkpoint, interruptible
from minimax_cli.problem import Floats, Integers, SparseMatrix
from minimax_cli.solver.linalg.matrices import with_diagonal
from minimax_cli.solver.linalg.sparse_lu import SparseLu
from minimax_cli.system.late_import import import_late

Solve = Callable[[Floats], Floats]

# If rounding makes a semidefinite matrix fail to factor, these shares of its diagonal are added in turn.
ROUNDING_SHIFTS = (2e-15, 1e-13, 1e-11, 1e-8, 1e-4)
# Triangular solves go by blocks of this size, which are cheap to invert and still few.
_BLOCK = 64
# A band this narrow is not worth reordering.
_NARROW_BAND = 16
# LAPACK's band factorisation is so much faster than a general sparse one that it may hold this many times
# the nonzeros. It cannot be interrupted, so its operations are limited too.
_BAND_FILL = 40
_BAND_WORK = 2e10
# The minimum degree ordering takes quadratic time if a row has more than this many times √n entries.
_CROWDED_ROW = 10


def first_definite(factor: Callable[[float], Solve], shifts: tuple[float, ...] = ROUNDING_SHIFTS) -> Solve:
    """The factorisation for the first of the shifts that has one."""
    for shift in shifts[:-1]:
        try:
            return factor(shift)
        except np.linalg.LinAlgError:
            checkpoint()
    return factor(shifts[-1])


def dense_cholesky(matrix: Floats) -> Solve:
    return triangular_solver(interruptible(len(matrix) ** 3, np.linalg.cholesky, matrix))


def triangular_solver(lower: Floats) -> Solve:
    """Solves with L Lᵀ. NumPy has no triangular solve, and importing SciPy's would outlast many a solve."""
    starts = range(0, len(lower), _BLOCK)
    blocks = [slice(start, start + _BLOCK) for start in starts]
    # An upper triangle is inverted without pivoting, which keeps its small entries accurate.
    inverses = [np.linalg.inv(lower[block, block].T) for block in blocks]

    def solve(right: Floats) -> Floats:
        y = right.copy()
        for block, inverse in zip(blocks, inverses, strict=True):
            y[block] = inverse.T @ (y[block] - lower[block, : block.start] @ y[: block.start])
        for block, inverse in zip(blocks[::-1], inverses[::-1], strict=True):
            y[block] = inverse @ y[block]
            y[: block.start] -= lower[block, : block.start].T @ y[block]
        return y

    return solve


def sparse_cholesky(matrix: SparseMatrix, diagonal: Floats) -> Solve:
    """Factor a symmetric matrix, with `diagonal` in the place of its own."""
    checkpoint()
    n = len(diagonal)
    if not (diagonal > 0).all():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    rows: Integers = np.arange(n).repeat(np.diff(matrix.indptr))
    columns = matrix.indices
    order, width = None, int((rows - columns).max(initial=0))
    if width > _NARROW_BAND:
        reordered = import_late("scipy.sparse.csgraph").reverse_cuthill_mckee(matrix, symmetric_mode=True)
        places = _inverse(reordered)
        if (narrower := int((places[rows] - places[columns]).max())) < width:
            order, width, rows, columns = reordered, narrower, places[rows], places[columns]
    if n * width > _BAND_FILL * (matrix.nnz + n) or n * width**2 > _BAND_WORK:
        return _general_cholesky(matrix, diagonal)
    below = (rows > columns).nonzero()[0]
    band = np.zeros((n, width + 1))
    band.reshape(-1)[columns[below].astype(np.int64) * width + rows[below]] = matrix.data[below]
    band[:, 0] = diagonal if order is None else diagonal[order]
    solve = _band_cholesky(band.T)
    return solve if order is None else lambda right: solve(right[order])[places]


def _inverse(permutation: Integers) -> Integers:
    places = np.empty_like(permutation)
    places[permutation] = np.arange(len(permutation))
    return places


def _band_cholesky(band: Floats) -> Solve:
    if len(band) == 1:
        return lambda right: (right.T / band[0]).T
    lapack = import_late("scipy.linalg.lapack")
    factor, failure = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
    if failure or not math.isfinite(factor[0].sum()):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return lambda right: lapack.dpbtrs(factor, right, lower=1)[0]


def _general_cholesky(matrix: SparseMatrix, diagonal: Floats) -> Solve:
    """SuperLU without pivoting gives L D Lᵀ, so its pivots tell whether the matrix is definite."""
    matrix = with_diagonal(matrix, diagonal).tocsc()
    crowded = np.diff(matrix.indptr).max() > _CROWDED_ROW * math.sqrt(len(diagonal))
    lu = SparseLu(
        matrix,
        permc_spec="COLAMD" if crowded else "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    if not lu.is_definite():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return lu.solve
