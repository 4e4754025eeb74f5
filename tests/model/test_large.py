"""What a large input costs at load and in a scan."""

import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from model.support import check_derivatives, check_values, from_text, statement

from minimax_cli import SpecError, progress
from minimax_cli.model.numeric import memmap
from minimax_cli.problem import no_rows
from minimax_cli.spec.tables.binary import npy

MAPS = Path("/proc/self/smaps")


def on_file(path, array, expression):
    np.save(path, array)
    head = f"variables.x = {np.linspace(0.1, 1, array.shape[-1]).tolist()}\ndata.A.file = '{path}'\n"
    return from_text(head + statement(expression, f"j in 1..{len(array)}"))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(
    ("shape", "expression"),
    [
        ((40, 5), "abs(dot(A[j], x) - A[41 - j, 2])"),
        ((40, 5), "sum(sin(A[j, k]*x[k]) for k in 1..5) + dot(A[3], x)"),
        ((12, 5, 5), "quad(A[j], x)"),
    ],
)
def test_an_array_that_is_released_reads_the_same(tmp_path, monkeypatch, shape, expression, order):
    monkeypatch.setattr(npy, "RESIDENT_BYTES", 0)
    monkeypatch.setattr(memmap, "_READ_BYTES", 300)
    array = np.asarray(np.random.default_rng(0).normal(size=shape), order=order)
    model = on_file(tmp_path / "A.npy", array, expression)
    check_values(model)
    check_derivatives(model)


@pytest.mark.skipif(not MAPS.exists(), reason="reads Linux's list of mappings")
def test_a_scan_gives_back_the_pages_of_a_large_array(tmp_path, monkeypatch):
    monkeypatch.setattr(npy, "RESIDENT_BYTES", 0)
    monkeypatch.setattr(memmap, "_READ_BYTES", 1 << 20)
    array, path = np.random.default_rng(0).normal(size=(400_000, 10)), tmp_path / "A.npy"
    model = on_file(path, array, "dot(A[j], x)")
    x = model.variables.start
    peaks = model.components.search.scan(x, no_rows(0), -np.inf, 100)
    assert peaks.values[0] == pytest.approx((array @ x).max())
    kilobytes = re.search(r"Rss: +(\d+)", MAPS.read_text().split(str(path))[1])[1]
    assert 1024 * int(kilobytes) < array.nbytes / 4


@pytest.mark.parametrize(("count", "bars"), [(100, 0), (3_000_000, 1)])
def test_a_long_pass_over_the_members_reports_its_progress(count, bars):
    done = []

    @contextmanager
    def display(description, total):
        amounts = []
        yield amounts.append
        done.append(sum(amounts) / total)

    model = from_text("variables.a = 0\n" + statement("a*j", f"j in 1..{count} if mod(j, 4) == 0"))
    with progress.shown_by(display):
        assert model.components.count == count // 4
    assert done == [1] * bars


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('start = "1/(i - 1500)"', r"start of x\[1500\] is inf"),
        ('start = 0, lower = "i", upper = 1700', r"No value fits x\[1701\]"),
    ],
)
def test_the_first_faulty_entry_of_a_long_variable_is_named(entry, message):
    with pytest.raises(SpecError, match=message):
        from_text(f'variables.a = 1\nvariables.x = {{ for = "i in 1..2000", {entry} }}\ncomponents = ["a"]')
