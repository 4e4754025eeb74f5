"""Numbers, paragraphs and tables as lines of spans. Paragraphs and tables are never cut short."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from minimax_cli.report.terminal import Line, Span, cells, printable, text_of

if TYPE_CHECKING:
    from decimal import Decimal

# What stays on one line if it can: a quotation, a command to copy, "y = 0.5", or else a word.
_PHRASE = r"( *)('[^']*'[^ ]*|pip install [^ ]+|[^ ]+(?: = [^ ]+)*)"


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


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."


def duration(seconds: float) -> str:
    if seconds >= 10:
        return f"{seconds:,.0f} s"
    return f"{seconds:.2g} s" if seconds >= 1e-3 else f"{seconds:.4f} s"


def paragraph(label: Span, text: str, width: int, style: str = "") -> list[Line]:
    """Text wrapped at spaces, hanging from its label."""
    indent = cells(printable(text_of(label)))
    room = max(width - indent, 20)
    rows = [""]
    for gap, phrase in re.findall(_PHRASE, printable(text)):
        for word in [phrase] if cells(phrase) <= room else phrase.split(" "):
            if rows[-1] and cells(rows[-1] + gap + word) > room:
                rows.append(word)
            else:
                rows[-1] += gap + word
            gap = " "
    return [[" " * indent if number else label, (row, style)] for number, row in enumerate(rows)]


def table(
    headings: Sequence[str] | None, rows: Sequence[Sequence[Span]], align: str, width: int | None = None
) -> list[Line]:
    """Indented columns. `align` has `<` or `>` for each, and a column with no entries is left out.

    To fit `width`, the longest texts go on lines of their own: above their row if they are its first cell,
    where they head all the rows that repeat them, and otherwise below it.
    """
    used = [column for column in range(len(align)) if any(text_of(row[column]) for row in rows)]
    if headings is not None:
        rows = [[(heading, "dim") for heading in headings], *rows]
    sizes = [[cells(printable(text_of(cell))) for cell in row] for row in rows]
    widths = {column: max(size[column] for size in sizes) for column in used}
    while width is not None and sum(widths.values()) + 2 * len(used) > width:
        least = sizes[0] if headings else [0] * len(align)
        loose = [column for column in used if align[column] == "<" and widths[column] > least[column]]
        if not loose:
            break
        widest = max(loose, key=widths.__getitem__)
        widths[widest] = max((size[widest] for size in sizes if size[widest] < widths[widest]), default=0)
    lines: list[Line] = []
    for number, (row, size) in enumerate(zip(rows, sizes, strict=True)):
        line: list[Span] = []
        below: list[Line] = []
        for column in used:
            cell, padding = row[column], " " * (widths[column] - size[column])
            if size[column] > widths[column]:
                if column != used[0]:
                    below += paragraph("      ", text_of(cell), width or 0)
                elif not number or rows[number - 1][column] != cell:
                    lines += paragraph("  ", text_of(cell), width or 0)
                cell, padding = "", " " * widths[column]
            line += ["  ", padding, cell] if align[column] == ">" else ["  ", cell, padding]
        lines += [line, *below]
    return lines
