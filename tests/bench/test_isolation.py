"""A run that breaks down costs that run alone."""

import os
import signal
import subprocess
from contextlib import closing

import pytest

from minimax_cli.bench import isolation
from minimax_cli.bench.isolation import WorkerPool, on_this_machine
from minimax_cli.bench.protocol import BenchJob
from minimax_cli.parallel import child
from minimax_cli.spec.given import SpecInput

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

GIVEN = SpecInput.gather(text='components = ["(a - 1)^2", "(a + 1)^2"]\nvariables.a = 3')

# A real worker whose solve breaks down in the way that the job names.
SABOTAGED = """
import os, resource, signal, sys, time
sys.path[:] = sys.argv[1:]
from minimax_cli import Result, api
from minimax_cli.bench.worker import serve
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
times = iter([3.0, 1.0, 2.0])

def solve(problem, options, **others):
    os.write(1, b"chatter from a library")
    exec(options["act"])
    return Result(status="converged", objective=os.getpid(), seconds={"solve": next(times, 0.0)})

api.solve = solve
serve()
"""


@pytest.fixture(autouse=True)
def sabotaged(monkeypatch):
    monkeypatch.setattr(child, "_PROGRAM", SABOTAGED.replace("{", "{{").replace("}", "}}"))


def job(act="pass", time_limit=60.0, repeat=1):
    return BenchJob(GIVEN, "auto", {"act": act}, time_limit, repeat)


def test_each_breakdown_has_its_reason_and_the_rest_go_on(monkeypatch):
    monkeypatch.setattr(isolation, "GRACE", 1.5)
    breakdowns = {
        f"crashed ({signal.strsignal(signal.SIGSEGV)})": job("signal.raise_signal(signal.SIGSEGV)"),
        "killed, most likely for lack of memory": job("signal.raise_signal(signal.SIGKILL)"),
        "ran out of memory": job("bytearray(2**60)"),
        "raised ZeroDivisionError": job("1/0"),
        "no answer for 2 s": job("time.sleep(600)", time_limit=0.5),
    }
    outcomes = dict(on_this_machine([*breakdowns.values(), job()], 2))
    for position, reason in enumerate(breakdowns):
        assert (outcomes[position].fault, outcomes[position].result.status) == ("failed", "error")
        assert reason in outcomes[position].result.message
    assert outcomes[len(breakdowns)].result.status == "converged"


def test_a_process_is_reused_gives_the_fastest_repeat_and_is_ended():
    with closing(WorkerPool()) as workers:
        first, second = workers.perform(job(repeat=3)).result, workers.perform(job()).result
    assert first.seconds["solve"] == 1.0
    assert first.objective == second.objective != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(first.objective, 0)


def test_stopping_early_ends_a_run_in_progress(monkeypatch):
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    with closing(on_this_machine([job("time.sleep(600)"), job()], 2)) as outcomes:
        assert next(outcomes)[0] == 1
    assert [each.returncode for each in children] == [-signal.SIGKILL] * 2
