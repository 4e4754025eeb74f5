"""Rows and values that are read as they stand, but with a warning, as they may not be what they seem."""

import pytest

from minimax_cli.spec.errors import SpecError

ROWS = ["0,9", "1,2.5", "2,3", "3,4", "4,7", "5,1"]
TABLE = "".join(f"{row}\n" for row in ROWS)
LABELLED = "name,t,y\n" + "".join(f"{name},{row}\n" for name, row in zip("abcdef", ROWS, strict=True))
LONG = "t,y\n" + "".join(f"{k},{k % 7}.25\n" for k in range(20_000))


@pytest.fixture
def doubts(tmp_path, opened):
    def doubts(text, **keys):
        (path := tmp_path / "points.csv").write_text(text)
        return opened(path, **keys).doubts

    return doubts


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"t,y\n{TABLE}15,26.5\n", "is the sum of the rows above"),
        (f"t,y\n{TABLE}2.5,4.417\n", "is the mean of the rows above"),
        (f"t,y\n{TABLE}\n6,0.1\n", "set apart from the table above: row 9 of"),
        (f"t,y\n{TABLE}# extremes\n0,1\n5,9\n", "set apart from the table above: row 9 and 1 more"),
        pytest.param(f"{LONG}\n20000,0\n", "set apart from the table above: row 20003 of", id="long"),
        (f"{LABELLED}Min,0,1\nMax,5,9\n", "has the label 'Min'"),
        (f"{LABELLED}Standard deviation,1.87,3.01\n", "has the label 'Standard deviation'"),
        (f"t,y\n6,+9.9E+37\n{TABLE}", "9.9e+37 in column 2 ('y')"),
        (f"t,y\n6,-9999\n7,-999.25\n{TABLE}", "-9999 in column 2 ('y')"),
    ],
)
def test_a_footer_or_a_mark_of_a_failed_reading_gets_one_warning(doubts, text, words):
    (doubt,) = doubts(text)
    assert words in doubt


@pytest.mark.parametrize(
    "text",
    [
        f"t,y\n{TABLE}\n{TABLE}",
        "t,y\n" + TABLE.replace("\n", "\n\n"),
        f"t,y\n{TABLE}\n# the end\n",
        pytest.param(LONG + "\n" * 28, id="empty rows at the end"),
        "t,y\n0,0\n0,1\n1,0\n1,1\n0.5,0.5\n",
        f"t,y\n6,-999\n7,-950\n{TABLE}",
    ],
)
def test_blocks_a_centre_and_a_low_reading_get_none(doubts, text):
    assert doubts(text) == ()


def test_an_incomplete_row_sets_nothing_apart(doubts):
    (doubt,) = doubts(f"t,y\n{TABLE}6,\n7,2\n", missing="skip")
    assert "1 incomplete row" in doubt


@pytest.mark.parametrize(("top", "keys"), [("", {}), ("# t,y\n", {}), ("t,y\n", {"skip": 1})])
def test_a_row_of_data_that_is_taken_for_the_header_gets_a_warning(doubts, top, keys):
    row, keys = 1 + bool(top), keys | {"columns": {"t": 1, "y": 2}}
    (doubt,) = doubts(top + TABLE, header=True, **keys)
    assert f"Row {row} of" in doubt and "looks like data" in doubt and f"header = {row}" in doubt
    assert doubts(top + TABLE, header=row, **keys) == () == doubts(top + TABLE, **keys)


def test_a_short_last_row_does_not_blame_the_header(doubts):
    with pytest.raises(SpecError, match="Row 8 has 1 cell") as caught:
        doubts(f"t,y\n{TABLE}6\n")
    assert "header" not in caught.value.hint


@pytest.mark.parametrize("table", [f"t,y\n{TABLE}", TABLE, LONG], ids=["header", "no header", "long"])
@pytest.mark.parametrize("notes", ["END\n", "\n>>>End Spectral Data<<<\n", "Source: NIST,\nOperator: Ann\n"])
def test_notes_under_a_table_are_left_out_with_a_warning(tmp_path, opened, table, notes):
    (path := tmp_path / "points.csv").write_text(table + notes)
    found = opened(path, columns={"t": 1, "y": 2})
    assert found.column("t").tolist() == list(range(20_000 if table is LONG else 6))
    (doubt,) = found.doubts
    assert doubt.startswith("Left out as notes under the table")


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (f"t,y\n{TABLE}END\n{TABLE}", 8),
        pytest.param(f"{LONG}END\n" + "\n" * 200_000 + LONG[4:], 20_002, id="at the end of a run"),
        (f"t,y\n{TABLE}6\n", 8),
        (f"t,y\n{TABLE}OVLD,OVLD\n", 8),
        (f"{LABELLED}g,,\n", 8),
    ],
)
def test_a_note_inside_a_table_or_a_damaged_last_row_is_refused(doubts, text, row):
    with pytest.raises(SpecError, match=f"Row {row}"):
        doubts(text)


@pytest.mark.parametrize("mark", ["-nan(ind)", "-1.#IND00", "1.#QNAN", "NaT", "<NA>", "\\N"])
def test_other_programs_marks_of_a_missing_value_can_be_skipped(read, mark):
    assert read(f"t,y\n0,1\n1,{mark}\n2,3\n", missing="skip") == [[0, 2], [1, 3]]


def test_decimal_commas_between_commas_and_spaces_are_not_split(read):
    text, columns = "1,5, 2,25\n2, 3,5\n3,5, 4,5\n", {"t": 1, "y": 2}
    with pytest.raises(SpecError, match="may be a decimal mark"):
        read(text, columns=columns)
    assert read("1, 2\n3, 4\n", columns=columns) == [[1, 3], [2, 4]]
    assert read("1,5, 2\n3,6, 4\n", columns=columns, delimiter=",") == [[1, 3], [5, 6]]


@pytest.mark.parametrize("cell", ["Jan 2024", "0 days 00:00:01", "20240115T080000", "2024-01-15 08:00 CET"])
def test_a_date_in_another_form_is_shown_one_that_is_read(read, cell):
    with pytest.raises(SpecError) as raised:
        read(f"t,y\n{cell},1\n{cell},2\n")
    assert "2024-01-31 08:00" in raised.value.hint


@pytest.mark.parametrize("copies", [1, 1000])
def test_a_line_with_the_size_of_the_table_gets_a_warning(doubts, copies):
    keys = {"columns": {"t": 1, "y": 2}}
    (doubt,) = doubts(f"{6 * copies},2\n{TABLE * copies}", **keys)
    assert "looks like the size of the table" in doubt and "header = 1" in doubt
    assert doubts(f"5,2\n{TABLE * copies}", **keys) == ()
