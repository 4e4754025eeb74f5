"""Coefficients for the machine. The marks are those of Sollya's fpminimax, unless a test says otherwise."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from precision.format_problems import choose, in_arb, in_doubles, low_pass, polynomial
from solver.problems import bounded, load, over, rational

from minimax_cli.number_formats import decimal_format
from minimax_cli.precision.double_evaluator import DoubleEvaluator
from minimax_cli.precision.evaluator import LinearEquation
from minimax_cli.precision.known_peaks import KnownPeaks
from minimax_cli.problem import Rows

EXP2 = polynomial(range(1, 7), "(1 + P)/2^y - 1", -0.5, 0.5)


def test_exp2_in_float32():
    choice = choose(*in_doubles(*EXP2), "float32")
    y = np.linspace(-0.5, 0.5, 20001)
    error = np.polynomial.polynomial.polyval(y, [1, *map(float, choice.values)]) / 2**y - 1
    assert choice.objective == pytest.approx(np.abs(error).max(), rel=1e-5)
    assert choice.objective < 3.63827711416e-9
    assert not choice.proven_best
    assert choose(*in_doubles(*EXP2), "float32") == choice


def test_a_coefficient_in_two_floats_has_the_digits_of_both():
    error = "(c[0]*y + c[1]*y + sum(c[k]*y^k for k in 2..8))/log2(1 + y) - 1"
    variables = {"c": {"for": "k in 0..8", "start": 0}}
    choice = choose(*in_doubles(variables, over("y in interval(-0.1, 0.1)", f"abs({error})")), "float32")
    assert choice.objective < 1.1671e-10
    assert abs(choice.values[1]) < 2**-23


def test_a_constant_is_split_into_a_short_part_and_the_rest():
    choice = choose(*in_doubles({"a": 0, "b": 0}, ["abs(a + b - pi/2)"]), ["float32", "fixed12"])
    assert choice.values == [float(np.float32(math.pi / 2 - 6434 / 4096)), 6434 / 4096]


def test_a_multiplier_and_its_shift():
    variables = {"m": {"start": 0, "upper": 127}, "s": {"start": 4, "lower": 0, "upper": 8}}
    choice = choose(*in_doubles(variables, ["abs(m/2^s - 0.7071)"]), "integer")
    best = min(itertools.product(range(128), range(9)), key=lambda pair: abs(pair[0] / 2 ** pair[1] - 0.7071))
    assert choice.values == list(best)


def test_sine_in_fixed_point():
    choice = choose(*in_doubles(*polynomial(range(1, 8, 2), "P - sin(pi*y/2)", 0, 1)), "fixed15")
    assert choice.objective == pytest.approx(2.151251234e-6, abs=1e-11)
    assert choice.proven_best


def test_a_filter_matches_a_long_branch_and_bound():
    assert choose(*in_doubles(*low_pass(20)), "fixed10").objective < 0.01882


@pytest.mark.parametrize("name", ["fixed8", "float32"])
def test_a_filter_keeps_its_gain_at_zero(name):
    choice = choose(*in_doubles(*low_pass(10), ["h[0] + 2*sum(h[k] for k in 1..10) == 1"]), name)
    assert 2 * sum(choice.values) - choice.values[0] == 1
    assert choice.objective < 1.3 * choice.unrounded_objective


def test_a_long_filter_beats_plain_rounding():
    evaluator, x = in_doubles(*low_pass(70, stop=0.225))
    plain = [Fraction(round(value * 4096), 4096) for value in x]
    worst = evaluator.peaks("components", plain, evaluator.problem.components.search.sample(10)).values[0]
    assert choose(evaluator, x, "fixed12").objective < 0.7 * worst


HALF_LOG = math.log(2) / 2


@pytest.mark.parametrize(
    ("powers", "parts", "low", "high", "mark"),
    [
        (range(3, 14, 2), lambda y: (y.sin() - y, y.sin()), 1e-9, math.pi / 4, 3.78066817762e-18),
        (range(3, 42, 2), lambda y: (y.atan() - y, y.atan()), 1e-9, 1, 4.6229e-18),
        (range(13), lambda y: (y.log1p(), 1), 0, 1 / 8, 2.59e-21),
        # These two marks are 1.5 and 1.0001 times the real optimum. Plain rounding gives 2.3e-18 and over 1.
        (range(13), lambda y: (y.exp(), y.exp()), -HALF_LOG, HALF_LOG, 6.11e-20),
        (range(31), lambda y: (y.sqrt(), 1), 0, 1, 4.6691e-3),
    ],
    ids=["sin", "atan", "log1p", "exp", "sqrt"],
)
def test_errors_below_the_doubles(powers, parts, low, high, mark):
    choice = choose(*in_arb(powers, parts, low, high), "float64")
    assert choice.unrounded_objective < choice.objective < mark


def test_decimals():
    problem = in_arb(range(0, 7, 2), lambda y: (y.cos(), 1), 0, 1 / 512)
    assert choose(*problem, decimal_format(61)).objective == pytest.approx(4.1030780005e-29, rel=1e-7, abs=0)
    assert choose(*problem, decimal_format(20)).objective < 1e-28


def test_an_optimum_beyond_the_range_of_the_format():
    assert choose(*in_doubles({"a": 0}, ["abs(a - 1e6)"]), "float16").values == [65504]
    assert choose(*in_doubles({"a": 0}, ["abs(a - 1e-7)"]), "float16").values == [Fraction(2, 2**24)]


@pytest.mark.parametrize(
    ("name", "loss"), [(None, 1e-9), ("float64", 1e-9), ("float32", 1e-3), ("float16", 0.5)]
)
def test_a_polynomial_vanishes_exactly_with_its_target(name, loss):
    at_one = LinearEquation([Fraction(1)] * 5, Fraction(0))
    problem = polynomial(range(5), "P/log(y) - 1", 1.0001, 2)
    choice = choose(*in_doubles(*problem, ["sum(c[k] for k in 0..4) == 0"], equations=[at_one]), name)
    assert sum(choice.values) == 0
    assert choice.objective < (1 + loss) * choice.unrounded_objective


def test_an_exact_fit_has_exact_zeros():
    assert choose(*in_doubles(*polynomial(range(4), "P - 1 + 2*y^3", 0, 1)), "float32").values == [
        1,
        0,
        0,
        -2,
    ]


def test_a_tiny_one_sided_error_stays_on_its_side():
    above = over("y in interval(0, 0.01)", "c[0] + c[1]*y + c[2]*y^2 >= exp(y)")
    choice = choose(*in_doubles(*polynomial(range(3), "P - exp(y)", 0, 0.01), above), "float32")
    assert choice.violation < 1e-3 * choice.objective
    assert choice.objective < 3 * choice.unrounded_objective


def test_bounds_hold_where_they_are_active():
    variables, components = polynomial(range(5), "P - exp(y)", 0, 1)
    variables["c"] |= bounded(0.2, 0.1, 0.999)
    choice = choose(*in_doubles(variables, components), "float16")
    assert all(0.1 <= value <= 0.999 for value in choice.values)
    assert choice.objective < 1.5 * choice.unrounded_objective


def test_a_rational_model_against_enumeration():
    choice = choose(*in_doubles(*rational(1, "exp(y)", 0, 1)), "fixed4")
    y = np.linspace(0, 1, 401)
    a, b, c = np.array(list(itertools.product(range(12, 21), range(-4, 28), range(-15, 4)))).T[..., None] / 16
    assert choice.objective == pytest.approx(
        np.abs((a + b * y) / (1 + c * y) - np.exp(y)).max(1).min(), rel=1e-4
    )


def test_a_rational_model_in_float32():
    choice = choose(*in_doubles(*rational(3, "exp(y)", -1, 1)), "float32")
    assert choice.objective < 1.03 * choice.unrounded_objective


@pytest.mark.parametrize("reason", [TimeoutError(), KeyboardInterrupt()])
def test_work_that_is_cut_short_gives_the_best_so_far(reason):
    problem, objectives = in_doubles(*EXP2), []
    for allowed in (0, 16):
        calls = itertools.count()

        def check_time(calls=calls, allowed=allowed):
            if next(calls) >= allowed:
                raise reason

        choice = choose(*problem, "float32", check_time)
        assert choice.stopped_by is reason
        assert choice.feasible
        objectives.append(choice.objective)
    assert objectives[1] < objectives[0]


def test_known_peaks_reveal_a_narrow_peak():
    model = load({"a": 0}, over("y in interval(0, 1)", "a^2 + exp(-((y - 0.3137)*1e9)^2)")).model
    peak = Rows(np.array([0]), np.array([[0.3137]]))
    evaluator = DoubleEvaluator(KnownPeaks(peak, model.constraints.search.sample(0)).added_to(model))
    assert evaluator.peaks("components", [Fraction(0)], peak[:0]).values[0] == 1
    assert 0.3137 in evaluator.problem.components.search.sample(10).points


def test_minimise_moves_only_the_free_variables():
    evaluator, _ = in_doubles({"a": 0, "b": 0}, ["abs(a - 2*b)"], ["a + b <= 3"])
    free = np.array([True, False])
    a, b = evaluator.minimise([Fraction(0), Fraction(1, 3)], free)
    assert (a, b) == (pytest.approx(2 / 3), Fraction(1, 3))
    assert evaluator.minimise([Fraction(9), Fraction(0)], free & False) is None


def test_smaller_terms_are_sought_when_the_format_is_far_too_short():
    # The optimum's terms reach 1e20. A search near them gives 0.038.
    assert choose(*in_arb(range(31), lambda y: (y.sqrt(), 1), 0, 1), "float32").objective < 0.02
