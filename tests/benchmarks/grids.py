"""Very many components on a grid: Examples 1-10."""

import math
from functools import partial
from statistics import geometric_mean

import numpy as np
import plain
from measuring import Figure, example, remark, solve_in_process, solved, timed

import minimax_cli

# A solve takes some 30 ms, and a machine's speed drifts over seconds. So the two sides take many turns.
TURNS = 9


def load_and_solve(number, q):
    return minimax_cli.solve(example(number), set={"q": q}, threads=1)


def evaluation(small):
    """Examples 1-10 at q = 1e7 and 1e12, against one plain evaluation of the objective at q = 1e7."""
    plain_q = 10**5 if small else 10**7
    targets = {plain_q: 0.4, 10**12: 1.0}
    ratios, accurate = {q: [] for q in targets}, True
    for number in plain.RESIDUALS:
        solves = {q: partial(load_and_solve, number, q) for q in targets}
        results = {q: solve() for q, solve in solves.items()}
        x = np.hstack(list(results[plain_q].variables.values()))
        evaluate = partial(plain.objective(number, plain_q), x)
        runs = [[*map(timed, solves.values()), timed(evaluate)] for _ in range(1 if small else TURNS)]
        *solving, seconds = map(min, zip(*runs, strict=True))
        good = all(solved(result, plain.optimum(number, q)) for q, result in results.items())
        good &= math.isclose(evaluate(), results[plain_q].objective, rel_tol=1e-9)
        accurate &= good
        ours = dict(zip(targets, solving, strict=True))
        for q in targets:
            ratios[q].append(ours[q] / seconds)
        times = ", ".join(f"q = {q:.0e} {time:.3f} s" for q, time in ours.items())
        yield f"Example {number:2}: {times}, plain evaluation {seconds:.3f} s{remark(good)}"
    for q, target in targets.items():
        label = f"q = {q:.0e}: load and solve / one evaluation at {plain_q:.0e}, geometric mean"
        yield Figure(label, geometric_mean(ratios[q]), "at most", target, accurate)


def memory(small):
    """The peak memory of the whole process on Examples 1-10 at q = 1e7."""
    q = 10**5 if small else 10**7
    runs = {number: solve_in_process(example(number), "--set", f"q={q}") for number in plain.RESIDUALS}
    accurate = all(solved(result, plain.optimum(number, q)) for number, (result, _) in runs.items())
    yield Figure(
        f"q = {q:.0e}: peak MB, largest", max(peak for _, peak in runs.values()), "under", 300, accurate
    )


def billion(small):
    """Example 7 at q = 1e9 with no cell skipped, as for a table: its time against q = 1e8."""
    seconds, accurate = [], True
    for q in (10**6, 10**7) if small else (10**8, 10**9):
        loaded = minimax_cli.load(example(7), set={"q": q})
        loaded.model.components.search.prune = None
        results = [minimax_cli.solve(loaded) for _ in range(3)]
        accurate &= all(solved(result, plain.optimum(7, q)) for result in results)
        seconds.append(min(result.seconds["solve"] for result in results))
        yield f"q = {q:.0e}: {seconds[-1]:.2f} s"
    label = f"Example 7, exhaustive, q = {q:.0e}: time / that at a tenth"
    yield Figure(label, seconds[1] / seconds[0], "at most", 10, accurate)
    result, peak = solve_in_process(example(7), "--set", f"q={q}")
    yield Figure(f"Example 7, q = {q:.0e}: peak MB", peak, "under", 300, solved(result, plain.optimum(7, q)))


def cluster(small):
    """One Dask worker against two."""
    from cluster import measure_cluster

    seconds = measure_cluster(q=10**7) if small else measure_cluster()
    yield ", ".join(f"{setting} {time:.2f} s" for setting, time in seconds.items())
    # measure_cluster raises unless every result equals the local one.
    yield Figure("one worker / two workers", seconds["one worker"] / seconds["two workers"], None, None, True)
