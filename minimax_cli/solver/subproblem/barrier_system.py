"""The barrier problem of a nonlinear working set, and its primal-dual Newton steps.

    minimise  z - μ Σ log s_i   subject to   f_j - z + s_j = 0,   g_i + s_i = 0,   h_k = 0

The rows are, in order: the components, the inequalities, the bounds, and one side of each equality.
All are scaled to the size of the values.
"""

import math
from contextlib import suppress

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.rounding import expected_rounding
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.linalg.cholesky import ROUNDING_SHIFTS
from minimax_cli.solver.subproblem.formulation import InteriorMultipliers
from minimax_cli.solver.subproblem.newton_system import LevelledRows, NewtonSystem

# An equality is a spring this stiff, beside the size of the values. Its multiplier takes up what is left.
_STIFFNESS = 1e8
_STABLE_STIFFNESS = 1e14
# A variable that nothing else holds feels the barrier at this multiple of its size.
_TETHER = 100.0
# If iterative refinement changes a step by this share, the normal equations have lost too many digits.
_INACCURATE = 0.03
# A change below this share of the variables is rounding, however short the step.
_NEGLIGIBLE_MOVE = 1e-12
# Inertia correction: the first shift, the least, and the largest. It rises and falls by the two factors.
_FIRST_SHIFT, _LEAST_SHIFT, _LARGEST_SHIFT = 1e-4, 1e-12, 1e20
_SHIFT_GROWTH, _SHIFT_DECAY = 8.0, 3.0


@dataclass(frozen=True, slots=True)
class BarrierPoint:
    point: Iterate
    level: float
    slacks: Floats
    multipliers: Floats
    residuals: Floats


@dataclass(frozen=True, slots=True)
class BarrierStep:
    """The changes of x, the level and the slacks, and the multipliers at the step's end."""

    move: Floats
    rise: float
    slacks: Floats
    multipliers: Floats


class BarrierRows:
    """The first `n_slacks` rows are inequalities."""

    def __init__(self, working: WorkingSet, size: float, constraint_scales: Floats) -> None:
        self.working, self.size, count = working, size, working.n_components
        labels = working.problem.constraints.describe(working.constraints) if working.constrained else ()
        sides = np.array([0] * count + [label.equality_sign for label in labels])
        self._inequalities, self.equalities, self.opposites = (np.flatnonzero(sides == s) for s in (0, 1, -1))
        if len(self.equalities) != len(self.opposites):
            raise np.linalg.LinAlgError("the sides of the equalities do not pair off")
        free = working.lower < working.upper
        lower, upper = (np.flatnonzero(np.isfinite(side) & free) for side in (working.lower, working.upper))
        self._bounded = np.concatenate((lower, upper))
        self._bounds = np.concatenate((working.lower[lower], working.upper[upper]))
        self.bounds = slice(len(self._inequalities), len(self._inequalities) + len(self._bounds))
        self.n_slacks = self.bounds.stop
        units = np.concatenate((np.ones(count), size / constraint_scales))
        self._units = self._gather(units, size * np.repeat((-1.0, 1.0), (len(lower), len(upper))))

    def _gather(self, on_rows: np.ndarray, on_bounds: np.ndarray) -> np.ndarray:
        return np.concatenate((on_rows[self._inequalities], on_bounds, on_rows[self.equalities]))

    def values(self, point: Iterate) -> Floats:
        return self._units * self._gather(point.values, point.x[self._bounded] - self._bounds)

    def at(self, point: Iterate, level: float, slacks: Floats, multipliers: Floats) -> BarrierPoint:
        residuals = self.values(point)
        residuals[: self.working.n_components] -= level
        residuals[: self.n_slacks] += slacks
        return BarrierPoint(point, level, slacks, multipliers, residuals)

    def linearised(self, point: Iterate) -> tuple[LevelledRows, Floats]:
        """The rows' gradients, and their rounding errors."""
        jacobian = self.working.linearised(point.x)
        distinct, groups = jacobian.distinct, [slice(0, self.working.n_components)]
        owners = self._gather(distinct.owners, distinct.matrix.shape[0] + self._bounded)
        factors = self._units * self._gather(distinct.signs, np.ones(len(self._bounds)))
        rounding = self._gather(expected_rounding(point.values, jacobian, point.x), np.spacing(self._bounds))
        return LevelledRows(distinct, owners, factors, groups), np.abs(self._units * rounding)

    def own_multipliers(self, multipliers: Floats) -> Floats:
        """Those of the working set's rows. An equality's goes to the side that has its sign."""
        own, multipliers = np.zeros(self.working.size), multipliers * self._units
        own[self._inequalities] = multipliers[: self.bounds.start]
        own[self.equalities] = np.maximum(multipliers[self.n_slacks :], 0.0)
        own[self.opposites] = np.maximum(-multipliers[self.n_slacks :], 0.0)
        return own

    def bound_multipliers(self, multipliers: Floats) -> Floats:
        """For each variable: positive at an upper bound, and negative at a lower one."""
        signed = (multipliers * self._units)[self.bounds]
        return np.bincount(self._bounded, signed, len(self.working.lower)).astype(float)

    def interior(self, multipliers: Floats, mu: float, stable: bool) -> InteriorMultipliers:
        """The optimality check weights a row by its multiplier, so both sides of an equality get more."""
        rows, extra = self.own_multipliers(multipliers), self._units[self.n_slacks :]
        rows[self.equalities] += extra
        rows[self.opposites] += extra
        return InteriorMultipliers(rows, np.abs(multipliers * self._units)[self.bounds], mu, stable)


class BarrierSystem:
    """The Newton equations at one point after another. Call `linearise`, `factor` and `step` in turn."""

    def __init__(self, rows: BarrierRows) -> None:
        self._rows, self._last_shift = rows, _FIRST_SHIFT
        self.stable, self.shift = False, 0.0

    def linearise(self, here: BarrierPoint, sizes: Floats, *, curved: bool = True) -> None:
        rows, self._here, self._sizes = self._rows, here, sizes
        self._slopes, self.rounding = rows.linearised(here.point)
        own = rows.own_multipliers(here.multipliers)
        active = own.nonzero()[0]
        hessian = rows.working.hessian(here.point.x, active, own[active]) if curved else None
        self._hessian = np.zeros(len(sizes)) if hessian is None else hessian

    def factor(self, mu: float, least_shift: float = 0.0) -> None:
        """Shift the Hessian until it is convex along the equalities, with the help of the barrier."""
        self.shift, self._mu = least_shift, mu
        while True:
            try:
                self._system = self._newton_system(stable=False)
                break
            except np.linalg.LinAlgError:
                self.shift = _SHIFT_GROWTH * self.shift or max(self._last_shift / _SHIFT_DECAY, _LEAST_SHIFT)
                if self.shift > _LARGEST_SHIFT:
                    raise
        self._last_shift = self.shift or self._last_shift
        if self.stable:
            self._stabilise()

    def _stabilise(self) -> None:
        self.stable = True
        with suppress(np.linalg.LinAlgError):  # A dense QR factorisation needs a convex Hessian.
            self._system = self._newton_system(stable=True)

    def _newton_system(self, stable: bool) -> NewtonSystem:
        rows, here = self._rows, self._here
        weights = np.full(len(here.multipliers), (_STABLE_STIFFNESS if stable else _STIFFNESS) / rows.size)
        weights[: rows.n_slacks] = here.multipliers[: rows.n_slacks] / here.slacks
        diagonal = (self.shift * rows.size + self._mu / _TETHER**2) / np.square(self._sizes)
        return NewtonSystem(
            self._slopes, weights, self._hessian, diagonal, stable=stable, shifts=ROUNDING_SHIFTS[:1]
        )

    def gradient_norm(self) -> float:
        """That of the Lagrangian."""
        return float(np.linalg.norm(self._slopes.combination(self._here.multipliers)))

    def curvature(self, step: BarrierStep) -> float:
        """The square of the Newton decrement, if the Hessian is convex."""
        on_slacks = self._system.weights[: len(step.slacks)] @ np.square(step.slacks)
        return float(abs(step.move @ self._system.curved(step.move)) + on_slacks)

    def step(self, mu: float, residuals: Floats) -> BarrierStep:
        """The step that would remove these residuals, with one round of iterative refinement."""
        system, slopes, count = self._system, self._slopes, self._rows.n_slacks
        pull = np.concatenate((mu / self._here.slacks, self._here.multipliers[count:]))
        pull += system.weights * residuals
        move, rise, change = system.solve(np.zeros(slopes.n), -np.ones(1), -pull)
        multipliers = pull + system.weights * change
        imbalance = system.curved(move) + slopes.combination(multipliers)
        more = system.solve(-imbalance, slopes.totals(multipliers) - 1.0, np.zeros(len(pull)))
        length, error = (float(np.abs(each / self._sizes).max()) for each in (move, more[0]))
        if not math.isfinite(length + error):
            raise np.linalg.LinAlgError("the step overflowed")
        if error > max(_INACCURATE * length, _NEGLIGIBLE_MOVE) and not self.stable:
            self._stabilise()
            return self.step(mu, residuals)
        slacks = -(residuals + change + more[2])[:count]
        multipliers += system.weights * more[2]
        return BarrierStep(move + more[0], float((rise + more[1])[0]), slacks, multipliers)
