"""The grammar of expressions and clauses, and what is said about text outside it."""

import pytest
from spec.reading import around, assert_refused_at_mark, expression_of, read, show


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b*c - 2", "(+ a (* b c) -2)"),
        ("a/b*c/2", "(* a /b c /2)"),
        ("-a^2", "(+ -(^ a 2))"),
        ("-2^2", "(+ -(^ 2 2))"),
        ("(-2)^2", "(^ -2 2)"),
        ("a^b**c", "(^ a (^ b c))"),
        ("a^-b*c", "(* (^ a (+ -b)) c)"),
        ("a/-b^2", "(* a /(+ -(^ b 2)))"),
        ("a - -b + +c", "(+ a b c)"),
        ("a - (b - c)", "(+ a -(+ b -c))"),
        ("1e-3 + .5 + 2. + 1_000 + 1.E2", "(+ 0.001 0.5 2 1000 100)"),
        ("a\n\t+ b", "(+ a b)"),
        ("pi + e + inf", "(+ 3.14159 2.71828 inf)"),
        ("ln(a) + arctan(b)", "(+ (log a) (atan b))"),
        ("x[2*1 - 1]^2", "(^ (at x (+ (* 2 1) -1)) 2)"),
        ("x[1][2]", "(at x 1 2)"),
        ("dot(x, [1, 2, 3,])", "(dot x (listing 1 2 3))"),
        ("where(1 < 2 <= 3, a, b)", "(where (<,<= 1 2 3) a b)"),
        (
            "where(not 1 = 2 or 1 > 2 and 3 != 4, a, b)",
            "(where (or (not (== 1 2)) (and (> 1 2) (!= 3 4))) a b)",
        ),
        ("where(not not not 1 < 2, a, b)", "(where (not (< 1 2)) a b)"),
        ("sum(x[i] for i in 1..len(x))", "(sum (at x i) (loop (clause i (range 1 (len x)))))"),
        (
            "prod(a for i in -1..2, k in i+1..3 if k != 2)",
            "(prod a (loop (clause i (range -1 2)) (clause k (range (+ i 1) 3)) (!= k 2)))",
        ),
    ],
)
def test_grammar(text, expected):
    assert show(expression_of(text)) == expected


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("a − b – 1e−3", "a - b - 1e-3"),
        ("a × b · c ⋅ 2 ÷ 3", "a*b*c*2/3"),
        ("a\u00a0+\u2009b\u200b", "a + b"),
        ("−a² + b⁻¹ + x[1]¹² + (a + b)³", "-a^2 + b^-1 + x[1]^12 + (a + b)^3"),
        ("where(1 ≤ 2 and 3 ≥ 2 and 1 ≠ ∞, π, a)", "where(1 <= 2 and 3 >= 2 and 1 != inf, pi, a)"),
    ],
)
def test_pasted_characters_are_accepted(pasted, plain):
    assert show(expression_of(pasted)) == show(expression_of(plain))


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("2§x", "2*x"),
        ("2§e", "2*e"),
        ("2§(a + b)", "2*(...)"),
        ("(a)§(b)", "(...)*(...)"),
        ("1 §000", "no spaces"),
        ("1§,5*a", "Decimals take a point"),
        ("a +§", "ends after '+'"),
        ("§", "empty"),
        ("a + §* b", "not '*'"),
        ("sin§(a", "never closed"),
        ("x[1§)", "Expected ']'"),
        ("a§)", "closes nothing"),
        ("§|a|", "abs(y)"),
        ("a§.^2", "Leave out the dot"),
        ("§√a", "U+221A SQUARE ROOT"),
        ("§“a”", "U+201C LEFT DOUBLE QUOTATION MARK"),
        ("a §— b", "EM DASH"),
        ("§1e999", "too large"),
        ("sum(a for i in 1§...5)", "first..last"),
        ("sum(a for i §= 1..5)", "Expected 'in'"),
        ("sum(a for i in 1..5 if i > 1§, k in 1..2)", "after all the clauses"),
        ("§sin(x[i] for i in 1..3)", "Only sum, prod, mean, max and min"),
        ("a §for i in 1..3", "own key"),
        ("a §if b else c", "where("),
        ("§norm(x, 1, 2)", "1 or 2 arguments"),
        ("§sqtr(a)", "'sqrt'"),
        ("§pow(a, 2)", "a^b"),
        ("§sin + 1", "needs arguments"),
        ("§sin(a, b)", "takes 1 argument, not 2"),
        ("§hypot(a)", "at least 2 arguments"),
        ("§where(1 < 2, a)", "where(condition, a, b)"),
        ("§x(1)", "x[...]"),
        ("§x1", "x[1]"),
        ("§x₂", "x[2]"),
        ("§ab", "a*b"),
        ("§PI", "'pi'"),
        ("§a < b", "a number is needed"),
        ("1 + (§a < b)", "a number is needed"),
        ("where(§1, a, b)", "condition is needed"),
        ("where(1 < 2 and §3, a, b)", "condition is needed"),
        ("sum(k for k in 1..3 if §a > 0)", "cannot depend on the variable 'a'"),
        ("x[1 + §a]", "cannot depend on the variable 'a'"),
        ("sum(v for v in §x)", "write x[i] for an entry"),
        ("sum(a for v in §3)", "cannot range over"),
        ("a*§linspace(0, 1, 5)", "only follow 'in'"),
        ("sum(a for §y in interval(0, 1))", "cannot range over an interval"),
        ("§x.t", "has columns"),
        ("§__import__(a)", "Unknown function"),
    ],
)
def test_faults_are_named_and_placed(marked, words):
    assert_refused_at_mark(around(marked), words)


@pytest.mark.parametrize("text", ["a <= 1", "a = b", "a >= b", "0 <= a <= 1", "1 ≥ a ≥ 0"])
def test_constraints(text):
    (constraint,) = read(f'constraints = ["{text}"]\n' + around("a")).constraints
    assert (constraint.number, constraint.text) == (1, text)
    assert set(constraint.expression.operators) <= {"<=", ">=", "=="}


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("§a + b", "needs <=, >= or =="),
        ("a < §1", "Write <="),
        ("a != §1", "cannot use !="),
        ("§0 <= a >= 1", "A chain"),
        ("§0 <= a <= b <= 1", "A chain"),
        ("§a <= 1 or b <= 1", "cannot use 'or'"),
        ("§a*y == 1", "equality cannot range over an interval"),
    ],
)
def test_faulty_constraints(marked, words):
    assert_refused_at_mark(
        around("a", f'[[constraints]]\nexpr = "{marked}"\nfor = "y in interval(0, 1)"'), words
    )


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ('"1_000.250_0"', "1000.2500"),
        ('"-0.1"', "-0.1"),
        ('"-(-1e-400)"', "1e-400"),
        ('"π"', "pi"),
        ('"e"', "e"),
        ('"∞"', "inf"),
        ("+0.123_456_789_012_345_678_901  # a comment", "0.123456789012345678901"),
        ("-inf", "-inf"),
        ("0xff", "255"),
        ("9_007_199_254_740_993", "9007199254740993"),
    ],
)
def test_a_number_keeps_its_exact_text(written, text):
    assert read(around("a", f"[parameters]\nq = {written}\n")).parameters["q"].text == text


@pytest.mark.parametrize(("given", "text"), [(0.1, "0.1"), ("0.10000000000000000001",) * 2])
def test_an_override_keeps_its_exact_text(given, text):
    assert read(around("a", "[parameters]\nq = 1\n"), parameters={"q": given}).parameters["q"].text == text


def test_uses_of_a_shorthand_are_shared_only_if_their_numbers_are_exactly_equal():
    uses = "f(pi) + f(3.141592653589793) + f(1e2) + f(100)"
    named, rounded, short, long = expression_of(uses, '[define]\n"f(u)" = "a*u"\n').terms
    assert named is not rounded
    assert short is long


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("0x1.8p-3", 0.1875),
        ("-0X.8P+1", -1),
        ("0xA.p0", 10),
        ("0xff", 255),
        ("0x1.ffff_ffff_ffff_fp1023", 1.7976931348623157e308),
        ("0x1p-1074", 5e-324),
        ("0x1.00000000000008001p0", 1 + 2**-52),
    ],
)
def test_hexadecimal_numbers(written, value):
    text = around("a", f'[parameters]\nq = "{written}"\nr = 0\n')
    parameters = read(text, parameters={"r": written}).parameters
    for number in (expression_of(written), parameters["q"], parameters["r"]):
        assert (number.value, number.text) == (value, written.replace("_", ""))


def test_a_hexadecimal_number_ends_before_an_operator():
    assert show(expression_of("0x1p-1*a-0x1p1-1")) == "(+ (* 0.5 a) -2 -1)"
    assert (
        show(read(around("a", loop="j in 0x1..0xa")).components[0].loop) == "(loop (clause j (range 1 10)))"
    )


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        (around("a + §0x1.8e-3"), "has no exponent"),
        (around("a + §0x1p1024"), "too large"),
        (around("a + §0x1p99999999999999999999999"), "too large"),
        (around("a", "[parameters]\nq = 0x1§.8p-3\n"), "put each in quotes"),
        (around("a", "[data]\nv = [1, -0§x1p3]\n"), "put each in quotes"),
    ],
)
def test_faulty_hexadecimal_numbers(marked, words):
    assert_refused_at_mark(marked, words)
