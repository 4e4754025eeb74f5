"""Every way in which a solve can end has an honest status, and reports a true value."""

import math

import numpy as np
import pytest
from acceptance.solving import example
from solver.problems import bounded, load, over, solve

import minimax_cli
from minimax_cli.settings import choose_options
from minimax_cli.solver import driver

A, AB = {"a": 1}, {"a": 0, "b": 0}


def example_7(x, q):
    y = np.linspace(-1, 1, q // 2)
    return np.abs((x[0] + x[1] * y) / (1 + x[2] * y + x[3] * y**2 + x[4] * y**3) - np.exp(y)).max()


@pytest.mark.parametrize(
    "problem",
    [
        *[(A, [formula]) for formula in ("a", "-a^2", "-log(a)", "-sqrt(a)", "-exp(a)", "log(a)", "-1/a^2")],
        (AB, over("y in linspace(0, 1, 1e5)", "a + b*y - sin(y)")),
        (AB, over("y in interval(0, 1)", "a + b*y - sin(y)")),
        (AB, ["-a - b"], ["a - b <= 1", "b - a <= 1"]),
        (AB, ["-a"], ["b >= a^2"]),
    ],
)
def test_unbounded(problem):
    assert solve(*problem).status == "unbounded"


def test_an_asymptote_is_neither_unbounded_nor_a_success():
    result = solve(A, ["1/a^2"])
    assert result.status == "stalled"
    assert "grow without limit" in result.message


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        ((A, ["a^2"], ["a <= 9", "a >= 2", "a <= 1"]), "in conflict with constraint"),
        (
            ({"a": bounded(0, 0, 1)}, ["a^2"], ["a >= 2"]),
            "constraint 1, violated by 1, in conflict with the bounds",
        ),
        ((AB, ["a + b"], ["a^2 + b^2 <= 1", "(a - 3)^2 + b^2 <= 1"]), "in conflict with constraint"),
        ((A, ["a"], ["a^2 + 1 <= 0"]), "constraint 1, violated by 1"),
        ((AB, ["a^2 + b^2"], ["a + b == 1", "a + b == 1.000001"]), "violated by 5e-07"),
        ((AB, ["b"], ["a >= 2", "a <= 1"]), "in conflict with constraint"),
        ((AB, ["a^2"], over("y in linspace(0, 1, 1e6)", "abs(a + b*y - y^2) <= 0.1")), "constraint 1 at y ="),
    ],
)
def test_infeasible(problem, named):
    result = solve(*problem)
    assert result.status == "infeasible"
    assert named in result.message
    assert result.constraint_violation > 1e-7


def test_a_local_minimum_of_the_violation_is_not_called_infeasible():
    result = solve({"a": -1}, ["a^2"], ["a^3 - 3*a >= 3"])
    assert result.status == "converged"
    assert result.variables["a"] ** 3 - 3 * result.variables["a"] == pytest.approx(3)


@pytest.mark.parametrize("limit", [1, 3, 12, 17])
def test_an_iteration_limit_reports_the_true_maximum_of_the_best_point(limit):
    result = minimax_cli.solve(example(7), max_iter=limit)
    assert (result.status, result.iterations) == ("iteration_limit", limit)
    assert result.objective == pytest.approx(example_7(result.variables["x"], result.q), rel=1e-9)
    assert result.objective < 2.2


def test_the_best_point_is_reported_rather_than_the_last():
    # The first smoothing step of Example 15 raises the maximum.
    seen = []
    result = minimax_cli.solve(example(15), max_iter=1, callback=seen.append)
    assert result.objective == min(4, seen[0].objective)


def test_a_time_limit():
    result = minimax_cli.solve(example(7), time_limit=1e-9)
    assert result.status == "time_limit"
    assert result.objective == pytest.approx(2.218281828)


def test_an_interruption_keeps_the_progress():
    def interrupt(row):
        if row.iteration == 5:
            raise KeyboardInterrupt

    result = minimax_cli.solve(example(7), callback=interrupt)
    assert result.status == "interrupted"
    assert result.objective == pytest.approx(example_7(result.variables["x"], result.q), rel=1e-9)
    assert result.objective < 0.5


def test_the_edge_of_a_domain_is_a_stall():
    result = solve({"a": 2}, ["a + 0*sqrt(a - 1)"])
    assert result.status == "stalled"
    assert result.objective == pytest.approx(1, abs=1e-6)


def test_an_objective_lost_in_rounding_is_no_success():
    start = {"x": [33.28, 403.7, 0.00751, -5.1837e14, 0, 1.0014]}
    result = minimax_cli.solve(example(9), start=start, max_iter=300)
    assert result.status != "converged" or result.objective < 2 + 1e-6


def test_an_undefined_point_outside_the_sample_is_named():
    result = solve(A, over("y in linspace(-1, 1, 100001)", "abs(a - sqrt(abs(y) - 1e-9))"))
    assert result.status == "error"
    assert "y = 0" in result.message
    assert "where(y == 0" in result.error["hint"]


def test_bounds_are_never_crossed(monkeypatch):
    problem = load(
        {"a": bounded(5, 1, 9), "b": bounded(0, 0, 1)}, ["a - log(a)/2 + (b - 3)^2", "sqrt(b) - a"]
    )
    seen = []
    select = problem.model.components.select

    class Watched:
        def __init__(self, rows):
            self._batch = select(rows)

        def __getattr__(self, name):
            return lambda x, *rest: (seen.append(x.copy()), getattr(self._batch, name)(x, *rest))[1]

    monkeypatch.setattr(problem.model.components, "select", Watched)
    result = minimax_cli.solve(problem)
    assert (result.status, result.variables) == ("converged", {"a": 1, "b": 1})
    assert len(seen) > 5
    assert np.all((np.array(seen) >= [1, 0]) & (np.array(seen) <= [9, 1]))


@pytest.mark.parametrize("fault", [math.nan, math.inf])
@pytest.mark.parametrize("kind", ["values", "jacobian", "hessian"])
@pytest.mark.parametrize(("number", "optimum"), [(12, 1.95222449387), (19, 0.0508163265306), (37, -44)])
@pytest.mark.parametrize("share", [0.2, 0.9])
def test_injected_faults_never_give_a_false_success(monkeypatch, number, optimum, kind, fault, share):
    problem = minimax_cli.load(example(number))
    components, start = problem.model.components, problem.model.variables.start
    select = components.select

    class Faulty:
        """Fails at a share of the points, chosen by the point itself."""

        def __init__(self, rows):
            self._batch = select(rows)

        def __getattr__(self, name):
            def evaluate(x, *rest):
                answer = getattr(self._batch, name)(x, *rest).copy()
                random = np.random.default_rng(x.view(np.uint64))
                if name == kind and not np.array_equal(x, start) and random.random() < share:
                    answer.flat[random.integers(answer.size)] = fault
                return answer

            return evaluate

    monkeypatch.setattr(components, "select", Faulty)
    result = minimax_cli.solve(problem, max_iter=200)
    x = np.array(result.variables["x"])
    assert result.objective == pytest.approx(select(components.rows()).values(x).max(), rel=1e-12)
    assert result.status in ("converged", "stalled", "iteration_limit")
    if result.status == "converged" or share < 0.5 and kind != "jacobian":
        assert result.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("contradictory", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_linear_problem_that_runs_away_along_its_constraints(seed, contradictory):
    random = np.random.default_rng(seed)
    slopes, normals, limits = random.normal(size=(9, 30)), random.normal(size=(12, 30)), random.random(12)
    if contradictory:
        normals[-1], limits[-1] = -normals[:2].sum(axis=0), -limits[:2].sum() - 0.01
    problem = load(
        {"x": [0] * 30},
        over("j in 1..9", "dot(A[j], x)"),
        over("j in 1..12", "dot(G[j], x) <= h[j]"),
        data={"A": slopes.tolist(), "G": normals.tolist(), "h": limits.tolist()},
    )
    assert minimax_cli.solve(problem).status == ("infeasible" if contradictory else "unbounded")


def test_a_feasible_start_is_never_given_up_for_a_worse_minimum():
    # Hock and Schittkowski's problem 47, whose penalised objective is unbounded, from a local minimum.
    start = [0.677004394866695, 0.726089472652079, 1.2154912142370697, 1.751329419235427, 1.4770952856176127]
    result = solve(
        {"x": start},
        ["(x[1] - x[2])^2 + (x[2] - x[3])^3 + (x[3] - x[4])^4 + (x[4] - x[5])^4"],
        ["x[1] + x[2]^2 + x[3]^3 == 3", "x[2] - x[3]^2 + x[4] == 1", "x[1]*x[5] == 1"],
    )
    assert result.status == "converged"
    assert result.variables["x"] == pytest.approx(start, rel=1e-7)


@pytest.mark.parametrize(
    ("target", "end", "place"),
    [
        ("1/(y^2 - 2)", 2, "y = 1.414213562"),
        ("tan(y)", 2, "y = 1.570796327"),
        ("tan(y)", "pi/2", "y = 1.570796327"),
        ("log(abs(y^2 - 2))", 2, "y = 1.414213562"),
    ],
)
def test_a_singularity_that_no_float_hits_is_no_success(target, end, place):
    result = solve(AB, over(f"y in interval(0, {end})", f"abs(a + b*y - {target})"))
    assert result.status == "stalled"
    assert "infinite" in result.message and place in result.message


def test_a_singularity_in_a_constraint_is_no_success():
    result = solve(A, ["a"], over("y in interval(0, 2)", "a >= -log(abs(y^2 - 2))"))
    assert result.status == "stalled"
    assert "constraint 1 at y = 1.414213562" in result.message


@pytest.mark.parametrize("target", ["abs(y^2 - 2)^0.25", "1/(1e-12 + (y^2 - 2)^2)", "where(y^2 < 2, y, 0)"])
def test_a_sharp_but_finite_peak_is_no_singularity(target):
    assert solve(A, over("y in interval(0, 2)", f"abs(a - {target})")).status == "converged"


@pytest.mark.parametrize("values", ["1e308, -1e308", "1, 2, 1.797e308"])
def test_values_near_the_largest_float_end_with_a_status(values):
    result = solve(A, over(f"y in [{values}]", "abs(a - y)"))
    assert result.status == "stalled"
    assert "overflow" in result.message


def test_an_early_stop_costs_one_scan():
    result = minimax_cli.solve(minimax_cli.load(example(7), set={"q": 1e6}), max_iter=6)
    assert result.objective == pytest.approx(example_7(result.variables["x"], result.q), rel=1e-9)
    assert result.evaluations["values"] < 1.1 * result.q


# No enclosure clears a cell of so fast a wave, and a scan of all its members would take an hour.
ENDLESS_SCAN = """
    variables.a = 1
    components = [{ expr = "abs(a - sin(1e11*y) + sin(1e11*y + 0.1))", for = "y in linspace(0, 1, 1e11)" }]
"""


@pytest.mark.parametrize("threads", [1, 2])
def test_a_time_limit_ends_a_scan_and_claims_no_objective(threads, monkeypatch):
    monkeypatch.setattr(driver, "_LAST_SCAN_SECONDS", 0.05)
    result = minimax_cli.solve(minimax_cli.load(text=ENDLESS_SCAN), time_limit=0.3, threads=threads)
    assert (result.status, result.objective, list(result.variables)) == ("time_limit", None, ["a"])
    assert "no time to find the maximum" in result.warnings[0]


def test_without_time_for_the_last_scan_the_best_scanned_point_is_reported(monkeypatch):
    def method(run):
        run.offer(np.array([0.5]), 1.5)
        run.latest = np.array([0.25])
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "_LAST_SCAN_SECONDS", 0.0)
    model = minimax_cli.load(text=ENDLESS_SCAN).model
    result = driver.solve_once(model, method, choose_options({}, {}), model.variables.start, None)
    assert (result.status, result.objective, result.variables) == ("interrupted", 1.5, {"a": 0.5})
