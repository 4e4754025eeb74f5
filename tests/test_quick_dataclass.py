"""The quick decorator makes the same classes as the standard one."""

import dataclasses
import pickle

import pytest

from minimax_cli import quick_dataclass


@quick_dataclass.dataclass(frozen=True, slots=True)
class Pair:
    first: int
    second: tuple = ()


def behaviour(decorator):
    @decorator
    class Sample:
        name: str
        note: str = dataclasses.field(default="", compare=False, repr=False)

    @decorator
    class Other(Sample):
        def __repr__(self):
            return "its own"

    sample = Sample("a")
    others = [sample, Sample("a", "noted"), Sample("b"), Other("a"), "a"]
    distinct = len(set(others)) if Sample.__hash__ else None
    changed = dataclasses.asdict(dataclasses.replace(sample, name="c"))
    equal = [sample == other for other in others]
    return (
        equal,
        distinct,
        changed,
        list(map(repr, others)),
        Sample.__match_args__,
        hasattr(sample, "__dict__"),
    )


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("eq", [False, True])
@pytest.mark.parametrize("slots", [False, True])
def test_it_behaves_like_the_standard_decorator(frozen, eq, slots):
    options = {"frozen": frozen, "eq": eq, "slots": slots}
    assert behaviour(quick_dataclass.dataclass(**options)) == behaviour(dataclasses.dataclass(**options))


def test_an_instance_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(Pair(1, (Pair(2),)))) == Pair(1, (Pair(2),))
