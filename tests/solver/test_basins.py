"""Infeasible bands, plateaus and runaways, and whether an optimum is global."""

import math

import numpy as np
import pytest
from solver.problems import bounded, load, over, rational, solve

import minimax_cli

SENSITIVITY = (
    "sqrt(((2*w^4 - 4.5*w^2)^2 + (w - 6*w^3)^2)/((2*w^4 - 4.5*w^2 + ki)^2 + (w - 6*w^3 + kp*w)^2)) <= 1.4"
)
PEAK = over("t in 0..40", "abs(h*exp(-((t - c)/w)^2) - 3*exp(-((t - 20)/4)^2) - 0.01*cos(pi*t))")
RISE = over("j in 1..20", "abs(a*(1 - exp(-b*40*j)) - 240*(1 - exp(-0.022*j)) - 0.01*cos(pi*j))")
DECAY = over("t in 1..10", "abs(a*exp(b*t) + c - 5*exp(-0.3*t) - 1 - 0.01*cos(pi*t))")
STEP = over("t in 0..10", "abs(a/(1 + exp(b*(c - t))) - 2/(1 + exp(5 - t)) - 0.01*cos(pi*t))")


@pytest.mark.parametrize(("limits", "top"), [((), 100), ((0, 10), 100), ((), 1e4), ((-10, 10), 1e4)])
def test_a_controller_stays_stable(limits, top):
    """Up to 1e4, the first sample has no frequency at which the band shows."""
    variables = {"kp": bounded(1, *limits), "ki": bounded(0.1, *limits)}
    result = solve(variables, ["-ki"], over(f"w in interval(0.001, {top})", SENSITIVITY), prove=False)
    assert result.status == "converged"
    assert result.objective == pytest.approx(-0.278088, abs=1e-6)  # by SLSQP on 20,001 frequencies


@pytest.mark.parametrize("objective", ["-a", "(a - 50)^2"])
@pytest.mark.parametrize(
    ("constraint", "edge"),
    [
        ("(a - 5)^2 >= 0.01", 4.9),
        ("(a - 30)^2 >= 1", 29),
        ("cos(a) >= -0.9", math.acos(-0.9)),
        ("exp(-4*(a - 3)^2) <= 0.5", 3 - math.sqrt(math.log(2)) / 2),
        ("1/((a - 7)^2 + 0.01) <= 4", 7 - math.sqrt(0.24)),
    ],
)
def test_a_feasible_start_stops_at_the_first_band(objective, constraint, edge):
    result = solve({"a": bounded(0, upper=100)}, [objective], [constraint])
    assert (result.status, result.variables["a"]) == ("converged", pytest.approx(edge))


def test_a_path_may_lead_round_an_obstacle():
    result = solve({"a": -5, "b": 0.1}, ["(a - 5)^2 + b^2"], ["a^2 + b^2 >= 4"])
    assert result.objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("start", "components"),
    [
        ({"h": 1, "w": 2, "c": 300}, PEAK),
        ({"h": -1, "w": 2, "c": -100}, PEAK),
        ({"h": 1, "w": 2, "c": 70}, PEAK),  # The slopes are so small that the steps overflow.
        ({"a": 1, "b": 5, "c": 100}, STEP),
        ({"a": 1, "b": 1}, RISE),
        ({"a": -100, "b": -1e-4}, RISE),
        ({"a": -1e6, "b": -1e-7}, RISE),
        ({"a": -1, "b": 0.1, "c": 0}, DECAY),
        ({"a": 1, "b": -50, "c": 0}, DECAY),
    ],
)
def test_plateaus_and_runaways_are_left(start, components):
    result = solve(start, components)
    assert result.status == "converged"
    assert result.objective == pytest.approx(0.01, abs=1e-9)  # The added ripple alternates.


def test_a_plateau_without_a_way_out_is_named():
    result = solve({"a": 1}, ["1 - exp(-(1000*(a - 77.7))^2)"])
    assert (result.status, result.optimum) == ("stalled", None)
    assert "gone flat: no component changes with a " in result.message


def test_a_runaway_without_a_way_out_is_named():
    result = solve({"a": bounded(1, 0), "b": bounded(1, 0)}, over("t in 1..10", "abs(a*t/(t + b) - t^1.2)"))
    assert result.status == "stalled"
    assert "grow without limit (a, b)" in result.message


@pytest.mark.parametrize(
    ("start", "components", "optimum"),
    [
        ({"a": 1, "b": 1}, over("t in linspace(0, 1, 11)", "abs(a*sin(b*t) - 1 - t)"), 1),
        ({"a": 1, "b": 1}, over("t in 1..10", "abs(a*b*t - 1e9*t - cos(pi*t))"), 1),
        ({"a": 1, "b": 2}, ["(a - 3)^2 + 2", "sin(b)"], 2),
        ({"a": 1, "b": 2}, ["1 + a^2*(2 + sin(b))"], 1),
    ],
)
def test_a_set_of_equal_optima_has_converged(start, components, optimum):
    result = solve(start, components)
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum))


AB = {"a": 2, "b": 1}
POSITIVE = {"a": bounded(2, 0.1), "b": bounded(1, 0.1)}


@pytest.mark.parametrize(
    "problem",
    [
        (AB, over("y in interval(0, 1)", "abs(a + b*y - exp(y))*(1 + y)")),
        (AB, over("k in 1..5", "hypot(a - k, b - k^2)")),
        (AB, over("k in 1..5", "sqrt((a - k)^2 + 2*(b - k^2)^2 + 1)")),
        (AB, ["a^2 + a*b + b^2 - a"], ["a + b == 1"]),
        (AB, ["a + b"], ["a^2 + b^2 <= 1"]),
        (AB, ["log(exp(a) + exp(b - a) + exp(-b))"]),
        (POSITIVE, ["1/a + a^1.5 + b - log(b) - sqrt(a + b)"]),
        (AB, ["0.1*[a, b] @ [a, b]/2 + exp(a - b)"]),
        (POSITIVE, ["2*a*log(a) + b*log2(b)/3"]),
        (POSITIVE, ["((a - 3)^2 + 1)/b + b"]),
        rational(2, "exp(y)", -1, 1),
    ],
)
def test_global_optima(problem):
    assert solve(*problem, prove=False).optimum == "global"


@pytest.mark.parametrize(
    "problem",
    [
        (AB, ["1/a^2 + (a + 1)^2 + b^2"]),  # The Hessian is definite, but a pole parts two minima.
        (AB, ["1/a + a + b^2"]),
        (AB, ["a + b^2"], ["a^2 == 1"]),
        (AB, ["a + b^2"], ["a^2 >= 1"]),
        (AB, ["(a^2 - 1)^2 + b^2"]),
        (AB, ["abs(a^2 - 1) + b^2"]),
        (AB, ["sqrt(a^2 + b^2 - 1) + (a - 3)^2"]),
        (AB, over("k in [-1, 1]", "k*a^2 + (b - k)^2 + a^4")),
        (POSITIVE, ["a^2 + 3*a*b + b^2"]),
        (POSITIVE, ["sqrt(a) + b"]),
        (AB, ["-2*a*a + cosh(a) + b^2"]),
        (POSITIVE, ["-a*log(a) + a^2 + b"]),
        (POSITIVE, ["a*log(b) + a^2 + b"]),
        (AB, ["((a - 3)^2 + 1)/b + b"]),
        (POSITIVE, ["(a^2 + 1)/(1 + b^2) + b"]),
        (AB, over("y in linspace(0, 1, 9)", "abs(a/(1 + b*y) - exp(-y))")),
        (AB, over("y in interval(0, 1)", "abs(a/(1 + b^2*y) - exp(-y))")),
        ({"a": 1, "b": bounded(0, upper=0.5)}, over("y in interval(0, 1)", "abs(a/(1 + b*y) - exp(-y))")),
    ],
)
def test_local_optima(problem):
    assert solve(*problem, prove=False).optimum == "local"


@pytest.mark.parametrize(("component", "optimum"), [("1 - (a - 1)^2", "global"), ("a^2", "local")])
def test_under_maximin_a_component_must_be_concave(component, optimum):
    assert minimax_cli.solve(load({"a": bounded(2, -5, 3)}, [component], goal="maximin")).optimum == optimum


def test_an_unfinished_solve_has_no_optimum():
    assert solve(AB, ["exp(a) - a + b^2"], max_iter=1).optimum is None


@pytest.mark.parametrize(
    ("component", "optimum"),
    [("min(abs(a - 1), abs(a + 3) - 1)", "local"), ("abs(abs(a) - 1)", "local"), ("max(a, 1)^2", "global")],
)
def test_kinks_within_a_formula_count_for_convexity(component, optimum):
    assert solve({"a": 2}, [component]).optimum == optimum


@pytest.mark.parametrize("seed", [17, 25])
def test_an_inscribed_circle_stays_inside_its_points(seed):
    random, angles = np.random.default_rng(seed), np.arange(36) * np.pi / 18
    radii = 10 + [0.002, 0.02, 0.2][seed % 3] * (random.normal(size=36) + np.cos(3 * angles))
    points = radii * np.exp(1j * angles) + complex(*random.normal(size=2)) / 10
    text = """
    goal = "maximin"
    components = [{ expr = "norm(p - c)", for = "p in P" }]
    variables.c = [0, 0]
    """
    result = minimax_cli.solve(minimax_cli.load(text=text, data={"P": np.c_[points.real, points.imag]}))
    best = {17: 9.552826906366167, 25: 9.963143812483425}[seed]  # SLSQP's optima
    assert (result.status, result.objective) == ("converged", pytest.approx(best, rel=1e-9))
