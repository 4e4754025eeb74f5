import numpy as np
import pytest
from model.generated import Generator
from model.support import HEAD, check_derivatives, check_values, from_text, model_of, statement

from minimax_cli.model.autodiff import derivatives
from minimax_cli.model.families import batch, indexed
from minimax_cli.model.lowering import reductions
from minimax_cli.model.numeric import jacobians

OF_ONE = (
    *("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "asin", "acos"),
    *("atan", "sinh", "cosh", "tanh", "asinh", "atanh", "erf", "erfc", "gamma", "loggamma", "factorial"),
)
LIKE_TERMS = " + ".join(
    f"x[{k % 6 + 1}]*cos({k}*y)/9 - (a*b)^{k}.5"
    f" + where(y > {k / 9}, v[{k % 5 + 1}], b/{k + 2}) - dot(A[2], x)/{k + 9}"
    for k in range(40)
)


@pytest.fixture(params=["whole", "in small parts"])
def sizes(request, monkeypatch):
    """Small inputs take the paths of large ones too."""
    if request.param != "whole":
        monkeypatch.setattr(jacobians, "_GATHERED", 13)
        monkeypatch.setattr(jacobians, "_SCALED", 1)
        monkeypatch.setattr(indexed, "_BLOCK", 4)
        monkeypatch.setattr(batch, "_KEPT_NUMBERS", 1)
        monkeypatch.setattr(derivatives, "_MOST_ATOMS", 3)
        monkeypatch.setattr(derivatives, "_MOST_PAIRED_ATOMS", 2)
        monkeypatch.setattr(reductions, "_SHORT_PRODUCT", 1)


def check(model):
    check_values(model)
    check_derivatives(model)


@pytest.mark.parametrize(
    "expression",
    [
        *(f"{function}(a*y + b/9)" for function in OF_ONE),
        *("acosh(1 + a*y)", "cbrt(-a*y)", "atan2(a*y, -b)", "atan2(a, a)", "atan2(y, a)", "hypot(a*y, b, 2)"),
        *("besselj(0, a*y)", "besselj(2.5, a + y)", "chebyshev(7, 3*a*y)", "legendre(5, -3*a*y)"),
        *("chebyshev(1, a)*legendre(0, b)", "y^a", "a^y", "a^b", "a^a", "(a - 2)^-3", "a^21", "(a*y)^1.5"),
        "a*floor(3*y) + ceil(y) + sign(y - 0.5)*mod(-7*y, 2)*abs(y - 0.6)*min(y, 0.5)*max(y, 0.5, 0.6)",
    ],
)
def test_each_function(expression):
    check(model_of(expression, "y in linspace(0.3, 0.9, 4)", "[variables]\na = 0.7\nb = 0.4"))


@pytest.mark.parametrize(
    ("expression", "loop"),
    [
        ("sum(dot(M[j, k], x)^2 for k in 1..6)/12 + dot(x, x)/20 + dot(A[j], x) + v[j]", "j in 1..6"),
        ("sum(dot(M[k, j], x)*dot(A[k], x) for k in 1..6)", "j in 2..6"),
        ("quad(M[j], x)*quad(A, x) + dot(p[j - 1], p[0])", "j in 1..6"),
        ("quad([[a, 1], [b, a*j]], p[j]) + dot([1, a, j, 4, b, 6], x)^2", "j in 1..5"),
        ("exp(sum(x[k]*y^(k - 1) for k in 1..6))", "y in chebspace(-1, 1, 5)"),
        (
            "sum(x[k]*chebyshev(k, y) + p[k - 1, 1]*legendre(k, y) - y for k in 1..6)^2",
            "y in linspace(-2, 2, 5)",
        ),
        ("sum(chebyshev(k, a*y) for k in 0..9) + chebyshev(j, a)", "j in 0..3, y in geomspace(0.1, 1, 3)"),
        ("prod(x[k] - 0.5 + (j - 1)*a for k in 1..6)^2", "j in 1..3"),
        ("prod(x[1 + mod(k, 6)] - 0.5 for k in 1..7) + prod(1 + a/k for k in 1..40)", None),
        ("sum(x[k] for k in j..j+2)^2", "j in 1..4"),
        ("sum(x[i]*x[k]/(k - i) for i in 1..6, k in i+1..6)", None),
        ("sum(x[k]/(k - j) for k in 1..6 if k != j)^2", "j in 1..6"),
        ("sum(x[k] for k in 3..2) + prod(x[k] for k in 7..j)*a", "j in 1..6"),
        ("sum(x[i]*sum(x[k]^2 for k in 1..6)^2 for i in 1..6)", None),
        ("sum(sin(a*t) for t in linspace(0, y, 7)) + sum(b*t^2 for t in A[j])", "j in 1..2, y in v"),
        ("sum(a*t for t in linspace(0, 1, j))^2", "j in 1..30"),
        ("sqrt(sum((p[i, d] - p[k, d])^2 for d in 1..2))", "i in 0..5, k in i+1..5"),
        ("where(j > 1 and v[j - 1] > 1, x[j - 1]*x[j], sqrt(a))", "j in 1..6"),
        ("where(y > 0, sqrt(a*y)*log(sum(x[k]*y^k for k in 1..6)), b^2)^2", "y in linspace(-1, 1, 5)"),
        ("where(y == 0, a, sin(a*y)/y)", "y in linspace(-1, 1, 5)"),
        ("abs(a - y)^2 + (2*abs(b - y))^4", "y in A[2]"),
        ("y", "y in v"),
        ("sum(x[k]^2 + 1 for k in 1..6)*sum(x[k]^2 + 2 for k in 1..6)", None),
        ("(sum(x[k]^2 + j for k in 1..6) + sum(x[k]^2 - j for k in 1..6))^2", "j in 1..2"),
        ("abs(a - dot(A[j], x))*sin(j) + max(a, b*quad(M[j], x))", "j in 3..3"),
        (LIKE_TERMS, "y in v"),
        (f"sum(sin({LIKE_TERMS}) for y in v) + abs({LIKE_TERMS.replace('y', '2')})", None),
        ("a", "i in 1..2, y in linspace(i, 5, i + 1), k in 1..2 if y > k"),
    ],
    ids=lambda text: str(text)[:40],
)
def test_structures(expression, loop, sizes):
    check(model_of(expression, loop))


@pytest.mark.parametrize("seed", range(24))
def test_random_expressions(seed, sizes):
    generator = Generator(seed)
    check(from_text(HEAD + "".join(statement(*generator.statement()) for _ in range(1 + seed % 2))))


def derivatives_at_start(model, which=None):
    functions, x = model.components, model.variables.start
    selected = functions.select(functions.rows())
    which = np.arange(functions.count) if which is None else np.array(which)
    return selected.values(x), selected.jacobian(x, which), selected.hessian(x, which, np.ones(len(which)))


def test_powers_at_zero():
    values, gradients, hessian = derivatives_at_start(model_of("a^k", "k in 0..3", "variables = { a = 0 }"))
    assert (values.tolist(), gradients.tolist(), hessian.tolist()) == (
        [1, 0, 0, 0],
        [[0], [1], [0], [0]],
        [[2]],
    )


def test_a_variable_power_of_zero():
    _, gradients, hessian = derivatives_at_start(
        model_of(["a^b", "0^b"], head="variables = { a = 0, b = 2 }")
    )
    assert (gradients.tolist(), hessian.tolist()) == ([[0, 0], [0, 0]], [[2, 0], [0, 0]])


def test_a_squared_distance_is_smooth_at_zero():
    _, gradients, hessian = derivatives_at_start(
        model_of("hypot(a, b)^2", head="variables = { a = 0, b = 0 }")
    )
    assert (gradients.tolist(), hessian.tolist()) == ([[0, 0]], [[2, 0], [0, 2]])


@pytest.mark.parametrize("expression", ["a/a", "sqrt(a - 1)^2", "0*log(a)", "exp(log(a - 1))"])
def test_no_rewriting_widens_a_domain(expression):
    assert np.isnan(derivatives_at_start(model_of(expression, head="variables = { a = 0 }"))[0]).all()


def test_constants_keep_their_digits_and_their_places():
    model = model_of(
        ["exp(a - 800)", "0.12345678901234568 + 0*a", "9^9^9 + a"], head="variables = { a = 800 }"
    )
    assert derivatives_at_start(model)[0].tolist() == [1, 0.12345678901234568, np.inf]


@pytest.mark.parametrize(
    ("expression", "loop"),
    [(["sqrt(a - 1)", "a^2 + 0"], None), ("where(j == 1, sqrt(a - 1), a^2)", "j in 1..2")],
)
def test_an_undefined_row_does_not_spoil_the_others(expression, loop):
    model = model_of(expression, loop, "variables = { a = 0 }")
    assert derivatives_at_start(model, [1])[2].tolist() == [[2]]
    assert np.isnan(derivatives_at_start(model, [0])[2]).all()
    selected = model.components.select(model.components.rows())
    assert selected.hessian(np.zeros(1), np.arange(2), np.array([0.0, 1.0])).tolist() == [[2]]
