"""Long sums of sines and cosines are recognised however they are written, and keep their meaning."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from model.support import check_derivatives, check_values, model_of

from minimax_cli.model.graph.terms import ordered
from minimax_cli.model.harmonics.series import HarmonicSeries

HEAD = """
variables.h = { for = "k in 0..69", start = "sin(k^2)/(k + 1)" }
variables.b = 0.3
"""
GRID = "f in linspace(-0.7, 1.3, 7)"

HARMONIC = [
    "sum(h[k]*cos(2*pi*k*f) for k in 0..69)",
    "sum(cos(f*pi*(2*k + 1))*2*h[k] for k in 0..69)",
    "sum(h[k - 1]*sin(2*pi*f*(k - 0.5)) for k in 1..70)",
    "sum(h[k]*sin((34.5 - k)*f) for k in 0..69)",
    "sum(h[k]*cos((k - 12.3)*f) for k in 0..69)",
    "sum(h[k]*sin(k*f/3 + k^2 - exp(f)) for k in 0..69)",
    "sum(-h[k]*cos(k*f - f*k/4)*exp(f)/(k + 1)/(2 + f) for k in 0..69)",
    "sum(h[k]*cos(k*f) + h[69 - k]*sin(k*f) for k in 0..69)",
    "sum(h[k]*(cos(k*f) - 1) for k in 0..69)",
    "sum(h[k]*where(k == 0, f, sin(k*f)/k) for k in 0..69)",
    "sum(h[k]*cos(k*f) for k in 0..69 if mod(k, 4) != 0)",
    "sum(h[abs(k)]*cos(k*f) for k in -69..69)",
    "sum(h[k]*cos((k + 200)*tanh(f)) for k in 0..69)",
    "sum(h[k]*cos(k*f) for k in 0..69)^2 + b*sum(h[k]*sin(k*f) for k in 0..69)^2",
    "sum(h[k]*chebyshev(k, 0.9*f - 0.16) for k in 0..69)",
    "sum(f*h[k]*chebyshev(2*k + 1, sin(f)) for k in 0..69)",
    " + ".join(f"h[{k}]*cos(2*pi*{k}*f)" for k in range(70)),
]
OTHER = [
    "sum(h[k]*cos(k*f) for k in 0..20)",
    "sum(h[k]*cos(sqrt(k)*f) for k in 0..69)",
    "sum(h[k]*cos(k^2*f) for k in 0..69)",
    "sum(h[k]*cos(k*f + k^2*f^2) for k in 0..69)",
    "sum(h[k]*cos(k*f)*sin(k*f) for k in 0..69)",
    "sum(h[k]*cos(k*f)/(k + 1 + f^2) for k in 0..69)",
    "sum(h[k]*cos(k*f*b) for k in 0..69)",
    "sum(h[k]*chebyshev(k, f/(k + 1)) for k in 0..69)",
    "sum(h[floor(k/2)]*cos(k*f) for k in 0..69)",
]


@pytest.mark.parametrize("text", HARMONIC + OTHER, ids=lambda text: text[:60])
def test_a_sum_keeps_its_values_and_derivatives(text):
    model = model_of(f"abs({text} - b)", GRID, HEAD)
    operations = {term.operation for term in ordered(model.components.families[0].invariants)}
    assert ("harmonic_rows" in operations) == (text in HARMONIC)
    check_values(model)
    check_derivatives(model)


@pytest.mark.parametrize("sine", [False, True])
def test_values_and_slopes_are_right_to_the_rounding_of_the_angle(sine):
    random = np.random.default_rng(1)
    multiples, x = np.arange(513), random.normal(size=513)
    series = HarmonicSeries(np.ones(513), multiples, multiples, 2 * np.pi, sine)
    turns = random.integers(-(2**30), 2**30, 6) / 2**30  # The place among the nodes is exact for these.
    rows, wave = series.at(turns), mp.sinpi if sine else mp.cospi
    with mp.workdps(30):
        expected = [[wave(2 * mp.mpf(each) * k) for k in range(513)] for each in turns]
        values = [float(mp.fdot(row, x)) for row in expected]
    assert np.abs(rows.rows - np.array(expected, dtype=float)).max() < 4e-15
    assert np.abs(rows.times(x) - values).max() < 2e-15 * np.linalg.norm(x)


def test_an_undefined_angle_or_variable_gives_an_undefined_value():
    model = model_of("sum(h[k]*cos(k*sqrt(f)) for k in 0..69) + b", "f in [-1, 1]", HEAD)
    batch, x = model.components.select(model.components.rows()), model.variables.start
    assert np.isnan(batch.values(x)).tolist() == [True, False]
    assert np.isnan(batch.values(np.where(np.arange(71) == 5, np.nan, x))).all()


def test_a_short_filter_imports_nothing_for_long_ones():
    program = """
import sys, minimax_cli
assert minimax_cli.solve("specs/examples/band-pass-filter.toml").status == "converged"
assert not [name for name in sys.modules if "harmonic" in name or "remez" in name or name == "numpy.fft"]
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=__file__.rsplit("tests", 1)[0])
