"""The file of `--plot`."""

from typing import TYPE_CHECKING

from minimax_cli.cli.output.files import write_output
from minimax_cli.cli.session import Session
from minimax_cli.report import plot
from minimax_cli.solver.result import Iteration, Result

if TYPE_CHECKING:
    from minimax_cli.model.build import Model


class Picture:
    """Checks the format at once, gathers the history as a callback for a solve, and draws at the end."""

    def __init__(self, session: Session, path: str) -> None:
        self._session = session
        self._path = path
        self._format = plot.choose_format(path)
        self._history: list[Iteration] = []

    def __call__(self, row: Iteration) -> None:
        self._history.append(row)

    def draw(self, model: "Model", result: Result, quiet: bool) -> None:
        with self._session.progress_bars(quiet):
            content = plot.draw(model, result, self._history, self._format)
        write_output(self._session, self._path, content)
