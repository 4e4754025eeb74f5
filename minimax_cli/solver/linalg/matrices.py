"""The operations that NumPy's arrays and SciPy's sparse ones spell differently.

Both kinds have `@`, `abs`, `sum`, `diagonal` and the selection of rows, so those are used directly.
"""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Integers, SparseMatrix
from minimax_cli.system.late_import import import_late

AnyMatrix = Any  # a NumPy array, or a `SparseMatrix`


@cache
def scipy_sparse() -> ModuleType:
    return import_late("scipy.sparse")


def is_dense(matrix: AnyMatrix) -> bool:
    return isinstance(matrix, np.ndarray)


def as_dense(matrix: AnyMatrix) -> Floats:
    return matrix if is_dense(matrix) else matrix.toarray()


def stack(parts: Sequence[AnyMatrix]) -> AnyMatrix:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts) if is_dense(parts[0]) else scipy_sparse().vstack(parts, format="csr")


def differences(rows: AnyMatrix) -> AnyMatrix:
    """Rows that span all the differences of these. Sparse ones stay so if each is taken from the next."""
    return rows[1:] - (rows[0] if is_dense(rows) else rows[:-1])


def unit_rows(columns: Integers, like: AnyMatrix) -> AnyMatrix:
    """Those rows of the identity, of the same kind and width as `like`."""
    count, n = len(columns), like.shape[1]
    if not is_dense(like):
        return scipy_sparse().csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, n))
    rows = np.zeros((count, n))
    rows[np.arange(count), columns] = 1.0
    return rows


def with_entries(matrix: SparseMatrix, entries: Floats) -> SparseMatrix:
    """A matrix that shares the pattern of a sparse one."""
    return scipy_sparse().csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def scale_rows(matrix: AnyMatrix, factors: Floats) -> AnyMatrix:
    if is_dense(matrix):
        return matrix * factors[:, None]
    return with_entries(matrix, matrix.data * factors.repeat(np.diff(matrix.indptr)))


def scale_columns(matrix: AnyMatrix, factors: Floats) -> AnyMatrix:
    return (
        matrix * factors if is_dense(matrix) else with_entries(matrix, matrix.data * factors[matrix.indices])
    )


def without_columns(matrix: AnyMatrix, columns: Integers) -> AnyMatrix:
    """A copy with zeros in those columns, even where they were undefined."""
    if not is_dense(matrix):
        return with_entries(matrix, np.where(np.isin(matrix.indices, columns), 0.0, matrix.data))
    matrix = matrix.copy()
    matrix[:, columns] = 0.0
    return matrix


def column_squares(matrix: AnyMatrix) -> Floats:
    if is_dense(matrix):
        return np.einsum("ij,ij->j", matrix, matrix)
    return np.bincount(matrix.indices, np.square(matrix.data), matrix.shape[1]).astype(float)


def finite_rows(matrix: AnyMatrix) -> Any:
    if is_dense(matrix):
        return np.isfinite(matrix).all(axis=1)
    return with_entries(matrix, 1.0 * ~np.isfinite(matrix.data)).sum(axis=1) == 0


def patched(matrix: AnyMatrix, other: AnyMatrix | None) -> AnyMatrix:
    """A copy in which each entry that is not finite is taken from `other`, or is zero."""
    if is_dense(matrix):
        return np.where(np.isfinite(matrix), matrix, 0.0 if other is None else other)
    entries, undefined = matrix.data.copy(), (~np.isfinite(matrix.data)).nonzero()[0]
    if len(undefined):
        rows = np.searchsorted(matrix.indptr, undefined, side="right") - 1
        entries[undefined] = 0.0 if other is None else other[rows, matrix.indices[undefined]]
    return with_entries(matrix, entries)


def with_diagonal(matrix: AnyMatrix, diagonal: Floats) -> AnyMatrix:
    """A copy with another diagonal."""
    if not is_dense(matrix):
        diagonals = scipy_sparse().diags_array
        return matrix - diagonals(matrix.diagonal()) + diagonals(diagonal)
    matrix = matrix.copy()
    matrix.flat[:: len(matrix) + 1] = diagonal
    return matrix


def without_rows(matrix: AnyMatrix, dropped: Any) -> AnyMatrix:
    """A copy with zeros in the flagged rows, even where they were undefined."""
    if is_dense(matrix):
        return np.where(dropped[:, None], 0.0, matrix)
    return with_entries(matrix, np.where(dropped.repeat(np.diff(matrix.indptr)), 0.0, matrix.data))


def times(matrix: AnyMatrix, vector: Floats) -> Floats:
    """The product with a square matrix. A diagonal one may be held as a vector."""
    return matrix * vector if matrix.ndim == 1 else matrix @ vector


def diagonal_of(matrix: AnyMatrix) -> Floats:
    return matrix if matrix.ndim == 1 else matrix.diagonal()
