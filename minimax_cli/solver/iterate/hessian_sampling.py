"""Subsampled Hessians: a weighted sum of very costly Hessians, estimated from a few of its rows.

The usual method draws the rows at random. This one takes the heaviest, so that results repeat, and shrinks
the entries on which two halves of the sample disagree.
"""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.working_set import WorkingSet

# This many rows fix the diagonal well enough for a first step, and give each half of the sample several.
FIRST_SAMPLE = 8
# A sample must be this many times smaller than the whole to pay for the slower convergence.
_WORTHWHILE = 8


@dataclass(frozen=True, slots=True)
class HessianSample:
    """`part` is the sum over the components drawn, which hold the `share` of all weight."""

    part: Floats
    share: float
    estimate: Floats


def sample_hessians(
    working: WorkingSet, x: Floats, rows: Integers, weights: Floats, count: float
) -> HessianSample | None:
    """Sample the `count` heaviest components, or return None where all the rows should be taken."""
    components = rows < working.n_components
    if not (working.costly and np.count_nonzero(components) > _WORTHWHILE * count):
        return None
    heaviest = np.argsort(-np.where(components, weights, 0.0), kind="stable")[: int(count)]
    halves = [np.sort(heaviest[first::2]) for first in (0, 1)]
    one, other = (working.hessian(x, rows[half], weights[half]) for half in halves)
    if one is None or other is None or not weights[halves[1]].sum() > 0:
        return None
    part, share = one + other, float(weights[heaviest].sum() / weights[components].sum())
    estimate = _agreement(one, other) / share * part
    np.fill_diagonal(estimate, part.diagonal() / share)
    # The constraints' Hessians are never sampled.
    if (rest := working.hessian(x, rows[~components], weights[~components])) is not None:
        estimate += rest
    return HessianSample(part, share, estimate)


def _agreement(one: Floats, other: Floats) -> float:
    """How much of the off-diagonal entries the two halves have in common. The rest is noise."""
    diagonal = np.abs(one.diagonal()) + np.abs(other.diagonal())
    units = 1.0 / np.sqrt(np.where(diagonal > 0, diagonal, math.inf))
    one, other = (half * units * units[:, None] for half in (one, other))
    for half in (one, other):
        np.fill_diagonal(half, 0.0)
    whole = float(np.square(one + other).sum())
    return max(4 * float(np.vdot(one, other)) / whole, 0.0) if whole > 0 else 0.0
