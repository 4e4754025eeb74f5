"""Performance profiles (Dolan and Moré, 2002)."""

import math
from collections.abc import Sequence

from minimax_cli.bench.verdict import Verdict

# The paper's methods stop once t < 1e-3, where Lemma 7 bounds the smoothing's error by 3t.
PAPER_ACCURACY = 3e-3


def performance_ratios(verdicts: Sequence[Verdict], slack: float) -> dict[str, list[float]]:
    """By method, its time on each case over that of the fastest to solve it; infinite if it did not."""
    cases: dict[int, dict[str, float]] = {}
    for verdict in verdicts:
        if verdict.fault != "invalid":
            seconds = verdict.seconds if verdict.solved(slack) else math.inf
            cases.setdefault(id(verdict.case), {})[str(verdict.result.method)] = seconds
    ratios: dict[str, list[float]] = {method: [] for times in cases.values() for method in times}
    for times in cases.values():
        fastest = min(times.values())
        for method, found in ratios.items():
            seconds = times.get(method, math.inf)
            found.append(seconds / fastest if seconds < math.inf else math.inf)
    return ratios
