"""A component's gradient as sympy finds it, in the user's own names and with its sums kept.

sympy sees generated symbols only: one for each way in which a variable is written, such as c[k], and one for
each largest part without variables. Their text is put in as the result is printed.
"""

import itertools
from functools import reduce
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from minimax_cli.inspection.formula_text import ATOM, POWER, FormulaText
from minimax_cli.model.scalarize.scalarizer import Scalarizer
from minimax_cli.model.scalarize.shapes import Complex, LazyArray
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import FreeIndices, TreeFacts, children

MOST_NODES = 600  # with the shorthands written out; nobody would read more
LARGEST_INTEGER = 1024  # that sympy sees as a number
_SERIALS = itertools.count()  # No name is used twice, as sympy's cache would mix two formulas.


class NoShortForm(Exception):
    pass


class Mention(sympy.Symbol):
    """A variable as it is written. `clauses` has the symbols of the sums that its subscripts run with."""

    clauses: tuple[sympy.Symbol, ...]


class Summation(sympy.Function):
    """The sum of a body over a clause. One term alone holds an entry whose subscript runs with the clause."""

    def _eval_derivative(self, by: Mention) -> sympy.Expr:
        body, clause = self.args
        return _summed(body.diff(by), clause, by)


class Multiplication(sympy.Function):
    def _eval_derivative(self, by: Mention) -> sympy.Expr:
        body, clause = self.args
        return self * _summed(body.diff(by) / body, clause, by)


def _summed(slope: sympy.Expr, clause: sympy.Symbol, by: Mention) -> sympy.Expr:
    return slope if slope == 0 or clause in by.clauses else Summation(slope, clause)


def _named(name: str, *slopes: Any) -> Any:
    """A function that prints as `name`, from its derivative by each argument."""
    return type(name, (sympy.Function,), {"fdiff": lambda self, k=1: slopes[k - 1](*self.args)})


class where(sympy.Function):
    def _eval_derivative(self, by: Mention) -> sympy.Expr:
        condition, *branches = self.args
        slopes = [branch.diff(by) for branch in branches]
        return where(condition, *slopes) if slopes != [0, 0] else sympy.Integer(0)


_SIGN, _TRANSPOSE = sympy.Function("sign"), sympy.Function("transpose")
_OWN_RULES: dict[str, Any] = {
    "abs": _named("abs", _SIGN),
    "max": _named("max", lambda a, b: (1 + _SIGN(a - b)) / 2, lambda a, b: (1 - _SIGN(a - b)) / 2),
    "min": _named("min", lambda a, b: (1 - _SIGN(a - b)) / 2, lambda a, b: (1 + _SIGN(a - b)) / 2),
    "cbrt": _named("cbrt", lambda y: 1 / (3 * _OWN_RULES["cbrt"](y) ** 2)),
    "norm": _named("norm", lambda v: v / _OWN_RULES["norm"](v)),
    "sum": _named("sum", lambda v: sympy.Integer(1)),
    "dot": _named("dot", lambda u, v: v, lambda u, v: u),
    "quad": _named(
        "quad",
        lambda m, v: sympy.Function("outer")(v, v),
        lambda m, v: sympy.Function("matmul")(m + _TRANSPOSE(m), v),
    ),
    "where": where,
}
_OF_VECTORS = {"norm": 1, "sum": 1, "dot": 2, "quad": 2}  # with the number of arguments that each rule is for


class _SpecPrinter(StrPrinter):
    def __init__(self, nodes: dict[sympy.Symbol, tree.Node]) -> None:
        super().__init__()
        self._nodes = nodes

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return FormulaText()(self._nodes[symbol])

    def parenthesize(self, item: Any, level: int, strict: bool = False) -> str:
        if item not in self._nodes:
            return super().parenthesize(item, level, strict)
        loose = level < sympy.printing.precedence.PRECEDENCE["Pow"]
        return FormulaText()(self._nodes[item], POWER if loose else ATOM)

    def _print_Add(self, total: sympy.Add, order: Any = None) -> str:
        terms = [
            self.parenthesize(term, 0) if term in self._nodes else self._print(term)
            for term in total.as_ordered_terms()
        ]
        return terms[0] + "".join(f" - {each[1:]}" if each[0] == "-" else f" + {each}" for each in terms[1:])

    def _print_Function(self, call: Any) -> str:
        if isinstance(call, Summation | Multiplication):
            body, clause = map(self._print, call.args)
            return f"{'sum' if isinstance(call, Summation) else 'prod'}({body} for {clause})"
        return super()._print_Function(call)


class _Conversion:
    def __init__(self) -> None:
        self.nodes: dict[sympy.Symbol, tree.Node] = {}
        self.mentions: list[Mention] = []
        self._symbols: dict[Any, sympy.Symbol] = {}
        self._clauses: list[tree.Clause] = []
        self._facts, self._free = TreeFacts(), FreeIndices()

    def _symbol(self, node: tree.Node) -> sympy.Symbol:
        key = node if isinstance(node, tree.Clause) else (FormulaText()(node), *self._free(node))
        if key not in self._symbols:
            self._symbols[key] = sympy.Symbol(f"s{next(_SERIALS):09}")
            self.nodes[self._symbols[key]] = node
        return self._symbols[key]

    def _mention(self, node: tree.Node) -> Mention:
        needed = set(self._free(node))
        clauses: list[sympy.Symbol] = []
        for clause in reversed(self._clauses):
            if clause.index in needed:
                needed.update(self._free(clause.source))
                clauses.insert(0, self._symbol(clause))
        key = (FormulaText()(node), *clauses, "variable")
        if key not in self._symbols:
            mention = self._symbols[key] = Mention(f"s{next(_SERIALS):09}")
            mention.clauses, self.nodes[mention] = tuple(clauses), node
            self.mentions.append(mention)
        return self._symbols[key]

    def convert(self, node: tree.Node) -> sympy.Expr:
        if isinstance(node, tree.Number) and node.text.isdigit() and node.value <= LARGEST_INTEGER:
            return sympy.Integer(int(node.value))
        if not self._facts[node].variable:
            return self._symbol(node)
        if _is_variable(node):
            return self._mention(node)
        match node:
            case tree.Terms():
                pairs = zip(map(self.convert, node.terms), node.negated, strict=True)
                return sympy.Add(*(-term if minus else term for term, minus in pairs))
            case tree.Factors():
                pairs = zip(map(self.convert, node.factors), node.inverted, strict=True)
                return sympy.Mul(*(1 / factor if inverted else factor for factor, inverted in pairs))
            case tree.Power():
                return self.convert(node.base) ** self.convert(node.exponent)
            case tree.Reduction():
                return self._reduction(node)
            case tree.Call(function="len"):
                return self._symbol(node)
            case tree.Call():
                return _call(node.function, [self.convert(each) for each in node.arguments])
        raise NoShortForm

    def _reduction(self, node: tree.Reduction) -> sympy.Expr:
        loop, is_sum = node.loop, node.operator == "sum"
        if any(_is_variable(clause.source) for clause in loop.clauses):
            raise NoShortForm
        self._clauses += loop.clauses
        body = self.convert(node.body)
        del self._clauses[-len(loop.clauses) :]
        if loop.condition is not None:
            body = where(self._symbol(loop.condition), body, int(not is_sum))
        for clause in reversed(loop.clauses):
            body = (Summation if is_sum else Multiplication)(body, self._symbol(clause))
        return body


def _is_variable(node: tree.Node) -> bool:
    if isinstance(node, tree.Subscript):
        return _is_variable(node.base)
    return isinstance(node, tree.Name) and node.kind == "variable"


def _check_chain_rule(scalarizer: Scalarizer, expression: tree.Node) -> None:
    """sympy takes every symbol for one real number. That holds for arrays only entry by entry."""
    facts = TreeFacts()

    def axes(node: tree.Node) -> int:
        value = scalarizer.value(node)
        if isinstance(value.clauses(node.place)[1] if isinstance(value, LazyArray) else value, Complex):
            raise NoShortForm
        return len(value.extents) if isinstance(value, LazyArray) else 0

    def check(node: tree.Node, in_array: bool, is_reduced: bool) -> None:
        function = node.function if isinstance(node, tree.Call) else None
        if not facts[node].variable or function == "len":
            return
        is_array = axes(node) > 0
        if is_reduced and not is_array:
            raise NoShortForm
        if _is_variable(node):
            return
        parts = [node.body] if isinstance(node, tree.Reduction) else list(children(node))
        reduces = not is_array and any(map(axes, parts))
        if reduces or function in _OF_VECTORS:
            is_known = reduces and len(parts) == _OF_VECTORS.get(str(function)) and axes(parts[-1]) == 1
            if in_array or not is_known:
                raise NoShortForm
        for part in parts:
            check(part, in_array or is_array, is_reduced or reduces)

    check(expression, False, False)


def _call(name: str, arguments: list[sympy.Expr]) -> sympy.Expr:
    if name not in _OWN_RULES and name not in PRIMITIVES:
        raise NoShortForm
    function = _OWN_RULES.get(name) or (lambda *each: PRIMITIVES[name].symbolic(sympy, *each))
    variadic = name in PRIMITIVES and PRIMITIVES[name].variadic
    return reduce(function, arguments) if variadic else function(*arguments)


def gradient_text(scalarizer: Scalarizer, expression: tree.Node) -> list[dict[str, str | None]] | None:
    """The derivative by each mention of a variable, or None if there is no form short enough to read.

    Where two mentions are the same entry, its derivative is their sum.
    """
    conversion = _Conversion()
    try:
        if TreeFacts()[expression].size > MOST_NODES:
            return None
        formula, write = conversion.convert(expression), _SpecPrinter(conversion.nodes).doprint
        _check_chain_rule(scalarizer, expression)
        return [
            {
                "variable": write(mention),
                "for": ", ".join(map(write, mention.clauses)) or None,
                "derivative": write(formula.diff(mention)).replace("**", "^"),
            }
            for mention in conversion.mentions
        ]
    except (NoShortForm, RecursionError):
        return None
