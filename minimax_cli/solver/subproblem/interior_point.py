"""The SQP subproblem, by a primal-dual interior-point method: Mehrotra's predictor-corrector.

Its cost is some twenty factorisations however many rows are active, and each keeps the Jacobian's sparsity.
It differs from the usual method in that the levels make every start feasible but for the bounds, and in
that it refines the multipliers until the gradients cancel to rounding, as the optimality check needs.
"""

import math
from copy import deepcopy

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.linalg.cholesky import ROUNDING_SHIFTS
from minimax_cli.solver.linalg.matrices import is_dense
from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.formulation import InteriorMultipliers, QpSolution, SubproblemRows
from minimax_cli.solver.subproblem.newton_system import LevelledRows, NewtonSystem

# The first duality gap is this multiple of the size of the values, which puts the start well inside.
_FIRST_GAP = 4.0
# A penalty above this multiple of that size shows large multipliers, so the constraints start nearer.
_HIGH_COST = 1e4
# A linear problem needs damping only to keep free variables near. So there it fades with the barrier, and
# matches that at this multiple of a variable's size. Otherwise it would press them against their rows.
_TETHER = 100.0
# Shifts, as shares of the convexifier, begin at the first number. They rise and fall by the other two.
_LEAST_SHIFT, _SHIFT_GROWTH, _SHIFT_DECAY = 1e-6, 4.0, 2.0

# Steps.
# A step goes this share of the way to the boundary: the first if it is short, and the second if it is full.
_SHORT_REACH, _FULL_REACH = 0.9, 0.999
# Gondzio's correctors lengthen a step that is shorter than this. They pay sooner if the matrix is dense.
_GOOD_DENSE_STEP, _GOOD_SPARSE_STEP = 0.9, 0.4
_MOST_CORRECTORS = 2
# Each aims at a step of 1.5 times the length and 0.1 more, with all products within this factor of the mean.
_AIM_FACTOR, _AIM_EXTRA, _CENTRAL = 1.5, 0.1, 10.0
# No constraint aims at a slack below this share of the values, as rounding would then cut the steps short.
_LEAST_SLACK = EPSILON / 4
# Below this relative gap, a slack is renewed if it is off by the second share of its row's terms.
_DRIFT_GAP, _DRIFT = 1e-4, 8 * EPSILON

# Termination.
# The final gap as a share of the objective, a thousandth of the default tolerance, and the least ever sought.
_FINAL_GAP, _LEAST_GAP = 1e-12, 1e-14
# A step of a nonlinear problem is only a guess, so the gap may be this share of its gain at most.
# The multipliers of an early stop also give the next Hessian the curvature of rows that are nearly active.
_ROUGH_GAP = 0.1
# Such a step may leave this share of the violation, or this scaled violation.
_ROUGH_VIOLATION, _SMALL_VIOLATION = 1e-2, 1e-10
# A solve that ends within this factor of its target still counts as accurate.
_NEAR_MISS = 100
# A solve takes 10 to 60 iterations. Far more can only be rounding.
_MOST_ITERATIONS = 250
# An iteration is idle if it leaves this share of the gap. Many may be, but only few below the second gap.
_IDLE_FALL, _NEAR_END = 0.97, 1e-9
_MOST_IDLE, _MOST_IDLE_NEAR_END = 30, 4

# Refinement. Errors are those in the balance of gradients, relative to each variable's slopes.
_MOST_REFINEMENTS = 4
_ERROR_ROUNDING = 1e-14
# An error below this share of the relative gap does no harm.
_HARMLESS_ERROR = 1e-5
# If a refinement leaves more than this share of the error, the factorisation is too inaccurate.
_LEAST_CONTRACTION = 0.2

# A row with this share of an even split of the multipliers is active, even if its slack is the larger.
_ACTIVE_SHARE = 1e-3
_BALANCING_STEPS = 3
# Balancing takes μ as at least this share of the values, as larger weights would magnify its rounding.
_BALANCING_MU = 1e-13


@dataclass(frozen=True, slots=True)
class Goal:
    """What sets the accuracy of a solve."""

    objective: float  # at d = 0
    rounding: float  # of the objective
    linear: bool  # whether the model is the problem itself
    sizes: Floats  # of the variables
    least_gap: float = 0.0  # a duality gap that suffices, and that the solve is not to go far below

    def final_gap(self, gain: float, level: float) -> float:
        """A duality gap that serves any purpose, given the merit's gain and the objective's change."""
        if self.least_gap > self.rounding:
            return self.least_gap
        reached = abs(self.objective + level)
        return max(_FINAL_GAP * min(gain, reached), _LEAST_GAP * reached, EPSILON * abs(level), self.rounding)

    def rough_gap(self, gain: float) -> float:
        """A duality gap that serves for a step which cannot be the last."""
        return 0.0 if self.linear or gain <= 0 else _ROUGH_GAP * gain * gain / max(abs(self.objective), gain)


@dataclass(slots=True)
class _PrimalDual:
    """A point, or a direction."""

    d: Floats
    levels: Floats
    slacks: Floats
    multipliers: Floats
    steepest: tuple[float, float] | None = None  # the largest relative falls of a slack and of a multiplier

    def products_after(self, direction: "_PrimalDual", primal: float, dual: float) -> Floats:
        return (self.slacks + primal * direction.slacks) * (self.multipliers + dual * direction.multipliers)

    def advance(self, direction: "_PrimalDual", primal: float, dual: float) -> None:
        self.d += primal * direction.d
        self.levels += primal * direction.levels
        self.slacks += primal * direction.slacks
        self.multipliers += dual * direction.multipliers
        self.steepest = None


class InteriorPointProgram:
    """Satisfies `Subproblem`. Inside, the penalty is the cost of level 1, so all rows are of one size."""

    def __init__(
        self, rows: SubproblemRows, metric: Metric, goal: Goal, convexifier: Floats | None = None
    ) -> None:
        """If the curvature may be indefinite, `convexifier` is a diagonal that would make it convex."""
        self._convexifier, self._shift = convexifier, 0.0
        self._metric, self._goal, self._size = metric, goal, rows.value_size
        self._bound_slopes, distinct = np.abs(rows.bound_slopes), rows.jacobian.distinct
        count, self._n_rows = rows.n_components, len(distinct.owners)
        self._units = np.concatenate((np.ones(count), rows.value_size / rows.constraint_scales))
        groups, costs = [slice(0, count)], [1.0]
        if zero_row := int(self._n_rows > count):
            groups.append(slice(count, self._n_rows + 1))
            costs.append(rows.penalty / rows.value_size)
        self._costs, self._first_bound = np.array(costs), self._n_rows + zero_row
        owners = (
            distinct.owners,
            np.zeros(zero_row, np.int64),
            distinct.matrix.shape[0] + rows.bound_variables,
        )
        factors = distinct.signs * self._units, np.zeros(zero_row), rows.bound_slopes
        self._rows = LevelledRows(distinct, np.concatenate(owners), np.concatenate(factors), groups)
        first, second = distinct.pairs
        constraints = np.minimum(first, second) >= count
        self._opposite = first[constraints], second[constraints]
        self._jacobian, self._magnitudes = rows.jacobian.matrix, rows.jacobian.magnitudes
        self._constraints, self._least_slack = slice(count, self._n_rows), _LEAST_SLACK * self._size
        self._good_step = _GOOD_DENSE_STEP if is_dense(distinct.matrix) else _GOOD_SPARSE_STEP
        self._stable = False
        self._tether = 1.0 / np.square(_TETHER * goal.sizes)
        self._slopes = np.empty(0)

    def solve(self, values: Floats) -> QpSolution:
        values = values.copy()
        for group, cost in zip(self._rows.groups, self._costs, strict=True):
            values[group] /= cost
        tops = np.array([values[group].max() for group in self._rows.groups])
        point, shortfall = self._start(values)
        imbalance = unmet = 1.0  # the shares that are left of the first dual and primal residuals
        least, least_unmet, idle, kept = math.inf, unmet, 0, None
        for _ in range(_MOST_ITERATIONS):
            checkpoint()
            gap = self._gap(point)
            if gap < _DRIFT_GAP * self._size and len(self._costs) > 1:
                self._remove_drift(point, shortfall, values)
            done, accurate = self._judge(point, shortfall, gap, tops)
            distance = max(gap / self._size, imbalance / EPSILON * _NEAR_END)
            least, idle = (distance, 0) if distance < _IDLE_FALL * least else (least, idle + 1)
            if EPSILON < unmet < _IDLE_FALL * least_unmet:
                least_unmet, idle = unmet, 0  # The gap may rise for long while the multipliers grow.
            if accurate and not (done or idle):
                kept = deepcopy(point)  # Rounding may spoil the next steps.
            if done or idle > (1 if kept else _MOST_IDLE_NEAR_END if least < _NEAR_END else _MOST_IDLE):
                break
            try:
                direction = self._direction(point, shortfall, gap)
            except np.linalg.LinAlgError:
                if self._stable or (kept and idle):
                    break
                self._stable = True
                continue
            reach = _SHORT_REACH + (_FULL_REACH - _SHORT_REACH) * min(self._lengths(point, direction))
            primal, dual = self._lengths(point, direction, reach)
            point.advance(direction, primal, dual)
            shortfall *= 1 - primal
            imbalance, unmet = imbalance * (1 - dual), unmet * (1 - primal)
        return self._solution(point, accurate) if accurate or kept is None else self._solution(kept, True)

    def _gap(self, point: _PrimalDual) -> float:
        """The duality gap, less the part that the least slacks of the constraints make."""
        gap, rows = float(point.slacks @ point.multipliers), self._constraints
        least = np.minimum(point.slacks[rows], 2 * self._least_slack) @ point.multipliers[rows]
        return max(gap - float(least), EPSILON * gap)

    def _remove_drift(self, point: _PrimalDual, shortfall: Floats, values: Floats) -> None:
        """Slacks follow the steps only to the rounding of each solve, which adds up in a long row."""
        rows, count = self._constraints, self._constraints.stop - self._constraints.start
        true = values[rows] + (self._jacobian @ point.d * self._units)[rows]
        true += point.slacks[rows] - point.levels[1]
        terms = (self._magnitudes @ np.abs(point.d) * self._units)[rows] + np.abs(values[rows])
        drifted = np.abs(true - shortfall[:count]) > _DRIFT * (terms + point.slacks[rows]) + self._least_slack
        shortfall[:count][drifted] = true[drifted]

    def _judge(self, point: _PrimalDual, shortfall: Floats, gap: float, tops: Floats) -> tuple[bool, bool]:
        """Whether the point is good enough, and whether it is nearly so. `tops` are the levels at d = 0."""
        excess = shortfall - point.slacks[len(point.slacks) - len(shortfall) :]
        unmet = self._costs[-1] * max(excess.max(initial=0.0) - EPSILON * self._size, 0.0)
        gain = self._costs @ (tops - point.levels) - unmet - 0.5 * point.d @ self._metric.times(point.d)
        final, rough = self._goal.final_gap(gain, point.levels[0]), self._goal.rough_gap(gain)
        done = gap + unmet <= max(final, rough)
        if done and len(self._costs) > 1 and self._costs[1] * point.levels[1] <= _NEAR_MISS * (gap + unmet):
            # The constraints can be met. The last step must do so to rounding, however little that gains.
            violation = point.levels[1] + excess[: self._n_rows - self._rows.groups[0].stop].max()
            left = max(_ROUGH_VIOLATION * tops[1], _SMALL_VIOLATION * self._size)
            done = violation <= (left if rough > final else EPSILON * self._size)
        return done, gap + unmet <= _NEAR_MISS * max(final, rough)

    def _start(self, values: Floats) -> tuple[_PrimalDual, Floats]:
        """A central point at d = 0, and by how much each row's true slack falls short of the one given.

        Components have no shortfall. The other rows are given a wide slack, as their own may be 0.
        """
        components, constrained = self._rows.groups[0], len(self._costs) > 1
        violation = values[self._rows.groups[1]].max() if constrained else 0.0
        gap = _FIRST_GAP * self._size + self._costs[-1] * violation
        mu = gap / max(components.stop, len(values) / _FIRST_GAP)
        slacks = np.maximum(np.abs(values), max(self._size, gap / self._costs[-1] if constrained else 0.0))
        if self._costs[-1] > _HIGH_COST:
            rows = self._constraints
            slacks[rows] = np.maximum(np.abs(values[rows]), _HIGH_COST * gap / _FIRST_GAP / self._costs[-1])
        levels = [values[components].max() + mu * components.stop + self._size]
        slacks[components] = levels[0] - values[components]
        shortfall = values + slacks
        if len(self._costs) > 1:
            slacks[self._n_rows] = mu / self._costs[1]
            levels.append(slacks[self._n_rows])
            shortfall[self._rows.groups[1]] -= levels[1]
            shortfall[self._n_rows] = 0.0
        return _PrimalDual(np.zeros(self._rows.n), np.array(levels), slacks, mu / slacks), shortfall[
            components.stop :
        ]

    def _system(self, weights: Floats, gap: float) -> NewtonSystem:
        rows, curvature, damping = self._rows, self._metric.curvature, self._metric.damping
        if self._goal.linear:
            damping = self._tether * gap / len(weights)
        if self._convexifier is None:
            return NewtonSystem(rows, weights, curvature, damping, stable=self._stable)
        # Inertia correction: the weights cover negative curvature across active rows, and a shift the rest.
        self._shift = self._shift / _SHIFT_DECAY if self._shift > _LEAST_SHIFT else 0.0
        while True:
            shifted = damping + self._shift * self._convexifier
            try:
                system = NewtonSystem(rows, weights, curvature, shifted, shifts=ROUNDING_SHIFTS[:2])
                break
            except np.linalg.LinAlgError:
                self._shift = max(_SHIFT_GROWTH * self._shift, _LEAST_SHIFT)
                if self._shift > _SHIFT_GROWTH**2:
                    raise
        if self._shift:
            # A shift that only just suffices would give a huge step.
            shifted = shifted + self._shift * self._convexifier
        elif not self._stable:
            return system
        return NewtonSystem(rows, weights, curvature, shifted, stable=self._stable)

    def _direction(self, point: _PrimalDual, shortfall: Floats, gap: float) -> _PrimalDual:
        slacks, multipliers, others = point.slacks, point.multipliers, slice(self._rows.groups[0].stop, None)
        weights = multipliers / slacks
        system = self._system(weights, gap)
        force = -system.curved(point.d)

        def towards(aim: Floats) -> _PrimalDual:
            """The Newton step to where each slack times its multiplier is the present slack times `aim`."""
            pull = -aim
            pull[others] -= weights[others] * shortfall
            d, levels, change = system.solve(force, -self._costs, pull)
            pull += multipliers
            np.subtract(weights * change, pull, out=pull)
            change[others] += shortfall
            return _PrimalDual(d, levels, np.negative(change, out=change), pull)

        predictor = towards(np.zeros(len(slacks)))
        left = point.products_after(predictor, *self._lengths(point, predictor)).sum()
        fall = min(left / (slacks @ multipliers), 1.0)
        mu = np.full(len(slacks), max(fall**3 * gap, 0.5 * self._goal.least_gap) / len(slacks))
        mu[self._constraints] += self._least_slack * multipliers[self._constraints]
        aim = (mu - predictor.slacks * predictor.multipliers) / slacks
        direction = towards(aim)
        for _ in range(_MOST_CORRECTORS):
            if min(lengths := self._lengths(point, direction)) > self._good_step:
                break
            products = point.products_after(
                direction, *(min(1.0, _AIM_FACTOR * each + _AIM_EXTRA) for each in lengths)
            )
            aim += (
                np.maximum(np.clip(products, mu / _CENTRAL, _CENTRAL * mu) - products, -_CENTRAL * mu)
                / slacks
            )
            if sum(self._lengths(point, corrected := towards(aim))) <= sum(lengths):
                break
            direction = corrected
        if not self._refine(system, point, direction, gap) and not self._stable:
            raise np.linalg.LinAlgError("the normal equations are too inaccurate")
        if not math.isfinite(direction.d.sum() + direction.multipliers.sum()):
            raise np.linalg.LinAlgError("the step overflowed")
        return direction

    def _refine(self, system: NewtonSystem, point: _PrimalDual, direction: _PrimalDual, gap: float) -> bool:
        """Iterative refinement. Returns whether the full step then balances the gradients well enough."""
        rows, last = self._rows, math.inf
        enough = max(_HARMLESS_ERROR * min(gap / self._size, 1.0), _ERROR_ROUNDING)
        for _ in range(_MOST_REFINEMENTS):
            multipliers, force = (
                point.multipliers + direction.multipliers,
                system.curved(point.d + direction.d),
            )
            residual = force + rows.combination(multipliers)
            error = self._error(residual, point, enough)
            if error <= enough or not error < _LEAST_CONTRACTION * last:
                return error <= _NEAR_MISS * enough
            last = error
            d, levels, change = system.solve(
                -residual, rows.totals(multipliers) - self._costs, np.zeros(len(multipliers))
            )
            direction.advance(_PrimalDual(d, levels, -change, system.weights * change), 1.0, 1.0)
        return True

    def _error(self, residual: Floats, point: _PrimalDual, enough: float) -> float:
        """The largest residual, relative to its terms. Those are renewed only if it seems too large."""
        if len(self._slopes) and (error := float(np.abs(residual / self._slopes).max())) <= enough:
            return error
        shares = point.multipliers[: self._n_rows] + 1.0 / self._rows.groups[0].stop
        self._slopes = (shares * self._units) @ self._magnitudes + np.sqrt(
            np.abs(self._metric.diagonal) * self._size
        )
        return float(np.abs(residual / self._slopes).max())

    def _lengths(self, point: _PrimalDual, direction: _PrimalDual, reach: float = 1.0) -> tuple[float, float]:
        """The primal and the dual step, at most 1 and at most `reach` of the way to the boundary."""
        if direction.steepest is None:
            direction.steepest = (
                -float((direction.slacks / point.slacks).min()),
                -float((direction.multipliers / point.multipliers).min()),
            )
        primal, dual = (reach / max(fall, reach) for fall in direction.steepest)
        return (primal, dual) if self._goal.linear else (min(primal, dual),) * 2

    def _solution(self, point: _PrimalDual, accurate: bool) -> QpSolution:
        mu = float(point.slacks @ point.multipliers) / len(point.slacks)
        multipliers = point.multipliers.copy()
        self._cancel_opposites(multipliers)
        active = point.multipliers * self._size > point.slacks
        grouped = slice(self._first_bound)
        active[grouped] |= multipliers[grouped] > _ACTIVE_SHARE / len(multipliers)
        places = (active & (multipliers > 0)).nonzero()[0]
        interior = self._in_own_units(point.multipliers, mu)
        for group, cost in zip(self._rows.groups, self._costs, strict=True):
            multipliers[group] /= cost
        return QpSolution(point.d, places, multipliers[places], interior, accurate)

    def _cancel_opposites(self, multipliers: Floats) -> None:
        """Two opposite constraints, as of an equality, keep only the difference of their multipliers."""
        first, second = self._opposite
        if len(first):
            net = multipliers[first] * self._units[first] - multipliers[second] * self._units[second]
            multipliers[first] = np.maximum(net, 0.0) / self._units[first]
            multipliers[second] = np.maximum(-net, 0.0) / self._units[second]
            self._fill_zero_row(multipliers)

    def _fill_zero_row(self, multipliers: Floats) -> None:
        others = multipliers[self._rows.groups[1]][:-1].sum()
        multipliers[self._n_rows] = max(self._costs[1] - others, EPSILON * self._costs[1])

    def _in_own_units(self, multipliers: Floats, mu: float) -> InteriorMultipliers:
        rows, bounds = multipliers[: self._n_rows], multipliers[self._first_bound :]
        return InteriorMultipliers(rows * self._units, bounds * self._bound_slopes, mu, self._stable)

    def balanced(self, interior: InteriorMultipliers) -> InteriorMultipliers:
        """Multipliers near those given, with which the gradients cancel as far as the curvature requires.

        Each moves in proportion to its square, as along the central path, so the gap hardly changes.
        """
        rows, metric = self._rows, self._metric
        zero_row = np.zeros(self._first_bound - self._n_rows)
        multipliers = np.concatenate(
            (interior.rows / self._units, zero_row, interior.bounds / self._bound_slopes)
        )
        if len(zero_row):
            self._fill_zero_row(multipliers)
        weights = np.square(multipliers) / max(interior.mu, _BALANCING_MU * self._size)
        self._cancel_opposites(multipliers)
        system = NewtonSystem(rows, weights, metric.curvature, metric.damping, stable=interior.stable)
        d = np.zeros(rows.n)
        for _ in range(_BALANCING_STEPS):
            residual = metric.times(d) + rows.combination(multipliers)
            move, _, change = system.solve(
                -residual, rows.totals(multipliers) - self._costs, np.zeros(len(weights))
            )
            d += move
            multipliers += weights * change
            self._cancel_opposites(multipliers)
            np.maximum(multipliers, 0.0, out=multipliers)
        multipliers /= multipliers[rows.groups[0]].sum()
        return self._in_own_units(multipliers, interior.mu)
