"""The compiled derivatives against sympy's gradient, which Arb evaluates."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import numpy as np

from minimax_cli.inspection.faults import Side
from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import SECOND, Budget, Price
from minimax_cli.model.exact.arb_balls import ArbArray, ArbBalls
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.model.exact.exact_family import ExactFamily, Places
from minimax_cli.model.exact.symbolic import SymbolicGradient
from minimax_cli.model.graph.terms import CURVED, evaluate
from minimax_cli.problem import Floats, Integers, Label, SparseBatch, is_sparse
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.diagnostics.messages import row_name
from minimax_cli.solver.linalg.matrices import finite_rows
from minimax_cli.spec.errors import SpecError

NUDGE = 1e-3  # how far from the start to look again, relative to the variables
NEARBY_DIRECTIONS = 4
EFFORT = 2e6  # the arithmetic of one evaluation of the rows whose derivatives must be finite
FEWEST_ROWS, MOST_ROWS = 4, 1000
COMPARED_ROWS = 12  # of each family
NEAR_SINGULAR = 1 / 8  # of the domain
AGREEMENT = 1e-6  # relative to the largest derivative by the same variable
# Terms that sympy cancels leave rounding in the compiled code: at most this share of the row's size.
CANCELLED = 1e-13
# sympy's gradient is taken one, two and three of these steps from x. That gives its limit where its form
# is 0/0, as that of a^k is at 0, and its differences give second derivatives.
STEP = Fraction(1, 2**80)
BITS = 320
# In a little less than a double's precision, the radii show what rounding may do to the compiled code.
ROUGH_BITS = 46
# The work allowed for a spec, and sympy's work for each operation on variables. That of a curved formula
# grows with the number of its variables too.
MOST_WORK = 3 * SECOND
SYMBOLIC_WORK, VARIABLES_PER_PASS = 3e5, 20


@dataclass(frozen=True)
class Estimate:
    """True values, with a row for each row of the sample. Where `allowance` is not finite, any will do."""

    values: Floats
    allowance: Floats


class DerivativeCheck:
    """The derivatives of a sample of rows. One code serves a whole family, so a sample tests it all."""

    def __init__(self, model: Model, side: Side, x: Floats, budget: Budget) -> None:
        self._side, self._x = side, x
        self._lower, self._upper = model.variables.lower, model.variables.upper
        self._free = self._lower < self._upper
        functions = side.functions
        cost = len(x) + functions.hessian_cost
        rows = functions.search.sample(int(np.clip(EFFORT / cost, FEWEST_ROWS, MOST_ROWS)))
        self._rows = rows[functions.select(rows).values(x) != -np.inf]  # -inf is never the maximum
        self._batch = functions.select(self._rows)
        self._hessian = (
            cast(SparseBatch, self._batch).sparse_hessian if is_sparse(model) else self._batch.hessian
        )
        self._compared: list[tuple[SymbolicGradient, Places, Integers]] = []
        self.skipped: list[int] = []  # the numbers of the statements that sympy does not see
        for family in model.exact.families(side.kind):
            own = np.flatnonzero(family.owns(self._rows))
            if len(own := own[_is_regular(family, family.places(self._rows[own]))]):
                own = np.unique(own[np.linspace(0, len(own) - 1, COMPARED_ROWS).astype(int)])
                if gradient := _affordable_gradient(family, len(x), budget):
                    self._compared.append((gradient, family.places(self._rows[own]), own))
                else:
                    self.skipped.append(family.statement.number)

    def check(self) -> str | None:
        """A warning if only the start itself is at fault, as on a kink. Worse raises `SpecError`."""
        x = self._x
        if (row := _first(~np.isfinite(self._batch.values(x)))) is not None:
            raise self._side.undefined(self._label(row))
        flaw = self._flaw(x)
        if flaw is None:
            return None
        row, complaint = flaw
        name = row_name(self._side.kind, self._label(row))
        defined = [point for point in self._nearby() if np.isfinite(self._batch.values(point)).all()]
        if not defined or any(self._flaw(point) is None for point in defined):
            return f"The start is on a kink or an edge: the {complaint.format(name)} there."
        raise self._side.fault(
            self._label(row),
            f"The {complaint.format(name)}, at the start and near it.",
            "Write the expression in a form that is smooth and does not overflow, or choose another start.",
        )

    def _nearby(self) -> Iterator[Floats]:
        x = self._x
        shapes = np.random.default_rng(0).uniform(-1, 1, (NEARBY_DIRECTIONS, len(x)))
        shapes[0] = np.abs(shapes[0])  # for roots and logarithms of variables that start at zero
        for shape in shapes * _sizes(x):
            for sign in (1, -1):
                if (move := np.clip(sign * shape, self._lower - x, self._upper - x)).any():
                    yield x + NUDGE * move

    def _flaw(self, x: Floats) -> tuple[int, str] | None:
        """The first row whose derivatives are wrong at x, and a complaint with room for its name."""
        gradients = np.where(self._free, self._batch.jacobian(x), 0.0)
        if (row := _first(~np.isfinite(gradients).all(axis=1))) is not None:
            return row, "derivatives of {} are not finite"
        direction = np.random.default_rng(1).uniform(0.5, 1, len(x)) * _sizes(x) * self._free
        direction[x == self._upper] *= -1
        slopes, changes = self._true_derivatives(x, direction)
        wrong = self._free & (np.abs(gradients - slopes.values) > slopes.allowance)
        if (row := _first(wrong.any(axis=1))) is not None:
            return row, "derivatives of {} disagree with sympy's"
        if self._side.functions.linear:
            return None
        if (row := self._culprit(x, np.arange(len(self._rows)), direction, None)) is not None:
            return row, "second derivatives of {} are not finite"
        known = np.flatnonzero(np.isfinite(changes.allowance[:, self._free]).all(axis=1))
        if (row := self._culprit(x, known, direction, changes)) is not None:
            return row, "second derivatives of {} disagree with sympy's"
        return None

    def _true_derivatives(self, x: Floats, direction: Floats) -> tuple[Estimate, Estimate]:
        """The gradients, and their rates of change along the direction."""
        shape = (len(self._rows), len(x))
        slopes, changes = (Estimate(np.zeros(shape), np.full(shape, np.inf)) for _ in range(2))
        pairs = [(Fraction(at), STEP * Fraction(along)) for at, along in zip(x, direction, strict=True)]
        points = [[at + count * step for at, step in pairs] for count in (1, 2, 3)]
        heights = np.abs(self._batch.values(x))
        for gradient, places, own in self._compared:
            with ArbBalls(ROUGH_BITS) as balls:
                rounding = balls.radius(ArbArray(gradient.at(balls, balls.rationals(points[0]), places, {})))
            with ArbBalls(BITS) as balls:
                near, middle, far = (gradient.at(balls, balls.rationals(each), places, {}) for each in points)
                rate = (middle - near) * STEP.denominator
                drift = (far - middle) * STEP.denominator - rate
                value, change, drift = (each.astype(float) for each in (near, rate, drift))
            # Doubles may lose everything in a row that has no finite ball, so it is not judged.
            unknown = 0 * (value + change + drift)
            terms = heights[own] + np.nansum(np.abs(value) * _sizes(x), axis=1)
            slack = rounding + AGREEMENT * _largest(value) + CANCELLED * terms[:, None] / _sizes(x) + unknown
            slopes.values[own], changes.values[own] = value, change
            slopes.allowance[own] = slack + np.abs(change) * float(STEP) / AGREEMENT
            changes.allowance[own] = (
                slack + (rounding + np.abs(drift)) / AGREEMENT + AGREEMENT * _largest(change)
            )
        return slopes, changes

    def _culprit(self, x: Floats, suspects: Integers, direction: Floats, true: Estimate | None) -> int | None:
        """Hessians come summed, so they are checked together, and the row at fault is found by halving."""

        def holds(which: Integers) -> bool:
            weights = 1 + np.sin(which) / 2  # unequal, or the two pieces of an abs would cancel
            hessian = self._hessian(x, which, weights)[self._free][:, self._free]
            if true is None:
                return bool(finite_rows(hessian).all())
            move = direction[self._free]
            error = np.abs(hessian @ move - weights @ true.values[which][:, self._free])
            allowed = weights @ true.allowance[which][:, self._free]
            return bool((error <= allowed + AGREEMENT * abs(hessian) @ np.abs(move)).all())

        if not len(suspects) or holds(suspects):
            return None
        while len(suspects) > 1:
            first, second = np.array_split(suspects, 2)
            suspects = second if holds(first) else first
        return None if holds(suspects) else int(suspects[0])

    def _label(self, row: int) -> Label:
        return self._side.functions.describe(self._rows[row : row + 1])[0]


def _is_regular(family: ExactFamily, places: Places) -> Any:
    """Near a singular point, the compiled model takes its values a little way off."""
    regular = np.ones(len(places), dtype=bool)
    for point in family.singular_points if len(places) else []:
        index = family.domain.coordinates[point.coordinate].continuous
        assert index is not None
        distances = np.abs(evaluate(index, family.inputs(places)) - point.at)
        regular &= distances > NEAR_SINGULAR * abs(point.reach)
    return regular


def _affordable_gradient(family: ExactFamily, n: int, budget: Budget) -> SymbolicGradient | None:
    try:
        price = Price(family.program.steps, True)
        passes = max(1, min(n, price.varying) / VARIABLES_PER_PASS) if family.term.flags & CURVED else 1
        work = SYMBOLIC_WORK * price.varying * passes + 4 * price.of(COMPARED_ROWS)
        if not budget.affords(work):
            return None
        budget.spend(work)
        return SymbolicGradient(family)
    except (Unbounded, SpecError, RecursionError):
        return None


def _sizes(x: Floats) -> Floats:
    return np.where(x == 0, 1.0, np.abs(x))


def _largest(values: Floats) -> Floats:
    return np.max(np.abs(values), axis=0, initial=0.0, where=np.isfinite(values))


def _first(flags: Any) -> int | None:
    return int(np.argmax(flags)) if flags.any() else None
