"""The best values that the formats can hold, given the optimum over the real numbers."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from minimax_cli.number_formats import NumberFormat
from minimax_cli.precision.evaluator import Evaluator, Rationals
from minimax_cli.precision.formats.allowed_values import AllowedValues
from minimax_cli.precision.formats.direct_search import round_in_turn, sweep_narrowest, try_neighbours
from minimax_cli.precision.formats.incumbent import Incumbent
from minimax_cli.precision.formats.linearisation import Linearisation
from minimax_cli.precision.formats.model_search import ModelSearch
from minimax_cli.precision.formats.value_lattice import ValueLattice, rounded
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.run import Stop

_MOST_MODELLED = 500  # variables: the model is dense
_MOST_BRANCHED = 24  # variables with a wide range: with more, a few nodes achieve nothing
_MOST_DAMPED = 80  # variables: damping solves dense systems in Arb
# Terms may exceed the error by so many times the format's digits. Plain rounding could bear only one.
_DAMPINGS = (1.75, 1.0)
_DAMPING_GAIN = 100  # how much smaller the terms must become, to be worth another search
_NARROW = 16  # steps between the bounds of a count, a choice or an assignment
# The work of branch and bound. With narrow ranges it is the one good strategy, and so gets seconds.
# With wide ones it rarely beats the lattice search, and gets about half a second.
_WORK_IF_NARROW, _WORK_IF_WIDE = 1.2e7, 3e6
_WORTH_MORE_WORK = 0.01  # the loss, relative to the objective, that justifies a slow strategy


@dataclass(frozen=True)
class Choice:
    """Values that the formats hold, with their true figures. Objectives are those that are minimised.

    Values that are not `feasible` are the nearest miss. Then `proven_infeasible` says that no others
    are feasible either, as against none being found. `stopped_by` is what cut the work short.
    """

    values: list[Fraction]
    objective: float
    violation: float
    unrounded_objective: float
    feasible: bool
    proven_best: bool
    proven_infeasible: bool
    stopped_by: BaseException | None


def choose_values(
    evaluator: Evaluator,
    x: Rationals,
    formats: Sequence[NumberFormat | None],
    tol: float,
    check_time: Callable[[], None],
) -> Choice:
    """x is the real optimum. A variable without a format is solved for again, and given as a double.

    The search ends once it is within `tol` of x's objective, relative. That is not counted as a
    proof, so `proven_best` holds even if x is not the optimum. Whatever `check_time` raises ends
    the work, as does Ctrl-C, and the best values so far are returned.
    """
    raised: list[BaseException] = []

    def check() -> None:
        try:
            check_time()
        except BaseException as reason:
            raised.append(reason)
            raise

    allowed = AllowedValues(evaluator, formats)
    plain, bound = rounded(allowed, x), -math.inf
    with np.errstate(all="ignore"):
        incumbent = Incumbent(evaluator, allowed, x, tol, check)
        try:
            bound = _improve(incumbent, plain)
        except BaseException as reason:
            if not isinstance(reason, KeyboardInterrupt | Stop) and reason not in raised:
                raise
            raised = [reason]
        if incumbent.pending is not None:
            incumbent.offer(incumbent.pending, solve=False)
        best = incumbent.best or incumbent.offer(plain, solve=False)
    feasible = best.feasible and not allowed.empty
    return Choice(
        values=list(best.x),
        objective=best.objective,
        violation=best.violation,
        unrounded_objective=incumbent.optimum.objective,
        feasible=feasible,
        proven_best=feasible and best.objective <= bound + incumbent.tolerance,
        proven_infeasible=not feasible and bound == math.inf,
        stopped_by=raised[0] if raised else None,
    )


def _improve(incumbent: Incumbent, plain: Rationals) -> float:
    """Try the strategies, cheapest first. Returns a bound below the objective of all feasible values."""
    allowed, optimum = incumbent.allowed, incumbent.optimum
    if allowed.empty or (any(allowed.residuals(plain)) and _unsolvable(allowed, plain)):
        return math.inf
    incumbent.check_time()
    if allowed.pinned.all():
        only = incumbent.offer(plain)
        return only.objective if only.feasible else math.inf
    searchable = allowed.discrete.any() and math.isfinite(optimum.objective)
    # A search for peaks is dear, and the optimum's own peaks usually show that rounding has lost too much.
    violation, merit = incumbent.rank_at(plain, optimum.peaks)
    if not searchable or (not violation and merit <= optimum.objective + incumbent.tolerance):
        incumbent.offer(plain)
    if incumbent.settled or not searchable:
        return -math.inf

    bound, search = -math.inf, None
    if len(plain) <= _MOST_MODELLED:
        # A model that overflows, or has no rank, leaves the work to the other strategies.
        with suppress(np.linalg.LinAlgError, OverflowError):
            search = ModelSearch(incumbent, Linearisation.at_optimum(incumbent))
            bound = _search_model(incumbent, search, plain)
    _offer_if_promising(incumbent, plain)
    if incumbent.is_final(bound):
        return bound
    unmodelled = search is None or search.lattice is None
    if incumbent.merit == math.inf or unmodelled or (search and not search.faithful and _costly(incumbent)):
        influence = np.abs(search.model.jacobian).max(axis=0, initial=0) if search else np.ones(len(plain))
        round_in_turn(incumbent, influence)
    if search and not search.faithful and not incumbent.settled:
        if _costly(incumbent):
            sweep_narrowest(incumbent)
        try_neighbours(incumbent, search.lattice)
    return bound


def _search_model(incumbent: Incumbent, search: ModelSearch, plain: Rationals) -> float:
    allowed, provable, bound = incumbent.allowed, incumbent.provable, -math.inf
    wide = sum(
        allowed.upper[i] - allowed.lower[i] > _NARROW * allowed.formats[i].least_step
        for i in np.flatnonzero(allowed.discrete)
    )
    if provable and not wide:
        # The variables themselves are the best basis here: HiGHS has cuts for their sparse rows.
        _offer_if_promising(incumbent, plain)
        bound = -math.inf if incumbent.settled else search.branch(_WORK_IF_NARROW)
        if incumbent.is_final(bound):
            return bound
    # An exact fit has rounding noise where its zeros should be.
    cleaned, optimum = search.without_noise(plain), incumbent.optimum
    if cleaned != plain and incumbent.rank_at(cleaned, optimum.peaks) <= (0, optimum.objective):
        incumbent.offer(cleaned)
    if not incumbent.settled:
        search.search_lattices()
    _offer_if_promising(incumbent, plain)
    if not (allowed.fixed_point or incumbent.settled):
        _search_split_values(incumbent, search.model)
    if incumbent.linear and not allowed.fixed_point and len(plain) <= _MOST_DAMPED:
        _search_smaller_values(incumbent, search.model)
    if incumbent.settled or (provable and not wide) or wide > _MOST_BRANCHED:
        return bound
    return search.branch(_WORK_IF_WIDE) if provable or _costly(incumbent) else bound


def _search_split_values(incumbent: Incumbent, model: Linearisation) -> None:
    """The real optimum halves a constant that is split in two floats, which wastes the second one."""
    if (centre := model.split_centre()) != list(model.centre):
        _offer_if_promising(incumbent, rounded(incumbent.allowed, centre))
        ModelSearch(incumbent, Linearisation(incumbent, centre, model.rows)).search_lattices()


def _search_smaller_values(incumbent: Incumbent, model: Linearisation) -> None:
    """Huge terms that cancel have coarse steps. A slightly worse fit with smaller ones may round better."""
    influence = np.abs(model.jacobian).max(axis=0, initial=0)
    size = influence @ np.abs(np.array(model.centre, dtype=float))
    formats = [incumbent.allowed.formats[i] for i in np.flatnonzero(incumbent.allowed.discrete)]
    bits = min(each.digits * math.log2(each.radix) for each in formats)
    for multiple in _DAMPINGS:
        if incumbent.loss < abs(incumbent.optimum.objective):
            return
        incumbent.check_time()
        centre = incumbent.allowed.within_bounds(model.damped_centre(round(multiple * bits)))
        if model.at(centre)[model.is_component].max(initial=-math.inf) > incumbent.merit:
            return
        if influence @ np.abs(np.array(centre, dtype=float)) < size / _DAMPING_GAIN:
            ModelSearch(incumbent, Linearisation(incumbent, centre, model.rows)).search_lattices()


def _offer_if_promising(incumbent: Incumbent, x: Rationals) -> None:
    solves = incumbent.allowed.continuous.any()
    if solves or incumbent.rank_at(x, incumbent.optimum.peaks)[1] <= incumbent.merit:
        incumbent.offer(x)


def _costly(incumbent: Incumbent) -> bool:
    return incumbent.loss > _WORTH_MORE_WORK * abs(incumbent.optimum.objective)


def _unsolvable(allowed: AllowedValues, x: Rationals) -> bool:
    """True if not even multiples of the formats' least steps meet the equations."""
    return ValueLattice.near(allowed, x, [each.least_step for each in allowed.formats]) is None
