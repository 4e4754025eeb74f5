"""A formula or a file that is refused, and rewritten as its hint says, has the value that was meant."""

import json
import re

import numpy as np
import pytest
from scipy import special

import minimax_cli
from minimax_cli.spec.syntax.foreign_functions import FORMULAS

y, a, b = 0.3, 0.4, 2.0
v, u, A = np.array([2.0, -3.0, 4.0]), np.array([1j, 2, 3]), np.arange(9.0).reshape(3, 3) ** 2
HEAD = f"""
variables = {{ y = {y}, a = {a}, b = {b}, v = {v.tolist()} }}
parameters = {{ n = 3 }}
data = {{ u = ["1j", 2, 3], A = {A.tolist()} }}
"""

MEANT = {
    **dict.fromkeys(("pow", "power"), a**b),
    **dict.fromkeys(("square", "sqr"), y * y),
    **dict.fromkeys(("pos", "relu"), y),
    **dict.fromkeys(("sigmoid", "expit"), special.expit(y)),
    **dict.fromkeys(("clip", "clamp"), np.clip(y, a, b)),
    **{f"{name}d": getattr(special, f"{name}dg")(y) for name in ("sin", "cos", "tan")},
    **{f"a{name}d": np.degrees(getattr(np, f"arc{name}")(y)) for name in ("sin", "cos", "tan")},
    **{f"{name}pi": getattr(special, f"{name}dg")(180 * y) for name in ("sin", "cos", "tan")},
    **{"cot": 1 / np.tan(y), "sec": np.hypot(1, np.tan(y)), "csc": np.hypot(1, 1 / np.tan(y))},
    **{"coth": np.cosh(y) / np.sinh(y), "sech": np.cosh(y) ** -1, "csch": np.sinh(y) ** -1},
    **{"cumsum": v.cumsum(), "cumprod": v.cumprod(), "diff": np.diff(v)},
    **{"cummax": np.maximum.accumulate(v), "cummin": np.minimum.accumulate(v)},
    **{"rsqrt": y**-0.5, "sgn": 1, "complex": complex(a, b)},
    **{"logit": special.logit(y), "erfcinv": special.erfcinv(y), "normcdf": special.ndtr(y)},
    **{"norm1": 9, "norm2": 29**0.5, "norm_inf": 4, "sum_squares": 29, "vdot": np.vdot(u, v)},
    **{"quad_form": v @ A @ v, "matmul": A @ A, "ctranspose": A.T, "trace": A.trace()},
    **{"neg": 0, "deg2rad": np.deg2rad(y), "rad2deg": np.rad2deg(y), "ptp": 7, "quad_over_lin": 29 / y},
    **{"mag2db": 20 * np.log10(y), "db2mag": 10 ** (y / 20), "outer": np.outer(u, v)},
    **{"ones": np.ones(3), "zeros": np.zeros(3), "eye": np.eye(3)},
    **dict.fromkeys(("log_sum_exp", "logsumexp"), special.logsumexp(v)),
}


def values_of_text(text):
    model = minimax_cli.load(text=text).model
    return model.components.select(model.components.rows()).values(model.variables.start)


def spec_of(formula):
    return f"components = [{json.dumps(formula)}]\n{HEAD}"


def values_of(formula):
    """Inside a function that is not monotone, abs and max are not split into several rows."""
    return 1e6 * np.arcsin(values_of_text(spec_of(f"sin(({formula})/1e6)")))


def hint_of(text):
    with pytest.raises(minimax_cli.SpecError) as refusal:
        minimax_cli.load(text=text)
    return refusal.value.hint


@pytest.mark.parametrize("call", FORMULAS)
def test_the_formula_for_a_foreign_function_has_its_values(call):
    formula = re.match(r"Write .* as (.*?)\.( |$)", hint_of(spec_of(call)))[1].replace("B", "A")
    meant = np.ravel(MEANT[call.partition("(")[0]])
    for part in ("real", "imag"):
        assert values_of(f"{part}({formula})") == pytest.approx(getattr(meant, part))


@pytest.mark.parametrize("name", ["argmax", "expm", "logm", "median", "ellipj", "gammainc", "det", "acot"])
def test_another_function_with_a_like_name_is_not_offered(name):
    assert hint_of(spec_of(f"{name}(y)")) is None


@pytest.mark.parametrize(
    ("refused", "hint", "followed", "meant"),
    [
        ("sqtr(y)", "'sqrt'", "sqrt(y)", y**0.5),
        ("Chebychev(2, y)", "'chebyshev'", "chebyshev(2, y)", 2 * y * y - 1),
        ("np.arcsinh(y)", "'asinh'", "asinh(y)", np.arcsinh(y)),
        ("np.linalg.norm(v)", "norm(...), without 'np.linalg.'", "norm(v)", 29**0.5),
        ("np.pi*y", "write pi", "pi*y", np.pi * y),
        ("abs(v).sum()", "as sum(v)", "sum(abs(v))", 9),
        ("log(y, b)", "log(y)/log(b)", "log(y)/log(b)", np.log2(y)),
        ("sum(A, 2)", "[sum(A[i]) for i in 1..len(A)]", "[sum(A[i]) for i in 1..len(A)]", A.sum(1)),
        ("sum(A, 1)", "A[:, k]) for k in 1..len(A[1])]", "[sum(A[:, k]) for k in 1..len(A[1])]", A.sum(0)),
        ("cp.norm(v)", "norm(...), without 'cp.'", "norm(v)", 29**0.5),
        ("norm(v, p=1)", "as norm(v, 1)", "norm(v, 1)", 9),
        ("v[end]", "x[len(x)]", "v[len(v)]", 4),
        ("A.H", "conj(transpose(A))", "conj(transpose(A))", A.T),
        (
            "huber(v)",
            "y^2, 2*M*abs(y) - M^2",
            "where(abs(v) <= 3, v^2, 6*abs(v) - 9)",
            2 * special.huber(3, v),
        ),
        ("v[1:3]", "x[2..5] is x[1:5] in Python", "v[2..3]", v[1:3]),
        ("abs(y + i*a)", "1j", "abs(y + 1j*a)", 0.5),
        ("y + 7//2", "hold no variables, write floor(a/b)", "y + floor(7/2)", y + 3),
        ("y + 7%2", "hold no variables, write mod(a, b)", "y + mod(7, 2)", y + 1),
        ("y + round(2.7)", "no variables, write floor(y + 0.5)", "y + floor(2.7 + 0.5)", y + 3),
        ("A*v", "Write @", "A @ v", A @ v),
        ("A*A", "[A[i, k]*B[i, k] for", "[A[i, k]*A[i, k] for i in 1..3, k in 1..3]", A * A),
        ("A + v", "write a 'for'", "[A[i, k] + v[k] for i in 1..3, k in 1..3]", A + v),
        ("A.T @ v", "transpose(A)", "transpose(A) @ v", A.T @ v),
        ("A'", "transpose(A)", "transpose(A)", A.T),
        ("v.^2", "Leave out the dot", "v^2", v**2),
        ("v[2:3]", "first..last", "v[2..3]", v[1:]),
        ("norm(v, 3)", "sum(abs(v)^p)^(1/p)", "sum(abs(v)^3)^(1/3)", np.linalg.norm(v, 3)),
        ("norm(A)", "sqrt(sum(abs(A)^2))", "sqrt(sum(abs(A)^2))", np.linalg.norm(A)),
        ("u @ v", "abs(...)", "abs(u @ v)", abs(u @ v)),
    ],
)
def test_a_hint_about_a_formula(refused, hint, followed, meant):
    assert hint in hint_of(spec_of(refused))
    assert values_of(followed) == pytest.approx(np.ravel(meant))


@pytest.mark.parametrize(
    ("refused", "hint", "followed", "meant"),
    [
        ("x = .5", "as 0.5", "x = 0.5", 0.5),
        ("x = 2*pi", "in straight quotes", 'x = "2*pi"', 2 * np.pi),
        ("x = 0x1.8p-3", "in quotes", 'x = "0x1.8p-3"', 0.1875),
        ("x = −2", "plain hyphen", "x = -2", -2),
        ("x = “1/4”", "straight quotes", 'x = "1/4"', 0.25),
        ('x = "1/4\n', "Close the quote", 'x = "1/4"\n', 0.25),
        ("x = [1 2]", "with commas", "x = [1, 2]", [1, 2]),
        ("x = { start = 1 lower = 0 }", "with commas", "x = { start = 1, lower = 0 }", 1),
        ("x: 3", "key = value", "x = 3", 3),
        ("θ = 1\nx = 3", 'as in "θ" = 1', '"θ" = 1\nx = 3', 3),
        ("x = 3\n```", "Remove the lines of backticks", "x = 3", 3),
    ],
)
def test_a_hint_about_toml(refused, hint, followed, meant):
    head = 'components = ["x"]\n[variables]\n'
    assert hint in hint_of(head + refused)
    assert values_of_text(head + followed) == pytest.approx(np.ravel(meant))
