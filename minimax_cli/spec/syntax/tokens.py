"""Splits an expression's text into tokens."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import Place, Source, SpecError
from minimax_cli.spec.syntax.characters import CURLY_QUOTES, PLAIN, describe
from minimax_cli.spec.syntax.vocabulary import KEYWORDS


@dataclass(frozen=True, slots=True)
class SourceText:
    """A string, with the offset in the source of each character and of its end."""

    value: str
    source: Source
    offsets: Sequence[int]

    def place(self, position: int) -> Place:
        return Place(self.source, self.offsets[position])


class Token(NamedTuple):
    kind: str  # "number", "imaginary", "name", "superscript", "end", or the keyword or operator itself
    text: str
    position: int


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁺⁻", "0123456789+-")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_HEX_DIGITS = "[0-9a-fA-F]+(?:_[0-9a-fA-F]+)*"
NAME = re.compile(rf"[^\W\d{_RAISED}¼-¾](?:[^\W{_RAISED}¼-¾]|[\u0300-\u036f])*")
_DECIMAL = rf"(?:{_DIGITS}(?:\.(?!\.)(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""(?P<imaginary>{_DECIMAL}[jJ](?![^\W{_RAISED}]))
    |(?P<number>0[xX](?:{_HEX_DIGITS}(?:\.(?!\.)(?:{_HEX_DIGITS})?)?|\.{_HEX_DIGITS})(?:[pP][-+]?[0-9]+)?
        |{_DECIMAL})
    |(?P<name>{NAME.pattern})
    |(?P<superscript>[⁺⁻]?[{_RAISED}]+)
    |(?P<foreign>\.\.\.|\.[*/^]|=<|=>|<>|~=|//)
    |(?P<operator>\*\*|\.\.|[<>=!]=|[-+*/^@:()\[\],.<>=≤≥≠⩽⩾∞∈])
    |(?P<unknown>\S)""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "=": "==", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "∈": "in"}
_HINTS = {
    **dict.fromkeys(("...", "…"), "Write a range as first..last, and a long sum with sum(... for ...)."),
    **dict.fromkeys((".*", "./", ".^"), "Leave out the dot: operators work entry by entry already."),
    **dict.fromkeys(("<>", "~="), "Write != for 'not equal'."),
    **dict.fromkeys("{}", "Use parentheses for grouping and square brackets for subscripts."),
    **dict.fromkeys(CURLY_QUOTES + '"`', "An expression holds no quotes."),
    "'": "An expression holds no quotes. Write a transpose as transpose(A).",
    **dict.fromkeys("∑Σ", "Write a sum as sum(x[i] for i in 1..n)."),
    **dict.fromkeys("¼½¾", "Write a fraction as (1/2)."),
    "=<": "Write <=.",
    "=>": "Write >=.",
    "//": "If a and b hold no variables, write floor(a/b).",
    "|": "Write abs(y) for an absolute value, and 'or' between conditions.",
    "&": "Write 'and' between conditions.",
    "!": "Write factorial(k), or 'not' before a condition.",
    "%": "If a and b hold no variables, write mod(a, b) for a remainder. A percentage is a number over 100.",
    "√": "Write sqrt(y).",
    "°": "Angles are in radians: multiply by pi/180.",
    "—": "Write - for a minus sign.",
    "#": "A comment goes outside the quotes.",
    ";": "Give each expression a string of its own, and join clauses with commas.",
    "\\": "Write formulas plainly, as in sin(y)/2, not in LaTeX.",
}


def normal_name(name: str) -> str:
    """One spelling for an accented letter, however it was typed."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def tokenize(text: SourceText) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text.value if text.value.isascii() else text.value.translate(PLAIN)):
        kind, word, position = match.lastgroup or "", match[0], match.start()
        if kind == "operator":
            kind, word = ("name", "inf") if word == "∞" else (_SPELLINGS.get(word, word), word)
        elif kind == "name":
            kind, word = (word if word in KEYWORDS else kind), normal_name(word)
        elif kind == "superscript":
            word = word.translate(_LOWERED)
        elif kind not in ("number", "imaginary"):
            shown = f"character {describe(word)}" if kind == "unknown" else repr(word)
            raise SpecError(f"Unexpected {shown} in an expression.", text.place(position), _HINTS.get(word))
        tokens.append(Token(kind, word, position))
    tokens.append(Token("end", "", len(text.value.rstrip())))
    return tokens
