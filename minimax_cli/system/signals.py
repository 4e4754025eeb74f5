"""The signals that interrupt a solve: Ctrl-C, and in a command SIGTERM and SIGHUP too."""

import errno
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# `timeout` and a closing terminal send their signal twice, which must not count as a second request.
_ECHO_SECONDS = 1.0

_actions: list[Callable[[], None]] = []  # for the next interruption, innermost last


def _interrupt(*_: object) -> None:
    if not _actions:
        raise KeyboardInterrupt
    _actions[-1]()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def terminations_as_interruptions() -> Iterator[list[int]]:
    """Make SIGTERM and SIGHUP act as Ctrl-C does, and list those that came. One that is ignored stays so."""
    received: list[int] = []
    latest = [-_ECHO_SECONDS]

    def handle(number: int, frame: object) -> None:
        if time.monotonic() - latest[0] >= _ECHO_SECONDS:
            latest[0] = time.monotonic()
            received.append(number)
            _leave_dead_terminal()
            _interrupt()

    taken = [each for each in TERMINATIONS if _in_main_thread() and signal.getsignal(each) == signal.SIG_DFL]
    for each in taken:
        signal.signal(each, handle)
    try:
        yield received
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)


def _leave_dead_terminal() -> None:
    """After a hangup every write to it fails, even that of a progress bar on its way out."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError as error:
            if error.errno == errno.EIO:
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), descriptor)


@contextmanager
def on_interruption(action: Callable[[], None], *, once: bool) -> Iterator[None]:
    """Call `action` in place of raising `KeyboardInterrupt`: for each interruption, or only the first."""
    if not _in_main_thread():
        yield
        return
    previous, depth = signal.getsignal(signal.SIGINT), len(_actions)

    def restore() -> None:
        del _actions[depth:]
        if callable(previous):
            signal.signal(signal.SIGINT, previous)

    def act() -> None:
        if once:
            restore()
        action()

    try:
        _actions.append(act)
        if callable(previous):
            signal.signal(signal.SIGINT, _interrupt)
        yield
    finally:
        restore()


def interrupt_again() -> None:
    """Deliver an interruption that was held back, to whoever handles it now."""
    if not _actions and callable(signal.getsignal(signal.SIGINT)):
        signal.raise_signal(signal.SIGINT)
    else:
        _interrupt()
