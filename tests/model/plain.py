"""A slow, direct reading of expression trees, one member at a time, to test the compiled code against."""

import math
import operator

import numpy as np
import scipy.special

from minimax_cli.spec.syntax import tree

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS = {
    "abs": abs,
    "min": min,
    "max": max,
    "len": len,
    "mod": operator.mod,
    "sign": np.sign,
    "loggamma": math.lgamma,
    "factorial": lambda k: math.gamma(k + 1),
    "besselj": scipy.special.jv,
    "chebyshev": lambda k, y: np.polynomial.Chebyshev.basis(round(k))(y),
    "legendre": lambda k, y: np.polynomial.Legendre.basis(round(k))(y),
    "dot": np.dot,
    "quad": lambda matrix, v: v @ matrix @ v,
    "linspace": lambda a, b, count: np.linspace(a, b, round(count)),
    "geomspace": lambda a, b, count: np.geomspace(a, b, round(count)),
    "chebspace": lambda a, b, count: a + (b - a) * (1 - np.cos(np.linspace(0, np.pi, round(count)))) / 2,
}


class Plain:
    def __init__(self, model, x):
        self.model, self.x = model, x

    def members(self, loop, bound):
        members = [bound]
        for clause in loop.clauses if loop else ():
            members = [{**m, clause.index: value} for m in members for value in self.value(clause.source, m)]
        return [m for m in members if not (loop and loop.condition) or self.value(loop.condition, m)]

    def value(self, node, bound):
        def of(child):
            return self.value(child, bound)

        match node:
            case tree.Number():
                return node.value
            case tree.Index():
                return bound[node]
            case tree.Name(kind="parameter"):
                return of(self.model.spec.parameters[node.name])
            case tree.Name(kind="variable"):
                return self.model.variables.layouts[node.name].of(self.x)[()]
            case tree.Name():
                return self.model.scope.data(node.name)
            case tree.Subscript():
                layout = self.model.variables.layouts.get(getattr(node.base, "name", None))
                firsts = layout.firsts if layout else [1] * len(node.subscripts)
                at = tuple(
                    round(of(each)) - first for each, first in zip(node.subscripts, firsts, strict=False)
                )
                assert min(at) >= 0
                return of(node.base)[at]
            case tree.Terms():
                return sum(
                    -of(t) if minus else of(t) for t, minus in zip(node.terms, node.negated, strict=True)
                )
            case tree.Factors():
                pairs = zip(node.factors, node.inverted, strict=True)
                return math.prod(1 / of(factor) if under else of(factor) for factor, under in pairs)
            case tree.Power():
                return of(node.base) ** of(node.exponent)
            case tree.Comparison():
                sides = list(map(of, node.operands))
                return all(COMPARISONS[name](*sides[k : k + 2]) for k, name in enumerate(node.operators))
            case tree.Logic():
                return {"and": all, "or": any, "not": lambda each: not any(each)}[node.operator](
                    map(of, node.operands)
                )
            case tree.Listing():
                return np.array(list(map(of, node.entries)))
            case tree.Range():
                return range(round(of(node.first)), round(of(node.last)) + 1)
            case tree.Reduction():
                terms = [self.value(node.body, member) for member in self.members(node.loop, bound)]
                return sum(terms) if node.operator == "sum" else math.prod(terms)
            case tree.Call(function="where"):
                return of(node.arguments[1 if of(node.arguments[0]) else 2])
        return (FUNCTIONS.get(node.function) or getattr(math, node.function))(*map(of, node.arguments))
