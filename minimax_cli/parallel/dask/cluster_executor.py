"""One solve's scans and starts on a Dask cluster."""

import math
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.parallel.dask import dask_worker
from minimax_cli.parallel.dask.client import completed, connected, on_every_worker, slots
from minimax_cli.parallel.model_source import ModelSource
from minimax_cli.parallel.tasks import scan_part, solve_attempt
from minimax_cli.progress import Advance
from minimax_cli.search.jobs import JobResult, ScanPlan
from minimax_cli.solver.multistart.schedule import Attempt
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from distributed import Client

# Several tasks for each worker even out their speeds, and short ones lose little with a worker.
_TASKS_A_SLOT = 4
_MOST_BLOCKS_A_TASK = 4096


@contextmanager
def cluster_executor(cluster: str, workers: int, source: ModelSource) -> Iterator["ClusterExecutor"]:
    with connected(cluster, workers=workers) as client:
        key = uuid.uuid4().hex
        on_every_worker(client, dask_worker.prepare, (key, source))
        try:
            executor = ClusterExecutor(client, key, source)
            executor.warm_up()
            yield executor
        finally:
            if client.status == "running":
                with suppress(SpecError):
                    on_every_worker(client, dask_worker.forget, key)


class ClusterExecutor:
    """Runs the scans and the starts of one solve on a cluster whose workers have the model's source."""

    def __init__(self, client: "Client", key: str, source: ModelSource) -> None:
        self._client, self._key, self._source = client, key, source

    def warm_up(self) -> None:
        """Have the workers import and compile now, which is no part of the solve's time or its limit."""
        task = dask_worker.ModelTask(self._key, scan_part, ("components", np.zeros(0), []))
        list(self._run_tasks([task] * slots(self._client), queued=False))

    def scan(self, scan: ScanPlan, advance: Advance) -> list[JobResult]:
        """A `ScanExecutor`. A task is a run of consecutive jobs, so it reads one part of a table."""
        blocks = sum(job.blocks for job in scan.jobs)
        count = max(_TASKS_A_SLOT * slots(self._client), math.ceil(blocks / _MOST_BLOCKS_A_TASK))
        cuts = sorted({len(scan.jobs) * part // count for part in range(count + 1)})
        parts = [scan.jobs[first:stop] for first, stop in pairwise(cuts)]
        tasks = (dask_worker.ModelTask(self._key, scan_part, (scan.role, scan.x, part)) for part in parts)
        results = {}
        with closing(self._run_tasks(tasks, queued=True)) as finished:
            for position, found in finished:
                results[position] = found
                advance(sum(job.blocks for job in parts[position]))
        return [result for position in range(len(parts)) for result in results[position]]

    def solve(
        self, rounds: Iterator[Iterator[Attempt]], expected: float
    ) -> Generator[tuple[int, Result], None, None]:
        """Solve the starts of a multistart. None waits in a queue, where its time limit would not run."""
        done = 1  # The given start is number 0.
        for attempts in rounds:
            tasks = (
                dask_worker.ModelTask(self._key, solve_attempt, (attempt,), exclusive=True)
                for attempt in attempts
            )
            first = done
            with closing(self._run_tasks(tasks, queued=False)) as finished:
                for position, result in finished:
                    done += 1
                    yield first + position, result

    def _run_tasks(
        self, tasks: Iterable[dask_worker.ModelTask], queued: bool
    ) -> Generator[tuple[int, Any], None, None]:
        """Run the tasks. One that meets a new worker is sent again, with the model's source."""
        waiting = _TaskQueue(tasks)
        while waiting.more():
            sent: dict[int, tuple[int, dask_worker.ModelTask]] = {}
            with closing(
                completed(self._client, dask_worker.run_task, waiting.draw(sent), queued=queued)
            ) as outcomes:
                for number, outcome in outcomes:
                    position, task = sent.pop(number)
                    if isinstance(outcome, dask_worker.ModelMissing):
                        waiting.again.append((position, replace(task, source=self._source)))
                    elif isinstance(outcome, Exception):
                        raise _as_spec_error(outcome) from None
                    else:
                        yield position, outcome


class _TaskQueue:
    """Numbered tasks, of which those that must be sent again come first."""

    def __init__(self, tasks: Iterable[dask_worker.ModelTask]) -> None:
        self.again: list[tuple[int, dask_worker.ModelTask]] = []
        self._fresh = enumerate(tasks)
        self._drained = False

    def more(self) -> bool:
        return bool(self.again) or not self._drained

    def draw(self, sent: dict[int, tuple[int, dask_worker.ModelTask]]) -> Iterator[dask_worker.ModelTask]:
        """Yield the tasks, and note each in `sent` by its position among those drawn."""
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
