"""Evenly spaced values that meet the exact equations, and short vectors between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpz_mat
from numpy.typing import NDArray

from minimax_cli.precision.evaluator import Rationals
from minimax_cli.precision.formats.allowed_values import AllowedValues
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass

_TRUSTED = 2.0**-40  # the part of a vector's length that survives a QR factorisation in doubles, with room
_MOST_PASSES = 12  # each removes up to 40 bits of ill-conditioning
_WHOLE = 2.0**20  # LLL takes integers, so the shortest orthogonal part of a vector is scaled to this
_SURE = 0.01  # the doubt in a reduced vector, as a share of its length, that needs no further pass
_NEAR = 2**20  # vectors: a shift of the origin by fewer needs no further pass
_VERY_SHORT = 0.01  # a vector's squared length, as a share of the least squared distance so far
_FAR = Fraction(10**100)  # steps
_MOST_REDUCED = 256  # vectors: LLL takes seconds beyond this


@dataclass(frozen=True)
class ValueLattice:
    """The points origin + steps * (z @ vectors). The first `real` entries of z need not be whole."""

    origin: list[Fraction]
    steps: list[Fraction]
    vectors: NDArray[np.object_]  # Python integers, one vector in each row
    real: int
    # The vectors before the latest reduction, and the matrix that takes their images to those of these.
    history: tuple[NDArray[np.object_], Floats] | None = None

    @staticmethod
    def near(allowed: AllowedValues, x: Rationals, steps: list[Fraction]) -> ValueLattice | None:
        """None if no multiples of the steps meet the equations."""
        origin = [
            round(value / step) * step if discrete else value
            for value, step, discrete in zip(allowed.nearest(x), steps, allowed.discrete, strict=True)
        ]
        identity = np.eye(len(x), dtype=int).astype(object)
        whole = identity[allowed.discrete]
        if allowed.equations:
            matrix = [
                [each.coefficients[i] * steps[i] for i in np.flatnonzero(allowed.discrete).tolist()]
                for each in allowed.equations
            ]
            solutions = _whole_solutions(matrix, [-residual for residual in allowed.residuals(origin)])
            if solutions is None:
                return None
            shift, whole = solutions[0] @ whole, solutions[1] @ whole
            origin = [value + step * k for value, step, k in zip(origin, steps, shift, strict=True)]
        vectors = np.vstack([identity[allowed.continuous], whole])
        return ValueLattice(origin, steps, vectors, int(allowed.continuous.sum()))

    @cached_property
    def counts(self) -> Floats:
        """How many steps each variable (row) moves along each vector (column)."""
        return self.vectors.T.astype(float)

    def point(self, z: Floats) -> list[Fraction]:
        exact = [Fraction(value) if k < self.real else round(value) for k, value in enumerate(z.tolist())]
        moves = np.array(exact, dtype=object) @ self.vectors
        return [value + step * k for value, step, k in zip(self.origin, self.steps, moves, strict=True)]

    def offsets(self, x: Rationals) -> Floats:
        """How many steps the origin lies above x, capped at a size that is as good as infinite."""
        pairs = zip(self.origin, x, self.steps, strict=True)
        return np.array([float(min(max((own - value) / step, -_FAR), _FAR)) for own, value, step in pairs])

    def reduced(self, image: Callable[[ValueLattice], Floats]) -> ValueLattice:
        """The same points, with vectors whose images are short and nearly orthogonal.

        `image` gives a column for each vector, right to double precision. That cannot show a nearly
        dependent set in full, so LLL goes only as far as the doubles can be trusted, and is repeated.
        """
        lattice, real = self, self.real
        if not 1 < len(self.vectors) - real <= _MOST_REDUCED:
            return self
        for _ in range(_MOST_PASSES):
            columns = image(lattice)
            doubt = _TRUSTED * np.linalg.norm(columns, axis=0)
            triangle = triangular_factor(np.vstack([columns, np.diag(doubt)]))[real:, real:]
            scaled = np.rint(triangle.T * (_WHOLE / np.abs(np.diag(triangle)).min()))
            change = fmpz_mat([[int(entry) for entry in row] for row in scaled.tolist()]).lll(True)[1]
            whole = _integers(change * fmpz_mat(lattice.vectors[real:].tolist()))
            factors, combination = _integers(change).astype(float), np.eye(len(self.vectors))
            combination[real:, real:] = factors.T
            vectors = np.vstack([lattice.vectors[:real], whole])
            lattice = replace(lattice, vectors=vectors, history=(lattice.vectors, combination))
            lengths = np.linalg.norm(factors @ triangle.T, axis=1)
            if (np.linalg.norm(factors * doubt[real:], axis=1) < _SURE * lengths).all():
                break
        return lattice

    def centred(self, columns: Floats, miss: Callable[[ValueLattice], Floats]) -> ValueLattice:
        """The same points, from an origin whose `miss` is small, by Babai's rounding.

        `miss` changes by `columns @ z`. It may start too large for doubles to cancel in one pass.
        """
        lattice = self
        orthogonal, triangle = np.linalg.qr(columns)
        for _ in range(_MOST_PASSES):
            z = nearby_points(triangle, -orthogonal.T @ miss(lattice), self.real, 1)[0]
            lattice = replace(lattice, origin=lattice.point(z))
            if np.abs(z[self.real :]).max(initial=0) < _NEAR:
                break
        return lattice


def triangular_factor(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def nearby_points(triangle: Floats, target: Floats, real: int, width: int) -> Floats:
    """Up to `width` rows z with small |triangle @ z - target|, by a beam search. One is Babai's point."""
    z, distances = np.zeros((1, len(target))), np.zeros(1)
    for k in reversed(range(len(target))):
        ideal = (target[k] - z[:, k + 1 :] @ triangle[k, k + 1 :]) / triangle[k, k]
        z[:, k] = ideal if k < real else np.rint(ideal)
        # Other multiples of a very short vector would fill the beam with near copies of one point.
        if k < real or width == 1 or triangle[k, k] ** 2 < _VERY_SHORT * distances.min():
            distances = distances + (triangle[k, k] * (z[:, k] - ideal)) ** 2
            continue
        choices = z[:, k, None] + np.arange(-2, 3)
        totals = (distances[:, None] + (triangle[k, k] * (choices - ideal[:, None])) ** 2).ravel()
        kept = np.argpartition(totals, width)[:width] if len(totals) > width else np.arange(len(totals))
        z, distances = z[kept // choices.shape[1]], totals[kept]
        z[:, k] = choices.ravel()[kept]
    return z


def rounded(allowed: AllowedValues, x: Rationals) -> list[Fraction]:
    """The nearest allowed values, or a few steps from those if that meets the equations."""
    plain = allowed.nearest(x)
    if not any(allowed.residuals(plain)):
        return plain
    # A value near zero has such fine steps that the others' rounding would carry it out of their range.
    coarse = allowed.steps([max(map(abs, plain))] * len(x))
    own = allowed.steps(plain)
    for steps in (
        [step if value else big for value, step, big in zip(plain, own, coarse, strict=True)],
        coarse,
    ):
        lattice = ValueLattice.near(allowed, x, steps)
        if lattice is not None:
            lattice = lattice.reduced(lambda each: each.counts)
            point = allowed.nearest(lattice.centred(lattice.counts, lambda each: each.offsets(x)).origin)
            if not any(allowed.residuals(point)):
                return point
    return plain


def _whole_solutions(
    matrix: list[list[Fraction]], constants: list[Fraction]
) -> tuple[NDArray[np.object_], NDArray[np.object_]] | None:
    """One solution of matrix @ k = constants in integers, and a basis of the differences between all."""
    rows = []
    for coefficients, constant in zip(matrix, constants, strict=True):
        row = [-constant, *coefficients]
        multiple = math.lcm(*(entry.denominator for entry in row))
        rows.append([int(entry * multiple) for entry in row])
    # The Hermite form of [rows.T, I] ends with a basis of the kernel, in which only the first vector
    # holds the constants. It must hold them exactly once.
    size = len(rows[0])
    joined = np.hstack([np.array(rows, dtype=object).T, np.eye(size, dtype=int).astype(object)])
    form = _integers(fmpz_mat(joined.tolist()).hnf())
    kernel = form[(form[:, : len(rows)] == 0).all(axis=1), len(rows) :]
    if not len(kernel) or kernel[0, 0] != 1:
        return None
    differences = kernel[1:, 1:]
    if len(differences):
        differences = _integers(fmpz_mat(differences.tolist()).lll())
    return kernel[0, 1:], differences


def _integers(matrix: fmpz_mat) -> NDArray[np.object_]:
    entries = np.array([int(entry) for entry in matrix.entries()], dtype=object)
    return entries.reshape(matrix.nrows(), matrix.ncols())
