"""What the outer loop does when an exchange on intervals is slow, because the peaks move with x.

A convex problem searches from the centre of its near-optimal points, which converges whatever its peaks
do. Any other can hide between fixed rows for ever, so its peaks are followed by the reduction method.
"""

from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.solver.auto.centring import Centring
from minimax_cli.solver.auto.divergence import Diverged, StepMonitor
from minimax_cli.solver.auto.exchange import ExchangeMethod
from minimax_cli.solver.auto.reduction import ReducedSet
from minimax_cli.solver.auto.sqp import SqpOutcome, SqpPhase
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import Iterate
from minimax_cli.solver.optimality.kkt import KktReport, check_optimality
from minimax_cli.solver.subproblem.local_model import LocalModel, UndefinedGradient

# Flanks lie this many allowances below their peak: clear of rounding, yet near enough to certify it.
_FLANK_DROP = 100.0
# The step that gives the peaks their first multipliers is damped as SQP's first step is.
_FIRST_SHIFT = 1e-2
# Peaks that are not smooth, or keep merging, stall the reduction method. It ends after this many stalls.
_MOST_STALLS = 6
# Beside a centre's own gap, a duality gap of this share of the allowance still passes the KKT check.
_ENOUGH_GAP = 0.05
# While the gap is wide, the allowance is this share of the last one, up to the tolerance that follows.
_NEXT_GAP, _LOOSEST = 0.1, 1e-4


class PeakStrategy:
    """A solution from either remedy may be `provisional`: worth a search, but not yet certified."""

    def __init__(self, exchange: ExchangeMethod, monitor: StepMonitor, scales: Scales) -> None:
        self._exchange, self._monitor, self._scales = exchange, monitor, scales
        self._centring = Centring(scales)
        self._stalls = 0
        self.provisional = False

    @property
    def follows(self) -> bool:
        return self._is_needed and self._stalls < _MOST_STALLS and not self._exchange.working.proven_convex

    @property
    def centres(self) -> bool:
        return self._is_needed and not self.follows

    @property
    def _is_needed(self) -> bool:
        """Both remedies use dense algebra, so a sparse problem goes without."""
        return self._exchange.is_slow and not self._exchange.working.sparse

    def demand_certificate(self) -> None:
        """No higher row was found at a provisional solution, so the next must be a final one."""
        if self.follows:
            self._stalls = _MOST_STALLS
        self._centring.close_gap()

    def searched_solution(self, solution: SqpOutcome, last: Iterate) -> SqpOutcome:
        """The point to search, given the working set's optimum and the point that was searched `last`."""
        optimum = kkt = replace(solution.kkt, tol=self._monitor.run.options.tol)
        if not self.centres:
            return solution
        if optimum.feasible:
            kkt = self._centring.central(optimum, last)
        self.provisional = solution.kkt.tol > kkt.tol or (kkt is not optimum and not kkt.passed)
        return replace(solution, kkt=kkt)

    def limit_accuracy(self, last: KktReport) -> None:
        """Solve the working set only as accurately as the next centre needs.

        That saves time, and on a flat set of solutions, interior multipliers turn to rounding beyond it.
        """
        working, enough = self._exchange.working, _NEXT_GAP * self._centring.gap
        if enough > last.allowance and last.point.objective:
            working.least_tolerance = min(enough / abs(last.point.objective), _LOOSEST)
        working.least_gap = _ENOUGH_GAP * max(
            working.least_tolerance * abs(last.point.objective), last.allowance
        )

    def solve_reduced(self, start: Iterate, last: KktReport, multipliers: Floats) -> SqpOutcome | None:
        """Solve with the last search's peaks moving, and then fix them. None if they cannot be followed.

        The result is checked on fixed rows alone, so `converged` rests on no difference quotient.
        """
        exchange = self._exchange
        drops = [_FLANK_DROP * last.allowance, _FLANK_DROP * float(last.allowed.max(initial=0.0))]
        reduced = ReducedSet(exchange.working, exchange.peaks_to_follow(start), start.x, drops)
        point = reduced.evaluate(start.x)
        try:
            if not point.defined:
                raise np.linalg.LinAlgError("a peak is undefined")
            model = LocalModel(reduced, self._scales, point, reduced.padded(multipliers))
            multipliers = model.damped_step(_FIRST_SHIFT, last.penalty).multipliers
            found = SqpPhase(self._monitor, self._scales).run(reduced, point, multipliers).kkt
        except (Diverged, UndefinedGradient, np.linalg.LinAlgError):
            self._stalls = _MOST_STALLS
            return None
        self._stalls += not found.passed
        multipliers = exchange.add_weighted(reduced.fixed_rows(found.point, found.step.multipliers))
        point = exchange.working.evaluate(found.point.x)
        model = LocalModel(exchange.working, self._scales, point, multipliers)
        step = replace(found.step, multipliers=multipliers, interior=None)
        kkt = check_optimality(model, step, found.penalty, found.tol, found.rounding)
        self.provisional = not kkt.passed
        return SqpOutcome("converged" if kkt.passed else "stalled", kkt)
