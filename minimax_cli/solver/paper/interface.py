"""What Algorithm 1 asks of a smoothing function.

A smoothing is a function of the components' values and, for some, of the *level* cα.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from minimax_cli.problem import Floats, Integers
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.options import Options

# It gives the Jacobian of the rows asked for, a chunk at a time, with each chunk's place among them.
JacobianChunks = Callable[[Integers], Iterator[tuple[slice, Floats]]]

# From this q on, `size = auto` takes the paper's settings for large problems.
_MANY_COMPONENTS = 1000


@dataclass(frozen=True)
class SmoothedDerivatives:
    """Derivatives by x and then by the level, if there is one.

    The Hessian is `curvature` plus the active components' Hessians summed with `weights`.
    """

    active: Integers
    weights: Floats
    gradient: Floats
    curvature: Floats


class Smoothing(ABC):
    """One object serves one run, on n variables and q components."""

    has_level = False
    has_scale = False

    def __init__(self, options: Options, n: int, q: int) -> None:
        self.options = options
        self.n = n
        self.q = q
        self.large = q >= _MANY_COMPONENTS if options.size == "auto" else options.size == "large"

    def start(self, values: Floats) -> tuple[float, float]:
        """The first t and the first level."""
        return self.options.t0 or 1.0, 0.0

    def next_level(self, level: float, t: float) -> float:
        """The level with which the stage at the new, smaller t begins."""
        return level

    @abstractmethod
    def derivatives(
        self, values: Floats, level: float, t: float, jacobian: JacobianChunks
    ) -> SmoothedDerivatives:
        """The derivatives at a new iterate."""

    @abstractmethod
    def value(self, values: Floats, level: float, t: float) -> float:
        """The function that the line search lowers, from the iterate last given to `derivatives`."""
