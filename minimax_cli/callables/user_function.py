"""Calling the user's code: within the bounds, once at each point, and with its exceptions kept whole."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.spec.errors import SpecError

# Past this many remembered numbers (256 MB), the point that was asked for longest ago is forgotten.
_MOST_REMEMBERED = 32 << 20


class UserFault(Exception):
    """Carries an exception of the user's past the solver, which would take a LinAlgError for its own."""

    def __init__(self, error: Exception) -> None:
        super().__init__(error)
        self.error = error


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function under the floating-point settings of this moment, and not under the solver's."""
    settings: Any = np.geterr()

    def call(*arguments: Any) -> Any:
        try:
            with np.errstate(**settings):
                return function(*arguments)
        except Exception as error:
            raise UserFault(error) from None

    return call


class Memo:
    """Arrays by the point at which they were computed. They are shared, and so cannot be written to."""

    def __init__(self, compute: Callable[[Floats], Floats]) -> None:
        self._compute = compute
        self._known: OrderedDict[bytes, Floats] = OrderedDict()

    def __call__(self, x: Floats) -> Floats:
        key = (x + 0.0).tobytes()  # The sum turns -0 into 0.
        if key in self._known:
            self._known.move_to_end(key)
            return self._known[key]
        found = self._known[key] = self._compute(x)
        found.flags.writeable = False
        if len(self._known) > max(_MOST_REMEMBERED // (found.size + x.size), 2):
            self._known.popitem(last=False)
        return found


class UserFunction:
    """A vector function of x, and its Jacobian if the user gave one. With `jac=True` it returns both."""

    def __init__(
        self, name: str, function: Any, jac: Any, args: Any, start: Floats, lower: Floats, upper: Floats
    ) -> None:
        if not callable(function):
            raise SpecError(f"{name} must be a function of x, not {type(function).__name__}.")
        self.name, self.lower, self.upper = name, lower, upper
        self.has_jacobian = jac is True or callable(jac)
        self.calls = self.jacobian_calls = 0
        self._function, self._jac = guarded(function), guarded(jac) if callable(jac) else None
        self._returns_both = jac is True
        self._args = args if isinstance(args, tuple) else (args,)
        self._outputs = Memo(self._call)
        self.size = 0
        self.size = len(self._outputs(start))

    def values(self, x: Floats) -> Floats:
        """A point that is not finite has no values, and the user's code never sees it."""
        if not np.isfinite(x).all():
            return np.full(self.size, np.nan)
        outputs = self._outputs(np.clip(x, self.lower, self.upper))
        return outputs[:, 0] if self._returns_both else outputs

    def jacobian(self, x: Floats) -> Floats:
        if self._jac is None:
            return self._outputs(x)[:, 1:]
        self.jacobian_calls += 1
        return self._matrix(self._jac(x.copy(), *self._args), self.size)

    def _call(self, x: Floats) -> Floats:
        self.calls += 1
        returned = self._function(x.copy(), *self._args)
        if not self._returns_both:
            return self._vector(returned)
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise SpecError(f"With jac=True, {self.name} must return its values and their Jacobian.")
        self.jacobian_calls += 1
        values = self._vector(returned[0])
        return np.column_stack((values, self._matrix(returned[1], len(values))))

    def _vector(self, returned: Any) -> Floats:
        values = real_array(returned, f"What {self.name} returns").ravel()
        if not len(values):
            raise SpecError(f"{self.name} returned no values.")
        if self.size and len(values) != self.size:
            raise SpecError(f"{self.name} returned {len(values)} values, but {self.size} at the start.")
        return values

    def _matrix(self, returned: Any, size: int) -> Floats:
        matrix, shape = real_array(returned, f"The Jacobian of {self.name}"), (size, len(self.lower))
        if matrix.ndim < 2 and 1 in shape and matrix.size == max(shape):
            return matrix.reshape(shape)
        if matrix.shape != shape:
            raise SpecError(
                f"The Jacobian of {self.name} has the shape {matrix.shape}, not {shape}.",
                hint="It needs a row for each value and a column for each variable.",
            )
        return matrix


def real_array(given: Any, what: str) -> Floats:
    """A copy in doubles, as the user may go on to change the original. A masked entry is NaN."""
    fault = f"{what} must be real numbers"
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if array.dtype.kind == "c":
            raise SpecError(f"{fault}, not complex ones.", hint="Take abs(z), z.real or z.imag.")
        if array.dtype.kind in "iuf" or (array.dtype.kind == "O" and None not in array.ravel().tolist()):
            array = array.astype(float)
            return np.where(given.mask, np.nan, array) if hasattr(given, "filled") else array
    except (TypeError, ValueError):
        pass
    raise SpecError(f"{fault}, in an array or a list, not {given!r:.60}.")
