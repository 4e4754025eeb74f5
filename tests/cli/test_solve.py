import json
import math
import os
import sys
from pathlib import Path

import pytest

from minimax_cli import api
from minimax_cli.cli.commands.init import TEMPLATES

pytestmark = pytest.mark.usefixtures("folder")

SLOPE = math.e - 1
OPTIMUM = pytest.approx((1 - SLOPE + SLOPE * math.log(SLOPE)) / 2, rel=1e-5)
UNDEFINED = 'variables = { a = -1 }\ncomponents = ["a", "log(a)"]'
FULL = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


def saved(name):
    return json.loads(Path(name).read_text())


def raising(failure):
    def function(*arguments, **keywords):
        raise failure

    return function


def test_the_summary_and_the_log_go_their_own_ways(minimax):
    outcome = minimax("solve", "line.toml")
    assert outcome.exit_code == 0
    assert outcome.stdout.startswith("converged: ")
    assert float(outcome.stdout.partition("objective")[2].split()[0]) == OPTIMUM
    assert outcome.stdout.count("y = ") == 3
    assert outcome.stderr.split()[:8] == ["iter", "F(x)", "|grad|", "t", "c", "active", "step", "length"]
    assert max(map(len, outcome.output.splitlines())) <= 80
    assert minimax("solve", "line.toml", "-q").stderr == ""


def test_json_output_trace_and_log_agree(minimax):
    outcome = minimax("solve", "line.toml", "--json", "--output", "r.json", "--trace", "t.jsonl")
    result = json.loads(outcome.stdout)
    rows = [json.loads(line) for line in Path("t.jsonl").read_text().splitlines()]
    assert result == saved("r.json")
    assert result["objective"] == OPTIMUM
    assert [row["iteration"] for row in rows] == list(range(1, result["iterations"] + 1))
    logged = [line.split() for line in outcome.stderr.splitlines()[1 : len(rows) + 1]]
    assert [row[6] for row in logged] == [row["step"] for row in rows]
    assert [row[3] == "-" for row in logged] == [row["t"] is None for row in rows]


def test_a_trace_on_standard_output_moves_the_summary(minimax):
    plain, with_json = (minimax("solve", "line.toml", "--trace", "-", *more) for more in ([], ["--json"]))
    assert all("step" in json.loads(line) for line in plain.stdout.splitlines())
    assert "Worst-case components" in plain.stderr
    assert with_json.stdout.splitlines()[:-1] == plain.stdout.splitlines()
    assert json.loads(with_json.stdout.splitlines()[-1])["status"] == "converged"


@pytest.mark.parametrize("more", [[], ["--json"]])
def test_output_to_standard_output_is_one_document(minimax, more):
    assert json.loads(minimax("solve", "line.toml", "--output", "-", *more).stdout)["objective"] == OPTIMUM


def test_options_reach_the_solver(minimax):
    arguments = ["--set", "q=1e2", "--method", "assf", "--option", "beta=0.5", "--max-iter", "1e0", "--json"]
    outcome = minimax("solve", "-", *arguments, input=Path("line.toml").read_text())
    result = json.loads(outcome.stdout)
    assert outcome.exit_code == 1
    assert [result[key] for key in ("q", "method", "iterations", "status")] == [
        200,
        "assf",
        1,
        "iteration_limit",
    ]


def test_a_run_is_continued_in_the_same_file(minimax):
    assert minimax("solve", "line.toml", "--max-iter", 1, "-o", "r.json").exit_code == 1
    stopped = saved("r.json")["objective"]
    minimax("solve", "line.toml", "--max-iter", 0, "--start", "r.json", "-o", "r.json")
    assert saved("r.json")["objective"] == stopped < math.e


def test_several_starts_list_the_distinct_minima(minimax):
    spec = 'variables = { a = { start = 1, lower = -2, upper = 2 } }\ncomponents = ["(a^2 - 1)^2 + a/10 + 1"]'
    text = minimax("solve", "-", "--starts", 24, "--threads", 1, input=spec).stdout
    rows = [line.split() for line in text.partition("Distinct optima\n")[2].splitlines()[1:]]
    assert [round(float(row[0]), 1) for row in rows] == [0.9, 1.1]
    assert sum(int(row[1]) for row in rows) == 24


def test_the_summary_names_active_constraints_and_bounds(minimax):
    spec = """
        components = ["a + b"]
        constraints = [{ name = "[red]floor\\u001b", expr = "a >= 2" }]
        variables = { a = 5, b = { start = 5, lower = 1 } }
    """
    text = minimax("solve", "-", input=spec).stdout.partition("Active constraints")[2]
    assert "1 [red]floor\\x1b" in text
    assert "bound on b" in text


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("solve", "Missing argument"),
        ("solve line.toml --tolerance 1", "No such option"),
        ("solve line.toml --max-iter 1.5", "whole number"),
        ("solve line.toml --threads 0", "at least 1"),
        ("solve line.toml --tol nan", "tol"),
        ("solve line.toml --set q", "NAME=VALUE"),
        ("solve line.toml --set qq=3", "'q'"),
        ("solve line.toml --method asff", "assf"),
        ("solve line.toml --option bta=0.5", "beta"),
        ("solve line.toml --start absent.json", "absent.json"),
        ("solve line.toml --output absent/r.json", "folder does not exist"),
        ("solve line.toml --trace line.toml", "is an input"),
        ("solve line.toml --plot picture.gif", "png"),
        ("solve absent.toml", "absent.toml"),
        ("solve - --start -", "Only one input"),
        ("eval - --data points=-", "Only one input"),
        ("solv line.toml", "Did you mean 'solve'?"),
        ("line.toml", "minimax solve line.toml"),
    ],
)
def test_bad_usage_exits_2_with_one_document_and_no_solve(minimax, arguments, complaint):
    outcome = minimax(*arguments.split(), "--json")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, result["status"]) == (2, "error")
    assert set(result["error"]) == {"message", "file", "line", "column", "hint"}
    assert outcome.stderr.startswith("error: ")
    assert complaint in outcome.stderr


@pytest.mark.parametrize("command", ["solve", "eval", "validate"])
def test_an_undefined_start_shows_its_place_and_exits_2(minimax, command):
    outcome = minimax(command, "-", "--json", input=UNDEFINED)
    assert outcome.exit_code == 2
    assert json.loads(outcome.stdout)["error"]["line"] == 2
    assert '2 | components = ["a", "log(a)"]' in outcome.stderr


def test_a_data_file_is_protected_and_may_not_share_standard_input(minimax):
    spec = 'variables.a = 0\ndata.p.file = "{}"\ncomponents = [{{ expr = "abs(a - r.v)", for = "r in p" }}]'
    Path("points.csv").write_text("v\n1\n3\n")
    assert "is an input" in minimax("solve", "-", "-o", "points.csv", input=spec.format("points.csv")).stderr
    Path("piped.toml").write_text(spec.format("-"))
    assert "Only one input" in minimax("solve", "piped.toml", "--start", "-", input="{}").stderr
    assert Path("points.csv").read_text() == "v\n1\n3\n"


@pytest.mark.parametrize("spec", [UNDEFINED, "not a spec"])
def test_an_error_is_written_only_where_it_costs_nothing(minimax, spec):
    for name in ("old.json", "old.jsonl"):
        Path(name).write_text("precious")
    minimax("solve", "-", "-o", "old.json", "--trace", "old.jsonl", input=spec)
    minimax("solve", "-", "-o", "new.json", input=spec)
    assert Path("old.json").read_text() == Path("old.jsonl").read_text() == "precious"
    assert saved("new.json")["status"] == "error"


@FULL
def test_a_result_that_cannot_be_saved_is_printed(minimax):
    outcome = minimax("solve", "line.toml", "-q", "--output", "/dev/full")
    assert outcome.exit_code == 2
    assert "No space left" in outcome.stderr
    assert json.loads(outcome.stderr.splitlines()[-1])["objective"] == OPTIMUM


@FULL
def test_a_failed_trace_costs_nothing_else(minimax):
    outcome = minimax("solve", "line.toml", "--trace", "/dev/full", "-o", "r.json")
    assert (outcome.exit_code, saved("r.json")["objective"]) == (2, OPTIMUM)
    assert outcome.stderr.count("No space left") == 1


@pytest.mark.parametrize("command", ["solve", "eval"])
def test_a_plot_is_written(minimax, command):
    assert minimax(command, "line.toml", "--plot", "error.PNG").exit_code == 0
    assert Path("error.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_failed_plot_costs_nothing_else(minimax, monkeypatch):
    monkeypatch.setattr("minimax_cli.report.plot.draw", raising(MemoryError()))
    Path("error.png").write_text("precious")
    outcome = minimax("solve", "line.toml", "--plot", "error.png", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["objective"]) == (2, OPTIMUM)
    assert Path("error.png").read_text() == "precious"


def test_a_missing_extra_is_named_before_the_solve(minimax, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = minimax("solve", "line.toml", "--plot", "error.png")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "pip install matplotlib" in outcome.stderr


@pytest.mark.parametrize(
    ("failure", "code", "status", "text"),
    [
        (MemoryError(), 2, "error", "not enough memory"),
        (ZeroDivisionError("odd"), 2, "error", "unexpected ZeroDivisionError"),
        (KeyboardInterrupt(), 130, "interrupted", "Interrupted"),
    ],
)
def test_any_exception_is_a_short_message(minimax, monkeypatch, failure, code, status, text):
    monkeypatch.delenv("MINIMAX_TRACEBACK")
    monkeypatch.setattr(api, "load_input", raising(failure))
    outcome = minimax("solve", "line.toml", "--json", "-o", "r.json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["status"]) == (code, status)
    assert code == 130 or saved("r.json") == json.loads(outcome.stdout)
    assert text in outcome.stderr
    assert len(outcome.stderr.splitlines()) <= 3


@pytest.mark.parametrize("template", [[], *([name] for name in TEMPLATES)])
def test_every_template_solves_as_printed(minimax, template):
    spec = minimax("init", *template).stdout
    assert json.loads(minimax("solve", "-", "--json", input=spec).stdout)["status"] == "converged"
