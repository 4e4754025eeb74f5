"""Automatic differentiation of terms: gradients in forward mode, and Hessians by a reverse sweep.

A gradient is a sum of weights times the gradients of *atoms*. An atom is an entry of x, a linear form, or
an intermediate value whose gradient is assembled as a matrix: a long sum, or a term of many atoms. So the
size of a derivative is linear in that of the expression.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement

from minimax_cli.model.autodiff import rules
from minimax_cli.model.autodiff.branches import has_slope
from minimax_cli.model.graph.algebra import add, addends, call, choose, multiply, reduce_to, reduction, scale
from minimax_cli.model.graph.terms import CURVED, MEMBER, Term, curves, ordered, rank

Weights = dict[Term, Term]  # by atom

# Past this many atoms, a term's gradient is assembled into a matrix and the term becomes an atom itself.
_MOST_ATOMS = 48
_MOST_PAIRED_ATOMS = 10  # the limit is lower under a nonlinear operation, whose Hessian pairs them all
_LEAVES = ("entry", "form")


def _varying(term: Term) -> list[tuple[int, Term]]:
    return [(number, each) for number, each in enumerate(term.arguments) if has_slope(each)]


def _weigh(weight: Term, value: Term) -> Term:
    """A product in which a zero weight hides an undefined value, as in a branch that is not chosen."""
    if value.operation == "number" and abs(value.value) < float("inf"):
        return multiply(weight, value)
    return call("weigh", weight, value)


class Derivatives:
    """Differentiates some terms. `members` is the input that says how many members there are."""

    def __init__(self, roots: list[Term], members: Term) -> None:
        self._graph = members.graph
        self._members = members
        self._weights: dict[Term, Weights] = {}
        self._gradients: dict[Term, Term] = {}
        self._order = ordered(roots, {self._graph.x}, within=has_slope)
        for term in self._order:
            self._weights[term] = self._differentiate(term)

    def weights(self, term: Term) -> Weights:
        """The partial derivative of a term by each atom that it depends on."""
        return self._weights.get(term, {})

    def gradient(self, atom: Term) -> Term:
        """An atom's gradient: positions in x, or a matrix."""
        return atom.arguments[1] if atom.operation in _LEAVES else self._gradients[atom]

    def _differentiate(self, term: Term) -> Weights:
        if term.operation in _LEAVES:
            return {term: self._graph.one}
        if term.over:
            weights = self.weights(term.arguments[0])
            if term.operation == "prod":
                weights = {atom: multiply(self._others(term), each) for atom, each in weights.items()}
            return self._make_atom(term, weights)
        weights = self._chain(term)
        return weights if len(weights) <= _MOST_ATOMS else self._make_atom(term, weights)

    def _chain(self, term: Term) -> Weights:
        if term.operation == "choose":
            condition, zero = term.arguments[0], self._graph.zero
            chosen, other = map(self.weights, term.arguments[1:])
            return {a: choose(condition, chosen.get(a, zero), other.get(a, zero)) for a in chosen | other}
        parts: dict[Term, list[tuple[Term, bool]]] = defaultdict(list)
        if term.operation == "add":
            for argument, minus in addends(term):
                for atom, weight in self.weights(argument).items():
                    parts[atom].append((weight, minus))
        else:
            weights_of = self._narrow if curves(term.operation, term.arguments) else self.weights
            for number, argument in _varying(term):
                partial = rules.first(term, number)
                # A divisor that overflows has an infinite slope, and yet the quotient is flat.
                times = _weigh if term.operation == "divide" and number else multiply
                for atom, weight in weights_of(argument).items():
                    parts[atom].append((times(partial, weight), False))
        return {atom: _total(each) for atom, each in parts.items()}

    def _narrow(self, term: Term) -> Weights:
        """A term's weights, reduced to one atom if there are too many to pair in a Hessian."""
        weights = self.weights(term)
        return weights if len(weights) <= _MOST_PAIRED_ATOMS else self._make_atom(term, weights)

    def _make_atom(self, term: Term, weights: Weights) -> Weights:
        if term not in self._gradients:
            self._gradients[term] = self._assemble(term, weights, summed=term.over is not None)
        return {term: self._graph.one}

    def _assemble(self, term: Term, weights: Weights, summed: bool) -> Term:
        """The term that adds the weighted gradients of the atoms into one matrix."""
        graph, over = self._graph, term.over if summed else None
        entries = []
        for atom, weight in weights.items():
            if over and over not in atom.axes:
                weight = reduction("sum", weight, over)
            entries += [weight, self.gradient(atom)]
        lengths = dict(term.axes)
        shape = tuple(lengths.get(level, 1) for level in reversed(range(rank(term.axes))))
        members = self._members if MEMBER in term.axes else graph.detail(1)
        details = graph.detail(shape), graph.detail(over.level if over else 0)
        return graph.make("assemble", graph.x, members, *details, *entries, over=over)

    def _others(self, term: Term) -> Term:
        """For each factor of a product, the product of the rest."""
        return multiply(call("products_before", term.arguments[0]), call("products_after", term.arguments[0]))

    def hessian(self, seeds: list[tuple[Term, Term]]) -> list[tuple[Term, Term, Term]]:
        """The Hessian of a weighted sum of terms, each given as (term, weight).

        The result is a list of (weight, left, right). Each stands for weight * left * right^T, plus its
        transpose unless the two gradients are one term. The sweep carries adjoints from the roots down, and
        each nonlinear operation contributes its adjoint times its own second derivatives.
        """
        adjoints: dict[Term, list[tuple[Term, bool]]] = defaultdict(list)
        for term, weight in seeds:
            adjoints[term].append((weight, False))
        pairs: dict[tuple[Term, Term], list[tuple[Term, bool]]] = defaultdict(list)
        for term in reversed(self._order):
            if term.flags & CURVED and term in adjoints:
                adjoint = _total(adjoints.pop(term))
                for argument, weight, minus in self._pass_down(term, adjoint):
                    adjoints[argument].append((weight, minus))
                for weight, left, right in self._curvature(term, adjoint):
                    pairs[(left, right) if left.serial < right.serial else (right, left)].append(
                        (weight, False)
                    )
        return [(_total(parts), left, right) for (left, right), parts in pairs.items()]

    def _pass_down(self, term: Term, adjoint: Term) -> Iterator[tuple[Term, Term, bool]]:
        """The adjoint that a term hands to each nonlinear argument, and whether it is subtracted."""
        zero = self._graph.zero
        for number, argument in _varying(term):
            if argument.flags & CURVED:
                weight, minus = adjoint, False
                if term.operation == "add":
                    minus = term.arguments[0].value[number - 1]
                elif term.operation == "choose":
                    weight = choose(term.arguments[0], *((adjoint, zero) if number == 1 else (zero, adjoint)))
                elif term.operation == "prod":
                    weight = _weigh(adjoint, self._others(term))
                elif term.operation != "sum":
                    weight = _weigh(adjoint, rules.first(term, number))
                yield argument, reduce_to("sum", weight, term.axes, argument.axes), minus

    def _curvature(self, term: Term, adjoint: Term) -> Iterator[tuple[Term, Term, Term]]:
        """The outer products that come from the operation's own second derivatives."""
        if term.operation == "prod":
            factors = term.arguments[0]
            gradients = self._assemble(factors, self.weights(factors), summed=False)
            running = call("running_product", factors, call("products_before", factors), gradients)
            yield _weigh(adjoint, call("products_after", factors)), running, gradients
        elif curves(term.operation, term.arguments):
            for (by, u), (then, v) in combinations_with_replacement(_varying(term), 2):
                if (second := rules.second(term, by, then)) is not None:
                    yield from self._products(term, _weigh(adjoint, second), u, v, by == then)

    def _products(
        self, term: Term, weight: Term, u: Term, v: Term, once: bool
    ) -> Iterator[tuple[Term, Term, Term]]:
        """Expand weight * grad(u) * grad(v)^T over atoms. If `once`, u is v and each pair is taken once."""
        right_weights = list(self._narrow(v).items())
        for number, (left, left_weight) in enumerate(self._narrow(u).items()):
            partly = _weigh(weight, left_weight)
            for right, right_weight in right_weights[number if once else 0 :]:
                product = _weigh(partly, right_weight)
                # Atoms that differ by a constant have one gradient, and such a pair is not mirrored later.
                if self.gradient(left) is self.gradient(right) and not (once and left is right):
                    product = scale(2, product)
                if term.axes:
                    product = reduce_to("sum", product, term.axes, left.axes | right.axes)
                yield product, self.gradient(left), self.gradient(right)


def _total(parts: list[tuple[Term, bool]]) -> Term:
    if len(parts) == 1 and not parts[0][1]:
        return parts[0][0]
    return add([part for part, _ in parts], [minus for _, minus in parts])
