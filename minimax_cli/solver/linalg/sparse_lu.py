"""SuperLU's factorisation, made so that the time limit and Ctrl-C can cut the wait for it short."""

import threading
import weakref
from functools import partial
from typing import Any

import numpy as np

from minimax_cli.deadline import is_brief, start_aside, wait_for
from minimax_cli.problem import Floats, SparseMatrix
from minimax_cli.system.blas import apply_blas_limit
from minimax_cli.system.late_import import import_late


class SparseLu:
    """SciPy frees a factor only on the thread that made it. So that thread stays until this object goes."""

    def __init__(self, matrix: SparseMatrix, **settings: object) -> None:
        """Raises `LinAlgError` if the matrix is singular."""
        # Narrow panels are the faster for small supernodes.
        factorise = partial(
            import_late("scipy.sparse.linalg").splu, matrix, panel_size=4, relax=4, **settings
        )
        self._outcome: list[Any] = []
        made, unused = threading.Event(), threading.Event()
        work = float(matrix.shape[0]) ** 3  # The fill is not known, and may be complete.
        if is_brief(work):
            _attempt(factorise, self._outcome)
        else:
            weakref.finalize(self, unused.set).atexit = False
            start_aside(partial(_keep, factorise, self._outcome, made, unused), unused.set)
            wait_for(made)
        if isinstance(failure := self._outcome[0], RuntimeError):
            raise np.linalg.LinAlgError(str(failure))
        if isinstance(failure, Exception):
            raise failure

    def solve(self, right: Floats) -> Floats:
        return self._outcome[0].solve(right)

    def is_definite(self) -> bool:
        """For a symmetric matrix that was factored without pivoting."""
        factor = self._outcome[0]
        return bool((factor.perm_r == factor.perm_c).all() and (factor.U.diagonal() > 0).all())


def _attempt(factorise: Any, outcome: list[Any]) -> None:
    try:
        outcome.append(factorise())
    except Exception as error:
        outcome.append(error)


def _keep(factorise: Any, outcome: list[Any], made: threading.Event, unused: threading.Event) -> None:
    apply_blas_limit()
    _attempt(factorise, outcome)
    made.set()
    unused.wait()
    outcome.clear()
