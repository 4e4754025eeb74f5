"""Sums, products and extremes: written out where they are short and fixed, and otherwise left as loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from minimax_cli.model.lowering.clauses import NEUTRAL
from minimax_cli.report.export.formula import LOOPS, Formula, Formulas
from minimax_cli.report.export.values import Array, TableRows, Value
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.vocabulary import GRIDS
from minimax_cli.spec.syntax.walk import TreeFacts

if TYPE_CHECKING:
    from minimax_cli.report.export.folding import Folding

MOST_TERMS = 1_000  # a longer sum is exported as a loop
MOST_NESTED_TERMS = 10_000  # and so is one that would make more terms, with the sums round it

Member = Callable[[Formula], Value]


def fold_reduction(folding: Folding, node: tree.Reduction) -> Formula:
    if not (folding.long or folding.free_indices(node)) and TreeFacts()[node].variable is None:
        return folding.make.number(folding.scope.evaluate(node))
    return _over_clauses(folding, node, 0)


def _over_clauses(folding: Folding, node: tree.Reduction, done: int) -> Formula:
    make, loop = folding.make, node.loop
    if done == len(loop.clauses):
        kept = folding.condition(loop.condition) if loop.condition else make.number(1)
        neutral = make.number(NEUTRAL[node.operator])
        if kept.whole == 0:
            return neutral
        with folding.guarded(kept):
            return make.where(kept, folding.number(node.body), neutral)
    clause = loop.clauses[done]
    first, last, member = _source(folding, clause.source)

    def body(counter: Formula) -> Formula:
        folding.bound[clause.index] = member(counter)
        return _over_clauses(folding, node, done + 1)

    return _repeat(folding, node.operator, clause.index.name, first, last, body)


def _repeat(
    folding: Folding,
    operator: str,
    name: str,
    first: Formula,
    last: Formula,
    body: Callable[[Formula], Formula],
) -> Formula:
    """A reduction of `body` from first to last: unrolled if it is short and fixed, and else a loop."""
    make, outer = folding.make, folding.copies
    first, last = (make.call("rint", end) if end.constant else end for end in (first, last))
    if first.whole is not None and last.whole is not None:
        count = last.whole - first.whole + 1
        if folding.closed or (count <= MOST_TERMS and count * outer <= MOST_NESTED_TERMS):
            folding.copies = max(count, 1) * outer
            parts = [body(make.number(k)) for k in range(first.whole, last.whole + 1)]
            folding.copies = outer
            if operator in ("max", "min"):
                return _extreme(make, operator, parts)
            return make.terms(parts) if operator == "sum" else make.factors(parts)
    counter = make.make("counter", detail=(name, len(make)))
    return make.make(LOOPS[operator], (first, last, body(counter)), counter)


def _extreme(make: Formulas, operator: str, parts: list[Formula]) -> Formula:
    """As a balanced tree, which stays shallow."""
    if half := len(parts) // 2:
        return make.call(
            operator, _extreme(make, operator, parts[:half]), _extreme(make, operator, parts[half:])
        )
    return parts[0] if parts else make.number(NEUTRAL[operator])


def fold_binding(folding: Folding, node: tree.Binding) -> Formula:
    make = folding.make
    first, _, member = _source(folding, node.clause.source)
    shift = make.terms([first, make.number(-1)])
    folding.bound[node.clause.index] = member(make.terms([folding.number(node.ordinal), shift]))
    return folding.number(node.body)


def _source(folding: Folding, node: tree.Node) -> tuple[Formula, Formula, Member]:
    """The first and last values of a counter, and the index's meaning at each."""
    make = folding.make
    if isinstance(node, tree.Range):
        return folding.number(node.first), folding.number(node.last), lambda counter: counter
    if isinstance(node, tree.Call) and node.function in GRIDS:
        low, high, count = map(folding.number, node.arguments)
        gaps = make.terms([count, make.number(-1)])
        return make.number(0), gaps, lambda k: _grid_point(make, node.function, k, low, high, gaps)
    if isinstance(node, tree.Comprehension):
        (clause,) = node.loop.clauses
        first, last, inner = _source(folding, clause.source)

        def entry(counter: Formula) -> Formula:
            folding.bound[clause.index] = inner(counter)
            return folding.number(node.body)

        return first, last, entry
    value = folding.fold(node)
    if isinstance(value, TableRows) and value.position is None:
        return (
            make.number(0),
            make.number(value.table.rows - 1),
            lambda k: TableRows(value.name, value.table, k),
        )
    if isinstance(value, Array) and len(value.shape) == 1:
        return make.number(0), make.number(value.shape[0] - 1), lambda k: value.at(make, k, node.place)
    raise SpecError(
        "What this ranges over is not known here.", node.place, "Name the array or table directly."
    )


def _grid_point(make: Formulas, grid: str, k: Formula, low: Formula, high: Formula, gaps: Formula) -> Formula:
    half = make.number(0.5)
    share = make.factors([k, make.call("max", gaps, make.number(1))], [False, True])
    if grid == "chebspace":
        low, high = make.call("min", low, high), make.call("max", low, high)
        sine = make.call(
            "sin", make.factors([make.literal(np.pi, "pi"), make.terms([share, half], [False, True])])
        )
        share = make.factors([half, make.terms([make.number(1), sine])])
    if grid == "geomspace":
        return make.factors([low, make.power(make.factors([high, low], [False, True]), share)])
    return make.terms([low, make.factors([share, make.terms([high, low], [False, True])])])
