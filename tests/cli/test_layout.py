"""What the terminal shows fits 80 columns, and its figures mean something."""

import re

import pytest

from minimax_cli.cli.flags import METHODS
from minimax_cli.cli.group import COMMANDS
from minimax_cli.report.formatting import paragraph, table
from minimax_cli.report.summary import meaningful_digits
from minimax_cli.report.terminal import text_of
from minimax_cli.solver.options import METHOD_NAMES
from minimax_cli.solver.result import Result

WORDY = """\
name = "a name that goes on for much longer than any column of a table could be, in words"
parameters.count_of_points = 3
variables.a = 0

[[components]]
name = "the distance from a point whose name is rather long"
expr = "abs(a - first_coordinate/3 - second_coordinate/7 + 0*a + 0*first_coordinate)"
for = "first_coordinate in linspace(1, 2, count_of_points), second_coordinate in [0.123456789, 1/3]"
"""


def texts(lines):
    return ["".join(map(text_of, line)).rstrip() for line in lines]


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} --help" for name in ("", *COMMANDS)),
        "solve wordy.toml -v",
        "solve wordy.toml --starts 3 --threads 1",
        "solve wordy.toml --option nothing=1",
        "eval wordy.toml",
        "validate wordy.toml -v",
        "approx sqrt(x)+sin(x)+cos(x)+tan(x)+exp(x)+log(x) 1/4 3/4 --degree 6 --form chebyshev --language c",
        "approx sqrt(x)+sin(x)+cos(x)+tan(x)+exp(x)+log(x) 1/4 3/4 --degree 1 --language python",
        "bench wordy.toml --set count_of_points=2..3 --method auto,assf --max-iter 1 -v",
    ],
)
def test_everything_fits(minimax, folder, line):
    (folder / "wordy.toml").write_text(WORDY)
    lines = minimax(*line.split()).output.splitlines()
    assert len(lines) > 2
    assert [each for each in lines if len(each) > 80] == []


def test_a_paragraph_keeps_words_and_commands_whole():
    lines = texts(
        paragraph("hint: ", "Give it well-known values, as in 'minimax solve --set a=1' at y = 2.", 34)
    )
    assert lines == [
        "hint: Give it well-known values,",
        "      as in",
        "      'minimax solve --set a=1' at",
        "      y = 2.",
    ]


def test_a_long_cell_gets_a_line_of_its_own():
    rows = [["a rather long name", "1"], ["a rather long name", "2"], ["b", "3"]]
    assert texts(table(("name", "n"), rows, "<>", 20)) == [
        *("  name  n", "  a rather long name", "        1", "        2", "  b     3"),
    ]


def test_the_help_has_groups_and_choices(minimax):
    assert re.findall(r"\w+", METHODS.replace(" or ", " ")) == list(METHOD_NAMES)
    text = minimax("solve", "--help").stdout
    assert text.index("The problem:") < text.index("--set") < text.index("The method:") < text.index("slsqp")


def test_the_log_of_starts_has_its_own_columns(minimax, folder):
    heading, *rows = (
        minimax("solve", "line.toml", "--starts", "2", "--threads", "1").stderr.strip().splitlines()
    )
    assert heading.split() == ["start", "objective", "lowest", "so", "far"]
    assert [(row.split()[0], len(row.split())) for row in rows] == [("1", 3), ("2", 3)]


@pytest.mark.parametrize(
    ("rounding", "bound", "digits"),
    [(1e-20, None, 10), (3e-9, None, 2), (3e-9, 1.00000001e-6, 8), (3e-9, 2e-6, 2), (1, None, 1)],
)
def test_meaningful_digits(rounding, bound, digits):
    assert meaningful_digits(Result(objective=1e-6, proven_bound=bound, _rounding=rounding)) == digits
