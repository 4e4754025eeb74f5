"""Rewrites abs, max and min of variables as the maximum of several smooth pieces.

For example, |u| + |v| is the largest of the four pieces ±u ± v. The piece's number is an input, like a
member's position, so one term serves all the pieces. A kink that cannot be split so stays in its
piece, and `model/kinks/` deals with it.
"""

import math

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.terms import KINKED, VARYING, Term, ordered
from minimax_cli.model.lowering.expressions import Lowering
from minimax_cli.model.lowering.member_checks import MemberCheck
from minimax_cli.model.lowering.reductions import MOST_SPLIT_PIECES
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place

_SIGNS: Floats = np.array([1.0, -1.0])
_LONGEST_UNROLLED = 64  # the most options of a max with a `for` that become pieces
# A sum of more than a few pieces is split only into this many rows, as hidden variables are then quicker.
_FEW_PIECES, _MOST_ROWS = 64, 1 << 16


@dataclass(frozen=True)
class Split:
    """A term as the largest (or, under a minus, the smallest) of `count` pieces."""

    term: Term
    count: int = 1
    parts: tuple["Split", ...] = ()  # the options of a max or min; otherwise one for each argument
    names: tuple[str, ...] | None = None  # of the options

    @property
    def signed(self) -> bool:
        """Whether piece 1 is minus piece 0."""
        if self.count != 2 or self.term.operation not in ("abs", "multiply", "divide"):
            return False
        return self.term.operation == "abs" or any(part.signed for part in self.parts)

    @property
    def smooth(self) -> bool:
        """Whether no kink is left in the pieces."""
        if self.parts:
            return all(part.smooth for part in self.parts)
        return not (self.term if self.count == 1 else self.term.arguments[0]).flags & KINKED

    def piece(self, number: Term) -> Term:
        """The piece with the given number, counted from 0."""
        term, graph = self.term, self.term.graph
        if self.count == 1:
            return term
        if term.operation == "abs":
            return algebra.multiply(call("take", graph.detail(_SIGNS), number), term.arguments[0])
        if self.names:
            return _option(self.parts, number)
        arguments, stride = [], self.count
        for part in self.parts:
            stride = 1 if term.operation == "choose" else stride // part.count
            arguments.append(part.piece(_digit(number, stride, part.count, self.count)))
        return algebra.rebuild(term, arguments)

    def branch(self, number: int) -> list[str]:
        """The choices that make up a piece, such as ["+", "2"], for its label in results."""
        if self.term.operation == "abs" and self.count > 1:
            return ["+-"[number]]
        for name, part in zip(self.names or (), self.parts, strict=False):
            if number < part.count:
                return [name, *part.branch(number)]
            number -= part.count
        if self.term.operation == "choose" and self.parts:
            return max(self.parts, key=lambda part: part.count).branch(number)
        names, stride = [], self.count
        for part in self.parts:
            stride //= part.count
            names += part.branch(number // stride % part.count)
        return names


def _digit(number: Term, stride: int, count: int, total: int) -> Term:
    """One digit of a piece's number in mixed radix: each kinked addend has a digit of its own."""
    if count in (1, total):
        return number
    return call("digit", number, number.graph.detail(stride), number.graph.detail(count))


def _option(parts: tuple[Split, ...], number: Term) -> Term:
    """The piece with this number among the options of a max or min, found by bisection."""
    if len(parts) == 1:
        return parts[0].piece(number)
    graph, half = number.graph, len(parts) // 2
    before = sum(part.count for part in parts[:half])
    if number.constant is not None:
        if number.constant < before:
            return _option(parts[:half], number)
        return _option(parts[half:], graph.position(int(number.constant) - before))
    after = sum(part.count for part in parts[half:])
    lower = _option(parts[:half], call("offset", number, graph.zero, graph.number(before)))
    upper = _option(parts[half:], call("offset", number, graph.number(before), graph.number(after)))
    return algebra.choose(call("<", number, graph.number(before)), lower, upper)


def joined(splits: list[Split], names: tuple[str, ...]) -> Split:
    """The largest of several split terms."""
    term = algebra.extreme("max", [split.term for split in splits])
    return _limited(Split(term, sum(split.count for split in splits), tuple(splits), names))


def _limited(split: Split) -> Split:
    return split if 1 < split.count <= MOST_SPLIT_PIECES else Split(split.term)


class Splitter:
    """Splits the terms of one statement, as far as their maximum of pieces is the term itself.

    A factor on a kink must keep its sign. Where interval arithmetic cannot show that, a `hopeful` splitter
    goes on and adds a check of the members, and any other leaves the kink whole.
    """

    def __init__(self, lowering: Lowering, place: Place, hopeful: bool, members: int) -> None:
        self._lowering = lowering
        self._most_of_a_sum = min(max(_MOST_ROWS // members, _FEW_PIECES), MOST_SPLIT_PIECES)
        self._check = MemberCheck(place, lambda value: f"A factor on a kink is {value}") if hopeful else None
        self._met = 0

    def split(self, term: Term, rising: bool = True) -> Split:
        """Split a term as a maximum of pieces if the statement is `rising` in it, and else as a minimum."""
        if not term.flags & KINKED:
            return Split(term)
        match term.operation:
            case "abs" | "max" | "min" | "largest":
                return self._kink(term, rising)
            case "add":
                return self._sum(term, rising)
            case "negative":
                return _product(term, [self.split(term.arguments[0], not rising)])
            case "multiply" | "divide":
                return self._scaled(term, rising)
            case "choose" if not term.arguments[0].flags & VARYING:
                return self._branches(term, rising)
        return Split(term)

    def _kink(self, term: Term, rising: bool) -> Split:
        self._met += 1
        if self._met > MOST_SPLIT_PIECES or rising == (term.operation == "min"):
            return Split(term)
        if term.operation == "abs":
            return Split(term, 2)
        if term.over is None:
            options = self._options(term, term.operation)
        elif term.over.length <= _LONGEST_UNROLLED and not _is_padded(term):
            options = algebra.written_out(term.arguments[0], term.over)
        else:
            return Split(term)
        if len(options) > MOST_SPLIT_PIECES:
            return Split(term)
        parts = tuple(self.split(option, rising) for option in options)
        names = tuple(str(number) for number in range(1, len(parts) + 1))
        return _limited(Split(term, sum(part.count for part in parts), parts, names))

    def _options(self, term: Term, operation: str) -> list[Term]:
        """The arguments of a nest of max, or of min, as one flat list."""
        options: list[Term] = []
        waiting = [term]
        while waiting and len(options) <= MOST_SPLIT_PIECES:
            each = waiting.pop()
            if each.operation == operation and each.flags & KINKED:
                waiting += each.arguments[::-1]
            else:
                options.append(each)
        return options

    def _sum(self, term: Term, rising: bool) -> Split:
        """The pieces of several addends multiply, which is worth it only if that removes every kink."""
        addends = algebra.addends(term)
        kinked = sum(bool(addend.flags & KINKED) for addend, _ in addends)
        if 2**kinked > self._most_of_a_sum:
            return Split(term)
        parts = [self.split(addend, rising != minus) for addend, minus in addends]
        if kinked > 1 and not all(part.smooth for part in parts):
            return Split(term)
        return _product(term, [Split(term.arguments[0]), *parts])

    def _scaled(self, term: Term, rising: bool) -> Split:
        """Split a kink times or over a smooth factor of one sign."""
        left, right = term.arguments
        kinked, factor = (left, right) if left.flags & KINKED else (right, left)
        if factor.flags & KINKED or (term.operation == "divide" and kinked is right):
            return Split(term)
        enclosure = self._lowering.enclosure(factor)
        if enclosure.high <= 0 and enclosure.low < 0:
            rising = not rising
        elif enclosure.low < 0:
            if self._check is None or factor.flags & VARYING:
                return Split(term)
            self._lowering.require(self._check, call("<", factor, term.graph.zero), factor)
        inner = self.split(kinked, rising)
        return _product(
            term, [inner if argument is kinked else Split(argument) for argument in term.arguments]
        )

    def _branches(self, term: Term, rising: bool) -> Split:
        condition, lowering = term.arguments[0], self._lowering
        parts = [Split(condition)]
        for branch, guard in zip(term.arguments[1:], (condition, call("not", condition)), strict=True):
            with lowering.apart() as checks:
                parts.append(self.split(branch, rising))
            lowering.checks.include(checks, guard)
        return _limited(Split(term, max(part.count for part in parts), tuple(parts)))


def _product(term: Term, parts: list[Split]) -> Split:
    """A term with a piece for each combination of its arguments' pieces."""
    return _limited(Split(term, math.prod(part.count for part in parts), tuple(parts)))


def _is_padded(term: Term) -> bool:
    """Whether a filter has left infinite options in a max with a `for`, which would be undefined as rows."""
    choices = (each for each in ordered([term]) if each.operation == "choose")
    return any(math.isinf(each.arguments[2].constant or 0) for each in choices)
