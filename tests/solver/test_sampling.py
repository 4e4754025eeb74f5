"""Sampled Hessians change the cost of a solve, and neither its answer nor its check."""

import math

import numpy as np
import pytest
from acceptance.solving import assert_optimum, example
from solver.parts import scales_of, start_of
from solver.problems import load, over

import minimax_cli
from minimax_cli.solver.iterate import hessian_sampling
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.subproblem.local_model import LocalModel


@pytest.fixture
def eager(monkeypatch):
    """Small problems take the path of large ones."""
    monkeypatch.setattr(hessian_sampling, "_WORTHWHILE", 1)


def quadratics(term, constraints=None):
    data = {
        "M": {"random": "normal", "shape": [80, 60, 60], "seed": 1},
        "B": {"random": "normal", "shape": [80, 60], "seed": 2},
    }
    expression = f"sum({term} for k in 1..60)/60 + dot(B[j], x) + sin(j)"
    return load(
        {"x": {"for": "i in 1..60", "start": 0.1}}, over("j in 1..80", expression), constraints, data=data
    )


def test_the_optimum_takes_fewer_hessians(monkeypatch):
    loaded = minimax_cli.load(example(11), set={"n": 100, "q": 100})
    monkeypatch.setattr(hessian_sampling, "_WORTHWHILE", math.inf)
    whole = minimax_cli.solve(loaded)
    monkeypatch.setattr(hessian_sampling, "_WORTHWHILE", 1)
    sampled = minimax_cli.solve(loaded)
    assert_optimum(sampled, 0.4331736001)
    assert sampled.evaluations["hessians"] < whole.evaluations["hessians"]


@pytest.mark.parametrize(
    "term",
    [
        "(10^(3*sin(7*j))*dot(M[j, k], x))^2",
        "(10^(-k/10)*dot(M[1, k], x)*(1 + j/80))^2",
        "where(k == 1, 100*dot(M[j, k], x)^2, 0)",
        "exp(dot(M[j, k], x))",
    ],
    ids=["unlike sizes", "ill-conditioned", "rank one", "exponentials"],
)
def test_rows_that_a_sample_misjudges(term, monkeypatch):
    loaded = quadratics(term)
    assert WorkingSet.first(loaded.model).costly and loaded.model.components.convex
    monkeypatch.setattr(hessian_sampling, "_WORTHWHILE", math.inf)
    whole = minimax_cli.solve(loaded)
    assert whole.status == "converged"
    monkeypatch.setattr(hessian_sampling, "_WORTHWHILE", 1)
    assert_optimum(minimax_cli.solve(loaded), whole.objective)


def test_the_part_is_a_lower_bound(eager):
    model = quadratics("dot(M[j, k], x)^2").model
    working, rows = WorkingSet.first(model), np.arange(80)
    weights = np.random.default_rng(0).dirichlet(np.ones(80))
    sample = hessian_sampling.sample_hessians(working, model.variables.start, rows, weights, 8)
    whole = working.hessian(model.variables.start, rows, weights)
    assert np.linalg.eigvalsh(whole - sample.part).min() > 0
    assert np.linalg.norm(sample.estimate - whole) < np.linalg.norm(sample.part / sample.share - whole)


def test_sqp_takes_all_rows_that_may_not_be_convex(eager):
    working = WorkingSet.first(quadratics("sin(dot(M[j, k], x))").model)
    assert working.costly
    point, weights = start_of(working), np.full(80, 1 / 80)
    model = LocalModel(working, scales_of(working), point, weights, sample_size=8)
    assert (model.hessian == working.hessian(point.x, np.arange(80), weights)).all()


def test_the_estimate_is_exact_for_equal_hessians_and_includes_the_constraints(eager):
    working = WorkingSet.first(quadratics("sin(dot(M[1, k], x))", ["dot(x, x) <= 1"]).model)
    x, rows, weights = start_of(working).x, np.arange(81), np.append(np.full(80, 1 / 80), 3.0)
    sample = hessian_sampling.sample_hessians(working, x, rows, weights, 8)
    np.testing.assert_allclose(sample.estimate, working.hessian(x, rows, weights), atol=1e-12)
