"""`minimax approx`, against errors that are known in closed form or measured with NumPy."""

import json
import math
import shlex

import numpy as np
import pytest
import tomli

from minimax_cli.shortcuts.approximation import Approximation, Degree, Wishes
from minimax_cli.shortcuts.target import Target


@pytest.fixture
def approx(minimax, folder):
    return lambda line: minimax("approx", *shlex.split(line))


def solved(approx, line, code=0):
    outcome = approx(f"{line} --json -q")
    assert outcome.exit_code == code, outcome.output
    return json.loads(outcome.stdout)


@pytest.mark.parametrize(
    ("line", "error"),
    [
        # The best error of x^n on an interval of radius r is r^n/2^(n - 1).
        ("x^4 -1 1 --degree 3", 1 / 8),
        ("-c^4 -pi/4 pi/4 --even --degree 3", (math.pi / 4) ** 4 / 8),
        ("--degree 3 --odd -k^5 -2 2", 2),
        ("(θ-1e6)^3 1e6 1000002 --degree 2", 1 / 4),
        ("-log(exp(-model^2)) -1 1 --degree 1", 1 / 2),
        ("abs -1 1 --degree 2", 1 / 8),
        # It is steep at one end, but finite. The best constant lies halfway up.
        ("1/x 1e-12 1 --degree 0", (1e12 - 1) / 2),
        # The known best errors of type (1, 1) and (2, 2) for the exponential on a half line.
        ("exp(-x) 0 inf --degree 1/1", 6.6831042e-2),
        ("exp(x) -inf 0 --degree 2/2", 7.3586702e-3),
        ("exp(-x^2) -inf inf --degree 2/2", 6.6831042e-2),
        # The best constant for exp on an interval of radius r has the relative error tanh(r), anywhere.
        ("exp(x) 707 709 --degree 0 --relative", math.tanh(1)),
        ("exp(x) -409 -407 --degree 0 --relative", math.tanh(1)),
    ],
)
def test_known_errors(approx, line, error):
    assert solved(approx, f"{line} --no-prove")["objective"] == pytest.approx(error, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "function", "ends"),
    [
        ("log(x) 0.5 2 --degree 4", np.log, (0.5, 2)),
        ("sin(x) 0 4 --degree 4", np.sin, (0, 4)),
        ("cos(x) -pi/2 pi/2 --even --degree 4", np.cos, (-np.pi / 2, np.pi / 2)),
        ("x^2*exp(x) -1 1 --degree 4", lambda x: x**2 * np.exp(x), (-1, 1)),
    ],
)
def test_the_code_has_the_relative_error_that_is_reported(approx, folder, line, function, ends):
    outcome = approx(f"{line} --relative --language python --name f -o r.json")
    assert "\nproven bound" in outcome.stderr
    names = {}
    exec(outcome.stdout, names)
    x = np.linspace(*ends, 20_000)[1:-1]
    measured = np.abs(np.array([names["f"](each) for each in x]) / function(x) - 1).max()
    assert measured == pytest.approx(json.loads((folder / "r.json").read_text())["objective"], rel=1e-4)


def test_code_for_a_half_line_says_where_it_overflows(approx):
    # The largest float is 3.4e38, and the largest coefficient is about 1.6.
    outcome = approx("atan(x) 0 inf --degree 2/2 --language c --type float -q --no-prove")
    assert "overflow beyond about |x| = 1e+19" in " ".join(outcome.stderr.split())
    assert "overflow" not in approx("atan(x) 0 9 --degree 2/2 --language c -q --no-prove").stderr


def test_the_least_degree_and_its_spec(approx, minimax):
    line = "'exp(\n x)' -1 1 --error 1e-3"
    result = solved(approx, line)
    # Degree 3 reaches 5.5e-3, and degree 4 reaches 5.5e-4.
    assert (result["degree"], result["objective"]) == (4, pytest.approx(5.466676e-4))
    again = json.loads(minimax("solve", "-", "--json", input=approx(f"{line} --spec").stdout).stdout)
    assert (again["objective"], again["variables"]) == (result["objective"], result["variables"])


def test_an_error_that_cannot_be_met(approx):
    result = solved(approx, "exp(x) 0 1 --error 1e-9 --format fixed3", code=1)
    assert result["status"] == "infeasible"
    assert "longer format" in result["message"]
    outcome = approx("exp(x) 0 1 --error 2^-20 --degree 2 --language c -q")
    assert (outcome.exit_code, outcome.stdout) == (1, "")
    assert "No degree up to 2" in outcome.stderr


def test_a_polynomial_that_cannot_meet_the_error_points_to_rationals(approx, monkeypatch):
    monkeypatch.setattr("minimax_cli.shortcuts.approximation.MOST_POLYNOMIAL", 2)
    assert "--degree 16/16" in solved(approx, "sqrt(x) 0 1 --error 0x1p-10", code=1)["message"]


def test_a_useless_approximation_comes_with_a_warning(approx):
    assert "Raise the degree" in solved(approx, "exp(x) 0 30 --degree 1 --relative")["warnings"][-1]
    assert "different limits" in approx("atan(x) -inf inf --degree 2/2 --spec").stderr
    assert approx("x/(1+x^2) -inf inf --degree 2/2 --spec").stderr == ""


def test_c_in_floats_has_coefficients_that_were_chosen_as_floats(approx):
    line = "exp(x) 0 1 --degree 3 --language c"
    outcome = approx(f"{line} --type float")
    assert outcome.stdout == approx(f"{line} --format float32").stdout
    assert "--starts" not in outcome.stderr and "warning" not in outcome.stderr
    assert (
        "can alone add about 6e-08"
        in solved(approx, "exp(x) 0 0.01 --degree 3 --format float32")["warnings"][-1]
    )


def test_floats_and_a_picture(approx, folder):
    pytest.importorskip("matplotlib")
    outcome = approx("atan(x) 0 1 --odd --degree 5 --format float32 --language c --name f --plot e.svg")
    assert "float f(float x)" in outcome.stdout
    assert "<svg" in (folder / "e.svg").read_text()


def test_precision_is_part_of_the_spec(approx):
    assert tomli.loads(approx("exp(x) 0 1 --degree 2 --precision 113 --spec").stdout)["solver"] == {
        "precision": 113
    }


@pytest.mark.parametrize(
    ("target", "degree", "wishes", "term"),
    [
        (("exp(x)", "-1", "1"), "10", Wishes(), "*x^k"),
        (("log(x)", "1", "2"), "12", Wishes(), "*(x - 1.5)^k"),
        (("log(-x)", "-1001", "-1000"), "2", Wishes(), "*(x + 1000.5)^k"),
        (("sqrt(x)", "0", "1"), "40", Wishes(), "*chebyshev(k, (x - 0.5)/0.5)"),
        (("sin(x/1e4)", "1e5", "1.2e5"), "5", Wishes(format="float16"), "/16384)^k"),
        (("log(x)", "1e20", "1e21"), "6", Wishes(format="float32"), "/5.902958103587057e+20)^k"),
        (("log(x)", "1e20", "1e21"), "24", Wishes(), "/5.902958103587057e+20)^k"),
        (("exp(x)", "-20", "20"), "30", Wishes(relative=True), "*(x + 20)^k"),
        (("sqrt(1 - x)", "0", "1"), "6/6", Wishes(), "*(x - 1)^k"),
        (("log(x)", "1", "2"), "12", Wishes(form="powers"), "*x^k"),
    ],
)
def test_the_form_keeps_its_digits(target, degree, wishes, term):
    assert term in Approximation(Target(*target), wishes).equation(Degree.parse(degree))


@pytest.mark.parametrize(
    ("target", "zeros"),
    [
        (("cos(x) - 1 + x^2/2", "0", "0.3"), {"0": 4}),
        (("1 - cos(x)", "0", "1e-3"), {"0": 2}),
        (("x - sin(x)", "-0.1", "0.2"), {"0": 3}),
        (("(x - 0.25)^2*sin(3*x)", "0.1", "2"), {"1/4": 2, "pi/3": 1}),
        (("exp(x) - 2", "0", "log(2)"), {"log(2)": 1}),
        (("x + 1e-12", "0", "1"), {}),
        (("sin(x)/x", "0", "1"), {}),
    ],
)
def test_zeros_and_their_orders(target, zeros):
    assert {zero.text: zero.order for zero in Target(*target).zeros()} == zeros


def test_a_missing_symmetry_on_one_side_is_a_warning(approx):
    (warning,) = solved(approx, "cos(x) 0 1 --odd --degree 1 --no-prove")["warnings"][:1]
    assert "is not odd" in warning
    assert "use --even" in warning


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("x 0 1", "Give --degree or --error"),
        ("x 0 1 --degree", "requires an argument"),
        ("x 0 1 --degree 2.5", "not a degree"),
        ("x 0 1 --error nan", "not a finite number"),
        ("x 0 1 --error 0", "above zero"),
        ("erfc(x) 0 inf --degree 3/3 --relative", "too small for a double"),
        ("exp(x) -745 -700 --degree 6/6 --relative", "too small for a double"),
        ("x 1 0 --degree 2", "lower end first"),
        ("x 0 y --degree 2", "UPPER:1:1"),
        ("x 0 2*x --degree 2", "cannot depend on x"),
        ("x 0 1 --degree 2..5", "minimax bench SPEC --set degree=2..5"),
        ("f(x)=sin(x) 0 1 --degree 2", "Leave out 'f(x)='"),
        ("'sin x' 0 1 --degree 2", "sin(x)"),
        ("1/x -1 2 --degree 2/2", "1/x is infinite at x = 0."),
        ("tan(x) 0 pi/2 --degree 1", "tan(x) is infinite at x = pi/2."),
        ("tan(t) 0 2 --error 1e-3", "tan(t) is infinite at t = 1.570796327."),
        ("1/sqrt(x) 0 1 --degree 1 --relative", "is infinite at x = 0."),
        ("exp(x) 0 inf --degree 1/1", "Take a finite interval"),
        ("sqrt(x) -1e-9 1 --degree 1", "sqrt(x) is undefined at x = -1e-09."),
        ("1+sinn(x) 0 1 --degree 2", "FORMULA:1:3"),
        ("'x\" # y' 0 1 --degree 2", "FORMULA:1:2"),
        ("x '0), y in interval(0' 1 --degree 2", "LOWER:1:2"),
        ("a*x 0 1 --degree 2", "it has 'a' and 'x'"),
        ("exp(1j*x) 0 1 --degree 2", "real"),
        ("log(x) -1 1 --degree 2", "undefined at x = -0.7"),
        ("exp(x) -1 1 --degree 2 --even", "is not even"),
        ("exp(-x) 0 inf --degree 4", "--degree 4/4"),
        ("exp(x)-2 0 1 --degree 2 --relative", "zero near x = 0.6931"),
        ("sqrt(x) 0 1 --degree 2 --relative", "not as a whole power"),
        ("x*log(x) 0 0.5 --degree 2 --relative", "not as a whole power"),
        ("sin(x) 0 pi --degree 1 --relative", "at least 2"),
        ("x 0 1 --degree 2 --format single", "Did you mean 'float32'"),
        ("exp(x) 0 1 --degree 2 --name exp", "exp_approx"),
        ("x 0 1 --degree 2 --name 'f\"'", "is not a name"),
        ("x 0 1 --degree 2 --precision 3 --spec", "precision"),
        ("x 0 1 --degree 2 --language c --spec", "Only one of"),
    ],
)
def test_bad_input(approx, line, words):
    outcome = approx(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in " ".join(outcome.stderr.split())
