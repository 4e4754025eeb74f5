"""Like statements that share a `for` are evaluated together, and are still the rows they were."""

import json

import numpy as np
import pytest
from model.support import HEAD, check_derivatives, check_values, from_text

from minimax_cli import load, solve
from minimax_cli.model.families import stacked

GRID = "y in linspace(0.1, 1, 5)"


def shared(expressions, loop=GRID, table="components"):
    return f'[[{table}]]\nexpr = {json.dumps(expressions)}\nfor = "{loop}"\n'


def numbered(form, count=30):
    return [form.format(c=2.01 + k / 7, i=k % 6 + 1, j=k % 4 + 1) for k in range(count)]


def stacked_and_apart(text, monkeypatch):
    together = from_text(text)
    monkeypatch.setattr(stacked, "FEWEST_ALIKE", 10**6)
    return together, from_text(text)


@pytest.mark.parametrize(
    ("form", "loop"),
    [
        ("abs(a + b*y - sin({c}*y))", GRID),
        ("{c}*abs(exp(a*y*{c}) - b) + max(a, {c}*b, y)", GRID),
        ("x[{i}]*sin(x[{j}] + y) + b^{c}", GRID),
        ("where(y < {c}/4, abs(a - y), {c}*b*a)", GRID),
        ("dot(A[k], x)*{c} + v[k]/(b + {c}*y)", f"k in 1..6, {GRID} if k*y > 1"),
    ],
)
def test_like_statements_are_one_family_with_the_same_rows(form, loop, monkeypatch):
    model, apart = stacked_and_apart(HEAD + shared(numbered(form), loop), monkeypatch)
    assert (len(model.components.groups), len(apart.components.groups)) == (1, 30)
    check_values(model)
    check_derivatives(model)
    rows = apart.components.rows()
    np.testing.assert_array_equal(model.components.rows().numbers, rows.numbers)
    assert model.components.count == len(rows)
    assert model.components.describe(rows) == apart.components.describe(rows)


def test_an_unlike_statement_and_intervals_stay_apart():
    like = numbered("abs(a - {c}*y)")
    model = from_text(HEAD + shared([*like, "b*y", *like]))
    assert [group.shape for group in model.components.groups] == [(30, 5), (5,), (30, 5)]
    check_values(model)
    assert len(from_text(HEAD + shared(like, "y in interval(0, 1)")).components.groups) == 30


def test_stacked_components_and_constraints_give_the_optimum():
    components = shared([f"abs(a - {k}*y)" for k in range(2, 42)], "y in linspace(0.5, 1, 300)")
    constraints = shared([f"a <= {k} + y" for k in range(50, 9, -1)], table="constraints")
    result = solve(load(text="variables.a = 0\n" + components + constraints))
    assert (result.status, result.objective) == ("converged", pytest.approx(41 - 10.1))
