"""Small problems in integers and fixed point, against enumeration."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from precision.format_problems import choose, in_doubles, polynomial
from solver.problems import bounded, over

from minimax_cli.precision.evaluator import LinearEquation


@pytest.mark.parametrize("seed", range(16))
def test_random_integer_programs(seed):
    random, scale = np.random.default_rng(seed), [1, 1e6, 1e-6][seed % 3]
    low, high = [(0, 1), (-3, 4), (-12, 12)][seed // 2 % 3]
    data = {"A": random.normal(size=(5, 3)) * scale, "b": random.normal(size=5) * 3 * scale}
    data["g"] = random.integers(1, 6, 3)
    limit = int(data["g"].sum()) // 2
    problem = in_doubles(
        {"x": bounded([0, 0, 0], low, high)},
        over("j in 1..5", "abs(dot(A[j], x) - b[j])"),
        [f"dot(g, x) {'==' if seed % 2 else '<='} {limit}"],
        data={name: array.tolist() for name, array in data.items()},
    )
    choice = choose(*problem, "integer")
    points = np.array(list(itertools.product(range(low, high + 1), repeat=3)))
    points = points[points @ data["g"] == limit if seed % 2 else points @ data["g"] <= limit]
    if len(points):
        assert choice.proven_best or choice.objective == choice.unrounded_objective
        assert choice.objective == pytest.approx(
            np.abs(points @ data["A"].T - data["b"]).max(1).min(), rel=1e-9
        )
    else:
        assert choice.proven_infeasible


def test_a_bottleneck_assignment():
    costs = np.random.default_rng(3).integers(1, 100, (6, 6))
    problem = in_doubles(
        {"a": {"for": "i in 1..6, j in 1..6"} | bounded(0, 0, 1)},
        over("i in 1..6", "sum(C[i, j]*a[i, j] for j in 1..6)"),
        over("i in 1..6", ["sum(a[i, j] for j in 1..6) == 1", "sum(a[j, i] for j in 1..6) == 1"]),
        data={"C": costs.tolist()},
    )
    choice = choose(*problem, "integer")
    assert choice.objective == min(costs[range(6), order].max() for order in itertools.permutations(range(6)))
    assert choice.objective > choice.unrounded_objective + 0.1
    assert choice.proven_best


def test_whole_and_continuous_variables_on_an_interval():
    choice = choose(*in_doubles(*polynomial(range(3), "P - exp(y)", 0, 2)), [None, "fixed2", "fixed2"])
    y, steps = np.linspace(0, 2, 4001), np.arange(-12, 13) / 4
    # The best constant is the middle of the error's range.
    best = min(np.ptp(b * y + c * y**2 - np.exp(y)) / 2 for b in steps for c in steps)
    assert choice.objective == pytest.approx(best, rel=1e-6)
    assert choice.proven_best


def test_a_constraint_on_an_interval():
    above = over("y in interval(0, 1)", "c[0] + c[1]*y + c[2]*y^2 >= sqrt(1 + 3*y)")
    choice = choose(*in_doubles(*polynomial(range(3), "P - sqrt(1 + 3*y)", 0, 1), above), "fixed4")
    y = np.linspace(0, 1, 401)
    points = np.array(list(itertools.product(range(14, 20), range(8, 32), range(-16, 8)))) / 16
    errors = points @ np.vander(y, 3, increasing=True).T - np.sqrt(1 + 3 * y)
    assert choice.objective == pytest.approx(errors[errors.min(1) >= 0].max(1).min(), rel=1e-4)
    assert choice.proven_best


def test_the_best_values_may_be_far_from_the_real_optimum():
    problem = in_doubles({"a": 0, "b": 0}, ["abs(a)", "abs(b)"], ["1000*a - 1001*b == 400"])
    choice = choose(*problem, "integer")
    assert (choice.values, choice.proven_best) == ([-400, -400], True)


def test_noise_in_an_optimum_of_zero_does_not_spoil_the_proof():
    evaluator, _ = in_doubles({"a": 0}, ["a - 3", "3 - a", "a/10 - 0.3"])
    choice = choose(evaluator, [Fraction(3) - Fraction(1, 10**17)], "integer")
    assert choice.values == [3]
    assert choice.proven_best or choice.objective <= choice.unrounded_objective


def test_a_point_that_is_not_the_optimum_gives_no_false_proof():
    evaluator, _ = in_doubles({"a": 0}, ["abs(a - 100)"])
    for start in (Fraction(3), Fraction(7, 3)):
        choice = choose(evaluator, [start], "integer")
        assert not choice.proven_best or choice.values == [100]


@pytest.mark.parametrize(
    ("constraint", "proven"),
    [("2*a - 2*b == 1", True), ("0.2 <= a - b <= 0.7", True), ("a^2 + b^2 == 3", False)],
)
def test_no_feasible_values(constraint, proven):
    choice = choose(*in_doubles({"a": 1, "b": 1}, ["abs(a - 3.3)", "abs(b)"], [constraint]), "integer")
    assert (choice.feasible, choice.proven_best, choice.proven_infeasible) == (False, False, proven)
    assert choice.violation > 0.1


def test_an_equation_that_no_float_meets():
    third = LinearEquation([Fraction(3)], Fraction(1))
    choice = choose(*in_doubles({"a": 0}, ["a"], ["3*a == 1"], equations=[third]), "float64")
    assert (choice.objective, choice.proven_infeasible) == (math.inf, True)


def test_a_nonlinear_problem_is_searched_but_not_proven():
    choice = choose(*in_doubles({"a": 0, "b": 0}, ["-a - 2*b"], ["a^2 + b^2 <= 90"]), "integer")
    pairs = itertools.product(range(10), repeat=2)
    assert choice.objective == min(-a - 2 * b for a, b in pairs if a * a + b * b <= 90)
    assert not choice.proven_best
