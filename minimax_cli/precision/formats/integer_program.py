"""Branch and bound on the linear model, by HiGHS."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray

from minimax_cli.precision.formats.polytope import Polytope
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass

# HiGHS allows an absolute error of 1e-6. Rows are scaled up to about this size to make that negligible.
_ROW_SIZE = 100.0
RESOLUTION = 1e-7  # the part of the loss by which a point must beat the cutoff
_FAR = 1e12  # a row with more slack than this, after scaling, is left out
_SHORT = 1e-5  # a vector that moves the rows by less, relative to the loss, is rounded afterwards
_ROOM = 1000  # but only if it can be taken so many times within the bounds
_LET_IN = 0.01  # the part of the loss by which a point may miss the cutoff, in a second try
_NO_SOLUTION = 2  # a status of `milp`


@dataclass(frozen=True)
class Branching:
    """`bound` is below the objective of every feasible point of the lattice."""

    z: Floats | None
    bound: float
    nodes: int


def branch_and_bound(
    polytope: Polytope, kept: NDArray[np.bool_], floor: float, cutoff: float, loss: float, nodes: int
) -> Branching:
    """Minimise the highest kept component. It should exceed `floor`, and must beat `cutoff`."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    slopes, values, is_component = polytope.slopes[kept], polytope.values[kept], polytope.is_component[kept]
    # Continuous columns have no size of their own, so each is made to move the components by the loss.
    effects = np.abs(slopes[is_component]).max(axis=0, initial=0) / loss
    is_constraint = polytope.is_constraint[kept]
    others = np.abs(slopes[is_constraint]).max(axis=0, initial=0) * polytope.penalty / _ROW_SIZE / loss
    effects = np.maximum(effects, others)
    is_bound = polytope.is_bound[kept]
    cramped = (np.abs(slopes[is_bound]) * _ROOM > np.abs(values[is_bound, None])).any(axis=0)
    whole = (np.arange(len(effects)) >= polytope.lattice.real) & (
        cramped | (effects > _SHORT) | (effects == 0)
    )
    stretch = np.where(whole | (effects == 0), 1.0, 1 / effects)
    slopes = slopes * stretch
    lengths = np.abs(slopes).max(axis=1)
    units = np.where(is_component, loss, np.where(lengths > 0, lengths, 1.0)) / _ROW_SIZE
    matrix = np.column_stack([slopes / units[:, None], -1.0 * is_component])
    limits = (np.where(is_component, floor, 0.0) - values) / units
    near = limits < _FAR
    infinite = np.full(len(whole), np.inf)
    # HiGHS can fail on a point that only just misses the cutoff. It is then let in, to be found again.
    for margin in (-RESOLUTION, _LET_IN):
        highest = ((cutoff - floor) / loss + margin) * _ROW_SIZE
        with _output_discarded():
            found = milp(
                np.append(np.zeros(len(whole)), 1.0),
                constraints=LinearConstraint(matrix[near], ub=limits[near]),
                integrality=np.append(whole, False),
                bounds=Bounds(np.append(-infinite, -_ROW_SIZE), np.append(infinite, highest)),
                options={"node_limit": nodes, "mip_rel_gap": 0.0},
            )
        if "Solve error" not in found.message:
            break
    used = found.mip_node_count or 0
    # SciPy gives a model that HiGHS rejects the same status as one without a solution.
    if found.status == _NO_SOLUTION and "infeasible" in found.message:
        return Branching(None, cutoff, used)
    if found.x is None:
        return Branching(None, -math.inf, nodes)
    lowest = found.fun if found.mip_dual_bound is None else found.mip_dual_bound
    if lowest < -0.99 * _ROW_SIZE:
        lowest = -math.inf  # The floor was wrong, so nothing is known.
    return Branching(found.x[:-1] * stretch, floor + lowest * loss / _ROW_SIZE, used)


@contextmanager
def _output_discarded() -> Iterator[None]:
    """HiGHS prints some diagnostics whatever its options say, and standard output may be carrying JSON."""
    try:
        saved = os.dup(1)
    except OSError:
        yield
        return
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        with suppress(OSError):
            ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
