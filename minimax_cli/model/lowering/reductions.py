"""Sums and products along an axis. A short one is unrolled, and a linear one becomes a matrix product."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.templates import FEWEST_ALIKE, Templates
from minimax_cli.model.graph.terms import (
    CURVED,
    KINKED,
    LONG_SUM,
    VARYING,
    Axis,
    Graph,
    Term,
    ordered,
    rank,
    width,
)
from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError

MOST_SPLIT_PIECES = 4_096  # an expression that would have more keeps its kinks
_SHORT_SUM = 4  # a sum of up to this many terms is unrolled
_SHORT_PRODUCT = 8  # and a product of up to this many, as a long product's derivatives cost more
_COPIES = 400  # the most operations that unrolling may make
_SPLIT_COPIES = 100_000  # or this many, for a sum of kinks, which can only be split once unrolled
_MOST_SPLIT = MOST_SPLIT_PIECES.bit_length() - 1  # kinked terms of a sum, as each doubles its pieces
_DEEPEST = 8  # how far into a term to look for its variable


def combine(operator: str, body: Term, axis: Axis, place: Place) -> Term:
    """The "sum" or "prod" of the body."""
    if axis not in body.axes:
        return algebra.reduction(operator, body, axis)
    check_terms(width(body.axes), place)
    if operator == "sum" and body.flags & KINKED and (addends := _few_kinks(body, axis)):
        return algebra.add(addends)
    short = axis.length <= (_SHORT_SUM if operator == "sum" else _SHORT_PRODUCT)
    # Only small bodies are copied, or short sums within short sums would multiply.
    if short and (axis.length == 1 or _copies(body, axis) <= _COPIES):
        return (algebra.add if operator == "sum" else algebra.product)(algebra.written_out(body, axis))
    if operator == "sum" and not (body.flags & (CURVED | KINKED) or body.graph.exact):
        return _linear_sum(body, axis, _DEEPEST)
    return algebra.reduction(operator, body, axis)


def check_terms(count: float, place: Place) -> None:
    if not count <= limits.SUM_TERMS:
        raise SpecError(
            f"This adds up {count:,.0f} terms at once, past the limit of {limits.SUM_TERMS:,}.", place
        )


def _copies(body: Term, axis: Axis) -> int:
    """How many operations unrolling would make."""
    return axis.length * len(ordered([body], within=lambda term: axis in term.axes))


def _few_kinks(body: Term, axis: Axis) -> list[Term] | None:
    """The terms of a sum, if so few of them are kinked that it may be split into pieces."""
    parts = ordered([body], within=lambda term: axis in term.axes and term.flags & KINKED)
    selective = any(part.operation == "choose" and part.arguments[0].value is not None for part in parts)
    if (axis.length > _MOST_SPLIT and not selective) or _copies(body, axis) > _SPLIT_COPIES:
        return None
    addends = algebra.written_out(body, axis)
    return addends if sum(bool(each.flags & KINKED) for each in addends) <= _MOST_SPLIT else None


def _linear_sum(body: Term, axis: Axis, depth: int) -> Term:
    """A sum that is linear in x, as matrix products wherever its terms have the form c[k]*x[k]."""
    if body.flags & VARYING and axis in body.axes:
        if body.operation == "add" and depth and len(body.arguments) <= 2 * _DEEPEST:
            parts = algebra.addends(body)
            sums = [_linear_sum(part, axis, depth // 4) for part, _ in parts]
            return algebra.add(sums, [minus for _, minus in parts])
        found = _factor(body, _DEEPEST)
        if found and axis.length >= LONG_SUM:
            from minimax_cli.model.harmonics.linear_forms import harmonic_forms

            if forms := harmonic_forms(found[0], found[1].arguments[1], axis):
                return forms
        if found and _is_vector(found[1], axis) and (axis in found[0].axes or not found[0].axes):
            return _form(found[0], found[1].arguments[1], axis)
    return algebra.reduction("sum", body, axis)


def _factor(term: Term, depth: int) -> tuple[Term, Term] | None:
    """A linear term as a coefficient and one entry of x, if it has that form."""
    if term.operation == "entry":
        return term.graph.one, term
    if not depth or term.operation not in ("multiply", "divide", "negative", "choose"):
        return None
    if term.operation == "choose" and term.arguments[2] is not term.graph.zero:
        return None
    inner = next(each for each in term.arguments if each.flags & VARYING)
    if (found := _factor(inner, depth - 1)) is None:
        return None
    return algebra.rebuild(term, [found[0] if each is inner else each for each in term.arguments]), found[1]


def _is_vector(entry: Term, axis: Axis) -> bool:
    """Whether an entry of x runs through distinct, known positions along the axis."""
    positions = entry.arguments[1].value
    return (
        entry.axes == {axis} and positions is not None and len(set(positions.ravel().tolist())) == axis.length
    )


def _form(coefficient: Term, positions: Term, axis: Axis) -> Term:
    """The linear form with these coefficients on the entries of x at the positions."""
    graph = coefficient.graph
    if _is_data_row(coefficient, axis):
        array, *leading, _ = coefficient.arguments
        matrix = graph.make("data_rows", array, positions, *leading, over=axis)
    else:
        matrix = algebra.coefficients(coefficient, positions, axis)
    return graph.make("form", graph.x, matrix)


def _is_data_row(term: Term, axis: Axis) -> bool:
    """Whether the term runs through a whole row of a data array, which then needs no copy."""
    if term.operation != "take" or len(term.arguments) < 3:
        return False
    array, *leading, last = term.arguments
    whole = last.value is not None and np.array_equal(last.value.ravel(), np.arange(array.value.shape[-1]))
    return whole and last.axes == {axis} and not any(axis in each.axes for each in leading)


def add_rolled(terms: Sequence[Term], negated: Sequence[bool], place: Place) -> Term:
    """A long addition, with its like terms gathered into sums, so that they are compiled together."""
    if len(terms) < FEWEST_ALIKE or terms[0].graph.exact:
        return algebra.add(terms, negated)
    return rolled(terms, negated, place)


def rolled(terms: Sequence[Term], negated: Sequence[bool], place: Place) -> Term:
    """As `add_rolled`, on either graph."""
    templates = Templates(ordered(terms, within=_can_roll))
    groups: dict[Hashable, list[Term]] = defaultdict(list)
    for term, minus in zip(terms, negated, strict=True):
        groups[templates.of(term), minus].append(term)
    parts, signs = [], []
    for term, minus in zip(terms, negated, strict=True):
        group = groups[templates.of(term), minus]
        if len(group) >= FEWEST_ALIKE and term.constant is None:
            axis = Axis(max(1, rank(term.axes)), len(group))
            body = templates.stacker(partial(_along, term.graph, axis))(tuple(group))
            term = combine("sum", body, axis, place)
            group.clear()
        elif not group:
            continue
        parts.append(term)
        signs.append(minus)
    return algebra.add(parts, signs)


def _can_roll(term: Term) -> bool:
    is_open = term.value is None or (term in term.graph.rounded and not term.axes)
    return is_open and term.operation not in ("input", "form") and not term.over


def _along(graph: Graph, axis: Axis, values: np.ndarray) -> Term:
    return Term(graph, "array", axes=frozenset({axis}), value=values.reshape(-1, *[1] * axis.level))
