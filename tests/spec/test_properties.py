"""Any text or bytes gives a spec or a `SpecError`, and places agree with what tomli read."""

from contextlib import suppress
from pathlib import Path
from random import Random

import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st
from spec.generating import FRAGMENTS, grammatical, mutated
from spec.reading import around

import minimax_cli
from minimax_cli.spec.errors import Source, SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec
from minimax_cli.spec.toml import read_toml

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
any_text = st.lists(st.integers(0, 0xFF).map(chr) | st.integers(0, 0x10FFFF).map(chr)).map("".join)
soup = st.lists(st.sampled_from(FRAGMENTS), max_size=30).map("".join)


def is_read(content):
    try:
        return bool(read_spec(SpecInput(content, "fuzz.toml", Path())).components)
    except SpecError as error:
        assert error.message and error.file == "fuzz.toml"
        assert error.line_text is None or 1 <= error.column <= len(error.line_text) + 1
        return False


@seeded
@given(st.one_of(any_text, st.binary(), soup))
def test_any_content(content):
    is_read(content)


@seeded
@given(st.one_of(any_text, soup))
def test_any_expression(text):
    is_read(around(text))


@pytest.mark.parametrize("make", [mutated, grammatical])
def test_near_misses(make):
    random = Random(1)
    assert {is_read(make(random)) for _ in range(1500)} == {True, False}


def test_grammatical_specs_load_or_are_refused():
    random, loaded = Random(2), 0
    for _ in range(400):
        with suppress(SpecError):
            minimax_cli.load(text=grammatical(random))
            loaded += 1
    assert loaded > 10


def assert_placed(item):
    text = item.source.text
    if isinstance(item.value, str):
        *offsets, end = item.text().offsets
        assert text[end] in "\"'"
        assert all(text[at] in (character, "\\") for at, character in zip(offsets, item.value, strict=True))
    elif isinstance(item.value, list | dict):
        for inner in item.entries() if isinstance(item.value, list) else item.table().values():
            assert_placed(inner)
    else:
        assert text[item.place.offset] in "+-0123456789tfin"


def test_every_character_of_every_string_is_placed():
    random, checked = Random(3), 0
    for _ in range(2000):
        text = mutated(random)
        with suppress(tomli.TOMLDecodeError):
            tomli.loads(text)
            assert_placed(read_toml(Source("fuzz.toml", text)))
            checked += 1
    assert checked > 500
