"""The finish's subproblem, by a dual active-set method.

    minimise  ½ dᵀBd + Σ_g z_g   subject to   b_i + a_iᵀd <= z_g(i)

Each group g has a level z_g, and the multipliers of its rows lie on a simplex. Rows of no group
(bounds) have the level 0. With d = Tw and TᵀBT = I, row i is the vector (σ e_g, Tᵀa_i), and the
active rows are kept independent, so nearly equal rows of a fine grid do no harm.
"""

import math
from dataclasses import dataclass

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.solver.iterate.rounding import EPSILON
from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.qr_update import UpdatedQr


@dataclass(frozen=True, slots=True)
class QpSolution:
    """The multipliers are always dual feasible, even if rounding ended the search early."""

    step: Floats
    active: Integers
    multipliers: Floats


class QuadraticProgram:
    """Rows `slopes` in `groups`, numbered from 0 with -1 for none. Solves are warm-started."""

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
        self._basis = UpdatedQr(vectors.shape[1])
        self._active: list[int] = guess[self._basis.reset(vectors)].tolist()

    def _level_unit(self, group: int, guessed: float, size: float) -> float:
        """σ, comparable to the group's transformed rows so that neither part of a vector swamps the other."""
        natural = 1e-3 * math.sqrt(size)
        if guessed >= natural:
            return guessed
        widest = np.abs(self._metric.forward(np.abs(self._jacobian[self._groups == group]).max(axis=0))).max()
        return (max(guessed, min(natural, widest)) if guessed else widest) or natural

    def solve(self, values: Floats) -> QpSolution:
        try:
            solution = self._exchange(values)
            totals = np.bincount(self._groups[solution.active] + 1, solution.multipliers, self._levels + 1)
            if np.abs(totals[1:] - 1).max() < 1e-7 and math.isfinite(solution.step.sum()):
                return solution
        except np.linalg.LinAlgError:
            pass
        return self._highest_rows_only(values)

    def _highest_rows_only(self, values: Floats) -> QpSolution:
        """What is left when magnitudes too far apart break the factorisation: poor, but dual feasible."""
        rows = np.array(
            [np.where(self._groups == group, values, -np.inf).argmax() for group in range(self._levels)]
        )
        transformed = self._metric.forward(self._jacobian[rows])
        self._sigma = np.maximum(self._sigma, np.abs(transformed).max(axis=1))
        self._active = rows[self._basis.reset(np.hstack((np.diag(self._sigma), transformed)))].tolist()
        return QpSolution(-self._metric.backward(transformed.sum(axis=0)), rows, np.ones(len(rows)))

    def _exchange(self, values: Floats) -> QpSolution:
        point, multipliers = self._make_dual_feasible(values)
        visited: set[int] = set()
        while True:
            step, entering, excess = self._most_violated(values, point)
            state = hash(frozenset(self._active))
            # The dual objective rises with every exchange, so a repeat can only come from rounding.
            if entering < 0 or state in visited or len(visited) > 100 + 40 * len(point):
                break
            visited.add(state)
            started = self._enter(entering, excess, multipliers)
            if started is None:
                break
            point, multipliers = self._descend(values, started)
        return QpSolution(step, np.array(self._active), self._refined(point, multipliers))

    def _on_active_rows(self, values: Floats) -> tuple[Floats, Floats]:
        """The minimiser (-z/σ, w) with the active rows as equalities, and their multipliers."""
        basis, levels = self._basis, self._levels
        if basis.count < levels:
            raise np.linalg.LinAlgError("a group has lost its last row")
        span, complement, inverse = basis.span, basis.complement, basis.inverse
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
            if len(negative) > 8:
                kept = (multipliers >= 0).nonzero()[0]
                kept = kept[self._basis.reset(self._basis.vectors[kept])]
                self._active = [self._active[place] for place in kept]
            else:
                self._leave(int(multipliers.argmin()))

    def _most_violated(self, values: Floats, point: Floats) -> tuple[Floats, int, float]:
        """The step, and the row that exceeds its level by most (or -1) with its excess."""
        step, excess = self._excess(values, point)
        error = np.abs(excess[self._active]).max()
        entering = int(excess.argmax())
        rounding = 8 * EPSILON * (abs(values[entering]) + np.abs(self._jacobian[entering]) @ np.abs(step))
        if excess[entering] > 1e3 * (error + rounding):
            return step, entering, excess[entering]
        point -= (excess[self._active] @ self._basis.inverse) @ self._basis.span
        step, excess = self._excess(values, point)
        errors, groups = np.abs(excess[self._active]), self._groups[self._active]
        excess[self._active] = 0.0
        above = (excess > 0).nonzero()[0]
        if len(above):
            margin = 8 * EPSILON * (np.abs(values[above]) + np.abs(self._jacobian[above]) @ np.abs(step))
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
        combination, rest = self._basis.project(vector)
        distance, length, share = rest @ rest, vector @ vector, 0.0
        if distance <= 1e-8 * length:
            # Nearly a combination of the active rows: it takes the place of one of them.
            giving = (combination > 1e-13 * np.abs(combination).max()).nonzero()[0]
            ratios = multipliers[giving] / combination[giving]
            dependent = distance <= 1e-28 * length
            if len(giving) and (dependent or ratios.min() * distance < excess):
                leaving, share = int(giving[ratios.argmin()]), ratios.min()
                multipliers = self._without(np.maximum(multipliers - share * combination, 0.0), leaving)
                combination, rest = self._basis.project(vector)
            elif dependent:
                return None
        self._basis.add(vector, combination, rest)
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
        self._basis.remove(position)
        self._active[position] = self._active[-1]
        self._active.pop()

    def _refined(self, point: Floats, multipliers: Floats) -> Floats:
        """One step of iterative refinement, as the optimality check needs a residual at rounding level."""
        basis = self._basis
        wanted = -point
        wanted[: self._levels] = self._sigma
        residual = wanted - multipliers @ basis.vectors
        return np.maximum(multipliers + basis.inverse @ (basis.span @ residual), 0.0)
