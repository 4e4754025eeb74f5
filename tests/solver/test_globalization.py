"""Damping, the pole guard, trial points and penalty steering, one step at a time."""

import math

import numpy as np
import pytest
from solver.parts import local_model, scales_of, working_set
from solver.problems import over

from minimax_cli.solver.auto.globalization import Damping, PoleGuard, TrialSearch
from minimax_cli.solver.auto.penalty_steering import PenaltyParameter
from minimax_cli.solver.optimality.kkt import check_optimality


def shifts_after(*ratios):
    damping, shifts = Damping(1.0), []
    for ratio in ratios:
        damping.accept(ratio)
        shifts.append(damping.shift)
    return np.array(shifts)


def test_the_shift_rises_after_a_poor_step_and_falls_after_a_good_one():
    poor, fair, good, exact = (shifts_after(ratio)[0] for ratio in (0.1, 0.5, 0.8, 1.0))
    assert poor > fair == 1 > good > exact


def test_a_run_of_exact_steps_lowers_the_shift_ever_faster_but_never_to_zero():
    shifts = shifts_after(*[1.0] * 200)
    assert (np.diff(np.log(shifts[:4]), 2) < 0).all()
    assert shifts[-1] ** 2 > 0


@pytest.mark.parametrize("curvature", [3.0, 4.0, 1e6, math.inf])
def test_a_rejection_adds_the_missing_curvature_up_to_a_limit(curvature):
    # The function is -d + curvature d²/2, and its model is -d. At a shift of 1 the step is d = 1.
    damping = Damping(1.0)
    damping.reject(1.0, 1.0 - curvature / 2, 1.0)
    assert damping.shift == min(curvature, 8.0)


@pytest.mark.parametrize(
    ("start", "end", "ratio", "allowed"),
    [
        (-1, -0.1, 0.5, True),
        (-1, 0.5, 1.0, False),
        (0.5, -1, 0.5, True),
        (-1, 2, 0.5, False),
        (-1, 2, 1.0, True),
    ],
    ids=["no pole", "a pole enters", "a pole leaves", "a surprising jump", "a predicted jump"],
)
def test_the_guard_keeps_poles_out_of_the_grid(start, end, ratio, allowed):
    working = working_set({"a": start}, over("y in linspace(0, 1, 10)", "1/(y - a)"))
    assert PoleGuard(working, np.array([start], dtype=float)).allows(np.array([float(end)]), ratio) == allowed


def best_trial(model, penalty=0.0):
    step = model.damped_step(1e-12, penalty)
    return step, TrialSearch(model, scales_of(model.working), penalty, 0.0).best(step)


def test_corrections_overcome_the_maratos_effect():
    # The minimum is at (1, 0), where the multipliers are these. The full step from the circle goes uphill.
    circle = "(a^2 + b^2 - 1)"
    start = {"a": math.cos(0.1), "b": math.sin(0.1)}
    model = local_model(start, [f"-a + 10*{circle}", "-a"], multipliers=[0.05, 0.95])
    step, trial = best_trial(model)
    assert model.working.evaluate(step.x).objective > model.point.objective
    assert trial.point.objective == pytest.approx(-1, abs=5e-4)
    assert trial.decrease == pytest.approx(model.point.objective - trial.point.objective)


def test_an_undefined_trial_point_is_unusable():
    with np.errstate(all="ignore"):
        step, trial = best_trial(local_model({"a": 5}, ["a - log(a)"]))
    assert step.x[0] == pytest.approx(-15)
    assert trial.decrease == -math.inf


def steered(model, multipliers, value=0.0):
    penalty = PenaltyParameter()
    penalty.value = value
    return penalty, penalty.steer(model, 1e-2, np.array(multipliers, dtype=float))


def test_the_penalty_rises_until_the_step_stops_leaving_the_feasible_set():
    model = local_model({"a": 1}, ["1000*a"], ["a >= 1"])
    penalty, step = steered(model, [1, 0])
    exact = 1000 * model.constraint_scales[0]  # The constraint's multiplier is 1000.
    assert exact <= penalty.value <= 10 * exact
    assert step.x == pytest.approx([1])


def test_a_needlessly_large_penalty_falls_but_stays_exact():
    model = local_model({"a": 1}, ["1000*a"], ["a >= 1"])
    penalty, _ = steered(model, [1, 1000], value=1e12)
    for _ in range(12):
        penalty.steer(model, 1e-2, np.array([1.0, 1000.0]))
    assert 1000 < penalty.value / model.constraint_scales[0] <= 10_000


@pytest.mark.parametrize(
    ("constraints", "infeasible"), [(["a >= 2", "a <= 0"], True), (["a >= 2", "a <= 3"], False)]
)
def test_only_a_minimum_of_the_violation_is_locally_infeasible(constraints, infeasible):
    model = local_model({"a": 1}, ["a"], constraints)
    penalty, step = steered(model, [1, 0, 0], value=1e9)
    assert penalty.is_locally_infeasible(check_optimality(model, step, penalty.value, 1e-9)) == infeasible
