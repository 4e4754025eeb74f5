"""The two remedies for peaks that move: the reduction method, and analytic centres."""

import numpy as np
import pytest
from solver.parts import TOL, model_of
from solver.problems import load, over

from minimax_cli.problem import Rows
from minimax_cli.solver.auto.centring import Centring, analytic_centre
from minimax_cli.solver.auto.exchange import ExchangeMethod
from minimax_cli.solver.auto.reduction import ReducedSet
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import check_optimality

DISC = "u in interval(-2, 2), v in interval(-2, 2) if hypot(u, v) <= 1"


def reduced_set(*problem):
    """The first working set, and the highest peak at the start as its last component."""
    model = load(*problem).model
    fixed, x = WorkingSet.first(model), model.variables.start
    peak = model.components.search.local_search(x, fixed.components[:0]).rows[:1]
    return ReducedSet(fixed, [peak, fixed.constraints[:0]], x, [1e-7, 0.0])


@pytest.mark.parametrize(
    ("loop", "formula"), [("t in interval(-1, 3)", "a*cos(t) + b*sin(t)"), (DISC, "a*u + b*v")]
)
def test_a_followed_peak_has_the_value_and_derivatives_of_the_maximum(loop, formula):
    # The rows are linear, and their maximum is hypot(a, b).
    working, x = reduced_set({"a": 1, "b": 1}, over(loop, formula)), np.array([3.0, 4.0])
    last = np.array([working.size - 1])
    assert working.values(x)[-1] == pytest.approx(5, abs=1e-13)
    assert working.jacobian(x, last)[0] == pytest.approx(x / 5, abs=1e-8)
    assert working.hessian(x, last, np.ones(1)) == pytest.approx(
        (np.eye(2) - np.outer(x, x) / 25) / 5, rel=1e-3
    )


def test_the_movement_of_a_peak_cancels_the_curvature_of_its_row():
    working = reduced_set({"a": 0.2}, over("t in interval(-1, 2)", "cos(t - a)"))
    hessian = working.hessian(np.array([0.7]), np.array([working.size - 1]), np.ones(1))
    assert hessian[0, 0] == pytest.approx(0, abs=1e-5)


def test_a_long_move_is_confirmed_on_peaks_that_are_not_followed():
    formula = "(1 - a)*exp(-(10*(t - 0.2))^2) + a*exp(-(300*(t - 0.7123))^2)"
    working = reduced_set({"a": 0}, over("t in interval(0, 1)", formula))
    trial = working.evaluate(np.array([0.9]))
    assert trial.objective < 0.89
    assert working.confirmed(trial).objective == pytest.approx(0.9)


def test_fixed_peaks_keep_every_multiplier_even_on_a_copy_of_a_row():
    model = load({"a": 1}, over("t in interval(0, 1)", "a*t")).model
    exchange, x = ExchangeMethod(model, model.variables.start), model.variables.start
    end = Rows(np.zeros(1, dtype=np.int64), np.ones((1, 1)))
    reduced = ReducedSet(exchange.working, [end, exchange.working.constraints], x, [1e-7, 0.0])
    point = reduced.evaluate(x)
    before = 0.5 * (point.values == 1)
    after = exchange.add_weighted(reduced.fixed_rows(point, before))
    assert before.sum() == after.sum() == after @ exchange.working.values(x) == 1


@pytest.mark.parametrize("thickness", [1.0, 1e-12])
def test_the_centre_of_a_slanting_box_is_found_from_beside_a_corner(thickness):
    sides = np.array([[0.6, 0.8], [-0.8, 0.6]])
    widths = np.array([1.0, thickness])
    slopes, room = np.concatenate([sides, -sides]), np.concatenate([widths, 1e-9 * widths])
    centre = analytic_centre(slopes, room, np.zeros((2, 2)), np.zeros(2), np.zeros(2))
    assert sides @ centre / widths == pytest.approx([0.5, 0.5], abs=0.1)


def test_a_centre_leaves_the_corner_of_a_flat_set_and_is_certified_only_with_the_gap_closed():
    # The optimum is 1, at a = 0 and any b from -1 to 1.
    model = load({"a": 0, "b": 1}, ["1 + a", "1 - a", "b", "-b"]).model
    working = WorkingSet.first(model)
    local = model_of(working)
    optimum = check_optimality(local, local.damped_step(1e-2, 100.0), 100.0, TOL)
    assert optimum.passed
    centring = Centring(Scales(optimum.point, working.n_components))
    last = working.evaluate(np.array([0.1, 0.0]))
    first = centring.central(optimum, last)
    assert abs(first.point.x[1]) < 0.2 and 1 < first.point.objective < 1.006 and not first.passed
    centring.close_gap()
    final = centring.central(optimum, last)
    assert abs(final.point.x[1]) < 0.2 and final.passed
