"""Runs a method on a problem whose rows keep kinks."""

from dataclasses import replace

from minimax_cli.problem import Kinks
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.kinks.descent import KinkDescent
from minimax_cli.solver.run import Ending, Method, Run

_ITERATION_LIMIT = 3000
# A plateau or a ledge is left at most this often, and only within this share of the iterations.
_MOST_RETRIES = 4
_RETRY_SHARE = 0.5
_UNCONFIRMED = "The point was not confirmed as a minimum. Try --method auto, with --start to go on from here."


def across_kinks(run: Run, method: Method, kinks: Kinks) -> Ending:
    """Any method but `auto` takes the rows as they are, and only its last point is checked here."""
    if run.options.method == "auto":
        run.limit_iterations(_ITERATION_LIMIT)
        run.checks_optimality = True
        return _descend_off_plateaus(run, kinks)
    ending = method(run)
    run.checks_optimality = True
    if ending.status not in ("approximate", "stalled"):
        return ending
    unlogged = Run(run.problem, replace(run.options, max_iter=_ITERATION_LIMIT), ending.x, None)
    confirmed = KinkDescent(unlogged, kinks, ending.x).confirm()
    return confirmed or replace(ending, message=f"{ending.message} {_UNCONFIRMED}")


def _descend_off_plateaus(run: Run, kinks: Kinks) -> Ending:
    """A knot that has left the data, or a centre that is nearest to no site, is tried elsewhere."""
    (descent, best), retries = _descend_off_ledges(run, kinks), 0
    while plateau := descent.plateau():
        for point in plateau.exits[: _MOST_RETRIES - retries]:
            if _may_retry(run):
                retries += 1
                descent = KinkDescent(run, kinks, point.x)
                if _is_better(other := descent.descend(), best, run.options.tol):
                    best = other
                    break
        else:
            if not plateau.is_trap:
                return best
            message = messages.plateau(run.problem, plateau.variables)
            return replace(best, status="stalled", message=message, trapped=True)
    return best


def _descend_off_ledges(run: Run, kinks: Kinks) -> tuple[KinkDescent, Ending]:
    descent = KinkDescent(run, kinks, run.start)
    best = descent.descend()
    for _ in range(_MOST_RETRIES if run.options.starts == 1 else 0):  # Further starts do as much.
        if not _may_retry(run) or (start := descent.off_ledge()) is None:
            break
        again = KinkDescent(run, kinks, start)
        if not _is_better(other := again.descend(), best, run.options.tol):
            break
        descent, best = again, other
    return descent, best


def _may_retry(run: Run) -> bool:
    return run.iterations <= _RETRY_SHARE * (run.iteration_limit or 0)


def _is_better(other: Ending, best: Ending, tol: float) -> bool:
    if other.status != "converged" or other.scan is None or best.scan is None:
        return False
    return other.scan.objective < best.scan.objective - tol * abs(best.scan.objective)
