"""Dense and sparse problems in hundreds or thousands of variables, against HiGHS and known optima."""

import itertools

import numpy as np
import pytest
from benchmarks import large_problems as large
from scipy import sparse
from scipy.optimize import linprog

import minimax_cli
from minimax_cli.rivals import footprint
from minimax_cli.solver.run import Run, Stop


def solve(text, options=None, **parameters):
    return minimax_cli.solve(minimax_cli.load(text=text, set=parameters), **(options or {}))


def reaches(result, optimum, tolerance=1e-8):
    assert (result.status, result.objective) == (
        "converged",
        pytest.approx(optimum, rel=tolerance, abs=1e-10),
    )


def least_maximum(matrix, target, limited=None, limit=0.0, *, one_sided=False, **others):
    """The least largest |matrix x - target|, where |limited x| <= limit."""
    level = np.ones((len(target), 1))
    blocks, top = [[sparse.csr_array(sign * matrix), -level] for sign in (1, -1)], [target, -target]
    for sign in () if limited is None else (1,) if one_sided else (1, -1):
        blocks.append([sign * limited, None])
        top.append(np.full(limited.shape[0], limit))
    cost, others = np.append(np.zeros(matrix.shape[1]), 1), {"bounds": (None, None)} | others
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(cost, sparse.block_array(blocks), np.concatenate(top), options=tight, **others).fun


@pytest.mark.parametrize(
    ("text", "rows", "parameters"),
    [
        (large.REGRESSION, large.regression_rows, {"n": 90, "m": 400}),
        (large.FILTER_GRID, large.filter_grid_rows, {"d": 9, "g": 24}),
        (large.SPLINE, large.spline_rows, {"n": 100}),
        (large.SPLINE, large.spline_rows, {"n": 400}),
        (large.SLOPE_LIMITS, large.slope_limits_rows, {"n": 100}),
        (large.SLOPE_LIMITS, large.slope_limits_rows, {"n": 2000}),
    ],
    ids=["regression", "filter", "dense spline", "spline", "dense slopes", "slopes"],
)
def test_a_linear_problem_takes_one_subproblem(text, rows, parameters):
    log = []
    result = solve(text, {"callback": log.append}, **parameters)
    reaches(result, least_maximum(*rows(**parameters)))
    assert [row.step for row in log] in (["newton", "sqp"], ["sqp"])
    assert sum(row["multiplier"] for row in result.active) == pytest.approx(1)
    assert min(row["value"] for row in result.active) > result.objective * (1 - 1e-5)


@pytest.mark.parametrize(
    ("text", "optimum"), [(large.CHAINED, 2), (large.SQUARES, 0)], ids=["chained", "squares"]
)
def test_sparse_nonlinear_problems_pass_the_dense_limit(text, optimum):
    reaches(solve(text, n=6000), optimum)


def test_a_complex_filter_of_128_taps():
    reaches(solve(large.COMPLEX_FILTER), 0.00300568340399)  # Clarabel agrees.


NOISY = """
parameters.n = 600
data.noise = { random = "normal", shape = ["n"], seed = 1 }
"""
N = 600
NOISE, PLACES = np.random.default_rng(1).standard_normal(N), np.arange(1, N + 1) / N
SECOND_DIFFERENCES = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(N - 2, N))


def test_a_convex_fit_whose_multipliers_outgrow_the_first_penalty():
    text = """
    variables.x = { for = "i in 1..n", start = 0 }
    components = [{ expr = "abs(x[i] - sin(6*i/n) - noise[i]/10)", for = "i in 1..n" }]
    constraints = [{ expr = "x[i-1] - 2*x[i] + x[i+1] >= 0", for = "i in 2..n-1" }]
    """
    target = np.sin(6 * PLACES) + NOISE / 10
    optimum = least_maximum(sparse.eye_array(N), target, -SECOND_DIFFERENCES, one_sided=True)
    reaches(solve(NOISY + text), optimum, 1e-6)


def test_a_deconvolution_with_bounds_and_a_wide_equality():
    text = """
    variables.x = { for = "i in 1..n+11", start = 0, lower = -1, upper = 1 }
    components = [{ expr = "abs(sum(x[i+k]*exp(-k/3) for k in 0..11) - noise[i])", for = "i in 1..n" }]
    constraints = [{ expr = "sum(x[i] for i in 1..n+11) == 400" }]
    """
    blur = sparse.diags_array(np.exp(-np.arange(12) / 3), offsets=range(12), shape=(N, N + 11))
    total = {"A_eq": [[1] * (N + 11) + [0]], "b_eq": [400], "bounds": [(-1, 1)] * (N + 11) + [(0, None)]}
    reaches(solve(NOISY + text), least_maximum(blur, NOISE, **total))


def test_a_median_by_a_long_sum():
    text = """
    variables = { m = 3, t = { for = "i in 1..n", start = 0 } }
    components = [{ expr = "sum(t[i] for i in 1..n)" }]
    constraints = [{ expr = "abs(m - noise[i]) <= t[i]", for = "i in 1..n" }]
    """
    reaches(solve(NOISY + text), np.abs(NOISE - np.median(NOISE)).sum())


def test_a_nonlinear_boundary_value_problem():
    """Bratu's equation, whose lower solution has u(1/2) = 2 log cosh(θ/4), where θ = 2 cosh(θ/4)."""
    text = """
    parameters.n = 1000
    variables.u = { for = "i in 0..n", start = 0 }
    components = [{ expr = "abs((u[i-1] - 2*u[i] + u[i+1])*n^2 + 2*exp(u[i]))", for = "i in 1..n-1" }]
    constraints = [{ expr = "u[0] == 0" }, { expr = "u[n] == 0" }]
    """
    theta = 2.0
    for _ in range(100):
        theta = 2 * np.cosh(theta / 4)
    result = solve(text)
    assert result.status == "converged" and result.objective < 1e-8
    assert result.variables["u"][500] == pytest.approx(2 * np.log(np.cosh(theta / 4)), abs=1e-6)


def test_a_sparse_saddle_is_left():
    text = """
    variables.x = { for = "i in 1..300", start = 0 }
    components = [{ expr = "sum((x[i]^2 - 1)^2 + (x[i+1] - x[i])^2 for i in 1..299) + 1" }]
    """
    result = solve(text)
    assert result.status == "converged" and result.objective < 100  # It is 300 at the start.


CHAIN = """
variables.x = {{ for = "i in 1..300", start = 1 }}
components = [{{ expr = "x[i]", for = "i in 1..300" }}]
constraints = [{{ expr = "x[i+1] >= x[i] + 1", for = "i in 1..299" }}, {{ expr = "{}" }}]
"""


@pytest.mark.parametrize(
    ("constraint", "status"),
    [("x[300] <= x[1]", "infeasible"), ("x[1] <= 0", "unbounded"), ("x[1] >= 0", "converged")],
)
def test_a_sparse_problem_has_the_usual_endings(constraint, status):
    assert solve(CHAIN.format(constraint)).status == status


def test_the_time_limit_is_noticed_inside_a_subproblem(monkeypatch):
    checks, log = itertools.count(), []

    def check_time(run):
        if next(checks) > 20:  # Far fewer checks than this fall outside the subproblem.
            raise Stop("time_limit", "")

    monkeypatch.setattr(Run, "check_time", check_time)
    result = solve(large.SPLINE, {"callback": log.append}, n=400)
    assert result.status == "time_limit" and [row.step for row in log] == ["newton"]


def test_a_problem_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(footprint, "total_memory", lambda: 2e9)
    text = """
    variables.a = { for = "k in 1..4000", start = 0 }
    components = [{ expr = "abs(sum(a[k]*cos(k*y) for k in 1..4000) - y)", for = "y in linspace(0, 3, 1e5)" }]
    """
    with pytest.raises(minimax_cli.SpecError, match="4,000 variables take about .* GB"):
        solve(text)


@pytest.mark.parametrize("limit", ["abs(H) <= 0.01", "abs(H)^2 <= 1e-4"])
def test_a_complex_filter_with_a_limit_on_its_stop_band(limit):
    text = f"""
    variables.h = {{ for = "k in 0..99" }}
    define.H = "sum(h[k]*exp(-2j*pi*f*k) for k in 0..99)"
    components = [{{ expr = "abs(H - exp(-2j*pi*f*30))", for = "f in linspace(0, 0.2, 400)" }}]
    constraints = [{{ expr = "{limit}", for = "f in linspace(0.225, 0.5, 600)" }}]
    """
    log = []
    reaches(solve(text, {"callback": log.append}), 0.00294088340475851)  # by Clarabel, as a cone program
    assert sum(row.step == "sqp" for row in log) <= 5
