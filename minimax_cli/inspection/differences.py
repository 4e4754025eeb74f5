"""Exact derivatives against differences, in a way that units and rounding cannot fool."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from minimax_cli.problem import Floats

STEPS = 10.0 ** -np.arange(2, 15)
AGREEMENT = 1e-3
MOST_COORDINATES = 12  # with more variables than this, a few mixed directions stand for them all
MIXED_DIRECTIONS = 4


def directions(x: Floats, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Moves from x, each way and on the scale of x, that end within the bounds."""
    if len(x) <= MOST_COORDINATES:
        yield from _each_way(np.eye(len(x)), x, lower, upper)
    else:
        yield from mixed_directions(x, lower, upper)


def mixed_directions(x: Floats, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Like `directions`, but each moves all the variables."""
    shapes = np.random.default_rng(0).uniform(-1, 1, (MIXED_DIRECTIONS, len(x)))
    shapes[0] = np.abs(shapes[0])  # for roots and logarithms of variables that start at zero
    return _each_way(shapes, x, lower, upper)


def _each_way(shapes: Floats, x: Floats, lower: Floats, upper: Floats) -> Iterator[Floats]:
    scale = np.where(x == 0, 1.0, np.abs(x))
    for shape in shapes:
        for sign in (1, -1):
            direction = np.clip(sign * shape * scale, lower - x, upper - x)
            if direction.any():
                yield direction


def contradicted(
    function: Callable[[Floats], Floats], x: Floats, direction: Floats, slopes: Floats
) -> NDArray[np.bool_]:
    """For each entry of `function`, whether differences show that its slope along `direction` is another.

    No one step suits every function, so many are tried. A slope is contradicted when no step gives
    it and three successive steps settle on something else. One-sided differences keep within the
    bounds, and see a kink that central ones would average away.
    """
    here = function(x)
    confirmed = ~np.isfinite(slopes)
    settled = np.zeros_like(confirmed)
    flat = np.abs(slopes) * STEPS[0] > AGREEMENT**2 * np.maximum(np.abs(here), 1)
    recent: list[Floats] = []
    with np.errstate(all="ignore"):
        for step in STEPS:
            near, far = function(x + step * direction), function(x + 2 * step * direction)
            estimate = (4 * (near - here) - (far - here)) / (2 * step)
            confirmed |= _close(estimate, slopes)
            if confirmed.all():
                break
            flat &= estimate == 0
            if len(recent) == 2:
                settled |= (estimate != 0) & _close(recent[0], estimate) & _close(recent[1], estimate)
            recent = [*recent[-1:], estimate]
    return (settled | flat) & ~confirmed


def _close(estimate: Floats, target: Floats) -> NDArray[np.bool_]:
    return np.isfinite(target) & (np.abs(estimate - target) <= AGREEMENT * np.abs(target))
