"""Problems on intervals with fewer than n + 1 active peaks, or with peaks that move."""

import numpy as np
import pytest
from acceptance.moving_problems import best_fit, highest_peak, low_pass, low_pass_sample, six_tones
from acceptance.solving import family, toml

import minimax_cli
from minimax_cli.solver.auto.exchange import ExchangeMethod

SQUARE = "u in interval(-1, 1), v in interval(-1, 1)"


def converged(text=None, most_searches=30, **tables):
    text = text or "\n".join(f"{key} = {toml(value)}" for key, value in tables.items())
    log = []
    result = minimax_cli.solve(minimax_cli.load(text=text), callback=log.append, prove=False)
    assert result.status == "converged", result.message
    assert sum(row.step in ("zoom", "scan") for row in log) <= most_searches
    return result


def assert_local_minimum(peak, result):
    x = np.hstack([np.ravel(each) for each in result.variables.values()])
    assert peak(x) == pytest.approx(result.objective, rel=1e-10)
    moves = np.random.default_rng(0).normal(size=(30, len(x))) * np.geomspace(1e-5, 1e-2, 30)[:, None]
    assert min(peak(x + move) for move in moves) >= result.objective * (1 - 1e-9)


def test_a_circular_low_pass_filter():
    result = converged(low_pass(3))
    columns, target = low_pass_sample(3, 401)
    errors = np.abs(columns @ np.ravel(result.variables["a"]) - target)
    assert errors.max() <= result.objective * (1 + 1e-12)
    high = errors > 0.999 * result.objective
    assert best_fit(columns[high], target[high])[0] >= result.objective * (1 - 1e-4)


def test_a_polynomial_that_stays_above_a_surface():
    # The mean of a quadratic is that of its values at the four Gauss points, which bounds the optimum.
    result = converged(
        variables=dict.fromkeys("abcdef", 0),
        components=["a + d/3 + f/3"],
        constraints=[family("a + b*u + c*v + d*u^2 + e*u*v + f*v^2 >= u*v/7 - u^4 - v^4", SQUARE)],
    )
    assert result.objective == pytest.approx(-2 / 9, rel=2e-9)


def test_a_fit_of_a_surface_with_an_equality_and_a_bound():
    result = converged(
        variables=dict.fromkeys("abcde", 0) | {"f": {"start": 0, "upper": 2.5}},
        components=[
            family(
                "abs(a + b*u + c*v + d*u^2 + e*u*v + f*v^2 - exp(u^2 + v^2))",
                "u in interval(0, 1), v in interval(0, 1)",
            )
        ],
        constraints=["b == c"],
    )
    found = result.variables
    assert found["f"] == 2.5 and found["b"] == pytest.approx(found["c"], rel=1e-10)
    u, v = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 81)] * 2))
    columns, target = np.stack([u**0, u + v, u**2, u * v], axis=1), np.exp(u**2 + v**2) - 2.5 * v**2
    lower = best_fit(columns, target)[0]
    assert lower <= result.objective <= lower * (1 + 1e-3)


def test_the_least_crest_factor_of_six_tones():
    result = converged(six_tones(500), most_searches=8)
    assert result.objective == pytest.approx(2.46231, abs=1e-4)
    assert_local_minimum(lambda phases: highest_peak(500, phases), result)


def test_the_loudest_six_tones_under_a_limit_on_their_peak():
    wave = "sum(where(f == 80 or f == 85, 0.5, 1)*cos(2*pi*f*t + phase[f]) for f in 80..85)"
    result = converged(
        variables={"gain": 0.1, "phase": {"for": "f in 80..85", "start": "(f - 80)^2/2"}},
        components=["-gain"],
        constraints=[family(f"abs(gain*{wave}) <= 1", "t in interval(0, 1)")],
        most_searches=12,
    )
    phases = np.array(result.variables["phase"])
    assert -result.objective * highest_peak(80, phases) == pytest.approx(1, abs=1e-9)
    moves = 1e-3 * np.random.default_rng(0).normal(size=(30, 6))
    assert min(highest_peak(80, phases + move) for move in moves) * -result.objective >= 1 - 1e-9


def test_the_least_crest_factor_of_waves_in_a_plane():
    indices = "i in 0..1, k in 0..2"
    result = converged(
        variables={"q": {"for": indices, "start": "0.3*i*k + 0.2*k^2"}},
        components=[
            family(
                f"abs(sum(cos(2*pi*((i + 3)*u + (k + 2)*v) + q[i, k]) for {indices}))",
                "u in interval(0, 1), v in interval(0, 1)",
            )
        ],
        most_searches=10,
    )
    spectrum = np.zeros((1024, 1024), dtype=complex)
    spectrum[3:5, 2:5] = np.exp(1j * np.array(result.variables["q"]))
    sampled = np.abs(np.fft.ifft2(spectrum, norm="forward").real).max()
    assert sampled <= result.objective <= sampled * (1 + 1e-3)


def test_a_rough_solve_between_centres_is_never_called_converged(monkeypatch):
    # The exchange gives up while the working sets are still solved to a loose tolerance.
    monkeypatch.setattr(ExchangeMethod, "exhausted", property(lambda self: self.working.least_tolerance > 0))
    result = minimax_cli.solve(minimax_cli.load(text=low_pass(3)), prove=False)
    assert result.status == "stalled"
    assert result.stationarity is None or result.stationarity > 1e-6
