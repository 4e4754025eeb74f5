"""Values of -inf, the uniqueness of best approximations, and ratios with huge coefficients."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, ndtr
from solver.problems import bounded, load, over, rational, solve

from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options


def not_unique(result):
    return any("not unique" in warning for warning in result.warnings)


@pytest.mark.parametrize("domain", ["interval(0, 1)", "linspace(0, 1, 100001)"])
def test_minus_infinity_at_the_ends_is_not_the_maximum(domain):
    formula = "(log(y) + 4/3*z*log(1 - y))/(2*(3/4 + z))"
    result = solve({"z": bounded(1, 0.01)}, over(f"y in {domain}", formula), prove=False)
    assert result.status == "converged"
    assert result.objective == pytest.approx(-2 * math.log(2) / 3, abs=1e-9)
    if domain.startswith("interval"):
        assert result.warnings == []


@pytest.mark.parametrize(
    ("components", "optimum"),
    [
        (["log(z)", "(z - 1)^2 + 1"], 1),  # only at the start
        (over("k in 0..2", "(z - 3)^2*(1 + k) + log(k)"), math.log(2)),
        (over("k in [0, 1]", "(1 + z^2)*log(k) + (z - 3)^2 - 5"), -5),
    ],
)
def test_a_component_of_minus_infinity_is_passed_over(components, optimum):
    result = solve({"z": bounded(0, 0)}, components)
    assert result.objective == pytest.approx(optimum, abs=1e-8)


def test_a_constraint_of_minus_infinity_holds():
    result = solve({"z": 0.5}, ["-z"], over("y in interval(0, 1)", "z*log(y) + z <= 2"))
    assert (result.status, result.objective) == ("converged", pytest.approx(-2))


def polynomial(target, basis, degree, domain):
    error = f"abs(sum(c[k]*{basis} for k in 0..{degree}) - ({target}))"
    return solve({"c": {"for": f"k in 0..{degree}", "start": 0}}, over(f"y in {domain}", error), prove=False)


@pytest.mark.parametrize(
    "problem",
    [
        ("atan(y)", "y^k", 14, "interval(0, 1)"),
        ("atan(y)", "y^k", 12, "linspace(0, 1, 200)"),
        ("log(y)", "y^k", 11, "interval(1, 2)"),
        ("exp(y)", "y^k", 7, "linspace(5, 6, 100)"),
    ],
)
def test_a_best_polynomial_is_unique(problem):
    result = polynomial(*problem)
    assert result.status == "converged"
    assert not not_unique(result)


@pytest.mark.parametrize(
    "problem",
    [
        ("1 + y", "y^(k + 1)", 3, "interval(0, 1)"),
        ("y", "y^(2*k)", 2, "interval(-1, 1)"),
        ("exp(y)", "(y + k)^2", 3, "interval(0, 1)"),
    ],
)
def test_a_basis_without_the_haar_condition_has_many_solutions(problem):
    assert not_unique(polynomial(*problem))


def test_a_ratio_may_have_coefficients_past_1e40():
    result = solve(*rational(12, "sqrt(y)", 0, 1), prove=False)
    assert result.status == "converged"
    assert result.objective == pytest.approx(1.3043776e-06, abs=1e-12)  # by baryrat's BRASIL
    assert max(result.variables["r"]) > 1e40


def test_high_powers_on_the_half_line_do_not_overflow():
    """The errors follow 2 H^(n + 1/2), with Halphen's constant H, to about 1 % at this degree."""
    problem = load(*rational(12, "exp(-y)", 0, "inf")).model
    result = solve_once(problem, auto, Options(), problem.variables.start, None)
    assert result.objective == pytest.approx(2 * 9.28903**-12.5, rel=0.02)


def test_a_stall_at_the_level_of_rounding_goes_on_with_more_digits():
    assert solve(*rational(9, "exp(-y)", 0, "inf"), prove=False).status == "converged"


def test_slopes_whose_squares_underflow_are_no_success():
    loop = "y in interval(400, 402)"
    model = load({"c": 0}, over(loop, "abs(c/exp(y) - 1)")).model
    in_doubles = solve_once(model, auto, Options(), model.variables.start, None)
    assert in_doubles.status == "stalled" and "slopes by c are too small" in in_doubles.message
    for unit in ("1", "1e200"):  # Higher precision gets past it, and so does the message's advice.
        result = solve({"c": 0}, over(loop, f"abs(({unit}*c)/exp(y) - 1)"))
        assert (result.status, result.objective) == ("converged", pytest.approx(math.tanh(1)))
    assert solve({"c": bounded(0, -1, 1)}, over(loop, "abs(c/exp(y) - 1)")).status == "converged"


@pytest.mark.parametrize(
    "error",
    [
        "(c/exp(y) - 1)^2",
        "hypot(c/exp(y) - 1, 1)",
        "min(abs(c/exp(y) - 1), 5)",
        "sum(abs(c/exp(y + k/10) - 1) for k in 1..20)",
    ],
)
def test_faint_slopes_are_no_success_in_a_curved_or_kinked_problem(error):
    family = over("y in linspace(400, 402, 9)", f"{error} + d^2")
    model = load({"c": 0, "d": 1}, family).model
    result = solve_once(model, auto, Options(), model.variables.start, None)
    assert result.status == "stalled" and "slopes by c are too small" in result.message


@pytest.mark.parametrize(("term", "start"), [("d^2", 1e-200), ("d^4", 1e-60), ("exp(-d^2)", 20)])
def test_a_faint_slope_that_soon_ends_is_no_fault(term, start):
    result = solve({"c": 0, "d": start}, over("y in linspace(1, 3, 9)", f"(c - y)^2 + {term}"))
    assert (result.status, result.objective) == ("converged", pytest.approx(1))


@pytest.mark.parametrize("ends", ["0, inf", "-500, 500"])
def test_a_sigmoid_is_flat_where_its_exponential_overflows(ends):
    result = solve({"a": 1.7}, over(f"y in interval({ends})", "abs(1/(1 + exp(a*y)) - erfc(y/sqrt(2))/2)"))
    y = np.linspace(0, 9, 400_001)

    def worst(a):
        return np.abs(expit(-a * y) - ndtr(-y)).max()

    best = minimize_scalar(worst, bracket=(1.6, 1.8), method="golden", tol=1e-12).fun
    assert (result.status, result.objective) == ("converged", pytest.approx(best, rel=1e-7))


def test_a_removable_zero_of_a_divisor_with_variables_is_no_pole():
    result = solve({"a": 1, "b": 1}, over("y in interval(-2, 2)", "abs(b*sin(a*y)/(a*y) - exp(-y^2/4))"))
    assert (result.status, result.warnings) == ("converged", [])


def test_a_sum_of_floats_has_its_true_error_even_below_doubles():
    result = solve({"a": {"start": [0, 0, 0], "format": "float32"}}, ["abs(sum(a) - pi/2)"])
    with mp.workdps(60):
        truth = float(abs(mp.fsum(result.variables["a"]) - mp.pi / 2))
    assert result.objective == pytest.approx(truth, rel=1e-7, abs=0) and truth < 1e-21
