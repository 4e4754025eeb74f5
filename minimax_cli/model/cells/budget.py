"""The work that a proof may do. It is counted, not timed, so that results repeat.

The unit is about a nanosecond of a present-day core.
"""

import math
from collections.abc import Callable, Sequence

from minimax_cli.model.exact.double_balls import in_doubles
from minimax_cli.model.exact.enclosure import ORTHOGONAL_POLYNOMIALS, members_at_once, numbers_in
from minimax_cli.model.graph.terms import MEMBER, VARYING, Term, width
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.quick_dataclass import dataclass

SECOND = 1e9
CELL_OVERHEAD = 5e3  # the work of bounding one polynomial

_CALL = 8e3  # the overhead of one operation, however short its arrays
# For one number: arithmetic, an elementary function, and a special function.
_DOUBLES = (5.0, 40.0, 2e4)
_ARB = (250.0, 2e3, 2e4)
_SLOWER = {"besselk": 25, "hyp2f1": 15, "polygamma": 10, "bessely": 5}  # than other special functions
_ARB_SIZE = 16  # A ball of Arb takes about this many times the room of one in doubles.


class OutOfBudget(Exception):
    pass


@dataclass
class Budget:
    """Past `comfortable`, a bound that is near enough is not sharpened. Past `limit` the proof ends."""

    limit: float = math.inf
    comfortable: float = math.inf
    check_time: Callable[[], None] = lambda: None
    spent: float = 0.0

    def affords(self, work: float) -> bool:
        return self.spent + work <= self.limit

    def spend(self, work: float) -> None:
        self.check_time()
        if not self.affords(work):
            raise OutOfBudget
        self.spent += work


class Price:
    """What it costs to enclose some terms."""

    def __init__(self, steps: Sequence[Term], in_arb: bool) -> None:
        rates = _ARB if in_arb else _DOUBLES
        self._fixed = self.each = 0.0
        for term in steps:
            numbers = numbers_in(term)
            self._fixed += _CALL * max(len(term.arguments) - 2, 1)
            rate = rates[_kind(term)] * _SLOWER.get(term.operation, 1)
            if MEMBER in term.axes:
                self.each += numbers * rate * max(len(term.arguments) - 2, 1)
            else:
                self._fixed += numbers * rate
        self.varying = sum(width(term.axes) for term in steps if term.flags & VARYING)
        self.block = max(1, members_at_once(steps) // (_ARB_SIZE if in_arb else 1))

    def of(self, members: float) -> float:
        return self._fixed * math.ceil(members / self.block) + self.each * members


def _kind(term: Term) -> int:
    if term.operation in ("power", "powers", *ORTHOGONAL_POLYNOMIALS):
        return 1
    if term.operation not in PRIMITIVES or PRIMITIVES[term.operation].kind != "smooth":
        return 0
    return 1 if in_doubles(term.operation) else 2
