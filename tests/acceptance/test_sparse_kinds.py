"""Sparse problems with equalities, long sums of abs, long rows or an error of zero."""

import threading

import numpy as np
from acceptance.test_many_variables import NOISE, NOISY, N, least_maximum, reaches, solve
from scipy import sparse
from scipy.optimize import linprog

from minimax_cli.solver.linalg.normal_equations import DualNormalEquations, normal_equations
from minimax_cli.solver.linalg.sparse_lu import SparseLu

DIFFERENCES = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(N - 1, N))


def test_tracking_over_a_long_horizon():
    text = """
    components = [{ expr = "abs(p[t] - sign(sin(t/200)))", for = "t in 100..3000" }]
    constraints = [
        { expr = "p[t+1] == p[t] + 0.02*v[t]", for = "t in 0..2999" },
        { expr = "v[t+1] == 0.99*v[t] + 0.02*a[t]", for = "t in 0..2999" },
        { expr = ["p[0] == 0", "v[0] == 0"] },
    ]
    [variables]
    p = { for = "t in 0..3000" }
    v = { for = "t in 0..3000" }
    a = { for = "t in 0..2999", lower = -1, upper = 1 }
    """
    reaches(solve(text, {"prove": False}), 0.98604273997)  # PIQP agrees.


def test_a_tight_limit_on_second_differences():
    text = """
    variables.x = { for = "i in 1..n" }
    components = [{ expr = "abs(x[i] - sin(10*i/n) - 0.1*noise[i])", for = "i in 1..n" }]
    constraints = [{ expr = "abs(x[i+1] - 2*x[i] + x[i-1]) <= 50/n^2", for = "i in 2..n-1" }]
    """
    reaches(solve(NOISY + text, {"prove": False}, n=10_000), 0.6137518052)  # PIQP agrees.


def test_a_limit_on_the_total_variation():
    text = """
    variables.x = { for = "i in 1..n" }
    components = [{ expr = "abs(x[i] - noise[i])", for = "i in 1..n" }]
    constraints = ["sum(abs(x[i+1] - x[i]) for i in 1..n-1) <= 50"]
    """
    fit, rises = sparse.eye_array(N, 2 * N - 1), sparse.eye_array(N - 1)
    total = np.append(np.zeros(N), np.ones(N - 1))[None]
    limited = sparse.vstack([*(sparse.hstack((sign * DIFFERENCES, -rises)) for sign in (1, -1))])
    budget = {"A_eq": np.append(total, 0)[None], "b_eq": [50]}
    reaches(solve(NOISY + text), least_maximum(fit, NOISE, limited, one_sided=True, **budget))


def test_two_long_sums_of_abs():
    text = """
    variables.x = { for = "i in 1..n" }
    components = ["norm(x - noise, 1) + 0.7*sum(abs(x[i+1] - x[i]) for i in 1..n-1)"]
    """
    # The dual problem has a weight of at most 1 for each term.
    terms = sparse.hstack((sparse.eye_array(N), 0.7 * DIFFERENCES.T))
    dual = linprog(np.append(NOISE, np.zeros(N - 1)), A_eq=terms, b_eq=np.zeros(N), bounds=(-1, 1))
    reaches(solve(NOISY + text), -dual.fun)


def test_the_shortest_makespan():
    text = """
    variables.x = { for = "i in 1..30, k in 1..60", lower = 0 }
    data.hours = { random = "uniform", shape = [30, 60], seed = 1 }
    components = [{ expr = "dot(hours[i], x[i])", for = "i in 1..30" }]
    constraints = [{ expr = "sum(x[:, k]) == 1", for = "k in 1..60" }]
    """
    loads = sparse.block_diag(np.random.default_rng(1).random((30, 1, 60)))
    shares = sparse.hstack([sparse.eye_array(60)] * 30)
    assert isinstance(normal_equations(sparse.csr_array(sparse.vstack((loads, shares)))), DualNormalEquations)
    whole = {"A_eq": sparse.hstack((shares, np.zeros((60, 1)))), "b_eq": np.ones(60), "bounds": (0, None)}
    reaches(solve(text), least_maximum(loads, np.zeros(30), **whole))


def test_a_solved_system_ends_without_steps_through_its_rounding():
    text = """
    variables.x = { for = "i in 0..1001", start = -1 }
    components = [{ expr = "abs((3 - 2*x[i])*x[i] - x[i-1] - 2*x[i+1] + 1)", for = "i in 1..1000" }]
    constraints = ["x[0] == 0", "x[1001] == 0"]
    """
    result = solve(text, {"callback": (log := []).append})
    assert result.status == "converged" and result.objective < 1e-14
    assert sum(row.objective < 1e-14 for row in log) <= 2


def test_a_sparse_start_may_hold_the_sine_of_pi():
    text = """
    variables.x = { for = "i in 1..300", start = "sin(pi*i/300)" }
    components = [{ expr = "(x[i] - 1)^2 + 1", for = "i in 1..300" }]
    """
    reaches(solve(text), 1)


def test_the_time_limit_is_checked_often_in_higher_precision(monkeypatch):
    from minimax_cli.precision import exact_rows
    from minimax_cli.solver.run import Run, Stop

    text = """
    variables.c = { for = "k in 0..5" }
    components = [{ expr = "abs(sum(c[k]*y^k for k in 0..5) - exp(y))", for = "y in interval(0, 1)" }]
    """
    calls, enclosed = [], exact_rows.ExactRows._enclosed
    monkeypatch.setattr(exact_rows.ExactRows, "_enclosed", lambda *each: calls.append(1) or enclosed(*each))

    def check_time(self):
        if calls:
            raise Stop("time_limit", "The time limit was reached.")

    monkeypatch.setattr(Run, "check_time", check_time)
    assert solve(text, {"precision": 113, "prove": False}).status == "time_limit"
    assert len(calls) == 1


def test_a_large_factor_is_freed_by_the_thread_that_made_it():
    before = set(threading.enumerate())
    factor = SparseLu(sparse.eye_array(3000, format="csc") * 2.0)
    (keeper,) = set(threading.enumerate()) - before
    assert (factor.solve(np.ones(3000)) == 0.5).all()
    del factor
    keeper.join(10)
    assert not keeper.is_alive()
