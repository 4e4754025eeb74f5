"""Arrays, dictionaries of columns and data frames in place of data files."""

import pickle
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from scipy.sparse import csr_array

from minimax_cli import SpecError, load, solve
from minimax_cli.parallel.tasks import rebuild

COLUMNS = {"t": [0, 1, 2, 4], "y": [0.0, 1.0, 4.0, 16.0], "name": ["a", "b", "c", "d"]}
MATRIX = np.array([COLUMNS["t"], COLUMNS["y"]]).T
LINE = [-2, 4]  # the best one, which misses rows 1, 3 and 4 by 2


def spec(entry='pts = { file = "absent.csv" }', error="a + b*row.t - row.y"):
    component = f'{{ expr = "abs({error})", for = "row in pts" }}'
    return f"variables = {{ a = 0, b = 0 }}\ncomponents = [{component}]\n[data]\n{entry}"


def fit(table, *parts):
    return solve(load(text=spec(*parts), data={"pts": table}))


def assert_labelled_line(table):
    result = fit(table, 'pts = { label = "name" }')
    assert result.x == pytest.approx(LINE) and sorted(row["label"] for row in result.active) == list("acd")
    assert result.data == {"pts": None}


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        {key: np.array(values) for key, values in COLUMNS.items()},
        COLUMNS | {"y": list(map(Decimal, COLUMNS["y"])), "t": MATRIX[:, :1], "unused": len},
        COLUMNS | {"y": ["0", "1.0", "4e0", 16]},
        [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)],
        np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS)),
    ],
)
def test_tables(table):
    assert_labelled_line(table)


def test_an_arrow_table():
    assert_labelled_line(pytest.importorskip("pyarrow").table(COLUMNS))


def test_a_polars_frame():
    assert_labelled_line(pytest.importorskip("polars").DataFrame(COLUMNS))


def test_a_pandas_frame_with_its_index_and_its_own_types():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(COLUMNS)
    for table in (frame, frame.set_index(["name", "t"]), frame.convert_dtypes(), frame.astype("category")):
        assert_labelled_line(table)
    assert_labelled_line(frame.assign(t=pandas.to_datetime(frame.t, unit="D", utc=True)))
    with pytest.raises(SpecError, match="no column 3"):
        fit(frame.set_index("t"), "pts = { columns = { t = 3 } }")


@pytest.mark.parametrize(
    "matrix", [MATRIX, MATRIX.tolist(), MATRIX.astype(np.uint8), csr_array(MATRIX), COLUMNS]
)
@pytest.mark.parametrize("entry", ["", "pts = [[1, 2]]", 'pts = { random = "normal", shape = [9, 2] }'])
def test_matrices_replace_any_entry_or_none(matrix, entry):
    assert fit(matrix, entry, "a + b*row[1] - row[2]").x == pytest.approx(LINE)


def test_the_columns_of_an_array_are_named_by_position():
    assert fit(MATRIX, "pts = { columns = { t = 1, y = 2 } }").x == pytest.approx(LINE)


@pytest.mark.parametrize(
    "times",
    [
        np.datetime64("2024-01-10") + np.array(COLUMNS["t"]),
        [date(2024, 1, 10 + day) for day in COLUMNS["t"]],
        [f"1/{10 + day}/2024" for day in COLUMNS["t"]],
        [timedelta(day) for day in COLUMNS["t"]],
    ],
)
def test_dates(times):
    result = fit(COLUMNS | {"t": times}, 'pts = { origin = "2024-01-10", unit = "hours" }')
    assert result.x * [1, 24] == pytest.approx(LINE) and not result.warnings


@pytest.mark.parametrize(
    "y", [[0, None, 4, 16], [0, np.nan, 4, 16], ["0", "NA", "4", "16"], np.ma.masked_equal(COLUMNS["y"], 1)]
)
def test_a_gap_is_an_error_unless_it_is_skipped(y):
    with pytest.raises(SpecError, match=r"data\['pts'\].*Row 2, column 2 \('y'\).*missing = \"skip\""):
        fit(COLUMNS | {"y": y})
    result = fit(COLUMNS | {"y": y}, 'pts = { missing = "skip", label = "name" }')
    assert "Left out 1 incomplete row" in result.warnings[0]
    assert sorted(row["label"] for row in result.active) == list("acd")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (None, "cannot be of type NoneType"),
        (3.5, "belongs in [parameters]"),
        ({1, 2}, "cannot be of type set"),
        (iter([1]), "a data frame or the path"),
        ({}, "no columns"),
        ({"t": [], "y": []}, "no rows"),
        ({"t": [1, 2], "y": [1]}, "column 1 ('t') has 2 rows, and column 2 ('y') has 1"),
        ({"t": 1, "y": [1]}, "no array or list of values in column 1"),
        ({"t": MATRIX, "y": COLUMNS["y"]}, "the shape (4, 2)"),
        ({"t": [1], "z": [1]}, "no column 'y'"),
        (COLUMNS | {"y": [1, 2, "high", 3]}, "Row 3, column 2 ('y') holds 'high'"),
        (COLUMNS | {"y": [1, 2, np.inf, 3]}, "Row 3, column 2 ('y') holds inf"),
        (MATRIX, "columns = { t = 1, y = 2 }"),
    ],
)
def test_bad_tables(table, words):
    with pytest.raises(SpecError) as caught:
        fit(table)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 2], [3]], "one length"),
        ([[1, 2], [3, "x"]], "pts[2, 2] is 'x'"),
        ([[1, None]], "pts[1, 2] is nan"),
    ],
)
def test_bad_matrices(matrix, words):
    with pytest.raises(SpecError) as caught:
        fit(matrix, "", "a + b*row[1] - row[2]")
    assert words in str(caught.value)


def test_data_that_no_formula_reads_is_refused():
    with pytest.raises(SpecError, match=r"'ptz' is not in \[data\].*Did you mean 'pts'"):
        load(text=spec(), data={"ptz": COLUMNS})


def test_an_entry_without_a_file_must_be_supplied():
    with pytest.raises(SpecError, match="--data pts=FILE"):
        load(text=spec("pts = {}"))


def test_the_callers_arrays_are_copied_and_left_writable():
    y = np.array(COLUMNS["y"])
    problem = load(text=spec(), data={"pts": COLUMNS | {"y": y}})
    y[:] = 0
    assert solve(problem, starts=2).x == pytest.approx(LINE)


def test_a_worker_gets_the_data_whatever_the_unused_columns_hold():
    problem = load(text=spec(), data={"pts": COLUMNS | {"code": [lambda: 0] * 4}})
    model = rebuild(pickle.loads(pickle.dumps(problem.source())))
    assert model.scope.data("pts").column("y").tolist() == COLUMNS["y"]


class Labels(list):
    def equals(self, other):
        return self == other


class Series(np.ndarray):
    """As much of pandas' series as tells its index."""

    iloc = None

    @staticmethod
    def of(values, index):
        series = np.array(values).view(Series)
        series.index = Labels(index)
        return series


def test_series_with_different_indexes_are_not_paired_by_position():
    t = Series.of(COLUMNS["t"], "abcd")
    assert fit({"t": t, "y": Series.of(COLUMNS["y"], "abcd")}).x == pytest.approx(LINE)
    with pytest.raises(SpecError, match="'t' and 'y' of the data 'pts' have different indexes"):
        fit({"t": t, "y": Series.of(COLUMNS["y"][::-1], "dcba")})
