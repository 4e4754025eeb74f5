"""Inside a worker process: jobs come in on standard input, and outcomes leave on standard output.

Between outcomes, None goes out as each stage of a job ends, so that the owner can tell a hang.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from minimax_cli import api
from minimax_cli.bench.protocol import BenchJob, BenchOutcome
from minimax_cli.inspection.evaluation import evaluate
from minimax_cli.methods import refusal
from minimax_cli.parallel.child import inbox, private_streams, send
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError

# NumPy imports these when they are first used, which would be charged to whichever run came first.
_LOADED_ON_FIRST_USE = ("numpy.ma", "numpy.random")
_MISSED = 1e-6  # A relative error above this is more than the objective's seventh digit.


def serve() -> None:
    requests, replies = private_streams()
    with suppress(OSError):  # asks Linux to end this process first if memory runs out
        Path("/proc/self/oom_score_adj").write_text("1000")
    jobs = inbox(requests)
    for module in _LOADED_ON_FIRST_USE:
        import_module(module)
    gc.freeze()  # so that collecting before each timed solve is quick
    send(replies, None)
    while True:
        send(replies, perform(jobs.get(), lambda: send(replies, None)))


def perform(job: BenchJob, stage_ended: Callable[[], None]) -> BenchOutcome:
    try:
        return _fastest(job, stage_ended)
    except MemoryError:
        return BenchOutcome.failure("The run ran out of memory.")
    except Exception as error:
        return BenchOutcome.failure(f"The run raised {type(error).__name__}: {str(error)[:300]}")


def _fastest(job: BenchJob, stage_ended: Callable[[], None]) -> BenchOutcome:
    try:
        loaded = api.load_input(job.given)
    except SpecError as error:
        return BenchOutcome.of_error(error, "invalid")
    if unsupported := refusal(job.method, loaded.model):
        return BenchOutcome.of_error(unsupported, "unsupported")
    results = []
    for _ in range(job.repeat):
        gc.collect()
        stage_ended()
        try:
            result = api.solve(
                loaded,
                method=job.method,
                time_limit=job.time_limit,
                prove=False,  # No rival proves anything.
                threads=job.threads,
                options=job.settings,
            )
        except SpecError as error:
            return BenchOutcome.of_error(error, "failed")
        if result.status in ("error", "time_limit"):  # repeating would only cost the same again
            return BenchOutcome(result, "invalid" if result.status == "error" else None)
        results.append(result)
    stage_ended()
    return BenchOutcome(
        _audited(loaded, min(results, key=lambda result: result.seconds["solve"]), job.threads)
    )


def _audited(loaded: api.Loaded, result: Result, threads: int | None) -> Result:
    """Off the clock, look for peaks that the searches missed: a run must not gain by missing one."""
    if result.maximum != "searched" or result.objective is None:
        return result
    try:
        true = evaluate(loaded, result.to_dict(), threads).objective
    except SpecError:
        return result
    if not loaded.model.sign * (true - result.objective) > _MISSED * abs(true) + result._rounding:
        return result
    message = f"The searches missed a peak, and took the objective for {result.objective:.3g}."
    return replace(result, objective=true, status="stalled", message=message, optimum=None)
