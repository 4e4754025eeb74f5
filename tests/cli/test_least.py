"""`solve --least`, and several values in `--set`."""

import json
from types import SimpleNamespace

import pytest

from minimax_cli.shortcuts.least_value import LeastSearch, Trial
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.swept_values import refuse_sweep, swept_values

# With the degree m, the best error is 2^-m.
POWER = """\
parameters.m = 1
variables.c = { for = "k in 0..m", start = 0 }
components = [{ expr = "abs(sum(c[k]*y^k for k in 0..m) - y^(m + 1))", for = "y in interval(-1, 1)" }]
"""


@pytest.fixture
def least(minimax, folder):
    (folder / "power.toml").write_text(POWER)
    return lambda *arguments: minimax("solve", "power.toml", "--no-prove", *arguments)


def search(error_at, goal, count=1000, status=lambda value: "converged"):
    tried = []

    def attempt(value, near):
        tried.append(value)
        model = SimpleNamespace(sign=1.0)
        return Trial(SimpleNamespace(model=model), Result(status=status(value), objective=error_at(value)))

    return LeastSearch("m", range(count), goal, attempt, lambda value, trial: None).run(), tried


@pytest.mark.parametrize(
    "error_at", [lambda m: 0.7**m, lambda m: 1 / (m + 1), lambda m: 0.5 ** (m // 2), lambda m: float(m < 617)]
)
@pytest.mark.parametrize("goal", [2, 0.3, 0.011, 0.0013])
def test_the_search_agrees_with_trying_every_value(error_at, goal):
    found, tried = search(error_at, goal)
    assert (found.met, found.value) == (True, next(m for m in range(1000) if error_at(m) <= goal))
    assert len(set(tried)) == len(tried) <= 22


def test_an_unfinished_solve_leaves_a_doubt():
    found, _ = search(lambda m: 0.5**m, 0.1, status=lambda m: "stalled" if m == 3 else "converged")
    assert found.trial.result.warnings == [
        "A lower m may do too: at 3, the solve ended with the status stalled."
    ]


def test_an_interruption_reports_the_best_so_far():
    found, _ = search(lambda m: 0.5**m, 1e-9, status=lambda m: "interrupted" if m > 2 else "converged")
    assert (found.value, found.met, found.trial.result.status) == (2, False, "interrupted")


def test_the_least_value_is_reported_with_its_own_trace(least, folder):
    outcome = least("--least", "m=1..40", "--error", "0.02", "--trace", "t.jsonl", "-o", "r.json")
    result = json.loads((folder / "r.json").read_text())
    assert (outcome.exit_code, result["set"], result["warnings"]) == (0, {"m": "6"}, [])
    assert result["objective"] == pytest.approx(2**-6)
    assert "least         m = 6\n" in outcome.stdout
    assert ["5", "3.125000e-02", "converged", "missed"] in [
        line.split() for line in outcome.stderr.splitlines()
    ]
    assert len((folder / "t.jsonl").read_text().splitlines()) == result["iterations"]


def test_no_value_meets_the_error(least):
    outcome = least("--least", "m=1..3", "--error", "0.02", "--json")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, result["status"], result["set"]) == (1, "infeasible", {"m": "3"})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--least m=1..3", "go together"),
        ("--least m=3 --error 1", "NAME=FIRST..LAST"),
        ("--least m=3..1 --error 1", "is empty"),
        ("--least n=1..3 --error 1", "--least: 'n' is not in [parameters]"),
        ("--least m=1..3 --error 1 --set m=2", "Both --set and --least"),
        ("--set m=2,4,8", "'minimax bench SPEC --set m=2,4,8'"),
        ("--set m=2..8", "--least m=2..8"),
        ("--set m=[2,8]", "--least m=2..8"),
    ],
)
def test_bad_input(least, arguments, words):
    outcome = least(*arguments.split())
    assert outcome.exit_code == 2
    assert words in outcome.stderr


def test_ranges_in_a_sweep():
    assert swept_values("m", "-1..1, 5, sum(k for k in 1..3)") == [
        "-1",
        "0",
        "1",
        "5",
        "sum(k for k in 1..3)",
    ]
    assert refuse_sweep("m", "[1, 2][1] + max(1, 2)") is None
    for text in ("1..1e9", "0.5..2", "3..2"):
        with pytest.raises(SpecError):
            swept_values("m", text)


def test_a_run_with_nothing_to_compare_has_no_error(least, minimax):
    rows = [
        json.loads(line)
        for line in minimax("bench", "power.toml", "--set", "m=1..2", "--json").stdout.splitlines()
    ]
    assert [(row["objective"], row["objective_error"]) for row in rows] == [
        (pytest.approx(0.5), None),
        (pytest.approx(0.25), None),
    ]
