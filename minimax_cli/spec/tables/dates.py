"""Dates and times as numbers: so many of a `unit` since an `origin`."""

import re
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimax_cli.problem import Floats
from minimax_cli.spec.tables.request import BadCell, MonthFirst, TableRequest, quoted

SECOND = 10**9  # moments are whole nanoseconds, so that subtracting the origin loses nothing
DAY = 86_400 * SECOND
UNITS = {
    "years": DAY * 1461 // 4,
    "weeks": 7 * DAY,
    "days": DAY,
    "hours": 3600 * SECOND,
    "minutes": 60 * SECOND,
    "seconds": SECOND,
    "milliseconds": 10**6,
    "microseconds": 10**3,
    "nanoseconds": 1,
}
SHORT_UNITS = dict(zip(("d", "h", "min", "s", "ms", "us", "ns"), list(UNITS)[2:], strict=True))
DATE_KINDS = "Mm"  # NumPy's letters for dates and durations
ORDERS = ("dmy", "mdy", "ymd")
MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    form: number for number, name in enumerate(MONTHS.split(), 1) for form in (name, name[:3], name[:4])
}
EPOCH = date(1970, 1, 1)
EPOCH_DAYS = f"days since {EPOCH}"
FIRST_DAY = EPOCH.toordinal()
FIRST_SHORT_YEAR = 1969  # a year of two digits is this one or a later one, as in POSIX

# What a cell may hold. A column holds only one of these.
NUMBER, DATE, ZONED_DATE, TIME = "a number", "a date", "a date with a time zone", "a time without a date"


@cache
def _pattern() -> re.Pattern[str]:
    """It is compiled late, because most tables have no dates."""
    month = "|".join(MONTH_NUMBERS)
    day = (
        r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(?:"
        r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
        rf"|(?P<day>\d\d?)\.?[- /]?(?P<month>{month})\.?,?[- /]?(?P<year>\d{{4}}|\d\d)"
        rf"|(?P<month2>{month})\.? +(?P<day2>\d\d?),? +(?P<year2>\d{{4}})"
        r"|(?P<year3>\d{4})-(?P<month3>\d\d)$)"
    )
    clock = (
        r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?"
        r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?[0-5]\d)?))?"
    )
    return re.compile(rf"(?P<date>{day})?(?:(?(date)(?:t|,? +)){clock})?", re.ASCII | re.IGNORECASE)


def match_date(text: str) -> re.Match[str] | None:
    """The parts of a date, a time or both."""
    if not 4 <= len(text) <= 64 or text.isalpha() or not re.search(r"\d(?:[-/.: A-Za-z]|, ).*\d", text):
        return None
    return _pattern().fullmatch(text.replace("\u202f", " ").replace("\xa0", " "))


class Calendar:
    """Reads the dates of one file. The order of day and month is learnt from them unless it is given."""

    def __init__(self, request: TableRequest) -> None:
        self._request = request
        self._order = "mdy" if request.month_first else request.date_order
        self._doubtful = False
        if self._order not in (None, *ORDERS):
            raise request.bad_key("date_order", '"dmy", "mdy" or "ymd"')
        unit = request.unit or "days"
        unit = SHORT_UNITS.get(unit.lower(), unit.lower().removesuffix("s") + "s")
        if unit not in UNITS:
            raise request.bad_key("unit", "one of " + ", ".join(f'"{name}"' for name in UNITS))
        self.unit, self._unit_name = UNITS[unit], unit
        self._origin, self._origin_kind = 0, None
        if request.origin is not None:
            self._origin, self._origin_kind = self._read_origin(request.origin)

    def _read_origin(self, text: str) -> tuple[int, str]:
        parts = match_date(text.strip())
        try:
            if parts and len(parts["a"] or "year") == 4:
                return self._moment(parts)
        except BadCell:
            pass
        raise self._request.bad_key("origin", 'a date or a time, such as "2024-01-31" or "2024-01-31 08:00"')

    @property
    def in_doubt(self) -> bool:
        """Whether a date was read with its day first, and none has shown that this is right."""
        return self._doubtful and self._order is None

    def counts(self, of_dates: bool) -> str:
        """What the numbers of a column of dates, or else of times, count."""
        if of_dates or self._origin_kind == TIME:
            return f"{self._unit_name} since {self._request.origin or EPOCH}"
        return self._unit_name

    def read(self, parts: re.Match[str]) -> tuple[float, str]:
        """The number, and the kind of cell."""
        moment, kind = self._moment(parts)
        if self._origin_kind and (kind == TIME) != (self._origin_kind == TIME):
            if kind != TIME:
                raise BadCell(f"holds {quoted(parts[0])}, which is a date, but the 'origin' has no date")
            return moment / self.unit, kind
        return (moment - self._origin) / self.unit, kind

    def numbers(self, values: NDArray[Any]) -> Floats:
        """NumPy's dates or durations as numbers. One that is missing becomes NaN."""
        is_date = values.dtype.kind == "M"
        if is_date and self._origin_kind == TIME:
            raise self._request.bad_key("origin", "a date, as the table holds dates")
        origin = self._origin if is_date or self._origin_kind == TIME else 0
        resolution, tick = ("ns", 1) if np.datetime_data(values.dtype)[0] == "ns" else ("us", 1000)
        ticks = values.astype(f"{values.dtype.kind}8[{resolution}]").view(np.int64)
        # Whole seconds apart, as a distant origin would overflow a count of nanoseconds.
        seconds, rest = np.divmod(ticks, SECOND // tick)
        seconds, rest = seconds - origin // SECOND, rest - origin % SECOND // tick
        numbers = (seconds * float(SECOND // tick) + rest) / (self.unit / tick)
        return np.where(np.isnat(values), np.nan, numbers)

    def _moment(self, parts: re.Match[str]) -> tuple[int, str]:
        try:
            days = date(*self._day(parts)).toordinal() - FIRST_DAY if parts["date"] else 0
            moment = days * DAY + (_time_of_day(parts) if parts["hour"] else 0)
        except ValueError:
            order = f" in the order {self._order}" if self._order and len(parts["a"] or "year") < 4 else ""
            raise BadCell(f"holds {quoted(parts[0])}, which is no date or time{order}") from None
        return moment, TIME if not parts["date"] else ZONED_DATE if parts["zone"] else DATE

    def _day(self, parts: re.Match[str]) -> tuple[int, int, int]:
        if parts["year3"]:
            return int(parts["year3"]), int(parts["month3"]), 1
        if not parts["a"]:
            month = MONTH_NUMBERS[(parts["month"] or parts["month2"]).lower()]
            first, last = parts["day"] or parts["day2"], parts["year"] or parts["year2"]
            if len(last) == 2 and self._request.date_order == "ymd":
                first, last = last, first
            return _year(last), month, int(first)
        first, second, third = parts["a"], parts["b"], parts["c"]
        order = "ymd" if len(first) == 4 else self._order_of(parts)
        fields = dict(zip(order, (first, second, third), strict=True))
        return _year(fields["y"]), int(fields["m"]), int(fields["d"])

    def _order_of(self, parts: re.Match[str]) -> str:
        if len(parts["c"]) < 4 and not self._request.date_order:
            raise BadCell(
                f"holds {quoted(parts[0])}, which may be a date, but does not show which part is the year",
                'date_order = "dmy", date_order = "mdy" or date_order = "ymd"',
            )
        first, second = int(parts["a"]), int(parts["b"])
        if self._order is None and first > 12:
            self._order = "dmy"
        elif self._order is None and second > 12:
            if self._doubtful:
                raise MonthFirst
            self._order = "mdy"
        self._doubtful |= first != second
        return self._order or "dmy"


def swappable(text: str) -> BadCell:
    return BadCell(
        f"holds {quoted(text)}, whose day and month could be swapped, and no other date settles it",
        'date_order = "dmy" (day first) or date_order = "mdy" (month first)',
    )


def _year(digits: str) -> int:
    if len(digits) == 1:
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else FIRST_SHORT_YEAR + (int(digits) - FIRST_SHORT_YEAR) % 100


def _time_of_day(parts: re.Match[str]) -> int:
    """Without a date it may be a duration, of any number of hours."""
    hour = int(parts["hour"])
    if hour > (12 if parts["half"] else 24 if parts["date"] else hour):
        raise ValueError(hour)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    minutes = 60 * hour + int(parts["minute"])
    if (zone := parts["zone"]) and zone[0] in "+-":
        ahead = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
        minutes -= ahead if zone[0] == "+" else -ahead
    fraction = int((parts["fraction"] or "")[:9].ljust(9, "0"))
    return (60 * minutes + int(parts["second"] or 0)) * SECOND + fraction
