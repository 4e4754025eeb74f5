"""The best values so far, judged by their true objective and violation."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from minimax_cli.precision.evaluator import Evaluator, Rationals
from minimax_cli.precision.formats.allowed_values import AllowedValues
from minimax_cli.problem import Role, Rows, functions_of, no_rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.run import NEGLIGIBLE_VIOLATION

ROLES: tuple[Role, Role] = ("components", "constraints")
# Even a negligible violation may exceed a tiny objective. It is charged at so many times its likely gain.
_PENALTY = 100.0
_PEAKS_A_VARIABLE = 4  # an alternation has one, and each may come with its opposite piece
_SPARE_PEAKS = 16
_SLOPE_ROWS = 16  # of each role, from which the exchange rate is judged


@dataclass(frozen=True)
class Candidate:
    """An undefined objective or violation is infinite."""

    x: tuple[Fraction, ...]
    objective: float
    violation: float
    peaks: dict[Role, Rows]

    @property
    def feasible(self) -> bool:
        return self.violation <= NEGLIGIBLE_VIOLATION and self.objective < math.inf


class Incumbent:
    """All strategies offer their points here. `optimum` is the one over the real numbers."""

    def __init__(
        self,
        evaluator: Evaluator,
        allowed: AllowedValues,
        x: Rationals,
        tol: float,
        check_time: Callable[[], None],
    ) -> None:
        self.evaluator = evaluator
        self.allowed = allowed
        self.check_time = check_time
        self.best: Candidate | None = None
        # A promising point that is not yet worth a search, but is if the work is cut short.
        self.pending: Rationals | None = None
        self._seen: dict[tuple[Fraction, ...], Candidate] = {}
        self._known = {role: no_rows(functions_of(evaluator.problem, role).dimensions) for role in ROLES}
        self.roles = [role for role in ROLES if functions_of(evaluator.problem, role).count]
        self.optimum = self._measure(x)
        self._known = self.optimum.peaks
        self.tolerance = tol * abs(self.optimum.objective) if self.optimum.objective < math.inf else 0.0
        self.exchange_rate = self._exchange_rate()
        self.penalty = _PENALTY * self.exchange_rate

    @property
    def linear(self) -> bool:
        return all(functions_of(self.evaluator.problem, role).linear for role in self.roles)

    @property
    def provable(self) -> bool:
        """True if an integer program holds all the allowed values, and is exact at them."""
        return self.linear and self.allowed.fixed_point

    @property
    def merit(self) -> float:
        """The figure to beat: infinite until some values are feasible."""
        return self.merit_of(self.best) if self.best else math.inf

    @property
    def loss(self) -> float:
        """What the formats cost so far."""
        return self.merit - self.optimum.objective

    @property
    def settled(self) -> bool:
        """True if the formats cost nothing that counts."""
        return self.loss <= self.tolerance + self.penalty * min(self.optimum.violation, NEGLIGIBLE_VIOLATION)

    def is_final(self, bound: float) -> bool:
        """Whether nothing is left to gain, given a bound below the merit of all allowed values."""
        return self.merit <= bound + self.tolerance or self.settled

    def merit_of(self, candidate: Candidate) -> float:
        return candidate.objective + self.penalty * candidate.violation if candidate.feasible else math.inf

    def offer(self, x: Rationals, solve: bool = True) -> Candidate:
        """Round x, solve for its continuous variables, and keep the outcome if it is the best."""
        x, free = self.allowed.nearest(x), self.allowed.continuous
        key = tuple(value for value, moves in zip(x, free, strict=True) if not (moves and solve))
        if key not in self._seen:
            moved = any(x[i] != self.optimum.x[i] for i in np.flatnonzero(~free))
            if solve and moved and free.any():
                x = self.allowed.nearest(self.evaluator.minimise(x, free) or x)
            self._seen[key] = self.optimum if tuple(x) == self.optimum.x else self._measure(x)
        candidate = self._seen[key]
        if any(self.allowed.residuals(candidate.x)):
            candidate = Candidate(candidate.x, math.inf, candidate.violation, candidate.peaks)
        if self.best is None or self._rank(candidate) < self._rank(self.best):
            self.best = candidate
        return candidate

    def rank_at(self, x: Rationals, rows: dict[Role, Rows]) -> tuple[float, float]:
        """A cheap lower bound on the violation that counts and on the merit, from these rows alone."""
        highest = {role: _highest(self.evaluator.values(role, x, rows[role])) for role in self.roles}
        violation = max(highest.get("constraints", 0.0), 0.0)
        return self._rank(Candidate(tuple(x), highest["components"], violation, rows))

    def _rank(self, candidate: Candidate) -> tuple[float, float]:
        if candidate.feasible:
            return 0.0, self.merit_of(candidate)
        return candidate.violation if candidate.objective < math.inf else math.inf, candidate.objective

    def _measure(self, x: Rationals) -> Candidate:
        rows, highest = dict(self._known), {}
        for role in self.roles:
            peaks = self.evaluator.peaks(role, x, self._known[role])
            rows[role] = peaks.rows[: _PEAKS_A_VARIABLE * len(x) + _SPARE_PEAKS]
            highest[role] = _highest(peaks.values)
        return Candidate(tuple(x), highest["components"], max(highest.get("constraints", 0.0), 0.0), rows)

    def _exchange_rate(self) -> float:
        """Roughly how far the objective moves when the constraints move by one."""
        if "constraints" not in self.roles:
            return 1.0
        slopes = []
        for role in ROLES:
            jacobian = self.evaluator.jacobian(role, self.optimum.x, self.optimum.peaks[role][:_SLOPE_ROWS])
            sizes = [abs(float(entry)) for entry in jacobian.entries()]
            slopes.append(max(filter(math.isfinite, sizes), default=0.0))
        return slopes[0] / slopes[1] if all(slopes) else 1.0


def _highest(values: np.ndarray) -> float:
    highest = float(values.max(initial=-math.inf))
    return math.inf if math.isnan(highest) else highest
