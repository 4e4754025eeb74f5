"""Signals, broken installations, and Windows by simulation."""

import ctypes
import errno
import io
import json
import os
import pty
import signal
import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from minimax_cli.cli import main
from minimax_cli.system import memory
from minimax_cli.system.pipes import is_closed_pipe

pytestmark = pytest.mark.usefixtures("folder")

MINIMAX = [sys.executable, "-m", "minimax_cli"]


@pytest.fixture
def handlers():
    """As in a script's background job, which ignores Ctrl-C."""
    wanted = {signal.SIGINT: signal.SIG_IGN, signal.SIGTERM: signal.SIG_DFL, signal.SIGHUP: signal.SIG_DFL}
    previous = {number: signal.signal(number, handler) for number, handler in wanted.items()}
    yield
    for number, handler in previous.items():
        signal.signal(number, handler)


def send_at_second_row(monkeypatch, number):
    def send(log, row):
        if row.iteration == 2:
            assert signal.getsignal(number) != signal.SIG_DFL
            signal.raise_signal(number)

    monkeypatch.setattr("minimax_cli.report.log.Log.__call__", send)


@pytest.mark.usefixtures("handlers")
@pytest.mark.parametrize(
    ("number", "method"), [(signal.SIGTERM, "auto"), (signal.SIGHUP, "auto"), (signal.SIGTERM, "ipopt")]
)
def test_a_termination_writes_the_best_point(minimax, monkeypatch, number, method):
    if method == "ipopt":
        pytest.importorskip("casadi")
    send_at_second_row(monkeypatch, number)
    # `timeout` sends its signal twice, and the second must not cost the last scan.
    from minimax_cli.solver import driver

    scan = driver.full_scan
    monkeypatch.setattr(driver, "full_scan", lambda *given: signal.raise_signal(number) or scan(*given))
    outcome = minimax("solve", "line.toml", "--method", method, "-o", "r.json")
    result = json.loads(Path("r.json").read_text())
    assert (outcome.exit_code, result["status"]) == (128 + number, "interrupted")
    assert 0.1 < result["objective"] < 2.72
    assert signal.getsignal(number) == signal.SIG_DFL


@pytest.mark.usefixtures("handlers")
def test_nohup_is_respected(minimax, monkeypatch):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    send_at_second_row(monkeypatch, signal.SIGHUP)
    assert minimax("solve", "line.toml").exit_code == 0


@pytest.mark.usefixtures("handlers")
def test_a_terminal_that_closes_loses_no_result():
    screen, terminal = pty.openpty()
    command = [*MINIMAX, "solve", "line.toml", "--starts", "1e5", "--threads", "1", "-o", "r.json"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(command, env=os.environ | {"TERM": "xterm"}, **streams) as process:
        try:
            os.close(terminal)
            shown = b""
            while b"Solving from each start" not in shown or shown.count(b" start ") < 5:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGSTOP)  # so that the hangup and its signal come together
            os.close(screen)
            process.send_signal(signal.SIGHUP)
            process.send_signal(signal.SIGCONT)
            assert process.wait(60) == 129
        finally:
            process.kill()
    result = json.loads(Path("r.json").read_text())
    assert (result["status"], result["objective"]) == ("interrupted", pytest.approx(0.10593, rel=1e-3))


def test_a_plot_needs_no_backend():
    pytest.importorskip("matplotlib")
    environment = os.environ | {"MPLBACKEND": "not_installed"}
    done = subprocess.run(
        [*MINIMAX, "eval", "line.toml", "--plot", "p.svg"], env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"") and "<svg" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise OSError('libgfortran is missing')", "libgfortran"),
        ("has_nlpsol = lambda name: False", "IPOPT"),
    ],
)
def test_a_casadi_that_fails_to_load_is_named(minimax, folder, monkeypatch, source, cause):
    Path("casadi.py").write_text(source)
    monkeypatch.syspath_prepend(folder)
    for name in ("casadi", "minimax_cli.rivals.ipopt"):
        monkeypatch.setitem(sys.modules, name, None)  # so that the stand-in is forgotten afterwards
        del sys.modules[name]
    outcome = minimax("solve", "line.toml", "--method", "ipopt", "--json")
    message = json.loads(outcome.stdout)["message"]
    assert (
        outcome.exit_code == 2
        and "casadi, which is installed but fails to load" in message
        and cause in message
    )


def test_a_name_that_promises_another_format_gets_json_and_a_warning(minimax):
    outcome = minimax("solve", "line.toml", "-q", "-o", "taps.csv")
    assert outcome.exit_code == 0 and json.loads(Path("taps.csv").read_text())["status"] == "converged"
    assert "--language csv" in " ".join(outcome.stderr.split())
    assert minimax("solve", "line.toml", "-q", "-o", "taps.json").stderr == ""


def test_a_pattern_that_the_shell_left_alone_is_expanded(minimax):
    for name in ("b.toml", "[b].toml"):
        Path(name).write_text(Path("line.toml").read_text())

    def specs(pattern):
        return [
            json.loads(line)["spec"] for line in minimax("validate", pattern, "--json").stdout.splitlines()
        ]

    assert specs("*.toml") == ["[b].toml", "b.toml", "line.toml"]
    assert specs("[b].toml") == ["[b].toml"]
    assert minimax("validate", "*.tml").exit_code == 2


def test_memory_on_windows(monkeypatch):
    """The stand-ins write the bytes that Windows would, after the same check of the structure's length."""

    def filled(reference, length, offset, *values):
        raw = memoryview(reference._obj).cast("B")
        struct.pack_into(f"{len(values)}Q", raw, offset, *values)
        return struct.unpack_from("I", raw)[0] == length == len(raw)

    kernel = SimpleNamespace(
        GlobalMemoryStatusEx=lambda status: filled(status, 64, 8, 300 << 20, 100 << 20),
        K32GetProcessMemoryInfo=lambda process, counters, length: filled(counters, 72, 8, 50 << 20),
    )
    with monkeypatch.context() as windows:
        windows.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
        windows.setattr(sys, "platform", "win32")
        windows.delattr(os, "sysconf")
        windows.setitem(sys.modules, "resource", None)
        found = memory.total_memory(), memory.available_memory(), memory.peak_memory()
    assert found == (300 << 20, 100 << 20, 50 << 20)


class ClosedOnWindows(io.StringIO):
    def write(self, text):
        if super().write(text):
            raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["eval", "line.toml", "--json"]])
@pytest.mark.parametrize(("platform", "code"), [("win32", 0), ("linux", 2)])
def test_a_closed_pipe_on_windows_is_no_fault(monkeypatch, arguments, platform, code):
    monkeypatch.setattr("minimax_cli.system.pipes.sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(sys, "stdout", ClosedOnWindows())
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    assert ending.value.code == code
    assert not is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "bad?name"))
