"""What each kind of workbook provides, and what their readers share."""

import zipfile
from collections.abc import Iterator
from typing import IO, Protocol
from xml.etree import ElementTree

from minimax_cli.spec.tables.cells import Cell

# A row's number from 1, and its filled cells by position from 0. Empty cells cost nothing, however many.
SparseRow = tuple[int, dict[int, Cell]]


class SheetSource(Protocol):
    sheets: dict[str, bool]  # whether each one is a visible sheet of cells
    doubts: dict[str, str]  # by sheet, once its rows are read

    def rows(self, sheet: str) -> Iterator[SparseRow]: ...


def local_name(name: str) -> str:
    """Writers differ in their namespaces."""
    return name.rpartition("}")[2]


def elements(stream: IO[bytes], *names: str) -> Iterator[ElementTree.Element]:
    """The elements of these names, each when it is complete. It is emptied afterwards, to save memory."""
    wanted: dict[str, bool] = {}
    with stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag not in wanted:
                wanted[element.tag] = local_name(element.tag) in names
            if wanted[element.tag]:
                yield element
                element.clear()


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Names in a workbook may differ in case, and in their slashes."""
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    return archive.open(members.get(name.lower(), name))


def as_time(seconds: float) -> str:
    """A time of day or a duration as text. A sheet keeps it to the millisecond."""
    whole, milliseconds = divmod(round(abs(seconds) * 1000), 1000)
    text = f"{'-' * (seconds < 0)}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{milliseconds:03}" if milliseconds else text
