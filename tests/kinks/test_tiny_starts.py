"""A start that is zero but for rounding, as a kink leaves it, says nothing about the problem's scale."""

import pytest
from kinks.kinked import solve_kinked


@pytest.mark.parametrize("speck", ["1e-36", "'sin(pi)'"])
@pytest.mark.parametrize(
    ("component", "constraints", "optimum"),
    [
        ("x^2 + y + 1", ["y >= -x"], 0.75),
        ("2 + x", ["x == y", "y >= -1"], 1),
        ("2 + x*y", ["x^2 <= 1", "y^2 <= 1"], 1),
    ],
)
def test_the_optimum_is_reached(speck, component, constraints, optimum):
    result = solve_kinked(component, f"x = {speck}, y = {speck}", constraints)
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum, rel=1e-9))


def test_a_tiny_start_that_cannot_be_zero_is_not_called_a_minimum():
    result = solve_kinked("2 + x", "x = 2e-36, y = 0", ["x >= y + 1e-36", "y >= -1"])
    assert result.status != "converged" or result.objective == pytest.approx(1)


def test_a_tiny_unit_keeps_its_start():
    result = solve_kinked("1 + (sin(x*1e20) - 0.5)^2", "x = 7e-20")
    assert result.variables["x"] * 1e20 == pytest.approx(6.806784, rel=1e-4)
