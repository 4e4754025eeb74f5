"""Random formulas of y, each as text and as a function in mpmath."""

import mpmath as mp

import minimax_cli


def real(function):
    """mpmath goes on into the complex plane where the language has no value."""

    def restricted(*arguments):
        value = function(*arguments)
        if isinstance(value, mp.mpc) or not mp.isfinite(value):
            raise ValueError("undefined")
        return value

    return restricted


def stepped(function):
    """mpmath rounds its decimals too, so it may put 1.7/0.1 just above 17."""
    return lambda u: function(mp.nint(u) if abs(u - mp.nint(u)) < 1e-50 * abs(u) else u)


# The text, with # for the argument, and the function.
FUNCTIONS = {
    **{f"{name}(#)": getattr(mp, name) for name in ("sqrt", "exp", "expm1", "log", "log1p", "log10")},
    **{f"{name}(#)": stepped(getattr(mp, name)) for name in ("floor", "ceil")},
    **{f"{name}(#)": getattr(mp, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sign")},
    **{f"{name}(#)": getattr(mp, name) for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")},
    **{
        f"{name}(#)": getattr(mp, name) for name in ("erf", "erfc", "erfinv", "gamma", "digamma", "factorial")
    },
    **{f"{name}(#)": getattr(mp, name) for name in ("lambertw", "ellipk", "ellipe")},
    "cbrt(#)": lambda u: mp.sign(u) * mp.cbrt(abs(u)),
    "exp2(#)": lambda u: 2**u,
    "exp10(#)": lambda u: 10**u,
    "log2(#)": lambda u: mp.log(u, 2),
    "erfcx(#)": lambda u: mp.exp(u * u) * mp.erfc(u),
    "expint(#)": mp.ei,
    "loggamma(#)": lambda u: mp.log(abs(mp.gamma(u))),
    "besselj(2, #)": lambda u: mp.besselj(2, u),
    "besselj(0.3, #)": lambda u: mp.besselj(mp.mpf("0.3"), u),
    "bessely(1, #)": lambda u: mp.bessely(1, u),
    "besseli(0, #)": lambda u: mp.besseli(0, u),
    "besselk(1, #)": lambda u: mp.besselk(1, u),
    "chebyshev(9, #)": lambda u: mp.chebyt(9, u),
    "legendre(6, #)": lambda u: mp.legendre(6, u),
    "abs(#)": abs,
    "max(#, 0.4)": lambda u: max(u, mp.mpf("0.4")),
    "min(#, 0.4)": lambda u: min(u, mp.mpf("0.4")),
    "mod(#, 0.7)": lambda u: u - mp.mpf("0.7") * mp.floor(u / mp.mpf("0.7")),
    "hypot(#, 0.2)": lambda u: mp.hypot(u, mp.mpf("0.2")),
    "hypot(exp(#) - 1 - #, sin(#) - #)": lambda u: mp.hypot(mp.expm1(u) - u, mp.sin(u) - u),
    "sqrt(1 - # + #*#/5)": lambda u: mp.sqrt(1 - u + u * u / 5),
    "atan2(#, -0.5)": lambda u: mp.atan2(u, -0.5),
    "atan2(0.5, #)": lambda u: mp.atan2(0.5, u),
    "where(# < 0.25, 1/3, pi)": lambda u: mp.mpf(1) / 3 if u < 0.25 else mp.pi,
    "(#)^2": lambda u: u**2,
    "(#)^-3": lambda u: u**-3,
    "(#)^20": lambda u: u**20,
    "(#)^(1/3)": lambda u: u ** (mp.mpf(1) / 3),
    "1.5^(#)": lambda u: mp.mpf(1.5) ** u,
    "sum((#)^k/(k + 1) for k in 0..7)": lambda u: sum(u**k / (k + 1) for k in range(8)),
    "sum(besselj(k, #)/k for k in 1..5)": lambda u: sum(mp.besselj(k, u) / k for k in range(1, 6)),
    "sum(chebyshev(k, #)/2^k for k in 0..12)": lambda u: sum(mp.chebyt(k, u) / 2**k for k in range(13)),
    "prod(# - k/7 for k in 1..9)": lambda u: mp.fprod(u - mp.mpf(k) / 7 for k in range(1, 10)),
}
OPERATORS = {"+": mp.fadd, "-": mp.fsub, "*": mp.fmul, "/": lambda u, v: u / v}


def random_formula(random, depth, names):
    """Its text, and a function of a dictionary of the names' values."""
    if depth == 0:
        name, factor = random.choice(names), random.choice(["1", "0.1", "1.7", "-0.6"])
        return f"{factor}*{name}", lambda at: mp.mpf(factor) * at[name]
    text, inner = random_formula(random, depth - 1, names)
    if random.random() < 0.6:
        form = random.choice(sorted(FUNCTIONS))
        return form.replace("#", f"({text})"), lambda at: real(FUNCTIONS[form])(inner(at))
    symbol, (other_text, other) = random.choice(sorted(OPERATORS)), random_formula(random, depth - 1, names)
    return f"({text}) {symbol} ({other_text})", lambda at: OPERATORS[symbol](inner(at), other(at))


def true_value(function, **at):
    """None where it is undefined or huge."""
    try:
        value = function({name: mp.mpf(value) for name, value in at.items()})
    except (ValueError, ZeroDivisionError, OverflowError):
        return None
    return value if abs(value) < 1e100 else None


def model_of(formula, loop, variables="a = 0", constraint=None):
    text = f'[variables]\n{variables}\n[[components]]\nexpr = "{formula}"\n' + f'for = "{loop}"\n' * bool(
        loop
    )
    if constraint:
        text += f'[[constraints]]\nexpr = "{constraint}"\nfor = "{loop}"\n'
    return minimax_cli.load(text=text).model
