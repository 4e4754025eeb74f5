"""The number of threads of every BLAS library in the process, which threadpoolctl finds and sets.

NumPy, SciPy and casadi each ship a BLAS of their own. A limit never raises a library's threads above
what the caller or the environment chose, and each library gets its own number back afterwards.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Any

from minimax_cli.system.cores import available_cores

# A library reads these when it is loaded, and prefers its own to the last.
_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")

_lock = threading.Lock()
_limits: list[int] = []  # one for each block that is now inside `blas_threads`, on any thread
_counts_before: dict[str, tuple[Any, int]] = {}  # by path, each library that was set and its earlier threads
_ceiling: int | None = None  # after `start_blas_serial`, the threads that the libraries would have had


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Allow at most `count` BLAS threads inside the block. Where blocks overlap, the least limit holds."""
    _limits.append(count)
    try:
        apply_blas_limit()
        yield
    finally:
        _limits.remove(count)
        apply_blas_limit()


def apply_blas_limit() -> None:
    """Put the present limit into effect, or lift it if there is none.

    Call this after an import that may have loaded another library. Call it on a new thread too, as MKL
    keeps a limit for each thread.
    """
    with _lock:
        limit = min(_limits.copy(), default=None)
        if limit is None:
            while _counts_before:
                _set_threads(*_counts_before.popitem()[1])
            return
        if _ceiling is not None and min(limit, _ceiling) == 1 and not _counts_before:
            return  # Every library has one thread already.
        for library in _libraries(len(sys.modules)):
            if library.filepath not in _counts_before:
                _counts_before[library.filepath] = library, library.num_threads or 1
            _set_threads(library, min(limit, _ceiling or _counts_before[library.filepath][1]))


def start_blas_serial() -> None:
    """Have every library start with one thread, and use more only inside `blas_threads`.

    This is for a process of our own, before it imports NumPy. Most solves then need no threadpoolctl,
    and no library starts threads that would only spin.
    """
    global _ceiling
    if "numpy" not in sys.modules:
        _ceiling = most_blas_threads()
        os.environ.update(blas_environment(1))


def most_blas_threads() -> int:
    """The number of threads that the user's environment allows a library."""
    if _ceiling is not None:
        return _ceiling
    for name in _VARIABLES:
        with suppress(KeyError, ValueError):
            if (count := int(os.environ[name])) > 0:
                return min(count, available_cores())
    return available_cores()


def blas_environment(count: int) -> dict[str, str]:
    """The environment variables that give each library of a new process `count` threads."""
    return dict.fromkeys(_VARIABLES, str(count))


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """The search takes milliseconds, so it is repeated only when the number of modules has changed."""
    return _threadpoolctl().ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _threadpoolctl() -> Any:
    import threadpoolctl

    class CasadiBlas(threadpoolctl.OpenBLASController):
        """IPOPT's OpenBLAS, which casadi ships under a name that threadpoolctl does not know."""

        filename_prefixes = ("libcasadi-tp-openblas",)

    threadpoolctl.register(CasadiBlas)
    return threadpoolctl


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # Newer versions of threadpoolctl ignore every other thread until the one that set a limit lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()
