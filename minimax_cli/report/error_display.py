"""An error as a reader sees it, with a caret under its place."""

from minimax_cli.report.formatting import paragraph
from minimax_cli.report.terminal import Line, Terminal, cells
from minimax_cli.spec.errors import SpecError

ELLIPSIS = "..."


def print_error(terminal: Terminal, error: SpecError) -> None:
    lines = paragraph(("error: ", "bold red"), error.message, terminal.width, "bold")
    where = ":".join(str(part) for part in (error.file, error.line, error.column) if part is not None)
    gutter = " " * len(str(error.line or 1))
    if where:
        lines.append([(f"{gutter}--> ", "blue"), where])
    if error.line_text is not None and error.column is not None:
        before, rest = _excerpt(terminal, error.line_text, error.column - 1, terminal.width - len(gutter) - 3)
        lines.append([(f"{error.line} | ", "blue"), before + rest])
        lines.append([(f"{gutter} | ", "blue"), " " * cells(before), ("^", "bold red")])
    if error.hint:
        lines += paragraph(("hint: ", "bold cyan"), error.hint, terminal.width)
    terminal.print_lines(lines)


def warning_lines(warnings: list[str], width: int) -> list[Line]:
    return [line for text in warnings for line in paragraph(("warning: ", "bold yellow"), text, width)]


def _excerpt(terminal: Terminal, text: str, position: int, width: int) -> tuple[str, str]:
    """What to show before the position and from it on, in `width` columns together."""

    def shown(characters: str) -> list[str]:
        return ["    " if character == "\t" else terminal.shown(character) for character in characters]

    # Twice the width is more than can be shown, even with accents that take no column.
    before = shown(text[max(0, position - 2 * width) : position])
    rest = shown(text[position : position + 2 * width])
    room_before = width - min(max(cells("".join(rest)), 1), width // 3)
    left = "".join(reversed(_fitted(before[::-1], room_before)))
    return left, "".join(_fitted(rest, width - cells(left)))


def _fitted(pieces: list[str], room: int) -> list[str]:
    """The first pieces that fit, with an ellipsis if any are left out."""
    used = sum(map(cells, pieces))
    if used <= room:
        return pieces
    kept = list(pieces)
    while kept and used > room - len(ELLIPSIS):
        used -= cells(kept.pop())
    return [*kept, ELLIPSIS]
