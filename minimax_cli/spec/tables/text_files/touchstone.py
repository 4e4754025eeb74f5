"""Touchstone files, rewritten so that each frequency is one line. Every line keeps its number."""

import re

from minimax_cli.spec.tables.request import TableRequest

SUFFIX = re.compile(r"\.(?:[syzhg](\d{1,3})p|ts)")
KEYWORD = re.compile(r"\[([^\]]*)\]\s*(.*)")
NOISE_WIDTH = 5  # the numbers in a row of noise parameters, which follow the data of a two-port


def one_line_each(request: TableRequest, text: str, suffix: str) -> tuple[str, list[str]]:
    """The text, and any warning. A file that does not keep to the format is left to the usual rules."""
    named = SUFFIX.fullmatch(suffix)
    ports = int(named[1] or 0) if named else 0
    lines, doubts = text.split("\n"), []
    in_data, triangular = not re.search(r"(?im)^\s*\[network data\]", text), False
    first = count = 0  # the line on which the present frequency starts, and its numbers so far
    for number, line in enumerate(lines):
        content = line.partition("!")[0].strip()
        if not content or content.startswith("#"):
            continue
        keyword = KEYWORD.match(content)
        name = keyword[1].lower() if keyword else None
        words = content.split()
        if name == "noise data" or (
            ports == 2 and first and not count and _starts_noise(words, lines[first - 1])
        ):
            doubts.append(f"The noise parameters, from row {number + 1} of {request.file}, were not read.")
            del lines[number:]
            break
        lines[number] = ""
        if keyword:
            in_data = name == "network data"
            ports = int(keyword[2]) if name == "number of ports" and keyword[2].isdecimal() else ports
            triangular |= name == "matrix format" and keyword[2].lower() != "full"
        elif in_data:
            first = first if count else number + 1
            lines[first - 1] = f"{lines[first - 1]} {content}".lstrip()
            count += len(words)
            width = 1 + (ports * (ports + 1) if triangular else 2 * ports**2)
            if count > width and first != number + 1:
                return text, []
            count = 0 if count >= width else count
    return (text, []) if count else ("\n".join(lines), doubts)


def _starts_noise(words: list[str], line_above: str) -> bool:
    try:
        return len(words) == NOISE_WIDTH and float(words[0]) <= float(line_above.split()[0])
    except ValueError:
        return False
