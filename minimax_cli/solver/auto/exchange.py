"""The working set over time: deciding which rows outside it are too high, and taking them in."""

import math
from dataclasses import dataclass, replace

import numpy as np

from minimax_cli.problem import Floats, Problem
from minimax_cli.solver.auto.row_pool import HighRows, RowPool
from minimax_cli.solver.iterate.full_scan import FullScan
from minimax_cli.solver.iterate.rounding import rounding_along_intervals
from minimax_cli.solver.iterate.working_set import Iterate, WorkingSet
from minimax_cli.solver.optimality.kkt import KktReport

# Zooms are cheap, so they are held to a smaller share of the tolerance, and one scan is usually enough.
_SHARE_OF_TOLERANCE = {"zoom": 0.02, "scan": 0.5}
# Rounds in which the excess did not halve: after a few, rounding is measured; after many, we give up.
_ROUNDS_BEFORE_MEASURING = 3
_MOST_FRUITLESS_ROUNDS = 40


@dataclass(frozen=True)
class SearchOutcome:
    """What a zoom or a scan found among the components and among the constraints."""

    full_scan: FullScan
    findings: list[HighRows]
    too_high: list[bool]


class ExchangeMethod:
    def __init__(self, problem: Problem) -> None:
        self.working = working = WorkingSet.first(problem)
        n = len(working.lower)
        self._exchanges = (
            RowPool(problem.components, working.components, n),
            RowPool(problem.constraints, working.constraints, n),
        )
        self._noise = [0.0, 0.0]
        self._least_excess, self._fruitless = math.inf, 0

    @property
    def exhausted(self) -> bool:
        return self._fruitless > _MOST_FRUITLESS_ROUNDS

    def tolerated_rounding(self, kkt: KktReport) -> float:
        """How far a component outside the working set may exceed its maximum through rounding alone."""
        return 2 * kkt.rounding + self._noise[0]

    def look(self, kind: str, kkt: KktReport) -> SearchOutcome:
        """Zoom or scan at a point that the finish has checked."""
        point = kkt.model.point
        level = point.objective + _SHARE_OF_TOLERANCE[kind] * kkt.tol * abs(point.objective)
        levels = [level + self.tolerated_rounding(kkt), self._constraint_level(kkt)]
        look = self._look(kind, point, kkt.step.multipliers, levels)
        if any(look.too_high):
            self._watch_progress(point, look)
            for exchange in self._exchanges if kind == "scan" else ():
                exchange.keep_pool()
        return look

    def scan_roughly(self, point: Iterate) -> SearchOutcome:
        """Scan a point far away, where only gross differences count."""
        constraints = point.values[self.working.n_components :]
        allowed = max(constraints.max(initial=0.0), 1e-9 * np.abs(constraints).max(initial=0.0))
        levels = [point.objective + 0.5 * abs(point.objective), 2 * allowed]
        return self._look("scan", point, np.zeros(self.working.size), levels)

    def grow(self, look: SearchOutcome, point: Iterate, multipliers: Floats) -> Floats:
        """Returns the multipliers in the new working set's order."""
        parts = [
            exchange.add(finding.rows, point.values[part], multipliers[part])
            for exchange, finding, part in zip(self._exchanges, look.findings, self._parts(), strict=True)
        ]
        self.working = WorkingSet(self.working.problem, *(exchange.rows for exchange in self._exchanges))
        return np.concatenate(parts)

    def _parts(self) -> tuple[slice, slice]:
        return slice(self.working.n_components), slice(self.working.n_components, None)

    def _constraint_level(self, kkt: KktReport) -> float:
        if not self.working.constrained:
            return 0.0
        part = self._parts()[1]
        values, active = kkt.model.point.values[part], kkt.step.multipliers[part] > 0
        allowed = kkt.allowed[active].min() if active.any() else kkt.allowed[values.argmax()]
        return max(values.max(), 0.0) + allowed + self._noise[1]

    def _look(self, kind: str, point: Iterate, multipliers: Floats, levels: list[float]) -> SearchOutcome:
        findings = []
        for exchange, part, level in zip(self._exchanges, self._parts(), levels, strict=True):
            values = point.values[part]
            own = float(values.max(initial=-math.inf))
            if exchange.whole:
                findings.append(HighRows(own, exchange.rows[:0]))
                continue
            known = exchange.rows[(multipliers[part] > 0) | (values == own)]
            search = exchange.zoom if kind == "zoom" else exchange.scan
            finding = search(point.x, known, level, 0.02 * (own - float(values.min())))
            findings.append(replace(finding, highest=float(np.max([finding.highest, own]))))
        too_high = [not finding.highest <= level for finding, level in zip(findings, levels, strict=True)]
        return SearchOutcome(FullScan(point.x, findings[0].highest, findings[1].highest), findings, too_high)

    def _watch_progress(self, point: Iterate, look: SearchOutcome) -> None:
        """An interval has no end of peaks at the level of rounding, so find out what that level is."""
        excess = look.full_scan.objective - point.objective if look.too_high[0] else look.full_scan.violation
        if excess < 0.5 * self._least_excess:
            self._least_excess, self._fruitless = excess, 0
            return
        self._fruitless += 1
        if self._fruitless >= _ROUNDS_BEFORE_MEASURING:
            for kind, exchange in enumerate(self._exchanges):
                scatter = rounding_along_intervals(exchange.functions, look.findings[kind].rows, point.x)
                self._noise[kind] = max(self._noise[kind], scatter)
