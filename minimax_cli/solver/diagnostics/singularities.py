"""Telling a peak from a singularity that no float hits exactly, such as that of tan."""

import numpy as np

from minimax_cli.problem import Floats, Functions, Label, Rows
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.optimality.kkt import KktReport

# Relative distances from a peak. Towards a finite top, even a cusp, the rises between them shrink.
_DISTANCES = np.concatenate(((0.0,), 64 * EPSILON * 8.0 ** np.arange(7)))
# A logarithm's rises are equal, so a rise counts as not shrinking if it is at least this share of the last.
_STEADY_RISE = 0.9
# Rises that sum to less than this share of the value may be rounding.
_LEAST_RISE = 1e-6


def singular_row(kkt: KktReport) -> tuple[str, Label] | None:
    """The role and label of an active row that grows without limit along its interval."""
    working, x = kkt.model.working, kkt.point.x
    active, n_components = kkt.step.multipliers > 0, working.n_components
    for role, functions, rows in (
        ("component", working.problem.components, working.components[active[:n_components]]),
        ("constraint", working.problem.constraints, working.constraints[active[n_components:]]),
    ):
        for move in _moves(functions.dimensions if len(rows) else 0):
            if len(found := _rising(functions, rows, x, move).nonzero()[0]):
                return role, functions.describe(rows[found[:1]])[0]
    return None


def _moves(dimensions: int) -> Floats:
    return np.concatenate((np.eye(dimensions), -np.eye(dimensions)))


def _rising(functions: Functions, rows: Rows, x: Floats, move: Floats) -> np.ndarray:
    """For each row, whether it rises ever more, or steadily like a logarithm, all the way to its point."""
    points = rows.points[:, None, :] * (1 + _DISTANCES[:, None] * move)
    ladder = Rows(rows.numbers.repeat(len(_DISTANCES)), points.reshape(-1, len(move)))
    values = functions.select(ladder).values(x).reshape(len(rows), -1)
    rises = values[:, :-1] - values[:, 1:]
    steady = (rises > 0).all(axis=1) & (rises[:, 1:-1] >= _STEADY_RISE * rises[:, 2:]).all(axis=1)
    return steady & (rises.sum(axis=1) > _LEAST_RISE * np.abs(values[:, 0]))
