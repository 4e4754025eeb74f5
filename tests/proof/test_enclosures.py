"""No true value lies outside an enclosure, and enclosures of smooth formulas are tight."""

import random

import mpmath as mp
import numpy as np
import pytest
from proof.formulas import FUNCTIONS, model_of, random_formula, real, true_value

from minimax_cli.model.cells.budget import Budget
from minimax_cli.model.cells.cover import Cells, Cover
from minimax_cli.model.cells.polynomial_range import polynomials
from minimax_cli.model.cells.taylor_models import Expansion, arithmetic
from minimax_cli.model.exact.exact_family import Places
from minimax_cli.model.exact.taylor import monomials
from minimax_cli.primitives import PRIMITIVES

ARITHMETICS = {"doubles": None, "arb": 128}


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60), np.errstate(all="ignore"):
        yield


def family_of(text, names):
    loop = ", ".join(f"{name} in interval(0.31, 0.32)" for name in names)
    return model_of(f"a + ({text})", loop).exact.families("component")[0]


def taylor_models(family, low, high, bits):
    zeros = np.zeros(len(low), dtype=np.int64)
    expansion = Expansion(Cover(family), bits, 10 if bits and low.shape[1] == 1 else 5)
    cells = Cells(zeros, zeros, low, high, np.full(len(low), np.inf), zeros > 0)
    return expansion.models(cells, [0.0], Budget()), monomials(low.shape[1], expansion.polynomials.order)


def count_enclosed(family, function, names, low, high, bits, shares):
    """Check some points of each cell. Returns how many had both a true value and a finite remainder."""
    models, powers = taylor_models(family, low, high, bits)
    checked = 0
    for cell in np.flatnonzero(np.isfinite(models.truncation)):
        centre = 0.5 * low[cell] + 0.5 * high[cell]
        radius = np.maximum(high[cell] - centre, centre - low[cell]) * (1 + 2.0**-52)
        for share in shares:
            point = np.clip(low[cell] + share * (high[cell] - low[cell]), low[cell], high[cell])
            if (value := true_value(function, **dict(zip(names, point, strict=True)))) is None:
                continue
            t = [(mp.mpf(p) - c) / r for p, c, r in zip(point, centre, radius, strict=True)]
            terms = zip(models.coefficients[cell], powers, strict=True)
            polynomial = mp.fsum(
                c * mp.fprod(u**k for u, k in zip(t, each, strict=True)) for c, each in terms
            )
            assert abs(value - polynomial) <= models.truncation[cell] + models.rounding[cell]
            checked += 1
    return checked


def test_every_function_of_the_language_is_among_the_formulas():
    named = {form.split("(")[0] for form in FUNCTIONS}
    assert {name for name, primitive in PRIMITIVES.items() if not primitive.internal} <= named


@pytest.mark.parametrize("bits", ARITHMETICS.values(), ids=ARITHMETICS)
@pytest.mark.parametrize("form", FUNCTIONS)
def test_a_function_is_enclosed_tightly_on_a_small_cell(form, bits):
    low = np.array([[1.31 if form.startswith("acosh") else 0.31]])
    family, function = family_of(form.replace("#", "y"), "y"), lambda at: real(FUNCTIONS[form])(at["y"])
    assert count_enclosed(family, function, "y", low, low + 1e-3, bits, [0.0, 0.3, 1.0]) == 3
    models, _ = taylor_models(family, low, low + 1e-3, bits)
    assert models.truncation + models.rounding < 1e-10 * max(1, abs(models.coefficients[0, 0]))


@pytest.mark.parametrize("bits", ARITHMETICS.values(), ids=ARITHMETICS)
@pytest.mark.parametrize(("names", "seed"), [("y", 0), ("y", 1), ("y", 2), ("uv", 3)])
def test_no_true_value_lies_outside_a_taylor_model(names, seed, bits):
    choices, generator, checked = random.Random(seed), np.random.default_rng(seed), 0
    for _ in range(6 if bits else 40):
        text, function = random_formula(choices, choices.randint(1, 3), names)
        low = generator.uniform(-2, 2, (5, len(names))) * generator.choice([0, 1, 1, 1], (5, 1))
        high = low + 10 ** generator.uniform(-7, 0.5, (5, 1))
        shares = [0.0, 1.0, generator.random(len(names))]
        checked += count_enclosed(family_of(text, names), function, names, low, high, bits, shares)
    assert checked > (20 if bits else 200)


@pytest.mark.parametrize("bits", ARITHMETICS.values(), ids=ARITHMETICS)
def test_no_true_value_lies_outside_the_ball_of_its_row(bits):
    choices, generator, checked = random.Random(4), np.random.default_rng(4), 0
    for _ in range(120):
        text, function = random_formula(choices, choices.randint(1, 4), "y")
        points, zeros = generator.uniform(-2, 2, (4, 1)), np.zeros(4, dtype=np.int64)
        with arithmetic(bits) as balls:
            found = family_of(text, "y").values(balls, balls.rationals([0.0]), Places(zeros, zeros, points))
        for y, mid, radius in zip(points[:, 0], *found, strict=True):
            if np.isfinite(radius) and (value := true_value(function, y=y)) is not None:
                assert abs(value - mid) <= radius + 1e-55 * abs(value), text
                checked += 1
    assert checked > 200


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("(1e17 + 1 - 1e17)*y", lambda y: y),
        ("(1 - cos(1e-9))*1e18*y", lambda y: (1 - mp.cos(mp.mpf("1e-9"))) * 10**18 * y),
        ("(0.1 + 0.2 - 0.3)*1e17 + y", lambda y: y),
        ("sin(pi)*1e16 + y", lambda y: y),
        ("exp(-800)*exp(y)^2000", lambda y: mp.exp(2000 * y - 800)),
    ],
)
def test_constants_keep_their_true_values(text, truth):
    place = Places(np.zeros(1, np.int64), np.zeros(1, np.int64), np.array([[0.3125]]))
    (mid,), _ = family_of(text, "y").limits([0.0], place)
    assert mid == pytest.approx(float(truth(mp.mpf(0.3125))), rel=1e-15, abs=0)


@pytest.mark.parametrize("axes", [1, 2])
def test_the_maximum_of_a_polynomial_is_bounded_and_found(axes):
    generator, powers = np.random.default_rng(axes), np.array(monomials(axes, 5))
    coefficients = generator.standard_normal((30, len(powers)))
    upper, value, at = polynomials(axes, 5).maximise(coefficients, np.full(30, -np.inf), np.full(30, 1e-9))
    lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, 101)] * axes), axis=-1).reshape(-1, 1, axes)
    assert (upper + 1e-12 >= ((lattice**powers).prod(axis=2) @ coefficients.T).max(axis=0)).all()
    assert value == pytest.approx(((at[:, None] ** powers).prod(axis=2) * coefficients).sum(axis=1))
    assert (upper - value <= 2e-9).all()
