"""Running jobs in worker processes, so that a crash, a hang or a lack of memory costs only one run."""

import os
import queue
import signal
import subprocess
import tempfile
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from minimax_cli.bench.protocol import BenchJob, BenchOutcome
from minimax_cli.bench.worker import serve
from minimax_cli.parallel.child import ChildProcess

GRACE = 10.0  # seconds beyond the time limit, for a method to notice it and have its result checked
_START_UP = 120.0  # seconds
_KILLED = -9  # the exit code after SIGKILL, which Windows has no name for
_TAIL_BYTES = 300  # of a dead worker's errors, in which its last line is sought


class _WorkerLost(Exception):
    """The process is of no more use, for the reason given."""


class _WorkerProcess:
    def __init__(self, threads: int | None) -> None:
        self._error_stream = tempfile.TemporaryFile()  # noqa: SIM115 - closed by `close`
        self.child = ChildProcess(serve, threads, self._error_stream)
        self._ready = False
        self._messages: queue.SimpleQueue[BenchOutcome | Exception | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def perform(self, job: BenchJob) -> BenchOutcome:
        if not self._ready:
            self._receive(_START_UP)
            self._ready = True
        with suppress(OSError):  # a dead process shows in the reply
            self.child.send(job)
        while (outcome := self._receive(job.time_limit + GRACE)) is None:
            pass
        return outcome

    def close(self) -> None:
        self.child.kill()
        self.child.close()
        self._error_stream.close()

    def _listen(self) -> None:
        try:
            while True:
                self._messages.put(self.child.receive())
        except Exception as ending:
            self._messages.put(ending)

    def _receive(self, seconds: float) -> BenchOutcome | None:
        try:
            message = self._messages.get(timeout=min(seconds, threading.TIMEOUT_MAX / 2))
        except queue.Empty:
            raise _WorkerLost(f"The run gave no answer for {seconds:g} s, so it was ended.") from None
        if isinstance(message, Exception):
            raise _WorkerLost(self._cause_of_death())
        return message

    def _cause_of_death(self) -> str:
        try:
            code = self.child.process.wait(GRACE)
        except subprocess.TimeoutExpired:
            return "The run gave an answer that could not be read."
        if code == _KILLED:
            return "The run was killed, most likely for lack of memory."
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        self._error_stream.seek(max(0, self._error_stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
        last_line = self._error_stream.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"The run crashed ({cause}). {last_line}".strip()


class WorkerPool:
    """Processes that are kept from job to job, as starting one costs more than most solves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_WorkerProcess] = []
        self._busy: set[_WorkerProcess] = set()
        self._closed = False

    def perform(self, job: BenchJob) -> BenchOutcome:
        """Safe to call from several threads, each of which gets a process to itself."""
        with self._lock:
            if self._closed:
                return BenchOutcome.failure("The comparison was stopped.")
            try:
                process = self._idle.pop() if self._idle else _WorkerProcess(job.threads)
            except OSError as error:
                return BenchOutcome.failure(f"No worker process could be started. {error.strerror}.")
            self._busy.add(process)
        try:
            outcome = process.perform(job)
        except _WorkerLost as reason:
            outcome = BenchOutcome.failure(str(reason))
        with self._lock:
            self._busy.remove(process)
            if outcome.fault == "failed" or self._closed:
                process.close()
            else:
                self._idle.append(process)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.child.kill()
            while self._idle:
                self._idle.pop().close()


def on_this_machine(
    jobs: Sequence[BenchJob], at_once: int
) -> Generator[tuple[int, BenchOutcome], None, None]:
    """Each job's position and outcome, as it ends."""
    workers, threads = WorkerPool(), ThreadPoolExecutor(at_once)
    try:
        positions = {threads.submit(workers.perform, job): position for position, job in enumerate(jobs)}
        for future in as_completed(positions):
            yield positions[future], future.result()
    finally:
        workers.close()
        threads.shutdown(cancel_futures=True)


def on_cluster(
    jobs: Sequence[BenchJob], cluster: str, local_workers: int | None
) -> Generator[tuple[int, BenchOutcome], None, None]:
    from minimax_cli.parallel.dask.client import completed, connected

    with connected(cluster, workers=local_workers) as client:
        for position, outcome in completed(client, _perform_on_node, jobs):
            if isinstance(outcome, Exception):
                outcome = BenchOutcome.failure(
                    f"The cluster lost the run: {type(outcome).__name__}: {outcome}"
                )
            yield position, outcome


_node_workers = WorkerPool()  # those of a Dask worker, which end when it does


def _perform_on_node(job: BenchJob) -> BenchOutcome:
    return _node_workers.perform(job)
