"""A component `max(v) - min(v)`, as of flatness or roundness, drawn as the deviation of each entry."""

import math
from dataclasses import replace

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.families.indexed import IndexedFamily
from minimax_cli.problem import Floats
from minimax_cli.report.plot.axes import choose_axes
from minimax_cli.report.plot.samples import MOST_POINTS, Samples, Trace, one_piece
from minimax_cli.search.family import Members
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax import tree

TOUCHING = 1e-6  # of the zone's width; an entry this near an edge is on it


class Deviations(Samples):
    """The entries, measured from the middle of the zone between the lowest and the highest."""

    level_name = "width/2"

    def __init__(
        self, model: Model, family: IndexedFamily, x: Floats, result: Result, edges: tuple[float, float]
    ) -> None:
        super().__init__(model, family, x.tolist(), result, "component")
        self.signed, self.residual = True, None
        self._middle, self._width = (edges[0] + edges[1]) / 2, edges[1] - edges[0]
        self.level = self._width / 2

    def _values(self, members: Members, points: Floats | None) -> Floats:
        return self.family.worst(self._x, members, points) - self._middle

    @property
    def _in_arb(self) -> bool:
        return False

    @property
    def quantity(self) -> str:
        return "deviation from the middle of the zone"

    def active(self) -> tuple[list[Floats], Floats]:
        """The entries on the edges, if the component itself is active."""
        found = np.empty((len(self.axes) + 1, 0))
        for places, values in self.runs() if self.entries else ():
            touching = np.abs(values) >= (0.5 - TOUCHING) * self._width
            found = np.hstack([found, np.array([*places, values])[:, touching]])[:, :MOST_POINTS]
        return list(found[:-1]), found[-1]


def deviations(model: Model, component: IndexedFamily, x: Floats, result: Result) -> Deviations | None:
    """None unless the component is the range of some entries, perhaps times a factor."""
    statement = component.statement
    if statement.loop or model.sign < 0 or not (ranged := _ranged(statement.expression)):
        return None
    try:
        family = one_piece(model, replace(statement, expression=ranged[0], loop=ranged[1]), len(x))
    except SpecError:
        return None
    low, high = math.inf, -math.inf
    for _, values in Trace(family, choose_axes(model, family), x).runs():
        low, high = np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high)
    # The values tell whether `min` has the entries of `max`, however each of them is written.
    if not math.isclose(high - low, component.worst(x, range(1))[0], rel_tol=TOUCHING):
        return None
    return Deviations(model, family, x, result, (low, high))


def _ranged(node: tree.Node) -> tuple[tree.Node, tree.Loop] | None:
    """Of `w*(max(v for ...) - min(...))`, the formula `w*v` and its loop."""
    if isinstance(node, tree.Factors):
        for k, factor in enumerate(node.factors):
            if not node.inverted[k] and (inner := _ranged(factor)):
                return replace(node, factors=(*node.factors[:k], inner[0], *node.factors[k + 1 :])), inner[1]
    if isinstance(node, tree.Terms) and len(node.terms) == 2:
        pairs = zip(node.terms, node.negated, strict=True)
        sides = {(term.operator, minus): term for term, minus in pairs if isinstance(term, tree.Reduction)}
        if sides.keys() == {("max", False), ("min", True)}:
            return sides["max", False].body, sides["max", False].loop
    return None
