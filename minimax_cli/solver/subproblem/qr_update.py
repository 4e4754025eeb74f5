"""QR updating: an orthogonal factorisation of a changing set of independent vectors.

The inverse of R is held in place of R, and need not stay triangular, so no update needs Givens rotations.
"""

import math

import numpy as np

from minimax_cli.deadline import interruptible
from minimax_cli.problem import Floats

# Removing a vector from a nearly dependent set loses accuracy. Past this factor, the rest is factored anew.
_WORST_UPDATE = 1e5
# A vector whose independent part is below this share of it depends on the others, to rounding.
_DEPENDENT = 1e-13
# The square of a shorter length would underflow.
_SHORTEST = 1e-150
# This many numbers stay in the processor's cache.
_CACHED = 1 << 15


def _add_outer(matrix: Floats, column: Floats, row: Floats) -> None:
    """Add an outer product in strips, as a large one would not stay in cache."""
    height = max(1, _CACHED // len(row))
    for top in range(0, len(matrix), height):
        matrix[top : top + height] += column[top : top + height, None] * row


def _complete_qr(vectors: Floats) -> tuple[Floats, Floats]:
    return interruptible(8 * vectors.size * vectors.shape[1], np.linalg.qr, vectors.T, "complete")


def _inverse(triangle: Floats) -> Floats:
    return interruptible(3 * len(triangle) ** 3, np.linalg.inv, triangle)


class UpdatedQr:
    """Vectors P (one a row) held as `inverse.T @ P = span`, with orthonormal rows in `span`.

    `complement` has the remaining orthonormal rows. Each update is one Householder reflection, so
    it costs O(size²) in a few NumPy calls.
    """

    def __init__(self, size: int) -> None:
        self.count = 0
        self._vectors = np.empty((size, size))
        self._frame = np.empty((size, size))
        self._inverse = np.empty((size, size))

    @property
    def span(self) -> Floats:
        return self._frame[: self.count]

    @property
    def complement(self) -> Floats:
        return self._frame[self.count :]

    @property
    def inverse(self) -> Floats:
        return self._inverse[: self.count, : self.count]

    @property
    def vectors(self) -> Floats:
        return self._vectors[: self.count]

    def reset(self, vectors: Floats) -> list[int]:
        """Factor `vectors`, leaving out those that depend on earlier ones. Returns the positions kept."""
        kept = np.arange(min(len(vectors), len(self._frame)))
        while True:
            chosen = vectors[kept]
            frame, triangle = _complete_qr(chosen)
            independent = np.abs(triangle.diagonal()) > _DEPENDENT * np.abs(chosen).max(axis=1)
            if independent.all():
                break
            kept = kept[independent]
        self.count = count = len(kept)
        self._vectors[:count] = chosen
        self._frame[:] = frame.T
        self._inverse[:count, :count] = _inverse(triangle[:count])
        return kept.tolist()

    def project(self, vector: Floats) -> tuple[Floats, Floats]:
        """The nearest combination of the vectors, and the rest in the coordinates of `complement`."""
        coordinates = self._frame @ vector
        return self.inverse @ coordinates[: self.count], coordinates[self.count :]

    def add(self, vector: Floats, combination: Floats, rest: Floats) -> None:
        """Append a vector, given what `project` returned for it. Its rest must not be zero."""
        count = self.count
        length = -math.copysign(math.sqrt(rest @ rest), rest[0])
        if not abs(length) > _SHORTEST:
            raise np.linalg.LinAlgError("the vector depends on the others")
        mirror = rest.copy()
        mirror[0] -= length
        complement = self.complement
        _add_outer(complement, mirror / (length * mirror[0]), mirror @ complement)
        self._inverse[:count, count] = combination / -length
        self._inverse[count, :count] = 0.0
        self._inverse[count, count] = 1.0 / length
        self._vectors[count] = vector
        self.count += 1

    def remove(self, position: int) -> None:
        """Take out one vector. The last one moves into its place."""
        last = self.count - 1
        inverse, span = self.inverse, self.span
        mirror = inverse[position].copy()
        length = -math.copysign(math.sqrt(mirror @ mirror), mirror[last])
        vector = self._vectors[position]
        growth = abs(length) * math.sqrt(vector @ vector)
        mirror[last] -= length
        scaled = mirror / (length * mirror[last])
        _add_outer(span, scaled, mirror @ span)
        _add_outer(inverse, inverse @ mirror, scaled)
        inverse[position] = inverse[last]
        self._vectors[position] = self._vectors[last]
        self.count = last
        if growth > _WORST_UPDATE and last:
            frame, triangle = _complete_qr(self.vectors)
            self._frame[:] = frame.T
            self._inverse[:last, :last] = _inverse(triangle[:last])
