"""Powers, orthogonal polynomials and special functions on arrays."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from minimax_cli.spec import limits


def from_scipy(name: str) -> Callable[..., Any]:
    """A function of `scipy.special`, which is slow to import and seldom needed."""

    def function(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)[()]

    return function


_gamma = from_scipy("gamma")
_polygamma = from_scipy("polygamma")
_FACTORIALS = np.array([float(math.factorial(k)) for k in range(171)])


def polygamma(order: Any, y: Any) -> Any:
    """Orders 0 and 1. SciPy's trigamma takes a step for each unit that y is below zero, so reflect it."""
    if order == 0:
        return _polygamma(0, y)
    reflected = np.square(np.pi / np.sin(np.pi * y)) - _polygamma(1, 1 + np.abs(y))
    return np.where(y < 0, reflected, _polygamma(1, np.abs(y)))[()]


def factorial(k: Any) -> Any:
    if np.all((k == np.rint(k)) & (k >= 0) & (k < len(_FACTORIALS))):
        return _FACTORIALS[np.asarray(k, dtype=np.int64)]
    return _gamma(k + 1)


def _pick(degree: Any, y: Any, sequence: Iterator[Any]) -> Any:
    """The entries of a sequence of polynomials in y at the given degrees; zero below degree 0."""
    degree = np.fmin(np.fmax(np.rint(degree), -1), limits.DEGREE).astype(np.int64)
    result = np.zeros(np.broadcast_shapes(degree.shape, np.shape(y)))
    wanted = enumerate(islice(sequence, int(degree.max(initial=-1)) + 1))
    if degree.ndim > np.ndim(y) and degree.size == len(degree):
        rows: dict[int, list[int]] = {}
        for row, k in enumerate(degree.ravel().tolist()):
            rows.setdefault(k, []).append(row)
        for k, values in wanted:
            for row in rows.get(k, ()):
                result[row] = values
    else:
        present = set(np.unique(degree).tolist())
        for k, values in wanted:
            if k in present:
                np.copyto(result, values, where=degree == k)
    return result[()]


def powers(y: Any, degree: Any) -> Any:
    """y to several small whole powers, by products."""

    def sequence() -> Iterator[Any]:
        value = np.float64(1)
        while True:
            yield value
            value = value * y

    return _pick(degree, y, sequence())


def chebyshev(degree: Any, y: Any) -> Any:
    def sequence() -> Iterator[Any]:
        # Reinsch's form of the recurrence, on |y|: the plain one loses k^2 roundings near the ends.
        sign, step = np.sign(y), np.abs(y) - 1
        factor, value = 2 * step, np.abs(y)
        yield np.float64(1)
        while True:
            yield sign * value
            step = step + factor * value
            value = value + step
            yield value
            step = step + factor * value
            value = value + step

    return _pick(degree, y, sequence())


def gegenbauer(degree: Any, order: Any, y: Any) -> Any:
    """Order 1/2 is Legendre's polynomial; higher orders give the derivatives of both kinds."""

    def sequence() -> Iterator[Any]:
        before, value, k = np.float64(0), np.float64(1), 0
        while True:
            yield value
            k += 1
            before, value = value, (2 * (k + order - 1) * y * value - (k + 2 * order - 2) * before) / k

    return _pick(degree, y, sequence())
