"""Child processes that run one function of this package and end when their owner does.

They are plain subprocesses, as `multiprocessing` would run the caller's script again in each.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, BinaryIO

from minimax_cli.system.blas import blas_environment, most_blas_threads

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from {module} import {function}; {function}()"


class ChildProcess:
    """A child process that runs `main`. Messages are pickles on its standard input and output."""

    def __init__(
        self,
        main: Callable[[], None],
        blas_threads: int | None = 1,
        error_stream: IO[bytes] | int = subprocess.DEVNULL,
    ) -> None:
        """`error_stream` takes its standard error. Without `blas_threads`, it gets the user's number."""
        limits = blas_environment(min(blas_threads or sys.maxsize, most_blas_threads()))
        program = _PROGRAM.format(module=main.__module__, function=main.__name__)
        self.process = subprocess.Popen(
            [sys.executable, "-c", program, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=error_stream,
            env=os.environ | limits,
            start_new_session=True,  # Ctrl-C is for the owner alone
        )

    def send(self, message: object) -> None:
        assert self.process.stdin is not None
        send(self.process.stdin, message)

    def receive(self) -> Any:
        """Raises EOFError if the process has gone."""
        assert self.process.stdout is not None
        return pickle.load(self.process.stdout)

    def kill(self) -> None:
        """Kill it, and any processes that it has started."""
        if self.process.poll() is None:
            with suppress(OSError, AttributeError):  # Windows has no process groups
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()

    def close(self, patience: float = 0.0) -> None:
        """Close its input, which asks it to end, and kill it if it has not after `patience` seconds."""
        assert self.process.stdin is not None and self.process.stdout is not None
        try:
            with suppress(OSError):
                self.process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(patience)
        finally:
            self.kill()
            self.process.wait()
            self.process.stdout.close()


def send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def private_streams() -> tuple[BinaryIO, BinaryIO]:
    """In a child, take the standard streams away from libraries, whose output would garble messages."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return requests, replies


def inbox(requests: BinaryIO) -> queue.SimpleQueue[Any]:
    """In a child, a queue of the owner's messages. The process ends as soon as its owner does."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                messages.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    return messages
