import json

import numpy as np
import pytest

from minimax_cli import SpecError, load, solve
from minimax_cli.report.export.job import export_result

SPEC = """
[parameters]
degree = 1
shift = 0
[variables]
c = { for = "k in 0..degree", start = 0 }
[data]
pts = { file = "own.csv" }
[define]
"p(t)" = "sum(c[k]*(t - shift)^k for k in 0..degree)"
"scaled(t)" = "p(t)/len(pts)"
[[components]]
expr = "abs(p(row.t) - row.v)"
for = "row in pts"
"""
CUBES = "t,v\n-2,-8\n-1,-1\n0,0\n1,1\n2,8\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fit.toml").write_text(SPEC)
    (tmp_path / "own.csv").write_text("t,v\n0,0\n1,1\n2,4\n3,9\n4,17\n")
    (tmp_path / "cubes.csv").write_text(CUBES)


def said(outcome):
    return " ".join(outcome.stderr.split())


def function_in(source, name="p"):
    names = {}
    exec(source, names)
    return names[name]


@pytest.fixture
def result(minimax):
    options = "--set", "degree=2", "--set", "shift=1", "--data", "pts=cubes.csv"
    return json.loads(minimax("solve", "fit.toml", *options, "--json").stdout)


@pytest.fixture
def exported(minimax):
    return lambda result, *options, name="p": minimax(
        "export", "fit.toml", name, "--start", "-", "--language", "python", *options, input=json.dumps(result)
    )


def test_export_uses_what_the_result_records(result, exported, tmp_path):
    assert result["set"] == {"degree": "2", "shift": "1"}
    assert result["data"] == {"pts": str(tmp_path / "cubes.csv")}
    outcome = exported(result)
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert function_in(outcome.stdout)(2.0) == pytest.approx(6)  # The best fit is 3t.


def test_python_records_and_replays_too():
    result = solve(load("fit.toml", set={"degree": 2, "shift": 0.5}, data={"pts": "cubes.csv"}))
    assert result.set == {"degree": "2", "shift": "0.5"}
    found = export_result(load("fit.toml"), result, "p", "python")
    assert found.warnings == []
    assert function_in(found.source)(2.0) == pytest.approx(6)
    with pytest.raises(SpecError, match="no language"):
        export_result(load("fit.toml"), result, "p", "fortran")


@pytest.mark.parametrize(("degree", "reason"), [(1, "no place for some entries of 'c'"), (3, "lacks c[3]")])
def test_other_variables_are_refused(result, exported, degree, reason):
    outcome = exported(result, "--set", f"degree={degree}")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert reason in said(outcome) and "found with --set degree=2" in said(outcome)


def test_a_changed_spec_is_refused_until_its_values_are_evaluated_again(minimax, result, exported, tmp_path):
    (tmp_path / "fit.toml").write_text(SPEC.replace("t - shift", "t + shift"))
    outcome = exported(result)
    assert (outcome.exit_code, outcome.stdout) == (2, "") and "does not fit" in said(outcome)
    again = minimax(
        "eval", "fit.toml", "--set", "degree=2", "--start", "-", "--json", input=json.dumps(result)
    )
    assert exported(json.loads(again.stdout)).exit_code == 0


def test_a_result_that_records_nothing_is_exported_only_where_it_fits(result, exported):
    del result["set"], result["data"]
    options = ["--set", "degree=2", "--data", "pts=cubes.csv", "--set", "shift=1"]
    outcomes = [exported(result, *options[:count]) for count in (0, 4, 6)]
    assert [outcome.exit_code for outcome in outcomes] == [2, 2, 0]
    assert "give the same as to solve" in said(outcomes[1]) and outcomes[2].stderr == ""


@pytest.mark.parametrize("piped", [True, False])
def test_data_that_cannot_be_read_again_is_named(minimax, exported, tmp_path, piped):
    (tmp_path / "gone.csv").write_text(CUBES)
    option = "pts=-" if piped else "pts=gone.csv"
    result = json.loads(minimax("solve", "fit.toml", "--data", option, "--json", input=CUBES).stdout)
    (tmp_path / "gone.csv").unlink()
    assert (result["data"]["pts"] is None) == piped
    reason = "cannot be read again" if piped else "which is gone"
    unchecked, needed = exported(result), exported(result, name="scaled")
    assert (unchecked.exit_code, needed.exit_code) == (0, 2)
    assert reason in said(unchecked) and reason in said(needed) and "Objective" not in unchecked.stdout
    supplied = exported(result, "--data", "pts=cubes.csv", name="scaled")
    assert function_in(supplied.stdout, "scaled")(2.0) == pytest.approx(6 / 5)
    assert "Objective: " in supplied.stdout


@pytest.mark.parametrize("command", ["eval", "solve"])
def test_eval_and_solve_keep_their_own_settings_and_name_those_that_differ(
    minimax, result, command, tmp_path
):
    def run(*options):
        arguments = command, "fit.toml", "--start", "-", "--json", "--set", "degree=2.0", *options
        return json.loads(minimax(*arguments, input=json.dumps(result)).stdout)

    def differing(found):
        return [each for each in found["warnings"] if each.startswith("The result was found")]

    found = run()
    assert (found["set"], found["data"]) == ({"degree": "2.0"}, {})
    assert differing(found) == [
        "The result was found with --set shift=1, but this run has the spec's own 'shift'.",
        f"The result was found with --data pts={tmp_path / 'cubes.csv'}, "
        "but this run has the spec's own 'pts'.",
    ]
    assert differing(run("--set", "shift=1", "--data", "pts=./cubes.csv")) == []
    result.update(set={}, data={})
    assert len(differing(run("--set", "shift=0", "--data", "pts=own.csv"))) == 1  # only the degree


@pytest.mark.parametrize("record", [{"set": [1]}, {"set": {"degree": None}}, {"data": {"pts": 3}}])
def test_a_damaged_record_is_an_error(result, exported, record):
    outcome = exported(result | record)
    assert outcome.exit_code == 2 and "must give values by name" in said(outcome)


def test_the_comment_gives_the_range_of_the_data(result, exported):
    comment = function_in(exported(result).stdout).__doc__
    assert "Data: pts.t from -2 to 2." in comment and "Data: pts.v from -8 to 8." in comment


@pytest.mark.parametrize(
    ("keys", "line", "warns"),
    [
        ("", "from 19723 to 19723.0020833, in days since 1970-01-01.", True),
        (', origin = "2024-01-01", unit = "min"', "from 0 to 3, in minutes since 2024-01-01.", False),
    ],
)
@pytest.mark.parametrize("file", ["own.csv", "own.npz", "own.parquet"])
def test_dates_say_what_they_count_and_warn_if_floats_cannot_hold_them(tmp_path, file, keys, line, warns):
    columns = {"t": np.arange("2024-01-01T00:00", "2024-01-01T00:04", 60, "M8[s]"), "v": [0, 1, 4, 9]}
    (tmp_path / "own.csv").write_text("t,v\n" + "".join(map("{},{}\n".format, *columns.values())))
    np.savez("own.npz", **columns)
    if file == "own.parquet":
        pytest.importorskip("pyarrow.parquet").write_table(
            pytest.importorskip("pyarrow").table(columns), file
        )
    loaded = load(text=SPEC.replace('"own.csv"', f'"{file}"{keys}'))
    found = export_result(loaded, solve(loaded), "p", type="float")
    assert line in found.source
    assert any("A float holds pts.t only to about 0.002" in each for each in found.warnings) == warns
