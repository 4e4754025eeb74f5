"""A file that changes after it is opened is read as it was, or the change is reported."""

import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from minimax_cli import SpecError, load, progress, solve
from minimax_cli.model.numeric import memmap
from minimax_cli.parallel.tasks import rebuild
from minimax_cli.spec.tables.binary import npy, parquet_table, streaming

VALUES = np.random.default_rng(0).normal(size=(20_000, 2))
BEST = np.ptp(VALUES[:, 1]) / 2
KINDS = {
    "array": ("a.npy", "", "A[j, 2]"),
    "table": ("a.npy", ", columns = { y = 2 }", "A.y[j]"),
    "parquet": ("a.parquet", "", "A.y[j]"),
    "folder": ("parts", "", "A.y[j]"),
}


@pytest.fixture
def on_disk(monkeypatch):
    monkeypatch.setattr(npy, "RESIDENT_BYTES", 0)
    monkeypatch.setattr(streaming, "SMALL_TABLE_CELLS", 0)
    monkeypatch.setattr(parquet_table, "memory_allowed", lambda: 0)
    monkeypatch.setattr(parquet_table, "BLOCK_CELLS", 1000)
    monkeypatch.setattr(parquet_table, "RECENT_BYTES", 10_000)


def write(path, values):
    if path.suffix == ".npy":
        return np.save(path, values)
    if not path.suffix:
        path.mkdir(exist_ok=True)
    pq.write_table(
        pa.table({"y": values[:, 1]}), path if path.suffix else path / "0.parquet", compression="none"
    )


def loaded(folder, kind):
    name, keys, entry = KINDS[kind]
    write(folder / name, VALUES)
    data = f"data.A = {{ file = '{folder / name}'{keys} }}"
    component = f"{{ expr = 'abs(a - {entry})', for = 'j in 1..{len(VALUES)}' }}"
    return folder / name, load(text=f"variables.a = 0\n{data}\ncomponents = [{component}]")


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_file_is_solved_as_it_was(tmp_path, kind):
    path, problem = loaded(tmp_path, kind)
    write(path, 2 * VALUES[:5])
    assert solve(problem).objective == pytest.approx(BEST)
    with pytest.raises(SpecError, match="changed since it was loaded"):
        problem.source()


@pytest.mark.parametrize("during", [False, True])
@pytest.mark.parametrize("rows", [5, len(VALUES)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_change_of_a_large_file_is_reported(tmp_path, on_disk, kind, rows, during):
    path, problem = loaded(tmp_path, kind)
    if not during:
        write(path, 2 * VALUES[:rows])
    with pytest.raises(SpecError, match="has changed since it was opened"):
        solve(problem, callback=lambda row: during and write(path, 2 * VALUES[:rows]))


def test_a_change_that_keeps_the_size_and_the_time_is_reported(tmp_path, on_disk):
    path, problem = loaded(tmp_path, "array")
    before = path.stat()
    write(path, 2 * VALUES)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(SpecError, match="has changed"):
        solve(problem)


@pytest.mark.parametrize("kind", ["array", "table"])
def test_a_large_array_that_is_replaced_is_solved_as_it_was(tmp_path, on_disk, kind):
    path, problem = loaded(tmp_path, kind)
    write(tmp_path / "new.npy", 2 * VALUES)
    (tmp_path / "new.npy").replace(path)
    assert solve(problem).objective == pytest.approx(BEST)


def test_text_that_changes_while_it_is_read_is_reported(opened, tmp_path, monkeypatch):
    path, task = tmp_path / "a.csv", progress.task
    path.write_text("t,y\n" + "1,2\n" * 300_000)
    monkeypatch.setattr(progress, "task", lambda *given: path.write_text("t,y\n3,4\n") and task(*given))
    with pytest.raises(SpecError, match="has changed"):
        opened(path)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("view", [np.real, np.imag, np.transpose])
def test_any_part_of_an_array_on_disk_reads_as_in_memory(opened, tmp_path, on_disk, monkeypatch, view, order):
    monkeypatch.setattr(memmap, "_READ_BYTES", 2000)
    monkeypatch.setattr(memmap, "_GAP_BYTES", 100)
    rng = np.random.default_rng(1)
    array = np.asarray(rng.normal(size=(60, 9, 30)) * (1 + 2j), order=order)
    np.save(tmp_path / "a.npy", array)
    found, array = memmap.read_in_parts(view(opened(tmp_path / "a.npy", []))), view(array)
    assert isinstance(found, memmap.MappedArray)
    keys = [(), (slice(3, 20),), (slice(3, 20, 4), np.int64(2)), (slice(5, 9), np.int64(8), np.int64(1))]
    keys += [(slice(2, 50), np.int64(3)), (slice(4, 6),)]
    for shapes in (
        [()],
        [(3,)],
        [(0,)],
        [(40,), (40,)],
        [(4,), (5, 1), ()],
        [(), (), ()],
        [(7,), (7,), (7,)],
    ):
        keys.append(
            tuple(
                rng.integers(length, size=shape) for length, shape in zip(array.shape, shapes, strict=False)
            )
        )
    for key in keys * 2:
        np.testing.assert_array_equal(found[key], array[key], strict=True)


@pytest.mark.parametrize("kind", ["array", "folder"])
def test_a_worker_builds_no_model_from_a_newer_file(tmp_path, kind):
    path, problem = loaded(tmp_path, kind)
    source = problem.source()
    assert rebuild(source).components.count == 2 * len(VALUES)
    write(path, 2 * VALUES)
    with pytest.raises(SpecError, match="A worker has other contents"):
        rebuild(source)
    with pytest.raises(SpecError, match="changed since it was loaded"):
        source.check_unchanged()
