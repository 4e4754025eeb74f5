"""What to write for a function that this language lacks. A look-alike name is often another function."""

from collections.abc import Iterable

from minimax_cli.spec.errors import suggestion
from minimax_cli.spec.syntax.vocabulary import FUNCTIONS, SYNONYMS

_OTHER_NAMES = {
    "abs": "fabs absolute",
    "max": "fmax maximum amax",
    "min": "fmin minimum amin",
    "real": "re Re",
    "imag": "im Im",
    "angle": "arg phase",
    "conj": "conjugate",
    "len": "length",
    "loggamma": "lgamma gammaln",
    "digamma": "psi",
    "atan2": "arctan2",
    **{f"a{name}": f"arc{name}" for name in ("sinh", "cosh", "tanh")},
}
RENAMED = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}

# Calls in NumPy, MATLAB, CVXPY and C, and formulas with the same values.
FORMULAS = {
    **dict.fromkeys(("pow(a, b)", "power(a, b)"), "a^b"),
    **dict.fromkeys(("square(y)", "sqr(y)"), "y^2"),
    **dict.fromkeys(("pos(y)", "relu(y)"), "max(y, 0)"),
    **dict.fromkeys(("sigmoid(y)", "expit(y)"), "1/(1 + exp(-y))"),
    **dict.fromkeys(("clip(y, a, b)", "clamp(y, a, b)"), "min(max(y, a), b)"),
    **{f"{name}d(y)": f"{name}(y*pi/180)" for name in ("sin", "cos", "tan")},
    **{f"{name}d(y)": f"{name}(y)*180/pi" for name in ("asin", "acos", "atan")},
    **{f"{name}pi(y)": f"{name}(pi*y)" for name in ("sin", "cos", "tan")},
    **{f"cum{name}(v)": f"[{name}(v[1..k]) for k in 1..len(v)]" for name in ("sum", "prod", "max", "min")},
    "neg(y)": "max(-y, 0)",
    "deg2rad(y)": "y*pi/180",
    "rad2deg(y)": "y*180/pi",
    "mag2db(y)": "20*log10(y)",
    "db2mag(y)": "10^(y/20)",
    "cot(y)": "cos(y)/sin(y)",
    "sec(y)": "1/cos(y)",
    "csc(y)": "1/sin(y)",
    "coth(y)": "1/tanh(y)",
    "sech(y)": "1/cosh(y)",
    "csch(y)": "1/sinh(y)",
    "rsqrt(y)": "1/sqrt(y)",
    "sgn(y)": "where(y > 0, 1, where(y < 0, -1, 0))",
    "logit(y)": "log(y/(1 - y))",
    "erfcinv(y)": "erfinv(1 - y)",
    "normcdf(y)": "erfc(-y/sqrt(2))/2",
    "complex(a, b)": "a + 1j*b",
    "diff(v)": "v[2..len(v)] - v[1..len(v) - 1]",
    "norm1(v)": "norm(v, 1)",
    "norm2(v)": "norm(v)",
    "norm_inf(v)": "norm(v, inf)",
    "sum_squares(v)": "norm(v)^2",
    **dict.fromkeys(("log_sum_exp(v)", "logsumexp(v)"), "log(sum(exp(v)))"),
    "quad_over_lin(v, y)": "norm(v)^2/y",
    "ptp(v)": "max(v) - min(v)",
    "ones(n)": "[1 for k in 1..n]",
    "zeros(n)": "[0 for k in 1..n]",
    "eye(n)": "[where(i == k, 1, 0) for i in 1..n, k in 1..n]",
    "outer(u, v)": "[u[i]*v[k] for i in 1..len(u), k in 1..len(v)]",
    "vdot(u, v)": "conj(u) @ v",
    "quad_form(v, A)": "conj(v) @ A @ v",
    "matmul(A, B)": "A @ B",
    "ctranspose(A)": "conj(transpose(A))",
    "trace(A)": "sum(A[k, k] for k in 1..len(A))",
}

_FROM_ONE = " That is for subscripts that count from 1."

_HINTS = {
    **{other: f"Did you mean '{name}'?" for other, name in RENAMED.items()},
    **{
        call.partition("(")[0]: f"Write {call} as {formula}.{_FROM_ONE * ('len(' in formula)}"
        for call, formula in FORMULAS.items()
    },
    **dict.fromkeys(("Ei", "expi"), "Did you mean 'expint'? It is the exponential integral Ei."),
    "huber": "Write CVXPY's huber(y, M) as where(abs(y) <= M, y^2, 2*M*abs(y) - M^2). SciPy's is half that.",
    "range": "Write a range as first..last; both ends are included.",
    "sinc": "Write it as where(y == 0, 1, sin(y)/y). For the sinc of NumPy and MATLAB, put pi*y for y.",
    "round": (
        "If y holds no variables, write floor(y + 0.5), which rounds halves up. "
        'A variable that stands for a whole number takes format = "integer".'
    ),
    "logspace": "Did you mean 'geomspace'? It takes the ends themselves, not their exponents.",
}

LIBRARIES = frozenset({"np", "numpy", "math", "Math", "sp", "sympy", "scipy", "cp", "cvx", "cvxpy"})

# To drop a further argument would change the formula.
FURTHER_ARGUMENT_HINTS = {
    "log": "For a logarithm to the base b, write log(y)/log(b).",
    "atan": "For the angle of a point, write atan2(y, x).",
    **{
        name: f"Write {name}([a, b]) for a list, [{name}(A[i]) for i in 1..len(A)] for each row, "
        f"or [{name}(A[:, k]) for k in 1..len(A[1])] for each column."
        for name in ("sum", "prod", "mean")
    },
}

# Two functions with shorter names than this often differ by one letter, as cosh and coth do.
_LONG_NAME = 7


def function_hint(name: str, shorthands: Iterable[str] = ()) -> str | None:
    """A built-in name is offered only for a slip of the fingers."""
    word = name.casefold()

    def is_slip(known: str) -> bool:
        if len(word) >= _LONG_NAME and not (word.startswith(known) or word.endswith(known)):
            return known[:3] == word[:3] and len(set(known) ^ set(word)) <= 1
        return set(known) == set(word) and known[0] == word[0]

    return _HINTS.get(name) or suggestion(name, [*filter(is_slip, [*FUNCTIONS, *SYNONYMS]), *shorthands])
