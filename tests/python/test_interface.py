"""`set` and `data` on every function, `evaluate`, `export`, printing, and solves from several threads."""

import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from minimax_cli import SpecError, evaluate, export, load, solve
from minimax_cli.system.recursion import recursion_limit

SPEC = """
parameters = { degree = 1 }
variables = { c = { for = "k in 0..degree", start = 0 } }
define = { "p(t)" = "sum(c[k]*t^k for k in 0..degree)" }
data = { pts = { file = "pts.csv" } }
components = [{ expr = "abs(p(row.t) - row.y)", for = "row in pts" }]
"""
T = np.linspace(-1, 1, 5)
SQUARE, CUBE = ({"pts": {"t": T, "y": T**power}} for power in (2, 3))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "pts.csv").write_text("t,y\n0,0\n1,2\n2,0\n")
    (tmp_path / "fit.toml").write_text(SPEC)
    return tmp_path / "fit.toml"


def test_overrides_add_to_those_of_load_and_leave_the_problem_as_it_was(path):
    problem = load(path, set={"degree": 0}, data=SQUARE)
    assert solve(path).objective == pytest.approx(1)
    assert solve(path, set={"degree": np.int64(2)}, data=CUBE).x == pytest.approx([0, 0.75, 0], abs=1e-9)
    assert solve(problem, data=CUBE).objective == pytest.approx(1)
    assert solve(problem, set={"degree": 2}).x == pytest.approx([0, 0, 1], abs=1e-9)
    assert solve(problem).x == pytest.approx([0.5])


def test_evaluate_takes_each_form_of_a_point_and_other_data(path):
    problem = load(path, data=SQUARE)
    result = solve(problem)
    for point in (result, result.to_dict(), result.variables, result.x, [0.5, 0]):
        assert evaluate(problem, point).objective == pytest.approx(0.5)
    found = evaluate(problem, result, data=CUBE)
    assert found.worst[0]["value"] == found.to_dict()["objective"] == pytest.approx(1.5)
    assert evaluate(problem).objective == 1


def test_a_flat_point_has_the_order_of_x():
    problem = load(
        text="""
        variables = { a = [[0, 0], [0, 0]], z = { start = [0, 0], complex = true }, b = 0 }
        components = ["a[1, 2] + 10*imag(z[1]) + 100*b"]
        """
    )
    found = evaluate(problem, np.arange(9))
    assert found.objective == 861 and found.as_result().x.tolist() == list(range(9))


def test_export_gives_code_that_runs(path):
    result = solve(path, set={"degree": 2})
    exec(export(path, "p", result, language="python"), names := {})
    assert names["p"](0.5) == pytest.approx(1.5)
    assert "float p(float t)" in export(path, "p", solve(path), type="float")


def test_export_asks_again_for_data_that_was_in_memory(path):
    result = solve(path, data=SQUARE)
    with pytest.warns(UserWarning, match=r"not checked. Give it again with data=\{'pts'"):
        assert "Proven bound" not in export(path, "p", result)
    assert "Proven bound" in export(path, "p", result, data=SQUARE)
    with pytest.raises(SpecError, match="does not fit"):
        export(path, "p", result, data=CUBE)


def test_printing_is_brief(path):
    problem = load(path, set={"degree": 60})
    for shown in (problem, solve(problem), evaluate(problem)):
        lines = repr(shown).splitlines()
        assert len(lines) < 15 and max(map(len, lines)) <= 80


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda path: solve(path, data=T), "'data' must be a dictionary"),
        (lambda path: solve(load(path), set=["degree"]), "'set' must be a dictionary"),
        (lambda path: solve(path, set={"degree": [1, 2]}), "belongs in [data]"),
        (lambda path: solve(path, options=3), "'options' must be"),
        (lambda path: solve(path, callback=3), "'callback' must be"),
        (lambda path: solve({"variables": 1}), "cannot be of type dict"),
        (lambda path: solve(SPEC), "load(text=...)"),
        (lambda path: load(text=path), "must be a string"),
        (lambda path: evaluate(path, [1, 2, 3]), "flat array of 2 numbers"),
        (lambda path: export(path, solve(path), "p"), 'export(problem, "p", result)'),
    ],
)
def test_wrong_types(path, call, words):
    with pytest.raises(SpecError) as caught:
        call(path)
    assert words in str(caught.value)


def test_solves_of_one_problem_that_overlap_count_only_their_own_evaluations(path):
    problem, limit = load(path, data=CUBE), sys.getrecursionlimit()
    alone, meeting = solve(problem), threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: solve(problem, callback=lambda row: meeting.wait()), range(3)))
    assert [(each.evaluations, each.variables) for each in results] == [
        (alone.evaluations, alone.variables)
    ] * 3
    assert sys.getrecursionlimit() == limit and gc.isenabled()


def test_a_problem_in_use_is_not_read_again_from_a_changed_file(path):
    problem = load(path)
    (path.parent / "pts.csv").write_text("t,y\n0,0\n1,20\n2,0\n")
    with ThreadPoolExecutor(1) as pool:
        with problem.reserved():
            waiting = pool.submit(solve, problem)
            with pytest.raises(TimeoutError):
                waiting.result(0.05)
        assert waiting.result().objective == pytest.approx(1)


def test_the_recursion_limit_returns_in_whatever_order_blocks_end():
    limit = sys.getrecursionlimit()
    first, second = recursion_limit(limit + 9), recursion_limit(limit + 5)
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert sys.getrecursionlimit() == limit + 5
    second.__exit__(None, None, None)
    assert sys.getrecursionlimit() == limit
