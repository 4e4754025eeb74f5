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
