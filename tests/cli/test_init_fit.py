"""`minimax init fit FILE` writes a spec that solves as printed."""

import json

import numpy as np
import pytest
import tomli

X = np.arange(9.0)
# A cubic fits these with an error of exactly 0.25, as the noise alternates.
Y = 1 + X - 0.1 * X**3 + 0.25 * (-1) ** X


def rows(pattern):
    return "".join(
        pattern.format(x=int(x), year=2000 + int(x), y=y) + "\n" for x, y in zip(X, Y, strict=True)
    )


def fitted(minimax, name):
    text = minimax("init", "fit", name).stdout
    result = json.loads(minimax("solve", "-", "--json", "--no-prove", input=text).stdout)
    return tomli.loads(text)["data"]["points"], result


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            'Year,"Temp ""a\\b"" (°C)"\n' + rows("{year},{y}"),
            {"year": "Year", "temp_a_b": 'Temp "a\\b" (°C)'},
        ),
        (rows("{x} {y}"), {"x": 1, "y": 2}),
        ("date,θ\n" + rows("2024-01-1{x},{y}"), {"date": "date", "θ": "θ"}),
        ("id,c,for\n" + rows("{x},{year},{y}"), {"c_": "c", "for_": "for"}),
        ("v,v\n" + rows("{x},{y}"), {"v": 1, "v_": 2}),
        ("site,date,level\n" + rows("s{x},2024-01-1{x},{y}"), {"date": "date", "level": "level"}),
        ("run,t,v,sigma\n" + rows("7,{x},{y},0.1"), {"t": "t", "v": "v"}),
        ("level\n" + rows("{y}"), {"level": "level"}),
        ("site,t,v\n" + rows("s{x},{x},{y}") + "s9,9,\n", {"t": "t", "v": "v"}),
    ],
)
def test_text_files(minimax, folder, text, columns):
    (folder / "my 'data'.csv").write_text(text, encoding="utf-8")
    points, result = fitted(minimax, "my 'data'.csv")
    assert (points["columns"], result["objective"]) == (columns, pytest.approx(0.25))


def test_several_inputs_in_named_arrays(minimax, folder):
    np.savez(folder / "d.npz", a=X, b=X**3, out=Y)
    points, result = fitted(minimax, "d.npz")
    assert (list(points["columns"]), result["n"], result["objective"]) == (
        ["a", "b", "out"],
        3,
        pytest.approx(0.25),
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fit no.csv", "does not exist"),
        ("fit words.csv", "no column of numbers"),
        ("fit -", "pipe"),
        ("words.csv", "minimax init fit words.csv"),
        ("filter new.toml", "save it with"),
        ("filter words.csv", "takes no file"),
    ],
)
def test_bad_input(minimax, folder, arguments, words):
    (folder / "words.csv").write_text("a,b\nx,y\nz,w\n")
    outcome = minimax("init", *arguments.split())
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


@pytest.mark.parametrize("file", ["run.json", "run.npz"])
def test_settings_and_text_beside_named_arrays_are_not_fitted(minimax, tmp_path, monkeypatch, file):
    monkeypatch.chdir(tmp_path)
    arrays = {"site": ["a", "b", "c"], "x": [0, 1, 2], "y": [0, 1, 4], "rate": [100]}
    (tmp_path / "run.json").write_text(json.dumps(arrays))
    np.savez("run.npz", **arrays)
    result = json.loads(minimax("solve", "-", "--json", input=minimax("init", "fit", file).stdout).stdout)
    assert result["objective"] == pytest.approx(0.5)
    assert sorted(row["label"] for row in result["active"]) == ["a", "b", "c"]


@pytest.mark.parametrize("name", ["run.csv", "run.npy"])
def test_a_data_file_in_place_of_a_spec_is_pointed_here(minimax, folder, name):
    (folder / "run.csv").write_text(rows("{x},{y}"))
    np.save(folder / "run.npy", Y)
    assert "'minimax init fit FILE'" in minimax("solve", name).stderr
