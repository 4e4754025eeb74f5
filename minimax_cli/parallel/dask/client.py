"""A checked connection to a Dask cluster, and running functions on it."""

import asyncio
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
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
_POLL_SECONDS = 0.25
_SAME_VERSION = "Install the same versions of Python, Dask and this package on every machine."


@contextmanager
def connected(cluster: str, *, workers: int | None = None) -> Iterator["Client"]:
    """`cluster` is a scheduler's address, or "local" for `workers` processes that end with the block."""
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
        _check_workers(client, cluster)
        yield client


def slots(client: "Client") -> int:
    """How many tasks the cluster runs at once."""
    with _scheduler_needed():
        return sum(client.nthreads(callback_timeout=_ANSWER_SECONDS).values())


def on_every_worker(client: "Client", function: Callable[[Any], object], job: object) -> None:
    """Run a quick function on every worker. A worker that has just died is passed over."""
    with _scheduler_needed():
        answers = client.run(
            _envelope(),
            __version__,
            pickle.dumps((function, job)),
            on_error="return",
            callback_timeout=_ANSWER_SECONDS,
        )
    for address, answer in sorted(answers.items()):
        if isinstance(answer, OSError):
            continue
        if isinstance(answer, Exception):
            raise SpecError(f"The worker {address} failed: {answer!r}.", hint=_SAME_VERSION)
        if isinstance(outcome := _unpacked(answer), Exception):
            raise outcome


def completed(
    client: "Client", function: Callable[[Any], object], jobs: Iterable[Any], *, queued: bool = True
) -> Generator[tuple[int, Any], None, None]:
    """Each job's position and `function(job)`, or the exception in its place, as they finish.

    Jobs are drawn only as there is room. Unless `queued`, that is when a worker is free.
    """
    waiting, running, envelope = enumerate(jobs), dict["Future", int](), _envelope()
    room, last_worker, news = slots(client), time.monotonic(), threading.Event()
    try:
        while True:
            for position, job in islice(waiting, max(max(room, 1) * (1 + queued) - len(running), 0)):
                with _scheduler_needed():
                    future = client.submit(envelope, __version__, pickle.dumps((function, job)), pure=False)
                    future.add_done_callback(lambda _: news.set())
                running[future] = position
            if not running:
                return
            for future in _some_finished(running, news):
                last_worker = time.monotonic()
                yield running.pop(future), _outcome(future)
            if time.monotonic() - last_worker > _POLL_SECONDS and (room := slots(client)):
                last_worker = time.monotonic()
            if time.monotonic() - last_worker > RESTART_SECONDS:
                raise SpecError("The cluster has lost all its workers.", hint="Their logs may say why.")
    finally:
        for future in running:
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


def _some_finished(futures: Iterable["Future"], news: threading.Event) -> list["Future"]:
    news.wait(_POLL_SECONDS)
    news.clear()
    return [future for future in futures if future.status not in ("pending", "lost")]


def _outcome(future: "Future") -> Any:
    with _scheduler_needed():
        if future.status == "error":
            return future.exception()
        answer = future.result(_ANSWER_SECONDS)
    return _unpacked(answer)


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


def _check_workers(client: "Client", address: str) -> None:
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
        workers = client.run(get_versions, on_error="ignore", callback_timeout=_ANSWER_SECONDS)
    machines |= {f"worker {name}": entry for name, entry in workers.items()}
    ours = _essentials(get_versions())
    for machine, entry in machines.items():
        for name, theirs in _essentials(entry).items():
            if theirs != ours[name]:
                message = f"The {machine} has version {theirs} of {name}, but this is version {ours[name]}."
                raise SpecError(message, hint=_SAME_VERSION)
    on_every_worker(client, bool, None)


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
