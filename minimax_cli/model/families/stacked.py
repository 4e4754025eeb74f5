"""Merges statements that share a `for` and differ only in their constants into one family.

The statement's position becomes the first axis of the members, so every row keeps its number.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.templates import FEWEST_ALIKE, Templates
from minimax_cli.model.graph.terms import Term, ordered
from minimax_cli.model.lowering.pieces import Split
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.model.numeric.operations import OPERATIONS
from minimax_cli.problem import Floats, Integers, Label

_MOST_MEMBERS = 1 << 14  # a statement with more members fills blocks by itself, and gains nothing


class StackedFamily(IndexedFamily):
    def __init__(self, statements: Sequence[LoweredStatement], offset: int, n: int) -> None:
        self._statements = statements
        domain = statements[0].domain.repeated(len(statements))
        which, graph = domain.positions[0], statements[0].split.term.graph

        def numbers(values: np.ndarray) -> Term:
            chosen = algebra.call("take", graph.detail(values), which)
            if values.dtype.kind == "f":
                return chosen
            return algebra.call("offset", chosen, graph.zero, graph.number(values.max() + 1))

        templates = _templates(statements)
        stack = templates.stacker(numbers)

        def join(splits: Sequence[Split]) -> Split:
            term = stack(tuple(split.term for split in splits))
            parts = zip(*(_parts(split, templates) for split in splits), strict=True)
            return replace(splits[0], term=term, parts=tuple(map(join, parts)))

        split = join([each.split for each in statements])
        super().__init__(replace(statements[0], domain=domain, split=split), offset, n)

    def labels(self, members: Integers, pieces: Integers, points: Floats) -> list[Label]:
        owners = members // self._statements[0].domain.size
        found = zip(owners.tolist(), pieces.tolist(), super().labels(members, pieces, points), strict=True)
        return [self._statements[owner].label(piece, label.at) for owner, piece, label in found]


def alike(statements: Sequence[LoweredStatement]) -> Iterator[list[LoweredStatement]]:
    """Divide the statements, in order, into long runs that can be stacked and single ones that cannot."""
    for domain, sharing in groupby(statements, lambda each: each.domain):
        members = list(sharing)
        # Intervals stay apart, as those of one family would share the points of a search.
        plain = not domain.points and domain.numbering.rectangular and domain.size <= _MOST_MEMBERS
        if not (plain and len(members) >= FEWEST_ALIKE and all(each.split.smooth for each in members)):
            yield from ([each] for each in members)
            continue
        for run in _of_one_template(members):
            if len(run) >= FEWEST_ALIKE:
                yield run
            else:
                yield from ([each] for each in run)


def _of_one_template(statements: list[LoweredStatement]) -> list[list[LoweredStatement]]:
    templates = _templates(statements)

    def form(split: Split) -> Hashable:
        return templates.of(split.term), split.count, split.names, *map(form, _parts(split, templates))

    return [list(run) for _, run in groupby(statements, lambda each: (each.equality, form(each.split)))]


def _templates(statements: Sequence[LoweredStatement]) -> Templates:
    roots = [term for each in statements for term in _terms(each.split)]
    return Templates(ordered(roots, within=_takes_any_numbers))


def _parts(split: Split, templates: Templates) -> Sequence[Split]:
    if split.term.operation == "multiply" and not split.names:
        return sorted(split.parts, key=lambda part: templates.of(part.term))
    return split.parts


def _terms(split: Split) -> list[Term]:
    return [split.term, *(term for part in split.parts for term in _terms(part))]


def _takes_any_numbers(term: Term) -> bool:
    """Whether a term still works when a constant in it is replaced by an array over the members."""
    operation = term.operation
    elementwise = isinstance(OPERATIONS.get(operation), np.ufunc)
    return term.value is None and (elementwise or operation in ("add", "choose", "entry"))
