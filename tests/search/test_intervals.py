import numpy as np
import pytest
from searching import X, dense_maximum, nothing, search_of, top

from minimax_cli import load, solve


@pytest.mark.parametrize(
    ("formula", "loop", "value", "place"),
    [
        ("1 - (y - 0.3)^2", "y in interval(0, 1)", 1.0, 0.3),
        ("1 - abs(y - 0.3)", "y in interval(0, 1)", 1.0, 0.3),
        ("1 - max(y - 0.3, 1e4*(0.3 - y))", "y in interval(0, 1)", 1.0, 0.3),
        ("1 - sqrt(abs(y - 0.3))", "y in interval(0, 1)", 1.0, 0.3),
        ("1 - abs(y - 0.3)^0.1", "y in interval(0, 1)", 1.0, 0.3),
        ("1 - abs(y)^0.1", "y in interval(-0.7, 1)", 1.0, 0.0),
        ("y", "y in interval(-3, 7)", 7.0, 7.0),
        ("sqrt(y) - 1e5*y", "y in interval(0, 1)", 2.5e-6, 2.5e-11),
        ("sqrt(1 - y) - 1e3*(1 - y)", "y in interval(0, 1)", 2.5e-4, 1 - 2.5e-7),
        ("exp(-(log(y) - log(3e-8))^2*40) + y/2", "y in interval(1e-9, 1)", 1 + 1.5e-8, 3e-8),
        ("exp(-(log(y) + 400)^2) + y/2", "y in interval(1e-250, 1)", 1.0, np.exp(-400)),
        ("exp(-((y - 0.6180339)/3e-5)^2) + 0.5*cos(3*y)", "y in interval(0, 1)", None, 0.6180339),
        ("where(y <= 0.4, y, 0)", "y in interval(0, 1)", 0.4, 0.4),
        ("y", "y in interval(0, 1) if y^2 <= 0.5", 0.5**0.5, 0.5**0.5),
        ("y", "y in interval(0, 1) if abs(y - 0.31234) <= 1e-3", 0.31334, 0.31334),
        ("sin(y)", "y in interval(2, 2)", np.sin(2), 2.0),
        ("cos(y - 1e6)", "y in interval(1e6 - 1, 1e6 + 2)", 1.0, 1e6),
        ("1e-200*cos(y*1e100 - 1)", "y in interval(0, 3e-100)", 1e-200, 1e-100),
    ],
)
def test_a_scan_finds_the_peak(formula, loop, value, place):
    found, where = top(formula, loop)
    if value is None:
        value = dense_maximum(
            lambda y: np.exp(-(((y - place) / 3e-5) ** 2)) + 0.5 * np.cos(3 * y), 0.61, 0.62
        )
    assert found == pytest.approx(value, rel=1e-11, abs=0)
    assert where[0] == pytest.approx(place, rel=1e-4, abs=0)


@pytest.mark.parametrize("frequency", [300, 20_000, 100_000])
def test_every_one_of_many_peaks_is_found(frequency):
    search = search_of(f"cos(2*pi*{frequency}*y)*(2 - (y - 0.37)^2)", "y in interval(0, 0.5)")
    peaks = search.scan(X, nothing(1), 0.0, 100_000)
    assert len(peaks.values) == frequency // 2 + 1
    assert np.ptp(np.diff(np.sort(peaks.rows.points[:, 0]))) < 0.01 / frequency
    assert peaks.values[0] == pytest.approx(2, rel=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_random_functions_agree_with_a_dense_search(seed):
    a, b, c, d, e = np.random.default_rng(seed).uniform(0.1, 0.9, 5).tolist()
    formula = f"sin({300 * a}*y + 40*y^2)*exp(-y*{b}) - {c}*abs(y - {d}) + 1e-5*sin({3e4 * e}*y)"

    def function(y):
        return np.sin(300 * a * y + 40 * y**2) * np.exp(-y * b) - c * abs(y - d) + 1e-5 * np.sin(3e4 * e * y)

    assert top(formula, "y in interval(0, 1)")[0] == pytest.approx(dense_maximum(function, 0, 1), rel=1e-11)


def test_a_local_search_finds_the_peaks_of_both_pieces():
    search = search_of("abs(a + chebyshev(12, y))", "y in interval(-1, 1)", bare=True)
    peaks = search.local_search(X, nothing(1))
    assert np.sort(peaks.rows.points[:, 0]) == pytest.approx(-np.cos(np.arange(13) * np.pi / 12), abs=1e-6)
    assert peaks.values == pytest.approx(1, rel=1e-12)


def test_a_known_row_leads_to_a_spike_that_no_grid_meets():
    search = search_of("max(0, 1 - 1e9*abs(y - 0.123456789))", "y in interval(0, 1)")
    known = search.sample(5)[:1]
    known.points[0] = 0.1234567895
    assert search.scan(X, known, 0.0, 10).values[0] == pytest.approx(1, rel=1e-12)
    assert search.local_search(X, known).values[0] == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    "formula", ["0*y", "1 + 0*y", "sin(y)^2 + cos(y)^2 - 1", "(y + 1)^3 - y^3 - 3*y^2 - 3*y"]
)
def test_a_level_function_gives_few_peaks_for_little_work(formula):
    search = search_of(formula, "y in interval(0, 1)")
    peaks = search.scan(X, nothing(1), -np.inf, 30_000)
    assert 1 <= len(peaks.values) < 500
    assert search.evaluations.values < 30_000


def test_thousands_of_intervals_with_their_own_ends():
    search = search_of("sin(y)*(2 - ((j - 1234)/3000)^2)", "j in 1..3000, y in interval(0, j/500)")
    peaks = search.scan(X, nothing(1), -np.inf, 30_000)
    assert peaks.rows.numbers[0] == 1233
    assert peaks.values[0] == pytest.approx(2, rel=1e-12)
    assert len(np.unique(peaks.rows.numbers)) == 3000


@pytest.mark.parametrize(
    ("formula", "loop"),
    [("sqrt(abs(y) - 1e-200)", "y in interval(-1, 2)"), ("sqrt(abs(y - 0.4) - 1e-3)", "y in interval(0, 1)")],
)
def test_an_undefined_point_comes_first(formula, loop):
    assert np.isnan(top(formula, loop)[0])


@pytest.mark.parametrize("formula", ["log(1 + y)/y", "2 - (exp(y) - 1)/y", "2*(1 - cos(y))/y^2"])
def test_the_rounding_beside_a_removable_singularity_is_not_taken_for_a_peak(formula):
    assert top(f"where(y == 0, 1, {formula})", "y in interval(0, 1)")[0] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("lower", [0, -0.5])
def test_a_formula_that_cancels_at_zero_is_approximated_like_one_that_does_not(lower):
    def best_error(target):
        text = f"""
        variables.c = {{ for = "k in 0..6", start = 0 }}
        [[components]]
        expr = "abs(sum(c[k]*y^k for k in 0..6) - where(y == 0, 1, {target}))"
        for = "y in interval({lower}, 1)"
        """
        result = solve(load(text=text))
        assert result.status == "converged"
        return result.objective

    assert best_error("log(1 + y)/y") == pytest.approx(best_error("log1p(y)/y"), rel=1e-8)


def test_rounding_that_varies_along_an_interval_is_not_chased():
    search = search_of("abs(a + (1 - cos(y))/y^2 - 0.5 + y^2/24)", "y in interval(1e-4, 0.1)", bare=True)
    assert search.scan(X, nothing(1), -np.inf, 1000).values[0] == pytest.approx(1e-4 / 720, rel=1e-3)
    assert search.evaluations.values < 1e6


def test_an_expression_of_many_pieces():
    formula = " + ".join(f"abs(a + sin({k}*y + 1))" for k in range(1, 9))
    search = search_of(formula, "y in interval(0, 3)", bare=True)
    expected = dense_maximum(lambda y: sum(abs(np.sin(k * y + 1)) for k in range(1, 9)), 0, 3)
    assert search.scan(X, nothing(1), -np.inf, 1000).values[0] == pytest.approx(expected, rel=1e-12)
    assert search.local_search(X, nothing(1)).values[0] == pytest.approx(expected, rel=1e-12)


SQUARE = "u in interval(-1, 1), v in interval(-1, 1)"
DISC = SQUARE + " if u^2 + v^2 <= 1"


@pytest.mark.parametrize(
    ("formula", "loop", "value"),
    [
        ("2 - (u - 0.3)^2 - (v + 0.2)^2", SQUARE, 2),
        ("2 - 1e6*(u - 0.7*v - 0.1)^2 - 0.01*(u + v - 0.4)^2", SQUARE, 2),
        ("2 - 1e3*(v - u^2 + 0.3)^2 - 0.1*(u - 0.6)^2", SQUARE, 2),
        ("2 - 5*abs(u - 0.7*v - 0.1) - 0.1*(u + v - 0.4)^2", SQUARE, 2),
        ("2 - sqrt(abs(u - 0.3)) - sqrt(abs(v - 0.6))", SQUARE, 2),
        ("2 - hypot(u - 0.31, v - 0.62)", SQUARE, 2),
        ("u - (v - 0.3)^2", SQUARE, 1),
        ("u - 2*v", SQUARE, 3),
        ("1 + 0*u*v", SQUARE, 1),
        ("cos(3*u - 1) + 0*v", SQUARE, 1),
        ("cos(60*u - 6)*cos(50*v - 10)*(2 - 0.01*(u - 0.1)^2 - 0.01*(v - 0.2)^2)", SQUARE, 2),
        ("3*u + 4*v", DISC, 5),
        ("u + 1e-3*v", DISC, np.hypot(1, 1e-3)),
        ("u + 1e-3*v", "u in interval(-2, 2.1), v in interval(-1.3, 2) if u^2 + v^2 <= 1", np.hypot(1, 1e-3)),
        ("1e-3*u - v", "u in interval(-2, 2.1), v in interval(-1.3, 2) if u^2 + v^2 <= 1", np.hypot(1, 1e-3)),
        ("u + v", SQUARE + " if 2*u + v <= 1 and u + 3*v <= 1.1", 0.62),
        ("u + v", SQUARE + " if hypot(u - 0.3, v - 0.4) <= 0.02", 0.7 + 0.02 * 2**0.5),
        ("u*v", "u in interval(0, 1), v in interval(0, 1 - u)", 0.25),
        ("3*u + 4*v", "u in interval(-1, 1), v in interval(-sqrt(1 - u^2), sqrt(1 - u^2))", 5),
        ("sin(u + v)", "u in interval(1, 1), v in interval(0, 2)", 1),
        ("sin(u + v)", "u in interval(0, 2), v in interval(1, 1)", 1),
        ("2 - (u - j/50)^2 - (v - 0.1)^2 - (j - 17)^2", "j in 1..40, " + SQUARE, 2),
    ],
)
def test_a_scan_finds_the_peak_of_a_plane(formula, loop, value):
    assert top(formula, loop)[0] == pytest.approx(value, rel=1e-11)


def test_a_local_search_keeps_peaks_that_share_a_coordinate():
    peaks = search_of("chebyshev(4, u)*chebyshev(6, v)", SQUARE).local_search(X, nothing(2))
    assert peaks.values == pytest.approx(np.ones(18), rel=1e-12)


@pytest.mark.parametrize("angle", [0.0, 0.4, np.pi / 2, 2.5, np.pi, 4.5])
def test_a_local_search_reaches_the_boundary_of_a_filter_in_few_evaluations(angle):
    plane = "u in interval(-2, 2), v in interval(-2, 2) if u^2 + v^2 <= 1"
    search = search_of(f"u*cos({angle}) + v*sin({angle})", plane)
    peaks = search.local_search(X, nothing(2))
    assert peaks.values[0] == pytest.approx(1, abs=1e-12)
    assert (peaks.rows.points[0] ** 2).sum() <= 1
    assert search.evaluations.values < 12_000
