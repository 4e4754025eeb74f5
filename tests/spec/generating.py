"""Seeded makers of specs that are right, nearly right and far from right."""

from pathlib import Path

from minimax_cli.spec.syntax.vocabulary import FUNCTIONS, REDUCTIONS

ROOT = Path(__file__).parents[2]
SAMPLES = [path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("specs/**/*.toml"))]
FRAGMENTS = [
    *"\"'[]{}(),.=#\\\n\t +-*/^<>!_019exy−·²θ“\0\x1b\ufeff\u2028",
    *(
        '"""',
        "'''",
        "[[",
        "]]",
        "..",
        "\\\n",
        "\\u0041",
        " for ",
        " in ",
        " if ",
        " not ",
        " and ",
        "inf",
        "nan",
    ),
    *("true", "1e999", "1979-05-27", "sum(", "abs(", "where(", "[define]\n", "[data]\n", "[[components]]\n"),
]
ATOMS = [
    "a",
    "x",
    "x[1]",
    "x[j]",
    "j",
    "y",
    "n",
    "b",
    "b[j]",
    "A",
    "A[j]",
    "g",
    "0",
    "1",
    "2",
    "0.5",
    "-1",
    "inf",
]
DOMAINS = ["1..3", "1..n", "j..2", "b", "A[1]", "A", "[1, 2]", "linspace(0, 1, n)", "interval(0, 1)", "0..-1"]


def mutated(random):
    """A shipped spec after a few slips of the hand."""
    text = random.choice(SAMPLES)
    for _ in range(random.randint(1, 3)):
        at, elsewhere = random.randrange(len(text)), random.randrange(len(text))
        put = random.choice(
            ["", random.choice(FRAGMENTS), text[elsewhere : elsewhere + random.randint(1, 30)]]
        )
        text = text[:at] + put + text[at + random.choice([0, 0, 1, 2, 10]) :]
    return text


def expression(random, depth):
    """Text that follows the grammar, with no regard for what it means."""

    def part():
        return expression(random, random.randrange(depth))

    pick = random.choice
    if depth == 0:
        return pick(ATOMS)
    function = pick([*FUNCTIONS, *["abs", "max", "min"] * 4])
    forms = [
        lambda: f"{part()} {pick('+-*/^')} {part()}",
        lambda: f"({part()}){pick('+-*/^')}({part()})",
        lambda: f"{function}({', '.join(part() for _ in FUNCTIONS[function])})",
        lambda: f"where({part()} {pick(['<', '==', '>='])} {part()}, {part()}, {part()})",
        lambda: f"{pick(REDUCTIONS)}({part()} for {pick('jk')} in {pick(DOMAINS)})",
        lambda: f"{pick(['x', 'b', 'A', f'({part()})'])}[{part()}]",
        lambda: pick([f"-{part()}", f"f({part()})", f"[{part()}, {part()}]"]),
    ]
    return random.choices(forms, [6, 3, 6, 1, 2, 1, 2])[0]()


def grammatical(random):
    def rarely(usual):
        return expression(random, 2) if random.random() < 0.08 else usual

    return f"""
    goal = "{random.choice(["minimax", "maximin"])}"
    parameters = {{ n = "{rarely("3")}" }}
    variables = {{ a = {{ lower = "{rarely("-1")}" }}, x = {{ for = "j in 1..n", start = "{rarely("j")}" }} }}
    data = {{ b = [1, 2, "{rarely("3")}"], A = [[1, 2, 3], [4, 5, 6], [7, 8, 9]] }}
    define = {{ g = "{rarely("a*y")}", "f(t)" = "t + {rarely("1")}" }}
    [[constraints]]
    expr = "{rarely("a")} {random.choice(["<=", "=="])} {rarely("1")}"
    [[components]]
    expr = "{expression(random, 3)}"
    for = "j in 1..{rarely("3")}, y in {random.choice(DOMAINS)} if {rarely("1")} > 0"
    """
