"""Putting found rows in order."""

from collections.abc import Sequence

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows, no_rows


def joined(parts: Sequence[Peaks], dimensions: int) -> Peaks:
    if not parts:
        return Peaks(no_rows(dimensions), np.zeros(0))
    return Peaks(Rows.join(*(part.rows for part in parts)), np.concatenate([part.values for part in parts]))


def highest(peaks: Peaks, floor: float, limit: int | None = None) -> Peaks:
    """The highest row and those above the floor, in order. Rows that a filter dropped are at -inf."""
    values = peaks.values
    wanted = ~(values <= floor)
    if len(values) and not wanted.any():
        top = values.argmax()
        wanted[top] = values[top] > -np.inf
    chosen = np.flatnonzero(wanted)
    chosen = chosen[_descending(values[chosen])[:limit]]
    return Peaks(peaks.rows[chosen], values[chosen])


def _descending(values: Floats) -> Integers:
    """Undefined values come first, and equal ones keep their order."""
    order = np.argsort(-values, kind="stable")
    return np.roll(order, np.isnan(values).sum()) if len(order) and np.isnan(values[order[-1]]) else order
