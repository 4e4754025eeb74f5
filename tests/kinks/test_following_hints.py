"""A spec that is refused, and rewritten as its hint says, solves the problem that was meant."""

import pytest
from kinks.kinked import solve_kinked

from minimax_cli import SpecError

X = "x = 0"
DISTANCE = "(x - 0.2)^2"
VECTOR = "x = { for = 'i in 0..1', start = 0 }"


@pytest.mark.parametrize(
    ("refused", "hint", "followed", "optimum"),
    [
        (
            (DISTANCE, X, ["x <= -1 or 1 <= x"]),
            "min(a - b, c - d) <= 0",
            (DISTANCE, "x = 0.5", ["min(x + 1, 1 - x) <= 0"]),
            0.64,
        ),
        ((DISTANCE, X, ["x >= 1 and x <= 2"]), "of its own", (DISTANCE, X, ["x >= 1", "x <= 2"]), 0.64),
        ((DISTANCE, X, ["not x < 1"]), "as a >= b", (DISTANCE, X, ["x >= 1"]), 0.64),
        ((DISTANCE, X, ["x > 1"]), "Write >=", (DISTANCE, X, ["x >= 1"]), 0.64),
        ((DISTANCE, X, ["x != 0"]), "abs(a - b) >= d", (DISTANCE, X, ["abs(x - 0) >= 1"]), 0.64),
        (
            (DISTANCE, X, ["x*t == t | t in interval(0, 1)"]),
            "abs(a - b) <= 0",
            (DISTANCE, X, ["abs(x*t - t) <= 0 | t in interval(0, 1)"]),
            0.64,
        ),
        (
            (DISTANCE, "x = { start = 0, lower = 'y' }, y = 1"),
            "[[constraints]]",
            (DISTANCE, "x = 0, y = 1", ["x >= y", "y == 1"]),
            0.64,
        ),
        (
            ("(x + 1)^2 + sign(x)", X),
            "where(u > 0, 1, where(u < 0, -1, 0))",
            ("(x + 1)^2 + where(x > 0, 1, where(x < 0, -1, 0))", X),
            -1,
        ),
        (
            ("(floor(x) - 2.2)^2", X),
            'format = "integer"',
            ("(x - 2.2)^2", "x = { start = 0, format = 'integer' }"),
            0.04,
        ),
        (
            ("x^2 + sum(k - x for k in 1..2 if x < k)", X),
            "where(condition, term, 0)",
            ("x^2 + sum(where(x < k, k - x, 0) for k in 1..2)", X),
            2,
        ),
        (("1 + (v - 1)^2 | v in x", VECTOR), "write x[i]", ("1 + (x[i] - 1)^2 | i in 0..1", VECTOR), 1),
        (
            ("max(abs(x - t) for t in interval(0, 1))", X),
            "component's own 'for'",
            ("abs(x - t) | t in interval(0, 1)", X),
            0.5,
        ),
        (("x^2 - |x|", X), "abs(y)", ("x^2 - abs(x)", X), -0.25),
        (("x if x > 1 else 5 - x", X), "where(condition, a, b)", ("where(x > 1, x, 5 - x)", X), 1),
        (("x^2 + (x > -1)", X), "where(condition, a, b)", ("x^2 + where(x > -1, 1, 0)", X), 1),
        (("-sinc(x)", "x = 1"), "where(y == 0, 1, sin(y)/y)", ("-where(x == 0, 1, sin(x)/x)", "x = 1"), -1),
        (("where(x, x^2 + 1, 3)", "x = 1"), "y != 0", ("where(x != 0, x^2 + 1, 3)", "x = 1"), 1),
    ],
)
def test_a_hint_leads_to_the_optimum(refused, hint, followed, optimum):
    with pytest.raises(SpecError) as refusal:
        solve_kinked(*refused)
    assert hint in refusal.value.hint
    result = solve_kinked(*followed)
    assert result.status == ("approximate" if "format" in hint else "converged")
    assert result.objective == pytest.approx(optimum, rel=1e-8)
