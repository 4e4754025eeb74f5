"""The smoothing phase, the SQP phase, restoration and the driver, each run by itself."""

import math

import numpy as np
import pytest
from solver.parts import monitor_of, scales_of, start_of, working_set
from solver.problems import load, over

from minimax_cli.solver.auto.divergence import Diverged
from minimax_cli.solver.auto.restoration import restore_feasibility
from minimax_cli.solver.auto.smoothing_phase import SmoothingPhase
from minimax_cli.solver.auto.sqp import Accuracy, SqpPhase
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options
from minimax_cli.solver.run import Ending

# The best line for y² on [0, 1] is y - 1/8. Its error is 1/8, at y = 0, 1/2 and 1.
LINE_FIT = {"a": 0, "b": 0}, over("y in linspace(0, 1, 101)", "abs(a + b*y - y^2)")
ON_A_CIRCLE = {"a": 3, "b": 1}, ["a + 2*b"], ["a^2 + b^2 <= 1"]


def sqp(problem, accuracy=Accuracy.FULL):
    working, log = working_set(*problem), []
    point = start_of(working)
    phase = SqpPhase(monitor_of(working, log), scales_of(working))
    with np.errstate(all="ignore"):
        return phase.run(working, point, working.unit_multipliers(point), accuracy), log


def test_smoothing_beats_least_squares_with_weights_that_sum_to_one():
    working, log = working_set(*LINE_FIT), []
    point, weights = SmoothingPhase(
        monitor_of(working, log), working, scales_of(working), start_of(working)
    ).run()
    y = np.linspace(0, 1, 101)
    least_squares = np.abs(np.polyval(np.polyfit(y, y**2, 1), y) - y**2).max()
    assert 1 / 8 < point.objective < least_squares
    assert weights.sum() == pytest.approx(1) and weights.min() == 0
    assert [row.t for row in log] == sorted((row.t for row in log), reverse=True)


def test_sqp_finds_the_alternation_and_its_multipliers():
    outcome, _ = sqp(LINE_FIT)
    multipliers = outcome.kkt.step.multipliers
    assert outcome.status == "converged"
    assert outcome.point.x == pytest.approx([-1 / 8, 1], abs=1e-14)
    assert sorted(multipliers[multipliers > 0]) == pytest.approx([1 / 4, 1 / 4, 1 / 2])


def test_sqp_reaches_a_curved_constraint_from_outside():
    outcome, _ = sqp(ON_A_CIRCLE)
    assert outcome.point.objective == pytest.approx(-math.sqrt(5), rel=1e-10)
    assert outcome.kkt.step.multipliers == pytest.approx([1, math.sqrt(5) / 2], rel=1e-6)


def test_a_rough_solve_ends_sooner():
    problem = {"a": 5}, ["cosh(a)"]
    (rough, few), (full, many) = sqp(problem, Accuracy.ROUGH), sqp(problem)
    assert len(few) < len(many)
    assert 1 + 1e-9 < rough.point.objective < 1.01
    assert full.point.objective == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(("formula", "falling"), [("a", True), ("1/a", False)])
def test_divergence_tells_a_fall_from_an_asymptote(formula, falling):
    with pytest.raises(Diverged) as caught:
        sqp(({"a": 1}, [formula]))
    assert caught.value.falling == falling


def restored(variables, constraints):
    working = working_set(variables, ["-1e9*a"], constraints)
    with np.errstate(all="ignore"):
        return restore_feasibility(monitor_of(working), scales_of(working), working, start_of(working).x)


def test_restoration_gets_past_a_local_minimum_of_the_violation():
    # The cubic has a local minimum of 1 at a = 1, and its only root is near -2.1.
    a = restored({"a": 1}, ["a^3 - 3*a + 3 <= 0"]).point.x[0]
    assert a**3 - 3 * a + 3 <= 1e-9


def test_restoration_weights_only_the_constraints_that_conflict():
    outcome = restored({"a": 1, "b": 1}, ["a + b >= 3", "b <= 10", "a + b <= 1"])
    assert outcome.status == "infeasible"
    assert (outcome.kkt.step.multipliers[1:] > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("name", ["auto", "assf"])
@pytest.mark.parametrize(("x", "status"), [([-1 / 8, 1], "converged"), ([-0.1, 1], "approximate")])
def test_the_driver_judges_the_point_whatever_the_method_is_called(name, x, status):
    def method(run):
        return Ending(np.array(x), "approximate", "Done.")

    result = solve_once(load(*LINE_FIT).model, method, Options(method=name), np.zeros(2), None)
    assert result.status == status
    assert result.objective == pytest.approx(x[0] + 1 / 4)
