"""Every consumer of the table of primitives is asked for every primitive, and checked against mpmath."""

import math
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy
from model.support import from_text, model_of

from minimax_cli import SpecError
from minimax_cli.model.autodiff import rules
from minimax_cli.model.graph.intervals import Interval, enclose
from minimax_cli.model.graph.terms import Graph, evaluate
from minimax_cli.model.numeric.operations import OPERATIONS
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export import export

ANYWHERE = [-2.3, -0.4, 0, 0.7, 3.1]
POSITIVE = [1e-3, 0.7, 1, 12.5]
INSIDE = [-0.99, -0.3, 0, 0.6]
OFF_POLES = [-30.25, -2.3, -0.4, 0.7, 3.1, 40]
PARAMETERS = [-1e3, -3, -1e-9, 0, 1e-9, 0.3, 0.95, 1 - 1e-9]


def erfcx(y):
    return mpmath.exp(y * y) * mpmath.erfc(y)


def after(firsts, lasts):
    return [(first, last) for first in firsts for last in lasts]


# For each primitive, its definition in mpmath and the arguments to try.
CASES = {
    "sqrt": (mpmath.sqrt, POSITIVE),
    "cbrt": (lambda y: mpmath.sign(y) * mpmath.cbrt(abs(y)), OFF_POLES),
    "hypot": (mpmath.hypot, after([-1.5, 2], ANYWHERE)),
    "exp": (mpmath.exp, ANYWHERE),
    "exp2": (lambda y: 2**y, ANYWHERE),
    "exp10": (lambda y: 10**y, ANYWHERE),
    "expm1": (mpmath.expm1, [*ANYWHERE, 1e-12]),
    "log": (mpmath.log, POSITIVE),
    "log1p": (mpmath.log1p, [*INSIDE, 1e-12]),
    "log2": (lambda y: mpmath.log(y, 2), POSITIVE),
    "log10": (mpmath.log10, POSITIVE),
    "lambertw": (mpmath.lambertw, [-0.36, -1e-9, 0, 1e-12, 1, 1e6]),
    **{name: (getattr(mpmath, name), ANYWHERE) for name in ("sin", "cos", "tan", "atan")},
    **{name: (getattr(mpmath, name), ANYWHERE) for name in ("sinh", "cosh", "tanh", "asinh", "erf", "erfc")},
    **{name: (getattr(mpmath, name), INSIDE) for name in ("asin", "acos", "atanh", "erfinv")},
    "atan2": (mpmath.atan2, after([-1.5, 2], ANYWHERE)),
    "acosh": (mpmath.acosh, [1.01, 4]),
    "erfcx": (erfcx, [*ANYWHERE, 1.999, 2, 30, 1e4, 1e9]),
    "erfcx_derivative": (lambda k, y: mpmath.diff(erfcx, y, int(k)), after([1], [-1, 0, 2, 30])),
    "expint": (mpmath.ei, OFF_POLES),
    "gamma": (mpmath.gamma, OFF_POLES),
    "loggamma": (lambda y: mpmath.log(abs(mpmath.gamma(y))), OFF_POLES),
    "factorial": (mpmath.factorial, [*OFF_POLES, 0]),
    "digamma": (mpmath.digamma, OFF_POLES),
    "polygamma": (mpmath.polygamma, after([0], OFF_POLES)),
    "besselj": (mpmath.besselj, after([0, 1, -3], ANYWHERE) + after([2.5], POSITIVE)),
    "besseli": (mpmath.besseli, after([0, 1, 3], ANYWHERE) + after([2.5], POSITIVE)),
    "bessely": (mpmath.bessely, after([0, -1.25, 2.5], [0.01, 0.7, 9])),
    "besselk": (mpmath.besselk, after([0, -1.25, 2.5], [0.01, 0.7, 9])),
    "ellipk": (mpmath.ellipk, PARAMETERS),
    "ellipe": (mpmath.ellipe, PARAMETERS),
    "hyp2f1": (mpmath.hyp2f1, [(0.5, 1.5, 2, y) for y in (-0.3, 0, 0.6)]),
    "chebyshev": (mpmath.chebyt, after([0, 1, 6], [-1, 0.3, 1, 1.5])),
    "legendre": (mpmath.legendre, after([0, 1, 6], [-1, 0.3, 1, 1.5])),
    "gegenbauer": (mpmath.gegenbauer, [(4, 1.5, y) for y in (-1, 0.3, 1)]),
    "abs": (abs, ANYWHERE),
    "max": (max, after([0.5], ANYWHERE)),
    "min": (min, after([0.5], ANYWHERE)),
    "floor": (mpmath.floor, ANYWHERE),
    "ceil": (mpmath.ceil, ANYWHERE),
    "sign": (mpmath.sign, ANYWHERE),
    "mod": (lambda a, b: a % b, after(ANYWHERE, [-0.75, 2])),
}
PUBLIC = [name for name, primitive in PRIMITIVES.items() if not primitive.internal]
SMOOTH = [name for name, primitive in PRIMITIVES.items() if primitive.kind == "smooth"]


def points(name):
    return [tuple(map(float, np.atleast_1d(point))) for point in CASES[name][1]]


def expected(name, point, *by):
    """The true value, or the derivative by the arguments at some positions, to within 1e-11 of itself."""
    with mpmath.workdps(30):
        orders = [by.count(position) for position in range(len(point))]
        value = mpmath.diff(CASES[name][0], [mpmath.mpf(each) for each in point], orders)
    return pytest.approx(float(mpmath.re(value)), rel=1e-11, abs=0 if abs(value) > 1e-28 else 1e-28)


def call_of(name):
    arguments = ", ".join("uvw"[: PRIMITIVES[name].arity])
    return f'components = ["a^2"]\nvariables.a = 1\n[define]\n"f({arguments})" = "{name}({arguments})"'


def test_every_primitive_has_a_case():
    assert set(CASES) == set(PRIMITIVES)


def test_the_table_imports_no_numerical_library():
    code = "import sys, minimax_cli.primitives; print({'numpy', 'scipy', 'sympy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("name", PRIMITIVES)
def test_the_numeric_and_symbolic_forms_are_the_function(name):
    for point in points(name):
        true = expected(name, point)
        assert OPERATIONS[name](*map(np.float64, point)) == true
        symbolic = PRIMITIVES[name].symbolic(sympy, *map(sympy.Rational, point)).evalf(30)
        assert float(sympy.re(symbolic) if name == "loggamma" else symbolic) == true


@pytest.mark.parametrize("name", SMOOTH)
@np.errstate(all="ignore")
def test_first_and_second_derivatives(name):
    primitive, graph = PRIMITIVES[name], Graph()
    free = range(primitive.fixed, primitive.arity)
    inputs = [graph.input() for _ in free]
    for point in points(name):
        term = graph.make(name, *map(graph.number, point[: primitive.fixed]), *inputs)
        given = {each: np.array([point[by]]) for each, by in zip(inputs, free, strict=True)}
        for by in free:
            assert evaluate(rules.first(term, by), given) == expected(name, point, by), point
            for then in range(by, primitive.arity):
                second = rules.second(term, by, then) or graph.zero
                assert evaluate(second, given) == expected(name, point, by, then), point


@pytest.mark.parametrize("name", PUBLIC)
def test_a_spec_can_call_it(name):
    primitive, point = PRIMITIVES[name], points(name)[0]
    last = point[-1] if primitive.kind == "step" else "a"
    expression = f"{'-' * (name == 'min')}{name}({', '.join(map(str, [*point[:-1], last]))})"
    model = model_of(expression, head=f"[variables]\na = {point[-1]}")
    batch, x = model.components.select(model.components.rows()), model.variables.start
    assert batch.values(x).max() * (-1 if name == "min" else 1) == expected(name, point)
    if primitive.kind == "smooth":
        by = len(point) - 1
        assert batch.jacobian(x)[0, 0] == expected(name, point, by)
        assert batch.hessian(x, np.array([0]), np.ones(1))[0, 0] == expected(name, point, by, by)


@pytest.mark.parametrize("name", [name for name in PUBLIC if PRIMITIVES[name].fixed])
def test_an_order_may_hold_no_variable(name):
    with pytest.raises(SpecError, match="cannot depend on a variable"):
        model_of(f"{name}(a, 0.5)")


@pytest.mark.parametrize("name", sorted(set(PRIMITIVES) - set(PUBLIC)))
def test_a_spec_cannot_call_an_internal_one(name):
    with pytest.raises(SpecError, match="Unknown function"):
        model_of(f"{name}(1, a)")


@pytest.mark.parametrize("name", PUBLIC)
def test_a_users_name_hides_it(name):
    for head, expression, loop in [
        (f"[variables]\n{name} = 7", name, None),
        (f"[variables]\na = 1\n[parameters]\n{name} = 7", f"a*{name}", None),
        (f'[variables]\na = 1\n[define]\n"{name}(u)" = "7*u"', f"{name}(a)", None),
        (f'[variables]\na = 1\n[define]\nr = "a*{name}"', "r", f"{name} in [7]"),
    ]:
        model = model_of(expression, loop, head)
        assert model.components.select(model.components.rows()).values(model.variables.start) == [7]


@pytest.mark.parametrize("name", PRIMITIVES)
@np.errstate(all="ignore")
def test_the_domain_image_monotonicity_and_enclosures_hold(name):
    primitive, graph = PRIMITIVES[name], Graph()
    leading, y = [np.float64(each) for each in points(name)[0][:-1]], np.linspace(-6, 6, 1201)
    values = OPERATIONS[name](*leading, y)
    inside = (primitive.domain[0] <= y) & (y <= primitive.domain[1])
    assert np.isnan(values[~inside]).all()
    assert not ((values < primitive.image[0]) | (values > primitive.image[1])).any()
    if primitive.monotone:
        assert (primitive.monotone * np.diff(values[inside]) >= 0).all()
    if primitive.integer_valued:
        assert (values == np.rint(values)).all()
    argument = graph.input()
    term = graph.make(name, *map(graph.number, leading), argument)
    for first, last in np.sort(np.random.default_rng(0).integers(len(y), size=(40, 2))):
        bounds, part = enclose(term, {argument: Interval(y[first], y[last])}), values[first : last + 1]
        assert not ((part < bounds.low - 1e-15) | (part > bounds.high + 1e-15)).any()
        assert bounds.partial or not np.isnan(part).any()


@pytest.mark.parametrize("function", ["sqrt(y)", "acos(1 - y)", "besselk(0, y)", "cosh(log(y))"])
def test_a_filter_drops_the_members_where_it_is_undefined(function):
    assert model_of("a*y", f"y in linspace(-1.5, 1.5, 4) if {function} >= 0").components.count == 2


def test_lambertw_ends_at_its_branch_point():
    end = -math.exp(-1)
    values = OPERATIONS["lambertw"](np.array([-1, math.nextafter(end, -1), end]))
    np.testing.assert_array_equal(values, [math.nan, math.nan, -1])


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_written_in_latex(name):
    model = from_text(call_of(name))
    text = export(model, "f", model.variables.start, "latex", []).partition(" = ")[2]
    assert not {"#", "@"} & set(text)
    assert (text.count("{"), text.count(r"\left")) == (text.count("}"), text.count(r"\right"))
    assert {*"uvw"[: PRIMITIVES[name].arity]} <= {*text}
