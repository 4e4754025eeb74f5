"""Exports of arrays and complex numbers, against NumPy."""

import ctypes
from fractions import Fraction

import numpy as np
import pytest
from model.array_formulas import SHAPES, ArrayFormulas

from minimax_cli import SpecError, load
from minimax_cli.report.export import export

H = np.array([1 + 2j, -0.5, 3j])
C = np.array([0.3, -1.25, 2.5])
SPEC = """
parameters = {{ s = "2 - 1j" }}
[variables]
h = {{ for = "k in 0..2", start = ["1 + 2j", -0.5, "3j"], complex = true }}
c = {{ for = "k in 0..2", start = [0.3, -1.25, 2.5] }}
[data]
T = {{ file = "{folder}/T.csv" }}
[define]
"{head}" = "{body}"
[[components]]
expr = "abs({use})"
for = "row in T, p in [1j, 2]"
"""


@pytest.fixture
def source(tmp_path):
    (tmp_path / "T.csv").write_text("u,z\n1,2+3j\n4,5-6j\n")

    def source(head, body, language, use="c", precise=False):
        model = load(text=SPEC.format(folder=tmp_path, head=head, body=body, use=use)).model
        x = model.variables.start
        return export(model, "f", x, language, [], list(map(Fraction, x)) if precise else None)

    return source


@pytest.fixture
def called(request, language):
    """Calls the function f of a source, and gives all its entries. Each argument is a number or a list."""

    def in_python(source, arguments, size):
        names = {}
        exec(source, names)
        return np.ravel(names["f"](*arguments))

    def in_c(source, arguments, size):
        (heading,) = [line for line in source.split("\n") if " f(" in line]
        texts = []
        for argument, declared in zip(arguments, heading.split("(")[1].split(","), strict=False):
            entries = [f"{z.real!r} + {z.imag!r} * I" for z in map(complex, np.ravel(argument))]
            texts.append(
                f"({declared.split('*')[0]}[]){{{', '.join(entries)}}}" if "*" in declared else entries[0]
            )
        kind = "double complex" if "complex result" in heading or heading[0] != "v" else "double"
        call = f"f({', '.join([*texts, 'r'])})" if heading[0] == "v" else f"r[0] = f({', '.join(texts)})"
        copy = f"for (int k = 0; k < {size}; k++) out[k] = r[k];"
        caller = (
            f"#include <complex.h>\nvoid run(double complex *out) {{ {kind} r[{size}]; {call}; {copy} }}\n"
        )
        out = np.zeros(size, complex)
        request.getfixturevalue("compiled")(source + caller).run(ctypes.c_void_p(out.ctypes.data))
        return out

    return in_c if language == "c" else in_python


@pytest.mark.parametrize("seed", range(100, 112))
def test_random_formulas(seed, language, called):
    formulas = ArrayFormulas(seed, is_complex=seed % 2, kinks=True)
    written, a = formulas.formula(SHAPES[seed % 7], 2), formulas.variable(())
    text = f'components = ["abs({a.text})"]\n{formulas.head()}\n[define]\n"f(t)" = "t*{written.text}"'
    model = load(text=text).model
    expected = np.ravel(1.5 * written.value(formulas.starts))
    found = called(export(model, "f", model.variables.start, language, []), [1.5], len(expected))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize(
    ("head", "body", "use", "arguments", "expected"),
    [
        (
            "f(w)",
            "sum(h[k]*exp(-1j*w*k) for k in 0..2)/s",
            "c",
            [0.7],
            H @ np.exp(-0.7j * np.arange(3)) / (2 - 1j),
        ),
        ("f(I)", "h @ [I^k for k in 0..2]", "f(1j*row.u)", [1 + 1j], H @ (1 + 1j) ** np.arange(3)),
        ("f", "abs(p - h[1])", "f", [3j], abs(3j + 0.5)),
        ("f", "row.z*row.u + c[0]", "f", [2, 1j], 0.3 + 2j),
        ("f(v)", "norm(v - c) + v[0]", "f(2*c)", [[1, 2, 3]], np.linalg.norm([1, 2, 3] - C) + 1),
        ("f(v)", "v*v", "f(h[0..1])", [[1j, 1 + 1j]], [-1, 2j]),
        ("f(v)", "[c, 2*c] @ v", "c", [[1, 2, 3]], C @ [1, 2, 3] * np.array([1, 2])),
        ("f(j)", "(c^2)[j] + h[j] + T[j, 2]", "c", [2], 6.25 + 3j + 5 - 6j),
        ("f(j)", "(c[0..1]^2)[j]", "c", [3], np.nan),
        ("f(n)", "max(c[0..n]) - min(k*c[k] for k in 0..n) + mean(c[0..n])", "c", [1], 0.3 + 1.25 - 0.475),
        ("f(t)", "sum(t*r.z*r[1] for r in T) + sum(t*y for y in T.u^2)", "c", [2], 44 - 42j + 34),
    ],
)
def test_arguments_take_the_kind_that_the_spec_gives_them(
    source, language, called, head, body, use, arguments, expected
):
    found = called(source(head, body, language, use), arguments, np.size(expected))
    np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-13)


def test_python_takes_arrays_for_a_function_whose_value_is_a_matrix(source):
    names = {}
    exec(source("f(t)", "[t*h, c]", "python"), names)
    np.testing.assert_allclose(names["f"](np.array([1, 2]))[..., 1], [2 * H, C])


def test_latex(source):
    assert source("f(z)", "2*z", "latex", "f(h[0])") == (
        r"f(z) = 2\,\operatorname{Re}\left(z\right) + \mathrm{i} \cdot 2\,\operatorname{Im}\left(z\right)"
        + "\n"
    )
    assert r"\begin{pmatrix} 1 & t \\ 2 & 3 \end{pmatrix}" in source("f(t)", "[[1, t], [2, 3]]", "latex")
    assert r"\max_{k = 1}^{n}" in source("f(n)", "max(sin(k) for k in 1..n)", "latex")


def test_more_digits_give_long_double_complex(source, compiled):
    text = source("f(z)", "h[0]*z/3 + s", "c", "f(h[0])", precise=True)
    assert "long double complex f(long double complex z)" in text and "creall(z)" in text
    compiled(text)


@pytest.mark.parametrize("body", ["c[0..n]", "[n*k for k in 1..1e5]"])
def test_an_array_must_have_a_fixed_and_modest_size(source, body):
    with pytest.raises(SpecError, match="An exported array has from 1 to 10,000 entries"):
        source("f(n)", body, "c")
