"""Better multipliers for the optimality check, where rounding has spoilt those of the subproblem."""

import math
from dataclasses import replace

import numpy as np

from minimax_cli.solver.subproblem.convexify import Metric
from minimax_cli.solver.subproblem.local_model import LocalModel, SqpStep

_MOST_OPERATIONS = 1e9


def polish_multipliers(model: LocalModel, step: SqpStep, metric: Metric, allowance: float) -> SqpStep | None:
    """The multipliers by non-negative least squares, which nearly dependent rows do not upset."""
    if model.jacobian.size * len(step.x) > _MOST_OPERATIONS:
        return None
    from scipy.optimize import nnls  # slow to import, and seldom needed

    point, components = model.point, np.arange(model.working.size) < model.working.n_components
    gaps = np.maximum(np.where(components, point.objective, 0.0) - point.values, 0.0)
    unit = math.sqrt(allowance)
    slopes = metric.forward(model.jacobian).T
    weight = max(float(np.abs(slopes).max(axis=0) @ step.multipliers), unit)
    matrix = np.vstack((weight * components, slopes, 4 * gaps / unit))
    wanted = np.concatenate(((weight,), -metric.forward(step.bound_multipliers), (0.0,)))
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1.0
    try:
        multipliers = nnls(matrix / lengths, wanted)[0] / lengths
    except (RuntimeError, ValueError):  # too many iterations, or an overflow
        return None
    if not (total := multipliers[components].sum()) > 0.5:
        return None
    return replace(step, multipliers=multipliers / total, bound_multipliers=step.bound_multipliers / total)
