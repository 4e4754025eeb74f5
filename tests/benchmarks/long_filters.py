"""Filters of thousands of taps, on one thread, against the programs that are made for them."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import Figure, remark, solve_in_process, timed
from scipy.signal import remez
from threadpoolctl import threadpool_limits

import minimax_cli

LOW_PASS = """
variables.a = {{ for = "k in 0..{order}", start = 0 }}
define."gain(f)" = "sum(a[k]*cos(2*pi*k*f) for k in 0..{order})"
components = [
    {{ expr = "abs(gain(f) - 1)", for = "f in interval(0, {passing})" }},
    {{ expr = "abs(gain(f))", for = "f in interval({stopping}, 0.5)" }},
]
"""
# The points of the FFT that judges a filter, and the share by which they can miss the top of a ripple.
POINTS, MISSED = 1 << 22, 1e-4


def against_pm_remez(small):
    """Low-pass filters of 1,001 and 2,001 taps, against pm-remez."""
    import pm_remez

    for taps in (201,) if small else (1001, 2001):
        edges = 0.2, 0.2 + 4.5 / (taps - 1)
        ours, seconds = fastest(taps, edges, 3)
        with threadpool_limits(1):
            theirs = pm_remez.remez(taps, [0, *edges, 0.5], [1, 0])
            peer = min(
                timed(lambda t=taps, e=edges: pm_remez.remez(t, [0, *e, 0.5], [1, 0])) for _ in range(3)
            )
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "filter.toml")).write_text(spec(taps, edges))
            alone, peak = solve_in_process(path, "--threads", 1)
        good = is_optimal(ours, edges) and is_optimal(alone, edges)
        yield (
            f"{taps} taps: {ours.objective:.9g} in {seconds:.2f} s, and "
            f"{worst(theirs.impulse_response, edges):.9g} in {peer:.2f} s by pm-remez{remark(good)}"
        )
        yield Figure(f"{taps} taps: our time / pm-remez", seconds / peer, "at most", 10, good)
        yield Figure(f"{taps} taps: peak MB", peak, "under", 400, good)


def against_scipy(small):
    """A resampling filter of 4,097 taps, on which pm-remez fails, against scipy.signal.remez."""
    taps, edges = (257, (7 / 32, 8 / 32)) if small else (4097, (7 / 512, 8 / 512))
    ours, seconds = fastest(taps, edges, 2)
    theirs = remez(taps, [0, *edges, 0.5], [1, 0], fs=1)
    peer = min(timed(lambda: remez(taps, [0, *edges, 0.5], [1, 0], fs=1)) for _ in range(2))
    good = is_optimal(ours, edges)
    yield (
        f"{taps} taps: {ours.objective:.9g} in {seconds:.2f} s, and "
        f"{worst(theirs, edges):.9g} in {peer:.2f} s by SciPy{remark(good)}"
    )
    yield Figure(f"{taps} taps: our time / scipy.signal.remez", seconds / peer, "at most", 30, good)


def spec(taps, edges):
    return LOW_PASS.format(order=taps // 2, passing=edges[0], stopping=edges[1])


def fastest(taps, edges, repeat):
    """A result, and the seconds that it took to load, solve and prove."""
    results = [minimax_cli.solve(minimax_cli.load(text=spec(taps, edges)), threads=1) for _ in range(repeat)]
    return results[0], min(sum(result.seconds.values()) for result in results)


def errors(amplitudes, edges):
    """Along both bands, with their edges."""
    f, gain = np.fft.rfftfreq(POINTS), np.fft.rfft(amplitudes, POINTS).real
    at_edges = np.cos(2 * np.pi * np.outer(edges, np.arange(len(amplitudes)))) @ amplitudes
    return np.concatenate((gain[f < edges[0]] - 1, at_edges - [1, 0], gain[f > edges[1]]))


def worst(taps, edges):
    half = np.array(taps[len(taps) // 2 :])
    return np.abs(errors(np.append(half[0], 2 * half[1:]), edges)).max()


def is_optimal(result, edges):
    """By the alternation theorem, and with a proven bound."""
    if result.status != "converged" or result.proven_bound is None:
        return False
    error = errors(result.variables["a"], edges)
    alternations = np.count_nonzero(np.diff(np.sign(error[np.abs(error) > (1 - MISSED) * result.objective])))
    return alternations >= result.n and np.abs(error).max() <= result.objective * (1 + 1e-6)
