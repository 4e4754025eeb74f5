"""The examples and the templates solve as they are shipped."""

import math
import re

import pytest
import tomli
from acceptance.solving import ROOT, assert_optimum

import minimax_cli

TEMPLATES = ROOT / "minimax_cli" / "templates"
TEMPLATE_OPTIMA = {
    "approximation": 0.0005466676005138,  # Remez exchange in 40 digits
    "filter": 0.04271099731594,  # linprog on the true peaks
    "fit": 0.02525372375686,  # SLSQP, then the active equations in 40 digits
    "general": 25 * math.sqrt(2) / 14,  # exact, at (25, 17)/14
}


def template(name):
    return (TEMPLATES / f"{name}.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", sorted(ROOT.glob("specs/examples/*.toml")), ids=lambda path: path.stem)
def test_example_meets_its_reference(path):
    text = path.read_text(encoding="utf-8")
    reference, result = tomli.loads(text)["reference"], minimax_cli.solve(path)
    if "format =" in text and result.status == "approximate":  # Such values are seldom proven best.
        assert abs(result.objective - reference["objective"]) <= reference["tolerance"]
    else:
        assert_optimum(result, reference["objective"], reference.get("tolerance"))


@pytest.mark.parametrize("name", sorted(path.stem for path in TEMPLATES.glob("*.toml")))
def test_template_solves_as_printed(name):
    assert_optimum(minimax_cli.solve(minimax_cli.load(text=template(name))), TEMPLATE_OPTIMA[name])


def test_fit_template_switches_to_a_file_as_its_comments_say(tmp_path):
    data = tomli.loads(template("fit"))["data"]
    rows = [f"{time},{value}" for time, value in zip(data["time"], data["value"], strict=True)]
    (tmp_path / "points.csv").write_text("\n".join(["Time (s),Value", *rows]))
    text = re.sub(r"(?m)^(time|value|expr|for) = .*\n", "", template("fit"))
    (tmp_path / "fit.toml").write_text(re.sub(r"(?m)^# (?=\w+ = )", "", text))
    assert_optimum(minimax_cli.solve(tmp_path / "fit.toml"), TEMPLATE_OPTIMA["fit"])
