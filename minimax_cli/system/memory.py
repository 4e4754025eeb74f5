"""How much memory this process is allowed, and how to stay within it."""

import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
_KEPT_BYTES = 30 << 20  # just under the most that glibc will adapt to
_FEW_BYTES = 1e6


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing a block's temporaries back to the system, to be faulted in again at once.

    It raises its thresholds by itself when it sees a large allocation freed, unless the environment
    has fixed one of them, as Dask does for its workers.
    """
    import ctypes

    import numpy as np

    with suppress(MemoryError):
        np.empty(_KEPT_BYTES, dtype=np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with suppress(OSError, AttributeError, TypeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(M_MMAP_THRESHOLD, _KEPT_BYTES)
            mallopt(M_TRIM_THRESHOLD, 2 * _KEPT_BYTES)


def prepare_for_arrow() -> None:
    """Call before importing it. Memory that is only reserved counts against `ulimit -v` too."""
    # Arrow's own allocator reserves address space far ahead, and keeps what it has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with suppress(ImportError, OSError, AttributeError):
        import ctypes
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)  # or glibc reserves 64 MiB for each thread


def total_memory() -> float:
    """Bytes: the least of the machine's memory, the container's cap and the process's own limits."""
    amounts = [float(sys.maxsize), memory_allowed()]
    with suppress(OSError, ValueError, AttributeError):
        if sys.platform == "win32":
            from minimax_cli.system.windows_memory import machine_memory

            amounts.append(machine_memory().total)
        else:
            amounts.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(amounts)


def available_memory() -> float:
    """The bytes that this process may still take, as far as the system tells."""
    amounts = [total_memory()]
    with suppress(OSError, ValueError, IndexError):
        if sys.platform == "win32":
            from minimax_cli.system.windows_memory import machine_memory

            amounts.append(machine_memory().available)
        else:
            amounts.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    return min(amounts)


def fits_in_memory(size: float) -> bool:
    """Whether so many more bytes may be taken. For a few, the system is not asked."""
    return size <= _FEW_BYTES or size <= available_memory()


def peak_memory() -> int:
    """The most bytes that this process has held so far."""
    if sys.platform == "win32":
        from minimax_cli.system.windows_memory import process_memory

        return process_memory().peak
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def memory_allowed() -> float:
    """The lowest cap in bytes that `ulimit` or a control group sets; infinity if there is none."""
    caps = [math.inf]
    with suppress(ImportError):
        import resource

        limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        caps += [limit for limit in limits if limit != resource.RLIM_INFINITY]
    for file in _control_files():
        with suppress(OSError, ValueError):
            caps.append(int(file.read_text()))
    return min(caps)


def _control_files() -> list[Path]:
    root = Path("/sys/fs/cgroup")
    files = [root / "memory.max", root / "memory/memory.limit_in_bytes"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for folder in (group, *group.parents):
                files += [root / folder / "memory.max", root / "memory" / folder / "memory.limit_in_bytes"]
    return files


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause Python's cycle collector, which otherwise takes half the time of reading a long spec."""
    if enabled := gc.isenabled():  # If another thread has paused it, that one ends the pause.
        gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
