"""Files as instruments and statistical programs write them, with made-up numbers."""

import random
import re
import tomllib

import pytest

from minimax_cli.spec.errors import SpecError

X, Y = [0, 1, 2, 3], [9, 2.5, 3, 4]


def rows(form, separator="\n"):
    return "".join(form.format(x=x, y=y, k=x + 1) + separator for x, y in zip(X, Y, strict=True))


NIST = """NIST/ITL StRD
Dataset Name:  Line           (Line.dat)
File Format:   ASCII
               Starting Values   (lines 41 to 42)
Reference:     Nobody, N. (1978).
Data:          1 Response Variable  (y = volume)
               1 Predictor Variable (x = pressure)
               4 Observations
Model:         Linear Class
               2 Parameters (b1 and b2)
               y = b1 + b2 * x  +  e
        Start 1     Start 2           Parameter     Standard Deviation
  b1 =   500         250           2.3894212918E+02  2.7070075241E+00
  b2 =     0.0001      0.0005      5.5015643181E-04  7.2668688436E-06
Residual Sum of Squares:                    1.2455138894E-01
Residual Standard Deviation:                1.0187948793E-01
Degrees of Freedom:                                2
Number of Observations:                            4

Data:   y               x
""" + rows("      {y}E0      {x}.0E0")
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2019/07/22\nTime\t17:18:18.93\n"
    "***End_of_Header***\t\n\t\nChannels\t1\t\nSamples\t4\t\nX0\t0.0E+0\t\nDelta_X\t1.000000\t\n"
    "***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n"
)
SETTINGS = (
    "Model,MSO54\nFirmware Version,1.26\n\nRecord Length,4\nSample Interval,1e-06\nVertical Units,V\nLabel,\n"
)
BESIDE = ["Record Length,4.0e+00", "Sample Interval,1.0e-06", "Source,CH1", ","]
LECROY = "LECROYWR104Xi,23077,Waveform\nSegments,1,SegmentSize,4\nSegment,TrigTime,TimeSinceSegment1\n"

# The content, the headers of x and y if it has any, and their positions.
FILES = {
    "nist": (NIST, ("x", "y"), (2, 1)),
    "nist with a rule": (
        NIST.replace("y               x\n", "y   x\n" + "-" * 30 + "\n"),
        ("x", "y"),
        (2, 1),
    ),
    "labview": (LABVIEW + rows("{x}\t{y}"), ("X_Value", "Voltage"), (1, 2)),
    "labview with a remark": (
        LABVIEW + rows("{x}\t{y}").replace("9", "9\tstart"),
        ("X_Value", "Voltage"),
        (1, 2),
    ),
    "labview with commas": ((LABVIEW + rows("{x}.0\t{y}")).replace(".", ","), ("X_Value", "Voltage"), (1, 2)),
    "rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-1e-3,1e-6\n" + rows("{x},{y},"), ("X", "CH1"), (1, 2)),
    "rigol, no last comma": (
        "X,CH1,Start,Increment\nSequence,VOLT,0,1\n" + rows("{x},{y}"),
        ("X", "CH1"),
        (1, 2),
    ),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("+{x}.0E+00,{y},0"), ("x-axis", "1"), (1, 2)),
    "tektronix": (SETTINGS + "TIME,CH1\n" + rows("{x},{y}"), ("TIME", "CH1"), (1, 2)),
    "tektronix, settings beside": ("".join(map("{},,{},{},\n".format, BESIDE, X, Y)), None, (4, 5)),
    "lecroy": (LECROY + "#1,23-Mar-2020 10:00:00,0\nTime,Ampl\n" + rows("{x},{y}"), ("Time", "Ampl"), (1, 2)),
    "logger": (
        '"TOA5","Site"\n"n","x","y"\n"RN","s","Deg C"\n"","Smp","Avg"\n' + rows("{k},{x},{y}"),
        ("x", "y"),
        (2, 3),
    ),
    "units with marks": ("x,y\n1/s,-\n" + rows("{x},{y}"), ("x", "y"), (1, 2)),
    "headers on two rows": (",y\nx,\n" + rows("{x},{y}"), ("x", "y"), None),
    "headers of two words": ("Run,Out\ntime,put\n" + rows("{x},{y}"), ("Run time", "Out put"), (1, 2)),
    "keys": ("Rate: 1000\nPoints = 4\nGain: 2\n" + rows("{x} {y}"), None, (1, 2)),
    "600 settings": (
        "".join(f"key{k},{k}\n" for k in range(600)) + "x,y\n" + rows("{x},{y}"),
        ("x", "y"),
        (1, 2),
    ),
    "900 titles": ("A line of text\n" * 900 + "x;y\n" + rows("{x};{y}"), ("x", "y"), (1, 2)),
    "touchstone": ("!A note\n# GHz S RI R 50\n! f re im\n" + rows("{x} {y} 0.5 ! ok"), ("f", "re"), (1, 2)),
    "write.table": ('"x" "y"\n' + rows('"{k}" {x} {y}'), ("x", "y"), (2, 3)),
    "write.table with tabs": ('"x"\t"y"\n' + rows('"car {k}"\t{x}\t{y}'), ("x", "y"), (2, 3)),
    "write.table, no quotes": ("x y\n" + rows("car{k} {x} {y}"), ("x", "y"), (2, 3)),
    "write.csv": ('"","x","y"\n' + rows('"{k}",{x},{y}'), ("x", "y"), (2, 3)),
    "remarks with no header": ("x,y\n" + rows("{x},{y},ok"), ("x", "y"), (1, 2)),
    "a line break": ("note,x,y\n" + rows('"two\nlines",{x},{y}'), ("x", "y"), (2, 3)),
    "a line break in a header": ('x,"y\n(V)"\n' + rows("{x},{y}"), ("x", "y (V)"), (1, 2)),
}


@pytest.fixture
def table(opened, tmp_path):
    def table(content, keys=("x", "y"), name="points.txt", **reading):
        (tmp_path / name).write_text(content)
        return opened(tmp_path / name, ["x", "y"], dict(zip("xy", keys, strict=True)), **reading)

    return table


def values(found):
    return [found.column(name).tolist() for name in "xy"]


@pytest.mark.parametrize(
    ("name", "keys"), [(name, keys) for name, file in FILES.items() for keys in file[1:] if keys]
)
def test_every_row_is_read_with_no_key_and_no_warning(table, name, keys):
    found = table(FILES[name][0], keys)
    assert (values(found), found.doubts) == ([X, Y], ())


@pytest.mark.parametrize(
    "name", [name for name in FILES if name.startswith(("labview", "rigol", "nist", "keysight"))]
)
def test_so_it_is_in_a_long_file(table, name):
    content, *ways = FILES[name]
    last = content.splitlines()[-1] + "\n"
    for keys in ways:
        assert values(table(content + last * 9000, keys)) == [X + [3] * 9000, Y + [4] * 9000]


def test_touchstone_records_of_several_lines(table):
    three_ports = "# Hz S RI R 50\n" + rows("{x} 1 0 1 0 1 0\n  1 0 {y} 0 1 0 ! row 2\n  1 0 1 0 1 0")
    assert values(table(three_ports, (1, 10), "a.s3p")) == [X, Y]
    keywords = "[Version] 2.0\n# Hz S RI\n[Number of Ports] 1\n[Reference]\n50\n[Network Data]\n"
    assert values(table(keywords + rows("{x} {y} 0") + "[End]\n", (1, 2), "a.ts")) == [X, Y]
    noisy = table("# Hz S RI\n" + rows("{x} {y} 0 0 0 0 0 0 0") + "1 .7 .6 69 .3\n", (1, 2), "a.s2p")
    assert values(noisy) == [X, Y]
    assert "noise parameters, from row 6" in noisy.doubts[0]


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("x y\n" + rows("{k} {x} {y}"), ("x", "y"), "not clear which column has none"),
        ("id x y\n" + rows("Run {k} {x} {y}"), ("x", "y"), "not clear which column has none"),
        ("Run x y\n" + rows("{x} {y}"), ("Run", "y"), "has 2 cells, but the header has 3"),
        ("Run time y z\n" + rows("{x} {y} 1"), ("time", "y"), "has 3 cells, but the header has 4"),
        ("x,y,note\n1,2\n3,1,234\n4,5\n", ("x", "y"), "Row 3 has 3 cells"),
        ("x,y,z,note\n1,2,3,a\n4,5,6,b\nGain,2,3\n", ("y", "z"), "Row 4 has 3 cells"),
        ("id;x;y;note\n5;5;10;7;ok\ns;11;7;ok\n", ("x", "y"), "Row 2 has 5 cells"),
        ("id;x;y;note\n5;5;10;1;\ns;11;7;\n", ("x", "y"), "Row 3 has 4 cells, but other rows have 5"),
        ("x,y,note\n1,2,5,ok\n3,4,5,ok\n", ("x", "y"), "decimal comma"),
        ("x,y\n1,2\n\nx,y,z\n1,2,3\n4,5,6\n", ("x", "y"), "Row 4 has 3 cells"),
        ("A line of text\n" * 11_000 + "x,y\n1,2\n", ("x", "y"), "limit of 10,000 rows of titles"),
        (
            'x,y,z\n1,2,"' + "a" * 140_000 + '"\n',
            ("x", "y"),
            "Row 2 has a quoted cell of more than the limit",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unclear_layout_is_refused_with_its_cause(table, content, keys, words):
    with pytest.raises(SpecError, match=words):
        table(content, keys)


@pytest.mark.parametrize(
    ("content", "keys", "reading", "words"),
    [
        ("x,y\n7,7\n" + rows("{x},{y}"), ("x", "y"), {"skip": 2}, "'skip' .* looks like data: row 2 of"),
        ("7,7\n8,8\n" + rows("{x},{y}"), (1, 2), {"skip": 2}, "looks like data: row 1 and 1 more"),
        ("7,7\nx,y\n" + rows("{x},{y}"), ("x", "y"), {"header": 2}, "'header' .* looks like data: row 1"),
        ("x,y\nover,under\n" + rows("{x},{y}"), ("x", "y"), {}, "Left out as headings.* row 2"),
        ("Rate,1000\nGain,2\n" + rows("{x},{y}"), (1, 2), {}, "Left out as settings.* row 1 and 1 more"),
        ("n,x,y\n" + rows("{k},{x},{y}").replace("4,3", "End,3"), ("x", "y"), {}, "starts with 'End'"),
        ("x;y\n" + rows("{x};{y};7;7"), ("x", "y"), {}, "taken for those of the first columns"),
    ],
)
def test_a_reading_that_may_be_wrong_gets_a_warning(table, content, keys, reading, words):
    found = table(content, keys, **reading)
    assert values(found) == [X, Y]
    assert re.search(words, "".join(found.doubts))


def test_the_default_header_of_pandas_gets_a_warning(table):
    content = "0,1\n" + rows("{x},{y}")
    assert "pandas' default header. If it is one, add header = 1" in table(content, (1, 2)).doubts[0]
    assert values(table(content, (1, 2), header=1)) == [X, Y]
    assert table(content, (1, 2), header=1).doubts == table(content, (1, 2), header=False).doubts == ()


def test_no_hint_and_no_damage_drops_a_row_in_silence(table):
    """Damage one row, follow each key that the errors offer, and count the rows."""
    rng, followed, refused = random.Random(5), 0, 0
    tops = ["", "Title\n", "x,y,z\n", "x,y,z\ns,V,V\n", "Gain,2\nx,y,z,Start,\n", "x,y\n", "x,2020,2021\n"]
    for _ in range(400):
        cells = [[str(x), str(y), "1"] for x, y in zip(X, Y, strict=True)]
        row, position = rng.choice([0, 0, 0, 1, 3]), rng.randrange(4)
        cells[row][position : position + 1] = rng.choice([[], [""], ["oops"], ["NA"], ["1O"], ["7", "7"]])
        delimiter, keys = rng.choice(",; \t"), rng.choice([("x", "y"), (1, 2), (2, 3)])
        content = (rng.choice(tops) + "\n".join(map(",".join, cells))).replace(",", delimiter)
        trials = [{}]
        try:
            table(content, keys)
        except SpecError as error:
            offered = re.search(r"add ((?:skip|header|missing) .*?) to 'pts'", error.hint or "")
            trials = [tomllib.loads(f"keys = {{ {offered[1]} }}")["keys"]] if offered else []
            followed, refused = followed + bool(offered), refused + 1
        for reading in trials:
            try:
                found = table(content, keys, **reading)
            except SpecError:
                continue
            assert found.rows >= len(X) or found.doubts, (content, keys, reading)
    assert followed > 20
    assert refused > 200
