"""Parses tokens into a tree. A name is left as a `Word` or an `Application`, for the resolver to look up."""

import math

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.foreign_functions import LIBRARIES, function_hint
from minimax_cli.spec.syntax.tokens import SourceText, Token, tokenize
from minimax_cli.spec.syntax.tree import (
    Clause,
    Column,
    Comparison,
    Comprehension,
    Factors,
    Imaginary,
    Index,
    Listing,
    Logic,
    Loop,
    MatrixProduct,
    Node,
    Number,
    Power,
    Range,
    Reduction,
    Subscript,
    Terms,
    WholeAxis,
)
from minimax_cli.spec.syntax.vocabulary import FUNCTIONS, REDUCTIONS, SYNONYMS

_COMPARISONS = frozenset({"<", "<=", ">", ">=", "==", "!="})
_CLOSING = {"(": ")", "[": "]"}
_LONGEST_SHOWN = 30  # characters of a name or a number in a hint
_CLAUSE_HINT = "A clause looks like 'j in 1..m' or 'y in linspace(0, 1, 100)'."
_STRAY_HINTS = {
    ",": "Decimals take a point, and each expression takes a string of its own.",
    "for": 'Put the clauses in the entry\'s own key, for = "j in 1..m", or inside sum(...) or [...].',
    "if": "Write a choice as where(condition, a, b).",
    "..": "A range belongs in a clause, as in 'j in 1..m', or in a subscript, as in x[2..5].",
    ":": (
        "Write a range as first..last, a grid as linspace(a, b, count), and column j of A as A[:, j]. "
        "Both ends are included and subscripts count from 1, so x[2..5] is x[1:5] in Python."
    ),
}


@dataclass(frozen=True, eq=False, slots=True)
class Word(Node):
    name: str


@dataclass(frozen=True, eq=False, slots=True)
class Application(Node):
    name: str
    arguments: tuple[Node, ...]


def parse_expression(text: SourceText) -> Node:
    parser = _Parser(text)
    node = parser.expression()
    parser.finish()
    return node


def parse_loop(text: SourceText) -> Loop:
    parser = _Parser(text)
    loop = parser.loop()
    parser.finish()
    return loop


class _Parser:
    """Recursive descent. Chains of one precedence are read in loops, so only nesting uses the stack."""

    def __init__(self, text: SourceText) -> None:
        self.text = text
        self.remaining = iter(tokenize(text))
        self.token = self.previous = next(self.remaining)
        self.nesting = 0

    def advance(self) -> Token:
        self.previous, self.token = self.token, next(self.remaining)
        return self.previous

    def accept(self, kind: str) -> bool:
        return self.token.kind == kind and bool(self.advance())

    def here(self) -> Place:
        return self.text.place(self.token.position)

    def finish(self) -> None:
        if self.token.kind != "end":
            raise self.stray()

    def expression(self) -> Node:
        place = self.here()
        alternatives = [[self.comparison()]]
        while self.token.kind in ("and", "or"):
            if self.advance().kind == "or":
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        joined = [Logic(each[0].place, "and", tuple(each)) if each[1:] else each[0] for each in alternatives]
        return Logic(place, "or", tuple(joined)) if joined[1:] else joined[0]

    def comparison(self) -> Node:
        denials = []
        while self.accept("not"):
            denials.append(self.text.place(self.previous.position))
        operands, operators = [self.arithmetic()], []
        while self.token.kind in _COMPARISONS:
            operators.append(self.advance().kind)
            operands.append(self.arithmetic())
        node = Comparison(operands[0].place, tuple(operands), tuple(operators)) if operators else operands[0]
        # Pairs cancel, but one pair is kept, so that its operand is still checked to be a condition.
        for place in reversed(denials[: 2 - len(denials) % 2]):
            node = Logic(place, "not", (node,))
        return node

    def arithmetic(self) -> Node:
        place = self.here()
        terms: list[Node] = []
        negated = []
        while not terms or self.token.kind in ("+", "-"):
            negated.append(self.signs())
            factors, inverted = [self.power()], [False]
            while self.token.kind in ("*", "/", "@"):
                if self.accept("@"):
                    left = _product(factors, inverted)
                    factors, inverted = [MatrixProduct(left.place, left, self.power())], [False]
                else:
                    inverted.append(self.advance().kind == "/")
                    factors.append(self.power())
            terms.append(_product(factors, inverted))
        if terms[1:]:
            return Terms(place, tuple(terms), tuple(negated))
        return _negative(place, terms[0]) if negated[0] else terms[0]

    def signs(self) -> bool:
        negative = False
        while self.token.kind in ("+", "-"):
            negative ^= self.advance().kind == "-"
        return negative

    def power(self) -> Node:
        first = self.token
        negative = self.signs()
        node = self.suffixes(self.primary())
        if self.token.kind == "^":
            self.descend()
            node = Power(node.place, node, self.power())
            self.nesting -= 1
        return _negative(self.text.place(first.position), node) if negative else node

    def primary(self) -> Node:
        token, place = self.token, self.here()
        if self.accept("number"):
            return _number(place, token.text)
        if self.accept("imaginary"):
            return Imaginary(place, _number(place, token.text[:-1]))
        if self.accept("name"):
            return self.application(token.text, place) if self.token.kind == "(" else Word(place, token.text)
        if token.kind == "[":
            return self.listing(place)
        if token.kind == "(":
            self.descend()
            node = self.expression()
            self.close(token)
            return node
        raise self.missing_value()

    def suffixes(self, node: Node) -> Node:
        while True:
            if self.token.kind == "[":
                node = Subscript(node.place, node, self.subscripts())
            elif self.accept("."):
                if self.token.kind != "name":
                    raise SpecError("Expected the name of a column after '.'.", self.here())
                node = Column(self.here(), node, self.advance().text)
                if self.token.kind == "(":
                    raise _prefixed_call(node)
            elif self.token.kind == "superscript":
                node = Power(node.place, node, _number(self.here(), self.advance().text))
            else:
                return node

    def application(self, name: str, place: Place) -> Node:
        opening = self.descend()
        arguments = [] if self.token.kind == ")" else [self.expression()]
        if self.accept("for"):
            if name not in REDUCTIONS:
                message = f"Only sum, prod, mean, max and min take a 'for'; {quoted(name)} does not."
                raise SpecError(message, place, "Square brackets make a vector: [x[i]^2 for i in 1..n].")
            loop = self.loop()
            self.close(opening)
            return Reduction(place, name, arguments[0], loop)
        while self.accept(","):
            arguments.append(self.expression())
        self.close(opening)
        return Application(place, name, tuple(arguments))

    def listing(self, place: Place) -> Node:
        opening = self.descend()
        entries = [self.expression()]
        loop = self.loop() if self.accept("for") else None
        while not loop and self.accept(",") and self.token.kind != "]":
            entries.append(self.expression())
        self.close(opening)
        return Comprehension(place, entries[0], loop) if loop else Listing(place, tuple(entries))

    def subscripts(self) -> tuple[Node, ...]:
        opening = self.descend()
        entries: list[Node] = []
        while not entries or (self.accept(",") and self.token.kind != "]"):
            place = self.here()
            if self.accept(":"):
                if self.token.kind not in (",", "]", "end"):
                    raise SpecError("Unexpected ':'.", place, _STRAY_HINTS[":"])
                entries.append(WholeAxis(place))
            else:
                first = self.expression()
                entries.append(Range(place, first, self.arithmetic()) if self.accept("..") else first)
        self.close(opening)
        return tuple(entries)

    def loop(self) -> Loop:
        place = self.here()
        clauses: list[Clause] = []
        while not clauses or self.accept(",") or self.accept("for"):
            index = Index(self.here(), self.token.text)
            if not self.accept("name"):
                raise SpecError("Expected the name of an index.", self.here(), _CLAUSE_HINT)
            if not self.accept("in"):
                raise SpecError(f"Expected 'in' after {quoted(index.name)}.", self.here(), _CLAUSE_HINT)
            if len(clauses) == limits.CLAUSES:
                raise SpecError(f"This 'for' is past the limit of {limits.CLAUSES} clauses.", index.place)
            source = self.arithmetic()
            if self.accept(".."):
                source = Range(source.place, source, self.arithmetic())
            clauses.append(Clause(index.place, index, source))
        condition = self.expression() if self.accept("if") else None
        if condition and self.token.kind in (",", "if"):
            hint = "Put one 'if' after all the clauses, and join conditions with 'and'."
            raise SpecError("Nothing may follow the 'if' of a 'for'.", self.here(), hint)
        return Loop(place, tuple(clauses), condition)

    def descend(self) -> Token:
        self.nesting += 1
        if self.nesting > limits.NESTING:
            message = f"Brackets and powers are nested past the limit of {limits.NESTING} levels."
            raise SpecError(message, self.here())
        return self.advance()

    def close(self, opening: Token) -> None:
        closing = _CLOSING[opening.kind]
        if self.token.kind == "end":
            place = self.text.place(opening.position)
            raise SpecError(f"This '{opening.kind}' is never closed.", place, f"Add a '{closing}'.")
        if self.token.kind in _CLOSING.values() and self.token.kind != closing:
            raise SpecError(f"Expected '{closing}', not '{self.token.kind}'.", self.here())
        if not self.accept(closing):
            raise self.stray()
        self.nesting -= 1

    def missing_value(self) -> SpecError:
        if self.token is self.previous and self.token.kind == "end":
            return SpecError("The expression is empty.", self.here())
        if self.token.kind == "end":
            return SpecError(f"The expression ends after {quoted(self.previous.text)}.", self.here())
        return SpecError(f"Expected a number, a name or '(', not {quoted(self.token.text)}.", self.here())

    def stray(self) -> SpecError:
        """The error for a token that cannot follow a complete value."""
        before, token = self.previous, self.token
        if token.kind in _CLOSING.values():
            return SpecError(f"This '{token.kind}' closes nothing.", self.here())
        if token.kind not in ("number", "imaginary", "name", "("):
            return SpecError(f"Unexpected {quoted(token.text)}.", self.here(), _STRAY_HINTS.get(token.kind))
        left = {")": "(...)", "]": "[...]", "superscript": "..."}.get(
            before.kind, before.text[:_LONGEST_SHOWN]
        )
        right = "(...)" if token.kind == "(" else token.text[:_LONGEST_SHOWN]
        hint = f"Write {left}*{right} for a product."
        if before.kind == "number" and token.text == "i":
            hint = f"Write {left}*i for a product, or {left}j for an imaginary number."
        if before.text in FUNCTIONS and token.kind != "(":
            hint = f"Write {left}({right}) for the function, or {left}*{right} for a product."
        if before.kind == token.kind == "number":
            hint = "A number has at most one point and no spaces."
        return SpecError(f"An operator is missing before {quoted(token.text)}.", self.here(), hint)


def _product(factors: list[Node], inverted: list[bool]) -> Node:
    return Factors(factors[0].place, tuple(factors), tuple(inverted)) if factors[1:] else factors[0]


def _prefixed_call(call: Column) -> SpecError:
    """The error for np.linalg.norm(x), or for x.sum()."""
    name, prefix, base = call.column[:_LONGEST_SHOWN], "", call.base
    while isinstance(base, Column):
        prefix, base = f"{base.column[:_LONGEST_SHOWN]}.{prefix}", base.base
    if not (name in FUNCTIONS or name in SYNONYMS):
        hint = function_hint(name)
    elif isinstance(base, Word) and base.name in LIBRARIES:
        hint = f"Write {name}(...), without '{base.name}.{prefix}'."
    else:
        hint = f"Write v.{name}(...) as {name}(v, ...), or v.{name}() as {name}(v)."
    return SpecError("A function takes no prefix.", base.place, hint)


def _number(place: Place, digits: str) -> Number:
    text = digits.replace("_", "").removeprefix("+")
    value = _hexadecimal(place, text.lower()) if text.startswith(("0x", "0X")) else float(text)
    if math.isinf(value):
        raise SpecError(f"{quoted(digits)} is too large a number.", place, "The largest is about 1.8e308.")
    return Number(place, value, text)


def _hexadecimal(place: Place, text: str) -> float:
    # As in C, a fraction needs its exponent. Otherwise 0x1.8e-3 would quietly be read as 0x1.8e minus 3.
    if "." in text and "p" not in text:
        hint = "Its power of two follows a p, as in 0x1.8p-3 or 0x1.8p0. An e is one of its digits."
        raise SpecError("This hexadecimal fraction has no exponent.", place, hint)
    try:
        return float.fromhex(text)
    except OverflowError:
        return math.inf


def _negative(place: Place, node: Node) -> Node:
    if not isinstance(node, Number):
        return Terms(place, (node,), (True,))
    return Number(place, -node.value, node.text[1:] if node.text.startswith("-") else f"-{node.text}")
