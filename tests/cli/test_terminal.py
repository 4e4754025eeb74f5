import errno
import io
import re
import time

import pytest

from minimax_cli.report.error_display import print_error
from minimax_cli.report.formatting import table
from minimax_cli.report.log import Log
from minimax_cli.report.progress_bars import ProgressBars
from minimax_cli.report.summary import summary
from minimax_cli.report.terminal import Terminal, cells, printable
from minimax_cli.solver.result import Iteration, Result
from minimax_cli.spec.errors import Place, Source, SpecError


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def colour_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def printed(lines):
    stream = io.StringIO()
    Terminal(stream).print_lines(lines)
    return stream.getvalue()


@pytest.mark.parametrize("stream", [io.StringIO, Screen])
def test_markup_and_escapes_stay_text(stream):
    stream = stream()
    Terminal(stream).print("[red]x[i][/] :smile: \x1b[2J\x9b\r\u202e")
    assert stream.getvalue() == "[red]x[i][/] :smile: \\x1b[2J\\x9b\\r\\u202e\n"


def test_ordinary_text_is_unchanged():
    assert printable("θ × 温度\u00a0é") == "θ × 温度\u00a0é"
    assert cells("温度e\u0301") == 5


def test_colour_only_on_a_terminal_and_without_no_color(monkeypatch):
    def coloured(stream):
        Terminal(stream).print(("word", "bold red"))
        return "\x1b" in stream.getvalue()

    assert coloured(Screen())
    assert not coloured(io.StringIO())
    monkeypatch.setenv("NO_COLOR", "1")
    assert not coloured(Screen())


def test_a_narrow_encoding_gets_escapes():
    stream = io.TextIOWrapper(io.BytesIO(), "latin-1")
    Terminal(stream).print("é θ \udcff")
    assert stream.buffer.getvalue() == b"\xe9 \\u03b8 \\udcff\n"


@pytest.mark.parametrize(("code", "failed"), [(errno.EPIPE, False), (errno.ENOSPC, True)])
def test_a_failed_write_is_remembered_and_not_raised(code, failed):
    class Broken(io.StringIO):
        def write(self, text):
            raise OSError(code, "no")

    terminal = Terminal(Broken())
    terminal.print("text")
    assert terminal.failure.errno == code
    assert terminal.failed is failed


@pytest.mark.parametrize(
    "before", ["", "a + ", "\ta\t+ ", "温度 + ", "e\u0301 + ", "\x1b[1m", "a + " * 5000, "温" * 300]
)
@pytest.mark.parametrize("after", ["", " + b" * 5000])
def test_the_caret_is_under_the_place(before, after):
    source = Source("spec.toml", f"first\n{before}@{after}\nlast")
    stream = io.StringIO()
    print_error(Terminal(stream), SpecError("Wrong.", Place(source, source.text.index("@")), "Mend it."))
    message, where, line, caret, hint = stream.getvalue().splitlines()
    assert (message, hint) == ("error: Wrong.", "hint: Mend it.")
    assert where.endswith(f"spec.toml:2:{len(before) + 1}")
    assert cells(line[: line.index("@")]) == caret.index("^")
    assert cells(line) <= 80


@pytest.mark.parametrize("size", [1.0, -9.999999e99, -1.2345678e-300, float("inf")])
def test_the_log_fits_80_columns_and_cuts_no_number(size):
    stream = io.StringIO()
    Log(Terminal(stream))(Iteration(1234567, size, size, size, None, size, "gradient", size))
    row = stream.getvalue().splitlines()[1]
    assert len(row) <= 80
    number, objective, gradient, t, c, active, step, length = row.split()
    assert (number, c, step) == ("1234567", "-", "gradient")
    assert float(objective) == pytest.approx(size, rel=1e-10, abs=0)
    assert [float(text) for text in (gradient, t, active, length)] == pytest.approx(
        [size] * 4, rel=0.25, abs=0
    )


def test_a_table_aligns_wide_text_and_drops_empty_columns():
    text = printed(table(("a", "b", "c"), [["温度", "", "1"], ["x", "", "100"]], "<<>"))
    assert text == "  a       c\n  温度    1\n  x     100\n"


def test_a_large_summary_stays_short_and_says_what_it_leaves_out():
    active = [
        {"component": 1, "name": None, "branch": "+", "at": {"j": j}, "value": 1.0, "multiplier": j / 1e5}
        for j in range(500)
    ]
    variables = {"x": [-1 / 3] * 2000, "last": 2.0}
    result = Result(
        status="converged", objective=1.0, variables=variables, first_subscripts={"x": [0]}, active=active
    )
    short, full = (printed(summary(result, 80, verbose)) for verbose in (False, True))
    assert len(short.splitlines()) < 60
    assert max(map(len, short.splitlines())) <= 80
    for text in ("x[0] ", "last", "1,961 more", "j = 499", "476 more"):
        assert text in short
    assert len(re.findall(r"x\[\d+\] +-0.3333333333333333\b", full)) == 2000
    assert full.count("j = ") == 500


def test_a_bar_appears_only_for_long_work():
    screen = Screen()
    with ProgressBars(Terminal(screen), patience=600)("Quick", 10) as advance:
        advance(10)
    assert screen.getvalue() == ""
    with ProgressBars(Terminal(screen), patience=0)("Reading [red]a.csv", 10) as advance:
        advance(5)
        deadline = time.monotonic() + 30
        while "50%" not in screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "Reading [red]a.csv" in screen.getvalue()
    assert "50%" in screen.getvalue()
