"""Algorithm 1 with Subroutine 1: Newton's method with Armijo's line search, under continuation in t.

The iterate holds the level cα in place of α, so a change of c leaves it alone, as the paper
requires. Derivatives by α are those by the level times c.
"""

import math

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.iterate.smoothing import c_of_power, choose_power
from minimax_cli.solver.paper.direction import conditioning, search_direction
from minimax_cli.solver.paper.interface import Smoothing
from minimax_cli.solver.paper.smoothed import SmoothedIterate, SmoothedObjective
from minimax_cli.solver.run import Ending, Run, Stop

_ITERATION_LIMIT = 25_000  # The paper's longest run has 21,961.
# The test for an unbounded problem costs a few evaluations, so it is made only once in this many steps.
_EXTRAPOLATE_EVERY = 500
# Its strides grow by this factor, so that a few of them span any scale.
_STRIDE_GROWTH = 100
# A fall of this many times the starting value counts as one without end.
_UNBOUNDED_FALL = 1e30


def algorithm_1(kind: type[Smoothing], run: Run) -> Ending:
    run.limit_iterations(_ITERATION_LIMIT)
    return _Descent(kind, run).solve()


class _Descent:
    def __init__(self, kind: type[Smoothing], run: Run) -> None:
        rows = run.problem.components.rows()
        self.run = run
        self.options = run.options
        self.smoothing = kind(run.options, len(run.start), len(rows))
        self.function = SmoothedObjective(run.problem.components.select(rows), self.smoothing)
        self.power = 0  # c = ω_c^power
        self.c = 1.0
        self.milestone = run.start

        values = self.function.components.values(run.start)
        run.offer(run.start, float(values.max()))
        self.floor = -_UNBOUNDED_FALL * max(1.0, float(np.abs(values).max()))
        self.t, level = self.smoothing.start(values)
        self.point = self.function.point(run.start, level, values, self.t)

    def solve(self) -> Ending:
        options = self.options
        while True:
            self._require_defined()
            matrix = self._adjust_scale() if self.smoothing.has_scale else None
            while not self._gradient_norm() < options.tau:  # Step 4
                self.run.check_limits()
                self._iterate(self.function.hessian(self.point) if matrix is None else matrix)
                matrix = None
            if self.t < options.t_stop:  # (110), (111)
                message = (
                    f"The paper's test holds: t = {self.t:.2g} is below {options.t_stop:g}, "
                    f"and the gradient norm {self._gradient_norm():.2g} is below {options.tau:g}."
                )
                return Ending(self.run.best, "approximate", message)
            self.run.check_time()
            self._reduce_t()

    def _iterate(self, matrix: Floats) -> None:
        """Steps 1 to 3."""
        scales = self._scales(self.c)
        gradient = scales * self.point.derivatives.gradient
        direction, name = search_direction(matrix * np.outer(scales, scales), gradient, self.options)
        self.point, length = self._line_search(scales * direction, float(gradient @ direction))
        objective = float(self.point.values.max())
        self.run.offer(self.point.x, objective)
        self.run.record(
            self.point.x,
            objective,
            name,
            gradient_norm=self._gradient_norm(),
            step_length=length,
            t=self.t,
            c=self.c if self.smoothing.has_scale else None,
            active_fraction=len(self.point.derivatives.active) / self.smoothing.q,
        )
        if objective < self.floor or self.run.iterations % _EXTRAPOLATE_EVERY == 0:
            self._extrapolate(objective)

    def _line_search(self, direction: Floats, slope: float) -> tuple[SmoothedIterate, float]:
        """Armijo's rule (48). A point where a value or the gradient is not finite fails it."""
        point, options, n = self.point, self.options, self.smoothing.n
        level_step = float(direction[n]) if self.smoothing.has_level else 0.0
        length = 1.0
        while length >= options.min_step:
            x, level = point.x + length * direction[:n], point.level + length * level_step
            values = self.function.components.values(x)
            if np.isfinite(values).all():
                change = self.smoothing.value(values, level, self.t) - point.smoothed
                if change <= options.gamma * length * slope and change < 0:
                    trial = self.function.point(x, level, values, self.t)
                    if np.isfinite(trial.derivatives.gradient).all():
                        return trial, length
            self.run.check_time()
            length *= options.beta
        raise Stop(
            "stalled",
            f"No step length from 1 down to {options.min_step:g} lowers the smoothed function at "
            f"t = {self.t:.2g}, where its gradient norm is {self._gradient_norm():.2g}. Try --method auto.",
        )

    def _reduce_t(self) -> None:
        """Step 5 and Substep 0. Rounding makes t land on t̂ and t_stop, as exact arithmetic would."""
        self.t = float(f"{self.options.omega_t * self.t:.15g}")
        level = self.smoothing.next_level(self.point.level, self.t)
        self.point = self.function.point(self.point.x, level, self.point.values, self.t)

    def _adjust_scale(self) -> Floats:
        """The rest of Subroutine 1. It gives V at c = 1, for the next step to use."""
        matrix = self.function.hessian(self.point)

        def condition(c: float) -> float:
            scales = self._scales(c)
            return conditioning(matrix * np.outer(scales, scales))[0]

        self.power = choose_power(self.power, condition, self.options)
        self.c = c_of_power(self.power, self.options)
        return matrix

    def _scales(self, c: float) -> Floats:
        scales = np.ones(len(self.point.derivatives.gradient))
        scales[self.smoothing.n :] = c
        return scales

    def _gradient_norm(self) -> float:
        return float(np.linalg.norm(self._scales(self.c) * self.point.derivatives.gradient))

    def _require_defined(self) -> None:
        if not (math.isfinite(self.point.smoothed) and np.isfinite(self.point.derivatives.gradient).all()):
            raise Stop(
                "stalled",
                f"The smoothed function or its gradient is not finite at t = {self.t:.2g}. "
                "Try another start, or --method auto.",
            )

    def _extrapolate(self, objective: float) -> None:
        """Stop if F falls without end along the line of recent progress; otherwise change nothing.

        Steps are no longer than a multiple of the gradient, so they alone would never show this.
        """
        x, stride = self.point.x, self.point.x - self.milestone
        self.milestone = x
        while objective >= self.floor:
            stride = _STRIDE_GROWTH * stride
            x = x + stride
            farther = float(self.function.components.values(x).max())
            if not -math.inf < farther < objective:
                return
            objective = farther
        self.run.latest = x
        raise Stop(
            "unbounded",
            f"The objective reached {self.run.problem.sign * objective:.3g} and shows no limit. "
            "Check the signs, or add the missing components.",
        )
