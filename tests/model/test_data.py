import tracemalloc

import numpy as np
import pytest
from model.support import all_values, check_derivatives, from_text, model_of

from minimax_cli.spec.errors import SpecError

INDEXED = """
components = ["a + c[0] + p[1, 1]"]
[variables]
a = { start = 5, lower = 0, upper = "pi" }
c = { for = "k in 0..2", start = "k/2", lower = [-1, "-inf", "-k"] }
p = [[1, 2], [3, "2*2"]]
"""


def test_layout_starts_and_bounds():
    variables = from_text(INDEXED).variables
    assert variables.unpack(variables.start) == {"a": np.pi, "c": [0, 0.5, 1], "p": [[1, 2], [3, 4]]}
    assert variables.lower[:5].tolist() == [0, -1, -np.inf, -2, -np.inf]
    assert variables.first_subscripts == {"c": [0], "p": [1, 1]}
    assert [variables.label(position) for position in (0, 1, 6)] == ["a", "c[0]", "p[2, 1]"]
    assert variables.starting_point(None)[1] == [
        "The start of a was outside the bounds, and was moved onto them."
    ]


def test_a_result_is_matched_by_name_and_subscript():
    given = {"variables": {"a": 1, "c": [7, 8, 9], "p": [[5], [6]], "z": 1}, "first_subscripts": {"c": [1]}}
    x, (lacking, unused) = from_text(INDEXED).variables.starting_point(given)
    assert x.tolist() == [1, 0, 7, 8, 5, 2, 6, 4]
    assert "c[0], p[1, 2] and p[2, 2]" in lacking
    assert "'z' and some entries of 'c'" in unused


def test_plain_values_start_at_the_variables_own_first_subscript():
    x, warnings = from_text(INDEXED).variables.starting_point(
        {"a": 1, "c": np.ones(3), "p": [[0, 0], [0, 0]]}
    )
    assert (x.tolist(), warnings) == ([1, 1, 1, 1, 0, 0, 0, 0], [])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([1, 2], "by name"),
        ({}, "none of"),
        ({"aa": 1}, "Did you mean 'a'"),
        ({"status": "error", "variables": None}, "has no variables"),
        *(({"a": bad}, "finite number") for bad in ("1", None, True, float("nan"), 10**400, {"b": 1})),
        ({"p": [[1, 2], [3]]}, "equal length"),
        ({"a": [1]}, "has 1 entry, but the variable has one value"),
        ({"variables": {"c": [1]}, "first_subscripts": {"c": [0.5]}}, "whole number for each axis"),
        ({"variables": {"c": [1]}, "first_subscripts": 3}, "lists by name"),
    ],
)
def test_a_bad_start_is_refused(given, words):
    with pytest.raises(SpecError, match=words):
        from_text(INDEXED).variables.starting_point(given)


def test_parameters_data_and_variables_may_use_each_others_lengths():
    model = from_text("""
        components = ["x[n] + w[2] + y[1]"]
        parameters = { n = "len(y) + len(w)", h = "0.1*30" }
        variables = { x = { for = "i in 1..n", start = "i" }, y = { start = "w" }, idle = 0 }
        data = { w = ["sqrt(2)^2", "h", 1] }
    """)
    assert all_values(model.components, model.variables.start) == pytest.approx([11])
    assert model.warnings == ["No component or constraint uses 'idle'."]


def test_random_data_keeps_its_values():
    scope = from_text("""
        components = ["a"]
        variables = { a = 0 }
        data.N = { random = "normal", shape = [2, "4/2"], seed = 1 }
        data.U = { random = "uniform", shape = [2], seed = 0 }
    """).scope
    normal = [[0.345584192064786, 0.8216181435011584], [0.33043707618338714, -1.303157231604361]]
    assert scope.data("N").tolist() == normal
    assert scope.data("U").tolist() == [0.6369616873214543, 0.2697867137638703]


@pytest.fixture
def table(tmp_path):
    (tmp_path / "points.csv").write_text("t,v\n1,10\n2,20\n4,30\n8,40\n16,50\n")
    return f"variables = {{ a = 2 }}\ndata.pts = {{ file = '{tmp_path / 'points.csv'}' }}"


@pytest.mark.parametrize(
    ("expression", "loop", "expected"),
    [
        ("a^2*row.t - row.v", "row in pts if row.t > 1", [-12, -14, -8, 14]),
        ("a*pts.t[j + 1] - pts.v[j]", "j in 1..len(pts) - 1", [-6, -12, -14, -8]),
        ("a*t", "t in pts.t", [2, 4, 8, 16, 32]),
        ("sum((a*row.t)^2 for row in pts) + dot(pts.t, pts.v)", None, [2654]),
    ],
)
def test_tables(table, expression, loop, expected):
    model = model_of(expression, loop, table)
    assert all_values(model.components, model.variables.start).tolist() == expected
    check_derivatives(model)


def test_a_loops_members_can_be_listed_and_used(table):
    model = model_of("a*sum(row.v*k for row in pts, k in 1..2 if row.t > 4)", head=table)
    reduction = model.spec.components[0].expression.factors[1]
    members = model.scope.members(reduction.loop)
    assert [list(member.values()) for member in members] == [[4, 1], [4, 2], [5, 1], [5, 2]]
    assert [model.scope.evaluate(reduction.body, member) for member in members] == [40, 80, 50, 100]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_mapped_array_is_read_in_small_parts(tmp_path, dtype):
    array = np.random.default_rng(0).standard_normal((4000, 30, 30)).astype(dtype)
    np.save(tmp_path / "M.npy", array)
    head = f"variables.x = {{ for = 'i in 1..30', start = 1 }}\ndata.M = {{ file = '{tmp_path / 'M.npy'}' }}"
    model = model_of("sum(dot(M[j, k], x)^2 for k in 1..30)", "j in 1..4000", head)
    x, which = model.variables.start, np.delete(np.arange(4000), 7)
    tracemalloc.start()
    batch = model.components.select(model.components.rows()[which])
    values, gradients, hessian = (
        batch.values(x),
        batch.jacobian(x),
        batch.hessian(x, np.arange(3999), which * 0 + 1.0),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rows = array[which].astype(float)
    assert peak < rows.nbytes / 3
    np.testing.assert_allclose(values, ((rows @ x) ** 2).sum(axis=1))
    np.testing.assert_allclose(gradients, 2 * np.einsum("jk,jkn->jn", rows @ x, rows))
    np.testing.assert_allclose(hessian, 2 * np.tensordot(rows, rows, axes=([0, 1], [0, 1])), atol=1e-8)


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("# 1,0,99\n% RH,1,1\n", "points.csv and 1 more"),
        ("# a note, with two, commas\n# Total,9,9\n", None),
    ],
)
def test_comments_that_would_do_as_data_get_a_warning(tmp_path, monkeypatch, rows, doubt):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text(f"id,t,v\nfirst,3,4\n{rows}last,4,5\n")
    head = 'variables.a = 0\ndata.points.file = "points.csv"'
    model = model_of("abs(a*row.t - row.v)", "row in points", head)
    assert model.components.count == 4
    assert ["row 3 of" in warning and doubt in warning for warning in model.warnings] == (
        [True] if doubt else []
    )
