"""Choosing the delimiter of a text table from its first lines."""

import re

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.tables.cells import is_empty, is_reading, is_word
from minimax_cli.spec.tables.request import WHITESPACE, TableRequest, quoted
from minimax_cli.spec.tables.rows.header_row import named_header
from minimax_cli.spec.tables.rows.records import ALIGNED, DATE_AND_TIME, DATED, LongCell, Record, split_lines
from minimax_cli.spec.tables.rows.row_shape import SAMPLE_ROWS, RowShape

DECLARATION = re.compile(r'(?i)"?sep=([^\w"])"?[,;\t]*')
ONE_COLUMN = "\0"  # no text holds it
# These never occur in a number, so where they divide the rows they are the delimiter.
UNMISTAKABLE = ("\t", ";", "|")
_FRACTION = r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
SPACED_FRACTIONS = re.compile(rf"\s*{_FRACTION}(?:, +{_FRACTION})+\s*")


@dataclass(frozen=True)
class DelimiterTrial:
    """What the first lines look like under one delimiter."""

    delimiter: str
    header: Record | None
    sample: list[Record]
    width: int

    @property
    def numeric_share(self) -> float:
        cells = [cell for record in self.sample for cell in record.cells if not is_empty(cell)]
        return sum(map(is_reading, cells)) / max(len(cells), 1)

    @property
    def even(self) -> bool:
        rows = [record for record in self.sample if any(map(is_reading, record.cells))]
        if self.header and not self.header.commented:
            rows.append(self.header)
        return all(len(record.cells) == self.width for record in rows)


def choose_delimiter(request: TableRequest, lines: list[str]) -> str:
    text = "\n".join(lines)
    candidates = [mark for mark in (*UNMISTAKABLE, ",") if mark in text]
    if "\t" in text and text.count(",\t") == text.count("\t"):
        candidates.remove("\t")
    candidates += [WHITESPACE] * (" " in text or "\t" in text) + [ALIGNED] * (ALIGNED in text)
    if request.headers and ":" in text and DATE_AND_TIME.search(text):
        candidates.append(DATED)
    trials = [trial for mark in (*candidates, ONE_COLUMN) if (trial := _try(request, lines, mark))]
    if not trials:
        return ","
    best = max(trials, key=_rank)
    spaced = next((trial for trial in trials if trial.delimiter == WHITESPACE), None)
    if best.delimiter == "\t" and not best.even and spaced and spaced.even and spaced.width > 1:
        # Tabs that only line the columns up.
        return WHITESPACE if spaced.header or not best.header else "\t"
    if best.delimiter == ",":
        _refuse_split_fractions(request, best)
    return best.delimiter


def _try(request: TableRequest, lines: list[str], delimiter: str) -> DelimiterTrial | None:
    try:
        records = list(split_lines(lines, 1, delimiter, iter(())))
    except LongCell:
        return None
    header = named_header(request, records) if request.headers else None
    start = max(request.skip, header.row if header else 0)
    rows = [record for record in records if record.row > start]
    sample = ([record for record in rows if not record.commented] or rows)[-SAMPLE_ROWS:]
    return DelimiterTrial(delimiter, header, sample, RowShape(sample).width)


def _rank(trial: DelimiterTrial) -> tuple[bool, bool, bool, bool, float]:
    """A key by which the likeliest delimiter sorts last. Finding the header counts for most."""
    share = trial.numeric_share
    divides = trial.width > 1 and share > 0
    if trial.header is None:
        return False, False, divides and trial.delimiter in UNMISTAKABLE, divides, share
    # Under a header of one cell, a comma in the rows is a decimal mark.
    divides = len(trial.header.cells) > 1
    fits = len(trial.header.cells) == trial.width or trial.header.commented
    unmistakable = divides and trial.delimiter in UNMISTAKABLE
    return True, divides, unmistakable, fits, share


def _refuse_split_fractions(request: TableRequest, trial: DelimiterTrial) -> None:
    """Lines such as `1,5` are two columns, or one with decimal commas. `1,5, 2,5` are four, or two."""
    lines = [",".join(record.texts) for record in trial.sample if not any(map(is_word, record.cells))]
    split = next((line for line in lines if re.search(r",\d", line)), None)
    if split and request.decimal != "." and not trial.header and all(map(SPACED_FRACTIONS.fullmatch, lines)):
        raise request.fault(
            f"In rows such as {quoted(split)}, a comma without a space after it may be a decimal mark.",
            f"""If it is, put semicolons between the cells; if not, {request.setting('delimiter = ","')}.""",
        )
    if request.decimal == "." or list(request.wanted.values()) != [1] or not trial.sample:
        return
    if all(re.fullmatch(r"[-+]?\d+(,\d+)?", ",".join(record.texts)) for record in trial.sample):
        raise request.fault(
            "The rows may be two columns of whole numbers, or one column with decimal commas.",
            f"""For two, {request.setting('delimiter = ","')}; for one, delimiter = ";".""",
        )
