"""Problems with kinks in every place, whose optima are known."""

import math
from fractions import Fraction

import numpy as np
import pytest
from kinks.kinked import solve_kinked
from scipy.optimize import linprog

UNIT = " | t in interval(0, 1)"
BROKEN_LINE = "abs(a + b*t + s*max(t - k, 0) - t^2)"


@pytest.mark.parametrize(
    ("components", "variables", "constraints", "optimum"),
    [
        (["abs(max(x, 0) - 1)", "abs(x)"], "x = 0", [], 0.5),
        ("x^2 - abs(x)", "x = 0", [], -0.25),
        ("x^2 - abs(x) + 0*y", "x = 1e-17, y = 1", [], -0.25),
        ("where(x > 0, x, x^2 + x)", "x = 1", [], -0.25),
        ("min(x^2, x^2 + x)", "x = 0", [], -0.25),
        ("min(x^2, x^2 - x)", "x = 0", [], -0.25),
        ("x^4 - max(x, 0)^2", "x = 0", [], -0.25),
        ("x^4 - min(x, 0)^2", "x = 0", [], -0.25),
        ("exp(abs(x - 1)) + abs(x + y)^3", "x = 3, y = 1", [], 1),
        ("1 + abs(x - 1)/4 + abs(y - 2*abs(x) + 1) + abs(z - 2*abs(y) + 1)", "x = -1, y = 1, z = 1", [], 1),
        ("(1 + abs(x - 1))*(2 + abs(y - x))", "x = 0, y = 3", [], 2),
        ("-1/(1 + abs(x - 2))", "x = 0", [], -1),
        ("(j - 2)*abs(x - j) + x^2 | j in 1..3", "x = 0", [], 2.75),
        ("max(x*k - k^2 for k in -100..100 if k != 0) + abs(x)", "x = 7", [], -1),
        (" + ".join(f"abs(x - {k})" for k in range(41)), "x = 0", [], 420),
        ("(x - 0.2)^2", "x = 0", ["abs(x) >= 1"], 0.64),
        ("(x - 2)^2 + (y - 0.5)^2", "x = 0, y = 0", ["abs(x) + abs(y) == 1"], 1.25),
        ("(x - 0.2)^2 + (y - 0.1)^2", "x = 1, y = 0", ["abs(x) + abs(y) == 1"], 0.245),
        ("where(x > 1, x, 5 - x)", "x = 3", [], 1),
        ("where(x >= 1, x, 5 - x)", "x = 0", [], 1),
        ("where(x >= 1, x, x^2 - 3)", "x = 3", [], -3),
        ("where(x^2 + y^2 <= 1, x + y, 5)", "x = 0, y = 0", [], -math.sqrt(2)),
        ("where(x > 0, x - sqrt(x), x^2)", "x = -1", [], -0.25),
        ("-where(x == 0, 1, sin(x)/x)", "x = 1", [], -1),
        ("-x", "x = 0", ["where(x < 2, x - 5, 1) <= 0"], -2),
        ("abs(a + b*t + s*max(t - k, 0) - t^2)" + UNIT, "a = 0, b = 0, s = 0, k = 0.3", [], 1 / 32),
        (
            "abs(where(t < k, a + b*t, c + d*t) - t^2)" + UNIT,
            "a = 0, b = 1, c = 0, d = 1, k = 0.3",
            [],
            1 / 32,
        ),
        ("min(abs(t - a), abs(t - b), abs(t - c))" + UNIT, "a = 0.1, b = 0.2, c = 0.7", [], 1 / 6),
    ],
)
def test_the_optimum_is_reached_and_proven(components, variables, constraints, optimum):
    result = solve_kinked(components, variables, constraints)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=2e-9)
    assert result.proven_bound == pytest.approx(optimum, rel=1e-8)
    assert result.constraint_violation <= 1e-11


def test_maximin_keeps_a_point_away_from_others():
    variables = "x = { start = 1, lower = 0, upper = 3 }"
    result = solve_kinked("abs(x - j) | j in [0, 1, 3]", variables, head="goal = 'maximin'")
    assert (result.status, result.objective) == ("converged", pytest.approx(1))


def test_a_long_sum_agrees_with_its_linear_program_and_shows_no_hidden_variable():
    t = np.arange(1, 401) / 100
    matrix, data, identity = np.vander(t, 3, increasing=True), np.sin(t * t), np.eye(len(t))
    program = linprog(
        np.r_[0, 0, 0, np.ones(2 * len(t))],
        A_eq=np.c_[matrix, identity, -identity],
        b_eq=data,
        bounds=[(None, None)] * 2 + [(0.1, None)] + [(0, None)] * 2 * len(t),
    )
    formula = "sum(abs(a + b*k/100 + c*(k/100)^2 - sin((k/100)^2)) for k in 1..400)"
    result = solve_kinked(formula, "a = 0, b = 0, c = 0", ["c >= 0.1"])
    assert (result.status, result.n, result.q, result.warnings) == ("converged", 3, 1, [])
    assert result.objective == pytest.approx(program.fun, rel=1e-9)
    assert result.objective == pytest.approx(np.abs(matrix @ list(result.variables.values()) - data).sum())
    assert [each["constraint"] for each in result.active_constraints] == [1]


def test_endings_without_an_optimum_name_only_what_the_spec_has():
    infeasible = solve_kinked("x", "x = 0", ["exp(abs(x)) <= 0.5"])
    assert infeasible.status == "infeasible"
    assert "constraint 1, violated by 0.5" in infeasible.message
    assert solve_kinked("-abs(x)", "x = 0").status == "unbounded"


def test_another_method_is_not_believed_on_one_side_of_a_kink():
    assert solve_kinked("min(x^2, x^2 + x) + 1", "x = 0", method="slsqp").status != "converged"
    assert solve_kinked("min((x - 1)^2, (x - 5)^2) + 1", "x = 1", method="slsqp").status == "converged"


def test_more_digits_and_formats_are_about_the_formula_as_written():
    precise = solve_kinked("where(x > 1, x, 5 - x)", "x = 0", precision=100)
    assert (precise.status, precise.objective) == ("converged", pytest.approx(1, rel=1e-12))
    assert Fraction(precise.precise_variables["x"]) > 1
    whole = solve_kinked(["abs(max(x, 0) - 1.3)", "abs(x)/5"], "x = { start = 0, format = 'integer' }")
    assert (whole.variables["x"], whole.objective) == (1, pytest.approx(0.3))


@pytest.mark.parametrize("knot", [0.3, 2])
def test_a_free_knot_comes_back_to_the_data_and_is_unique(knot):
    result = solve_kinked(BROKEN_LINE + UNIT, f"a = 0, b = 0, s = 1, k = {knot}")
    assert (result.status, result.warnings) == ("converged", [])
    assert result.objective == pytest.approx(1 / 32, rel=1e-9)


@pytest.mark.parametrize("knot", [0.3, 2])
def test_a_free_knot_on_a_fine_grid_has_play_between_two_points(knot):
    grid = np.linspace(0, 1, 20001)
    for slope in (1, 1 + 5e-5):
        line = grid / 2 - 1 / 32 + slope * np.maximum(grid - 0.75 + 0.25 / slope, 0)
        assert np.abs(line - grid**2).max() == pytest.approx(1 / 32, rel=1e-13)
    result = solve_kinked(BROKEN_LINE + " | t in linspace(0, 1, 20001)", f"a = 0, b = 0, s = 1, k = {knot}")
    assert (result.status, result.objective) == ("converged", pytest.approx(1 / 32, rel=1e-9))
    assert all("not unique" in warning for warning in result.warnings)


def test_a_true_set_of_minima_is_still_reported():
    result = solve_kinked("sum(abs(x - k) for k in 1..40)", "x = 0")
    assert (result.objective, len(result.warnings)) == (pytest.approx(400), 1)
    assert "not unique" in result.warnings[0]


@pytest.mark.parametrize(("target", "count"), [("t^2", 21), ("exp(3*t)", 41), ("sqrt(t + 0.01)", 41)])
def test_a_free_knot_leaves_the_ledges_between_the_points(target, count):
    grid = np.linspace(0, 1, count)
    values = eval(target.replace("^", "**"), {"t": grid, "exp": np.exp, "sqrt": np.sqrt})

    def best_at(knot):
        terms, ones = np.column_stack([grid**0, grid, np.maximum(grid - knot, 0)]), np.ones((count, 1))
        rows = np.block([[terms, -ones], [-terms, -ones]])
        return linprog([0, 0, 0, 1], rows, np.concatenate([values, -values]), bounds=(None, None)).fun

    component = f"abs(a + b*t + s*max(t - k, 0) - {target}) | t in linspace(0, 1, {count})"
    result = solve_kinked(component, "a = 0, b = 0, s = 0, k = 0.3")
    assert result.status == "converged"
    assert result.objective <= min(map(best_at, grid)) * (1 + 1e-7)


def test_a_knot_without_weight_is_not_thrown_off_the_interval():
    component = "abs(a + b*t + s*max(t - k, 0) - sqrt(t))" + UNIT
    result = solve_kinked(component, "a = 0, b = 0, s = 0, k = 0.4")
    assert (result.status, result.objective) == ("converged", pytest.approx(1 / 24, rel=1e-7))


def test_a_short_sum_of_abs_over_many_members_is_not_split_into_every_sign():
    component = "sum(abs(x[i] - i) for i in 2..12) + abs(x[1] - t) | t in linspace(0, 4, 500)"
    result = solve_kinked(component, f"x = {[0] * 12}")
    assert (result.status, result.objective, result.q) == ("converged", pytest.approx(2), 500)
