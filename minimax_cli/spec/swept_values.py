"""Several values of one parameter on the command line, as in `q=1e5,1e6` and `degree=2..8`."""

import re

from minimax_cli.spec.errors import SpecError

MOST_SWEPT = 10_000  # values, or combinations of them
_WHOLE = r"\s*([-+]?[0-9]{1,12}(?:[eE][0-9])?)\s*"


def swept_values(name: str, text: str) -> list[str]:
    values = _between_commas(text)
    if not all(values):
        raise SpecError(f"--set {name}={text} has an empty value.", hint="Write it as q=1e5,1e6.")
    if _has_thousands(values):
        raise SpecError(
            f"--set {name}={text} looks like one number, but commas separate the values of a sweep.",
            hint="Write numbers without commas, as in q=1e5,1e6.",
        )
    swept: list[str] = []
    for value in values:
        wholes = whole_range(value)
        if wholes is None and _is_range(value):
            raise SpecError(f"--set {name}={text}: a range needs whole numbers.", hint="Write it as m=2..8.")
        if wholes and wholes[MOST_SWEPT:]:
            raise SpecError(f"--set {name}={text} gives more than {MOST_SWEPT:,} values.")
        swept += map(str, wholes or [value])
    return list(dict.fromkeys(swept))


def whole_range(text: str) -> range | None:
    """The numbers of `2..8`, with both its ends, or None for any other text."""
    if not (match := re.fullmatch(rf"{_WHOLE}\.\.{_WHOLE}", text)):
        return None
    first, last = (int(float(end)) for end in match.groups())
    if not 0 <= last - first < 10**15:
        fault = "empty" if last < first else "too long"
        raise SpecError(
            f"The range {text} is {fault}.", hint="Give the lower end first." if last < first else None
        )
    return range(first, last + 1)


def refuse_sweep(name: str, text: str) -> None:
    """For a command that takes one value, and points to those that take several."""
    values = _between_commas(text[1:-1] if re.fullmatch(r"\[[^][]*\]", text) else text)
    if _has_thousands(values) or not all(values) or not (len(values) > 1 or _is_range(values[0])):
        return
    span = values[0] if len(values) == 1 else f"{values[0]}..{values[-1]}"
    span = span if re.fullmatch(rf"{_WHOLE}\.\.{_WHOLE}", span) else "FIRST..LAST"
    raise SpecError(
        f"--set {name}={text} gives several values, and this command takes one.",
        hint=f"To solve for each, use 'minimax bench SPEC --set {name}={','.join(values)}'. To find the "
        f"least that meets an error, use 'minimax solve SPEC --least {name}={span} --error NUMBER'.",
    )


def _between_commas(text: str) -> list[str]:
    """A comma inside brackets is left alone."""
    values, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            values.append("")
        else:
            values[-1] += character
    return [value.strip() for value in values]


def _has_thousands(values: list[str]) -> bool:
    """100,000 would be read as the two values 100 and 0."""
    return any(value.isdecimal() and len(value) == 3 and value.startswith("0") for value in values[1:])


def _is_range(value: str) -> bool:
    """One inside brackets belongs to a sum or a slice."""
    return ".." in re.split(r"[(\[]", value)[0]
