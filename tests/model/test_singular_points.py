"""Limits at a 0/0 and at infinity, the constraints that a pole implies, and formulas with no maximum."""

import math
from fractions import Fraction

import pytest
from solver.problems import load, over, solve

import minimax_cli

UNIT = "y in interval(0, 1)"
QUARTIC = "sum(c[k]*y^(k - 1) for k in 1..5)"
A, C = {"a": 0}, {"c": [0] * 5}


@pytest.mark.parametrize(
    ("target", "loop", "low", "high"),
    [
        ("sin(y)/y", UNIT, math.sin(1), 1),
        ("where(y == 0, 1, sin(y)/y)", UNIT, math.sin(1), 1),
        ("where(y == 0, 5, sin(y)/y)", UNIT, math.sin(1), 5),
        ("sin(y)/y", "y in linspace(-1, 1, 11)", math.sin(1), 1),
        ("sin(y)/y", f"{UNIT} if y > 0", math.sin(1), 1),
        ("(1 - cos(y))/y^2", "y in interval(-1, 0)", 1 - math.cos(1), 0.5),
        ("(y^2 - 1)/(y - 1)", UNIT, 1, 2),
        ("sin(pi*y)/(1 - y)", UNIT, 0, math.pi),
        ("(y^2 - 2)/(y - sqrt(2))", "y in interval(1, 2)", 1 + 2**0.5, 2 + 2**0.5),
        ("y*log(y)", UNIT, -1 / math.e, 0),
        ("sin(sqrt(y))/sqrt(y)", UNIT, math.sin(1), 1),
        ("y/abs(y)", "y in interval(-1, 2)", -1, 1),
        ("1/gamma(y)", UNIT, 0, 1),
        (
            "sin(hypot(u, v))/hypot(u, v)",
            "u in interval(0, 1), v in interval(-1, 1)",
            math.sin(2**0.5) / 2**0.5,
            1,
        ),
        ("y/(1 + y)", "y in interval(0, inf)", 0, 1),
        ("exp(y)/(1 + exp(y))", "y in interval(-inf, inf)", 0, 1),
        ("atan(y)", "y in interval(-inf, 1)", -math.pi / 2, math.pi / 4),
        ("y*exp(-y/1000)", "y in interval(0, inf)", 0, 1000 / math.e),
    ],
)
def test_the_best_constant_lies_midway_between_the_limits(target, loop, low, high):
    result = solve(A, over(loop, f"abs(a - {target})"))
    assert result.status == "converged", result.message
    assert result.objective == pytest.approx((high - low) / 2, rel=1e-7)
    assert result.variables["a"] == pytest.approx((high + low) / 2, rel=1e-7, abs=1e-9)


def test_a_divisor_with_variables_may_vanish_too():
    result = solve({"b": 1}, over(UNIT, "abs((1 - exp(-b*y))/(b*y) - (1 - exp(-2*y))/(2*y) - 0.01)"))
    assert (result.status, result.objective) == ("converged", pytest.approx(0.01, rel=1e-7))


@pytest.mark.parametrize(
    ("components", "loop", "roots"),
    [
        ([f"abs({QUARTIC}/log(y) - 1)"], "y in interval(1, 2)", [1]),
        ([f"abs({QUARTIC}/log(y) - 1)"], "y in linspace(1, 2, 101)", [1]),
        ([f"{QUARTIC}/log(y) - 1", f"1 - {QUARTIC}/log(y)"], "y in interval(1, 2)", [1]),
        ([f"abs({QUARTIC} - sin(y))/abs(sin(y))"], "y in interval(-1, 1)", [0]),
        ([f"abs({QUARTIC}/sin(pi*y) - 1)"], UNIT, [0, 1]),
        ([f"abs({QUARTIC}/log(3*y) - 1)"], "y in interval(0.25, 0.5)", [Fraction(1, 3)]),
    ],
)
def test_the_model_vanishes_exactly_where_the_target_does(components, loop, roots):
    result = solve(C, [each for text in components for each in over(loop, text)])
    assert result.status == "converged", result.message
    assert result.objective <= result.proven_bound < 3e-3
    for root in roots:
        assert sum(Fraction(each) * Fraction(root) ** k for k, each in enumerate(result.variables["c"])) == 0


def test_the_implied_constraint_gives_the_optimum_of_the_factored_model():
    implied = solve(C, over("y in interval(-1, 1)", f"abs({QUARTIC}/(1 - cos(y)) - 1)"))
    factored = solve(
        C, over("y in interval(-1, 1)", "abs((c[3] + c[4]*y + c[5]*y^2)/(2*(sin(y/2)/y)^2) - 1)")
    )
    assert implied.variables["c"][:2] == [0, 0]
    assert implied.objective == pytest.approx(factored.objective, rel=1e-7)


def test_poles_that_cancel_imply_the_right_constant():
    result = solve(C, over(UNIT, f"abs({QUARTIC}/y - exp(y)/y)"))
    assert (result.status, result.variables["c"][0]) == ("converged", 1)


@pytest.mark.parametrize(
    ("target", "loop", "place"),
    [
        ("log(y)", UNIT, "y = 0"),
        ("1/(y - 0.5)", UNIT, "y = 0.5"),
        ("erfinv(y)", UNIT, "y = 1"),
        ("log(y)", "y in linspace(0, 1, 1000)", "y = 0"),
        ("exp(y)", "y in interval(0, inf)", "y = inf"),
    ],
)
def test_a_maximum_that_is_always_infinite_does_not_blame_the_start(target, loop, place):
    result = solve(C, over(loop, f"abs({QUARTIC} - {target})"))
    assert result.status == "error"
    assert result.message == f"Whatever the variables are, component 1 is infinite at {place}."
    assert "start" not in result.error["hint"] and result.error["line"]


def test_a_pole_that_a_logarithm_of_the_model_could_cancel_is_not_called_certain():
    result = solve({"a": 1, "b": 1}, over(UNIT, "abs(log((a + b*y)/expm1(y)))"))
    assert result.status == "error" and "unless the model inside a logarithm cancels" in result.message
    result = solve({"b": 1}, over(UNIT, "abs(log(b*y/expm1(y)))"))
    assert result.objective == pytest.approx(math.log(math.e - 1) / 2)


def test_the_exponential_integral_has_its_limit_at_infinity():
    # y*exp(-y)*Ei(y) falls to 1 from its value at 6, and Ei(6) is 85.98976214243920.
    result = solve(A, over("y in interval(6, inf)", "abs(a - y*exp(-y)*expint(y))"))
    assert result.status == "converged"
    assert result.objective == pytest.approx((6 * math.exp(-6) * 85.98976214243920 - 1) / 2, rel=1e-7)


def test_a_root_that_no_values_can_match_is_explained():
    result = solve(C, over("y in interval(0, 2)", f"abs({QUARTIC}/cos(y) - 1)"))
    assert result.status == "error" and "y = 1.570796327" in result.message and "irrational" in result.message


def test_a_pole_outside_the_domain_or_between_members_is_none():
    assert solve(A, over(f"{UNIT} if y >= 0.5", "abs(a - 1/y)")).objective == pytest.approx(0.5)
    assert solve(A, over("y in linspace(-1, 1, 4)", "abs(a - 1/y)")).objective == pytest.approx(3)


@pytest.mark.parametrize(
    "loop", ["y in interval(inf, 0)", "y in linspace(0, inf, 5)", "j in 1..2, y in interval(0, j*inf)"]
)
def test_other_infinite_ends_are_refused(loop):
    with pytest.raises(minimax_cli.SpecError, match="This end of"):
        load(A, over(loop, "a + y"))


@pytest.mark.parametrize(
    ("target", "low", "high"),
    [
        ("y*erfcx(y)", math.exp(1) * math.erfc(1), 1 / math.sqrt(math.pi)),
        ("y*exp(y^2)*erfc(y)", math.exp(1) * math.erfc(1), 1 / math.sqrt(math.pi)),
        ("y*exp(y)/(1 + y)/exp(y)", 0.5, 1),
    ],
)
def test_a_maximum_beyond_the_reach_of_doubles_is_found_without_a_proof(target, low, high):
    result = minimax_cli.solve(load(A, over("y in interval(1, inf)", f"abs(a - {target})")), prove=False)
    assert result.status == "converged", result.message
    assert result.objective == pytest.approx((high - low) / 2, rel=1e-7)


@pytest.mark.parametrize("prove", [None, False])
def test_a_constraint_holds_beyond_the_reach_of_doubles(prove):
    result = solve(A, ["a"], over("y in interval(1, inf)", "a >= y*exp(y)/(1 + y)/exp(y)"), prove=prove)
    assert (result.status, result.objective) == ("converged", pytest.approx(1, rel=1e-7))


def test_a_limit_that_is_not_reached_is_not_called_converged():
    result = solve(A, over("y in interval(2, inf)", "abs(a - 1/log(y))"))
    (warning,) = result.warnings
    assert "does not settle towards y = inf" in warning
    assert result.status == "stalled"


def test_a_model_that_could_grow_exponentially_is_solved():
    result = solve({"a": 1, "b": -0.001}, over("y in interval(0, inf)", "abs(a*exp(b*y) - exp(-y) - 0.01)"))
    assert (result.status, result.objective) == ("converged", pytest.approx(0.01, rel=1e-7))
    assert solve({"a": 1, "b": 1}, over("y in interval(0, inf)", "abs(a*exp(b*y) - 1)")).status == "error"
