"""The least-squares fit from which the exchange starts.

Its error is orthogonal to the model, so in a Haar system it changes sign often enough to give a reference,
and its peaks are near those of the optimum. Evenly spaced points would give a level that is lost in rounding.
"""

from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats, Functions, Rows
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.remez.alternation import by_point, opposite_pairs
from minimax_cli.solver.remez.reference import rows_at_once
from minimax_cli.system.late_import import import_late

# A sample crowds towards the ends, so in the middle of a band this leaves 1.3 points for each ripple.
_POINTS_A_VARIABLE = 2
# A narrow band has more ripples than its share by length.
_MORE_POINTS_A_BAND = 24
# The sample is this much finer than the fit's points. Near the ends all of it is taken, as the ripples of a
# polynomial are as close as 1/n^2 there.
_FINER, _VARIABLES_AN_END_POINT = 4, 40
_MOST_ROWS_AT_ONCE = 1024
_PANEL = 32  # LAPACK's block size


def fitting_rows(functions: Functions, n: int, bands: int) -> Rows:
    """A sample in which each band has points by its length, ordered by those points."""
    rows = functions.search.sample(bands * (_POINTS_A_VARIABLE * n + _MORE_POINTS_A_BAND) * _FINER).distinct()
    _, starts, sizes = np.unique(rows.numbers, return_index=True, return_counts=True)
    ends = np.column_stack((rows.points[starts, 0], rows.points[starts + sizes - 1, 0]))
    total = np.diff(np.unique(ends, axis=0)).sum() or 1.0
    counts = _POINTS_A_VARIABLE * n * (ends[:, 1] - ends[:, 0]) / total + _MORE_POINTS_A_BAND
    chosen, edge = [], np.arange(n // _VARIABLES_AN_END_POINT + 1)
    for start, size, count in zip(starts, sizes, counts, strict=True):
        places = np.concatenate((np.linspace(0, size - 1, int(count)).round(), edge, size - 1 - edge))
        chosen.append(start + np.clip(places, 0, size - 1).astype(np.int64))
    beside_ends = functions.search.surround(rows[np.append(starts, starts + sizes - 1)], rows)
    return by_point(Rows.join(rows[np.concatenate(chosen)], beside_ends).distinct())


def least_squares_step(
    functions: Functions, rows: Rows, x: Floats, slopes: Floats, check_time: Callable[[], None]
) -> Floats:
    """The step that minimises the sum of the rows' squares, by QR. `slopes` has the size of each column.

    A ridge at the level of rounding keeps the step short where the bands do not determine it.
    """
    linalg, n = import_late("scipy.linalg"), len(x)
    factor = np.zeros((n + 1, n + 1), order="F")
    factor[np.arange(n), np.arange(n)] = EPSILON * np.sqrt(len(rows)) * slopes
    # The two sides of an abs become one row, which halves the work.
    values, weights = functions.select(rows).values(x), np.ones(len(rows))
    pairs = opposite_pairs(functions, rows, n)
    values[pairs] = 0.5 * (values[pairs] - values[pairs + 1])
    weights[pairs], weights[pairs + 1] = np.sqrt(2), 0.0
    kept, step = np.flatnonzero(weights), min(rows_at_once(n), _MOST_ROWS_AT_ONCE)
    for first in range(0, len(kept), step):
        check_time()
        part = kept[first : first + step]
        block = (
            np.column_stack((functions.select(rows[part]).jacobian(x), values[part])) * weights[part, None]
        )
        factor = linalg.lapack.dtpqrt(0, min(_PANEL, n), factor, block, overwrite_a=True)[0]
    return linalg.solve_triangular(factor[:n, :n], -factor[:n, n], check_finite=False)
