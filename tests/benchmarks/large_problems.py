"""Problems in many variables, at any size, and the linear ones again as matrices for other solvers."""

import numpy as np
from scipy import sparse

REGRESSION = """
description = "Dense linear Chebyshev regression"
[parameters]
n = 100
m = 10000
[variables]
x = { for = "i in 1..n", start = 0 }
[data]
A = { random = "normal", shape = ["m", "n"], seed = 1 }
w = { random = "normal", shape = ["n"], seed = 2 }
noise = { random = "normal", shape = ["m"], seed = 3 }
[[components]]
expr = "abs(dot(A[j], x) - dot(A[j], w) - 0.1*noise[j])"
for = "j in 1..m"
"""

FILTER_GRID = """
description = "Circular 2-D low-pass filter with d^2 coefficients"
[parameters]
d = 15
g = 80
[variables]
a = { for = "k in 0..d-1, l in 0..d-1", start = 0 }
[define]
gain = "sum(a[k, l]*cos(pi*k*u)*cos(pi*l*v) for k in 0..d-1, l in 0..d-1)"
[[components]]
expr = "abs(gain - 1)"
for = "u in linspace(0, 1, g), v in linspace(0, 1, g) if u^2 + v^2 <= 0.16001"
[[components]]
expr = "abs(gain)"
for = "u in linspace(0, 1, g), v in linspace(0, 1, g) if u^2 + v^2 >= 0.30251"
"""

COMPLEX_FILTER = """
description = "Low-delay filter of n taps: the modulus of a complex error"
[parameters]
n = 128
[variables]
h = { for = "k in 0..n-1", start = 0 }
[define]
re = "sum(h[k]*cos(2*pi*k*f) for k in 0..n-1)"
im = "sum(h[k]*sin(2*pi*k*f) for k in 0..n-1)"
[[components]]
expr = "hypot(re - cos(2*pi*f*n/4), im - sin(2*pi*f*n/4))"
for = "f in linspace(0, 0.2, 6*n)"
[[components]]
expr = "hypot(re, im)"
for = "f in linspace(0.2 + 3/n, 0.5, 10*n)"
"""

SPLINE = """
description = "Cubic B-spline Chebyshev fit to 8 noisy samples a span"
[parameters]
n = 500
[variables]
x = { for = "i in 1..n", start = 0 }
[data]
noise = { random = "uniform", shape = ["n - 3", 8], seed = 1 }
[define]
s = "(j - 1)/8"
fit = "(x[k]*(1 - s)^3 + x[k+1]*(3*s^3 - 6*s^2 + 4) + x[k+2]*(-3*s^3 + 3*s^2 + 3*s + 1) + x[k+3]*s^3)/6"
[[components]]
expr = "abs(fit - sin(20*((k - 1 + s)/(n - 3))^2) - 0.1*noise[k, j])"
for = "k in 1..n-3, j in 1..8"
"""

SLOPE_LIMITS = """
description = "L-infinity smoothing with a limit on the slope"
[parameters]
n = 500
[variables]
x = { for = "i in 1..n", start = 0 }
[data]
noise = { random = "normal", shape = ["n"], seed = 1 }
[[components]]
expr = "abs(x[i] - sin(10*i/n) - 0.1*noise[i])"
for = "i in 1..n"
[[constraints]]
expr = "abs(x[i+1] - x[i]) <= 8/n"
for = "i in 1..n-1"
"""

CHAINED = """
description = "Chained CB3: the worst of all links"
[parameters]
n = 500
[variables]
x = { for = "i in 1..n", start = "2 + 0.5*sin(i)" }
[[components]]
expr = ["x[j]^4 + x[j+1]^2", "(2 - x[j])^2 + (2 - x[j+1])^2", "2*exp(x[j+1] - x[j])"]
for = "j in 1..n-1"
"""

SQUARES = """
description = "MAXQ (Examples 13, 15 and 16)"
[parameters]
n = 500
[variables]
x = { for = "i in 1..n", start = "where(i <= n/2, 2*i/n, -2*i/n)" }
[[components]]
expr = "x[j]^2"
for = "j in 1..n"
"""


def _random(seed):
    return np.random.default_rng(seed)


def regression_rows(n, m):
    matrix = _random(1).standard_normal((m, n))
    return matrix, matrix @ _random(2).standard_normal(n) + 0.1 * _random(3).standard_normal(m)


def filter_grid_rows(d, g):
    u, v = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, g)] * 2))
    passed, stopped = u**2 + v**2 <= 0.16001, u**2 + v**2 >= 0.30251
    across, down = (np.cos(np.pi * np.outer(each[passed | stopped], np.arange(d))) for each in (u, v))
    return (across[:, :, None] * down[:, None]).reshape(-1, d * d), 1.0 * passed[passed | stopped]


def spline_rows(n):
    span, s = np.arange(n - 3).repeat(8), np.tile(np.arange(8) / 8, n - 3)
    basis = np.column_stack(((1 - s) ** 3, 3 * s**3 - 6 * s**2 + 4, -3 * s**3 + 3 * s**2 + 3 * s + 1, s**3))
    cells = np.arange(len(s)).repeat(4), (span[:, None] + np.arange(4)).ravel()
    target = np.sin(20 * ((span + s) / (n - 3)) ** 2) + 0.1 * _random(1).random(len(s))
    return sparse.csr_array((basis.ravel() / 6, cells)), target


def slope_limits_rows(n):
    """After the fit's matrix and target come the differences, and their limit."""
    target = np.sin(10 * np.arange(1, n + 1) / n) + 0.1 * _random(1).standard_normal(n)
    differences = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    return sparse.eye_array(n, format="csr"), target, differences, 8 / n
