"""The default method: smoothing stages and a finish on a working set, which searches then grow."""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.exchange import ExchangeMethod, SearchOutcome
from minimax_cli.solver.auto.restoration import restore
from minimax_cli.solver.auto.smoothing_phase import SmoothingPhase
from minimax_cli.solver.auto.sqp import SqpOutcome, SqpPhase
from minimax_cli.solver.auto.steadying import is_flat, nearest_as_good
from minimax_cli.solver.diagnostics import messages
from minimax_cli.solver.diagnostics.singularities import singular_row
from minimax_cli.solver.diagnostics.unattained import diverging_variables, reflect_through_infinity
from minimax_cli.solver.initial_point import refuse_undefined
from minimax_cli.solver.iterate.full_scan import FullScan, full_scan
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.run import Ending, Run, Stop
from minimax_cli.solver.subproblem.local_model import UndefinedGradient

_ITERATION_LIMIT = 3000
_MOST_RESTORATIONS = 3


def auto(run: Run) -> Ending:
    run.limit_iterations(_ITERATION_LIMIT)
    run.checks_optimality = True
    try:
        return _Solve(run).run()
    except UndefinedGradient as fault:
        raise Stop("stalled", messages.undefined_gradient(*fault.args)) from None


class _Solve:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._growth = ExchangeMethod(run.problem)
        self._scales = Scales(self._working.evaluate(run.start), self._working.n_components)
        self._monitor = StepMonitor(run, self._scales)
        self._finish = SqpPhase(self._monitor, self._scales)
        self._fallback = run.start
        self._may_reflect, self._flat = True, False
        self._rough = self._working.costly and not self._working.complete

    @property
    def _working(self) -> WorkingSet:
        return self._growth.working

    def run(self) -> Ending:
        point = self._scales.start
        last: tuple[KktReport, Floats] | None = None
        while True:
            refuse_undefined(self._working, point)
            try:
                finished = self._reflected(self._continued(point, *last) if last else self._begun(point))
            except Diverged as divergence:
                if ending := self._after_divergence(divergence):
                    return ending
                point, last = self._working.evaluate(self._run.start), None
                continue
            outcome = self._search(finished)
            if isinstance(outcome, Ending):
                return outcome
            kkt = finished.kkt
            last = kkt, self._growth.grow(outcome, kkt.model.point, kkt.step.multipliers)
            point = self._next_start(kkt.model.point.x)

    def _begun(self, point: Iterate) -> SqpOutcome:
        """Solve on the working set, with no multipliers to go by: first smooth, then finish."""
        finished = self._finished(*SmoothingPhase(self._monitor, self._working, self._scales, point).run())
        feasible = (point.values[self._working.n_components :] <= finished.kkt.allowed).all()
        if feasible and point.objective < finished.kkt.model.point.objective - finished.kkt.allowance:
            # The way led through infeasible points to a worse minimum.
            self._begin_afresh()
            return self._finished(point, self._working.unit_multipliers(point))
        return finished

    def _continued(self, point: Iterate, last: KktReport, multipliers: Floats) -> SqpOutcome:
        """Solve on a working set that has grown since the `last` check."""
        if self._flat and (near := nearest_as_good(self._working, point, last, multipliers, self._scales)):
            return SqpOutcome("converged", near)
        finished = self._finished(point, multipliers)
        reached = finished.kkt
        self._flat = not self._rough and is_flat(last, point, reached)
        if self._flat and (
            near := nearest_as_good(self._working, point, reached, reached.step.multipliers, self._scales)
        ):
            return SqpOutcome("converged", near)
        return finished

    def _finished(self, point: Iterate, multipliers: Floats) -> SqpOutcome:
        """The finish, with detours through the constraints alone if it ends at an infeasible point."""
        for restorations in range(_MOST_RESTORATIONS):
            finished = self._finish.run(self._working, point, multipliers, roughly=self._rough)
            if finished.kkt.feasible:
                return finished
            restored = restore(self._monitor, self._scales, self._working, finished.kkt.model.point.x)
            if restored is None or (restorations and restored.status == "infeasible"):
                break
            if restored.status == "infeasible":
                return restored
            self._begin_afresh()
            point = self._working.evaluate(restored.kkt.model.point.x)
            if not point.defined:
                break
            multipliers = self._working.unit_multipliers(point)
        return replace(finished, status="stalled")

    def _reflected(self, finished: SqpOutcome) -> SqpOutcome:
        """If variables have run off to infinity, try once from the other side, and keep the better end."""
        here = finished.kkt.model.point
        if not self._may_reflect or not len(
            grown := diverging_variables(finished.kkt, self._run.start, strictly=False)
        ):
            return finished
        self._may_reflect = False
        point = self._working.evaluate(reflect_through_infinity(here.x, grown, self._run.start))
        if not point.defined or (point.x[grown] * here.x[grown] >= 0).any():
            return finished
        self._begin_afresh()
        try:
            other = self._begun(point)
        except Diverged:
            return finished
        lower = other.kkt.model.point.objective < here.objective - finished.kkt.allowance
        return other if lower and other.status == "converged" else finished

    def _begin_afresh(self) -> None:
        self._scales.forget()
        self._finish = SqpPhase(self._monitor, self._scales)

    def _search(self, finished: SqpOutcome) -> Ending | SearchOutcome:
        """Rows to add, or the ending if a scan finds none."""
        kkt = finished.kkt
        point = kkt.model.point
        if finished.status == "infeasible":
            return self._conclude(finished, full_scan(self._run.problem, point.x))
        if self._working.complete and not self._rough:
            return self._conclude(finished, FullScan.of_point(self._working, point))
        if self._growth.exhausted:
            return self._conclude(replace(finished, status="stalled"), full_scan(self._run.problem, point.x))
        active = int(np.count_nonzero(kkt.step.multipliers[: self._working.n_components]))
        self._run.check_limits()
        look = self._growth.look("zoom", kkt)
        if any(look.too_high):
            self._monitor.search(point.x, look.full_scan.objective, "zoom", active)
            return look
        look = self._growth.look("scan", kkt)
        self._monitor.search(point.x, look.full_scan.objective, "scan", active)
        self._run.offer(point.x, look.full_scan.objective, look.full_scan.violation)
        if not (self._rough or any(look.too_high)):
            return self._conclude(finished, look.full_scan)
        # Once a scan finds little, the next may be the last, and that needs the full tolerance.
        self._rough &= look.full_scan.objective - point.objective > 0.2 * abs(point.objective)
        return look

    def _next_start(self, x: Floats) -> Iterate:
        """x, unless the new rows show that an earlier point was better: a sample can hide a pole."""
        working = self._working
        point = working.evaluate(x)
        for earlier in (self._fallback, self._run.start):
            other = working.evaluate(earlier)
            better = other.objective < point.objective and working.violation(other) <= working.violation(
                point
            )
            if better or not point.defined:
                point = other
        self._fallback = point.x
        return point

    def _after_divergence(self, divergence: Diverged) -> Ending | None:
        """The ending if the whole problem runs away too. Otherwise add the rows that stop it."""
        point, problem = divergence.point, self._run.problem
        self._begin_afresh()
        if not self._working.complete:
            self._run.check_limits()
            look = self._growth.scan_roughly(point)
            self._monitor.search(point.x, look.full_scan.objective, "scan", 0)
            if any(look.too_high):
                self._growth.grow(look, point, np.zeros(self._working.size))
                return None
        if self._working.constrained:
            restored = restore(self._monitor, self._scales, self._working, self._run.start)
            if restored and restored.status == "infeasible":
                return self._conclude(restored, full_scan(problem, restored.kkt.model.point.x))
        return Ending(point.x, *messages.divergence(problem, self._working, point, divergence.falling))

    def _conclude(self, finished: SqpOutcome, found: FullScan) -> Ending:
        kkt = finished.kkt
        if not self._working.complete:
            excess = found.objective - kkt.model.point.objective
            rounding = kkt.rounding + min(excess, self._growth.tolerated_rounding(kkt))
            kkt = replace(kkt, decrease=kkt.decrease + excess, rounding=rounding)
        if singular := singular_row(kkt):
            return Ending(found.x, "stalled", messages.singular(*singular), found, kkt)
        status, message = messages.verdict(finished.status, kkt, found)
        return Ending(found.x, status, message, found, kkt)
