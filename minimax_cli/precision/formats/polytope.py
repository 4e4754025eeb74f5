"""The linear model in a lattice's coordinates z, and the search for good whole points in it.

The points that beat a given objective form a polytope. As in Lenstra's algorithm, the lattice is
reduced in the norm that makes this polytope round, and the search is near its centre.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from minimax_cli.precision.formats.incumbent import Incumbent
from minimax_cli.precision.formats.linearisation import Linearisation
from minimax_cli.precision.formats.value_lattice import ValueLattice, nearby_points, triangular_factor
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.run import NEGLIGIBLE_VIOLATION

INFEASIBLE = 1e150  # a score above any objective
_PAST_A_BOUND = 0.25  # steps: a point that is further out is so by more than rounding
_LEAST_SLACK = 0.1  # of a component, as a share of the loss
_ROUNDING = 1e-13  # in a row, as a share of its terms
_NEWTON_STEPS = 60
_CENTRED = 0.01  # the square of Newton's decrement
_TIGHTENINGS = 10
_TIGHTENING = 0.8  # the share of its slack that a row may lose in one
_BEAM_WORK = 3e6  # points times rows
_NARROWEST_BEAM, _WIDEST_BEAM = 16, 4000
_WALK_WORK = 4e9  # multiplications in one walk
_LONGEST_WALK = 40
_LONGEST_MOVE = 5  # in units of a row's slack at the centre
_NEIGHBOURS = 16  # that are scored at each move of a walk
_SHARPNESS = 6.0  # of the soft maximum that guides a walk, in the same units as a move


@dataclass(frozen=True)
class Polytope:
    """Rows `values + slopes @ z`: the model's, then each variable's two bounds, in steps.

    A constraint or bound holds where its row is at most zero.
    """

    lattice: ValueLattice
    slopes: Floats
    values: Floats
    is_component: NDArray[np.bool_]
    is_bound: NDArray[np.bool_]
    penalty: float

    @staticmethod
    def of(incumbent: Incumbent, model: Linearisation, lattice: ValueLattice, reach: Floats) -> Polytope:
        """No variable may go further than `reach` from the model's centre."""
        allowed, offsets = incumbent.allowed, lattice.offsets(model.centre)
        reach = reach / np.array(lattice.steps, dtype=float)
        above = np.maximum(lattice.offsets(allowed.upper), offsets - reach)
        below = np.maximum(-lattice.offsets(allowed.lower), -offsets - reach)
        slopes = np.vstack([model.slopes(lattice), lattice.counts, -lattice.counts])
        values = np.concatenate([model.at(lattice.origin), above, below])
        is_component = np.concatenate([model.is_component, np.zeros(2 * len(reach), dtype=bool)])
        is_bound = np.arange(len(values)) >= len(model.values)
        return Polytope(lattice, slopes, values, is_component, is_bound, incumbent.penalty)

    @property
    def is_constraint(self) -> NDArray[np.bool_]:
        return ~self.is_component & ~self.is_bound

    def scores(self, points: Floats) -> Floats:
        """The model's merit at each row of `points`. Infeasible ones come last, by their violation."""
        objective, violation, outside = (
            (points @ self.slopes[kind].T + self.values[kind]).max(axis=1, initial=floor)
            for kind, floor in ((self.is_component, -np.inf), (self.is_constraint, 0), (self.is_bound, 0))
        )
        feasible = (violation <= NEGLIGIBLE_VIOLATION) & (outside < _PAST_A_BOUND)
        excess = 1 + self.penalty * violation / (np.abs(objective).min() or 1) + outside
        return np.where(feasible, objective + self.penalty * violation, INFEASIBLE * excess)

    def analytic_centre(self, start: Floats, level: float, loss: float) -> tuple[Floats, Floats]:
        """The middle of the region where no component exceeds the level, and each row's slack there.

        Rows are moved outwards until `start` is strictly inside. So an equality becomes a thin slab.
        Components that start above the level are drawn back towards it as the point moves.
        """
        at_start = self.values + self.slopes @ start
        noise = _ROUNDING * (np.abs(self.values) + np.abs(self.slopes) @ (np.abs(start) + 1))
        slack = np.maximum(-at_start, 0) + np.maximum(
            min(NEGLIGIBLE_VIOLATION, _LEAST_SLACK * loss / self.penalty), noise
        )
        slack = np.where(self.is_component, np.maximum(level - at_start, _LEAST_SLACK * loss), slack)
        slack = np.where(self.is_bound, np.maximum(-at_start, 0) + 0.5, slack)
        excess = np.where(self.is_component & (at_start > level), slack + at_start - level, 0.0)
        z, tightenings = start, 0
        for _ in range(_NEWTON_STEPS):
            scaled = self.slopes / slack[:, None]
            step = least_squares(scaled, -np.ones(len(slack)))
            used = scaled @ step
            if used @ used < 1 and excess.any() and tightenings < _TIGHTENINGS:
                cut = np.minimum(excess, _TIGHTENING * slack)
                slack, excess, tightenings = slack - cut, excess - cut, tightenings + 1
                continue
            if not used @ used > _CENTRED:
                break
            lengths = 0.9 / max(used.max(), 1e-3) * 0.5 ** np.arange(12)
            length = lengths[np.log1p(-lengths[:, None] * used).sum(axis=1).argmax()]
            z, slack = z + length * step, slack * (1 - length * used)
        return z, slack

    def search(self, centre: Floats, slack: Floats) -> tuple[Floats, Floats]:
        """Whole points and their scores, best first: a beam around the centre, and a walk from its best."""
        scaled = self.slopes / slack[:, None]
        triangle = triangular_factor(scaled)
        width = int(np.clip(_BEAM_WORK / len(slack), _NARROWEST_BEAM, _WIDEST_BEAM))
        points = nearby_points(triangle, triangle @ centre, self.lattice.real, width)
        scores = self.scores(points)
        walked = self._walk(points[scores.argmin()], scaled, centre)
        points, scores = np.vstack([points, walked]), np.concatenate([scores, self.scores(walked)])
        order = np.argsort(scores, kind="stable")
        return points[order], scores[order]

    def _walk(self, z: Floats, scaled: Floats, centre: Floats) -> Floats:
        """The points met in moving by one or two vectors at a time, never back, to lower a soft maximum."""
        # A vector that is much longer than the polytope, such as one across an equality, is no use.
        useful = (np.abs(scaled).max(axis=0) < _LONGEST_MOVE) & (np.arange(len(z)) >= self.lattice.real)
        units = np.eye(len(z))[useful]
        moves = np.vstack([np.zeros(len(z)), units, -units])
        factors = np.exp(_SHARPNESS * moves @ scaled.T)
        first, second = np.triu_indices(len(moves))
        met, visited = [z[None]], {z.tobytes()}
        for _ in range(min(int(_WALK_WORK / (factors.size * len(moves))), _LONGEST_WALK)):
            heights = _SHARPNESS * scaled @ (z - centre)
            # The exponential of a sum is a product, so one matrix product tries every pair of moves.
            halves = factors * np.exp((heights - heights.max()) / 2)
            sums = (halves @ halves.T)[first, second]
            count = min(len(moves) + _NEIGHBOURS, len(sums))
            best = np.argpartition(sums, count - 1)[:count]
            best = best[np.argsort(sums[best], kind="stable")]
            fresh = [p for p in z + moves[first[best]] + moves[second[best]] if p.tobytes() not in visited]
            if not fresh:
                break
            z = fresh[0]
            visited.add(z.tobytes())
            met.append(np.array(fresh[:_NEIGHBOURS]))
        return np.vstack(met)


def least_squares(matrix: Floats, target: Floats) -> Floats:
    """By QR, which unlike the SVD is indifferent to the columns' very different lengths."""
    size = matrix.shape[1]
    triangle = triangular_factor(np.column_stack([matrix, target]))
    return np.asarray(np.linalg.solve(triangle[:size, :size], triangle[:size, size]), dtype=float)
