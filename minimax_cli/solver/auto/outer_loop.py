"""The default method, `auto`: an exchange method for semi-infinite and very large minimax problems.

Each round solves the problem on a working set of rows, searches the other rows for any that are higher,
and adds those. The first round is solved by smoothing and then SQP, and the later ones by SQP alone.
Unlike the textbook method, it tries a cheap local search before each full scan, and it goes back to the
start if the new rows show that to be better.
"""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.bands import BandGuard
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.exchange import ExchangeMethod, SearchOutcome
from minimax_cli.solver.auto.one_round import OuterState, WarmStart, reset_sqp, solve_on_working_set
from minimax_cli.solver.auto.peak_strategy import PeakStrategy
from minimax_cli.solver.auto.restoration import restore_feasibility
from minimax_cli.solver.auto.sqp import Accuracy, SqpOutcome, SqpPhase
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.singularities import singular_row
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.run import Ending, Run, Stop
from minimax_cli.solver.subproblem.local_model import UndefinedGradient
from minimax_cli.system.late_import import import_late

_ITERATION_LIMIT = 3000
# With fewer variables, the general method ends before the linear algebra of SciPy could be imported.
_FEWEST_FOR_REMEZ = 64
# Once a scan raises the objective by less than this share, the next may be the last.
_NEARLY_COMPLETE = 0.2
# Each undone round adds a band's rows, so a few are enough unless the search and the scan disagree.
_MOST_CROSSINGS = 20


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
            solution = solve_on_working_set(state)
        except Diverged as divergence:
            reset_sqp(state)
            restarts = _undo_crossing(state) or _restart_with_bounding_rows(state, divergence.point)
            if not (restarts or _restart_cautiously(state, divergence)):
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
    reset_sqp(state)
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


def _restart_cautiously(state: OuterState, divergence: Diverged) -> bool:
    """A long step may have leapt out of the start's basin, as an inscribed circle does through its points."""
    working = state.working
    if state.scales.cautious or not divergence.falling or working.proven_convex:
        return False
    state.scales.cautious = True
    state.point, state.warm_start = working.evaluate(state.run.start), None
    return True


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
