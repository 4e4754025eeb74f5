"""One method from one start to a `Result`. Every method ends through here, and is judged alike."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from minimax_cli.deadline import watched_by
from minimax_cli.problem import Floats, Problem, kinks_of
from minimax_cli.solver.diagnostics import messages, solution_warnings
from minimax_cli.solver.diagnostics.certificate import certificate, worst_component, worst_rows
from minimax_cli.solver.initial_point import UndefinedStart, usable_start
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan, scan_all
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport, is_conclusive
from minimax_cli.solver.optimality.verification import verify
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import Result
from minimax_cli.solver.run import Callback, Ending, Method, Run, Stop
from minimax_cli.system.late_import import import_late

INTERRUPTED = "Interrupted. Go on from this result with --start."
# After a time limit or Ctrl-C, the last scan may take this long, or this share of the time so far.
_LAST_SCAN_SECONDS = 1.5
_LAST_SCAN_SHARE = 0.1


def solve_once(
    problem: Problem, method: Method, options: Options, start: Floats, callback: Callback | None
) -> Result:
    before = dict(vars(problem.evaluations))
    run = Run(problem, options, start, callback)
    # Overflow and NaN are expected at trial points, and are dealt with by their values.
    with np.errstate(all="ignore"):
        try:
            result = _solve(run, method)
        except UndefinedStart as fault:
            error = {"message": fault.message, "file": None, "line": None, "column": None, "hint": fault.hint}
            place = {fault.role: fault.label.statement}
            result = Result(status="error", message=fault.message, error=error | place)
    components, fractions = problem.components, run.active_fractions
    return replace(
        result,
        method=options.method,
        variables=result.variables or problem.variables.unpack(start),
        first_subscripts=problem.variables.first_subscripts,
        maximum="searched" if components.dimensions else "exhaustive",
        n=len(start),
        q=None if components.dimensions else components.count,
        iterations=run.iterations,
        evaluations={kind: count - before[kind] for kind, count in vars(problem.evaluations).items()},
        mean_active_fraction=sum(fractions) / len(fractions) if fractions else None,
    )


def _solve(run: Run, method: Method) -> Result:
    warnings: list[str] = []
    try:
        run.start, warnings = usable_start(run.problem, run.start)
        run.latest = run.best = run.start
        ending = _ending(run, method)
        result = _conclude_promptly(run, ending) if ending.status == "time_limit" else _conclude(run, ending)
    except KeyboardInterrupt:
        ending = Ending(run.latest, "interrupted", INTERRUPTED)
        try:
            result = _conclude_promptly(run, ending)
        except KeyboardInterrupt:
            result = _without_last_scan(run, ending)
    return replace(result, warnings=warnings + result.warnings)


def _ending(run: Run, method: Method) -> Ending:
    """`auto` rounds off the tips of norms if it stalls. In a long sum it would crawl, so that comes first."""
    rounded_by = getattr(run.problem, "with_round_tips", None)
    if run.options.method != "auto" or rounded_by is None:
        return _attempt(run, method)

    def off_cone_tips(stalled: Ending) -> Ending:
        cone_tips = import_late("minimax_cli.solver.kinks.cone_tips")
        try:
            return cone_tips.off_cone_tips(run, partial(_attempt, method=method), rounded_by, stalled)
        except Stop as stop:
            return Ending(run.latest, stop.status, stop.message)

    ending = Ending(run.start, "stalled", "")
    if getattr(run.problem, "sums_cones", False) and (ending := off_cone_tips(ending)).status != "stalled":
        return ending
    ending = _attempt(run, method)
    return off_cone_tips(ending) if ending.status == "stalled" and not ending.trapped else ending


def _attempt(run: Run, method: Method) -> Ending:
    try:
        with watched_by(run.check_time):
            if (kinks := kinks_of(run.problem)) is not None:
                return import_late("minimax_cli.solver.kinks.wrapper").across_kinks(run, method, kinks)
            return method(run)
    except Stop as stop:
        return Ending(run.latest, stop.status, stop.message)
    except np.linalg.LinAlgError:
        message = "The derivatives overflowed. Rescale the problem, add bounds, or try another start."
        return Ending(run.latest, "stalled", message)


def _conclude_promptly(run: Run, ending: Ending) -> Result:
    """The user has asked to stop, so the scan that gives the objective may take only a little longer."""
    seconds = max(_LAST_SCAN_SECONDS, _LAST_SCAN_SHARE * (time.perf_counter() - run.began))
    clock = Run(run.problem, replace(run.options, time_limit=seconds), run.start, None)
    try:
        with watched_by(clock.check_time):
            return _conclude(run, ending)
    except Stop:
        return _without_last_scan(run, ending)


def _without_last_scan(run: Run, ending: Ending) -> Result:
    """Only a scan may give the objective, so this is the best point that had one, if there is any."""
    problem, result = run.problem, Result(status=ending.status, message=ending.message)
    if run.best_scan is None:
        warning = "There was no time to find the maximum at this point. `minimax eval --start` finds it."
        return replace(result, variables=problem.variables.unpack(ending.x), warnings=[warning])
    return _report(run, ending, run.best_scan, None)


def _conclude(run: Run, ending: Ending) -> Result:
    if ending.scan is not None and ending.findings is not None:
        return replace(_report(run, ending, ending.scan, None), **ending.findings)
    if ending.scan is None or ending.kkt is None:
        return _conclude_unchecked(run, ending)
    if ending.status == "infeasible":
        conflict = certificate(ending.kkt)[1]
        return replace(_report(run, ending, ending.scan, None), active_constraints=conflict)
    best = _best_scan(run, ending.scan) if ending.status == "stalled" else ending.scan
    return _report(run, ending, best, ending.kkt if best is ending.scan else None)


def _conclude_unchecked(run: Run, ending: Ending) -> Result:
    """Scan the point, and call it converged only if it passes the KKT check."""
    scan = full_scan(run.problem, ending.x)
    verified = None
    if ending.status in ("approximate", "stalled") and scan.defined and not run.checks_optimality:
        verified = verify(run.problem, scan, run.start, run.options.tol)
    if verified is not None:
        kkt, minimum = verified
        if minimum and is_conclusive(kkt):
            return _report(run, Ending(scan.x, "converged", messages.conditions_hold(kkt)), scan, kkt)
        if ending.status == "approximate":
            return _report(run, Ending(scan.x, *messages.unconfirmed(ending.message, kkt, scan)), scan, kkt)
    if ending.status == "approximate" and not scan.defined:
        message = "The method stopped where a formula is undefined. Try --method auto."
        ending = Ending(ending.x, "stalled", message)
    keep = ending.status in ("approximate", "unbounded") and scan.defined
    return _report(run, ending, scan if keep else _best_scan(run, scan), None)


def _best_scan(run: Run, last: FullScan) -> FullScan:
    """The best of the last point, the best one seen and the start, by their true values."""
    scans = [last]
    for x in (run.best, run.start):
        if not any(np.array_equal(x, known.x) for known in scans) and _may_beat(run.problem, x, last):
            scans.append(full_scan(run.problem, x))
    defined = [scan for scan in scans if scan.defined]
    if not defined:
        components, constraints = scan_all(run.problem, run.start)
        if np.isfinite(components.values[0]):
            raise UndefinedStart("constraint", run.problem.constraints.describe(constraints.rows[:1])[0])
        raise UndefinedStart("component", run.problem.components.describe(components.rows[:1])[0])
    best = defined[0]
    for scan in defined[1:]:
        # A violation too small to count in the rank may still be what bought the lower objective.
        ranks_better = Run.rank(scan.objective, scan.violation) < Run.rank(best.objective, best.violation)
        if ranks_better and scan.violation <= best.violation:
            best = scan
    return best


def _may_beat(problem: Problem, x: Floats, last: FullScan) -> bool:
    """A sample usually shows that x is worse, which spares a scan that the user is waiting for."""
    if not last.defined or last.violation > 0:
        return True
    return WorkingSet.first(problem, small=True).evaluate(x).objective < last.objective


def _report(run: Run, ending: Ending, scan: FullScan, kkt: KktReport | None) -> Result:
    problem = run.problem
    active, active_constraints = certificate(kkt) if kkt else (worst_component(problem, scan), [])
    warnings = []
    if kkt is not None and ending.status == "converged":
        warnings = solution_warnings.lost_digits(kkt) + solution_warnings.kink(kkt)
        unattained = solution_warnings.unattained(kkt, run.start)
        warnings += unattained or solution_warnings.other_solutions(kkt, run.start)
    if kkt is not None:
        warnings += solution_warnings.pole_between_members(problem, scan.x, kkt.model.working.components)
    return Result(
        status=ending.status,
        message=ending.message,
        warnings=warnings,
        objective=problem.sign * scan.objective + 0.0,  # The sum turns -0.0 into 0.0.
        variables=problem.variables.unpack(scan.x),
        stationarity=kkt.stationarity if kkt else None,
        constraint_violation=scan.violation,
        active=active,
        active_constraints=active_constraints,
        _worst_rows=worst_rows(problem, scan, kkt),
        _trapped=ending.trapped,
        _rounding=kkt.rounding if kkt else 0.0,
    )
