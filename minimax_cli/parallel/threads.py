"""Scans on the cores of this machine. NumPy releases the interpreter's lock while it works on a block."""

import threading
from contextlib import AbstractContextManager, suppress
from numbers import Integral

from minimax_cli.progress import Advance
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.jobs import JobResult, ScanPlan
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.blas import apply_blas_limit, blas_threads
from minimax_cli.system.cores import available_cores

MOST_THREADS = 1024
# With fewer variables, further BLAS threads only spin, and make a solve crawl on a busy machine.
_MANY_VARIABLES = 400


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


def blas_for(n: int, threads: int | None) -> AbstractContextManager[None]:
    """The limit on BLAS threads for work in `n` variables, by any method."""
    count = choose_threads(threads)
    return blas_threads(1 if n < _MANY_VARIABLES else count)


@dataclass(frozen=True)
class ThreadExecutor:
    """A `ScanExecutor` with `count` threads. The caller is one, so Ctrl-C waits for one job at most."""

    count: int

    def __call__(self, scan: ScanPlan, advance: Advance) -> list[JobResult]:
        shared = _SharedScan(scan)
        threads = [threading.Thread(target=shared.work, daemon=True) for _ in scan.jobs[1 : self.count]]
        # BLAS threads would compete with ours, and make the rounding depend on who does a job.
        with blas_threads(1):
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
        apply_blas_limit()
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
