import datetime
import tracemalloc
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH
from tables.writers import open_document, raw_workbook, workbook

from minimax_cli.spec.errors import SpecError

XLS = Path(__file__).with_name("points.xls")
FULL_CALCULATION = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'


def columns(table):
    return [table.column(name).tolist() for name in "ty"]


def test_the_sheet_with_the_headers_is_read(opened, tmp_path):
    day = datetime.date(2024, 1, 2)
    data = [[], [None, "A title"], [None, "Day", "T", "y "], [None, day, 1.234, "2,5"], [], [None, day, 3, 4]]
    path = workbook(tmp_path, Notes=[["Read me"]], Data=data, Empty=[])
    for keys in ({}, {"sheet": 2, "columns": {"t": 3, "y": 4}}):
        assert columns(opened(path, **keys)) == [[1.234, 3], [2.5, 4]]


@pytest.mark.parametrize("write", [workbook, open_document])
def test_two_sheets_that_fit_are_ambiguous(opened, tmp_path, write):
    path = write(tmp_path, A=[["t", "y"], [1, 2]], B=[["t", "y"], [3, 4]])
    with pytest.raises(SpecError, match="any of the sheets 'A', 'B'"):
        opened(path)
    with pytest.raises(SpecError, match="no sheet 'C'"):
        opened(path, sheet="C")
    assert opened(path, sheet="b").column("y").tolist() == [4]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (["#N/A", "#N/A"], "Row 3, column 1 .* spreadsheet error '#N/A'"),
        (["=1+1", "=2+2"], "Row 3, column 1 .* no saved value"),
        ([1, None], "Row 3, column 2 .* is empty"),
        ([1, True], "Row 3, column 2 .* not a number"),
        ([1, datetime.date(2024, 1, 2)], "Row 3, column 2 .* '2024-01-02', which is a date"),
    ],
)
def test_a_sheet_loses_no_row(opened, tmp_path, row, words):
    with pytest.raises(SpecError, match=f"sheet 'A'.*{words}"):
        opened(workbook(tmp_path, A=[["t", "y"], [1, 2], row]))


def test_a_first_row_of_formulas_is_no_heading(opened, tmp_path):
    with pytest.raises(SpecError, match="Row 2, .* no saved value"):
        opened(workbook(tmp_path, A=[["t", "y"], ["=1", "=2"], [3, 4]]))


@pytest.mark.parametrize(
    "cell",
    ["<c t='e'><v>#N/A</v></c>", '<c\n t = "e" >\n <f>NA()</f>\n <v> #N/A </v>\n</c>', '<c t="e"><v/></c>'],
)
def test_errors_are_found_however_the_xml_is_written(opened, tmp_path, cell):
    path = raw_workbook(tmp_path, f"<row>{cell * 2}</row>")
    with pytest.raises(SpecError, match="Row 3, column 1 .* '#N/A'"):
        opened(path)
    assert "1 incomplete row of the 2" in opened(path, missing="skip").doubts[0]


def test_zeros_in_place_of_results_are_refused(opened, tmp_path):
    zero = "<row><c><v>0</v></c><c><f>A3*2</f><v>0</v></c></row>"
    assert columns(opened(raw_workbook(tmp_path, zero))) == [[1, 0], [2, 0]]
    for keys in ({}, {"missing": "skip"}):
        with pytest.raises(SpecError, match="Row 3, column 2 .* never calculated.* recalculate"):
            opened(raw_workbook(tmp_path, zero, FULL_CALCULATION), **keys)
    assert opened(raw_workbook(tmp_path, zero, FULL_CALCULATION), ["t"]).column("t").tolist() == [1, 0]
    spilled = '<row><c><f t="array" ref="A3:B3">A2:B2</f><v>0</v></c><c><v>0</v></c></row>'
    with pytest.raises(SpecError, match="Row 3, column 2 .* never calculated"):
        opened(raw_workbook(tmp_path, spilled, FULL_CALCULATION), ["y"])


@pytest.mark.parametrize("place", ["XFD100000", "AV1000000", "E9"])
def test_a_stray_cell_costs_nothing(opened, tmp_path, place):
    path = raw_workbook(tmp_path, f'<row r="{place.lstrip("AVEXFD")}"><c r="{place}"><v>7</v></c></row>')
    opened(path)
    tracemalloc.start()
    table = opened(path, [], whole=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [table.column(name).tolist() for name in table.matrix] == [[1], [2]]
    assert "stray cells" in table.doubts[0]
    assert peak < 1e6


def test_a_long_preamble_on_a_sheet(opened, tmp_path):
    path = workbook(tmp_path, A=[*([f"setting {k}", k] for k in range(600)), ["t", "y"], [1, 2], [3, 4]])
    for keys in ({}, {"columns": {"t": 1, "y": 2}}):
        assert columns(opened(path, **keys)) == [[1, 3], [2, 4]]


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_and_times_on_a_sheet(opened, tmp_path, from_1904):
    book = openpyxl.Workbook()
    book.epoch = MAC_EPOCH if from_1904 else book.epoch
    book.active.append(["t", "y", "z"])
    book.active.append([datetime.date(2024, 1, 2), datetime.time(6, 30), 1.5])
    book.active.append([datetime.datetime(2024, 1, 2, 12), datetime.timedelta(hours=30), 2.5])
    book.active["C2"].number_format, book.active["C3"].number_format = '0.0" days"', "[Red]0.00E+00\\ \\m"
    book.save(tmp_path / "points.xlsx")
    table = opened(tmp_path / "points.xlsx", ["t", "y", "z"], origin="2024-01-01", unit="hours")
    assert [table.column(name).tolist() for name in "tyz"] == [[24, 36], [6.5, 30], [1.5, 2.5]]


def test_an_open_document(opened, tmp_path):
    day = '<table:table-cell office:value-type="date" office:date-value="1970-01-03T12:00:00"/>'
    time = '<table:table-cell office:value-type="time" office:time-value="PT06H00M00S"/>'
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    twice = f'<table:table-row table:number-rows-repeated="2">{day}{time}{padding}</table:table-row>'
    empty = f'<table:table-row table:number-rows-repeated="1000000">{padding}</table:table-row>'
    assert columns(opened(open_document(tmp_path, A=[["t", "y"], twice, empty]))) == [[2.5] * 2, [0.25] * 2]
    zero = 'office:value-type="float" office:value="0"'
    error = f"<table:table-cell {zero}><text:p>#DIV/0!</text:p></table:table-cell>"
    for cell, words in (
        (error, "#DIV/0!"),
        ('<table:table-cell table:formula="of:=1"/>', "never calculated"),
    ):
        with pytest.raises(SpecError, match=f"Row 3, column 1 .*{words}"):
            opened(open_document(tmp_path, A=[["t", "y"], [1, 2], [cell, cell]]))


def test_an_old_workbook(opened):
    table = opened(XLS, ["y", "day"], origin="2024-01-01")
    assert (table.column("y").tolist(), table.column("day").tolist(), table.doubts) == ([2, 4], [0, 1.5], ())
    assert "Left out as empty: row 3" in opened(XLS, sheet="Errors").doubts[0]
