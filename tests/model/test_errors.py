import random
import re

import numpy as np
import pytest
from model.generated import Generator
from model.support import HEAD, from_text, model_of, statement

from minimax_cli.spec.errors import SpecError


def refusal(text):
    with pytest.raises(SpecError) as caught:
        from_text(text)
    assert caught.value.line is not None
    return caught.value


@pytest.mark.parametrize(
    ("expression", "loop", "words", "at"),
    [
        ("x[0]", None, "it is 0. It must be a whole number from 1 to 6", "0]"),
        ("x[j]", "j in 1..1e10", "it is 7, at j = 7", "x[j]"),
        ("x[1 + floor(j/1e9)]", "j in 1..1e10", "at j = 6000000000", None),
        ("p[j, 1]", "j in -1..2", "from 0 to 5", "p[j"),
        ("x[j/2]", "j in 2..6", "it is 1.5, at j = 3", None),
        ("x[v[j] + 1]", "j in 1..6", "it is 7, at j = 5", None),
        ("x[sqrt(-j)]", "j in 1..2", "undefined", None),
        ("x[y]", "y in interval(1, 2)", "not whole", "x[y]"),
        ("where(j > 2, x[j - 3], a)", "j in 1..6", "it is 0, at j = 3", None),
        ("sum(x[k + j] for k in 1..j)", "j in 1..4", "it is 8, at j = 4", None),
        ("x[1, 1]", None, "too many subscripts", None),
        ("a[1]", None, "'a' is one number", None),
        ("x[x0]", "x0 in v[1..2] - 1", "it is 0", None),
        ("x[A[1]]", None, "slice of 'A'", None),
        ("dot(x, p[1])", None, "vectors of one length", "dot"),
        ("dot(A, x)", None, "must be a vector", "A,"),
        ("quad(p, x)", None, "6 by 6", "quad"),
        ("a*len(b)", None, "len needs", "b)"),
        ("a", "j in 1..2.5", "whole number, but is 2.5", "2.5"),
        ("a", "j in 1..inf", "whole number", "inf"),
        ("a", "y in linspace(0, 1, 5/2)", "count of linspace", None),
        ("a", "y in linspace(0, 1, 0)", "at least 1", "0)"),
        ("a", "y in linspace(0, inf, 3)", "finite", "inf"),
        ("a", "y in geomspace(0, 1, 3)", "one sign", "geomspace"),
        ("a", "j in 2..1", "empty", None),
        ("a", "i in 1..3, k in 4..i", "empty", None),
        ("a", "j in 1..1e10 if j < 0", "No member", None),
        ("a", "y in interval(1, 0)", "interval is empty", "interval"),
        ("a", "u in interval(0, 2), w in interval(u, 1)", "interval is empty", None),
        ("a", "y in interval(1, 3), k in 1..floor(y)", "cannot depend on an interval", None),
        ("a", "y in A[1, 1]", "cannot range over one value", "A"),
        ("a", "j in 1..1e13", "limit of 1e+12", None),
        ("abs(a)", "j in 1..1e12", "limit of 1e+12", None),
        ("a", "i in 1..1e9, k in 1..i", "limit of 20,000,000", None),
        ("sum(a*k for k in 1..1e12)", None, "limit of 20,000,000", None),
        ("sum(a*i*k for i in 1..1e5, k in 1..1e5)", None, "limit of 20,000,000", None),
        ("chebyshev(1.5, a)", None, "degree of chebyshev is 1.5", "1.5"),
        ("legendre(a, 1)", None, "variable", None),
        ("floor(a)", None, "not smooth", "floor"),
    ],
)
def test_a_fault_in_an_expression(expression, loop, words, at):
    error = refusal(HEAD + statement(expression, loop))
    assert words in str(error)
    assert at is None or error.line_text[error.column - 1 :].startswith(at)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ("variables.z = { for = 'i in 1..2e5', start = 0 }", "200,001 variables, past the limit of 200,000"),
        ("variables.z = { for = 'i in 1..1e9, k in 1..1e9', start = 0 }", "limit of 200,000"),
        ("variables.z = { for = 'i in 1..0', start = 0 }", "no entries"),
        ("variables.z = { for = 'i in 1..2, k in 1..i', start = 0 }", "fixed ends"),
        ("variables.z = { for = 'i in 1..3', start = [1, 2] }", "has 2 entries, but the variable has 3"),
        ("variables.z = { start = 1, lower = [1, 2] }", "one value"),
        ("variables.z = { for = 'i in 0..1', start = 'log(i)' }", "z[0] is -inf"),
        ("variables.z = { start = 1, lower = 2, upper = 1 }", "No value fits z"),
        ("parameters.h = '0/0'", "undefined"),
        ("data.w = [1, 'sqrt(-1)']", "w[2] is undefined"),
        ("data.w = { random = 'normal', shape = [1e6, 1e6, 1e6], seed = 1 }", "memory"),
        ("data.w = { random = 'normal', shape = ['5/2'], seed = 1 }", "whole number"),
        ("data.w = { random = 'normal', shape = [2], seed = '0 - 1' }", "at least 0"),
        ("data.w = [1, 2]\ndefine.s = 'w[3]'", "out of range"),
        ("data.w = [1, 2]\ndefine.'s(t)' = 't*w[3]'", "out of range"),
        ("data.w = [1, 2]\ndefine.'s(j)' = 'w[j, j]'", "too many subscripts"),
    ],
)
def test_a_fault_in_an_entry(entries, words):
    assert words in str(refusal(f"components = ['abs(a)']\nvariables.a = 1\n{entries}"))


def test_the_derivatives_of_inner_sums_are_limited_by_the_variables_that_they_touch():
    head = "variables.x = { for = 'i in 1..2000', start = 0 }\n"
    expression = "sum(sin(x[1]*t + sum(sin(x[i] + t) for i in 1..9)) for t in linspace(0, 1, 2e5))"
    functions = model_of(expression, head=head).components
    hessian = functions.select(functions.rows()).hessian(np.zeros(2000), np.arange(1), np.ones(1))
    assert np.count_nonzero(hessian) == 81
    expression = "sum(sin(sum(dot(x, x)*sin(i*t) for i in 1..9)) for t in linspace(0, 1, 2e5))"
    assert "limit of 200,000,000" in str(refusal(head + statement(expression)))


def test_only_the_chosen_branch_is_checked():
    head = f"{HEAD}[define]\nbeyond = 'x[7]'\n'idle(k)' = 'where(k > 9, x[8], sum(x[i] for i in 1..k))'"
    model = model_of("where(len(x) > 6, beyond + sum(a for k in 1..2.5), a)", head=head)
    assert model.components.count == 1


WORDS = (
    "0",
    "-1",
    "2.5",
    "1e300",
    "inf",
    "7",
    "x",
    "A",
    "p",
    "a",
    "v",
    "[1, a]",
    "[1, 2]",
    "len(v)",
    "0/0",
    "j",
)
FUNCTIONS = (
    "abs",
    "floor",
    "sqrt",
    "len",
    "gamma",
    "dot",
    "quad",
    "max",
    "min",
    "mod",
    "legendre",
    "besselj",
)


def damaged(text, chance):
    def replace(match):
        if chance.random() > 0.04 or match[0] in ("for", "in", "if"):
            return match[0]
        return chance.choice(FUNCTIONS if text[match.end() :].startswith("(") else WORDS)

    return text and re.sub(r"\w+(\.\d+)?", replace, text)


def use_or_refuse(seed):
    chance = random.Random(seed)
    expression, loop = (damaged(text, chance) for text in Generator(seed).statement())
    try:
        model = model_of(expression, loop)
    except SpecError as error:
        assert error.line is not None
        return False
    functions, x = model.components, model.variables.start
    rows = functions.rows()
    batch = functions.select(rows)
    assert len(functions.describe(rows)) == len(batch.values(x)) == functions.count > 0
    assert batch.jacobian(x).shape == (len(rows), len(x))
    assert batch.hessian(x, np.arange(len(rows)), np.ones(len(rows))).shape == (len(x), len(x))
    assert batch.denominators(x).ndim == 1
    for group in functions.groups:
        assert group.worst(x, range(1)).shape == group.denominators(x, range(1)).shape[1:] == (1,)
    return True


def test_any_spec_gives_a_model_or_a_spec_error():
    assert 30 < sum(map(use_or_refuse, range(200))) < 170
