"""A hook through which long computations notice the time limit and Ctrl-C."""

import atexit
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

Value = TypeVar("Value")

# Fewer floating-point operations than this take well under a second.
_BRIEF_WORK = 5e9
_POLL_SECONDS = 0.05

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)
# The threads that may be in compiled code, each with a function that lets it end once it is out of that.
_aside: weakref.WeakKeyDictionary[threading.Thread, Callable[[], None]] = weakref.WeakKeyDictionary()


@contextmanager
def watched_by(check: Callable[[], None]) -> Iterator[None]:
    """Have `checkpoint` call `check` inside the block. It ends the work by raising."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def checkpoint() -> None:
    if (check := _check.get()) is not None:
        check()


def is_brief(work: float) -> bool:
    return work < _BRIEF_WORK


def wait_for(event: threading.Event) -> None:
    while not event.wait(_POLL_SECONDS):
        checkpoint()


def start_aside(work: Callable[[], None], release: Callable[[], None] = lambda: None) -> threading.Thread:
    """Start a thread that may be abandoned."""
    thread = threading.Thread(target=copy_context().run, args=(work,), daemon=True)
    thread.start()
    _aside[thread] = release
    return thread


@atexit.register
def wait_for_abandoned_threads() -> None:
    """Python would crash if it unloaded a library under one. A process that exits at once need not wait."""
    for thread, release in list(_aside.items()):
        release()
        thread.join()


def interruptible(work: float, function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a function that spends `work` operations in compiled code, which no signal can stop.

    A long call runs on a thread of its own, and is abandoned if the wait for it is cut short. So the
    function must change nothing that others can see.
    """
    if is_brief(work):
        return function(*arguments)
    from minimax_cli.system.blas import apply_blas_limit

    values: list[Value] = []
    errors: list[BaseException] = []

    def call() -> None:
        try:
            apply_blas_limit()
            values.append(function(*arguments))
        except BaseException as error:
            errors.append(error)

    thread = start_aside(call)
    while thread.is_alive():
        checkpoint()
        thread.join(_POLL_SECONDS)
    if errors:
        raise errors[0]
    return values[0]
