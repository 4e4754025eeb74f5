"""Rows at and towards the singular points of intervals, round which the model in doubles makes a detour."""

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.model.graph.terms import evaluate
from minimax_cli.problem import Rows, no_rows

_SHARES = np.append(0.0, 10.0 ** (-np.arange(4, 25) / 2))  # of the interval's length
_SAMPLE = 64
_MOST_LINES = 16  # that are followed, for each singular point


def rows_near_limits(model: Model, role: str) -> Rows:
    """Sampled components or constraints, moved along their intervals."""
    functions = model.components if role == "component" else model.constraints
    found = no_rows(functions.dimensions)
    for family in model.exact.with_limits(role):
        domain, sample = family.domain, functions.search.sample(_SAMPLE)
        sample = sample[family.owns(sample)]
        for point in family.singular_points:
            if (term := domain.coordinates[point.coordinate].continuous) not in domain.points:
                continue
            axis, lines = domain.points.index(term), Rows(sample.numbers, sample.points.copy())
            lines.points[:, axis] = point.at
            lines = lines.distinct()
            lines = lines[np.random.default_rng(0).permutation(len(lines))[:_MOST_LINES]]
            offsets = point.reach * np.append(_SHARES, -_SHARES[1:])
            rows = lines[np.arange(len(lines)).repeat(len(offsets))]
            rows.points[:, axis] += np.tile(offsets, len(lines))
            inputs = family.inputs(family.places(rows))
            kept = np.full(len(rows), evaluate(domain.condition or family.graph.true, inputs))
            for at, (low, high) in zip(rows.points.T, domain.ends, strict=False):
                kept &= (evaluate(low, inputs) <= at) & (at <= evaluate(high, inputs))
            found = Rows.join(found, rows[kept])
    return found
