"""A first reference for a problem whose peaks do not alternate.

Gaussian elimination with partial pivoting picks rows that are far from dependent: discrete Leja points. Each
is one of a pair with opposite gradients, so it can take the side on which its multiplier is positive.
"""

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.remez.alternation import is_vanishing, opposite_pairs
from minimax_cli.solver.remez.reference import COMPONENT, CONSTRAINT, LinearRows
from minimax_cli.system.late_import import import_late

_EQUALITY_WEIGHT = 1e6  # Equalities are sure to hold at the optimum, so they are picked first.


def leja_reference(rows: LinearRows, x: Floats) -> LinearRows | None:
    """n + 1 of the rows, among which opposite ones are neighbours. None if there are too few pairs."""
    problem, n, linalg = rows.problem, len(x), import_late("scipy.linalg")
    pairs = opposite_pairs(problem.components, rows.components, n)
    if len(rows.constraints):
        pairs = np.append(
            pairs, len(rows.components) + opposite_pairs(problem.constraints, rows.constraints, n)
        )
    if len(pairs) <= n:
        return None
    kinds, values, slopes = rows.kinds[pairs], rows.values(0 * x), rows[pairs].slopes(x)[:, :-1]
    is_equality = (kinds == CONSTRAINT) & (values[pairs] == -values[pairs + 1])
    lengths = np.linalg.norm(slopes, axis=1)
    for kind in (COMPONENT, CONSTRAINT):
        own = np.flatnonzero(kinds == kind)
        lengths[own[is_vanishing(lengths[own])]] = np.inf
    slopes *= (np.where(is_equality, _EQUALITY_WEIGHT, 1.0) / lengths)[:, None]
    factors, swaps, _ = linalg.lapack.dgetrf(slopes)
    order = np.arange(len(pairs))
    for position, other in enumerate(swaps.tolist()):
        order[[position, other]] = order[[other, position]]
    if not len(spare := n + np.flatnonzero(((kinds == COMPONENT) & (lengths < np.inf))[order[n:]])):
        return None
    # The last row is a component. Its gradient is a combination of the others', which gives their sides.
    last = spare[len(spare) // 2]
    weights = linalg.solve_triangular(
        factors[:n], factors[last], trans="T", lower=True, unit_diagonal=True, check_finite=False
    )
    return rows[np.sort(np.append(pairs[order[:n]] + (weights > 0), pairs[order[last]]))]
