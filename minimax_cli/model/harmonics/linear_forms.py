"""A long sum of harmonics with variables for amplitudes, as linear forms that are quick to evaluate."""

from functools import lru_cache

import numpy as np

from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.terms import Axis, Term
from minimax_cli.model.harmonics.recognition import Harmonics, separate
from minimax_cli.model.harmonics.series import ChebyshevSeries, HarmonicSeries


def harmonic_forms(coefficient: Term, positions: Term, axis: Axis) -> Term | None:
    """The sum of coefficient * x[positions] along the axis, or None if it is not one of harmonics."""
    if positions.value is None or positions.axes != {axis} or not (parts := separate(coefficient, axis)):
        return None
    graph, forms = coefficient.graph, []
    for factor, total in parts:
        if not isinstance(total, Harmonics):
            entries = algebra.multiply(total, graph.make("entry", graph.x, positions))
            forms.append(algebra.multiply(factor, algebra.reduction("sum", entries, axis)))
            continue
        if (series := _series(total, positions)) is None:
            return None
        matrix = graph.make("harmonic_rows", graph.detail(series), total.angle, over=axis)
        forms.append(algebra.multiply(factor, graph.make("form", graph.x, matrix)))
    return algebra.add(forms)


def _series(harmonics: Harmonics, positions: Term) -> HarmonicSeries | None:
    """A variable may come twice, as in h[abs(k)], if its multiple is the same."""
    amplitudes, multiples = harmonics.amplitudes.value, harmonics.multiples
    if amplitudes is None or not np.isfinite(amplitudes).all():
        return None
    columns, first, owners = np.unique(positions.value.ravel(), return_index=True, return_inverse=True)
    if (multiples[first][owners] != multiples).any():
        return None
    amplitudes = np.bincount(owners, np.broadcast_to(np.ravel(amplitudes), len(owners)))
    arrays = amplitudes, columns, multiples[first]
    return _shared_series(tuple(tuple(each.tolist()) for each in arrays), harmonics.unit, harmonics.wave)


@lru_cache(maxsize=8)
def _shared_series(arrays: tuple[tuple[float, ...], ...], unit: float, wave: str) -> HarmonicSeries:
    """Equal sums must be one term, and the bands of a filter then share their FFTs."""
    amplitudes, positions, multiples = map(np.array, arrays)
    kind = ChebyshevSeries if wave == "chebyshev" else HarmonicSeries
    return kind(amplitudes, positions, multiples, unit, wave == "sin")
