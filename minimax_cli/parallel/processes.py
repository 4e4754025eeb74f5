"""Starts on the cores of this machine: in this process, and in helpers once they would pay."""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass

from minimax_cli.model.build import Model
from minimax_cli.parallel.child import Child, inbox, private_streams, send
from minimax_cli.parallel.model_source import Recipe
from minimax_cli.parallel.tasks import rebuild, solve_attempt
from minimax_cli.solver.multistart.schedule import Attempt
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.memory import total_memory

START_UP = 1.0  # seconds for a helper to import the package, with a margin


@dataclass(frozen=True)
class Processes:
    """A `solver.starts.Team`. What a helper cannot do, for any reason, is done here."""

    model: Model
    recipe: Callable[[], Recipe]
    count: int  # with this process
    load_seconds: float

    def __call__(
        self, attempts: Iterator[Attempt], expected: float
    ) -> Generator[tuple[int, Result], None, None]:
        board, began, hired = _Board(attempts), time.perf_counter(), False
        try:
            while board.open():
                # The first start may have been unusually quick, so the time spent counts as evidence too.
                if not hired and max(expected, time.perf_counter() - began) > START_UP + self.load_seconds:
                    hired = True
                    self._hire(board)
                if attempt := board.take():
                    board.finished.put((attempt.number, solve_attempt(self.model, attempt)))
                with suppress(queue.Empty):
                    while True:
                        yield board.collect(0.0 if attempt else 0.05)
        finally:
            board.dismiss()

    def _hire(self, board: "_Board") -> None:
        with suppress(SpecError, OSError, RuntimeError):
            helpers = min(self.count, _copies_that_fit()) - 1
            if helpers > 0:
                recipe = self.recipe()
                for _ in range(helpers):
                    board.hire(recipe)


class _Board:
    """The attempts that wait, and the results that have come in."""

    def __init__(self, attempts: Iterator[Attempt]) -> None:
        self.finished: queue.SimpleQueue[tuple[int, Result]] = queue.SimpleQueue()
        self._attempts = attempts
        self._returned: list[Attempt] = []
        self._out = 0
        self._drained = False
        self._lock = threading.Lock()
        self._children: list[Child] = []
        self._threads: list[threading.Thread] = []

    def open(self) -> bool:
        with self._lock:
            return not self._drained or self._out > 0

    def take(self) -> Attempt | None:
        with self._lock:
            if self._returned:
                return self._returned.pop()
            attempt = next(self._attempts, None)
            self._drained = attempt is None
            self._out += attempt is not None
            return attempt

    def collect(self, seconds: float) -> tuple[int, Result]:
        with self._lock:
            seconds = seconds if self._out else 0.0
        finished = self.finished.get(timeout=seconds)
        with self._lock:
            self._out -= 1
        return finished

    def hire(self, recipe: Recipe) -> None:
        self._children.append(Child(serve))
        thread = threading.Thread(target=self._feed, args=(self._children[-1], recipe), daemon=True)
        thread.start()
        self._threads.append(thread)

    def dismiss(self) -> None:
        for child in self._children:
            child.kill()
        for thread in self._threads:
            thread.join()
        for child in self._children:
            child.close()

    def _feed(self, child: Child, recipe: Recipe) -> None:
        attempt = None
        try:
            child.send(recipe)
            child.receive()
            while attempt := self.take():
                child.send(attempt)
                self.finished.put((attempt.number, child.receive()))
        except (OSError, EOFError, pickle.UnpicklingError):
            if attempt is not None:
                with self._lock:
                    self._returned.append(attempt)


def _copies_that_fit() -> int:
    """How many processes as large as this one half the memory would hold."""
    try:
        import resource
    except ImportError:  # Windows
        return sys.maxsize
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return int(total_memory() / 2 / peak)


def serve() -> None:
    """A helper: a recipe comes in, and then attempts."""
    requests, replies = private_streams()
    recipe: Recipe = pickle.load(requests)
    attempts = inbox(requests)
    try:
        recipe.check_files()
        model = rebuild(recipe)
        send(replies, None)
        while True:
            send(replies, solve_attempt(model, attempts.get()))
    finally:
        os._exit(1)
