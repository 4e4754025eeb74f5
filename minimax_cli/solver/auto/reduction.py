"""The local reduction method: each peak on an interval is one smooth function of x, the height of its top.

Rows at fixed points hold a peak only while it stays near them, so an exchange of such rows converges
linearly, or circles for ever where the solutions form a flat set. Here a row climbs to its top at every x.
Its gradient is that of the row at the top. Its Hessian gains the term  f_xy (-f_yy)⁻¹ f_yx,  from the
top's movement, and with that SQP converges quadratically.
"""

import numpy as np

from minimax_cli.problem import Batch, Floats, Functions, Integers, Rows, Tops
from minimax_cli.solver.auto.exchange import WeightedRows
from minimax_cli.solver.iterate.rounding import TINY
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet

# The tops are remembered at this many points, since a step is taken after a few trials beyond it.
_REMEMBERED = 8


class ReducedBatch:
    """Some fixed rows, followed by peaks that move. It satisfies `problem.Batch`."""

    def __init__(self, functions: Functions, fixed: Rows, peaks: Rows, x: Floats, drop: float) -> None:
        """The flanks of a peak, which show its curvature, lie `drop` below it."""
        self._functions, self._drop = functions, drop
        self._fixed, self._count = functions.select(fixed), len(fixed)
        self._follower = functions.search.follow(x, peaks)
        self._origins = [(x, peaks)]  # the tops at the points at which gradients were taken
        self._known: dict[bytes, tuple[Tops, Batch]] = {}

    def values(self, x: Floats) -> Floats:
        return np.concatenate((self._fixed.values(x), self._at(x)[1].values(x)))

    def jacobian(self, x: Floats, which: Integers | None = None) -> Floats:
        tops, moving = self._at(x)
        self._origins.append((x, tops.rows))
        if which is None:
            return np.concatenate((self._fixed.jacobian(x), moving.jacobian(x)))
        parts = (self._fixed, which[which < self._count]), (moving, which[which >= self._count] - self._count)
        return np.concatenate([batch.jacobian(x, own) for batch, own in parts if len(own)])

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats:
        """That of the rows at the tops, without the term from their movement."""
        is_fixed = which < self._count
        parts = (self._fixed, is_fixed, 0), (self._at(x)[1], ~is_fixed, self._count)
        terms = [
            batch.hessian(x, which[own] - first, weights[own]) for batch, own, first in parts if own.any()
        ]
        return sum(terms[1:], terms[0])

    def movement_factor(self, x: Floats, weights: Floats) -> Floats:
        """A matrix M for which MᵀM is that term. Central differences over the flanks give f_xy and f_yy."""
        tops, moving = self._at(x)
        weights = weights[self._count :]
        owners, flanks = _flank_rows(tops, weights.nonzero()[0])
        if not len(owners):
            return np.zeros((0, len(x)))
        batch = self._functions.select(flanks)
        bends = 2 * moving.values(x)[owners] - batch.values(x).reshape(-1, 2).sum(axis=1)
        jacobian = batch.jacobian(x)
        factor = (jacobian[1::2] - jacobian[::2]) * np.sqrt(weights[owners] / (4 * bends))[:, None]
        return factor[np.isfinite(factor).all(axis=1)]

    def fixed_rows(self, x: Floats, values: Floats, multipliers: Floats) -> WeightedRows:
        """The tops at x, and the flanks of the active ones."""
        tops, count = self._at(x)[0], self._count
        flanks = _flank_rows(tops, multipliers[count:].nonzero()[0])[1]
        padded = np.concatenate((multipliers, np.zeros(len(flanks))))
        return WeightedRows(Rows.join(tops.rows, flanks), values[:count], padded)

    def denominators(self, x: Floats) -> Floats:
        return self._fixed.denominators(x)

    def _at(self, x: Floats) -> tuple[Tops, Batch]:
        key = x.tobytes()
        if (found := self._known.pop(key, None)) is None:
            _, start = min(self._origins[::-1], key=lambda origin: _distance(origin[0], x))
            tops = self._follower.climb(x, start, self._drop)
            found = tops, self._functions.select(tops.rows)
        self._known[key] = found
        if len(self._known) > _REMEMBERED:
            del self._known[next(iter(self._known))]
        return found


def _distance(first: Floats, second: Floats) -> float:
    """It does not depend on the variables' units."""
    return float((np.abs(first - second) / (np.abs(first) + np.abs(second) + TINY)).sum())


def _flank_rows(tops: Tops, peaks: Integers) -> tuple[Integers, Rows]:
    """The flanks of some peaks, in pairs, and the peak of each pair."""
    flanks = tops.flanks[peaks]
    owners, axes = (flanks[:, :, 0] != flanks[:, :, 1]).any(axis=2).nonzero()
    points = flanks[owners, axes].reshape(2 * len(owners), flanks.shape[-1])
    return peaks[owners], Rows(tops.rows.numbers[peaks[owners]].repeat(2), points)


class ReducedSet(WorkingSet):
    """A working set whose components, and whose constraints, end with peaks that move."""

    def __init__(self, fixed: WorkingSet, peaks: list[Rows], x: Floats, drops: list[float]) -> None:
        own = fixed.components, fixed.constraints
        super().__init__(fixed.problem, *(Rows.join(*rows) for rows in zip(own, peaks, strict=True)))
        self.linear = False
        self._fixed_components = fixed.n_components
        self._moving: list[tuple[ReducedBatch, slice]] = []
        for role, (functions, _, low, high) in enumerate(self._parts):
            batch = ReducedBatch(functions, own[role], peaks[role], x, drops[role])
            self._moving.append((batch, slice(low, high)))
            if len(peaks[role]):
                self._parts[role] = functions, batch, low, high

    def confirmed(self, trial: Iterate) -> Iterate:
        """A long move can raise peaks that are not followed. The highest row takes the value of any such."""
        values = trial.values.copy()
        for (functions, _, _, _), (_, part), rows in zip(
            self._parts, self._moving, (self.components, self.constraints), strict=False
        ):
            highest = part.start + int(values[part].argmax())
            values[highest] = functions.search.local_search(trial.x, rows[:0]).values.max(
                initial=values[highest]
            )
        objective = values[: self.n_components].max() if np.isfinite(values).all() else np.nan
        return Iterate(trial.x, values, float(objective))

    def padded(self, multipliers: Floats) -> Floats:
        """The multipliers of the fixed rows, with zeros for the peaks."""
        count, every = self._fixed_components, np.zeros(self.size)
        every[:count] = multipliers[:count]
        every[self.n_components :][: len(multipliers) - count] = multipliers[count:]
        return every

    def fixed_rows(self, point: Iterate, multipliers: Floats) -> list[WeightedRows]:
        """Rows that stand for the peaks at this point: those of the components, and of any constraints."""
        return [
            batch.fixed_rows(point.x, point.values[part], multipliers[part]) for batch, part in self._moving
        ]

    def hessian(self, x: Floats, which: Integers, weights: Floats) -> Floats | None:
        total, every = super().hessian(x, which, weights), np.zeros(self.size)
        every[which] = weights
        factor = np.concatenate([batch.movement_factor(x, every[part]) for batch, part in self._moving])
        if not len(factor):
            return total
        factor[:, self.lower == self.upper] = 0.0
        return factor.T @ factor + (0.0 if total is None else total)
