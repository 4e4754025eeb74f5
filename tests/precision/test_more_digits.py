"""When a solve goes on in higher precision, and what it says if doubles cannot hold the answer."""

import numpy as np
import pytest

import minimax_cli


def polynomial_fit(degree, seed):
    x = np.linspace(0, 1, 40)
    y = 90 * np.sqrt(x) + np.random.default_rng(seed).normal(size=80)[40:] * 0.05
    text = f"""
        variables.c = {{ for = "k in 0..{degree}", start = 0 }}
        components = [{{ expr = "abs(sum(c[k]*p.x^k for k in 0..{degree}) - p.y)", for = "p in points" }}]
    """
    return minimax_cli.solve(minimax_cli.load(text=text, data={"points": {"x": x, "y": y}}))


def test_a_fit_whose_rounding_is_just_below_the_tolerance_converges():
    result = polynomial_fit(10, seed=0)
    # HiGHS gives this optimum in the Chebyshev basis.
    assert (result.status, result.objective) == ("converged", pytest.approx(0.45408567411, rel=1e-8))


def test_an_optimum_of_zero_that_doubles_cannot_hold_is_not_called_rounding():
    result = polynomial_fit(39, seed=0)
    assert (result.unrounded_objective, result.objective > 1e-6) == (0, True)
    assert result.warnings == [
        "Longer numbers would reach an objective of 0. Use --precision 200 to get them."
    ]
