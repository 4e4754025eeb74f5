"""Finding the columns that a spec names among a file's headers."""

import re
import unicodedata
from difflib import get_close_matches

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.request import MOST_LISTED, TableRequest, listed, quoted

INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
WORD_GAPS = re.compile(r"[\s_]+|(?<=\w)[-.](?=[^\W\d])")


def trimmed(header: str) -> str:
    return INVISIBLE.sub("", unicodedata.normalize("NFKC", header)).strip()


def folded(header: str) -> str:
    """The same for headers that differ only in case, or in what stands between their words."""
    return WORD_GAPS.sub("", trimmed(header).casefold())


def column_title(headers: list[str] | None, position: int) -> str:
    """How a message names a column."""
    header = headers[position].strip() if headers and position < len(headers) else ""
    return f"column {position + 1} ({quoted(header)})" if header else f"column {position + 1}"


def count_matches(request: TableRequest, headers: list[str]) -> int:
    present = {folded(header) for header in headers}
    return sum(folded(key) in present for key in request.headers)


def locate(request: TableRequest, headers: list[str] | None, width: int) -> dict[str, int]:
    """The position, from 0, of each used column. Those that are only declared must exist too."""
    spellings = [_positions_by([form(header) for header in headers or []]) for form in (trimmed, folded)]
    positions = {}
    for column, key in request.wanted.items():
        if isinstance(key, int):
            if not 1 <= key <= width:
                raise _about(request, column, f"{request.file} has no column {key}: it has {width}.", None)
            positions[column] = key - 1
            continue
        found = spellings[0].get(trimmed(key)) or spellings[1].get(folded(key), [])
        if not found:
            raise _missing(request, column, key, headers)
        if len(found) > 1:
            raise _about(
                request,
                column,
                f"The header {quoted(key)} matches both column {found[0] + 1} and column {found[1] + 1} "
                f"of {request.file}.",
                f"Choose by position: {request.setting(f'columns = {{ {column} = {found[0] + 1} }}')}.",
            )
        positions[column] = found[0]
    _refuse_shared(request, positions)
    request.found_headers.clear()
    request.found_headers.update(
        {name: headers[k] for name, k in positions.items() if headers and headers[k:]}
    )
    return {column: positions[column] for column in request.used}


def locate_label(request: TableRequest, headers: list[str] | None, width: int) -> int | None:
    """The position, from 0, of the column that names the rows."""
    key, place = request.label, request.entry.place
    if isinstance(key, int) and key > width:
        raise SpecError(f"{request.file} has no column {key} for 'label': it has {width}.", place)
    if not isinstance(key, str):
        return key and key - 1
    for form in (trimmed, folded):
        found = [position for position, header in enumerate(headers or []) if form(header) == form(key)]
        if len(found) == 1:
            return found[0]
    known = f"Its headers are {listed(headers)}." if headers else "It has no header."
    message = f"{request.file} has no single column {quoted(key)} for 'label'. {known}"
    raise SpecError(message, place, "Give a header, or a position such as label = 1.")


def choose_member(
    request: TableRequest, names: list[str], chosen: str | None, fallback: str | None = None
) -> str | None:
    """Which of a file's named arrays holds the data, or None if the arrays are its columns."""
    if chosen is not None:
        if chosen not in names:
            raise request.fault(f"The file has no array {quoted(chosen)}. Its arrays are {listed(names)}.")
        return chosen
    if not names:
        raise request.fault("The file holds no arrays.")
    if request.surveying and len(names) > 1 and not fallback:
        return None
    if request.headers and count_matches(request, names):
        return None
    if request.name in names:
        return request.name
    if len(names) == 1 or fallback:
        return fallback or names[0]
    if request.headers:
        return None
    raise request.fault(
        f"The data may be any of the arrays {listed(names)}.",
        f"Choose one: {request.setting(f'array = {quoted(names[0])}')}. Columns are found by name.",
    )


def longest(lengths: dict[str, int]) -> list[str]:
    """The arrays that a survey takes for the columns. The others are settings, such as a sampling rate."""
    rows = max(lengths.values(), default=0)
    return [name for name, length in lengths.items() if length == rows]


def _positions_by(forms: list[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, form in enumerate(forms):
        positions.setdefault(form, []).append(position)
    return positions


def _refuse_shared(request: TableRequest, positions: dict[str, int]) -> None:
    """`t` and `T` are two names in a spec, so one header must not answer for both."""
    first_by_position: dict[int, str] = {}
    for column, position in positions.items():
        if column not in request.entry.columns:
            other = first_by_position.setdefault(position, column)
            if other != column:
                message = f"'{other}' and '{column}' both match column {position + 1} of {request.file}."
                raise _about(request, column, message, "Spell them alike, or name each one in 'columns'.")


def _missing(request: TableRequest, column: str, key: str, headers: list[str] | None) -> SpecError:
    if headers is None:
        positions = ", ".join(f"{name} = {k}" for k, name in enumerate(list(request.wanted)[:MOST_LISTED], 1))
        return _about(
            request,
            column,
            f"{request.file} has no header, so it has no column {quoted(key)}.",
            f"Name the columns by position: {request.setting(f'columns = {{ {positions} }}')}.",
        )
    headers = [header.strip() for header in headers]
    by_form = {folded(header)[:100]: header for header in headers[:1000]}
    near = [form for form in by_form if form.startswith(folded(key))] or get_close_matches(
        folded(key)[:100], by_form, n=1
    )
    hint = "Name it by header or position in 'columns'."
    if near:
        header = quoted(by_form[near[0]])
        hint = f"Did you mean {header}? Then {request.setting(f'columns = {{ {column} = {header} }}')}."
    elif not (key + "".join(headers)).isascii() and request.encoding is None:
        hint += " If the headers look garbled, give the file's 'encoding'."
    message = f"{request.file} has no column {quoted(key)}. Its headers are {listed(headers)}."
    return _about(request, column, message, hint)


def _about(request: TableRequest, column: str, message: str, hint: str | None) -> SpecError:
    """A fault that points at the place in the spec where the column is asked for."""
    entry = request.entry
    return SpecError(message, entry.place if column in entry.columns else entry.used[column], hint)
