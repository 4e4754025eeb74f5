"""A solve imports only the heavy modules that its formulas need, and `modules_needed` names them."""

import json
import subprocess
import sys

import pytest
from model.support import statement

from minimax_cli.model.imports import import_ahead, modules_needed
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec

HEAVY = ["numpy.random", "pyarrow.parquet", "python_calamine", "scipy.special", "sympy"]
HEAD = "[parameters]\nn = 3\n[variables]\na = 0.5\nb = 0.25\n"
# One process takes the specs in turn, so each shows what it adds to those before it.
PROGRAM = f"""
import json, sys
import numpy as np
import minimax_cli
for text in json.load(sys.stdin):
    before = set(sys.modules)
    model = minimax_cli.load(text=text).model
    batch, x = model.components.select(model.components.rows()), model.variables.start
    batch.values(x), batch.jacobian(x), batch.hessian(x, np.arange(1), np.ones(1))
    print(json.dumps([name for name in {HEAVY} if name in sys.modules and name not in before]))
"""
LIGHT = [
    "abs(a + b*y^3 - sin(y))",
    "abs(sum(a*cos(k*y) for k in 0..9) - b)/exp(y)",
    "abs(sum(a*y^k/factorial(2*k + n) for k in 0..9))",
    "a*chebyshev(3, y) + legendre(4, b*y) + (a + y)/(1 + b*y) + a^b",
    "hypot(a, b, y) + sqrt(a) + cbrt(b) + log2(a) + exp2(b) + exp10(a)",
]


def spec_of(expression, data=""):
    return HEAD + data + statement(expression, "y in linspace(0, 1, 5)")


def forecast(text):
    return [name for name in HEAVY if name in modules_needed(read_spec(SpecInput.gather(text=text)))]


def imported(texts):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], input=json.dumps(texts), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return list(map(json.loads, done.stdout.splitlines()))


def test_each_heavy_module_is_imported_when_it_is_first_needed_and_as_forecast():
    cases = [
        *((spec_of(expression), []) for expression in LIGHT),
        (spec_of("a*v[1]", '[data]\nv = { random = "normal", shape = 2 }\n'), ["numpy.random"]),
        (spec_of("a*factorial(y) + erfcx(b) + ellipk(a) + digamma(a)"), ["scipy.special"]),
        (spec_of("expm1(a*y)"), ["sympy"]),
    ]
    texts, needed = map(list, zip(*cases, strict=True))
    assert imported(texts) == needed
    assert list(map(forecast, texts)) == needed


@pytest.mark.parametrize(
    ("expression", "needed"),
    [
        ("sin(a*y)", ["sympy"]),
        ("a*erf(y)", ["scipy.special"]),
        ("a*lambertw(y)", ["scipy.special"]),
        ("a*factorial(n/2)", ["scipy.special"]),
        ("besselj(1, a)", ["scipy.special", "sympy"]),
    ],
)
def test_the_forecast_follows_the_formula(expression, needed):
    assert forecast(spec_of(expression)) == needed


@pytest.mark.parametrize(
    ("content", "needed"),
    [
        (b"t\n1\n", []),
        (b"PAR1\x15\0\0\0", ["pyarrow.parquet"]),
        (b"\xd0\xcf\x11\xe0", ["python_calamine"]),
        (None, []),
    ],
)
def test_the_forecast_follows_the_first_bytes_of_a_file(content, needed, tmp_path):
    if content:
        (tmp_path / "table").write_bytes(content)
    data = f"[data]\npts = {{ file = {json.dumps(str(tmp_path / 'table'))} }}\n"
    assert forecast(spec_of("a*pts.t[1]", data)) == needed


def test_importing_ahead_passes_over_a_missing_library(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    data = f"[data]\npts = {{ file = {json.dumps(str(tmp_path))} }}\n"
    import_ahead(read_spec(SpecInput.gather(text=spec_of("a*pts.t[1]", data))))
    assert "minimax_cli.spec.tables.binary.parquet" in sys.modules


def test_a_whole_polynomial_fit_imports_neither_sympy_nor_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "minimax_cli", "solve", "-"]
    text = HEAD + statement(LIGHT[0], "y in interval(0, 1)")
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert modules & {"numpy", "scipy", "sympy"} == {"numpy"}
