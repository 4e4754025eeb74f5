"""Helpers for the tests of the searches."""

import numpy as np
from scipy.optimize import minimize_scalar

from minimax_cli import load
from minimax_cli.problem import no_rows as nothing

X = np.zeros(1)


class SearchOf:
    """The components' search of a spec, with the model's count of evaluations."""

    def __init__(self, text):
        model = load(text=text).model
        self.components, self.evaluations = model.components, model.evaluations

    def __getattr__(self, name):
        return getattr(self.components.search, name)


def spec_of(*statements, extra=""):
    tables = "".join(f'[[components]]\nexpr = "{formula}"\nfor = "{loop}"\n' for formula, loop in statements)
    return f"[variables]\na = 0\n{tables}{extra}"


def search_of(formula, loop, bare=False, extra=""):
    """Unless `bare`, the formula is added to the variable, which is zero at `X`."""
    return SearchOf(spec_of((formula if bare else f"a + ({formula})", loop), extra=extra))


def top(formula, loop):
    search = search_of(formula, loop)
    peaks = search.scan(X, nothing(search.components.dimensions), -np.inf, 1000)
    return peaks.values[0], peaks.rows.points[0]


def dense_maximum(function, lower, upper):
    y = np.linspace(lower, upper, 500_001)
    values = function(y)
    best = values.max()
    for k in np.argsort(-values)[:40]:
        span = y[max(k - 1, 0)] - y[k], y[min(k + 1, len(y) - 1)] - y[k]
        found = minimize_scalar(lambda d, k=k: -function(y[k] + d), bounds=span, options={"xatol": 1e-15})
        best = max(best, -found.fun)
    return best
