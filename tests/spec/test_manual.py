"""The format's page and its man page list exactly the keys, functions and limits that there are."""

import re

import pytest
from spec.generating import ROOT

import minimax_cli
from minimax_cli.spec import limits, schema
from minimax_cli.spec.syntax import vocabulary

PAGE = (ROOT / "docs" / "spec-format.md").read_text(encoding="utf-8")
MAN = (ROOT / "man" / "minimax-spec.5").read_text(encoding="utf-8")
CALLABLE = {*vocabulary.FUNCTIONS, *vocabulary.SYNONYMS, *vocabulary.REDUCTIONS} - {*vocabulary.DOMAINS}


def section(text, title, heading):
    return re.split(rf"(?m)^{heading} ", re.split(rf"(?m)^{heading} {re.escape(title)}\n", text)[1])[0]


def page_terms(title):
    return " ".join(re.findall(r"(?m)^\| (`.*?) \|", section(PAGE, title, "#+")))


def man_terms(title):
    return " ".join(re.findall(r"(?m)^\.TP.*\n\.B (.*)", section(MAN, title, r"\.S[HS]")))


def words(terms):
    return set(re.findall(r"\w+", re.sub(r"\(.*?\)", "", terms)))


@pytest.mark.parametrize(
    ("in_page", "in_man", "known"),
    [
        ("Top level", "Top level", schema.TOP_KEYS),
        ("Variables", "[variables]", schema.VARIABLE_KEYS),
        ("Data", "[data]", schema.FILE_KEYS + schema.RANDOM_KEYS),
        ("Components and constraints", "[[components]] and [[constraints]]", schema.STATEMENT_KEYS),
        ("Solver and reference", "[reference]", schema.REFERENCE_KEYS),
        ("Functions", "FUNCTIONS", CALLABLE),
    ],
)
def test_keys_and_functions(in_page, in_man, known):
    assert words(page_terms(in_page)) == words(man_terms(in_man)) == set(known)


def test_domains():
    known = {f"{name}({', '.join(arguments)})" for name, arguments in vocabulary.DOMAINS.items()}
    for terms in (page_terms("Clauses"), man_terms("CLAUSES")):
        assert set(re.findall(r"\w+\(.*?\)", terms)) == known


def test_limits():
    constants = vars(limits).items()
    stated = sorted(f"{value:,}" for name, value in constants if re.fullmatch("[A-Z][A-Z_]*", name))
    assert sorted(re.findall(r"\| ([\d,]+) \|", section(PAGE, "Limits", "#+"))) == stated
    assert sorted(man_terms("LIMITS").split()) == stated


OF_ARRAYS = {"sum", "prod", "mean", "len", "dot", "quad", "cross", "norm", "transpose"}


@pytest.mark.parametrize("name", sorted(CALLABLE - OF_ARRAYS - {"where"}))
def test_every_listed_function_of_numbers_computes(name):
    count = len(vocabulary.FUNCTIONS[vocabulary.SYNONYMS.get(name, name)])
    arguments = ", ".join(["2"] * (count - 1) + ["1.5" if name == "acosh" else "0.5"])
    text = f'components = ["abs(a - {name}({arguments}))"]\nvariables = {{ a = 0 }}'
    assert minimax_cli.solve(minimax_cli.load(text=text)).objective < 1e-9
