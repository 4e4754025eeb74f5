"""Problems with a known optimum on which a careless solver stops early, or not at all."""

from math import atanh, e, sqrt

import pytest
from solver.problems import bounded, over, rational, solve

A, AB = {"a": 0}, {"a": 0, "b": 0}
LINE = "y in linspace(0, 1, 50)"
HS93_U, HS93_V = "x[1]*x[4]*(x[1] + x[2] + x[3])", "x[2]*x[3]*(x[1] + 1.57*x[2] + x[4])"

OPTIMA = {
    "a start on a maximum": (-1, A, ["cos(a)"]),
    "a start on a saddle": (-0.25, AB, ["a^2 - b^2 + b^4"]),
    "a start on an inflection": (-1, {"a": bounded(0, -1, 1)}, ["a^3"]),
    "an inflection on the way": (0, {"a": bounded(0.5, -1, 1)}, ["1 + a^3"]),
    "no derivative up to the second": (-1, {"x": bounded([0, 0, 0], -1, 1)}, ["x[1]*x[2]*x[3]"]),
    "a product from zero": (0, AB, over(LINE, "abs(a*b*y - 2*y)")),
    "an exponential from zero": (0, AB, over(LINE, "abs(a*exp(b*y) - 3*exp(-2*y))")),
    "a constant": (5, A, ["5"]),
    "a distance of zero": (0, {"a": 1, "b": 2}, ["hypot(a - 3, b - 4)"]),
    "a distance of zero at the origin": (0, {"a": 1, "b": 2}, ["hypot(a, b)"]),
    "a circle that holds the other": (
        5,
        {"a": 1, "b": 2},
        ["5 + hypot(a - 3, b - 4)", "1 + hypot(a - 2, b - 4)"],
    ),
    "a Fermat point on a corner": (
        2,
        {"a": 1, "b": 2},
        ["3*hypot(a, b) + hypot(a - 1, b) + hypot(a, b - 1)"],
    ),
    "a start on the tip of a cone": (2, AB, ["hypot(a - 1, b)", "2 + hypot(a, b)/10"]),
    "three points on corners": (
        sqrt(2) - sqrt(6),
        {"p": bounded([[0, 1], [1, 1], [1, 0]], 0, 1)},
        over("i in 1..3, k in i+1..3", "-hypot(p[i, 1] - p[k, 1], p[i, 2] - p[k, 2])"),
    ),
    "coefficients of 1e70": (
        2**-7,
        {"c": [0] * 8},
        over("y in interval(-1e-10, 1e-10)", "abs(sum(c[k]*y^(k - 1) for k in 1..8) - (1e10*y)^8)"),
    ),
    "a product that the penalty drives to zero": (
        135.0759628,
        {"x": bounded([9, 11, 25, 20, 2, 1.5], 0)},
        [f"0.0204*{HS93_U} + 0.0187*{HS93_V} + 0.0607*{HS93_U}*x[5]^2 + 0.0437*{HS93_V}*x[6]^2"],
        ["0.001*prod(x[i] for i in 1..6) >= 2.07", f"0.00062*{HS93_U}*x[5]^2 + 0.00058*{HS93_V}*x[6]^2 <= 1"],
    ),
    "an infinite slope at the bound": (1, {"a": bounded(1, 0)}, ["1 + sqrt(a)"]),
    "a start at an infinite slope": (-0.25, {"a": bounded(0, 0)}, ["a - sqrt(a)"]),
    "huge curvature at the start": (0.75, {"a": 1e-30}, ["1 + a - sqrt(a)"]),
    "an undefined bound": (-1 / e, {"a": bounded(1e-30, 0)}, ["a*log(a)"]),
    "a start far too large": (-1, {"a": 1e20}, ["a^2 - 2*a"]),
    "a start far too small": (1, {"a": 1}, ["1 + (a/6e23 - 1)^2"]),
    "a huge value at the start": (2, {"a": 300}, ["exp(a) + exp(-a)"]),
    "cancellation in the formula": (0, A, ["(1e8 + (a - 1)^2) - 1e8"]),
    "a quartic zero": (0, {"a": 3}, ["(a - 1)^4"]),
    "variables of unlike sizes": (
        0,
        {"x": [1, 1]},
        ["abs(x[1] - 1e6)", "abs(x[2] - 2e-6)", "abs(x[1]*x[2] - 2)"],
    ),
    "time stamps": (
        0.25,
        {"c": [0, 0, 0]},
        over(
            "t in linspace(1.7e9 - 1e5, 1.7e9 + 1e5, 1001)",
            "abs(c[1] + c[2]*t + c[3]*t^2 - ((t - 1.7e9)/1e5)^3)",
        ),
    ),
    "a sample that is unbounded": (-1, A, over("j in 1..1e6", "where(j == 123457, -a - 2, a)")),
    "a spike that the sample misses": (2.5, A, over("j in 1..1e6", "abs(a - where(j == 123457, 5, 0))")),
    "an equality with no gradient": (-sqrt(2), AB, ["a + b"], ["a^2 + b^2 == 1"]),
    "a start at the centre of a hole": (1, AB, ["a^2 + b^2"], ["a^2 + 2*b^2 >= 2"]),
    "an objective that outruns a bounded violation": (
        -(atanh(0.9) ** 2),
        {"a": 0.7, "b": -0.1},
        ["a^3 - b^4"],
        ["tanh(a^2 + b^2) <= 0.9"],
    ),
    "repeated constraints": (0.5, AB, ["a^2 + b^2"], ["a + b == 1", "2*a + 2*b == 2", "a + b >= 1"]),
    "constraints of unlike sizes": (0.5, AB, ["a^2 + b^2"], ["1e-12*(a + b) >= 1e-12", "1e12*a <= 1e13"]),
    "feasibility alone": (0, {"a": 5, "b": 5}, ["0"], ["a^2 + b^2 <= 1", "a + b >= 1"]),
    "millions of inequalities": (
        -sqrt(2),
        {"a": 5, "b": -7},
        ["-a - b"],
        over("y in linspace(0, 2*pi, 2000001)", "a*cos(y) + b*sin(y) <= 1"),
    ),
    "millions of equalities": (5, AB, ["a^2 + b^2"], over("y in linspace(0, 1, 2e6)", "a + b*y == 1 + 2*y")),
    "a constraint on an interval": (
        -sqrt(5),
        {"a": 5, "b": -7},
        ["-a - 2*b"],
        over("y in interval(0, 2*pi)", "a*cos(y) + b*sin(y) <= 1"),
    ),
    "a fixed variable with no derivative": (4, {"a": bounded(0, 0, 0), "b": 1}, ["sqrt(a) + (b - 2)^2 + 4"]),
    "nothing free": (4, {"a": bounded(2, 2, 2)}, ["a^2"]),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_reached(name):
    optimum, *problem = OPTIMA[name]
    result = solve(*problem)
    assert result.status == "converged", result.message
    assert result.objective == pytest.approx(optimum, rel=2e-9, abs=1e-14)
    assert result.constraint_violation <= 1e-9
    assert result.stationarity <= 1e-9


def test_a_tiny_optimum_far_from_the_start_keeps_its_digits():
    result = solve({"a": 1e6}, ["abs(a - 1e-12)", "abs(a + 1e-12)"])
    assert result.objective == pytest.approx(1e-12, rel=1e-9, abs=0)


@pytest.mark.parametrize("degree", [3, 4])
def test_a_denominator_that_must_be_negative_is_reached(degree):
    result = solve(*rational(degree, "gamma(y)", 1, 3))
    # The best approximation of type (m, m) alternates 2m + 2 times.
    assert result.status == "converged"
    signs = [row["branch"] for row in sorted(result.active, key=lambda row: row["at"]["y"])]
    assert sum(first != second for first, second in zip(signs, signs[1:], strict=False)) == 2 * degree + 1


@pytest.mark.parametrize(
    ("top", "bottom", "low", "optimum"), [(4, 4, 2, 8.1387e-11), (4, 4, 1, 4.4080e-10), (4, 3, 2, 1.8728e-9)]
)
def test_a_negative_denominator_is_reached_at_a_tiny_error_too(top, bottom, low, optimum):
    """The optima are from a Remez exchange in 40 digits."""
    variables = {"p": {"for": f"k in 0..{top}", "start": 0}, "r": {"for": f"k in 1..{bottom}", "start": 0}}
    ratio = f"sum(p[k]*y^k for k in 0..{top})/(1 + sum(r[k]*y^k for k in 1..{bottom}))"
    result = solve(variables, over(f"y in interval({low}, {low + 1})", f"abs({ratio}/gamma(y) - 1)"))
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=3e-14)


def test_an_optimum_set_by_the_edge_of_a_triangle():
    model = "sum(c[i, j]*u^i*v^j for i in 0..5, j in 0..5 if i + j <= 5)"
    triangle = "u in interval(0, 1), v in interval(0, 1) if u + v <= 1"
    variables = {"c": {"for": "i in 0..5, j in 0..5", "start": 0}}
    result = solve(variables, over(triangle, f"abs({model} - exp(u*v))"), max_iter=60)
    on_edge = "abs(sum(c[k + 1]*u^k for k in 0..5) - exp(u*(1 - u)))"
    edge = solve({"c": [0] * 6}, over("u in interval(0, 1)", on_edge))
    assert result.status == "converged"
    assert result.objective == pytest.approx(edge.objective, rel=2e-9)


def test_a_flat_set_of_solutions_in_two_dimensions_settles():
    model = "sum(c[i, j]*chebyshev(i, u)*chebyshev(j, v) for i in 0..2, j in 0..2)"
    variables = {"c": {"for": "i in 0..2, j in 0..2", "start": 0}}
    square = "u in interval(-1, 1), v in interval(-1, 1)"
    result = solve(variables, over(square, f"abs({model} - exp(u*v + u/2))"), max_iter=60)
    # On the edge v = 1 this is exp(1.5u) by a quadratic, so no smaller error is possible.
    edge = solve({"c": [0, 0, 0]}, over("u in interval(-1, 1)", "abs(c[1] + c[2]*u + c[3]*u^2 - exp(1.5*u))"))
    assert result.status == "converged"
    assert result.objective == pytest.approx(edge.objective, rel=2e-9)


def test_a_symmetric_packing_is_left():
    points = [[0, 0], [0.5, 0], [1, 0], [0, 1], [0.5, 1], [1, 1]]
    distances = over("i in 1..6, k in i+1..6", "-hypot(p[i, 1] - p[k, 1], p[i, 2] - p[k, 2])")
    result = solve({"p": bounded(points, 0, 1)}, distances)
    assert result.status == "converged"
    assert result.objective < -0.51  # the two rows give -0.5, and which minimum follows is open
