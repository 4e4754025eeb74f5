"""Dates and times, incomplete rows, and labels."""

import datetime
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from minimax_cli import SpecError, load, solve
from minimax_cli.cli import main
from minimax_cli.spec.tables.binary import streaming
from minimax_cli.spec.tables.text_files.quick import QuickReader

DAY = 19_753  # 31 January 2024, in days since 1970


def dated(*cells):
    return "t;y\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        *((day, DAY) for day in ("2024-01-31", "2024/1/31", "31.01.2024", "1/31/2024", "31-Jan-2024")),
        *((day, DAY) for day in ("31 January 2024", "Jan 31, 2024", "Wed, 31 Jan 2024", "31-Jan-24")),
        ("2024-02", DAY + 1),
        ("2024-01-31T06:00", DAY + 0.25),
        ("2024-01-31 06:00:00.000", DAY + 0.25),
        ("1/31/2024 6:00 PM", DAY + 0.75),
        ("1/31/2024 12:00:00 AM", DAY),
        ("2024-01-31T08:00:00+02:00", DAY + 0.25),
        ("2024-01-31T06:00:00Z", DAY + 0.25),
        ("1969-12-31", -1),
        ("36:00:00", 1.5),
    ],
)
def test_a_date_is_days_since_1970(read, cell, days):
    assert read(dated(cell)) == [[days], [1]]
    assert read(f"{cell};1\n{cell};1\n", columns={"t": 1, "y": 2}) == [[days] * 2, [1] * 2]


def test_origin_and_unit_lose_no_digits(read):
    content = dated("2024-01-31 08:00:00.000000001", "2024-01-31 08:01:00")
    assert read(content, origin="2024-01-31 08:00", unit="ns")[0] == [1, 6e10]
    assert read(dated("08:30:00"), origin="08:00", unit="minutes")[0] == [30]
    assert read("t y\n2024-01-31 06:00 1\n2024-01-31 12:00 2\n", origin="2024-01-31") == [[0.25, 0.5], [1, 2]]


def test_a_later_date_or_the_spec_settles_day_and_month(read):
    keys = {"origin": "2024-01-01"}
    assert read(dated("01/02/2024", "13/02/2024"), **keys)[0] == [31, 43]
    assert read(dated(*["01/02/2024"] * 5000, "01/13/2024"), **keys)[0][-2:] == [1, 12]
    assert read(dated("01/02/2024"), date_order="dmy", **keys)[0] == [31]
    assert read(dated("01/02/24"), date_order="mdy", **keys)[0] == [1]
    assert read(dated("01/01/2024", "02/02/2024"), **keys)[0] == [0, 32]


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        (["01/01/2024", "01/02/2024"], {}, 'Row 3, .* could be swapped.* date_order = "dmy"'),
        (["13/02/24"], {}, "which part is the year"),
        (["13/02/2024", "02/13/2024"], {}, "Row 3, .* no date or time in the order dmy"),
        (["01/02/2024", "01/13/2024", "13/01/2024"], {}, "Row 4, .* in the order mdy"),
        (["2023-02-29"], {}, "no date"),
        (["2024-01-31", "45000"], {}, "is a number, but the cell above is a date"),
        (["1,5", "1-May-2024"], {}, "is a date or a time, but the cell above is a number"),
        (["2024-01-31T00:00Z", "2024-01-31T01:00"], {}, "above is a date with a time zone"),
        (["2024-01-31"], {"unit": "months"}, "'unit'"),
        (["2024-01-31"], {"unit": "m"}, "'unit'"),
        (["2024-01-31"], {"origin": "01/02/2024"}, "'origin'"),
        (["2024-01-31"], {"origin": "08:00"}, "'origin' has no date"),
        (["2024-01-31"], {"date_order": "day"}, "'date_order'"),
        (["1"], {"missing": "drop"}, "'missing'"),
        (["1"], {"label": "name"}, "no single column 'name' for 'label'"),
        (["NA"], {"missing": "skip"}, "No row is complete"),
        (["1", "inf"], {"missing": "skip"}, "not a finite number"),
        (["1", "1O"], {"missing": "skip"}, "not a number"),
    ],
)
def test_a_doubtful_cell_or_key_is_refused(read, cells, keys, words):
    with pytest.raises(SpecError, match=words):
        read(dated(*cells), **keys)


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        (["1:30"], {}, "hours and minutes"),
        (["23:58:00", "23:59:00", "00:00:00"], {}, "pass midnight"),
        (["1"], {"unit": "hours"}, "'unit' had no effect"),
    ],
)
def test_doubtful_times_get_a_warning(opened, tmp_path, cells, keys, words):
    (tmp_path / "points.csv").write_text(dated(*cells))
    assert words in opened(tmp_path / "points.csv", **keys).doubts[0]


@pytest.mark.parametrize("zone", ["", "Z"])
def test_long_columns_of_dates_and_labels_are_read_quickly_and_alike(opened, tmp_path, monkeypatch, zone):
    times = np.datetime64("2024-01-31") + np.arange(6000) * np.timedelta64(1250, "ms")
    path = tmp_path / "points.csv"
    path.write_text("id,t,y\n" + "".join(f"a.{k},{time}{zone},1\n" for k, time in enumerate(times)))
    quick, add = [], QuickReader.add
    monkeypatch.setattr(QuickReader, "add", lambda *given: quick.append(add(*given)) or quick[-1])
    table = opened(path, origin="2024-01-31", unit="s", label="id")
    assert table.column("t").tolist() == (1.25 * np.arange(6000)).tolist()
    assert table.labels([0, 5999]) == ["a.0", "a.5999"]
    assert quick
    assert all(quick)


def test_dates_in_binary_files(opened, tmp_path):
    days = np.array(["2024-01-31", "2024-02-01"], "M8[D]")
    columns = {
        "a": days,
        "b": pa.array(days.astype("M8[ns]"), pa.timestamp("ns", "Asia/Tokyo")),
        "c": days - days[0],
        "d": [datetime.time(0), datetime.time(6)],
    }
    pq.write_table(pa.table(columns | {"c": columns["c"].astype("m8[s]")}), tmp_path / "points.parquet")
    table = opened(tmp_path / "points.parquet", list(columns), origin="2024-01-31", unit="h")
    assert [table.column(name).tolist() for name in columns] == [[0, 24]] * 3 + [[0, 6]]
    np.savez(tmp_path / "points.npz", t=days, y=columns["c"])
    assert [opened(tmp_path / "points.npz").column(name).tolist() for name in "ty"] == [
        [DAY, DAY + 1],
        [0, 1],
    ]


COLUMNS = {"id": list("abcdef"), "t": [None, 1, 2, 3, 4, 5], "y": [0, 1, None, None, 4, 5], "z": [None] * 6}


def save_incomplete(folder, kind):
    path = folder / f"points.{kind}"
    if kind == "csv":
        path.write_text("id,t,y,z\na,,0,\nb,1,1,\nc,2,#N/A,\nd,3\ne,4,4,\nf,5,5,\n")
    elif kind == "json":
        path.write_text(json.dumps(COLUMNS))
    elif kind == "parquet":
        pq.write_table(pa.table(COLUMNS), path, row_group_size=2)
    else:
        arrays = [np.array(cells, "U1" if name == "id" else float) for name, cells in COLUMNS.items()]
        np.save(path, np.rec.fromarrays(arrays, names=list(COLUMNS)))
    return path


@pytest.mark.parametrize("small", [0, 100])
@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "npy"])
def test_incomplete_rows_are_left_out_and_counted(opened, tmp_path, monkeypatch, kind, small):
    monkeypatch.setattr(streaming, "SMALL_TABLE_CELLS", small)
    path = save_incomplete(tmp_path, kind)
    with pytest.raises(SpecError, match='add missing = "skip"'):
        opened(path).column("t")
    table = opened(path, missing="skip", label="id")
    assert table.column("t").tolist() == table.column("y").tolist() == [1, 4, 5]
    assert table.take("y", np.array([2, 0])).tolist() == [5, 1]
    assert table.labels([0, 2]) == ["b", "f"]
    assert "Left out 3 incomplete rows of the 6" in table.doubts[0]


@pytest.mark.parametrize(
    "component",
    [
        '{ expr = "abs(a + b*row.t - row.y)", for = "row in pts" }',
        '{ expr = "abs(a + b*pts.t[j] - pts.y[j])", for = "j in 1..len(pts)" }',
        '"abs(a + b*pts.t - pts.y)"',
    ],
)
def test_the_worst_rows_are_named(tmp_path, component):
    rows = "[red]Oslo,2024-01-01,9\nBern,,1\nRiga,2024-01-02,2\nRome,2024-01-03,3\nLa\x1bPaz,2024-01-04,4\n"
    (tmp_path / "points.csv").write_text("site,t,y\n" + rows)
    entry = '{ file = "points.csv", label = "site", missing = "skip", origin = 2024-01-01 }'
    spec = tmp_path / "fit.toml"
    spec.write_text(f"variables = {{ a = 0, b = 0 }}\ndata.pts = {entry}\ncomponents = [{component}]")
    result = solve(load(spec))
    assert result.variables["a"] == pytest.approx(19 / 3)
    assert sorted(entry["label"] for entry in result.to_dict()["active"]) == [
        "La\x1bPaz",
        "Riga",
        "[red]Oslo",
    ]
    assert "1 incomplete row" in result.warnings[0]
    for command in ("solve", "eval"):
        output = CliRunner().invoke(main, [command, str(spec)]).output
        assert "= 1 ([red]Oslo)" in output
        assert "\x1b" not in output
