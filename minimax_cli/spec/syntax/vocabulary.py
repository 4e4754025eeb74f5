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
