"""Names, scopes and the expansion of shorthands."""

import pytest
from spec.reading import around, assert_refused_at_mark, expression_of, read, show

from minimax_cli.spec.syntax import tree


@pytest.mark.parametrize("name", ["e", "E", "I", "N", "S", "gamma", "beta", "lambda", "θ", "pi", "source"])
def test_own_names_win(name):
    node = expression_of(name, f'[parameters]\n"{name}" = "2"')
    assert (node.name, node.kind) == (name, "parameter")


def test_an_accent_matches_however_it_is_typed():
    assert expression_of("e\u0301", '[parameters]\n"\u00e9" = 2').name == "\u00e9"


def test_a_shorthand_hides_a_function():
    assert show(expression_of("sin(a)", '[define]\n"sin(t)" = "t - t^3/6"')) == "(+ a -(* (^ a 3) /6))"


def test_arguments_hide_outer_names_but_keep_their_own_meaning():
    assert show(expression_of("f(b, a)", '[define]\n"f(a, b)" = "a/b + g"\ng = "a"')) == "(+ (* b /a) a)"


def test_an_index_passed_in_is_not_captured():
    (statement,) = read(around("f(k)", '[define]\n"f(t)" = "sum(t*k for k in 1..t)"', "k in 1..3")).components
    outer, inner = statement.loop.clauses[0].index, statement.expression.loop.clauses[0]
    assert statement.expression.body.factors == (outer, inner.index)
    assert inner.source.last is outer is not inner.index


def test_a_shorthand_takes_the_index_bound_where_it_is_used():
    (statement,) = read(
        around("g + sum(g for k in 1..2)", '[define]\ng = "h"\nh = "k"', "k in 1..3")
    ).components
    outside, reduction = statement.expression.terms
    assert outside is statement.loop.clauses[0].index
    assert reduction.body is reduction.loop.clauses[0].index


def test_uses_with_one_meaning_share_a_node():
    text = "f(a + 1) + f(a+1) + f(a - 1) + g + sum(g for k in 1..2)"
    first, same, other, plain, reduction = expression_of(text, '[define]\n"f(t)" = "t^2"\ng = "a*b"').terms
    assert first is same is not other
    assert reduction.body is plain


def test_shorthands_may_be_conditions_and_domains():
    rest = '[define]\ninside = "y^2 <= 1"\ngrid = "linspace(0, 2, 5)"'
    loop = read(around("a*y", rest, "y in grid if inside")).components[0].loop
    assert show(loop) == "(loop (clause y (linspace 0 2 5)) (<= (^ y 2) 1))"


def test_a_shorthand_on_its_own_has_its_free_indices_in_order():
    rest = '[define]\n"f(t)" = "g*t + Z + pi"\ng = "y + e + sum(k for k in 1..2)"'
    shorthand = read(around("f(1)", rest, "y in [1], Z in [2], e in [3]")).shorthands["f"]
    assert [index.name for index in shorthand.arguments] == ["t"]
    assert [index.name for index in shorthand.free_indices] == ["e", "y", "Z"]
    assert shorthand.expression.terms[1] is shorthand.free_indices[2]
    assert isinstance(shorthand.expression.terms[2], tree.Number)


def test_parameters_come_after_those_they_use():
    rest = '[parameters]\np = "twice + r"\nq = "len(d)"\nr = 1\n[define]\ntwice = "2*q"\n[data]\nd = ["r", 2]'
    assert list(read(around("a", rest)).parameters) == ["r", "q", "p"]


def test_columns_are_noted_through_rows_and_shorthands():
    rest = '[data]\npts = { file = "p.csv" }\n[define]\n"f(r)" = "r.w"\nspare = "pts.z[1]"'
    spec = read(around("row.t + f(row) + pts.v[1]", rest, "row in pts if row.keep > 0"))
    assert set(spec.data["pts"].used) == {"t", "w", "v", "keep", "z"}


@pytest.mark.parametrize(
    ("expression", "rest", "words"),
    [
        ("a", "[data]\n§x = [1]", "defined twice: it is also a variable on line 7"),
        ("a", '[define]\nf = "1"\n§"f(t)" = "t"', "defined twice"),
        ("a", "[parameters]\n§my-name = 1", "cannot be a name"),
        ("a", "[parameters]\n§in = 1", "word of the language"),
        ("a", '[define]\n§"f(t, t)" = "t"', "argument twice"),
        ("sum(1 for §a in 1..2)", "", "cannot be an index"),
        ("sum(1 for i in 1..2, §i in 1..2)", "", "binds 'i' twice"),
        ("sum(1 for i in 1..2) + §i", "", "Unknown name 'i'"),
        ("sum(1 for i in 1..§k, k in 1..2)", "", "Unknown name 'k'"),
        ("§degre", "[parameters]\ndegree = 1", "'degree'"),
        ("§gamma(2)", "[parameters]\ngamma = 1", "hide the built-in"),
        ("§f", '[define]\n"f(t)" = "t"', "takes 1 argument, not 0"),
        ("§f(1)", '[define]\nf = "a"', "takes no arguments"),
        ("f", '[define]\nf = "a*§y"', "where 'f' is used, on line 2"),
        ("f(1)", '[define]\n"f(t)" = "g"\ng = "§t"', "Arguments are local"),
        ("§f", '[define]\nf = "1 < 2"', "a number is needed"),
        ("f", '[define]\nf = "g"\ng = "1 + §f"', "f -> g -> f"),
        ("a", '[define]\n"f(t)" = "§f(t - 1)"', "f -> f"),
        ("a", '[parameters]\np = "q"\nq = "2*§p"', "p -> q -> p"),
        ("a", '[parameters]\np = "len(d)"\n[data]\nd = ["§p"]', "p -> d -> p"),
        ("a", '[parameters]\np = "2*§a"', "cannot depend on the variable"),
        ("a", 'd = { start = 0, upper = "§a" }', "[[constraints]]"),
        ("a", '[define]\nunused = "a + §typo"', "Unknown name 'typo'"),
        ("a", '[define]\nunused = "§sin(a, b)"', "takes 1 argument"),
        ("a", '[parameters]\nunused = "§nothing"', "Unknown name"),
    ],
)
def test_faults_are_named_and_placed(expression, rest, words):
    assert_refused_at_mark(around(expression, rest), words)
