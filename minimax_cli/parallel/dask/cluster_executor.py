"""One solve's scans and starts on a Dask cluster."""

import math
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.parallel import tasks
from minimax_cli.parallel.dask import dask_worker
from minimax_cli.parallel.dask.client import completed, connected, on_every_worker, slots
from minimax_cli.parallel.model_source import Recipe
from minimax_cli.progress import Advance
from minimax_cli.search.executor import Scan
from minimax_cli.search.jobs import Finding
from minimax_cli.solver.multistart.schedule import Attempt
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from distributed import Client

# Several tasks for each worker even out their speeds, and short ones lose little with a worker.
_TASKS_A_SLOT = 4
_MOST_BLOCKS_A_TASK = 4096


@contextmanager
def joined(cluster: str, workers: int, recipe: Recipe) -> Iterator["Remote"]:
    with connected(cluster, workers=workers) as client:
        key = uuid.uuid4().hex
        on_every_worker(client, dask_worker.prepare, (key, recipe))
        try:
            remote = Remote(client, key, recipe)
            remote.warm_up()
            yield remote
        finally:
            if client.status == "running":
                with suppress(SpecError):
                    on_every_worker(client, dask_worker.forget, key)


class Remote:
    def __init__(self, client: "Client", key: str, recipe: Recipe) -> None:
        self._client, self._key, self._recipe = client, key, recipe

    def warm_up(self) -> None:
        """Have the workers import and compile now, which is no part of the solve's time or its limit."""
        order = dask_worker.Order(self._key, tasks.scan_part, ("components", np.zeros(0), []))
        list(self._filled([order] * slots(self._client), queued=False))

    def scan(self, scan: Scan, advance: Advance) -> list[Finding]:
        """A `search.crew.Crew`. A task is a run of consecutive jobs, so it reads one part of a table."""
        blocks = sum(job.blocks for job in scan.jobs)
        count = max(_TASKS_A_SLOT * slots(self._client), math.ceil(blocks / _MOST_BLOCKS_A_TASK))
        cuts = sorted({len(scan.jobs) * part // count for part in range(count + 1)})
        parts = [scan.jobs[first:stop] for first, stop in pairwise(cuts)]
        orders = (dask_worker.Order(self._key, tasks.scan_part, (scan.role, scan.x, part)) for part in parts)
        findings = {}
        with closing(self._filled(orders, queued=True)) as filled:
            for position, found in filled:
                findings[position] = found
                advance(sum(job.blocks for job in parts[position]))
        return [finding for position in range(len(parts)) for finding in findings[position]]

    def solve(
        self, attempts: Iterator[Attempt], expected: float
    ) -> Generator[tuple[int, Result], None, None]:
        """A `solver.starts.Team`. No attempt waits in a queue, where its time limit would not run."""
        orders = (
            dask_worker.Order(self._key, tasks.solve_attempt, (attempt,), exclusive=True)
            for attempt in attempts
        )
        with closing(self._filled(orders, queued=False)) as filled:
            for position, result in filled:
                yield position + 1, result

    def _filled(
        self, orders: Iterable[dask_worker.Order], queued: bool
    ) -> Generator[tuple[int, Any], None, None]:
        """An order that meets a new worker goes out again with the recipe."""
        waiting = _Orders(orders)
        while waiting.more():
            sent: dict[int, tuple[int, dask_worker.Order]] = {}
            with closing(
                completed(self._client, dask_worker.fill, waiting.draw(sent), queued=queued)
            ) as outcomes:
                for number, outcome in outcomes:
                    position, order = sent.pop(number)
                    if isinstance(outcome, dask_worker.Unprepared):
                        waiting.again.append((position, replace(order, recipe=self._recipe)))
                    elif isinstance(outcome, Exception):
                        raise _as_spec_error(outcome) from None
                    else:
                        yield position, outcome


class _Orders:
    """Numbered orders, of which those that must go out again come first."""

    def __init__(self, orders: Iterable[dask_worker.Order]) -> None:
        self.again: list[tuple[int, dask_worker.Order]] = []
        self._fresh = enumerate(orders)
        self._drained = False

    def more(self) -> bool:
        return bool(self.again) or not self._drained

    def draw(self, sent: dict[int, tuple[int, dask_worker.Order]]) -> Iterator[dask_worker.Order]:
        """Notes each in `sent`, by its position among those drawn."""
        number = 0
        while entry := self.again.pop() if self.again else next(self._fresh, None):
            sent[number] = entry
            number += 1
            yield entry[1]
        self._drained = True


def _as_spec_error(fault: Exception) -> SpecError:
    if isinstance(fault, SpecError):
        return fault
    cause = str(fault).partition("\n")[0].rstrip(".")
    return SpecError(
        f"A task failed on the cluster: {type(fault).__name__}: {cause}.",
        hint="The workers' logs may say why.",
    )
