"""Vectors and matrices: their values and gradients against NumPy, their errors, and their cost at load."""

import numpy as np
import pytest
from model.array_formulas import SHAPES, ArrayFormulas
from model.support import HEAD, all_values, check_derivatives, differences, from_text, model_of, statement

import minimax_cli
from minimax_cli.model.graph.terms import ordered
from minimax_cli.model.lowering.domain import Domain
from minimax_cli.spec.errors import SpecError


def by_name(model, x):
    return {
        name: np.array(value["real"]) + 1j * np.array(value["imag"])
        if isinstance(value, dict)
        else np.array(value)
        for name, value in model.variables.unpack(x).items()
    }


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_agree_with_numpy(seed, is_complex):
    formulas = ArrayFormulas(seed, is_complex)
    written, a = formulas.real(SHAPES[seed % len(SHAPES) if seed % 3 else 0], 3), formulas.variable(())
    model = from_text(formulas.head() + "\n" + statement(f"{written.text} + real({a.text})"))

    def plain(x):
        at = by_name(model, x)
        return np.ravel(written.value(at) + a.value(at).real)

    x, batch = model.variables.start, model.components.select(model.components.rows())
    np.testing.assert_allclose(batch.values(x), plain(x), rtol=1e-10, atol=1e-11, err_msg=written.text)
    np.testing.assert_allclose(batch.jacobian(x), differences(plain, x), rtol=1e-6, atol=1e-6)
    if seed % 4 == 0:
        check_derivatives(model)


@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_with_kinks_agree_with_numpy(seed):
    formulas = ArrayFormulas(seed, is_complex=seed % 2, kinks=True)
    written, a = formulas.real((), 3), formulas.variable(())
    model = from_text(formulas.head() + "\n" + statement(f"{written.text} + real({a.text})"))

    def plain(x):
        at = by_name(model, x)
        return np.ravel(written.value(at) + a.value(at).real)

    x, batch = model.variables.start, model.components.select(model.components.rows())
    worst = batch.values(x).argmax(keepdims=True)
    np.testing.assert_allclose(batch.values(x)[worst], plain(x), rtol=1e-10, atol=1e-11, err_msg=written.text)
    np.testing.assert_allclose(batch.jacobian(x, worst), differences(plain, x, 1e-6), rtol=1e-6, atol=1e-6)


X = np.array([0.3, 0.5, 0.2, 0.9, 0.6, 0.8])
V = np.array([2, 1, 4, 3, 6, 5])
A = np.random.default_rng(1).standard_normal((6, 6))
M = np.random.default_rng(2).standard_normal((6, 6, 6))
P = 0.5 + np.sin(3 * np.arange(6)[:, None] + [1, 2]) / 4


@pytest.mark.parametrize(
    ("expression", "loop", "expected"),
    [
        ("2*A @ x - v", None, 2 * A @ X - V),
        ("v*x @ A/v", None, V * X @ A / V),
        ("x @ A @ x", None, X @ A @ X),
        ("-A @ -x^2", None, A @ X**2),
        ("A/A^2 + a", None, 1 / A + 0.7),
        ("a*M[2, :, 3..4]", None, 0.7 * M[1, :, 2:4]),
        ("a*M[1..2, 1..2, 1..2]", None, 0.7 * M[:2, :2, :2]),
        ("a*A[:, 2][3]", None, 0.7 * A[2, 1]),
        ("x[2..6][2..3]", None, X[2:4]),
        ("p[0..2, 2]", None, P[:3, 1]),
        ("(2*p)[0, 1] + p[:, 1][0] + transpose(p)[1, 0]", None, 4 * P[0, 0]),
        ("(p[:, 1] + v)[1] + p[0..2, 1][1]", None, 2 * P[0, 0] + 2),
        ("x[j..j+2] @ [1, -2, 1]", "j in 1..4", np.diff(X, 2)),
        ("sum(x[1..t])", "t in 0..6", np.cumsum([0, *X])),
        (
            "mean(x[1..t]*v[2..t+1]) + len(x[1..t])",
            "t in 1..5",
            [np.mean(X[:t] * V[1 : t + 1]) + t for t in range(1, 6)],
        ),
        ("x[1..t]", "t in 1..3", X[[0, 0, 1, 0, 1, 2]]),
        ("y*x[1..2]", "y in v if y > 4", np.outer([6, 5], X[:2])),
        ("[x[i] - x[k] for i in 1..3, k in i+1..3]", None, X[[0, 0, 1]] - X[[1, 2, 2]]),
        ("[x[i + k] for i in 0..1, k in i+1..i+2] @ [1, 0]", None, X[[0, 2]]),
        ("sum([x[k] for k in 1..6 if k > j])", "j in 4..6", [X[4] + X[5], X[5], 0]),
        ("sum(x[i]*A[i] for i in 1..6)", None, X @ A),
        ("where(v > 3, x, -a)", None, np.where(V > 3, X, -0.7)),
        ("where(j > 3, (2*x)[j - 3], a)", "j in 1..6", [0.7] * 3 + [*(2 * X[:3])]),
        ("row @ x", "row in A", A @ X),
        ("a*y", "y in 2*A[:, 3]", 1.4 * A[:, 2]),
        ("sum(a*y for y in v[2..3]^2)", None, 0.7 * 17),
        (
            "a*max(v) + min(A[j]) + max(v[k] for k in 1..j)",
            "j in 1..6",
            4.2 + A.min(1) + np.maximum.accumulate(V),
        ),
        ("a*(norm(v, 1) + norm(-v, inf) + norm(v[1..2]) + norm(-3))", None, 0.7 * (30 + 5**0.5)),
        ("x[max(v) - len(v[1..2])]", None, X[3]),
    ],
)
def test_forms(expression, loop, expected):
    model = model_of(expression, loop)
    found = all_values(model.components, model.variables.start)
    np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-12, atol=1e-14)
    check_derivatives(model)


@pytest.mark.parametrize(
    ("expression", "loop", "words"),
    [
        ("A*x", None, "Write @"),
        ("x*2*A", None, "Write @"),
        ("A*A", None, "Write @"),
        ("A + x", None, "one has the shape 6 by 6 and another has 6 entries"),
        ("x + [a]", None, "one shape"),
        ("x[1..j] + x[j..6]", "j in 1..3", "depend on the indices in different ways"),
        ("A @ p[1]", None, "do not fit"),
        ("a @ x", None, "must be a vector or a matrix"),
        ("M @ x", None, "must be a vector or a matrix"),
        ("x[4..7]", None, "it is 7, at entry = 4"),
        ("x[2..4][4]", None, "it is 4. It must be a whole number from 1 to 3"),
        ("(x[2..4] + 1)[j]", "j in 1..4", "it is 4, at j = 4"),
        ("(2*x)[2..4][0..1]", None, "it is 0, at entry = 1"),
        ("x[1..j][3]", "j in 2..4", "it is 3, at j = 2"),
        ("a*[k for k in 1..3][4]", None, "subscript of the list"),
        ("x[1..2.5]", None, "whole number"),
        ("x[1..inf]", None, "whole number"),
        ("x[1.5..2.5]", None, "not whole"),
        ("x[3..2]", None, "no entries"),
        ("x[2:4]", None, "first..last"),
        ("x[:4]", None, "first..last"),
        ("x[v]", None, "One number is needed"),
        ("a*max(v[k] for k in 2..j)", "j in 1..3", "has no terms, at j = 1"),
        ("a*min(v[3..2])", None, "has no terms"),
        ("sum(a)", None, "needs an array or a 'for'"),
        ("max(a)", None, "or max(a, b)"),
        ("norm(A)", None, "norm needs a vector"),
        ("norm(x, 3)", None, "1, 2 or inf"),
        ("cross(x, x)", None, "3 entries"),
        ("[x, a]", None, "rows of a list must be alike"),
        ("[x[1..k] for k in 1..3]", None, "changes along the 'for'"),
        ("[x[k] for k in 1..6 if k > j]", "j in 1..2", "outer indices"),
        ("[a*y for y in interval(0, 1)]", None, "cannot range over an interval"),
        ("[a*i*k for i in 1..1e5, k in 1..1e5 if i < k]", None, "limit of 20,000,000"),
        ("[a*k for k in 1..1e13]", None, "limit of 1e+12"),
        ("A.T @ x", None, "transpose(A)"),
        ("a", "j in 1..3 if v > 0", "One number is needed"),
    ],
)
def test_faults_are_named_and_placed(expression, loop, words):
    with pytest.raises(SpecError) as caught:
        model_of(expression, loop)
    assert words in str(caught.value) and caught.value.line is not None


def solved(text, **options):
    result = minimax_cli.solve(minimax_cli.load(text=text), **options)
    assert result.status == "converged"
    return result


def test_an_array_is_a_family_with_named_indices():
    result = solved(
        'components = ["abs(c - [1, 5, 2])"]\nconstraints = ["-1 <= [c, 2*c] <= 6"]\n'
        'variables = { c = { for = "k in 0..2" } }'
    )
    assert result.objective == pytest.approx(2)
    assert [entry["at"] for entry in result.active] == [{"entry": 2}]
    assert [entry["at"] for entry in result.active_constraints] == [{"row": 2, "column": 1}]


@pytest.mark.parametrize(
    ("goal", "component", "constraint", "objective", "at"),
    [
        ("minimax", "norm(c - [1, 5, 2], inf)", "max(c) <= 3", 2, {"entry": 2}),
        ("maximin", "min(c[k]/k for k in 1..3 if k < 3)", "min(3 - c) >= 0", 1.5, {"k": 2}),
    ],
)
def test_the_worst_entry_of_an_array_is_a_family(goal, component, constraint, objective, at):
    result = solved(
        f'goal = "{goal}"\ncomponents = ["{component}"]\nconstraints = ["{constraint}"]\n'
        "variables.c = [0, 0, 0]"
    )
    assert result.objective == pytest.approx(objective)
    assert [entry["at"] for entry in result.active + result.active_constraints] == [at, {"entry": 2}]


def test_starts_bounds_and_parameters_may_be_computed_from_arrays():
    head = (
        '[parameters]\ns = "norm(v, 1)"\n[data]\nv = [1, -2]\nB = ["v", "2*v"]\n[variables]\n'
        'x = { start = "B @ v", lower = "-abs(v)", upper = "10*s" }\n'
        'y = { for = "k in 0..1", start = "v/s + k" }'
    )
    variables = model_of("x + y", head=head).variables
    assert variables.start.tolist() == [5, 10, 1 / 3, -2 / 3 + 1]
    assert (variables.lower[:2].tolist(), variables.upper[:2].tolist()) == ([-1, -2], [30, 30])


def test_a_users_names_hide_the_new_functions():
    head = "[parameters]\nreal = 2\n[variables]\nmean = 3\n[data]\ncross = [5]\n"
    head += '[define]\n"norm(t)" = "7*t + angle"'
    model = model_of("real*mean + norm(cross[1])", "angle in [1]", head)
    assert all_values(model.components, model.variables.start).tolist() == [42]
    with pytest.raises(SpecError, match="hide the built-in"):
        model_of("mean(k for k in 1..3)", head=head)


def test_an_unused_shorthand_is_checked_too():
    from_text(HEAD + '[define]\nr = "A @ x - 1j*v"\n"s(j)" = "A[:, j] @ x"\n' + statement("a"))
    from_text(HEAD + '[define]\nr = "[x[k] for k in 1..7]"\n' + statement("where(1 > 2, sum(r), a)"))
    for body, words in (("A @ p[1]", "do not fit"), ("2*x[5..7]", "out of range")):
        with pytest.raises(SpecError, match=words):
            from_text(HEAD + f'[define]\nr = "{body}"\n' + statement("a"))


def _terms(model):
    return ordered([model.components.families[0]._lowered.split.term])


@pytest.mark.parametrize(
    "expression",
    ["abs(A @ x - A[:, 1])", "norm(A @ x)", "x[2..n] - x[1..n-1]", "[x[1]*k for k in 1..m^3][2..m^3]"],
)
def test_the_graph_does_not_grow_with_the_arrays(expression):
    head = '[parameters]\nn = {}\nm = {}\n[variables]\nx = {{ for = "i in 1..n", start = 1 }}\n'
    head += '[data]\nA = {{ random = "normal", shape = ["m", "n"] }}'
    small, large = (model_of(expression, head=head.format(n, m)) for n, m in ((300, 500), (600, 2000)))
    assert len(_terms(small)) == len(_terms(large)) < 20


@pytest.mark.parametrize("expression", ["A @ x", "x @ A", "2*A @ x[6 - 5..6] - v", "real((A + 1j*A) @ x)"])
def test_a_matrix_times_the_variables_is_one_linear_form(expression):
    operations = [term.operation for term in _terms(model_of(expression))]
    assert operations.count("form") == 1 and "sum" not in operations
    assert "data_rows" in operations or expression != "A @ x"


@pytest.mark.parametrize(
    ("expression", "loop", "expected"),
    [
        ("R @ w", None, [7, 15, 23]),
        ("row @ w + row.b", "row in R", [9, 19, 29]),
        ("dot(R[t], w) - R[t, 2]", "t in 1..len(R)", [5, 11, 17]),
        ("w[1]*R[:, 2] + c", None, [12, 24, 36]),
        ("w[1]*y + c[2, 1]", "y in c", [30, 40, 50]),
        ("transpose(R) @ c*w", None, [220, 840]),
    ],
)
def test_a_table_is_a_matrix_of_its_numeric_columns(tmp_path, expression, loop, expected):
    (tmp_path / "R.csv").write_text("date,a,b\n2020-01-01,1,2\n2020-01-02,3,4\n2020-01-03,5,6\n")
    (tmp_path / "c.csv").write_text(",c\n0,10\n1,20\n2,30\n")
    data = "\n".join(f"{name} = {{ file = '{tmp_path / name}.csv' }}" for name in "Rc")
    model = model_of(expression, loop, f"[variables]\nw = [1, 3]\n[data]\n{data}")
    assert all_values(model.components, model.variables.start).tolist() == expected


@pytest.mark.parametrize(
    ("expression", "loop", "optimum"),
    [
        ("abs([[1, 0], [1, 1], [1, 2]] @ x - [0, 1/3, 0])", None, 1 / 6),
        ("abs(x @ [y^k for k in 0..1] - y^2)", "y in interval(0, 1)", 1 / 8),
        ("abs(x - [y, y^2])", "y in interval(0, 2)", 2),
        ("norm(x - site)", "site in [[0, 0], [4, 0], [0, 3]]", 2.5),
        ("norm([x[1], x[2], 1] - [y, 0, 0])^2", "y in interval(-1, 1)", 2),
    ],
)
def test_the_maximum_is_proven(expression, loop, optimum):
    result = solved("variables = { x = [1, 1] }\n" + statement(expression, loop), prove=True)
    assert optimum - 1e-15 <= result.proven_bound <= optimum + 1e-7


def test_the_subscripts_of_all_pairs_are_checked_without_a_pass(monkeypatch):
    monkeypatch.setattr(Domain, "_sampled", lambda *_: pytest.fail("members were evaluated"))
    text = """
        variables.p = { for = "i in 1..1000", start = 0 }
        components = [{ expr = "p[i] - p[k]", for = "i in 1..1000, k in i+1..1000" }]
    """
    assert minimax_cli.load(text=text).model.components.count == 499_500
