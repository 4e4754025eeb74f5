"""Hessian modification: making a Hessian convex, damping it and factoring it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from minimax_cli.deadline import interruptible
from minimax_cli.problem import Floats, SparseMatrix
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.linalg.cholesky import Solve, first_definite, sparse_cholesky
from minimax_cli.solver.linalg.matrices import (
    AnyMatrix,
    diagonal_of,
    is_dense,
    scale_columns,
    scale_rows,
    times,
    with_diagonal,
)
from minimax_cli.solver.linalg.normal_equations import wide_rows

# Each direction of negative curvature costs trial points, so only the steepest few are kept.
_MOST_NEGATIVE_DIRECTIONS = 3
# A Hessian counts as convex if adding these shares of its diagonal and the damping weights makes it so.
_DIAGONAL_ROUNDING = 1e-13
_ZERO_DIAGONAL_SHIFT = 1e-30
# Normals that are independent by less than this singular value are taken as dependent.
_RANK_TOLERANCE = 1e-12
# An eigenvalue is clearly negative below this share of the largest entry. It is about √ε.
_CLEARLY_NEGATIVE = 1e-8
# A sparse Hessian is stiffened along the normals by these multiples of its largest entry, in turn.
_STIFFNESSES = (1.0, 1e2, 1e4, 1e6, 1e8)
# If that is not enough, a shift of its diagonal grows by this factor until it is.
_SHIFT_GROWTH = 4.0
_INVERSE_ITERATIONS = 12


class Metric:
    """The matrix B = curvature + diag(damping). A diagonal curvature is held as a vector.

    Unless it is sparse, B also gives the coordinates w, where d = Tw and TᵀBT = I.
    """

    def __init__(self, curvature: AnyMatrix, damping: Floats) -> None:
        self.curvature, self.damping = curvature, damping
        self.diagonal = diagonal_of(curvature) + damping

    def times(self, d: Floats) -> Floats:
        return times(self.curvature, d) + self.damping * d

    def inverse_form(self, slopes: Floats) -> float:
        """gᵀB⁻¹g."""
        if is_dense(self.curvature):
            return float(np.square(self.forward(slopes)).sum())
        return float(slopes @ self._sparse_solve(slopes))

    @cached_property
    def _sparse_solve(self) -> Solve:
        try:
            return first_definite(lambda shift: sparse_cholesky(self.curvature, self.diagonal * (1 + shift)))
        except np.linalg.LinAlgError:  # The curvature is convex only to rounding, so count on none.
            return lambda slopes: slopes / self.damping

    @cached_property
    def _matrix(self) -> Floats:
        scale = 1.0 / np.sqrt(self.diagonal)
        if self.curvature.ndim == 1:
            return scale
        matrix = self.curvature * scale * scale[:, None]
        matrix.flat[:: len(scale) + 1] = 1.0 + 4 * EPSILON * len(scale)
        return scale[:, None] * interruptible(4 * len(scale) ** 3, _inverse_root, matrix)

    def forward(self, slopes: Floats) -> Floats:
        """Gradients with respect to w, where d = Tw."""
        return slopes * self._matrix if self._matrix.ndim == 1 else slopes @ self._matrix

    def backward(self, w: Floats) -> Floats:
        return w * self._matrix if self._matrix.ndim == 1 else self._matrix @ w


def _inverse_root(matrix: Floats) -> Floats:
    try:
        return np.linalg.inv(np.linalg.cholesky(matrix)).T
    except np.linalg.LinAlgError:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        return eigenvectors / np.sqrt(np.abs(eigenvalues) + EPSILON * eigenvalues[-1])


@dataclass(frozen=True, slots=True)
class ConvexHessian:
    """A positive semidefinite stand-in for a Hessian, and directions in which the Hessian is negative.

    Where `matrix` is only an estimate, `lower_bound` is a matrix that the Hessian is sure to exceed.
    """

    matrix: AnyMatrix
    negative_directions: tuple[Floats, ...] = ()
    lower_bound: AnyMatrix | None = None

    @property
    def diagonal(self) -> Floats:
        return diagonal_of(self.matrix)


def convexify(hessian: AnyMatrix | None, normals: Callable[[], AnyMatrix], weights: Floats) -> ConvexHessian:
    """The Hessian itself if it is convex; otherwise one that is exact where the active rows allow moves.

    `normals` are the directions that the active rows fix, and `weights` make the variables free
    of units. Mirroring the whole spectrum would spoil the curvature in the free directions, and with
    it the fast convergence. Here only the reduced Hessian is mirrored, and the rest keeps its diagonal.
    """
    if hessian is None:
        return ConvexHessian(np.zeros(len(weights)))
    diagonal = hessian.diagonal()
    nonzeros = np.count_nonzero(hessian if is_dense(hessian) else hessian.data)
    if diagonal.min() >= 0 and nonzeros == np.count_nonzero(diagonal):
        return ConvexHessian(diagonal)
    if is_convex(hessian, weights):
        return ConvexHessian(hessian)
    if not is_dense(hessian):
        return _stiffened(hessian, normals(), weights)
    return interruptible(30 * len(weights) ** 3, _mirrored, hessian, normals(), weights)


def is_convex(hessian: AnyMatrix, weights: Floats) -> bool:
    diagonal = hessian.diagonal()
    rounding = _DIAGONAL_ROUNDING * diagonal + _ZERO_DIAGONAL_SHIFT * weights
    return diagonal.min() >= 0 and is_positive_definite(hessian, rounding)


def _mirrored(hessian: Floats, normals: Floats, weights: Floats) -> ConvexHessian:
    scale = 1.0 / np.sqrt(weights)
    frame, fixed = split_directions(normals * scale, _RANK_TOLERANCE)
    rotated = frame @ (hessian * scale * scale[:, None]) @ frame.T
    sizes, negative_directions = np.abs(rotated.diagonal()), np.empty((0, len(scale)))
    if fixed < len(scale):
        eigenvalues, eigenvectors = np.linalg.eigh(rotated[fixed:, fixed:])
        frame[fixed:] = eigenvectors.T @ frame[fixed:]
        sizes[fixed:] = np.abs(eigenvalues)
        negative = eigenvalues < -_CLEARLY_NEGATIVE * np.abs(rotated).max()
        negative_directions = frame[fixed:][negative][:_MOST_NEGATIVE_DIRECTIONS] * scale
    frame /= scale
    return ConvexHessian((frame.T * sizes) @ frame, tuple(negative_directions))


def _stiffened(hessian: SparseMatrix, normals: SparseMatrix, weights: Floats) -> ConvexHessian:
    """Eigenvectors would be dense, so add curvature along the normals, as an augmented Lagrangian does.

    That makes the Hessian convex if the reduced one is. Otherwise its diagonal is shifted as well.
    """
    scale = 1.0 / np.sqrt(weights)
    largest = float(abs(scale_rows(scale_columns(hessian, scale), scale)).max())
    lengths = np.sqrt(normals.power(2) @ np.square(scale))
    lengths[wide_rows(normals)] = 0.0
    normals = scale_rows(normals, np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 0))
    spring, shift = largest * (normals.T @ normals).tocsr(), _CLEARLY_NEGATIVE * largest * weights
    for stiffness in _STIFFNESSES:
        if is_convex(matrix := hessian + stiffness * spring, weights):
            # The optimality check may count on no more curvature across the rows than the Hessian has.
            return ConvexHessian(matrix, lower_bound=matrix / stiffness)
    shift = _sufficient_shift(matrix, shift)
    solve = sparse_cholesky(matrix, matrix.diagonal() + shift)
    direction = scale * np.cos(np.arange(len(scale)) ** 1.5)
    for _ in range(_INVERSE_ITERATIONS):
        direction = solve(weights * direction)
        direction /= np.sqrt(weights @ np.square(direction))
    negative = (direction,) if direction @ (matrix @ direction) < -_CLEARLY_NEGATIVE * largest else ()
    # A shift gives curvature to flat directions too, so the check may count on none.
    shifted = with_diagonal(hessian, hessian.diagonal() + _sufficient_shift(hessian, shift))
    return ConvexHessian(shifted, negative, lower_bound=np.zeros(len(weights)))


def _sufficient_shift(matrix: SparseMatrix, shift: Floats) -> Floats:
    while not is_positive_definite(matrix, shift):
        if not np.isfinite(shift := _SHIFT_GROWTH * shift).all() or not shift.any():
            raise np.linalg.LinAlgError("the Hessian overflowed")
    return shift


def split_directions(normals: Floats, tolerance: float) -> tuple[Floats, int]:
    """Orthonormal rows, and how many of the first ones span the normals."""
    lengths = np.abs(normals).max(axis=1, initial=0.0)
    normals = normals[lengths > 0] / lengths[lengths > 0, None]
    if not len(normals):
        return np.eye(normals.shape[1]), 0
    _, singular_values, frame = np.linalg.svd(normals, full_matrices=len(normals) < normals.shape[1])
    return frame, int(np.count_nonzero(singular_values > tolerance * singular_values[0]))


def is_positive_definite(matrix: AnyMatrix, shift: Floats | float) -> bool:
    diagonal = matrix.diagonal() + shift
    try:
        if is_dense(matrix):
            interruptible(len(matrix) ** 3, np.linalg.cholesky, with_diagonal(matrix, diagonal))
        else:
            sparse_cholesky(matrix, diagonal)
    except np.linalg.LinAlgError:
        return False
    return True
