"""The interior-point method agrees with pivoting, and its multipliers make a sound optimality check."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.large_problems import SLOPE_LIMITS, SPLINE
from scipy import sparse

import minimax_cli
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.linalg.jacobian import Jacobian
from minimax_cli.solver.optimality.kkt import check_optimality
from minimax_cli.solver.subproblem.active_set_qp import QuadraticProgram
from minimax_cli.solver.subproblem.convexify import Metric, convexify
from minimax_cli.solver.subproblem.formulation import SubproblemRows
from minimax_cli.solver.subproblem.interior_point import Goal, InteriorPointProgram
from minimax_cli.solver.subproblem.local_model import LocalModel


class Final(Goal):
    def rough_gap(self, gain):
        return 0.0


@pytest.mark.parametrize("penalty", [0.01, 100.0])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_both_methods_reach_the_same_value(kind, penalty):
    random = np.random.default_rng(3)
    for _ in range(10):
        n, m = random.integers(2, 12), random.integers(1, 40)
        slopes, equalities = random.normal(size=(m, n)), random.normal(size=(2, n))
        jacobian = np.vstack([slopes, -slopes, equalities, -equalities, random.normal(size=(3, n))])
        targets, errors = random.normal(size=m), random.normal(size=2)
        scales, bounds = random.uniform(0.5, 2, 7), np.tile(np.arange(n), 2)
        constraints = penalty / scales * np.concatenate((errors, -errors, random.normal(size=3)))
        values = np.concatenate((targets, -targets, constraints, [0], -random.random(2 * n)))
        rows = SubproblemRows(
            Jacobian(jacobian), 2 * m, scales, penalty, bounds, np.repeat([1.0, -1.0], n), 1.0
        )
        metric, (matrix, groups) = Metric(random.random(n), np.full(n, 0.01)), rows.as_array()
        pivoted = QuadraticProgram(matrix, groups, metric, np.array([0, len(jacobian)]), 1.0).solve(values)
        goal = Final(objective=0.0, rounding=1e-12, linear=False, sizes=np.ones(n))
        interior = InteriorPointProgram(replace(rows, jacobian=Jacobian(kind(jacobian))), metric, goal).solve(
            values
        )

        def merit(step, matrix=matrix, groups=groups, values=values, metric=metric):
            reached = values + matrix @ step
            return reached[groups == 0].max() + reached[groups == 1].max() + step @ metric.times(step) / 2

        assert interior.accurate
        assert merit(interior.step) == pytest.approx(merit(pivoted.step), rel=1e-9)


@pytest.mark.parametrize("text", [SPLINE, SLOPE_LIMITS], ids=["spline", "slope limits"])
def test_interior_multipliers_pass_the_optimum_and_no_worse_point(text):
    problem = minimax_cli.load(text=text, set={"n": 300}).model
    working = WorkingSet.first(problem)
    start = working.evaluate(problem.variables.start)
    scales = Scales(start, working.n_components)
    step = LocalModel(working, scales, start, working.unit_multipliers(start)).damped_step(1e-12, 1e4)
    assert step.interior is not None
    optimum = working.evaluate(step.x).objective
    for shortening in (0.0, 1e-8, 1e-5, 0.1):
        point = working.evaluate((1 - shortening) * step.x)
        kkt = check_optimality(LocalModel(working, scales, point, step.multipliers), step, 1e4, 1e-9)
        assert kkt.passed == (shortening == 0)
        assert kkt.decrease >= (point.objective - optimum) * (1 - 1e-3) - 1e-13


def test_a_sparse_hessian_is_made_convex_only_across_the_active_rows():
    hessian, weights = sparse.csr_array([[-5.0, 3, 0], [3, 2, 0], [0, 0, 1]]), np.ones(3)
    held = convexify(hessian, lambda: sparse.csr_array([[1.0, 0, 0]]), weights)
    assert np.linalg.eigvalsh(held.matrix.toarray()).min() >= 0
    assert held.matrix[1, 1] == 2 and held.negative_directions == ()
    free = convexify(hessian, lambda: sparse.csr_array([[0, 1.0, 0]]), weights)
    (direction,) = free.negative_directions
    assert direction @ hessian @ direction < 0 and abs(direction[1]) < 1e-6
    assert not free.lower_bound.any()
