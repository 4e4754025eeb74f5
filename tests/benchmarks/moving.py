"""Problems whose peaks move with x: a filter on two intervals, and a crest factor."""

import sys
import time

import numpy as np
from measuring import ROOT, Figure, remark

import minimax_cli

sys.path.append(str(ROOT / "tests" / "acceptance"))
from moving_problems import best_fit, highest_peak, low_pass, low_pass_sample, six_tones


def moving_peaks(small):
    """An 11 by 11 filter against one linear program on a lattice, and a crest factor."""
    order, side = (2, 31) if small else (5, 151)
    ours = minimax_cli.solve(minimax_cli.load(text=low_pass(order)), threads=1, prove=False)
    seconds, began = sum(ours.seconds.values()), time.perf_counter()
    lower, theirs = best_fit(*low_pass_sample(order, side))
    peer = time.perf_counter() - began
    columns, target = low_pass_sample(order, 601)
    our_error, their_error = (
        np.abs(columns @ np.ravel(a) - target).max() for a in (ours.variables["a"], theirs)
    )
    good = ours.status == "converged" and lower <= our_error <= min(ours.objective * (1 + 1e-12), their_error)
    yield (
        f"filter: {ours.objective:.9g} in {seconds:.2f} s, and "
        f"{their_error:.9g} in {peer:.2f} s by HiGHS{remark(good)}"
    )
    yield Figure(
        f"2-D filter: our time / HiGHS on {side} by {side} points", seconds / peer, "at most", 2, good
    )

    lowest = 50 if small else 500
    crest = minimax_cli.solve(minimax_cli.load(text=six_tones(lowest)), threads=1)
    true = highest_peak(lowest, crest.variables["phase"])
    good = (
        crest.status == "converged" and abs(true / crest.objective - 1) < 1e-10 and bool(crest.proven_bound)
    )
    yield f"crest factor: {crest.objective:.9g} in {sum(crest.seconds.values()):.2f} s{remark(good)}"
    yield Figure(f"crest factor, {2 * lowest} peaks: iterations", crest.iterations, "at most", 150, good)
