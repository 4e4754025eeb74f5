import subprocess
import sys

import numpy as np
import pytest

from minimax_cli import Result, load, solve
from minimax_cli.parallel import processes
from minimax_cli.solver.multistart.minima import Tally
from minimax_cli.solver.multistart.pruning import Pruned
from minimax_cli.solver.multistart.starts import StartSampler, rounds, variable_sizes

TWO_WELLS = 'components = ["(a^2 - 1)^2 + a/4 + 1"]\nvariables = { a = 1.5 }\n'


@pytest.fixture
def child_processes(monkeypatch):
    """Start child processes at once, and hold this one back until one has answered. Gives the children."""
    children, receive, solve_attempt = [], processes.ChildProcess.receive, processes.solve_attempt
    answered = processes.threading.Event()

    def watched(child):
        if (message := receive(child)) is not None:
            children.append(child.process)
            answered.set()
        return message

    def held(*arguments):
        assert answered.wait(90)
        return solve_attempt(*arguments)

    def hire():
        monkeypatch.setattr(processes, "START_UP", -1e9)
        monkeypatch.setattr(processes.ChildProcess, "receive", watched)
        monkeypatch.setattr(processes, "solve_attempt", held)
        return children

    return hire


def test_the_best_is_reported_and_the_minima_are_listed():
    loaded, rows = load(text=TWO_WELLS), []
    result = solve(loaded, starts=20, callback=rows.append)
    left, _, right = np.sort(np.roots([4, 0, -4, 0.25]))
    assert solve(loaded).variables["a"] == pytest.approx(right, abs=1e-4)
    assert result.status == "converged" and result.variables["a"] == pytest.approx(left, abs=1e-4)
    assert [entry["variables"]["a"] for entry in result.minima] == pytest.approx([left, right], abs=1e-4)
    assert result.minima[0]["objective"] == result.objective
    assert sum(entry["count"] for entry in result.minima) == 20
    assert [(row.iteration, row.step) for row in rows] == [(k, "start") for k in range(1, 21)]
    assert rows[0].objective == solve(loaded).objective
    assert result.iterations > 20 and result.evaluations["gradients"] > 20


def test_under_maximin_the_best_is_the_highest():
    result = solve(
        load(text='goal = "maximin"\n' + TWO_WELLS.replace('["', '["-(').replace('"]', ')"]')), starts=20
    )
    assert result.variables["a"] < 0 and result.objective > result.minima[1]["objective"]


@pytest.mark.parametrize(
    ("components", "count"),
    [('"(a^2 - 1)^2 + b^2"', 2), ('"abs(a + b - 1) + 1"', 1), ('"a^4 + b^4"', 1)],
)
def test_equal_minima_are_distinct_only_with_a_hill_between(components, count):
    result = solve(load(text=f"components = [{components}]\nvariables = {{ a = 1.5, b = 1 }}"), starts=20)
    assert len(result.minima) == count


def test_feasible_comes_before_lower():
    text = 'components = ["a"]\nconstraints = ["(a^2 - 1)^2 - a/2 <= 0"]\nvariables = { a = -1.2 }'
    model = load(text=text).model
    lower = Result(status="infeasible", objective=-1.0, constraint_violation=0.5, variables={"a": -1.0})
    feasible = solve(load(text=text), start={"a": 1})
    assert feasible.status == "converged" and feasible.objective > 0
    for results in ([lower, feasible], [feasible, lower]):
        tally = Tally(model, model.variables.start, np.ones(1), 1e-8)
        for result in results:
            tally.add(result)
        assert tally.result().objective == feasible.objective


def test_undefined_starts_are_skipped():
    result = solve(load(text='components = ["a - log(a)"]\nvariables = { a = -0.5 }'), starts=20)
    assert result.status == "converged" and result.objective == pytest.approx(1)
    assert any("of the 20 starts" in warning for warning in result.warnings)
    nowhere = solve(load(text='components = ["log(-1 - a^2)"]\nvariables = { a = 1 }'), starts=5)
    assert nowhere.status == "error" and nowhere.minima is None


def test_starts_are_seeded_inside_the_bounds_and_free_of_units():
    start, units = np.array([1.0, 0.0, 5.0, 2.0]), np.array([1e-6, 1e4, 1.0, 1e3])
    lower, upper = np.array([0.9, -np.inf, 5.0, 0.0]), np.array([1.2, np.inf, 5.0, np.inf])

    def draw(units, seed):
        sizes = variable_sizes(start * units, np.array([1.0, 3.0, 5.0, 1.0]) * units)
        bounds = lower * units, upper * units
        sampler = StartSampler(start * units, sizes, *bounds, np.array(list("abcd")), seed)
        found = np.array([1.1, -2.0, 5.0, 7.0]) * units
        best = [Pruned(found, found, np.arange(4) == spare) for spare in (3, None)]
        return np.array([sampler.draw(k, best) for k in range(1, 200)]) / units

    drawn = draw(1.0, 0)
    assert (drawn[:, 2] == 5).all() and ((drawn > lower) & (drawn < upper))[:, [0, 1, 3]].all()
    assert not np.array_equal(drawn, draw(1.0, 1))
    assert draw(units, 0) == pytest.approx(drawn)
    assert drawn[:, 3].max() > 1e4 * drawn[:, 3].min()


def test_more_starts_only_add_to_the_rounds():
    few, many = list(rounds(30)), list(rounds(300))
    assert [number for each in many for number in each] == list(range(1, 300))
    assert [each.start for each in few] == [each.start for each in many[: len(few)]]


def test_starts_put_the_wasted_terms_of_a_sum_to_use():
    spec = """
    variables = { w = { for = "k in 1..10", start = 1 }, a = { for = "k in 1..10", start = "k" } }
    [[components]]
    expr = "abs(sum(w[k]*exp(-a[k]*x) for k in 1..10) - 1/x)"
    for = "x in interval(1, 1000)"
    """
    rows = []
    # Where one start ends depends on rounding, so there are three rounds. Without pruning they all fail.
    result = solve(load(text=spec), starts=13, max_iter=400, threads=1, prove=False, callback=rows.append)
    assert rows[0].objective > 2e-5  # The given start ends with only eight distinct rates.
    assert result.objective == pytest.approx(2.38880393523e-06, abs=1e-12)  # 21 alternations, in 60 digits


def test_starts_find_a_deep_minimum_of_example_10(example):
    assert solve(example(10), starts=12, max_iter=150, threads=1).objective < 0.11


def test_child_processes_change_nothing(example, timeless, child_processes):
    loaded, rows, shared_rows = example(20), [], []
    alone = solve(loaded, starts=10, threads=1, callback=rows.append)
    children = child_processes()
    assert timeless(solve(loaded, starts=10, threads=2, callback=shared_rows.append)) == timeless(alone)
    assert shared_rows == rows
    assert children and all(child.poll() is not None for child in children)


def test_the_start_of_a_child_that_dies_is_solved_here(example, timeless, child_processes, monkeypatch):
    alone, children, send = (
        solve(example(20), starts=10, threads=1),
        child_processes(),
        processes.ChildProcess.send,
    )

    def kill_and_send(child, message):
        if children:
            child.process.kill()
        send(child, message)

    monkeypatch.setattr(processes.ChildProcess, "send", kill_and_send)
    assert timeless(solve(example(20), starts=10, threads=2)) == timeless(alone)
    assert len(children) == 1


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    marks, script = tmp_path / "marks", tmp_path / "script.py"
    script.write_text(
        f"open({str(marks)!r}, 'a').write('x')\n"
        "import minimax_cli, minimax_cli.parallel.processes as processes\n"
        "processes.START_UP = -1e9\n"
        f"print(minimax_cli.solve(minimax_cli.load(text={TWO_WELLS!r}), starts=60, threads=2).status)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr, marks.read_text()) == ("converged\n", "", "x")


def test_the_time_limit_covers_all_starts():
    result = solve(load(text=TWO_WELLS), starts=1_000_000, time_limit=0.3, threads=1)
    assert (
        result.status == "time_limit" and "0.3 s" in result.message and "of 1000000 starts" in result.message
    )
    assert result.objective <= (1.5**2 - 1) ** 2 + 1.5 / 4 + 1


def test_ctrl_c_keeps_the_best_so_far():
    rows = []

    def interrupt(row):
        rows.append(row)
        if len(rows) == 15:
            raise KeyboardInterrupt

    result = solve(load(text=TWO_WELLS), starts=1000, threads=1, callback=interrupt)
    assert result.status == "interrupted" and "15 of 1000" in result.message
    assert result.objective == min(row.objective for row in rows)


def test_each_child_takes_a_thread_from_the_scans_of_its_parent(example, child_processes, monkeypatch):
    children, counts, executor = child_processes(), [], processes.ThreadExecutor
    monkeypatch.setattr(processes, "ThreadExecutor", lambda count: counts.append(count) or executor(count))
    solve(example(20), starts=3, threads=4)
    assert children and set(counts) == {3}
