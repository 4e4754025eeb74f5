"""Files of named arrays, JSON and gzip, and the kinds that are refused by name."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from scipy.io import savemat

from minimax_cli.spec import tables
from minimax_cli.spec.errors import SpecError

COLUMNS = {"t": [1, 3, 5], "y": [2.5, 4, 6]}
EXPECTED = list(COLUMNS.values())
ROWS = np.transpose(EXPECTED).tolist()
RECORDS = [dict(zip("ty", row, strict=True)) for row in ROWS]
BY_POSITION = {"columns": {"t": 1, "y": 2}}


def saved(folder, kind, members):
    path = folder / f"points.{kind[:3]}"
    if kind == "npz":
        np.savez_compressed(path, **members)
    else:
        savemat(path, members, format=kind[3])
    return path


def columns(table):
    return [table.column(name).tolist() for name in "ty"]


@pytest.mark.parametrize("kind", ["mat4", "mat5"])
def test_matlab_has_columns_and_vectors(opened, tmp_path, kind):
    path = saved(tmp_path, kind, {"t": np.array([[1.0], [3], [5]]), "y": [2.5, 4, 6], "pts": [1j, 2]})
    assert columns(opened(path)) == EXPECTED
    assert opened(path, [], whole=True).tolist() == [1j, 2]


def test_named_arrays_are_columns_or_matrices(opened, tmp_path):
    kind = "npz"
    path = saved(tmp_path, kind, {"rate": 5.0, "t": np.array([[1.0], [3], [5]]), "Y": [2.5, 4, 6], "M": ROWS})
    assert columns(opened(path)) == columns(opened(path, array="M", **BY_POSITION)) == EXPECTED
    assert opened(path, [], whole=True, array="M").tolist() == ROWS
    assert opened(path, [], whole=True, array="Y").tolist() == COLUMNS["y"]
    for used, keys, words in (
        ([], {"whole": True}, "any of the arrays .* array = "),
        (["t", "rate"], {}, "differ in length"),
        (["M"], {}, "'M' has several columns"),
        (["t", "z"], {}, "no column 'z'"),
        ([], {"array": "N"}, "no array 'N'"),
    ):
        with pytest.raises(SpecError, match=words):
            opened(path, used, **keys)
    assert opened(saved(tmp_path, kind, {"M": ROWS}), [], whole=True).tolist() == ROWS
    assert opened(saved(tmp_path, kind, {"M": [1.0], "pts": [1j, 2]}), [], whole=True).tolist() == [1j, 2]


def test_structs_cells_and_sparse_matrices_of_matlab(opened, tmp_path):
    table = opened(
        saved(tmp_path, "mat5", {"run": COLUMNS | {"id": np.array(["p", "qq", "r"], object)}}), label="id"
    )
    assert (columns(table), table.labels([1])) == (EXPECTED, ["qq"])
    assert (
        columns(opened(saved(tmp_path, "mat5", {"run": np.rec.fromarrays(EXPECTED, names="t,y")})))
        == EXPECTED
    )
    assert opened(saved(tmp_path, "mat5", {"M": scipy.sparse.csc_array(ROWS)}), []).tolist() == ROWS


def test_a_damaged_mat_file_does_not_end_the_process(opened, tmp_path):
    path = saved(tmp_path, "mat5", {"t": [1.0, 2]})
    raw = bytearray(path.read_bytes())
    raw[-24] = 14  # the type of the numbers
    path.write_bytes(raw)
    with pytest.raises(SpecError, match="not a readable .mat file"):
        opened(path, ["t"])


def test_pickles_in_an_archive_are_never_loaded(opened, tmp_path):
    with pytest.raises(SpecError, match="pickled"):
        opened(saved(tmp_path, "npz", {"t": np.array([{}], object), "y": [1]}))


@pytest.mark.parametrize(
    "value",
    [
        RECORDS,
        COLUMNS,
        COLUMNS | {"rate": 5, "tags": ["a"]},
        {"meta": {"by": "me"}, "rows": RECORDS},
        {"schema": {"fields": [{"name": "t"}]}, "data": RECORDS},
        {"columns": ["t", "y"], "index": [0, 1, 2], "data": ROWS},
        {name: dict(enumerate(cells)) for name, cells in COLUMNS.items()},
        dict(enumerate(RECORDS)),
        [["t", "y"], *ROWS],
    ],
)
def test_json_in_its_usual_forms(read, value):
    assert read(json.dumps(value, indent=1)) == EXPECTED


def test_json_lines_and_nested_lists(read, opened, tmp_path):
    assert read("\n".join(map(json.dumps, RECORDS))) == read(json.dumps(ROWS), **BY_POSITION) == EXPECTED
    for value in (ROWS, COLUMNS["y"], [ROWS, ROWS]):
        (tmp_path / "m.txt").write_text(json.dumps(value))
        assert opened(tmp_path / "m.txt", [], whole=True).tolist() == value


@pytest.mark.parametrize(
    ("text", "used", "words"),
    [
        ('[{"t": 1, "y": 2}, {"t": 3}]', "ty", "Row 2, column 2 .* is empty"),
        ('[{"t": 1, "y": NaN}]', "ty", "not a finite number"),
        ('[{"t": 1, "y": true}]', "ty", "not a number"),
        ('[{"t": 1, "y": 2, "y": 3}]', "ty", "the key 'y' twice"),
        ('{"t": [1, 2], "y": [3]}', "ty", "differ in length"),
        ('{"t": [1, 2],\n"y": [3', "ty", ":2:8: This is not valid JSON"),
        ("[[1, 2], [3]]", "", r"pts\[2\] differs in length"),
        ("[[1, 2], [3, null]]", "", r"pts\[2, 2\] is 'null'"),
        ("[" * 100_000, "", "nested too deeply"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_in_json(read, text, used, words):
    with pytest.raises(SpecError, match=words):
        read(text, used)


def test_gzip_holds_any_kind_of_any_size(read, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "GUNZIPPED_IN_MEMORY", 16)
    pq.write_table(pa.table(COLUMNS), tmp_path / "a")
    np.save(tmp_path / "b.npy", np.rec.fromarrays(EXPECTED, names="t,y"))
    for raw in (b"t,y\n1,2.5\n3,4\n5,6\n", (tmp_path / "a").read_bytes(), (tmp_path / "b.npy").read_bytes()):
        assert read(gzip.compress(raw)) == EXPECTED
        with pytest.raises(SpecError, match="gzip, but is damaged"):
            read(gzip.compress(raw)[:-9])


def archived(kind):
    stream = io.BytesIO()
    if kind == "tar":
        with tarfile.open(fileobj=stream, mode="w:gz") as archive:
            archive.addfile(tarfile.TarInfo("a.csv"))
    else:
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(kind, "t,y")
    return stream.getvalue()


UNREAD = {
    "bzip2": bz2.compress(b"t,y"),
    "xz": lzma.compress(b"t,y"),
    "tar archive": archived("tar"),
    "zip archive": archived("a.csv"),
    "xlsb": archived("xl/workbook.bin"),
    "pickle": pickle.dumps(COLUMNS),
    "version 7.3.*-v7": b"MATLAB 7.3 MAT-file, Platform: GLNXA64",
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "Feather": b"ARROW1\0\0",
    "SQLite": b"SQLite format 3\0",
    "R's own": gzip.compress(b"X\n\0\0\0\x03"),
    "HTML": b"<!DOCTYPE html>\n<html>",
    "Matrix Market": b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n",
}


@pytest.mark.parametrize("words", UNREAD)
def test_other_kinds_are_named(read, words):
    with pytest.raises(SpecError, match=f"The file is .*{words}"):
        read(UNREAD[words])


@pytest.mark.parametrize(
    ("log", "kind"), [("_delta_log/0.json", "Delta Lake"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_a_table_with_versions_is_refused(opened, tmp_path, log, kind):
    part = tmp_path / "lake/data/year=2024"
    part.mkdir(parents=True)
    pq.write_table(pa.table(COLUMNS), part / "a.parquet")
    assert columns(opened(tmp_path / "lake")) == EXPECTED
    (tmp_path / "lake" / log).parent.mkdir()
    (tmp_path / "lake" / log).touch()
    for folder in (tmp_path, tmp_path / "lake", part.parent, part):
        with pytest.raises(SpecError, match=kind):
            opened(folder)
