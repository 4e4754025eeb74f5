"""What only a real process shows: imports, signals, pipes, devices and terminals."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from minimax_cli import __version__
from minimax_cli.cli.output.delivery import Delivery

pytestmark = pytest.mark.usefixtures("folder")

MINIMAX = [sys.executable, "-m", "minimax_cli"]


def run(*arguments, environment=(), stdout=subprocess.PIPE, stderr=subprocess.PIPE):
    variables = os.environ | dict(environment)
    return subprocess.run([*MINIMAX, *arguments], stdout=stdout, stderr=stderr, env=variables, timeout=120)


def imported(*arguments):
    process = run(*arguments, environment={"PYTHONPROFILEIMPORTTIME": "1"})
    assert process.returncode == 0
    return {
        line.rpartition("|")[2].strip().partition(".")[0] for line in process.stderr.decode().splitlines()
    }


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.fixture
def interruptible():
    """A job started in the background ignores Ctrl-C, and so would its children."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_the_help_imports_nothing_heavy():
    assert imported("--help") & {"click", "numpy", "sympy", "rich"} == {"click"}


@pytest.mark.parametrize("spec", ["line.toml", "sine.toml"])
def test_a_small_solve_imports_only_what_it_needs(spec):
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    Path("sine.toml").write_text(readme.split("```toml file=sine.toml\n")[1].split("```")[0])
    heavy = {"sympy", "scipy", "threadpoolctl", "matplotlib", "dask", "pyarrow", "multiprocessing", "rich"}
    assert imported("solve", spec) & (heavy | {"numpy"}) == {"numpy"}


def test_version_and_bare_command(minimax):
    assert minimax("--version").stdout == f"minimax {__version__}\n"
    bare = minimax()
    assert bare.exit_code == 2
    assert "solve" in bare.stderr


@pytest.mark.parametrize(
    ("words", "offered"),
    [("so", "solve"), ("init fil", "filter"), ("solve --method sl", "slsqp"), ("eval --sta", "--start")],
)
def test_completion(minimax, monkeypatch, words, offered):
    monkeypatch.setenv("_MINIMAX_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"minimax {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
    assert minimax().stdout.split() == [f"plain,{offered}"]


def test_closed_pipes_are_silent_and_cost_no_file(closed_pipe):
    arguments = ("solve", "line.toml", "--trace", "-", "-o", "r.json")
    assert run(*arguments, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert json.loads(Path("r.json").read_text())["status"] == "converged"
    for arguments in (["--help"], ["init"], ["solve", "line.toml", "-q", "--json"]):
        process = run(*arguments, stdout=closed_pipe)
        assert (process.returncode, process.stderr) == (0, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output_does_not_lose_the_result():
    with open("/dev/full", "wb") as full:
        process = run("solve", "line.toml", "-q", "--json", stdout=full)
    _, result, error = process.stderr.decode().splitlines()
    assert (process.returncode, json.loads(result)["status"]) == (2, "converged")
    assert "No space left" in error


def test_dev_stdout_appends_to_a_redirected_file():
    Path("all.jsonl").write_text("earlier\n")
    with open("all.jsonl", "ab") as file:
        run("solve", "line.toml", "--output", "/dev/stdout", stdout=file)
    earlier, result = Path("all.jsonl").read_text().splitlines()
    assert (earlier, json.loads(result)["status"]) == ("earlier", "converged")


def test_a_terminal_without_unicode_gets_colour_and_escaped_names():
    Path("θ.toml").write_text('variables = { "θ" = 1 }\ncomponents = ["(θ - 2)^2 + 1"]', encoding="utf-8")
    screen, terminal = pty.openpty()
    environment = {"PYTHONIOENCODING": "ascii", "TERM": "xterm", "NO_COLOR": ""}
    process = run("solve", "θ.toml", "-q", stdout=terminal, environment=environment)
    os.write(terminal, b"\0")
    shown = b""
    with suppress(OSError):
        while not shown.endswith(b"\0"):
            shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert (process.returncode, process.stderr) == (0, b"")
    assert b"\x1b[1;32mconverged" in shown
    assert b"  \\u03b8  " in shown


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_while_waiting_for_input():
    os.mkfifo("pipe.toml")
    command = [*MINIMAX, "solve", "pipe.toml", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as process:
        with open("pipe.toml", "w"):  # returns once the command has opened the other end
            process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["status"], err) == (130, "interrupted", b"Interrupted.\n")


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_in_the_solve_reports_the_best_point(minimax, monkeypatch):
    def interrupt(log, row):
        if row.iteration == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("minimax_cli.report.log.Log.__call__", interrupt)
    outcome = minimax("solve", "line.toml", "--json", "-o", "r.json")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, result["status"]) == (130, "interrupted")
    assert 0.1 < result["objective"] < 2.7
    assert outcome.stderr.count("Ctrl-C again") == 1
    assert json.loads(Path("r.json").read_text()) == result


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_while_saving_waits_for_the_result(minimax, monkeypatch):
    save = Delivery.save

    def interrupted_save(delivery, result):
        signal.raise_signal(signal.SIGINT)
        save(delivery, result)

    monkeypatch.setattr(Delivery, "save", interrupted_save)
    outcome = minimax("solve", "line.toml", "--json", "-o", "r.json")
    assert outcome.exit_code == 130
    assert json.loads(outcome.stdout) == json.loads(Path("r.json").read_text())


def test_exported_code_is_utf8_in_any_locale():
    spec = 'variables = { a = 2 }\ndefine = { "f(θ)" = "a*θ" }\ncomponents = ["f(1)^2"]'
    Path("angle.toml").write_text(spec, encoding="utf-8")
    arguments = ("export", "angle.toml", "f", "--language", "python")
    names = {}
    exec(run(*arguments, environment={"PYTHONIOENCODING": "cp1252"}).stdout, names)
    assert names["f"](θ=3) == 6
