"""What a table's rows of data look like, and so which other rows cannot be data."""

import re
from collections import Counter

from minimax_cli.spec.tables.cells import Cell, is_empty, is_reading, is_value, is_word
from minimax_cli.spec.tables.rows.records import Record

SAMPLE_ROWS = 40  # the last rows of the head, from which the width and the numeric columns are judged
BRACKETED = re.compile(r"\[[^\W\d].*\]|\([^\W\d].*\)|[\[(](?:[-%°].?|1/.+)[\])]")
UNIT = re.compile(
    r"(?:1/)?(?:[pnuµμmckMG]?(?:[smgAVWNKJFHTLlΩ]|Hz|Pa|[oO]hms?|bar|mol|rad|eV)|dB\w?|°\w?|%|h|min|rpm|ppm"
    r"|(?i:deg\w*|sec(?:ond)?s?|volts?|amp(?:ere)?s?|watts?|met(?:er|re)s?|hours?|days?|counts?|units?))"
    r"(?:[/*·^²³\d].*)?"
)
RULE = re.compile(r"[-=_+|:*~ ]{3,}")
KEY = re.compile(r".*[:=]\s*")


class RowShape:
    """It is judged from the last rows, which lie below any preamble. `asked` are positions from 0."""

    def __init__(self, rows: list[Record], asked: frozenset[int] = frozenset()) -> None:
        self.sample = _likeliest_data(rows, asked)
        counts = Counter(len(record.cells) for record in self.sample or rows[-SAMPLE_ROWS:])
        self.width = max(counts, key=lambda width: (counts[width], width), default=0)
        self.is_even = len(counts) == 1 and len(self.sample) > 1
        self.sample = [record for record in self.sample if len(record.cells) == self.width]
        readings = Counter(k for row in self.sample for k, cell in enumerate(row.cells) if is_reading(cell))
        most = max(readings.values(), default=0)
        self.numeric = sorted(k for k, count in readings.items() if 2 * count >= most)
        self.last_number = max(readings, default=-1)
        self._needed = [k for k in self.numeric if k in asked] or self.numeric

    def _cells(self, record: Record, positions: list[int]) -> list[Cell]:
        return [record.cells[k] if k < len(record.cells) else "" for k in positions]

    def is_data(self, record: Record) -> bool:
        """Whether it has numbers where they are needed, and no word where other rows have numbers."""
        if not self.numeric or not all(map(is_reading, self._cells(record, self._needed))):
            return False
        if self.numeric[0] and record.filled_width > self.width:
            return False
        return not any(map(is_word, self._cells(record, self.numeric)))

    def is_heading(self, record: Record) -> bool:
        """Whether it has words or units where the rows have numbers, and nothing like a value there."""
        cells = [cell for cell in self._cells(record, self.numeric) if not is_empty(cell)]
        if any(map(is_reading, cells)):
            return False
        return (bool(cells) and all(map(_is_word, cells))) or self.holds_units(record)

    def holds_units(self, record: Record) -> bool:
        """A ruled line counts too, as it is no more likely to be data."""
        texts = [str(cell).strip() for cell in self._cells(record, self.numeric)]
        if all(RULE.fullmatch(text) for text in record.texts if text.strip()):
            return True
        if all(_is_bracketed(text.strip()) for text in record.texts if text.strip()):
            return True
        return any(UNIT.fullmatch(text) or _is_bracketed(text) for text in texts)

    def is_header(self, record: Record) -> bool:
        """A heading over every column of numbers. The first may have none, as over row numbers."""
        over = self.numeric[1:] if len(self.numeric) > 1 and self.numeric[0] == 0 else self.numeric
        return self.is_heading(record) and not any(map(is_empty, self._cells(record, over)))

    def is_setting(self, record: Record) -> bool:
        """Whether it starts with a word where the rows have a number, as `Gain,2` does."""
        return 0 in self.numeric and is_word(record.cells[0])

    def is_title(self, record: Record) -> bool:
        """Whether a row above the data is no row of data, not even a damaged one."""
        if not any(map(is_value, record.cells)):
            return record.filled_width < self.width or self.is_heading(record)
        other_width = self.width not in (len(record.cells), record.filled_width)
        is_key = bool(KEY.fullmatch(record.texts[0]))
        return self.is_setting(record) and (is_key or other_width)


def _is_bracketed(text: str) -> bool:
    return bool(BRACKETED.fullmatch(text)) and _is_word(text)


def _is_word(cell: Cell) -> bool:
    """`(n/a)` is not, and `[1/s]` is."""
    text = str(cell).strip(" [()]")
    if text == str(cell).strip() or is_value(cell) and not text.startswith("1/"):
        return is_word(cell)
    return is_word(text) or text == "-" or text.startswith("1/")


def _likeliest_data(rows: list[Record], asked: frozenset[int]) -> list[Record]:
    """The last rows with numbers. In a short table some are lines of the preamble, which have words."""
    sample = []
    for record in reversed(rows):
        if any(map(is_reading, record.cells)):
            sample.append(record)
            if len(sample) == SAMPLE_ROWS:
                break
    sample.reverse()
    complete = [row for row in sample if all(k < len(row.cells) and is_reading(row.cells[k]) for k in asked)]
    sample = complete or sample
    bare = [record for record in sample if not is_word(record.cells[0])]
    return bare if len(bare) > 1 and sample[-1] is bare[-1] else sample
