"""The active rows with their multipliers, as the result lists them."""

from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Integers, Label, Problem, Rows
from minimax_cli.solver.iterate.full_scan import FullScan
from minimax_cli.solver.optimality.kkt import KktReport

Entries = list[dict[str, Any]]

# A multiplier whose share in the balance of gradients is below this is rounding.
_NEGLIGIBLE = 1e-16


def certificate(kkt: KktReport) -> tuple[Entries, Entries]:
    """The active components, and the active constraints and bounds."""
    model, multipliers = kkt.model, kkt.step.multipliers
    working, values = model.working, model.point.values
    problem, n_components = working.problem, working.n_components
    active = multipliers.nonzero()[0]
    negligible = _NEGLIGIBLE * np.sqrt(model.damping_weights * model.value_size)
    contributions = multipliers[active] * (abs(model.jacobian[active]) @ (1 / negligible))
    scales = np.concatenate((np.ones(n_components), model.constraint_scales / model.value_size))
    listed = active[(contributions > 1) | (multipliers[active] * scales[active] > _NEGLIGIBLE)]
    components, constraints = listed[listed < n_components], listed[listed >= n_components]
    total = multipliers[components].sum()
    first = [
        listed_row("component", label, problem.sign * values[row], multipliers[row] / total)
        for row, label in zip(
            components, problem.components.describe(working.components[components]), strict=True
        )
    ]
    labels = (
        problem.constraints.describe(working.constraints[constraints - n_components])
        if len(constraints)
        else []
    )
    second = [
        listed_row(
            "constraint",
            label,
            (label.equality_sign or 1) * values[row],
            (label.equality_sign or 1) * multipliers[row],
        )
        for row, label in zip(constraints, labels, strict=True)
    ]
    return first, second + _bounds(kkt, active, negligible)


def worst_component(problem: Problem, scan: FullScan) -> Entries:
    """For a point without a certificate: the highest component, which alone has any weight there."""
    if scan.peaks is None or not scan.defined:
        return []
    label = problem.components.describe(scan.peaks[0].rows[:1])[0]
    return [listed_row("component", label, problem.sign * scan.objective, 1.0)]


def worst_rows(problem: Problem, scan: FullScan, kkt: KktReport | None) -> Rows:
    """The components that are active, or else the highest."""
    if kkt is not None:
        working = kkt.model.working
        return working.components[kkt.step.multipliers[: working.n_components] > 0]
    return scan.peaks[0].rows[:1] if scan.peaks else problem.components.search.sample(1)


def listed_row(role: str, label: Label, value: float, multiplier: float) -> dict[str, Any]:
    return {
        role: label.statement,
        "name": label.name,
        "branch": None if label.equality_sign else label.branch,
        "at": label.at,
        "value": float(value),
        "multiplier": float(multiplier),
    }


def _bounds(kkt: KktReport, active: Integers, negligible: Floats) -> Entries:
    working, x = kkt.model.working, kkt.point.x
    multipliers = np.where(np.abs(kkt.step.bound_multipliers) > negligible, kkt.step.bound_multipliers, 0.0)
    if (fixed := working.lower == working.upper).any():
        slope = kkt.step.multipliers[active] @ working.raw_jacobian(x, active)
        multipliers[fixed] = -np.nan_to_num(slope[fixed], posinf=0.0, neginf=0.0)
    return [
        {
            "variable": working.problem.variables.label(position),
            "name": None,
            "branch": "upper" if multipliers[position] > 0 else "lower",
            "at": {},
            "value": float(x[position]),
            "multiplier": abs(float(multipliers[position])),
        }
        for position in multipliers.nonzero()[0].tolist()
    ]
