"""The working set, and its scales, rounding and smoothing, against values worked out by hand or by SciPy."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from solver.parts import scales_of, start_of, working_set
from solver.problems import bounded, load, over

from minimax_cli.solver.iterate.full_scan import full_scan
from minimax_cli.solver.iterate.rounding import measured_rounding
from minimax_cli.solver.iterate.smoothing import (
    active_weights,
    best_level,
    c_of_power,
    choose_power,
    smoothed_value,
)
from minimax_cli.solver.options import Options

MIXED = {"a": 2, "b": 3}, ["a*b", "a^2"], ["b^3 <= 20"]


def test_components_come_before_constraints():
    working = working_set(*MIXED)
    point = start_of(working)
    assert (working.n_components, working.size, working.complete) == (2, 3, True)
    assert point.values.tolist() == [6, 4, 7]
    assert (point.objective, working.violation(point)) == (6, 7)
    assert [working.describe(row)[0] for row in range(3)] == ["component", "component", "constraint"]


def test_derivatives_of_chosen_rows_span_both_kinds():
    working, x, rows = working_set(*MIXED), np.array([2.0, 3.0]), np.array([0, 2])
    assert working.jacobian(x, rows).tolist() == [[3, 2], [0, 27]]
    assert working.hessian(x, rows, np.array([5.0, 2.0])).tolist() == [[0, 5], [5, 36]]


def test_without_its_objective_only_the_constraints_count():
    working = working_set(*MIXED)
    assert start_of(working.without_objective()).values.tolist() == [0, 0, 7]
    assert start_of(working).objective == 6


def test_a_fixed_variable_has_no_derivatives():
    working, x = working_set({"a": bounded(2, 2, 2), "b": 3}, ["a*b^2"]), np.array([2.0, 3.0])
    assert working.jacobian(x).tolist() == [[0, 12]]
    assert working.hessian(x, np.array([0]), np.ones(1)).tolist() == [[0, 0], [0, 4]]


def test_points_are_clipped_to_the_bounds_and_may_be_undefined():
    working = working_set({"a": bounded(1, -1, 4)}, ["sqrt(a)"])
    assert working.evaluate(np.array([9.0])).objective == 2
    with np.errstate(all="ignore"):
        assert not working.evaluate(np.array([-0.5])).defined


def test_the_tip_of_a_cone_takes_the_gradient_of_one_side():
    working = working_set({"a": 0, "b": 0}, ["sqrt(a^2 + b^2)"])
    assert not np.isfinite(working.jacobian(np.zeros(2), exact=True)).any()
    assert np.linalg.norm(working.jacobian(np.zeros(2))) == pytest.approx(1)


def test_a_full_scan_finds_what_the_sample_misses():
    spike = {"a": 0}, over("j in 1..1e5", "a + where(j == 12347, 5, 0)"), ["a >= 2"]
    working = working_set(*spike)
    assert not working.complete and working.size < 1000 and start_of(working).objective == 0
    scan = full_scan(load(*spike).model, np.zeros(1))
    assert (scan.objective, scan.violation) == (5, 2)


def test_a_variable_that_starts_at_zero_learns_its_size():
    scales = scales_of(working_set({"a": 0, "b": -3}, ["a + b"]))
    assert scales.sizes(np.zeros(2)).tolist() == [1, 3]
    scales.visit(np.array([-50.0, 70.0]))
    assert scales.sizes(np.zeros(2)).tolist() == [50, 3]
    scales.forget()
    assert scales.sizes(np.zeros(2)).tolist() == [1, 3]


def test_only_a_move_of_many_times_the_size_is_capped():
    scales, x = scales_of(working_set({"a": 1, "b": 100}, ["a + b"])), np.array([1.0, 100.0])
    assert scales.capped(x, x + 5) is None
    assert scales.capped(x, x + 500).tolist() == [11, 600]


def test_a_damping_weight_fades_and_stays_positive():
    scales, x = scales_of(working_set({"a": 1, "b": 2}, ["a + b"])), np.array([1.0, 2.0])
    assert scales.damping_weights(np.array([8.0, 0.0]), x, 12.0).tolist() == [8, 3]
    assert 0 < scales.damping_weights(np.zeros(2), x, 12.0)[0] < 8


@pytest.mark.parametrize(
    ("formula", "low", "high"),
    [
        (lambda x: (1e8 + 30 * x) - 1e8, np.spacing(1e8) / 4, 4 * np.spacing(1e8)),
        (lambda x: x * x, 0, 1e-15),
        (lambda x: np.abs(x - 1 - 3e-8), 0, 1e-15),
    ],
    ids=["cancellation", "smooth", "kink"],
)
def test_measured_rounding_sees_cancellation_alone(formula, low, high):
    assert low <= measured_rounding(formula, np.ones(1), np.full(1, 0.7))[0] <= high


@pytest.mark.parametrize("t", [1e-3, 0.3, 100.0])
def test_the_best_level_minimises_the_smoothed_function(t):
    values = np.random.default_rng(0).normal(size=40)

    def by_formula(level):
        return level + t / 2 * np.square(np.maximum(1 + (values - level) / t, 0)).sum()

    level = best_level(values, t)
    weights = active_weights(values, level, t)[1]
    assert weights.sum() == pytest.approx(1)
    assert smoothed_value(weights, level, t) == pytest.approx(minimize_scalar(by_formula).fun, rel=1e-10)


@pytest.mark.parametrize(("best", "chosen"), [(0.1, 0.1), (1, 1), (12, 10), (1e-9, 0.01), (1e9, 100)])
def test_c_goes_to_the_best_power_within_its_limits(best, chosen):
    power = choose_power(0, lambda c: abs(math.log(c / best)), Options())
    assert c_of_power(power, Options()) == chosen
