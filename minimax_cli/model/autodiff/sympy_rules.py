"""The derivative of each elementary function, from sympy.

sympy sees one function of generated symbols at a time, never a spec's names or numbers. Its answer is
lambdified over `_Traced` values, so calling the result builds terms.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Term

_FORMS: dict[str, Callable[..., Any]] = {
    "expm1": lambda u: sympy.exp(u).fdiff(),
    "log1p": lambda u: sympy.log(u + 1).fdiff(),
    "log2": lambda u: sympy.log(u).fdiff() / sympy.log(2),
    "log10": lambda u: sympy.log(u).fdiff() / sympy.log(10),
    "factorial": lambda u: sympy.gamma(u + 1).fdiff(),
}
_CALLED = "exp sqrt log sin cos tan sinh cosh tanh gamma polygamma besselj"


class _Traced:
    """Python's arithmetic, building terms."""

    def __init__(self, term: Term) -> None:
        self.term = term

    def lift(self, other: _Traced | float) -> Term:
        return other.term if isinstance(other, _Traced) else self.term.graph.number(other)

    def __neg__(self) -> _Traced:
        return _Traced(algebra.negative(self.term))

    def __add__(self, other: _Traced | float) -> _Traced:
        return _Traced(algebra.add([self.term, self.lift(other)]))

    def __sub__(self, other: _Traced | float) -> _Traced:
        return _Traced(algebra.subtract(self.term, self.lift(other)))

    def __rsub__(self, other: float) -> _Traced:
        return _Traced(algebra.subtract(self.lift(other), self.term))

    def __mul__(self, other: _Traced | float) -> _Traced:
        return _Traced(algebra.multiply(self.term, self.lift(other)))

    def __truediv__(self, other: _Traced | float) -> _Traced:
        return _Traced(algebra.divide(self.term, self.lift(other)))

    def __rtruediv__(self, other: float) -> _Traced:
        return _Traced(algebra.divide(self.lift(other), self.term))

    def __pow__(self, other: _Traced | float) -> _Traced:
        return _Traced(algebra.power(self.term, self.lift(other)))

    __radd__ = __add__
    __rmul__ = __mul__


def _traced_function(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        traced = next((each for each in arguments if isinstance(each, _Traced)), None)
        if traced is None:
            return float(getattr(sympy, name)(*arguments))
        return _Traced(algebra.call(name, *map(traced.lift, arguments)))

    return function


_NAMESPACE = {"pi": float(sympy.pi), **{name: _traced_function(name) for name in _CALLED.split()}}


@cache
def _lambdified(function: str, count: int, by: int) -> Callable[..., Any]:
    symbols = [sympy.Symbol(f"u{number}") for number in range(count)]
    # Tidying the result would start sympy's slow reasoning, and import much more of it.
    with sympy.evaluate(False):
        form = (
            _FORMS[function](*symbols)
            if function in _FORMS
            else getattr(sympy, function)(*symbols).fdiff(by + 1)
        )
        printer = StrPrinter({"order": "none"})
        return sympy.lambdify(symbols, form, [_NAMESPACE], printer, use_imps=False, docstring_limit=0)


def partial(term: Term, by: int) -> Term:
    """The derivative of a function's term by one of its arguments."""
    traced = [_Traced(argument) for argument in term.arguments]
    return traced[0].lift(_lambdified(term.operation, len(traced), by)(*traced))
