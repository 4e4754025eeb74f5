"""The last rows of a table, where totals, statistics and notes would pass for data."""

import cmath
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.spec.tables.cells import is_empty, is_word
from minimax_cli.spec.tables.columns import column_title
from minimax_cli.spec.tables.request import TableRequest, quoted, rows_in_words
from minimax_cli.spec.tables.rows.records import Record
from minimax_cli.spec.tables.rows.table_layout import TableLayout

FOOT_ROWS = 32  # so many of the last rows are kept
LONGEST_FOOTER = 8
SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|suma|totale|totaal|mean|average|avg|median"
    r"|mittelwert|moyenne|std\.? ?dev|stdev|Σ)\s*[:=]?"
)
# These may be the names of things too, as Max is.
STATISTIC = re.compile(
    r"(?i)(?:min|max)(?:imum|\.)?:?|(?:count|range|variance|rms|std|sd):?"
    r"|(?:total|sum|mean|average|(?:standard|std\.?) (?:deviation|error))\b.*"
)
# Among fewer rows, one may be the mean of the others by design, as the centre of a square is.
FEWEST_SUMMARISED = 5
PRINTED_ROUNDING = 1e-3  # of a sum or a mean, as a share of the column's range


class Footer:
    """`rows` are the last ones that were read as data, and `columns` the used columns, whole."""

    def __init__(
        self, request: TableRequest, layout: TableLayout, rows: list[Record], columns: Collection[Floats]
    ) -> None:
        self._request, self._layout, self._rows, self._columns = request, layout, rows, columns

    def refuse_summaries(self) -> None:
        """A total whose label is in an unused column would pass for data."""
        request, rows = self._request, self._rows
        remedy = "Delete the row, or start it with '# '. If it is data, give it another label."
        if found := self._labelled(SUMMARY):
            record, position = found
            where = f"Row {record.row}, {column_title(self._layout.headers, position)}"
            message = f"{where} holds {quoted(record.texts[position])}, so the row looks like a summary."
            raise request.fault(message, remedy, record.row)
        unlabelled = len(rows) > 3 and is_empty(rows[-1].cells[0]) and not is_empty(rows[-2].cells[0])
        if unlabelled and self._columns and all(map(_ends_in_total, self._columns)):
            message = f"Row {rows[-1].row} has no label and is the sum of the rows above, like a total."
            raise request.fault(message, remedy, rows[-1].row)

    def doubts(self, left_out: Collection[int]) -> list[str]:
        """One warning at most. `left_out` numbers the rows that have a warning of their own."""
        rows, file = self._rows, self._request.file
        if len(rows) < 2:
            return []
        last = rows[-1]
        if 0 in self._layout.numeric and is_word(last.cells[0]):
            record, look = last, f"starts with {quoted(last.cells[0])} and not a number"
        elif found := self._labelled(STATISTIC):
            record, look = found[0], f"has the label {quoted(found[0].texts[found[1]])}"
        elif statistic := self._last_statistic():
            record, look = last, f"is the {statistic} of the rows above"
        elif apart := self._set_apart(left_out):
            where = f"{rows_in_words(apart[0].row, len(apart))} of {file}"
            return [
                f"Read as data, though set apart from the table above: {where}. "
                "If that is a footer, start each of its rows with '# '."
            ]
        else:
            return []
        return [
            f"Row {record.row} of {file} was read as data, but {look}. If it is a note, start it with '# '."
        ]

    def _labelled(self, label: re.Pattern[str]) -> tuple[Record, int] | None:
        """The first such row, and the label's position. One that comes more than once is a category."""
        for record in self._rows[-LONGEST_FOOTER:]:
            for position, text in enumerate(record.texts):
                if label.fullmatch(text.strip()) and sum(text in other.texts for other in self._rows) == 1:
                    return record, position
        return None

    def _last_statistic(self) -> str | None:
        """What the last row is of the others, in every used column. One column could be so by chance."""
        if len(self._columns) < 2 or len(self._rows) <= FEWEST_SUMMARISED:
            return None
        for name, statistic in (("sum", np.sum), ("mean", np.mean)):
            if all(_ends_near(values.real, statistic) for values in self._columns):
                return name
        return None

    def _set_apart(self, left_out: Collection[int]) -> list[Record]:
        """A few rows after the only gap, of empty rows or comments, in a longer table."""
        rows = self._rows
        gaps = [
            k
            for k in range(1, len(rows))
            if (following := rows[k - 1].row + rows[k - 1].further_lines + 1) < rows[k].row
            and following not in left_out
        ]
        if len(gaps) != 1 or gaps[0] < FEWEST_SUMMARISED:
            return []
        apart = rows[gaps[0] :]
        return apart if len(apart) <= min(LONGEST_FOOTER, gaps[0] // 2) else []


@np.errstate(all="ignore")
def _ends_in_total(values: Floats) -> bool:
    return bool(values[-1]) and cmath.isclose(values[:-1].sum(), values[-1], rel_tol=1e-6)


@np.errstate(all="ignore")
def _ends_near(values: Floats, statistic: Callable[[Floats], Any]) -> bool:
    above, last = values[:-1], values[-1]
    return bool(last) and bool(abs(statistic(above) - last) < PRINTED_ROUNDING * np.ptp(above))
