import math
import re
from pathlib import Path

import numpy as np
import pytest

import minimax_cli
from minimax_cli import SpecError, methods
from minimax_cli.settings import choose_options
from minimax_cli.solver.options import RULES, Options
from minimax_cli.system.memory import total_memory

SPEC = 'components = ["(a - 1)^2", "(a + 1)^2"]\nvariables.a = 3\n'
SMOOTHING = ["assf", "ssf", "spf", "taf", "asaf", "af"]


def test_every_default_obeys_its_rule():
    defaults = {name: value for name, value in vars(Options()).items() if value is not None}
    assert choose_options({}, defaults) == Options()


@pytest.mark.parametrize(
    ("spelling", "given", "name", "value"),
    [
        ("β", "0.5", "beta", 0.5),
        ("γ", 0.1, "gamma", 0.1),
        ("ω_t", ".2", "omega_t", 0.2),
        ("κ₁^P", "1e3", "kappa1_p", 1000.0),
        ("t̂", 0.01, "t_hat", 0.01),
        ("C_u", 10, "c_upper", 10.0),
        ("max-iter", "1e3", "max_iter", 1000),
        ("max_iter", np.int64(7), "max_iter", 7),
        ("seed", str(2**64 + 1), "seed", 2**64 + 1),
        ("method", "ASSF", "method", "assf"),
    ],
)
def test_spellings_and_values(spelling, given, name, value):
    chosen = getattr(choose_options({}, {spelling: given}), name)
    assert (chosen, type(chosen)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("beta", bad) for bad in (0, 1, "nan", "half", "", True, [0.5], None, 10**400)],
        *[("max_iter", bad) for bad in (-1, 2.5, math.inf, "1e400")],
        ("kappa", math.inf),
        ("time_limit", 0),
        ("starts", 0),
        ("size", 3),
    ],
)
def test_bad_values_are_named(name, value):
    with pytest.raises(SpecError, match=f"'{name}' must be"):
        choose_options({}, {name: value})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("betta = 0.5", "Did you mean 'beta'"),
        ("beta = 2", "not 2"),
        ('method = "slsq"', "Did you mean 'slsqp'"),
    ],
)
def test_a_fault_in_the_spec_has_its_line(line, words):
    with pytest.raises(SpecError, match=words) as caught:
        minimax_cli.load(text=f"{SPEC}[solver]\n{line}\n")
    assert caught.value.line == 4


def test_two_spellings_of_one_setting_conflict():
    with pytest.raises(SpecError, match="twice"):
        minimax_cli.load(text=f'{SPEC}[solver]\nbeta = 0.5\n"β" = 0.6\n')


def test_overrides_win_over_the_spec():
    spec = minimax_cli.load(text=f"{SPEC}[solver]\nbeta = 0.5\ngamma = 0.25\n").model.spec
    assert choose_options(spec.solver, {"β": "0.7"}) == Options(beta=0.7, gamma=0.25)


def test_the_docs_list_every_constant_with_its_default():
    page = (Path(__file__).parents[2] / "docs" / "paper-methods.md").read_text(encoding="utf-8")
    for name in set(RULES) - {"method", "tol", "max_iter", "time_limit", "starts", "seed", "precision"}:
        shown = re.search(rf"^\| `{name}` \|[^|]*\| ([^|]*) \|", page, re.MULTILINE)[1]
        default = getattr(Options(), name)
        assert not isinstance(default, float) or float(shown) == default


@pytest.mark.parametrize("method", SMOOTHING)
@pytest.mark.parametrize(
    ("text", "feature"),
    [
        (SPEC.replace("= 3", "= { start = 3, lower = 0 }"), "bounds"),
        (SPEC + 'constraints = ["a >= 1"]', "constraints"),
    ],
)
def test_smoothing_methods_refuse_bounds_and_constraints(method, text, feature):
    with pytest.raises(SpecError, match=f"'{method}' cannot handle {feature}"):
        minimax_cli.solve(minimax_cli.load(text=text), method=method)


@pytest.mark.parametrize("method", [*SMOOTHING, "slsqp", "ipopt"])
def test_only_auto_takes_an_interval(method):
    text = 'variables.a = 0\ncomponents = [{ expr = "abs(a - y)", for = "y in interval(0, 1)" }]'
    with pytest.raises(SpecError, match="cannot handle interval"):
        minimax_cli.solve(minimax_cli.load(text=text), method=method)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(methods, "find_spec", lambda name: None)
    with pytest.raises(SpecError, match="pip install casadi"):
        minimax_cli.solve(minimax_cli.load(text=SPEC), method="ipopt")


@pytest.mark.parametrize("method", ["assf", "slsqp", "ipopt"])
def test_a_problem_too_large_to_hold_is_refused(method):
    text = 'variables.a = 0\ncomponents = [{ expr = "abs(a - y)", for = "y in linspace(0, 1, 1e11)" }]'
    assert 1e8 < total_memory() < 1e13
    with pytest.raises(SpecError, match="GB of memory"):
        minimax_cli.solve(minimax_cli.load(text=text), method=method)
