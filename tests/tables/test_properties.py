"""Seeded properties: the quick path agrees with the careful one, and no bytes give a traceback."""

import random
from contextlib import contextmanager

import numpy as np
import pytest

from minimax_cli import progress
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.text_files import text

PIECES = [
    *',;\t |"#%\n\r.-e\0(',
    "\n\n",
    "t",
    "y",
    "1",
    "23",
    "0.5",
    "1,234",
    "#N/A",
    "nan",
    "é",
    "sep=;\n",
    "//",
]
DAMAGE = [
    "",
    "x",
    "nan",
    "1e999",
    "#N/A",
    "1.2.3",
    '"',
    '"a\nb"',
    "# c",
    "1,5",
    "2.5",
    "1.234",
    "1 2",
    "Total",
]


@pytest.fixture
def short_runs(monkeypatch):
    """Small files then go the way of large ones."""
    monkeypatch.setattr(text, "RUN_CHARACTERS", 64)
    monkeypatch.setattr(text, "HEAD_ROWS", 12)
    monkeypatch.setattr(text, "STREAMED_BYTES", 0)


def outcome(read, content, **keys):
    try:
        return read(content, **keys)
    except SpecError as error:
        return str(error)


def random_table(rng):
    delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", " .", " ,"])
    values = [[round(rng.uniform(-99, 99), rng.choice([0, 2, 7])) for _ in range(60)] for _ in "ty"]
    wrap = rng.choice(["{}", '"{}"'])
    label = rng.choice(["é", "7"])
    rows = [["id", "t", "y"]]
    rows += [
        [label, *(wrap.format(v).replace(".", mark) for v in pair)] for pair in zip(*values, strict=True)
    ]
    return delimiter, rows, values


def test_any_bytes_give_a_table_or_a_spec_error(read):
    rng = random.Random(1)
    tables = 0
    for _ in range(1200):
        content = rng.choice(["", "t,y\n1,2\n", "t y\n"]) + "".join(rng.choices(PIECES, k=rng.randrange(12)))
        raw = rng.randbytes(20) if rng.random() < 0.1 else content.encode(rng.choice(["utf-8", "utf-16"]))
        keys = rng.choice([{}, {"columns": {"t": 1, "y": 2}}, {"skip": 1}, {"header": 2}, {"decimal": ","}])
        found = outcome(read, raw, **keys)
        if isinstance(found, list):
            tables += 1
            assert len(found[0]) == len(found[1]) > 0
            assert np.isfinite(found).all()
    assert tables > 20


def test_long_tables_are_read_exactly_and_mostly_by_numpy(read, short_runs, monkeypatch):
    rng, calls, loadtxt = random.Random(2), [], np.loadtxt
    monkeypatch.setattr(np, "loadtxt", lambda *given, **keys: calls.append(1) or loadtxt(*given, **keys))
    for _ in range(40):
        delimiter, rows, values = random_table(rng)
        content = rng.choice(["\n", "\r\n", "\r"]).join(delimiter.join(row) for row in rows)
        assert read(content.encode(rng.choice(["utf-8", "cp1252", "utf-16"]))) == values
    assert len(calls) > 200


def test_the_quick_path_never_differs_from_the_careful_one(read, short_runs, monkeypatch):
    rng = random.Random(3)
    for _ in range(150):
        delimiter, rows, _ = random_table(rng)
        row, position = rng.choice(rows[15:]), rng.randrange(4)
        row[position : position + 1] = rng.choices(DAMAGE, k=rng.choice([0, 1, 1, 1, 2]))
        content = "\n".join(delimiter.join(row) for row in rows)
        quick = outcome(read, content)
        with monkeypatch.context() as patch:
            patch.setattr(text.QuickReader, "columns", lambda *_: None)
            assert quick == outcome(read, content), content


def test_a_late_fault_has_its_row(read, short_runs):
    rows = [f"{k},{k}.5,a" for k in range(200)]
    rows[50], rows[90], rows[170] = "", '1,2,"two\nlines"', "1,,a"
    with pytest.raises(SpecError, match="Row 173, column 2"):
        read("t,y,note\n" + "\n".join(rows))


def test_a_long_read_is_announced(read, short_runs):
    amounts = []

    @contextmanager
    def display(description, total):
        yield amounts.append
        assert sum(amounts) == total

    with progress.shown_by(display):
        read("t,y\n" + "1,2\n" * 500)
    assert len(amounts) > 20
