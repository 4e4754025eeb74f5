"""Plateaus: points where the model has gone flat, so that first-order conditions hold for no good reason."""

from collections.abc import Iterator

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet

# A change counts if it exceeds this many allowances.
_CLEAR_CHANGE = 100
# A variable is flat if its slope over its own size is below this many such changes, and a move by the second
# share of that size makes none.
_FLAT_SLOPE = 100
_NEAR = 0.1
# Flat variables are tried at these multiples of their sizes: evenly within those, and over twelve decades.
_DECADES = 4.0 ** np.arange(-10, 11)
_FACTORS = np.concatenate((np.linspace(-1, 1, 32, endpoint=False), _DECADES, -_DECADES))
# This many flat variables are tried one at a time. All are tried together too.
_MOST_SINGLES = 8


@dataclass(frozen=True)
class Plateau:
    variables: Integers  # those that do not move the worst rows here, though the rows hold them
    exits: list[Iterate]  # points at which they do, the most promising first
    is_trap: bool  # False if the point may as well be one of a set of equal optima


def find_plateau(
    working: WorkingSet, point: Iterate, multipliers: Floats, allowance: float, start: Floats
) -> Plateau | None:
    x, margin, active = point.x, _CLEAR_CHANGE * allowance, multipliers.nonzero()[0]
    sizes = np.maximum(np.abs(x), np.where(start != 0, np.abs(start), 1.0))
    movable = working.lower < working.upper
    slopes = multipliers[active] @ abs(working.jacobian(x, active))
    flat = (movable & (slopes * sizes <= _FLAT_SLOPE * margin)).nonzero()[0]
    if not len(flat) or not _holds(working, x, flat, active):
        return None

    def is_level(place: int, rows: Integers | slice, weights: Floats) -> bool:
        for sign in (1, -1):
            moved = x.copy()
            moved[place] += sign * _NEAR * sizes[place]
            near = working.evaluate(moved)
            change = weights @ np.abs(near.values - point.values)[rows]
            if near.x[place] != x[place] and change <= margin:
                return True
        return False

    flat = flat[
        [is_level(at, active, multipliers[active]) and _holds(working, x, at, active) for at in flat.tolist()]
    ]
    if not len(flat):
        return None
    exits, lowest = _exits(working, point, flat, multipliers, margin)
    if (x != start).any():
        # The other variables may have gone far to make up for the flat ones.
        exits += _exits(working, working.evaluate(start), flat, multipliers, margin)[0]
    count = working.n_components
    dead = flat[[is_level(at, slice(count), np.full(count, 1 / count)) for at in flat.tolist()]]
    # A variable that moves no component here is trapped if it can lower the worst ones elsewhere. Nor is
    # anything known of a point round which nothing at all changes.
    is_trap = len(dead) > 0 and (lowest < -margin or (not exits and len(dead) == np.count_nonzero(movable)))
    return Plateau(dead if is_trap else flat, exits, is_trap)


def _holds(working: WorkingSet, x: Floats, variables: Integers | int, rows: Integers) -> bool:
    """Whether the rows' formulas hold any of the variables: a NaN in those then reaches their values."""
    marked = x.copy()
    marked[variables] = np.nan
    return bool(np.isnan(working.values(marked)[rows]).any())


def _exits(
    working: WorkingSet, base: Iterate, flat: Integers, multipliers: Floats, margin: float
) -> tuple[list[Iterate], float]:
    """Two of the trials that change the worst rows, and the lowest change of their weighted sum."""
    changed = []
    for trial in _trials(working, base.x, flat):
        change = trial.values - base.values
        usable = trial.defined and working.violation(trial) <= working.violation(base)
        if usable and multipliers @ np.abs(change) > margin:
            changed.append((float(multipliers @ change), trial))
    if not changed:
        return [], 0.0
    lowest, steepest = min(changed, key=lambda entry: entry[0])
    best = min((trial for _, trial in changed), key=lambda trial: trial.objective)
    return [best] if best is steepest else [best, steepest], lowest


def _trials(working: WorkingSet, x: Floats, flat: Integers) -> Iterator[Iterate]:
    units = np.where(x != 0, x, 1.0)
    for group in [*flat[:_MOST_SINGLES, None], *[flat] * (len(flat) > 1)]:
        for factor in _FACTORS:
            moved = x.copy()
            moved[group] = factor * units[group]
            yield working.evaluate(moved)
