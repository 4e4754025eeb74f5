"""Approximations whose error doubles cannot be trusted with, judged by formulas written out for mpmath."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from acceptance.solving import toml

import minimax_cli

DIGITS = 80
SAMPLES = 500
NEAR = mp.mpf(10) ** -25  # how near to a 0/0 its limit is taken


def series(values, x, first=0, step=1):
    return x**first * mp.polyval(values[::-1], x**step)


def ratio(v, x):
    return series(v["a"], x) / (1 + series(v["b"], x, 1))


def spike(x):
    return mp.exp(-(((x - mp.mpf("0.3141")) * 10**7) ** 2)) / 100


def slope(v, f):
    return mp.fsum(a * mp.sinpi((2 * k + 1) * f) for k, a in enumerate(v["a"])) / (2 * mp.pi * f)


def gain(v, f):
    return v["h"][0] + 2 * mp.fsum(h * mp.cos(2 * mp.pi * k * f) for k, h in enumerate(v["h"][1:], 1))


@dataclass
class Band:
    """`error` is signed. `ends` are those of the interval as doubles, or for mpmath's sake nearly so."""

    expression: str
    interval: str
    error: Callable
    ends: tuple
    features: tuple = ()  # (a place, a width) of each peak that sampling would miss


@dataclass
class Kernel:
    """With `is_mark`, the reference is another tool's result, which is to be met or beaten."""

    variables: dict
    bands: list
    reference: float
    tolerance: float
    is_mark: bool = False
    number_format: str | None = None
    settings: dict = field(default_factory=dict)
    provable: bool = True


def band(expression, interval, error, *ends, features=()):
    return [Band(f"abs({expression})", f"x in interval({interval})", error, ends, features)]


def powers(last, exponent="k", first=0):
    return f"sum(c[k]*x^({exponent}) for k in {first}..{last})"


def rational(above, below):
    return f"sum(a[k]*x^k for k in 0..{above})/(1 + sum(b[k]*x^k for k in 1..{below}))"


GAIN = "h[0] + 2*sum(h[k]*cos(2*pi*k*x) for k in 1..20)"
# The optima are from Remez exchanges in 60 digits or from linear programs. The marks are from Sollya 8.0's
# fpminimax, and for the filter from lattice reduction.
# fmt: off
KERNELS = {
    "a formula that cancels": Kernel(
        {"c": "0..2"},
        band(f"{powers(2, '2*k')} - (1 - cos(x))/x^2", "1e-7, pi/4",
             lambda v, x: series(v["c"], x, 0, 2) - (1 - mp.cos(x)) / x**2, 1e-7, np.pi / 4),
        1.79438310867e-07, 1.8e-13),
    "a narrow peak": Kernel(
        {"c": "0..3"},
        band(f"{powers(3)} - exp(x) - 0.01*exp(-((x - 0.3141)/1e-7)^2)", "0, 1",
             lambda v, x: series(v["c"], x) - mp.exp(x) - spike(x),
             0, 1, features=[(0.3141, 1e-7)]),
        0.005, 1e-8),
    "an error below doubles": Kernel(
        {"c": "0..3"},
        band(f"{powers(3, '2*k')} - cos(x)", "0, 1/512",
             lambda v, x: series(v["c"], x, 0, 2) - mp.cos(x), 0, 1 / 512),
        4.1030780005e-29, 4.1e-31, settings={"precision": 200}),
    "high powers": Kernel(
        {"c": "0..22"},
        band(f"{powers(22, '2*k + 1')} - 1", "0.01, 1", lambda v, x: series(v["c"], x, 1, 2) - 1, 0.01, 1),
        0.494955100829, 1e-6, settings={"precision": 200}),
    "a Bessel function": Kernel(
        {"a": "0..3", "b": "1..2"},
        band(f"{rational(3, 2)}*x/(besseli(0, 2*sqrt(x)) - 1) - 1", "1, 3.5",
             lambda v, x: ratio(v, x) * x / (mp.besseli(0, 2 * mp.sqrt(x)) - 1) - 1, 1, 3.5),
        1.20620513486e-09, 1.2e-13),
    "0/0 at an end": Kernel(
        {"c": "0..2"},
        band(f"{powers(2, '2*k')} - sin(x)/x", "0, 1",
             lambda v, x: series(v["c"], x, 0, 2) - mp.sinc(x), 0, 1),
        6.03042171228e-06, 6e-12),
    "0/0 inside": Kernel(
        {"c": "2..10"},
        band(f"(x + {powers(10, first=2)})/log1p(x) - 1", "-0.25, 0.5",
             lambda v, x: (x + series(v["c"], x, 2)) / mp.log1p(x) - 1, -0.25, 0.5),
        4.76047295421e-09, 4.8e-13),
    "a differentiator": Kernel(
        {"a": "1..16"},
        band("sum(a[k]*sin(pi*(2*k - 1)*x) for k in 1..16)/(2*pi*x) - 1", "0, 0.45",
             lambda v, f: slope(v, f) - 1, NEAR, 0.45),
        3.294865e-05, 1e-10),
    "a zero of the target": Kernel(
        {"c": "0..4"},
        band(f"{powers(4)}/log(x) - 1", "1, 2",
             lambda v, x: series(v["c"], max(x, 1 + NEAR)) / mp.log(max(x, 1 + NEAR)) - 1, 1, 2),
        0.00039297748186, 4e-11),
    "a half line": Kernel(
        {"a": "0..8", "b": "1..8"},
        band(f"{rational(8, 8)} - exp(-x)", "0, inf",
             lambda v, t: ratio(v, mp.expm1(t)) - mp.exp(-mp.expm1(t)), 0, 40),
        1.17226522131e-08, 1.2e-11, provable=False),
    "doubles chosen together": Kernel(
        {"c": "1..20"},
        band(f"(x + {powers(20, '2*k + 1', 1)})/atan(x) - 1", "2^-1022, 1",
             lambda v, x: (x + series(v["c"], x, 3, 2)) / mp.atan(x) - 1, NEAR, 1),
        4.6229e-18, 1e-22, is_mark=True),
    "float32": Kernel(
        {"c": "1..6"},
        band(f"(1 + {powers(6, first=1)})/exp2(x) - 1", "-0.5, 0.5",
             lambda v, x: (1 + series(v["c"], x, 1)) / 2**x - 1, -0.5, 0.5),
        3.63827711416e-09, 3.6e-14, is_mark=True, number_format="float32"),
    "float64": Kernel(
        {"c": "1..6"},
        band(f"(x + {powers(6, '2*k + 1', 1)})/sin(x) - 1", "0, pi/4",
             lambda v, x: (x + series(v["c"], x, 3, 2)) / mp.sin(x) - 1, NEAR, np.pi / 4),
        3.78066817762e-18, 3.8e-23, is_mark=True, number_format="float64"),
    "fixed point": Kernel(
        {"c": "0..3"},
        band(f"{powers(3, '2*k + 1')} - sin(pi*x/2)", "0, 1",
             lambda v, x: series(v["c"], x, 1, 2) - mp.sinpi(x / 2), 0, 1),
        2.151251234e-06, 1e-11, is_mark=True, number_format="fixed15"),
    "a filter in fixed point": Kernel(
        {"h": "0..20"},
        band(f"{GAIN} - 1", "0, 0.2", lambda v, f: gain(v, f) - 1, 0, 0.2)
        + band(f"10*({GAIN})", "0.26, 0.5", lambda v, f: 10 * gain(v, f), 0.26, 0.5),
        0.0209, 0.0002, is_mark=True, number_format="fixed10"),
}
# fmt: on


def text_of(kernel):
    more = {"format": kernel.number_format} if kernel.number_format else {}
    variables = {name: {"for": f"k in {span}", "start": 0} | more for name, span in kernel.variables.items()}
    components = [{"expr": each.expression, "for": each.interval} for each in kernel.bands]
    return f"variables = {toml(variables)}\ncomponents = {toml(components)}"


def summit(height, low, high):
    """A golden-section search, which narrows its bracket to a millionth."""
    share = (mp.sqrt(5) - 1) / 2
    left, right = high - share * (high - low), low + share * (high - low)
    at_left, at_right = height(left), height(right)
    for _ in range(30):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            at_left = height(left := high - share * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = height(right := low + share * (high - low))
    return max(at_left, at_right)


def true_maximum(each, values):
    low, high = map(mp.mpf, each.ends)
    places = [low + (high - low) * mp.sinpi(mp.mpf(k) / (2 * SAMPLES)) ** 2 for k in range(SAMPLES + 1)]
    places += [mp.mpf(at) + k * width / 4 for at, width in each.features for k in range(-40, 41)]
    places.sort()

    def height(x):
        return abs(each.error(values, x or NEAR**2))

    heights = [height(x) for x in places]
    top = max(heights)
    peaks = [k for k, here in enumerate(heights) if here == max(heights[max(k - 1, 0) : k + 2]) > top / 2]
    brackets = [(places[max(k - 1, 0)], places[min(k + 1, len(places) - 1)]) for k in peaks]
    return max(top, *(summit(height, *bracket) for bracket in brackets))


def is_in_format(value, name):
    if name.startswith("fixed"):
        return (Fraction(value) * 2 ** int(name.removeprefix("fixed"))).denominator == 1
    return float(np.dtype(name).type(value)) == value


@pytest.mark.parametrize("name", KERNELS)
def test_the_objective_is_true_and_meets_the_reference(name):
    kernel = KERNELS[name]
    result = minimax_cli.solve(minimax_cli.load(text=text_of(kernel)), **kernel.settings)
    assert result.status in ("converged", *["approximate"] * bool(kernel.number_format)), result.message
    with mp.workdps(DIGITS):
        reported = result.precise_variables or result.variables
        values = {variable: [mp.mpf(each) for each in entries] for variable, entries in reported.items()}
        true = max(true_maximum(each, values) for each in kernel.bands)
        assert abs(result.objective - true) <= 2e-7 * true
        if kernel.provable or result.proven_bound is not None:
            assert result.proven_bound is not None, result.proof_note
            assert true <= result.proven_bound <= true * (1 + 1e-3)
    excess = float(true) - kernel.reference
    assert (excess if kernel.is_mark else abs(excess)) <= kernel.tolerance
    if kernel.number_format:
        assert all(is_in_format(each, kernel.number_format) for row in reported.values() for each in row)
        assert result.unrounded_objective <= result.objective


def test_a_best_polynomial_is_not_said_to_have_rivals():
    kernel = Kernel({"c": "0..14"}, band(f"{powers(14)} - atan(x)", "0, 1", None), 0, 0)
    result = minimax_cli.solve(minimax_cli.load(text=text_of(kernel)))
    assert result.status == "converged"
    assert not [warning for warning in result.warnings if "not unique" in warning]
