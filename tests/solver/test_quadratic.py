"""The subproblem's solutions close the duality gap, on degenerate and nearly linear instances too."""

import numpy as np
import pytest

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


def test_the_basis_stays_a_factorisation_through_updates():
    random = np.random.default_rng(2)
    basis = UpdatedQr(9)
    basis.reset(random.normal(size=(3, 9)))
    for _ in range(300):
        if basis.count == 9 or (basis.count > 1 and random.random() < 0.45):
            basis.remove(random.integers(basis.count))
        else:
            vector = random.normal(size=9)
            basis.add(vector, *basis.project(vector))
        frame = np.vstack([basis.span, basis.complement])
        np.testing.assert_allclose(frame @ frame.T, np.eye(9), atol=1e-12)
        np.testing.assert_allclose(basis.inverse.T @ basis.vectors, basis.span, atol=1e-9)


def test_a_dependent_vector_is_left_out():
    assert UpdatedQr(3).reset(np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 1]])) == [0, 2]


def test_convexifying_keeps_the_curvature_along_the_active_rows():
    hessian = np.array([[-5.0, 3], [3, 2]])
    curvature = convexify(hessian, lambda: np.array([[1.0, 0]]), np.ones(2))
    assert np.linalg.eigvalsh(curvature.matrix).min() >= 0
    assert curvature.along(np.array([0.0, 1])) == pytest.approx(2)
    assert curvature.negative_directions == ()


def test_negative_curvature_along_the_active_rows_is_found():
    curvature = convexify(np.diag([5.0, -2]), lambda: np.array([[1.0, 0]]), np.ones(2))
    np.testing.assert_allclose(np.abs(curvature.negative_directions), [[0, 1]], atol=1e-15)
