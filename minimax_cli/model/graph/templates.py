"""Finds terms that differ only in their constants, and merges them into one term over arrays."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from minimax_cli.model.graph.terms import Term

FEWEST_ALIKE = 24  # fewer terms of one template are quicker to evaluate one by one


class Templates:
    """Numbers the given terms by their structure, so that equal numbers mean one template.

    The terms must come in topological order. Any other term, unless it is a number, matches only itself.
    """

    def __init__(self, terms: Iterable[Term]) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._templates: dict[Term, int] = {}
        for term in terms:
            self._templates[term] = self._number((term.operation, *map(self.of, self._arguments(term))))

    def of(self, term: Term) -> int:
        """The number of a term's template."""
        if term in self._templates:
            return self._templates[term]
        is_number = term.operation == "number" and not isinstance(term.value, np.bool_)
        return self._number(term.value.dtype if is_number else term)

    def stacker(self, numbers: Callable[[np.ndarray], Term]) -> Callable[[tuple[Term, ...]], Term]:
        """A function that merges terms of one template. `numbers` makes a term of their differing
        constants.
        """
        done: dict[tuple[Term, ...], Term] = {}

        def stack(terms: tuple[Term, ...]) -> Term:
            first = terms[0]
            if all(term is first for term in terms):
                return first
            if terms not in done:
                if first.operation == "number":
                    done[terms] = numbers(np.array([term.value for term in terms]))
                else:
                    columns = zip(*map(self._arguments, terms), strict=True)
                    done[terms] = first.graph.make(first.operation, *map(stack, columns))
            return done[terms]

        return stack

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def _arguments(self, term: Term) -> Sequence[Term]:
        """A product's factors are sorted, as the order in which they were made is no part of a template."""
        return sorted(term.arguments, key=self.of) if term.operation == "multiply" else term.arguments
