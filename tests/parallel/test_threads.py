import threading

import numpy as np
import pytest

from minimax_cli import SpecError, load, solve
from minimax_cli.parallel.threads import ThreadExecutor
from minimax_cli.search.jobs import ScanJob, ScanPlan

BANDS = """
variables = { a = 0, b = 0 }
[[components]]
expr = "abs(a + b*y - sin(y + j/5000))"
for = "j in 1..4000, y in interval(0, 1)"
"""


def scan_with(perform, jobs=200):
    return ScanPlan(
        "components", np.zeros(1), [ScanJob(k, range(1), 0.0, 1, None, 1.0) for k in range(jobs)], perform
    )


@pytest.mark.parametrize("number", [2, 7])
def test_the_result_does_not_depend_on_the_threads(example, timeless, number):
    loaded = example(number, q=5e6)
    first, *others = (timeless(solve(loaded, threads=threads)) for threads in (1, 2, 5))
    assert first["status"] == "converged"
    assert others == [first, first]


def test_nor_does_it_on_many_intervals(timeless):
    first, second = (timeless(solve(load(text=BANDS), threads=threads)) for threads in (1, 3))
    assert first["status"] == "converged"
    assert second == first


def test_a_small_solve_starts_no_thread(example, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda self: pytest.fail("A thread was started."))
    assert solve(example(7, q=1e5), threads=4).status == "converged"


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", True, 10**6])
def test_a_bad_number_of_threads_is_refused(example, threads):
    with pytest.raises(SpecError, match="threads must be a whole number"):
        solve(example(12), threads=threads)


def test_threads_share_the_jobs_and_all_progress_is_reported():
    meeting, done = threading.Barrier(3, timeout=30), []

    def perform(job, x):
        if job.family < 3:
            meeting.wait()
        return job.family

    assert ThreadExecutor(3)(scan_with(perform), done.append) == list(range(200))
    assert sum(done) == 200


def test_the_earliest_fault_is_raised():
    def perform(job, x):
        if job.family >= 50:
            raise SpecError(f"job {job.family}")

    with pytest.raises(SpecError, match="job 50"):
        ThreadExecutor(4)(scan_with(perform), lambda amount: None)


def test_ctrl_c_stops_every_thread():
    before, done = threading.active_count(), []

    def perform(job, x):
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        threading.Event().wait(0.01)
        done.append(job)

    with pytest.raises(KeyboardInterrupt):
        ThreadExecutor(3)(scan_with(perform, 5000), lambda amount: None)
    assert len(done) < 2500 and threading.active_count() <= before
