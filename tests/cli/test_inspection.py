import json
import math
from pathlib import Path

import pytest

from minimax_cli import api
from minimax_cli.inspection.validation import validate
from minimax_cli.spec.errors import SpecError

pytestmark = pytest.mark.usefixtures("folder")


def answer(minimax, command, spec, *arguments):
    return json.loads(minimax(command, "-", "--json", *arguments, input=spec).stdout)


@pytest.mark.parametrize("q", [11, 300_001])
def test_eval_gives_the_true_maximum_at_the_given_point(minimax, q):
    outcome = minimax(
        "eval", "line.toml", "--set", f"q={q}", "--start", "-", "--json", input='{"a": 1, "b": 2}'
    )
    found = json.loads(outcome.stdout)
    largest = max(1 + 2 * y - math.exp(y) for y in (j / (q - 1) for j in range(q)))
    assert (outcome.exit_code, found["q"], found["variables"]) == (0, 2 * q, {"a": 1, "b": 2})
    assert found["objective"] == found["worst"][0]["value"] == pytest.approx(largest, rel=1e-14)
    assert found["worst"][0]["at"]["y"] == pytest.approx(math.log(2), abs=1 / q)


def test_eval_searches_an_interval(minimax):
    spec = 'variables.a = 1\ncomponents = [{ expr = "a*y*exp(-3*y)", for = "y in interval(0, 1)" }]'
    found = answer(minimax, "eval", spec)
    assert (found["maximum"], found["q"]) == ("searched", None)
    assert found["objective"] == pytest.approx(1 / (3 * math.e), rel=1e-12)


def test_eval_reports_maximin_and_violations_in_the_users_terms(minimax):
    spec = """
        goal = "maximin"
        variables.a = 2
        components = ["3*a", "a"]
        constraints = ["a >= 0", "a == 5", "a <= 1"]
    """
    found = answer(minimax, "eval", spec, "-o", "found.json")
    assert (found["objective"], found["constraint_violation"]) == (2, 3)
    assert [(entry["component"], entry["value"]) for entry in found["worst"]] == [(2, 2), (1, 6)]
    assert [(entry["constraint"], entry["value"]) for entry in found["worst_constraints"]] == [(2, 3), (3, 1)]
    assert json.loads(Path("found.json").read_text()) == found
    assert "Violated constraints" in minimax("eval", "-", input=spec).stdout


def test_validate_goes_on_after_a_faulty_spec(minimax):
    Path("bad.toml").write_text('variables.a = 1\ncomponents = ["2a"]')
    outcome = minimax("validate", ".", "--json")
    bad, good = map(json.loads, outcome.stdout.splitlines())
    assert outcome.exit_code == 2
    assert (bad["spec"], bad["status"], bad["error"]["line"]) == ("./bad.toml", "error", 2)
    assert (good["name"], good["status"], good["n"], good["q"]) == ("line", "valid", 2, 2002)
    assert [(family["members"], family["pieces"]) for family in good["families"]] == [(1001, 2)]
    assert "1 valid, 1 not" in minimax("validate", ".").stdout


def test_validate_prints_the_sizes_and_the_families(minimax):
    outcome = minimax("validate", "line.toml")
    assert outcome.exit_code == 0
    for text in ("n = 2", "q = 2,002", "1,001 members x 2 pieces", "abs(a + b*y - exp(y))"):
        assert text in outcome.stdout
    assert minimax("validate", "line.toml", "-q").output == ""


@pytest.mark.parametrize("expression", ["hypot(a, b)", "sqrt(a^2 + b^2)", "sqrt(a) + b", "cbrt(a) + b"])
def test_a_start_on_a_kink_is_only_a_warning(minimax, expression):
    found = answer(minimax, "validate", f'variables = {{ a = 0, b = 0 }}\ncomponents = ["{expression}"]')
    assert found["status"] == "valid"
    assert ["kink" in warning for warning in found["warnings"]] == [True]


@pytest.mark.parametrize(
    ("variable", "expression"),
    [
        ("{ start = 1e-6, lower = 1e-6, upper = 2e-6 }", "log(a - 0.999e-6) + b"),
        ("{ start = 0, lower = 0, upper = 0 }", "sqrt(a) + b^2"),
        ("1e12", "sin(a/1e11) * exp(b)"),
        ("1", "(1e12 + a^2) - 1e12 + b"),
    ],
)
def test_bounds_units_and_rounding_raise_no_false_alarm(minimax, variable, expression):
    found = answer(
        minimax, "validate", f'variables = {{ a = {variable}, b = 1 }}\ncomponents = ["{expression}"]'
    )
    assert (found["status"], found["warnings"]) == ("valid", [])


def test_one_undefined_member_among_many_is_named(minimax):
    spec = """
        variables.a = 1
        components = ["a"]
        constraints = [{ expr = "a/(j - 77777) <= 9", for = "j in 1..1e5" }]
    """
    assert "constraint 1 at j = 77777" in answer(minimax, "validate", spec)["message"]


def test_a_method_that_cannot_take_the_spec_is_a_fault(minimax):
    spec = 'variables.a = 1\ncomponents = ["a"]\nconstraints = ["a >= 0"]\nsolver.method = "assf"'
    assert "cannot handle constraints" in answer(minimax, "validate", spec)["message"]


@pytest.mark.parametrize(
    ("method", "complaint"), [("jacobian", "The derivatives"), ("hessian", "The second")]
)
def test_wrong_derivatives_are_caught(monkeypatch, method, complaint):
    loaded = api.load(text='variables = { a = 1, b = 2 }\ncomponents = ["abs(a^3*b - 1)"]')
    model = loaded.model
    batch = type(model.components.select(model.components.rows()))
    right = getattr(batch, method)
    monkeypatch.setattr(batch, method, lambda *arguments: 1.01 * right(*arguments))
    with pytest.raises(SpecError, match=f"{complaint}.* of component 1 .*disagree with sympy's"):
        validate(loaded, None, None)


def test_every_shipped_spec_is_valid(minimax):
    outcome = minimax("validate", Path(__file__).parents[2] / "specs", "-q")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
