"""The gradient of a whole formula, differentiated and lambdified by sympy, and evaluated in Arb.

sympy sees generated symbols only. Each largest part without variables is one of them, so that sympy
neither rounds a constant nor tries to work out one such as 9^9^9.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import sympy
from flint import arb
from sympy.printing.str import StrPrinter

from minimax_cli.model.autodiff.branches import as_branches, has_slope
from minimax_cli.model.exact.arb_balls import ArbArray, ArbBalls, as_arb
from minimax_cli.model.exact.enclosure import Steps, Unbounded, apply_primitive
from minimax_cli.model.exact.exact_family import ExactFamily, Places
from minimax_cli.model.graph.terms import Term, evaluate
from minimax_cli.primitives import PRIMITIVES

Positions = dict[int, int]  # along the axes of the enclosing sums, by level
Entry = tuple[Term, tuple[tuple[int, int], ...]]  # a term, and its position on each of its own axes

_LARGEST_INTEGER = 1024  # that sympy sees as a number; it needs them for exponents


class Choose(sympy.Function):
    """`where`. Its condition is a symbol of its own, as it has no slope."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        condition, *branches = self.args
        slopes = [branch.diff(symbol) for branch in branches]
        return Choose(condition, *slopes) if slopes != [0, 0] else sympy.Integer(0)


class _SympyPrimitives:
    """The primitives as sympy functions. One that sympy lacks, or has with a 0/0, takes the table's rule."""

    pi = sympy.pi

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return _function(name)


@cache
def _function(name: str) -> Callable[..., Any]:
    primitive = PRIMITIVES[name]
    if primitive.derivative is None or name == "sqrt":
        return partial(primitive.symbolic, sympy)

    def fdiff(self: sympy.Function, position: int = 1) -> sympy.Expr:
        slopes = primitive.slopes(_SympyPrimitives(), *self.args)
        return sympy.sympify(slopes[position - 1 - primitive.fixed])

    return type(f"own_{name}", (sympy.Function,), {"fdiff": fdiff})


class _Printer(StrPrinter):
    """Writes each number as a call, as Python would make a double of 1/3."""

    def _print_Rational(self, number: sympy.Rational) -> str:
        return f"ratio({number.p}, {number.q})"

    def _print_Float(self, number: sympy.Float) -> str:
        return self._print_Rational(sympy.Rational(number))

    def _print_Pi(self, _: Any) -> str:
        return "pi()"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"


def _in_arb(name: str, *arguments: Any) -> Any:
    balls = ArbBalls.current()
    return apply_primitive(balls, name, [ArbArray(each + arb(0)) for each in arguments]).balls


_NAMESPACE = {
    "ratio": lambda numerator, denominator: as_arb(numerator) / denominator,
    "pi": arb.pi,
    "Choose": np.where,
    **{f"own_{name}": partial(_in_arb, name) for name in PRIMITIVES},
    **{
        each.sympy: partial(_in_arb, name) for name, each in PRIMITIVES.items() if isinstance(each.sympy, str)
    },
}


class SymbolicGradient:
    def __init__(self, family: ExactFamily) -> None:
        self._family = family
        self._constants: dict[Entry, sympy.Symbol] = {}
        self._variables: dict[Entry | int, sympy.Symbol] = {}  # by position in x, or by what gives it
        self._converted: dict[Entry, sympy.Expr] = {}
        gradient = _gradient(self._convert(as_branches([family.term])[0], {}), list(self._variables.values()))
        symbols = [*self._constants.values(), *self._variables.values()]
        self._function = sympy.lambdify(
            [symbols], gradient, [_NAMESPACE], _Printer({"order": "none"}), cse=_shared, docstring_limit=0
        )
        self._terms = list(dict.fromkeys(term for term, _ in self._constants))

    def _convert(self, term: Term, at: Positions) -> sympy.Expr:
        entry = _entry(term, at)
        if entry not in self._converted:
            self._converted[entry] = self._expression(term, at) if has_slope(term) else self._constant(entry)
        return self._converted[entry]

    def _constant(self, entry: Entry) -> sympy.Expr:
        if self._family.graph.is_exact(entry[0]):
            value = float(_pick(entry[0].value, entry)[0])
            if value.is_integer() and abs(value) <= _LARGEST_INTEGER:
                return sympy.Integer(int(value))
        return self._constants.setdefault(entry, sympy.Symbol(f"c{len(self._constants)}"))

    def _expression(self, term: Term, at: Positions) -> sympy.Expr:
        operation = term.operation
        if operation == "entry":
            entry = _entry(term.arguments[1], at)
            key = entry if entry[0].value is None else int(_pick(entry[0].value, entry)[0])
            return self._variables.setdefault(key, sympy.Symbol(f"x{len(self._variables)}"))
        if operation in ("sum", "prod") and term.over:
            parts = [
                self._convert(term.arguments[0], at | {term.over.level: k}) for k in range(term.over.length)
            ]
            return (sympy.Add if operation == "sum" else sympy.Mul)(*parts)
        if operation == "choose" and (condition := self._convert(term.arguments[0], at)).is_Integer:
            return self._convert(term.arguments[1 if condition else 2], at)
        arguments = [self._convert(each, at) for each in term.arguments if each.operation != "detail"]
        match operation:
            case "add":
                signs = term.arguments[0].value
                return sympy.Add(
                    *(-each if minus else each for each, minus in zip(arguments, signs, strict=True))
                )
            case "negative":
                return -arguments[0]
            case "multiply" | "square":
                return arguments[0] * arguments[-1]
            case "divide":
                return arguments[0] / arguments[1]
            case "power" | "powers":
                return arguments[0] ** arguments[1]
            case "choose":
                return Choose(*arguments)
        if operation not in PRIMITIVES or PRIMITIVES[operation].kind != "smooth":
            raise Unbounded(operation)
        return _function(operation)(*arguments)

    def at(self, balls: ArbBalls, x: ArbArray, places: Places, moved: dict[Term, Any]) -> Any:
        """An array of Arb's numbers, of shape (len(places), n). `moved` has any index that is a ball."""
        family, inputs, rows = self._family, self._family.inputs(places), np.arange(len(places))
        found = family.enclose(self._terms, balls, inputs, {family.graph.x: x} | moved) if self._terms else []
        arrays = {
            term: each.low if isinstance(each, Steps) else each.balls
            for term, each in zip(self._terms, found, strict=True)
        }
        positions = [
            np.array([key]) if isinstance(key, int) else _pick(evaluate(key[0], inputs), key)
            for key in self._variables
        ]
        constants = [_pick(arrays[entry[0]], entry) for entry in self._constants]
        slopes = self._function(constants + [x.balls[each] for each in positions])
        jacobian = np.full((len(places), len(x.balls)), arb(0), dtype=object)
        for columns, slope in zip(positions, slopes, strict=True):
            jacobian[rows, columns] += slope
        return jacobian


def _entry(term: Term, at: Positions) -> Entry:
    return term, tuple(sorted((axis.level, at[axis.level]) for axis in term.axes if axis.level))


def _pick(values: Any, entry: Entry) -> Any:
    """One entry of a term's array, for all members or as one number for them all."""
    values, positions = np.atleast_1d(values), dict(entry[1])
    levels = range(values.ndim - 1, 0, -1)
    return values[tuple(min(positions.get(level, 0), values.shape[-1 - level] - 1) for level in levels)]


def _gradient(formula: sympy.Expr, symbols: list[sympy.Symbol]) -> list[sympy.Expr]:
    """Each term of a long sum is differentiated by its own variables only."""
    factor, formula = formula.as_independent(*symbols, as_Add=False)
    parts = defaultdict(list)
    for addend in sympy.Add.make_args(formula):
        for symbol in addend.free_symbols.intersection(symbols):
            parts[symbol].append(addend.diff(symbol))
    return [factor * sympy.Add(*parts[symbol]) for symbol in symbols]


def _shared(expressions: list[sympy.Expr]) -> Any:
    return sympy.cse(expressions, sympy.numbered_symbols("s"), order="none", list=False)
