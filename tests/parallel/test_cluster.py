import io
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from clusters import Cluster, wait_for

from minimax_cli import SpecError, load, progress, solve
from minimax_cli.parallel.dask import client as connection
from minimax_cli.parallel.dask import cluster_executor

pytest.importorskip("distributed")

FIT = """
variables = { a = 0, b = 0 }
data.points = { file = "%s" }
[[components]]
expr = "abs(a + b*row.t - row.v)"
for = "row in points"
"""
TABLE = "t,v\n0,0\n1,1\n2,0\n"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """It has one sound worker. Its scheduler does not have the package."""
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        running.add_worker()
        yield running


@contextmanager
def extra_worker(cluster, prelude=""):
    worker = cluster.add_worker(prelude)
    try:
        yield worker
    finally:
        cluster.remove(worker)


@contextmanager
def during_a_scan(action):
    """Do something once, when the first part of a scan has come back."""
    actions = [action]

    @contextmanager
    def display(description, total):
        yield lambda amount: actions.pop()() if actions and description.startswith("Scanning") else None

    with progress.shown_by(display):
        yield
    assert not actions


def tasks_done(address):
    with connection.connected(address) as client:
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_scan_gives_the_local_result(cluster, example, timeless):
    loaded, before = example(7, q=1e7), tasks_done(cluster.address)
    assert timeless(solve(loaded, cluster=cluster.address)) == timeless(solve(loaded))
    assert tasks_done(cluster.address) >= before + 1 + 4


def test_starts_give_the_local_result(cluster, example, timeless):
    loaded, before = example(20), tasks_done(cluster.address)
    assert timeless(solve(loaded, starts=8, cluster=cluster.address)) == timeless(solve(loaded, starts=8))
    assert tasks_done(cluster.address) == before + 1 + 7  # one to warm up


def test_workers_read_a_parquet_folder(cluster, tmp_path, timeless):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    generator = np.random.default_rng(1)
    for part in range(3):
        t = generator.random(400_000)
        parquet.write_table(
            pyarrow.table({"t": t, "v": 2 * t + generator.random(len(t))}), tmp_path / f"{part}.parquet"
        )
    loaded, before = load(text=FIT % tmp_path.as_posix()), tasks_done(cluster.address)
    assert timeless(solve(loaded, cluster=cluster.address)) == timeless(solve(loaded))
    assert tasks_done(cluster.address) > before + 1


def test_a_worker_killed_in_a_scan_changes_nothing(cluster, example, timeless):
    loaded = example(7, q=6e7)
    with extra_worker(cluster) as worker, during_a_scan(worker.kill):
        result = solve(loaded, cluster=cluster.address)
    assert result.status == "converged"
    assert timeless(result) == timeless(solve(loaded))


def test_ctrl_c_in_a_scan_gives_a_result(cluster, example):
    def interrupt():
        raise KeyboardInterrupt

    with during_a_scan(interrupt):
        result = solve(example(7, q=1e7), cluster=cluster.address)
    assert result.status == "interrupted" and result.objective < 1.3e-4


@pytest.mark.parametrize(
    ("prelude", "complaint"),
    [
        ("import minimax_cli; minimax_cli.__version__ = '0.0.1'", "has version 0.0.1 of minimax"),
        ("import sys; sys.modules['minimax_cli'] = None", "does not have minimax installed"),
    ],
)
def test_a_worker_without_this_version_is_named(cluster, example, prelude, complaint):
    with (
        extra_worker(cluster, prelude),
        pytest.raises(SpecError, match=f"worker tcp://127.0.0.1:.* {complaint}"),
    ):
        solve(example(12), cluster=cluster.address)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that means another file in each process")
def test_a_worker_without_the_same_file_is_named(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.csv").write_text(TABLE)
    loaded = load(text=FIT % "/proc/self/cwd/own.csv")
    with pytest.raises(SpecError, match="worker .* cannot read the data file .*own.csv"):
        solve(loaded, cluster=cluster.address)
    (cluster.folder / "own.csv").write_text(TABLE.replace("1,1", "1,2"))
    with pytest.raises(SpecError, match="worker .* has other contents in the data file"):
        solve(loaded, cluster=cluster.address)
    (cluster.folder / "own.csv").write_text(TABLE)
    assert solve(loaded, cluster=cluster.address).objective == pytest.approx(0.5)


def test_data_that_workers_cannot_read_again_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(TABLE))
    with pytest.raises(SpecError, match="comes from standard input"):
        solve(load(text=FIT % "-"), cluster="local")
    (file := tmp_path / "points.csv").write_text(TABLE)
    loaded = load(text=FIT % file.as_posix())
    file.write_text(TABLE + "3,3\n")
    with pytest.raises(SpecError, match="changed since it was loaded"):
        solve(loaded, cluster="local")


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_an_error(example, monkeypatch, listening):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        with pytest.raises(SpecError, match="Cannot reach a Dask scheduler"):
            solve(example(12), cluster=f"tcp://127.0.0.1:{held.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "locl", 8786])
def test_a_word_is_no_address(example, address):
    with pytest.raises(SpecError, match="'local' or an address"):
        solve(example(12), cluster=address)


def test_a_missing_extra_is_named(example, monkeypatch):
    monkeypatch.setattr(connection, "find_spec", lambda name: None)
    with pytest.raises(SpecError, match="pip install"):
        solve(example(12), cluster="local")


def test_a_cluster_that_falls_apart(tmp_path, example, timeless, monkeypatch):
    loaded = example(7, q=3e7)
    monkeypatch.setattr(connection, "WORKER_SECONDS", 0.2)
    with Cluster(tmp_path) as own:
        with pytest.raises(SpecError, match="has no workers"):
            solve(loaded, cluster=own.address)
        workers = [own.add_worker()]

        def replace_the_worker():
            own.remove(workers[0])
            workers.append(own.add_worker())

        with during_a_scan(replace_the_worker):
            assert timeless(solve(loaded, cluster=own.address)) == timeless(solve(loaded))
        monkeypatch.setattr(connection, "RESTART_SECONDS", 1.0)
        with during_a_scan(workers[1].kill), pytest.raises(SpecError, match="lost all its workers"):
            solve(loaded, cluster=own.address)
        own.add_worker()
        with during_a_scan(own.scheduler.kill), pytest.raises(SpecError, match="stopped answering"):
            solve(loaded, cluster=own.address)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_local_cluster_keeps_to_loopback_uses_tls_if_asked_and_stops(tmp_path, example, timeless):
    import dask
    import psutil

    key, certificate = str(tmp_path / "key.pem"), str(tmp_path / "certificate.pem")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = {role: {"key": key, "cert": certificate} for role in ("scheduler", "worker", "client")}
    settings = {
        f"distributed.comm.tls.{name}": value for name, value in (tls | {"ca-file": certificate}).items()
    }
    others, loaded = set(psutil.Process().children(recursive=True)), example(7, q=1e7)
    with (
        dask.config.set(settings | {"distributed.comm.require-encryption": True}),
        connection.connected("local", workers=1) as client,
    ):
        started = set(psutil.Process().children(recursive=True)) - others
        sockets = [entry for process in started for entry in process.net_connections()]
        assert {entry.laddr.ip for entry in sockets if entry.status == "LISTEN"} == {"127.0.0.1"}
        assert client.scheduler.address.startswith("tls://")
        assert timeless(solve(loaded, cluster=client.scheduler.address)) == timeless(solve(loaded))
    wait_for(lambda: not any(process.is_running() and process.status() != "zombie" for process in started))


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_frozen_worker_holds_nothing_up(cluster, example, timeless, monkeypatch):
    """Dask itself would wait five minutes for it. The solves end while it is still listed."""
    monkeypatch.setattr(cluster_executor, "STALL_SECONDS", 0.3)
    monkeypatch.setattr(connection, "WORKER_SECONDS", 0.5)
    loaded = example(7, q=1e7)
    with extra_worker(cluster) as worker:
        with during_a_scan(lambda: worker.send_signal(signal.SIGSTOP)):
            result = solve(loaded, cluster=cluster.address, time_limit=600)
        assert timeless(result) == timeless(solve(loaded))
        result = solve(example(20), starts=10_000, cluster=cluster.address, time_limit=1)
        assert result.status == "time_limit" and result.objective is not None
        with connection.joined(cluster.address, None, 0.1) as (client, _):
            assert connection.slots(client) == 2


def test_a_worker_that_draws_other_random_data_is_named(cluster):
    spec = """
    variables.a = 0
    data.v = { random = "normal", shape = [5], seed = 1 }
    components = [{ expr = "abs(a - v[j])", for = "j in 1..5" }]
    """
    other = "import numpy.random as r; r.default_rng = lambda seed: r.Generator(r.MT19937(seed))"
    assert solve(load(text=spec), cluster=cluster.address).status == "converged"
    with extra_worker(cluster, other), pytest.raises(SpecError, match="worker .* draws other random data"):
        solve(load(text=spec), cluster=cluster.address)
