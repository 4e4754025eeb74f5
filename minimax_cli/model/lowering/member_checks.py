"""Conditions that every member must meet, such as a subscript being in range.

A check's *witness* is a term: the offending value where the check fails, and minus infinity where it
passes or does not count.
"""

import math
from collections.abc import Callable

from minimax_cli.model.graph.algebra import both, call, choose, either, reduce_to, reduction
from minimax_cli.model.graph.intervals import Interval, enclose
from minimax_cli.model.graph.terms import NO_AXES, VARYING, Axis, Term
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree


@dataclass(frozen=True, eq=False)
class MemberCheck:
    """The place and wording of the error for one condition."""

    place: Place
    message: Callable[[str], str]  # from the offending value
    hint: str | None = None

    def error(self, value: float, at: dict[str, float | int] | None = None) -> SpecError:
        message = self.message(show(value) if abs(value) < 1e308 else "undefined or infinite")
        if at:
            message += f", at {', '.join(f'{name} = {show(index)}' for name, index in at.items())}"
        return SpecError(f"{message}.", self.place, self.hint)


def place_of(node: tree.Node, user: tree.Node) -> Place:
    """Where a node is used. An index's own place is its clause."""
    return user.place if isinstance(node, tree.Index) else node.place


def show(value: float) -> str:
    return f"{value + 0:.15g}"


class MemberChecks(dict[MemberCheck, Term]):
    """The checks that are not yet settled, each with its witness."""

    def require(
        self, check: MemberCheck, failing: Term, value: Term, enclosures: dict[Term, Interval]
    ) -> None:
        """Add a check that fails where `failing` holds, unless interval arithmetic shows it never does."""
        if enclose(failing, enclosures).high > 0:
            self._add(check, choose(failing, call("finite", value), _passed(value)))

    def _add(self, check: MemberCheck, witness: Term) -> None:
        if witness is not _passed(witness):
            known = self.get(check, witness)
            self[check] = witness if known is witness else call("max", known, witness)

    def include(self, others: "MemberChecks", guard: Term | None = None, over: Axis | None = None) -> None:
        """Add other checks. They count only where `guard` holds, and at every position of `over`.

        A comparison of variables may come out either way, so it excuses nothing.
        """
        guard = guard and _possibly(guard)
        for check, witness in others.items():
            if guard is not None:
                witness = choose(guard, witness, _passed(witness))
            self._add(check, reduction("largest", witness, over) if over else witness)


def _possibly(condition: Term, negated: bool = False) -> Term:
    """A condition without variables that is true wherever this one, or its negation, may be."""
    if not condition.flags & VARYING:
        return call("not", condition) if negated else condition
    if condition.operation == "not":
        return _possibly(condition.arguments[0], not negated)
    if condition.operation in ("and", "or"):
        join = both if (condition.operation == "and") != negated else either
        return join(*(_possibly(each, negated) for each in condition.arguments))
    return condition.graph.true


def _passed(term: Term) -> Term:
    return term.graph.number(-math.inf)


def over_sums(term: Term) -> Term:
    """For each member, the term's largest value along the axes of all sums."""
    return reduce_to("largest", term, term.axes, NO_AXES)
