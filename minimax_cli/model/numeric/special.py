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
_erfcx = from_scipy("erfcx")
_lambertw = from_scipy("lambertw")

_FACTORIALS = np.array([float(math.factorial(k)) for k in range(171)])  # 171! overflows
_BRANCH_POINT = -1 / math.e  # of Lambert's W; this double lies just below the true one
# From this point on, a continued fraction of this depth gives the derivatives of erfcx to rounding.
_ERFCX_TAIL = 2.0
_ERFCX_DEPTH = 80


def exp10(y: Any) -> Any:
    return np.power(10.0, y)


def lambertw(y: Any) -> Any:
    """The principal branch, which is NaN below -1/e. The double nearest to -1/e counts as that point."""
    return np.where(y > _BRANCH_POINT, _lambertw(y).real, np.where(y == _BRANCH_POINT, -1.0, np.nan))[()]


def erfcx_derivative(order: Any, y: Any) -> Any:
    """The derivative f_k of erfcx, for one order k >= 1.

    They obey f_(k+1) = 2 y f_k + 2 k f_(k-1), which cancels for large y. There it is run backwards on the
    ratios f_k / f_(k-1), which makes a continued fraction.
    """
    value = _erfcx(y)
    before, forward = value, 2 * y * value - 2 / math.sqrt(math.pi)
    for k in range(1, int(order)):
        before, forward = forward, 2 * y * forward + 2 * k * before
    if not np.any(y >= _ERFCX_TAIL):
        return forward
    ratio, backward, doubled = 0.0, value, 2 * np.maximum(y, _ERFCX_TAIL)
    for k in range(_ERFCX_DEPTH, 0, -1):
        ratio = 2 * k / (ratio - doubled)
        if k <= order:
            backward = backward * ratio
    return np.where(y >= _ERFCX_TAIL, backward, forward)[()]


def polygamma(order: Any, y: Any) -> Any:
    """Orders 0, 1 and 2. SciPy takes a step for each unit that y is below zero, so such a y is reflected."""
    if order == 0:
        return _polygamma(0, y)
    pole = np.square(np.pi / np.sin(np.pi * y))
    mirror = _polygamma(order, 1 + np.abs(y))
    reflected = pole - mirror if order == 1 else mirror - 2 * np.pi * pole / np.tan(np.pi * y)
    return np.where(y < 0, reflected, _polygamma(order, np.abs(y)))[()]


def factorial(k: Any) -> Any:
    """Whole numbers are looked up, which is correctly rounded and spares the import of SciPy."""
    if np.all((k == np.rint(k)) & (k >= 0) & (k < len(_FACTORIALS))):
        return _FACTORIALS[np.asarray(k, dtype=np.int64)]
    return _gamma(k + 1)


def _pick(degree: Any, y: Any, sequence: Iterator[Any]) -> Any:
    """Run a recurrence of polynomials in y once, and keep the given degrees. A negative degree gives zero."""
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
    """y raised to several small whole powers, by repeated multiplication."""

    def sequence() -> Iterator[Any]:
        value = np.float64(1)
        while True:
            yield value
            value = value * y

    return _pick(degree, y, sequence())


def chebyshev(degree: Any, y: Any) -> Any:
    """The Chebyshev polynomial of the first kind."""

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


def legendre(degree: Any, y: Any) -> Any:
    return gegenbauer(degree, 0.5, y)


def gegenbauer(degree: Any, order: Any, y: Any) -> Any:
    """The Gegenbauer polynomial. Order 1/2 is Legendre's; higher ones give derivatives."""

    def sequence() -> Iterator[Any]:
        before, value, k = np.float64(0), np.float64(1), 0
        while True:
            yield value
            k += 1
            before, value = value, (2 * (k + order - 1) * y * value - (k + 2 * order - 2) * before) / k

    return _pick(degree, y, sequence())
