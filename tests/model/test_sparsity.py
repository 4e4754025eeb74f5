"""Sparse derivatives equal the dense ones, and a problem's sparsity is read from its formulas."""

import numpy as np
import pytest

import minimax_cli
from minimax_cli.model.numeric import jacobians, triplets
from minimax_cli.problem import is_sparse, row_entries

SPEC = """
parameters.n = {n}
variables.x = {{ for = "i in 1..n", start = "1 + sin(i)/2" }}
variables.c = {{ for = "k in 1..6", start = "cos(k)" }}
variables.a = 0.7
data.A = {{ random = "normal", shape = ["n", 6], seed = 1 }}
[[components]]
expr = "{expression}"
{loop}
"""
BAND = 'for = "i in 1..n-12"'
NARROW = [
    ("abs(x[i] - 2*x[i+1] + a)", BAND),
    ("x[i]*exp(x[i+1]*a) + x[1]^2*x[2]", BAND),
    ("max(x[i]^2, x[i+3]/x[i], c[2])", BAND),
    ("sum(x[i+k]*cos(k) for k in 0..11)^2", BAND),
    ("sin(sum(x[i+k]*c[k] for k in 1..6))*x[i]*dot(A[i], c)", BAND),
    ("exp(dot(A[i], c) + sum(x[i+k]^2 for k in 0..7)/9)", BAND),
    ("prod(x[i+k] for k in 0..9)", BAND),
    ("sum(sum(x[i+k+l]*k for k in 1..5)^2 for l in 0..4)", BAND),
    ("where(i > 5, sqrt(i - 5)*log(sum(x[i+k] for k in 0..6)), a)", BAND),
    ("dot(A[i], c)^2 + x[i]", BAND),
    ("x[3]*x[4] + sin(a) + x[3]^2 + 2*x[9]", ""),
    ("sum((x[i+1] - x[i]^2)^2 for i in 1..n-1)", ""),
    ("sum(sum(x[i+k] for k in 0..5)^2 for i in 1..n-5)", ""),
]


def load(expression, loop, n=400):
    return minimax_cli.load(text=SPEC.format(n=n, expression=expression, loop=loop)).model


@pytest.mark.parametrize(("expression", "loop"), NARROW)
def test_sparse_derivatives_are_the_dense_ones(expression, loop, monkeypatch):
    model = load(expression, loop)
    assert is_sparse(model)
    rows, x = model.components.rows(), model.variables.start
    batch, which = model.components.select(rows), np.arange(0, len(rows), 3)
    weights = 1 + np.sin(which)
    monkeypatch.setattr(jacobians, "_GATHERED", 1 << 30)  # Every sum is then assembled in full.
    jacobian, hessian = batch.jacobian(x), batch.hessian(x, which, weights)
    assert np.count_nonzero(jacobian, axis=1).mean() <= row_entries(model)
    monkeypatch.setattr(triplets, "_MOST_WAITING", 500)
    for gathered in (1 << 30, 2000):
        monkeypatch.setattr(jacobians, "_GATHERED", gathered)
        for found, expected in (
            (batch.jacobian(x), jacobian),
            (batch.sparse_jacobian(x).toarray(), jacobian),
            (batch.sparse_jacobian(x, which).toarray(), jacobian[which]),
            (batch.hessian(x, which, weights), hessian),
            (batch.sparse_hessian(x, which, weights).toarray(), hessian),
        ):
            np.testing.assert_allclose(found, expected, atol=1e-13 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("expression", "loop"),
    [("sum(x[k]*cos(k*i) for k in 1..n)", BAND), ("sum(x[k] for k in 1..n)^2", "")],
)
def test_long_sums_make_a_problem_dense(expression, loop):
    assert not is_sparse(load(expression, loop))
    with pytest.raises(minimax_cli.SpecError, match="not sparse may have 5,000") as caught:
        load(expression, loop, n=100_000)
    assert "100,007 variables" in str(caught.value)


def test_a_long_band_has_derivatives_of_its_own_size():
    model = load("sum(x[i+k]*cos(k) for k in 0..11)^2", BAND, n=50_000)
    rows, x = model.components.rows(), model.variables.start
    assert model.components.select(rows).sparse_jacobian(x).nnz == 12 * len(rows)
