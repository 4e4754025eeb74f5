"""Exported code against the same formulas in plain Python."""

import json
import math
import random
import re

import numpy as np
import pytest
from numpy.polynomial import chebyshev, legendre
from scipy import special

from minimax_cli import SpecError, load
from minimax_cli.report.export import export

C = [0.3, -1.25, 1 / 3, 2.5, -0.7]
B = [1, 5, 10]
M = np.array([[2, 1, 0], [1, 3, -1], [0, -1, 4]])
SPEC = f"""
components = ["a^2"]
[parameters]
n = 4
[variables]
a = -1.5
c = {{ for = "k in 0..n", start = {C} }}
x = [1, -2, 0.5]
[data]
b = {B}
M = {M.tolist()}
pts = {{ file = "pts.csv" }}
[define]
"""
OF_ONE = (
    "sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc"
)
CASES = {f"{name}(y)": getattr(math, name) for name in [*OF_ONE.split(), "gamma", "floor", "ceil"]} | {
    "acosh(1 + y) + loggamma(y) + factorial(y)": lambda y: (
        math.acosh(1 + y) + math.lgamma(y) + math.gamma(y + 1)
    ),
    "atan2(y, a) + hypot(y, a, 2) + abs(a*y)": lambda y: (
        math.atan2(y, -1.5) + math.hypot(y, 1.5, 2) + 1.5 * y
    ),
    "min(y, 0.5, 0.4) - max(y, 0.5)": lambda y: min(y, 0.4) - max(y, 0.5),
    "mod(-y, 0.25) + mod(y, -0.25)/3 + sign(y - 0.5)": lambda y: -y % 0.25 + y % -0.25 / 3 + np.sign(y - 0.5),
    "besselj(2, 9*y) + besselj(-3, y)": lambda y: special.jv(2, 9 * y) + special.jv(-3, y),
    "besselj(2.3, 40*y) + besselj(-1.5, y)": lambda y: special.jv(2.3, 40 * y) + special.jv(-1.5, y),
    "1e40*besselj(30.5, y)": lambda y: 1e40 * special.jv(30.5, y),
    "chebyshev(5, y) + legendre(4, y)": lambda y: special.eval_chebyt(5, y) + special.eval_legendre(4, y),
    "chebyshev(floor(9*y), y)": lambda y: special.eval_chebyt(int(9 * y), y),
    "1/2*y - -y^2 + a^2 + 2^-y + (-y)^3": lambda y: y / 2 + y**2 + 2.25 + 2**-y - y**3,
    "y - (a - y) - a*y/(y*3)/(2/y)": lambda y: 2 * y + 1.5 + y / 4,
    "1 - (y - y^2) - 3*(y^7 + y^19)": lambda y: 1 - y + y**2 - 3 * (y**7 + y**19),
    "y^2.5 + y^-2 + y^100 + y^0": lambda y: y**2.5 + y**-2 + y**100 + 1,
    "sum(c[k]*y^k for k in 0..n)": lambda y: np.polyval(C[::-1], y),
    "sum(c[k]*y^(2*k + 1)/factorial(k) for k in 0..n)": lambda y: sum(
        C[k] * y ** (2 * k + 1) / math.factorial(k) for k in range(5)
    ),
    "sum(c[k]*(y^2)^k for k in 0..n)*exp(y)": lambda y: np.polyval(C[::-1], y * y) * math.exp(y),
    "y*sin(y) + y*y/cos(y) - 2": lambda y: y * math.sin(y) + y * y / math.cos(y) - 2,
    "sum(c[k]*chebyshev(k, 2*y - 1) for k in 0..n) - y": lambda y: chebyshev.chebval(2 * y - 1, C) - y,
    "sum(c[k]*legendre(k, y) for k in 0..n)": lambda y: legendre.legval(y, C),
    "sum(M[i, k]*chebyshev(i - 1, y)*legendre(k, y/2) for i in 1..3, k in 1..3)": lambda y: sum(
        chebyshev.chebval(y, M[:, k]) * special.eval_legendre(k + 1, y / 2) for k in range(3)
    ),
    "where(y == 0.5, 1, 1/(y - 0.5))": lambda y: 1 if y == 0.5 else 1 / (y - 0.5),
    "where(0.2 < y <= 0.5 or not y < 0.8 and n > 1, a, y)": lambda y: (
        -1.5 if 0.2 < y <= 0.5 or y >= 0.8 else y
    ),
    "where(y > 2, b[floor(y) + 7], y) + where(n > 9, b[n], 1)": lambda y: y + 1,
    "b[ceil(3*y)]*c[floor(5*y)] + M[ceil(3*y), 2]": lambda y: (
        B[math.ceil(3 * y) - 1] * C[int(5 * y)] + M[math.ceil(3 * y) - 1, 1]
    ),
    "dot(M[ceil(3*y)], x) + quad(M, [y, a, 1])/len(b)": lambda y: (
        M[math.ceil(3 * y) - 1] @ [1, -2, 0.5] + [y, -1.5, 1] @ M @ [y, -1.5, 1] / 3
    ),
    "sum(row.v*exp(-y*row.t) for row in pts) + pts.v[2]": lambda y: (
        3 * math.exp(-y) + 4 * math.exp(-2 * y) + 4
    ),
    "prod(y - t for t in b if t < 20*y)": lambda y: math.prod(y - t for t in B if t < 20 * y),
    "sum(c[k]*prod(y + i for i in 1..k) for k in 0..floor(5*y))": lambda y: sum(
        C[k] * math.prod(y + i for i in range(1, k + 1)) for k in range(int(5 * y) + 1)
    ),
    "sum(sin(y*t) for t in linspace(0, 1, 3000))": lambda y: np.sin(y * np.linspace(0, 1, 3000)).sum(),
    "sum(t for t in geomspace(y, 9, 4)) + sum(t^3 for t in chebspace(1, y, 4))": lambda y: (
        np.geomspace(y, 9, 4).sum() + (((1 + y) / 2 + (1 - y) / 2 * chebyshev.chebpts2(4)) ** 3).sum()
    ),
    "y/sum(k^2 for k in 1..1e5)": lambda y: y / sum(k * k for k in range(1, 100_001)),
    " + ".join(f"cos({k}*y)" for k in range(1500)): lambda y: np.cos(np.arange(1500) * y).sum(),
    "sin(" * 90 + "y" + ")" * 90: lambda y: [y := math.sin(y) for _ in range(90)][-1],
}
POINTS = [0.11, 0.5, 0.62, 0.93]


@pytest.fixture
def exporter(tmp_path):
    def exporter(definitions):
        (tmp_path / "pts.csv").write_text("t,v\n1,3\n2,4\n")
        lines = [f"{json.dumps(head)} = {json.dumps(body)}" for head, body in definitions.items()]
        (tmp_path / "spec.toml").write_text(SPEC + "\n".join(lines))
        model = load(tmp_path / "spec.toml").model
        return lambda name, language, note="A test.": export(
            model, name, model.variables.start, language, [note]
        )

    return exporter


def test_every_part_of_the_language_is_exported(exporter, runnable, language):
    source = exporter({f"f{k}(y)": text for k, text in enumerate(CASES)})
    function = runnable("\n".join(source(f"f{k}", language) for k in range(len(CASES))))
    for k, (text, plain) in enumerate(CASES.items()):
        expected = pytest.approx([plain(y) for y in POINTS], rel=1e-11, abs=1e-14)
        assert [function(f"f{k}")(y) for y in POINTS] == expected, text[:80]
        if language == "python":
            assert list(function(f"f{k}")(np.array(POINTS))) == expected, text[:80]


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["y", "y", "y", "a", "2", "0.5", "(y - 1)", "y^2", "y^3"])
    left, right = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    forms = [
        "{} + {}",
        "{} - {}",
        "{}*{}",
        "({})*({})",
        "-({}) - ({})",
        "({})/(3 + ({})^2)",
        "{} + sin({})^2",
    ]
    return rng.choice(forms).format(left, right)


def test_random_arithmetic_keeps_its_meaning(exporter, runnable, language):
    rng = random.Random(1)
    texts = [random_expression(rng, 6) for _ in range(200)]
    source = exporter({f"f{k}(y)": text for k, text in enumerate(texts)})
    function = runnable("\n".join(source(f"f{k}", language) for k in range(len(texts))))
    for k, text in enumerate(texts):
        expected = eval(text.replace("^", "**"), {"y": 0.7, "a": -1.5, "sin": math.sin})
        assert function(f"f{k}")(0.7) == pytest.approx(expected, rel=1e-12, abs=1e-12), text


def test_a_rational_function_takes_one_product_for_each_degree(exporter, language):
    text = "(c[0] + c[1]*y + c[2]*y^2 + c[3]*y*y*y)/(1 + sum(c[k]*y^k for k in 1..n))"
    source = exporter({"f(y)": text})("f", language)
    assert source.count(" * ") == 3 + 4
    assert not re.search(r"pow|\*\*", source)
    assert "0.3333333333333333" in source


def test_a_shifted_argument_is_not_multiplied_out(exporter, runnable, language):
    source = exporter({"f(y)": "sum(c[k]*(y - 1e9)^k for k in 0..n)", "g(y)": "0.1 + (y - 1e9)"})
    function = runnable(source("f", language) + source("g", language))
    assert function("f")(1e9 + 0.5) == np.polyval(C[::-1], 0.5)
    assert function("g")(1e9) == 0.1


def test_free_indices_rows_and_vectors_become_arguments(exporter, runnable, language):
    source = exporter(
        {"f(z, unused)": "z - 10*y + 100*b[j]", "g(row)": "row.v - a*row.t", "h(v)": "dot(x, v) + v[1]"}
        | {"use": "sum(f(1, 1) for j in 1..3, y in b) + sum(g(row) for row in pts)"}
    )
    function = runnable("".join(source(name, language) for name in ("f", "g", "h", "use")))
    assert function("f")(1, 0, 2, 3) == 471
    assert math.isnan(function("f")(1, 0, 4, 3))
    assert function("g")(2, 7) == 10
    assert function("h")([3, 1, 2]) == 5
    assert function("use")() == 9 - 480 + 4800 + 11.5


def test_c_spells_latin_letters(exporter):
    assert "double grosse(double sovn)" in exporter({"größe(søvn)": "2*søvn"})("größe", "c")


def test_any_names_and_notes_are_safe(exporter, runnable, language):
    arguments = "int, lambda, θ, theta, np, NAN, M_PI, y0, p1, t1, _x, 時間, pow, _Bool"
    total = " + ".join(f"{k}*{name}" for k, name in enumerate(arguments.split(", ")))
    source = exporter({f"while({arguments})": f"(theta^2 + theta + 1)^2.5 + {total}"})
    note = '*/ oops /* ??/\n""" \\N{x} \\\x1b\ud800 coding: utf-7 \\'
    function = runnable(source("while", language, note))("while_")
    assert function(*range(14)) == pytest.approx(13**2.5 + sum(k * k for k in range(14)), rel=1e-15)


@pytest.mark.parametrize(
    ("head", "text", "latex"),
    [
        ("f(y)", "1 - 2*y + 3*y^2", r"f(y) = 1 + y\,\left(-2 + 3\,y\right)"),
        (
            "f(θ)",
            "1e-20*sin(θ)^2/(a - θ)",
            r"\frac{1 \cdot 10^{-20}\,\left(\sin\left(\theta\right)\right)^{2}}{-1.5 - \theta}",
        ),
        (
            "f(y)",
            "1 + (y - 3) + (y - 3)^2",
            "f(y) = 1 + u_{1}\\,\\left(1 + u_{1}\\right),\n\\quad u_{1} = y - 3",
        ),
        ("my_fit(x1)", "2*chebyshev(3, x1)", r"\mathrm{my\_fit}(x_{1}) = 2\,T_{3}\left(x_{1}\right)"),
        ("f(y)", "where(y <= 0, 0, y)", r"0 & \text{if } y \le 0 \\ y & \text{otherwise}"),
        ("f(m)", "sum(b[k] for k in 1..m)", "\\sum_{k = 1}^{m} {b}_{k},\n\\quad b = \\left(1, 5, 10\\right)"),
    ],
)
def test_latex_reads_as_the_formula(exporter, head, text, latex):
    assert latex in exporter({head: text})(head, "latex")


def test_latex_is_balanced_for_every_part_of_the_language(exporter):
    source = exporter({f"f{k}(y)": text for k, text in enumerate(CASES)})
    for k in range(len(CASES)):
        latex = source(f"f{k}", "latex")
        assert latex.count("{") == latex.count("}")
        assert latex.count("\\left") == latex.count("\\right")
        assert not set(latex) & set("#@$%*")


def test_what_cannot_be_exported_says_why(exporter):
    with pytest.raises(SpecError, match="Did you mean 'model'"):
        exporter({"model(y)": "y"})("modle", "c")
    with pytest.raises(SpecError, match="length of these vectors is not known"):
        exporter({"f(v)": "dot(v, v)"})("f", "c")
