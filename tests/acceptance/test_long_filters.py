"""Filters of a few hundred taps reach their optima, which NumPy confirms from the result alone."""

import numpy as np
import pytest
from acceptance.solving import family, toml

import minimax_cli

# The frequency of each coefficient's wave, in cycles a unit of f, and the wave.
TYPES = {
    "I": ("k", "cos", lambda k: k),
    "II": ("(k + 0.5)", "cos", lambda k: k + 0.5),
    "III": ("(k + 1)", "sin", lambda k: k + 1),
    "IV": ("(2*k + 1)/2", "sin", lambda k: k + 0.5),
}
# Bands as their edges, gain and weight.
LOW_PASS = [(0, 0.2, 1, 1), (0.22, 0.5, 0, 1)]
DESIGNS = {
    "low-pass": ("I", LOW_PASS),
    "narrow": ("II", [(0, 0.002, 1, 1), (0.02, 0.5, 0, 30)]),
    "hilbert": ("III", [(0.01, 0.49, 1, 1)]),
    "high-pass": ("IV", [(0, 0.3, 0, 10), (0.32, 0.5, 1, 1)]),
    "three bands": ("I", [(0, 0.1, 0, 10), (0.12, 0.2, 1, 1), (0.225, 0.5, 0, 3)]),
    "weights that hide the lowest sine": (
        "III",
        [(0.006, 0.14, 0.3, 1), (0.16, 0.165, 0, 1000), (0.19, 0.5, 0, 1)],
    ),
    "tiny ripple": ("I", [(0, 0.2, 1, 1), (0.26, 0.5, 0, 1)]),
}
N = 100


def solve(kind, bands, constraints=(), variables=None, n=N, components=(), **options):
    frequency, wave, _ = TYPES[kind]
    tables = {
        "variables": {"a": {"for": f"k in 0..{n - 1}", "start": 0} | (variables or {})},
        "define": {"gain(f)": f"sum(a[k]*{wave}(2*pi*{frequency}*f) for k in 0..{n - 1})"},
        "components": [
            *(family(f"{w}*abs(gain(f) - {g})", f"f in interval({a}, {b})") for a, b, g, w in bands),
            *components,
        ],
    } | ({"constraints": list(constraints)} if constraints else {})
    text, steps = "\n".join(f"{key} = {toml(value)}" for key, value in tables.items()), []
    result = minimax_cli.solve(
        minimax_cli.load(text=text), callback=lambda row: steps.append(row.step), **options
    )
    return result, steps


def waves(kind, f, n=N):
    _, wave, frequency = TYPES[kind]
    return getattr(np, wave)(2 * np.pi * np.multiply.outer(f, frequency(np.arange(n))))


def band_error(kind, band, a):
    """The highest error on a grid, which is within 1e-3 of the true one."""
    low, high, gain, weight = band
    f = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 10_000)) ** 2
    return weight * np.abs(waves(kind, f, len(a)) @ a - gain).max()


def assert_optimal(result, kind, bands):
    """Duality: the active rows' gradients cancel, so their weighted value is the same for every filter."""
    assert result.status == "converged", result.message
    a, slope, level = np.array(result.variables["a"]), 0.0, 0.0
    for row in result.active:
        low, high, gain, weight = bands[row["component"] - 1]
        assert low <= row["at"]["f"] <= high and row["multiplier"] >= 0
        factor = row["multiplier"] * weight * (1 if row["branch"] == "+" else -1)
        slope, level = slope + factor * waves(kind, row["at"]["f"]), level - factor * gain
    assert np.abs(slope).max() < 1e-12
    assert result.objective == pytest.approx(level, rel=1e-9, abs=1e-13)
    highest = max(band_error(kind, band, a) for band in bands)
    assert highest - 1e-13 <= result.objective <= result.proven_bound <= highest * (1 + 1e-3)


@pytest.mark.parametrize(("kind", "bands"), DESIGNS.values(), ids=DESIGNS)
def test_a_filter_is_optimal_and_proven_in_a_few_exchanges(kind, bands):
    result, steps = solve(kind, bands)
    assert_optimal(result, kind, bands)
    assert set(steps) == {"fit", "remez", "scan"} and len(steps) < 15
    assert result.proven_bound <= result.objective * (1 + 1e-6)
    assert not [warning for warning in result.warnings if "Rounding" not in warning]


def test_a_half_band_filter_has_no_alternation_and_is_the_plain_optimum():
    """The optimum on symmetric bands has no even taps, so it is that of the odd ones alone."""
    plain, _ = solve("I", [(0, 0.24, 1, 1), (0.26, 0.5, 0, 1)], n=2 * 70)
    odd, steps = solve("II", [(0, 0.48, 0.5, 1), (0.52, 1, -0.5, 1)], n=70)
    assert odd.status == plain.status == "converged" and "sqp" not in steps
    assert odd.objective == pytest.approx(plain.objective, rel=1e-8)


def test_a_limit_on_the_pass_band_gives_the_filter_that_weights_would():
    weighted, _ = solve("I", [(0, 0.2, 1, 0.1), (0.22, 0.5, 0, 1)])
    limit = family(f"abs(gain(f) - 1) <= {10 * weighted.objective!r}", "f in interval(0, 0.2)")
    result, steps = solve("I", LOW_PASS[1:], [limit])
    assert result.status == "converged" and "sqp" not in steps
    assert result.objective == pytest.approx(weighted.objective, rel=1e-7)


CONSTRAINED = {
    "exact gains": {"constraints": ["gain(0) == 1", "gain(0.3) == 0"]},
    "never negative": {"constraints": [family("gain(f) >= 0", "f in interval(0.2, 0.5)")]},
    "zero taps": {"constraints": [family("a[j] == 0", "j in [50, 62]")]},
    "a bound": {"variables": {"upper": "where(k == 0, 0.4199, 1)"}},
}


@pytest.mark.parametrize("extra", CONSTRAINED.values(), ids=CONSTRAINED)
def test_a_constrained_filter_is_that_of_the_general_method(extra, monkeypatch):
    result, steps = solve("I", LOW_PASS, n=64, **extra)
    monkeypatch.setattr("minimax_cli.solver.auto.outer_loop._FEWEST_FOR_REMEZ", 1000)
    general, general_steps = solve("I", LOW_PASS, n=64, **extra)
    assert result.status == general.status == "converged"
    assert "sqp" in general_steps and "sqp" not in steps and result.active_constraints
    assert result.objective == pytest.approx(general.objective, rel=1e-8)
    assert result.constraint_violation < 1e-11 and result.warnings == general.warnings


def test_an_infeasible_filter_is_left_to_the_general_method():
    result, steps = solve("I", LOW_PASS, ["gain(0) >= 2", "gain(0) <= 1"], n=64)
    assert result.status == "infeasible" and steps[0] == "fit"


def test_a_differentiator_with_a_relative_error_is_proven():
    relative = family("abs(gain(f)/(2*pi*f) - 1)", "f in interval(0, 0.48)")
    result, steps = solve("III", [], components=[relative])
    f = np.linspace(1e-9, 0.48, 20_000)
    error = waves("III", f) @ result.variables["a"] / (2 * np.pi * f) - 1
    near_top = error[np.abs(error) > 0.99 * result.objective]
    assert result.status == "converged" and "sqp" not in steps
    assert np.count_nonzero(np.diff(np.sign(near_top))) == N
    assert np.abs(error).max() - 1e-12 <= result.proven_bound <= result.objective * (1 + 1e-6)


def test_a_chebyshev_series_of_high_degree_meets_bernsteins_constant():
    """The least error of abs(y) at degree n tends to 0.2801694990/n, with a relative term in 1/n^2."""
    text = """
        variables.a = { for = "k in 0..300", start = 0 }
        [[components]]
        expr = "abs(sum(a[k]*chebyshev(k, (y - 0.4)/0.3) for k in 0..300) - abs(y - 0.4)/0.3)"
        for = "y in interval(0.1, 0.7)"
    """
    result = minimax_cli.solve(minimax_cli.load(text=text))
    assert result.status == "converged" and result.iterations < 15
    assert result.objective == pytest.approx(0.2801694990 / 300, rel=1e-5)
    assert result.proven_bound == pytest.approx(result.objective, rel=1e-6)


def test_a_filter_below_rounding_ends_at_once_and_says_so():
    bands = [(0, 0.1, 1, 1), (0.25, 0.5, 0, 1)]
    result, steps = solve("II", bands)
    assert (result.status, steps) == ("converged", ["fit", "scan"])
    assert "zero to within rounding" in result.warnings[0] and result.proven_bound is None
    assert max(result.objective, *(band_error("II", band, result.variables["a"]) for band in bands)) < 1e-13


def test_a_solve_that_is_cut_short_goes_on_from_its_result():
    first, _ = solve("I", LOW_PASS, max_iter=3)
    assert first.status == "iteration_limit"
    assert first.objective == pytest.approx(
        max(band_error("I", b, first.variables["a"]) for b in LOW_PASS), 1e-3
    )
    result, steps = solve("I", LOW_PASS, start=first)
    assert_optimal(result, "I", LOW_PASS)
    assert "fit" not in steps
