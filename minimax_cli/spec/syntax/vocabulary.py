"""The built-in names of the expression language."""

import math

from minimax_cli.primitives import PRIMITIVES

# The value of each constant, and its main name.
CONSTANTS = {"pi": (math.pi, "pi"), "π": (math.pi, "pi"), "e": (math.e, "e"), "inf": (math.inf, "inf")}
KEYWORDS = frozenset({"for", "in", "if", "and", "or", "not"})
REDUCTIONS = ("sum", "prod", "mean", "max", "min")  # each takes an array, or a body with a `for`
SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}

# What a `for` ranges over, with the arguments of each.
GRIDS = ("linspace", "geomspace", "chebspace")
DOMAINS = {**dict.fromkeys(GRIDS, ("a", "b", "count")), "interval": ("a", "b")}

# Each function's arguments. A final "..." stands for any number more, and a final "?" marks an optional one.
FUNCTIONS: dict[str, tuple[str, ...]] = {
    **{name: primitive.arguments for name, primitive in PRIMITIVES.items() if not primitive.internal},
    "where": ("condition", "a", "b"),
    "len": ("b",),
    "dot": ("u", "v"),
    "quad": ("M", "v"),
    "transpose": ("A",),
    "cross": ("u", "v"),
    "norm": ("v", "p?"),
    **dict.fromkeys(("sum", "prod", "mean"), ("v",)),
    **dict.fromkeys(("max", "min"), ("a", "...")),
    **dict.fromkeys(("real", "imag", "conj", "angle"), ("z",)),
    **DOMAINS,
}

# What to write for functions that other languages have.
ELSEWHERE = {
    "pow": "Write a power as a^b.",
    "power": "Write a power as a^b.",
    "matmul": "Write a matrix product as A @ B.",
    "complex": "Write a complex number as a + 1j*b.",
    **dict.fromkeys(("re", "Re"), "Did you mean 'real'?"),
    **dict.fromkeys(("im", "Im"), "Did you mean 'imag'?"),
    **dict.fromkeys(("arg", "phase"), "Did you mean 'angle'?"),
    "range": "Write a range as first..last; both ends are included.",
    "sinc": "Write it as where(y == 0, 1, sin(y)/y).",
    "cot": "Write it as cos(y)/sin(y).",
    "sec": "Write it as 1/cos(y).",
    "csc": "Write it as 1/sin(y).",
    "round": "Write it as floor(y + 0.5).",
    "length": "Did you mean 'len'?",
    "lgamma": "Did you mean 'loggamma'?",
    "gammaln": "Did you mean 'loggamma'?",
    "psi": "Did you mean 'digamma'?",
    **dict.fromkeys(("Ei", "expi"), "Did you mean 'expint'? It is the exponential integral Ei."),
    "logspace": "Did you mean 'geomspace'? It takes the ends themselves, not their exponents.",
}
