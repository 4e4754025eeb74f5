"""Wall time, less the stretches that are taken off the clock, such as a slow import."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from minimax_cli.quick_dataclass import dataclass


@dataclass
class Stopwatch:
    seconds: float = 0.0


class _ExcludedTime(threading.local):
    """Each thread has its own, since one may be working while another imports."""

    seconds = 0.0


_excluded = _ExcludedTime()


@contextmanager
def timed() -> Iterator[Stopwatch]:
    """Once the block has ended, the stopwatch has its time."""
    watch, began = Stopwatch(), _clock()
    try:
        yield watch
    finally:
        watch.seconds = _clock() - began


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Leave the block out of every stopwatch that is running on this thread."""
    with timed() as watch:
        yield
    _excluded.seconds += watch.seconds


def _clock() -> float:
    return time.perf_counter() - _excluded.seconds
