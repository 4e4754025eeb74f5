"""Starts on the cores of this machine: in this process, and in child processes once they would pay."""

import os
import pickle
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress

from minimax_cli.model.build import Model
from minimax_cli.parallel.child import ChildProcess, inbox, private_streams, send
from minimax_cli.parallel.model_source import ModelSource
from minimax_cli.parallel.tasks import rebuild, solve_attempt
from minimax_cli.parallel.threads import ThreadExecutor
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.search.jobs import scans_by
from minimax_cli.solver.multistart.schedule import Attempt
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.memory import peak_memory, total_memory

START_UP = 1.0  # A child process imports the package within this many seconds.
_POLL_SECONDS = 0.05  # An idle owner looks this often for attempts that a child has given back.


@dataclass(frozen=True)
class ProcessPool:
    """Solves the starts of a multistart. Whatever a child process fails to do is done in this one."""

    model: Model
    source: Callable[[], ModelSource]
    threads: int  # for this process and its children together
    attempts: int
    load_seconds: float

    def __call__(
        self, rounds: Iterator[Iterator[Attempt]], expected: float
    ) -> Generator[tuple[int, Result], None, None]:
        pending, began, started = _AttemptQueue(rounds), time.perf_counter(), False
        try:
            while pending.open():
                # The first start may have been unusually quick, so the time spent counts as evidence too.
                if not started and max(expected, time.perf_counter() - began) > START_UP + self.load_seconds:
                    started = True
                    self._start_children(pending)
                if attempt := pending.take():
                    # Each child process takes one of the threads from the scans of this one.
                    with scans_by(ThreadExecutor(self.threads - len(pending.children))):
                        pending.finished.put((attempt.number, solve_attempt(self.model, attempt)))
                with suppress(queue.Empty):
                    while True:
                        yield pending.collect(0.0 if attempt else _POLL_SECONDS)
        finally:
            pending.stop_children()

    def _start_children(self, pending: "_AttemptQueue") -> None:
        with suppress(SpecError, OSError, RuntimeError):
            children = min(self.threads, self.attempts, _copies_that_fit()) - 1
            if children > 0:
                source = self.source()
                for _ in range(children):
                    pending.start_child(source)


class _AttemptQueue:
    """The attempts that wait, and the results that have come in."""

    def __init__(self, rounds: Iterator[Iterator[Attempt]]) -> None:
        self.finished: queue.SimpleQueue[tuple[int, Result]] = queue.SimpleQueue()
        self._rounds = rounds
        self._attempts: Iterator[Attempt] = iter(())
        self._returned: list[Attempt] = []
        self._in_progress = 0
        self._drained = True
        self._stopped = False
        self._lock = threading.Condition()
        self.children: list[ChildProcess] = []
        self._threads: list[threading.Thread] = []

    def open(self) -> bool:
        """Whether work is left. It begins the next round once all results of the last are collected."""
        with self._lock:
            if self._drained and not self._in_progress:
                if (attempts := next(self._rounds, None)) is None:
                    return False
                self._attempts, self._drained = attempts, False
                self._lock.notify_all()
            return True

    def _wait_for_attempt(self) -> Attempt | None:
        with self._lock:
            while not self._stopped:
                if attempt := self.take():
                    return attempt
                self._lock.wait()
            return None

    def take(self) -> Attempt | None:
        with self._lock:
            if self._returned:
                return self._returned.pop()
            attempt = next(self._attempts, None)
            self._drained = attempt is None
            self._in_progress += attempt is not None
            return attempt

    def collect(self, seconds: float) -> tuple[int, Result]:
        with self._lock:
            seconds = seconds if self._in_progress else 0.0
        finished = self.finished.get(timeout=seconds)
        with self._lock:
            self._in_progress -= 1
        return finished

    def start_child(self, source: ModelSource) -> None:
        self.children.append(ChildProcess(serve))
        thread = threading.Thread(target=self._feed, args=(self.children[-1], source), daemon=True)
        thread.start()
        self._threads.append(thread)

    def stop_children(self) -> None:
        with self._lock:
            self._stopped = True
            self._lock.notify_all()
        for child in self.children:
            child.kill()
        for thread in self._threads:
            thread.join()
        for child in self.children:
            child.close()

    def _feed(self, child: ChildProcess, source: ModelSource) -> None:
        attempt = None
        try:
            child.send(source)
            child.receive()
            while attempt := self._wait_for_attempt():
                child.send(attempt)
                self.finished.put((attempt.number, child.receive()))
        except (OSError, EOFError, pickle.UnpicklingError):
            if attempt is not None:
                with self._lock:
                    self._returned.append(attempt)


def _copies_that_fit() -> int:
    """How many processes of this one's size fit in half of the memory."""
    return int(total_memory() / 2 / peak_memory())


def serve() -> None:
    """The main function of a child process, which receives the model's source and then attempts."""
    requests, replies = private_streams()
    source: ModelSource = pickle.load(requests)
    attempts = inbox(requests)
    try:
        model = rebuild(source)
        source.check_unchanged()
        send(replies, None)
        while True:
            send(replies, solve_attempt(model, attempts.get()))
    finally:
        os._exit(1)
