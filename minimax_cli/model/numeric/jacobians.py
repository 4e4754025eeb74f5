"""The numerical Jacobians of intermediate values, and their weighted sums and outer products.

The gradient of an entry of x is a unit vector, and is held as its position. Any other is a matrix, with a
row for each member and each term of the enclosing sums, and a column for each variable that it touches.
Where each row touches a few variables of its own, the rows carry their columns with them.

Sums go into a dense array, or into the `Triplets` of a sparse matrix.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np

from minimax_cli.model.numeric.grids import as_array, as_key, as_run
from minimax_cli.model.numeric.triplets import Triplets
from minimax_cli.problem import WIDE_SHARE, Floats, Integers

_GATHERED = 1 << 17  # numbers copied at once for a product with a vector, few enough to stay in cache
_SCALED = 2048  # rows copied at once for a product of matrices, which is efficient only with many
_ALL = slice(None)


def _of_members(value: Any, which: Any) -> Any:
    """Select members along the last axis, unless the value is the same for all of them."""
    return value[..., which] if np.ndim(value) and value.shape[-1] > 1 else value


def _memory_order(rows: Floats) -> list[int]:
    """The leading axes, in the order in which they flatten without a copy."""
    return sorted(range(rows.ndim - 1), key=lambda axis: -rows.strides[axis])


class Dense:
    """A Jacobian held in memory. The last axis of `rows` runs over the variables in `columns`."""

    __slots__ = ("columns", "rows", "shape")

    def __init__(self, rows: Floats, columns: Any) -> None:
        self.rows = rows
        self.columns = columns
        self.shape = rows.shape[:-1]

    def of_members(self, which: Any) -> Dense:
        if which is _ALL or self.shape[-1:] <= (1,):
            return self
        return Dense(self.rows[..., which, :], self.columns)

    def parts(self, size: int) -> Iterator[tuple[slice, Dense]]:
        yield _ALL, self

    def times(self, x: Floats) -> Any:
        if self.rows.ndim <= 2:
            return self.rows @ x[self.columns]
        order = _memory_order(self.rows)
        rows = self.rows.transpose(*order, -1)
        values = rows.reshape(-1, rows.shape[-1]) @ x[self.columns]
        return values.reshape(rows.shape[:-1]).transpose(np.argsort(order))

    def weighted(self, weights: Any, summed: bool) -> Floats:
        """The rows times their weights, and added along the first axis if `summed`."""
        result = _weighted(self.rows, weights, summed)
        if math.isfinite(result.sum()):
            return result
        return _weighted(_where_weighted(self.rows, weights), weights, summed)


def _where_weighted(rows: Floats, weights: Any) -> Floats:
    """Zero the rows without weight, which may be undefined, as in a branch that is not chosen."""
    return np.where(np.asarray(weights)[..., None] == 0, 0.0, rows)


def _weighted(rows: Floats, weights: Any, summed: bool) -> Floats:
    if not summed:
        return np.asarray(weights)[..., None] * rows
    if np.ndim(weights) < rows.ndim - 1:
        return np.asarray(weights)[..., None] * rows.sum(axis=0)
    inner = range(1, rows.ndim - 1)
    weights = np.ascontiguousarray(weights.transpose(*inner, 0))
    return (weights[..., None, :] @ rows.transpose(*inner, 0, -1))[..., 0, :]


class DataRows:
    """A Jacobian whose rows are those of a data array too large to copy, read a few members at a time."""

    def __init__(self, array: Any, columns: Any, positions: list[Any]) -> None:
        self.array = array
        self.columns = columns
        self.positions = positions
        self.shape = np.broadcast_shapes(*map(np.shape, positions))
        last = positions[-1]
        # Whole matrices, one for each member, can be had as views.
        self._whole = (
            np.ndim(last) == 2
            and last.shape == (array.shape[-2], 1)
            and all(np.ndim(each) < 2 for each in positions[:-1])
            and bool((last[:, 0] == np.arange(len(last))).all())
        )

    def of_members(self, which: Any) -> DataRows:
        return DataRows(self.array, self.columns, [_of_members(each, which) for each in self.positions])

    def _key(self, which: slice) -> tuple[Any, ...]:
        positions = self.positions[:-1] if self._whole else self.positions
        key = [_of_members(each, which) for each in positions]
        if key and all(np.ndim(each) == 0 for each in key[1:]):
            key[0] = as_key(as_run(key[0]))
        return tuple(key)

    def dense(self, which: slice = _ALL) -> Dense:
        rows = np.asarray(self.array[self._key(which)], dtype=float)
        if self._whole:
            rows = rows.swapaxes(0, 1) if rows.ndim == 3 else rows[:, None]
        return Dense(rows, self.columns)

    def parts(self, size: int) -> Iterator[tuple[slice, Dense]]:
        members = self.shape[-1] if self.shape else 1
        step = max(1, size // (math.prod(self.shape[:-1]) * self.array.shape[-1]))
        for start in range(0, members, step):
            which = slice(start, start + step) if step < members else _ALL
            yield which, self.dense(which)

    def times(self, x: Floats) -> Any:
        viewed = not any(isinstance(each, np.ndarray) for each in self._key(_ALL))
        array = self.array  # a `MappedArray` is read in parts, as it may not fit in memory
        if (
            viewed
            and isinstance(array, np.ndarray)
            and array.dtype == np.float64
            and array.flags.c_contiguous
        ):
            return self.dense().times(x)
        values = [part.times(x) for _, part in self.parts(_GATHERED)]
        return values[0] if len(values) == 1 else np.concatenate(values, axis=-1)


Matrix = Dense | DataRows
Total = Floats | Triplets


class Scattered:
    """A Jacobian whose rows each have their own `columns`, which may repeat. Both arrays have one shape."""

    __slots__ = ("columns", "rows", "shape")

    def __init__(self, rows: Any, columns: Any) -> None:
        self.rows, self.columns = np.broadcast_arrays(rows, columns)
        self.shape = self.rows.shape[:-1]

    @staticmethod
    def of(gradient: Any, n: int) -> Scattered:
        if isinstance(gradient, Scattered):
            return gradient
        if isinstance(gradient, Matrix):
            matrix = gradient.dense() if isinstance(gradient, DataRows) else gradient
            return Scattered(matrix.rows, np.arange(n)[matrix.columns])
        return Scattered(1.0, np.asarray(gradient)[..., None])

    def weighted(self, weights: Any, shape: tuple[int, ...]) -> Scattered:
        """The rows times their weights, with one row for each place in `shape`.

        Any further axes are those of a sum, whose terms are laid side by side.
        """
        rows = np.asarray(weights)[..., None] * self.rows
        if not math.isfinite(rows.sum()):
            rows = np.asarray(weights)[..., None] * _where_weighted(self.rows, weights)
        full = np.broadcast_shapes(rows.shape, (*shape, 1))
        summed = range(len(full) - len(shape) - 1)
        return Scattered(
            *(
                np.moveaxis(np.broadcast_to(each, full), summed, [-2 - axis for axis in summed]).reshape(
                    *shape, -1
                )
                for each in (rows, self.columns)
            )
        )


def _as_columns(positions: Integers) -> Any:
    return as_key(as_run(positions.ravel()))


def coefficients(values: Floats, positions: Integers, rank: int) -> Dense:
    """The matrix of a linear sum, whose terms lie along the first axis of `values`."""
    if np.ndim(values) < positions.ndim:
        values = values * np.ones(positions.shape)
    values = values.reshape(len(values), *values.shape[values.ndim - rank :])
    return Dense(values.transpose(*range(1, values.ndim), 0), _as_columns(positions))


def data_rows(array: Any, positions: Integers, *leading: Any) -> Matrix:
    rows = DataRows(array, _as_columns(positions), [as_array(each) for each in leading])
    return rows.dense() if math.prod(rows.shape) * array.shape[-1] <= _GATHERED else rows


def add_gradients(total: Floats, weights: Any, gradient: Any, level: int = 0) -> None:
    """Add weights times a gradient to the contiguous `total`, summed along `level` unless that is 0."""
    if isinstance(gradient, Matrix):
        summed = level > 0 and len(gradient.shape) > level
        for which, part in gradient.parts(_GATHERED):
            target = total if which is _ALL else total[..., which, :]
            rows = part.weighted(_of_members(weights, which), summed)
            target[..., part.columns] += rows.reshape(rows.shape[-target.ndim :])
    elif isinstance(gradient, Scattered):
        scattered = gradient.weighted(weights, total.shape[:-1])
        starts = np.arange(0, total.size, total.shape[-1]).reshape(*total.shape[:-1], 1)
        _scatter(total, starts + scattered.columns, scattered.rows)
    elif isinstance(gradient, np.ndarray):
        cells = np.arange(0, total.size, total.shape[-1]).reshape(total.shape[:-1]) + gradient
        _scatter(total, cells, weights)
    else:
        total[..., gradient] += weights


def add_sparse_gradients(total: Triplets, rows: Any, weights: Any, gradient: Any) -> None:
    """Add weights times a gradient to the given `rows` of the total."""
    scattered = Scattered.of(gradient, total.shape[1]).weighted(weights, np.shape(rows))
    total.add(np.asarray(rows)[..., None], scattered.columns, scattered.rows)


def _scatter(total: Total, cells: Any, values: Any) -> None:
    if isinstance(total, Triplets):
        total.add(cells // total.shape[1], cells % total.shape[1], values)
        return
    if np.shape(values) != cells.shape:
        cells, values = np.broadcast_arrays(cells, values)
    np.add.at(total.reshape(-1), cells.ravel(), values.ravel())


def assemble(x: Floats, members: int, shape: tuple[int, ...], level: int, *entries: Any) -> Dense | Scattered:
    """The Jacobian of a value of the given shape. `entries` alternates weights and gradients."""
    shape = (*shape[:-1], members) if shape else ()
    gradients, columns, count = entries[1::2], _ALL, len(x)
    if math.prod(shape) * len(x) > _GATHERED:
        gradients, columns, count = _compacted(gradients, len(x))
        own = sum(_entries_in_a_row(each, len(x), level) for each in gradients)
        if 2 * own < count and own <= WIDE_SHARE * len(x):
            return _side_by_side(shape, len(x), level, entries)
    total = np.zeros((*shape, count))
    for weights, gradient in zip(entries[::2], gradients, strict=True):
        add_gradients(total, weights, gradient, level)
    return Dense(total, columns)


def _entries_in_a_row(gradient: Any, n: int, level: int) -> int:
    """How many entries a gradient gives to one row of a sum along `level`."""
    if isinstance(gradient, Matrix):
        return np.arange(n)[gradient.columns].size
    shape = gradient.rows.shape if isinstance(gradient, Scattered) else (*np.shape(gradient), 1)
    return shape[-1] * (shape[0] if level and len(shape) > level + 1 else 1)


def _side_by_side(shape: tuple[int, ...], n: int, level: int, entries: tuple[Any, ...]) -> Scattered:
    parts = []
    for weights, gradient in zip(entries[::2], entries[1::2], strict=True):
        if isinstance(gradient, Matrix):
            matrix = gradient.dense() if isinstance(gradient, DataRows) else gradient
            rows = matrix.weighted(weights, summed=level > 0 and len(matrix.shape) > level)
            weights, gradient = 1.0, Dense(rows, matrix.columns)
        parts.append(Scattered.of(gradient, n).weighted(weights, shape))
    return Scattered(
        np.concatenate([part.rows for part in parts], axis=-1),
        np.concatenate([part.columns for part in parts], axis=-1),
    )


def _compacted(gradients: tuple[Any, ...], n: int) -> tuple[tuple[Any, ...], Any, int]:
    """The gradients renumbered over the columns that they touch, with those columns and their count."""
    touched = np.zeros(n, dtype=bool)
    for gradient in gradients:
        touched[gradient.columns if isinstance(gradient, Matrix | Scattered) else gradient] = True
    renumbered = np.cumsum(touched) - 1

    def moved(gradient: Any) -> Any:
        if isinstance(gradient, Scattered):
            return Scattered(gradient.rows, renumbered[gradient.columns])
        if not isinstance(gradient, Matrix):
            return renumbered[gradient]
        matrix = copy(gradient)
        matrix.columns = _as_columns(renumbered[gradient.columns])
        return matrix

    return tuple(map(moved, gradients)), _as_columns(np.flatnonzero(touched)), int(touched.sum())


def running_product(factors: Floats, before: Floats, gradients: Dense | Scattered) -> Dense | Scattered:
    """For each factor, the gradient of the product of those before it. A factor may be zero."""
    if isinstance(gradients, Scattered):
        # The factors' columns are laid side by side, so that all the factors share them.
        count = len(gradients.rows)
        units = np.eye(count).reshape(count, count, *[1] * (len(gradients.shape) - 1))
        apart = Scattered(gradients.rows[:, None], gradients.columns[:, None]).weighted(
            units, gradients.shape
        )
        return Scattered(running_product(factors, before, Dense(apart.rows, _ALL)).rows, apart.columns)
    rows = np.zeros_like(gradients.rows)
    for k in range(len(rows) - 1):
        rows[k + 1] = rows[k] * factors[k][..., None] + before[k][..., None] * gradients.rows[k]
    return Dense(rows, gradients.columns)


def _fold(values: Any, shape: tuple[int, ...]) -> Any:
    """Add up `values` along the axes that `shape` lacks, and spread them along those that only it has."""
    if np.shape(values) == shape:
        return values
    values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), shape))
    padded = (1,) * (values.ndim - len(shape)) + shape
    return values.sum(axis=tuple(axis for axis, size in enumerate(padded) if size == 1)).reshape(shape)


def _add_block(hessian: Total, rows: Any, columns: Any, block: Floats) -> None:
    if isinstance(hessian, Triplets):
        positions = np.arange(len(hessian))
        hessian.add(positions[rows][:, None], positions[columns], block)
        return
    if isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray):
        rows = rows[:, None]
    hessian[rows, columns] += block


def add_outer(hessian: Total, weights: Any, left: Any, right: Any, mirrored: bool) -> None:
    """Add the weighted sum of left times right transposed, and its transpose too if `mirrored`."""
    if isinstance(left, Scattered) or isinstance(right, Scattered):
        n = len(hessian)
        _add_scattered(hessian, weights, Scattered.of(left, n), Scattered.of(right, n), mirrored)
        return
    if isinstance(left, Matrix) and not isinstance(right, Matrix):
        left, right = right, left
    if not isinstance(right, Matrix):
        weights = _fold(weights, np.broadcast_shapes(left.shape, right.shape))
        _scatter(hessian, left * len(hessian) + right, weights)
        if mirrored:
            _scatter(hessian, right * len(hessian) + left, weights)
    elif not isinstance(left, Matrix):
        _add_mixed(hessian, weights, left, right)
    else:
        if isinstance(right, DataRows) and right.shape[-1:] > (1,):
            left, right = right, left
        size = _SCALED * max(len(hessian), 64)
        for which, part in left.parts(size):
            for inner, other in right.of_members(which).parts(size) if mirrored else [(_ALL, part)]:
                block = _outer(_of_members(_of_members(weights, which), inner), part.of_members(inner), other)
                _add_block(hessian, part.columns, other.columns, block)
                if mirrored:
                    _add_block(hessian, other.columns, part.columns, block.T)


def _add_scattered(hessian: Total, weights: Any, left: Scattered, right: Scattered, mirrored: bool) -> None:
    shape, n = np.broadcast_shapes(left.shape, right.shape), len(hessian)
    weights = _fold(weights, shape)
    left, others = left.weighted(weights, shape), _where_weighted(right.rows, weights)
    for place in range(left.rows.shape[-1]):
        rows, values = left.columns[..., place, None], left.rows[..., place, None] * others
        _scatter(hessian, rows * n + right.columns, values)
        if mirrored:
            _scatter(hessian, right.columns * n + rows, values)


def _add_mixed(hessian: Total, weights: Any, positions: Any, matrix: Matrix) -> None:
    """Add the outer products of unit vectors with the rows of a matrix, and their transposes."""
    n = len(hessian)
    columns = np.arange(n)[matrix.columns]
    for which, part in matrix.parts(_GATHERED):
        rows = np.asarray(_of_members(positions, which))[..., None]
        shape = np.broadcast_shapes(rows.shape[:-1], part.shape)
        block = part.weighted(_fold(_of_members(weights, which), shape), summed=False)
        block = _fold(block, (*rows.shape[:-1], len(columns)))
        _scatter(hessian, rows * n + columns, block)
        _scatter(hessian, columns * n + rows, block)


def _outer(weights: Any, left: Dense, right: Dense) -> Floats:
    weights = np.asarray(_fold(weights, np.broadcast_shapes(left.shape, right.shape)))
    block = _product(weights, left.rows, right.rows)
    if math.isfinite(block.sum()):
        return block
    return _product(weights, _where_weighted(left.rows, weights), _where_weighted(right.rows, weights))


def _product(weights: Floats, left: Floats, right: Floats) -> Floats:
    """The matrix left^T diag(weights) right."""
    if left is right and weights.min() >= 0:
        order = _memory_order(left)
        scaled = np.sqrt(weights).transpose(order)[..., None] * left.transpose(*order, -1)
        scaled = scaled.reshape(-1, left.shape[-1])
        return scaled.T @ scaled  # NumPy sees the symmetry, and halves the work
    scaled = _fold(weights[..., None] * left, (*right.shape[:-1], left.shape[-1]))
    return scaled.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])
