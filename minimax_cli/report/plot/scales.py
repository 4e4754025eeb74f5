"""The scale of each panel's axes, which all its families share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.report.plot.samples import Samples

MANY_DECADES = 999  # a ratio of three decades, less room for rounding


def settle_scales(groups: Sequence[list[Samples]]) -> None:
    """Each group holds the families of one panel."""
    marks: dict[str, list[float]] = {}  # by the label of an axis, the active places in all panels
    for samples in (samples for group in groups for samples in group if samples.axes):
        for axis, places in zip(samples.axes, samples.active()[0], strict=True):
            marks.setdefault(axis.label, []).extend(places)
    for group in groups:
        for k, axis in enumerate(group[0].axes):
            infinite = any(samples.axes[k].infinite for samples in group)
            logarithmic = not infinite and _suits_logarithm(group, k, np.array(marks[axis.label]))
            for samples in group:
                own = samples.axes[k]
                settled = replace(own, infinite=infinite, logarithmic=own.logarithmic or logarithmic)
                samples.axes = (*samples.axes[:k], settled, *samples.axes[k + 1 :])


def _suits_logarithm(group: list[Samples], k: int, marks: Floats) -> bool:
    """Whether axis k spans many decades, and the ripples are no more crowded on a logarithmic scale.

    Those of a polynomial on [1e-7, 1] would all fall in the last two decades.
    """
    for samples in group:
        axis, family = samples.axes[k], samples.family
        # In a map or under a filter, the gaps of an even grid would look like missing members.
        is_plain_grid = axis.real and len(family.index_names) == 1 and not family.filtered
        is_column = axis.data and not axis.dated and len(samples.axes) == 1 and samples.few
        if axis.interval is None and not is_plain_grid and not is_column:
            return False
        if is_column:  # The rows must be seen apart, and not only the ripples.
            marks = np.concatenate([marks, *(places[k] for places, _ in samples.runs())])
    ends = [end for samples in group for end in samples.span(k)]
    low, high = min(ends), max(ends)
    if not 0 < MANY_DECADES * low <= high:
        return False
    places = np.union1d([low, high], marks[(low < marks) & (marks < high)])
    return _crowding(np.log(places)) <= _crowding(places)


def _crowding(places: Floats) -> float:
    """The sum of the squares of the gaps' shares, which is least where they are even."""
    return float(np.sum((np.diff(places) / (places[-1] - places[0])) ** 2))
