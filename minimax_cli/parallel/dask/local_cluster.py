"""`--cluster local`: a Dask `LocalCluster` on loopback.

It lives in a child process. There it neither runs the caller's script again nor hears Ctrl-C, and
it stops when its owner does, however that happens.
"""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from minimax_cli.parallel.child import ChildProcess, private_streams, send
from minimax_cli.spec.errors import SpecError

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_STOP = 10.0
_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.daemon": False,  # a run of `bench` starts a process of its own
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def local_cluster(workers: int, security_settings: dict[str, Any]) -> Iterator[str]:
    """Start the cluster, and yield its scheduler's address."""
    child = ChildProcess(serve)
    try:
        try:
            child.send((workers, security_settings))
            address, fault = child.receive()
        except (OSError, EOFError):
            address, fault = None, "its process ended"
        if address is None:
            raise SpecError(f"The local cluster did not start: {fault}.", hint="Leave out --cluster.")
        yield address
    finally:
        child.close(_SECONDS_TO_STOP)


def serve() -> None:
    requests, replies = private_streams()
    workers, security_settings = pickle.load(requests)
    with tempfile.TemporaryDirectory(prefix="minimax-") as folder:
        try:
            cluster = _start(workers, {**security_settings, "temporary-directory": folder})
        except Exception as error:
            send(replies, (None, str(error.__cause__ or error).rstrip(".")))
            return
        with cluster:
            send(replies, (cluster.scheduler_address, None))
            requests.read()


def _start(workers: int, settings: dict[str, Any]) -> Any:
    import dask
    from distributed import LocalCluster, Security

    dask.config.set(_SETTINGS | settings)
    security = Security()
    # Dask always opens an HTTP port. With no routes and no dashboard, it serves nothing.
    no_dashboard = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        scheduler_port=0,
        scheduler_kwargs=no_dashboard,
        dashboard_address=None,
        memory_limit=0,
        security=security,
        protocol="tls://" if security.require_encryption else "tcp://",
    )
