"""A long written-out addition as sums, so that its like terms are differentiated and evaluated together."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.templates import FEWEST, Forms
from minimax_cli.model.graph.terms import KINKED, Axis, Graph, Term, ordered, rank
from minimax_cli.model.lowering import reductions
from minimax_cli.spec.errors import Place


def add_rolled(terms: Sequence[Term], negated: Sequence[bool], place: Place) -> Term:
    if len(terms) < FEWEST:
        return algebra.add(terms, negated)
    forms = Forms(term for term in ordered(terms, within=_can_roll) if not term.flags & KINKED)
    groups: dict[Hashable, list[Term]] = defaultdict(list)
    for term, minus in zip(terms, negated, strict=True):
        groups[forms.of(term), minus].append(term)
    parts, signs = [], []
    for term, minus in zip(terms, negated, strict=True):
        group = groups[forms.of(term), minus]
        if len(group) >= FEWEST and term.constant is None:
            axis = Axis(max(1, rank(term.axes)), len(group))
            body = forms.stacker(partial(_along, term.graph, axis))(tuple(group))
            term = reductions.combine("sum", body, axis, place)
            group.clear()
        elif not group:
            continue
        parts.append(term)
        signs.append(minus)
    return algebra.add(parts, signs)


def _can_roll(term: Term) -> bool:
    return term.value is None and term.operation not in ("input", "form") and not term.over


def _along(graph: Graph, axis: Axis, values: np.ndarray) -> Term:
    return Term(graph, "array", axes=frozenset({axis}), value=values.reshape(-1, *[1] * axis.level))
