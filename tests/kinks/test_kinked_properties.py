"""Random kinked formulas against plain NumPy, and their minima against brute force."""

import random
from fractions import Fraction

import numpy as np
import pytest
from kinks.kinked import in_numpy, kinked_spec, random_formula, solve_kinked

import minimax_cli
from minimax_cli.model.exact.arb_balls import ArbBalls
from minimax_cli.model.exact.symbolic import SymbolicGradient

MEMBERS = (1, 2, 3)
BOX = "a = {{ start = {}, lower = -3, upper = 3 }}, b = {{ start = {}, lower = -3, upper = 3 }}"


def worst(formula, a, b):
    return np.max(np.broadcast_arrays(*(in_numpy(formula, a=a, b=b, j=j) for j in MEMBERS)), axis=0)


@pytest.mark.parametrize("seed", range(40))
def test_values_and_gradients_are_those_of_the_formula(seed):
    formula = random_formula(random.Random(seed), 3)
    model = minimax_cli.load(text=kinked_spec(f"{formula} | j in 1..3", "a = 0, b = 0")).model
    rows = model.components.rows()
    batch, family = model.components.select(rows), model.exact.families("component")[0]
    assert family.size == len(rows)
    x, step = np.random.default_rng(seed).uniform(-2, 2, 2), 1e-6
    values = batch.values(x)
    top = values.argmax()
    assert values[top] == pytest.approx(worst(formula, *x), abs=1e-12)
    slopes = [
        (worst(formula, *x + move) - worst(formula, *x - move)) / (2 * step) for move in step * np.eye(2)
    ]
    assert batch.jacobian(x)[top] == pytest.approx(slopes, abs=1e-7)
    with ArbBalls(128) as balls:
        exact, places = balls.rationals([Fraction(each) for each in x]), family.places(rows)
        assert family.values(balls, exact, places)[0] == pytest.approx(values, abs=1e-12)
        if seed < 10:
            gradient = SymbolicGradient(family).at(balls, exact, places, {})[top]
            assert [float(each) for each in gradient] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_nothing_is_lower_on_any_side_of_a_converged_point(seed):
    rng = random.Random(seed)
    formula = f"{random_formula(rng, 3, jumps=seed % 2)} + (a^2 + b^2)/8 + 1"
    result = solve_kinked(f"{formula} | j in 1..3", BOX.format(rng.choice([0, 1]), rng.choice([0, -0.5])))
    a, b = result.variables.values()
    assert result.status == "converged"
    assert result.objective == pytest.approx(worst(formula, a, b), abs=1e-12)
    turns = np.linspace(0, 2 * np.pi, 2881)
    for radius in (1e-5, 1e-7):
        around = worst(formula, *np.clip([a + radius * np.cos(turns), b + radius * np.sin(turns)], -3, 3))
        assert around.min() >= result.objective - 2e-9 * max(abs(result.objective), 1)
