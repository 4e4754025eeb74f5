"""The SQP subproblem: the QP closes its duality gap, and its factorisations and steps are the known ones."""

import numpy as np
import pytest
from solver.parts import local_model
from solver.problems import bounded

from minimax_cli.solver.subproblem.active_set_qp import QuadraticProgram
from minimax_cli.solver.subproblem.convexify import Metric, convexify
from minimax_cli.solver.subproblem.qr_update import UpdatedQr


def scattered(random, n, m):
    return random.normal(size=(m, n)), random.normal(size=m)


def fine_grid(random, n, m):
    y = np.concatenate([np.linspace(0, 1, m + 3 * n), random.random(3).repeat(5) + 1e-7 * random.random(15)])
    powers, target = np.vander(y, n), np.exp(y) * np.sin(5 * y)
    return np.concatenate([powers, -powers]), np.concatenate([target, -target])


def tied(random, n, m):
    return random.integers(-1, 2, size=(m, n)).astype(float), random.integers(0, 2, size=m).astype(float)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("rows", [scattered, fine_grid, tied])
def test_primal_and_dual_values_agree(rows, constrained):
    random = np.random.default_rng(1)
    for _ in range(60):
        n = random.integers(1, 11)
        jacobian, values = rows(random, n, random.integers(1, 200))
        groups, guess = np.zeros(len(values), dtype=int), [values.argmax()]
        if constrained:
            guess.append(len(values))
            jacobian = np.vstack(
                [jacobian, np.zeros(n), 100 * random.normal(size=(5, n)), np.eye(n), -np.eye(n)]
            )
            values = np.concatenate([values, [0], 30 * random.normal(size=5), -3 * random.random(2 * n)])
            groups = np.concatenate([groups, np.ones(6, dtype=int), np.full(2 * n, -1)])
        damping = 10.0 ** random.integers(-14, 2)
        metric = Metric(np.zeros(n), np.full(n, damping))
        solution = QuadraticProgram(jacobian, groups, metric, np.array(guess), 1.0).solve(values)

        step, active, multipliers = solution.step, solution.active, solution.multipliers
        reached = values + jacobian @ step
        levels = range(groups.max() + 1)
        primal = sum(reached[groups == group].max() for group in levels) + damping * (step @ step) / 2
        residual = multipliers @ jacobian[active]
        dual = multipliers @ values[active] - residual @ residual / (2 * damping)
        assert abs(primal - dual) <= 1e-10 * (1 + (np.abs(jacobian) @ np.abs(step)).max())
        assert reached[groups < 0].max(initial=0) <= 1e-12
        assert multipliers.min() >= 0
        for group in levels:
            assert multipliers[groups[active] == group].sum() == pytest.approx(1, abs=1e-9)


def test_the_qr_factorisation_holds_through_updates():
    random = np.random.default_rng(2)
    qr = UpdatedQr(9)
    qr.reset(random.normal(size=(3, 9)))
    for _ in range(300):
        if qr.count == 9 or (qr.count > 1 and random.random() < 0.45):
            qr.remove(random.integers(qr.count))
        else:
            vector = random.normal(size=9)
            qr.add(vector, *qr.project(vector))
        frame = np.vstack([qr.span, qr.complement])
        np.testing.assert_allclose(frame @ frame.T, np.eye(9), atol=1e-12)
        np.testing.assert_allclose(qr.inverse.T @ qr.vectors, qr.span, atol=1e-9)


def test_a_dependent_vector_is_left_out():
    assert UpdatedQr(3).reset(np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 1]])) == [0, 2]


def test_convexifying_keeps_the_curvature_along_the_active_rows():
    hessian = np.array([[-5.0, 3], [3, 2]])
    curvature = convexify(hessian, lambda: np.array([[1.0, 0]]), np.ones(2))
    assert np.linalg.eigvalsh(curvature.matrix).min() >= 0
    assert curvature.matrix[1, 1] == pytest.approx(2)
    assert curvature.negative_directions == ()


def test_negative_curvature_along_the_active_rows_is_found():
    curvature = convexify(np.diag([5.0, -2]), lambda: np.array([[1.0, 0]]), np.ones(2))
    np.testing.assert_allclose(np.abs(curvature.negative_directions), [[0, 1]], atol=1e-15)


def test_a_convex_hessian_is_left_as_it_is():
    hessian = np.array([[2.0, 1], [1, 2]])
    assert (convexify(hessian, lambda: np.array([[1.0, 0]]), np.ones(2)).matrix == hessian).all()


def test_without_active_rows_the_eigenvalues_are_mirrored():
    curvature = convexify(np.array([[1.0, 3], [3, 1]]), lambda: np.empty((0, 2)), np.ones(2))
    np.testing.assert_allclose(curvature.matrix, [[3, 1], [1, 3]])


def test_the_metric_inverts_the_damped_curvature():
    random = np.random.default_rng(3)
    factor, damping, gradient = random.normal(size=(3, 5)), random.random(5), random.normal(size=5)
    metric = Metric(factor.T @ factor, damping)
    expected = np.linalg.solve(factor.T @ factor + np.diag(damping), gradient)
    np.testing.assert_allclose(metric.backward(metric.forward(gradient)), expected)


def test_an_undamped_step_on_one_row_is_newtons():
    step = local_model({"a": 1}, ["exp(a) - 2*a"]).damped_step(0.0, 0.0)
    assert step.move == pytest.approx([-(np.e - 2) / np.e])
    assert step.predicted == pytest.approx((np.e - 2) ** 2 / (2 * np.e))


def test_a_step_stops_exactly_on_a_bound():
    step = local_model({"a": bounded(0.7, 0.1)}, ["(a + 1)^2"]).damped_step(0.0, 0.0)
    assert step.x.tolist() == [0.1]
    assert step.bound_multipliers == pytest.approx([-2.2])


def test_a_damped_step_does_not_depend_on_units():
    def step(unit):
        formulas = [f"(a/{unit})^2 + b^4", f"exp(b - a/{unit})"]
        return local_model({"a": 2 * unit, "b": 1}, formulas).damped_step(1.0, 0.0).move / [unit, 1]

    assert step(1e-9) == pytest.approx(step(1), rel=1e-12)


def test_conflicting_constraints_still_give_a_step():
    step = local_model({"a": 1}, ["a^2"], ["a >= 3", "a <= -1"]).damped_step(1e-2, 1e6)
    assert step.x == pytest.approx([1])
    assert step.violation == pytest.approx(2 / 3)  # Each is violated by 2, and has the scale 3.
