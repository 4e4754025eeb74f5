"""Newton's method for many smooth peaks at once, over one or two coordinates within a box.

Derivatives come from a stencil of five points along each coordinate, which also shows whether the heights
are smooth. Each peak has a trust region. Lengths are measured in *cells*, which are given for each peak and
coordinate, and are a fraction of the peak's width.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.peaks.bracketing import least_difference

# Given which peaks are meant and coordinates of shape (m, points, axes), the heights with shape (m, points).
Measure = Callable[[Integers, Floats], Floats]

_NODES = 5
# Entry [p, k] has the weights that give the derivative of order k at node p.
_WEIGHTS = np.array(
    [
        np.linalg.inv(np.vander(np.arange(_NODES) - node, increasing=True))[:3] * [[1], [1], [2]]
        for node in range(_NODES)
    ]
)
# The nodes are between these parts of a cell apart. Wider ones could not tell a kink from a smooth peak.
_LEAST_SPACING, _MOST_SPACING = 1e-3, 0.03
# Within those limits, second differences are this many times the rounding error, if a cell spans the heights.
_CLEAR_CURVATURE = 1e5
# A fourth difference is smooth up to this many rounding errors, plus a share of the stencil's own range.
_FOURTH_ROUNDINGS = 16
# That share is this multiple of the squared spacing, which suits a peak down to a tenth of a cell wide.
_FOURTH_SHARE, _MOST_FOURTH_SHARE = 30.0, 3e-3
_MOST_ROUNDS = 30  # A round peak takes about five rounds, and one on a curved ridge a few times more.
# The trust region grows to this many times a step that gains this share of what the model promised.
_GROWTH, _TRUSTED = 3.0, 0.75
_SHRINKING = 0.25  # After a failed step, the trust region is this part of its length.
_MOST_EXITS = 2  # One step beyond a filter's boundary may be an overshoot. This many are a peak on it.


@dataclass(frozen=True)
class Ascent:
    """The highest point that each climb reached."""

    at: Floats  # shape (m, axes)
    heights: Floats
    settled: np.ndarray  # whether it is a smooth peak, to within rounding
    blocked: np.ndarray  # whether the climb ended at points that a filter drops
    rest: Floats  # from a settled point to the exact top: a step too small to change the height
    curvature: Floats  # minus the Hessian, in cells, with shape (m, axes, axes); zero along a bound


def stencil_spacing(noise: float, spread: float) -> float:
    """The part of a cell between two nodes, for heights that range over `spread`."""
    wanted = math.sqrt(_CLEAR_CURVATURE * noise / spread) if spread > 0 else math.inf
    return min(max(wanted, _LEAST_SPACING), _MOST_SPACING)


def ascend(
    measure: Measure, start: Floats, cells: Floats, ends: tuple[Floats, Floats], noise: float, spacing: float
) -> Ascent:
    """Climb from each start. `cells` and both `ends` have the shape of `start`."""
    count, axes = start.shape
    at, heights, trial = start.copy(), np.full(count, -np.inf), start.copy()
    slopes, curvature = np.zeros((count, axes)), np.zeros((count, axes, axes))
    rest, radius, exits = np.zeros((count, axes)), np.ones(count), np.zeros(count, dtype=np.int64)
    settled, correcting = np.zeros((2, count), dtype=bool)
    alive, promised = np.arange(count), np.zeros(count)
    for _ in range(_MOST_ROUNDS):
        if not len(alive):
            break
        checkpoint()
        box = ends[0][alive], ends[1][alive]
        local = _differentiate(measure, alive, trial[alive], cells[alive], box, noise, spacing)
        length = np.abs((trial[alive] - at[alive]) / cells[alive]).max(axis=1)
        rose = local.heights > heights[alive]
        up, down = alive[rose], alive[~rose]
        trusted = local.heights - heights[alive] > _TRUSTED * promised[alive]
        radius[alive[trusted]] = np.maximum(radius[alive], _GROWTH * length)[trusted]
        at[up], heights[up] = trial[up], local.heights[rose]
        slopes[up], curvature[up] = local.slopes[rose], local.curvature[rose]
        exits[down] += local.heights[~rose] == -np.inf
        exits[alive[rose & local.clipped]] = _MOST_EXITS

        # A step along a curved ridge slips off it, so it is judged after a step back onto the crest.
        crest, gain = _to_crest(local)
        slipped = ~rose & ~correcting[alive] & local.smooth & (local.heights + gain > heights[alive])
        slipped &= np.abs(crest).max(axis=1) < _SHRINKING * length
        correcting[alive] = slipped
        radius[alive[~rose & ~slipped]] = _SHRINKING * length[~rose & ~slipped]

        going = (exits[alive] < _MOST_EXITS) & np.isfinite(heights[alive]) & (local.smooth | ~rose)
        back = alive[slipped]
        crest = np.clip(trial[back] + crest[slipped] * cells[back], ends[0][back], ends[1][back])
        alive = alive[going]
        margin = least_difference(heights[alive], noise)
        room = (ends[0][alive] - at[alive]) / cells[alive], (ends[1][alive] - at[alive]) / cells[alive]
        step, gain, rest[alive], curvature[alive] = _bounded_step(
            slopes[alive], curvature[alive], radius[alive], room, margin, spacing
        )
        trial[alive] = np.clip(at[alive] + step * cells[alive], ends[0][alive], ends[1][alive])
        trial[back] = crest
        promised[alive] = gain
        settled[alive] = gain <= margin
        alive = alive[gain > margin]
    rest = np.where(settled[:, None], rest * cells, 0.0)
    return Ascent(at, heights, settled, exits >= _MOST_EXITS, rest, curvature)


@dataclass(frozen=True)
class _StencilFit:
    heights: Floats
    slopes: Floats
    curvature: Floats
    smooth: np.ndarray
    clipped: np.ndarray  # whether a filter drops part of the stencil


@cache
def _stencil(axes: int) -> Floats:
    return np.indices((_NODES,) * axes, dtype=float).reshape(axes, -1).T


def _differentiate(
    measure: Measure,
    which: Integers,
    at: Floats,
    cells: Floats,
    ends: tuple[Floats, Floats],
    noise: float,
    spacing: float,
) -> _StencilFit:
    """Each point is the middle node of its stencil, unless that would reach beyond an end."""
    (count, axes), gaps, middle = at.shape, spacing * cells, _NODES // 2
    below, above = (np.fmin(np.floor(room / gaps), middle) for room in (at - ends[0], ends[1] - at))
    node = np.where(below < middle, below, _NODES - 1 - above).astype(np.int64)
    points = at[:, None] + (_stencil(axes) - node[:, None]) * gaps[:, None]
    found = measure(which, np.minimum(np.maximum(points, ends[0][:, None]), ends[1][:, None]))
    heights = found[np.arange(count), np.ravel_multi_index(tuple(node.T), (_NODES,) * axes)]
    rises = (found - heights[:, None]).reshape(count, _NODES, -1)
    fourth = np.abs(np.diff(rises, 4, axis=1)).max(axis=(1, 2))
    orders = _WEIGHTS[node[:, 0]] @ rises
    if axes == 1:
        slopes, second = orders[:, 1], orders[:, 2:]
    else:
        fourth = np.maximum(fourth, np.abs(np.diff(rises, 4, axis=2)).max(axis=(1, 2)))
        orders = orders @ _WEIGHTS[node[:, 1]].transpose(0, 2, 1)
        slopes, second = orders[:, [1, 0], [0, 1]], orders[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]]
    share = min(_FOURTH_SHARE * spacing**2, _MOST_FOURTH_SHARE)
    allowed = _FOURTH_ROUNDINGS * least_difference(heights, noise) + share * np.ptp(found, axis=1)
    smooth = (fourth <= allowed) & np.isfinite(allowed) & np.isfinite(second.sum(axis=(1, 2)) / spacing**2)
    slopes[~smooth], second[~smooth] = 0.0, 0.0
    return _StencilFit(
        heights, slopes / spacing, second / -(spacing**2), smooth, found.min(axis=1) == -np.inf
    )


def principal_axes(curvature: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues, largest first, and the eigenvectors as rows, of matrices of order one or two."""
    if curvature.shape[1] == 1:
        return curvature[:, 0], np.ones_like(curvature)
    first, mixed, last = curvature[:, 0, 0], curvature[:, 0, 1], curvature[:, 1, 1]
    angle, half_gap = 0.5 * np.arctan2(2 * mixed, first - last), np.hypot(0.5 * (first - last), mixed)
    # The cosine of a right angle must be exactly zero, or a step would leave a bound that holds it.
    cosine, sine = np.where((mixed == 0) & (first < last), 0.0, np.cos(angle)), np.sin(angle)
    values = 0.5 * (first + last)[:, None] + half_gap[:, None] * [1, -1]
    return values, np.stack([cosine, sine, -sine, cosine], axis=1).reshape(-1, 2, 2)


def _to_crest(local: _StencilFit) -> tuple[Floats, Floats]:
    """Newton's step along the most curved direction alone, and its gain."""
    values, directions = principal_axes(local.curvature)
    slope = (directions[:, 0] * local.slopes).sum(axis=1)
    length = np.where(values[:, 0] > 0, slope / values[:, 0], 0.0)
    return length[:, None] * directions[:, 0], 0.5 * length * slope


def _bounded_step(
    slopes: Floats,
    curvature: Floats,
    radius: Floats,
    room: tuple[Floats, Floats],
    margin: Floats,
    spacing: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The step within the box, the gain that is left, Newton's own step, and the curvature off the bounds."""
    outward = (room[1] <= 0) * 1.0 - (room[0] >= 0)
    held = outward * slopes * spacing > margin[:, None]
    middle = room[0] + room[1]
    step, gain, rest, free_curvature = _model_step(slopes, curvature, held, radius, middle, margin / spacing)
    if (leaving := outward * step > 0).any():
        # With both coordinates leaving at a corner, the one that rises more steeply inwards stays free.
        inward = -outward * slopes
        leaving &= ~(np.all(leaving, axis=1, keepdims=True) & (inward > 0) & (inward > inward[:, ::-1]))
        step, gain, rest, _ = _model_step(slopes, curvature, held | leaving, radius, middle, margin / spacing)
    # The step ends a little beyond the first bound that it meets, so that clipping puts it exactly there.
    reach = np.where(step != 0, np.where(step > 0, room[1], room[0]) / step, np.inf).min(axis=1)
    return step * np.minimum(reach * (1 + spacing**2), 1.0)[:, None], gain, rest, free_curvature


def _model_step(
    slopes: Floats, curvature: Floats, held: np.ndarray, radius: Floats, middle: Floats, level: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The top of the quadratic model within `radius` along each principal axis. Slopes below `level` are
    rounding, so where the model is convex the step then goes towards the `middle` of the box."""
    curvature = curvature * ~held[:, :, None] * ~held[:, None, :]
    values, directions = principal_axes(curvature)
    along = np.einsum("mij,mj->mi", directions, slopes * ~held)
    sense = np.where(np.abs(along) > level[:, None], along, np.einsum("mij,mj->mi", directions, middle))
    inside = np.abs(along) < values * radius[:, None]
    newton = np.where(inside, along / values, 0.0)
    lengths = np.where(inside, newton, np.sign(np.where(values > 0, along, sense)) * radius[:, None])
    gains = lengths * (along - 0.5 * values * lengths)
    lengths[gains <= 0] = 0.0
    step, rest = (np.einsum("mij,mi->mj", directions, each) * ~held for each in (lengths, newton))
    return step, np.maximum(gains, 0.0).sum(axis=1), rest, curvature
