"""The functions of numbers that a formula may call, with all that the package knows of each.

The parser, the evaluator, interval arithmetic, differentiation and the exports all read this table. A new
function takes an entry here, a row in tests/model/test_primitives.py and a word in the manual. This module
imports no numerical library, so its entries name their functions or take the library as an argument.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, Literal

from minimax_cli.quick_dataclass import dataclass

Bounds = tuple[float, float]

REAL_LINE = (-math.inf, math.inf)
NONNEGATIVE = (0.0, math.inf)
FROM_ONE = (1.0, math.inf)
UP_TO_ONE = (-math.inf, 1.0)
UNIT = (-1.0, 1.0)
RISING, FALLING = 1, -1
LOGARITHMS = ("log", "log2", "log10")


@dataclass(frozen=True)
class Primitive:
    """One function.

    A form in C, Python or LaTeX is a template. Each # takes the next argument, and so does each @, which
    puts brackets round it where they are needed. HELPER is a function that the export defines in its output.
    """

    name: str
    # The function on arrays: in "np", in SciPy's "special", or in our "own" model/numeric/special.py.
    numeric: str
    # The name of sympy's function, or else a function of the sympy module and the arguments.
    sympy: str | Callable[..., Any]
    c: str | None  # None if C lacks the function
    latex: str  # its round brackets are made to grow with what they hold
    _: KW_ONLY
    python: str | None = None  # by default, a call of `numeric`
    arguments: tuple[str, ...] = ("y",)  # a final "..." stands for more, which are combined in pairs
    fixed: int = 0  # this many leading arguments, such as an order, may hold no variables
    # A kink of variables is split into smooth pieces. A step function may hold no variables at all.
    kind: Literal["smooth", "kink", "step"] = "smooth"
    # The derivative by the first argument that is not fixed, or a tuple with one for each such argument.
    # It takes `f`, whose attributes are these functions, and then the arguments. If it is None, sympy
    # differentiates its own function, which must then be given by name.
    derivative: Callable[..., Any] | None = None
    # The same for Taylor series, which must not wait for sympy. It is needed only where `derivative` is None
    # or calls a function that has no `ball`. Its constants must be exact, or come from `f`.
    slope: Callable[..., Any] | None = None
    # The function on balls. It takes the flint module and the arguments. By default, Arb's of this name.
    ball: Callable[..., Any] | None = None
    has_poles: bool = False  # inside its domain
    domain: Bounds = REAL_LINE  # of the last argument; the value is NaN outside it, and may have poles inside
    monotone: int = 0  # RISING or FALLING, for a function of one argument that is so on its whole domain
    image: Bounds = REAL_LINE  # bounds on the values, which give their sign
    integer_valued: bool = False
    polynomial: bool = False  # its first argument is a degree, which must be a whole number
    internal: bool = False  # it serves in derivatives only, so no spec can name it and no export holds it

    @property
    def arity(self) -> int:
        """The number of arguments in one application."""
        return len(self.arguments) - self.variadic

    @property
    def variadic(self) -> bool:
        return self.arguments[-1] == "..."

    @property
    def nonnegative(self) -> bool:
        return self.image[0] >= 0

    @property
    def python_form(self) -> str:
        return self.python or f"{self.numeric}({', '.join('#' * self.arity)})"

    def slopes(self, functions: Any, *arguments: Any) -> tuple[Any, ...]:
        """The derivative by each argument that is not fixed."""
        rule = self.slope or self.derivative
        assert rule is not None
        slopes = rule(functions, *arguments)
        return slopes if isinstance(slopes, tuple) else (slopes,)

    def on_balls(self, flint: Any, *arguments: Any) -> Any:
        return self.ball(flint, *arguments) if self.ball else getattr(flint.arb, self.name)(*arguments)

    def symbolic(self, sympy: Any, *arguments: Any) -> Any:
        """The function of some sympy expressions. The caller passes the sympy module."""
        if isinstance(self.sympy, str):
            return getattr(sympy, self.sympy)(*arguments)
        return self.sympy(sympy, *arguments)


def _symbolic_erfcx(s: Any, y: Any) -> Any:
    return s.exp(y**2) * s.erfc(y)


def _symbolic_erfcx_derivative(s: Any, order: Any, y: Any) -> Any:
    t = s.Dummy()
    return _symbolic_erfcx(s, t).diff(t, order).subs(t, y)


def _ball_cbrt(a: Any, y: Any) -> Any:
    return -(-y).root(3) if y < 0 else y if y.is_zero() else y.root(3)


_SHARP_BITS = 45
_TAIL = 1000  # Far beyond this, Arb's erfc says only that the value is tiny.


def _ball_erfcx(a: Any, y: Any) -> Any:
    return (y * y).hypgeom_u(0.5, 0.5) / a.arb.pi().sqrt() if y > _TAIL else (y * y).exp() * y.erfc()


def _by_ends(function: Callable[[Any], Any], y: Any) -> Any:
    """A monotone function of a ball. On a wide one, Arb's own enclosure can be loose and very slow."""
    if y.rel_accuracy_bits() >= _SHARP_BITS and (value := function(y)).rel_accuracy_bits() >= _SHARP_BITS:
        return value
    return function(y.lower()).union(function(y.upper()))


def _ball_expint(a: Any, y: Any) -> Any:
    """Far out it is monotone, and Arb's enclosure is useless unless the argument is exact."""
    return y.lower().ei().union(y.upper().ei()) if abs(y) > _TAIL else y.ei()


def _ball_besseli(a: Any, k: Any, y: Any) -> Any:
    is_rising = y > 0 and (k >= 0 or k.is_integer())
    return _by_ends(lambda z: z.bessel_i(k), y) if is_rising else y.bessel_i(k)


def _real(ball: Any) -> Any:
    """A complex ball's real part, or NaN outside the real domain."""
    return ball.real if ball.imag.contains(0) else ball.real * math.nan


_ORDER_AND_POINT = ("k", "y")
_TWO_OR_MORE = ("a", "b", "...")

# fmt: off
_TABLE = (
    # Roots, exponentials and logarithms.
    Primitive("sqrt", "np.sqrt", "sqrt", "sqrt(#)", r"\sqrt{#}",
              derivative=lambda f, y: 0.5 / f.sqrt(y),
              domain=NONNEGATIVE, monotone=RISING, image=NONNEGATIVE),
    Primitive("cbrt", "np.cbrt", lambda s, y: s.sign(y) * s.cbrt(s.Abs(y)), "cbrt(#)", r"\sqrt[3]{#}",
              derivative=lambda f, y: 1 / (3 * f.cbrt(y) ** 2), monotone=RISING, ball=_ball_cbrt),
    Primitive("hypot", "np.hypot", lambda s, a, b: s.sqrt(a**2 + b**2), "hypot(#, #)",
              r"\sqrt{@^{2} + @^{2}}", arguments=_TWO_OR_MORE,
              derivative=lambda f, a, b: (a / f.hypot(a, b), b / f.hypot(a, b)), image=NONNEGATIVE,
              ball=lambda a, u, v: (u * u + v * v).nonnegative_part().sqrt()),
    Primitive("exp", "np.exp", "exp", "exp(#)", r"\exp(#)", monotone=RISING, image=NONNEGATIVE,
              slope=lambda f, y: f.exp(y)),
    Primitive("exp2", "np.exp2", lambda s, y: 2**y, "exp2(#)", "2^{#}",
              derivative=lambda f, y: f.log(2) * f.exp2(y), monotone=RISING, image=NONNEGATIVE,
              ball=lambda a, y: 2**y),
    Primitive("exp10", "own.exp10", lambda s, y: 10**y, "pow(10.0, #)", "10^{#}", python="np.power(10.0, #)",
              derivative=lambda f, y: f.log(10) * f.exp10(y), monotone=RISING, image=NONNEGATIVE,
              ball=lambda a, y: 10**y),
    Primitive("expm1", "np.expm1", lambda s, y: s.exp(y) - 1, "expm1(#)", r"(\exp(#) - 1)",
              derivative=lambda f, y: f.exp(y), monotone=RISING, image=(-1.0, math.inf)),
    Primitive("log", "np.log", "log", "log(#)", r"\ln(#)", domain=NONNEGATIVE, monotone=RISING,
              slope=lambda f, y: 1 / y),
    Primitive("log1p", "np.log1p", lambda s, y: s.log(1 + y), "log1p(#)", r"\ln(1 + @)",
              derivative=lambda f, y: 1 / (y + 1), domain=(-1.0, math.inf), monotone=RISING),
    Primitive("log2", "np.log2", lambda s, y: s.log(y) / s.log(2), "log2(#)", r"\log_{2}(#)",
              derivative=lambda f, y: 1 / (y * f.log(2)), domain=NONNEGATIVE, monotone=RISING,
              ball=lambda a, y: y.log_base(2)),
    Primitive("log10", "np.log10", lambda s, y: s.log(y) / s.log(10), "log10(#)", r"\log_{10}(#)",
              derivative=lambda f, y: 1 / (y * f.log(10)), domain=NONNEGATIVE, monotone=RISING,
              ball=lambda a, y: y.log_base(10)),
    Primitive("lambertw", "own.lambertw", "LambertW", None, "W_{0}(#)", python="HELPER(#)",
              # The usual W/(y (1 + W)) is 0/0 at 0.
              derivative=lambda f, y: f.exp(-f.lambertw(y)) / (1 + f.lambertw(y)),
              domain=(-1 / math.e, math.inf), monotone=RISING, image=(-1.0, math.inf)),

    # Trigonometric and hyperbolic functions.
    Primitive("sin", "np.sin", "sin", "sin(#)", r"\sin(#)", image=UNIT, slope=lambda f, y: f.cos(y)),
    Primitive("cos", "np.cos", "cos", "cos(#)", r"\cos(#)", image=UNIT, slope=lambda f, y: -f.sin(y)),
    Primitive("tan", "np.tan", "tan", "tan(#)", r"\tan(#)", slope=lambda f, y: 1 + f.tan(y) ** 2),
    Primitive("asin", "np.arcsin", "asin", "asin(#)", r"\arcsin(#)", domain=UNIT, monotone=RISING,
              slope=lambda f, y: 1 / f.sqrt(1 - y**2)),
    Primitive("acos", "np.arccos", "acos", "acos(#)", r"\arccos(#)",
              domain=UNIT, monotone=FALLING, image=NONNEGATIVE, slope=lambda f, y: -1 / f.sqrt(1 - y**2)),
    Primitive("atan", "np.arctan", "atan", "atan(#)", r"\arctan(#)", monotone=RISING,
              slope=lambda f, y: 1 / (1 + y**2)),
    Primitive("atan2", "np.arctan2", "atan2", "atan2(#, #)", r"\operatorname{atan2}(#, #)",
              arguments=("y", "x"), slope=lambda f, y, x: (x / (x**2 + y**2), -y / (x**2 + y**2))),
    Primitive("sinh", "np.sinh", "sinh", "sinh(#)", r"\sinh(#)", monotone=RISING,
              slope=lambda f, y: f.cosh(y)),
    Primitive("cosh", "np.cosh", "cosh", "cosh(#)", r"\cosh(#)", image=FROM_ONE,
              slope=lambda f, y: f.sinh(y)),
    Primitive("tanh", "np.tanh", "tanh", "tanh(#)", r"\tanh(#)", monotone=RISING, image=UNIT,
              slope=lambda f, y: 1 - f.tanh(y) ** 2),
    Primitive("asinh", "np.arcsinh", "asinh", "asinh(#)", r"\operatorname{asinh}(#)", monotone=RISING,
              slope=lambda f, y: 1 / f.sqrt(y**2 + 1)),
    Primitive("acosh", "np.arccosh", "acosh", "acosh(#)", r"\operatorname{acosh}(#)",
              domain=FROM_ONE, monotone=RISING, image=NONNEGATIVE, slope=lambda f, y: 1 / f.sqrt(y**2 - 1)),
    Primitive("atanh", "np.arctanh", "atanh", "atanh(#)", r"\operatorname{atanh}(#)",
              domain=UNIT, monotone=RISING, slope=lambda f, y: 1 / (1 - y**2)),

    # The error function and its relatives.
    Primitive("erf", "special.erf", "erf", "erf(#)", r"\operatorname{erf}(#)", monotone=RISING, image=UNIT,
              slope=lambda f, y: 2 / f.sqrt(f.pi) * f.exp(-(y**2))),
    Primitive("erfc", "special.erfc", "erfc", "erfc(#)", r"\operatorname{erfc}(#)",
              monotone=FALLING, image=(0.0, 2.0), slope=lambda f, y: -2 / f.sqrt(f.pi) * f.exp(-(y**2)),
              ball=lambda a, y: _ball_erfcx(a, y) * (-y * y).exp() if y > _TAIL else y.erfc()),
    Primitive("erfcx", "special.erfcx", _symbolic_erfcx, None, r"\operatorname{erfcx}(#)",
              derivative=lambda f, y: f.erfcx_derivative(1, y), monotone=FALLING, image=NONNEGATIVE,
              slope=lambda f, y: 2 * y * f.erfcx(y) - 2 / f.sqrt(f.pi),
              ball=lambda a, y: _by_ends(lambda z: _ball_erfcx(a, z), y)),
    Primitive("erfcx_derivative", "own.erfcx_derivative", _symbolic_erfcx_derivative, None,
              r"\operatorname{erfcx}^{(#)}(#)", arguments=_ORDER_AND_POINT, fixed=1,
              derivative=lambda f, k, y: f.erfcx_derivative(k + 1, y), internal=True),
    Primitive("erfinv", "special.erfinv", "erfinv", None, r"\operatorname{erf}^{-1}(#)",
              domain=UNIT, monotone=RISING, slope=lambda f, y: f.sqrt(f.pi) / 2 * f.exp(f.erfinv(y) ** 2)),
    Primitive("expint", "special.expi", "Ei", None, r"\operatorname{Ei}(#)",
              slope=lambda f, y: f.exp(y) / y, ball=_ball_expint, has_poles=True),

    # The gamma function and its relatives.
    Primitive("gamma", "special.gamma", "gamma", "tgamma(#)", r"\Gamma(#)",
              slope=lambda f, y: f.gamma(y) * f.digamma(y), has_poles=True),
    # This is log |gamma(y)|. For y < 0 that is only the real part of sympy's, with the same derivatives.
    Primitive("loggamma", "special.gammaln", "loggamma", "lgamma(#)", r"\ln\left|\Gamma(#)\right|",
              slope=lambda f, y: f.digamma(y), has_poles=True,
              ball=lambda a, y: y.lgamma() if y > 0 else abs(y.gamma()).log()),
    Primitive("factorial", "own.factorial", lambda s, y: s.gamma(y + 1), "tgamma(@ + 1.0)", "@!",
              python="special.gamma(@ + 1.0)", derivative=lambda f, y: f.gamma(y + 1) * f.digamma(y + 1),
              ball=lambda a, y: (y + 1).gamma(), has_poles=True),
    Primitive("digamma", "special.digamma", lambda s, y: s.polygamma(0, y), None, r"\psi(#)",
              derivative=lambda f, y: f.polygamma(1, y), has_poles=True),
    Primitive("polygamma", "own.polygamma", "polygamma", None, r"\psi^{(#)}(#)",
              arguments=_ORDER_AND_POINT, fixed=1, derivative=lambda f, k, y: f.polygamma(k + 1, y),
              internal=True, ball=lambda a, k, y: _real(a.acb(y).polygamma(k))),

    # Bessel functions. J and I are real for y < 0 only if the order is whole.
    Primitive("besselj", "special.jv", "besselj", "HELPER(#, #)", "J_{#}(#)",
              arguments=_ORDER_AND_POINT, fixed=1,
              slope=lambda f, k, y: (f.besselj(k - 1, y) - f.besselj(k + 1, y)) / 2,
              ball=lambda a, k, y: y.bessel_j(k)),
    Primitive("bessely", "special.yv", "bessely", None, "Y_{#}(#)",
              arguments=_ORDER_AND_POINT, fixed=1, domain=NONNEGATIVE,
              slope=lambda f, k, y: (f.bessely(k - 1, y) - f.bessely(k + 1, y)) / 2,
              ball=lambda a, k, y: y.bessel_y(k)),
    Primitive("besseli", "special.iv", "besseli", None, "I_{#}(#)", arguments=_ORDER_AND_POINT, fixed=1,
              slope=lambda f, k, y: (f.besseli(k - 1, y) + f.besseli(k + 1, y)) / 2,
              ball=_ball_besseli),
    Primitive("besselk", "special.kv", "besselk", None, "K_{#}(#)",
              arguments=_ORDER_AND_POINT, fixed=1, domain=NONNEGATIVE, image=NONNEGATIVE,
              slope=lambda f, k, y: (f.besselk(k - 1, y) + f.besselk(k + 1, y)) / -2,
              ball=lambda a, k, y: _by_ends(lambda z: z.bessel_k(k), y)),

    # Complete elliptic integrals of the parameter m = k^2. Their derivatives in terms of K and E are 0/0 at
    # m = 0, so they come from K = (pi/2) 2F1(1/2, 1/2; 1; m) and E = (pi/2) 2F1(-1/2, 1/2; 1; m).
    # In those derivatives a > 0 and c > b > 0, where 2F1 is rising.
    Primitive("ellipk", "special.ellipk", "elliptic_k", None, "K(#)", arguments=("m",),
              derivative=lambda f, m: f.pi / 8 * f.hyp2f1(1.5, 1.5, 2, m),
              domain=UP_TO_ONE, monotone=RISING, image=NONNEGATIVE,
              ball=lambda a, m: _real(a.acb(m).elliptic_k())),
    Primitive("ellipe", "special.ellipe", "elliptic_e", None, "E(#)", arguments=("m",),
              derivative=lambda f, m: -f.pi / 8 * f.hyp2f1(0.5, 1.5, 2, m),
              domain=UP_TO_ONE, monotone=FALLING, image=FROM_ONE,
              ball=lambda a, m: _real(a.acb(m).elliptic_e())),
    Primitive("hyp2f1", "special.hyp2f1", lambda s, a, b, c, y: s.hyper([a, b], [c], y), None,
              "{}_{2}F_{1}(#, #; #; #)", arguments=("a", "b", "c", "y"), fixed=3,
              derivative=lambda f, a, b, c, y: a * b / c * f.hyp2f1(a + 1, b + 1, c + 1, y), internal=True,
              ball=lambda _, a, b, c, y: _by_ends(lambda z: z.hypgeom_2f1(a, b, c), y)),

    # Orthogonal polynomials. sympy's derivatives of them are 0/0 at the ends of [-1, 1].
    Primitive("chebyshev", "own.chebyshev", "chebyshevt", "HELPER(#, #)", "T_{#}(#)", python="HELPER(#, #)",
              arguments=_ORDER_AND_POINT, fixed=1, polynomial=True,
              derivative=lambda f, k, y: k * f.gegenbauer(k - 1, 1, y)),
    Primitive("legendre", "own.legendre", "legendre", "HELPER(#, #)", "P_{#}(#)", python="HELPER(#, #)",
              arguments=_ORDER_AND_POINT, fixed=1, polynomial=True,
              derivative=lambda f, k, y: f.gegenbauer(k - 1, 1.5, y)),
    Primitive("gegenbauer", "own.gegenbauer", "gegenbauer", None, "C_{#}^{(#)}(#)",
              arguments=("k", "a", "y"), fixed=2, polynomial=True,
              derivative=lambda f, k, a, y: 2 * a * f.gegenbauer(k - 1, a + 1, y), internal=True),

    # Functions that are not smooth.
    Primitive("abs", "np.abs", "Abs", "fabs(#)", r"\left|#\right|", kind="kink", image=NONNEGATIVE),
    Primitive("max", "np.maximum", "Max", "HELPER(#, #)", r"\max(#, #)", arguments=_TWO_OR_MORE, kind="kink"),
    Primitive("min", "np.minimum", "Min", "HELPER(#, #)", r"\min(#, #)", arguments=_TWO_OR_MORE, kind="kink"),
    Primitive("floor", "np.floor", "floor", "floor(#)", r"\left\lfloor # \right\rfloor",
              kind="step", monotone=RISING, integer_valued=True),
    Primitive("ceil", "np.ceil", "ceiling", "ceil(#)", r"\left\lceil # \right\rceil",
              kind="step", monotone=RISING, integer_valued=True),
    Primitive("sign", "np.sign", "sign", "HELPER(#)", r"\operatorname{sgn}(#)",
              kind="step", monotone=RISING, image=UNIT, integer_valued=True),
    Primitive("mod", "np.mod", "Mod", "HELPER(#, #)", r"(@ \bmod @)", arguments=("a", "b"), kind="step"),
)
# fmt: on

PRIMITIVES = {primitive.name: primitive for primitive in _TABLE}
