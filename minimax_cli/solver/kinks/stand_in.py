"""The smooth problem that stands in for a kinked one near a point, and its solution."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from minimax_cli.problem import Evaluations, Floats, Functions, Integers, Problem, Variables
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.initial_point import UndefinedStart
from minimax_cli.solver.iterate.full_scan import full_scan
from minimax_cli.solver.optimality.kkt import KktReport, is_conclusive
from minimax_cli.solver.optimality.verification import verify
from minimax_cli.solver.result import Iteration
from minimax_cli.solver.run import Ending, Method, Run, Stop

# This many Gauss-Newton steps take a point across a border that lies next to it.
_PROJECTIONS = 3
# They aim this much further than the border, so that rounding does not leave the point short of it.
_OVERSHOOT = 1.01


@dataclass(frozen=True)
class ExtendedVariables:
    """The problem's own n variables, followed by the hidden ones."""

    own: Variables
    n: int
    start: Floats
    lower: Floats
    upper: Floats

    @property
    def first_subscripts(self) -> dict[str, list[int]]:
        return self.own.first_subscripts

    def label(self, position: int) -> str:
        return self.own.label(position) if position < self.n else "an abs, max or min"

    def unpack(self, x: Floats) -> dict[str, Any]:
        return self.own.unpack(x[: self.n])

    def pack(self, values: Mapping[str, Any]) -> Floats:
        return np.concatenate([self.own.pack(values), self.start[self.n :]])


@dataclass(frozen=True)
class StandIn:
    """Satisfies `problem.Problem`."""

    variables: ExtendedVariables
    components: Functions
    constraints: Functions
    sign: float
    evaluations: Evaluations

    @staticmethod
    def of(problem: Problem, components: Functions, constraints: Functions, start: Floats) -> "StandIn":
        own = problem.variables
        free = np.full(len(start) - len(own.lower), math.inf)
        lower, upper = np.concatenate([own.lower, -free]), np.concatenate([own.upper, free])
        variables = ExtendedVariables(own, len(own.lower), np.clip(start, lower, upper), lower, upper)
        return StandIn(variables, components, constraints, problem.sign, problem.evaluations)

    def within(self, reach: Floats) -> "StandIn":
        """With a trust region round the start."""
        old = self.variables
        lower, upper = np.maximum(old.lower, old.start - reach), np.minimum(old.upper, old.start + reach)
        return replace(self, variables=replace(old, lower=lower, upper=upper))

    def started_inside(self, borders: Integers) -> "StandIn":
        """With its start moved just across any of these constraints that it violates."""
        if not len(borders):
            return self
        variables, x = self.variables, self.variables.start
        batch = self.constraints.select(self.constraints.rows()[borders])
        crossed = np.zeros(len(borders), dtype=bool)
        for _ in range(_PROJECTIONS):
            if not ((values := batch.values(x)) > 0).any():
                break
            crossed |= values > 0
            with suppress(np.linalg.LinAlgError):
                jacobian = np.nan_to_num(batch.jacobian(x)[crossed])
                step = np.linalg.lstsq(jacobian, -_OVERSHOOT * np.fmax(values[crossed], 0), rcond=None)[0]
                x = np.clip(x + step, variables.lower, variables.upper)
        return replace(self, variables=replace(variables, start=x))


def check_start(stand_in: StandIn, tol: float) -> Ending | None:
    """The ending `converged`, if the start is a minimum already."""
    start = stand_in.variables.start
    if not (scan := full_scan(stand_in, start)).defined:
        return None
    with suppress(np.linalg.LinAlgError):
        kkt, is_minimum = verify(stand_in, scan, start, tol) or (None, False)
        if kkt is not None and is_minimum and is_conclusive(kkt):
            return Ending(start, "converged", messages.conditions_hold(kkt), scan, kkt)
    return None


def solve(stand_in: StandIn, outer: Run, tol: float, most_steps: int) -> Ending:
    polish = partial(auto, polishing=True)
    return solve_within(outer, stand_in, stand_in.variables.start, polish, tol, most_steps)


def solve_within(
    outer: Run, problem: Problem, start: Floats, method: Method, tol: float, most_steps: int
) -> Ending:
    """Solve within the log and limits of the outer run. An undefined start gives `error`."""
    run = _InnerRun(problem, start, outer, tol, most_steps)
    try:
        return method(run)
    except Stop as stop:
        outer.check_limits()
        return Ending(run.latest, "stalled", stop.message if stop.status == "stalled" else "")
    except np.linalg.LinAlgError:
        return Ending(run.latest, "stalled", "")
    except UndefinedStart as fault:
        return Ending(run.start, "error", fault.message)


def is_held_back(kkt: KktReport, problem: Problem) -> bool:
    """Whether a bound has a multiplier that is the trust region's, and not the problem's."""
    multipliers, working, own = kkt.step.bound_multipliers, kkt.model.working, problem.variables
    n = len(own.lower)
    is_tighter = np.where(multipliers[:n] > 0, working.upper[:n] < own.upper, working.lower[:n] > own.lower)
    return bool(multipliers[n:].any() or multipliers[:n][is_tighter].any())


def multipliers_by_row(kkt: KktReport) -> Floats:
    """For every row of the stand-in, with its components first."""
    working, problem = kkt.model.working, kkt.model.working.problem
    places = np.concatenate(
        [working.components.numbers, problem.components.count + working.constraints.numbers]
    )
    multipliers = np.zeros(problem.components.count + problem.constraints.count)
    multipliers[places] = kkt.step.multipliers
    return multipliers


class _InnerRun(Run):
    def __init__(self, problem: Problem, start: Floats, outer: Run, tol: float, most_steps: int) -> None:
        options = replace(outer.options, tol=tol, max_iter=most_steps, time_limit=None)
        super().__init__(problem, options, start, self._pass_on)
        self._outer = outer

    def check_time(self) -> None:
        self._outer.check_limits()

    def _pass_on(self, row: Iteration) -> None:
        self._outer.record(
            self.latest[: len(self._outer.start)],
            self.problem.sign * row.objective,
            row.step,
            gradient_norm=row.gradient_norm,
            step_length=row.step_length,
            t=row.t,
            c=row.c,
            active_fraction=row.active_fraction,
        )
