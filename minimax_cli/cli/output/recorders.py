"""The files that record the iterations of a solve: those of `--trace` and `--plot`."""

from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, TextIO

from minimax_cli.cli.output.files import is_standard_output, is_stream, write_error, write_output
from minimax_cli.cli.session import Session, json_line
from minimax_cli.report import plot
from minimax_cli.solver.result import Iteration, Result, without_non_finite
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.pipes import is_closed_pipe

if TYPE_CHECKING:
    from minimax_cli.model.build import Model


class TraceRecorder:
    """A callback that writes a line of JSON for each iteration. A failure to write does not end the solve."""

    def __init__(self, session: Session, path: str) -> None:
        self._path = path
        self._standard_output = session.out if is_standard_output(path) else None
        self._file: TextIO | None = None
        self._failure: OSError | None = None

    def __call__(self, row: Iteration) -> None:
        values = {entry.name: getattr(row, entry.name) for entry in fields(row)}
        self._write(json_line(without_non_finite(values)))

    def finish(self) -> None:
        """Leave no older trace in the file after a solve, and raise `SpecError` if rows were lost."""
        if self._file is None:
            self._write("")
            self.close()
        if self._failure is not None and not is_closed_pipe(self._failure):
            raise write_error(self._path, self._failure)

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # every row was flushed, so this can only repeat a known failure
                self._file.close()

    def _write(self, text: str) -> None:
        if self._standard_output is not None:
            self._standard_output.write(text)
        elif self._failure is None:
            try:
                # Opened late, so that a run which is refused leaves an existing file alone.
                self._file = self._file or self._open()
                self._file.write(text)
                self._file.flush()
            except OSError as error:
                self._failure = error

    def _open(self) -> TextIO:
        return open(self._path, "a" if is_stream(self._path) else "w", encoding="ascii", newline="\n")


class PlotRecorder:
    """A callback that gathers the iterations for a plot. The format is checked before the solve begins."""

    def __init__(self, session: Session, path: str, show: str | None = None) -> None:
        self._session = session
        self._show = show
        self._path = path
        self._format = plot.choose_format(path)
        self._history: list[Iteration] = []

    @staticmethod
    def asked(session: Session, path: str | None, show: str | None) -> "PlotRecorder | None":
        """The recorder for `--plot` and `--show`, if there is to be a plot."""
        if path is None and show is not None:
            raise SpecError("--show chooses what --plot draws.", hint="Add --plot FILE.")
        return None if path is None else PlotRecorder(session, path, show)

    def check(self, model: "Model") -> None:
        """Refuse a `--show` that cannot be drawn, before the work."""
        if self._show is not None:
            plot.check_shown(model, self._show)

    def __call__(self, row: Iteration) -> None:
        self._history.append(row)

    def draw(self, model: "Model", result: Result, quiet: bool) -> None:
        with self._session.progress_bars(quiet):
            content = plot.draw(model, result, self._history, self._format, self._show)
        write_output(self._session, self._path, content)
