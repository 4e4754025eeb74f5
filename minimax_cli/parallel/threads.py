"""Scans on the cores of this machine. NumPy releases the interpreter's lock while it works on a block."""

import math
import os
import threading
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from minimax_cli.progress import Advance
from minimax_cli.search.jobs import JobResult, ScanPlan
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.blas import serial_blas

MOST_THREADS = 1024
_MANY_VARIABLES = 400
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def available_cores() -> int:
    """The cores that this process may use, given its affinity and any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            quota, period = " ".join(Path("/sys/fs/cgroup", file).read_text() for file in files).split()
            if int(quota) > 0:
                cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def choose_threads(threads: object) -> int:
    if threads is None:
        return available_cores()
    if (
        isinstance(threads, bool)
        or not isinstance(threads, Integral)
        or not 1 <= int(threads) <= MOST_THREADS
    ):
        raise SpecError(f"The number of threads must be a whole number from 1 to {MOST_THREADS}.")
    return int(threads)


def blas_for(n: int) -> AbstractContextManager[None]:
    """One BLAS thread for a solve in few variables: more only spin, and crawl on a busy machine.

    The choice ignores `--threads`, as the rounding of BLAS depends on its number of threads.
    """
    return serial_blas() if n < _MANY_VARIABLES else nullcontext()


@dataclass(frozen=True)
class ThreadExecutor:
    """A `ScanExecutor` with `count` threads. The caller is one, so Ctrl-C waits for one job at most."""

    count: int

    def __call__(self, scan: ScanPlan, advance: Advance) -> list[JobResult]:
        shared = _SharedScan(scan)
        threads = [threading.Thread(target=shared.work, daemon=True) for _ in scan.jobs[1 : self.count]]
        with serial_blas():
            try:
                with suppress(RuntimeError):  # the system gives no more threads
                    for thread in threads:
                        thread.start()
                shared.work(advance)
            finally:
                shared.stopped = True
                for thread in threads:
                    if thread.is_alive():
                        thread.join()
        if shared.faults:
            raise shared.faults[min(shared.faults)]  # the one that a single thread would meet
        return [shared.results[position] for position in range(len(scan.jobs))]


class _SharedScan:
    """The jobs of one scan, and the results and faults that its threads have met so far."""

    def __init__(self, scan: ScanPlan) -> None:
        self.results: dict[int, JobResult] = {}
        self.faults: dict[int, Exception] = {}
        self.stopped = False
        self._scan = scan
        self._lock = threading.Lock()
        self._taken = 0

    def work(self, advance: Advance | None = None) -> None:
        jobs, reported = self._scan.jobs, 0
        while (position := self._take()) is not None:
            try:
                self.results[position] = self._scan.perform(jobs[position], self._scan.x)
            except Exception as fault:
                self.faults[position], self.stopped = fault, True
            if advance is not None:
                advance(sum(job.blocks for job in jobs[reported : position + 1]))
                reported = position + 1
        if advance is not None and not self.stopped:
            advance(sum(job.blocks for job in jobs[reported:]))

    def _take(self) -> int | None:
        with self._lock:
            if self.stopped or self._taken == len(self._scan.jobs):
                return None
            self._taken += 1
            return self._taken - 1
