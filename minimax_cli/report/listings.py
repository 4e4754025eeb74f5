"""The parts that summaries share: variables, and tables of components or constraints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from minimax_cli.report.formatting import figure, paragraph, shortened, table
from minimax_cli.report.terminal import Line, Span, cells, printable, text_of

MOST_VARIABLES = 40
MOST_ROWS = 24
MOST_IN_ONE_COLUMN = 12
LONGEST_LABEL = 40


def section(title: str, lines: list[Line]) -> list[Line]:
    return [[], [(title, "bold")], *lines] if lines else []


def facts(entries: Mapping[str, str | None], width: int) -> list[Line]:
    """Labelled values, each on a new line. Those that are None are left out."""
    return [
        line
        for label, text in entries.items()
        if text is not None
        for line in paragraph(label_of(label), text, width)
    ]


def label_of(fact: str) -> Span:
    return f"{fact:<14}", "dim"


def precise(value: float | str | None, verbose: bool, digits: int = 12) -> str:
    """So many digits, or all that are needed to give back the same number. Decimals in text stay whole."""
    if value is None:
        return "unknown"
    if isinstance(value, str):
        return value
    return repr(float(value)) if verbose else figure(value, digits)


def left_out(count: int) -> list[Line]:
    return [[(f"  ... and {count:,} more (-v or --json shows all)", "dim")]] if count > 0 else []


def variable_lines(
    variables: Mapping[str, Any],
    first_subscripts: Mapping[str, list[int]],
    width: int,
    verbose: bool,
    all_digits: bool = False,
) -> list[Line]:
    """In two columns when there are many. If some are left out, every name gets its share of the room."""
    groups = [
        list(_entries(name, value, first_subscripts.get(name, []))) for name, value in variables.items()
    ]
    total = sum(map(len, groups))
    if not verbose and total > MOST_VARIABLES:
        share = max(size for size in range(1, MOST_VARIABLES + 1) if size == 1 or _fits(groups, size))
        groups = [group[:share] for group in groups[:MOST_VARIABLES]]
    rows = [
        [label, _signed(precise(value, verbose or all_digits))] for group in groups for label, value in group
    ]
    lines = table(None, rows, "<<")
    return _in_two_columns(lines, width) + left_out(total - len(rows))


def _fits(groups: list[list[Any]], share: int) -> bool:
    return sum(min(len(group), share) for group in groups) <= MOST_VARIABLES


def _signed(text: str) -> str:
    return text if text.startswith("-") else " " + text


def _entries(
    name: str, value: Any, firsts: Sequence[int], subscripts: tuple[int, ...] = ()
) -> Iterator[tuple[str, float | str | None]]:
    if isinstance(value, Mapping):
        parts = [
            [(f"{part}({label})", each) for label, each in _entries(name, value[part], firsts)]
            for part in value
        ]
        yield from (entry for pair in zip(*parts, strict=True) for entry in pair)
        return
    if not isinstance(value, list):
        yield (f"{name}[{', '.join(map(str, subscripts))}]" if subscripts else name), value
        return
    for subscript, entry in enumerate(value, start=firsts[0] if firsts else 1):
        yield from _entries(name, entry, firsts[1:], (*subscripts, subscript))


def _in_two_columns(lines: list[Line], width: int) -> list[Line]:
    sizes = {cells(printable("".join(map(text_of, line)))) for line in lines}
    if len(lines) <= MOST_IN_ONE_COLUMN or 2 * max(sizes) + 2 > width:
        return lines
    half = (len(lines) + 1) // 2
    right = [*lines[half:], []]
    return [[*lines[row], "  ", *right[row]] for row in range(half)]


def row_lines(
    entries: Sequence[Mapping[str, Any]], kind: str, width: int, verbose: bool, digits: int
) -> list[Line]:
    """A table of entries shaped like the result's `active`. `kind` is "component" or "constraint"."""
    if not entries:
        return []
    shown = entries if verbose else _weightiest(entries)
    if "multiplier" in entries[0]:
        # In the order of their indices, the signs of a best fit are seen to alternate.
        shown = sorted(shown, key=lambda entry: (entry.get(kind, math.inf), *entry["at"].values()))
    rows = [
        [
            _identity(entry, kind),
            entry.get("branch") or "",
            indices(entry.get("at") or {}) + _row_label(entry),
            precise(entry.get("value"), verbose, digits),
            figure(entry["multiplier"], 4) if "multiplier" in entry else "",
        ]
        for entry in shown
    ]
    lines = table((kind, "branch", "at", "value", "multiplier"), rows, "<<<>>", width)
    return lines + left_out(len(entries) - len(shown))


def _weightiest(entries: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return sorted(entries, key=lambda entry: -abs(entry.get("multiplier") or 0))[:MOST_ROWS]


def _row_label(entry: Mapping[str, Any]) -> str:
    """A file's text, on one line and short. The JSON has all of it."""
    label = " ".join(entry.get("label", "").split())
    return f" ({shortened(label, LONGEST_LABEL)})" if label else ""


def _identity(entry: Mapping[str, Any], kind: str) -> str:
    if entry.get("variable"):
        return f"bound on {entry['variable']}"
    return f"{entry[kind]} {entry['name']}" if entry.get("name") else str(entry[kind])


def indices(at: Mapping[str, float | int]) -> str:
    return ", ".join(
        f"{name} = {value if isinstance(value, int) else figure(value, 9)}" for name, value in at.items()
    )
