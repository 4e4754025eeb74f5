import json

import numpy as np
import pytest

SPEC = """
[parameters]
degree = 5
shift = 0
[variables]
c = { for = "k in 0..degree", start = 0 }
d = 0
[define]
polynomial = "sum(c[k]*(y - shift)^k for k in 0..degree)"
series = "sum(c[k]*chebyshev(k, y) for k in 0..degree)"
rational = "(c[0] + c[1]*y + c[2]*y^2)/(1 + d*y)"
[[components]]
expr = "abs(NAME - exp(y))"
for = "y in linspace(-1, 1, 1001)"
"""


@pytest.fixture
def solved(minimax, tmp_path):
    def solved(name):
        spec, result = tmp_path / "fit.toml", tmp_path / "fit.json"
        spec.write_text(SPEC.replace("NAME", name))
        assert minimax("solve", spec, "--output", result).exit_code == 0
        return spec, result

    return solved


@pytest.mark.parametrize("name", ["polynomial", "series", "rational"])
def test_the_code_gives_the_reported_error(minimax, solved, runnable, language, name):
    spec, result = solved(name)
    outcome = minimax("export", spec, name, "--start", result, "--language", language)
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    function = runnable(outcome.stdout)(name)
    error = max(abs(function(y) - np.exp(y)) for y in np.linspace(-1, 1, 1001))
    assert error == pytest.approx(json.loads(result.read_text())["objective"], rel=1e-9)


def said(outcome):
    return " ".join(outcome.stderr.split())


def test_code_that_is_not_the_solution_comes_with_a_warning(minimax, solved):
    spec, result = solved("polynomial")
    assert "not a solution" in minimax("export", spec, "polynomial").stderr
    shifted = minimax("export", spec, "polynomial", "--start", result, "--set", "shift=1")
    assert "The objective here is" in said(shifted) and "this run has --set shift=1" in said(shifted)
    assert "y - 1.0" in shifted.stdout
    assert "Objective" not in shifted.stdout and "Proven" not in shifted.stdout
    stalled = json.dumps(json.loads(result.read_text()) | {"status": "stalled"})
    assert "did not converge" in minimax("export", spec, "polynomial", "--start", "-", input=stalled).stderr


def test_an_unknown_name_is_bad_usage(minimax, solved):
    spec, result = solved("polynomial")
    outcome = minimax("export", spec, "zzz", "--start", result)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "'polynomial', 'series', 'rational', 'c', 'd'" in said(outcome)
