import decimal
import gzip
import io
import json
import random
import shutil
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat
from tables.writers import open_document, workbook

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.binary import npy, parquet_table, streaming

ROWS = 150_000
VALUES = np.random.default_rng(0).normal(size=(ROWS, 2))
BY_POSITION = {"t": 1, "y": 2}


@pytest.fixture
def streamed(monkeypatch):
    monkeypatch.setattr(npy, "READ_BYTES", 100_000)
    monkeypatch.setattr(streaming, "SMALL_TABLE_CELLS", 0)
    monkeypatch.setattr(parquet_table, "memory_allowed", lambda: 0)
    monkeypatch.setattr(parquet_table, "BLOCK_CELLS", 6000)
    monkeypatch.setattr(parquet_table, "RECENT_BYTES", 200_000)


def save(folder, kind, values):
    columns = {"t": values[:, 0], "y": values[:, 1]}
    path = folder / ("points.npy" if kind in ("rows", "fortran", "structured") else "points.parquet")
    if kind == "structured":
        np.save(path, np.rec.fromarrays([np.full(len(values), "ab"), *columns.values()], names="id,T,y"))
    elif path.suffix == ".npy":
        np.save(path, np.asfortranarray(values) if kind == "fortran" else values.astype(">f8"))
    elif kind == "folder":
        path.mkdir()
        (path / "_SUCCESS").touch()
        for k, part in enumerate(np.array_split(values, 12)):
            pq.write_table(pa.table({"t": part[:, 0], "y": part[:, 1]}), path / f"part-{k}.parquet")
    else:
        pq.write_table(pa.table(columns), path, row_group_size=ROWS if kind == "one group" else 777)
    return path


KINDS = ["rows", "fortran", "structured", "one group", "small groups", "folder"]


def keys_for(kind):
    return {"columns": BY_POSITION} if kind in ("rows", "fortran") else {}


@pytest.mark.parametrize("kind", KINDS)
def test_any_rows_can_be_taken_from_any_thread(opened, tmp_path, streamed, kind):
    points = opened(save(tmp_path, kind, VALUES), **keys_for(kind))
    rng = np.random.default_rng(1)
    requests = [range(k, min(k + 7001, ROWS)) for k in range(0, ROWS, 7001)]
    requests += [range(0), range(5, ROWS, 9999), range(ROWS - 1, 0, -5000), np.array([9, 8, 8, 7])]
    requests += [rng.integers(ROWS, size=size) for size in (0, 1, 50, (20, 3), 40_000)]
    with ThreadPoolExecutor(3) as pool:
        for members, found in zip(requests, pool.map(lambda m: points.take("y", m), requests), strict=True):
            np.testing.assert_array_equal(found, VALUES[np.asarray(members, dtype=int), 1])
    assert points.rows == ROWS
    np.testing.assert_array_equal(points.column("t"), VALUES[:, 0])


@pytest.mark.parametrize("kind", ["rows", "one group"])
def test_a_scan_holds_a_small_part_of_the_table(opened, tmp_path, streamed, kind):
    points = opened(save(tmp_path, kind, VALUES), **keys_for(kind))
    points.take("y", range(10))
    tracemalloc.start()
    highest = max(points.take("y", range(k, k + 3000)).max() for k in range(0, ROWS, 3000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert highest == VALUES[:, 1].max()
    assert peak < VALUES.nbytes / 4


@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_cell_is_named_when_it_is_met(opened, tmp_path, streamed, kind):
    values = VALUES[:24_000].copy()
    values[23_000, 1] = np.inf
    points = opened(save(tmp_path, kind, values), **keys_for(kind))
    assert points.take("y", range(3)).tolist() == values[:3, 1].tolist()
    place = "part-11.parquet: Row 1001" if kind == "folder" else "Row 23001"
    for members in (range(24_000), np.array([0, 23_000])):
        with pytest.raises(SpecError, match=f"{place}, column .* holds inf"):
            points.take("y", members)


def test_a_folder_is_read_only_where_it_is_asked_for(opened, tmp_path, streamed):
    folder = save(tmp_path, "folder", VALUES)
    points = opened(folder)
    known = points.take("t", np.array([7, 100_000]))
    points.take("t", range(100_000, ROWS))
    (folder / "part-0.parquet").unlink()
    assert points.take("t", range(20_000, 20_002)).tolist() == VALUES[20_000:20_002, 0].tolist()
    assert points.take("t", np.array([7, 100_000])).tolist() == known.tolist()
    with pytest.raises(SpecError, match="part-0.parquet"):
        points.take("t", range(5))


def test_parquet_numbers_of_any_type_are_read_and_others_refused(opened, tmp_path):
    path = tmp_path / "points.parquet"
    cells = {
        "t": [decimal.Decimal("0.10"), decimal.Decimal("1.15")],
        "Y": [1, 2],
        "a": ["1", "2"],
        "b": [1, None],
    }
    pq.write_table(pa.table(cells), path)
    assert [opened(path).column(name).tolist() for name in "ty"] == [[0.1, 1.15], [1, 2]]
    with pytest.raises(SpecError, match="'a' holds values of type 'string'"):
        opened(path, ["a"])
    with pytest.raises(SpecError, match="Row 2, column 'b' is empty"):
        opened(path, ["b"])


@pytest.mark.parametrize("dtype", ["f8", ">f4", "f2", "i2", "u8", "?"])
def test_an_array_keeps_its_type(opened, tmp_path, dtype):
    values = np.arange(24).reshape(2, 3, 4).astype(dtype).T
    np.save(tmp_path / "m.npy", values)
    array = opened(tmp_path / "m.npy", [])
    assert array.dtype == dtype
    np.testing.assert_array_equal(array, values)


@pytest.mark.parametrize(
    ("values", "used", "words"),
    [
        (np.array([{}, 1], dtype=object), [], "pickled"),
        (np.array(["a"]), [], "not numbers"),
        (np.array([[1, 2], [np.nan, 3]]), [], r"pts\[2, 1\] is nan"),
        (np.empty((0, 2)), [], "no data"),
        (np.ones((2, 2)), ["t"], "columns = { t = 1 }"),
        (np.ones((2, 2, 2)), ["t"], "not a table"),
    ],
)
def test_other_arrays_are_refused(opened, tmp_path, values, used, words):
    np.save(tmp_path / "m.npy", values)
    with pytest.raises(SpecError, match=words):
        opened(tmp_path / "m.npy", used)


def small_file(folder, kind):
    columns = {"t": [1.0, 3], "y": [2.0, 4]}
    path = folder / f"points.{kind}"
    if kind in ("xlsx", "ods"):
        return {"xlsx": workbook, "ods": open_document}[kind](folder, A=[["t", "y"], [1, 2], [3, 4]])
    if kind == "xls":
        return Path(shutil.copy(Path(__file__).with_name("points.xls"), path))
    if kind == "npz":
        np.savez(path, **columns)
    elif kind == "mat":
        savemat(path, columns, do_compression=True)
    elif kind in ("json", "json.gz"):
        text = json.dumps(columns).encode()
        path.write_bytes(text if kind == "json" else gzip.compress(text))
    if path.exists():
        return path
    return save(folder, kind, np.array([[1.0, 2], [3, 4]]))


@pytest.mark.parametrize(
    "kind", ["structured", "one group", "xlsx", "ods", "xls", "npz", "mat", "json", "json.gz"]
)
def test_a_pipe_carries_any_kind(opened, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(small_file(tmp_path, kind).read_bytes())))
    assert opened(None).column("y").tolist() == [2, 4]


@pytest.mark.parametrize("kind", ["structured", "one group", "xlsx", "ods", "npz", "json", "json.gz"])
def test_damaged_files_give_a_table_or_a_spec_error(opened, tmp_path, kind):
    path, rng, refused = small_file(tmp_path, kind), random.Random(4), 0
    sound = path.read_bytes()
    for _ in range(100):
        raw = bytearray(sound if rng.random() < 0.8 else sound[: rng.randrange(1, len(sound))])
        raw[rng.randrange(len(raw))] = rng.randrange(256)
        path.write_bytes(raw)
        try:
            assert np.isfinite(opened(path).column("y")).all()
        except SpecError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    ("kind", "module", "package"),
    [("one group", "pyarrow.parquet", "pyarrow"), ("xls", "python_calamine", "python-calamine")],
)
def test_a_missing_extra_says_how_to_install_it(opened, tmp_path, monkeypatch, kind, module, package):
    path = small_file(tmp_path, kind)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SpecError, match=f"pip install {package}"):
        opened(path)
