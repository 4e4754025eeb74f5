import io
import sys

import pytest

from minimax_cli.spec.errors import SpecError

EXPECTED = [[0.5, 1.0, 2.25], [-1.5, 20.0, 1234.5]]
CLEAN = "t,y\n0.5,-1.5\n1,20\n2.25,1234.5\n"
ROWS = CLEAN.partition("\n")[2]
BY_POSITION = {"columns": {"t": 1, "y": 2}}

SAME = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Température\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr crlf": CLEAN.replace("\n", "\r\r\n"),
    "dos end": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "aligning tabs": "t\t\ty\n0.5\t\t-1.5\n1\t\t\t20\n2.25\t1234.5\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas in quotes": 't,y\n"0,5","-1,5"\n1,20\n"2,25","1234,5"\n',
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"t","y"\n"0.5","-1.5"\n"1", "20"\n"2.25","1234.5"\n',
    "title": "Run of Monday\n\n" + CLEAN,
    "padded title": "Run of Monday,\n,\n" + CLEAN,
    "comments": '# made, "by hand\n% more\nt,y\n0.5,-1.5\n#7,8\n1,20\n########\n// note\n2.25,1234.5\n',
    "commented header": "# a note\n# t y\n" + ROWS.replace(",", " "),
    "commented header with commas": "#t,y\n" + ROWS,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,\n  \n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows": "t,y\n" + ROWS.replace("\n", ",\n"),
    "other case": " T , Y \n" + ROWS,
    "units in brackets": "t,y\n[s],(V)\n" + ROWS,
    "units": "t,y\ns,V\n" + ROWS,
    "grouped": 't,y\n0.5,-1.5\n1,20\n2.25,"1,234.5"\n',
    "grouped by points": "t;y\n0,5;-1,5\n1;20\n2,25;1.234,5\n",
    "grouped by spaces": "t;y\n0,5;-1,5\n1;20\n2,25;1\u202f234,5\n",
    "other spellings": "t,y\n.5,\u22121.5\n+1.,2D+01\n225E-2,1'234.5\n",
    "remarks": "t y\n0.5 -1.5 # first\n1 20\n2.25 1234.5\n",
    "unused columns": 't,y,day,note\n0.5,-1.5,1.2.2024,"a, b"\n1,20,,"two\nlines"\n2.25,1234.5,,5" nail\n',
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, name):
    assert read(SAME[name]) == EXPECTED


@pytest.mark.parametrize("name", SAME)
def test_so_it_does_with_columns_by_position(read, name):
    assert read(SAME[name], **BY_POSITION) == EXPECTED


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (ROWS, BY_POSITION),
        ("A title\n" + ROWS, BY_POSITION),
        (ROWS.replace(",", ";").replace(".", ","), BY_POSITION),
        (ROWS.replace(",", " ").replace(".", ","), BY_POSITION),
        ("Rate,1000\nGain,2\n" + CLEAN, {}),
        ("Rate,1000\n" + CLEAN, BY_POSITION),
        ("Time (s),U\n" + ROWS, {"columns": {"t": "time (S)", "y": 2}}),
        ("Time (s) U [V]\n" + ROWS.replace(",", " "), {"columns": {"t": "Time (s)", "y": "U [V]"}}),
        ("Run time   Out put\n" + ROWS.replace(",", "   "), {"columns": {"t": "run_time", "y": "output"}}),
        ("t,y\ns,V\n" + ROWS, {"skip": 2}),
        ("t,y\ns,V\n" + ROWS, {"header": 1, "skip": 2}),
        ("2020,2021\n" + ROWS, {"header": True, **BY_POSITION}),
        ("2020,2021\n" + ROWS, {"columns": {"t": "2020", "y": "2021"}}),
        (CLEAN.replace(",", ":"), {"delimiter": ":"}),
        (("Время,y\n" + ROWS).encode("cp1251"), {"encoding": "cp1251", "columns": {"t": "время"}}),
        ("#,t,y\n1,0.5,-1.5\n2,1,20\n3,2.25,1234.5\n", {}),
        ("id,t,y\n#1,0.5,-1.5\n#2,1,20\n#3,2.25,1234.5\n", {}),
        (",t,y\n0,0.5,-1.5\n1,1,20\n2,2.25,1234.5\n", {"columns": {"t": 2, "y": 3}}),
        ("T,t,y\n9,0.5,-1.5\n9,1,20\n9,2.25,1234.5\n", {}),
    ],
)
def test_headers_and_keys_settle_the_reading(read, content, keys):
    assert read(content, **keys) == EXPECTED


def test_one_column_may_have_decimal_commas(read):
    assert read("y\n1,5\n2\n3,25\n", ["y"]) == [[1.5, 2, 3.25]]
    assert read("1,5\n2,5\n", ["y"], columns={"y": 1}, delimiter=";") == [[1.5, 2.5]]
    with pytest.raises(SpecError, match="one column with decimal commas"):
        read("1,5\n2,5\n", ["y"], columns={"y": 1})


def test_three_digits_after_a_mark_are_settled_by_other_cells_or_the_spec(read):
    assert read("t;y\n1,234;0,5\n") == [[1.234], [0.5]]
    assert read("t;y\n1.234;0.5\n") == [[1.234], [0.5]]
    assert read("t;y\n1.234;1.000,5\n") == [[1234], [1000.5]]
    assert read("t,y\n1.234,5\n") == [[1.234], [5]]
    assert read("t;y\n1,234;5\n", decimal=",") == [[1.234], [5]]
    assert read("t;y\n1,234;5\n", decimal=".") == [[1234], [5]]


@pytest.mark.parametrize(
    ("content", "keys", "row", "words"),
    [
        ("t,y\n1,2\n3,\n", {}, 3, "column 2 ('y') is empty"),
        ("t,y\n1,2\n3,4 V\n", {}, 3, "'4 V', which is not a number"),
        ("t,y\n1,2\n3,1_0\n", {}, 3, "not a number"),
        ("t,y\n1,2\n3,5%\n", {}, 3, "percentage"),
        ("t,y\n1,NaN\n", {}, 2, "not a finite number"),
        ("t,y\n1,1e999\n", {}, 2, "too large"),
        ("t,y\n1,2\n#N/A,4\n", {}, 3, "spreadsheet error"),
        ("t,y\n1,2\n#DIV/0!,#DIV/0!\n", {}, 3, "spreadsheet error"),
        ("t,y\n1,2\n#####,4\n", {}, 3, "spreadsheet error"),
        ("t,y\n1,2\n#Fehler,4\n", {}, 3, "not a number"),
        ("t,y\n1,2\n3\n4,5\n", {}, 3, "has 1 cell, but the header has 2"),
        ("t,y\n1,2\n3,1,234\n4,5\n", {}, 3, "has 3 cells"),
        ("t,y\n1,5,2,5\n3,5,4,5\n", {}, 2, "decimal comma"),
        ("t,y,note\n1,2,\n3,1,234,\n4,5,\n", {}, 3, "has 4 cells"),
        ("t y z\n1 2 3\n4 5\n6 7 8\n", {}, 3, "ends before column 3"),
        ("t\ty\tz\n1\t2\t3\n4\t\t5\n", {}, 3, "is empty"),
        ("t,y\n0,V\n1,2\n", {}, 2, "not a number"),
        ("t,y\ns,1\n1,2\n3,4\n", BY_POSITION, 2, "not a number"),
        ("t,y\n(n/a),(n/a)\n1,2\n", {}, 2, "not a number"),
        ("t,y\n1,2\nt,y\n3,4\n", {}, 3, "repeats the header"),
        ("t,y\n1,2\n3,4\nTotal,6\n", {}, 4, "note or a total"),
        ("id,t,y\na,1,2\nb,3,4\nTotal,4,6\n", {}, 4, "looks like a summary"),
        ("id,t,y\na,1,2\nb,3,4\nc,5,7\n,9,13\n", {}, 5, "like a total"),
        ("id,t,y\na,1,2\n#b,3,4\n", {}, 3, "a comment or data"),
        ('t,y,note\n1,2,"a\n3,4,b\n5,6,c"\n7,8,d\n', {}, 2, "does not close"),
        ('t,y\n"1,234",0.5\n', {}, 2, 'decimal = "." (for 1234)'),
        ("t;y\n1,234;5\n", {}, 2, "ambiguous"),
        ("t;y\n1.234;5\n", {}, 2, "ambiguous"),
        ("t;y\n1,5;5\n1.234;6\n", {}, 3, "ambiguous"),
        ("t;y\n1,5;5\n2.5;6\n", {}, 3, "decimal mark is the comma"),
        ("1,2\nt,y\n3,4\n", {}, 1, "above the header"),
        ("1,oops\n3,4\n5,6\n", BY_POSITION, 1, "not a number"),
        ("1O,2O\n3,4\n5,6\n", BY_POSITION, 1, "not a number"),
        ("NA,NA\n3,4\n5,6\n", BY_POSITION, 1, "not a number"),
        ("#N/A,2\n3,4\n5,6\n", BY_POSITION, 1, "spreadsheet error"),
        (",2\n3,4\n5,6\n", BY_POSITION, 1, "is empty"),
        ("1\n3,4\n5,6\n", BY_POSITION, 1, "has 1 cell"),
        ("x,2020,2021\n1,2,3\n4,5,6\n", {"columns": {"t": 2, "y": 3}}, 1, "a header or a row of data"),
    ],
)
def test_a_doubtful_row_is_named_and_never_dropped(read, content, keys, row, words):
    with pytest.raises(SpecError) as caught:
        read(content, **keys)
    assert words in str(caught.value)
    assert f"Row {row}" in caught.value.message
    assert caught.value.line == row
    assert caught.value.file.endswith("points.csv")


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("", {}, "no rows of data"),
        ("t,y\n", {}, "no rows of data"),
        ("Time (s),y\n1,2\n", {}, "columns = { t = 'Time (s)' }"),
        ("a;b\n1;2\n", {}, "Its headers are 'a', 'b'"),
        ("1,2\n3,4\n", {}, "columns = { t = 1, y = 2 }"),
        ("t,y,y\n1,2,3\n", {}, "both column 2 and column 3"),
        (CLEAN, {"used": ["t", "T"]}, "both match column 1"),
        (CLEAN, {"columns": {"unused": 3}}, "no column 3"),
        (CLEAN, {"decimal": ";"}, "'decimal'"),
        (CLEAN, {"delimiter": "ab"}, "'delimiter'"),
        (CLEAN, {"skip": -1}, "'skip'"),
        (CLEAN, {"header": 0}, "'header'"),
        (CLEAN, {"header": False}, "header = false"),
        (CLEAN, {"header": 99}, "Row 99"),
        (CLEAN, {"encoding": "nonsense"}, "'encoding'"),
        (b"\x1f\x8b\x08", {}, "gzip"),
        ("t,y\n1,\x1b[31m\n", {}, "\\x1b[31m"),
    ],
)
def test_other_faults_say_their_cause(read, content, keys, words):
    with pytest.raises(SpecError) as caught:
        read(content, **keys)
    assert words in str(caught.value)


def test_standard_input_is_read(opened, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert opened(None).column("y").tolist() == EXPECTED[1]


def test_a_missing_file_suggests_its_neighbour(opened, tmp_path):
    (tmp_path / "points.csv").write_text(CLEAN)
    with pytest.raises(SpecError, match="Did you mean 'points.csv'"):
        opened(tmp_path / "point.csv")
