"""Sparse problems that are not convex, or are made of norms, which the barrier phase finishes."""

import numpy as np
import pytest
from acceptance.test_many_variables import reaches, solve
from scipy.optimize import brentq

from minimax_cli.solver.auto import barrier_phase

CHAIN = """
parameters.n = 500
components = ["sum(y[i] for i in 0..n)/n"]
constraints = [
    { expr = "(x[i] - x[i-1])^2 + (y[i] - y[i-1])^2 == (1.5/n)^2", for = "i in 1..n" },
    { expr = ["x[0] == 0", "y[0] == 0", "x[n] == 1", "y[n] == 0"] },
]
[variables]
x = { for = "i in 0..n", start = "i/n" }
y = { for = "i in 0..n", start = "-0.3*sin(pi*i/n)" }
"""

OSCILLATOR = """
parameters = { n = 400, unit = 1 }
components = [{ expr = "abs(u[i])", for = "i in 1..n" }]
constraints = [
    { expr = "p[i] == p[i-1] + 5/n*v[i-1]", for = "i in 1..n" },
    { expr = "v[i] == v[i-1] + 5/n*((1 - p[i-1]^2)*v[i-1] - p[i-1] + u[i]/unit)", for = "i in 1..n" },
    { expr = ["p[0] == 1", "v[0] == 0", "p[n] == 0", "v[n] == 0"] },
]
variables = { p = { for = "i in 0..n" }, v = { for = "i in 0..n" }, u = { for = "i in 1..n" } }
"""
LEAST_FORCE = 0.6904270586  # IPOPT's optimum


def solve_with_steps(text, **parameters):
    rows = []
    result = solve(text, {"callback": rows.append, "prove": False}, **parameters)
    return result, [row.step for row in rows]


@pytest.mark.parametrize("n", [500, 3000])
def test_a_hanging_chain(n):
    # Each joint carries the same weight, so the slopes of the links are evenly spaced.
    def angles(tension):
        return np.arctan((np.arange(n) - (n - 1) / 2) / tension)

    tension = brentq(lambda tension: 1.5 * np.cos(angles(tension)).mean() - 1, 1, n, xtol=1e-13)
    result, steps = solve_with_steps(CHAIN, n=n)
    reaches(result, np.cumsum(1.5 / n * np.sin(angles(tension))).mean())
    assert (steps[0], steps[-1]) == ("newton", "barrier") and len(steps) < 100


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_the_least_force_that_stops_a_van_der_pol_oscillator(unit):
    reaches(solve_with_steps(OSCILLATOR, unit=unit)[0], LEAST_FORCE * unit)


def test_sqp_goes_on_where_the_barrier_phase_gives_up(monkeypatch):
    monkeypatch.setattr(barrier_phase, "_MOST_STEPS", 2)
    result, steps = solve_with_steps(OSCILLATOR)
    reaches(result, LEAST_FORCE)
    assert "sqp" in steps[steps.index("barrier") :]


def trapezoids(**rates):
    """Equations for a flight of time T, in which # stands for a subscript."""
    equations = [
        f"{state}[i] == {state}[i-1] + T/800*({rate.replace('#', '[i]')} + {rate.replace('#', '[i-1]')})"
        for state, rate in rates.items()
    ]
    return f'[[constraints]]\nexpr = {equations}\nfor = "i in 1..400"'


def test_the_barrier_phase_begins_afresh_where_it_jams():
    text = """
    components = ["T"]
    [variables]
    T = { start = 1, lower = 0 }
    x = { for = "i in 0..400" }
    y = { for = "i in 0..400", start = "5*i/400" }
    p = { for = "i in 0..400", start = "45*i/400" }
    q = { for = "i in 0..400" }
    u = { for = "i in 0..400", lower = -1.5708, upper = 1.5708 }
    [[constraints]]
    expr = ["x[0] == 0", "y[0] == 0", "p[0] == 0", "q[0] == 0", "y[400] == 5", "p[400] == 45", "q[400] == 0"]
    """
    result, steps = solve_with_steps(text + trapezoids(x="p#", y="q#", p="100*cos(u#)", q="100*sin(u#)"))
    reaches(result, 0.554572413701)  # IPOPT's optimum
    assert steps.count("sqp") < 5


def test_goddards_rocket_needs_stiff_equalities():
    text = """
    components = ["-h[400]"]
    [variables]
    T = { start = 1, lower = 0 }
    h = { for = "i in 0..400", start = 1, lower = 1 }
    v = { for = "i in 0..400", start = "i/400*(1 - i/400)", lower = 0 }
    m = { for = "i in 0..400", start = "1 - 0.4*i/400", lower = 0.6, upper = 1 }
    u = { for = "i in 0..400", start = 1.75, lower = 0, upper = 3.5 }
    [[constraints]]
    expr = ["h[0] == 1", "v[0] == 0", "m[0] == 1", "m[400] == 0.6"]
    """
    rates = trapezoids(h="v#", v="((u# - 310*v#^2*exp(-500*(h# - 1)))/m# - 1/h#^2)", m="(-2*u#)")
    result, steps = solve_with_steps(text + rates)
    reaches(result, -1.012836612753)  # IPOPT's optimum
    assert steps.count("sqp") < 5


def test_bounded_heating_of_a_plate():
    text = """
    components = [{ expr = "abs(t[i,j] - sin(pi*i/30)*sin(2*pi*j/30)^2)", for = "i in 0..30, j in 0..30" }]
    [variables]
    t = { for = "i in 0..30, j in 0..30" }
    q = { for = "i in 1..29, j in 1..29", lower = 0, upper = 30 }
    [[constraints]]
    expr = "900*(4*t[i,j] - t[i-1,j] - t[i+1,j] - t[i,j-1] - t[i,j+1]) + 10*t[i,j]^3 == q[i,j]"
    for = "i in 1..29, j in 1..29"
    [[constraints]]
    expr = ["t[0,k] == 0", "t[30,k] == 0", "t[k,0] == 0", "t[k,30] == 0"]
    for = "k in 0..30"
    """
    result, _ = solve_with_steps(text)
    reaches(result, 0.409679181)  # IPOPT's optimum
    assert result.constraint_violation < 1e-9


def test_a_path_stays_on_its_side_of_an_obstacle():
    text = """
    components = [{ expr = "600*hypot(x[i] - x[i-1], y[i] - y[i-1])", for = "i in 1..600" }]
    constraints = [
        { expr = "(x[i] - 0.5)^2 + y[i]^2 >= 0.09", for = "i in 0..600" },
        { expr = ["x[0] == 0", "y[0] == 0", "x[600] == 1", "y[600] == 0"] },
    ]
    [variables]
    x = { for = "i in 0..600", start = "i/600" }
    y = { for = "i in 0..600", start = "0.5*sin(pi*i/600)" }
    """
    result, _ = solve_with_steps(text)
    # Two tangents and an arc. Chords shorten the arc by the square of their angle, over 24.
    reaches(result, 0.8 + 0.3 * (np.pi - 2 * np.arccos(0.6)), tolerance=2e-6)
    assert min(result.variables["y"]) > -1e-9


def test_a_nonlinear_boundary_value_problem_on_a_fine_grid():
    text = """
    parameters.n = 20000
    variables.u = { for = "i in 0..n" }
    components = [{ expr = "abs((u[i-1] - 2*u[i] + u[i+1])*n^2 + 2*exp(u[i]))", for = "i in 1..n-1" }]
    constraints = ["u[0] == 0", "u[n] == 0"]
    """
    theta = brentq(lambda theta: theta - 2 * np.cosh(theta / 4), 0, 4)  # Bratu's solution in closed form
    result, _ = solve_with_steps(text)
    assert result.status == "converged"
    assert max(result.variables["u"]) == pytest.approx(2 * np.log(np.cosh(theta / 4)), abs=1e-7)


def test_an_epidemic_on_which_interior_steps_jam():
    text = """
    variables.S = { for = "t in 0..30", start = 0.99 }
    variables.I = { for = "t in 0..30", start = 0.01 }
    variables.u = { for = "t in 0..30", lower = 0, upper = 0.8 }
    define."new(t)" = "0.3*(1 - u[t])*S[t]*I[t]"
    components = ["I"]
    [[constraints]]
    expr = ["S[0] == 0.99", "I[0] == 0.01", "mean(u) <= 0.15"]
    [[constraints]]
    expr = [
        "S[t] == S[t - 1] - 5/3*(new(t) + new(t - 1))",
        "I[t] == I[t - 1] + 5/3*(new(t) + new(t - 1) - 0.1*(I[t] + I[t - 1]))",
    ]
    for = "t in 1..30"
    """
    reaches(solve(text), 0.119091718)  # by IPOPT
