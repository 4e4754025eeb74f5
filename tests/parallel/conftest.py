from pathlib import Path

import pytest

from minimax_cli import load

PAPER = Path(__file__).parents[2] / "specs" / "paper"


@pytest.fixture
def example():
    """An example whose scans skip no cell, so that there is work to spread."""

    def exhaustive(number, **parameters):
        loaded = load(PAPER / f"ex{number:02}.toml", set=parameters)
        loaded.model.components.search.prune = None
        return loaded

    return exhaustive


@pytest.fixture
def timeless():
    """A result as a dictionary, without the one part that may differ between runs."""
    return lambda result: result.to_dict() | {"seconds": None}
