"""Minima at the tip of a cone, where a norm or a modulus vanishes and infinitely many branches meet.

The tips are rounded off over ever smaller radii. The gradient of a rounded cone is a subgradient of the true
one, to within the gap between their values. So a minimum counts once the radius no longer changes it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from minimax_cli.problem import Problem
from minimax_cli.solver.iterate.full_scan import full_scan
from minimax_cli.solver.kinks.stand_in import solve_within
from minimax_cli.solver.run import NEGLIGIBLE_VIOLATION, Ending, Method, Run

# The radii are in the units of the cones, which are not known. The first is that of a small enough gap.
# Newton's method crawls if they fall faster, where many cones are at their tips.
_RADII = [10.0**power for power in range(8, -31, -1)]
_WIDEST_GAP = 0.1  # as a share of the objective
# The optimum is convex in the radius, so after a change of this many tolerances under half of one is left.
_SETTLED = 4
_MOST_SOLVES, _MOST_FAILURES = 20, 6
_MOST_STEPS = 200  # in one solve


def off_cone_tips(
    run: Run, method: Method, rounded_by: Callable[[float], Problem | None], stalled: Ending
) -> Ending:
    """Go on from a stall. It stands, unless a minimum is found that is as good."""
    first = here = full_scan(run.problem, stalled.x)
    last, solves, failures, tol = math.inf, 0, 0, run.options.tol
    widest = math.inf
    for radius in _RADII if first.defined and first.objective else ():
        if radius > widest:
            continue
        if solves == _MOST_SOLVES or failures == _MOST_FAILURES or (problem := rounded_by(radius)) is None:
            break
        gap = full_scan(problem, here.x).objective - here.objective
        if not (solves or gap <= _WIDEST_GAP * abs(here.objective)):
            continue
        ending = solve_within(run, problem, here.x, method, tol, _MOST_STEPS)
        run.check_limits()
        if ending.status == "infeasible":
            continue  # A wide radius may leave no room within a constraint.
        here, solves = full_scan(run.problem, ending.x), solves + 1
        if ending.trapped or ending.status in ("unbounded", "error") or not here.defined:
            break
        run.record(here.x, here.objective, "kink")
        run.offer(here.x, here.objective, here.violation)
        if ending.status != "converged" or (scan := ending.scan) is None:
            last, failures = math.inf, failures + 1
            continue
        rise = scan.objective - first.objective
        if first.violation <= NEGLIGIBLE_VIOLATION and rise > abs(first.objective):
            widest = radius * abs(first.objective) / rise  # A cone in a constraint shows its gap only now.
        allowance = tol * abs(scan.objective)
        if abs(last - scan.objective) <= _SETTLED * allowance:
            ceiling = min(scan.objective, math.inf if first.violation else first.objective) + allowance
            is_good = here.objective <= ceiling and here.violation <= scan.violation + NEGLIGIBLE_VIOLATION
            return replace(ending, scan=here) if is_good else stalled
        last = scan.objective
    return stalled
