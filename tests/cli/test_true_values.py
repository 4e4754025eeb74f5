"""What the commands say of proofs, tiny errors and singular points."""

import json
import math
from decimal import Decimal
from pathlib import Path

import mpmath as mp
import pytest

from minimax_cli.report.formatting import outward_figure

pytestmark = pytest.mark.usefixtures("folder")


def fit(error, ends, terms=3, more=""):
    return f"""
        variables.c = {{ for = "k in 0..{terms}", start = 0{more} }}
        define."p(x)" = "sum(c[k]*x^k for k in 0..{terms})"
        components = [{{ expr = "abs({error})", for = "x in interval({ends})" }}]
    """


TINY = fit("p(x) - exp(x)", "0, 2^-20")
SPIKE = fit("p(x) - exp(-((x - 0.3141)/1e-7)^2)", "0, 1", 0)
LOGARITHM = fit("p(x)/log(x) - 1", "1, 2")


def run(minimax, command, spec, *arguments, start=None):
    Path("spec.toml").write_text(spec)
    if start is not None:
        Path("start.json").write_text(json.dumps(start))
    return minimax(command, "spec.toml", *arguments, *["--start", "start.json"] * (start is not None))


def document(minimax, command, spec, *arguments, start=None):
    return json.loads(run(minimax, command, spec, "--json", *arguments, start=start).stdout)


def words(outcome):
    return " ".join(outcome.stdout.split())


@pytest.mark.parametrize("value", [0.1, 1 / 3, -2 / 3, 4.10307800051e-29, 1.0, 0.0, 9.99999999999e22])
def test_a_printed_bound_is_rounded_outwards(value):
    below, above = (Decimal(outward_figure(value, sign, 8)) for sign in (-1, 1))
    assert below <= Decimal(value) <= above
    assert above - below <= abs(Decimal(value)) / 10**7


@pytest.mark.parametrize("command", ["solve", "eval"])
def test_the_summary_gives_the_bound_or_the_reason(minimax, command):
    spec = 'goal = "{}"\nvariables.a = 0\ncomponents = ["{}a^2 + 1/3"]'
    assert "proven bound 0.33333334 " in words(run(minimax, command, spec.format("minimax", "")))
    assert "proven bound 0.33333333 " in words(run(minimax, command, spec.format("maximin", "-")))
    unproven = run(minimax, command, spec.format("minimax", ""), "--no-prove")
    assert "proven bound none, as it was not asked for." in words(unproven)


def test_the_summary_gives_what_a_format_costs(minimax):
    outcome = run(
        minimax, "solve", 'variables.a = { start = 0, format = "integer" }\ncomponents = ["(a - 0.25)^2 + 1"]'
    )
    assert "objective 1.0625 " in words(outcome)
    assert "unrounded 1 " in words(outcome)


@pytest.mark.parametrize("proof", ["--prove", "--no-prove"])
def test_eval_takes_the_precise_variables_and_gives_their_true_error(minimax, proof):
    result = document(minimax, "solve", TINY, "--precision", "200")
    found = document(minimax, "eval", TINY, proof, start=result)
    with mp.workdps(80):
        at_zero = float(abs(mp.mpf(result["precise_variables"]["c"][0]) - 1))
    assert found["objective"] == found["worst"][0]["value"] == pytest.approx(at_zero, rel=1e-7, abs=0)
    assert found["precise_variables"] == result["precise_variables"]
    assert (found["proven_bound"] is None) == (proof == "--no-prove")
    assert result["precise_variables"]["c"][3] in run(minimax, "eval", TINY, start=result).stdout


@pytest.mark.parametrize("proof", ["--prove", "--no-prove"])
def test_eval_sees_an_error_that_doubles_cannot(minimax, proof):
    found = document(minimax, "eval", TINY, proof, start={"c": [1, 1, 0.5, 0]})
    with mp.workdps(80):
        end = mp.mpf(2) ** -20
        true = float(mp.exp(end) - 1 - end - end**2 / 2)
    assert found["objective"] == found["worst"][0]["value"] == pytest.approx(true, rel=1e-7, abs=0)
    assert found["worst"][0]["at"]["x"] == pytest.approx(2**-20)


def test_eval_names_the_true_worst_of_a_grid_too_long_for_arb(minimax):
    spec = (
        'variables.a = 1\ncomponents = [{ expr = "abs(a*y - sin(y))", for = "y in linspace(0, 1e-7, 1e7)" }]'
    )
    found = document(minimax, "eval", spec)
    assert found["objective"] == pytest.approx(1e-21 / 6, rel=1e-7, abs=0)
    assert found["worst"][0]["at"] == {"y": 1e-7}
    assert "seven digits" in document(minimax, "eval", spec, "--no-prove")["warnings"][0]


def test_eval_finds_a_peak_that_the_search_misses(minimax):
    found = document(minimax, "eval", SPIKE, start={"c": [0.25]})
    assert found["objective"] == found["worst"][0]["value"] == pytest.approx(0.75, rel=1e-7)
    assert found["worst"][0]["at"]["x"] == pytest.approx(0.3141, abs=1e-9)
    assert 0.75 <= found["proven_bound"] <= 0.751


def test_bench_does_not_reward_a_missed_peak(minimax):
    spec = fit("p(x) - x - exp(-((x - 0.3141)/1e-7)^2)", "0, 0.5", 0)
    found = document(minimax, "bench", spec + "reference = { objective = 0.65705, tolerance = 1e-6 }")
    assert found["objective"] >= 0.657
    assert found["met"] == (found["objective"] < 0.6571)


def test_eval_says_that_the_maximum_is_infinite_off_an_implied_equation(minimax):
    found = document(minimax, "eval", LOGARITHM, start={"c": [-1, 1, 0, 2**-60]})
    assert (found["objective"], found["proven_bound"], found["worst"][0]["value"]) == (None, None, None)
    assert "infinite" in found["warnings"][0]
    met = document(minimax, "eval", LOGARITHM, start={"c": [-1, 1, 0, 0]})
    assert (met["warnings"], met["constraint_violation"]) == ([], 0)
    assert met["objective"] == pytest.approx(1 / math.log(2) - 1)


@pytest.mark.parametrize("command", ["eval", "validate"])
def test_a_maximum_that_is_never_finite_is_an_error(minimax, command):
    outcome = run(minimax, command, fit("p(x) - log(x)", "0, 1"))
    assert outcome.exit_code == 2
    assert "Whatever the variables are" in outcome.stderr


@pytest.mark.parametrize(
    "spec",
    [
        fit("p(x) - expm1(x)", "-2^-12.905, 2^-12.905", 4),
        fit("p(x) - (1 - cos(x))/x^2", "1e-7, pi/4"),
        fit("p(x) - x^(c[0] + 2)", "0, 1"),
        fit("1/(1 + p(x)^2) - exp(-x)", "0, inf").replace("start = 0", "start = 1"),
        LOGARITHM,
        'variables = { a = 0.5, b = 0.7 }\ncomponents = ["atan2(b, a*b*0.325)"]',
        'variables.a = 0\ncomponents = [{ expr = "a^j", for = "j in 1..4" }]',
        'variables.a = 1\ncomponents = [{ expr = "log(y) + a^2*log(1 - y)", for = "y in interval(0, 1)" }]',
    ],
)
def test_validate_passes_sound_specs(minimax, spec):
    found = document(minimax, "validate", spec)
    assert (found["status"], found["warnings"]) == ("valid", [])


def test_validate_says_when_it_leaves_sympy_out(minimax):
    spec = """
        variables.v = { for = "i in 1..1000", start = 1 }
        components = ["v[1]^2", "log(sum(exp(v[i]) for i in 1..1000))"]
    """
    (warning,) = document(minimax, "validate", spec)["warnings"]
    assert "component 2 " in warning


@pytest.mark.parametrize(
    ("expression", "gradient"),
    [
        ("lambda*exp(S*y)", {("lambda", None): "exp(S*y)", ("S", None): "lambda*y*exp(S*y)"}),
        ("S/(1 + y) - (1 - y)*lambda", {("S", None): "1/(1 + y)", ("lambda", None): "-(1 - y)"}),
        ("sum(v[i]^3 for i in 1..900)", {("v[i]", "i in 1..900"): "3*v[i]^2"}),
        ("sum(S*i*y^i for i in 1..30)", {("S", None): "sum(i*y^i for i in 1..30)"}),
        ("abs(S - 2^y)", {("S", None): "sign(S - 2^y)"}),
        ("S^(1 + y)", {("S", None): "S^(1 + y)*(1 + y)/S"}),
    ],
)
def test_validate_gives_the_gradient_in_the_users_names(minimax, expression, gradient):
    variables = {"lambda": "1", "S": "1", "v": '{ for = "i in 1..900", start = 1 }'}
    spec = "".join(f"variables.{name} = {each}\n" for name, each in variables.items() if name in expression)
    spec += f'components = [{{ expr = "{expression}", for = "y in [0.5, 1]" }}]'
    (family,) = document(minimax, "validate", spec, "-v")["families"]
    assert {(each["variable"], each["for"]): each["derivative"] for each in family["gradient"]} == gradient
    assert all(each in words(run(minimax, "validate", spec, "-v")) for each in gradient.values())
    assert "gradient" not in document(minimax, "validate", spec)["families"][0]


@pytest.mark.parametrize(
    ("expression", "derivative"),
    [
        ("norm(x - b)", "(x - b)/norm(x - b)"),
        ("sum(x^2)", "2*x"),
        ("dot(b, sin(x))", "b*cos(x)"),
        # The chain rule on single real numbers is wrong for these.
        *((each, None) for each in ("max(x) - min(x)", "norm(x, 1)", "mean(x)", "dot(x[1]*b, x)")),
        *((each, None) for each in ("abs(x - sum(x))", "abs(exp(1j*x[1]) - 2)", "sum(abs(x + 1j))")),
    ],
)
def test_a_gradient_of_arrays_is_right_or_left_out(minimax, expression, derivative):
    spec = f'variables.x = [1, 3]\ndata.b = [2, 5]\ncomponents = ["{expression}"]'
    gradient = document(minimax, "validate", spec, "-v")["families"][0]["gradient"]
    assert (gradient and gradient[0]["derivative"]) == derivative
