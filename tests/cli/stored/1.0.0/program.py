"""A caller written for version 1.0.0, which uses its whole Python interface. Never edit it.

It prints nothing, and runs in any folder that it may write to.
"""

import json
import math
from pathlib import Path

import minimax_cli
from minimax_cli import Result, SpecError, load, solve

HERE = Path(__file__).parent
MONIC = """
parameters = { degree = 3 }
variables = { c = { for = "k in 0..degree", start = 0 } }

[[components]]
expr = "abs(sum(c[k]*y^k for k in 0..degree) - y^(degree + 1))"
for = "y in interval(-1, 1)"
"""
WELLS = 'variables = { a = 1 }\ncomponents = ["(a^2 - 1)^2 + a/4", "a - 3"]'
KINK = 'variables = { a = 3 }\ncomponents = ["a^2", "(a - 2)^2"]'
RESULT_KEYS = """name method status message warnings objective variables first_subscripts maximum n q
stationarity constraint_violation active active_constraints iterations evaluations mean_active_fraction
seconds""".split()  # noqa: SIM905
TRACE_KEYS = ("iteration", "objective", "gradient_norm", "t", "c", "active_fraction", "step", "step_length")


def near(value, expected, tolerance=1e-8):
    return math.isclose(value, expected, rel_tol=tolerance, abs_tol=tolerance)


def refusal(function, *arguments, **named):
    try:
        function(*arguments, **named)
    except SpecError as error:
        return error
    raise AssertionError("Nothing was raised.")


assert {"load", "solve", "Result", "SpecError"} <= set(minimax_cli.__all__)

# `load` takes text, and parameters as numbers or expressions. The optimum is 2^-degree.
problem = load(text=MONIC, set={"degree": 4})
result = solve(problem)
assert isinstance(result, Result) and result.status == "converged" and near(result.objective, 1 / 16)
assert near(solve(load(text=MONIC, set={"degree": "1 + 1"})).objective, 1 / 4)
assert solve(problem).objective == result.objective

# A result has the keys of the JSON as attributes.
document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
assert document["schema"] == 1 and all(document[key] == getattr(result, key) for key in RESULT_KEYS)
assert (result.n, result.q, result.maximum, result.first_subscripts) == (5, None, "searched", {"c": [0]})
assert all(near(*pair, 1e-6) for pair in zip(result.variables["c"], [0, -5 / 16, 0, 5 / 4, 0], strict=True))
assert near(sum(peak["multiplier"] for peak in result.active), 1)
assert {peak["branch"] for peak in result.active} == {"+", "-"}
assert all(near(abs(math.cos(5 * math.acos(peak["at"]["y"]))), 1, 1e-6) for peak in result.active)
assert result.seconds["load"] >= 0 and result.seconds["solve"] > 0 and result.evaluations["values"] > 0
assert result.minima is None and result.error is None

# A path may be text or a `Path`, and `data` swaps a file. These readings halve their excess in ten minutes.
fit = solve(HERE / "data-fit.toml")
assert near(fit.objective, 0.2857897874256) and solve(str(HERE / "data-fit.toml")).objective == fit.objective
Path("other.csv").write_text("Time (min),Temperature (C)\n0,70\n10,45\n20,32.5\n30,26.25\n")
halving = solve(load(path=HERE / "data-fit.toml", data={"readings": "other.csv"}))
assert near(halving.objective, 0) and near(halving.variables["tau"], 10 / math.log(2), 1e-6)

# A callback gets the rows of the trace, and a start may have three forms.
rows = []
stopped = solve(problem, max_iter=2, callback=rows.append)
assert stopped.status == "iteration_limit" and [row.iteration for row in rows] == [1, 2]
assert all(hasattr(row, key) for row in rows for key in TRACE_KEYS)
for start in (stopped, document, {"c": [0, 0, 0, 1, 0]}):
    assert near(solve(problem, start=start).objective, 1 / 16)
assert solve(load(text=WELLS), start={"a": -1}).variables["a"] < 0 < solve(load(text=WELLS)).variables["a"]

# These are the other settings.
assert near(solve(problem, method="auto", tol=1e-6, time_limit=600, threads=1).objective, 1 / 16, 1e-5)
assert near(solve(load(text=KINK), method="slsqp").objective, 1, 1e-6)
smoothed = solve(load(text=KINK), method="assf", options={"beta": 0.7})
assert smoothed.method == "assf" and near(smoothed.objective, 1, 3e-3)
several = solve(load(text=WELLS), starts=12, seed=1, threads=2, cluster=None)
assert several.variables["a"] < 0 and len(several.minima) == 2
assert {"objective", "status", "count", "variables"} <= set(several.minima[0])
assert "cluster" in refusal(solve, problem, cluster="nowhere").message


def interrupt(row):
    raise KeyboardInterrupt


# An ending is a status, and only bad input raises.
assert solve(problem, callback=interrupt).status == "interrupted"
undefined = solve(load(text='variables = { a = -1 }\ncomponents = ["a - log(a)"]'))
assert undefined.status == "error" and {"message", "file", "line", "column", "hint"} <= set(undefined.error)
error = refusal(load, text='variables = { a = 1 }\ncomponents = ["2a"]')
assert (error.line, error.column) == (2, 17) and isinstance(error.message, str) and "*" in error.hint
Path("faulty.toml").write_text('variables = { a = 1 }\ncomponents = ["b"]')
assert refusal(load, "faulty.toml").file == "faulty.toml"
assert refusal(solve, problem, method="none").line is None
