"""The SQP subproblem, by a dual active-set method for convex quadratic programs.

It differs from the usual method in that the levels z_g have no curvature. The multipliers of each group g
therefore lie on a simplex. Rows of no group (bounds) have the level 0.

With d = Tw and TᵀBT = I, row i is the vector (σ e_g, Tᵀa_i), and the
active rows are kept independent, so nearly equal rows of a fine grid do no harm.
"""

import math

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.formulation import QpSolution
from minimax_cli.solver.subproblem.qr_update import UpdatedQr

# A level's unit σ is at least this share of the root of the values' size, unless all rows are flatter.
_LEAST_LEVEL_UNIT = 1e-3
# If a group's multipliers miss a sum of 1 by more than this, rounding has broken the factorisation.
_SIMPLEX_TOLERANCE = 1e-7
# A solve takes a few pivots for each variable. Far more can only be rounding, so they are cut off.
_LEAST_PIVOT_LIMIT = 100
_PIVOTS_PER_VARIABLE = 40
# To drop more rows than this, factoring anew is cheaper than updating.
_MOST_SINGLE_DROPS = 8
# The relative rounding error of a row's value at the step.
_ROW_ROUNDING = 8 * EPSILON
# A row that exceeds its level by this many times the error enters without a refinement of the step.
_CLEAR_EXCESS = 1e3
# These bound the squared sine of a row's angle to the active rows. Below the first, adding the row would lose
# half the digits, so it replaces another. Below the second, the angle is rounding.
_NEARLY_DEPENDENT = 1e-8
_DEPENDENT = 1e-28
# A coefficient below this share of the largest is rounding, and must not serve as a pivot.
_LEAST_PIVOT = 1e-13


class QuadraticProgram:
    """Satisfies `Subproblem`, with warm starts. The rows' `groups` are numbered from 0, with -1 for none."""

    def __init__(
        self, jacobian: Floats, groups: Integers, metric: Metric, guess: Integers, size: float
    ) -> None:
        """`guess` has a row of each group and the likeliest first. `size` is that of the values b."""
        self._jacobian, self._groups, self._metric = jacobian, groups, metric
        self._levels = levels = int(groups.max()) + 1
        vectors = np.zeros((len(guess), levels + jacobian.shape[1]))
        vectors[:, levels:] = transformed = metric.forward(jacobian[guess])
        self._sigma = np.empty(levels)
        leaders = []
        for group in range(levels):
            members = (groups[guess] == group).nonzero()[0]
            self._sigma[group] = self._level_unit(group, np.abs(transformed[members]).max(), size)
            vectors[members, group] = self._sigma[group]
            leaders.append(members[0])
        if levels > 1 or leaders[0]:
            order = np.array([*leaders, *(place for place in range(len(guess)) if place not in leaders)])
            guess, vectors = guess[order], vectors[order]
        self._qr = UpdatedQr(vectors.shape[1])
        self._active: list[int] = guess[self._qr.reset(vectors)].tolist()

    def _level_unit(self, group: int, guessed: float, size: float) -> float:
        """σ is near the size of the transformed rows, so that rounding loses neither part of a vector."""
        natural = _LEAST_LEVEL_UNIT * math.sqrt(size)
        if guessed >= natural:
            return guessed
        widest = np.abs(self._metric.forward(np.abs(self._jacobian[self._groups == group]).max(axis=0))).max()
        return (max(guessed, min(natural, widest)) if guessed else widest) or natural

    def solve(self, values: Floats, most_pivots: float = math.inf) -> QpSolution:
        try:
            solution = self._pivot_to_optimum(values, most_pivots)
            totals = np.bincount(self._groups[solution.active] + 1, solution.multipliers, self._levels + 1)
            if np.abs(totals[1:] - 1).max() < _SIMPLEX_TOLERANCE and math.isfinite(solution.step.sum()):
                return solution
        except np.linalg.LinAlgError:
            pass
        return self._highest_rows_only(values)

    def _highest_rows_only(self, values: Floats) -> QpSolution:
        """A poor but dual feasible solution, for when magnitudes too far apart break the factorisation."""
        rows = np.array(
            [np.where(self._groups == group, values, -np.inf).argmax() for group in range(self._levels)]
        )
        transformed = self._metric.forward(self._jacobian[rows])
        self._sigma = np.maximum(self._sigma, np.abs(transformed).max(axis=1))
        self._active = rows[self._qr.reset(np.hstack((np.diag(self._sigma), transformed)))].tolist()
        return QpSolution(
            -self._metric.backward(transformed.sum(axis=0)), rows, np.ones(len(rows)), accurate=False
        )

    def _pivot_to_optimum(self, values: Floats, most_pivots: float) -> QpSolution:
        point, multipliers = self._make_dual_feasible(values)
        visited: set[int] = set()
        most_pivots = min(most_pivots, _LEAST_PIVOT_LIMIT + _PIVOTS_PER_VARIABLE * len(point))
        while True:
            checkpoint()
            step, entering, excess = self._most_violated(values, point)
            state = hash(frozenset(self._active))
            # The dual objective rises with every pivot, so a repeat can only come from rounding.
            if entering < 0 or state in visited or len(visited) > most_pivots:
                break
            visited.add(state)
            started = self._enter(entering, excess, multipliers)
            if started is None:
                break
            point, multipliers = self._descend(values, started)
        multipliers = self._refined(point, multipliers)
        return QpSolution(step, np.array(self._active), multipliers, accurate=len(visited) <= most_pivots)

    def _on_active_rows(self, values: Floats) -> tuple[Floats, Floats]:
        """The minimiser (-z/σ, w) with the active rows as equalities, and their multipliers."""
        qr, levels = self._qr, self._levels
        if qr.count < levels:
            raise np.linalg.LinAlgError("a group has lost its last row")
        span, complement, inverse = qr.span, qr.complement, qr.inverse
        coordinates = -values[self._active] @ inverse
        tied = span[:, :levels]
        right = coordinates @ tied + self._sigma
        gram = tied.T @ tied
        pull = right / gram[0] if levels == 1 else np.linalg.solve(gram, right)
        point = coordinates @ span + (complement[:, :levels] @ pull) @ complement
        return point, inverse @ (tied @ pull - coordinates)

    def _make_dual_feasible(self, values: Floats) -> tuple[Floats, Floats]:
        while True:
            point, multipliers = self._on_active_rows(values)
            negative = (multipliers < 0).nonzero()[0]
            if not len(negative):
                return point, multipliers
            if len(negative) > _MOST_SINGLE_DROPS:
                kept = (multipliers >= 0).nonzero()[0]
                kept = kept[self._qr.reset(self._qr.vectors[kept])]
                self._active = [self._active[place] for place in kept]
            else:
                self._leave(int(multipliers.argmin()))

    def _most_violated(self, values: Floats, point: Floats) -> tuple[Floats, int, float]:
        """The step, and the row that exceeds its level by most (or -1) with its excess."""
        step, excess = self._excess(values, point)
        error = np.abs(excess[self._active]).max()
        entering = int(excess.argmax())
        rounding = _ROW_ROUNDING * (abs(values[entering]) + np.abs(self._jacobian[entering]) @ np.abs(step))
        if excess[entering] > _CLEAR_EXCESS * (error + rounding):
            return step, entering, excess[entering]
        # The excess may be rounding, so refine the point and compare each row with its own error.
        point -= (excess[self._active] @ self._qr.inverse) @ self._qr.span
        step, excess = self._excess(values, point)
        errors, groups = np.abs(excess[self._active]), self._groups[self._active]
        excess[self._active] = 0.0
        above = (excess > 0).nonzero()[0]
        if len(above):
            margin = _ROW_ROUNDING * (np.abs(values[above]) + np.abs(self._jacobian[above]) @ np.abs(step))
            by_group = np.zeros(self._levels + 1)
            np.maximum.at(by_group, groups, errors)
            above = above[excess[above] > margin + 2 * by_group[self._groups[above]]]
        if not len(above):
            return step, -1, 0.0
        entering = int(above[excess[above].argmax()])
        return step, entering, excess[entering]

    def _excess(self, values: Floats, point: Floats) -> tuple[Floats, Floats]:
        step = self._metric.backward(point[self._levels :])
        lowered = np.zeros(self._levels + 1)
        lowered[:-1] = point[: self._levels] * self._sigma
        return step, values + self._jacobian @ step + lowered[self._groups]

    def _enter(self, row: int, excess: float, multipliers: Floats) -> Floats | None:
        """Make `row` active. Returns feasible multipliers for the new set, or None if it cannot be."""
        vector = np.zeros(self._levels + self._jacobian.shape[1])
        vector[self._levels :] = self._metric.forward(self._jacobian[row])
        if (group := self._groups[row]) >= 0:
            vector[group] = self._sigma[group]
        combination, rest = self._qr.project(vector)
        distance, length, share = rest @ rest, vector @ vector, 0.0
        if distance <= _NEARLY_DEPENDENT * length:
            # The row is nearly a combination of the active rows, so it takes the place of one of them.
            giving = (combination > _LEAST_PIVOT * np.abs(combination).max()).nonzero()[0]
            ratios = multipliers[giving] / combination[giving]
            dependent = distance <= _DEPENDENT * length
            if len(giving) and (dependent or ratios.min() * distance < excess):
                leaving, share = int(giving[ratios.argmin()]), ratios.min()
                multipliers = self._without(np.maximum(multipliers - share * combination, 0.0), leaving)
                combination, rest = self._qr.project(vector)
            elif dependent:
                return None
        self._qr.add(vector, combination, rest)
        self._active.append(row)
        return np.concatenate((multipliers, (share,)))

    def _descend(self, values: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        """Move the multipliers towards those of the active rows, dropping each row that reaches zero."""
        while True:
            point, target = self._on_active_rows(values)
            negative = (target < 0).nonzero()[0]
            if not len(negative):
                return point, target
            ratios = multipliers[negative] / (multipliers[negative] - target[negative])
            first = ratios.argmin()
            multipliers = np.maximum(multipliers + ratios[first] * (target - multipliers), 0.0)
            multipliers = self._without(multipliers, int(negative[first]))

    def _without(self, multipliers: Floats, position: int) -> Floats:
        self._leave(position)
        multipliers[position] = multipliers[-1]
        return multipliers[:-1]

    def _leave(self, position: int) -> None:
        self._qr.remove(position)
        self._active[position] = self._active[-1]
        self._active.pop()

    def _refined(self, point: Floats, multipliers: Floats) -> Floats:
        """One step of iterative refinement, as the optimality check needs a residual at rounding level."""
        qr = self._qr
        wanted = -point
        wanted[: self._levels] = self._sigma
        residual = wanted - multipliers @ qr.vectors
        return np.maximum(multipliers + qr.inverse @ (qr.span @ residual), 0.0)
