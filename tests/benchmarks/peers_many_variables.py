"""Many variables, against the solvers that a user would otherwise pick: PIQP, Clarabel and IPOPT.

Our time is load plus solve, with default options. A peer's is its set-up plus solve, given finished
matrices or expressions. Each runs on one thread, and both points are judged by the same NumPy formula.
"""

import math
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from large_problems import (
    CHAINED,
    COMPLEX_FILTER,
    FILTER_GRID,
    REGRESSION,
    SLOPE_LIMITS,
    SPLINE,
    SQUARES,
    filter_grid_rows,
    regression_rows,
    slope_limits_rows,
    spline_rows,
)
from measuring import Figure, reaches, remark, solve_in_process
from scipy import sparse
from threadpoolctl import threadpool_limits

import minimax_cli

# The peers are asked for the accuracy that `converged` stands for by default.
TOLERANCE = 1e-9


def race(label, text, parameters, peer, repeat=2):
    """A line for the report, our time over the peer's, and whether we got as low as it did.

    `peer` returns its seconds, and the true maximum at its point.
    """
    with threadpool_limits(1):
        runs = [
            (minimax_cli.solve(minimax_cli.load(text=text, set=parameters), threads=1), peer())
            for _ in range(repeat)
        ]
    result, objective = runs[0][0], runs[0][1][1]
    ours, theirs = min(sum(run.seconds.values()) for run, _ in runs), min(seconds for _, (seconds, _) in runs)
    accurate = result.status == "converged" and reaches(result.objective, objective)
    line = f"{label}: {ours:.2f} s against {theirs:.2f} s; {result.objective:.12g} against {objective:.12g}"
    return line + remark(accurate), ours / theirs, accurate


def piqp_fit(matrix, target, limited=None, limit=None):
    """Minimise the largest |matrix x - target|, subject to |limited x| <= limit, as a linear program."""
    import piqp

    (m, n), dense = matrix.shape, isinstance(matrix, np.ndarray)
    level, cost, top = np.ones((m, 1)), np.append(np.zeros(n), 1.0), np.concatenate((target, -target))
    bottom = np.full(2 * m, -np.inf)
    if dense:
        solver, zero = piqp.DenseSolver(), np.zeros((n + 1, n + 1), order="F")
        rows = np.asfortranarray(np.block([[matrix, -level], [-matrix, -level]]))
    else:
        solver, zero = piqp.SparseSolver(), sparse.csc_matrix((n + 1, n + 1))
        blocks = [[matrix, -level], [-matrix, -level]]
        if limited is not None:
            blocks.append([limited, None])
            limits = np.full(limited.shape[0], limit)
            top, bottom = np.concatenate((top, limits)), np.concatenate((bottom, -limits))
        rows = sparse.csc_matrix(sparse.block_array(blocks))
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_rel = TOLERANCE
    settings.eps_duality_gap_abs = TOLERANCE / 100
    began = time.perf_counter()
    solver.setup(zero, cost, None, None, rows, bottom, top)
    solver.solve()
    return time.perf_counter() - began, float(np.abs(matrix @ solver.result.x[:n] - target).max())


def dense_linear(small):
    """Dense regression and a two-dimensional filter, against PIQP's dense solver."""
    sizes = [(90, 600)] if small else [(300, 5000), (1000, 4000)]
    cases = [(f"regression, {n} by {m}", REGRESSION, {"n": n, "m": m}, regression_rows) for n, m in sizes]
    cases.append(
        (
            "filter on a 2-D grid",
            FILTER_GRID,
            {"d": 9, "g": 30} if small else {"d": 15, "g": 80},
            filter_grid_rows,
        )
    )
    ratios, all_accurate = [], True
    for label, text, parameters, rows in cases:
        line, ratio, accurate = race(label, text, parameters, partial(piqp_fit, *rows(**parameters)))
        yield line
        yield Figure(f"{label}: auto / PIQP", ratio, "at most", 2, accurate)
        ratios.append(ratio)
        all_accurate &= accurate
    mean = math.prod(ratios) ** (1 / len(ratios))
    yield Figure("dense linear: auto / PIQP, geometric mean", mean, "at most", 1, all_accurate)


def clarabel_filter(n):
    """Each frequency is a second-order cone on the level and the two parts of the error."""
    import clarabel

    passed, stopped = np.linspace(0, 0.2, 6 * n), np.linspace(0.2 + 3 / n, 0.5, 10 * n)
    response = np.exp(2j * np.pi * np.outer(np.concatenate((passed, stopped)), np.arange(n)))
    wanted = np.concatenate((np.exp(2j * np.pi * passed * n / 4), np.zeros(len(stopped))))
    rows, right = np.zeros((len(wanted), 3, n + 1)), np.zeros((len(wanted), 3))
    rows[:, 0, n], rows[:, 1, :n], rows[:, 2, :n] = -1.0, response.real, response.imag
    right[:, 1], right[:, 2] = wanted.real, wanted.imag
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_rel, settings.tol_gap_abs, settings.tol_feas = TOLERANCE, TOLERANCE / 100, TOLERANCE
    data = (
        sparse.csc_matrix((n + 1, n + 1)),
        np.append(np.zeros(n), 1.0),
        sparse.csc_matrix(rows.reshape(-1, n + 1)),
        right.ravel(),
    )
    cones = [clarabel.SecondOrderConeT(3)] * len(wanted)
    began = time.perf_counter()
    solution = clarabel.DefaultSolver(*data, cones, settings).solve()
    return time.perf_counter() - began, float(np.abs(response @ solution.x[:n] - wanted).max())


def complex_filter(small):
    """A low-delay filter of 128 taps with a complex error, against Clarabel."""
    n = 24 if small else 128
    line, ratio, accurate = race("complex filter", COMPLEX_FILTER, {"n": n}, partial(clarabel_filter, n))
    yield line
    yield Figure(f"complex filter, {n} taps: auto / Clarabel", ratio, "at most", 0.5, accurate)


SPARSE_LINEAR = {"spline": (SPLINE, spline_rows), "slope limits": (SLOPE_LIMITS, slope_limits_rows)}


def sparse_linear(small):
    """A spline and a smoothing with slope limits at n = 20,000, against PIQP's sparse solver."""
    n = 300 if small else 20_000
    for label, (text, rows) in SPARSE_LINEAR.items():
        line, ratio, accurate = race(label, text, {"n": n}, partial(piqp_fit, *rows(n)))
        yield line
        yield Figure(f"{label}, n = {n}: auto / PIQP", ratio, "at most", 3, accurate)


def sparse_memory(small):
    """The same two at n = 100,000: the peak memory of the command."""
    n = 300 if small else 100_000
    for label, (text, _) in SPARSE_LINEAR.items():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "spec.toml").write_text(text, encoding="utf-8")
            result, peak = solve_in_process(path, "--set", f"n={n}", "--threads", 1)
        yield f"{label}: {sum(result.seconds.values()):.1f} s, objective {result.objective}"
        yield Figure(f"{label}, n = {n}: peak MB", peak, "under", 2000, result.status == "converged")


def ipopt_epigraph(components, start):
    """IPOPT with exact sparse derivatives. The time that casadi takes to derive them is left out."""
    import casadi

    x, level = casadi.SX.sym("x", len(start)), casadi.SX.sym("level")
    rows = casadi.vertcat(*components(x, casadi))
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": TOLERANCE}}
    solver = casadi.nlpsol(
        "peer", "ipopt", {"x": casadi.vertcat(x, level), "f": level, "g": rows - level}, options
    )

    def maximum(point):
        return float(np.concatenate(components(point, np)).max())

    def solve():
        began = time.perf_counter()
        found = solver(x0=np.append(start, maximum(start)), ubg=0)
        return time.perf_counter() - began, maximum(np.array(found["x"]).ravel()[:-1])

    return solve


def _chained(x, library):
    left, right = x[:-1], x[1:]
    return left**4 + right**2, (2 - left) ** 2 + (2 - right) ** 2, 2 * library.exp(right - left)


def sparse_nonlinear(small):
    """Chained CB3 and MAXQ at n = 5,000, against IPOPT."""
    n = 300 if small else 5000
    i = np.arange(1, n + 1)
    for label, text, components, start in (
        ("chained", CHAINED, _chained, 2 + 0.5 * np.sin(i)),
        ("squares", SQUARES, lambda x, _: [x**2], np.where(i <= n / 2, 2 * i / n, -2 * i / n)),
    ):
        line, ratio, accurate = race(label, text, {"n": n}, ipopt_epigraph(components, start))
        yield line
        yield Figure(f"{label}, n = {n}: auto / IPOPT", ratio, "at most", 2, accurate)
