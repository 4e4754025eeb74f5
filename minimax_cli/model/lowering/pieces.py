"""Rewrites abs, max and min of variables as the maximum of several smooth pieces.

For example, |u| + |v| is the largest of the four pieces ±u ± v. The piece's number is an input, like a
member's position, so one term serves all the pieces.
"""

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.terms import KINKED, VARYING, Term, ordered
from minimax_cli.model.lowering.expressions import Lowering
from minimax_cli.model.lowering.member_checks import MemberCheck
from minimax_cli.model.lowering.reductions import too_many_pieces
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError

_SIGNS: Floats = np.array([1.0, -1.0])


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


def joined(splits: list[Split], names: tuple[str, ...], place: Place) -> Split:
    """The largest of several split terms."""
    term = algebra.extreme("max", [split.term for split in splits])
    return _limited(Split(term, sum(split.count for split in splits), tuple(splits), names), place)


def _limited(split: Split, place: Place) -> Split:
    if split.count > limits.PIECES:
        raise too_many_pieces(place)
    return split


class Splitter:
    """Splits the terms of one statement, and adds checks that the factors on kinks keep their sign."""

    def __init__(self, lowering: Lowering, place: Place, hint: str) -> None:
        self._lowering = lowering
        self._place = place
        self._hint = hint
        self._met = 0

    def split(self, term: Term, rising: bool = True) -> Split:
        """Split a term as a maximum of pieces if the statement is `rising` in it, and else as a minimum."""
        if not term.flags & KINKED:
            return Split(term)
        if term.operation in ("abs", "max", "min"):
            return self._kink(term, rising)
        if term.operation == "add":
            parts = [Split(term.arguments[0])]
            parts += [self.split(part, rising != minus) for part, minus in algebra.addends(term)]
        elif term.operation == "negative":
            parts = [self.split(term.arguments[0], not rising)]
        elif term.operation in ("multiply", "divide"):
            parts = self._scaled(term, rising)
        elif term.operation == "choose":
            return self._branches(term, rising)
        else:
            raise self.not_smooth(term, "inside another function, a power or a product")
        count = 1
        for part in parts:
            count = min(count * part.count, limits.PIECES + 1)
        return _limited(Split(term, count, tuple(parts)), self._place)

    def _kink(self, term: Term, rising: bool) -> Split:
        self._met += 1
        if self._met > limits.PIECES:
            raise too_many_pieces(self._place)
        if rising == (term.operation == "min"):
            raise self.not_smooth(term, "with this sign")
        if term.operation == "abs":
            inner = term.arguments[0]
            if inner.flags & KINKED:
                raise self.not_smooth(inner, "inside abs")
            return Split(term, 2)
        parts = tuple(self.split(option, rising) for option in self._options(term, term.operation))
        names = tuple(str(number) for number in range(1, len(parts) + 1))
        return _limited(Split(term, sum(part.count for part in parts), parts, names), self._place)

    def _options(self, term: Term, operation: str) -> list[Term]:
        """The arguments of a nest of max, or of min, as one flat list."""
        options: list[Term] = []
        waiting = [term]
        while waiting and len(options) <= limits.PIECES:
            each = waiting.pop()
            if each.operation == operation and each.flags & KINKED:
                waiting += each.arguments[::-1]
            else:
                options.append(each)
        return options

    def _scaled(self, term: Term, rising: bool) -> list[Split]:
        """Split a kink times or over a factor, which must hold no variables and have one sign."""
        left, right = term.arguments
        kinked, factor = (left, right) if left.flags & KINKED else (right, left)
        if factor.flags & VARYING:
            raise self.not_smooth(kinked, "times or over a variable, or to an odd power")
        if term.operation == "divide" and kinked is right:
            raise self.not_smooth(kinked, "in a denominator")
        enclosure = self._lowering.enclosure(factor)
        if enclosure.high <= 0 and enclosure.low < 0 and self._needs_minus(kinked, rising):
            rising = not rising
        else:
            function, place = self._origin(kinked)
            check = MemberCheck(
                place,
                lambda value: f"A factor on {function} must never be negative, but this one is {value}",
                "The result is not smooth there. Put the factor inside abs, or take abs of the factor.",
            )
            self._lowering.require(check, call("<", factor, term.graph.zero), factor)
        inner = self.split(kinked, rising)
        return [inner if argument is kinked else Split(argument) for argument in term.arguments]

    def _needs_minus(self, term: Term, rising: bool) -> bool:
        """False if the term plainly splits as it stands, so that its negative factor is the fault."""
        return term.operation not in (("abs", "max") if rising else ("min",))

    def _branches(self, term: Term, rising: bool) -> Split:
        condition, lowering = term.arguments[0], self._lowering
        parts = [Split(condition)]
        for branch, guard in zip(term.arguments[1:], (condition, call("not", condition)), strict=True):
            with lowering.apart() as checks:
                parts.append(self.split(branch, rising))
            lowering.checks.include(checks, guard)
        return Split(term, max(part.count for part in parts), tuple(parts))

    def _origin(self, term: Term) -> tuple[str, Place]:
        """The name and place of the outermost kink in a term, for an error."""
        kinks = ordered([term], within=lambda each: each.flags & KINKED)
        kink = next(each for each in reversed(kinks) if each.operation in ("abs", "max", "min"))
        return kink.operation, term.graph.origins.get(kink, self._place)

    def not_smooth(self, term: Term, where: str) -> SpecError:
        function, place = self._origin(term)
        return SpecError(f"{function} of a variable is not smooth {where}.", place, self._hint)
