"""Minima where a norm or a modulus vanishes."""

import math

import pytest
from kinks.kinked import kinked_spec, solve_kinked

import minimax_cli

X = "x = { for = 'i in 1..8', start = 'sin(i)' }"


@pytest.mark.parametrize(
    ("component", "variables", "constraints", "optimum"),
    [
        ("norm(x - 1) + 2*norm(x)", X, [], math.sqrt(8)),
        ("norm(x - 1e-9) + 2*norm(x)", X.replace("sin", "1e-9*sin"), [], 1e-9 * math.sqrt(8)),
        ("s + 2*t", X + ", s = 9, t = 9", ["norm(x - 1) <= s", "norm(x) <= t"], math.sqrt(8)),
        ("norm(x - [2, 2, 2, 2, 0.1, 0.1, 0.1, 0.1])^2/2 + norm(x[1..4]) + norm(x[5..8])", X, [], 3.52),
        ("norm(w, 1)", "w = { start = [1, 1, 1], complex = true }", ["w @ [1j, 0.5, 0.3 + 0.3j] == 1"], 1),
    ],
)
def test_the_optimum_is_confirmed(component, variables, constraints, optimum):
    result = solve_kinked(component, variables, constraints)
    assert (result.status, result.optimum) == ("converged", "global")
    assert result.objective == pytest.approx(optimum, rel=1e-9, abs=0)


def test_many_cones_reach_their_tips_in_few_steps():
    # Total variation draws each of two flat halves towards the other, by its weight over their length.
    variables = "u = { for = 'i in 1..40, d in 1..2', start = 'sin(i*d)' }"
    fit = "sum(norm(u[i] - where(i > 20, 1, 0)*[3, 4])^2 for i in 1..40)/2"
    result = solve_kinked(f"{fit} + 10*sum(norm(u[i + 1] - u[i]) for i in 1..39)", variables)
    assert (result.status, result.objective) == ("converged", pytest.approx(45, rel=1e-9))
    assert result.iterations < 200


@pytest.mark.parametrize(
    ("component", "raised_by"),
    [
        ("norm(x)", 1),
        ("3*norm(x) - norm(4*x)", 3),
        ("-1/(1 + norm(x))", 0.5),
        ("abs(norm(x) - 1)", None),
        ("x[1]*norm(x)", None),
    ],
)
def test_only_a_cone_that_the_formula_rises_with_is_rounded(component, raised_by):
    model = minimax_cli.load(text=kinked_spec(component, "x = [0, 0, 0]")).model
    rounded = model.with_round_tips(1.0)
    if raised_by is None:
        assert rounded is None
    else:
        before, after = (
            each.components.select(each.components.rows()).values(model.variables.start).max()
            for each in (model, rounded)
        )
        assert after - before == pytest.approx(raised_by)
