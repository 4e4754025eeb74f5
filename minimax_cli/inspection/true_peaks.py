"""The highest rows at one point, by their true values: a search in doubles, an audit, and Arb if need be."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from minimax_cli.inspection.faults import Side, sides
from minimax_cli.model.build import Model
from minimax_cli.model.cells.budget import SECOND
from minimax_cli.model.exact.enclosure import Unbounded
from minimax_cli.precision.answer import Answer, Sequel
from minimax_cli.precision.audit import Audit, Auditor
from minimax_cli.precision.known_peaks import KnownPeaks
from minimax_cli.problem import Floats, Peaks, Role, Rows, no_rows
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.ranking import joined
from minimax_cli.settings import choose_options
from minimax_cli.solver.options import LEAST_BITS, MOST_BITS
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError

LISTED = 10
RANKED_IN_FULL = 20_000  # rows; beyond this a scan lists one row for each run of neighbours
_MOST_AUDITS = 4
_MOST_WORK = 15 * SECOND  # for a search in Arb, unless a proof on an interval is asked for
_VALUES = (1, 5_000, 50_000)  # that a search takes for a member, a line and a plane
_VAGUE = "Doubles cannot give the objective to seven digits here, and higher precision is out of reach."


@dataclass(frozen=True)
class TruePeaks:
    """Values are in the solver's sign, highest first."""

    components: Peaks
    constraints: Peaks
    bound: float | None
    note: str | None
    warnings: list[str]


def highest_in_doubles(side: Side, x: Floats, known: Rows | None = None) -> Peaks:
    """A row that is undefined raises `SpecError`."""
    functions = side.functions
    if functions.count == 0:
        return joined([], functions.dimensions)
    if functions.dimensions == 0 and functions.count <= RANKED_IN_FULL:
        rows = functions.rows()
        peaks = _listed(Peaks(rows, functions.select(rows).values(x)))
    else:
        known = no_rows(functions.dimensions) if known is None else known
        peaks = _listed(functions.search.scan(x, known, -math.inf, LISTED))
    if len(peaks.rows) and not math.isfinite(peaks.values[0]):
        raise side.undefined(functions.describe(peaks.rows[:1])[0])
    return peaks


def true_peaks(model: Model, point: Sequence[Any], prove: bool | None) -> TruePeaks:
    """`point` holds floats or fractions, and meets the model's vanishing conditions."""
    x, pair = np.array(point, dtype=float), sides(model)
    sequel = Sequel(model, choose_options({}, {"precision": _bits_of(point)}), prove, None)
    auditor = Auditor(model, sequel)
    missed = [no_rows(side.functions.dimensions) for side in pair]
    found = [highest_in_doubles(side, x) for side in pair]
    # Doubles see neither the further digits of a point, nor the limit at a singular point.
    misled = list(point) != x.tolist()
    needs_arb, in_arb = misled or _is_singular(model), False
    for _ in range(_MOST_AUDITS):
        if needs_arb:
            found, in_arb = _highest_in_arb(model, point, sequel, found, missed)
        audit = auditor.audit(_claim(model, point, found, in_arb))
        if audit.confirms or (needs_arb and not (len(audit.peaks) or len(audit.violated))):
            break
        missed = [Rows.join(*rows) for rows in zip(missed, (audit.peaks, audit.violated), strict=True)]
        misled |= audit.blames_rounding
        needs_arb |= misled
        if not needs_arb:
            found = [highest_in_doubles(side, x, rows) for side, rows in zip(pair, missed, strict=True)]
    components, constraints = found if audit.confirms else _corrected(found, audit)
    bound = None if audit.bound is None else max(audit.bound, float(components.values[0]))
    vague = misled and audit.bound is None and not in_arb
    return TruePeaks(components, constraints, bound, audit.note, [_VAGUE] * vague)


def _is_singular(model: Model) -> bool:
    try:
        with model.exact.lock:
            families = model.exact.families("component")
    except (SpecError, RecursionError):
        return False
    return bool(model.exact.conditions) or any(family.singular_points for family in families)


def _bits_of(point: Sequence[Any]) -> int:
    """About the precision of the variables, within the range that the setting allows."""
    longest = max(each.as_integer_ratio()[0].bit_length() for each in point)
    return min(max(longest, LEAST_BITS), MOST_BITS)


def _listed(peaks: Peaks) -> Peaks:
    order = np.argsort(-np.where(np.isnan(peaks.values), math.inf, peaks.values), kind="stable")[:LISTED]
    return Peaks(peaks.rows[order], peaks.values[order])


def _claim(model: Model, point: Sequence[Any], found: list[Peaks], in_arb: bool) -> Answer:
    components, constraints = found
    result = Result(
        objective=model.sign * float(components.values[0]),
        constraint_violation=float(constraints.values.max(initial=0.0)),
        _worst_rows=components.rows,
    )
    return Answer(point, result, in_arb)


def _corrected(found: list[Peaks], audit: Audit) -> list[Peaks]:
    """With the audit's own figures first, as no search has confirmed them."""
    corrected = []
    for peaks, rows, value in zip(
        found, (audit.peaks, audit.violated), (audit.maximum, audit.violation), strict=True
    ):
        rest = Peaks(peaks.rows, np.minimum(peaks.values, value))
        if len(rows):
            same = (rest.rows.numbers == rows.numbers[0]) & (rest.rows.points == rows.points[0]).all(axis=1)
            parts = [Peaks(rows[:1], np.array([value])), Peaks(rest.rows[~same], rest.values[~same])]
            rest = _listed(joined(parts, rows.points.shape[1]))
        corrected.append(rest)
    corrected[0].values[0] = audit.maximum
    return corrected


def _highest_in_arb(
    model: Model, point: Sequence[Any], sequel: Sequel, before: list[Peaks], missed: list[Rows]
) -> tuple[list[Peaks], bool]:
    """The peaks, and whether Arb has searched for them. If that costs too much, it values the known rows."""
    from fractions import Fraction

    from minimax_cli.precision.more_digits import work_of_values
    from minimax_cli.precision.refinement import ArbEvaluator

    exact, found = [Fraction(each) for each in point], []
    try:
        with model.exact.lock, np.errstate(all="ignore"):
            work = work_of_values(model, _VALUES)
            searches = work <= _MOST_WORK or bool(sequel.prove and model.components.dimensions)
            sequel.work_in_arb += work * searches
            known = KnownPeaks(*missed)
            evaluator = ArbEvaluator(model, sequel.bits, known, sequel.solve)
            for side, listed, rows in zip(sides(model), before, missed, strict=True):
                functions = side.functions
                role: Role = "components" if side.kind == "component" else "constraints"
                if functions.count == 0:
                    peaks = joined([], functions.dimensions)
                elif not searches:
                    candidates = Rows.join(listed.rows, rows)
                    candidates = candidates[np.sort(candidates.first_copies())]
                    peaks = Peaks(candidates, evaluator.values(role, exact, candidates))
                elif functions.dimensions == 0 and functions.count <= RANKED_IN_FULL:
                    peaks = Peaks(functions.rows(), evaluator.values(role, exact, functions.rows()))
                else:
                    peaks = evaluator.peaks(role, exact, rows)
                found.append(_listed(peaks))
    except (Unbounded, SpecError, RecursionError):
        return before, False
    defined = all(np.isfinite(peaks.values[:1]).all() for peaks in found)
    return (found, searches) if defined else (before, False)
