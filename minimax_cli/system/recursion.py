"""Room for deep recursion. Python has one limit for all threads, so blocks that overlap share it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_depths: list[int] = []  # the limit from before, and then one for each open block


@contextmanager
def recursion_limit(depth: int) -> Iterator[None]:
    """Allow at least `depth` nested calls inside the block."""
    with _lock:
        _depths[:] = [*(_depths or [sys.getrecursionlimit()]), depth]
        sys.setrecursionlimit(max(_depths))
    try:
        yield
    finally:
        with _lock:
            del _depths[_depths.index(depth, 1)]
            sys.setrecursionlimit(max(_depths))
            if len(_depths) == 1:
                _depths.clear()
