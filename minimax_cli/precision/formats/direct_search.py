"""Strategies that ask the problem itself, for when no linear model will do."""

import itertools
from fractions import Fraction

import numpy as np

from minimax_cli.precision.evaluator import Rationals
from minimax_cli.precision.formats.incumbent import Incumbent
from minimax_cli.precision.formats.value_lattice import ValueLattice, rounded
from minimax_cli.problem import Floats, Role, Rows

_MOST_SOLVES = 8  # with more variables than this, several are rounded at a time
_MOST_TRIALS = 1500  # neighbours evaluated on a few rows
_MOST_SOLVED_TRIALS = 12  # neighbours whose continuous variables are solved for
_MOST_SWEPT = 33  # values of one variable, as of a shift from 0 to 32


def round_in_turn(incumbent: Incumbent, influence: Floats) -> None:
    """Round the variable whose step matters most, solve for the rest, and go on."""
    allowed, x = incumbent.allowed, list(incumbent.optimum.x)
    free = ~allowed.pinned
    waiting = np.flatnonzero(allowed.discrete).tolist()
    count = -(-len(waiting) // _MOST_SOLVES)
    x = [value if moves else low for value, moves, low in zip(x, free, allowed.lower, strict=True)]
    while len(waiting) > count:
        effects = influence * np.array(allowed.steps(x), dtype=float)
        waiting.sort(key=effects.tolist().__getitem__, reverse=True)
        chosen, waiting = waiting[:count], waiting[count:]
        free[chosen] = False
        near, far = list(x), list(x)
        for i in chosen:
            near[i] = allowed.nearest_value(i, x[i])
            step = allowed.formats[i].step(x[i])
            far[i] = allowed.nearest_value(i, near[i] + (step if near[i] < x[i] else -step))
        if near == x:
            continue
        incumbent.check_time()
        solved = incumbent.evaluator.minimise(near, free) or incumbent.evaluator.minimise(far, free)
        if solved is None:
            return
        x = list(solved)
    incumbent.offer(rounded(allowed, x))


def sweep_narrowest(incumbent: Incumbent) -> None:
    """Try every value of the variable with the fewest, such as a shift, and solve for the rest."""
    allowed = incumbent.allowed
    counts = {
        i: int((allowed.upper[i] - allowed.lower[i]) / allowed.formats[i].least_step) + 1
        for i in np.flatnonzero(allowed.discrete).tolist()
    }
    swept = min(counts, key=counts.__getitem__)
    if counts[swept] > _MOST_SWEPT:
        return
    x, free = allowed.within_bounds(incumbent.optimum.x), ~allowed.pinned
    free[swept] = False
    for count in range(counts[swept]):
        incumbent.check_time()
        x[swept] = allowed.lower[swept] + count * allowed.formats[swept].least_step
        solved = incumbent.evaluator.minimise(x, free) if free.any() else x
        if solved is not None:
            incumbent.offer(rounded(allowed, solved))


def try_neighbours(incumbent: Incumbent, lattice: ValueLattice | None) -> None:
    """Move the best point by one or two steps, or short vectors, for as long as that is a gain."""
    allowed = incumbent.allowed
    solves = allowed.continuous.any()
    trials = _MOST_SOLVED_TRIALS if solves else _MOST_TRIALS
    rows: dict[Role, Rows] = dict(incumbent.optimum.peaks)
    start = None
    while (best := incumbent.best) is not None and best is not start:
        start, rows = best, _joined(rows, best.peaks)
        moves = _moves(incumbent, best.x, lattice)
        for parts in itertools.chain(zip(moves), itertools.combinations(moves, 2)):
            if trials == 0:
                return
            trials -= 1
            incumbent.check_time()
            x = allowed.nearest([sum(terms, Fraction()) for terms in zip(best.x, *parts, strict=True)])
            if tuple(x) == best.x or any(allowed.residuals(x)):
                continue
            if solves or incumbent.rank_at(x, rows) < incumbent.rank_at(best.x, rows):
                rows = _joined(rows, incumbent.offer(x).peaks)
                if incumbent.best is not best:
                    break


def _moves(incumbent: Incumbent, x: Rationals, lattice: ValueLattice | None) -> list[tuple[Fraction, ...]]:
    steps = lattice.steps if lattice else incumbent.allowed.steps(x)
    vectors = np.eye(len(x), dtype=int)[incumbent.allowed.discrete].tolist()
    if lattice:
        vectors = lattice.vectors[lattice.real :].tolist() + vectors
    moves = (
        tuple(sign * k * step for k, step in zip(vector, steps, strict=True))
        for vector in vectors
        for sign in (1, -1)
    )
    return list(dict.fromkeys(moves))


def _joined(old: dict[Role, Rows], new: dict[Role, Rows]) -> dict[Role, Rows]:
    both = {role: Rows.join(old[role], new[role]) for role in old}
    return {role: rows.distinct() for role, rows in both.items()}
