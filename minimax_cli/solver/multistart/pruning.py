"""Finding the variables that a local minimum wastes, so that another start can put them to use.

A sum of exponentials often ends with two terms of one rate. One weight can take over the other's, which
frees a rate. A centre that serves no site is free as it stands.
"""

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.working_set import WorkingSet

# Pruning solves a least-squares problem for each variable, which past this many costs more than a start.
_MOST_VARIABLES = 60
# It may change the components by this share of the objective.
_HARMLESS = 0.1
# Those problems ignore singular values below this share of the largest.
_RANK_TOLERANCE = 1e-7
# A variable is spare if its own size changes the components by less than this share of the objective.
_SPARE = 1e-6
# A pruned weight keeps this share of its value, so that the variables behind it still have a slope.
_REMNANT = 1e-6


@dataclass(frozen=True)
class Pruned:
    original: Floats
    x: Floats  # about as good, with the weights of wasted terms near zero
    spare: np.ndarray  # which variables have no effect there


@np.errstate(all="ignore")
def prune(sample: WorkingSet, x: Floats) -> Pruned:
    point, rows = sample.evaluate(x), np.arange(sample.n_components)
    kept, pruned, size = np.ones(len(x), dtype=bool), x, abs(point.objective)
    if (
        sample.linear
        or len(x) > _MOST_VARIABLES
        or not np.isfinite(jacobian := sample.jacobian(x, rows)).all()
    ):
        return Pruned(x, x, ~kept)
    for place in np.argsort(np.abs(x)).tolist():
        others = kept & (np.arange(len(x)) != place) & jacobian.any(axis=0)
        units = np.abs(jacobian[:, others]).max(axis=0)
        wanted = jacobian[:, place] * pruned[place]
        if not (others.any() and wanted.any() and np.isfinite(wanted).all()):
            continue
        trial = np.where(np.arange(len(x)) == place, 0.0, pruned)
        trial[others] += np.linalg.lstsq(jacobian[:, others] / units, wanted, _RANK_TOLERANCE)[0] / units
        there = sample.evaluate(trial)
        is_harmless = np.abs(there.values - point.values)[rows].max() <= _HARMLESS * size
        if is_harmless and np.isfinite(slopes := sample.jacobian(there.x, rows)).all():
            kept[place], pruned, jacobian = False, there.x, slopes
    spare = np.abs(jacobian).max(axis=0) * np.abs(x) <= _SPARE * size
    spare &= (x != 0) | ~jacobian.any(axis=0)
    return Pruned(x, np.where(kept | spare, pruned, _REMNANT * np.abs(x)), spare)
