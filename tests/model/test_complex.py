"""Complex numbers: functions against NumPy, variables in starts and results, and solves."""

import json

import numpy as np
import pytest
from model.support import all_values, check_derivatives, from_text, model_of, statement

import minimax_cli
from minimax_cli.model.scalarize import complex_math
from minimax_cli.spec.errors import SpecError

# Points in each quadrant, near the cuts, small and large.
POINTS = np.array([0.3 + 0.4j, -1.7 + 0.01j, -2.5 - 0.01j, 0.02 - 3j, -0.02 + 3j, 1e-9 + 2e-9j, -40 + 25j])
HEAD = f"[variables]\nz = {{ start = {json.dumps([str(z) for z in POINTS])}, complex = true }}"
IN_NUMPY = {"exp10": lambda z: 10**z, "log1p": lambda z: 2 * np.arctanh(z / (2 + z))}


def values_of(expression, loop=None, head=HEAD):
    model = from_text(head + "\n" + statement([f"real({expression})", f"imag({expression})"], loop))
    real, imag = all_values(model.components, model.variables.start).reshape(2, -1)
    return real + 1j * imag


@pytest.mark.parametrize("name", sorted({*complex_math.FUNCTIONS, *complex_math.PARTS}))
def test_each_function_agrees_with_numpy(name):
    function = IN_NUMPY.get(name) or getattr(
        np, name.replace("a", "arc", 1) if name[1:4] in ("sin", "cos", "tan") else name
    )
    np.testing.assert_allclose(values_of(f"{name}(z)"), function(POINTS), rtol=1e-13)
    np.testing.assert_allclose(values_of(f"{name}(0.4j) + 0*z[1]"), function(0.4j), rtol=1e-13)
    check_derivatives(model_of(f"real((1 + 2j)*{name}(z[1..5]))", head=HEAD))


@pytest.mark.parametrize(
    ("expression", "loop", "expected"),
    [
        ("z^k", "k in -2..3", POINTS ** np.arange(-2, 4)[:, None]),
        ("z^0 + z^7 + z^-3", None, 1 + POINTS**7 + POINTS**-3),
        ("z[1]^z + (-2)^z[1] + e^z", None, POINTS[0] ** POINTS + (-2 + 0j) ** POINTS[0] + np.exp(POINTS)),
        ("exp(z)^y", "y in [0.5]", np.exp(POINTS) ** 0.5),
        ("exp(z)^-k + exp(z)^2", "k in 3..3", np.exp(-3 * POINTS) + np.exp(2 * POINTS)),
        ("z/2j + 1/z + 1e1J*1j", None, POINTS / 2j + 1 / POINTS - 10),
        ("z[1] + sqrt(-4 + 0j) + log(-1 + 0j)", None, POINTS[0] + 2j + np.pi * 1j),
        ("z[1] + tanh(800 + 1j) + tan(1 - 800j)", None, POINTS[0] + 1 - 1j),
        ("prod(1 + z[1]/k for k in 1..100)", None, np.prod(1 + POINTS[0] / np.arange(1, 101))),
        ("prod(z[1..t])", "t in 0..3", np.cumprod([1, *POINTS[:3]])),
        ("z[1]*where(y == 1j or y != y, y, 2)", "y in [1j, 1, 1 + 1j]", POINTS[0] * np.array([1j, 2, 2])),
        ("dot(z, z) + norm(z) + norm(z[1..1])", None, POINTS @ POINTS + np.linalg.norm(POINTS) + 0.5),
    ],
)
def test_forms(expression, loop, expected):
    np.testing.assert_allclose(values_of(expression, loop), np.ravel(expected), rtol=1e-12)


def test_parameters_and_data_may_be_complex(tmp_path):
    np.save(tmp_path / "B.npy", np.array([[1j, 2], [3, 4 - 1j]], dtype=np.complex64))
    (tmp_path / "S.csv").write_text("f,s\n1,1+2j\n2,3-4j\n")
    head = (
        f'[parameters]\nload = "50 + 1j*reactance"\nreactance = 10\n{HEAD}\n[data]\nv = ["1j", "load"]\n'
        f"B = {{ file = '{tmp_path}/B.npy' }}\nS = {{ file = '{tmp_path}/S.csv' }}"
    )
    assert values_of("B @ v + 0*z[1]", head=head).tolist() == [99 + 20j, 210 - 7j]
    assert values_of("row.f*row.s + S.s[1] + 0*z[1]", "row in S", head).tolist() == [2 + 4j, 7 - 6j]
    assert values_of("S @ [1, 1j] + 0*z[1]", head=head).tolist() == [-1 + 1j, 6 + 3j]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (statement("z"), "A component must be real, but this is complex. Take abs"),
        (statement("abs(z)") + statement("z[1] <= 1", table="constraints"), "inequality must be real.*abs"),
        (statement("where(1j < 2, 1, abs(z))"), "inequality must be real"),
        (statement("abs(z[2j])", "j in 1..2"), "A subscript must be real"),
        (statement("abs(erf(z))"), "erf takes only real numbers"),
        (statement("max(z)"), "A term of max must be real"),
        (statement("abs(z)", "y in linspace(0, 1j, 3)"), "must be real"),
        (statement("abs(z - 2i)"), "2j for an imaginary number"),
        ('a = "1j"\n' + statement("a"), "complex = true"),
        ("a = { complex = 1 }\n" + statement("a"), "true or false"),
        (
            'a = { complex = true, lower = "2j", upper = 1 }\n' + statement("abs(a)"),
            r"No value fits imag\(a\)",
        ),
        ('a = { complex = true, for = "k in 1..100000" }\n' + statement("abs(a)"), "200,014 variables"),
    ],
)
def test_faults_are_named_and_placed(text, words):
    with pytest.raises(SpecError, match=words) as caught:
        from_text(f"{HEAD}\n{text}")
    assert caught.value.line is not None


MIXED = """components = ["abs(h - [1j, 2])", "abs(a - z)"]
[variables]
a = 1
h = { for = "k in 0..1", start = "k + 2j", lower = "-3 - 4j", upper = 5, complex = true }
z = { start = 2, complex = true }
"""


def test_a_complex_variable_is_laid_out_in_two_parts():
    variables = from_text(MIXED).variables
    values = {"a": 1, "h": {"real": [0, 1], "imag": [2, 2]}, "z": {"real": 2, "imag": 0}}
    assert variables.unpack(variables.start) == values
    assert variables.pack(values).tolist() == variables.start.tolist()
    assert (variables.lower[1:5].tolist(), variables.upper[1:5].tolist()) == ([-3, -3, -4, -4], [5] * 4)
    assert [variables.label(k) for k in (2, 3, 6)] == ["real(h[1])", "imag(h[0])", "imag(z)"]


def test_starts():
    variables = from_text(MIXED).variables
    x, warnings = variables.starting_point({"a": 0, "h": [1j, 3], "z": 4})
    assert (x.tolist(), warnings) == ([0, 0, 3, 1, 0, 4, 0], [])
    result = {"variables": {"h": {"real": [4], "imag": [-1]}}, "first_subscripts": {"h": [1]}}
    assert variables.starting_point(result)[0].tolist() == [1, 0, 4, 2, -1, 2, 0]
    result["precise_variables"] = {"h": {"real": ["4"], "imag": ["-1." + "0" * 29 + "1"]}}
    precise = variables.precise_point(result, variables.starting_point(result)[0])
    assert (precise[4] + 1) * 10**30 == -1
    for given, words in (
        ({"a": 1j}, "the variable is real"),
        ({"z": {"real": 1}}, "'real' and 'imag'"),
        ({"h": {"real": [1], "imag": [1, 2]}}, "differ in shape"),
        ({"z": {"real": 1, "imag": None}}, "finite number"),
    ):
        with pytest.raises(SpecError, match=words):
            variables.starting_point(given)


def solved(text, **options):
    result = minimax_cli.solve(minimax_cli.load(text=text), **options)
    assert result.status == "converged", result.message
    return result


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("abs(z - 2j)", 2j),
        ("abs(z^3 - 2 - 11j)", 2 + 1j),
        ("abs([1, 1j, 3 - 1j]*(exp(z) - 1j))", 0.5j * np.pi),
    ],
)
def test_a_modulus_is_brought_to_zero(expression, expected):
    result = solved('variables.z = { start = "1 + 1j", complex = true }\n' + statement(expression))
    assert result.objective < 1e-13
    assert complex(*result.variables["z"].values()) == pytest.approx(expected, abs=1e-13)


def test_a_modulus_near_zero_keeps_its_digits():
    head = 'variables.z = { start = "1 + 1j", complex = true }\n'
    result = solved(head + statement("abs(z - 1e-9*p)", "p in [0, 4, 3j]"))
    assert result.objective == pytest.approx(2.5e-9, rel=1e-8)


def test_a_complex_equality_is_two_equations():
    text = 'components = ["abs(z - 1)"]\nconstraints = ["z^2 == 2j"]\n'
    result = solved(text + 'variables = { z = { start = "2 + 0.5j", complex = true } }', starts=3)
    assert result.variables["z"] == pytest.approx({"real": 1, "imag": 1})
    assert sorted(entry["at"]["part"] for entry in result.active_constraints) == [1, 2]
    assert json.loads(json.dumps(result.to_dict()))["variables"] == result.variables


@pytest.mark.parametrize(
    ("expression", "loop", "optimum"),
    [
        ("abs(c[1] - p)", "p in [0, 4, 3j]", 2.5),
        # On the unit circle, z^3 is no nearer to any quadratic than to zero.
        ("abs(sum(c[k]*exp(1j*t)^(k - 1) for k in 1..3) - exp(3j*t))", "t in interval(-pi, pi)", 1),
        ("abs(c[1] + c[2]*y - (3 + 4j)*y^2)", "y in interval(-1, 1)", 2.5),
    ],
)
def test_the_maximum_is_proven(expression, loop, optimum):
    head = "variables = { c = { start = [0.1, 0.2, 0.3], complex = true } }\n"
    result = solved(head + statement(expression, loop), prove=True)
    assert optimum - 1e-15 <= result.proven_bound <= optimum + 1e-6
