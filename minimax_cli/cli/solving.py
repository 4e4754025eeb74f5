"""What `solve` and `approx` share: the outputs of a solve, from their checks to their delivery."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from typing import TYPE_CHECKING, Any

from minimax_cli.cli.failures import explained
from minimax_cli.cli.interruption import interruption_announced
from minimax_cli.cli.output.delivery import Delivery, Outcome
from minimax_cli.cli.output.recorders import PlotRecorder, TraceRecorder
from minimax_cli.cli.session import Session
from minimax_cli.error_results import error_result
from minimax_cli.report.log import LeastLog, Log
from minimax_cli.solver.result import Iteration, Result

if TYPE_CHECKING:
    from minimax_cli.api import Loaded
    from minimax_cli.shortcuts.least_value import Least, Trial


class Solving:
    """`settings` are keywords of `api.solve`, the same for each solve."""

    def __init__(
        self, session: Session, delivery: Delivery, plot: PlotRecorder | None, settings: dict[str, Any]
    ) -> None:
        self._session, self._delivery, self._plot, self._settings = session, delivery, plot, settings
        self._trace = TraceRecorder(session, delivery.trace) if delivery.trace is not None else None
        self._recorders = [each for each in (self._trace, plot) if each is not None]

    def run(self, find: Callable[[], Outcome]) -> int:
        """Deliver what `find` gives, and return the exit code."""
        delivery, trace, plot = self._delivery, self._trace, self._plot
        try:
            with self._session.progress_bars(delivery.quiet), closing(trace) if trace else nullcontext():
                outcome = find()
        except Exception as failure:
            failed = error_result(explained(failure))
            delivery.attempt(lambda: delivery.save(failed.to_dict()))
            raise
        delivery.deliver(outcome)
        if outcome.result.status == "error":
            return delivery.code
        if trace is not None:
            delivery.attempt(trace.finish)
        if plot is not None:
            delivery.attempt(lambda: plot.draw(outcome.loaded.model, outcome.result, delivery.quiet))
        return delivery.code

    def once(self, loaded: Loaded, start: dict[str, Any] | None = None) -> Result:
        """A solve, with a row of the log for each iteration."""
        from minimax_cli.api import solve

        log = None if self._delivery.quiet else Log(self._session.err, loaded.model.sign)
        watchers: list[Callable[[Iteration], None]] = [*([log] if log else []), *self._recorders]

        def watch(row: Iteration) -> None:
            for watcher in watchers:
                watcher(row)

        with closing(log) if log else nullcontext(), self._announcing():
            return solve(loaded, start=start, callback=watch if watchers else None, **self._settings)

    def trial(self, loaded: Loaded, start: dict[str, Any] | None = None) -> Trial:
        """A solve among several. Its rows are kept, as only those of the one reported are recorded."""
        from minimax_cli.api import solve
        from minimax_cli.shortcuts.least_value import Trial

        rows: list[Iteration] = []
        return Trial(loaded, solve(loaded, start=start, callback=rows.append, **self._settings), rows)

    def least(
        self,
        name: str,
        values: Sequence[Any],
        goal: float,
        attempt: Callable[[Any, Trial | None], Trial],
        advice: str = "",
    ) -> Least:
        """A search, with a row of the log for each value."""
        from minimax_cli.shortcuts.least_value import LeastSearch

        log = LeastLog(self._session.err, name)

        def watch(value: Any, trial: Trial) -> None:
            if not self._delivery.quiet:
                log(str(value), trial.result, trial.meets(goal))

        with closing(log), self._announcing():
            least = LeastSearch(name, values, goal, attempt, watch, advice).run()
        for recorder in self._recorders:
            for row in least.trial.rows:
                recorder(row)
        return least

    def _announcing(self) -> AbstractContextManager[None]:
        return nullcontext() if self._delivery.quiet else interruption_announced(self._session.err)
