"""Every route through the factorisations gives the solution that a dense solve does."""

import threading
import time

import numpy as np
import pytest
from scipy import sparse

from minimax_cli.deadline import interruptible, watched_by
from minimax_cli.solver.linalg import cholesky
from minimax_cli.solver.linalg.jacobian import Jacobian
from minimax_cli.solver.linalg.normal_equations import normal_equations

N = 300


def band(random):
    return sparse.diags_array(random.normal(size=(3, N)), offsets=[0, 1, 2], shape=(N, N + 2)).tocsr()[:, :N]


def shuffled(random):
    return band(random)[:, random.permutation(N)]


def scattered(random):
    return sparse.random_array((2 * N, N), density=0.01, rng=random, format="csr")


def bordered(random):
    rows = sparse.hstack([band(random)[:, 2:], random.normal(size=(N, 2))])
    return sparse.vstack([rows, random.normal(size=(3, N))], format="csr")


def dense(random):
    return random.normal(size=(2 * N, N))


@pytest.mark.parametrize("method", ["factor", "stable_factor"])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("make", [band, shuffled, scattered, bordered, dense])
def test_normal_equations_are_solved(make, curved, method, monkeypatch):
    if make is scattered:
        monkeypatch.setattr(cholesky, "_BAND_FILL", 1)
    random = np.random.default_rng(0)
    rows, root = make(random), band(random)
    full = rows if make is dense else rows.toarray()
    weights, diagonal = 10 ** random.uniform(-2, 2, len(full)), random.uniform(0.1, 1, N)
    curvature = (root.T @ root).tocsr() if curved else random.random(N)
    added = curvature.toarray() if curved else np.diag(curvature)
    solve = getattr(normal_equations(rows), method)(
        weights, added if make is dense and curved else curvature, diagonal
    )
    f, h = random.normal(size=N), random.normal(size=len(full))
    expected = np.linalg.solve((full.T * weights) @ full + added + np.diag(diagonal), f + h @ full)
    d, image = solve(f, h)
    np.testing.assert_allclose(d, expected, atol=1e-7)
    np.testing.assert_allclose(image, full @ expected, atol=1e-7)


def test_the_stable_factorisation_survives_a_squared_condition_number():
    n = 30_000
    rows = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    x, zeros = np.sin(np.linspace(0, np.pi, n)), np.zeros(n)
    equations = normal_equations(rows)
    plain, stable = (
        each(np.ones(n), zeros, zeros)(zeros, rows @ x)[0]
        for each in (equations.factor, equations.stable_factor)
    )
    assert np.abs(plain - x).max() > 0.1
    assert np.abs(stable - x).max() < 1e-6


@pytest.mark.parametrize("fill", [0, 1000])
def test_an_indefinite_matrix_is_refused(fill, monkeypatch):
    monkeypatch.setattr(cholesky, "_BAND_FILL", fill)
    matrix = sparse.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(N, N)).tocsr()
    assert np.isfinite(cholesky.sparse_cholesky(matrix, np.full(N, 2.0))(np.ones(N))).all()
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.sparse_cholesky(matrix, np.full(N, 1.999))


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_only_exactly_opposite_rows_are_shared(kind):
    rows = np.random.default_rng(0).normal(size=(4, 5))
    matrix = np.array(
        [rows[0], -rows[0], rows[1], rows[2], rows[3], -rows[1], -rows[2] * (1 + 1e-15), 0 * rows[0]]
    )
    distinct = Jacobian(kind(matrix)).distinct
    assert distinct.matrix.shape[0] == 6
    np.testing.assert_array_equal(
        (distinct.matrix @ np.eye(5))[distinct.owners] * distinct.signs[:, None], matrix
    )


def test_a_long_call_can_be_abandoned():
    release, began = threading.Event(), time.monotonic()

    def check():
        if time.monotonic() > began + 0.01:
            raise TimeoutError

    with watched_by(check), pytest.raises(TimeoutError):
        interruptible(1e12, release.wait, 60)
    release.set()


def test_a_long_call_hands_back_its_value_or_its_error():
    assert interruptible(1e12, divmod, 7, 2) == (3, 1)
    with pytest.raises(np.linalg.LinAlgError):
        interruptible(1e12, np.linalg.cholesky, -np.eye(2))
