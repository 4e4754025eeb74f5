"""What a spec asks of one data file: its columns and how to read it, checked."""

from dataclasses import field
from importlib import import_module
from types import ModuleType
from typing import Any

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.document import FileData
from minimax_cli.spec.errors import SpecError

MOST_LISTED = 12  # names in one message
WHITESPACE = " "
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}


class MonthFirst(Exception):
    """A date shows that the month comes first, after others were read the other way."""


class Surveyed(BaseException):
    """Ends a reading that was only to find a table's headers, and its columns of numbers, from 0.

    It is no `Exception`, as a reader takes any of those from its library for damage to the file.
    """

    def __init__(self, headers: list[str] | None, numeric: list[int]) -> None:
        super().__init__()
        self.headers, self.numeric = headers, numeric


class BadCell(Exception):
    """`cause` completes a sentence about the cell. `keys` are settings, any of which is a remedy."""

    def __init__(self, cause: str, keys: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.keys = keys


@dataclass(frozen=True)
class TableRequest:
    name: str
    entry: FileData
    file: str  # as messages show it
    wanted: dict[str, str | int]  # every column that must exist; only the used ones must hold numbers
    sheet: str | int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | int | None
    skip: int
    array: str | None
    date_order: str | None
    origin: str | None
    unit: str | None
    missing: str
    label: str | int | None  # the header or position of the column that names the rows
    surveying: bool = False
    month_first: bool = False  # whether a first reading has shown this of the dates
    found_headers: dict[str, str] = field(default_factory=dict, compare=False)  # `locate` notes them here

    @staticmethod
    def of(name: str, entry: FileData) -> "TableRequest":
        reading: dict[str, Any] = entry.reading
        delimiter = reading.get("delimiter")
        request = TableRequest(
            name,
            entry,
            file=f"data[{name!r}]" if entry.held else str(entry.path or "standard input"),
            wanted={column: column for column in entry.used} | entry.columns,
            sheet=reading.get("sheet"),
            delimiter=None if delimiter is None else DELIMITER_NAMES.get(delimiter, delimiter),
            decimal=reading.get("decimal"),
            encoding=reading.get("encoding"),
            header=reading.get("header"),
            skip=reading.get("skip", 0),
            array=reading.get("array"),
            date_order=reading.get("date_order"),
            origin=reading.get("origin"),
            unit=reading.get("unit"),
            missing=reading.get("missing", "error"),
            label=entry.columns.get(reading.get("label", ""), reading.get("label")),
        )
        request._check()
        return request

    @property
    def used(self) -> list[str]:
        return list(self.entry.used)

    @property
    def headers(self) -> list[str]:
        """The headers by which columns are asked for."""
        return [key for key in (*self.wanted.values(), self.label) if isinstance(key, str)]

    @property
    def used_positions(self) -> frozenset[int]:
        """The used columns that are given by position, counted from 0."""
        keys = (self.wanted[column] for column in self.entry.used)
        return frozenset(key - 1 for key in keys if isinstance(key, int))

    @property
    def skips_missing(self) -> bool:
        return self.missing == "skip"

    @property
    def missing_hint(self) -> str:
        key = self.setting('missing = "skip"')
        return f"Put a number there. To leave out every incomplete row, {key}."

    def incomplete(self, first_row: int, count: int, total: int) -> str:
        """The warning about the rows that `missing` leaves out."""
        if count == total:
            raise self.fault(f"No row is complete: each of the {total:,} lacks a number in a used column.")
        return (
            f"Left out {count:,} incomplete row{'s' * (count > 1)} of the {total:,} in {self.file}: "
            f"{rows_in_words(first_row, count)}."
        )

    def without_dates(self) -> list[str]:
        """A warning for a table none of whose used columns holds dates or times."""
        keys = " and ".join(f"'{key}'" for key in ("origin", "unit") if getattr(self, key) is not None)
        return [f"No used column of {self.file} holds dates or times, so {keys} had no effect."] * bool(keys)

    def _check(self) -> None:
        delimiter = self.delimiter
        if delimiter is not None and (
            len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n\0.+-'
        ):
            raise self.bad_key("delimiter", 'one character such as "," or ";", or "tab" or "whitespace"')
        if self.decimal not in (None, ".", ","):
            raise self.bad_key("decimal", '"." or ","')
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise self.bad_key("encoding", 'the name of one, such as "utf-8", "utf-16" or "cp1252"')
        if self.skip < 0:
            raise self.bad_key("skip", "a number of rows, 0 or more")
        if type(self.header) is int and self.header < 1:
            raise self.bad_key("header", "true, false or the number of a row, counted from 1")
        if type(self.sheet) is int and self.sheet < 1:
            raise self.bad_key("sheet", "a sheet's name, or its position counted from 1")
        if self.missing not in ("error", "skip"):
            raise self.bad_key("missing", '"skip" or "error"')
        if self.label == "" or (type(self.label) is int and self.label < 1):
            raise self.bad_key("label", "a column's header, or its position counted from 1")
        if self.header is False and self.headers:
            raise SpecError(
                f"'{self.name}' has header = false, so no column can be found by the header "
                f"{quoted(self.headers[0])}.",
                self.entry.place,
                "Give every column a position, such as columns = { t = 1, y = 2 }.",
            )

    def bad_key(self, key: str, allowed: str) -> SpecError:
        return SpecError(f"The '{key}' of '{self.name}' must be {allowed}.", self.entry.place)

    def setting(self, text: str) -> str:
        """The words of a remedy that adds a key to the entry."""
        return f"add {text} to '{self.name}' in [data]"

    def fault(self, message: str, hint: str | None = None, row: int | None = None) -> SpecError:
        return SpecError(message, hint=hint, file=self.file, line=row)

    def no_rows(self) -> SpecError:
        return self.fault("The table has no rows of data.")

    def extra(self, module: str, package: str, kind: str) -> ModuleType:
        """Import the optional library that reads a kind of file."""
        try:
            return import_module(module)
        except ModuleNotFoundError:
            raise self.fault(
                f"Reading {kind} needs the package {package}.", f"Install it with: pip install {package}"
            ) from None
        except ImportError as error:
            raise self.fault(f"Reading {kind} needs {package}, which does not load: {error}") from None


def _is_text_encoding(name: str) -> bool:
    try:
        b"test".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def quoted(text: object) -> str:
    """A file's text for a message: short, and with control characters spelled out."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def rows_in_words(first: int, count: int) -> str:
    return f"row {first}" + f" and {count - 1:,} more" * (count > 1)


def listed(texts: list[str]) -> str:
    return ", ".join(map(quoted, texts[:MOST_LISTED])) + (", ..." if len(texts) > MOST_LISTED else "")
