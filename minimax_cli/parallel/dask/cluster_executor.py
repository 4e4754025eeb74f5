"""One solve's scans and starts on a Dask cluster."""

import math
import time
import uuid
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.deadline import checkpoint
from minimax_cli.parallel.dask import dask_worker
from minimax_cli.parallel.dask.client import joined, on_every_worker, polled, slots
from minimax_cli.parallel.model_source import ModelSource
from minimax_cli.parallel.tasks import scan_part, solve_attempt
from minimax_cli.parallel.threads import ThreadExecutor
from minimax_cli.progress import Advance
from minimax_cli.search.jobs import JobResult, ScanJob, ScanPlan
from minimax_cli.solver.multistart.schedule import Attempt
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from distributed import Client

# Several tasks for each worker even out their speeds, and short ones lose little with a worker.
_TASKS_A_SLOT = 4
_MOST_BLOCKS_A_TASK = 4096
STALL_SECONDS = 2.0  # After this long with no answer, as from a frozen worker, this machine joins in.
_LATE_SECONDS = 0.5  # This long after the time limit, the starts that are still out are given up.
_TURN_SECONDS = 1.0  # of this machine's work on a scan, between two looks at the cluster


@contextmanager
def cluster_executor(
    cluster: str, workers: int, source: ModelSource, time_limit: float | None
) -> Iterator["ClusterExecutor"]:
    with joined(cluster, workers, time_limit) as (client, until):
        key = uuid.uuid4().hex
        on_every_worker(client, dask_worker.prepare, (key, source), until)
        try:
            executor = ClusterExecutor(client, key, source, workers)
            executor.warm_up(until)
            yield executor
        finally:
            if client.status == "running":
                with suppress(SpecError):
                    on_every_worker(client, dask_worker.forget, key, until=0.0)


class ClusterExecutor:
    """Runs the scans and the starts of one solve on a cluster whose workers have the model's source."""

    def __init__(self, client: "Client", key: str, source: ModelSource, threads: int) -> None:
        self._client, self._key, self._source = client, key, source
        self._here = ThreadExecutor(threads)
        self._patience = STALL_SECONDS

    def warm_up(self, until: float) -> None:
        """Have the workers import and compile now, which is no part of the solve's time or its limit."""
        task = dask_worker.ModelTask(self._key, scan_part, ("components", np.zeros(0), []))
        with closing(self._run_tasks([task] * slots(self._client), queued=False)) as polls:
            for finished in polls:
                if not finished and time.monotonic() > until:
                    break

    def scan(self, scan: ScanPlan, advance: Advance) -> list[JobResult]:
        """A `ScanExecutor`. A task is a run of consecutive jobs, so it reads one part of a table."""
        blocks = sum(job.blocks for job in scan.jobs)
        count = max(_TASKS_A_SLOT * slots(self._client), math.ceil(blocks / _MOST_BLOCKS_A_TASK))
        cuts = sorted({len(scan.jobs) * part // count for part in range(count + 1)})
        parts = [scan.jobs[first:stop] for first, stop in pairwise(cuts)]
        tasks = (dask_worker.ModelTask(self._key, scan_part, (scan.role, scan.x, part)) for part in parts)
        results: list[list[JobResult]] = [[] for _ in parts]
        last_answer = time.monotonic()
        with closing(self._run_tasks(tasks, queued=True)) as polls:
            for finished in polls:
                checkpoint()
                for position, found in finished:
                    advance(sum(job.blocks for job in parts[position][len(results[position]) :]))
                    results[position], last_answer = found, time.monotonic()
                if not finished and time.monotonic() - last_answer > self._patience:
                    self._patience = 0.0  # Later scans need not find that out again.
                    self._take_a_turn(scan, parts, results, advance)
                if sum(map(len, results)) == len(scan.jobs):
                    break
        return [result for part in results for result in part]

    def _take_a_turn(
        self, scan: ScanPlan, parts: list[Sequence[ScanJob]], results: list[list[JobResult]], advance: Advance
    ) -> None:
        """Do some of the jobs that have waited longest. Whoever does a job, its result is the same."""
        ending = time.monotonic() + _TURN_SECONDS
        for part, found in zip(parts, results, strict=True):
            while (jobs := part[len(found) :][: self._here.count]) and time.monotonic() < ending:
                found += self._here(replace(scan, jobs=jobs), advance)

    def solve(
        self, rounds: Iterator[Iterator[Attempt]], expected: float
    ) -> Generator[tuple[int, Result], None, None]:
        """Solve the starts of a multistart. None waits in a queue, where its time limit would not run."""
        done, deadline = 1, math.inf  # The given start is number 0.

        def task_of(attempt: Attempt) -> dask_worker.ModelTask:
            nonlocal deadline
            deadline = time.monotonic() + (attempt.options.time_limit or math.inf)
            return dask_worker.ModelTask(self._key, solve_attempt, (attempt,), exclusive=True)

        for attempts in rounds:
            first = done
            with closing(self._run_tasks(map(task_of, attempts), queued=False)) as polls:
                for finished in polls:
                    done += len(finished)
                    yield from ((first + position, result) for position, result in finished)
                    if not finished and time.monotonic() > deadline + _LATE_SECONDS:
                        return

    def _run_tasks(
        self, tasks: Iterable[dask_worker.ModelTask], queued: bool
    ) -> Generator[list[tuple[int, Any]], None, None]:
        """Run the tasks, as `polled` does. One that meets a new worker is sent again, with the source."""
        waiting = _TaskQueue(tasks)
        while waiting.more():
            sent: dict[int, tuple[int, dask_worker.ModelTask]] = {}
            with closing(polled(self._client, dask_worker.run_task, waiting.draw(sent), queued)) as polls:
                for outcomes in polls:
                    finished = []
                    for number, outcome in outcomes:
                        position, task = sent.pop(number)
                        if isinstance(outcome, dask_worker.ModelMissing):
                            waiting.again.append((position, replace(task, source=self._source)))
                        elif isinstance(outcome, Exception):
                            raise _as_spec_error(outcome) from None
                        else:
                            finished.append((position, outcome))
                    yield finished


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
