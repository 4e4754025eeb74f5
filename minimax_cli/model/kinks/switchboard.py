"""A statement rewritten so that tables decide, row by row, what stands in for each of its kinks.

Every kink is the largest of some options, or minus that. Each term is rewritten as an estimate from above
or from below that is exact at one point, and the statement as an estimate from above. A kink is then

- *convex* if its largest option is to be estimated from above. A hidden variable can do that, with the
  constraints that it is at least each option: the epigraph form;
- *concave* if it is to be estimated from below. Any one option does that;
- a *switch* if it is a comparison. Its outcome can be fixed, with a constraint that keeps it true.

A kink about which the tables say nothing stays as it was written.
"""

import math
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from minimax_cli.model.autodiff import rules
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call, choose, negative
from minimax_cli.model.graph.terms import KINKED, KINKS, MEMBER, Axis, Term, ordered, rank, width
from minimax_cli.model.kinks.listed_rows import CompiledTerm
from minimax_cli.model.numeric.operations import COMPARISONS, CONDITIONS
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.quick_dataclass import dataclass

ABOVE = 1  # the side of an estimate; that from below is -1


class OneSided(NamedTuple):
    term: Term
    side: int


class Use(NamedTuple):
    """An estimate that another is made from, where the `gate` holds."""

    estimate: OneSided
    gate: Term | None = None


class Tables(NamedTuple):
    """Each table has a cell for each option of each kink in each row. A kink's own is its first option's."""

    weights: Any  # of the options; they are all zero in a kink that is not fixed
    fixed: Any
    slots: Any  # the position of a hidden variable, or 0 for none
    radii: Any  # over which the kinks are rounded off, one for each site


@dataclass(frozen=True, eq=False)
class Site:
    """One kink of the formula. It has an instance for each row and for each term of the sums around it.

    A max with a `for` has one option, which runs along `term.over`. A switch holds if its first option
    is the larger.
    """

    term: Term
    kind: Literal["convex", "concave", "switch"]
    options: list[OneSided]
    cells: list[Term]  # of the options in the tables
    first_cell: Term


class Switchboard:
    """`uses` lists each estimate after those that it is made from."""

    @np.errstate(all="ignore")
    def __init__(self, family: IndexedFamily) -> None:
        self.family = family
        self.graph = graph = family.term.graph
        self.row, piece = graph.input(), graph.input()
        self.tables = Tables(*(graph.input(by_member=False) for _ in Tables._fields))
        self.inputs = [*self.tables, self.row, piece, *family.domain.inputs]
        self.root = OneSided(algebra.replaced(family.term, {family.piece: piece}), ABOVE)
        self.uses: dict[OneSided, list[Use]] = {}
        self.sites: dict[OneSided, Site] = {}
        self._rewritten: dict[OneSided, Term] = {}
        self._options: dict[tuple[Site, int], CompiledTerm] = {}
        self._discover()
        kinks = [each for each in self.uses if _is_site(each.term)]
        self.rank = max(1, *(rank(part.axes) for each in self.uses for part in each.term.arguments))
        self.cells_per_row = sum(_cell_count(each.term) for each in kinks)
        offset = 0
        for each in kinks:
            self.sites[each] = self._site(each, offset)
            offset += _cell_count(each.term)
        for each in self.uses:
            self._rewritten[each] = self._rewrite(each)

    def rewritten(self, estimate: OneSided) -> Term:
        return self._rewritten.get(estimate, estimate.term)

    @cached_property
    def rows(self) -> CompiledTerm:
        return CompiledTerm(self.rewritten(self.root), self.inputs)

    def option(self, site: Site, number: int) -> CompiledTerm:
        """An option at single instances. Its further inputs are positions on `sum_axes` of its cell."""
        if (site, number) not in self._options:
            term, positions = self.rewritten(site.options[number]), []
            for axis in sum_axes(site.cells[number]):
                positions.append(self.graph.input())
                term = _at(term, axis, positions[-1])
            self._options[site, number] = CompiledTerm(term, [*self.inputs, *positions])
        return self._options[site, number]

    @cached_property
    def rounded_rows(self) -> CompiledTerm:
        """The rows with every abs, max and min rounded off."""
        radii = {
            site.term: call("entry", self.tables.radii, self.graph.position(number))
            for number, site in enumerate(self.sites.values())
            if site.kind != "switch"
        }
        changes: dict[Term, Term] = {}
        for term in ordered([self.root.term], within=lambda each: each.flags & KINKED):
            arguments = [changes.get(each, each) for each in term.arguments]
            if term in radii:
                changes[term] = _rounded(term, arguments, radii[term])
            else:
                changes[term] = term if term.operation in CONDITIONS else algebra.rebuild(term, arguments)
        return CompiledTerm(changes[self.root.term], self.inputs)

    def _discover(self) -> None:
        waiting: list[tuple[OneSided, list[Use] | None]] = [(self.root, None)]
        while waiting:
            estimate, uses = waiting.pop()
            if uses is not None:
                self.uses[estimate] = uses
            elif estimate not in self.uses and estimate.term.flags & KINKED:
                uses = _uses(estimate)
                waiting += [(estimate, uses), *((use.estimate, None) for use in uses)]

    def _site(self, estimate: OneSided, offset: int) -> Site:
        term, graph = estimate.term, self.graph
        options = [use.estimate for use in self.uses[estimate]]

        def cell(first: int, axes: list[Axis]) -> Term:
            strides = [width(axes[:count]) for count in range(len(axes))]
            positions = [graph.ramp(axis) for axis in axes]
            if MEMBER in term.axes:
                strides, positions = [*strides, self.cells_per_row], [*positions, self.row]
            if not positions:
                return graph.position(first)
            return call("flat_position", graph.detail(first), graph.detail(tuple(strides)), *positions)

        own = sum_axes(term)
        if term.over:
            cells = [cell(offset, [*own, term.over])]
        else:
            cells = [cell(offset, own), cell(offset + width(own), own)]
        if term.operation in COMPARISONS:
            return Site(term, "switch", options, cells, cells[0])
        return Site(
            term, "convex" if options[0].side == ABOVE else "concave", options, cells, cell(offset, own)
        )

    def _rewrite(self, estimate: OneSided) -> Term:
        term, uses = estimate.term, self.uses[estimate]
        if estimate in self.sites:
            return self._rewrite_site(self.sites[estimate])
        if term.operation in ("==", "!="):
            return self.rewritten(uses[0].estimate)
        arguments, remaining = [], iter(uses)
        for argument in term.arguments:
            if argument.flags & KINKED:
                use = next(remaining)
                argument = self.rewritten(use.estimate)
                if use.gate is not None:
                    argument = choose(use.gate, argument, self.rewritten(next(remaining).estimate))
            arguments.append(argument)
        return algebra.rebuild(term, arguments)

    def _rewrite_site(self, site: Site) -> Term:
        term, tables, zero = site.term, self.tables, self.graph.zero
        weights = [call("entry", tables.weights, cell) for cell in site.cells]
        is_fixed = call(">", call("entry", tables.fixed, site.first_cell), zero)
        if site.kind == "switch":
            return algebra.either(call(">", weights[0], zero), algebra.both(call("not", is_fixed), term))
        options = [self.rewritten(each) for each in site.options]
        shares = [
            choose(call(">", weight, zero), algebra.multiply(weight, option), zero)
            for weight, option in zip(weights, options, strict=True)
        ]
        if term.over:
            fixed = algebra.reduction("sum", shares[0], term.over)
            free = algebra.reduction("largest", options[0], term.over)
        else:
            fixed, free = algebra.add(shares), call("max", *options)
        largest = choose(is_fixed, fixed, free)
        if site.kind == "convex":
            slot = call("entry", tables.slots, site.first_cell)
            largest = choose(call(">", slot, zero), call("entry", self.graph.x, slot), largest)
        return negative(largest) if term.operation == "min" else largest


def sum_axes(term: Term) -> list[Axis]:
    return sorted(term.axes - {MEMBER})


def _is_site(term: Term) -> bool:
    return term.operation in KINKS and term.operation not in ("==", "!=")


def _cell_count(term: Term) -> int:
    return width(term.axes) * (term.over.length if term.over else 2)


def _uses(estimate: OneSided) -> list[Use]:
    term, side = estimate
    operation, arguments = term.operation, term.arguments
    if operation in ("==", "!="):
        equal = algebra.both(call("<=", *arguments), call(">=", *arguments))
        return [Use(OneSided(equal if operation == "==" else call("not", equal), ABOVE))]
    if operation in COMPARISONS:
        lead = algebra.subtract(*(arguments if operation.startswith(">") else arguments[::-1]))
        return [Use(OneSided(each, ABOVE)) for each in (lead, call("negative", lead))]
    if operation in KINKS:
        options = {
            "abs": lambda: [arguments[0], call("negative", arguments[0])],
            "min": lambda: [call("negative", each) for each in arguments],
            "max": lambda: list(arguments),
            "largest": lambda: [arguments[0]],
        }[operation]()
        return [Use(OneSided(each, -side if operation == "min" else side)) for each in options]
    uses = []
    for position, argument in enumerate(arguments):
        if not argument.flags & KINKED:
            continue
        if argument.operation in CONDITIONS:
            uses.append(Use(OneSided(argument, ABOVE)))
        elif (direction := _direction(term, position)) is not None:
            uses.append(Use(OneSided(argument, side * direction)))
        else:
            rises = call(">=", _slope(term, position), term.graph.zero)
            uses += [Use(OneSided(argument, side), rises), Use(OneSided(argument, -side), call("not", rises))]
    return uses


def _direction(term: Term, position: int) -> int | None:
    """1 if the term always rises with an argument, -1 if it always falls, and otherwise None."""
    if own := algebra.direction(term, position):
        return own
    if term.operation == "multiply" or (term.operation == "divide" and position == 0):
        factor = term.arguments[1 - position].constant
        return None if factor is None else int(math.copysign(1, factor))
    primitive = PRIMITIVES.get(term.operation)
    return (primitive and primitive.monotone) or None


def _slope(term: Term, position: int) -> Term:
    if term.operation == "prod":
        factors = term.arguments[0]
        return algebra.multiply(call("products_before", factors), call("products_after", factors))
    return rules.first(term, position)


def _at(term: Term, axis: Axis, position: Term) -> Term:
    """The term at one position of an axis, which each row gives for itself."""
    graph = term.graph
    steps = ordered([term], within=lambda each: axis in each.axes)
    changes = {graph.ramp(axis): position}
    for step in steps:
        if step.operation == "array":
            changes[step] = call("entry", graph.detail(step.value.ravel()), position)
    return algebra.substituted(steps, changes) if steps else term


def _rounded(term: Term, arguments: list[Term], radius: Term) -> Term:
    """A hyperbola in place of a corner, or the logarithm of a sum of exponentials for many options."""
    if term.over:
        top = algebra.reduction("largest", arguments[0], term.over)
        powers = call("exp", algebra.divide(algebra.subtract(arguments[0], top), radius))
        total = algebra.reduction("sum", powers, term.over)
        return algebra.add([top, algebra.multiply(radius, call("log", total))])
    gap = arguments[0] if term.operation == "abs" else algebra.subtract(*arguments)
    spread = call("sqrt", algebra.add([call("square", gap), call("square", radius)]))
    if term.operation == "abs":
        return spread
    return algebra.scale(0.5, algebra.add([*arguments, spread], [False, False, term.operation == "min"]))
