"""A scan that skips cells of a grid finds the exhaustive maximum."""

import random

import numpy as np
import pytest
from acceptance.solving import example
from proof.formulas import model_of, random_formula

import minimax_cli
from minimax_cli.model.cells.budget import Budget
from minimax_cli.problem import no_rows
from minimax_cli.proof.maximum import enclose_objective

LINE = "y in linspace(0, 1, 3e6)"
GRIDS = [
    ("abs((2*y^2 - 1)*a + y*(1 - y)*(1 - a))", LINE),
    ("abs(a*y - sin(40*y)*exp(y))", LINE),
    ("a*sin(y) + exp(-((y - 0.3141)/1e-6)^2)", LINE),
    ("a - abs(y - 1/3) + sin(y)/9", LINE),
    ("a*sqrt(y) - y^2", LINE),
    ("where(y < 0.7, exp(y), a)", LINE),
    ("a*sin(y)/y", "y in linspace(-1, 2, 3000001)"),
    ("a*sin(5*y)*exp(y)", f"{LINE} if y < 0.2 or y > 0.9"),
    ("a*sin(log(y))/(1 + y)", "y in geomspace(1e3, 1e-3, 3e6)"),
    ("a*cos(j/1e6)*sqrt(j)", "j in 1..3e6"),
    ("max(a*sin(3*y), cos(y + k)/2)", "k in 1..3, y in chebspace(0, 1, 1e6)"),
    ("a*sin(3*u)*cos(2*v - u)", "u in linspace(0, 1, 3000), v in linspace(0, 1, 3000)"),
]


def both_scans(formula, loop):
    """The highest value with pruning and without, and the share of the rows that the first evaluated."""
    model = model_of(formula, loop, "a = 0.25")
    search, x = model.components.search, np.array([0.25])
    pruned = search.scan(x, no_rows(0), -np.inf, 100).values[0]
    share = model.evaluations.values / model.components.count
    search.prune = None
    return pruned, search.scan(x, no_rows(0), -np.inf, 100).values[0], share


@pytest.mark.parametrize(("formula", "loop"), GRIDS)
def test_few_members_give_the_exhaustive_maximum(formula, loop):
    pruned, exhaustive, share = both_scans(formula, loop)
    assert pruned == pytest.approx(exhaustive, rel=2e-14, abs=0)
    assert share < 0.05


@pytest.mark.parametrize(("formula", "loop"), GRIDS)
@pytest.mark.parametrize("scanned_at", [0.25, 0.2])
def test_the_proof_takes_over_the_cells_of_a_scan_at_its_own_point(formula, loop, scanned_at):
    model, alone, after = model_of(formula, loop, "a = 0.25"), Budget(), Budget()
    exhaustive = both_scans(formula, loop)[1]
    enclose_objective(model, [0.25], exhaustive, 113, alone)
    model.components.search.scan(np.array([scanned_at]), no_rows(0), -np.inf, 100)
    found = enclose_objective(model, [0.25], exhaustive, 113, after)
    assert found.is_sharp and found.lower <= exhaustive <= found.upper
    assert after.spent < alone.spent if scanned_at == 0.25 else after.spent == alone.spent


@pytest.mark.parametrize("formula", ["a*sin(1e6*y)", "a*y + mod(1e6*y, 1)", "a*y/y"])
def test_the_exhaustive_pass_takes_over_where_enclosures_do_not_pay(formula):
    pruned, exhaustive, _ = both_scans(formula, "y in linspace(0.1, 1, 1e6)")
    assert pruned == exhaustive


@pytest.mark.parametrize("formula", ["a*y + sqrt(abs(y - 0.4) - 1e-6)", "a*y + (abs(y - 0.4) - 1e-6)^9.5"])
def test_an_undefined_member_far_below_the_top_is_still_found(formula):
    assert np.isnan(both_scans(formula, LINE)[:2]).all()


def test_random_formulas_give_the_exhaustive_maximum():
    choices, pruned_count = random.Random(0), 0
    while pruned_count < 15:
        text, _ = random_formula(choices, 2, "y")
        if not any(
            slow in text for slow in ("bessel", "gamma", "erf", "ellip", "lambert", "expint", "sum", "fact")
        ):
            pruned, exhaustive, share = both_scans(f"a + {text}", "y in linspace(0.1, 1.3, 2e6)")
            assert pruned == pytest.approx(exhaustive, rel=1e-12, nan_ok=True), text
            pruned_count += share < 0.5


def test_a_trillion_components():
    result = minimax_cli.solve(minimax_cli.load(example(7), set={"q": 1e12}))
    assert (result.status, result.q) == ("converged", 10**12)
    assert result.objective == pytest.approx(0.000123985979575, rel=1e-9)
    assert result.objective <= result.proven_bound <= result.objective * (1 + 1e-7)
    assert result.evaluations["values"] < 1e6
