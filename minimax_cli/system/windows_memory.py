"""What Windows tells of memory. It has no sysconf, no /proc and no getrusage."""

import ctypes
from typing import Any


class MemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX."""

    _fields_ = [
        *((name, ctypes.c_uint32) for name in ("length", "load")),
        *((name, ctypes.c_uint64) for name in ("total", "available")),
        ("others", ctypes.c_uint64 * 5),
    ]


class ProcessCounters(ctypes.Structure):
    """PROCESS_MEMORY_COUNTERS."""

    _fields_ = [
        *((name, ctypes.c_uint32) for name in ("length", "page_faults")),
        ("peak", ctypes.c_size_t),
        ("others", ctypes.c_size_t * 7),
    ]


def _kernel() -> Any:
    return vars(ctypes)["windll"].kernel32


def machine_memory() -> MemoryStatus:
    status = MemoryStatus(ctypes.sizeof(MemoryStatus))
    if not _kernel().GlobalMemoryStatusEx(ctypes.byref(status)):
        raise OSError("GlobalMemoryStatusEx failed.")
    return status


def process_memory() -> ProcessCounters:
    counters, this_process = ProcessCounters(ctypes.sizeof(ProcessCounters)), ctypes.c_void_p(-1)
    if not _kernel().K32GetProcessMemoryInfo(this_process, ctypes.byref(counters), counters.length):
        raise OSError("GetProcessMemoryInfo failed.")
    return counters
