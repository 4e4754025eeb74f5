"""A sufficient test, from its form alone, that a Hessian is positive semidefinite."""

from collections.abc import Callable

from minimax_cli.model.graph.algebra import addends
from minimax_cli.model.graph.terms import NEVER_NEGATIVE, Term, ordered

# A term's sign is that of the product of a set of factors, in which None stands for -1. Equal factors cancel,
# so the sign of a product is a symmetric difference, and the empty set means that the term is >= 0.
Factors = frozenset[Term | None]

_PLUS: Factors = frozenset()
_MINUS: Factors = frozenset({None})
_PRODUCTS = frozenset({"multiply", "weigh", "guarded", "divide"})


def is_semidefinite(pairs: list[tuple[Term, Term, Term]], seeds: list[Term]) -> bool:
    """Whether the Hessian is a sum of outer products g g^T with weights that are never negative.

    `pairs` holds its terms as (weight, left, right), and the multipliers in `seeds` are taken to be >= 0.
    """
    if any(left is not right for _, left, right in pairs):
        return False
    signs = dict.fromkeys(seeds, _PLUS)

    def sign_of(term: Term) -> Factors:
        if term.constant is not None:
            return _PLUS if term.constant >= 0 else _MINUS
        return signs.get(term, frozenset({term}))

    for term in ordered([weight for weight, _, _ in pairs], signs):
        signs[term] = _sign(term, sign_of)
    return not any(sign_of(weight) for weight, _, _ in pairs)


def _sign(term: Term, sign_of: Callable[[Term], Factors]) -> Factors:
    if term.operation in _PRODUCTS:
        return sign_of(term.arguments[0]) ^ sign_of(term.arguments[1])
    if term.operation == "negative":
        return sign_of(term.arguments[0]) ^ _MINUS
    if term.operation == "add":
        plus = all(sign_of(each) == (_MINUS if minus else _PLUS) for each, minus in addends(term))
    elif term.operation == "choose":
        plus = not any(map(sign_of, term.arguments[1:]))
    elif term.operation == "sum":
        plus = not sign_of(term.arguments[0])
    else:
        plus = term.operation in NEVER_NEGATIVE
    return _PLUS if plus else frozenset({term})
