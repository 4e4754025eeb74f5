"""Files written by version 1.0.0 must always open, and their keys must always be written."""

import inspect
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

STORED = Path(__file__).parent / "stored"
RESULT = json.loads((STORED / "result.json").read_text())
RELEASE = STORED / "1.0.0"
SHIPPED = sorted(path.stem for path in RELEASE.glob("*.toml"))
EXPORTED = sorted(path.name.removesuffix(".export.txt") for path in RELEASE.glob("*.export.txt"))
# The release solved to 1e-9, but an error of 1e-7 is a difference of values near 1, with fewer digits.
SAME_OBJECTIVE = {"rel": 1e-7, "abs": 1e-14}
# The manual allows null for these keys of a trace, where the log shows a dash.
OPTIONAL = {"gradient_norm", "t", "c", "active_fraction", "step_length"}


def key_paths(value, path=()):
    """Every key at any depth, with the type of what it holds."""
    if isinstance(value, list):
        return {found for entry in value for found in key_paths(entry, path)}
    if isinstance(value, dict):
        return {found for key, entry in value.items() for found in key_paths(entry, (*path, key))}
    return {(path, type(value))}


def rows(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_stored_spec_gives_the_stored_result_with_all_its_keys(minimax, tmp_path):
    trace = tmp_path / "trace.jsonl"
    result = json.loads(minimax("solve", STORED / "spec.toml", "--json", "--trace", trace).stdout)
    assert key_paths(RESULT) <= key_paths(result)
    assert (result["schema"], result["status"]) == (1, "converged")
    assert result["objective"] == pytest.approx(2.25, rel=1e-10)
    assert result["variables"]["c"] == pytest.approx(RESULT["variables"]["c"], rel=1e-9)
    (keys,) = {frozenset(row) for row in rows(STORED / "trace.jsonl")}
    assert all(keys <= set(row) for row in rows(trace))
    assert rows(trace)[-1]["objective"] == pytest.approx(2.25, rel=1e-10)


@pytest.mark.parametrize("names", [["result.json"], ["trace.jsonl", "result.json"]])
def test_the_stored_result_is_a_start(minimax, names):
    text = "".join((STORED / name).read_text() for name in names)
    found = json.loads(minimax("eval", STORED / "spec.toml", "--start", "-", "--json", input=text).stdout)
    assert (found["variables"], found["warnings"]) == (RESULT["variables"], [])
    assert found["objective"] == pytest.approx(RESULT["objective"], rel=1e-14)


def stored(name, suffix=".json"):
    return json.loads((RELEASE / f"{name}{suffix}").read_text())


def flat(variables):
    return np.concatenate([np.ravel(values) for values in variables.values()])


def function_in(source):
    """The name of the exported function, which is the last in its source, and the function."""
    namespace = {}
    exec(source, namespace)
    name = re.findall(r"^def (\w+)", source, re.MULTILINE)[-1]
    return name, namespace[name]


def test_every_example_and_template_of_the_release_is_stored():
    assert (len(SHIPPED), len(EXPORTED)) == (12, 9)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_spec_of_the_release_gives_its_result_and_trace(minimax, tmp_path, name):
    trace, old = tmp_path / "trace.jsonl", stored(name)
    outcome = minimax("solve", RELEASE / f"{name}.toml", "--json", "--trace", trace)
    new = json.loads(outcome.stdout)
    assert outcome.exit_code == 0
    for key in ("schema", "name", "method", "status", "first_subscripts", "maximum", "n", "q"):
        assert new[key] == old[key]
    assert new["objective"] == pytest.approx(old["objective"], **SAME_OBJECTIVE)
    assert list(new["variables"]) == list(old["variables"])
    # A warning says that the optimum is not unique, and then another point and certificate would do.
    if old["warnings"]:
        old |= {"warnings": [], "active": [], "active_constraints": []}
    else:
        assert flat(new["variables"]) == pytest.approx(flat(old["variables"]), rel=1e-4, abs=1e-6)
    assert set(old) <= set(new) and key_paths(old) <= key_paths(new)

    old_rows = rows(RELEASE / f"{name}.trace.jsonl")
    for row in rows(trace):
        for key in old_rows[0]:
            assert type(row[key]) in ({float, type(None)} if key in OPTIONAL else {type(old_rows[0][key])})
    assert [row["iteration"] for row in rows(trace)] == list(range(1, new["iterations"] + 1))
    assert rows(trace)[-1]["objective"] == pytest.approx(old_rows[-1]["objective"], **SAME_OBJECTIVE)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_result_of_the_release_is_a_start(minimax, name):
    spec, old = RELEASE / f"{name}.toml", stored(name, ".eval.json")
    piped = (RELEASE / f"{name}.trace.jsonl").read_text() + json.dumps(stored(name))
    new = json.loads(minimax("eval", spec, "--start", "-", "--json", input=piped).stdout)
    assert (new["status"], new["variables"], new["warnings"]) == ("evaluated", old["variables"], [])
    assert new["objective"] == pytest.approx(old["objective"], **SAME_OBJECTIVE)
    # Whether an active constraint counts as violated is a matter of rounding.
    assert set(old) <= set(new) and key_paths(old | {"worst_constraints": []}) <= key_paths(new)

    again = json.loads(minimax("solve", spec, "--start", RELEASE / f"{name}.json", "--json").stdout)
    assert again["status"] == "converged"
    assert again["objective"] == pytest.approx(old["objective"], **SAME_OBJECTIVE)


@pytest.mark.parametrize("name", EXPORTED)
def test_a_result_of_the_release_exports_the_same_function(minimax, name):
    entry, old = function_in((RELEASE / f"{name}.export.txt").read_text())
    arguments = ("export", RELEASE / f"{name}.toml", entry, "--start", RELEASE / f"{name}.json")
    outcomes = {
        language: minimax(*arguments, "--language", language) for language in ("python", "c", "latex")
    }
    assert {(outcome.exit_code, outcome.stderr) for outcome in outcomes.values()} == {(0, "")}
    assert f"double {entry}(double " in outcomes["c"].stdout
    new = function_in(outcomes["python"].stdout)[1]
    parameters = list(inspect.signature(old).parameters)
    assert list(inspect.signature(new).parameters) == parameters
    points = [np.linspace(0.13, 0.9, 7) + position for position in range(len(parameters))]
    assert new(*points) == pytest.approx(old(*points), rel=1e-12, abs=1e-14)


def test_a_program_for_the_release_still_runs_and_nothing_is_printed(folder, capfd):
    runpy.run_path(str(RELEASE / "program.py"))
    assert capfd.readouterr() == ("", "")
