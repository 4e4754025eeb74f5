"""Progress bars that appear only once a piece of work has proved long."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from minimax_cli.progress import Advance
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.terminal import Terminal

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

PATIENCE = 0.5  # seconds


@dataclass
class _Work:
    description: str
    total: float | None
    done: float = 0.0
    finished: bool = False
    bar: "TaskID | None" = None


class ProgressBars:
    """A `progress.Display` for an interactive terminal. Tasks may nest, and advance from any thread."""

    def __init__(self, terminal: Terminal, patience: float = PATIENCE) -> None:
        self._terminal = terminal
        self._patience = patience
        self._lock = threading.Lock()
        self._bars: Progress | None = None

    @contextmanager
    def __call__(self, description: str, total: float | None) -> Iterator[Advance]:
        work = _Work(self._terminal.shown(description), total)
        timer = threading.Timer(self._patience, self._show, [work])
        timer.daemon = True
        timer.start()
        try:
            yield lambda amount: self._advance(work, amount)
        finally:
            timer.cancel()
            self._finish(work)

    def _show(self, work: _Work) -> None:
        with self._lock:
            if work.finished:
                return
            if self._bars is None:
                self._bars = self._new_bars()
                self._bars.start()
            work.bar = self._bars.add_task(work.description, total=work.total, completed=int(work.done))

    def _advance(self, work: _Work, amount: float) -> None:
        with self._lock:
            work.done += amount
            if self._bars is not None and work.bar is not None:
                self._bars.update(work.bar, completed=work.done)

    def _finish(self, work: _Work) -> None:
        with self._lock:
            work.finished = True
            if self._bars is None or work.bar is None:
                return
            if len(self._bars.tasks) == 1:
                self._bars.stop()
                self._bars = None
            else:
                self._bars.remove_task(work.bar)
            work.bar = None

    def _new_bars(self) -> "Progress":
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

        return Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=self._terminal.console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
