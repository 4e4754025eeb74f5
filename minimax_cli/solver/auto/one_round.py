"""One round of `auto`: the solve on the present working set, cold or warm, and the ways out of traps."""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats, are_norms
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.auto.bands import BandGuard
from minimax_cli.solver.auto.barrier_phase import barrier_phase, suits_barrier
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.exchange import ExchangeMethod
from minimax_cli.solver.auto.peak_strategy import PeakStrategy
from minimax_cli.solver.auto.restoration import restore_feasibility
from minimax_cli.solver.auto.smoothing_phase import SmoothingPhase
from minimax_cli.solver.auto.sqp import Accuracy, SqpOutcome, SqpPhase
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.plateau import find_plateau
from minimax_cli.solver.diagnostics.unattained import find_drift
from minimax_cli.solver.initial_point import refuse_undefined
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality
from minimax_cli.solver.run import Run, Stop
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep, UndefinedGradient

# If SQP leaves the feasible set this often after a restoration, it will do so every time.
_MOST_RESTORATIONS = 3
# Pivoting on a dense Jacobian of this many entries takes about a second a step.
_MOST_PIVOTED_ENTRIES = 5e5
# The solutions count as a flat set if the optimum rose by less than this share of the new rows' excess.
_FLAT_RISE = 1e-3
# These shifts give ever longer steps towards a flat set of solutions, so the first to reach it is nearest.
_PROXIMAL_SHIFTS = (1e-4, 1e-6, 1e-8, 1e-10)
# A point is as good as the optimum within this share of the allowance. The KKT check accepts a half.
_AS_GOOD = 0.4
# Traps are left for at most this many further solves, and only within this share of the iteration limit.
_MOST_RETRIES = 6
_RETRY_SHARE = 0.5
# A further solve that stalls is still preferred if it gains this share of the objective.
_MARKED_FALL = 1e-2


@dataclass(frozen=True)
class WarmStart:
    """The last round's solution, and its multipliers in the order of the present working set."""

    kkt: KktReport
    multipliers: Floats


@dataclass
class OuterState:
    """All that the outer loop carries from one round to the next."""

    run: Run
    exchange: ExchangeMethod  # holds the working set
    scales: Scales
    monitor: StepMonitor
    sqp: SqpPhase  # holds the damping and the penalty
    peaks: PeakStrategy
    accuracy: Accuracy  # rough while the rows are costly and more of them are sure to come
    point: Iterate  # where this round starts
    warm_start: WarmStart | None = None  # None in the first round, and after a divergence
    solutions_are_flat: bool = False  # whether the last SQP solve found the optimum level with the one before
    polishing: bool = False
    crossings: int = 0  # how many rounds were undone, as they crossed an infeasible band
    retries: int = 0  # how many solves began at a way out of a trap
    trap: str | None = None  # why the last solution is no minimum, even if it passed the KKT check

    @property
    def working(self) -> WorkingSet:
        return self.exchange.working


def reset_sqp(state: OuterState) -> None:
    """Forget the scales, damping and penalty that were learnt on a path that led astray."""
    state.scales.forget()
    state.sqp = type(state.sqp)(state.monitor, state.scales)


def solve_on_working_set(state: OuterState) -> SqpOutcome:
    refuse_undefined(state.working, state.point)
    try:
        last = state.warm_start
        solution = _solve_warm(state, last) if last else _solve_cold(state, state.point)
    except np.linalg.LinAlgError:
        solution = _solve_off_plateau(state)
    return _leave_traps(state, solution)


def _solve_off_plateau(state: OuterState) -> SqpOutcome:
    """On a plateau the slopes can be so small that the steps overflow. Any other overflow is raised again."""
    working, run = state.working, state.run
    point = working.evaluate(run.latest)
    allowance = run.options.tol * abs(point.objective)
    plateau = find_plateau(working, point, working.unit_multipliers(point), allowance, run.start)
    for way_out in plateau.exits if plateau else ():
        if (solution := _retry(state, way_out)) and solution.point.objective < point.objective:
            return solution
    if plateau and plateau.is_trap:
        raise Stop("stalled", messages.plateau(run.problem, plateau.variables))
    raise np.linalg.LinAlgError("the derivatives overflowed")


def _solve_cold(state: OuterState, start: Iterate) -> SqpOutcome:
    """Without multipliers to begin with, the smoothing phase estimates them. A barrier phase may follow."""
    working, count = state.working, state.working.n_components
    if not state.sqp.follows_smoothing:
        return _sqp_with_restoration(state, start, working.unit_multipliers(start))
    rows, scales = working, state.scales
    if working.large and are_norms(working.problem.components) and start.values[:count].min() >= 0:
        # Many norms at once are near their tips, which stop the steps. Their squares have none.
        squares = working.squared()
        if (squared := squares.evaluate(start.x)).objective > 0:
            rows, start, scales = squares, squared, Scales(squared, count)
    point, multipliers = SmoothingPhase(state.monitor, rows, scales, start).run()
    tries_barrier = suits_barrier(working) and not state.polishing
    if tries_barrier and (end := barrier_phase(state.monitor, rows, scales, start, point)):
        return _sqp_with_restoration(state, working.evaluate(end.x), end.multipliers, end)
    if rows.is_squared:
        point = working.evaluate(point.x)
        multipliers[count:] /= 2 * point.objective or 1.0
    return _sqp_with_restoration(state, point, multipliers)


def _solve_warm(state: OuterState, last: WarmStart) -> SqpOutcome:
    """Solve again after rows were added.

    Where the solutions form a flat set, as they often do in two dimensions, the optimum of the working
    set jumps about that set for gains at rounding level, and each jump uncovers new peaks. Taking the
    nearest point that is as good lets the search settle.
    """
    if state.peaks.follows and (found := state.peaks.solve_reduced(state.point, last.kkt, last.multipliers)):
        return found
    if state.peaks.centres:
        state.peaks.limit_accuracy(last.kkt)
        return _sqp_with_restoration(state, state.point, last.multipliers)
    if state.solutions_are_flat and (near := _nearest_as_good(state, last.kkt, last.multipliers)):
        return near
    solution = _sqp_with_restoration(state, state.point, last.multipliers)
    kkt, optimum = solution.kkt, solution.point.objective
    state.solutions_are_flat = (
        state.accuracy is Accuracy.FULL
        and kkt.passed
        and abs(optimum - last.kkt.point.objective) < _FLAT_RISE * (state.point.objective - optimum)
    )
    if state.solutions_are_flat and (near := _nearest_as_good(state, kkt, kkt.step.multipliers)):
        return near
    return solution


def _nearest_as_good(state: OuterState, optimum: KktReport, multipliers: Floats) -> SqpOutcome | None:
    """A proximal step from this round's start to a point that the optimum's `multipliers` certify."""
    working = state.working
    model = LocalModel(working, state.scales, state.point, multipliers)
    for shift in _PROXIMAL_SHIFTS:
        point = working.evaluate(model.damped_step(shift, optimum.penalty).x)
        if point.objective <= optimum.point.objective + _AS_GOOD * optimum.allowance:
            there = LocalModel(working, state.scales, point, multipliers)
            # Interior multipliers belong to the working set that they were found on.
            interior = optimum.step.interior if optimum.model.working is working else None
            step = replace(optimum.step, multipliers=multipliers, interior=interior)
            kkt = check_optimality(there, step, optimum.penalty, optimum.tol, improve=False)
            return SqpOutcome("converged", kkt) if kkt.passed else None
    return None


def _sqp_with_restoration(
    state: OuterState, point: Iterate, multipliers: Floats, last: SqpStep | None = None
) -> SqpOutcome:
    """Run SQP. Whenever it ends at an infeasible point, restore feasibility and run it again."""
    working = state.working
    for restorations in range(_MOST_RESTORATIONS):
        solution = state.sqp.run(working, point, multipliers, state.accuracy, None if restorations else last)
        if solution.kkt.feasible:
            return solution
        if _may_try_pivoting(working):
            state.exchange.working = working.for_pivoting()
            reset_sqp(state)
            return _solve_cold(state, state.working.evaluate(state.run.start))
        restored = restore_feasibility(state.monitor, state.scales, working, solution.point.x)
        if restored is None:
            break
        if restored.status == "infeasible":
            # If an earlier restoration succeeded, the problem is known to be feasible.
            return replace(solution, status="stalled") if restorations else restored
        reset_sqp(state)
        point = working.evaluate(restored.point.x)
        if not point.defined:
            break
        multipliers = working.unit_multipliers(point)
    return replace(solution, status="stalled")


def _may_try_pivoting(working: WorkingSet) -> bool:
    """Interior-point steps can jam short of feasibility, on curved constraints that pivoting gets past."""
    is_affordable = working.complete and working.size * len(working.lower) <= _MOST_PIVOTED_ENTRIES
    return working.large and is_affordable and not working.problem.constraints.proven_convex


def _leave_traps(state: OuterState, solution: SqpOutcome) -> SqpOutcome:
    """If the model has gone flat, or variables have run off, solve from the ways out. Keep the best end."""
    state.trap = None
    if state.polishing or state.working.linear or not solution.kkt.feasible:
        return solution
    if state.accuracy is Accuracy.ROUGH:  # Within so wide a tolerance, every variable would look flat.
        return solution
    while True:
        exits, state.trap = _ways_out(state, solution.kkt)
        for point in exits:
            if (other := _retry(state, point)) is not None and _is_better(other, solution):
                solution = other
                break
        else:
            if exits and state.trap is None:
                state.retries = _MOST_RETRIES  # This is a set of equal optima, as it will be in later rounds.
            return solution


def _ways_out(state: OuterState, kkt: KktReport) -> tuple[list[Iterate], str | None]:
    """Points to solve from again, and why this one is no minimum if they lead to nothing better."""
    working, here, start = state.working, kkt.point, state.run.start
    if working.proven_convex or not state.sqp.may_be_trapped(kkt):
        return [], None
    exits, trap = [], None
    if drift := find_drift(kkt, start, strictly=False):
        point, grown = working.evaluate(drift.reflected()), drift.variables
        if point.defined and (point.x[grown] * here.x[grown] < 0).all():
            exits.append(point)
        if drift := find_drift(kkt, start):
            trap = messages.runaway(working.problem, drift.variables)
    if plateau := find_plateau(working, here, kkt.step.multipliers, kkt.allowance, start):
        # Among many variables a few are often flat, as controls are at a switch, and a retry is costly.
        exits += plateau.exits if plateau.is_trap or not working.sparse else []
        if plateau.is_trap and trap is None:
            trap = messages.plateau(working.problem, plateau.variables)
    bands = BandGuard(working, start)
    return [point for point in exits if bands.allows(here, point, kkt.model.constraint_scales)], trap


def _retry(state: OuterState, point: Iterate) -> SqpOutcome | None:
    if state.retries >= _MOST_RETRIES or state.run.iterations > _RETRY_SHARE * (
        state.run.iteration_limit or 0
    ):
        return None
    state.retries += 1
    reset_sqp(state)
    try:
        return _solve_cold(state, point)
    except (Diverged, UndefinedGradient, np.linalg.LinAlgError):
        return None


def _is_better(other: SqpOutcome, solution: SqpOutcome) -> bool:
    fall = solution.point.objective - other.point.objective
    if other.status == "converged":
        return fall > solution.kkt.allowance
    return other.kkt.feasible and fall > _MARKED_FALL * abs(solution.point.objective) + solution.kkt.allowance
