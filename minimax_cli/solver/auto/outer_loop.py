"""The default method, `auto`: an exchange method for semi-infinite and very large minimax problems.

Each round solves the problem on a working set of rows, searches the other rows for any that are higher,
and adds those. The first round is solved by smoothing and then SQP, and the later ones by SQP alone.
Unlike the textbook method, it tries a cheap local search before each full scan, and it goes back to the
start if the new rows show that to be better.
"""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats, are_norms
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.auto.bands import BandGuard
from minimax_cli.solver.auto.barrier_phase import barrier_phase, suits_barrier
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.exchange import ExchangeMethod, SearchOutcome
from minimax_cli.solver.auto.peak_strategy import PeakStrategy
from minimax_cli.solver.auto.restoration import restore_feasibility
from minimax_cli.solver.auto.smoothing_phase import SmoothingPhase
from minimax_cli.solver.auto.sqp import Accuracy, SqpOutcome, SqpPhase
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.plateau import find_plateau
from minimax_cli.solver.diagnostics.singularities import singular_row
from minimax_cli.solver.diagnostics.unattained import find_drift
from minimax_cli.solver.initial_point import refuse_undefined
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality
from minimax_cli.solver.run import Ending, Run, Stop
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep, UndefinedGradient
from minimax_cli.system.late_import import import_late

_ITERATION_LIMIT = 3000
# With fewer variables, the general method ends before the linear algebra of SciPy could be imported.
_FEWEST_FOR_REMEZ = 64
# If SQP leaves the feasible set this often after a restoration, it will do so every time.
_MOST_RESTORATIONS = 3
# Once a scan raises the objective by less than this share, the next may be the last.
_NEARLY_COMPLETE = 0.2
# The solutions count as a flat set if the optimum rose by less than this share of the new rows' excess.
_FLAT_RISE = 1e-3
# These shifts give ever longer steps towards a flat set of solutions, so the first to reach it is nearest.
_PROXIMAL_SHIFTS = (1e-4, 1e-6, 1e-8, 1e-10)
# A point is as good as the optimum within this share of the allowance. The KKT check accepts a half.
_AS_GOOD = 0.4
# Each undone round adds a band's rows, so a few are enough unless the search and the scan disagree.
_MOST_CROSSINGS = 20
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


def auto(run: Run, *, polishing: bool = False, sqp: type[SqpPhase] = SqpPhase) -> Ending:
    """When `polishing`, the start is a known solution, so plateaus and runaways are not looked for."""
    run.limit_iterations(_ITERATION_LIMIT)
    run.checks_optimality = True
    if not polishing and (ending := _by_remez(run)):
        return ending
    try:
        return _outer_loop(replace(_initial_state(run, sqp), polishing=polishing))
    except UndefinedGradient as fault:
        raise Stop("stalled", messages.undefined_gradient(*fault.args)) from None


def _by_remez(run: Run) -> Ending | None:
    components, constraints = run.problem.components, run.problem.constraints
    on_lines = components.dimensions == 1 and constraints.dimensions <= 1
    if len(run.start) < _FEWEST_FOR_REMEZ or not (on_lines and components.linear and constraints.linear):
        return None
    return import_late("minimax_cli.solver.remez.remez_exchange").remez(run)


def _outer_loop(state: OuterState) -> Ending:
    while True:
        state.monitor.steps.clear()
        state.peaks.provisional = False
        try:
            solution = _solve_on_working_set(state)
        except Diverged as divergence:
            _reset_sqp(state)
            if not (_undo_crossing(state) or _restart_with_bounding_rows(state, divergence.point)):
                return _conclude_divergence(state, divergence)
            continue
        if _undo_crossing(state):
            continue
        solution = state.peaks.searched_solution(solution, state.point)
        if _nothing_to_search(state, solution):
            return _conclude_without_search(state, solution)
        search = _search_for_higher_rows(state, solution.kkt)
        if not search.found_rows and state.peaks.provisional:
            state.peaks.demand_certificate()
        elif not search.found_rows and state.accuracy is Accuracy.FULL:
            return _conclude(state, solution, search.maxima)
        _update_accuracy(state, solution.kkt, search)
        _add_rows(state, solution.kkt, search)
        _choose_next_point(state, solution.point.x)


def _initial_state(run: Run, sqp: type[SqpPhase]) -> OuterState:
    exchange = ExchangeMethod(run.problem, run.start)
    working = exchange.working
    point = working.evaluate(run.start)
    scales = Scales(point, working.n_components)
    monitor = StepMonitor(run, scales)
    accuracy = Accuracy.ROUGH if working.costly and not working.complete else Accuracy.FULL
    phase, peaks = sqp(monitor, scales), PeakStrategy(exchange, monitor, scales)
    return OuterState(run, exchange, scales, monitor, phase, peaks, accuracy, point)


def _reset_sqp(state: OuterState) -> None:
    """Forget the scales, damping and penalty that were learnt on a path that led astray."""
    state.scales.forget()
    state.sqp = type(state.sqp)(state.monitor, state.scales)


# Solving on the working set.


def _solve_on_working_set(state: OuterState) -> SqpOutcome:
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
        restored = restore_feasibility(state.monitor, state.scales, working, solution.point.x)
        if restored is None:
            break
        if restored.status == "infeasible":
            # If an earlier restoration succeeded, the problem is known to be feasible.
            return replace(solution, status="stalled") if restorations else restored
        _reset_sqp(state)
        point = working.evaluate(restored.point.x)
        if not point.defined:
            break
        multipliers = working.unit_multipliers(point)
    return replace(solution, status="stalled")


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
        exits += plateau.exits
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
    _reset_sqp(state)
    try:
        return _solve_cold(state, point)
    except (Diverged, UndefinedGradient, np.linalg.LinAlgError):
        return None


def _is_better(other: SqpOutcome, solution: SqpOutcome) -> bool:
    fall = solution.point.objective - other.point.objective
    if other.status == "converged":
        return fall > solution.kkt.allowance
    return other.kkt.feasible and fall > _MARKED_FALL * abs(solution.point.objective) + solution.kkt.allowance


# Searching the other rows, and preparing the next round.


def _nothing_to_search(state: OuterState, solution: SqpOutcome) -> bool:
    return solution.status == "infeasible" or _holds_whole_problem(state) or state.exchange.exhausted


def _holds_whole_problem(state: OuterState) -> bool:
    return state.working.complete and state.accuracy is Accuracy.FULL


def _search_for_higher_rows(state: OuterState, kkt: KktReport) -> SearchOutcome:
    """Try a local search. Only if that finds nothing, scan every row."""
    x = kkt.point.x
    n_active = int(np.count_nonzero(kkt.step.multipliers[: state.working.n_components]))
    state.run.check_limits()
    search = state.exchange.local_search(kkt)
    if search.found_rows or state.peaks.provisional:
        state.monitor.record_search(x, search.maxima.objective, "zoom", n_active)
        return search
    search = state.exchange.scan(kkt)
    state.monitor.record_search(x, search.maxima.objective, "scan", n_active)
    state.run.offer(x, search.maxima.objective, search.maxima.violation)
    return search


def _update_accuracy(state: OuterState, kkt: KktReport, search: SearchOutcome) -> None:
    """Only a solution at full accuracy can end the loop, so switch to it when the end is near."""
    objective = kkt.point.objective
    if search.exhaustive and not search.maxima.objective - objective > _NEARLY_COMPLETE * abs(objective):
        state.accuracy = Accuracy.FULL


def _add_rows(state: OuterState, kkt: KktReport, search: SearchOutcome) -> None:
    # A centre keeps clear of the rows by itself, and neighbours would only crowd the working set.
    surrounded = not (state.peaks.centres and state.exchange.dimensions == 2)
    multipliers = state.exchange.add_rows(search, kkt.point, kkt.step.multipliers, surrounded=surrounded)
    state.warm_start = WarmStart(kkt, multipliers)


def _choose_next_point(state: OuterState, x: Floats) -> None:
    """Go on from x, unless the start is better on the new rows, as when a sample hid a pole."""
    working = state.working
    point, start = working.evaluate(x), working.evaluate(state.run.start)
    is_better = start.objective < point.objective and working.violation(start) <= working.violation(point)
    state.point = start if is_better or not point.defined else point


def _undo_crossing(state: OuterState) -> bool:
    """If the round crossed an infeasible band that the working set hid, start again with that band's rows."""
    if not state.working.constrained or state.crossings >= _MOST_CROSSINGS:
        return False
    inside = BandGuard(state.working, state.run.start).unseen_band(state.monitor.steps)
    if inside is None or not _restart_with_bounding_rows(state, inside):
        return False
    state.crossings += 1
    _reset_sqp(state)
    return True


def _restart_with_bounding_rows(state: OuterState, far: Iterate) -> bool:
    """A sample can be unbounded where the problem is not. Returns whether rows were found that stop it."""
    if state.working.complete:
        return False
    state.run.check_limits()
    search = state.exchange.scan_far_point(far)
    state.monitor.record_search(far.x, search.maxima.objective, "scan", 0)
    if search.found_rows:
        state.exchange.add_rows(search, far, np.zeros(state.working.size))
        state.point, state.warm_start = state.working.evaluate(state.run.start), None
    return search.found_rows


# Endings.


def _conclude_divergence(state: OuterState, divergence: Diverged) -> Ending:
    """The whole problem diverges. Unless it is infeasible too, say in which direction."""
    problem, working, point = state.run.problem, state.working, divergence.point
    if working.constrained:
        restored = restore_feasibility(state.monitor, state.scales, working, state.run.start)
        if restored and restored.status == "infeasible":
            return _conclude(state, restored, full_scan(problem, restored.point.x))
    return Ending(point.x, *messages.divergence(problem, working, point, divergence.falling))


def _conclude_without_search(state: OuterState, solution: SqpOutcome) -> Ending:
    if solution.status != "infeasible":
        if _holds_whole_problem(state):
            return _conclude(state, solution, FullScan.of_point(state.working, solution.point))
        solution = replace(solution, status="stalled")  # The exchange method has given up.
    return _conclude(state, solution, full_scan(state.run.problem, solution.point.x))


def _conclude(state: OuterState, solution: SqpOutcome, scan: FullScan) -> Ending:
    """Extend the KKT report from the working set to all rows, and give the status that it supports."""
    kkt = solution.kkt
    if not state.working.complete:
        excess = scan.objective - kkt.point.objective
        rounding = kkt.rounding + min(excess, state.exchange.tolerated_rounding(kkt))
        kkt = replace(kkt, decrease=kkt.decrease + excess, rounding=rounding)
    if singular := singular_row(kkt):
        return Ending(scan.x, "stalled", messages.singular(*singular), scan, kkt)
    if state.trap and solution.status != "infeasible":
        return Ending(scan.x, "stalled", state.trap, scan, kkt, trapped=True)
    status, message = messages.verdict(solution.status, kkt, scan)
    return Ending(scan.x, status, message, scan, kkt)
