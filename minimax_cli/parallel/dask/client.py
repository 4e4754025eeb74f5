"""A checked connection to a Dask cluster, and running functions on it."""

import asyncio
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.util import find_spec
from itertools import islice
from typing import TYPE_CHECKING, Any

from minimax_cli import __version__
from minimax_cli.parallel.dask.dask_worker import WorkerError
from minimax_cli.parallel.dask.local_cluster import local_cluster
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.cores import available_cores

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 5.0
WORKER_SECONDS = 5.0  # for a first worker to join
RESTART_SECONDS = 10.0  # for one to come back when all have gone
_ANSWER_SECONDS = 30.0
_LEAST_WAIT = 0.5  # for a worker's answer, once the time for joining is over
_POLL_SECONDS = 0.25
_SAME_VERSION = "Install the same versions of Python, Dask and this package on every machine."


@contextmanager
def connected(cluster: str, *, workers: int | None = None) -> Iterator["Client"]:
    """`cluster` is a scheduler's address, or "local" for `workers` processes that end with the block."""
    with joined(cluster, workers, None) as (client, _):
        yield client


@contextmanager
def joined(cluster: str, workers: int | None, time_limit: float | None) -> Iterator[tuple["Client", float]]:
    """The same, with the moment after which no preparation should wait for a silent worker."""
    if not isinstance(cluster, str) or not (cluster == "local" or ":" in cluster):
        raise SpecError(
            f"The cluster must be 'local' or an address such as tcp://host:8786, not {cluster!r}."
        )
    if find_spec("distributed") is None:
        raise SpecError(
            "A cluster needs Dask, which is not installed.", hint='Run: pip install "dask[distributed]"'
        )
    import dask
    import distributed  # noqa: F401 - sets up its logging and its defaults

    with ExitStack() as stack:
        stack.enter_context(_quiet())
        patience = _ANSWER_SECONDS if cluster == "local" else CONNECT_SECONDS
        if cluster == "local":
            keys = ("distributed.comm.tls", "distributed.comm.require-encryption")
            security = {key: dask.config.get(key) for key in keys}
            cluster = stack.enter_context(local_cluster(workers or available_cores(), security))
        client = _connect(cluster, patience)
        stack.callback(_disconnect, client)
        until = time.monotonic() + min(max(time_limit or _ANSWER_SECONDS, WORKER_SECONDS), _ANSWER_SECONDS)
        _check_workers(client, cluster, until)
        yield client, until


def slots(client: "Client") -> int:
    """How many tasks the cluster runs at once."""
    with _scheduler_needed():
        return sum(client.nthreads(callback_timeout=_ANSWER_SECONDS).values())


def on_every_worker(client: "Client", function: Callable[[Any], object], job: object, until: float) -> None:
    """Run a quick function on every worker. One that has died, or is silent `until` then, is passed over."""
    answers = _answers(client, until, _envelope(), __version__, pickle.dumps((function, job)))
    for address, answer in sorted(answers.items()):
        if isinstance(answer, OSError):
            continue
        if isinstance(answer, Exception):
            raise SpecError(f"The worker {address} failed: {answer!r}.", hint=_SAME_VERSION)
        if isinstance(outcome := _unpacked(answer), Exception):
            raise outcome


def _answers(client: "Client", until: float, *call: Any) -> dict[str, Any]:
    """Each worker is asked apart, so that a frozen one holds back no other's answer."""

    async def ask(address: str) -> dict[str, Any]:
        return await client.run(*call, workers=[address], on_error="return", asynchronous=True)

    with _scheduler_needed():
        asked = [_begun(client, ask(each)) for each in client.nthreads(callback_timeout=_ANSWER_SECONDS)]
        answered = wait(asked, max(until - time.monotonic(), _LEAST_WAIT)).done
        for each in set(asked) - answered:
            each.cancel()
        return {address: answer for each in answered for address, answer in each.result().items()}


def _begun(client: "Client", work: Any) -> Any:
    """Start a coroutine on the client's own loop. Waiting for its future can then be given up."""
    assert client.loop is not None
    return asyncio.run_coroutine_threadsafe(work, vars(client.loop)["asyncio_loop"])


def completed(
    client: "Client", function: Callable[[Any], object], jobs: Iterable[Any]
) -> Generator[tuple[int, Any], None, None]:
    """Each job's position and `function(job)`, or the exception in its place, as they finish."""
    with closing(polled(client, function, jobs, queued=True)) as polls:
        for finished in polls:
            yield from finished


def polled(
    client: "Client", function: Callable[[Any], object], jobs: Iterable[Any], queued: bool
) -> Generator[list[tuple[int, Any]], None, None]:
    """The same in lists, which come several times a second and may be empty.

    Jobs are drawn only as there is room. Unless `queued`, that is when a worker is free.
    """
    waiting, running, envelope = enumerate(jobs), dict[Any, tuple[int, "Future"]](), _envelope()
    room, last_worker = slots(client), time.monotonic()
    try:
        while True:
            most_running = max(room, 1) * (2 if queued else 1)
            for position, job in islice(waiting, max(most_running - len(running), 0)):
                with _scheduler_needed():
                    future = client.submit(envelope, __version__, pickle.dumps((function, job)), pure=False)
                    running[_begun(client, _fetched(future))] = position, future
            if not running:
                return
            finished = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            if finished or (room := slots(client)):
                last_worker = time.monotonic()
            if time.monotonic() - last_worker > RESTART_SECONDS:
                raise SpecError("The cluster has lost all its workers.", hint="Their logs may say why.")
            yield [(running.pop(each)[0], _outcome(each)) for each in finished]
    finally:
        for _, future in running.values():
            future.release()


def _envelope() -> Callable[[str, bytes], tuple[str, str, Any]]:
    """A function that travels as code, and takes and gives only bytes and text.

    So the scheduler does not need the package, and a worker without it, or with another version,
    can say so.
    """

    def minimax(version: str, payload: bytes, dask_worker: Any = None) -> tuple[str, str, Any]:
        import pickle

        from distributed import get_worker

        address = (dask_worker or get_worker()).address
        try:
            import minimax_cli
        except ImportError:
            return address, "missing", None
        if minimax_cli.__version__ != version:
            return address, "version", minimax_cli.__version__
        try:
            function, job = pickle.loads(payload)
            outcome = function(job)
        except Exception as error:
            outcome = error
        return address, "done", pickle.dumps(outcome)

    return minimax


def _unpacked(answer: tuple[str, str, Any]) -> Any:
    address, kind, content = answer
    if kind == "missing":
        raise SpecError(f"The worker {address} does not have minimax installed.", hint=_SAME_VERSION)
    if kind == "version":
        message = f"The worker {address} has version {content} of minimax, but this is version {__version__}."
        raise SpecError(message, hint=_SAME_VERSION)
    outcome = pickle.loads(content)
    if isinstance(outcome, WorkerError):
        raise SpecError(f"The worker {address} {outcome.message}", hint=outcome.hint)
    return outcome


async def _fetched(future: "Future") -> Any:
    """A task's answer, which its worker still has to hand over after it has finished."""
    try:
        return await future
    except Exception as error:
        if future.status == "error":
            return error
        raise


def _outcome(fetching: Any) -> Any:
    with _scheduler_needed():
        answer = fetching.result()
    return answer if isinstance(answer, Exception) else _unpacked(answer)


def _connect(address: str, patience: float) -> "Client":
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        with ThreadPoolExecutor(1) as thread:  # the caller's may have an event loop already
            thread.submit(asyncio.run, _try_connection(address, patience)).result()
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            return Client(address, timeout=patience, set_as_default=False)
    except Exception as error:  # Dask's faults have no common base
        cause = str(error.__cause__ or error).rpartition(">: ")[2].rstrip(".") or "no answer"
        hint = "Check the address, that `dask scheduler` is running there, and the TLS settings."
        raise SpecError(f"Cannot reach a Dask scheduler at {address}: {cause}.", hint=hint) from None


async def _try_connection(address: str, patience: float) -> None:
    """A `Client` would wait for ever at a port that accepts the connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    arguments = Security().get_connection_args("client")
    try:
        comm = await asyncio.wait_for(connect(address, 0.8 * patience, **arguments), patience)
    except TimeoutError:
        raise OSError("no answer") from None
    await comm.close()


def _disconnect(client: "Client") -> None:
    with suppress(Exception):
        client.close(timeout=CONNECT_SECONDS)


def _check_workers(client: "Client", address: str, until: float) -> None:
    from distributed.versions import get_versions

    deadline = time.monotonic() + WORKER_SECONDS
    while not slots(client):
        if time.monotonic() > deadline:
            raise SpecError(
                f"The cluster at {address} has no workers.", hint=f"Start one: dask worker {address}"
            )
        time.sleep(0.1)
    assert client.scheduler is not None
    with _scheduler_needed():
        machines = {"scheduler": client.sync(client.scheduler.versions, callback_timeout=_ANSWER_SECONDS)}
    workers = _answers(client, until, get_versions)
    machines |= {f"worker {name}": entry for name, entry in workers.items() if isinstance(entry, dict)}
    ours = _essentials(get_versions())
    for machine, entry in machines.items():
        for name, theirs in _essentials(entry).items():
            if theirs != ours[name]:
                message = f"The {machine} has version {theirs} of {name}, but this is version {ours[name]}."
                raise SpecError(message, hint=_SAME_VERSION)
    on_every_worker(client, bool, None, until)  # Any call makes a worker check its minimax.


def _essentials(versions: dict[str, Any]) -> dict[str, str]:
    packages = versions["packages"]
    return {"Python": ".".join(packages["python"].split(".")[:2]), "Dask": packages["distributed"]}


@contextmanager
def _scheduler_needed() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask's faults have no common base
        cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise SpecError(f"The cluster stopped answering: {cause}.", hint="Its logs may say why.") from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for faults that it recovers from, or that end as a `SpecError` here."""
    logger = logging.getLogger("distributed")
    loggers = {entry: entry.level for entry in (logger, logger.getChild("client"))}
    for entry in loggers:
        entry.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for entry, level in loggers.items():
            entry.setLevel(level)
