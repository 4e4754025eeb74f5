"""Where the starts lie: round the given one, and round the best points that earlier rounds found."""

from collections.abc import Iterator, Sequence

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.multistart.pruning import Pruned

# A round has this many starts, or this share of those before it. Longer ones keep more processes busy,
# and shorter ones learn sooner.
_SHORTEST_ROUND = 4
_ROUND_SHARE = 0.25
# These kinds of start take turns. The last two change one of the best points.
_KINDS = ("near the start", "over decades", "disturbed", "partly new")
# Fresh starts take these radii in turn, as multiples of each variable's size.
# Far starts are few, as they are slow to solve.
_RADII = (1.0, 0.5, 2.0, 1.0, 4.0, 0.25, 1.0, 2.0, 0.5, 1.0, 2.0, 10.0)
# From this radius on, a variable with two bounds is drawn from anywhere between them.
_WHOLE_BOX = 2.0
# Positive variables are drawn from up to this many decades on either side of the start, in turn.
_DECADES = (1.0, 2.0, 0.5, 3.0)
# A disturbance of all variables has one of these radii, as a share of each variable's own value.
_DISTURBANCES = (0.3, 1.0, 0.1)
# Each of the best points is chosen this many times as often as the one before it.
_NEXT_BEST = 0.3
# A spare entry may lie outside the range of its siblings by this share of that range.
_OVERHANG = 0.1
# A variable that starts at zero and ends below this share of the largest has shown no size of its own.
_NEGLIGIBLE = 1e-6


def rounds(starts: int) -> Iterator[range]:
    """The numbers of the starts after the first. No round begins elsewhere because more are asked for."""
    first = 1
    while first < starts:
        length = max(_SHORTEST_ROUND, int(_ROUND_SHARE * first))
        yield range(first, min(first + length, starts))
        first += length


def variable_sizes(start: Floats, solution: Floats) -> Floats:
    """Each variable's size in its own units. One that is zero at both points borrows from the others."""
    sizes = np.maximum(np.abs(start), np.abs(solution))
    known = (start != 0) | (sizes > _NEGLIGIBLE * max(sizes.max(), 0.0 if start.any() else 1.0))
    return np.where(known, sizes, np.median(sizes[known]) if known.any() else 1.0)


@dataclass(frozen=True)
class StartSampler:
    """A start depends only on the seed, its own number and the best points of the rounds before its own."""

    start: Floats
    sizes: Floats
    lower: Floats
    upper: Floats
    names: np.ndarray  # for each entry of x, the name of its variable
    seed: int

    @np.errstate(all="ignore")
    def draw(self, number: int, best: Sequence[Pruned] = ()) -> Floats:
        random = np.random.default_rng([self.seed, number])
        turn, position = divmod(number - 1, len(_KINDS))
        kind = _KINDS[position]
        if kind == "near the start" or not best:
            x = self._near_start(random, _RADII[(turn if best else number - 1) % len(_RADII)])
        elif kind == "over decades":
            x = self._over_decades(random, turn)
        else:
            chosen = best[min(random.geometric(1 - _NEXT_BEST), len(best)) - 1]
            if chosen.spare.any() and (kind == "partly new" or turn % 2):
                x = np.where(chosen.spare, self._among_siblings(random, chosen, turn), chosen.x)
            else:
                x = (self._disturbed if kind == "disturbed" else self._partly_new)(
                    random, chosen.original, turn
                )
        return self._within_bounds(random, np.where(np.isfinite(x), x, self.start))

    def _near_start(self, random: np.random.Generator, radius: float) -> Floats:
        width = self.upper - self.lower
        x = self.start + radius * np.minimum(self.sizes, width) * random.standard_normal(len(width))
        return np.where(np.isfinite(width) & (radius >= _WHOLE_BOX), self._anywhere(random), x)

    def _over_decades(self, random: np.random.Generator, turn: int) -> Floats:
        """Rates, weights and parts' values are known only by their sign, and roughly by their size."""
        decades = _DECADES[turn % len(_DECADES)] * random.uniform(-1, 1, len(self.start))
        spread = np.where(self.start > 0, self.start, self.sizes) * 10**decades
        positive = (self.start > 0) | (self.lower >= 0)
        return np.where(positive, spread, self._near_start(random, _RADII[-1 - turn % len(_RADII)]))

    def _disturbed(self, random: np.random.Generator, x: Floats, turn: int) -> Floats:
        moves = _DISTURBANCES[turn % len(_DISTURBANCES)] * random.standard_normal(len(x))
        vanished = np.abs(x) <= _NEGLIGIBLE * self.sizes
        return np.where(vanished, x + moves * self.sizes, np.where(x > 0, x * np.exp(moves), x * (1 + moves)))

    def _partly_new(self, random: np.random.Generator, x: Floats, turn: int) -> Floats:
        """A local minimum often has most variables right, and wastes a few."""
        fresh = self._near_start(random, 1.0) if turn % 2 else self._over_decades(random, turn)
        chosen = random.permutation(len(x))[: random.integers(1, max(len(x) // 3, 1) + 1)]
        x = x.copy()
        x[chosen] = fresh[chosen]
        return x

    def _among_siblings(self, random: np.random.Generator, point: Pruned, turn: int) -> Floats:
        """A spare entry of an array is drawn from about the range of those in use."""
        x = self._over_decades(random, turn)
        for name in np.unique(self.names[point.spare]):
            own = self.names == name
            used = point.x[own & ~point.spare]
            if len(used) > 1 and used.min() < used.max():
                shares = random.uniform(-_OVERHANG, 1 + _OVERHANG, np.count_nonzero(own))
                low, high = used.min(), used.max()
                x[own] = low * (high / low) ** shares if low > 0 else low + (high - low) * shares
        return x

    def _anywhere(self, random: np.random.Generator) -> Floats:
        return self.lower + (self.upper - self.lower) * random.random(len(self.start))

    def _within_bounds(self, random: np.random.Generator, x: Floats) -> Floats:
        """A start is mirrored in a bound, since clipping would pile starts on it."""
        lower, upper = self.lower, self.upper
        x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
        x = np.where((x < lower) | (x > upper), self._anywhere(random), x)
        return np.clip(np.where(np.isfinite(x), x, self.start), lower, upper)
