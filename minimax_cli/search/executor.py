"""Who does the jobs of a scan: the calling thread, unless a caller has set a crew."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from minimax_cli.problem import Floats
from minimax_cli.progress import Advance
from minimax_cli.search.jobs import Finding, Job


@dataclass(frozen=True)
class Scan:
    role: str  # "components" or "constraints"
    x: Floats
    jobs: Sequence[Job]
    perform: Callable[[Job, Floats], Finding]  # does a job in this process


# Gives the findings in the order of the jobs, and reports each job's `blocks` as it is done.
Crew = Callable[[Scan, Advance], list[Finding]]


def alone(scan: Scan, advance: Advance) -> list[Finding]:
    findings = []
    for job in scan.jobs:
        findings.append(scan.perform(job, scan.x))
        advance(job.blocks)
    return findings


_crew: ContextVar[Crew] = ContextVar("crew", default=alone)


def current_crew() -> Crew:
    return _crew.get()


@contextmanager
def scans_by(crew: Crew) -> Iterator[None]:
    """Give the long scans inside the block to `crew`."""
    token = _crew.set(crew)
    try:
        yield
    finally:
        _crew.reset(token)
