"""The parts of the Remez exchange."""

import numpy as np
import pytest
from scipy.optimize import linprog

import minimax_cli
from minimax_cli.problem import Peaks, Rows
from minimax_cli.solver.options import Options
from minimax_cli.solver.remez.alternation import alternating, steadiest_variable
from minimax_cli.solver.remez.least_squares import fitting_rows, least_squares_step
from minimax_cli.solver.remez.leja_points import leja_reference
from minimax_cli.solver.remez.reference import Levelled, LinearRows
from minimax_cli.solver.remez.remez_exchange import remez
from minimax_cli.solver.run import Run, Stop


def problem_of(term, n, band="0, 1"):
    text = f"""
        variables.a = {{ for = "k in 1..{n}", start = 0 }}
        [[components]]
        expr = "abs(sum(a[k]*{term} for k in 1..{n}) - sqrt(y))"
        for = "y in interval({band})"
    """
    return minimax_cli.load(text=text).model


def no_limit():
    pass


@pytest.mark.parametrize(
    ("errors", "count", "kept"),
    [
        ([1, 3, -2, -1, 5], 3, [3, -2, 5]),
        ([1, -2, 3, -4], 3, [-2, 3, -4]),
        ([4, -5, 1, -2, 3], 3, [4, -5, 3]),
        ([4, -1, 5, -3], 3, [4, -1, 5]),
        ([1, 2, -1], 3, None),
    ],
)
def test_a_reference_alternates_and_keeps_the_highest_peaks(errors, count, kept):
    errors, shuffled = np.array(errors, dtype=float), np.random.default_rng(0).permutation(len(errors))
    peaks = Peaks(Rows(shuffled, shuffled[:, None] / 10), np.abs(errors)[shuffled])
    chosen = alternating(peaks, np.sign(errors)[shuffled], count)
    assert (chosen and errors[chosen.rows.numbers].tolist()) == kept


@pytest.mark.parametrize(
    ("term", "variable"), [("sin((9 - k)*3*y)", 7), ("y^(k - 1)", 0), ("max(0, 1 - abs(7*y - k + 1))", None)]
)
def test_the_sign_of_an_error_comes_from_a_coefficient_that_keeps_its_own(term, variable):
    components = problem_of(term, 8).components
    rows = components.search.sample(100)
    assert steadiest_variable(rows, components.select(rows).jacobian(np.zeros(8))) == variable


def test_the_fit_is_that_of_least_squares_and_heeds_the_time_limit():
    components, x = problem_of("cos(3*(k - 1)*y)", 70).components, np.ones(70)
    rows = fitting_rows(components, 70, 1)
    batch = components.select(rows)
    expected = np.linalg.lstsq(batch.jacobian(x), -batch.values(x), rcond=None)[0]
    np.testing.assert_allclose(least_squares_step(components, rows, x, x, no_limit), expected, atol=1e-8)

    def stop():
        raise Stop("time_limit", "")

    with pytest.raises(Stop):
        least_squares_step(components, rows, x, x, stop)


@pytest.mark.parametrize("n", [5, 70])
def test_the_pivots_reach_the_optimum_of_the_linear_program(n):
    problem, x = problem_of("cos(3*k*y + k^2)", n), np.zeros(n)
    bounds = np.column_stack((np.arange(n), np.ones(n), np.full(n, 0.1)))
    grid = LinearRows(problem, fitting_rows(problem.components, n, 1))
    first = Levelled(leja_reference(grid, x), x, no_limit, measure=False)
    every = LinearRows(problem, grid.components, None, bounds)
    best = Levelled(first.best_among(every), x, no_limit, measure=False)
    program = linprog(np.eye(n + 1)[-1], every.slopes(x), -every.values(x), bounds=(None, None))
    assert first.is_bound and best.is_bound and first.level < best.level and len(best.rows.bounds)
    assert best.level == pytest.approx(program.fun, rel=1e-6)


def test_an_undefined_row_is_left_to_the_general_method_even_without_constraints():
    text = """
        variables.a = { for = "k in 1..70", start = 0 }
        [[components]]
        expr = "abs(sum(a[k]*cos(3*(k - 1)*y) for k in 1..70) - sqrt((y - 0.4137)^2 - 1e-7))"
        for = "y in interval(0, 1)"
    """
    log = []
    run = Run(minimax_cli.load(text=text).model, Options(), np.zeros(70), log.append)
    with np.errstate(all="ignore"):
        assert remez(run) is None
    assert not any(np.isnan(row.objective) for row in log)
