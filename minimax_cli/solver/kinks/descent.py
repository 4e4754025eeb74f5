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

import numpy as np

from minimax_cli.problem import Floats, Kinks, Neighbourhood, Resolution, Selection
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.plateau import Plateau, find_plateau
from minimax_cli.solver.diagnostics.uniqueness import has_flat_directions
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.kinks.judge import GOOD, POOR, Judge, Proposal
from minimax_cli.solver.kinks.known_rows import KnownRows
from minimax_cli.solver.kinks.result_fields import findings
from minimax_cli.solver.kinks.stand_in import StandIn, check_start, multipliers_by_row, solve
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
_MOST_HIDDEN, _MOST_SPARSE_HIDDEN = 4000, 1_000_000
# Branches count as meeting within the first distance. It grows to the second while solves get stuck.
_TIE, _WIDEST_TIE = 1e-7, 1e-3
# The margin from a border grows from the first share to the second while rounding puts points across it.
_MARGIN, _WIDEST_MARGIN = 1e-14, 1e-10
_WIDENING = 100
_NOISE = 1e-15  # the share of a variable's size that is rounding
# Where kinks are too many to hide, they are first rounded off over these shares of their usual gaps.
_ROUNDINGS = (1e-1, 1e-2, 1e-3, 1e-4)
_ROUNDED_TOL = 1e-7
_ROUGH_TOL = 1e-4  # of a solve that only gives a start
# Ledges are rounded off over this share, in a problem with more than this many components for each variable.
_LEDGE_ROUNDING, _MANY_ROWS = 0.05, 4
# The trust region shrinks after a poor step, and grows after a good one.
_SHRINKING, _GROWTH = 0.25, 4.0
_LEAST_RADIUS = 1e-12
_MOST_RADIUS = 1e3  # past which it is dropped
# A step may fail this often in a row for lack of rows before the trust region takes the blame.
_EXCUSED_FAILURES = 2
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
        self._most_hidden = _MOST_SPARSE_HIDDEN if first.sparse else _MOST_HIDDEN
        most_hidden = min(_HIDDEN_PER_VARIABLE * n + _SPARE_HIDDEN, self._most_hidden)
        self._resolution = Resolution(np.ones(n), most_hidden, _TIE, _MARGIN, 0.0)
        self._patience = _PATIENCE + n
        self._largest = np.zeros(n)  # that each variable has been
        self._radius = math.inf
        self._failures = 0
        self._kkt: KktReport | None = None  # of the last stand-in, once the descent has converged
        self._judge = Judge(run.problem, self._constraints, full_scan(run.problem, start), run.options.tol)
        self._move_to(self._here)

    @property
    def _here(self) -> FullScan:
        return self._judge.here

    def descend(self) -> Ending:
        if not self._here.defined:
            return Ending(self._here.x, "stalled", _STUCK)
        if self._has_long_sums() and self._near().crowded:
            self._solve_rounded()
        elif not self._here.x.all():
            self._solve_with_idle_held()
        while True:
            near = self._near()
            outcome = self._try_each_side(near)
            if isinstance(outcome, Proposal):
                if outcome.ending.status == "unbounded" and self._judge.keeps_promise(outcome):
                    return Ending(outcome.scan.x, "unbounded", outcome.ending.message)
                if not self._take(outcome, near):
                    return self._end(Rest(outcome.ending, _STUCK))
            elif not self._probe(outcome.ending) and (outcome.doubt is None or not self._look_closer(near)):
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
        multipliers, point = multipliers_by_row(self._kkt)[: working.size], working.evaluate(self._here.x)
        return find_plateau(working, point, multipliers, self._kkt.allowance, self._run.start)

    def off_ledge(self) -> Floats | None:
        """Another start, if the descent has converged with play in its variables, on a grid or a table.

        A free knot has a ledge between each two points, which rounded kinks smooth away.
        """
        kkt, n = self._kkt, self._n
        if kkt is None or self._problem.components.dimensions or len(self._components.rows) <= _MANY_ROWS * n:
            return None
        if self._problem.components.proven_convex or not has_flat_directions(kkt):
            return None
        ending = solve(self._rounded(_LEDGE_ROUNDING, self._here.x), self._run, _ROUGH_TOL, self._patience)
        return ending.x if ending.status in ("converged", "stalled") else None

    def _near(self) -> Neighbourhood:
        return self._kinks.near(self._here.x, self._components.rows, self._constraints.rows, self._resolution)

    def _move_to(self, scan: FullScan) -> None:
        self._judge.here = scan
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

    def _rounded(self, share: float, x: Floats) -> StandIn:
        near = self._kinks.near(x, self._components.rows, self._constraints.rows, self._resolution)
        return StandIn.of(self._problem, *near.rounded(share), x)

    def _solve_with_idle_held(self) -> None:
        """A knot whose weight starts at zero has no slope, and the first steps would throw it anywhere."""
        here = self._here
        stand_in = self._rounded(_ROUNDINGS[-1], here.x)
        roles = [each for each in (stand_in.components, stand_in.constraints) if each.count]
        idle = sum(abs(each.select(each.rows()).jacobian(here.x)).sum(axis=0) for each in roles) == 0
        if not np.any(idle) or here.x[~idle].all():
            return
        ending = solve(stand_in.within(np.where(idle, 0.0, math.inf)), self._run, _ROUGH_TOL, self._patience)
        scan = full_scan(self._problem, ending.x)
        if scan.defined and scan.objective < here.objective and scan.violation <= here.violation:
            self._move_to(scan)

    def _solve_rounded(self) -> None:
        """Without hidden variables, this finds out which few kinks are near the solution."""
        x = self._here.x
        for share in _ROUNDINGS:
            ending = solve(self._rounded(share, x), self._run, _ROUNDED_TOL, self._patience)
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
        doubt, tried, sizes = None, 0, self._resolution.sizes
        while waiting and tried < _MOST_SELECTIONS:
            branches = waiting.pop(0)
            selection = near.select(branches)
            stand_in = self._stand_in(selection)
            weights = np.ones(selection.components.count + selection.constraints.count)
            tried += 1
            borders = selection.borders
            if not (branches and len(borders) and self._judge.is_no_better(stand_in, borders, sizes)):
                ending = self._minimise(stand_in, selection)
                self._judge.learn_allowed_violation(ending)
                strayed = self._judge.has_strayed(stand_in, ending)
                if step := self._judge.as_step(selection, ending, strayed):
                    return step
                endings.append(ending)
                if ending.kkt is not None and self._judge.is_settled(ending) and not strayed:
                    weights = multipliers_by_row(ending.kkt)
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

    def _take(self, step: Proposal, near: Neighbourhood) -> bool:
        """Move, or else learn from the failure. Returns False if there is nothing left to learn."""
        ending, scan, here = step.ending, step.scan, self._here
        length = min(float((np.abs(scan.x - here.x) / self._resolution.sizes).max()), self._radius)
        if self._judge.is_better(scan, ending) and ending.status != "unbounded":
            promised, gained = self._judge.promised_gain(ending), here.objective - scan.objective
            if gained < POOR * promised and self._judge.is_feasible(here) and not step.is_at_border:
                self._radius = min(length, _MOST_RADIUS) * 2 * _SHRINKING
            elif gained > GOOD * promised or not self._judge.is_feasible(here):
                self._radius = self._radius * _GROWTH if self._radius < _MOST_RADIUS else math.inf
            self._failures = 0
            self._move_to(scan)
            return True
        self._failures += 1
        if self._learn_rows(scan) and self._failures <= _EXCUSED_FAILURES:
            return True
        resolution = self._resolution
        if step.is_at_border and resolution.closed_margin < _WIDEST_MARGIN:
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
            self._resolution = replace(
                self._resolution, most_hidden=min(_MORE_HIDDEN * most, self._most_hidden)
            )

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
                gain = here.objective - scan.objective
                if scan.violation == 0 and gain > 2 * self._judge.least_gain(ending):
                    self._move_to(scan)
                    return True
        return False

    def _end(self, rest: Rest) -> Ending:
        here, ending, problem = self._here, rest.ending, self._problem
        if rest.doubt is not None or ending.kkt is None:
            return Ending(here.x, "stalled", rest.doubt or _STUCK, here, findings={})
        if (ending.status == "converged") != self._judge.is_feasible(here):
            return Ending(here.x, "stalled", _STUCK, here, findings={})
        self._kkt = ending.kkt if ending.status == "converged" else None
        message = ending.message if ending.status == "converged" else messages.infeasible(problem, here)
        found = findings(
            self._run, ending.status, ending.kkt, here.x, self._components.rows, self._resolution.sizes
        )
        return Ending(here.x, ending.status, message, here, findings=found)
