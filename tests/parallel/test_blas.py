"""The threads of the real BLAS libraries, as threadpoolctl reports them."""

import json
import os
import subprocess
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from minimax_cli import load, solve
from minimax_cli.bench.method_comparison import MethodComparison
from minimax_cli.system.blas import blas_threads
from minimax_cli.system.cores import available_cores

PRELUDE = """
import json, sys
def counts():
    from threadpoolctl import threadpool_info
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]
"""
needs_two_cores = pytest.mark.skipif(available_cores() < 2, reason="BLAS has one thread in any case.")


def counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def spec(n):
    return f'variables.x = {{ for = "i in 1..{n}", start = 1 }}\ncomponents = ["dot(x, x)"]'


def in_new_process(program, **environment):
    """What the program prints, as JSON. Its libraries would start with two threads."""
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    variables = inherited | {"OMP_NUM_THREADS": "2"} | environment
    command = [sys.executable, "-c", PRELUDE + program]
    return json.loads(subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True).stdout)


@pytest.fixture
def three_threads():
    import scipy.linalg  # noqa: F401 - loads the second library

    with threadpool_limits(3, "blas"):
        if counts() != {3}:
            pytest.skip("threadpoolctl cannot set this BLAS.")
        yield


@pytest.mark.parametrize("method", ["auto", "slsqp"])
@pytest.mark.parametrize(("n", "threads", "inside"), [(2, 2, 1), (400, 1, 1), (400, 2, 2), (400, 8, 3)])
def test_threads_bound_blas_which_gets_its_own_back(three_threads, method, n, threads, inside):
    seen = set()
    solve(
        load(text=spec(n)),
        method=method,
        threads=threads,
        max_iter=1,
        callback=lambda _: seen.update(counts()),
    )
    assert (seen, counts()) == ({inside}, {3})


def test_limits_that_overlap_on_two_threads_are_both_kept_and_lifted(three_threads):
    entered, leave = threading.Event(), threading.Event()

    def other():
        with blas_threads(2):
            entered.set()
            leave.wait(30)

    thread = threading.Thread(target=other)
    with blas_threads(1):
        thread.start()
        entered.wait(30)
        both = counts()
    later = counts()
    leave.set()
    thread.join()
    assert (both, later, counts()) == ({1}, {2}, {3})


@needs_two_cores
@pytest.mark.parametrize(
    "importer", ["__import__('scipy.linalg')", "import_late('scipy.linalg'); seen.append(counts())"]
)
def test_a_library_that_is_loaded_in_the_middle_of_a_solve_is_limited(importer):
    before, *_, last, after = in_new_process(f"""
from minimax_cli import load, solve
from minimax_cli.system.late_import import import_late
seen = []
def callback(row):
    seen.append(counts())
    {importer}
    assert max(seen[-1]) == 1
solve(load(text='variables.a = 3\\ncomponents = ["a^4", "1 - a"]'), callback=callback)
print(json.dumps([*seen, counts()]))
""")
    assert set(before) == set(last) == {1} and after == [2] * len(last)


@needs_two_cores
@pytest.mark.skipif(sys.platform != "linux", reason="It reads the list of loaded libraries.")
def test_the_blas_of_ipopt_is_limited():
    pytest.importorskip("casadi")
    seen = in_new_process(f"""
import ctypes
from minimax_cli import load, solve
seen = set()
def callback(row):
    paths = {{line.split()[-1] for line in open("/proc/self/maps") if "casadi-tp-openblas" in line}}
    seen.update(ctypes.CDLL(path).openblas_get_num_threads() for path in paths)
solve(load(text={spec(2)!r}), method="ipopt", callback=callback)
print(list(seen))
""")
    if not seen:
        pytest.skip("This casadi has no OpenBLAS of its own.")
    assert seen == [1]


@needs_two_cores
@pytest.mark.parametrize(("allowed", "inside"), [("", 2), ("1", 1)])
def test_a_process_that_starts_serial_has_threads_only_where_they_pay(allowed, inside):
    program = f"""
from minimax_cli.system.blas import start_blas_serial
start_blas_serial()
from minimax_cli import load, solve
solve(load(text={spec(2)!r}))
needed, seen = "threadpoolctl" in sys.modules, set()
solve(load(text={spec(400)!r}), max_iter=1, callback=lambda row: seen.update(counts()))
print(json.dumps([needed, list(seen), max(counts())]))
"""
    assert in_new_process(program, OPENBLAS_NUM_THREADS=allowed) == [False, [inside], 1]


@pytest.mark.parametrize(
    ("threads", "jobs", "cluster", "each"),
    [(4, 1, None, 4), (4, 2, None, 2), (1, 2, None, 1), (4, 1, "local", 1), (4, 1, "tcp://host:1", 4)],
)
def test_the_runs_of_a_comparison_share_the_threads(threads, jobs, cluster, each):
    assert MethodComparison(jobs=jobs, threads=threads, cluster=cluster)._threads_a_run() == each
