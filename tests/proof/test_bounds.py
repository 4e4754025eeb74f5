"""The proven bound: it holds, it is near, and what it finds goes back to the solver."""

import math
import tracemalloc

import mpmath as mp
import numpy as np
import pytest
from proof.formulas import model_of
from solver.problems import load, over

import minimax_cli
from minimax_cli.model.cells.budget import SECOND, Budget
from minimax_cli.proof.maximum import affordable_rows, enclose_objective, enclose_rows

UNIT, SQUARE = "y in interval(0, 1)", "u in interval(0, 1), v in interval(0, 1)"
SPIKE = "exp(-((y - 0.3141)/1e-7)^2)"
CUBIC = "c[1] + c[2]*y + c[3]*y^2 + c[4]*y^3"

# The formula, its domain and its exact maximum.
MAXIMA = {
    "a smooth peak": ("y*exp(-3*y)", UNIT, 1 / (3 * math.e)),
    "an end": ("exp(y)", UNIT, math.e),
    "a spike": (f"y/1e9 + {SPIKE}", UNIT, 1 + 0.3141e-9),
    "a kink": ("2 - abs(y - 1/3)", UNIT, 2),
    "a cusp": ("2 - sqrt(abs(y - 0.25))", UNIT, 2),
    "a root at an end": ("1 + y - 2*sqrt(y)", UNIT, 1),
    "a jump": ("where(y < 0.7, y, -y)", UNIT, 0.7),
    "a filter": ("y", f"{UNIT} if y <= 0.3", 0.3),
    "a negative maximum": ("-1 - (y - 0.2)^2", UNIT, -1),
    "the lower piece of an abs": ("abs(a - y*(1 - y))", UNIT, 0.25),
    "the pieces of a max": ("max(a + y/2, a + sin(3*y))", UNIT, 1),
    "many members": ("sin(j*y)/sqrt(j)", f"j in 2..40, {UNIT}", 2**-0.5),
    "a list read along an interval": ("[1, 3, 2][floor(2.5*y) + 1]*(1 - y/9)", UNIT, 3 * (1 - 0.4 / 9)),
    "a 0/0 at an end": ("sin(y)/y", UNIT, 1),
    "a 0/0 of order 2 inside": ("(1 - cos(y))/y^2", "y in interval(-1, 2)", 0.5),
    "a 0/0 at no double": ("sin(y - 0.1)/(y - 0.1)", UNIT, 1),
    "a 0/0 with a where": ("where(y == 0, 1, log(1 + y)/y)", UNIT, 1),
    "a 0/0 of roots": ("sin(sqrt(y))/sqrt(y)", UNIT, 1),
    "a 0/0 of roots at the upper end": ("2 - acos(y)/sqrt(1 - y)", UNIT, 2 - 2**0.5),
    "the same with asin": ("2 - (pi/2 - asin(y))/sqrt(2 - 2*y)", UNIT, 1),
    "the same with acosh": ("acosh(1 + y)/sqrt(y)", UNIT, 2**0.5),
    "a peak beside such a 0/0": (
        "(sin(sqrt(y)) + sin(y)/50)/sqrt(y)",
        "y in interval(0, 2)",
        1.000600105471966,
    ),
    "the root of a root": ("atan(sqrt(sqrt(y)))/sqrt(sqrt(y))", UNIT, 1),
    "0^0": ("y^y - y/2", UNIT, 1),
    "1^inf": ("(1 + y)^(1/y)", UNIT, math.e),
    "poles that cancel": ("1 - (1/tanh(y) - 1/y)", UNIT, 1),
    "a 0/0 under an abs": ("abs(sin(y))/abs(y)", "y in interval(-1, 1)", 1),
    "a 0/0 in one term of a sum": (
        "sum(sin(pi*(y - k))/(pi*(y - k))*where(k == 2, 1, 0) for k in 0..5)",
        "y in interval(0, 5)",
        1,
    ),
    "a logarithm times its zero": ("-y*log(y)", UNIT, 1 / math.e),
    "the entropy": ("-y*log2(y) - (1 - y)*log2(1 - y)", UNIT, 1),
    "a maximum at such a limit": ("1 + (y + y^2)*log(y)", "y in interval(0, 0.5)", 1),
    "a spike beside such a limit": ("y*log(1/y)/1e3 + exp(-(y/1e-14 - 1)^2)", UNIT, 1),
    "decibels with nulls": ("20*log10(abs(sin(9*y))/10)", UNIT, -20),
    "minus infinity at the ends": ("(log(y) + log(1 - y))/(1 + a)", UNIT, math.log(0.25)),
    "a maximum at infinity": ("atan(y) - exp(-y)", "y in interval(0, inf)", math.pi / 2),
    "a maximum at minus infinity": ("erfc(y)", "y in interval(-inf, inf)", 2),
    "a spike far out": ("exp(-(y/1e5 - 3)^2)", "y in interval(0, inf)", 1),
    "a wave that dies away": ("cos(y)/(1 + y^2)", "y in interval(0, inf)", 1),
    "powers of infinity": ("sum(y^k for k in 0..3)/(2 + y)^3", "y in interval(0, inf)", 1),
    "an error far below doubles": (
        "(exp(y) - 1 - y - y^2/2)/1e-27",
        "y in interval(0, 2^-40)",
        2.0**-120 / 6e-27,
    ),
    "a square": ("u*v*exp(-2*u - 3*v)", SQUARE, math.exp(-2) / 6),
    "a triangle": ("u*v", "u in interval(0, 1), v in interval(0, 1 - u)", 0.25),
    "the rim of a disk": ("u + 2*v", f"{SQUARE} if u^2 + v^2 <= 1", 5**0.5),
    "the rim of a hole": (
        "abs(a - 2 + u^2 + 1.1*v^2)",
        f"{SQUARE} if hypot(u, v) >= pi/10",
        2 - math.pi**2 / 100,
    ),
    "a corner of two rims": ("u + 2*v", f"{SQUARE} if 0.1 <= u + v <= 1.2 and v <= 2*u", 2),
    "a rim in a triangle": ("u*v", "u in interval(0, 1), v in interval(0, u) if u + 3*v < 1.3", 1.3**2 / 12),
    "a formula that ends at its rim": ("u + sqrt(1 - u^2 - v^2)", f"{SQUARE} if u^2 + v^2 <= 1", 2**0.5),
    "a spike in a square": ("exp(-1e10*((u - 0.31)^2 + (v - 0.72)^2))", SQUARE, 1),
    "a list": ("j/(1 + j^2) + 1/3", "j in [0.5, 1, 7]", 5 / 6),
    "a grid that cancels": ("(1 - cos(y))/y^2", "y in geomspace(1e-9, 1, 100)", 0.5),
    "a long grid": ("y*exp(-3*y)", "y in linspace(0, 1, 3e9 + 1)", 1 / (3 * math.e)),
    "a grid through a 0/0": ("sin(y)/y", "y in linspace(-1, 1, 100001)", 1),
}


@pytest.mark.parametrize("claim", [1.0, 0.5, 2.0], ids=["right", "low", "high"])
@pytest.mark.parametrize("name", MAXIMA)
def test_the_maximum_is_enclosed_whatever_was_claimed(name, claim):
    formula, loop, maximum = MAXIMA[name]
    found = enclose_objective(model_of(formula, loop), [0.0], claim * maximum, 256, Budget(5e9))
    assert found.failure is None
    slack = 1e-12 * abs(maximum)
    assert found.lower - slack <= maximum <= found.upper + slack
    assert found.upper - found.lower <= 3e-7 * abs(maximum)
    assert bool(len(found.peaks.rows)) == (claim * maximum < maximum)


@pytest.mark.parametrize("form", ["abs(#)", "norm([real(#), imag(#), 0, 0])", "20*log10((1 + y)*abs(#))"])
def test_a_small_complex_error_is_proven_within_the_default_budget(form):
    error = "sum(h[k]*exp(-1j*y*k) for k in 0..19) - exp(-8.25j*y)"
    y = np.linspace(0, 2.5, 200_001)
    waves = np.exp(-1j * np.outer(y, np.arange(20)))
    taps = np.linalg.lstsq(waves[::100], np.exp(-8.25j * y[::100]))[0].real
    size = np.abs(waves @ taps - np.exp(-8.25j * y))
    highest = (20 * np.log10((1 + y) * size) if "log" in form else size).max()
    model = model_of(form.replace("#", error), "y in interval(0, 2.5)", 'h.for = "k in 0..19"')
    found = enclose_objective(model, taps.tolist(), highest, 256, Budget(SECOND / 5))
    assert found.failure is None
    assert found.upper == pytest.approx(highest, rel=1e-7)


def test_a_rim_without_a_margin_is_bounded_within_the_widest_gap():
    model = model_of("u + 2*v", f"{SQUARE} if u^2 + v^2 <= 1 or u + v < 0.5")
    found = enclose_objective(model, [0.0], 5**0.5, 256, Budget(1e9, 0.0))
    assert found.lower <= 5**0.5 <= found.upper <= 1.001 * 5**0.5


@pytest.mark.parametrize(
    ("formula", "loop", "reason"),
    [
        ("1/(y^2 - 0.5)", UNIT, "no enclosure is finite near component 1 at y = 0.7071"),
        ("-log(y)", UNIT, "no enclosure is finite near component 1 at y = "),
        ("log(y)*(y - 0.5)", UNIT, "no enclosure is finite near component 1 at y = "),
        ("y*log(y)^2/y^0.999", UNIT, "no enclosure is finite near component 1 at y = "),
        ("sin(y)^2 + cos(y)^2 - 1", UNIT, "zero to within rounding"),
        ("sin(1e9*y)*cos(1e9*y)", UNIT, "--prove"),
    ],
)
def test_a_proof_that_cannot_be_had_says_why(formula, loop, reason):
    assert reason in enclose_objective(model_of(formula, loop), [0.0], 0.0, 256, Budget(5e8)).failure


def solve(*problem, **options):
    steps = []
    return minimax_cli.solve(load(*problem), callback=steps.append, **options), [row.step for row in steps]


def test_a_missed_peak_goes_back_to_the_solver():
    problem = {"c": [0] * 4}, over(UNIT, f"abs({CUBIC} - exp(y) - 0.01*{SPIKE})")
    result, steps = solve(*problem)
    assert (result.status, steps.count("proof"), len(steps)) == ("converged", 1, result.iterations)
    assert result.objective == pytest.approx(0.005, abs=1e-9)
    assert result.objective <= result.proven_bound <= result.objective * (1 + 1e-7)
    unproven, _ = solve(*problem, prove=False)
    assert (unproven.proven_bound, unproven.proof_note) == (None, "it was not asked for")


def test_twenty_missed_peaks_are_all_taken_in():
    spikes = "sum(exp(-((y - k/21.3)/1e-8)^2) for k in 1..20)"
    result, _ = solve({"a": 0, "b": 0}, over(UNIT, f"abs(a + b*y - {spikes}*(1 + y))"), prove=True)
    assert result.status == "converged"
    assert result.objective == pytest.approx((1 + 20 / 21.3) / 2, rel=1e-7)


def test_a_missed_peak_of_a_constraint_goes_back_too():
    result, steps = solve({"a": 0}, ["a"], over(UNIT, f"a >= sin(y) + {SPIKE}"))
    assert (result.status, "proof" in steps) == ("converged", True)
    assert result.objective == pytest.approx(1 + math.sin(0.3141), rel=1e-9)


def test_a_run_that_is_cut_short_reports_the_peak_that_the_proof_found():
    result, _ = solve({"a": 0}, over(UNIT, f"abs(a - y/4 - {SPIKE})"), max_iter=0)
    assert result.status == "iteration_limit"
    assert result.objective == pytest.approx(1 + 0.3141 / 4, rel=1e-8)
    assert result.active[0]["at"]["y"] == pytest.approx(0.3141)


def test_under_maximin_the_bound_is_below():
    problem = load({"a": 0.2}, over(UNIT, "1 - (a - y)^2"), goal="maximin")
    result = minimax_cli.solve(problem)
    assert 0.75 * (1 - 1e-7) <= result.proven_bound <= result.objective == pytest.approx(0.75)


def test_without_a_proof_the_objective_is_still_the_highest_of_all_members():
    problem = {"a": 1}, over("y in linspace(0, 1, 5e6)", "abs((2*y^2 - 1)*a + y*(1 - y)*(1 - a))")
    result, _ = solve(*problem, prove=False, tol=1e-4)
    y, a = np.linspace(0, 1, 5_000_000), result.variables["a"]
    assert result.objective == pytest.approx(abs((2 * y**2 - 1) * a + y * (1 - y) * (1 - a)).max(), rel=1e-14)


@pytest.mark.parametrize("prove", [None, False])
def test_rounding_noise_on_a_grid_is_not_fitted(prove):
    problem = {"c": [0, 0]}, over("y in geomspace(1e-8, 0.5, 50)", "abs(c[1] + c[2]*y^2 - (1 - cos(y))/y^2)")
    result, steps = solve(*problem, prove=prove)
    with mp.workdps(60):
        c, grid = result.variables["c"], map(mp.mpf, np.geomspace(1e-8, 0.5, 50))
        truth = max(abs(c[0] + c[1] * y**2 - (1 - mp.cos(y)) / y**2) for y in grid)
    assert (result.status, "exact" in steps) == ("converged", True)
    assert result.objective == pytest.approx(float(truth), rel=1e-7)
    assert result.objective < 1.1e-5


def test_a_proof_repeats():
    problem = load({"c": [0] * 4}, over(UNIT, f"abs({CUBIC} - sqrt(y))"))
    first, second = (minimax_cli.solve(problem) for _ in range(2))
    assert first.proven_bound == second.proven_bound is not None


def test_a_zero_that_only_doubles_see_is_not_believed():
    result, _ = solve({"a": 0}, ["abs(a - (1 - cos(1e-9))*1e18)", "abs(a)"])
    assert (result.status, result.objective) == ("converged", pytest.approx(0.25, rel=1e-9))


def test_a_true_zero_keeps_its_warning_and_needs_no_more_digits():
    result, steps = solve({"a": 1, "b": 1}, ["abs(a^2 + b - 2.3)", "abs(a - exp(b/3))"])
    assert (result.status, "exact" in steps, result.proven_bound) == ("converged", False, None)
    assert "zero to within rounding" in result.proof_note


BESIDE_LIMITS = {
    UNIT: [
        "y*log(y)",
        "(1 - y)*log2(1 - y)",
        "y^2*log10(1/y)",
        "atan(1/y)",
        "exp(-1/y)",
        "log(sin(y))*y",
        "y^y",
        "tan(sqrt(y))/sqrt(y)",
        "acos(y)/sqrt(1 - y)",
    ],
    "y in interval(0, inf)": ["exp(-y)", "tanh(y/9)", "cos(y)/(1 + y^3)", "y^2/(3 + y^2)", "atan(2 - y)"],
}


@pytest.mark.parametrize("seed", range(12))
def test_no_value_towards_a_limit_exceeds_the_bound(seed):
    random, loop = np.random.default_rng(seed), list(BESIDE_LIMITS)[seed % 2]
    terms = random.choice(BESIDE_LIMITS[loop], 3, replace=False)
    formula = "9 + " + " + ".join(f"({random.normal():.2f})*{term}" for term in terms)
    y = np.geomspace(1e-15, 0.5, 100_000)
    y = np.concatenate([y, 1 - y, *([] if loop == UNIT else [1 / y, 1 + 2 * y])])
    highest = eval(
        formula.replace("^", "**"), vars(np) | {"y": y, "atan": np.arctan, "acos": np.arccos}
    ).max()
    found = enclose_objective(model_of(formula, loop), [0.0], highest, 256, Budget(5e9))
    assert found.failure is None
    assert highest - 1e-13 <= found.upper <= highest + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_no_value_within_a_rim_exceeds_the_bound(seed):
    a, b, c, d, e = np.random.default_rng(seed).uniform(0.5, 3, 5).round(2)
    formula, inside = f"abs(a + sin({a}*u - {b}*v)*exp({c}*u*v))", f"{d}*u^2 + v + sin({e}*u*v)/9"
    u, v = np.meshgrid(*[np.linspace(0, 1, 1500)] * 2)
    kept = d * u**2 + v + np.sin(e * u * v) / 9 <= 0.9
    highest = np.abs(np.sin(a * u - b * v) * np.exp(c * u * v))[kept].max()
    model = model_of(formula, f"{SQUARE} if {inside} <= 0.9")
    found = enclose_objective(model, [0.0], highest, 256, Budget(SECOND))
    assert found.is_sharp
    assert highest - 1e-13 <= found.upper <= 1.003 * highest


def test_costly_rows_are_enclosed_a_few_at_a_time():
    # Each row holds a matrix of 200 by 200, and a ball for every entry of every row would take 400 MB.
    text = """
    variables.x = { for = "i in 1..200" }
    data.M = { random = "normal", shape = [300, 200, 200], seed = 1 }
    components = [{ expr = "sum((dot(M[j, k], x) - 1)^2 for k in 1..200) + j/1e6", for = "j in 1..300" }]
    """
    model = minimax_cli.load(text=text).model
    rows = model.components.search.sample(300)
    counts = [len(affordable_rows(model, rows, work)) for work in (0, SECOND / 100, SECOND)]
    assert 1 == counts[0] < counts[1] < counts[2] == 300
    tracemalloc.start()
    found = enclose_rows(model, [0.0] * 200, 200.0003, rows, 113, Budget(SECOND))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.lower <= 200.0003 <= found.upper and found.is_sharp
    assert peak < 30e6
