"""Jacobians by differences within the bounds, and how far they can be trusted.

Forward differences with the textbook step come first, as they are cheapest. They become central if the
tolerance needs that. If the function proves noisy or badly scaled, each variable's step is measured.
"""

import numpy as np

from minimax_cli.callables.sparsity_pattern import SeenPattern
from minimax_cli.callables.user_function import UserFunction
from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.rounding import EPSILON, expected_rounding
from minimax_cli.solver.linalg.jacobian import Jacobian

# As a share of a variable's size, this step balances rounding against curvature.
_FORWARD_STEP = EPSILON**0.5
# The same for second differences, and for central ones.
_CURVATURE_STEP, _CENTRAL_STEP = EPSILON**0.25, EPSILON ** (1 / 3)
_LONGEST_CURVATURE_STEP = 0.03
# A variable at zero is taken to be at most this large, so that its step stays about 1 or less.
_LARGEST_SIZE = 1e8
# Two changes are the same within this many rounding errors.
_SAME_CHANGE = 8
# A pattern is kept while it predicts a change to this share. The check of the solution is stricter.
_PATTERN_MISS = 1e-5
# Steps are measured on a ladder from the first of these shares of a size down to the second. Its ratio is
# not round, so that the rungs round differently.
_LONGEST_STEP, _SHORTEST_STEP = 0.2, 1e-13
_RUNG = 7.3
# A variable at zero has no size, so the ladder may go on up by this many rungs while nothing changes.
_MOST_EXTRA_RUNGS = 14
# A change has some digits if it is this many rounding errors.
_VISIBLE = 1e4


class Differences:
    """`noise` is each value's measured error, which is zero until `calibrate` is called."""

    def __init__(self, function: UserFunction, start: Floats) -> None:
        self._function, self._start = function, start
        self._movable = np.flatnonzero(function.lower < function.upper)
        self._least_sizes = np.where(start != 0, np.minimum(np.abs(start), 1.0), 1.0)
        self._central_steps: Floats | None = None  # as shares of the sizes
        self._measured_errors: Floats | None = None
        self.pattern = SeenPattern((function.size, len(start)), self._movable)
        self.noise = np.zeros(function.size)

    def sizes(self, x: Floats) -> Floats:
        return np.maximum(np.abs(x), self._least_sizes)

    def curvature_steps(self, x: Floats) -> Floats:
        """For second differences, which need longer steps."""
        if self._central_steps is None or self._measured_errors is None:
            return _CURVATURE_STEP * self.sizes(x)
        return np.minimum(_RUNG * self._central_steps, _LONGEST_CURVATURE_STEP) * self.sizes(x)

    def jacobian(self, x: Floats) -> Floats:
        if self._central_steps is None and (matrix := self._by_groups(x)) is not None:
            return matrix
        matrix, sizes = np.zeros((self._function.size, len(x))), self.sizes(x)
        for place in self._movable.tolist():
            if self._central_steps is None:
                matrix[:, place] = self._visible_forward(x, place, sizes[place])
            else:
                matrix[:, place] = self._central(x, place, self._central_steps[place] * sizes[place])[0]
        self.pattern.add(matrix != 0)
        return matrix

    def errors(self, x: Floats, jacobian: Floats, curvature: Floats) -> Floats:
        """About how wrong each entry is. `curvature` has the size of each variable's second derivative."""
        if self._measured_errors is not None:
            return self._measured_errors
        rounding = expected_rounding(self._function.values(x), Jacobian(jacobian), x)[:, None]
        if self._central_steps is not None:
            # At the textbook step, the error of the formula is about that of rounding.
            return np.where(self.pattern.seen, rounding / (self._central_steps * self.sizes(x)), 0.0)
        steps = _FORWARD_STEP * self.sizes(x)
        return np.where(self.pattern.seen, rounding / steps + 0.5 * steps * curvature, 0.0)

    def along(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """A move of all variables, and the first and second derivatives along it, from two longer steps."""
        function = self._function
        for share in (_CENTRAL_STEP, -_CENTRAL_STEP):
            move = self._inward(x, share * _uneven(len(x)) * self.sizes(x))
            near, far = (function.values(x + length * move) - function.values(x) for length in (1, 2))
            if np.isfinite(near + far).all():
                break
        return move, 2 * near - far / 2, far - 2 * near

    def _inward(self, x: Floats, steps: Floats) -> Floats:
        """The steps, turned or shortened so that two of them keep within the bounds."""
        above, below = (self._function.upper - x) / 2, (x - self._function.lower) / 2
        fits = (-below <= steps) & (steps <= above)
        turned = np.where(above >= below, np.minimum(np.abs(steps), above), -np.minimum(np.abs(steps), below))
        return (x + np.where(fits, steps, turned)) - x

    def _by_groups(self, x: Floats) -> Floats | None:
        """None if the pattern is too dense, or if a move of all variables shows that it lacks an entry."""
        if (groups := self.pattern.groups()) is None:
            return None
        function, matrix = self._function, np.zeros(self.pattern.seen.shape)
        here, steps = function.values(x), self._inward(x, _FORWARD_STEP * self.sizes(x))
        for group in groups:
            moved = x.copy()
            moved[group] += steps[group]
            change = function.values(moved) - here
            matrix[:, group] = np.where(self.pattern.seen[:, group], change[:, None] / steps[group], 0.0)
        move = (x + _uneven(len(x)) * steps) - x
        miss = np.abs(function.values(x + move) - here - matrix @ move)
        # Where the slopes vanish, the miss is curvature, which is about a rounding error of the first values.
        rounding = len(groups) * expected_rounding(here, Jacobian(matrix), x)
        rounding += EPSILON * np.abs(function.values(self._start))
        allowed = _PATTERN_MISS * np.abs(matrix * steps).max() + _SAME_CHANGE * rounding
        return matrix if (miss <= allowed).all() else None

    def _visible_forward(self, x: Floats, place: int, size: float) -> Floats:
        """A start of 0 or 1e-12 says little of a variable's size, so a step lost in rounding grows."""
        first_step = _FORWARD_STEP * size
        slope = first = self._forward(x, place, first_step)
        largest = 1.0 if self._start[place] else _LARGEST_SIZE * (x[place] == 0)
        while np.abs(slope).max() * _FORWARD_STEP * size <= self._faint(x):
            if size >= largest:
                return slope
            size = min(_VISIBLE * size, largest)
            slope = self._forward(x, place, _FORWARD_STEP * size)
        # If the longer step contradicts the first, it only sees the curvature round a stationary point.
        if not np.abs(slope - first).max() * first_step <= _SAME_CHANGE * self._faint(x) / _VISIBLE:
            return first
        if size > self.sizes(x)[place]:
            self._least_sizes[place] = size
        return slope

    @property
    def are_central(self) -> bool:
        return self._central_steps is not None

    def make_central(self) -> None:
        if self._central_steps is None:
            self._central_steps = np.full(len(self._start), _CENTRAL_STEP)

    def calibrate(self, x: Floats) -> None:
        """Give each variable the step at which central differences agree best with the next steps'."""
        steps, sizes = _CENTRAL_STEP * self.sizes(x), self.sizes(x)
        errors = np.zeros(self.pattern.seen.shape)
        for place in self._movable.tolist():
            step, errors[:, place] = self._best_step(x, place, sizes[place])
            self._least_sizes[place] = min(self._least_sizes[place], _RUNG * step / _CENTRAL_STEP)
            steps[place] = step
        self._central_steps, self._measured_errors = steps / self.sizes(x), errors
        # At the best step, the error of the values is about as large as that of the formula.
        self.noise = (errors * steps).max(axis=1)

    def _best_step(self, x: Floats, place: int, size: float) -> tuple[float, Floats]:
        function = self._function
        width = function.upper[place] - function.lower[place]
        longest = _LONGEST_STEP * min(size, width)
        for _ in range(_MOST_EXTRA_RUNGS if x[place] == 0 else 0):
            rise = self._central(x, place, longest)[1]
            if longest * _RUNG > _LONGEST_STEP * width or not rise.max() <= self._faint(x):
                break
            longest *= _RUNG
        shortest = _SHORTEST_STEP * min(abs(x[place]) or size, longest / _LONGEST_STEP)
        count = int(np.log(longest / max(shortest, _SHORTEST_STEP**2 * longest)) / np.log(_RUNG)) + 1
        steps = longest / _RUNG ** np.arange(count)
        slopes, rises = map(np.array, zip(*(self._central(x, place, step) for step in steps), strict=True))
        gaps = np.abs(np.diff(slopes, axis=0))
        # The longer neighbour has a larger error of the formula, and the shorter one more noise.
        errors = np.maximum(gaps[:-1] / _RUNG**2, gaps[1:] / _RUNG)
        # A rise past the size of the values must not excuse an error, or a far too long step could win.
        height = np.abs([function.values(x), function.values(self._start)]).max() or np.inf
        shares = errors.max(axis=1) * steps[1:-1] / np.minimum(rises[1:-1].max(axis=1), height)
        usable = np.isfinite(shares) & (rises[2:].max(axis=1) > 0)
        if not usable.any():
            return longest, np.nan_to_num(gaps[0], posinf=0.0)
        best = int(np.where(usable, shares, np.inf).argmin())
        return steps[best + 1], errors[best]

    def _faint(self, x: Floats) -> float:
        return _VISIBLE * EPSILON * float(np.abs(self._function.values(x)).max())

    def _change(self, x: Floats, place: int, step: float) -> tuple[float, Floats]:
        """The step as the bounds and rounding leave it, and the change of the values."""
        function, moved = self._function, x.copy()
        moved[place] = min(max(x[place] + step, function.lower[place]), function.upper[place])
        here, there = function.values(x), function.values(moved)
        return moved[place] - x[place], np.where(there == here, 0.0, there - here)

    def _rooms(self, x: Floats, place: int) -> tuple[float, float]:
        return self._function.upper[place] - x[place], x[place] - self._function.lower[place]

    def _forward(self, x: Floats, place: int, step: float) -> Floats:
        """It goes backwards at a bound, or where the function is undefined ahead."""
        above, below = self._rooms(x, place)
        for sign in (1, -1) if above >= min(step, below) else (-1, 1):
            length, change = self._change(x, place, sign * step)
            if np.isfinite(slope := change / length).all():
                break
        return slope

    def _central(self, x: Floats, place: int, step: float) -> tuple[Floats, Floats]:
        """The slope of a parabola through three points, and the largest changes on the way to them.

        The points lie on one side of x if the other is out of bounds or undefined.
        """
        above, below = self._rooms(x, place)
        inward = min(step, max(above, below) / 2) * (1 if above >= below else -1)
        pairs = [(step, -step)] * bool(min(above, below) >= step) + [(inward, 2 * inward), (-step, -2 * step)]
        for pair in pairs:
            (a, first), (b, second) = (self._change(x, place, each) for each in pair)
            slope = (first * (b / a) - second * (a / b)) / (b - a)
            if np.isfinite(slope).all():
                break
        return slope, np.maximum(np.abs(first), np.abs(second))


def _uneven(count: int) -> Floats:
    """Shares between 1/2 and 1 of no special symmetry, so that errors do not cancel."""
    return 0.5 + 0.5 * (np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1)
