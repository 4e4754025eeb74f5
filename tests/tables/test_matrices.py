"""A table used as a whole, and complex data."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.binary import streaming

MATRIX = [[1.5, 2], [3, 4], [5, 6]]


def matrix_of(found):
    return np.transpose([found.column(name) for name in found.matrix]).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1.5,2\n3,4\n5,6\n",
        "1.5 2\n3 4\n5 6\n",
        "a,b\n1.5,2\n3,4\n5,6\n",
        "date,a,b\n2016-01-04,1.5,2\n2016-01-05,3,4\n2016-01-06,5,6\n",
        "2016-01-04,1.5,2\n2016-01-05,3,4\n2016-01-06,5,6\n",
        "when,a,b,note\n2016Q1,1.5,2,\n2016Q2,3,4,late\n2016Q3,5,6,\n",
        ",a,b\n0,1.5,2\n1,3,4\n2,5,6\n",
        ",0,1\n0,1.5,2\n1,3,4\n2,5,6\n",
        "Unnamed: 0,a,b\n0,1.5,2\n1,3,4\n2,5,6\n",
        "1.5,2,\n3,4,\n5,6,\n",
    ],
)
def test_the_matrix_is_the_numeric_columns(opened, tmp_path, content):
    (tmp_path / "m.csv").write_text(content)
    assert matrix_of(opened(tmp_path / "m.csv", [], whole=True)) == MATRIX


@pytest.mark.parametrize("cells", [("1", "x", "2"), ("5%", "6%", "7%"), ("NA", "NA", "NA"), ("", "", "")])
def test_a_damaged_column_is_not_left_out(opened, tmp_path, cells):
    (tmp_path / "m.csv").write_text("a,b,c\n" + "".join(f"1,{cell},2\n" for cell in cells))
    with pytest.raises(SpecError, match="column 2"):
        opened(tmp_path / "m.csv", [], whole=True)


@pytest.mark.parametrize("content", ["0\n1\n2\n", "0,1,2\n", "v\n0\n1\n2\n"])
def test_a_lone_row_or_column_is_a_vector(opened, tmp_path, content):
    (tmp_path / "v.csv").write_text(content)
    found = opened(tmp_path / "v.csv", [], whole=True)
    assert (matrix_of(found), found.doubts) == ([[0], [1], [2]], ())


def test_a_first_column_of_numbers_may_be_labels(opened, tmp_path):
    (tmp_path / "m.csv").write_text("year,a,b\n2001,1.5,2\n2002,3,4\n2003,5,6\n")
    assert "add label = 1" in opened(tmp_path / "m.csv", [], whole=True).doubts[0]
    found = opened(tmp_path / "m.csv", [], whole=True, label=1)
    assert (matrix_of(found), found.labels([1]), found.doubts) == (MATRIX, ["2002"], ())


@pytest.mark.parametrize("header", ["site,2020,2021", ",10,20"])
def test_a_header_of_numbers_gets_a_warning(opened, tmp_path, header):
    (tmp_path / "m.csv").write_text(f"{header}\np,1.5,2\nq,3,4\nr,5,6\n")
    assert "add header = 1" in opened(tmp_path / "m.csv", [], whole=True).doubts[0]
    assert matrix_of(opened(tmp_path / "m.csv", [], whole=True, header=1)) == MATRIX


def test_binary_tables_are_matrices_too(opened, tmp_path):
    columns = {"id": ["p", "q", "r"], "a": [1.5, 3, 5], "b": [2, 4, 6]}
    pq.write_table(pa.table(columns), tmp_path / "m.parquet")
    np.save(tmp_path / "m.npy", np.rec.fromarrays(list(columns.values()), names=list(columns)))
    for file in ("m.parquet", "m.npy"):
        found = opened(tmp_path / file, ["b"], whole=True)
        assert matrix_of(found) == MATRIX
        assert found.column("b").tolist() == [2, 4, 6]


def test_complex_cells(opened, tmp_path):
    cells = ["3", "1+2j", "(1-2j)", "-2.5j", "1e-1 + 2e1i", " (1.0e+00+-2.0e+00j)"]
    (tmp_path / "z.csv").write_text("t,y\n" + "".join(f"1,{cell}\n" for cell in cells))
    found = opened(tmp_path / "z.csv")
    assert found.column("y").tolist() == [3, 1 + 2j, 1 - 2j, -2.5j, 0.1 + 20j, 1 - 2j]
    assert (found.is_complex("t"), found.is_complex("y")) == (False, True)


def test_a_column_may_turn_complex_late(read):
    assert read("t,y\n" + "1,2\n" * 30_000 + "1,2j\n" + "1,3\n" * 30_000)[1][29_999:30_002] == [2, 2j, 3]


def test_complex_arrays(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "SMALL_TABLE_CELLS", 0)
    values = np.array(MATRIX) * (1 + 2j)
    np.save(tmp_path / "z.npy", values.astype("c8"))
    assert opened(tmp_path / "z.npy", []).tolist() == values.tolist()
    found = opened(tmp_path / "z.npy", ["y"], {"y": 2})
    assert found.is_complex("y")
    assert found.take("y", np.array([2, 0])).tolist() == values[[2, 0], 1].tolist()
