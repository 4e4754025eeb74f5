"""`minimax bench`. Most tests do the runs in this process, to save starting workers."""

import csv
import io
import json
import math
from pathlib import Path

import pytest

from minimax_cli import Result, methods
from minimax_cli.bench import method_comparison
from minimax_cli.bench.plan import Case, swept_values
from minimax_cli.bench.profiles import performance_ratios
from minimax_cli.bench.protocol import BenchOutcome
from minimax_cli.bench.verdict import judge
from minimax_cli.bench.worker import perform
from minimax_cli.spec.document import Reference

PAIR = 'components = ["(a - 1)^2", "(a + 1)^2"]\nvariables.a = 3\n'
LINE = """
parameters = { q = 10, top = 1 }
variables.a = 0
components = [{ expr = "abs(a - y)", for = "y in linspace(0, top, q)" }]
reference.objective = 0.5
"""
BOUNDED = PAIR.replace("= 3", "= { start = 3, lower = 1 }")
FIT = 'variables.a = 0\ndata.d.file = "d.csv"\ncomponents = [{ expr = "abs(a - r.v)", for = "r in d" }]'


@pytest.fixture(autouse=True)
def specs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("specs/more").mkdir(parents=True)
    Path("specs/line.toml").write_text(LINE)
    Path("specs/more/pair.toml").write_text(PAIR + "reference.objective = 1")


@pytest.fixture
def bench(minimax, monkeypatch):
    def in_process(jobs, at_once):
        yield from reversed([(position, perform(job, lambda: None)) for position, job in enumerate(jobs)])

    monkeypatch.setattr(method_comparison, "on_this_machine", in_process)
    return lambda *arguments, **named: minimax("bench", *arguments, **named)


def rows(outcome, *keys):
    return [tuple(json.loads(line)[key] for key in keys) for line in outcome.stdout.splitlines()]


@pytest.mark.parametrize("spread", [("--jobs", 2), ("--cluster", "local")])
def test_a_folder_in_real_workers(minimax, spread):
    outcome = minimax("bench", "specs", "--json", "--repeat", 2, *spread)
    assert outcome.exit_code == 0
    assert rows(outcome, "spec", "name", "method", "status", "met") == [
        (str(Path("specs/line.toml")), "line", "auto", "converged", True),
        (str(Path("specs/more/pair.toml")), "pair", "auto", "converged", True),
    ]


def test_the_table(bench):
    outcome = bench("specs", "--method", "auto,slsqp")
    lines = [line.split() for line in outcome.stdout.splitlines()]
    assert lines[0] == ["spec", "method", "status", "objective", "error", "reference", "time"]
    assert lines[6] == ["spec", "method", "passes", "iterations", "active"]
    assert lines[1][:4] == ["line", "auto", "converged", "0.5"]
    assert lines[-1][:4] == ["slsqp", "2", "of", "2"]


def test_specs_that_share_a_name_are_shown_by_path(bench):
    Path("specs/pair.toml").write_text(PAIR)
    titles = [line.split()[0] for line in bench("specs").stdout.splitlines()[1:4]]
    assert titles == ["line", str(Path("specs/pair.toml")), str(Path("specs/more/pair.toml"))]


def test_a_sweep_touches_only_specs_with_the_parameter(bench):
    outcome = bench("specs", "--set", "q=10,1e2", "--set", "top=1,max(2, 4)", "--json")
    assert outcome.exit_code == 0
    assert rows(outcome, "name", "q", "objective", "met") == [
        ("line", 20, pytest.approx(0.5), True),
        ("line", 20, pytest.approx(2), None),
        ("line", 200, pytest.approx(0.5), None),
        ("line", 200, pytest.approx(2), None),
        ("pair", 2, pytest.approx(1), True),
    ]
    assert swept_values("q", "1, 2,1") == ["1", "2"]


def test_data_is_swapped_and_never_overwritten(bench):
    Path("specs/fit.toml").write_text(FIT)
    Path("other.csv").write_text("v\n1\n5\n")
    outcome = bench("specs", "--data", "d=other.csv", "--json")
    assert rows(outcome, "name", "objective")[0] == ("fit", pytest.approx(2))
    assert "is an input" in bench("specs", "--data", "d=other.csv", "--csv", "other.csv").stderr
    assert "standard input" in bench("specs", "--data", "d=-", input="v\n1\n").stdout


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        (PAIR + "reference.objective = 0.9", [], 1),
        (PAIR + "reference = { objective = 0.9, tolerance = 0.2 }", [], 0),
        (PAIR + "reference.objective = 1.1", [], 0),
        ('goal = "maximin"\ncomponents = ["1 - a^2"]\nvariables.a = 3\nreference.objective = 1.1', [], 1),
        ('goal = "maximin"\ncomponents = ["1 - a^2"]\nvariables.a = 3\nreference.objective = 0.9', [], 0),
        (PAIR + 'constraints = ["a >= 2", "a <= 1"]\nreference.objective = 100', [], 1),
        (PAIR, [], 0),
        (PAIR, ["--max-iter", 0], 1),
        (PAIR, ["--time-limit", 1e-9], 1),
        (PAIR + "solver.time_limit = 1e-9", [], 1),
        (BOUNDED, ["--method", "assf"], 2),
        ('components = ["log(a)"]\nvariables.a = -1', [], 2),
    ],
)
def test_exit_codes(bench, text, options, code):
    assert bench("-", *options, input=text).exit_code == code


def test_all_skips_what_does_not_apply_or_is_not_installed(bench, monkeypatch):
    monkeypatch.setattr(methods, "find_spec", lambda name: None)
    outcome = bench("-", "--method", "all", "--json", input=BOUNDED)
    assert outcome.exit_code == 0
    assert [name for name, skipped in rows(outcome, "method", "skipped") if not skipped] == ["auto", "slsqp"]
    assert len(rows(outcome)) == 8
    assert "pip install casadi" in outcome.stderr


def test_a_bad_spec_is_one_row(bench):
    Path("specs/bad.toml").write_text('variables.a = 1\ncomponents = ["a +"]')
    outcome = bench("specs", "--json")
    assert outcome.exit_code == 2
    assert rows(outcome, "status") == [("error",), ("converged",), ("converged",)]
    assert bench("specs", "--method", "auto,af").stdout.count("bad.toml:2:") == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--method", "auto,slsq"], "Did you mean 'slsqp'"),
        (["--set", "tops=1"], "Did you mean 'top'"),
        (["--set", "q=1,,2"], "empty value"),
        (["--set", "q=100,000"], "looks like one number"),
        (["--option", "beta=2"], "'beta' must be"),
        (["--option", "method=af"], "Use --method"),
        (["--csv", "nowhere/runs.csv"], "folder does not exist"),
        (["--csv", "specs/line.toml"], "is an input"),
        (["--plot", "profiles.bmp"], "png"),
    ],
)
def test_bad_usage_is_refused_before_any_run(bench, options, words):
    outcome = bench("specs", *options)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


def test_names_stay_text(bench):
    text = 'name = "=1+1,\\"[red]\\u001b"\ncomponents = ["a^2 - 1"]\nvariables.a = 1'
    outcome = bench("-", "--csv", "-", input=text)
    (row,) = csv.DictReader(io.StringIO(outcome.stdout))
    assert row["name"] == "'=1+1,\"[red]\\x1b"
    assert float(row["objective"]) == pytest.approx(-1)
    assert '=1+1,"[red]\\x1b' in outcome.stderr


@pytest.mark.parametrize(("name", "mark"), [("p.png", b"\x89PNG"), ("p.svg", b"<?xml")])
def test_profiles_are_drawn(bench, name, mark):
    assert bench("specs", "--method", "auto,slsqp", "--plot", name).exit_code == 0
    assert Path(name).read_bytes().startswith(mark)


def test_an_interruption_keeps_the_finished_runs(minimax, monkeypatch):
    def interrupted(jobs, at_once):
        yield 1, perform(jobs[1], lambda: None)
        raise KeyboardInterrupt

    monkeypatch.setattr(method_comparison, "on_this_machine", interrupted)
    outcome = minimax("bench", "specs", "--json", "--csv", "runs.csv")
    assert (outcome.exit_code, rows(outcome, "name")) == (130, [("pair",)])
    assert len(Path("runs.csv").read_text().splitlines()) == 2


def run(objective, seconds, status="approximate", violation=0.0):
    times = {"solve": seconds}
    return BenchOutcome(
        Result(status=status, objective=objective, constraint_violation=violation, seconds=times)
    )


def test_without_a_reference_errors_are_from_the_best_feasible_result():
    outcomes = {"auto": run(2.0, 1), "af": run(2.5, 1), "slsqp": run(1.0, 1, "stalled", violation=0.1)}
    verdicts = judge(Case("spec"), outcomes, named=True)
    assert [(each.error, each.solved(), each.passed) for each in verdicts] == [
        (0.0, True, True),
        (0.5, False, True),
        (-1.0, False, False),
    ]
    assert not judge(Case("spec"), {"auto": run(2.0, 1, "time_limit")}, named=True)[0].solved()


def test_profiles_go_by_the_true_objective_and_not_the_flag():
    first, second = (Case(name, reference=Reference(1.0, 1e-7, None)) for name in "ab")
    verdicts = [
        *judge(first, {"auto": run(1.0, 4), "af": run(1.001, 1), "slsqp": run(1.0, 8, "stalled")}, True),
        *judge(second, {"auto": run(1.0, 2), "af": run(2.0, 1), "slsqp": BenchOutcome.failure("")}, True),
    ]
    never = math.inf
    assert performance_ratios(verdicts, 0.0) == {"auto": [1, 1], "af": [never, never], "slsqp": [2, never]}
    assert performance_ratios(verdicts, 3e-3) == {"auto": [4, 1], "af": [1, never], "slsqp": [8, never]}
