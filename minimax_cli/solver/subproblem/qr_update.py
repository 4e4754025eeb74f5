"""An orthogonal factorisation of a changing set of independent vectors."""

import math

import numpy as np

from minimax_cli.problem import Floats

# Updates lose about this factor in accuracy on leaving a nearly dependent set, so past it we refactor.
_WORST_UPDATE = 1e5
_DEPENDENT = 1e-13
_CACHED = 1 << 15  # numbers


def _add_outer(matrix: Floats, column: Floats, row: Floats) -> None:
    """In strips, as a large product would not stay in cache."""
    height = max(1, _CACHED // len(row))
    for top in range(0, len(matrix), height):
        matrix[top : top + height] += column[top : top + height, None] * row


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
            frame, triangle = np.linalg.qr(chosen.T, mode="complete")
            independent = np.abs(triangle.diagonal()) > _DEPENDENT * np.abs(chosen).max(axis=1)
            if independent.all():
                break
            kept = kept[independent]
        self.count = count = len(kept)
        self._vectors[:count] = chosen
        self._frame[:] = frame.T
        self._inverse[:count, :count] = np.linalg.inv(triangle[:count])
        return kept.tolist()

    def project(self, vector: Floats) -> tuple[Floats, Floats]:
        """The nearest combination of the vectors, and the rest in the coordinates of `complement`."""
        coordinates = self._frame @ vector
        return self.inverse @ coordinates[: self.count], coordinates[self.count :]

    def add(self, vector: Floats, combination: Floats, rest: Floats) -> None:
        """Append a vector, given its `split`, whose rest is not zero."""
        count = self.count
        length = -math.copysign(math.sqrt(rest @ rest), rest[0])
        if not abs(length) > 1e-150:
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
            frame, triangle = np.linalg.qr(self.vectors.T, mode="complete")
            self._frame[:] = frame.T
            self._inverse[:last, :last] = np.linalg.inv(triangle[:last])
