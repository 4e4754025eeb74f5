"""`seconds` leaves slow imports out. The clock is a made-up one that only the test moves."""

import builtins
import importlib
import sys
from types import SimpleNamespace

import pytest

from minimax_cli import api, stopwatch
from minimax_cli.model import imports
from minimax_cli.system.late_import import import_late


@pytest.fixture
def clock(tmp_path, monkeypatch):
    """Importing `slow_reader` takes 100 s, and importing `slow_solver` takes 10 s."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(stopwatch, "time", clock)
    costs = {"slow_reader": 100, "slow_solver": 10}
    for name, cost in costs.items():
        (tmp_path / f"{name}.py").write_text(f"from minimax_cli.stopwatch import time\ntime.now += {cost}\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield clock
    for name in costs:
        sys.modules.pop(name, None)


def test_time_off_the_clock_is_left_out_once_by_every_stopwatch(clock):
    with stopwatch.timed() as outer:
        with stopwatch.timed() as inner:
            clock.now += 1
        with stopwatch.timed() as later, stopwatch.off_the_clock():
            clock.now += 10
            import_late("slow_reader")
        clock.now += 2
    assert clock.now == 113
    assert [outer.seconds, inner.seconds, later.seconds] == pytest.approx([3, 1, 0], abs=1e-9)


def test_timing_leaves_the_import_system_alone():
    def hooks():
        return importlib._bootstrap._find_and_load, builtins.__import__, list(sys.meta_path)

    before = hooks()
    with stopwatch.timed():
        assert hooks() == before


def test_neither_load_nor_solve_counts_a_slow_import(clock, monkeypatch):
    def slow_build(spec, build=api.build):
        importlib.import_module("slow_reader")
        clock.now += 5
        return build(spec)

    monkeypatch.setattr(imports, "modules_needed", lambda spec: ["slow_reader"])
    monkeypatch.setattr(api, "build", slow_build)
    loaded = api.load(text='components = ["(a - 1)^2"]\nvariables = { a = 0 }')
    result = api.solve(loaded, callback=lambda row: import_late("slow_solver"))
    assert clock.now == 115
    assert result.seconds == pytest.approx({"load": 5, "solve": 0}, abs=1e-9)
