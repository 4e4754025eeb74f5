"""Faults in `set` and `data` are told in the words of the caller: Python's, or the command line's."""

import pytest

from minimax_cli import SpecError, evaluate, load, solve
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec

SPEC = 'parameters = { q = 1 }\nvariables = { a = 0 }\ncomponents = ["abs(a - q)"]'


@pytest.mark.parametrize(
    ("parameters", "data", "in_python", "on_command_line"),
    [
        ({"p": "1"}, {}, ": set: 'p' is not in [parameters]", ": --set: 'p' is not in [parameters]"),
        ({}, {"pts": "a.csv"}, ": data: 'pts' is not in [data]", ": --data: 'pts' is not in [data]"),
        ({"a": "1"}, {}, "use start.", "use --start."),
        ({"q": "2x"}, {}, "set['q']:1:2", "--set q:1:2"),
    ],
)
def test_errors_name_the_argument_or_the_option(parameters, data, in_python, on_command_line):
    for loaded in (load(text=SPEC), None):
        with pytest.raises(SpecError) as caught:
            solve(loaded, set=parameters, data=data) if loaded else load(text=SPEC, set=parameters, data=data)
        assert in_python in str(caught.value) and "--" not in str(caught.value)
    with pytest.raises(SpecError) as caught:
        read_spec(SpecInput.gather(text=SPEC, parameters=parameters, data=data))
    assert on_command_line in str(caught.value)


def test_a_setting_that_differs_is_named_as_an_argument():
    problem = load(text=SPEC)
    assert evaluate(problem, solve(problem, set={"q": 2})).warnings == [
        "The result was found with set['q']=2, but this run has the spec's own 'q'."
    ]
