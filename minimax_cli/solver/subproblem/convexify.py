"""Hessian modification: making a Hessian convex, damping it and factoring it."""

from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.rounding import EPSILON

# Each direction of negative curvature costs trial points, so only the steepest few are kept.
_MOST_NEGATIVE_DIRECTIONS = 3
# A Hessian counts as convex if adding these shares of its diagonal and the damping weights makes it so.
_DIAGONAL_ROUNDING = 1e-13
_ZERO_DIAGONAL_SHIFT = 1e-30
# Normals that are independent by less than this singular value are taken as dependent.
_RANK_TOLERANCE = 1e-12
# An eigenvalue is clearly negative below this share of the largest entry. It is about √ε.
_CLEARLY_NEGATIVE = 1e-8


class Metric:
    """A matrix T with TᵀBT = I, for B = curvature + diag(damping). A diagonal is held as a vector."""

    def __init__(self, curvature: Floats, damping: Floats) -> None:
        if curvature.ndim == 1:
            self._matrix = 1.0 / np.sqrt(curvature + damping)
            return
        scale = 1.0 / np.sqrt(curvature.diagonal() + damping)
        matrix = curvature * scale * scale[:, None]
        matrix.flat[:: len(scale) + 1] = 1.0 + 4 * EPSILON * len(scale)
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(matrix)).T
        except np.linalg.LinAlgError:
            eigenvalues, eigenvectors = np.linalg.eigh(matrix)
            inverse = eigenvectors / np.sqrt(np.abs(eigenvalues) + EPSILON * eigenvalues[-1])
        self._matrix = scale[:, None] * inverse

    def forward(self, slopes: Floats) -> Floats:
        """Gradients with respect to w, where d = Tw."""
        return slopes * self._matrix if self._matrix.ndim == 1 else slopes @ self._matrix

    def backward(self, w: Floats) -> Floats:
        return w * self._matrix if self._matrix.ndim == 1 else self._matrix @ w


@dataclass(frozen=True, slots=True)
class ConvexHessian:
    """A positive semidefinite stand-in for a Hessian, and directions in which the Hessian is negative.

    Where `matrix` is only an estimate, `lower_bound` is a matrix that the Hessian is sure to exceed.
    """

    matrix: Floats
    negative_directions: tuple[Floats, ...] = ()
    lower_bound: Floats | None = None

    @property
    def diagonal(self) -> Floats:
        return self.matrix if self.matrix.ndim == 1 else self.matrix.diagonal()

    def along(self, step: Floats) -> float:
        return float((self.matrix * step if self.matrix.ndim == 1 else self.matrix @ step) @ step)


def convexify(hessian: Floats | None, normals: Callable[[], Floats], weights: Floats) -> ConvexHessian:
    """The Hessian itself if it is convex; otherwise one that is exact where the active rows allow moves.

    `normals` are the directions that the active rows fix, and `weights` make the variables free
    of units. Mirroring the whole spectrum would spoil the curvature in the free directions, and with
    it the fast convergence. Here only the reduced Hessian is mirrored, and the rest keeps its diagonal.
    """
    if hessian is None:
        return ConvexHessian(np.zeros(len(weights)))
    diagonal = hessian.diagonal()
    if diagonal.min() >= 0 and np.count_nonzero(hessian) == np.count_nonzero(diagonal):
        return ConvexHessian(diagonal)
    if diagonal.min() >= 0 and is_positive_definite(
        hessian, _DIAGONAL_ROUNDING * diagonal + _ZERO_DIAGONAL_SHIFT * weights
    ):
        return ConvexHessian(hessian)
    scale = 1.0 / np.sqrt(weights)
    frame, fixed = split_directions(normals() * scale, _RANK_TOLERANCE)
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


def split_directions(normals: Floats, tolerance: float) -> tuple[Floats, int]:
    """Orthonormal rows, and how many of the first ones span the normals."""
    lengths = np.abs(normals).max(axis=1, initial=0.0)
    normals = normals[lengths > 0] / lengths[lengths > 0, None]
    if not len(normals):
        return np.eye(normals.shape[1]), 0
    _, singular_values, frame = np.linalg.svd(normals, full_matrices=len(normals) < normals.shape[1])
    return frame, int(np.count_nonzero(singular_values > tolerance * singular_values[0]))


def is_positive_definite(matrix: Floats, shift: Floats | float) -> bool:
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += shift
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True
