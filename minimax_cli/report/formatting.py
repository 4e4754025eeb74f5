"""Numbers, paragraphs and tables as lines of spans. Nothing here is ever cut short."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from minimax_cli.report.terminal import Line, Span, cells, printable, text_of

if TYPE_CHECKING:
    from decimal import Decimal


def figure(value: float | None, digits: int = 12) -> str:
    """A number to so many significant digits, or `-` for none."""
    if value is None:
        return "-"
    return "undefined" if math.isnan(value) else f"{value + 0.0:.{digits}g}"


def outward_figure(bound: float, sign: float, digits: int) -> str:
    """Like `figure`, but rounded up if `sign` is positive and otherwise down, so that it is still a bound."""
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    context = Context(digits, ROUND_CEILING if sign > 0 else ROUND_FLOOR)
    return decimal_figure(context.create_decimal_from_float(bound + 0.0).normalize(context))


def decimal_figure(number: "Decimal") -> str:
    """All its digits, laid out as those of a float are."""
    if -4 <= number.adjusted() < 12:
        return f"{number:f}"
    digits, _, exponent = f"{number:e}".partition("e")
    return f"{digits}e{int(exponent):+03}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def duration(seconds: float) -> str:
    return f"{seconds:.2g} s" if 1e-3 <= seconds < 10 else f"{seconds:,.{0 if seconds >= 10 else 4}f} s"


def paragraph(label: Span, text: str, width: int) -> list[Line]:
    """Text wrapped at spaces, hanging from its label."""
    indent = cells(printable(text_of(label)))
    tied = printable(text).replace(" = ", "\0=\0")  # keeps "y = 0.5" on one line
    wrapped = textwrap.wrap(tied, max(width - indent, 20), break_long_words=False, break_on_hyphens=False)
    rows = [row.replace("\0", " ") for row in wrapped]
    return [[" " * indent if number else label, row] for number, row in enumerate(rows or [""])]


def table(headings: Sequence[str] | None, rows: Sequence[Sequence[Span]], align: str) -> list[Line]:
    """Indented columns. `align` has `<` or `>` for each, and a column with no entries is left out."""
    used = [column for column in range(len(align)) if any(text_of(row[column]) for row in rows)]
    if headings is not None:
        rows = [[(heading, "dim") for heading in headings], *rows]
    sizes = [[cells(printable(text_of(cell))) for cell in row] for row in rows]
    widths = {column: max(size[column] for size in sizes) for column in used}
    lines: list[Line] = []
    for row, size in zip(rows, sizes, strict=True):
        line: list[Span] = []
        for column in used:
            padding = " " * (widths[column] - size[column])
            line += ["  ", padding, row[column]] if align[column] == ">" else ["  ", row[column], padding]
        lines.append(line)
    return lines
