"""The KKT check, the second-order test and gradient sampling, at points whose nature is known."""

from dataclasses import replace

import numpy as np
import pytest
from solver.parts import TOL, kkt_report, local_model, scales_of
from solver.problems import bounded, over

from minimax_cli.solver.optimality.gradient_sampling import check_at_kink
from minimax_cli.solver.optimality.kkt import check_optimality, is_lost_in_rounding
from minimax_cli.solver.optimality.second_order import find_lower_point


def test_the_bound_is_the_true_decrease_of_a_quadratic():
    kkt = kkt_report({"a": 3, "b": 1}, ["7 + (a - 1)^2 + 5*(b - 2)^2"])
    assert kkt.decrease == pytest.approx(9, rel=1e-6)
    assert not kkt.passed


def test_the_bound_is_the_true_decrease_to_a_vertex():
    assert kkt_report({"a": 1.25}, ["a", "3 - 2*a"]).decrease == pytest.approx(0.25, rel=1e-6)


def test_a_vertex_passes_with_its_multipliers():
    kkt = kkt_report({"a": 1}, ["a", "3 - 2*a", "a - 5"])
    assert kkt.passed and kkt.first_order and kkt.stationarity <= TOL
    assert kkt.step.multipliers == pytest.approx([2 / 3, 1 / 3, 0])


def test_constraints_and_bounds_get_their_multipliers():
    kkt = kkt_report({"a": 1, "b": bounded(2, upper=2)}, ["3*a - 5*b"], ["2*a >= 2"])
    assert kkt.passed
    assert kkt.step.multipliers == pytest.approx([1, 1.5])
    assert kkt.step.bound_multipliers == pytest.approx([0, 5])


def test_an_infeasible_point_fails():
    kkt = kkt_report({"a": 1}, ["1 + (a - 1)^2"], ["a >= 1.000001"])
    assert not kkt.feasible and not kkt.passed


@pytest.mark.parametrize("value_unit", [1e-20, 1, 1e20])
@pytest.mark.parametrize("variable_unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("distance", "passes"), [(1e-5, True), (1e-4, False)])
def test_the_verdict_does_not_depend_on_units(value_unit, variable_unit, distance, passes):
    formula = f"{value_unit}*(1 + (a/{variable_unit} - 1)^2)"
    kkt = kkt_report({"a": variable_unit * (1 + distance)}, [formula])
    assert kkt.passed == passes
    assert kkt.stationarity == pytest.approx(distance**2, rel=1e-3)


def test_a_tiny_slope_without_curvature_fails():
    assert not kkt_report({"a": 1e3}, ["1 + 1e-10*a"]).passed


def test_poor_multipliers_are_improved_on():
    model = local_model({"a": 1}, ["a", "3 - 2*a"])
    poor = replace(model.damped_step(1.0, 0.0), multipliers=np.array([0.5, 0.5]))
    assert not check_optimality(model, poor, 0.0, TOL, improve=False).passed
    assert check_optimality(model, poor, 0.0, TOL).passed


@pytest.mark.parametrize(("size", "lost"), [(1, False), (1e15, True)])
def test_huge_terms_that_cancel_hide_the_objective(size, lost):
    kkt = kkt_report({"a": size, "b": size}, over("j in 1..2", "abs(a - b + (-1)^j)"))
    assert is_lost_in_rounding(kkt) == lost


FALSE_MINIMA = {
    "maximum": ({"a": 0}, ["cos(a)"]),
    "saddle": ({"a": 0, "b": 0}, ["1 + a^2 - b^2"]),
    "saddle along a curved constraint": ({"a": 0, "b": 1}, ["b"], ["a^2 + b^2 >= 1"]),
    "inflection": ({"a": 1e-5}, ["1 + a^3"]),
    "no derivative up to the second": ({"x": [0, 0, 0]}, ["1 + x[1]*x[2]*x[3]"]),
}
TRUE_MINIMA = {
    "quadratic": ({"a": 1}, ["1 + (a - 1)^2"]),
    "quartic": ({"a": 0}, ["1 + a^4"]),
    "concave rows that meet": ({"a": 0}, ["1 + a - a^2/9", "1 - a - a^2/9"]),
    "concave on a bound": ({"a": bounded(1, 0, 1)}, ["2 - a^2"]),
}


def checked_twice(problem):
    """The second check weights the Hessian with the multipliers of the first."""
    kkt = kkt_report(*problem, multipliers=kkt_report(*problem).step.multipliers)
    assert kkt.passed
    return kkt, scales_of(kkt.model.working)


@pytest.mark.parametrize("name", FALSE_MINIMA)
def test_a_lower_point_is_found_beside_a_false_minimum(name):
    kkt, scales = checked_twice(FALSE_MINIMA[name])
    lower = find_lower_point(kkt, scales)
    assert lower.objective < kkt.point.objective - TOL
    assert kkt.model.working.violation(lower) < 1e-3


@pytest.mark.parametrize("name", TRUE_MINIMA)
def test_no_lower_point_is_found_beside_a_true_minimum(name):
    assert find_lower_point(*checked_twice(TRUE_MINIMA[name])) is None


@pytest.mark.parametrize(("slope", "is_minimum"), [(0.5, True), (1.5, False)])
def test_the_tip_of_a_tilted_cone_is_a_minimum_if_the_tilt_is_below_one(slope, is_minimum):
    kkt = kkt_report({"a": 1, "b": 2}, [f"1 + sqrt((a - 1)^2 + (b - 2)^2) + {slope}*a"])
    sampled = check_at_kink(replace(kkt, decrease=1.0), scales_of(kkt.model.working))
    assert sampled.passed == is_minimum


def test_gradient_sampling_leaves_a_smooth_point_alone():
    kkt = kkt_report({"a": 2}, ["1 + (a - 1)^2"])
    assert check_at_kink(kkt, scales_of(kkt.model.working)) is kkt
