"""The certificate, the log and the warnings."""

import numpy as np
import pytest
from acceptance.solving import example
from solver.problems import bounded, load, over, rational, solve

import minimax_cli
from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options


def test_the_certificate_of_a_grid_can_be_checked_by_hand():
    result = minimax_cli.solve(example(1))
    y = np.array([row["at"]["y"] for row in result.active])
    signed = np.array([row["multiplier"] * (1 if row["branch"] == "+" else -1) for row in result.active])
    assert np.abs(signed).sum() == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(signed @ np.vander(y, 3), 0, atol=1e-13)
    np.testing.assert_allclose([row["value"] for row in result.active], result.objective, rtol=1e-9)


def test_the_multipliers_of_constraints_and_bounds():
    variables = {"a": 0, "b": 0, "c": bounded(5, 2), "d": bounded(3, 3, 3)}
    result = solve(variables, ["a^2 + b^2 + c^2 - d"], ["a == 1", "3*b >= 6", "a + b <= 9"])
    found = {
        row.get("constraint", row.get("variable")): row["multiplier"] for row in result.active_constraints
    }
    assert found == pytest.approx({1: -2, 2: 4 / 3, "c": 4, "d": 1})
    assert [row["branch"] for row in result.active_constraints[-2:]] == ["lower", "upper"]


def test_maximin_is_reported_in_the_users_sign():
    rows = []
    result = minimax_cli.solve(load({"a": 0}, ["a", "3 - 2*a"], goal="maximin"), callback=rows.append)
    assert result.objective == rows[-1].objective == pytest.approx(1)
    assert [row["multiplier"] for row in result.active] == pytest.approx([2 / 3, 1 / 3])
    assert [row["value"] for row in result.active] == pytest.approx([1, 1])


def test_the_log_goes_from_smoothing_through_the_finish_to_a_scan():
    rows = []
    result = minimax_cli.solve(example(7), callback=rows.append)
    smoothing = [row for row in rows if row.step == "newton"]
    assert rows[: len(smoothing)] == smoothing
    assert [row.t for row in smoothing] == sorted((row.t for row in smoothing), reverse=True)
    assert smoothing[-1].t <= 0.01 * smoothing[0].t
    assert all(0.01 <= row.c <= 100 for row in smoothing)
    assert (rows[len(smoothing)].step, rows[len(smoothing)].t) == ("sqp", None)
    assert (rows[-1].step, rows[-1].objective) == ("scan", result.objective)


def test_a_fine_grid_costs_one_pass_even_if_no_cell_is_skipped():
    problem = minimax_cli.load(example(7), set={"q": 2e6})
    problem.model.components.search.prune = None
    result = minimax_cli.solve(problem)
    assert 1 <= result.evaluations["values"] / result.q < 1.1
    assert result.evaluations["gradients"] < 0.01 * result.q


def test_a_restart_from_the_solution_stays_there():
    first = minimax_cli.solve(example(10))
    again = minimax_cli.solve(example(10), start=first)
    assert again.status == "converged"
    assert again.objective <= first.objective * (1 + 1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-13])
def test_the_tolerance_bounds_the_error(tol):
    result = minimax_cli.solve(example(42), tol=tol)
    assert result.status == "converged"
    assert result.objective - 50 <= 10 * tol * 50


@pytest.mark.parametrize("number", [9, 19, 27, 40])
def test_solutions_that_are_not_unique(number):
    assert any("not unique" in warning for warning in minimax_cli.solve(example(number)).warnings)


@pytest.mark.parametrize("number", [1, 3, 7, 12, 13, 21, 26, 28, 34, 37, 44, 45])
def test_unique_solutions_get_no_warning(number):
    assert minimax_cli.solve(example(number)).warnings == []


def test_lost_digits():
    # The error grows as the ninth power of the width. This width puts it well inside one count of digits.
    problem = load(*rational(4, "exp(y)", -1.2, 1.2)).model
    in_doubles = solve_once(problem, auto, Options(), problem.variables.start, None)
    assert in_doubles.objective == pytest.approx(1.538e-10 * 1.2**9, rel=1e-3)
    assert in_doubles.warnings == ["Rounding leaves only 5 digits of the objective."]
    assert solve(*rational(4, "exp(y)", -1.2, 1.2)).warnings == []


def test_a_pole_between_grid_points():
    result = solve({"a": 1, "b": -1.5}, over("y in linspace(0, 1, 6)", "abs(a/(1 + b*y) - 1/(1 - 1.47*y))"))
    assert any("changes sign between y = 0.6 and y = 0.8" in warning for warning in result.warnings)


def test_an_optimum_that_is_only_approached():
    assert any(
        "grow without limit" in warning for warning in solve({"a": bounded(1, 0.1)}, ["1 + 1/a"]).warnings
    )


@pytest.mark.parametrize(("tolerance", "status"), [(1e-9, "approximate"), (0.5, "converged")])
def test_another_method_is_held_to_the_same_check(tolerance, status):
    assert minimax_cli.solve(example(12), method="assf", tol=tolerance).status == status
