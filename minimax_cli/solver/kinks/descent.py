"""Descent on a piecewise smooth problem, by a sequence of smooth ones.

Each round replaces the kinks at the present point: by hidden variables where the objective rises on both
sides of them, and by one branch at the others. `auto` solves that stand-in, and the point moves if the
problem as written is better there. A trust region is used only after a stand-in has misled.

A point is a minimum if it is one for every selection of the branches that meet there. A certificate for one
selection holds for all that differ from it only in rows without a multiplier, so few need a solve.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Kinks, Neighbourhood, Resolution, Selection
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.diagnostics import messages, solution_warnings
from minimax_cli.solver.diagnostics.certificate import certificate
from minimax_cli.solver.diagnostics.plateau import Plateau, find_plateau
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.kinks.known_rows import KnownRows
from minimax_cli.solver.kinks.stand_in import StandIn, check_start, is_held_back, solve
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.run import Ending, Run

# A solve that takes more steps than this, and one more for each variable, is probably stuck at a kink.
_PATIENCE = 40
_MORE_PATIENCE = 4  # the factor after each solve that made no progress
_MOST_SELECTIONS = 256  # that are tried at one point
# At a vertex about n kinks meet, so a few times as many hidden variables leave room to find out which.
_HIDDEN_PER_VARIABLE = 3
_SPARE_HIDDEN = 30
_MORE_HIDDEN = 4  # the factor after a failure
_MOST_HIDDEN = 4000
# Branches count as meeting within the first distance. It grows to the second while solves get stuck.
_TIE, _WIDEST_TIE = 1e-7, 1e-3
# The margin from a border grows from the first share to the second while rounding puts points across it.
_MARGIN, _WIDEST_MARGIN = 1e-14, 1e-10
_WIDENING = 100
_NOISE = 1e-15  # the share of a variable's size that is rounding
# Where kinks are too many to hide, they are first rounded off over these shares of their usual gaps.
_ROUNDINGS = (1e-1, 1e-2, 1e-3, 1e-4)
_ROUNDED_TOL = 1e-7
# The trust region shrinks if a step gains less than one share of its promise, and grows past the other.
_POOR, _GOOD = 0.25, 0.75
_SHRINKING, _GROWTH = 0.25, 4.0
_LEAST_RADIUS = 1e-12
_MOST_RADIUS = 1e3  # past which it is dropped
# A step may fail this often in a row for lack of rows before the trust region takes the blame.
_EXCUSED_FAILURES = 2
# A gain counts if it exceeds this share of the allowance, as in the KKT check.
_GAIN = 0.5
# An infeasible point is better than another if its violation is below this share of the other's.
_LESS_VIOLATED = 0.999
# A violation weighs this many times the multipliers, and may be this many times what a stand-in allows.
_PENALTY_MARGIN = 2.0
_VIOLATION_MARGIN = 4.0
# A side is no better if the objective jumps up on crossing to it, by this share of its size and slope.
_JUMP = 1e-2
# The last check tries this many directions both ways, at this share of the variables' sizes.
_PROBES, _PROBE_LENGTH = 6, 1e-3

_STUCK = (
    "No step makes progress, and the conditions for a minimum could not be confirmed on every side of the "
    "kinks at this point. Add bounds, try another start, or raise --tol."
)
_TOO_MANY_SIDES = (
    f"So many kinks meet at this point that only {_MOST_SELECTIONS} of their sides were checked. "
    "None of those leads down. Try another start, or --starts 20."
)


@dataclass(frozen=True)
class Proposal:
    """Where a stand-in's solve ended, with the true values there."""

    selection: Selection
    ending: Ending
    scan: FullScan


@dataclass(frozen=True)
class Rest:
    """No selection promises a gain. `ending` is that of the one that the point is on."""

    ending: Ending
    doubt: str | None  # why the point is not confirmed


class KinkDescent:
    def __init__(self, run: Run, kinks: Kinks, start: Floats) -> None:
        self._run, self._problem, self._kinks = run, run.problem, kinks
        self._n = n = len(run.start)
        first = WorkingSet.first(run.problem)
        self._components = KnownRows(run.problem, "components", first.components, kinks)
        self._constraints = KnownRows(run.problem, "constraints", first.constraints, kinks)
        most_hidden = min(_HIDDEN_PER_VARIABLE * n + _SPARE_HIDDEN, _MOST_HIDDEN)
        self._resolution = Resolution(np.ones(n), most_hidden, _TIE, _MARGIN, 0.0)
        self._patience = _PATIENCE + n
        self._largest = np.zeros(n)  # that each variable has been
        self._radius = math.inf
        self._failures = 0
        self._allowed_violation = 0.0
        self._kkt: KktReport | None = None  # of the last stand-in, once the descent has converged
        self._here = full_scan(run.problem, start)
        self._move_to(self._here)

    def descend(self) -> Ending:
        if not self._here.defined:
            return Ending(self._here.x, "stalled", _STUCK)
        if self._has_long_sums() and self._near().crowded:
            self._solve_rounded()
        while True:
            near = self._near()
            outcome = self._try_each_side(near)
            if isinstance(outcome, Proposal):
                if outcome.ending.status == "unbounded" and self._keeps_promise(outcome):
                    return Ending(outcome.scan.x, "unbounded", outcome.ending.message)
                if not self._take(outcome, near):
                    return self._end(Rest(outcome.ending, _STUCK))
            elif outcome.doubt is not None:
                if not (self._probe(outcome.ending) or self._look_closer(near)):
                    return self._end(outcome)
            elif not self._probe(outcome.ending):
                return self._end(outcome)
            self._run.record(self._here.x, self._here.objective, "kink")
            self._run.check_limits()

    def confirm(self) -> Ending | None:
        outcome = self._try_each_side(self._near()) if self._here.defined else None
        if isinstance(outcome, Rest) and outcome.doubt is None and outcome.ending.status == "converged":
            return None if self._probe(outcome.ending) else self._end(outcome)
        return None

    def plateau(self) -> Plateau | None:
        """The variables in which the problem as written has gone flat, if the descent has converged."""
        working = WorkingSet(self._problem, self._components.rows, self._constraints.rows)
        if self._kkt is None or working.proven_convex:
            return None
        multipliers, point = _multipliers(self._kkt)[: working.size], working.evaluate(self._here.x)
        return find_plateau(working, point, multipliers, self._kkt.allowance, self._run.start)

    def _near(self) -> Neighbourhood:
        return self._kinks.near(self._here.x, self._components.rows, self._constraints.rows, self._resolution)

    def _move_to(self, scan: FullScan) -> None:
        self._here = scan
        self._learn_rows(scan)
        self._run.offer(scan.x, scan.objective, scan.violation)
        self._largest = largest = np.maximum(self._largest, np.abs(scan.x))
        sizes = np.where(largest > _TIE * largest.max(), largest, np.abs(self._run.start))
        self._resolution = replace(self._resolution, sizes=np.where(sizes > 0, sizes, largest.max() or 1.0))

    def _learn_rows(self, scan: FullScan) -> bool:
        """Returns whether the known rows had missed a maximum."""
        assert scan.peaks is not None
        roles = zip((self._components, self._constraints), scan.peaks, strict=True)
        return sum(known.add(peaks, scan.x, scan is self._here) for known, peaks in roles) > 0

    def _solve_rounded(self) -> None:
        """Without hidden variables, this finds out which few kinks are near the solution."""
        x = self._here.x
        for share in _ROUNDINGS:
            near = self._kinks.near(x, self._components.rows, self._constraints.rows, self._resolution)
            ending = solve(
                StandIn.of(self._problem, *near.rounded(share), x), self._run, _ROUNDED_TOL, self._patience
            )
            if ending.status not in ("converged", "stalled") or ending.scan is None:
                break
            scan = full_scan(self._problem, x := ending.x)
            if scan.defined and (
                scan.objective < self._here.objective or scan.violation < self._here.violation
            ):
                self._move_to(scan)
            else:
                self._learn_rows(scan)

    # One round.

    def _try_each_side(self, near: Neighbourhood) -> Proposal | Rest:
        waiting: list[dict[Hashable, int]] = [{}]
        endings: list[Ending] = []
        doubt, tried = None, 0
        while waiting and tried < _MOST_SELECTIONS:
            branches = waiting.pop(0)
            selection = near.select(branches)
            stand_in = self._stand_in(selection)
            weights = np.ones(selection.components.count + selection.constraints.count)
            tried += 1
            if not (branches and len(selection.borders) and self._is_no_better(stand_in)):
                ending = self._minimise(stand_in, selection)
                if ending.kkt is not None and ending.kkt.feasible:
                    self._allowed_violation = _VIOLATION_MARGIN * float(ending.kkt.allowed.max(initial=0.0))
                strayed = self._has_strayed(stand_in, ending)
                if step := self._as_step(selection, ending, strayed):
                    return step
                endings.append(ending)
                if ending.kkt is not None and self._is_settled(ending) and not strayed:
                    weights = _multipliers(ending.kkt)
                else:
                    doubt = doubt or (ending.status == "stalled" and ending.message) or _STUCK
            for tie in selection.ties(weights):
                if tie.key not in branches:
                    waiting += [branches | {tie.key: other} for other in tie.others]
                    branches = branches | {tie.key: tie.selected}
                if len(waiting) > _MOST_SELECTIONS:
                    break
        return Rest(endings[0], _TOO_MANY_SIDES if waiting else doubt)

    def _stand_in(self, selection: Selection) -> StandIn:
        """A solve takes its scales from its start, so values that are zero but for rounding become zero."""
        start = np.concatenate([self._here.x, selection.hidden])
        start[np.abs(start) < _NOISE * np.concatenate([self._resolution.sizes, selection.hidden_sizes])] = 0.0
        stand_in = StandIn.of(self._problem, selection.components, selection.constraints, start)
        return stand_in.started_inside(selection.borders)

    def _minimise(self, stand_in: StandIn, selection: Selection) -> Ending:
        tol, sizes = self._run.options.tol, self._resolution.sizes
        if ending := check_start(stand_in, tol):
            return ending
        if self._radius < math.inf:
            # A hidden variable must be able to follow all the others together.
            hidden_sizes = self._n * _GROWTH * selection.hidden_sizes + np.abs(selection.hidden)
            stand_in = stand_in.within(self._radius * np.concatenate([sizes, hidden_sizes]))
        return solve(stand_in, self._run, tol, self._patience + len(selection.hidden))

    def _is_settled(self, ending: Ending) -> bool:
        if ending.kkt is None or is_held_back(ending.kkt, self._problem):
            return False
        return ending.status in ("converged", "infeasible")

    def _has_strayed(self, stand_in: StandIn, ending: Ending) -> bool:
        """Whether a solve ended somewhere worse than it began, which says nothing about its start."""
        start = stand_in.variables.start
        if ending.status == "error" or np.array_equal(ending.x, start):
            return False
        first, last = full_scan(stand_in, start), ending.scan or full_scan(stand_in, ending.x)
        if not self._is_feasible(first):
            return ending.scan is None and not last.violation < first.violation
        return not (
            self._is_feasible(last) and last.objective - first.objective <= 2 * self._least_gain(ending)
        )

    def _is_no_better(self, side: StandIn) -> bool:
        """Whether the formulas are undefined on this side of a border, or jump up there."""
        scan, here = full_scan(side, side.variables.start), self._here.objective
        if not (scan.defined and self._is_feasible(self._here)):
            return not scan.defined
        slopes = side.components.select(side.components.rows()).jacobian(scan.x)[:, : self._n]
        change = float((np.abs(slopes) @ self._resolution.sizes).max())
        return scan.objective - here > _JUMP * (abs(here) + change)

    def _as_step(self, selection: Selection, ending: Ending, strayed: bool) -> Proposal | None:
        """A step, if the stand-in promises a gain or has strayed, or if the problem itself has a gain."""
        x = ending.x[: self._n]
        if ending.status == "error" or np.array_equal(x, self._here.x):
            return None
        step = Proposal(selection, ending, full_scan(self._problem, x))
        return step if strayed or self._is_better(step.scan, ending) or self._promises(ending) else None

    # Judging a step.

    def _is_feasible(self, scan: FullScan) -> bool:
        return scan.violation <= self._allowed_violation

    def _least_gain(self, ending: Ending) -> float:
        rounding = ending.kkt.rounding if ending.kkt and ending.status == "converged" else 0.0
        return _GAIN * self._run.options.tol * abs(self._here.objective) + rounding

    def _promised_gain(self, ending: Ending) -> float:
        """What a violation has bought in the stand-in is left out."""
        if (kkt := ending.kkt) is None or not kkt.feasible:
            return -math.inf
        first = kkt.model.working.n_components
        bought = float(kkt.step.multipliers[first:] @ np.maximum(kkt.point.values[first:], 0))
        return self._here.objective - kkt.point.objective - bought

    def _promises(self, ending: Ending) -> bool:
        if ending.status == "unbounded":
            return True
        gain = self._promised_gain(ending)
        return gain > (2 * self._least_gain(ending) if self._is_feasible(self._here) else -math.inf)

    def _is_better(self, there: FullScan, ending: Ending) -> bool:
        here = self._here
        if not there.defined:
            return False
        if not self._is_feasible(here) and there.violation < _LESS_VIOLATED * here.violation:
            return True
        gain = here.objective - there.objective
        if self._is_feasible(there):
            return gain > self._least_gain(ending)
        if self._constraints.complete or ending.kkt is None or not ending.kkt.feasible:
            return False
        # The peaks of the constraints move with x, so every step violates them a little.
        first = ending.kkt.model.working.n_components
        penalty = _PENALTY_MARGIN * float(
            _multipliers(ending.kkt)[first:][: len(self._constraints.rows)].sum()
        )
        return penalty > 0 and gain - penalty * (there.violation - here.violation) > self._least_gain(ending)

    def _keeps_promise(self, step: Proposal) -> bool:
        """Whether the problem too falls without limit where the stand-in does."""
        selection, x = step.selection, step.ending.x
        far = full_scan(StandIn.of(self._problem, selection.components, selection.constraints, x), x)
        fall = self._here.objective - far.objective
        return self._here.objective - step.scan.objective > _GOOD * fall and step.scan.violation <= max(
            _VIOLATION_MARGIN * far.violation, self._allowed_violation
        )

    def _take(self, step: Proposal, near: Neighbourhood) -> bool:
        """Move, or else learn from the failure. Returns False if there is nothing left to learn."""
        ending, scan, here = step.ending, step.scan, self._here
        length = min(float((np.abs(scan.x - here.x) / self._resolution.sizes).max()), self._radius)
        if self._is_better(scan, ending) and ending.status != "unbounded":
            promised, gained = self._promised_gain(ending), here.objective - scan.objective
            if gained < _POOR * promised and self._is_feasible(here) and not _is_at_border(step):
                self._radius = min(length, _MOST_RADIUS) * 2 * _SHRINKING
            elif gained > _GOOD * promised or not self._is_feasible(here):
                self._radius = self._radius * _GROWTH if self._radius < _MOST_RADIUS else math.inf
            self._failures = 0
            self._move_to(scan)
            return True
        self._failures += 1
        if self._learn_rows(scan) and self._failures <= _EXCUSED_FAILURES:
            return True
        resolution = self._resolution
        if _is_at_border(step) and resolution.closed_margin < _WIDEST_MARGIN:
            margin = max(resolution.closed_margin * _WIDENING, _MARGIN)
            self._resolution = replace(resolution, open_margin=margin, closed_margin=margin)
            return True
        if self._components.complete and self._constraints.complete:
            self._hide_more(near)
        self._radius = min(length, 1.0) * _SHRINKING
        if self._radius < _WIDEST_TIE:
            self._resolution = replace(self._resolution, tie=max(resolution.tie, length))
        return self._radius > _LEAST_RADIUS

    def _hide_more(self, near: Neighbourhood) -> None:
        most = self._resolution.most_hidden
        if self._has_long_sums() and near.crowded:
            self._resolution = replace(self._resolution, most_hidden=min(_MORE_HIDDEN * most, _MOST_HIDDEN))

    def _has_long_sums(self) -> bool:
        return self._kinks.per_row > self._resolution.most_hidden

    def _look_closer(self, near: Neighbourhood) -> bool:
        """A solve may be stuck at a kink that was left as written. Returns False if none is near."""
        if self._resolution.tie >= _WIDEST_TIE / 2:
            return False
        self._hide_more(near)
        self._patience *= _MORE_PATIENCE
        self._resolution = replace(self._resolution, tie=self._resolution.tie * _WIDENING)
        self._radius = math.inf
        return True

    def _probe(self, ending: Ending) -> bool:
        """Move to a lower point near by, if there is one. A kink behind a factor of zero can hide it."""
        variables, here = self._problem.variables, self._here
        moves = np.random.default_rng(0).uniform(-1, 1, (_PROBES, self._n)) * self._resolution.sizes
        for move in (*moves, *-moves):
            x = np.clip(here.x + _PROBE_LENGTH * move, variables.lower, variables.upper)
            if (
                self._components.values(x).max() < here.objective
                and not (self._constraints.values(x) > 0).any()
            ):
                scan = full_scan(self._problem, x)
                if scan.violation == 0 and here.objective - scan.objective > 2 * self._least_gain(ending):
                    self._move_to(scan)
                    return True
        return False

    def _end(self, rest: Rest) -> Ending:
        here, ending = self._here, rest.ending
        if rest.doubt is not None or ending.kkt is None:
            return Ending(here.x, "stalled", rest.doubt or _STUCK, here, findings={})
        if (ending.status == "converged") != self._is_feasible(here):
            return Ending(here.x, "stalled", _STUCK, here, findings={})
        self._kkt = ending.kkt if ending.status == "converged" else None
        message = ending.message if ending.status == "converged" else self._infeasible()
        return Ending(
            here.x, ending.status, message, here, findings=self._findings(ending.status, ending.kkt)
        )

    def _infeasible(self) -> str:
        assert self._here.peaks is not None
        worst = self._problem.constraints.describe(self._here.peaks[1].rows[:1])[0]
        return (
            f"No feasible point was found. The worst is {messages.row_name('constraint', worst)}, violated "
            f"by {self._here.violation:.3g}. Relax the constraints, or try --starts 20."
        )

    def _findings(self, status: str, kkt: KktReport) -> dict[str, Any]:
        active, constraints = certificate(kkt)
        own = [each for each in constraints if each.get("constraint") != 0]
        if status == "infeasible":
            return {"active_constraints": own}
        problem, x, rows = self._problem, self._here.x, self._components.rows
        start = np.concatenate([self._run.start, kkt.point.x[self._n :]])
        sizes = np.concatenate([self._resolution.sizes, np.full(len(start) - self._n, kkt.model.value_size)])
        warnings = solution_warnings.lost_digits(kkt) + solution_warnings.kink(kkt)
        warnings += solution_warnings.unattained(kkt, start) or solution_warnings.other_solutions(
            kkt, sizes, self._n
        )
        return {
            "warnings": warnings + solution_warnings.pole_between_members(problem, x, rows),
            "stationarity": kkt.stationarity,
            "active": active,
            "active_constraints": own,
            "_worst_rows": rows[_multipliers(kkt)[: len(rows)] > 0],
            "_rounding": kkt.rounding,
        }


def _multipliers(kkt: KktReport) -> Floats:
    """By row of the stand-in, with its components first."""
    working, problem = kkt.model.working, kkt.model.working.problem
    places = np.concatenate(
        [working.components.numbers, problem.components.count + working.constraints.numbers]
    )
    multipliers = np.zeros(problem.components.count + problem.constraints.count)
    multipliers[places] = kkt.step.multipliers
    return multipliers


def _is_at_border(step: Proposal) -> bool:
    selection, kkt = step.selection, step.ending.kkt
    return kkt is not None and bool(_multipliers(kkt)[selection.components.count + selection.borders].any())
