"""Files as people save them, standard input, and overrides."""

import codecs
import io
import json
import pickle

import numpy as np
import pytest
from spec.reading import around, read, refusal, show

from minimax_cli.spec.decoding import decode
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec

TEXT = 'description = "Café – 5 °C"\ncomponents = ["""a ×\n a²"""]\nvariables = { a = 1 }\n'
TUNABLE = around("a", '[parameters]\nq = 100_000\nlow = -1\nhalf = "q/2"\n[reference]\nobjective = 1\n')


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "cp1252")]
    + [
        (mark, f"utf-{form}") for mark in ("", "\ufeff") for form in ("8", "16-le", "16-be", "32-le", "32-be")
    ],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, line_end):
    path = tmp_path / "saved.toml"
    path.write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    spec = read_spec(SpecInput.gather(path))
    assert (spec.name, spec.description, spec.origin.text) == ("saved", "Café – 5 °C", TEXT)
    assert show(spec.components[0].expression) == "(* a (^ a 2))"


@pytest.mark.parametrize(
    ("raw", "words", "place"),
    [
        (b"first\nab\x81", "0x81", (2, 3)),
        ("é\n".encode() + b"\xe9", "0xE9 is not text in utf-8", (2, 1)),
        (b"\xe9" + "é".encode(), "0xE9 is not text in utf-8", (1, 1)),
        (codecs.BOM_UTF8 + b"ab\xff", "0xFF", (1, 3)),
        ("a\nb".encode("utf-16") + b"c", "utf-16", (2, 2)),
        (b"PK\x03\x04\x00abcdefgh", "not a text file", (1, 5)),
    ],
)
def test_undecodable_bytes_are_placed(raw, words, place):
    with pytest.raises(SpecError, match=words) as caught:
        decode(raw, "file")
    assert (caught.value.line, caught.value.column) == place


def test_a_named_encoding():
    assert decode("ж".encode("cp1251"), "file", "cp1251") == "ж"
    with pytest.raises(SpecError, match="Unknown encoding"):
        decode(b"a", "file", "base64")


@pytest.mark.parametrize("name", ["missing.toml", ".", "a\0b"])
def test_unreadable_paths(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SpecError, match="Cannot read the spec"):
        SpecInput.gather(name)


def test_only_one_input_may_be_standard_input(monkeypatch):
    text = around("a", '[data]\np = { file = "-" }\nr = { file = "r.csv" }')
    assert "Only one input" in str(refusal(text, data={"r": "-"}))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    with pytest.raises(SpecError, match="Both the spec and the data 'p'"):
        read_spec(SpecInput.gather("-"))


def test_data_paths(tmp_path, monkeypatch):
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs" / "p.csv").touch()
    text = around("a", '[data]\np = { file = "p.csv" }\n[reference]\nobjective = 1')
    (tmp_path / "specs" / "fit.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    given = [
        SpecInput.gather("specs/fit.toml", data=data) for data in ({}, {"p": "specs/p.csv"}, {"p": "p.csv"})
    ]
    monkeypatch.chdir(tmp_path / "specs")
    own, same, other = (read_spec(pickle.loads(pickle.dumps(each))) for each in given)
    assert own.data["p"].path == same.data["p"].path == tmp_path / "specs" / "p.csv"
    assert other.data["p"].path == tmp_path / "p.csv"
    assert own.reference == same.reference is not None
    assert other.reference is None


@pytest.mark.parametrize(
    ("name", "value", "keeps_reference"),
    [
        ("q", "1e5", True),
        ("q", 100000, True),
        ("q", np.float64(1e5), True),
        ("low", "-1", True),
        ("half", "q / 2", True),
        ("q", "1e7", False),
        ("half", "q/4", False),
    ],
)
def test_the_reference_goes_when_the_problem_changes(name, value, keeps_reference):
    assert (read(TUNABLE, parameters={name: value}).reference is not None) == keeps_reference


def test_an_override_may_use_other_parameters():
    parameters = read(TUNABLE, parameters={"q": "10 - low"}).parameters
    assert list(parameters) == ["low", "q", "half"]
    assert show(parameters["q"]) == "(+ 10 -low)"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"parameters": {"Q": 1}}, "Did you mean 'q'?"),
        ({"parameters": {"zzz": 1}}, "has q, low, half"),
        ({"parameters": {"a": 1}}, "is a variable"),
        ({"parameters": {"a": 1}}, "use --start"),
        ({"parameters": {"q": "2x"}}, "--set q:1:2"),
        ({"parameters": {"q": "half"}}, "in terms of itself"),
        ({"parameters": {"q": float("nan")}}, "must be a number"),
        ({"parameters": {"q": [1]}}, "must be a number"),
        ({"data": {"pts": "p.csv"}}, "not in [data]"),
    ],
)
def test_faulty_overrides(overrides, words):
    assert words in str(refusal(TUNABLE, **overrides))


def test_a_guessed_code_page_is_a_warning(minimax):
    text = 'components = ["(a - 1)^2"]\nname = "опыт"\nvariables = { a = 0 }'
    for command in ("solve", "eval", "validate"):
        guessed, sure = (
            json.loads(minimax(command, "-", "--json", input=text.encode(encoding)).stdout)["warnings"]
            for encoding in ("cp1251", "utf-8")
        )
        assert "read as Windows-1252, which gives 'îïûò' on line 2" in guessed[0]
        assert guessed[1:] == sure == []


def test_an_error_on_a_garbled_line_names_the_guess(minimax):
    text = 'components = ["ч^2"]\nvariables = { a = 0 }'
    assert "read as Windows-1252" in minimax("validate", "-", input=text.encode("cp1251")).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (around("np.sin(a)"), "Write sin(...), without 'np.'"),
        (around("a*t", loop="t in 0:0.1:1"), "linspace"),
        ('{"schema": 1, "variables": {"a": 1}}', "--start"),
    ],
)
def test_habits_from_other_tools_get_their_hint(text, words):
    assert words in refusal(text).hint
