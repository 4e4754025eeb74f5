"""What each operation of a term does to numbers and arrays.

Arrays broadcast by *level*: the last axis (level 0) runs over a family's members, the one before it
over a sum's terms, the next over those of a sum within that sum, and so on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from minimax_cli.model.numeric import grids, jacobians, special
from minimax_cli.primitives import PRIMITIVES

# A value counts as whole within a few roundings of a whole number, but never further than the second slack.
_RELATIVE_SLACK = 1e-15
_LARGEST_SLACK = 1e-3


def _add(negated: tuple[bool, ...], *terms: Any) -> Any:
    total = -terms[0] if negated[0] else terms[0]
    for minus, term in zip(negated[1:], terms[1:], strict=True):
        total = total - term if minus else total + term
    return total


def _choose(condition: Any, chosen: Any, other: Any) -> Any:
    return np.where(condition, chosen, other)[()]


def _guarded(weight: Any, value: Any) -> Any:
    """A product in which a zero weight wins over infinity and NaN."""
    return np.where(weight == 0, 0.0, weight * value)[()]


def reducer(function: np.ufunc) -> Callable[..., Any]:
    def reduce(value: Any, level: int, rank: int) -> Any:
        value = function.reduce(value, axis=-1 - level, keepdims=True)
        return value.reshape(value.shape[value.ndim - rank :])[()]

    return reduce


def _products_before(factors: Any) -> Any:
    """For each factor along the first axis, the product of those before it."""
    products = np.ones_like(factors)
    np.cumprod(factors[:-1], axis=0, out=products[1:])
    return products


def not_whole(value: Any, least: Any, most: Any) -> Any:
    """Whether a value fails to be a whole number between two others. Rounding is forgiven: 0.1*30 is 3."""
    nearest = np.rint(value)
    slack = np.minimum(_RELATIVE_SLACK * np.maximum(np.abs(nearest), 1), _LARGEST_SLACK)
    return ~((np.abs(value - nearest) <= slack) & (nearest >= least) & (nearest <= most))


def _numeric(dotted_name: str) -> Callable[..., Any]:
    """The function on arrays that a primitive's entry names."""
    library, name = dotted_name.split(".")
    if library == "special":
        return special.from_scipy(name)
    return getattr({"np": np, "own": special}[library], name)


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
CONDITIONS = frozenset({*COMPARISONS, "and", "or", "not"})

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: _numeric(primitive.numeric) for name, primitive in PRIMITIVES.items()},
    **COMPARISONS,
    "add": _add,
    "negative": np.negative,
    "multiply": np.multiply,
    "divide": np.divide,
    "square": np.square,
    "power": np.power,
    "guarded": _guarded,
    "weigh": _guarded,  # the same, but a program may try a plain product first
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "choose": _choose,
    "rint": np.rint,
    "not_whole": not_whole,
    "finite": lambda value: np.nan_to_num(value, nan=np.inf, posinf=np.inf)[()],
    "powers": special.powers,
    "count_from": grids.count_from,
    "linspace": grids.linspace,
    "geomspace": grids.geomspace,
    "chebspace": grids.chebspace,
    "offset": grids.offset,
    "digit": lambda number, stride, count: number // stride % count,
    "flat_position": grids.flat_position,
    "take": grids.take,
    "take_column": grids.take_column,
    "entry": lambda x, position: x[position],
    "sum": reducer(np.add),
    "prod": reducer(np.multiply),
    "largest": reducer(np.maximum),
    "products_before": _products_before,
    "products_after": lambda factors: _products_before(factors[::-1])[::-1],
    "coefficients": jacobians.coefficients,
    "data_rows": jacobians.data_rows,
    "harmonic_rows": lambda series, angle: series.at(angle),
    "form": lambda x, matrix: matrix.times(x),
    "assemble": jacobians.assemble,
    "running_product": jacobians.running_product,
}
