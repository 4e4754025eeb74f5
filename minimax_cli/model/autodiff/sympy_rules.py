"""The derivatives of primitives, from sympy. This module is imported only when one of them is needed.

sympy sees one function of generated symbols at a time, never a spec's names or numbers. Its answer is
lambdified over traced values, so calling the result builds terms.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from minimax_cli.model.autodiff.tracing import FUNCTIONS
from minimax_cli.primitives import PRIMITIVES

# The primitives under the names by which sympy prints them.
_NAMESPACE = {"pi": math.pi} | {
    primitive.sympy: getattr(FUNCTIONS, name)
    for name, primitive in PRIMITIVES.items()
    if isinstance(primitive.sympy, str)
}


@cache
def derivative(name: str, by: int) -> Callable[..., Any]:
    """The derivative of a primitive by the argument at position `by`, as a function of traced values."""
    primitive = PRIMITIVES[name]
    symbols = [sympy.Symbol(f"u{number}") for number in range(primitive.arity)]
    # Simplifying the result would start sympy's slow reasoning, and import much more of it.
    with sympy.evaluate(False):
        form = primitive.symbolic(sympy, *symbols).fdiff(by + 1)
        printer = StrPrinter({"order": "none"})
        return sympy.lambdify(symbols, form, [_NAMESPACE], printer, use_imps=False, docstring_limit=0)
