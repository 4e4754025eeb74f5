"""The quadratic model of the problem at one point, and the SQP steps that it proposes.

Constraints enter through the exact L∞ penalty  F + ν max(0, max_i g_i/s_i),  the *merit function*. So every
subproblem has a solution, even if the linearised constraints conflict. Bounds are kept exactly.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.iterate.hessian_sampling import sample_hessians
from minimax_cli.solver.iterate.rounding import EPSILON, expected_rounding
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.linalg.matrices import (
    AnyMatrix,
    column_squares,
    differences,
    scale_rows,
    stack,
    times,
    unit_rows,
)
from minimax_cli.solver.subproblem.active_set_qp import QuadraticProgram
from minimax_cli.solver.subproblem.convexify import ConvexHessian, Metric, convexify, is_convex
from minimax_cli.solver.subproblem.dense_program import DenseProgram
from minimax_cli.solver.subproblem.formulation import InteriorMultipliers, Subproblem, SubproblemRows
from minimax_cli.solver.subproblem.interior_point import Goal, InteriorPointProgram

# The scales s_i are renewed only when one is off by this many decades, as that changes the merit function.
_STALE_DECADES = 2
# A slope of the Lagrangian below this share of its natural size is taken as zero. It is about √ε.
_ZERO_SLOPE = 1e-8
# A variable counts as on its bound if reaching it would gain less than this share of the values' size.
_AT_BOUND = 1e-9
# The subproblem meets its linearised constraints to about this relative accuracy.
_SUBPROBLEM_ROUNDING = 1e-13


@dataclass(frozen=True, slots=True)
class SqpStep:
    """A solution of the subproblem. `multipliers` has one entry for each row of the working set.

    Only the active rows have one there. The interior-point method also gives the tiny ones of the others.
    """

    x: Floats
    move: Floats
    multipliers: Floats
    bound_multipliers: Floats  # positive at an upper bound, negative at a lower one
    predicted: float  # the decrease of the merit function, according to the model
    violation: float  # the scaled violation of the linearised constraints, less rounding
    interior: InteriorMultipliers | None = None


class UndefinedGradient(Exception):
    """Its arguments are the row's role and label."""


class LocalModel:
    """The derivatives of the working set at `point`.

    `hessian` is that of the Lagrangian, or None if it vanishes, and `curvature` is its convex stand-in.
    `damping_weights` is the diagonal D of the damping term, and `rounding` has each row's rounding error.
    """

    def __init__(
        self,
        working: WorkingSet,
        scales: Scales,
        point: Iterate,
        multipliers: Floats,
        constraint_scales: Floats | None = None,
        sample_size: float = math.inf,
    ) -> None:
        """`multipliers` weight the Hessians. If those are very costly, only `sample_size` are taken.

        `row_sizes` are the s_i so far. They are kept unless they are far out of date.
        """
        self.working, self.point, n_components = working, point, working.n_components
        self.slopes = working.linearised(point.x)
        jacobian = self.slopes.matrix
        if not math.isfinite(jacobian.sum()):
            raise UndefinedGradient(*working.describe(int(abs(jacobian).sum(axis=1).argmax())))
        self.value_size = size = scales.value_size(point, n_components)
        influence = column_squares(jacobian[:n_components] if working.constrained else jacobian) / (
            n_components * size
        )
        self.constraint_scales = np.empty(0)
        if working.constrained:
            fresh = scales.constraint_scales(working, point, jacobian[n_components:])
            current = (
                constraint_scales is not None
                and np.abs(np.log10(fresh / constraint_scales)).max() < _STALE_DECADES
            )
            self.constraint_scales = constraint_scales if current and constraint_scales is not None else fresh
            influence += (
                size
                / len(fresh)
                * column_squares(scale_rows(jacobian[n_components:], 1 / self.constraint_scales))
            )
        self.multipliers = multipliers
        self.active = active = multipliers.nonzero()[0]
        # The KKT check needs a lower bound on the Hessian, which a sample gives only if the rows are convex.
        sample_size = sample_size if working.convex else math.inf
        sample = sample_hessians(working, point.x, active, multipliers[active], sample_size)
        self.hessian = (
            sample.part / sample.share if sample else working.hessian(point.x, active, multipliers[active])
        )
        if self.hessian is not None:
            influence += np.abs(self.hessian.diagonal())
        if not math.isfinite(influence.sum()):
            raise np.linalg.LinAlgError("the derivatives overflowed")
        self.damping_weights = scales.damping_weights(influence, point.x, size)
        if sample:
            self.curvature = ConvexHessian(sample.estimate, lower_bound=sample.part)
        self.rounding = expected_rounding(point.values, self.slopes, point.x)
        # The interior-point method solves a linear problem outright, so for one penalty it has one answer.
        self._optimum: tuple[float, SqpStep] | None = None
        # The shift and penalty of the subproblem that is set up now, and its step.
        self._prepared: tuple[float, float, SqpStep] | None = None
        self._find_bounds()
        self._guess = self._first_guess(multipliers)

    @property
    def jacobian(self) -> AnyMatrix:
        return self.slopes.matrix

    @cached_property
    def curvature(self) -> ConvexHessian:
        return convexify(self.hessian, lambda: self.normals(self.multipliers), self.damping_weights)

    @cached_property
    def _convexifier(self) -> Floats | None:
        """For a sparse Hessian that is not convex, a diagonal that makes it so, by Gershgorin's theorem."""
        if (
            not self.working.sparse
            or self.hessian is None
            or self.working.convex
            or is_convex(self.hessian, self.damping_weights)
        ):
            return None
        roots = np.sqrt(self.damping_weights)
        return roots * (abs(self.hessian) @ (1 / roots))

    def normals(self, multipliers: Floats) -> AnyMatrix:
        """The directions in which x cannot move if the rows with multipliers are to stay level."""
        working, x = self.working, self.point.x
        active = multipliers.nonzero()[0]
        count = int(np.searchsorted(active, working.n_components))
        jacobian = self.jacobian[active]
        parts = [differences(jacobian[:count]), jacobian[count:]]
        if working.bounded:
            slope = multipliers[active] @ jacobian
            slope[
                np.abs(slope) <= _ZERO_SLOPE * np.sqrt(self.damping_weights * abs(self.point.objective))
            ] = 0.0
            room = np.where(slope > 0, x - working.lower, working.upper - x)
            pressed = (slope != 0) & (room * np.abs(slope) <= _AT_BOUND * self.value_size)
            parts.append(unit_rows((pressed | (working.lower == working.upper)).nonzero()[0], jacobian))
        return stack(parts)

    def natural_sizes(self, sizes: Floats) -> Floats:
        """`sizes`, raised for variables near zero to the change that would alter the values markedly."""
        return np.maximum(
            sizes, np.minimum(np.sqrt(self.value_size / self.damping_weights), max(sizes.max(), 1.0))
        )

    def violation(self, values: Floats) -> float:
        """The largest scaled violation, or 0."""
        if not self.working.constrained:
            return 0.0
        return max(float((values[self.working.n_components :] / self.constraint_scales).max()), 0.0)

    def merit(self, point: Iterate, penalty: float) -> float:
        return point.objective + penalty * self.violation(point.values)

    def squared_length(self, move: Floats) -> float:
        """dᵀDd, which does not depend on the variables' units."""
        return float(self.damping_weights @ np.square(move))

    def damped_step(self, shift: float, penalty: float) -> SqpStep:
        """Prepare and solve the subproblem with `shift` times D added to the curvature."""
        if self._prepared is None or self._prepared[:2] != (shift, penalty):
            step = self._solve_damped(shift, penalty)
            self._prepared = shift, penalty, step
        return self._prepared[2]

    def _solve_damped(self, shift: float, penalty: float) -> SqpStep:
        damping = shift * self.damping_weights
        if (convexifier := self._convexifier) is None:
            self.prepare(Metric(self.curvature.matrix, damping), penalty)
            return self.step()
        # The interior-point method can take the Hessian itself, but may then end at a poor local minimum.
        self.prepare(Metric(self.hessian, damping), penalty, convexifier)
        if (step := self.step()).predicted > -self._goal().rounding:
            return step
        self.prepare(Metric(self.hessian, damping + convexifier), penalty)
        return self.step()

    def prepare(self, metric: Metric, penalty: float, convexifier: Floats | None = None) -> None:
        """Set up the subproblem whose quadratic term is `metric`."""
        working, rows, self._penalty = self.working, self._rows(penalty), penalty
        self._prepared = None
        if working.constrained:
            self._row_factors = np.concatenate(
                (np.ones(working.n_components), penalty / self.constraint_scales)
            )
        self._step_curvature = metric.curvature
        self._program: Subproblem
        if working.sparse:
            self._program = InteriorPointProgram(rows, metric, self._goal(), convexifier)
        elif working.large:
            self._program = DenseProgram(rows, metric, self._goal(), self._guess, self._warm)
        else:
            self._program = QuadraticProgram(*rows.as_array(), metric, self._guess, self.value_size)

    def _rows(self, penalty: float) -> SubproblemRows:
        return SubproblemRows(
            self.slopes,
            self.working.n_components,
            self.constraint_scales,
            penalty,
            self._bound_variables,
            self._bound_slopes,
            self.value_size,
        )

    def _goal(self) -> Goal:
        highest = self.point.values[: self.working.n_components].argmax()
        rounding = max(0.25 * float(self.rounding[highest]), EPSILON**2 * self.value_size)
        sizes = np.maximum(
            np.sqrt(self.value_size / self.damping_weights), np.maximum(np.abs(self.point.x), 1.0)
        )
        return Goal(self.point.objective, rounding, self.working.linear, sizes, self.working.least_gap)

    def balanced(self, step: SqpStep, metric: Metric, penalty: float) -> SqpStep:
        """The step, with its interior multipliers refined for the optimality check at this point."""
        assert step.interior is not None
        program = InteriorPointProgram(self._rows(penalty), metric, self._goal())
        return replace(step, interior=program.balanced(step.interior))

    def bound_terms(self, multipliers: Floats) -> tuple[float, Floats]:
        """The distances to the finite bounds, and their gradients, each summed with these multipliers."""
        signed, x = multipliers * np.sign(self._bound_slopes), self.point.x
        gap = float(signed @ (self._bounds - x[self._bound_variables]))
        return gap, np.bincount(self._bound_variables, signed, len(x)).astype(float)

    def step(self, values: Floats | None = None) -> SqpStep:
        """Solve the prepared subproblem, with other `values` for a second-order correction."""
        working, point = self.working, self.point
        if self._optimum is not None and self._optimum[0] == self._penalty:
            return self._optimum[1]
        offsets = (point.values if values is None else values).copy()
        offsets[: working.n_components] -= point.objective
        if working.constrained:
            offsets = np.concatenate((offsets * self._row_factors, (0.0,)))
        first_bound = len(offsets)
        if len(self._bound_variables):
            offsets = np.concatenate(
                (offsets, (point.x[self._bound_variables] - self._bounds) * self._bound_slopes)
            )
        solution = self._program.solve(offsets)
        self._guess, self._warm = solution.active, len(solution.active) <= len(point.x) + 2
        every = np.zeros(len(offsets))
        every[solution.active] = solution.multipliers
        multipliers, move = every[: working.size], solution.step
        x, bound_multipliers = point.x + move, np.zeros(len(move))
        if working.constrained:
            multipliers = multipliers * self._row_factors
        if working.bounded:
            met = solution.active[solution.active >= first_bound] - first_bound
            x[self._bound_variables[met]] = self._bounds[met]
            bound_multipliers[self._bound_variables[met]] = every[first_bound + met] * self._bound_slopes[met]
            x = working.clip(x)
            move = working.clip(point.x + move) - point.x if (x != point.x + move).any() else move
        change = self.jacobian @ move
        reached = float(
            (point.values[: working.n_components] - point.objective + change[: working.n_components]).max()
        )
        predicted, violation = -reached - 0.5 * float(times(self._step_curvature, move) @ move), 0.0
        if working.constrained:
            predicted += self._penalty * (
                self.violation(point.values) - self.violation(point.values + change)
            )
            rounding = _SUBPROBLEM_ROUNDING * (self.slopes.magnitudes @ (np.abs(move) + np.abs(point.x)))
            # An interior point keeps the penalty term up to the duality gap above its least.
            unsettled = solution.interior.mu * len(offsets) / self._penalty if solution.interior else 0.0
            violation = self.violation(point.values + change - rounding)
            violation = max(violation - _SUBPROBLEM_ROUNDING - unsettled, 0.0)
        step = SqpStep(x, move, multipliers, bound_multipliers, predicted, violation, solution.interior)
        if working.linear and step.interior is not None:
            self._optimum = self._penalty, step
        return step

    def _find_bounds(self) -> None:
        working = self.working
        self._bound_variables: Integers = np.empty(0, dtype=np.int64)
        self._bounds = self._bound_slopes = np.empty(0)
        if working.bounded:
            free = working.lower < working.upper
            lower, upper = (
                (np.isfinite(side) & free).nonzero()[0] for side in (working.lower, working.upper)
            )
            self._bound_variables = np.concatenate((lower, upper))
            self._bounds = np.concatenate((working.lower[lower], working.upper[upper]))
            signs = np.concatenate((-np.ones(len(lower)), np.ones(len(upper))))
            self._bound_slopes = signs * np.sqrt(
                self.damping_weights[self._bound_variables] * self.value_size
            )

    def _first_guess(self, multipliers: Floats) -> Integers:
        """The rows likely to be active. More multipliers than can be independent are no guide to them."""
        working, active = self.working, self.active
        self._warm = len(active) <= len(self.damping_weights) + 1
        if not self._warm:
            active = np.array([self.point.values[: working.n_components].argmax()])
        else:
            active = active[np.argsort(-multipliers[active], kind="stable")]
        parts = [active]
        if working.constrained:
            parts.insert(0, np.array([working.size]))
        if len(self._bound_variables):
            touching = (self.point.x[self._bound_variables] == self._bounds).nonzero()[0]
            parts.append(touching + working.size + working.constrained)
        return np.concatenate(parts)
