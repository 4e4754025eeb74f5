"""Two settings of the native libraries that the speed depends on. Where one is missing, nothing is set."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

import numpy as np

_KEPT_BYTES = 30 << 20  # just under the most that glibc will adapt to
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_BLAS_SYMBOLS = (
    "scipy_openblas_{}_num_threads64_",
    "scipy_openblas_{}_num_threads",
    "openblas_{}_num_threads",
)

_lock = threading.Lock()
_counts_before: list[int] = []  # one for each block now inside `serial_blas`


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing a block's temporaries back to the system, to be faulted in again at once.

    It raises its thresholds by itself when it sees a large allocation freed, unless the environment
    has fixed one of them, as Dask does for its workers.
    """
    with suppress(MemoryError):
        np.empty(_KEPT_BYTES, dtype=np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with suppress(OSError, AttributeError, TypeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
            mallopt(_M_TRIM_THRESHOLD, 2 * _KEPT_BYTES)


@contextmanager
def serial_blas() -> Iterator[None]:
    """One BLAS thread: more would fight ours, and make the rounding depend on where the work is done."""
    controls = _blas_controls()
    if controls is None:
        yield
        return
    get_count, set_count = controls
    with _lock:
        _counts_before.append(get_count())
        set_count(1)
    try:
        yield
    finally:
        with _lock:
            set_count(_counts_before.pop())


@cache
def _blas_controls() -> tuple[Callable[[], int], Callable[[int], object]] | None:
    """Those of the OpenBLAS that NumPy is linked to."""
    for symbol in _BLAS_SYMBOLS:
        with suppress(ImportError, OSError, AttributeError):
            library = ctypes.CDLL(import_module("numpy._core._multiarray_umath").__file__)
            return getattr(library, symbol.format("get")), getattr(library, symbol.format("set"))
    return None
