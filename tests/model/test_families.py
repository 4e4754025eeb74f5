from fractions import Fraction

import numpy as np
import pytest
from model.support import HEAD, all_values, check_derivatives, check_values, from_text, model_of, statement

from minimax_cli.problem import Label, Rows

ONE = "variables = { a = 1 }"


def family_of(expression, loop, head=HEAD):
    model = model_of(expression, loop, head)
    return model.components.families[0], model.variables.start


def branches(functions):
    return [label.branch for label in functions.describe(functions.rows())]


@pytest.mark.parametrize("grid", ["linspace", "geomspace", "chebspace"])
@pytest.mark.parametrize("count", [2, 1001, 10**10])
def test_a_grid_has_exact_ends_and_the_same_points_however_it_is_asked(grid, count):
    family, x = family_of("a*y", f"y in {grid}(0.1, 0.7, {count})", ONE)
    assert family.worst(x, np.array([0, count - 1])).tolist() == [0.1, 0.7]
    for members in (
        range(min(count, 500)),
        range(max(count - 500, 0), count),
        range(count - 1, -1, -count // 2),
    ):
        assert np.array_equal(family.worst(x, members), family.worst(x, np.array(members)))


@pytest.mark.parametrize("grid", ["linspace", "geomspace", "chebspace"])
def test_a_grid_of_one_point_has_its_first_end(grid):
    family, x = family_of("a*y", f"y in {grid}(2, 3, 1)", ONE)
    assert family.worst(x, range(1)).tolist() == [2]


def test_linspace_agrees_with_numpy_to_the_bit_over_several_blocks():
    family, x = family_of("a*y", "y in linspace(-1, pi, 200001)", ONE)
    assert np.array_equal(family.worst(x, range(200001)), np.linspace(-1, np.pi, 200001))


def test_ten_billion_members_are_checked_and_counted_by_their_bounds():
    loop = "j in 1..1e10 if j > 2"
    family, x = family_of("where(j <= 6, x[j], x[1 + mod(j, 6)]) + abs(a)/j + sum(b for k in j..j+9)", loop)
    assert family.count == 10**10 - 2
    assert family.worst(x, np.array([0, 2, 10**10 - 1])) == pytest.approx([-np.inf, 4.2 + 0.7 / 3, 4.6])


def test_dependent_clauses_share_an_axis():
    family, _ = family_of("a", "i in 1..4, k in i+1..4, y in [5, 6]")
    assert (family.shape, family.ordered, family.index_names) == ((6, 2), (True, False), ("i", "k", "y"))
    assert family.label(11, 0, np.empty(0)).at == {"i": 3, "k": 4, "y": 6.0}


def test_an_index_into_data_has_no_order():
    assert family_of("a*v[i] + x[k]", "i in 1..6, k in 1..6")[0].ordered == (False, True)


def test_intervals_with_dependent_ends_and_a_filter():
    loop = "k in 1..2, u in interval(0, k), w in interval(-u, u^2) if w < 3"
    model = model_of("abs(a*u - exp(b*w*k))", loop)
    family, x = model.components.families[0], model.variables.start
    members, points = np.array([0, 1, 1]), np.array([[0.5, 0.1], [2, -1], [2, 3.5]])
    assert (family.shape, family.intervals, model.components.dimensions) == ((2,), 2, 2)
    assert np.array_equal(family.ends(0, members, points), [[0, 0, 0], [1, 2, 2]])
    assert np.array_equal(family.ends(1, members, points[:, :1]), [[-0.5, -2, -2], [0.25, 4, 4]])
    assert family.kept(members, points).tolist() == [0, 1]
    expected = [np.exp(0.04) - 0.35, 1.4 - np.exp(-0.8), -np.inf]
    assert family.worst(x, members, points) == pytest.approx(expected)
    rows = Rows(np.array([0, 1, 2, 2, 3]), points[[0, 0, 1, 0, 1]])
    check_derivatives(model, rows=rows)
    assert model.components.describe(rows)[4] == Label(1, None, "-", {"k": 2, "u": 2.0, "w": -1.0}, 0)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("abs(a)", ["+", "-"]),
        ("abs(a)^2", [None]),
        ("abs(a) + 2*abs(b)", ["+,+", "+,-", "-,+", "-,-"]),
        ("max(a, abs(b), 0) - 1", ["1", "2,+", "2,-", "3"]),
        ("1 - min(a, b)", ["1", "2"]),
        ("-2*min(a, -abs(b))", ["1", "2,+", "2,-"]),
        ("sum(abs(x[k]) for k in 1..60 if k < 2)/exp(1)", ["+", "-"]),
    ],
)
@pytest.mark.parametrize("loop", [None, "j in 1..1"])
def test_pieces_and_their_labels(expression, expected, loop):
    model = model_of(expression, loop)
    assert branches(model.components) == expected
    check_values(model)


def test_many_pieces_without_a_loop():
    model = model_of("sum(abs(a*k - b^k - 2) for k in 1..12)")
    assert model.components.count == 4096
    check_values(model)
    check_derivatives(model, rows=model.components.rows())


@pytest.mark.parametrize(
    ("expression", "signed"),
    [("abs(a - y)", True), ("y*abs(a - y)", True), ("abs(a - y) - 1", False), ("max(a, y)", False)],
)
def test_whether_the_first_piece_is_a_signed_error(expression, signed):
    family, x = family_of(expression, "y in v")
    values = family.values(x, range(6))
    assert family.signed == signed == np.array_equal(values[0], -values[1])


def test_a_factor_may_be_negative_where_it_does_not_count():
    check_values(model_of("where(y > 0, y*abs(a), 0)", "y in linspace(-1, 1, 5)"))
    check_values(model_of("y*abs(a)", "y in linspace(-1, 1, 5) if y >= 0"))


def test_maximin_negates_and_splits_min():
    model = model_of("min(a, b - abs(a*j))", "j in 1..2", 'goal = "maximin"\n' + HEAD)
    assert (model.sign, model.components.count) == (-1, 6)
    check_values(model)


def test_constraints_are_rows_that_must_not_be_positive():
    written = [
        "a <= 1",
        "a^2 >= b",
        "a == b",
        "0 <= b <= 1",
        "1 >= a >= 0",
        "abs(b) <= 1",
        "min(a, b) >= 0",
        "1 == 3",
    ]
    expected = [-0.3, -0.09, 0.3, -0.3, -0.4, -0.6, -0.3, -0.7, -0.6, -1.4, -0.7, -0.4, -2, 2]
    for loop in (None, "j in 1..1"):
        model = from_text(HEAD + statement("a") + statement(written, loop, "constraints"))
        constraints = model.constraints
        assert all_values(constraints, model.variables.start) == pytest.approx(expected)
        labels = constraints.describe(constraints.rows())
        assert [label.equality_sign for label in labels[:5]] == [0, 0, 1, -1, 0]
        assert [label.branch for label in labels[3:8]] == [None, "lower", "upper", "upper", "lower"]
        check_derivatives(model, constraints)


def test_denominators_are_those_with_variables_where_they_count():
    model = model_of("max(1/y, where(y > 1, a/(y - b)^2, 0))", "y in [1, 2]")
    functions, x = model.components, model.variables.start
    np.testing.assert_allclose(functions.families[0].denominators(x, range(2)), [[np.nan, 1.6]])
    np.testing.assert_allclose(functions.select(functions.rows()).denominators(x), [np.nan, 1.6])


def test_linearity_and_counts():
    model = model_of("abs(dot(A[j], x)/j - where(j > 2, a, 3*b))", "j in 1..6")
    assert model.components.linear and not model_of("a*b").components.linear
    assert (model.constraints.count, len(model.constraints.rows())) == (0, 0)
    batch, x = model.components.select(model.components.rows()), model.variables.start
    batch.values(x), batch.jacobian(x, np.arange(3)), batch.hessian(x, np.arange(2), np.ones(2))
    assert vars(model.evaluations) == {"values": 12, "gradients": 3, "hessians": 2}


def test_chebyshev_of_high_degree_is_accurate_to_rounding():
    def exact(y):
        before, value = 1, Fraction(y)
        for _ in range(59):
            before, value = value, 2 * Fraction(y) * value - before
        return float(value)

    points = [-1.5, -1, -0.99999, -0.3, 0, 0.77, 0.9995, 1 - 1e-9, 1, 1.01]
    family, x = family_of("a*chebyshev(60, y)", f"y in {points}", ONE)
    assert family.worst(x, range(10)) == pytest.approx(list(map(exact, points)), rel=1e-14, abs=1e-14)


def test_a_long_list_and_a_long_expression():
    model = model_of([f"a*exp(-b*{k})" for k in range(1000)])
    assert all_values(model.components, model.variables.start) == pytest.approx(
        0.7 * np.exp(-0.4 * np.arange(1000))
    )
    model = model_of(" + ".join(f"(a - {k}*b)^2" for k in range(5000)), head="variables = { a = 1, b = 0 }")
    batch, x = model.components.select(model.components.rows()), model.variables.start
    k = np.arange(5000)
    assert batch.values(x).tolist() == [5000]
    assert batch.hessian(x, np.arange(1), np.ones(1)).tolist() == [
        [1e4, -2 * k.sum()],
        [-2 * k.sum(), 2 * k @ k],
    ]


def test_the_deepest_shorthands():
    chain = "".join(f's{k + 1} = "1 + s{k}"\n' for k in range(95))
    model = model_of("s95", head=f'{ONE}\n[define]\ns0 = "abs(a)"\n{chain}')
    assert all_values(model.components, np.ones(1)).tolist() == [96, 94]
