"""Single exchanges by the dual simplex method, where constraints or a model without alternation need them.

The tableau gives each candidate row's excess as a combination of those of the reference's rows. It does not
depend on the basis in which the model is written, so it is well scaled even where that basis is not.
"""

from collections.abc import Callable

import numpy as np

from minimax_cli.problem import Floats, Integers

# This many updates of the tableau are held back, and then applied as one matrix product.
_DELAYED = 48
# A pivot must be at least this share of the largest entry in its row.
_LEAST_PIVOT = 1e-9
# The updates round, so an excess below this share of the first ones is left to the next reference.
_RESOLVED_SHARE = 1e-7
# A multiplier may turn negative by this share of the largest, if that allows a larger pivot.
_MULTIPLIER_SLACK = 1e-15
_PIVOTS_A_ROW = 8  # More than this many for each row of the tableau mean that the pivots cycle.


def exchanged(
    tableau: Floats, excess: Floats, margins: Floats, multipliers: Floats, check_time: Callable[[], None]
) -> Integers | None:
    """The reference at which no excess is above its margin, or None if there is none.

    Rows are numbered through the reference and then through the candidates, as `margins` is. The tableau has
    a row for each candidate, and is overwritten.
    """
    count, size = tableau.shape
    inside, outside = np.arange(size), np.arange(size, size + count)
    excess, multipliers = excess.copy(), multipliers.copy()
    margins = margins + _RESOLVED_SHARE * max(excess.max(), 0.0)
    columns, rows = np.zeros((_DELAYED, count)), np.zeros((_DELAYED, size))
    for _ in range(_PIVOTS_A_ROW * (count + size) // _DELAYED):
        check_time()
        # The entering row is that of the steepest edge. Between products, Devex's rule estimates the lengths.
        lengths = np.sqrt(1 + np.einsum("ij,ij->i", tableau, tableau))
        for held in range(_DELAYED):
            steepness = np.where(excess > margins[outside], excess / lengths, 0.0)
            if not steepness[entering := steepness.argmax()] > 0:
                return np.sort(inside)
            row = tableau[entering] - columns[:held, entering] @ rows[:held]
            if (leaving := _leaving(row, multipliers)) is None:
                return None
            column = tableau[:, leaving] - rows[:held, leaving] @ columns[:held]
            pivot, weight = row[leaving], multipliers[leaving]
            length, step = lengths[entering], excess[entering]
            tableau[entering] = columns[:held, entering] = excess[entering] = lengths[entering] = 0.0
            tableau[:, leaving] = rows[:held, leaving] = multipliers[leaving] = 0.0
            column[entering], row[leaving] = 1.0, -1.0
            columns[held], rows[held] = column, row / pivot
            excess -= (step / pivot) * column
            multipliers = np.maximum(multipliers - weight * rows[held], 0.0)
            lengths = np.maximum(lengths, np.abs(column) * (length / pivot))
            inside[leaving], outside[entering] = outside[entering], inside[leaving]
        tableau -= columns.T @ rows
    return None


def _leaving(row: Floats, multipliers: Floats) -> int | None:
    """The multiplier that first reaches zero, by Harris's ratio test."""
    (falling,) = (row > _LEAST_PIVOT * np.abs(row).max()).nonzero()
    if not len(falling):
        return None
    rates, values = row[falling], multipliers[falling]
    longest = ((values + _MULTIPLIER_SLACK * multipliers.max()) / rates).min()
    return int(falling[np.where(values <= longest * rates, rates, 0.0).argmax()])
