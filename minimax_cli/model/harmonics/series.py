"""The values and the Jacobian of a sum of harmonics whose amplitudes are variables.

For one x, FFTs give the sum's Taylor series at evenly spaced nodes round the circle. A value is then a short
polynomial at the nearest node, whatever the length of the sum. It is more accurate than the sum as written,
in which the rounding of each angle grows with its multiple.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from minimax_cli.model.numeric.grids import as_key, as_run
from minimax_cli.model.numeric.jacobians import Dense
from minimax_cli.model.numeric.special import chebyshev
from minimax_cli.problem import Floats, Integers

# With this many nodes for each multiple, no harmonic turns by more than π/4 on the way to the nearest one.
_NODES_A_MULTIPLE = 4
_TERMS = 17  # of each Taylor series, as (π/4)^17/17! is below rounding
# A Jacobian is kept once its rows were asked for this many times each, if it has at most so many entries.
_READINGS, _MOST_KEPT = 2, 1 << 22
_NEARLY_ONE = 1 + 2.0**-50  # An end of an interval that is mapped onto [-1, 1] may round to this.


def node_count(multiples: Integers) -> int:
    """A power of two."""
    return 1 << (_NODES_A_MULTIPLE * int(multiples.max()) - 1).bit_length()


def taylor_factors(multiples: Integers, nodes: int, terms: int) -> Floats:
    """(m h)^j / j! for the spacing h of the nodes, with a row for each j. It takes 4 j roundings."""
    factors = np.ones((terms, len(multiples)))
    factors[1:] = multiples * (2 * math.pi / nodes) / np.arange(1, terms)[:, None]
    return factors.cumprod(axis=0)


class HarmonicSeries:
    """The sum of amplitudes[k] * x[positions[k]] * cos(multiples[k] * unit * angle), or the same with sin.

    The positions are distinct.
    """

    def __init__(
        self, amplitudes: Floats, positions: Integers, multiples: Integers, unit: float, sine: bool
    ) -> None:
        self.columns = as_key(as_run(positions))
        self._amplitudes, self._multiples, self._sine = amplitudes, multiples, sine
        self._highest = int(multiples.max())
        self._nodes = node_count(multiples)
        self._nodes_an_angle = unit * self._nodes / (2 * math.pi)
        turns = np.array([1, 1j, -1, -1j])[(np.arange(_TERMS) - sine) % 4]
        self._spectra = turns[:, None] * taylor_factors(np.arange(self._highest + 1), self._nodes, _TERMS)
        self._spectra[:, 1:] /= 2  # An inverse real FFT counts these twice.
        self._latest: tuple[bytes, Floats] | None = None

    def __len__(self) -> int:
        return len(self._multiples)

    def at(self, angle: Any) -> HarmonicRows:
        return HarmonicRows(self, self.columns, np.asarray(angle * self._nodes_an_angle))

    def values(self, entries: Floats, places: Floats) -> Any:
        """`entries` are those of x. `places` count in nodes."""
        nodes, offsets = self._nearest_nodes(places)
        *lower, highest = self._table(entries)
        total = highest.take(nodes)
        for coefficients in reversed(lower):
            total *= offsets
            total += coefficients.take(nodes)
        return total

    def _table(self, entries: Floats) -> Floats:
        """A row for each Taylor coefficient. A search asks for many values at one x, so the last is kept."""
        latest, key = self._latest, entries.tobytes()
        if latest is None or latest[0] != key:
            spectra = self._spectra * np.bincount(self._multiples, self._amplitudes * entries)
            latest = self._latest = key, np.fft.irfft(spectra, self._nodes, norm="forward")
        return latest[1]

    def jacobian(self, places: Floats) -> Floats:
        """Each multiple is a coarse one plus a fine one, so the addition theorem spares most sines."""
        nodes, offsets = (np.reshape(each, (-1, 1)) for each in self._nearest_nodes(places))
        step = math.isqrt(self._highest) + 1
        coarse, fine = (
            ((nodes * each & (self._nodes - 1)) + offsets * each) * (2 * math.pi / self._nodes)
            for each in (np.arange(0, self._highest + 1, step), np.arange(step))
        )
        cosine, sine = np.cos(coarse), np.sin(coarse)
        left = np.stack((sine, cosine) if self._sine else (cosine, -sine), axis=2)
        every = left @ np.stack((np.cos(fine), np.sin(fine)), axis=1)
        rows = every.reshape(len(nodes), coarse.shape[1] * step).take(self._multiples, axis=1)
        rows *= self._amplitudes
        return rows.reshape(*places.shape, len(self))

    def _nearest_nodes(self, places: Floats) -> tuple[Any, Any]:
        nearest = np.rint(places)
        return nearest.astype(np.int64) & (self._nodes - 1), places - nearest


class ChebyshevSeries(HarmonicSeries):
    """Its places are values of y. T(k, y) is cos(k acos(y)) on [-1, 1], and a recurrence elsewhere."""

    def at(self, angle: Any) -> HarmonicRows:
        return HarmonicRows(self, self.columns, np.asarray(angle, dtype=float))

    def values(self, entries: Floats, places: Floats) -> Any:
        values = np.asarray(super().values(entries, self._on_circle(places)))
        if (outside := np.abs(places) > _NEARLY_ONE).any():
            coefficients = np.bincount(self._multiples, self._amplitudes * entries)
            values[outside] = np.polynomial.chebyshev.chebval(places[outside], coefficients)
        return values[()]

    def jacobian(self, places: Floats) -> Floats:
        rows = super().jacobian(self._on_circle(places))
        if (outside := np.abs(places) > _NEARLY_ONE).any():
            rows[outside] = chebyshev(self._multiples[:, None], places[outside]).T * self._amplitudes
        return rows

    def _on_circle(self, y: Floats) -> Floats:
        return np.arccos(np.clip(y, -1.0, 1.0)) * self._nodes_an_angle


class HarmonicRows(Dense):
    """The Jacobian of a series at some members. Its rows are made only when they are read.

    Those of a working set are read at every step, so after a few readings they are kept.
    """

    def __init__(
        self, series: HarmonicSeries, columns: Any, places: Floats, kept: Floats | None = None
    ) -> None:
        self._series, self._places = series, places
        self.columns, self.shape = columns, places.shape
        self._kept, self._asked_for = kept, 0

    @property
    def rows(self) -> Floats:  # type: ignore[override]
        return self._series.jacobian(self._places) if self._kept is None else self._kept

    def __copy__(self) -> HarmonicRows:
        return HarmonicRows(self._series, self.columns, self._places, self._kept)

    def of_members(self, which: Any) -> Dense:
        if self.shape[-1:] <= (1,):
            return self
        places, count = self._places[which], self._places.size
        if self._asked_for >= _READINGS * count and count * len(self._series) <= _MOST_KEPT:
            self._kept = self.rows
        self._asked_for += len(places)
        kept = None if self._kept is None else self._kept[which]
        return HarmonicRows(self._series, self.columns, places, kept)

    def parts(self, size: int) -> Iterator[tuple[slice, Dense]]:
        step = max(size // len(self._series), 1)
        if self._places.size <= step or self._kept is not None:
            yield from Dense(self.rows, self.columns).parts(size)
            return
        for start in range(0, self._places.size, step):
            which = slice(start, start + step)
            yield which, Dense(self._series.jacobian(self._places[which]), self.columns)

    def times(self, x: Floats) -> Any:
        return self._series.values(x[self.columns], self._places)
