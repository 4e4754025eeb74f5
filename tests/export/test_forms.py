"""Single precision, arrays of numbers, and the comment."""

import ctypes
import json
import math
import re

import numpy as np
import pytest

from minimax_cli import SpecError, load, solve
from minimax_cli.inspection.formula_text import FormulaText
from minimax_cli.report.export.job import export_result
from minimax_cli.report.residuals import residual_of

ATAN = """
[parameters]
b = 1
[variables]
c = { for = "k in 0..DEGREE", start = 0 FORMAT }
[define]
"target(x)" = "atan(x)"
"f(x)" = "sum(c[k]*x^(2*k + 1) for k in 0..DEGREE)"
[[components]]
expr = "abs(f(x) - target(x))"
for = "x in interval(0, b)"
"""


def plain(definitions, variables="a = 0.5", component="a^2"):
    lines = "\n".join(f'"{head}" = "{body}"' for head, body in definitions.items())
    return load(text=f'[variables]\n{variables}\n[define]\n{lines}\n[[components]]\nexpr = "{component}"')


def source_of(loaded, name, language="c", type=None):
    return export_result(loaded, None, name, language, type).source


@pytest.fixture
def in_floats(compiled):
    def in_floats(source, name):
        # These make an error of any step that is done in doubles.
        strict = '#pragma GCC diagnostic error "-W{}"\n'
        function = getattr(compiled(strict.format("float-conversion") + source), name)
        function.restype = ctypes.c_float
        return lambda *values: function(*map(ctypes.c_float, values))

    return in_floats


def test_float32_coefficients_give_floats_that_read_back_exactly(compiled, in_floats):
    loaded = load(text=ATAN.replace("DEGREE", "3").replace("FORMAT", ', format = "float32"'))
    result = solve(loaded)
    exported = export_result(loaded, result, "f")
    comment, code = exported.source.split("*/")
    assert exported.warnings == [] and "float f(float x)" in code and "double" not in code
    assert "Target: atan(x), for x in interval(0, 1)." in comment
    assert "leaves out the rounding of the evaluation" in comment
    bound = float(re.search(r"Proven bound: (\S+)\.", comment)[1])
    assert result.objective <= bound <= 1.002 * result.objective
    function = in_floats(exported.source, "f")
    worst = max(abs(function(x) - math.atan(x)) for x in np.linspace(0, 1, 513))
    assert worst == pytest.approx(result.objective, abs=2e-7)
    array = (ctypes.c_float * 4).in_dll(compiled(export_result(loaded, result, "c").source), "c")
    assert list(array) == result.variables["c"]
    assert "double f(double x)" in export_result(loaded, result, "f", type="double").source


@pytest.mark.parametrize(
    ("line", "function", "zero"),
    [
        ("sin(x) 0 pi --degree 4", math.sin, math.pi),
        ("cos(x) 0 pi/2 --even --degree 4", math.cos, math.pi / 2),
    ],
)
def test_floats_keep_the_relative_error_beside_a_zero(minimax, in_floats, line, function, zero):
    source = minimax("approx", *line.split(), "--relative", "--language", "c", "--type", "float").stdout
    model, bound = in_floats(source, "model"), float(re.search(r"Proven bound: (\S+)\.", source)[1])
    x = float(np.nextafter(np.float32(zero), np.float32(0)))
    assert abs(model(x) / function(x) - 1) < bound + 3e-7


def test_the_bound_of_rounded_doubles_is_their_own():
    loaded = load(text=ATAN.replace("DEGREE", "9").replace("FORMAT", ""))
    result = solve(loaded)
    assert "double f(double x)" in export_result(loaded, result, "f").source
    exported = export_result(loaded, result, "f", type="float")
    x, rounded = np.linspace(0, 1, 20001), np.float32(result.variables["c"]).astype(float)
    worst = np.abs(x * np.polyval(rounded[::-1], x * x) - np.arctan(x)).max()
    assert worst > 2 * result.objective
    assert worst <= float(re.search(r"Proven bound: (\S+)\.", exported.source)[1]) <= 1.002 * worst
    assert 'format = "float32"' in exported.warnings[0]


@pytest.mark.parametrize(
    "body",
    [
        "a*exp(y) + y^1.5 + abs(y) + factorial(y) + sign(y) + mod(y, 0.3) + 1e-5",
        "max(a, y) + min(a, y) + besselj(0.5, y) + where(y > a, 2, 3)",
        "chebyshev(3, y/2) + legendre(2, y/2) + sum(a*legendre(k, y/2) + k*chebyshev(k, y/2) for k in 0..4)",
        "[3, 4, 5][ceil(y)] + sum(a*k for k in 1..ceil(y)) + max(y/k for k in 1..2000)",
    ],
)
def test_floats_agree_with_doubles(in_floats, body):
    loaded, names = plain({"f(y)": body}), {}
    exec(source_of(loaded, "f", "python"), names)
    assert in_floats(source_of(loaded, "f", type="float"), "f")(1.25) == pytest.approx(
        names["f"](1.25), rel=1e-6
    )


def test_a_loop_in_floats_counts_past_their_last_whole_number(in_floats):
    source = source_of(plain({"f(y)": "max(k for k in y..y + 4)"}), "f", type="float")
    assert in_floats(source, "f")(2.0**24) == 2.0**24 + 4


@pytest.mark.parametrize("body", ["1e39*y", "y/1e-50"])
def test_a_number_that_no_float_holds_is_refused(body):
    with pytest.raises(SpecError, match="beyond the range of a float"):
        source_of(plain({"f(y)": body}), "f", type="float")


@pytest.mark.parametrize(
    "body", ["max(a, log(y))", "min(log(y), a)", "max(log(y + k) for k in 0..2000)", "min(a, 2, log(y))"]
)
def test_min_and_max_keep_a_nan(runnable, language, body):
    function = runnable(source_of(plain({"f(y)": body}), "f", language))("f")
    with np.errstate(all="ignore"):
        assert math.isnan(function(-1.5)) and math.isfinite(function(2.0))


def test_latex_keeps_the_letters_of_a_name():
    source = source_of(plain({"größe(Δt_ü2)": "a*Δt_ü2"}), "größe", "latex")
    assert source.startswith(r"{\text{größe}}({\Delta \text{t\_ü}}_{2}) = ")


@pytest.mark.parametrize(
    ("name", "value", "table"),
    [
        ("a", 0.1, "0.1\n"),
        ("v", [1.5, -2.0], "1.5\n-2.0\n"),
        ("M", [[1, 2, 3], [4, 5, 6]], "1.0,2.0,3.0\n4.0,5.0,6.0\n"),
        ("z", [1.5 + 1j, -2], "1.5,1.0\n-2.0,0.0\n"),
        ("long_sums", [1500 * 1501 * 0.75, -1500 * 1501], "1688625.0\n-2251500.0\n"),
    ],
)
def test_known_numbers_are_an_array_a_list_or_a_column(compiled, name, value, table):
    definitions = {"z": "[v[1] + 1j, v[2]]", "long_sums": "[sum(v[j]*k for k in 1..1500) for j in 1..2]"}
    loaded, names = plain(definitions, "a = 0.1\nv = [1.5, -2]\nM = [[1, 2, 3], [4, 5, 6]]"), {}
    exec(source_of(loaded, name, "python"), names)
    assert names[name] == value
    assert source_of(loaded, name, "csv") == table
    flat = np.ravel(np.array(value) + 0.0).view(float).tolist()
    assert list((ctypes.c_double * len(flat)).in_dll(compiled(source_of(loaded, name)), name)) == flat


def test_a_function_is_no_column_and_only_c_has_types():
    with pytest.raises(SpecError, match="function of y"):
        source_of(plain({"f(y)": "a*y"}), "f", "csv")
    with pytest.raises(SpecError, match="is for C"):
        source_of(plain({}), "a", "python", "float")


def test_the_filter_template_exports_all_its_taps(minimax, tmp_path):
    spec, result = tmp_path / "filter.toml", tmp_path / "result.json"
    spec.write_text(minimax("init", "filter").stdout)
    minimax("solve", spec, "--set", "m=8", "-o", result)
    outcome = minimax("export", spec, "taps", "--start", result, "--language", "csv")
    taps, solved = np.array(outcome.stdout.split(), dtype=float), json.loads(result.read_text())
    assert (len(taps), outcome.stderr) == (17, "")
    gain = np.abs(np.fft.rfft(taps, 10_000))
    assert 10 * gain[2600:].max() == pytest.approx(solved["objective"], rel=1e-4)


@pytest.mark.parametrize(
    ("component", "parts"),
    [
        ("abs(a*y - exp(y))", ("a*y", "exp(y)", False, False)),
        ("abs(sin(y) - y - a*y^3)", ("y + a*y^3", "sin(y)", False, False)),
        ("abs(y - a - a*y)", ("a + a*y", "y", False, False)),
        ("10*abs(a*cos(y))", ("a*cos(y)", None, True, False)),
        ("abs((1 + y)*(a - y))", ("a", "y", True, False)),
        ("abs((a + y)/exp(y) - 1)", ("a + y", "exp(y)", True, True)),
        ("abs(1 - a/exp(y))", ("a", "exp(y)", True, True)),
        ("abs(a - exp(-y))/abs(exp(-y))", ("a", "exp(-y)", True, True)),
        ("(a - 1/(1 + y))^2", ("a", "1/(1 + y)", False, False)),
        ("a - y", None),
    ],
)
def test_a_component_is_read_as_a_model_and_a_target(component, parts):
    spec = load(
        text=f'[variables]\na = 1\n[[components]]\nexpr = "{component}"\nfor = "y in 1..3"'
    ).model.spec
    found, text = residual_of(spec.components[0].expression), FormulaText(spec.parameters)
    assert parts == (
        found and (text(found.model), found.target and text(found.target), found.weighted, found.relative)
    )
