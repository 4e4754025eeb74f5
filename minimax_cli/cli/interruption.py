"""What a first interruption does while a result is being found or saved. A second one acts at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from minimax_cli.report.terminal import Terminal
from minimax_cli.system.signals import on_interruption

NOTICE = "Stopping after a last scan for the true maximum. Ctrl-C again skips it."


@contextmanager
def interruption_announced(terminal: Terminal) -> Iterator[None]:
    """Say why the command does not stop at once: that scan may take minutes."""

    def announce() -> None:
        with suppress(RuntimeError):  # the signal came in the middle of another write
            terminal.print((NOTICE, "yellow"))
        raise KeyboardInterrupt

    with on_interruption(announce, once=True):
        yield


@contextmanager
def interruption_deferred() -> Iterator[None]:
    """Hold it back until the block ends."""
    held: list[bool] = []
    with on_interruption(lambda: held.append(True), once=True):
        yield
    if held:
        raise KeyboardInterrupt
