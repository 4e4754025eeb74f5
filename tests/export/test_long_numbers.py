"""Exports of `precise_variables`."""

import ctypes
import json
import re

import mpmath as mp
import numpy as np
import pytest

THIRD = "0." + "3" * 50
NEARLY_ONE = "1." + "0" * 28 + "7"
SPEC = """
parameters.scale = "sqrt(2)/10"
variables.c = [0, 0]
define.f = "FORMULA"
components = [{ expr = "f", for = "x in [0.5]" }]
"""


@pytest.fixture
def exported(minimax, tmp_path):
    def exported(formula, language):
        texts = [THIRD, NEARLY_ONE]
        start = {"variables": {"c": [float(each) for each in texts]}, "precise_variables": {"c": texts}}
        (tmp_path / "f.toml").write_text(SPEC.replace("FORMULA", f"{formula} + 0*scale"))
        arguments = ("f", "--start", "-", "--language", language)
        outcome = minimax("export", tmp_path / "f.toml", *arguments, input=json.dumps(start))
        assert (outcome.exit_code, outcome.stderr) == (0, "")
        return outcome.stdout

    return exported


@pytest.mark.parametrize("language", ["c", "python", "latex"])
def test_every_digit_is_written(exported, language):
    source = exported("c[1]*x + c[2]*x^2", language)
    assert THIRD in source
    assert NEARLY_ONE in source
    assert ("rounds these numbers to doubles" in source) == (language == "python")


def test_constants_are_combined_to_as_many_digits(exported):
    (digits,) = re.findall(r"\d\.\d{30,}", exported("c[1]*scale*pi/0.3*x + c[2]*0", "latex"))
    with mp.workdps(70):
        assert abs(mp.mpf(digits) - mp.mpf(THIRD) * mp.sqrt(2) * mp.pi / 3) < 1e-49


@pytest.mark.parametrize(
    ("formula", "true"),
    [
        ("c[1]*exp(x) + c[2]*hypot(x, 0.1)", lambda x: mp.exp(x) / 3 + mp.hypot(x, mp.mpf(1) / 10)),
        ("c[1]*chebyshev(2, x) + c[2]*chebyshev(3, x)", lambda x: (2 * x**2 - 1) / 3 + 4 * x**3 - 3 * x),
        ("c[2*x]*x^1.1 + c[2]", lambda x: x ** mp.mpf("1.1") / 3 + 1),
    ],
)
def test_c_works_in_long_double(exported, compiled, formula, true):
    with mp.workdps(40):
        rest = f"double rest(void) {{ return (double)(f(0.5L) - {mp.nstr(true(mp.mpf(0.5)), 36)}L); }}\n"
    library = compiled(exported(formula, "c") + rest)
    library.rest.restype = ctypes.c_double
    assert abs(library.rest()) < 8 * np.finfo(np.longdouble).eps


@pytest.mark.parametrize(
    ("target", "end", "options"),
    [
        ("exp(x)", "2^-20", ["--precision", "200"]),
        ("exp(x)", "2^-20", []),
        ("x + exp(-((x - 0.3141)/1e-7)^2)", "1", []),
    ],
)
def test_a_true_objective_raises_no_alarm(minimax, tmp_path, target, end, options):
    spec, result = tmp_path / "p.toml", tmp_path / "p.json"
    spec.write_text(f"""
        parameters.shift = 0
        variables.c = {{ for = "k in 0..3", start = 0 }}
        define.p = "sum(c[k]*x^k for k in 0..3)"
        components = [{{ expr = "abs(p + shift - ({target}))", for = "x in interval(0, {end})" }}]
    """)
    assert minimax("solve", spec, "--output", result, *options).exit_code == 0
    assert minimax("export", spec, "p", "--start", result).stderr == ""
    shift = f"shift={json.loads(result.read_text())['objective']}"
    assert "The objective here is" in minimax("export", spec, "p", "--start", result, "--set", shift).stderr
